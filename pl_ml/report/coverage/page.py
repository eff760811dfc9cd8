"""What the interactive map of coverage shows."""

import numpy as np
import pandas as pd
from matplotlib import colormaps

from pl_ml.core.arrays import Floats
from pl_ml.coverage.layers import CLASSES, layer_named, span
from pl_ml.coverage.summary import Coverage
from pl_ml.model.sight import VERDICTS
from pl_ml.report.coverage.overlay import web_span
from pl_ml.report.coverage.scene import MARKS, MapScene, class_shares
from pl_ml.report.coverage.web_map import Marks, Rasters, Scale, web_map

_STEPS = {"probability": 0.01, "fresnel_clearance": 0.01} | dict.fromkeys(CLASSES, 1.0)
# These mean as much under the threshold as over it.
_NEVER_PALE = ("line_of_sight", "fresnel_clearance", "site_count", "change")
_KINDS = {
    "site": "Sites",
    "removed site": "Sites that the plan removes",
    "candidate": "Candidates",
    "suggestion": "Numbered dots: where a new measurement would tell the most, best first",
}
_HEADINGS = {
    "tx_id": "site",
    "covered_km2": "covers km²",
    "shadow_share": "shadow",
    "added_km2": "adds km²",
}


def _scale(scene: MapScene, name: str) -> Scale:
    layer, classes = layer_named(name), None
    if name == "best_server":
        classes = dict(enumerate(scene.result.areas.tx_id, 1))
    elif name == "line_of_sight":
        classes = dict(enumerate(VERDICTS))
    shares = class_shares(name) if classes else np.linspace(0, 1, 65)
    pale_by: str | None = "today_rx_power" if name.startswith("today") else "rx_power"
    if name.startswith("rx_power"):
        pale_by = name
    elif (layer.scale or name) in _NEVER_PALE:
        pale_by = None
    return Scale(
        name,
        layer.title,
        layer.unit,
        step=_STEPS.get(name, 0.1),
        span=web_span(scene.views, name, scene.job.threshold_dbm),
        fitted=span(scene.views, name),
        colours=colormaps[layer.colours](shares, bytes=True)[:, :3].tolist(),
        classes=classes,
        is_level=layer.scale == "level",
        pale_by=pale_by,
    )


def _measured(scene: MapScene) -> Floats:
    lat, lon = scene.measured[:, :2].T
    shown = np.any([view.grid.holds(*view.grid.pixels(lat, lon)) for view in scene.views], axis=0)
    measured = scene.measured[shown, :4]
    # Where several cells were heard, the strongest is drawn last.
    return measured[np.lexsort((-measured[:, 2], measured[:, 3]))]


def target_marks(targets: pd.DataFrame) -> list[Marks]:
    """From a table of rx_lat, rx_lon, served and perhaps served_today."""
    served = targets.served.to_numpy(bool)
    today = targets.get("served_today", targets.served).to_numpy(bool)
    places = targets[["rx_lat", "rx_lon"]].to_numpy(float)
    kinds = (
        ("served", "#ffffff", served & today),
        ("not served", "#1f2933", ~served & ~today),
        ("won", "#00c2ff", served & ~today),
        ("lost", "#ff5a1f", ~served & today),
    )
    return [Marks(f"Targets {kind}: {which.sum():,}", colour, places[which]) for kind, colour, which in kinds]


def _tables(result: Coverage) -> dict[str, pd.DataFrame]:
    tables = {}
    if result.change is not None:
        # A column for each band, since the panel is narrow.
        bands = result.change.set_index("band_mhz").astype(object).T
        bands.index = bands.index.str.replace("_", " ").str.replace("km2", "km²")
        tables["Change"] = bands.reset_index(names="band, MHz")
    tables["Sites"] = result.areas[["tx_id", "covered_km2", "shadow_share"]]
    if result.candidates is not None:
        tables["Candidates"] = result.candidates[["rank", "tx_id", "added_km2"]]
    return {title: table.rename(columns=_HEADINGS) for title, table in tables.items()}


def page(scene: MapScene) -> str:
    marks = [] if scene.result.targets is None else target_marks(scene.result.targets)
    for kind, table in scene.markers.groupby("kind", sort=False):
        shape, colour = MARKS[kind]
        marks.append(
            Marks(_KINDS[kind], colour, table[["lat", "lon"]].to_numpy(float), table.name.tolist(), shape)
        )
    names = sorted(scene.views[0].layers, key=lambda name: name != "change")
    scales = [_scale(scene, name) for name in names]
    return web_map(
        "Coverage",
        scene.result.summary,
        scene.terrain,
        marks,
        rasters=Rasters(scene.views, scales, scene.job.threshold_dbm, _measured(scene)),
        tables=_tables(scene.result),
        basemap=scene.basemap,
        credits=scene.credits,
    )
