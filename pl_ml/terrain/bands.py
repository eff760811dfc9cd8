"""One raster file: where it lies, and how its numbers become metres or classes."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyproj
import rasterio
from pyproj.exceptions import ProjError
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import EARTH_RADIUS_M
from pl_ml.terrain import vrt
from pl_ml.terrain.colours import Encoding, find_encoding, has_colour_values, is_colour, read_codes
from pl_ml.terrain.height_units import declared_unit_m, vertical_unit_m
from pl_ml.terrain.raster_files import check_archive, open_source

# Beyond these, a value is a void marker that the file does not declare.
LOWEST_M, DEEPEST_M, HIGHEST_M = -1000, -11_000, 9000
# Markers that could pass for heights, as they are or once they are scaled.
_MARKERS = (-9999, -999, -999.9, -999.99)
_TYPE_MARKERS = {"int16": (-32768, -32767, 32767), "uint16": (65535,)}
_HEIGHT_BANDS = ("elevation", "elev", "height", "dem", "dtm", "dsm", "z")
_SETTINGS = {
    "VRT_NUM_THREADS": "1",  # In threads, GDAL loses the errors of a VRT's tiles and leaves zeros.
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # It would write a file beside the user's.
}
_ASCII_DRIVERS = ("AAIGrid", "GRASSASCIIGrid")
_WORD = re.compile(rb"(?i)(?<!\S)(?:\*|n/?a|-?nan|null|none)(?!\S)")
_HEADER = re.compile(rb"(?i)\A(?:\s*(?!na\s|nan\s|null\s|none\s)[a-z_]+:?[ \t]+\S+[ \t]*\r?\n)*")
_CHUNK_BYTES = 2**24


def _with_numbered_voids(source: str) -> bytes | None:
    """An ASCII grid with -9999 for each void that is written as a word, which GDAL reads as 0. None if it has none."""
    with open_source(source) as stream:
        chunk = _HEADER.sub(b"", stream.read(_CHUNK_BYTES))
        while chunk and not any(mark in chunk for mark in (b"*", b"n", b"N")):
            chunk = stream.read(_CHUNK_BYTES)
    if not chunk:
        return None
    with open_source(source) as stream:
        return _WORD.sub(b"-9999", stream.read())


class PictureError(InputError):
    """The raster holds colours to look at, and no values."""


class UnplacedError(InputError):
    """The raster does not say where it lies."""


def apply(affine: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """Apply a transform; the operator for this differs between releases of affine."""
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def parse_crs(text: str) -> CRS:
    try:
        crs = pyproj.CRS(text)
        if crs.is_geographic or crs.is_projected:
            return CRS.from_wkt(crs.to_wkt())
    except ProjError:
        pass
    raise InputError(
        f"--raster-crs {text} is not a map's coordinate system. Write it as in EPSG:4326 or EPSG:27700."
    )


def _band_of(layer: str, descriptions: Sequence[str | None]) -> int:
    """The band named for the layer, or else as a height, or else with such a word in its name, or else the first."""
    names = [(name or "").lower() for name in descriptions]
    ranks = [
        (name == layer, name in _HEIGHT_BANDS, not set(re.findall("[a-z]+", name)).isdisjoint(_HEIGHT_BANDS))
        for name in names
    ]
    return 1 + ranks.index(max(ranks))


class Band:
    """The band of a file that holds a layer: "dem", "dsm", "buildings" or "clutter".

    `crs` stands in where the file has none. `depths` keeps the deep sea floor, which is otherwise a void.
    """

    def __init__(self, source: str, layer: str, crs: CRS | None = None, *, depths: bool = False) -> None:
        self.source, self.layer = source, layer
        self._lowest_m = DEEPEST_M if depths else LOWEST_M
        virtual = source.lower().endswith(".vrt")
        self.parts = vrt.tiles_of(Path(source)) if virtual else []
        self._text = vrt.with_no_data(Path(source)) if virtual else None
        # Files over the same ground that have not been compared with this one yet.
        self.rivals: list[Band] = []
        self.coarser: list[Band] = []
        self._checked = False
        self._mended: bytes | None = None
        self.index = 1
        self.encoding: Encoding | None = None
        self.unit_m: float | None = None
        try:
            with (
                rasterio.Env(**_SETTINGS),
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            ):
                tile = self._open()
        except RasterioError as error:
            raise InputError(
                f"{source} is not a readable raster: it is of another kind, or damaged or cut short. Give a "
                "GeoTIFF, an ASCII grid, a DTED file, or an HGT file named like N44W072.hgt."
            ) from error
        with self._reading(), tile:
            self._is_text = tile.driver in _ASCII_DRIVERS
            self._check_length(tile)
            self._place(tile, crs)
            self._interpret(tile, crs)

    def _open(self) -> Any:
        if self._text:
            return rasterio.open(self._text, ROOT_PATH=str(Path(self.source).parent))
        return rasterio.open(io.BytesIO(self._mended) if self._mended else self.source)

    def _check_length(self, tile: Any) -> None:
        """GDAL reads the missing end of an ENVI file as zeros."""
        file = Path(self.source)
        if tile.driver == "ENVI" and file.is_file() and tile.tags(ns="ENVI").get("file_compression") != "1":
            row_bytes = tile.width * tile.count * np.dtype(tile.dtypes[0]).itemsize
            if file.stat().st_size < tile.height * row_bytes:
                raise InputError(f"{self.source} is damaged or cut short. Fetch or export it again.")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with rasterio.Env(**_SETTINGS):
                yield
        except RasterioError as error:
            cause = f" ({str(error.__cause__ or error).strip('. ')})" if self._text or self.parts else ""
            raise InputError(
                f"{self.source} is damaged or cut short{cause}. Fetch or export it again."
            ) from error

    def _place(self, tile: Any, stated: CRS | None) -> None:
        if not tile.count:
            raise InputError(f"{self.source} holds several rasters. Export the one you want as a GeoTIFF.")
        if tile.transform.is_identity:
            raise UnplacedError(
                f"{self.source} has no position or coordinate system. Put its world file beside it, "
                "or export it as a GeoTIFF."
            )
        usable = tile.crs and (tile.crs.is_geographic or tile.crs.is_projected)
        if not usable and stated is None:
            raise UnplacedError(
                f"{self.source} has no usable coordinate system. State it, as in --raster-crs EPSG:4326 "
                "for latitude and longitude."
            )
        self.crs: CRS = tile.crs if usable else cast(Any, stated)
        self.transform, self.width, self.height = tile.transform, tile.width, tile.height
        x, y = apply(
            self.transform, np.array([0, 0, 1, 1]) * self.width, np.array([0, 1, 0, 1]) * self.height
        )
        self.bounds = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        unit_m = self.crs.units_factor[1] * (EARTH_RADIUS_M if self.crs.is_geographic else 1)
        self.resolution_m = float(np.hypot(self.transform.b, self.transform.e) * unit_m)
        like_degrees = np.abs(y).max() < 95 and np.abs(x).max() < 365
        if not usable and self.crs.is_geographic != like_degrees:
            raise InputError(
                f"{self.source} has a corner at {x[0]:g}, {y[0]:g}, which does not suit --raster-crs. "
                "Give the system that its publisher names."
            )

    def _interpret(self, tile: Any, stated: CRS | None) -> None:
        self.nodata: float | None = tile.nodata
        if self.layer == "clutter":
            if tile.colorinterp[:3] == (ColorInterp.red, ColorInterp.green, ColorInterp.blue):
                raise PictureError(
                    f"{self.source} is a picture in colours. Give the raster of class numbers."
                )
            return
        painted = tile.colorinterp[0] == ColorInterp.palette and tile.dtypes[0] == "uint8"
        if "hillsha" in Path(self.source).stem.lower() and tile.dtypes[0] == "uint8":
            raise PictureError(
                f"{self.source} is a shaded relief. Give the raster of heights that it was drawn from."
            )
        if is_colour(tile) or has_colour_values(tile):
            self.encoding = find_encoding(tile, self.resolution_m)
        if not self.encoding and (is_colour(tile) or (painted and self.layer != "buildings")):
            raise PictureError(
                f"{self.source} is a picture: its colours are not Terrarium or Terrain-RGB heights. "
                "Give the raster of heights that it was drawn from."
            )
        if self.encoding:
            self.unit_m = 1.0
            return
        self.index = _band_of(self.layer, tile.descriptions)
        self.unit_m = declared_unit_m(tile, self.index)
        if self.unit_m is None and self.parts and "Scale" not in (self._text or "Scale"):
            # gdalbuildvrt leaves out its tiles' unit.
            with rasterio.open(self.parts[0]) as part:
                self.unit_m = declared_unit_m(part, 1)
        if self.unit_m is None and stated is not None:
            ours, theirs = (pyproj.CRS(crs).to_2d() for crs in (self.crs, stated))
            if ours.equals(theirs, ignore_axis_order=True):
                self.unit_m = vertical_unit_m(stated)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    def read(self, window: Window) -> Floats:
        """Metres or classes, with NaN in the voids."""
        if not self._checked:
            check_archive(self.source)
            self._mended = _with_numbered_voids(self.source) if self._is_text else None
            self._checked = True
        with self._reading(), self._open() as tile:
            if self.encoding:
                values = self.encoding.base_m + self.encoding.step_m * read_codes(tile, window).astype(float)
            else:
                values = self._scaled(tile, window)
        highest = np.inf if self.layer == "clutter" else HIGHEST_M
        values[~((values > self._lowest_m) & (values < highest))] = np.nan
        return values.astype(np.float32, copy=False)

    def _scaled(self, tile: Any, window: Window) -> Floats:
        values = tile.read(self.index, window=window, masked=True, out_dtype="float32").filled(np.nan)
        if tile.count > 1 and tile.colorinterp[-1] == ColorInterp.alpha:  # GDAL heeds it only in some types.
            values[tile.read(tile.count, window=window) == 0] = np.nan
        scale, offset = tile.scales[self.index - 1], tile.offsets[self.index - 1]
        if self.layer != "clutter":
            usual = _MARKERS if self.layer != "buildings" else _MARKERS[:1]
            for marker in (*usual, *_TYPE_MARKERS.get(tile.dtypes[self.index - 1], ())):
                values[values == np.float32(marker)] = np.nan
        unit_m = self.unit_m or 1
        with np.errstate(over="ignore"):  # The largest float is a marker too.
            return values * np.float32(scale * unit_m) + np.float32(offset * unit_m)
