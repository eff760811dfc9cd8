"""One loss from the three ranges, for a batch of links."""

import cmath
from math import isnan
from typing import NamedTuple

import numpy as np

from pl_ml.classical.longley_rice.diffraction import diffraction_line
from pl_ml.classical.longley_rice.path import Path, area_path, smooth_horizon_m
from pl_ml.classical.longley_rice.profile import ROUGHNESS_SAMPLES, Work, profile_path
from pl_ml.classical.longley_rice.scatter import scatter_line
from pl_ml.classical.longley_rice.sight import sight_db
from pl_ml.classical.longley_rice.variability import Quantile, quantile_db
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.jit import lean, log10, row_kernel
from pl_ml.terrain.sampling import longest

TERMS = (
    "loss_db",
    "reference_db",
    "mechanism",
    "roughness_m",
    "tx_effective_m",
    "rx_effective_m",
    "tx_horizon_m",
    "rx_horizon_m",
    "tx_horizon_mrad",
    "rx_horizon_mrad",
    "warnings",
)
SIGHT, DIFFRACTION, SCATTER = 1, 2, 3
WARNINGS = {
    1: "a horizon is steeper than itm's 200 mrad",
    2: "a horizon is under a tenth of the smooth earth's",
    4: "a horizon is over three times the smooth earth's",
    8: "the path is too short for the difference in antenna heights",
    16: "surface refractivity is under 250",
    32: "a percentage is beyond itm's 0.1 to 99.9",
}


class Ground(NamedTuple):
    permittivity: float
    conductivity_s_m: float
    vertical: bool


class Carrier(NamedTuple):
    """What depends on the frequency alone, which most links share with the last. `root_f` is its cube root."""

    f_mhz: float
    root_f: float
    impedance: complex
    impedance_size: float


@lean
def _warnings(path: Path, q: Quantile) -> int:
    found = 8 * (path.length_m < 5 * abs(path.tx.effective_m - path.rx.effective_m)) + 16 * (
        path.refractivity < 250
    )
    for end in (path.tx, path.rx):
        smooth_m = smooth_horizon_m(path, end)
        found |= (
            (abs(end.horizon_rad) > 0.2)
            + 2 * (end.horizon_m < 0.1 * smooth_m)
            + 4 * (end.horizon_m > 3 * smooth_m)
        )
    return found + 32 * (max(abs(q.time), abs(q.location), abs(q.situation)) > 3.1)


@lean
def _carrier(f_mhz: float, ground: Ground) -> Carrier:
    permittivity = complex(ground.permittivity, 18_000 * ground.conductivity_s_m / f_mhz)  # 1.5
    impedance = cmath.sqrt(permittivity - 1) / (permittivity if ground.vertical else 1 + 0j)  # 1.4
    return Carrier(f_mhz, f_mhz ** (1 / 3), impedance, abs(impedance))


@lean
def _one(out: Floats, path: Path, carrier: Carrier, q: Quantile, from_profile: bool) -> None:
    f_mhz, root_f, impedance, impedance_size = carrier
    d, smooth_m = path.length_m, smooth_horizon_m(path, path.tx) + smooth_horizon_m(path, path.rx)  # 3.6
    intercept_db, slope = diffraction_line(path, f_mhz, root_f, impedance_size, smooth_m, from_profile)
    if d < smooth_m:  # 4.1
        mechanism, reference_db = SIGHT, sight_db(path, f_mhz, impedance, smooth_m, intercept_db, slope)
    else:
        takeover_m, far_slope = scatter_line(path, f_mhz, smooth_m, intercept_db, slope)
        mechanism = SCATTER if d > takeover_m else DIFFRACTION
        reference_db = intercept_db + slope * min(d, takeover_m) + far_slope * max(d - takeover_m, 0)  # 4.59
    reference_db = max(reference_db, 0)
    out[0] = 32.45 + 20 * log10(f_mhz * d / 1000) + quantile_db(path, f_mhz, root_f, reference_db, q)
    out[1] = reference_db
    out[2] = mechanism
    out[3] = path.roughness_m
    out[4] = path.tx.effective_m
    out[5] = path.rx.effective_m
    out[6] = path.tx.horizon_m
    out[7] = path.rx.horizon_m
    out[8] = 1000 * path.tx.horizon_rad
    out[9] = 1000 * path.rx.horizon_rad
    out[10] = _warnings(path, q)


@row_kernel(2000, sized_by="ground_m")
def run_profiles(
    first: int,
    last: int,
    out: Floats,
    starts: Ints,
    ground_m: Floats,
    length_m: Floats,
    f_mhz: Floats,
    tx_m: Floats,
    rx_m: Floats,
    n0: float,
    ground: Ground,
    q: Quantile,
) -> None:
    """A row of `TERMS` for each profile, whose samples must be evenly spaced."""
    most = max(longest(starts[first : last + 1]), ROUGHNESS_SAMPLES)
    work = Work(
        np.empty(most, np.float32), np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    )
    carrier = Carrier(np.nan, 0.0, 0j, 0.0)
    for i in range(first, last):
        if f_mhz[i] != carrier.f_mhz:
            carrier = _carrier(f_mhz[i], ground)
        z_m = ground_m[starts[i] : starts[i + 1]]
        path = profile_path(z_m, length_m[i] / (len(z_m) - 1), tx_m[i], rx_m[i], n0, work)
        # A void's NaN would become an index into the method's tables.
        ends = path.tx.effective_m + path.rx.effective_m + path.tx.horizon_rad + path.rx.horizon_rad
        if isnan(path.refractivity + path.roughness_m + ends):
            for term in range(out.shape[1]):
                out[i, term] = np.nan
        else:
            _one(out[i], path, carrier, q, True)


@row_kernel(5000, sized_by="out")
def run_areas(
    first: int,
    last: int,
    out: Floats,
    length_m: Floats,
    f_mhz: Floats,
    tx_m: Floats,
    rx_m: Floats,
    roughness_m: Floats,
    sitings_m: tuple[float, float],
    n0: float,
    ground: Ground,
    q: Quantile,
) -> None:
    carrier = Carrier(np.nan, 0.0, 0j, 0.0)
    for i in range(first, last):
        if f_mhz[i] != carrier.f_mhz:
            carrier = _carrier(f_mhz[i], ground)
        path = area_path(length_m[i], tx_m[i], rx_m[i], sitings_m, roughness_m[i], n0)
        _one(out[i], path, carrier, q, False)
