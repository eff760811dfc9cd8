"""One raster or a folder of tiles, in any coordinate system."""

import copy
import logging
from collections.abc import Sequence
from pathlib import Path, PurePath

import numpy as np
from pyproj.exceptions import ProjError

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import wrap_deg
from pl_ml.terrain.bands import Band, PictureError, UnplacedError, parse_crs
from pl_ml.terrain.mosaic import Mosaic
from pl_ml.terrain.overlaps import find_rivals, is_other_ground
from pl_ml.terrain.paths import Knots
from pl_ml.terrain.raster_files import (
    SUFFIXES,
    files_in,
    is_side_layer,
    may_be_other_layer,
    may_be_side_layer,
    some_names,
    sources_in,
)
from pl_ml.terrain.sampling import bounds, fill_along, fill_around

log = logging.getLogger(__name__)

# Polders, and a DEM's noise along a coast, stay above this.
_WELL_BELOW_SEA_M = -15


def tile_name(south: int, west: int) -> str:
    return f"{'N' if south >= 0 else 'S'}{abs(south):02}{'E' if west >= 0 else 'W'}{abs(west):03}"


def _open_bands(path: Path, sources: Sequence[str], layer: str, crs: str | None, sea: bool) -> list[Band]:
    """The sources that hold the layer, without the masks, counts and pictures that come with them."""
    stated = parse_crs(crs) if crs else None
    wanted = [source for source in sources if not is_side_layer(source)]
    if not wanted and (layer in ("dem", "dsm") or len(sources) > 1):
        raise InputError(
            f"{path} holds only a side layer, such as a mask or a count of scenes: {some_names(sources)}. "
            "Give the file that came with it, whose name ends in DEM, DSM or Map, or rename this one."
        )
    bands, refused = [], {}
    for source in wanted or sources:
        try:
            bands.append(Band(source, layer, stated, depths=sea))
        except (PictureError, UnplacedError) as error:
            refused[source] = error
    stems = {PurePath(band.source).stem for band in bands}
    for source, refusal in refused.items():
        spare = (
            isinstance(refusal, PictureError) or may_be_side_layer(source) or PurePath(source).stem in stems
        )
        if not (bands and spare):
            raise refusal
    grounds = {(band.crs, band.bounds) for band in bands if not may_be_side_layer(band.source)}
    bands = [
        band for band in bands if not (may_be_side_layer(band.source) and (band.crs, band.bounds) in grounds)
    ]
    suspects = [band for band in bands if may_be_other_layer(band.source)]
    if layer in ("dem", "dsm") and 0 < len(suspects) < len(bands):
        find_rivals(bands)
        plain = [band for band in bands if band not in suspects]
        bands = [band for band in bands if band in plain or not is_other_ground(band, plain)]
    if skipped := sorted(set(sources) - {band.source for band in bands}):
        log.info("%s: skipped as side layers or copies: %s.", path, some_names(skipped))
    return bands


def _tell_units(path: Path, bands: Sequence[Band]) -> None:
    for name in sorted({band.encoding.name for band in bands if band.encoding}):
        log.info("%s: the colours are read as %s heights.", path, name)
    for unit_m in sorted({band.unit_m for band in bands if band.unit_m and band.unit_m != 1}):
        log.info("%s: heights are converted from units of %.6g m.", path, unit_m)
    for band in bands:
        if band.unit_m is None and band.crs.is_projected and band.crs.units_factor[1] != 1:
            log.warning(
                "%s has its x and y in feet, and no unit for its heights, which are taken as metres. "
                "If they are feet too, give --raster-crs EPSG:%s+6360.",
                band.source,
                band.crs.to_epsg() or "CODE",
            )
            break


def _degree_cell(tile: Band) -> tuple[int, int] | None:
    """The south-west corner of a tile that covers one whole degree."""
    west, south, east, north = tile.bounds
    corner = round(south), round(west)
    whole = np.abs(np.array([south, west, north - 1, east - 1]) - [*corner, *corner]).max() < 0.01
    return corner if tile.crs.is_geographic and whole else None


