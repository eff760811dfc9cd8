"""What the profile says about the path: section 3 and attachment 1."""

from math import atan, exp
from typing import NamedTuple

import numpy as np

from pl_ml.core.arrays import Floats, larger
from pl_ml.core.jit import lean, log10

SEA, COASTAL, INLAND = 1, 3, 4


class Path(NamedTuple):
    length_km: float
    tx_m: float  # Above sea level.
    rx_m: float
    tx_horizon_km: float
    rx_horizon_km: float
    tx_horizon_mrad: float
    rx_horizon_mrad: float
    angle_mrad: float
    tx_smooth_m: float  # Above the smooth surface of the diffraction model.
    rx_smooth_m: float
    tx_effective_m: float  # Above that of the ducting model.
    rx_effective_m: float
    roughness_m: float


class Inner(NamedTuple):
    """For each sample but the two ends: its reciprocal distances from them in 1/km, and scratch."""

    near: Floats
    far: Floats
    scores: Floats
    more_scores: Floats


class Climate(NamedTuple):
    sea_share: float
    tau: float
    beta0_percent: float


@lean
def _least_squares_ends_m(d_km: Floats, ground_m: Floats) -> tuple[float, float]:
    """Eq. 83-86, with the terms of each height gathered."""
    d, first_km, last_km = d_km[-1], d_km[1], d_km[-1] - d_km[-2]
    v1 = ground_m[0] * first_km + ground_m[-1] * last_km
    v2 = ground_m[0] * first_km**2 + ground_m[-1] * last_km * (3 * d - last_km)
    for i in range(len(d_km) - 2):
        area = ground_m[i + 1] * (d_km[i + 2] - d_km[i])
        v1 += area
        v2 += area * (d_km[i] + d_km[i + 1] + d_km[i + 2])
    return (2 * v1 * d - v2) / d**2, (v2 - v1 * d) / d**2


@lean
def _first_at(values: Floats, wanted: float) -> int:
    found = len(values) - 1
    for i in range(len(values)):
        found = min(found, i if values[i] == wanted else len(values))
    return found


@lean
def _last_at(values: Floats, wanted: float) -> int:
    found = 0
    for i in range(len(values)):
        found = max(found, i if values[i] == wanted else 0)
    return found


@lean
def _worst_clearance(
    d_km: Floats, ground_m: Floats, inner: Inner, tx_m: float, rx_m: float, radius_km: float
) -> int:
    """The sample with the largest ν, which stands in for both horizons on a clear path: eq. 78a."""
    d, largest = d_km[-1], -np.inf
    slope, bulge = (rx_m - tx_m) / d, 500 / radius_km
    for i in range(len(inner.near)):
        x_km = d_km[i + 1]
        height_m = ground_m[i + 1] + bulge * x_km * (d - x_km) - tx_m - slope * x_km
        inner.scores[i] = score = height_m * abs(height_m) * inner.near[i] * inner.far[i]
        largest = larger(largest, score)
    return 1 + _last_at(inner.scores, largest)


@lean
def _highest_m(d_km: Floats, ground_m: Floats, base_m: float, tilt: float) -> float:
    """How far the ground rises above a line."""
    highest_m = -np.inf
    for i in range(len(d_km)):
        highest_m = larger(highest_m, ground_m[i] - base_m - tilt * d_km[i])
    return highest_m


