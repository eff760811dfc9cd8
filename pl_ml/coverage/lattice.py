"""Filling in a tile from coarse to fine, so that each pixel can be judged by its finished neighbours."""

from collections.abc import Iterator

import numpy as np

from pl_ml.core.arrays import Ints

NONE = -1


def rounds(source: Ints, pixel: Ints, shape: tuple[int, int], stride: int) -> Iterator[tuple[Ints, Ints]]:
    """Go through some pairs of a source and a pixel, starting with every `stride`-th row and column.

    Each round gives the positions of its pairs, and four rows with the positions of their neighbours from earlier
    rounds, or NONE. The rounds take the middles of squares and the middles of their sides in turn.
    """
    width = shape[1] + 2 * stride
    row, column = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
    area = (shape[0] + 2 * stride) * width
    # A blank border around each source's tile spares the checks of the edges.
    key = source * area + ((row + stride) * width + column + stride)[pixel]
    position = np.full((source.max(initial=0) + 1) * area, NONE, np.int32)
    position[key] = np.arange(len(key))

    coarsest = np.flatnonzero(((row | column) % stride == 0)[pixel])
    yield coarsest, np.full((4, len(coarsest)), NONE)
    step = stride // 2
    while step:
        new = (row | column) % (2 * step) == step
        middle = new & (row & column & step > 0)
        for due, offsets in (
            (middle, [-width - 1, 1 - width, width - 1, width + 1]),
            (new & ~middle, [-width, -1, 1, width]),
        ):
            pairs = np.flatnonzero(due[pixel])
            yield pairs, position[key[pairs] + step * np.array(offsets)[:, None]]
        step //= 2
