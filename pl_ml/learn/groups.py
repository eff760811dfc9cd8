"""Groups of rows that are held out together, because neighbouring samples share their shadowing."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.geodesy import centre, east_north_m


def codes_of(table: pd.DataFrame) -> Ints:
    """A number for each distinct row."""
    return table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()


def runs(x: Floats) -> tuple[Ints, Ints]:
    """The first row of each run of equal rows, and each row's run. In a map, the sectors of a mast make one."""
    fresh = np.ones(len(x), bool)
    fresh[1:] = (x[1:] != x[:-1]).any(axis=1)
    return np.flatnonzero(fresh), np.cumsum(fresh) - 1


def groups_or_rows(groups: ArrayLike | None, count: int) -> Ints:
    """Without groups, each row is its own."""
    return np.arange(count) if groups is None else np.asarray(groups)


def blocks(links: pd.DataFrame, size_m: float) -> Ints:
    """The square that each receiver stands in."""
    place_m = east_north_m(links.rx_lat, links.rx_lon, centre(links.rx_lat, links.rx_lon))
    return codes_of(pd.DataFrame(np.floor(place_m / size_m)))


def usual_block_m(links: pd.DataFrame) -> float:
    """200 m, beyond which urban shadowing is uncorrelated, or more where the links are long."""
    return max(200.0, round(100 * float(links.distance_km.median()), -2))


def sites(links: pd.DataFrame) -> Ints:
    """The mast of each link. Sectors on one mast see the same paths, so they are one site."""
    if "tx_lat" in links:
        where = links[["tx_lat", "tx_lon"]]
        if "tx_id" in links and (links.tx_id != "").all():
            where = where.groupby(links.tx_id).transform("first")
        return codes_of(where.round(4))
    return codes_of(links[["tx_id"]]) if "tx_id" in links else np.zeros(len(links), int)


def holds_whole(groups: Ints, parts: Ints) -> bool:
    """Whether each of `parts` lies within a single group."""
    return bool((pd.Series(groups).groupby(parts).nunique() == 1).all())


def group_folds(groups: Ints, folds: int, seed: int) -> Ints:
    """A fold for each row: whole groups, in a seeded order, each to the fold that is smallest so far."""
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    order = np.random.default_rng(seed).permutation(len(sizes))
    # The few large groups go first, or the last of them could unbalance the folds.
    order = order[np.argsort(sizes[order] < len(groups) / (4 * folds), kind="stable")]
    fold_of = np.empty(len(sizes), int)
    filled = [0] * min(folds, len(sizes))
    for group in order:
        fold_of[group] = smallest = filled.index(min(filled))
        filled[smallest] += sizes[group]
    return fold_of[codes]


def inner_folds(groups: Ints, folds: int, seed: int) -> Ints:
    """Folds inside the training data. A single group is cut into runs of consecutive rows."""
    if (groups == groups[0]).all():
        groups = np.arange(len(groups)) * 4 * folds // len(groups)
    return group_folds(groups, folds, seed)


def validation_rows(groups: Ints, seed: int, folds: int = 7) -> Bools:
    """Whole groups to stop training by: the smallest of several folds."""
    fold = inner_folds(groups, folds, seed)
    return fold == np.bincount(fold).argmin()
