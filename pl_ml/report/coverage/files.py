"""A coverage map as a page, a picture, a KMZ and contours."""

from collections.abc import Sequence
from pathlib import Path

from pl_ml.coverage.contours import contours
from pl_ml.report.coverage.kmz import kmz
from pl_ml.report.coverage.page import page
from pl_ml.report.coverage.picture import picture
from pl_ml.report.coverage.scene import MapScene


def write_pictures(scene: MapScene, names: Sequence[str], folder: Path) -> None:
    makers = {
        "map.html": lambda: page(scene).encode(),
        "map.png": lambda: picture(scene),
        "map.kmz": lambda: kmz(scene),
        "contours.geojson": lambda: contours(scene.views, scene.job.threshold_dbm).encode(),
    }
    for name in names:
        (folder / name).write_bytes(makers[name]())