class Raster:
    """Values by position. Outside the tiles and in voids the value is NaN; the finest tile wins.

    A DEM is interpolated, and its small voids are filled. If it comes in tiles of one degree, a path
    over a missing tile is an error, unless `sea` makes such tiles level with the sea. `sea` also raises the
    sea floor and no-data water to 0 m. `layer` tells heights ("dsm", "buildings") from classes ("clutter"),
    and `crs` is the coordinate system of files that have none.
    """

    def __init__(
        self,
        path: Path,
        *,
        dem: bool,
        sea: bool = False,
        layer: str = "clutter",
        crs: str | None = None,
        files: list[Path] | None = None,
    ) -> None:
        self.path, self._dem, self.sea, self.stated_crs = path, dem, sea, crs
        layer = "dem" if dem else layer
        has_sea = sea and layer in ("dem", "dsm")
        if not path.exists():
            raise InputError(f"{path} does not exist. Give a GeoTIFF, HGT or DTED file, or a folder of them.")
        self.files = list(files or files_in(path))
        if not (sources := [source for file in self.files for source in sources_in(file)]):
            raise InputError(f"{path} holds no raster. Put files there that end in {', '.join(SUFFIXES)}.")
        self.bands = _open_bands(path, sources, layer, crs, has_sea)
        self.sources = [band.source for band in self.bands]
        self.files += [part for band in self.bands for part in band.parts]
        if layer != "clutter":
            _tell_units(path, self.bands)
        self._cells = {_degree_cell(band) for band in self.bands}
        self._lenient = False
        self.mosaics = self._arrange()
        self.resolution_m = self.mosaics[0].resolution_m
        find_rivals(self.bands)
        if has_sea:
            self._level_sea()
        # What paths have met since the last report.
        self._lowest_m = 0.0
        self._crossed_void = False

    def _arrange(self) -> list[Mosaic]:
        """A mosaic for each grid, the finest first."""
        mosaics: list[Mosaic] = []
        for band in self.bands:
            if not any(mosaic.add(band) for mosaic in mosaics):
                try:
                    mosaics.append(Mosaic(band, fill_voids=self._dem))
                except ProjError as error:
                    raise InputError(
                        f"{band.source} has no usable coordinate system. Export it in one that is on the earth."
                    ) from error
                mosaics[-1].add(band)
        return sorted(mosaics, key=lambda mosaic: mosaic.resolution_m)

    def _level_sea(self) -> None:
        last = self.mosaics
        if len(self.mosaics) > 1:
            # One grid's no-data may be another's land, so it is water only once all have been tried.
            for mosaic in self.mosaics:
                mosaic.level_sea(voids=False, gaps=False)
            last = self._arrange()
            self.mosaics = self.mosaics + last
        for mosaic in last:
            mosaic.level_sea(voids=True, gaps=None in self._cells)

    def lenient(self) -> "Raster":
        """The same raster, in which a missing tile that is not sea is a void and no error."""
        same = copy.copy(self)
        same._lenient = not self.sea
        return same

    def report_water(self) -> None:
        """Tell if paths have run well below sea level, or over no-data that may be water."""
        if self._crossed_void and self.sea:
            log.info(
                "%s: --sea leaves no-data with a high shore, and all beyond the edge, as voids.", self.path
            )
        elif self._crossed_void:
            log.info("%s: paths cross cells with no data. If those are water, give --sea.", self.path)
        if self._lowest_m < _WELL_BELOW_SEA_M:
            advice = "If that is the sea floor, give --sea, which raises it to the surface. If it is land, all is well"
            if self.sea:
                advice = "--sea leaves it as land, since it is not joined to the open sea"
            log.warning(
                "%s: paths run down to %.0f m below sea level. %s.", self.path, -self._lowest_m, advice
            )
        for mosaic in self.mosaics:
            if mosaic.met_zero_fill:
                log.warning(
                    "%s: cliffs drop to exactly 0 m near the paths. If 0 marks missing data, "
                    "make it the raster's no-data value.",
                    self.path,
                )
            mosaic.met_zero_fill = False
        self._lowest_m = 0.0
        self._crossed_void = False

    @property
    def filled(self) -> list[int]:
        """The size of each void that has been filled so far."""
        return [size for mosaic in self.mosaics for size in mosaic.filled.values()]

    def along(self, knots: Knots, starts: Ints, out: Floats) -> Bools:
        """Fill `out` with evenly spaced samples of each path, laid out as `starts` says. Tell which have a void."""
        void = self._sample(knots, starts, out)
        self._crossed_void |= bool(void.any()) and any(mosaic.met_voids for mosaic in self.mosaics)
        if self._dem and any(mosaic.met_negatives for mosaic in self.mosaics):
            lowest_m = float(np.fmin.reduce(out, initial=0))
            self._lowest_m = min(self._lowest_m, lowest_m)
        return void

    def _sample(self, knots: Knots, starts: Ints, out: Floats) -> Bools:
        begun = np.zeros(len(starts) - 1, bool)
        void = np.ones(len(starts) - 1, bool)
        for mosaic in self.mosaics:
            column, row = mosaic.pixels(knots)
            for paths, grid, left, top in mosaic.windows(*bounds(column, row, knots.starts)):
                fill_along(
                    len(paths),
                    out,
                    begun,
                    void,
                    paths,
                    starts,
                    grid,
                    grid.reshape(-1),
                    left,
                    top,
                    column,
                    row,
                    knots.starts,
                    self._dem,
                    mosaic.met_voids,
                )
            if not void.any():
                return void
        out[np.repeat(~begun, np.diff(starts))] = np.nan
        if self._dem and not self._lenient and None not in self._cells:
            unknown = np.flatnonzero(np.isnan(out))
            self._fill_missing_tiles(out, unknown, *knots.places(starts, unknown))
        return np.isnan(np.add.reduceat(out, starts[:-1]))

    def _absent(self, lat: Floats, lon: Floats) -> tuple[Ints, Bools]:
        """The corners of the tiles of one degree that these points lack, and which points lie in them."""
        cells, which = np.unique(np.floor([lat, wrap_deg(lon)]).astype(int).T, axis=0, return_inverse=True)
        absent = np.array([(south, west) not in self._cells for south, west in cells.tolist()])
        return cells[absent], absent[which]

    def missing_tiles(self, lat: Floats, lon: Floats) -> str:
        """The names of the tiles that these points lack, if the raster comes in tiles of one degree."""
        cells = [] if None in self._cells or self.sea else self._absent(lat, lon)[0].tolist()
        return ", ".join(tile_name(*cell) for cell in cells[:8]) + ", ..." * (len(cells) > 8)

    def _fill_missing_tiles(self, out: Floats, samples: Ints, lat: Floats, lon: Floats) -> None:
        if names := self.missing_tiles(lat, lon):
            raise InputError(
                f"{self.path} lacks the tile {names}, which a path crosses. Add it, or give --sea if it is open sea."
            )
        out[samples[self._absent(lat, lon)[1]]] = 0

    def around(self, spots: Knots, offsets_m: Floats) -> Floats:
        """For each of `Knots.at`'s points, a row of values at the given (east, north) offsets from it."""
        out = np.full((len(spots.starts) - 1, len(offsets_m)), np.nan, np.float32)
        for mosaic in self.mosaics:
            pixels = np.reshape(mosaic.pixels(spots), (2, -1, 3))
            pixels[..., 1:] -= pixels[..., :1]
            reach = np.abs(offsets_m).max() * (np.abs(pixels[..., 1]) + np.abs(pixels[..., 2]))
            for points, grid, left, top in mosaic.windows(pixels[..., 0] - reach, pixels[..., 0] + reach):
                column, row = pixels[0] - [left, 0, 0], pixels[1] - [top, 0, 0]
                fill_around(len(points), out, points, grid, column, row, offsets_m, self._dem)
        return out

    def at(self, lat: Floats, lon: Floats) -> Floats:
        return self.around(Knots.at(lat.ravel(), lon.ravel()), np.zeros((1, 2))).reshape(lat.shape)
