"""Compiled reading of a grid at points and along paths. Whole pixel coordinates are cell centres."""

import numpy as np

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.jit import (
    compiled,
    inlined,
    kernel,
    lean,
    row_kernel,
)

# Projection round-off must not let a void next door spoil a point that sits on a node.
_NEGLIGIBLE = 1e-6
# Nor may it decide the cell of a sample on a border.
_HALF = 0.5 + _NEGLIGIBLE


@compiled
def _between(low: float, high: float, share: float) -> float:
    low, high = np.float64(low), np.float64(high)
    if share < _NEGLIGIBLE:
        return low
    if share > 1 - _NEGLIGIBLE:
        return high
    return low + share * (high - low)


@inlined
def _value(grid: Floats, column: float, row: float, smooth: bool) -> float:
    rows, columns = grid.shape
    if not (-0.5 <= column <= columns - 0.5 and -0.5 <= row <= rows - 0.5):
        return np.nan
    column, row = min(max(column, 0.0), columns - 1.0), min(max(row, 0.0), rows - 1.0)
    if smooth:
        left, top = int(column), int(row)
        right, bottom = min(left + 1, columns - 1), min(top + 1, rows - 1)
        upper = _between(grid[top, left], grid[top, right], column - left)
        lower = _between(grid[bottom, left], grid[bottom, right], column - left)
        value = _between(upper, lower, row - top)
        if not np.isnan(value):
            return value
    # Also the answer in a good cell beside a void one.
    return grid[int(row + _HALF), int(column + _HALF)]


