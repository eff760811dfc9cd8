"""Models of a ray and its reflection from the ground."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pl_ml.classical.basic import NEAR_FIELD, free_space, wavelength_m
from pl_ml.classical.catalogue import Idle, formula
from pl_ml.core.arrays import Bools, Floats, Values
from pl_ml.core.geodesy import EARTH_RADIUS_M, STANDARD_K
from pl_ml.core.parameters import NonNegative, NonNegatives, Positive, Positives

MILE_KM = 1.609344


def _too_near(distance_km: Values, frequency_mhz: Values, tx_height_m: Values, rx_height_m: Values) -> Bools:
    return 1000 * distance_km < 4 * tx_height_m * rx_height_m / wavelength_m(frequency_mhz)


def _beyond_horizon(distance_km: Values, tx_height_m: Values, rx_height_m: Values) -> Bools:
    horizon_m = np.sqrt(2 * STANDARD_K * EARTH_RADIUS_M) * (np.sqrt(tx_height_m) + np.sqrt(rx_height_m))
    return 1000 * distance_km > horizon_m


_HORIZON = {"beyond the radio horizon": _beyond_horizon}


@formula(
    "plane-earth",
    "Castro (2006), eq. 3.87",
    faults={"nearer than the last two-ray peak": _too_near, **_HORIZON},
)
def plane_earth(distance_km: Values, tx_height_m: Values, rx_height_m: Values) -> Floats:
    """Two-ray loss over flat ground, far beyond the last interference peak.

    Args:
        distance_km: Path length in km.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    return 40 * np.log10(1000 * distance_km) - 20 * np.log10(tx_height_m * rx_height_m)


@formula(
    "two-ray",
    "Castro (2006), section 3.13",
    faults={**NEAR_FIELD, **_HORIZON},
    steep="heights",
    idle=[
        Idle(
            ["polarisation", "permittivity", "conductivity_s_m"],
            lambda p: p.reflection is not None,
            "Leave out reflection",
        )
    ],
)
def two_ray(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    polarisation: Literal["vertical", "horizontal"] = "vertical",
    permittivity: Annotated[float, Field(ge=1)] = 15.0,
    conductivity_s_m: NonNegative = 0.005,
    reflection: Annotated[float, Field(ge=-1, le=1)] | None = None,
) -> Floats:
    """The direct ray plus its reflection from flat ground, with their peaks and nulls.

    The reflection coefficient is Fresnel's for average ground, unless `reflection` fixes it.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        polarisation: "vertical" or "horizontal".
        permittivity: Relative permittivity of the ground.
        conductivity_s_m: Conductivity of the ground in S/m.
        reflection: A fixed reflection coefficient from -1 to 1. None computes it from the ground constants.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    wave_m = wavelength_m(frequency_mhz)
    distance_m = 1000 * distance_km
    direct_m = np.hypot(distance_m, tx_height_m - rx_height_m)
    bounced_m = np.hypot(distance_m, tx_height_m + rx_height_m)
    ground = permittivity - 60j * conductivity_s_m * wave_m
    sine = (tx_height_m + rx_height_m) / bounced_m
    impedance = np.sqrt(ground - 1 + sine**2) / (ground if polarisation == "vertical" else 1)
    gamma = (sine - impedance) / (sine + impedance) if reflection is None else reflection
    # The difference of the two lengths, in a form that does not cancel at long range.
    lag_m = 4 * tx_height_m * rx_height_m / (direct_m + bounced_m)
    field = np.abs(1 + gamma * direct_m / bounced_m * np.exp(-2j * np.pi * lag_m / wave_m))
    return free_space(direct_m / 1000, frequency_mhz) - 20 * np.log10(field)


@formula("egli", "Castro (2006), eq. 3.92-3.93", valid={"frequency_mhz": (40, 1000), "distance_km": (1, 60)})
def egli(distance_km: Values, frequency_mhz: Values, tx_height_m: Values, rx_height_m: Values) -> Floats:
    """Plane earth with an empirical frequency term for irregular terrain.

    Castro prints it as a gain. Martins's eq. 3.12 has 20 log d and no frequency, and is not used.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    return plane_earth(distance_km, tx_height_m, rx_height_m) + 20 * np.log10(frequency_mhz / 40)


@formula(
    "blomquist-ladell",
    "Castro (2006), eq. 3.94",
    valid={"frequency_mhz": (30, 900), "distance_km": (5, 22)},
    faults={
        "plane earth is below free space here": lambda distance_km, frequency_mhz, tx_height_m, rx_height_m: (
            plane_earth(distance_km, tx_height_m, rx_height_m) < free_space(distance_km, frequency_mhz)
        )
    },
    from_terrain={"diffraction_db": "ground_deygout_db"},
)
def blomquist_ladell(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    diffraction_db: NonNegatives = 0.0,
) -> Floats:
    """Free space, plus the plane-earth excess and the diffraction loss added in quadrature.

    Diffraction is Deygout's over the bare ground. As in Castro, the excess counts even where it is negative.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        diffraction_db: Diffraction loss over the terrain in dB.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    free_db = free_space(distance_km, frequency_mhz)
    return free_db + np.hypot(plane_earth(distance_km, tx_height_m, rx_height_m) - free_db, diffraction_db)


@formula(
    "lee",
    "Castro (2006), table 3.1 and eq. 3.95-3.97",
    valid={"frequency_mhz": (150, 2000), "distance_km": (1, 30)},
    fit={"intercept_dbm": (-110, -35), "slope_db": (20, 55)},
    from_terrain={"diffraction_db": "ground_block_db", "effective_height_m": "tx_over_slope_m"},
)
def lee(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    intercept_dbm: float = -61.7,
    slope_db: Positive = 38.4,
    frequency_exponent: NonNegative = 0.0,
    effective_height_m: Positives | None = None,
    diffraction_db: NonNegatives = 0.0,
) -> Floats:
    """Lee's area model, corrected by the terrain's slope on a clear path or by a knife edge on a blocked one.

    The intercept is the level at one mile from 10 W into a 6 dB antenna at 30 m, received at 3 m. The
    slope subtracts, where Castro adds it. Like him, this takes the gains at face value and has no frequency
    term; a `frequency_exponent` of 2 to 3 scales from 900 MHz.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        intercept_dbm: Received level at one mile under the standard conditions, in dBm.
        slope_db: Growth of the loss in dB for each decade of distance.
        frequency_exponent: Exponent of the frequency correction from 900 MHz; 0 makes none.
        effective_height_m: Height in m of the transmitting antenna above the ground slope at the receiver,
            extended back to the mast. None takes `tx_height_m`.
        diffraction_db: Knife-edge loss in dB; 0 on a clear path.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    clear_m = tx_height_m if effective_height_m is None else effective_height_m
    mast_m = np.where(np.greater(diffraction_db, 0), tx_height_m, clear_m)
    loss_db = 40 + 6 - intercept_dbm + slope_db * np.log10(distance_km / MILE_KM) + diffraction_db
    loss_db = loss_db + 10 * frequency_exponent * np.log10(frequency_mhz / 900)
    return loss_db - 20 * np.log10(mast_m / 30) - 20 * np.log10(rx_height_m / 3)
