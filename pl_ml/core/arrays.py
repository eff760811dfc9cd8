"""Array types shared by the whole package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
# What a model's equation takes: one value, or one for each link.
Values = Floats | float


def sample_rows(count: int, most: int, seed: int) -> Ints:
    """Up to `most` row numbers out of `count`, in order."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(seed).choice(count, most, replace=False))


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def each(count: int, *values: Values) -> list[Floats]:
    """Each as its own array of `count` floats, so that compiled code meets one type."""
    return [np.array(np.broadcast_to(value, count), float) for value in values]


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def run_starts(*columns: NDArray[Any]) -> Bools:
    """Which rows differ from the row before, in any of the columns. One NaN counts as equal to another."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        bits = column.view(f"i{column.itemsize}")
        starts[1:] |= bits[1:] != bits[:-1]
    return starts


def larger(a: float, b: float) -> float:
    """As `max`, but a compiled loop over it runs in vector instructions. Neither may be NaN."""
    return a if a > b else b
