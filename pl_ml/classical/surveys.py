"""Regressions on one survey each."""

from typing import Literal

import numpy as np

from pl_ml.classical.basic import free_space
from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.parameters import Percents, Positives, StreetAngle

_SUI = {"A": (4.6, 0.0075, 12.6, 10.8), "B": (4.0, 0.0065, 17.1, 10.8), "C": (3.6, 0.005, 20.0, 20.0)}


@formula(
    "kitao-ichitsubo",
    "Castro (2006), eq. 3.84-3.85",
    valid={
        "frequency_mhz": (400, 8000),
        "distance_km": (0.1, 1),
        "tx_height_m": (30, 120),
        "rx_height_m": (1, 3),
    },
    idle=[
        Idle(["street_width_m", "street_angle_deg"], lambda p: not p.use_streets, "Set use_streets=true too")
    ],
)
def kitao_ichitsubo(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    *,
    use_streets: bool = False,
    street_width_m: Positives = 17.5,
    street_angle_deg: StreetAngle = 90.0,
) -> Floats:
    """Three Japanese cities from 0.4 to 8 GHz. `use_streets` picks the form with the street's width and angle.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        use_streets: Whether to use the form with the street's width and angle.
        street_width_m: Width of the receiver's street in m.
        street_angle_deg: Angle between the street and the path, from 0 (along it) to 90 degrees.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    log_d, log_f, log_h = np.log10(1000 * distance_km), np.log10(frequency_mhz / 1000), np.log10(tx_height_m)
    if not use_streets:
        return 42.7 * log_d - 32.7 * log_h + 20.7 * log_f + 55.4
    street_db = -10.3 * np.log10(street_width_m) + 13.4 * np.cos(np.radians(1.37 * street_angle_deg - 76))
    return 43.9 * log_d - 32.2 * log_h + 20.41 * log_f + street_db + 52.5


@formula(
    "ibrahim-parsons",
    "Castro (2006), eq. 3.86",
    valid={"frequency_mhz": (150, 1000), "distance_km": (0.5, 10), "rx_height_m": (0, 3)},
    fit={"built_percent": (1, 100)},
)
def ibrahim_parsons(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    built_percent: Percents = 50.0,
    height_difference_m: Values = 0.0,
) -> Floats:
    """The London model, with land use and the receiver's ground above the transmitter's as inputs.

    Castro replaces those two by one city's fits against distance. His 0.256 for land use is kept,
    though other texts print 0.265.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        built_percent: Share of the ground that buildings cover, in percent.
        height_difference_m: Height of the receiver's ground above the transmitter's, in m.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    band = np.log10((frequency_mhz + 100) / 156)
    loss_db = -20 * np.log10(0.7 * tx_height_m) - 8 * np.log10(rx_height_m) + frequency_mhz / 40
    loss_db = loss_db + 26 * np.log10(frequency_mhz / 40) - 86 * band
    loss_db = loss_db + (40 + 14.15 * band) * np.log10(1000 * distance_km)
    return loss_db + 0.256 * built_percent - 0.37 * height_difference_m


@formula(
    "sui",
    "IEEE 802.16.3c-01/29, after Erceg et al. (1999)",
    valid={
        "frequency_mhz": (1900, 11000),
        "distance_km": (0.1, 8),
        "tx_height_m": (10, 80),
        "rx_height_m": (2, 10),
    },
)
def sui(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    terrain: Literal["A", "B", "C"] = "B",
) -> Floats:
    """Suburban fixed wireless. Terrain A is hilly and wooded, C flat and open, and B between.

    It is the median, with no shadowing margin. Within 100 m the slope is that of free space, and the
    exponent is held at the ends of the valid mast heights.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        terrain: Terrain category "A", "B" or "C".

    Returns:
        Path loss in dB between isotropic antennas.
    """
    a, b, c, height_db = _SUI[terrain]
    mast_m = np.clip(tx_height_m, 10, 80)
    loss_db = free_space(np.minimum(distance_km, 0.1), frequency_mhz)
    loss_db = loss_db + 10 * (a - b * mast_m + c / mast_m) * np.log10(np.maximum(distance_km / 0.1, 1))
    return loss_db + 6 * np.log10(frequency_mhz / 2000) - height_db * np.log10(rx_height_m / 2)


@formula(
    "ecc-33",
    "ECC Report 33 (2003)",
    valid={
        "frequency_mhz": (700, 3800),
        "distance_km": (1, 10),
        "tx_height_m": (20, 200),
        "rx_height_m": (1, 10),
    },
)
def ecc_33(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    city: Literal["medium", "metropolitan"] = "medium",
) -> Floats:
    """Okumura's curves, extrapolated to fixed wireless at 3.5 GHz.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        city: "medium" or "metropolitan", which chooses the height gain of the receiver.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    log_d, log_f = np.log10(distance_km), np.log10(frequency_mhz / 1000)
    median_db = 20.41 + 9.83 * log_d + 7.894 * log_f + 9.56 * log_f**2
    tx_gain_db = np.log10(tx_height_m / 200) * (13.958 + 5.8 * log_d**2)
    medium_db = (42.57 + 13.7 * log_f) * (np.log10(rx_height_m) - 0.585)
    rx_gain_db = medium_db if city == "medium" else 0.759 * rx_height_m - 1.862
    return 92.4 + 20 * log_d + 20 * log_f + median_db - tx_gain_db - rx_gain_db
