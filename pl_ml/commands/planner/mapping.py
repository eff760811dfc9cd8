"""Coverage, and the prediction at one place."""

import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.commands.coverage import map_coverage
from pl_ml.commands.link import analyse_link
from pl_ml.commands.models import resolve
from pl_ml.commands.planner.project import MAP, MODEL, SITES, TRAINED, Settings, Site
from pl_ml.commands.shell import command_line
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.coverage.job import Cells
from pl_ml.coverage.reception import receive_at
from pl_ml.model.network import Places, Sites
from pl_ml.model.sites import load_sites
from pl_ml.model.strongest import strongest
from pl_ml.report.coverage.overlay import Overlay, layer_overlay, relief_overlay
from pl_ml.report.link import profile_picture

_PIXELS_PER_RADIUS = 150
_MOST_PIXELS_ACROSS = 1200
_COARSER = 4
_SUGGESTIONS = 5


@dataclass
class Mapped:
    """`overlays` has a picture of each layer."""

    summary: str
    overlays: dict[str, Overlay]
    suggestions: list[dict[str, Any]]
    command: str


@dataclass
class Spot:
    """`row` is that of `predict`, for the strongest site."""

    row: dict[str, Any]
    site: str
    ends: list[list[float]]
    distance_km: float
    clearance: str
    profile_png: bytes


def _model(settings: Settings) -> str:
    return MODEL if settings.model == TRAINED else settings.model


def _own_sites(settings: Settings) -> bool:
    """A model that was trained with no site list maps only the sites that it located."""
    return settings.model == TRAINED and bool(settings.comparison and settings.comparison.located)


def _sources(settings: Settings) -> Any:
    height = {} if _own_sites(settings) else {"constants": {"rx_height_m": settings.rx_height_m}}
    return settings.terrain_sources() | height


def _load(settings: Settings, sites: list[Site]) -> tuple[Any, Sites]:
    predictor = resolve(_model(settings), None)
    return predictor, load_sites(
        None if predictor.located else pd.DataFrame(sites), _sources(settings), predictor
    )


def _resolution_m(settings: Settings, sites: list[Site]) -> float:
    lat, lon = (np.array([site[axis] for site in sites]) for axis in ("tx_lat", "tx_lon"))
    radius_m = 1000 * settings.radius_km
    across_m = 2 * radius_m + (np.ptp(east_north_m(lat, lon, centre(lat, lon)), axis=0).max() if sites else 0)
    return float(
        f"{min(max(radius_m / _PIXELS_PER_RADIUS, across_m / _MOST_PIXELS_ACROSS), radius_m / _COARSER):.2g}"
    )


def cover(settings: Settings, sites: list[Site], *, fine: bool) -> Mapped:
    """The fine map goes into the folder. The coarse one is only drawn."""
    arguments = (_model(settings),) if _own_sites(settings) else (_model(settings), SITES)
    keywords = {
        "radius_km": settings.radius_km,
        "resolution_m": _resolution_m(settings, sites) * (1 if fine else _COARSER),
        "threshold_dbm": settings.threshold_dbm,
        "noise_dbm": settings.noise_dbm if len(sites) > 1 else None,
        **_sources(settings),
    }
    with tempfile.TemporaryDirectory() as spare:
        keywords |= {"suggest": _SUGGESTIONS, "out": MAP} if fine else {"formats": ["tif"], "out": spare}
        result = map_coverage(*arguments, **keywords)
        names = result.areas.tx_id.tolist()
        rasters = (file for file in result.files if file.suffix == ".tif")
        overlays = {file.stem: layer_overlay(file, settings.threshold_dbm, names) for file in rasters}
    places = (
        []
        if result.suggestions is None
        else result.suggestions[["rank", "rx_lat", "rx_lon"]].to_dict("records")
    )
    return Mapped(result.summary, overlays, places, command_line("coverage", *arguments, **keywords))


def relief(settings: Settings, sites: list[Site]) -> Overlay | None:
    """The ground around the sites, if there is a DEM."""
    _, loaded = _load(settings.model_copy(update={"model": "free-space"}), sites)
    return relief_overlay(loaded.campaign.terrain, loaded.places, 1600 * settings.radius_km)


def probe(settings: Settings, sites: list[Site], lat: float, lon: float) -> Spot:
    predictor, loaded = _load(settings, sites)
    cells, place = (
        Cells.of(predictor, (loaded.on(loaded.campaign.terrain.lenient()),)),
        Places(np.array([lat]), np.array([lon])),
    )
    [served] = receive_at(cells, place, 1000 * settings.radius_km, settings.threshold_dbm).lists
    # Beyond the map, any site may be the strongest.
    unmapped = served.cell[0] < 0 and len(loaded) > 1
    best = strongest(cells.network, place).cell if unmapped else served.cell.clip(0)
    link = cells.network.table(best, place).iloc[0]
    if np.isnan(link.predicted_rx_power_dbm):
        raise InputError(f"this place has {link['flags']}. Choose another, or extend the terrain.")
    ends = [[float(link.tx_lat), float(link.tx_lon)], [lat, lon]]
    flat = pd.DataFrame({"distance_m": np.linspace(0, 1000 * link.distance_km, 50), "ground_m": 0.0})
    terrain = settings.terrain_sources()
    ground = {"tx": ends[0], "rx": ends[1], **terrain} if "dem" in terrain else {"profiles": flat}
    radio: dict[str, Any] = {
        name: float(link[name]) for name in ("frequency_mhz", "tx_height_m", "rx_height_m")
    }
    try:
        path = analyse_link(**radio, **ground, models=["free-space"])
        clearance, png = path.verdict, profile_picture(path, (6.6, 3.2)).png
    except InputError as error:
        clearance, png = f"No profile: {error}", b""
    if "dem" not in terrain:
        clearance += " The ground is taken as flat."
    if predictor.located and {"tx_height_m", "frequency_mhz"} & set(predictor.located.assumed):
        clearance += f" This assumes a {link.tx_height_m:g} m mast at {link.frequency_mhz:g} MHz."
    row = link.filter(regex="^predicted_|^flags$").to_dict()
    return Spot(row, loaded.names[best[0]], ends, float(link.distance_km), clearance, png)
