"""What lies around a table: an app's settings above it, and a last line that was cut short."""

import csv
import re
from collections.abc import Callable, Sequence
from statistics import median_low
from typing import Any

from pl_ml.formats.tables.cells import is_name, is_number
from pl_ml.formats.tables.grid import extent
from pl_ml.formats.tables.totals import TOTAL

MOST_SETTINGS = 50_000
# This many rows show what the table's rows are like.
_SAMPLE = 20
_VALUE = re.compile(r"(?<![^\t;,|])\s*-?\d+(?:[.,]\d+)?\s*(?![^\t;,|])")


def header_under_settings(lines: Sequence[Any], cells: Callable[[Any], list[str]] = list) -> int | None:
    """The first line of names that spans the last lines and has numbers under it, unless readings come first."""
    widths = [width for line in lines[-_SAMPLE:] if (width := extent(cells(line)))]
    if not widths or (usual := median_low(widths)) < 2:
        return None
    readings = 0
    for i, row in enumerate(map(cells, lines)):
        named = 2 * sum(map(is_name, row)) > extent(row) >= usual and not any(map(is_number, row))
        if 2 * readings <= i and named:
            below = [row for row in map(cells, lines[i + 1 : i + 4]) if any(map(is_number, row))]
            if below and 2 * extent(below[0]) > usual:
                return i
        values = len(_VALUE.findall("\t".join(row)))
        readings += values > (max(1, usual // 3) if row and is_name(row[0]) and len(row) > 1 else 1)
        if readings > max(i / 2, 10 * _SAMPLE):
            break
    return None


def _lacks_digits(cell: str, above: list[str]) -> bool:
    """Whether it is a level like -10 under -107, or a position like 8.0 under 8.01228."""
    if len(above) < _SAMPLE or not all(map(is_number, above)):
        return False
    if re.fullmatch(r"-\d*", cell) and all(float(n.replace(",", ".").replace("−", "-")) < -40 for n in above):
        return len(cell) < 3 or int(cell) > -20
    own, *decimals = (len(number.replace(",", ".").partition(".")[2]) for number in (cell, *above))
    return is_number(cell) and own < min(decimals) and min(decimals) >= 3


def cut_line_start(text: str, separator: str, width: int) -> int | None:
    """Where the last line starts, if it ends inside quotes or lacks what the rows above it all have."""
    body = text.rstrip("\n")
    start = body.rfind("\n") + 1
    line, ended = body[start:], len(body) < len(text)
    if not line.strip() or (
        '"' in line and body.count('"', 0, start) % 2
    ):  # The end of a cell of many lines.
        return None
    lines = [*body[max(start - 100_000, 0) : start].split("\n")[-_SAMPLE - 1 : -1], line[:100_000]]
    *above, last = (next(csv.reader([f"{line}\n"], delimiter=separator)) for line in lines if line.strip())
    if last[-1].endswith("\n"):
        return start
    # A line with an end was more likely typed without its empty cells. Totals and footers are short too.
    if (ended and len(above) < _SAMPLE) or (is_name(last[0]) and len(last) == 1) or TOTAL.fullmatch(last[0]):
        return None
    if len(last) < min([width, *map(len, above)]):
        return start
    column = [row[-1].strip() for row in above if len(row) == len(last)]
    return start if not ended and _lacks_digits(last[-1].strip(), column) else None
