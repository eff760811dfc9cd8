"""Where new readings are expected to lower the error the most."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import EARTH_RADIUS_M, wrap_deg
from pl_ml.coverage.layers import View
from pl_ml.model.targets import Targets

log = logging.getLogger(__name__)

# Shares of the error's variance: an offset that the whole area has, shadowing that neighbours have in common, and
# what a reading has alone.
_OFFSET, _SHADOWING, _OWN = 0.3, 0.3, 0.4
_MOST_PLACES = 1200
_SHOWN = {
    "rx_power": "predicted_rx_power_dbm",
    "interval_width": "interval_width_db",
    "probability": "probability",
}


def _mapped(view: View, lat: Floats, lon: Floats, weight: Floats | float = 1.0) -> pd.DataFrame:
    """Those of the places that have a prediction, with the map's values there."""
    read = view.layers_at(lat, lon)
    values = {title: read(name).astype(float) for name, title in _SHOWN.items() if name in view.layers}
    table = pd.DataFrame({"rx_lat": lat, "rx_lon": wrap_deg(lon), **values, "weight": weight})
    return table[np.isfinite(table.predicted_rx_power_dbm) & (table.weight > 0)]


def _area(view: View) -> pd.DataFrame:
    """An even lattice of the mapped pixels, each weighted by the ground that it stands for in m²."""
    row, column = np.nonzero(np.isfinite(view.layers["rx_power"]))
    step = int(np.sqrt(len(row) / _MOST_PLACES)) + 1
    kept = (row % step == row[:1] % step) & (column % step == column[:1] % step)
    lat, lon = view.grid.places(column[kept] + 0.5, row[kept] + 0.5)
    return _mapped(view, lat, lon, step**2 * float(np.prod(view.grid.middle_steps_m)))


def _thinned(places: pd.DataFrame) -> pd.DataFrame:
    """Few enough for a dense covariance. Every so much of the summed weight keeps a place."""
    if len(places) <= _MOST_PLACES:
        return places
    # Shuffled, so that the places kept from a lattice do not fall in stripes.
    places = places.sample(frac=1, random_state=0)
    marks = (np.arange(_MOST_PLACES) + 0.5) / _MOST_PLACES * places.weight.sum()
    rows, weight = np.unique(places.weight.cumsum().searchsorted(marks), return_counts=True)
    return places.iloc[rows].assign(weight=weight)


def _greedy(
    wanted: pd.DataFrame, reachable: pd.DataFrame, count: int, range_m: float, apart_m: float
) -> list[int]:
    """Each next reading is the one that takes most from the weighted variance at the `wanted` places.

    It is at least `apart_m` from the earlier ones, as long as any place is.
    """
    places = pd.concat([wanted, reachable])
    lat, lon = np.radians(places[["rx_lat", "rx_lon"]].to_numpy().T)
    xyz_m = EARTH_RADIUS_M * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    goals, choices = slice(len(wanted)), slice(len(wanted), None)
    width_db = np.asarray(places.get("interval_width_db", np.ones(len(places)))) + 1e-6
    distance_m = cdist(xyz_m, xyz_m[choices])
    covariance = _OFFSET + _SHADOWING * np.exp(-distance_m / range_m)
    covariance *= np.outer(width_db, width_db[choices])
    picks = list[int]()
    for _ in range(min(count, len(reachable))):
        reading = covariance[choices].diagonal() + _OWN * width_db[choices] ** 2
        fall = wanted.weight.to_numpy() @ covariance[goals] ** 2 / reading
        if not (crowded := (distance_m[choices][picks] < apart_m).any(axis=0)).all():
            fall[crowded] = -1
        fall[picks] = -1
        picks.append(pick := int(fall.argmax()))
        covariance -= np.outer(covariance[:, pick], covariance[choices, pick] / reading[pick])
    return picks


def suggest_places(
    views: Sequence[View], count: int, roads: Floats | None = None, targets: Targets | None = None
) -> pd.DataFrame:
    """The `count` places whose readings would most lower the error over the map, or at the `targets`, best first.

    `roads` has the latitudes and longitudes of the places that can be reached, if not all can.
    """
    wanted = reachable = pd.concat(map(_area, views))
    # Shadowing has every scale. A few readings can follow only what is broad beside the map.
    range_m = np.sqrt(wanted.weight.sum()) / 4
    # Half of an even spacing. Without it, readings gather where the interval is widest.
    apart_m = np.sqrt(wanted.weight.sum() / count) / 2
    if targets:
        where = targets.places.lat, targets.places.lon, targets.weights
        if len(inside := pd.concat(_mapped(view, *where) for view in views)):
            wanted, reachable = inside, pd.concat([_thinned(inside), reachable])
            apart_m = 0  # Targets may well be close together.
        else:
            log.warning("No target is on the map, so the places are suggested for its whole area.")
    if roads is not None:
        reachable = pd.concat(_mapped(view, *roads) for view in views)
    reachable = _thinned(reachable.drop_duplicates(["rx_lat", "rx_lon"]).assign(weight=1.0))
    picks = _greedy(_thinned(wanted), reachable, count, range_m, apart_m)
    if len(picks) < count:
        on = "" if roads is None else " on these roads"
        log.warning("Only %d separate places can be suggested%s.", len(picks), on)
    table = reachable.iloc[picks].drop(columns="weight").reset_index(drop=True)
    table.insert(0, "rank", table.index + 1)
    return table
