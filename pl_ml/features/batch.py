"""Running the builders on one batch of links. Neighbouring rows on one path share its work."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, run_starts
from pl_ml.core.columns import POSITIONS, RADIO
from pl_ml.core.errors import InputError
from pl_ml.features.catalogue import Builder, Scene
from pl_ml.features.geometry import antenna_columns
from pl_ml.terrain.layers import Terrain

# Each builder's columns.
Built = dict[str, dict[str, Floats]]
_OF_THE_PATH = (*POSITIONS, "tx_ground_m", "rx_ground_m")


def path_starts(links: pd.DataFrame, terrain: Terrain, builders: dict[str, Builder]) -> Bools:
    """Which rows need a path of their own. A user's builder may read anything, so with one they all do."""
    if "tx_lat" not in links or terrain.table is not None or any(each.is_users for each in builders.values()):
        return np.ones(len(links), bool)
    return run_starts(*(links[name].to_numpy(float) for name in _OF_THE_PATH if name in links))


def _run(scene: Scene, builders: dict[str, Builder]) -> Built:
    built = {}
    taken = set(scene.links.columns)
    for name, builder in builders.items():
        built[name] = {key: np.asarray(values, np.float32) for key, values in builder.build(scene).items()}
        for column, values in built[name].items():
            if values.shape != (len(scene.links),) or column in taken:
                raise InputError(
                    f"feature builder {name!r}: {column} needs a name of its own and one value a link."
                )
            taken.add(column)
    return built


def _voids(scene: Scene) -> Bools:
    return scene.profiles.has_void() if scene.terrain.has_profiles else np.zeros(len(scene.links), bool)


def build_batch(links: pd.DataFrame, terrain: Terrain, builders: dict[str, Builder]) -> tuple[Built, Bools]:
    """The columns, and which links have a void under their path.

    A path is sampled once, the builders run once for each band and height on it, and only the antenna's columns
    are made for each sector.
    """
    new_path = path_starts(links, terrain, builders)
    if new_path.all() or not builders:
        scene = Scene(links, terrain)
        return _run(scene, builders), _voids(scene)
    new_radio = new_path | run_starts(*(links[name].to_numpy(float) for name in RADIO))
    firsts = np.flatnonzero(new_radio)
    path = np.cumsum(new_path) - 1
    # Each path's first radio has turn 0, its second turn 1, and so on.
    turn = np.arange(len(firsts)) - np.flatnonzero(new_path[firsts])[path[firsts]]
    sampled = Scene(links[new_path], terrain)
    scenes = [sampled]
    for later in range(1, turn.max() + 1):
        rows = firsts[turn == later]
        scenes.append(sampled._with_links(links.iloc[rows], path[rows]))
    parts = [_run(scene, builders) for scene in scenes]
    source = np.argsort(np.argsort(turn, kind="stable"))[np.cumsum(new_radio) - 1]

    def for_each_link(name: str, column: str) -> Floats:
        # A later turn has fewer paths, and may meet fewer clutter classes.
        pieces = [
            part[name][column] if column in part[name] else np.zeros(len(scene.links), np.float32)
            for part, scene in zip(parts, scenes, strict=True)
        ]
        return np.concatenate(pieces)[source]

    built = {name: {column: for_each_link(name, column) for column in parts[0][name]} for name in builders}
    if "geometry" in built:
        built["geometry"] |= antenna_columns(links, built["geometry"]["elevation_deg"].astype(float))
    return built, _voids(sampled)[path]
