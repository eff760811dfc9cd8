"""Kriging many places at once.

Each place has a small system of its own, too small for vector instructions. So the systems of a
block of places lie side by side, one in each lane, and every step runs across the lanes.
"""

import numpy as np

from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.jit import (
    compiled,
    inlined,
    kernel,
)
from pl_ml.core.threads import in_pieces
from pl_ml.learn.spatial.covariance import (
    CELL_NUGGET,
    CONSTANT,
    COORDINATES,
    READING_NUGGET,
    correlations,
    point,
    points_of,
)
from pl_ml.learn.spatial.quadtree import CELLS, EAST, NOISE, NORTH, VALUE, neighbourhoods

_LANES = 64
# A place with fewer neighbours than its block is padded with ones so noisy that they tell nothing.
_DEAF_DB2 = 1e12
# Of the whole variance: what keeps single precision clear of a singular system.
_JITTER = 1e-5


@inlined
def _covariances(out: Floats, first: Floats, second: Floats, w: Floats) -> None:
    w0, w1, w2, w3, w4, w5, w6, w7, constant = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[CONSTANT]
    for lane in range(_LANES):
        c = correlations(point(first, lane), point(second, lane))
        out[lane] = (
            constant
            + w0 * c[0]
            + w1 * c[1]
            + w2 * c[2]
            + w3 * c[3]
            + w4 * c[4]
            + w5 * c[5]
            + w6 * c[6]
            + w7 * c[7]
        )


@inlined
def _less_products(out: Floats, a: Floats, b: Floats, count: int) -> None:
    """Take the dot product of the first `count` rows of `a` and `b` from `out`, in each lane."""
    for k in range(0, count - 3, 4):
        for lane in range(_LANES):
            out[lane] -= (a[k, lane] * b[k, lane] + a[k + 1, lane] * b[k + 1, lane]) + (
                a[k + 2, lane] * b[k + 2, lane] + a[k + 3, lane] * b[k + 3, lane]
            )
    for k in range(count - count % 4, count):
        for lane in range(_LANES):
            out[lane] -= a[k, lane] * b[k, lane]


@compiled
def _solve(
    out: Floats, points: Floats, values: Floats, cells: Floats, nugget: Floats, weights: Floats
) -> None:
    """The mean and deviation at the last point, from a Cholesky factor whose last row is that point's."""
    size, sill = len(points), np.float32(0)
    for weight in weights[: CONSTANT + 1]:
        sill += weight
    factor = np.empty((size * (size + 1) // 2, _LANES), np.float32)
    white, inverse = np.empty((size, _LANES), np.float32), np.empty((size, _LANES), np.float32)
    sums = np.empty(_LANES, np.float32)
    for i in range(size):
        row = factor[i * (i + 1) // 2 :]
        for j in range(i + 1):
            _covariances(sums, points[i], points[j], weights)
            if j == i:  # The more cells in a square, the more of their differences average out.
                for lane in range(_LANES):
                    sums[lane] += (
                        (sill - sums[lane]) / cells[i, lane] + nugget[i, lane] + np.float32(_JITTER) * sill
                    )
            _less_products(sums, row, factor[j * (j + 1) // 2 :], j)
            if j == i:
                for lane in range(_LANES):
                    inverse[i, lane] = np.float32(1) / np.sqrt(max(sums[lane], np.float32(1e-4)))
            for lane in range(_LANES):
                row[j, lane] = sums[lane] * inverse[j, lane]
        for lane in range(_LANES):
            sums[lane] = values[i, lane]
        _less_products(sums, row, white, i)
        for lane in range(_LANES):
            white[i, lane] = sums[lane] * inverse[i, lane]
    for lane in range(len(out)):
        out[lane, 0], out[lane, 1] = -sums[lane], np.float32(1) / inverse[-1, lane]


def krige(
    codes: Ints,
    sums: Floats,
    slices: Ints,
    queries: Floats,
    query_codes: Ints,
    gaps: Ints,
    weights: Floats,
    cell_m: float,
    neighbours: int,
    squares: int,
) -> Floats:
    """For each query: the mean, the deviation of a new reading, and the distance to the nearest neighbour."""
    out = np.empty((len(queries), 3))
    # Nearby places of one transmitter open the same squares, and have about as many neighbours.
    order = np.lexsort((query_codes, slices[:, 2], slices[:, 0]))

    def krige_piece(piece: slice) -> None:
        rows = order[piece]
        asked, found = np.ascontiguousarray(queries[rows]), np.empty((len(rows), 3))
        problem = codes, sums, slices[rows], asked, query_codes[rows], gaps[rows]
        near, counts = neighbourhoods(*problem, bool(weights[4] > 0), neighbours, squares)
        _krige_blocks(found, near, counts, asked, weights.astype(np.float32), float(cell_m))
        out[rows] = found

    in_pieces(krige_piece, len(queries), 8 * _LANES)
    return out


@kernel()
def _krige_blocks(
    out: Floats, near: Floats, counts: Ints, queries: Floats, weights: Floats, cell_m: float
) -> None:
    for start in range(0, len(out), _LANES):
        stop = start + _LANES
        _krige_block(
            out[start:stop], near[start:stop], counts[start:stop], queries[start:stop], weights, cell_m
        )


@compiled
def _krige_block(
    out: Floats, near: Floats, counts: Ints, queries: Floats, weights: Floats, cell_m: float
) -> None:
    size = 1
    for count in counts:
        size = max(size, count + 1)
    points, values = np.zeros((size, COORDINATES, _LANES), np.float32), np.empty((size, _LANES), np.float32)
    cells, nugget = np.empty((size, _LANES), np.float32), np.empty((size, _LANES), np.float32)
    for i in range(size):
        noise_db2 = _DEAF_DB2 if i < size - 1 else weights[CELL_NUGGET] + weights[READING_NUGGET]
        for lane in range(_LANES):
            values[i, lane], cells[i, lane], nugget[i, lane] = 0, 1, noise_db2
    for lane in range(len(out)):
        own, count, query, nearest_m2 = near[lane], counts[lane], queries[lane], np.inf
        placed = points_of(own, count, query, cell_m)
        for axis in range(COORDINATES):
            for i in range(count):
                points[i, axis, lane] = placed[axis, i]
            points[-1, axis, lane] = placed[axis, count]
        for i in range(count):
            values[i, lane], cells[i, lane] = own[i, VALUE], own[i, CELLS]
            nugget[i, lane] = (weights[CELL_NUGGET] + weights[READING_NUGGET] * own[i, NOISE]) / own[i, CELLS]
            nearest_m2 = min(nearest_m2, (own[i, EAST] - query[0]) ** 2 + (own[i, NORTH] - query[1]) ** 2)
        out[lane, 2] = np.sqrt(nearest_m2)
    _solve(out, points, values, cells, nugget, weights)
