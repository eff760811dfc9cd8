"""One loss from the mechanisms, for a batch of profiles: sections 4.6 to 4.9."""

from math import exp, hypot, isfinite, log, log1p, tanh
from typing import NamedTuple

import numpy as np

from pl_ml.classical.deviate import deviate
from pl_ml.classical.itu1812.atmosphere import ducting_db, focusing_db, free_space_db, troposcatter_db
from pl_ml.classical.itu1812.diffraction import diffraction_db
from pl_ml.classical.itu1812.path import INLAND, SEA, Inner, analyse, climate, zone_lengths_km
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.jit import lean, row_kernel
from pl_ml.terrain.sampling import has_nan

TERMS = (
    "loss_db",
    "diffraction_db",
    "bullington_db",
    "scatter_db",
    "ducting_db",
    "angle_mrad",
    "tx_effective_m",
    "rx_effective_m",
    "roughness_m",
    "sea_share",
)
_EARTH_KM = 6371.0


class Settings(NamedTuple):
    time_percent: float
    location_percent: float
    location_std_db: float
    entry_loss_db: float
    entry_std_db: float
    delta_n: float
    n0: float
    vertical: bool
    zone: int
    tx_coast_km: float
    rx_coast_km: float


@lean
def _soft_max(a: float, b: float, scale: float) -> float:
    """scale·ln(e^(a/scale) + e^(b/scale)), which cannot overflow."""
    return max(a, b) + scale * log1p(exp(-abs(a - b) / scale))


@lean
def _location_db(s: Settings, rx_mast_m: float, rx_clutter_m: float, at_sea: bool) -> float:
    if s.entry_loss_db > 0:
        std_db = hypot(s.location_std_db, s.entry_std_db)  # 66, 68b
    else:
        std_db = (
            0.0 if at_sea else s.location_std_db * min(max(1 - (rx_mast_m - rx_clutter_m) / 10, 0), 1)
        )  # 65, 68a
    return s.entry_loss_db - (deviate(s.location_percent / 100) * std_db if std_db else 0.0)  # 67, 69


@lean
def _one(
    out: Floats,
    work: Floats,
    distance_m: Floats,
    ground_m: Floats,
    clutter_m: Floats,
    zone: Floats,
    link: tuple[float, float, float, float],
    s: Settings,
) -> None:
    f_ghz, tx_mast_m, rx_mast_m, latitude_deg = link
    n, p = len(distance_m), s.time_percent
    d_km, surface_m = work[0, :n], work[1, :n]
    inner = Inner(work[2, : n - 2], work[3, : n - 2], work[4, : n - 2], work[5, : n - 2])
    d = distance_m[-1] * 0.001
    for i in range(n):
        d_km[i], surface_m[i] = distance_m[i] * 0.001, ground_m[i] + clutter_m[i]  # 1c
    for i in range(n - 2):
        inner.near[i], inner.far[i] = 1 / d_km[i + 1], 1 / (d - d_km[i + 1])
    if has_nan(surface_m) or not (d > 0 and isfinite(tx_mast_m + rx_mast_m)):  # `larger` must meet no NaN.
        for term in range(len(out)):
            out[term] = np.nan
        return
    radius_km = _EARTH_KM * 157 / (157 - s.delta_n)  # 6, 7a
    path = analyse(d_km, ground_m, inner, tx_mast_m, rx_mast_m, radius_km)

    tx_at_sea = rx_at_sea = s.zone == SEA
    sea_km, land_km, inland_km = d * (s.zone == SEA), d * (s.zone != SEA), d * (s.zone == INLAND)
    if len(zone):
        sea_km, land_km, inland_km = zone_lengths_km(d_km, zone)
        tx_at_sea, rx_at_sea = zone[0] == SEA, zone[-1] == SEA
    air = climate(sea_km / d, land_km, inland_km, latitude_deg)

    median_db, bullington_db = diffraction_db(
        d_km, surface_m, inner, path, radius_km, f_ghz, s.vertical, air.sea_share
    )
    edge_db, rarity = median_db, 0.0
    if p < 50:
        rarity = deviate(p / 100) / deviate(air.beta0_percent / 100) if p > air.beta0_percent else 1.0  # 40
        ducted_db = diffraction_db(
            d_km, surface_m, inner, path, 3 * _EARTH_KM, f_ghz, s.vertical, air.sea_share
        )[0]  # 7b
        edge_db += (ducted_db - median_db) * rarity  # 41
    free_db = free_space_db(path, f_ghz)
    sight_db = free_db + focusing_db(path, p)  # 10
    scatter_db = troposcatter_db(path, f_ghz, p, s.n0)
    duct_db = ducting_db(
        path,
        air,
        radius_km,
        f_ghz,
        p,
        0.0 if tx_at_sea else s.tx_coast_km,
        0.0 if rx_at_sea else s.rx_coast_km,
    )

    over_land_db = (1 - air.sea_share) * edge_db
    least_db = sight_db + over_land_db  # 59
    if p >= air.beta0_percent:
        least_db = (
            free_db + median_db + (focusing_db(path, air.beta0_percent) + over_land_db - median_db) * rarity
        )  # 11, 42, 59
    enhanced_db, loss_db = _soft_max(duct_db, sight_db, 2.5), sight_db + edge_db  # 60, 43
    if enhanced_db <= loss_db:
        loss_db = enhanced_db + (loss_db - enhanced_db) * (1 - tanh(1.5 * (d - 20) / 20)) / 2  # 58, 61
    loss_db += (least_db - loss_db) * (1 - tanh(2.4 * (path.angle_mrad - 0.3) / 0.3)) / 2  # 57, 62
    loss_db = -_soft_max(-scatter_db, -loss_db, 5 / log(10))  # 63
    out[0] = max(sight_db, loss_db + _location_db(s, rx_mast_m, clutter_m[-1], rx_at_sea))  # 69
    out[1], out[2], out[3], out[4], out[5] = edge_db, bullington_db, scatter_db, duct_db, path.angle_mrad
    out[6], out[7], out[8], out[9] = path.tx_effective_m, path.rx_effective_m, path.roughness_m, air.sea_share


@row_kernel(1000, sized_by="ground_m")
def run(
    first: int,
    last: int,
    out: Floats,
    starts: Ints,
    distance_m: Floats,
    ground_m: Floats,
    clutter_m: Floats,
    zone: Floats,
    f_ghz: Floats,
    tx_m: Floats,
    rx_m: Floats,
    latitude_deg: Floats,
    longest: int,
    s: Settings,
) -> None:
    """A row of `TERMS` for each profile, which must have three samples or more. `zone` may be empty."""
    work = np.empty((6, longest))
    for i in range(first, last):
        a, b = starts[i], starts[i + 1]
        link = (f_ghz[i], tx_m[i], rx_m[i], latitude_deg[i])
        _one(out[i], work, distance_m[a:b], ground_m[a:b], clutter_m[a:b], zone[a:b], link, s)
