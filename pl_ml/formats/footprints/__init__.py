"""Building footprints, from a file, an archive or a folder."""

import logging
import re
import sqlite3
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path, PurePosixPath

from pl_ml.core.errors import InputError
from pl_ml.core.files import sqlite_uri
from pl_ml.formats import archives
from pl_ml.formats.footprints import layers, osm
from pl_ml.formats.footprints.outlines import NO_AREA, Outlines
from pl_ml.formats.input_file import InputFile
from pl_ml.formats.tables import geojson, geopackage, shapefile

log = logging.getLogger(__name__)

Read = Callable[[InputFile], list[Outlines]]

# The first that recognises a file reads it.
FORMATS: tuple[tuple[Callable[[InputFile], bool], Read], ...] = (
    (geopackage.recognises, layers.read_geopackage),
    (shapefile.recognises, layers.read_shapefile),
    (layers.is_pbf, layers.read_pbf),
    (osm.recognises, osm.read),
    (geojson.recognises, layers.read_geojson),
)
_VECTOR = re.compile(
    r"(?i)(\.(geojson[ls]?|ndjson|jsonl|gpkg|shp|osm|pbf)(\.(gz|bz2|xz))?|\.(csv|json)\.gz)$"
)
# Rasters have such files beside them, so they count only where there is no raster.
_PERHAPS_VECTOR = re.compile(r"(?i)(?<!\.aux)\.(json|xml|kml|kmz|gml|parquet|fgb|dxf)(\.(gz|bz2|xz))?$")
_RASTER = re.compile(r"(?i)\.(tiff?|hgt|dt[012]|asc|vrt|img|bil|flt|dem|xyz|adf)(\.gz)?$")
_NAMED_BUILDINGS = re.compile(
    r"(?i)build|bldg|footprint|b[aâ]ti|geb(ä|ae|a)ude|edif|gebouw|\bpand|budyn|bygg|bygn"
)
_MOST_NESTED = 3


def _is_raster_package(file: Path) -> bool:
    """Whether a GeoPackage holds a raster's tiles, and no layer of features."""
    try:
        with closing(sqlite3.connect(sqlite_uri(file.absolute()), uri=True)) as database:
            tables = dict(
                database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage")
            )
            if not any("tile_data" in sql for sql in tables.values()):
                return False
            layers = "SELECT 1 FROM gpkg_geometry_columns"
            return "gpkg_geometry_columns" not in tables or not database.execute(layers).fetchone()
    except sqlite3.Error:
        return False


def _names(file: Path) -> list[str]:
    if file.suffix.lower() == ".gpkg" and _is_raster_package(file):
        return []
    if file.suffix.lower() != ".zip":
        return [file.name]
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return []  # Whoever reads it will say what is wrong.


def footprint_files(path: Path) -> list[Path]:
    """The vector files at a path. None if it holds rasters, whose index of tiles is often a shapefile."""
    if not path.exists() and _VECTOR.search(path.name):
        raise InputError(f"{path} does not exist. Check the name of the footprints.")
    inside = sorted(path.rglob("*")) if path.is_dir() else [path]
    names = {file: _names(file) for file in inside if file.is_file() and not file.name.startswith("._")}

    def named(pattern: re.Pattern[str]) -> list[Path]:
        return [file for file, own in names.items() if any(map(pattern.search, own))]

    return [] if named(_RASTER) else named(_VECTOR) or named(_PERHAPS_VECTOR)


def _unpacked(file: InputFile, depth: int = 0) -> Iterator[tuple[InputFile, Read]]:
    if read := next((read for recognises, read in FORMATS if file.head and recognises(file)), None):
        yield file, read
    elif depth < _MOST_NESTED and (inside := archives.contents(file)):
        for member in [member for member in inside if _VECTOR.search(member.name)] or inside:
            yield from _unpacked(member, depth + 1)
    else:
        raise InputError(
            f"{file} is not a file of footprints that can be read. "
            "Give GeoJSON, a GeoPackage, a shapefile, OpenStreetMap data, or a raster of heights."
        )


def _of_buildings(names: list[str], source: object) -> list[bool]:
    """Where some layers are named as buildings, the others are lakes and fields."""
    named = [bool(_NAMED_BUILDINGS.search(PurePosixPath(name).name)) for name in names]
    if not any(named):
        return [True] * len(names)
    if others := [name for name, wanted in zip(names, named, strict=True) if not wanted]:
        log.warning("%s: skipped %s, which are not named as buildings.", source, ", ".join(others[:10]))
    return named


def _layers(file: InputFile, read: Read) -> list[Outlines]:
    if len(found := read(file)) < 2:
        return found
    found = [layer for layer in found if layer.tags] or found[:1]
    names = [layer.name for layer in found]
    if len(found) > 1 and not any(map(_NAMED_BUILDINGS.search, names)):
        raise InputError(
            f"{file} has several layers of areas: {', '.join(names)}. "
            "Name the one with the footprints 'buildings', or export it alone."
        )
    return [layer for layer, wanted in zip(found, _of_buildings(names, file), strict=True) if wanted]


def read_footprints(path: Path) -> list[Outlines]:
    files = [pair for file in footprint_files(path) for pair in _unpacked(InputFile.at(file))]
    wanted = _of_buildings([file.name for file, _ in files], path)
    found = [layer for pair, use in zip(files, wanted, strict=True) if use for layer in _layers(*pair)]
    if not any(layer.tags for layer in found) and any(layer.left_out.get(NO_AREA) for layer in found):
        raise InputError(
            f"{path} holds points or lines, and no building's area. Give footprints as polygons."
        )
    return found
