"""How each antenna stands: above the ground of its path, and among what land cover."""

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.features.catalogue import Scene, feature_builder
from pl_ml.terrain.profiles import starts_of

# The cover this near an antenna, on the side of the path, makes its surroundings.
_NEAR_M = 200.0


@feature_builder("exposure", needs=["ground", "land-cover"])
def exposure(scene: Scene) -> dict[str, Floats]:
    """How far each end's ground is above the path's mean, and the mean height of the land cover next to it."""
    terrain, links, columns = scene.terrain, scene.links, {}
    if "ground" in terrain.layers:
        paths = scene.profiles
        mean_m = np.add.reduceat(paths.ground_m, paths.starts[:-1], dtype=float) / np.diff(paths.starts)
        tx_ground_m, rx_ground_m = paths.ends(paths.ground_m)
        columns |= {"tx_hill_m": tx_ground_m - mean_m, "rx_hill_m": rx_ground_m - mean_m}
    if terrain.cover and "land-cover" in terrain.layers:
        counts = terrain.cover_counts(links)
        heights_m, starts = terrain.cover.heights_m(links, counts, built_up=True), starts_of(counts)
        last = (counts - 1)[:, None]
        reach = np.minimum(_NEAR_M / (1000 * links.distance_km.to_numpy()), 1)[:, None]
        steps = np.rint(np.linspace(0, 1, 8) * reach * last).astype(int)
        columns["tx_cover_m"] = heights_m[starts[:-1, None] + steps].mean(axis=1)
        columns["rx_cover_m"] = heights_m[starts[:-1, None] + last - steps].mean(axis=1)
    return columns
