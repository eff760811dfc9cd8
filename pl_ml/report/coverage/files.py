"""A coverage map as a page, a picture, a KMZ and contours."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pl_ml.coverage.contours import contours
from pl_ml.coverage.layers import View
from pl_ml.report.coverage.kmz import kmz
from pl_ml.report.coverage.page import page
from pl_ml.report.coverage.picture import picture
from pl_ml.report.coverage.scene import MapScene


def _mark_unshared_ground(view: View, threshold_dbm: float) -> None:
    """Ground that one list covers and the other does not map has no change in dB, but must not look unchanged."""
    plan_dbm, today_dbm = view.layers["rx_power"], view.layers["today_rx_power"]
    view.layers["change"][np.isnan(today_dbm) & (plan_dbm >= threshold_dbm)] = np.inf
    view.layers["change"][np.isnan(plan_dbm) & (today_dbm >= threshold_dbm)] = -np.inf


def write_pictures(scene: MapScene, names: Sequence[str], folder: Path) -> None:
    for view in scene.views if scene.job.today else []:
        _mark_unshared_ground(view, scene.job.threshold_dbm)
    makers = {
        "map.html": lambda: page(scene).encode(),
        "map.png": lambda: picture(scene),
        "map.kmz": lambda: kmz(scene),
        "contours.geojson": lambda: contours(scene.views, scene.job.threshold_dbm).encode(),
    }
    for name in names:
        (folder / name).write_bytes(makers[name]())
