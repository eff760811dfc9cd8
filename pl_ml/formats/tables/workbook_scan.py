"""What calamine does not tell of a sheet.

It gives an empty cell for an error and for a formula that was never calculated, which would turn a gain into 0 dB.
It knows no merged cells in ods. And it fills the whole rectangle up to the last value, however far off that is.
"""

import re
import struct
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from pl_ml.core.errors import InputError
from pl_ml.formats.archives import check_unpacked, opened_zip
from pl_ml.formats.input_file import InputFile
from pl_ml.formats.tables.grid import MOST_ROWS, check_rows, check_rows_ahead

UNCALCULATED = "=(no stored value)"
_MOST_UNPACKED_BYTES = 2_000_000_000
_MOST_EMPTY_CELLS = 20_000_000
_MOST_CELLS = 200_000_000

# Rows and columns count from 0.
Range = tuple[tuple[int, int], tuple[int, int]]

_FILLED = re.compile(rb'<(?:\w+:)?c\s(?:[^>]*\s)?r=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>(?!</)')
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)")
_ERROR = re.compile(rb"""\bt=["']e["']""")

_XLS_SHEET = b"\x09\x08\x10\0\0\x06\x10\0"
# An error that was typed, and one that is a formula's result. Each gives its row and column, and its code.
_XLS_ERROR_RECORDS = (rb"\x05\x02\x08\0(...\0)..(.)\x01", rb"\x06\0..(...\0)..\x02\0(.)\0{3}\xff\xff")
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters = chr(ord("A") + letter) + letters
        column -= 1
    return f"{letters}{row + 1}"


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


@dataclass
class Scan:
    """`cells` holds the text for those that calamine leaves empty."""

    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Range] = field(default_factory=list)
    filled: int = 0
    last_row: int = 0
    last_column: int = 0

    def check_extent(self, source: str) -> None:
        area = (self.last_row + 1) * (self.last_column + 1)
        if area > min(_MOST_CELLS, _MOST_EMPTY_CELLS + 10 * self.filled):
            raise InputError(
                f"{source} has values as far out as {cell_name(self.last_row, self.last_column)}. "
                "Delete the stray cells beyond the table, or save it as CSV."
            )
        check_rows(self.last_row, source)


def _local(attributes: dict[str, str]) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in attributes.items()}


def _xlsx_sheet(xml: bytes, never_calculated: bool) -> Scan:
    found = Scan()
    columns = set()
    for cell in _FILLED.finditer(xml):
        columns.add(cell[1])
        found.last_row = max(found.last_row, int(cell[2]) - 1)
        found.filled += 1
    found.last_column = max(map(_column, columns), default=0)
    if not (_FORMULA.search(xml) or _ERROR.search(xml)):
        return found
    results = {}
    for cell in _CELL.finditer(xml):
        is_error = _ERROR.search(cell[1])
        if (is_error or _FORMULA.search(cell[2])) and (name := _FILLED.match(cell[0])):
            place = int(name[2]) - 1, _column(name[1])
            results[place] = value[1].decode() if (value := _VALUE.search(cell[2])) else ""
            if is_error:
                found.cells[place] = results[place]
            elif not value and not re.search(rb"""\bt=["'](str|inlineStr)""", cell[1]):
                found.cells[place] = UNCALCULATED
    # Some libraries store 0 for every formula, and ask the spreadsheet program to calculate on opening.
    if never_calculated and set(results.values()) <= {"0", ""}:
        found.cells = dict.fromkeys(results, UNCALCULATED)
    return found


def _xlsx(archive: zipfile.ZipFile) -> dict[str, Scan]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    members = {name.lower(): name for name in archive.namelist()}
    never = any(item.get("fullCalcOnLoad") in ("1", "true") for item in book)
    sheets = [_local(sheet.attrib) for sheet in book.iterfind(".//{*}sheet")]
    return {
        sheet["name"]: _xlsx_sheet(archive.read(members[f"xl/{targets[sheet['id']]}".lower()]), never)
        for sheet in sheets
        if sheet.get("id")  # A module of macros is listed as a sheet with no part.
    }


def _ods_row(element: ElementTree.Element, row: int, repeats: int, found: Scan) -> None:
    column = 0
    for cell in element:
        about = _local(cell.attrib)
        width = int(about.get("number-columns-repeated", 1))
        kinds = [value for name, value in cell.attrib.items() if name.endswith("}value-type")]
        if kinds or len(cell) or "formula" in about:
            found.filled += width * repeats
            found.last_row = row + repeats - 1
            found.last_column = max(found.last_column, column + width - 1)
            text = "".join(cell.itertext())
            if "error" in kinds or ("formula" in about and not kinds and not len(cell)):
                found.cells[row, column] = text or UNCALCULATED
        down, across = (int(about.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
        if down or across:
            found.merged.append(((row, column), (row + down, column + across)))
        column += width


def _ods(archive: zipfile.ZipFile, file: InputFile) -> dict[str, Scan]:
    scans = {}
    found, row = Scan(), 0
    with archive.open("content.xml") as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag.endswith("}table-row"):
                repeats = int(_local(element.attrib).get("number-rows-repeated", 1))
                _ods_row(element, row, repeats, found)
                row += repeats
                element.clear()
            elif element.tag.endswith("}table"):
                name = _local(element.attrib).get("name", "")
                # calamine loads every sheet of an ods file as it opens it.
                found.check_extent(f"{file}, sheet {name}")
                scans[name] = found
                found, row = Scan(), 0
    return scans


def scan_xls(raw: bytes, names: list[str]) -> dict[str, Scan]:
    """The errors in an Excel 97 file's worksheets, found by the bytes of their records. Its size is bounded anyway."""
    scans = {name: Scan() for name in names}
    for found, records in zip(scans.values(), raw.split(_XLS_SHEET)[1:], strict=False):
        for pattern in _XLS_ERROR_RECORDS:
            for place, code in re.findall(pattern, records, re.DOTALL):
                if text := _XLS_ERRORS.get(code[0]):
                    row, column = struct.unpack("<HH", place)
                    found.cells[row, column] = text
    return scans


def scan_zipped(file: InputFile) -> dict[str, Scan]:
    """The findings in an xlsx or ods file, by sheet."""
    with opened_zip(file) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), file, _MOST_UNPACKED_BYTES)
        for entry in archive.infolist():
            if entry.file_size > MOST_ROWS:
                with archive.open(entry) as xml:
                    check_rows_ahead(xml, (b"</row>", b"</table:table-row>"), file)
        return _ods(archive, file) if "content.xml" in archive.namelist() else _xlsx(archive)