@lean
def analyse(
    d_km: Floats, ground_m: Floats, inner: Inner, tx_mast_m: float, rx_mast_m: float, radius_km: float
) -> Path:
    """All of the values must be finite."""
    d, last = d_km[-1], len(d_km) - 1
    tx_m, rx_m = ground_m[0] + tx_mast_m, ground_m[last] + rx_mast_m
    slope, dip = (rx_m - tx_m) / d, 500 / radius_km
    # Elevations are compared as slopes in m/km, which order as their angles do.
    tx_up = rx_up = highest_m = tx_lean = rx_lean = -np.inf
    for i in range(last - 1):
        x_km = d_km[i + 1]
        above_m = ground_m[i + 1] - tx_m - slope * x_km  # 87d
        from_tx, from_rx = above_m * inner.near[i], above_m * inner.far[i]
        highest_m = larger(highest_m, above_m)  # 87a
        tx_lean, rx_lean = larger(tx_lean, from_tx), larger(rx_lean, from_rx)  # 87b, 87c
        inner.scores[i] = tx_score = from_tx - dip * x_km  # 75
        inner.more_scores[i] = rx_score = from_rx - dip * (d - x_km)  # 80a
        tx_up, rx_up = larger(tx_up, tx_score), larger(rx_up, rx_score)
    if tx_up <= -dip * d:  # 73: line of sight.
        tx_up = rx_up = -dip * d  # 76, 79
        tx_at = rx_at = _worst_clearance(d_km, ground_m, inner, tx_m, rx_m, radius_km)
    else:
        tx_at, rx_at = 1 + _first_at(inner.scores, tx_up), 1 + _last_at(inner.more_scores, rx_up)
    tx_mrad, rx_mrad = 1000 * atan((tx_up + slope) / 1000), 1000 * atan((rx_up - slope) / 1000)

    tx_fit_m, rx_fit_m = _least_squares_ends_m(d_km, ground_m)
    tx_drop_m = highest_m * tx_lean / (tx_lean + rx_lean) if highest_m > 0 else 0.0  # 88
    rx_drop_m = highest_m - tx_drop_m if highest_m > 0 else 0.0
    tx_base_m, rx_base_m = min(tx_fit_m, ground_m[0]), min(rx_fit_m, ground_m[last])  # 90
    a, b, tilt = min(tx_at, rx_at), max(tx_at, rx_at) + 1, (rx_base_m - tx_base_m) / d  # 91
    roughness_m = _highest_m(d_km[a:b], ground_m[a:b], tx_base_m, tilt)  # 93
    return Path(
        d,
        tx_m,
        rx_m,
        d_km[tx_at],  # 78
        d - d_km[rx_at],  # 81
        tx_mrad,
        rx_mrad,
        1000 * d / radius_km + tx_mrad + rx_mrad,  # 82
        tx_m - min(tx_fit_m - tx_drop_m, ground_m[0]),  # 89, 37
        rx_m - min(rx_fit_m - rx_drop_m, ground_m[last]),
        tx_m - tx_base_m,  # 92
        rx_m - rx_base_m,
        roughness_m,
    )


@lean
def zone_lengths_km(d_km: Floats, zone: Floats) -> tuple[float, float, float]:
    """All of the sea, the longest run of land, and the longest run inland. Zones change midway between samples."""
    sea_km = land_km = inland_km = most_land_km = most_inland_km = 0.0
    last = len(d_km) - 1
    for i in range(last + 1):
        span_km = (d_km[min(i + 1, last)] - d_km[max(i - 1, 0)]) / 2
        sea_km += span_km * (zone[i] == SEA)
        land_km = 0.0 if zone[i] == SEA else land_km + span_km
        inland_km = inland_km + span_km if zone[i] == INLAND else 0.0
        most_land_km, most_inland_km = max(most_land_km, land_km), max(most_inland_km, inland_km)
    return sea_km, most_land_km, most_inland_km


@lean
def climate(sea_share: float, land_km: float, inland_km: float, latitude_deg: float) -> Climate:
    """β0 is the share of time in which the lowest 100 m of air can form a duct."""
    tau = 1 - exp(-4.12e-4 * inland_km**2.41)  # 3
    log_mu1 = min(
        0.2 * log10(10 ** (-land_km / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))), 0.0
    )  # 2
    latitude_deg = abs(latitude_deg)
    if latitude_deg <= 70:  # 4, 5
        return Climate(
            sea_share, tau, 10 ** (1.67 - 0.015 * latitude_deg + (0.065 + 0.0176 * latitude_deg) * log_mu1)
        )
    return Climate(sea_share, tau, 4.17 * 10 ** (1.3 * log_mu1))
