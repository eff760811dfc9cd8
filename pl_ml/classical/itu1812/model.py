"""P.1812's parameters and its place in the catalogue."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pl_ml.classical.catalogue import Idle, formula
from pl_ml.classical.itu1812.combine import TERMS, Settings, run
from pl_ml.classical.itu1812.path import COASTAL, INLAND, SEA
from pl_ml.core.arrays import Floats, Values, each
from pl_ml.core.parameters import NonNegative
from pl_ml.terrain.profiles import Profiles

_ZONES = {"inland": INLAND, "coastal": COASTAL, "sea": SEA}
_USUAL_LATITUDE_DEG = 49.0


@formula(
    "p1812",
    "Recommendation ITU-R P.1812-8",
    steep="profile",
    reads_clutter=True,
    valid={
        "frequency_mhz": (30, 6000),
        "distance_km": (0.25, 3000),
        "tx_height_m": (1, 3000),
        "rx_height_m": (1, 3000),
    },
    warnings={1: "latitude beyond p1812's 80°"},
    idle=[
        Idle(
            ["location_percent"],
            lambda p: not (p.location_std_db or (p.entry_loss_db and p.entry_std_db)),
            "Set location_std_db too, such as 5.5. Outdoors it acts up to 10 m above the clutter",
        ),
        Idle(
            ["location_std_db", "entry_std_db"],
            lambda p: p.location_percent == 50,
            "Set location_percent too, such as 90",
        ),
        Idle(["entry_std_db"], lambda p: not p.entry_loss_db, "Set entry_loss_db too"),
    ],
)
def p1812(
    profiles: Profiles,
    frequency_mhz: Values,
    tx_height_m: Values,
    rx_height_m: Values,
    *,
    time_percent: Annotated[float, Field(ge=1, le=50)] = 50.0,
    location_percent: Annotated[float, Field(ge=1, le=99)] = 50.0,
    location_std_db: NonNegative = 0.0,
    entry_loss_db: NonNegative = 0.0,
    entry_std_db: NonNegative = 0.0,
    polarisation: Literal["vertical", "horizontal"] = "vertical",
    delta_n: Annotated[float, Field(gt=0, lt=157)] = 45.0,
    n0: Annotated[float, Field(ge=200, le=500)] = 325.0,
    latitude_deg: Annotated[Values, Field(ge=-90, le=90)] | None = None,
    zone: Literal["inland", "coastal", "sea"] = "inland",
    sea_level_m: float | None = None,
    tx_coast_km: NonNegative = 500.0,
    rx_coast_km: NonNegative = 500.0,
) -> dict[str, Floats]:
    """The ITU's terrain model: line of sight, delta-Bullington diffraction, troposcatter and ducting.

    It gives the loss not exceeded for those percentages of time and locations. Buildings, land cover or
    `clutter_m` are the clutter. `delta_n` and `n0` are the local ΔN and N0, from the ITU's maps. The latitude
    is that of mid-path, or 49° without coordinates. A profile's own zones win over `zone`, and ground at or
    below `sea_level_m` is sea. An `entry_loss_db` above zero puts the receiver indoors.

    Args:
        profiles: One terrain profile for each link.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Height of the transmitting antenna above the ground, in m.
        rx_height_m: Height of the receiving antenna above the ground, in m.
        time_percent: Percentage of the time for which the loss is not exceeded.
        location_percent: Percentage of locations at which the loss is not exceeded.
        location_std_db: Standard deviation of the loss between outdoor locations, in dB.
        entry_loss_db: Median building entry loss in dB; 0 for a receiver outdoors.
        entry_std_db: Standard deviation of the building entry loss in dB.
        polarisation: "vertical" or "horizontal".
        delta_n: Fall of refractivity through the lowest kilometre of the atmosphere, in N-units/km.
        n0: Surface refractivity at sea level, in N-units.
        latitude_deg: Latitude of the middle of the path in degrees. None takes 49°.
        zone: Radio-climatic zone of profiles that have none: "inland", "coastal" or "sea".
        sea_level_m: Ground at or below this height in m counts as sea. None leaves the zones as they are.
        tx_coast_km: Distance over land from the transmitter to the coast along the path, in km.
        rx_coast_km: The same for the receiver, in km.

    Returns:
        Arrays by name, with one value for each profile. "loss_db" is the path loss in dB between isotropic
            antennas, "warnings" is non-zero where the model doubts its result, and the rest are intermediate
            terms.

    Examples:
        >>> from pl_ml.classical import Profiles, p1812
        >>> hill = Profiles.of([[0, 2500, 5000, 7500, 10_000]], [[100, 120, 180, 120, 100]])
        >>> p1812(hill, 600, 30, 10)["loss_db"].round(1).tolist()
        [139.4]
    """
    paths = profiles.with_midpoints()
    zones = np.empty(0) if paths.zone is None else paths.zone
    if sea_level_m is not None:
        zones = np.where(paths.ground_m <= sea_level_m, float(SEA), zones if len(zones) else _ZONES[zone])
    settings = Settings(
        time_percent=float(time_percent),
        location_percent=float(location_percent),
        location_std_db=float(location_std_db),
        entry_loss_db=float(entry_loss_db),
        entry_std_db=float(entry_std_db),
        delta_n=float(delta_n),
        n0=float(n0),
        vertical=polarisation == "vertical",
        zone=_ZONES[zone],
        tx_coast_km=float(tx_coast_km),
        rx_coast_km=float(rx_coast_km),
    )
    latitude = _USUAL_LATITUDE_DEG if latitude_deg is None else latitude_deg
    f_ghz, tx_m, rx_m, latitude = each(len(paths), frequency_mhz / 1000, tx_height_m, rx_height_m, latitude)
    longest = int(np.diff(paths.starts).max(initial=0))
    arrays = paths.starts, paths.distance_m, paths.ground_m, paths.clutter_m, zones
    values = np.empty((len(paths), len(TERMS)))
    run(len(paths), values, *arrays, f_ghz, tx_m, rx_m, latitude, longest, settings)
    return dict(zip(TERMS, values.T, strict=True)) | {"warnings": (np.abs(latitude) > 80).astype(float)}
