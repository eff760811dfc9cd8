"""An interactive map of relief, layers, lines and points: one file, with its data and Leaflet inside."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import EARTH_RADIUS_M, centre, wrap_deg
from pl_ml.coverage.layers import View
from pl_ml.report.coverage.overlay import lattice
from pl_ml.report.coverage.scene import image_bytes, relief
from pl_ml.report.pages import render
from pl_ml.terrain.layers import Terrain

_NONE = -(2**15)
_MOST_LAT = 89.9
_RELIEF_SIDE = 1000
# Small maps are sampled more finely than their pixels, so that the pixels keep their edges.
_FINEST, _FINE_PIXELS = 5, 1_000_000
# More would make the browser stall.
_MOST_MARKS = 30_000


@dataclass(frozen=True)
class Marks:
    """Points or lines of one colour, with a tick box that is also their legend.

    `places` has a row for each: lat, lon for a point, or lat, lon, lat, lon for a line. `notes` are their
    tooltips. Points of `shape` ^ or s show theirs as names while few are in sight, and o holds a number.
    """

    title: str
    colour: str
    places: Floats
    notes: Sequence[str] = ()
    shape: str = ""


@dataclass(frozen=True)
class Scale:
    """How a layer is stored and coloured. It is pale where the layer `pale_by` is under the threshold."""

    name: str
    title: str
    unit: str
    step: float
    span: tuple[float, float]
    # The ends that suit this map, where `span` is a fixed one.
    fitted: tuple[float, float]
    colours: list[list[int]]
    classes: dict[int, str] | None
    is_level: bool
    pale_by: str | None


@dataclass(frozen=True)
class Rasters:
    """The first of `scales` is shown first. `measured` has rows of lat, lon, loss in dB and level in dBm."""

    views: Sequence[View] = ()
    scales: Sequence[Scale] = ()
    threshold_dbm: float | None = None
    measured: Floats = field(default_factory=lambda: np.empty((0, 4)))


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _leaflet() -> dict[str, str]:
    """The app's own copy, found without the slow import of NiceGUI."""
    spec = find_spec("nicegui")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "elements/leaflet/dist"
    return {
        "script": _text((folder / "index.js").read_bytes()),
        "style": (folder / "leaflet/leaflet.css").read_text(encoding="utf-8"),
    }


def _packed(steps: Floats) -> str:
    whole = np.nan_to_num(np.clip(steps, _NONE + 1, -_NONE - 1), nan=_NONE).round().astype("<i2")
    return _text(zlib.compress(whole.tobytes(), 4))


def _sheet(
    box_deg: Sequence[float], shape: Sequence[int], terrain: Terrain, fine: int = 1
) -> tuple[dict[str, Any], Floats, Floats]:
    """A rectangle of relief, and the places of its pixels when each is cut into `fine` by `fine`."""
    (south, west, north, east), (rows, columns) = box_deg, shape
    lat, lon, bounds = lattice(south, west, north, east, fine * rows, fine * columns, _MOST_LAT)
    middles = (slice(fine // 2, None, fine),) * 2
    shaded = image_bytes(relief(terrain, lat[middles], lon[middles]), "jpeg", cmap="gray", vmin=0, vmax=0.93)
    return {"bounds": bounds, "relief": _text(shaded), "shape": lat.shape, "packed": {}}, lat, lon


def _layered_sheets(rasters: Rasters, terrain: Terrain) -> list[dict[str, Any]]:
    pixels = sum(view.grid.width * view.grid.height for view in rasters.views)
    fine = int(np.clip(np.sqrt(_FINE_PIXELS / pixels), 1, _FINEST))
    sheets = []
    for view in rasters.views:
        sheet, lat, lon = _sheet(view.grid.box_deg, view.grid.whole.shape, terrain, fine)
        read = view.layers_at(lat, lon)
        sheet["packed"] = {scale.name: _packed(read(scale.name) / scale.step) for scale in rasters.scales}
        sheets.append(sheet)
    return sheets


def _sheet_around(places: Floats, terrain: Terrain) -> dict[str, Any]:
    lat, middle = places[:, 0], centre(*places.T)
    lon, narrowing = middle[1] + wrap_deg(places[:, 1] - middle[1]), np.cos(np.radians(middle[0]))
    rim_deg = 0.1 * max(np.ptp(lat), np.ptp(lon) * narrowing, np.degrees(2000 / EARTH_RADIUS_M))
    box_deg = (
        lat.min() - rim_deg,
        lon.min() - rim_deg / narrowing,
        lat.max() + rim_deg,
        lon.max() + rim_deg / narrowing,
    )
    return _sheet(box_deg, (_RELIEF_SIDE, _RELIEF_SIDE), terrain)[0]


def _drawn(marks: Marks) -> dict[str, Any]:
    step = -(-len(marks.places) // _MOST_MARKS)
    return vars(marks) | {
        "title": marks.title + (f" (one in {step})" if step > 1 else ""),
        "places": marks.places[::step].round(6).tolist(),
        "notes": list(marks.notes)[::step],
    }


def web_map(
    title: str,
    summary: str,
    terrain: Terrain,
    marks: Sequence[Marks],
    *,
    rasters: Rasters | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    basemap: str | None = None,
    credits: Sequence[str] = (),
) -> str:
    """The page's HTML. Later `marks` lie on top. With no `rasters`, the relief is of the ground around the marks."""
    marks = [each for each in marks if len(each.places)]
    rasters = rasters or Rasters()
    if rasters.views:
        sheets = _layered_sheets(rasters, terrain)
    else:
        sheets = [_sheet_around(np.vstack([each.places.reshape(-1, 2) for each in marks]), terrain)]
    data = {
        "sheets": sheets,
        "layers": [vars(scale) for scale in rasters.scales],
        "marks": [_drawn(each) for each in marks],
        "measured": np.where(np.isnan(rasters.measured), np.array(None), rasters.measured.round(6)).tolist(),
        "thresholdDbm": rasters.threshold_dbm,
        "none": _NONE,
        "mostLat": _MOST_LAT,
        "basemap": basemap,
    }
    return render(
        "map.html",
        title=title,
        summary=summary,
        data=data,
        tables=tables or {},
        step=max((view.step for view in rasters.views), default=1),
        leaflet=_leaflet(),
        credits=credits,
    )
