"""The ground at or above some levels, as GeoJSON polygons."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from contourpy import FillType, contour_generator

from pl_ml.core.arrays import Floats
from pl_ml.coverage.layers import View

_ABOVE_THRESHOLD_DB = (-10, 0, 10, 20, 30)
# Specks and pinholes of fewer pixels would make up most of the file.
_FEWEST_PIXELS = 2


def _area(ring: Floats) -> float:
    """Positive if the ring runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _polygons(view: View, low_dbm: float) -> list[list[Any]]:
    level_dbm = np.ma.masked_invalid(view.layers["rx_power"])
    if min(level_dbm.shape) < 2:
        return []
    found: Any = contour_generator(z=level_dbm, fill_type=FillType.OuterOffset).filled(low_dbm, np.inf)
    polygons = []
    for points, offsets in zip(*found, strict=True):
        rings = [ring for ring in np.split(points, offsets[1:-1]) if abs(_area(ring)) >= _FEWEST_PIXELS]
        degrees = []
        for i, ring in enumerate(rings):
            lat, lon = view.grid.places(ring[:, 0] + 0.5, ring[:, 1] + 0.5)
            ring = np.column_stack([np.unwrap(lon, period=360), lat])
            # RFC 7946 wants the outside anticlockwise and holes clockwise.
            degrees.append(ring[:: 1 if (_area(ring) > 0) == (i == 0) else -1].round(6).tolist())
        if degrees:
            polygons.append(degrees)
    return polygons


def contours(views: Sequence[View], threshold_dbm: float) -> str:
    features = []
    for low_dbm in threshold_dbm + np.array(_ABOVE_THRESHOLD_DB):
        if polygons := [polygon for view in views for polygon in _polygons(view, low_dbm)]:
            geometry = {"type": "MultiPolygon", "coordinates": polygons}
            features.append(
                {"type": "Feature", "properties": {"min_rx_power_dbm": float(low_dbm)}, "geometry": geometry}
            )
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
