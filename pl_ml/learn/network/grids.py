"""Place as a network sees it: a learned value at each node of many grids, interpolated between the nodes.

Only nodes beside a reading exist, so what the grids say fades to nothing away from the measurements.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints, slices
from pl_ml.learn.base import Stored, expect, is_array

# A coordinate takes this many bits of a node's key, and wraps round beyond them.
_BITS = 18
# A grid is left out if a campaign would need more nodes of it than this. They keep a city's model file small.
_MOST_NODES = 400_000
_CHUNK_ROWS = 100_000
# Grids that are turned and shifted by multiples of the golden angle never line up.
_GOLDEN_RAD = 2.4


class Paths(NamedTuple):
    """Where links run, in units of the campaign's median link, and whose shadows they have.

    `zoom` turns that unit into the mast's own. `turns` is the bearing from the mast, as a share of a circle.
    """

    east: Floats
    north: Floats
    zoom: Floats
    turns: Floats
    log_distance: Floats
    mast: Ints
    mast_share: Floats
    cell: Ints
    cell_share: Floats

    def take(self, rows: Ints | slice) -> "Paths":
        return Paths._make(values[rows] for values in self)


class Grid(NamedTuple):
    """Squares with `steps` to a median link; or else so many `rays` round the mast, and `steps` to a decade.

    `size` scales the usual value of its nodes.
    """

    owner: Literal["ground", "mast", "cell"]
    steps: float
    rays: int = 0
    size: float = 1.0


FINEST_STEPS = 48
# Shadows run outwards from a mast, and streets do not, so there are grids of both kinds. Wide shadows are deeper.
_COARSE_RAYS, _COARSE_SIZE = ((1.5, 6), (2, 16)), 1.6
_GRIDS = (
    *(Grid("mast", steps, rays, _COARSE_SIZE) for steps, rays in _COARSE_RAYS),
    *(Grid("mast", steps, rays) for steps, rays in ((2.5, 48), (3, 128))),
    *(Grid("mast", steps, size=_COARSE_SIZE) for steps in (1.5, 3)),
    *(Grid("mast", steps) for steps in (6, 12, 24, FINEST_STEPS)),
    *(Grid("ground", steps) for steps in (3, 10)),
    *(Grid("cell", steps, rays) for steps, rays in (*_COARSE_RAYS, (9, 0))),
)


def _corners(paths: Paths, number: int, seed: int) -> Iterator[tuple[Ints, Floats]]:
    """The keys of the four nodes round each link in one grid, and their weights."""
    grid, shift = _GRIDS[number], _GOLDEN_RAD * (number + len(_GRIDS) * (seed % 1000))
    owner, share, zoom = paths.mast, paths.mast_share, paths.zoom
    if grid.owner == "cell":
        owner, share = paths.cell, share * paths.cell_share
    elif grid.owner == "ground":
        owner, share, zoom = np.zeros_like(owner), np.ones_like(share), np.ones_like(zoom)
    if grid.rays:
        across, along = paths.turns * grid.rays, paths.log_distance * grid.steps
    else:
        turned = (paths.east + 1j * paths.north).astype(complex) * np.exp(1j * shift) * grid.steps * zoom
        across, along = turned.real, turned.imag
    (column, right), (row, up) = np.divmod(across + shift % 1, 1), np.divmod(along + shift % 1, 1)
    column, row = column.astype(np.int64), row.astype(np.int64)
    owner = owner.astype(np.int64) * len(_GRIDS) + number
    for i, across_weight in enumerate((1 - right, right)):
        key = (owner << _BITS) + (column + i) % (grid.rays or 1 << _BITS)
        for j, along_weight in enumerate((1 - up, up)):
            yield (key << _BITS) + (row + j) % (1 << _BITS), grid.size * share * across_weight * along_weight


class Grids(Stored, stored_as="grids"):
    """Without `placed`, links differ by their length alone. Each `seed` lays the grids differently."""

    def __init__(self, placed: bool, seed: int) -> None:
        self.placed = placed
        self.seed = seed

    def fit(self, paths: Paths) -> Self:
        wanted = {"mast": True, "ground": paths.mast.max() > 0, "cell": paths.cell.max() > paths.mast.max()}
        nodes: dict[int, Ints] = {}
        for number, grid in enumerate(_GRIDS):
            if not (wanted[grid.owner] if self.placed else number < len(_COARSE_RAYS)):
                continue
            keys = np.empty(0, np.int64)
            for chunk in slices(len(paths.mast), _CHUNK_ROWS):
                found = (key for key, _ in _corners(paths.take(chunk), number, self.seed))
                keys = pd.unique(np.concatenate([keys, *found]))
                if len(keys) > _MOST_NODES and nodes:
                    break
            else:
                nodes[number] = np.sort(keys)
        self.numbers_ = list(nodes)
        self.keys_ = np.concatenate(list(nodes.values()))
        return self

    def _check(self) -> None:
        expect(self.numbers_ and set(self.numbers_) <= set(range(len(_GRIDS))), "a grid is unknown")
        expect(is_array(self.keys_, "i", len(np.unique(self.keys_))), "a grid's nodes repeat")

    def nodes(self, paths: Paths) -> tuple[Ints, Floats]:
        """For each link, its nodes in every grid, and their weights. A node that does not exist weighs nothing."""
        if not hasattr(self, "_index"):
            self._index = pd.Index(self.keys_)
        corners = (corner for number in self.numbers_ for corner in _corners(paths, number, self.seed))
        keys, weights = (np.column_stack(values) for values in zip(*corners, strict=True))
        nodes = self._index.get_indexer(keys.ravel()).reshape(keys.shape)
        return np.maximum(nodes, 0), (weights * (nodes >= 0)).astype(np.float32)
