"""CSV and its kin. Cells are read as text, so labels such as 007 survive."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from pl_ml.core.errors import InputError
from pl_ml.formats.input_file import InputFile
from pl_ml.formats.tables.cells import is_number
from pl_ml.formats.tables.edges import MOST_SETTINGS, cut_line_start, header_under_settings
from pl_ml.formats.tables.grid import (
    LOOK_AHEAD,
    MOST_ROWS,
    Header,
    check_rows,
    check_rows_ahead,
    extent,
    find_header,
    note_left_out,
    read_header,
    too_many_broken,
    under_header,
)
from pl_ml.formats.tables.range_test import mended
from pl_ml.formats.tables.thousands import grouping_marks, remove_marks
from pl_ml.formats.text import not_text

log = logging.getLogger(__name__)

# A usual row's length, by which a number of rows becomes a size of text.
_ROW_CHARACTERS = 100
_TOP_CHARACTERS = 100_000
_GARBLED = "lines garbled by NUL bytes"
# Lines that only frame a table: Excel's hint of the separator, and Markdown's fence.
_OPENING = re.compile(r"\A(sep=.|```\w*)\n")
# The mark that keeps a spreadsheet from running a cell, as our own files have it.
_GUARD = r"^'([=+\-@])"


def read(file: InputFile) -> dict[str, pd.DataFrame]:
    if file.size > MOST_ROWS:
        with file.open() as raw:
            check_rows_ahead(raw, (b"\n", b"\r"), file)
    return {"": next(_tables(file, -1))}


def parts(file: InputFile, rows: int) -> Iterator[pd.DataFrame]:
    size = max(rows * _ROW_CHARACTERS, 20_000)
    return _tables(file, size) if file.size > size else iter(())


def _cells(line: str, mark: str) -> list[str]:
    return next(csv.reader([line[:_TOP_CHARACTERS]], delimiter=mark), [])


def _layout(lines: list[str]) -> tuple[str, int]:
    """The separator and the header's line. Decimal commas split a semicolon table's rows too, but not its header."""
    rows = {mark: [_cells(line, mark) for line in lines] for mark in "\t;,|"}
    found = {mark: find_header(rows[mark]) for mark in rows}
    separator = max(found, key=lambda mark: found[mark][1])
    # With no header, the parts of an address pass for names. The true separator splits all lines, and frees numbers.
    numbers = {mark: sum(is_number(cell) for row in rows[mark] for cell in row) for mark in rows}
    best = max("\t;|,", key=numbers.__getitem__)
    widths = [len(row) for row in rows[best][min(found[best][0], found[separator][0]) :] if extent(row)]
    if best != "," and numbers[best] and min(widths[0], sorted(widths)[len(widths) // 5]) > 2:
        return best, found[best][0]
    if not found[separator][1]:
        first = next(i for i, line in enumerate(lines) if line.strip())
        for mark in "\t;|":  # With no header, these win over a comma, which may be a decimal mark.
            if all(mark in line for line in lines[first:] if line.strip()):
                return mark, first
        return "," if "," in lines[first] else ";", first  # A lone column's commas are decimal marks.
    return separator, found[separator][0]


def _without_nuls(text: str, lines_before: int, file: InputFile) -> tuple[str, list[int]]:
    """The text without the NULs that pad it, and with blanks for the lines that they garble; and those lines."""
    if "\0" not in text:
        return text, []
    lines = text.split("\n")
    marked = [i for i, line in enumerate(lines) if "\0" in line]
    # Fixed-width exports pad the cells of most lines. Elsewhere, a NUL beside a digit may have been a digit.
    before = "" if 2 * len(marked) > len(lines) else r"(?<![\d.\0-])"
    padding = re.compile(rf'^\0{{8,}}|^\0+$|{before}\0+(?=[\t;,|"]|$)')
    garbled = []
    for i in marked:
        lines[i] = padding.sub("", lines[i])
        if "\0" in lines[i]:
            lines[i] = ""
            garbled.append(lines_before + i + 1)
    if too_many_broken(len(garbled), sum(map(bool, lines))):
        if not any(lines) or "\0" in text.lstrip("\0").partition("\n")[0]:
            raise not_text(file)
        raise InputError(
            f"{file}, line {garbled[0]} and {len(garbled) - 1:,} more have NUL bytes: the file is damaged, or is "
            "not text. Remove those lines, or export it again as CSV."
        )
    return "\n".join(lines), garbled


def _top(text: str, file: InputFile) -> tuple[str, int, Header]:
    """The separator, the number of lines above the table, and its header."""
    if not text or text.isspace():
        raise InputError(f"{file} is empty. It needs a header, with rows under it.")
    blank = text.count("\n", 0, re.match(r"\s*", text).end())  # type: ignore[union-attr]
    lines = text[: blank + LOOK_AHEAD * _TOP_CHARACTERS].split("\n", blank + MOST_SETTINGS)
    starts = {mark: header_under_settings(lines[blank:-1], partial(_cells, mark=mark)) for mark in "\t;,|"}
    above, separator = min(((i, mark) for mark, i in starts.items() if i is not None), default=(0, ""))
    if above > LOOK_AHEAD // 3:
        above += blank
        separator = _layout(lines[above : above + LOOK_AHEAD])[0]
        log.info("%s: skipped the %s lines above the header.", file, f"{above:,}")
    else:
        separator, above = _layout(lines[: blank + LOOK_AHEAD])
    top = io.StringIO("\n".join(lines[above : above + LOOK_AHEAD])[:_TOP_CHARACTERS])
    rows = list(islice(csv.reader(top, delimiter=separator, skipinitialspace=separator != "\t"), LOOK_AHEAD))
    return (
        separator,
        above,
        read_header([[re.sub(_GUARD, r"\1", cell) for cell in row] for row in rows], file),
    )


def _is_aligned_by_spaces(text: str) -> bool:
    """Whether its first lines have no separator, and the same number of words, of which two or more are numbers."""
    lines = [line for line in text[:_TOP_CHARACTERS].split("\n")[:LOOK_AHEAD] if line.strip()]
    if len(lines) < 2 or re.search(r'[\t;,|"]', "".join(lines)):
        return False
    rows = [line.split() for line in lines]
    # A space may also group the thousands of a lone column.
    lone = all(re.fullmatch(r"[+-]?\d{1,3}( \d{3})+(\.\d+)?", line.strip()) for line in lines[1:])
    numbers = sum(bool(re.fullmatch(r"[+-]?\d*\.?\d+", word)) for word in rows[-1])
    return len(set(map(len, rows))) == 1 and numbers >= 2 and not lone


def _with_tabs(text: str) -> str:
    return re.sub(" +", "\t", re.sub(r"(?m)^ +| +$", "", text))


def _tables(file: InputFile, size: int) -> Iterator[pd.DataFrame]:
    blocks = mended(unicodedata.normalize("NFC", block) for block in file.blocks(size))
    text, garbled = _without_nuls(next(blocks, ""), 0, file)
    check_rows(text.count("\n") - 1, file)
    if opening := _OPENING.match(text):
        text = text[opening.end() - 1 :].rstrip().removesuffix("```")
    if _is_aligned_by_spaces(text):
        text = _with_tabs(text)
        blocks = (_with_tabs(block) for block in blocks)
    separator, row, header = _top(text, file)
    text = text.split("\n", row)[-1]
    first = True
    while text:
        following = next(blocks, "")
        cut = None if following else cut_line_start(text, separator, extent(header.names))
        if cut is not None:
            text = text[:cut] + separator * (len(header.names) - 1) + "\n"
        grid = _grid(text, separator, len(header.names), row, file)
        if "'" in text:
            grid = grid.apply(lambda column: column.str.replace(_GUARD, r"\1", regex=True))
        whole = first and not following
        table = under_header(
            grid, header, file, decimal_comma=separator != ",", whole=whole, last=not following
        )
        note_left_out(table, garbled, _GARBLED, file)
        note_left_out(table, [] if cut is None else [row + len(grid)], "a last line that was cut short", file)
        if first:
            marks = grouping_marks(table.head(1000), file)
        remove_marks(table, marks)
        yield table
        first = False
        row += len(grid)
        text, garbled = _without_nuls(following, row, file)


def _regular_grid(text: str, separator: str, width: int) -> pd.DataFrame | None:
    """The cells if every row has the header's width, read by Arrow, which is several times as fast as pandas."""
    import pyarrow
    from pyarrow import csv as arrow_csv

    # Arrow accepts a quote that is never closed, and does not see one after a space.
    if '"' in text and (text.count('"') % 2 or ' "' in text):
        return None
    names = [str(i) for i in range(width)]
    try:
        cells = arrow_csv.read_csv(
            pyarrow.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    return cells.to_pandas(use_threads=False)


def _grid(text: str, separator: str, width: int, rows_before: int, file: InputFile) -> pd.DataFrame:
    if (table := _regular_grid(text, separator, width)) is not None:
        return table.set_axis(np.arange(len(table)) + rows_before + 1)
    try:
        table = pd.read_csv(
            # pandas would take the extra cells of a long first row as an index, so a blank one goes first.
            io.StringIO(separator * width + "\n" + text),
            sep=separator,
            header=None,
            # Some loggers end each row, but not the header, with a separator.
            names=range(width + 1),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        ).iloc[1:]
    except pd.errors.ParserError as error:
        cause = str(error).split("C error:")[-1].strip()
        cause = re.sub(r"(?<=line )\d+|(?<=row )\d+", lambda line: str(int(line[0]) + rows_before - 1), cause)
        raise InputError(
            f"{file}: {cause}. Give each row as many cells as the header, and quote cells that hold {separator!r}."
        ) from error
    table = table.set_axis(np.arange(len(table)) + rows_before + 1)
    if (extra := table.pop(width).fillna("").str.strip() != "").any():
        raise InputError(
            f"{file}, row {extra.idxmax()} has more cells than the header. "
            f"Name every column, and quote cells that hold {separator!r}."
        )
    return table
