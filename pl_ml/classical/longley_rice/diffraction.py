"""The diffraction range: section 4.1."""

from math import exp, log, sqrt

from pl_ml.classical.longley_rice.path import Path, height_deviation_m, horizon_angle_rad, roughness_over_m
from pl_ml.core.jit import lean, log10


@lean
def _edge_db(nu2: float) -> float:
    return 6.02 + 9.11 * sqrt(nu2) - 1.27 * nu2 if nu2 < 5.76 else 12.953 + 10 * log10(nu2)  # 6.1


@lean
def _arc(radius_m: float, length_m: float, root_f: float, impedance: float) -> tuple[float, float]:
    """An arc's normalised length x and surface admittance K: eq. 4.16-4.19."""
    c = (4 / 3 * 6370e3 / radius_m) ** (1 / 3)
    k = 0.017778 * c / (root_f * impedance)
    return (1.607 - k) * c**2 * root_f * length_m / 1000, k


@lean
def _height_gain_db(x: float, k: float) -> float:
    """Eq. 6.4-6.6."""
    if x < 200:
        w = -log(k)
        if k < 1e-5 or x * w**3 > 5495:
            return 17.372 * log(max(x, 1)) - 117
        return 2.5e-5 * x**2 / k - 8.686 * w - 15
    log_x, share = log(x), 0.0134 * x * exp(-0.005 * x) if x < 2000 else 0.0
    return (1 - share) * (0.05751 * x - 4.343 * log_x) + share * (17.372 * log_x - 117)


@lean
def diffraction_line(
    path: Path, f_mhz: float, root_f: float, impedance: float, smooth_m: float, from_profile: bool
) -> tuple[float, float]:
    """The intercept in dB and slope in dB/m of a line through two distances beyond the horizons."""
    tx, rx, wave_number = path.tx, path.rx, f_mhz / 47.7
    horizons_m, horizon_rad = tx.horizon_m + rx.horizon_m, horizon_angle_rad(path)
    scale_m = path.radius_m ** (2 / 3) / root_f  # 4.2
    near_m = max(smooth_m, horizons_m + 5 * scale_m)  # 4.3

    masts_m2 = tx.mast_m * rx.mast_m
    clutter_db = min(15, 5 * log10(1 + 1e-5 * masts_m2 * f_mhz * height_deviation_m(path, smooth_m)))  # 4.10
    lift = sqrt(1 + (tx.effective_m * rx.effective_m - masts_m2) / (masts_m2 + 10 * from_profile))
    tx_x, tx_k = _arc(tx.horizon_m**2 / (2 * tx.effective_m), tx.horizon_m, root_f, impedance)  # 4.15
    rx_x, rx_k = _arc(rx.horizon_m**2 / (2 * rx.effective_m), rx.horizon_m, root_f, impedance)
    gains_db = _height_gain_db(tx_x, tx_k) + _height_gain_db(rx_x, rx_k) + 20

    def at(distance_m: float) -> float:
        angle_rad, beyond_m = horizon_rad + distance_m / path.radius_m, distance_m - horizons_m  # 4.12
        per_m = 0.0795775 * wave_number * angle_rad**2 * beyond_m  # 4.13
        edges_db = _edge_db(per_m * tx.horizon_m / (beyond_m + tx.horizon_m))  # 4.14
        edges_db += _edge_db(per_m * rx.horizon_m / (beyond_m + rx.horizon_m))
        # A horizon a few metres off can make x negative, where the published method has no answer.
        x = max(_arc(beyond_m / angle_rad, beyond_m, root_f, impedance)[0] + tx_x + rx_x, 1)
        rounded_db = 0.05751 * x - 10 * log10(x) - gains_db  # 4.20, 6.3
        rough = min(roughness_over_m(path.roughness_m, distance_m) * wave_number, 6283.2)
        share = 25.1 / (
            25.1 + sqrt(rough * (lift + (horizon_rad * path.radius_m + horizons_m) / distance_m))
        )  # 4.9
        return share * rounded_db + (1 - share) * edges_db + clutter_db  # 4.11

    near_db = at(near_m)  # 4.5
    slope = (at(near_m + 10 * scale_m) - near_db) / (10 * scale_m)  # 4.4, 4.6, 4.7
    return near_db - slope * near_m, slope  # 4.8
