"""The line-of-sight range: section 4.2."""

from math import cos, exp, log, pi, sin, sqrt

from pl_ml.classical.longley_rice.path import Path, height_deviation_m
from pl_ml.core.jit import lean, log10


@lean
def _two_rays_db(path: Path, f_mhz: float, impedance: complex, distance_m: float) -> float:
    wave_number, both_m = f_mhz / 47.7, path.tx.effective_m + path.rx.effective_m
    sine = both_m / sqrt(distance_m**2 + both_m**2)  # 4.46
    scatter = exp(-min(10, wave_number * height_deviation_m(path, distance_m) * sine))
    reflection = (sine - impedance) / (sine + impedance) * scatter  # 4.47
    power = reflection.real**2 + reflection.imag**2
    if 0 < power < max(0.25, sine):
        reflection *= sqrt(sine / power)  # 4.48
    lag = 2 * wave_number * path.tx.effective_m * path.rx.effective_m / distance_m  # 4.49
    if lag > pi / 2:
        lag = pi - (pi / 2) ** 2 / lag  # 4.50
    return -10 * log10((cos(lag) + reflection.real) ** 2 + (reflection.imag - sin(lag)) ** 2)  # 4.51


@lean
def sight_db(
    path: Path, f_mhz: float, impedance: complex, smooth_m: float, intercept_db: float, slope: float
) -> float:
    """A curve in d and ln d through two near points, which meets the diffraction line at the smooth horizon."""
    horizons_m, end_db = path.tx.horizon_m + path.rx.horizon_m, intercept_db + slope * smooth_m  # 4.26, 4.27
    share = 1 / (1 + f_mhz * path.roughness_m / max(10e3, smooth_m))  # 4.43

    def at(distance_m: float) -> float:
        return share * _two_rays_db(path, f_mhz, impedance, distance_m) + (1 - share) * (
            intercept_db + slope * distance_m
        )  # 4.44, 4.45

    d0 = 0.04 * f_mhz * path.tx.effective_m * path.rx.effective_m  # 4.38
    if intercept_db >= 0:
        d0 = min(d0, horizons_m / 2)  # 4.28
        d1 = d0 + (horizons_m - d0) / 4  # 4.29
    else:
        d1 = max(-intercept_db / slope, horizons_m / 4)  # 4.39
    a1, per_m, per_log, curved = at(d1), 0.0, 0.0, False
    if d0 < d1:
        a0, span = at(d0), log(smooth_m / d0)
        bend = (smooth_m - d0) * (a1 - a0) - (d1 - d0) * (end_db - a0)
        per_log = max(0, bend / ((smooth_m - d0) * log(d1 / d0) - (d1 - d0) * span))  # 4.32
        curved = intercept_db > 0 or per_log > 0
        per_m = (end_db - a0 - per_log * span) / (smooth_m - d0)  # 4.33
        if curved and per_m < 0:
            per_log = max(end_db - a0, 0) / span  # 4.35
            per_m = 0.0 if per_log else slope  # 4.36, 4.37
    if not curved:
        per_m, per_log = max(end_db - a1, 0) / (smooth_m - d1) or slope, 0.0  # 4.40, 4.41
    return end_db + per_m * (path.length_m - smooth_m) + per_log * log(path.length_m / smooth_m)  # 4.1, 4.42
