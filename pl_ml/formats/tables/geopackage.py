"""GeoPackage. Its layers are treated as a workbook's sheets."""

import logging
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pandas as pd

from pl_ml.core.errors import InputError
from pl_ml.core.files import sqlite_uri
from pl_ml.formats.input_file import InputFile
from pl_ml.formats.tables.layers import Layer, copied, lines_of, points_of, read_layer
from pl_ml.formats.tables.vectors import Lines, invalid

log = logging.getLogger(__name__)

NAME = "GeoPackage"
_SPATIAL_INDEX = re.compile(r'(?i)CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING rtree\s*\([\w\s,]*\)')


def recognises(file: InputFile) -> bool:
    return file.head.startswith(b"SQLite format 3\0")


def _layer_names(path: Path, file: InputFile) -> tuple[list[str], list[str]]:
    """The layers that are stored tables, and those that are views.

    A view or a virtual table runs code that may open other files, so GDAL is never asked to read one.
    """
    try:
        with closing(sqlite3.connect(sqlite_uri(path), uri=True)) as database:
            schema = database.execute(
                "SELECT lower(name), type, rootpage, sql FROM sqlite_master WHERE type IN ('table', 'view')"
            ).fetchall()
            virtual = [row for row in schema if row[1] == "table" and not row[2]]
            odd = [name for name, _, _, sql in virtual if not _SPATIAL_INDEX.fullmatch(sql)]
            odd += [
                name for name, kind, _, _ in schema if kind == "view" and name.startswith(("gpkg", "rtree_"))
            ]
            stored = {name for name, _, page, _ in schema if page}
            if not {"gpkg_contents", "gpkg_spatial_ref_sys"} <= stored:
                raise InputError(
                    f"{file} is an SQLite database without the tables that make a GeoPackage. "
                    "Export it again as GeoPackage, or export its table as CSV."
                )
            if odd:
                raise InputError(
                    f"{file} has the virtual table {odd[0]}, which may read other files. "
                    "Export the layer to a new GeoPackage."
                )
            query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
            names = [name for (name,) in database.execute(query)]
    except sqlite3.Error as error:
        raise InputError(f"{file} is a damaged GeoPackage ({error}). Export it again.") from error
    tables = [name for name in names if name.lower() in stored]
    return tables, [name for name in names if name not in tables]


def layers_of(file: InputFile, *, warn: bool = True) -> Iterator[tuple[str, Layer]]:
    with copied({".gpkg": file}, NAME) as path:
        names, views = _layer_names(path, file)
        if warn and views:
            log.warning("%s: skipped the views %s. Export one as a layer to use it.", file, ", ".join(views))
        if warn and (journal := file.beside(".gpkg-wal")) and journal.size:
            log.warning(
                "%s is open in another program, and its last changes are not read. Close it there.", file
            )
        layers = [(name, read_layer(path, name, file)) for name in names if name != "layer_styles"]
    return ((name, layer) for name, layer in layers if len(layer.table))


def read(file: InputFile) -> dict[str, pd.DataFrame]:
    with invalid(file, NAME):
        return {name: points_of(layer, f"{file}, layer {name}") for name, layer in layers_of(file)}


def has_lines(file: InputFile) -> bool:
    with invalid(file, NAME):
        return any(any(lines_of(layer)) for _, layer in layers_of(file, warn=False))


def lines(file: InputFile) -> Lines:
    for _, layer in layers_of(file):
        yield from lines_of(layer)
