"""Features of the ground around the receiver."""

from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, run_starts
from pl_ml.core.errors import InputError
from pl_ml.features.buildings import BUILT_M
from pl_ml.features.catalogue import Scene, feature_builder
from pl_ml.terrain.paths import Knots

_BUILDING_RADII_M = (15, 50, 150)
_CLUTTER_RADIUS_M = 50
_DISC_SAMPLES = 48
_MOST_CLASSES = 64
_PATH_SAMPLES = 24
# A batch has a column only for the classes that it meets; the others' share is zero.
CLASS_PREFIX = "clutter_share_"


def disc_m(radius_m: float) -> Floats:
    """(East, north) offsets that cover a disc evenly, in a sunflower spiral from its centre."""
    i = np.arange(_DISC_SAMPLES)
    reach_m = radius_m * np.sqrt(i / (_DISC_SAMPLES - 0.5))
    angle = i * np.pi * (3 - np.sqrt(5))
    return np.column_stack([reach_m * np.cos(angle), reach_m * np.sin(angle)])


@feature_builder("surroundings", needs=["buildings", "clutter"])
def surroundings(scene: Scene) -> dict[str, Floats]:
    """Building height and density, and the share of each clutter class, around the receiver and along the path.

    Shares are of the part of each disc that has data.
    """
    terrain = scene.terrain
    lat, lon = scene.links.rx_lat.to_numpy(), scene.links.rx_lon.to_numpy()
    # Neighbouring links to one receiver share its discs.
    new = run_starts(lat, lon)
    spots, spot = Knots.at(lat[new], lon[new]), np.cumsum(new) - 1
    columns = {}
    if "buildings" in terrain.layers:
        for radius_m in _BUILDING_RADII_M:
            heights_m = terrain.building_heights_m(spots, disc_m(radius_m))
            known = np.isfinite(heights_m).sum(axis=1)
            built = heights_m >= BUILT_M
            columns["rx_building_m"] = heights_m[:, 0]
            columns[f"built_share_{radius_m}m"] = built.sum(axis=1) / np.maximum(known, 1)
            total_m = np.where(built, heights_m, 0).sum(axis=1)
            columns[f"building_height_{radius_m}m"] = total_m / np.maximum(built.sum(axis=1), 1)
        columns = {name: values[spot] for name, values in columns.items()}
    if "clutter" in terrain.layers and terrain.clutter:
        classes = terrain.clutter.around(spots, disc_m(_CLUTTER_RADIUS_M))
        along = terrain.clutter_classes(scene.links, _PATH_SAMPLES)
        if "land-cover" in terrain.layers:  # Its builder tells a void from the sea, which has no class.
            columns["rx_clutter_class"] = np.nan_to_num(classes[spot, 0])
        else:
            columns["rx_clutter_class"] = np.where(np.isnan(along).any(axis=1), np.nan, classes[spot, 0])
        for place, samples, rows in (("", classes, spot), ("path_", along, np.arange(len(spot)))):
            shares = _shares(samples, terrain.clutter.path)
            columns |= {f"{CLASS_PREFIX}{place}{code:.0f}": share[rows] for code, share in shares.items()}
    return columns


def _shares(classes: Floats, source: Path) -> dict[float, Floats]:
    """For each class, its share of each row's known samples."""
    which, present = pd.factorize(classes.ravel(), sort=True)
    if len(present) > _MOST_CLASSES or (present % 1).any():
        raise InputError(
            f"{source} does not hold clutter classes: up to {_MOST_CLASSES} whole numbers. "
            "If it holds heights, give it as --buildings."
        )
    width = len(present) + 1  # The first slot takes the voids.
    slots = which.reshape(classes.shape) + 1 + width * np.arange(len(classes))[:, None]
    counts = np.bincount(slots.ravel(), minlength=width * len(classes)).reshape(-1, width)[:, 1:]
    return dict(zip(present, counts.T / np.maximum(counts.sum(axis=1), 1), strict=True))
