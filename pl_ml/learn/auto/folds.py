"""Hold-outs of every size inside the training data, from a few metres of street to a district."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pl_ml.core.arrays import Ints
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.learn.groups import blocks, codes_of, groups_or_rows, usual_block_m
from pl_ml.learn.spatial.field import BLOCK_LEVEL
from pl_ml.learn.spatial.quadtree import z_order

FOLDS = 4
# The chance that a square is cut into four, from four blocks a side down to an eighth of one.
_CUT_CHANCES = (0.92, 0.85, 0.6, 0.45, 0.5, 0.5)


def _parent_square(codes: Ints, level: Ints | int) -> Ints:
    return codes >> 2 * level << 2 * level


def _gap_squares(X: pd.DataFrame, seed: int) -> Ints:
    """Cut the ground into squares of many sizes, and give the one that each receiver is in."""
    place_m = east_north_m(X.rx_lat, X.rx_lon, centre(X.rx_lat, X.rx_lon))
    codes, cell = np.unique(z_order(place_m, usual_block_m(X) / 2**BLOCK_LEVEL), return_inverse=True)
    random = np.random.default_rng(seed)
    level = np.full(len(codes), BLOCK_LEVEL + 2)
    for at, chance in zip(range(BLOCK_LEVEL + 2, 0, -1), _CUT_CHANCES, strict=False):
        squares, which = np.unique(_parent_square(codes, at), return_inverse=True)
        cut = random.random(len(squares)) < (chance if len(squares) >= 2 * FOLDS else 1)
        level -= (level == at) & cut[which]
    return np.unique(_parent_square(codes, level), return_inverse=True)[1][cell]


def small_areas(X: pd.DataFrame, placed: bool, groups: ArrayLike | None, seed: int) -> Ints:
    """Squares of ground, or the caller's groups where there is too little ground to cut."""
    if placed and (squares := _gap_squares(X, seed)).max() + 1 >= FOLDS:
        return squares
    return np.unique(groups_or_rows(groups, len(X)), return_inverse=True)[1]


def evidence_units(X: pd.DataFrame, placed: bool, area: Ints, cell: Ints) -> Ints:
    """A number for the rows that share their errors: one cell's in one block, or with no position in one `area`."""
    ground = blocks(X, usual_block_m(X)) if placed else area
    return codes_of(pd.DataFrame({"ground": ground, "tx": cell}))


def districts(X: pd.DataFrame) -> Ints:
    """Four compact parts with a quarter of the rows each: halves across the longer side, halved again."""
    place_m = east_north_m(X.rx_lat, X.rx_lon, centre(X.rx_lat, X.rx_lon))
    part = np.zeros(len(X), int)
    for _ in range(2):
        part *= 2
        for rows in [np.flatnonzero(part == k) for k in np.unique(part)]:
            along = place_m[rows, place_m[rows].std(axis=0).argmax()]
            part[rows] += along > np.median(along)
    return part
