"""The interactive map: one file with its data inside."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib import colormaps

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import wrap_deg
from pl_ml.coverage.grid import Grid
from pl_ml.coverage.layers import layer_named
from pl_ml.model.sight import VERDICTS
from pl_ml.report.coverage.scene import MapScene, class_shares, image_bytes
from pl_ml.report.pages import render

_NONE = -(2**15)
_STEPS = {
    "best_server": 1.0,
    "line_of_sight": 1.0,
    "site_count": 1.0,
    "probability": 0.01,
    "fresnel_clearance": 0.01,
}
_DEGREE = 4


def _layer(scene: MapScene, name: str) -> dict[str, Any]:
    step, scale = _STEPS.get(name, 0.1), scene.scale(name)
    steps = np.clip(scene.view.layers[name] / step, _NONE + 1, -_NONE - 1)
    whole = np.nan_to_num(steps, nan=_NONE).round().astype("<i2")
    classes = None
    if name == "best_server":
        classes = {"first": 1, "names": scene.result.areas.tx_id.tolist()}
    elif name == "line_of_sight":
        classes = {"first": 0, "names": VERDICTS}
    shares = class_shares(name) if classes else np.linspace(0, 1, 64)
    return {
        "classes": classes,
        "name": name,
        "title": layer_named(name).title,
        "unit": layer_named(name).unit,
        "step": step,
        "span": scale.get_clim(),
        "colours": colormaps[layer_named(name).colours](shares, bytes=True)[:, :3].tolist(),
        "packed": base64.b64encode(zlib.compress(whole.tobytes(), 4)).decode(),
    }


def _polynomial(given: Floats, wanted: Floats) -> dict[str, Any]:
    """From one pair of coordinates to the other, so that the page needs no library of projections."""
    middle, half = given.mean(axis=1), np.ptp(given, axis=1) / 2
    u, v = ((given.T - middle) / half).T
    terms = np.polynomial.polynomial.polyvander2d(u, v, [_DEGREE, _DEGREE])
    weights = np.linalg.lstsq(terms, wanted.T)[0].T.reshape(2, _DEGREE + 1, -1)
    return {"middle": middle.tolist(), "half": half.tolist(), "weights": weights.tolist()}


def _projection(grid: Grid) -> dict[str, Any]:
    pixels = np.reshape(np.meshgrid(np.linspace(0, grid.width, 15), np.linspace(0, grid.height, 15)), (2, -1))
    lat, lon = grid.places(pixels[0], pixels[1])
    degrees = np.array([lat, lon[0] + wrap_deg(lon - lon[0])])
    return {"toDegrees": _polynomial(pixels, degrees), "toPixels": _polynomial(degrees, pixels)}


def page(scene: MapScene) -> str:
    view, grid, result = scene.view, scene.view.grid, scene.result
    column, row = grid.pixels(scene.measured[:, 0], scene.measured[:, 1])
    shown = (column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)
    measured = np.column_stack([column, row, scene.measured[:, 2:4]])[shown].round(2)
    # Where several cells were heard, the strongest is drawn last.
    measured = measured[np.lexsort((-measured[:, 2], measured[:, 3]))]
    relief = image_bytes(scene.relief, "jpeg", cmap="gray", vmin=0, vmax=1)
    data = {
        "width": grid.width,
        "height": grid.height,
        "stepsM": grid.middle_steps_m,
        "none": _NONE,
        "thresholdDbm": scene.job.threshold_dbm,
        "layers": [_layer(scene, name) for name in view.layers],
        "markers": scene.markers[["kind", "name", "column", "row"]].to_dict("records"),
        "measured": [[None if np.isnan(value) else value for value in place] for place in measured.tolist()],
        "relief": "data:image/jpeg;base64," + base64.b64encode(relief).decode(),
        "basemap": scene.basemap,
    }
    tables = {"Sites": result.areas[["tx_id", "covered_km2", "shadow_share"]]}
    if result.candidates is not None:
        tables["Candidates"] = result.candidates[["rank", "tx_id", "added_km2"]]
    titles = {"tx_id": "site", "covered_km2": "covers km²", "shadow_share": "shadow", "added_km2": "adds km²"}
    tables = {name: table.rename(columns=titles) for name, table in tables.items()}
    return render(
        "map.html",
        data=data | _projection(grid),
        summary=result.summary,
        tables=tables,
        step=view.step,
        credits=scene.credits,
    )
