"""Line of sight, troposcatter and ducting: sections 4.2, 4.4 and 4.5."""

from math import exp, sqrt, tanh

from pl_ml.classical.itu1812.path import Climate, Path
from pl_ml.core.jit import lean, log10


@lean
def free_space_db(path: Path, f_ghz: float) -> float:
    return 92.4 + 10 * log10(f_ghz**2 * (path.length_km**2 + ((path.tx_m - path.rx_m) / 1000) ** 2))  # 8


@lean
def focusing_db(path: Path, time_percent: float) -> float:
    """Multipath and focusing on a line of sight: eq. 9."""
    return 2.6 * (1 - exp(-(path.tx_horizon_km + path.rx_horizon_km) / 10)) * log10(time_percent / 50)


@lean
def troposcatter_db(path: Path, f_ghz: float, time_percent: float, n0: float) -> float:
    log_f = log10(f_ghz)
    frequency_db = 25 * log_f - 2.5 * (log_f - log10(2)) ** 2  # 45
    loss_db = 190.1 + frequency_db + 20 * log10(path.length_km) + 0.573 * path.angle_mrad - 0.15 * n0
    return loss_db - 10.125 * log10(50 / time_percent) ** 0.7  # 44


@lean
def _terminal_db(
    horizon_mrad: float, horizon_km: float, height_m: float, coast_km: float, f_ghz: float, sea_share: float
) -> float:
    """Shielding by the horizon, less coupling into a duct over the sea."""
    loss_db, shield_mrad = 0.0, horizon_mrad - 0.1 * horizon_km  # 48a
    if shield_mrad > 0:
        loss_db = 20 * log10(
            1 + 0.361 * shield_mrad * sqrt(f_ghz * horizon_km)
        ) + 0.264 * shield_mrad * f_ghz ** (1 / 3)  # 48
    if sea_share >= 0.75 and coast_km <= min(horizon_km, 5):
        loss_db -= 3 * exp(-0.25 * coast_km**2) * (1 + tanh(0.07 * (50 - height_m)))  # 49
    return loss_db


@lean
def _duct_time_db(path: Path, air: Climate, radius_km: float, time_percent: float) -> float:
    d = path.length_km
    alpha = max(-0.6 - 3.5e-9 * d**3.1 * air.tau, -3.4)  # 55a
    log_mu2 = min(
        alpha * log10(500 / radius_km * d**2 / (sqrt(path.tx_effective_m) + sqrt(path.rx_effective_m)) ** 2),
        0,
    )  # 55
    between_km = min(d - path.tx_horizon_km - path.rx_horizon_km, 40)  # 56a
    log_mu3 = -4.6e-5 * max(path.roughness_m - 10, 0) * (43 + 6 * between_km) * log10(exp(1))  # 56
    log_beta = log10(air.beta0_percent) + log_mu2 + log_mu3  # 54
    gamma = (
        1.076
        / (2.0058 - log_beta) ** 1.012
        * exp(-(9.51 - 4.8 * log_beta + 0.198 * log_beta**2) * 1e-6 * d**1.13)
    )  # 53a
    log_ratio = log10(time_percent) - log_beta
    return -12 + (1.2 + 3.7e-3 * d) * log_ratio + 12 * 10 ** (gamma * log_ratio)  # 53


@lean
def ducting_db(
    path: Path,
    air: Climate,
    radius_km: float,
    f_ghz: float,
    time_percent: float,
    tx_coast_km: float,
    rx_coast_km: float,
) -> float:
    fixed_db = 102.45 + 20 * log10(f_ghz * (path.tx_horizon_km + path.rx_horizon_km))  # 47
    if f_ghz < 0.5:
        fixed_db += 45.375 - 137 * f_ghz + 92.5 * f_ghz**2  # 47a
    fixed_db += _terminal_db(
        path.tx_horizon_mrad, path.tx_horizon_km, path.tx_m, tx_coast_km, f_ghz, air.sea_share
    )
    fixed_db += _terminal_db(
        path.rx_horizon_mrad, path.rx_horizon_km, path.rx_m, rx_coast_km, f_ghz, air.sea_share
    )
    angle_mrad = 1000 * path.length_km / radius_km
    angle_mrad += min(path.tx_horizon_mrad, 0.1 * path.tx_horizon_km) + min(
        path.rx_horizon_mrad, 0.1 * path.rx_horizon_km
    )  # 52
    return (
        fixed_db
        + 5e-5 * radius_km * f_ghz ** (1 / 3) * angle_mrad
        + _duct_time_db(path, air, radius_km, time_percent)
    )  # 46, 50, 51
