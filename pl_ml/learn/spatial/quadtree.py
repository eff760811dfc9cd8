"""Neighbourhoods that look in every direction at a fixed cost.

The k nearest samples of a drive test all lie on one stretch of one road. Here near samples stand
alone and far ones merge into ever larger squares, as in a Barnes-Hut tree. The tree is implicit:
cells are sorted along a Z-order curve, so a square is a slice, and running sums give its mean.
"""

import numpy as np

from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.arrays import slices as row_slices
from pl_ml.core.jit import (
    UNRANKED,
    inlined,
    lean,
    place_of,
    ranked,
    row_kernel,
)

LEVELS = 24
# The columns of a cell's sums, and of a neighbour.
CELLS, EAST, NORTH, SPREAD, VALUE, NOISE = range(6)
# The columns of a square's bounds: its slice, the slice that it lacks, its level, and the rows of its quarters.
_FIRST, _END, _LESS_FIRST, _LESS_END, _LEVEL, _QUARTERS, _QUARTERS_END = range(7)
_UNOPENED = -1
# Loops over a multiple of this many keys run wholly in vector instructions.
_KEY_BLOCK = 32
# Shadows run along rays from the mast, so a square that far along the ray counts as this near.
_ALONG_RAY = 0.4


def z_order(place_m: Floats, cell_m: float) -> Ints:
    """Each place's cell, numbered so that `code >> 2 * k` is its square of 2**k cells a side."""
    # The offset 0101... keeps the origin, where the data lie, off the corners of the large squares.
    index = np.clip(np.floor(place_m / cell_m) + 2**LEVELS // 3, 0, 2**LEVELS - 1).astype(np.int64)
    for shift, mask in (
        (16, 0xFFFF0000FFFF),
        (8, 0xFF00FF00FF00FF),
        (4, 0xF0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        index = (index | index << shift) & mask
    return index[:, 0] | index[:, 1] << 1


def running_sums(cells: Floats, order: Ints) -> Floats:
    """Over the cells in that order. Each has its east, north, value and number of readings."""
    sums = np.zeros((len(order) + 1, 6))
    for rows in row_slices(len(order), 100_000):
        part, into = cells[order[rows]], sums[1:][rows]
        into[:, CELLS] = 1
        into[:, [EAST, NORTH, VALUE]] = part[:, :3]
        into[:, NOISE] = 1 / part[:, 3]
        into[:, SPREAD] = into[:, EAST] ** 2 + into[:, NORTH] ** 2
    for column in sums.T:
        np.cumsum(column, out=column)
    return sums


@inlined
def _first_from(codes: Ints, low: int, high: int, code: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if codes[middle] < code:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def _open(bounds: Ints, means: Floats, used: int, square: int, codes: Ints, sums: Floats) -> int:
    """Add a square's quarters to the `used` rows of `bounds` and `means`, and return the new number of rows."""
    a, b, c, d, level = bounds[square, :_QUARTERS]
    bounds[square, _QUARTERS], shift = used, 2 * (level - 1)
    while a < b:
        beyond = (codes[a] >> shift) + 1 << shift
        end, less_end = _first_from(codes, a, b, beyond), _first_from(codes, c, d, beyond)
        cells = end - a - (less_end - c)
        if cells > 0:
            # The level of the smallest square that holds all of these cells.
            own = level - 1
            while own > 0 and codes[a] >> 2 * own - 2 == codes[end - 1] >> 2 * own - 2:
                own -= 1
            mean = means[used]
            for k in range(1, 6):
                mean[k] = (sums[end, k] - sums[a, k] - sums[less_end, k] + sums[c, k]) / cells
            mean[CELLS] = cells
            mean[SPREAD] = max(mean[SPREAD] - mean[EAST] ** 2 - mean[NORTH] ** 2, 0) if cells > 1 else 0
            for k, value in enumerate((a, end, c, less_end, own, _UNOPENED)):
                bounds[used, k] = value
            used += 1
        a, c = end, less_end
    bounds[square, _QUARTERS_END] = used
    return used


@inlined
def _whole_blocks(count: int) -> int:
    return (count + _KEY_BLOCK - 1) & -_KEY_BLOCK


@lean
def _cut(
    pieces: Ints,
    away: Floats,
    urge: Floats,
    keys: Ints,
    bounds: Ints,
    means: Floats,
    used: int,
    codes: Ints,
    sums: Floats,
    query: Floats,
    code: int,
    gap: int,
    along_ray: bool,
    squares: int,
) -> tuple[int, int]:
    """Cut the ground into about `squares` pieces, the smallest near the query. Return their number, and `used`.

    `pieces` gets their rows in `means`, and `away` their squared distances. `urge` and `keys` are scratch.
    """
    # At the mast itself, any direction serves as the ray.
    ray_m, ray_east, ray_north = np.hypot(query[0] - query[2], query[1] - query[3]), 1.0, 0.0
    if ray_m > 0:
        ray_east, ray_north = (query[0] - query[2]) / ray_m, (query[1] - query[3]) / ray_m
    for i in range(len(keys)):
        keys[i] = UNRANKED
    count = opened = 0
    while True:
        if bounds[opened, _QUARTERS] == _UNOPENED:
            used = _open(bounds, means, used, opened, codes, sums)
        for square in range(bounds[opened, _QUARTERS], bounds[opened, _QUARTERS_END]):
            level = bounds[square, _LEVEL]
            shift = 2 * max(level, gap)
            holds_gap = gap >= 0 and codes[bounds[square, _FIRST]] >> shift == code >> shift
            if holds_gap and level <= gap:
                continue
            east, north = means[square, EAST] - query[0], means[square, NORTH] - query[1]
            along, across = east * ray_east + north * ray_north, east * ray_north - north * ray_east
            away_m2 = across**2 + (along * (_ALONG_RAY if along_ray else 1)) ** 2
            wish = np.inf if holds_gap else means[square, SPREAD] * (level > 0) / (away_m2 + 1)
            pieces[count], away[count], urge[count], keys[count] = square, away_m2, wish, ranked(wish, count)
            count += 1
        if count == 0:
            return 0, used
        key = UNRANKED
        for i in range(_whole_blocks(count)):
            key = max(key, keys[i])
        worst = place_of(key)
        if not urge[worst] > 0 or (count + 3 > squares and urge[worst] < np.inf):
            return count, used
        opened = pieces[worst]
        count -= 1
        pieces[worst], away[worst], urge[worst] = pieces[count], away[count], urge[count]
        keys[worst] = ranked(urge[worst], worst)
        keys[count] = UNRANKED


@lean
def _keep_nearest(out: Floats, means: Floats, pieces: Ints, away: Floats, keys: Ints, count: int) -> int:
    # Counting who is nearer vectorises, and beats sorting so few.
    for i in range(count):
        keys[i] = ranked(-away[i], i)
    for piece in range(count):
        own_key, nearer = keys[piece], 0
        for i in range(_whole_blocks(count)):
            nearer += keys[i] > own_key
        if nearer < len(out):
            for k in range(6):
                out[nearer, k] = means[pieces[piece], k]
    return min(count, len(out))


@row_kernel(512)
def _gather_each(
    first: int,
    last: int,
    near: Floats,
    counts: Ints,
    codes: Ints,
    sums: Floats,
    slices: Ints,
    queries: Floats,
    query_codes: Ints,
    gaps: Ints,
    along_ray: bool,
    squares: int,
) -> None:
    # The squares on the way down to a gap must all be opened, which takes spare room.
    room = _whole_blocks(squares + 3 * LEVELS + 4)
    pieces, keys = np.empty(room, np.int64), np.empty(room, np.int64)
    away, urge = np.empty(room), np.empty(room)
    # Queries of the same cells share the squares that have been opened. One query adds no more than this many.
    most = room * (LEVELS + 2)
    bounds, means = np.empty((2 * most, 7), np.int64), np.empty((2 * most, 6))
    used = 0
    for q in range(first, last):
        shared = 0 < used <= most
        for k in range(4):
            shared = shared and bounds[0, k] == slices[q, k]
            bounds[0, k] = slices[q, k]
        if not shared:
            used, bounds[0, _LEVEL], bounds[0, _QUARTERS] = 1, LEVELS + 1, _UNOPENED
        asked = queries[q], query_codes[q], gaps[q], along_ray, squares
        count, used = _cut(pieces, away, urge, keys, bounds, means, used, codes, sums, *asked)
        counts[q] = _keep_nearest(near[q], means, pieces, away, keys, count)


def neighbourhoods(
    codes: Ints,
    sums: Floats,
    slices: Ints,
    queries: Floats,
    query_codes: Ints,
    gaps: Ints,
    along_ray: bool,
    neighbours: int,
    squares: int,
) -> tuple[Floats, Ints]:
    """Each query's neighbours, nearest first, and their number.

    With a query's four `slices` a, b, c and d, they come from the cells a:b, less the cells c:d, which must repeat
    some of the former. A query is a place and then its mast. If its gap is 0 or more, the square of that level
    around its code is left out, as if it had not been driven. The ground is cut into about `squares` pieces, and
    the nearest of them are kept. It is quickest if queries with the same slices are adjacent.
    """
    near, counts = np.zeros((len(queries), neighbours, 6)), np.empty(len(queries), np.int64)
    asked = np.ascontiguousarray(slices), np.ascontiguousarray(queries), query_codes, gaps
    _gather_each(len(queries), near, counts, codes, sums, *asked, along_ray, squares)
    return near, counts
