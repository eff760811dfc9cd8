"""Sources that are GeoTIFF tiles of the land: Copernicus GLO-30 and ESA WorldCover."""

import json
import logging
import re
import warnings
import zlib
from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import rasterio
from rasterio.enums import Compression
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from pl_ml.terrain.downloads.cells import Cell
from pl_ml.terrain.downloads.source import OpenSource, Unexplained
from pl_ml.terrain.downloads.transfer import (
    Absent,
    Failed,
    Patience,
    Unusable,
    download,
    locked,
    part_of,
    publish,
    shown,
)
from pl_ml.terrain.rasters import tile_name

log = logging.getLogger(__name__)

_SEA = "open-sea"
_WORLDCOVER_WATER = 80
# Why a cell is taken as sea: the source's whole list lacks it, or a mirror's shorter one, or the user said so.
_WHOLE_LIST, _SHORT_LIST, _FLAG = "whole list", "short list", "--sea"


def _read_every_block(tile: Any, path: Path) -> None:
    """Both sources deflate their blocks. Each then has a checksum, which GDAL may not get as far as checking."""
    with path.open("rb") as file:
        for (row, column), window in tile.block_windows(1):
            offset = tile.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=1)
            if offset and tile.compression == Compression.deflate:
                file.seek(int(offset))
                zlib.decompress(file.read(tile.block_size(1, row, column)))
            else:
                tile.read(1, window=window)


