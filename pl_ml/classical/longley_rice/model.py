"""ITM's parameters and its places in the catalogue."""

from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import AfterValidator, Field

from pl_ml.classical.catalogue import Idle, formula
from pl_ml.classical.deviate import deviate
from pl_ml.classical.longley_rice.combine import TERMS, WARNINGS, Ground, run_areas, run_profiles
from pl_ml.classical.longley_rice.variability import ACCIDENTAL, BROADCAST, MOBILE, SINGLE_MESSAGE, Quantile
from pl_ml.core.arrays import Floats, Values, each
from pl_ml.core.parameters import NonNegatives, Positive
from pl_ml.terrain.profiles import Profiles, starts_of, uneven_profiles

_MOST_RESAMPLED = 20_000


def _mode(number: int) -> int:
    if not (0 <= number < 40 and number % 10 < 4):
        raise ValueError("it must be 0 to 3, plus 10, 20 or both")
    return number


Climate = Literal[
    "equatorial",
    "continental-subtropical",
    "maritime-subtropical",
    "desert",
    "continental-temperate",
    "maritime-temperate-land",
    "maritime-temperate-sea",
]
Siting = Literal["random", "careful", "very-careful"]
Polarisation = Literal["vertical", "horizontal"]
Percent = Annotated[float, Field(gt=0, lt=100)]
Mode = Annotated[int, AfterValidator(_mode)]
Refractivity = Annotated[float, Field(ge=250, le=400)]
Permittivity = Annotated[float, Field(ge=1)]

_SOURCE = (
    "G. Hufford, The ITS Irregular Terrain Model, version 1.2.2: The Algorithm, with the constants of 1.4"
)
_VALID = {
    "frequency_mhz": (40, 10_000),
    "distance_km": (1, 1000),
    "tx_height_m": (1, 1000),
    "rx_height_m": (1, 1000),
}
_SITING_M = dict(zip(get_args(Siting), (0.0, 5.0, 10.0), strict=True))
_IDLE = [
    Idle(
        ["location_percent"],
        lambda p: p.variability_mode not in (BROADCAST, 20 + BROADCAST),
        "Set variability_mode=3, the broadcast mode with location variability",
    ),
    Idle(
        ["time_percent"],
        lambda p: p.variability_mode % 10 == SINGLE_MESSAGE,
        "For a single message, set situation_percent instead",
    ),
    # Without its own variability, the confidence is only that in the other percentages.
    Idle(
        ["situation_percent"],
        lambda p: (
            p.time_percent == 50
            and (
                p.variability_mode in (22, 31, 32, 33) or (p.variability_mode, p.location_percent) == (23, 50)
            )
        ),
        "Take 20 from variability_mode",
    ),
]


def _quantile(climate: str, variability_mode: int, *percents: float) -> Quantile:
    # The approximation misses the median by a hair, which would have every path work out its variability.
    time, location, situation = (0.0 if percent == 50 else deviate(percent / 100) for percent in percents)
    tens, mode = divmod(variability_mode, 10)
    time = situation if mode == SINGLE_MESSAGE else time
    location = {SINGLE_MESSAGE: situation, ACCIDENTAL: situation, MOBILE: time}.get(mode, location)
    return Quantile(
        get_args(Climate).index(climate), mode, tens % 2 == 0, tens < 2, time, location, situation
    )


@formula("itm", _SOURCE, valid=_VALID, warnings=WARNINGS, idle=_IDLE)
def itm(
    profiles: Profiles,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    time_percent: Percent = 50.0,
    location_percent: Percent = 50.0,
    situation_percent: Percent = 50.0,
    variability_mode: Mode = 12,
    climate: Climate = "continental-temperate",
    n0: Refractivity = 301.0,
    polarisation: Polarisation = "vertical",
    permittivity: Permittivity = 15.0,
    conductivity_s_m: Positive = 0.005,
) -> dict[str, Floats]:
    """Longley-Rice, point to point, over the bare ground.

    It gives the loss not exceeded for those percentages. The variability mode is 0 for a single message, 1 for
    accidental, 2 for mobile and 3 for broadcast; add 10 to leave out location variability, and 20 for that of
    situations. An uneven profile is resampled at its median step.

    Args:
        profiles: One terrain profile for each link.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        time_percent: Percentage of the time for which the loss is not exceeded.
        location_percent: Percentage of locations at which the loss is not exceeded.
        situation_percent: Percentage of like situations in which the loss is not exceeded: the confidence.
        variability_mode: 0 for a single message, 1 for accidental, 2 for mobile or 3 for broadcast. Add 10 to
            leave out location variability, and 20 to leave out situation variability.
        climate: Radio climate: "equatorial", "continental-subtropical", "maritime-subtropical", "desert",
            "continental-temperate", "maritime-temperate-land" or "maritime-temperate-sea".
        n0: Surface refractivity at sea level, in N-units.
        polarisation: "vertical" or "horizontal".
        permittivity: Relative permittivity of the ground.
        conductivity_s_m: Conductivity of the ground in S/m.

    Returns:
        Arrays by name, with one value for each profile. "loss_db" is the path loss in dB between isotropic
            antennas, "warnings" is non-zero where the model doubts its result, and the rest are intermediate
            terms.

    Examples:
        >>> from pl_ml.classical import Profiles, itm
        >>> hill = Profiles.of([[0, 2500, 5000, 7500, 10_000]], [[100, 120, 180, 120, 100]])
        >>> itm(hill, 600, 30, 10)["loss_db"].round(1).tolist()
        [145.3]
    """
    quantile = _quantile(climate, variability_mode, time_percent, location_percent, situation_percent)
    ground = Ground(float(permittivity), float(conductivity_s_m), polarisation == "vertical")
    f_mhz, tx_m, rx_m = each(len(profiles), frequency_mhz, tx_height_m, rx_height_m)
    paths = evenly_spaced(profiles)
    length_m, values = paths.ends(paths.distance_m)[1], np.empty((len(paths), len(TERMS)))
    links = length_m, f_mhz, tx_m, rx_m
    run_profiles(len(paths), values, paths.starts, paths.ground_m, *links, float(n0), ground, quantile)
    return dict(zip(TERMS, values.T, strict=True))


