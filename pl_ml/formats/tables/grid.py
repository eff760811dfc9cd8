"""From a grid of text cells to a table under its header."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.errors import InputError
from pl_ml.formats.tables.cells import is_empty, is_name, is_number
from pl_ml.formats.tables.totals import total_rows
from pl_ml.formats.tables.units_row import is_units_row, with_unit

log = logging.getLogger(__name__)

MOST_ROWS = 50_000_000
LOOK_AHEAD = 60
_MOST_BROKEN_SHARE = 0.1

Rows = list[list[str]]


class Header(NamedTuple):
    """The columns' names, and the rows of the file that gave them: none if the file has no header."""

    names: list[str]
    rows: Rows


def check_rows(count: int, source: object) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{source} has {count:,} rows, over the limit of {MOST_ROWS:,}. Split it.")


def check_rows_ahead(stream: IO[bytes], ends: Sequence[bytes], source: object) -> None:
    """Count the rows by whichever of these ends them, before any is held in memory."""
    counts = np.zeros(len(ends), int)
    while block := stream.read(2**24):
        counts += [block.count(end) for end in ends]
        if counts.max() > MOST_ROWS + 1:
            raise InputError(f"{source} has more rows than the limit of {MOST_ROWS:,}. Split it.")


def note_left_out(table: pd.DataFrame, rows: Sequence[int], why: str, source: object) -> None:
    """Say which rows are not in the table, and count them in its `attrs`."""
    if rows:
        listed = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10:,} more" if len(rows) > 10 else "")
        log.warning("%s: left out %s %s (%s).", source, "rows" if len(rows) > 1 else "row", listed, why)
        table.attrs["left_out"] = {**table.attrs.get("left_out", {}), why: len(rows)}


def too_many_broken(broken: int, kept: int) -> bool:
    """More than a few broken rows mean that the file is not what it seemed."""
    return broken > max(1 if kept else 0, _MOST_BROKEN_SHARE * kept)


def extent(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def find_header(rows: Rows) -> tuple[int, int]:
    """The first row that is about as wide as the usual one, and how many of its cells are names."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = Counter(count for count in filled if count).most_common(1)[0][0] if any(filled) else 0
    header = next(i for i, count in enumerate(filled) if count >= min(usual, max(2, 0.6 * usual)))
    # An app may write its own settings first, in lines that are too short to name the columns.
    extents = list(map(extent, rows))
    for later in range(header + 1, len(rows)):
        if extents[later] > max(extents[header:later]):
            below = [row for row, count in zip(rows[later + 1 :], filled[later + 1 :], strict=True) if count]
            if not below or filled[later] < usual or sum(map(is_name, rows[later])) < filled[later]:
                continue
            if any(is_number(cell) for row in below[:2] for cell in row):
                header = later
    names = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in rows[header])
    return header, names if max(usual, filled[header]) > 1 else 0


def _is_headerless(first: list[str], columns: Rows) -> bool:
    """Whether the first row is data: it has numbers, and no name stands over a column of numbers."""
    if not any(map(is_number, first)):
        return False
    if not any(columns):
        return not any(map(is_name, first))
    pairs = list(zip(first, columns, strict=True))
    if any(
        is_name(top) and 2 * sum(not is_name(cell) for cell in cells) > len(cells) for top, cells in pairs
    ):
        return False
    # Channels or frequencies may name the columns, as 900 and 1800 over levels.
    numbered = [(top, cells) for top, cells in pairs if is_number(top)]
    return not all(top.isdigit() and cells and not any(map(str.isdigit, cells)) for top, cells in numbered)


def read_header(rows: Rows, source: object) -> Header:
    """The header, from a table's first rows. A row of units under it becomes part of the names."""
    width = len(rows[0])
    first, *below = ([cell.strip() for cell in [*row, *[""] * width][:width]] for row in rows)
    below = [row for row in below if any(row) and row != first]

    def columns(rows: Rows) -> Rows:
        return [[row[i] for row in rows if not is_empty(row[i])] for i in range(width)]

    if _is_headerless(first, columns(below)):
        return Header([str(i + 1) for i in range(width)], [])
    names = [" ".join(name.split()) for name in first]
    if below and is_units_row(below[0], under := columns([row for row in below if row != below[0]])):
        names = [with_unit(*column, source) for column in zip(names, below[0], under, strict=True)]
        return Header(names, [first, below[0]])
    return Header(names, [first])


def under_header(
    grid: pd.DataFrame,
    header: Header,
    source: object,
    *,
    decimal_comma: bool,
    whole: bool = True,
    last: bool = True,
) -> pd.DataFrame:
    """A grid of text as a table, without the header's rows and blank rows; nor blank columns, if it is `whole`.

    The `last` part of a table also loses its rows of totals.
    """
    grid = grid.fillna("").apply(lambda column: column.str.strip())
    filled = (grid != "").to_numpy(bool)
    keep = filled.any(axis=1)
    # Joined logs repeat their header.
    for row in header.rows:
        telling = next((i for i, cell in enumerate(row) if cell), 0)
        same = (grid.iloc[:, telling] == row[telling]).to_numpy(bool, copy=True)
        same[same] = (grid[same] == row).all(axis=1)
        if all(map(is_empty, row)):  # Further down, a row of dashes is a row of missing values.
            same &= grid.index <= grid.index[keep][0] if keep.any() else False
        keep &= ~same
    named = [bool(name) for name in header.names]
    used = filled[keep].any(axis=0) | (named if header.rows else False) | (not whole)
    names = [name for name, is_used in zip(header.names, used, strict=True) if is_used]
    table = grid.loc[keep, used].set_axis([name or f"column_{i + 1}" for i, name in enumerate(names)], axis=1)
    if totals := total_rows(table, whole=whole) if last else []:
        table = table.drop(totals)
    table.attrs["decimal_comma"] = decimal_comma
    if not header.rows:
        table.attrs["headerless"] = True
    note_left_out(table, totals, "totals under the table", source)
    return table
