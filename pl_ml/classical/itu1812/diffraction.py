"""Delta-Bullington diffraction: section 4.3."""

from math import acos, copysign, cos, pi, sqrt

import numpy as np

from pl_ml.classical.itu1812.path import Inner, Path
from pl_ml.core.arrays import Floats, larger
from pl_ml.core.jit import lean, log10
from pl_ml.terrain.diffraction import bullington_db


@lean
def _bullington_db(
    d_km: Floats,
    surface_m: Floats,
    scale: float,
    inner: Inner,
    tx_m: float,
    rx_m: float,
    radius_km: float,
    wave_m: float,
) -> float:
    """Eq. 13-21, over `scale` times the surface: 1 for the real one and 0 for a smooth one."""
    d = d_km[-1]
    slope, bulge = (rx_m - tx_m) / d, 500 / radius_km
    tx_slope = rx_slope = worst = -np.inf
    for i in range(len(inner.near)):
        x_km = d_km[i + 1]
        height_m = scale * surface_m[i + 1] + bulge * x_km * (d - x_km) - tx_m - slope * x_km
        from_tx, from_rx = height_m * inner.near[i], height_m * inner.far[i]
        tx_slope, rx_slope = larger(tx_slope, from_tx), larger(rx_slope, from_rx)  # 13 less 14, and 17
        worst = larger(worst, from_tx * abs(from_rx))
    nu = copysign(sqrt(0.002 * d * abs(worst) / wave_m), worst)  # 15
    return bullington_db(tx_slope / 1000, rx_slope / 1000, nu, 1000 * d, wave_m)  # 16, 18-21


@lean
def _height_gain_db(b: float, floor_db: float) -> float:
    gain_db = 17.6 * sqrt(b - 1.1) - 5 * log10(b - 1.1) - 8 if b > 2 else 20 * log10(b + 0.1 * b**3)  # 34
    return max(gain_db, floor_db)


@lean
def _first_term_over_db(
    path: Path, radius_km: float, f_ghz: float, vertical: bool, permittivity: float, conductivity: float
) -> float:
    root, loss = (radius_km * f_ghz) ** (1 / 3), (18 * conductivity / f_ghz) ** 2
    k = 0.036 / root / sqrt(sqrt((permittivity - 1) ** 2 + loss))  # 29a
    if vertical:
        k *= sqrt(permittivity**2 + loss)  # 29b
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)  # 30
    x = 21.88 * beta * root / radius_km * path.length_km  # 31
    distance_db = 11 + 10 * log10(x) - 17.6 * x if x >= 1.6 else -20 * log10(x) - 5.6488 * x**1.425  # 33
    per_m, floor_db = 0.9575 * beta**2 * f_ghz / root, 2 + 20 * log10(k)  # 32, 35
    return (
        -distance_db
        - _height_gain_db(per_m * path.tx_smooth_m, floor_db)
        - _height_gain_db(per_m * path.rx_smooth_m, floor_db)
    )  # 36


@lean
def _first_term_db(path: Path, radius_km: float, f_ghz: float, vertical: bool, sea_share: float) -> float:
    land_db = _first_term_over_db(path, radius_km, f_ghz, vertical, 22.0, 0.003) if sea_share < 1 else 0.0
    sea_db = _first_term_over_db(path, radius_km, f_ghz, vertical, 80.0, 5.0) if sea_share > 0 else 0.0
    return sea_share * sea_db + (1 - sea_share) * land_db  # 28


@lean
def _spherical_db(path: Path, radius_km: float, f_ghz: float, vertical: bool, sea_share: float) -> float:
    d, tx_m, rx_m = path.length_km, path.tx_smooth_m, path.rx_smooth_m
    grazing_km = 500 * (d / (sqrt(tx_m) + sqrt(rx_m))) ** 2  # 26: the radius at which the path just grazes.
    if grazing_km >= radius_km:  # 22
        return _first_term_db(path, radius_km, f_ghz, vertical, sea_share)
    c, m = (tx_m - rx_m) / (tx_m + rx_m), 250 * d**2 / (radius_km * (tx_m + rx_m))  # 24d, 24e
    b = 2 * sqrt((m + 1) / (3 * m)) * cos(pi / 3 + acos(1.5 * c * sqrt(3 * m / (m + 1) ** 3)) / 3)  # 24c
    near_km, far_km = d / 2 * (1 + b), d / 2 * (1 - b)  # 24a, 24b
    clearance_m = (
        (tx_m - 500 * near_km**2 / radius_km) * far_km + (rx_m - 500 * far_km**2 / radius_km) * near_km
    ) / d  # 23
    needed_m = 17.456 * sqrt(max(near_km * far_km, 0) * 0.2998 / f_ghz / d)  # 25
    if clearance_m >= needed_m:
        return 0.0
    return (1 - clearance_m / needed_m) * max(
        _first_term_db(path, grazing_km, f_ghz, vertical, sea_share), 0
    )  # 27


@lean
def diffraction_db(
    d_km: Floats,
    surface_m: Floats,
    inner: Inner,
    path: Path,
    radius_km: float,
    f_ghz: float,
    vertical: bool,
    sea_share: float,
) -> tuple[float, float]:
    """The whole loss for one earth radius, and its Bullington part."""
    wave_m = 0.2998 / f_ghz
    actual_db = _bullington_db(d_km, surface_m, 1.0, inner, path.tx_m, path.rx_m, radius_km, wave_m)
    sphere_db = _spherical_db(path, radius_km, f_ghz, vertical, sea_share)
    if sphere_db <= 0:
        return actual_db, actual_db
    smooth_db = _bullington_db(
        d_km, surface_m, 0.0, inner, path.tx_smooth_m, path.rx_smooth_m, radius_km, wave_m
    )
    return actual_db + max(sphere_db - smooth_db, 0), actual_db  # 39
