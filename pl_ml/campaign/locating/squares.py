"""Averaging readings over squares of ground, which are smallest where the mast is likely to be."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints

# About the error of a phone's fix.
_SMALLEST_M = 10.0
_MOST_SQUARES = 120


class Squares(NamedTuple):
    """Each square's mean place and value, and its number of readings.

    `crossings` is the ground that its readings cover, in units of one straight road through the square.
    """

    place_m: Floats
    means: Floats
    counts: Ints
    crossings: Floats


def _doublings(side_m: Floats) -> Floats:
    """Sides are rounded down to a power of two times the smallest, so that the squares nest."""
    return np.floor(np.log2(np.maximum(side_m / _SMALLEST_M, 1)))


def _squares(place_m: Floats, side_m: Floats) -> Ints:
    """Number the square of each place."""
    doublings = _doublings(side_m)
    column, row = np.floor(place_m.T / (_SMALLEST_M * 2**doublings))
    return pd.factorize((doublings * 2**22 + column) * 2**22 + row)[0]


def average_in_squares(place_m: Floats, values: Floats, middle_m: Floats) -> Squares:
    """The squares grow with distance from `middle_m`."""
    away_m = np.hypot(*(place_m - middle_m).T)
    # The median keeps the squares from being spent on the first few metres.
    side_m = (away_m + np.median(away_m) / 2) / 50
    while (square := _squares(place_m - middle_m, side_m)).max() >= _MOST_SQUARES:
        side_m = 1.2 * side_m
    counts = np.bincount(square)
    east_m, north_m, means = (np.bincount(square, column) / counts for column in (*place_m.T, values))
    # A stop adds many readings and no ground.
    spot = _squares(place_m - middle_m, np.full(len(place_m), _SMALLEST_M))
    crossings = np.bincount(square, 1 / np.bincount(spot)[spot] / 2 ** _doublings(side_m))
    return Squares(np.column_stack([east_m, north_m]), means, counts, crossings.astype(float))


def average_in_spots(place_m: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The mean place and value in each of the smallest squares."""
    spot = _squares(place_m, np.full(len(place_m), _SMALLEST_M))
    east_m, north_m, means = (
        np.bincount(spot, column) / np.bincount(spot) for column in (*place_m.T, values)
    )
    return np.column_stack([east_m, north_m]), means


def count_squares(place_m: Floats, side_m: float) -> int:
    """How many squares of this side hold a place."""
    return int(_squares(place_m, np.full(len(place_m), side_m)).max()) + 1
