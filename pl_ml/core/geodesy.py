"""Positions on the WGS 84 ellipsoid."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pl_ml.core.arrays import Floats, Values
from pl_ml.core.errors import InputError
from pl_ml.core.threads import in_pieces


class _Wgs84:
    """pyproj's `Geod`, which is imported only when one of its methods is needed."""

    a = 6_378_137.0
    es = 0.00669437999014133

    @cached_property
    def _geod(self) -> Any:
        from pyproj import Geod

        return Geod(ellps="WGS84")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._geod, name)


GEOD = _Wgs84()
EARTH_RADIUS_M = 6_371_000.0
# The standard atmosphere bends rays as if the earth were this much larger.
STANDARD_K = 4 / 3
_CHORD_M = 100e3
# The arrays of this many rows stay in the processor's cache.
_CACHED_ROWS = 16_384


def to_degrees(x: ArrayLike, y: ArrayLike, crs: str) -> tuple[Floats, Floats]:
    """Latitude and longitude of projected coordinates."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise InputError(
            f"{crs!r} is not a known coordinate system. Give a code such as EPSG:32633."
        ) from error
    lon, lat = transformer.transform(np.asarray(x, float), np.asarray(y, float))
    return lat, lon


def to_projected(lat: ArrayLike, lon: ArrayLike, crs: str) -> tuple[Floats, Floats]:
    """The inverse of `to_degrees`."""
    from pyproj import Transformer

    transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return transformer.transform(np.asarray(lon, float), np.asarray(lat, float))


def radii_m(sin_lat: Values) -> tuple[Floats, Floats]:
    """The radii of curvature along the meridian and across it."""
    squeeze = 1 - GEOD.es * np.square(sin_lat)
    across_m = GEOD.a / np.sqrt(squeeze)
    return across_m * (1 - GEOD.es) / squeeze, across_m


def length_and_bearing(lat: Values, lon: Values, to_lat: Values, to_lon: Values) -> tuple[Floats, Floats]:
    """Of each geodesic, in metres and in degrees from 0 to 360.

    Up to 100 km the chord gives both to a millimetre and 1e-5°, in a tenth of PROJ's time.
    """
    ends = [np.asarray(angle) for angle in (lat, lon, to_lat, to_lon)]
    if len(shape := np.broadcast(*ends).shape) != 1:
        return _by_chord(*ends)
    length_m, bearing_deg = np.empty((2, *shape))

    def fill(rows: slice) -> None:
        length_m[rows], bearing_deg[rows] = _by_chord(*(end[rows] if end.size > 1 else end for end in ends))

    in_pieces(fill, shape[0], _CACHED_ROWS)
    return length_m, bearing_deg


def _by_chord(lat: Values, lon: Values, to_lat: Values, to_lon: Values) -> tuple[Floats, Floats]:
    a, b, turn = np.radians(lat), np.radians(to_lat), np.radians(np.subtract(to_lon, lon))
    sin_a = np.sin(a)
    cos_a = np.cos(a)
    sin_b = np.sin(b)
    (meridian_m, across_m) = radii_m(sin_a)
    to_across_m = radii_m(sin_b)[1]
    from_axis_m = to_across_m * np.cos(b)
    east_m = from_axis_m * np.sin(turn)
    out_m = from_axis_m * np.cos(turn) - across_m * cos_a
    up_m = (1 - GEOD.es) * (to_across_m * sin_b - across_m * sin_a)
    north_m = up_m * cos_a - out_m * sin_a
    chord_m2 = east_m**2 + out_m**2 + up_m**2
    bend = (north_m**2 / meridian_m + east_m**2 / across_m) ** 2 / (north_m**2 + east_m**2 + 1e-12)
    length_m = np.sqrt(chord_m2) * (1 + bend / 24 + 3 / 640 * bend**2)
    bearing_deg = np.degrees(np.arctan2(east_m, north_m))
    if (far := length_m > _CHORD_M).any():
        ends = (np.broadcast_to(angle, far.shape)[far] for angle in (lon, lat, to_lon, to_lat))
        bearing_deg[far], _, length_m[far] = GEOD.inv(next(ends), next(ends), next(ends), next(ends))
    return length_m, bearing_deg + 360 * (bearing_deg < 0)


def wrap_deg(angle_deg: Values) -> Floats:
    """An angle brought into -180 to 180."""
    return np.asarray(angle_deg) - 360 * np.floor((np.asarray(angle_deg) + 180) / 360)  # Quicker than %.


def centre(lat: ArrayLike, lon: ArrayLike) -> tuple[float, float]:
    """The middle of some positions, also across the antimeridian."""
    turn = np.exp(1j * np.radians(np.asarray(lon, float))).mean()
    return float(np.mean(np.asarray(lat, float))), float(np.degrees(np.angle(turn)))


def east_north_m(lat: ArrayLike, lon: ArrayLike, origin: tuple[float, float]) -> Floats:
    """Positions on a plane about `origin`, one row each.

    Stereographic, so that small shapes stay true and no far place lands on a near one.
    """
    phi, phi0 = np.radians(np.asarray(lat, float)), np.radians(origin[0])
    lam = np.radians(np.asarray(lon, float) - origin[1])
    cos_arc = np.sin(phi0) * np.sin(phi) + np.cos(phi0) * np.cos(phi) * np.cos(lam)
    scale = 2 * EARTH_RADIUS_M / np.maximum(1 + cos_arc, 1e-9)
    east = np.cos(phi) * np.sin(lam)
    north = np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(lam)
    return np.column_stack([scale * east, scale * north])


def from_east_north_m(place_m: Floats, origin: tuple[float, float]) -> tuple[Floats, Floats]:
    """The latitude and longitude of places on the plane of `east_north_m`."""
    east, north = place_m.T / (2 * EARTH_RADIUS_M)
    phi0 = np.radians(origin[0])
    cos_arc = 1 - east**2 - north**2
    up = cos_arc * np.sin(phi0) + 2 * north * np.cos(phi0)
    out = cos_arc * np.cos(phi0) - 2 * north * np.sin(phi0)
    lon = origin[1] + np.degrees(np.arctan2(2 * east, out))
    return np.degrees(np.arctan2(up, np.hypot(2 * east, out))), wrap_deg(lon)


def apart_km(lat: Values, lon: Values, other_lat: Values, other_lon: Values) -> Floats:
    """The distance on a sphere, which takes any angles and is close enough for screening."""
    a, b, turn = np.radians(lat), np.radians(other_lat), np.radians(other_lon - lon)
    haversine = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
    return 2 * EARTH_RADIUS_M / 1000 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def coarse_square_deg(lat: Floats, lon: Floats) -> Floats:
    """The side of the square whose middle stands for each position, or 0 where the position is exact.

    Meshtastic keeps 10 to 19 bits of 1e-7°, so both coordinates become odd multiples of half that side.
    """
    finest_half, coarsest_half = 2**12, 2**21
    place = 1e7 * np.nan_to_num([lat, lon])
    steps = np.rint(place / finest_half).astype(int)
    half = finest_half * (steps & -steps)  # The lowest bit that is set.
    # Logs round to six decimals. Five are allowed only where chance would seldom come so near.
    near = np.abs(place - finest_half * steps) <= np.clip(half / 640, 5.5, 50.5)
    return np.where(near.all(axis=0) & (half[0] == half[1]) & (half[0] <= coarsest_half), 2e-7 * half[0], 0.0)
