"""The median losses of 3GPP TR 38.901, for a receiver outdoors."""

import numpy as np

from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.parameters import Positives

_SOURCE = "3GPP TR 38.901, table 7.4.1-1"
_URBAN = {"frequency_mhz": (500, 100_000), "distance_km": (0.01, 5), "rx_height_m": (1.5, 22.5)}


def _urban_terms(
    distance_km: Values, frequency_mhz: Values, tx_m: Values, rx_m: Values
) -> tuple[Floats, Floats, Floats]:
    """The logarithms of the slant range, of the frequency in GHz, and of how far the range is beyond the break."""
    # Heights count from 1 m, the level of the traffic.
    break_m = 4 * np.maximum(tx_m - 1, 0.1) * np.maximum(rx_m - 1, 0.1) * frequency_mhz / 300
    log_d = np.log10(np.hypot(1000 * distance_km, tx_m - rx_m))
    beyond = np.maximum(log_d - np.log10(np.hypot(break_m, tx_m - rx_m)), 0)
    return log_d, np.log10(frequency_mhz / 1000), beyond


@formula("3gpp-uma", _SOURCE, valid={**_URBAN, "tx_height_m": (20, 30)}, steep="heights")
def tr38901_uma(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    line_of_sight: bool = False,
) -> Floats:
    """3GPP urban macro cell, specified for a 25 m mast.

    The environment height is 1 m, where the standard draws it at random for receivers above 13 m.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        line_of_sight: Whether the receiver sees the transmitter.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    log_d, log_f, beyond = _urban_terms(distance_km, frequency_mhz, tx_height_m, rx_height_m)
    clear_db = 28 + 22 * log_d + 20 * log_f + 18 * beyond
    blocked_db = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (rx_height_m - 1.5)
    return clear_db if line_of_sight else np.maximum(clear_db, blocked_db)


@formula("3gpp-umi", _SOURCE, valid={**_URBAN, "tx_height_m": (5, 15)}, steep="heights")
def tr38901_umi(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    line_of_sight: bool = False,
) -> Floats:
    """3GPP urban micro cell in a street canyon, specified for a 10 m mast.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        line_of_sight: Whether the receiver sees the transmitter.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    log_d, log_f, beyond = _urban_terms(distance_km, frequency_mhz, tx_height_m, rx_height_m)
    clear_db = 32.4 + 21 * log_d + 20 * log_f + 19 * beyond
    blocked_db = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (rx_height_m - 1.5)
    return clear_db if line_of_sight else np.maximum(clear_db, blocked_db)


@formula(
    "3gpp-rma",
    _SOURCE,
    steep="heights",
    idle=[Idle(["street_width_m"], lambda p: p.line_of_sight, "Leave out line_of_sight")],
    valid={
        "frequency_mhz": (500, 30_000),
        "distance_km": (0.01, 10),
        "tx_height_m": (10, 150),
        "rx_height_m": (1, 10),
        "roof_height_m": (5, 50),
        "street_width_m": (5, 50),
    },
    faults={
        "over 5 km without line of sight": lambda distance_km, line_of_sight: (
            (distance_km > 5) & (not line_of_sight)
        )
    },
    fit={"roof_height_m": (5, 50), "street_width_m": (5, 50)},
)
def tr38901_rma(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    line_of_sight: bool = False,
    roof_height_m: Positives = 5.0,
    street_width_m: Positives = 20.0,
) -> Floats:
    """3GPP rural macro cell.

    The ratio of roof to mast height is held at 5, its largest valid value.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        line_of_sight: Whether the receiver sees the transmitter.
        roof_height_m: Mean height of the buildings in m.
        street_width_m: Width of the receiver's street in m.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    slant_m = np.hypot(1000 * distance_km, tx_height_m - rx_height_m)
    roof_m = roof_height_m
    near_m = np.minimum(slant_m, 2 * np.pi * tx_height_m * rx_height_m * frequency_mhz / 300)
    clear_db = 20 * np.log10(4 * np.pi * near_m * frequency_mhz / 300)
    clear_db = clear_db + np.minimum(0.03 * roof_m**1.72, 10) * np.log10(near_m)
    clear_db = clear_db - np.minimum(0.044 * roof_m**1.72, 14.77) + 0.002 * np.log10(roof_m) * near_m
    clear_db = clear_db + 40 * np.log10(slant_m / near_m)
    log_h = np.log10(tx_height_m)
    blocked_db = (
        161.04 - 7.1 * np.log10(street_width_m) + 7.5 * np.log10(roof_m) + 20 * np.log10(frequency_mhz / 1000)
    )
    blocked_db = blocked_db - (24.37 - 3.7 * np.minimum(roof_m / tx_height_m, 5) ** 2) * log_h
    blocked_db = blocked_db + (43.42 - 3.1 * log_h) * (np.log10(slant_m) - 3)
    blocked_db = blocked_db - (3.2 * np.log10(11.75 * rx_height_m) ** 2 - 4.97)
    return clear_db if line_of_sight else np.maximum(clear_db, blocked_db)