@kernel(sized_by="column")
def bounds(column: Floats, row: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest column and row of each path, with room for its legs' bulge. NaN if a knot is."""
    low, high = np.empty((2, len(starts) - 1)), np.empty((2, len(starts) - 1))
    for axis, knots in enumerate((column, row)):
        for path in range(len(starts) - 1):
            first, last = starts[path], starts[path + 1] - 1
            least, most = np.minimum(knots[first], knots[last]), np.maximum(knots[first], knots[last])
            for k in range(first + 1, last):
                sag = abs(knots[k] - (knots[k - 1] + knots[k + 1]) / 2)
                least, most = np.minimum(least, knots[k] - sag), np.maximum(most, knots[k] + sag)
            low[axis, path], high[axis, path] = least, most
    return low, high


@inlined
def _curve(knots: Floats, k: int, straight: bool, origin: int) -> tuple[float, float, float]:
    """The coefficients of a leg's column or row, as its parameter goes from 0 to 1."""
    a, b = knots[k], knots[k + 1]
    if straight:
        return a - origin, b - a, 0.0
    return a - origin, 4 * b - 3 * a - knots[k + 2], 2 * (a - 2 * b + knots[k + 2])


@lean
def _locate(
    cell: Ints,
    right: Floats,
    down: Floats,
    x: tuple[float, float, float],
    y: tuple[float, float, float],
    first: float,
    step: float,
    columns: int,
    nudge: float,
) -> None:
    """Each sample's cell, and its place within it. Apart from the reads, this runs in vector instructions."""
    for i in range(len(cell)):
        t = first + i * step
        column, row = x[0] + nudge + t * (x[1] + t * x[2]), y[0] + nudge + t * (y[1] + t * y[2])
        left, top = np.floor(column), np.floor(row)
        cell[i], right[i], down[i] = np.int32(top * columns + left), column - left, row - top


@lean
def _read(
    out: Floats, flat: Floats, columns: int, cell: Ints, right: Floats, down: Floats, smooth: bool
) -> None:
    if not smooth:
        for i in range(len(out)):
            out[i] = flat[np.uint32(cell[i])]
        return
    east, south, south_east = flat[1:], flat[columns:], flat[columns + 1 :]
    for i in range(len(out)):
        at = np.uint32(cell[i])
        upper = flat[at] + right[i] * (east[at] - flat[at])
        lower = south[at] + right[i] * (south_east[at] - south[at])
        out[i] = upper + down[i] * (lower - upper)


@lean
def has_nan(values: Floats) -> bool:
    count = 0
    for i in range(len(values)):
        count += values[i] != values[i]
    return count > 0


@inlined
def _within(curve: tuple[float, float, float], size: int) -> bool:
    bulge = abs(curve[2]) / 4
    ends = curve[0], curve[0] + curve[1] + curve[2]
    return min(ends) - bulge > 0.01 and max(ends) + bulge < size - 1.01


@compiled
def longest(starts: Ints) -> int:
    """Written out, because numba's `diff` and `max` would import SciPy's linear algebra."""
    most = 0
    for i in range(len(starts) - 1):
        most = max(most, starts[i + 1] - starts[i])
    return most


@row_kernel(4000, sized_by="out")
def fill_along(
    first: int,
    last: int,
    out: Floats,
    begun: Bools,
    void: Bools,
    paths: Ints,
    starts: Ints,
    grid: Floats,
    flat: Floats,
    left: int,
    top: int,
    column: Floats,
    row: Floats,
    knot_starts: Ints,
    smooth: bool,
    voids: bool,
) -> None:
    """Evenly spaced samples along the knots of these paths, from a grid that begins at `left` and `top`.

    `flat` is the same grid in one row. A path that is `begun` has only its NaNs filled. `void` marks
    those that have some left.
    """
    (rows, columns), most = grid.shape, longest(starts)
    cell = np.empty(most, np.int32)
    right, down = np.empty(most, np.float32), np.empty(most, np.float32)
    for path in paths[first:last]:
        if not void[path]:
            continue
        steps, knot = starts[path + 1] - starts[path] - 1, knot_starts[path]
        straight, legs = knot_starts[path + 1] - knot == 2, (knot_starts[path + 1] - knot) // 2
        lacking, done, step = False, 0, legs / steps
        for leg in range(legs):
            x = _curve(column, knot + 2 * leg, straight, left)
            y = _curve(row, knot + 2 * leg, straight, top)
            end = steps + 1 if leg == legs - 1 else (leg + 1) * steps // legs + 1
            part, offset = out[starts[path] + done : starts[path] + end], done * step - leg
            done = end
            if not begun[path] and _within(x, columns) and _within(y, rows):
                _locate(cell[: len(part)], right, down, x, y, offset, step, columns, 0.0 if smooth else _HALF)
                _read(part, flat, columns, cell, right, down, smooth)
                if not (voids and has_nan(part)):
                    continue
            elif not begun[path]:
                for i in range(len(part)):
                    part[i] = np.nan
            for i in range(len(part)):
                if np.isnan(part[i]):
                    t = offset + i * step
                    part[i] = _value(grid, x[0] + t * (x[1] + t * x[2]), y[0] + t * (y[1] + t * y[2]), smooth)
                    lacking |= np.isnan(part[i])
        begun[path], void[path] = True, lacking


@row_kernel(20000, sized_by="out")
def fill_around(
    first: int,
    last: int,
    out: Floats,
    points: Ints,
    grid: Floats,
    column: Floats,
    row: Floats,
    offsets_m: Floats,
    smooth: bool,
) -> None:
    """Fill the NaNs of `out[point, offset]`.

    Each row of `column` and `row` holds a point, then its change for one metre east and one north.
    """
    for point in points[first:last]:
        x = (column[point, 0], column[point, 1], column[point, 2])
        y = (row[point, 0], row[point, 1], row[point, 2])
        for i in range(len(offsets_m)):
            if np.isnan(out[point, i]):
                east, north = offsets_m[i, 0], offsets_m[i, 1]
                out[point, i] = _value(
                    grid, x[0] + east * x[1] + north * x[2], y[0] + east * y[1] + north * y[2], smooth
                )


@kernel(sized_by="out")
def fill_ramps(out: Floats, starts: Ints, first: Floats, last: Floats) -> None:
    """For each path, evenly spaced values from `first` to `last`."""
    for path in range(len(first)):
        part, base = out[starts[path] : starts[path + 1]], first[path]
        step = (last[path] - base) / (len(part) - 1)
        for i in range(len(part)):
            part[i] = base + i * step