class Tiles(OpenSource):
    """Open sea has no tile. It gets an empty stand-in, but only once the server's list of tiles confirms it."""

    list_name: ClassVar[str]
    # Finds the hemisphere and degrees of each tile's corner in the list.
    listed_as: ClassVar[str]
    # A list with fewer tiles is not the source's own.
    fewest_listed: ClassVar[int]

    def __init__(self, sea: bool = False) -> None:
        super().__init__(sea)
        self._listed: set[str] | None = None

    @abstractmethod
    def tail(self, cell: Cell) -> str:
        """The tile's address, after the server's."""

    @abstractmethod
    def left_out_land(self, cell: Cell) -> str:
        """Why the source has no tile there although it is land, if so."""

    @abstractmethod
    def empty_tile(self, cell: Cell) -> dict[str, Any]:
        """The size, type and transform of a stand-in."""

    def corner(self, cell: Cell) -> tuple[int, int]:
        return round(cell[0] * self.size_deg), round(cell[1] * self.size_deg)

    def name(self, cell: Cell) -> str:
        return tile_name(*self.corner(cell))

    def is_sea(self, file: Path) -> bool:
        return file.parent.name == _SEA

    def _path(self, cell: Cell) -> Path:
        return self.folder / self.tail(cell).rpartition("/")[2]

    def _sea_path(self, cell: Cell) -> Path:
        return self.folder / _SEA / self._path(cell).name

    def cached(self, cell: Cell) -> Path | None:
        return self._held(cell, any_server=False)

    def offline(self, cell: Cell) -> Path | None:
        return self._held(cell, any_server=True)

    def _held(self, cell: Cell, *, any_server: bool) -> Path | None:
        if self._is_sound(self._path(cell), cell):
            return self._path(cell)
        if not self._is_sound(path := self._sea_path(cell), cell):
            return None
        with rasterio.open(path) as tile:
            evidence, server = tile.tags().get("evidence"), tile.tags().get("server")
        if evidence == _WHOLE_LIST:
            return path
        # Another server may well have the tile that a mirror lacked.
        if (evidence == _FLAG and not self.sea) or not (any_server or server == shown(self.settings.url)):
            return None
        self._warn_of_sea(cell, evidence)
        return path

    def _is_sound(self, path: Path, cell: Cell) -> bool:
        """A file that was cut short since, as by a copy to another computer, counts as missing."""
        if not path.is_file():
            return False
        try:
            self._check(path, cell, whole=False)
        except Unusable:
            return False
        return True

    def _check(self, path: Path, cell: Cell, *, whole: bool = True) -> None:
        south, west = self.corner(cell)
        try:
            with (
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
                rasterio.Env(GDAL_CACHEMAX=2**26),
                rasterio.open(path, driver="GTiff") as tile,
            ):
                left, bottom, right, top = tile.bounds
                middle = (bottom + top) / 2 - south, (left + right) / 2 - west
                if not (tile.crs and tile.crs.is_geographic and all(0 < x < self.size_deg for x in middle)):
                    raise Unusable(f"what came is not the tile {self.name(cell)}")
                tile.read(1, window=Window(tile.width - 1, tile.height - 1, 1, 1))
                if whole:
                    _read_every_block(tile, path)
        except (RasterioError, zlib.error) as error:
            raise Unusable("what came is not a whole GeoTIFF") from error

    def fetch(self, cell: Cell) -> Path:
        path, url = self._path(cell), self.address(self.tail(cell))
        patience = Patience(self.settings.timeout_s)
        try:
            with locked(path, patience):
                if held := self.cached(cell):
                    return held
                try:
                    label = f"{self.title} {self.name(cell)}"
                    download(url, path, label, lambda part: self._check(part, cell), patience)
                except Absent as absent:
                    self._note_server(path.with_suffix(".absent"))
                    evidence = self._evidence_of_sea(cell, url, absent, patience)
                    return self._write_sea(cell, evidence, patience)
                publish(path)
                self._note_server(path.with_suffix(".from"))
                log.info("Downloaded %s, %.1f MB.", label, path.stat().st_size / 1e6)
                return path
        except Failed as error:
            if held := self.offline(cell):
                return held
            raise self.failure(url, error) from error

    def _tile_list(self, patience: Patience) -> set[str]:
        """Empty if the server has none."""
        if self._listed is None:
            path = self.folder / self.list_name
            try:
                with locked(path, patience):
                    download(self.address(self.list_name), path, self.list_name, self._read_list, patience)
                    self._listed = self._read_list(part_of(path))
            except Absent:
                self._listed = set()
            except Failed as error:
                raise Failed(f"it is absent, and for the list of tiles, {self.list_name}, {error}") from error
        return self._listed

    def _read_list(self, path: Path) -> set[str]:
        text = path.read_text(encoding="utf-8", errors="replace")
        names = {"".join(parts) for parts in re.findall(self.listed_as, text)}
        if not names or text.lstrip().startswith("<") or not self._is_whole_list(text):
            raise Unusable("what came is not a whole list")
        return names

    @abstractmethod
    def _is_whole_list(self, text: str) -> bool: ...

    def _evidence_of_sea(self, cell: Cell, url: str, absent: Absent, patience: Patience) -> str:
        lack = f"cannot download {shown(url)}: {absent}"
        own = f"give your own file to --{self.layer}"
        if reason := self.left_out_land(cell):
            raise Unexplained(f"{lack}. It is not open sea: {reason}. Instead, {own}.")
        listed = self._tile_list(patience)
        if self.name(cell) in listed:
            raise Unexplained(
                f"{lack}, but its {self.list_name} has the tile, so this is land. Check {self.variable}, or {own}."
            )
        if listed:
            return _WHOLE_LIST if len(listed) >= self.fewest_listed else _SHORT_LIST
        # Even --sea must not turn a wrong address into flat ground.
        if self.sea and self._serves_tiles():
            return _FLAG
        remedy = "" if self.sea else "; if the address is right and this is sea, give --sea"
        raise Unexplained(
            f"{lack}, and it has no {self.list_name} to show that {self.name(cell)} is open sea. "
            f"Check {self.variable}{remedy}."
        )

    def _serves_tiles(self) -> bool:
        """Whether this server has given any tile that is in the cache."""
        return any(map(self._names_server, self.folder.glob("*.from")))

    def was_absent(self, cell: Cell, *, any_server: bool = False) -> bool:
        note = self._path(cell).with_suffix(".absent")
        return note.is_file() and (any_server or self._names_server(note))

    def _note_server(self, note: Path) -> None:
        note.write_text(shown(self.settings.url), encoding="utf-8")

    def _names_server(self, note: Path) -> bool:
        return note.read_bytes() == shown(self.settings.url).encode()

    def _write_sea(self, cell: Cell, evidence: str, patience: Patience) -> Path:
        path = self._sea_path(cell)
        layout = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True}
        with locked(path, patience):
            profile = {"count": 1, "crs": "EPSG:4326", **self.empty_tile(cell), **layout}
            with rasterio.open(part_of(path), "w", "GTiff", **profile) as tile:
                tile.update_tags(evidence=evidence, server=shown(self.settings.url))
            publish(path)
        self._warn_of_sea(cell, evidence)
        return path

    def _warn_of_sea(self, cell: Cell, evidence: str) -> None:
        if evidence != _WHOLE_LIST:
            why = "--sea was given" if evidence == _FLAG else f"the mirror's short {self.list_name} lacks it"
            log.warning("%s: %s is taken as open sea, only because %s.", self.title, self.name(cell), why)


