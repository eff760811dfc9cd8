"""Averaging readings into cells, so that a street that was driven slowly does not outvote the rest."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.groups import codes_of

# The cost of a fit grows with the cube of this.
MOST_CELLS = 600
# Where transmitters are many, a sample of them gets this many cells each.
_CELLS_EACH = 8
_SMALLEST = 1 / 200
# Without positions, this much diffraction sets two links as far apart as the median length does.
_DIFFRACTION_DB = 200.0


def cells_of(rows: Rows, placed: bool, seed: int) -> Ints:
    """Each row's cell, numbered in a random order, or -1 for a row that is left to the later stages."""
    X, points = rows.X, rows.points
    if not placed and len(rows) <= MOST_CELLS:
        # Links of one length need not share a path.
        return np.random.default_rng(seed).permutation(len(rows))
    traits = {
        "tx": rows.match.cell,
        "band": np.round(10 * X.log_frequency_mhz.to_numpy()),
        "height": np.round(3 * X.log_rx_height_m.to_numpy()),
        "device": pd.factorize(X.device)[0] if "device" in X else 0,
    }
    series = codes_of(pd.DataFrame(traits))
    random = np.random.default_rng(seed)
    # The cells of a mast go together, or what they share could not be told.
    mast_of = rows.match.mast[np.unique(series, return_index=True)[1]]
    order = np.argsort(random.permutation(mast_of.max() + 1)[mast_of], kind="stable")
    needed = np.cumsum(np.minimum(np.bincount(series)[order], _CELLS_EACH))
    used = np.flatnonzero(np.isin(series, order[needed <= MOST_CELLS]))

    place = points[used][:, [kernel.EAST, kernel.NORTH]]
    if not placed and "bullington_db" in X:
        place[:, 1] = X.bullington_db.to_numpy()[used] / _DIFFRACTION_DB
    place = (place - place.min(axis=0)) * points[used, kernel.ZOOM, None]
    size = _SMALLEST
    while True:
        east, north = np.minimum(place / size, 2**22 - 1).astype(np.int64).T
        found, distinct = pd.factorize((series[used] << 44) | (east << 22) | north)
        if len(distinct) <= MOST_CELLS:
            break
        size *= max(1.08, np.sqrt(len(distinct) / MOST_CELLS))
    cell = np.full(len(rows), -1)
    cell[used] = random.permutation(len(distinct))[found]
    return cell


def cell_means(values: Floats, cell: Ints) -> Floats:
    """The mean of each column in each cell that has rows, in the cells' order."""
    counts = np.bincount(cell)
    sums = np.column_stack([np.bincount(cell, column) for column in values.T])
    return sums[counts > 0] / counts[counts > 0, None]
