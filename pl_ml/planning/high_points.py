"""Candidate sites where the user has none: the highest ground of each square of the area."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import EARTH_RADIUS_M, centre, wrap_deg
from pl_ml.terrain.layers import Terrain

_SQUARES, _SAMPLES_A_SIDE = 300, 30
_LEAST_RIM_M = 1000.0


def high_points(terrain: Terrain, lat: Floats, lon: Floats) -> pd.DataFrame:
    """Their tx_id, tx_lat and tx_lon, the highest first, among and around those places that are on the terrain."""
    if not terrain.dem:
        raise InputError("there is no terrain to take high points from. Give --dem, or --candidates.")
    placed = np.isfinite(lat + lon)
    on_terrain = np.isfinite(terrain.dem.at(lat[placed], lon[placed]))
    if not on_terrain.any():
        raise InputError(
            f"no target lies on {terrain.dem.path}. Check their coordinates, and the terrain's extent."
        )
    lat, lon = lat[placed][on_terrain], lon[placed][on_terrain]
    middle_lat, middle_lon = centre(lat, lon)
    narrowing = np.cos(np.radians(middle_lat))
    north, east = lat, wrap_deg(lon - middle_lon) * narrowing
    rim = max(0.1 * np.ptp(north), 0.1 * np.ptp(east), np.degrees(_LEAST_RIM_M / EARTH_RADIUS_M))
    side = np.sqrt((np.ptp(north) + 2 * rim) * (np.ptp(east) + 2 * rim) / _SQUARES)
    axes = [np.arange(each.min() - rim, each.max() + rim, side / _SAMPLES_A_SIDE) for each in (north, east)]
    row, column = np.indices([len(axis) for axis in axes]).reshape(2, -1)
    points = pd.DataFrame(
        {"tx_lat": axes[0][row], "tx_lon": wrap_deg(middle_lon + axes[1][column] / narrowing)}
    )
    points = points.round(6)
    height_m = pd.Series(terrain.dem.at(points.tx_lat.to_numpy(), points.tx_lon.to_numpy()))
    # Open sea lies at exactly 0 m.
    height_m = height_m[height_m.notna() & ((height_m != 0) | ~(height_m.abs() > 0).any())]
    square = (row // _SAMPLES_A_SIDE * len(axes[1]) + column // _SAMPLES_A_SIDE)[height_m.index]
    tops = height_m[height_m.groupby(square).idxmax()].sort_values(ascending=False, kind="stable")
    return points.loc[tops.index].assign(tx_id=[f"high point {k + 1}" for k in range(len(tops))])