@formula("itm-area", _SOURCE, valid=_VALID, fit={"terrain_roughness_m": (1, 700)}, idle=_IDLE)
def itm_area(
    distance_km: Values,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    terrain_roughness_m: NonNegatives = 90.0,
    tx_siting: Siting = "random",
    rx_siting: Siting = "random",
    time_percent: Percent = 50.0,
    location_percent: Percent = 50.0,
    situation_percent: Percent = 50.0,
    variability_mode: Mode = 2,
    climate: Climate = "continental-temperate",
    n0: Refractivity = 301.0,
    polarisation: Polarisation = "vertical",
    permittivity: Permittivity = 15.0,
    conductivity_s_m: Positive = 0.005,
) -> Floats:
    """Longley-Rice in area mode, which needs no profile.

    The roughness Δh is about 30 m for plains, 90 for hills and 200 for mountains. The other parameters are `itm`'s.

    Args:
        distance_km: Path length in km.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        terrain_roughness_m: Δh, the range between the 10% and 90% terrain heights, in m.
        tx_siting: How well the transmitter's site was chosen: "random", "careful" or "very-careful".
        rx_siting: The same for the receiver.
        time_percent: Percentage of the time for which the loss is not exceeded.
        location_percent: Percentage of locations at which the loss is not exceeded.
        situation_percent: Percentage of like situations in which the loss is not exceeded: the confidence.
        variability_mode: 0 for a single message, 1 for accidental, 2 for mobile or 3 for broadcast. Add 10 to
            leave out location variability, and 20 to leave out situation variability.
        climate: Radio climate: "equatorial", "continental-subtropical", "maritime-subtropical", "desert",
            "continental-temperate", "maritime-temperate-land" or "maritime-temperate-sea".
        n0: Surface refractivity at sea level, in N-units.
        polarisation: "vertical" or "horizontal".
        permittivity: Relative permittivity of the ground.
        conductivity_s_m: Conductivity of the ground in S/m.

    Returns:
        Path loss in dB between isotropic antennas.
    """
    quantile = _quantile(climate, variability_mode, time_percent, location_percent, situation_percent)
    ground = Ground(float(permittivity), float(conductivity_s_m), polarisation == "vertical")
    links = np.broadcast_arrays(
        1000 * distance_km, frequency_mhz, tx_height_m, rx_height_m, terrain_roughness_m
    )
    length_m, f_mhz, tx_m, rx_m, roughness_m = each(links[0].size, *(values.ravel() for values in links))
    sitings_m = _SITING_M[tx_siting], _SITING_M[rx_siting]
    terms = np.empty((len(length_m), len(TERMS)))
    run_areas(
        len(terms), terms, length_m, f_mhz, tx_m, rx_m, roughness_m, sitings_m, float(n0), ground, quantile
    )
    return terms[:, 0].reshape(links[0].shape)


def _resampled(distance_m: Floats, ground_m: Floats) -> tuple[Floats, Floats]:
    steps = round(distance_m[-1] / np.median(np.diff(distance_m)))
    even_m = np.linspace(0, distance_m[-1], 1 + min(max(steps, len(distance_m) - 1), _MOST_RESAMPLED))
    return even_m, np.interp(even_m, distance_m, ground_m)


def evenly_spaced(paths: Profiles) -> Profiles:
    """The bare ground, with each uneven profile resampled at its median step."""
    if paths.even or not (uneven := uneven_profiles(paths.starts, paths.distance_m)).any():
        return paths
    distances_m, grounds_m = (np.split(v, paths.starts[1:-1]) for v in (paths.distance_m, paths.ground_m))
    for i in np.flatnonzero(uneven):
        distances_m[i], grounds_m[i] = _resampled(distances_m[i], grounds_m[i])
    starts = starts_of(np.array([len(each) for each in grounds_m]))
    return Profiles(
        starts, np.concatenate(distances_m), np.concatenate(grounds_m), np.zeros(starts[-1]), even=True
    )
