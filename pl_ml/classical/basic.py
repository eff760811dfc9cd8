"""Loss that depends on distance and frequency alone."""

from typing import Literal

import numpy as np

from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.parameters import Positive

LIGHT_M_PER_US = 299.792458


def wavelength_m(frequency_mhz: Values) -> Floats:
    return LIGHT_M_PER_US / np.asarray(frequency_mhz)


NEAR_FIELD = {
    "within two wavelengths of the antenna": lambda distance_km, frequency_mhz: (
        1000 * distance_km < 2 * wavelength_m(frequency_mhz)
    )
}


@formula("free-space", "Martins (2006), eq. 2.5", faults=NEAR_FIELD, steep="slant")
def free_space(distance_km: Values, frequency_mhz: Values) -> Floats:
    """Spreading loss with nothing near the path.

    The commands give it the slant range, where they know both antennas' heights.

    Args:
        distance_km: Length of the straight line between the antennas, in km.
        frequency_mhz: Frequency in MHz.

    Returns:
        Path loss in dB between isotropic antennas.

    Examples:
        >>> from pl_ml.classical import free_space
        >>> print(free_space(distance_km=1, frequency_mhz=900).round(1))
        91.5
    """
    return 20 * np.log10(4000 * np.pi * distance_km / wavelength_m(frequency_mhz))


@formula(
    "log-distance",
    "Martins (2006), eq. 3.1",
    fit={"exponent": (0, 10), "offset_db": (-200, 200)},
    always_fitted=True,
    idle=[Idle(["offset_db"], lambda p: p.form != "floating", "Set form=floating")],
)
def log_distance(
    distance_km: Values,
    frequency_mhz: Values,
    *,
    exponent: float = 3.0,
    offset_db: float = 0.0,
    reference_m: Positive = 1.0,
    form: Literal["floating", "close-in"] = "floating",
) -> Floats:
    """A straight line in log distance, fitted to the campaign.

    The line starts from the free-space loss at the reference distance. The floating form adds
    an offset to that; the close-in form does not.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        exponent: Path-loss exponent. The loss grows by ten times this many dB for each decade of distance.
        offset_db: Loss added at the reference distance in the floating form, in dB.
        reference_m: Reference distance in m.
        form: "floating" or "close-in".

    Returns:
        Path loss in dB between isotropic antennas.
    """
    start_db = free_space(reference_m / 1000, frequency_mhz) + (offset_db if form == "floating" else 0)
    return start_db + 10 * exponent * np.log10(1000 * distance_km / reference_m)
