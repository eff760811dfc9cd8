"""The COST 231 blend of Walfisch's and Ikegami's models."""

from typing import Literal

import numpy as np

from pl_ml.classical.bertoni import ROWS_FIT
from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.parameters import Positives, StreetAngle


@formula(
    "cost231-wi",
    "Castro (2006), eq. 3.29-3.46; Martins (2006), eq. 3.18-3.37",
    valid={
        "frequency_mhz": (800, 2000),
        "distance_km": (0.02, 5),
        "tx_height_m": (4, 50),
        "rx_height_m": (1, 3),
    },
    faults={
        "receiver at or above the roofs": lambda rx_height_m, roof_height_m: rx_height_m >= roof_height_m
    },
    fit=ROWS_FIT,
    idle=[
        Idle(
            ["roof_height_m", "building_spacing_m", "street_width_m", "street_angle_deg", "city"],
            lambda p: p.line_of_sight,
            "Leave out line_of_sight",
        )
    ],
)
def cost231_wi(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    roof_height_m: Positives = 15.0,
    building_spacing_m: Positives = 35.0,
    street_width_m: Positives | None = None,
    street_angle_deg: StreetAngle = 90.0,
    city: Literal["medium", "metropolitan"] = "medium",
    line_of_sight: bool = False,
) -> Floats:
    """COST 231 Walfisch-Ikegami: free space, rows of roofs, and the drop to the street.

    The street term is 0.354 φ. Martins's eq. 3.22 needs roof minus mobile height, and the
    threshold in his eq. 3.32-3.33 is 0.5 km. A receiver at or above the roofs has no drop to the street.
    The street is half the spacing wide unless given.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        roof_height_m: Mean height of the buildings in m.
        building_spacing_m: Distance between the centres of neighbouring rows of buildings, in m.
        street_width_m: Width of the receiver's street in m. None takes half the building spacing.
        street_angle_deg: Angle between the street and the path, from 0 (along it) to 90 degrees.
        city: "medium" for a medium-sized city or a suburb, or "metropolitan" for a dense centre.
        line_of_sight: Whether the receiver sees the transmitter.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    log_d, log_f = np.log10(distance_km), np.log10(frequency_mhz)
    if line_of_sight:
        return 42.6 + 26 * log_d + 20 * log_f
    street_width_m = building_spacing_m / 2 if street_width_m is None else street_width_m
    angle = np.asarray(street_angle_deg)
    street_db = np.select(
        [angle < 35, angle < 55], [-10 + 0.354 * angle, 2.5 + 0.075 * (angle - 35)], 4 - 0.114 * (angle - 55)
    )
    drop_m = np.asarray(roof_height_m - rx_height_m)
    drop_db = (
        -16.9 - 10 * np.log10(street_width_m) + 10 * log_f + 20 * np.log10(np.maximum(drop_m, 1)) + street_db
    )
    drop_db = np.where(drop_m > 0, drop_db, 0)

    above_m, below_m = np.maximum(tx_height_m - roof_height_m, 0), np.maximum(roof_height_m - tx_height_m, 0)
    k_a = 54 + 0.8 * below_m * np.minimum(distance_km / 0.5, 1)
    k_d = 18 + 15 * below_m / roof_height_m
    k_f = -4 + (1.5 if city == "metropolitan" else 0.7) * (frequency_mhz / 925 - 1)
    rows_db = -18 * np.log10(1 + above_m) + k_a + k_d * log_d + k_f * log_f - 9 * np.log10(building_spacing_m)
    return 32.4 + 20 * log_d + 20 * log_f + np.maximum(drop_db + rows_db, 0)
