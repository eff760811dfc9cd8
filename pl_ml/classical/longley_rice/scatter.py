"""The forward-scatter range: section 4.3."""

from math import exp, inf, log, sqrt

from pl_ml.classical.longley_rice.path import Path, horizon_angle_rad
from pl_ml.core.jit import lean, log10

# The frequency gain's curves for a scatter efficiency of 1 to 5: eq. 6.13.
_QUARTIC, _SQUARE = (25.0, 80.0, 177.0, 395.0, 705.0), (24.0, 45.0, 68.0, 80.0, 105.0)


@lean
def _curve_db(r: float, efficiency: float) -> float:
    place = min(max(efficiency, 1), 5) - 1
    i = min(int(place), 3)
    low_db = 10 * log10(1 + _QUARTIC[i] / r**4 + _SQUARE[i] / r**2)
    return low_db + (place - i) * (10 * log10(1 + _QUARTIC[i + 1] / r**4 + _SQUARE[i + 1] / r**2) - low_db)


@lean
def _frequency_gain_db(path: Path, f_mhz: float, distance_m: float) -> float:
    """H0. It is infinite where both antennas are too low for scatter to be defined."""
    angle_rad = path.tx.horizon_rad + path.rx.horizon_rad + distance_m / path.radius_m  # 4.61
    r1, r2 = (
        2 * f_mhz / 47.7 * angle_rad * path.tx.effective_m,
        2 * f_mhz / 47.7 * angle_rad * path.rx.effective_m,
    )  # 4.62
    if max(r1, r2) < 0.2:
        return inf
    lopsided_m = abs(path.tx.horizon_m - path.rx.horizon_m)
    symmetry = (distance_m - lopsided_m) / (distance_m + lopsided_m)  # 4.65
    ratio = min(max(0.1, (r2 / r1 if path.tx.horizon_m >= path.rx.horizon_m else r1 / r2) / symmetry), 10)
    crossing_m, n = (distance_m**2 - lopsided_m**2) * angle_rad / (4 * distance_m), path.refractivity  # 4.66
    efficiency = (
        crossing_m
        / 1755.6
        * (1 + (0.031 - 2.32e-3 * n + 5.67e-6 * n**2) * exp(-(min(1.7, crossing_m / 8000) ** 6)))
    )  # 4.67
    gain_db = (_curve_db(r1, efficiency) + _curve_db(r2, efficiency)) / 2  # 6.12
    skew_db = 6 * (0.6 - log10(max(efficiency, 1))) * log10(max(0.1, symmetry)) * log10(ratio)  # 6.11
    gain_db = max(gain_db + min(gain_db, skew_db), 0)  # 6.10
    if efficiency < 1:
        root2 = sqrt(2)
        limit_db = 10 * log10(
            ((1 + root2 / r1) * (1 + root2 / r2)) ** 2 * (r1 + r2) / (r1 + r2 + 2 * root2)
        )  # 6.14
        gain_db = efficiency * gain_db + (1 - efficiency) * limit_db
    return gain_db


@lean
def _attenuation_db(path: Path, f_mhz: float, distance_m: float) -> float:
    """Eq. 4.63, less H0."""
    angle_rad = horizon_angle_rad(path) + distance_m / path.radius_m  # 4.60
    x = angle_rad * distance_m
    a, b, c = (
        (133.4, 0.332e-3, -10.0)
        if x <= 10e3
        else (104.6, 0.212e-3, -2.5)
        if x <= 70e3
        else (71.8, 0.157e-3, 5.0)
    )  # 6.9
    return (
        a
        + b * x
        + c * log10(x)
        + 10 * log10(f_mhz * angle_rad**4)
        - 0.1 * (path.refractivity - 301) * exp(-x / 40e3)
    )  # 6.8


@lean
def scatter_line(
    path: Path, f_mhz: float, smooth_m: float, intercept_db: float, slope: float
) -> tuple[float, float]:
    """The distance at which scatter takes over from the diffraction line, and its slope from there."""
    horizons_m = path.tx.horizon_m + path.rx.horizon_m
    earliest_m = max(smooth_m, horizons_m + 1.088 * (path.radius_m**2 / f_mhz) ** (1 / 3) * log(f_mhz))
    if path.length_m <= earliest_m:  # Where it takes over is then of no consequence.
        return earliest_m, slope
    near_m, far_m = horizons_m + 200e3, horizons_m + 400e3  # 4.52, 4.53
    near_gain_db = far_gain_db = _frequency_gain_db(path, f_mhz, far_m)
    # Above 15 dB the gain is not to be trusted to vary, so the far one serves for both.
    if far_gain_db <= 15:
        near_gain_db = _frequency_gain_db(path, f_mhz, near_m)
        if 15 < near_gain_db < inf:
            near_gain_db = far_gain_db
    if near_gain_db == inf:
        return 10e6, slope
    near_db = _attenuation_db(path, f_mhz, near_m) + near_gain_db  # 4.54
    far_slope = (_attenuation_db(path, f_mhz, far_m) + far_gain_db - near_db) / 200e3  # 4.55, 4.57
    return max(
        earliest_m, (near_db - intercept_db - far_slope * near_m) / (slope - far_slope)
    ), far_slope  # 4.58
