"""Workbooks: xlsx, xls and ods. Each sheet's cells become text, and then go the way of a CSV file's."""

import datetime
import io
import unicodedata
from typing import Any

import pandas as pd

from pl_ml.core.errors import InputError
from pl_ml.formats.archives import is_zip, zip_names
from pl_ml.formats.input_file import InputFile
from pl_ml.formats.tables.cells import is_number
from pl_ml.formats.tables.edges import MOST_SETTINGS, header_under_settings
from pl_ml.formats.tables.grid import LOOK_AHEAD, Rows, check_rows, find_header, read_header, under_header
from pl_ml.formats.tables.workbook_scan import UNCALCULATED, Range, Scan, cell_name, scan_xls, scan_zipped

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def recognises(file: InputFile) -> bool:
    # Some programs give tab-separated text the ending .xls, so that ending alone tells nothing.
    if file.suffix in (".xlsx", ".xlsm", ".ods") or file.head.startswith(_OLD_EXCEL):
        return True
    return bool({"xl/workbook.xml", "META-INF/manifest.xml"} & set(zip_names(file)))


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return f"{cell} 00:00:00" if type(cell) is datetime.date else str(cell)


def _fill_merged(rows: Rows, merged: list[Range]) -> None:
    """A merged cell counts in each of its rows. Only a number also counts across: text there is a heading."""
    for (top, left), (bottom, right) in merged:
        if top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            end = min(right + 1, len(rows[top])) if is_number(value) else left + 1
            for row in rows[top : bottom + 1]:
                row[left:end] = [value] * (end - left)


def _table(rows: Rows, found: Scan, source: str) -> pd.DataFrame:
    check_rows(len(rows) - 1, source)
    if found.cells:
        width = max(len(rows[0]) if rows else 0, *(column + 1 for _, column in found.cells))
        rows += [[] for _ in range(max(row + 1 for row, _ in found.cells) - len(rows))]
        rows = [row + [""] * (width - len(row)) for row in rows]
        for (row, column), text in found.cells.items():
            rows[row][column] = rows[row][column] if text != UNCALCULATED and rows[row][column] else text
    if (blank := next((i for i, row in enumerate(rows) if any(cell.strip() for cell in row)), None)) is None:
        return pd.DataFrame()
    _fill_merged(rows, found.merged)
    above = blank + (header_under_settings(rows[blank : blank + MOST_SETTINGS]) or 0)
    if above <= blank + LOOK_AHEAD // 3:
        above = blank + find_header(rows[blank : blank + LOOK_AHEAD])[0]
    header = read_header(rows[above : above + LOOK_AHEAD], source)
    # Beside a heading that is merged down two rows, the lower row holds units, or the parts of wider headings.
    is_tall = any(start[0] <= above == end[0] - 1 for start, end in found.merged)
    if is_tall and len(header.rows) == 1 and above + 1 < len(rows):
        rows[above + 1] = [lower or upper for upper, lower in zip(rows[above], rows[above + 1], strict=True)]
        above += 1
        header = read_header(rows[above : above + LOOK_AHEAD], source)
    grid = pd.DataFrame(rows[above:], index=range(above + 1, len(rows) + 1), dtype=str)
    table = under_header(grid, header, source, decimal_comma=False)
    for (row, column), text in found.cells.items():
        if text == UNCALCULATED and row + 1 in table.index:
            table.attrs["fault"] = (
                f"{source}, cell {cell_name(row, column)} has a formula with no stored value. "
                "Open the workbook in a spreadsheet program and save it, or type the value."
            )
            break
    return table


def _read_slowly(file: InputFile, scans: dict[str, Scan]) -> dict[str, pd.DataFrame]:
    from openpyxl import load_workbook  # type: ignore[import-untyped]

    for name, found in scans.items():
        found.check_extent(f"{file}, sheet {name}")
    tables = {}
    for sheet in load_workbook(io.BytesIO(file.read_bytes()), data_only=True).worksheets:
        if sheet.sheet_state == "visible":
            found = scans[sheet.title]
            spans = sheet.merged_cells.ranges
            found.merged = [((s.min_row - 1, s.min_col - 1), (s.max_row - 1, s.max_col - 1)) for s in spans]
            ends = {"max_row": found.last_row + 1, "max_col": found.last_column + 1} if found.filled else {}
            cells = sheet.iter_rows(values_only=True, **ends)
            rows = [["" if cell is None else _text(cell) for cell in row] for row in cells]
            tables[sheet.title] = _table(rows, found, f"{file}, sheet {sheet.title}")
    return tables


def read(file: InputFile) -> dict[str, pd.DataFrame]:
    from python_calamine import (
        CalamineError,
        CalamineWorkbook,
        PasswordError,
        SheetTypeEnum,
        SheetVisibleEnum,
    )

    tables = {}
    scans: dict[str, Scan] = {}
    try:
        scans = scan_zipped(file) if is_zip(file) else {}
        raw = file.read_bytes()
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        scans = scans or scan_xls(raw, [about.name for about in sheets])
        for about in sheets:
            if about.visible != SheetVisibleEnum.Visible:
                continue
            source = f"{file}, sheet {about.name}"
            found = scans.get(about.name, Scan())
            found.check_extent(source)
            sheet = book.get_sheet_by_name(about.name)
            found.merged += sheet.merged_cell_ranges or []
            rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            tables[about.name] = _table(rows, found, source)
    except InputError:
        raise
    except PasswordError as error:
        raise InputError(f"{file} has a password. Save a copy without one.") from error
    except (CalamineError, LookupError, ValueError, SyntaxError) as error:
        remedy = "Save it again as .xlsx or CSV"
        # Without the scan, a formula that was never calculated would pass for an empty cell.
        if scans and "xl/workbook.xml" in zip_names(file):
            try:
                return _read_slowly(file, scans)
            except InputError:
                raise
            except ImportError:
                remedy += ", or install openpyxl, which may read it"
            except Exception as second:  # openpyxl has no error class of its own.
                remedy = f"Nor can openpyxl read it ({second}). {remedy}"
        raise InputError(f"{file} is damaged, or is not a workbook ({error}). {remedy}.") from error
    return tables