class Copernicus(Tiles):
    """The layout is that of https://copernicus-dem-30m.s3.amazonaws.com/readme.html."""

    layer = "dem"
    title = "Copernicus GLO-30"
    credit = (
        "Heights produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH "
        "2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved. The organisations "
        "in charge of the Copernicus programme by law or by delegation do not incur any liability for any use of the "
        "Copernicus WorldDEM-30."
    )
    usual_url = "https://copernicus-dem-30m.s3.amazonaws.com"
    folder_name = "copernicus-glo-30"
    size_deg = 1
    most_cells = 64
    # A tile lacks its southern row and eastern column of nodes, which its neighbours hold.
    margin_deg = 2.1 / 3600
    list_name = "tileList.txt"
    listed_as = r"Copernicus_DSM_COG_10_([NS]\d\d)_00_([EW]\d{3})_00_DEM"
    fewest_listed = 26_000

    def _stem(self, cell: Cell, tenths_of_arcsec: int) -> str:
        name = self.name(cell)
        return f"Copernicus_DSM_COG_{tenths_of_arcsec}_{name[:3]}_00_{name[3:]}_00_DEM"

    def tail(self, cell: Cell) -> str:
        stem = self._stem(cell, 10)
        return f"{stem}/{stem}.tif"

    def left_out_land(self, cell: Cell) -> str:
        withheld = 38 <= cell[0] <= 41 and 43 <= cell[1] <= 50
        reason = (
            "the public GLO-30 leaves out Armenia and Azerbaijan, with the parts of Georgia, Turkey and Iran "
            "that share their tiles. GLO-90 has them, at https://copernicus-dem-90m.s3.amazonaws.com/{0}/{0}.tif"
        )
        return reason.format(self._stem(cell, 30)) if withheld else ""

    def _is_whole_list(self, text: str) -> bool:
        return bool(re.search(self.listed_as, text.split()[-1]))

    def empty_tile(self, cell: Cell) -> dict[str, Any]:
        south, west = cell
        from_equator = abs(south + 0.5)
        widths = {50: 3600, 60: 2400, 70: 1800, 80: 1200, 85: 720, 90: 360}
        width = next(width for limit, width in widths.items() if from_equator < limit)
        transform = Affine(1 / width, 0, west - 0.5 / width, 0, -1 / 3600, south + 1 + 0.5 / 3600)
        return {"width": width, "height": 3600, "dtype": "float32", "transform": transform}


class WorldCover(Tiles):
    """The map of 2021, version 200, as https://esa-worldcover.org/en/data-access describes it."""

    layer = "clutter"
    title = "ESA WorldCover"
    credit = (
        "Land cover © ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) processed "
        "by ESA WorldCover consortium (CC BY 4.0)."
    )
    usual_url = "https://esa-worldcover.s3.eu-central-1.amazonaws.com"
    folder_name = "esa-worldcover-2021"
    size_deg = 3
    most_cells = 16
    margin_deg = 0.1 / 3600
    list_name = "esa_worldcover_grid.geojson"
    listed_as = r'"ll_tile"\s*:\s*"([NS]\d\d)([EW]\d{3})"'
    fewest_listed = 2600

    def tail(self, cell: Cell) -> str:
        return f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{self.name(cell)}_Map.tif"

    def left_out_land(self, cell: Cell) -> str:
        return "WorldCover ends at 60° south" if self.corner(cell)[0] < -60 else ""

    def blank_value(self, files: list[Path]) -> float | None:
        """The map ends some way off the coast. But beyond a tile that a mirror has cropped, there may be land."""
        for file in files:
            with rasterio.open(file) as tile:
                if min(tile.width * tile.res[0], tile.height * tile.res[1]) < self.size_deg - 1e-3:
                    return None
        return _WORLDCOVER_WATER

    def _is_whole_list(self, text: str) -> bool:
        try:
            json.loads(text)
        except ValueError:
            return False
        return True

    def empty_tile(self, cell: Cell) -> dict[str, Any]:
        south, west = self.corner(cell)
        transform = Affine(1 / 12_000, 0, west, 0, -1 / 12_000, south + 3)
        return {"width": 36_000, "height": 36_000, "dtype": "uint8", "nodata": 0, "transform": transform}
