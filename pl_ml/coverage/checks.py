"""Trying each site before the map, and telling of those that lack terrain."""

import logging
from dataclasses import replace

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import GEOD
from pl_ml.model.network import Network, Places, Sites
from pl_ml.model.predictor import Predictor
from pl_ml.model.sites import require_budget
from pl_ml.terrain.layers import Terrain
from pl_ml.terrain.rasters import Raster

log = logging.getLogger(__name__)

_MOST_NAMED = 5


def _around(places: Floats, bearings_deg: Floats, away_m: Floats | float) -> Places:
    """For each place in turn, a point on each bearing."""
    lat, lon, bearing_deg, away_m = np.broadcast_arrays(places[:, :1], places[:, 1:], bearings_deg, away_m)
    lon, lat, _ = GEOD.fwd(lon.ravel(), lat.ravel(), bearing_deg.ravel(), away_m.ravel())
    return Places(lat, lon)


def check_sites(predictor: Predictor, sites: Sites) -> None:
    """Find at once what would otherwise stop the map halfway, or leave a site out of it."""
    require_budget(sites, "a map")
    links = Network(predictor, sites).links(np.arange(len(sites)), _around(sites.places, np.zeros(1), 1.0))
    rows = sites.campaign.links.index
    links = replace(links, table=links.table.set_axis(rows), links=links.links.set_axis(rows))
    problem = predictor.forecast(links).features.problem
    if (faulty := (problem != "").to_numpy()).any():
        site = int(faulty.argmax())
        raise InputError(
            f"{sites.campaign.source}, row {rows[site]} ({sites.names[site]}): the site itself has "
            f"{problem.iloc[site]}. Check its coordinates, and the terrain's extent."
        )


def tell_of_missing_terrain(
    terrain: Terrain, no_data_km2: dict[str, float], places: Floats, radius_m: float
) -> None:
    """`no_data_km2` and `places` are of the sites that have lost pixels."""
    if not no_data_km2:
        return
    named = [f"{name} ({km2:,.3g} km²)" for name, km2 in no_data_km2.items()]
    more = f" and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
    remedy = "Extend the terrain, or fill its gaps."
    rim = _around(places, np.arange(0.0, 360, 5), radius_m)
    if isinstance(terrain.dem, Raster) and (tiles := terrain.dem.missing_tiles(rim.lat, rim.lon)):
        remedy = f"{terrain.dem.path} lacks the tile {tiles}. Add it, or give --sea if it is open sea."
    log.warning("Part of the disc is left empty for %s%s. %s", ", ".join(named[:_MOST_NAMED]), more, remedy)


def unmeasured(network: Network, cells: list[int], radius_m: float) -> list[list[str]]:
    """For each of a trained model's `cells`, the doubts that hold all around it, and so are of the cell itself."""
    bearings_deg = np.arange(0.0, 360, 30)
    away_m = radius_m * np.resize([0.03, 0.1, 0.3], len(bearings_deg))
    places = _around(network.sites.places[cells], bearings_deg, away_m)
    signals = network.signals(np.repeat(cells, len(bearings_deg)), places, np.arange(len(places)))
    lost = np.isnan(signals.level_dbm)
    always = {
        reason: np.reshape(marked | lost, (len(cells), -1)).min(axis=1)
        for reason, marked in signals.flags.items()
        if (marked & ~lost).any()
    }
    return [[reason for reason, marked in always.items() if marked[k]] for k in range(len(cells))]
