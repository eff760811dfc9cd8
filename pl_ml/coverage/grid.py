"""The pixels of a map, and where they are on earth."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from pl_ml.core.arrays import Bools, Floats, Ints, slices
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import GEOD, centre, length_and_bearing, wrap_deg
from pl_ml.terrain.bands import apply
from pl_ml.terrain.layers import Terrain

# Around the sites, and with the empty ground between them.
MOST_PIXELS, _MOST_WITH_EMPTY = 250_000_000, 4_000_000_000
TILE = 256
_RIM_POINTS = 180
# Further from its meridian, UTM stretches lengths by over 1%.
_UTM_REACH_DEG = 8


class Window(NamedTuple):
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """The column and row of each pixel's centre."""
        row, column = np.mgrid[self.rows, self.columns] + 0.5
        return column, row


@dataclass(frozen=True)
class Grid:
    """Columns and rows count from the top left corner, so a pixel's centre is at a half."""

    crs: str
    transform: Affine
    width: int
    height: int

    @cached_property
    def _projection(self) -> Transformer:
        return Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    @cached_property
    def _geographic(self) -> bool:
        return CRS(self.crs).is_geographic

    @property
    def whole(self) -> Window:
        return Window(slice(0, self.height), slice(0, self.width))

    def tiles(self) -> list[Window]:
        return [
            Window(rows, columns)
            for rows in slices(self.height, TILE)
            for columns in slices(self.width, TILE)
        ]

    def places(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        lon, lat = self._projection.transform(*apply(self.transform, column, row), direction="INVERSE")
        return lat, lon

    def pixels(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Column and row."""
        x, y = self._projection.transform(lon, lat)
        if self._geographic:
            middle = apply(self.transform, self.width / 2, self.height / 2)[0]
            x = middle + wrap_deg(x - middle)
        return apply(~self.transform, x, y)

    def holds(self, column: Floats, row: Floats) -> Bools:
        return (column >= 0) & (column < self.width) & (row >= 0) & (row < self.height)

    @property
    def box_deg(self) -> tuple[float, float, float, float]:
        """South, west, north and east. Across the antimeridian, a longitude passes ±180."""
        lat, lon = self.places(*np.meshgrid(np.linspace(0, self.width, 33), np.linspace(0, self.height, 33)))
        lon = wrap_deg(lon[16, 16]) + wrap_deg(lon - lon[16, 16])
        return float(lat.min()), float(lon.min()), float(lat.max()), float(lon.max())

    def steps_m(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        """The width and height of the pixels there."""
        wide_m, tall_m = (
            length_and_bearing(*self.places(column - a, row - b), *self.places(column + a, row + b))[0]
            for a, b in ((0.5, 0), (0, 0.5))
        )
        return wide_m, tall_m

    @property
    def middle_steps_m(self) -> tuple[float, float]:
        wide_m, tall_m = self.steps_m(np.array([self.width / 2]), np.array([self.height / 2]))
        return float(wide_m[0]), float(tall_m[0])

    def boxes(self, sites: Floats, radius_m: float) -> Ints:
        """The left, top, right and bottom of each site's disc."""
        pixels = np.array(self.pixels(*_rims(sites, radius_m)))
        if not np.isfinite(pixels).all():
            raise InputError("a site lies outside the DEM's coordinate system. Check its coordinates.")
        return np.vstack([np.floor(pixels.min(axis=2)), np.ceil(pixels.max(axis=2))]).T.astype(int)

    def moved(self, left: float, top: float, step: float, width: int, height: int) -> "Grid":
        """Another grid, with its corner there and pixels `step` times as large."""
        t, (x, y) = self.transform, apply(self.transform, left, top)
        return Grid(self.crs, Affine(step * t.a, step * t.b, x, step * t.d, step * t.e, y), width, height)

    def thinned(self, step: int) -> "Grid":
        """Every so many pixels, with the same centres."""
        return self.moved(
            (1 - step) / 2, (1 - step) / 2, step, -(-self.width // step), -(-self.height // step)
        )


def _rims(sites: Floats, radius_m: float) -> tuple[Floats, Floats]:
    """For each site, the corners of a polygon that holds its disc."""
    lat, lon, bearing_deg, reach_m = np.broadcast_arrays(
        sites[:, :1],
        sites[:, 1:],
        np.linspace(0, 360, _RIM_POINTS),
        radius_m / np.cos(np.pi / (_RIM_POINTS - 1)),
    )
    lon, lat, _ = GEOD.fwd(lon, lat, bearing_deg, reach_m)
    return lat, lon


def _local_crs(sites: Floats, radius_m: float) -> str:
    (lat, lon), (rim_lat, rim_lon) = centre(*sites.T), _rims(sites, radius_m)
    zone = int((lon + 180) // 6) % 60 + 1
    if np.abs(rim_lat).max() <= 84 and np.abs(wrap_deg(rim_lon - (6 * zone - 183))).max() <= _UTM_REACH_DEG:
        return f"EPSG:{(32600 if lat >= 0 else 32700) + zone}"
    return f"+proj=laea +lat_0={lat:.2f} +lon_0={lon:.2f} +datum=WGS84"


def make_grid(sites: Floats, radius_m: float, resolution_m: float | None, terrain: Terrain) -> Grid:
    """The smallest that holds every disc: on UTM at `resolution_m`, or else on the DEM's own pixels."""
    if resolution_m is not None:
        base = Grid(_local_crs(sites, radius_m), Affine(resolution_m, 0, 0, 0, -resolution_m, 0), 0, 0)
    elif terrain.dem:
        base = Grid(terrain.dem.mosaics[0].crs.to_wkt(), terrain.dem.mosaics[0].transform, 0, 0)
    else:
        raise InputError("there is no DEM to take the grid from. Give --resolution-m, or --dem.")
    boxes = base.boxes(sites, radius_m)
    (left, top), (right, bottom) = boxes[:, :2].min(axis=0).tolist(), boxes[:, 2:].max(axis=0).tolist()
    around_sites = np.prod(
        np.diff(np.unique(boxes, axis=0).reshape(-1, 2, 2), axis=1), axis=2, dtype=float
    ).sum()
    most = MOST_PIXELS if around_sites > MOST_PIXELS else _MOST_WITH_EMPTY
    if (right - left) * (bottom - top) > most:
        raise InputError(
            f"the map would be {right - left:,} by {bottom - top:,} pixels, over the limit of {most:,}. "
            "Raise --resolution-m, lower --radius-km, or map distant sites apart."
        )
    return base.moved(left, top, 1, right - left, bottom - top)
