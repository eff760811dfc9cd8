"""The loss of entering a building, after ITU-R P.2109."""

import numpy as np

from pl_ml.classical.deviate import deviate
from pl_ml.core.arrays import Floats, Values

# Table 1: r, s, t, u, v, w, x, y and z.
BUILDINGS = {
    "traditional": (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally-efficient": (28.19, -3.0, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}
VALID_MHZ = (80, 100_000)


def entry_loss_db(frequency_mhz: Values, elevation_deg: Values, building: str, share: float = 0.5) -> Floats:
    """The loss that this `share` of the places in such buildings do not exceed."""
    r, s, t, u, v, w, x, y, z = BUILDINGS[building]
    log_f, deviations = np.log10(np.divide(frequency_mhz, 1000)), -deviate(share)
    horizontal_db = r + s * log_f + t * log_f**2
    first_db = horizontal_db + 0.212 * np.abs(elevation_deg) + deviations * (u + v * log_f)
    second_db = w + x * log_f + deviations * (y + z * log_f)
    return 10 * np.log10(10 ** (first_db / 10) + 10 ** (second_db / 10) + 10**-0.3)


def entry_spread_db(frequency_mhz: Values, building: str) -> Floats:
    """From the median up to the loss that one place in twenty exceeds. The other side is shorter, and matters less."""
    return entry_loss_db(frequency_mhz, 0, building, 0.95) - entry_loss_db(frequency_mhz, 0, building)
