"""How each antenna stands: above the ground of its path, and among what land cover."""

import numpy as np

from pl_ml.core.arrays import Floats, Ints
from pl_ml.features.catalogue import Scene, feature_builder

# So much of the path, from an antenna, holds the foot of its hill; and so much holds its surroundings.
_FOOT_KM, _NEAR_KM = 2.0, 0.2
_SAMPLES = 16


def _means_at_ends(values: Floats, counts: Ints, share: Floats) -> tuple[Floats, Floats]:
    """The means over the first and the last `share` of each path, which has `counts` of the `values`."""
    last = (np.cumsum(counts) - 1)[:, None]
    first = last + 1 - counts[:, None]
    steps = np.rint(np.linspace(0, np.minimum(share, 1) * (counts - 1), _SAMPLES).T).astype(int)
    return values[first + steps].mean(axis=1), values[last - steps].mean(axis=1)


@feature_builder("exposure", needs=["ground", "land-cover"])
def exposure(scene: Scene) -> dict[str, Floats]:
    """The height of the hill under each antenna, and the mean height of the land cover next to it."""
    terrain, links, columns = scene.terrain, scene.links, {}
    distance_km = links.distance_km.to_numpy()
    if "ground" in terrain.layers:
        paths = scene.profiles
        counts = np.diff(paths.starts)
        mean_m = np.add.reduceat(paths.ground_m, paths.starts[:-1], dtype=float) / counts
        feet_m = _means_at_ends(paths.ground_m, counts, _FOOT_KM / distance_km)
        for end, top_m, foot_m in zip(("tx", "rx"), paths.ends(paths.ground_m), feet_m, strict=True):
            columns[f"{end}_hill_m"] = np.maximum(top_m - np.minimum(foot_m, mean_m), 0)
    if terrain.cover and "land-cover" in terrain.layers:
        counts = terrain.cover_counts(links)
        cover_m = terrain.cover.heights_m(links, counts, built_up=True)
        columns["tx_cover_m"], columns["rx_cover_m"] = _means_at_ends(cover_m, counts, _NEAR_KM / distance_km)
        terrain.report_voids(terrain.clutter, np.isnan(columns["tx_cover_m"] + columns["rx_cover_m"]))
    return columns
