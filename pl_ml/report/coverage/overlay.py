"""A map's layers as pictures in the projection of web maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import EARTH_RADIUS_M, centre, wrap_deg
from pl_ml.coverage.grid import Grid
from pl_ml.coverage.layers import View, layer_named, span
from pl_ml.model.sight import VERDICTS
from pl_ml.report.coverage.scene import class_shares, image_bytes, shading
from pl_ml.terrain.downloads.auto import held
from pl_ml.terrain.layers import Terrain
from pl_ml.terrain.rasters import Raster

_RELIEF_PIXELS = 700
_LEVEL_SPAN_DB = 40
_MOST_LAT = 85


@dataclass(frozen=True)
class Overlay:
    """`bounds` are south-west and north-east. `legend` has a title, colours, and either a span or names."""

    png: bytes
    bounds: list[list[float]]
    legend: dict[str, Any]


def lattice(
    south: float, west: float, north: float, east: float, rows: int, columns: int, most_lat: float = _MOST_LAT
) -> tuple[Any, Any, Any]:
    """Pixel centres that are evenly spaced on Mercator's projection, and their bounds."""
    south, north = np.clip([south, north], -most_lat, most_lat).tolist()
    top, bottom = np.arcsinh(np.tan(np.radians([north, south])))
    lat = np.degrees(np.arctan(np.sinh(top + (bottom - top) * (np.arange(rows) + 0.5) / rows)))
    lon = west + (east - west) * (np.arange(columns) + 0.5) / columns
    lon, lat = np.meshgrid(wrap_deg(lon), lat)
    return lat, lon, [[south, west], [north, east]]


def _png(colours: Any) -> bytes:
    return image_bytes(colours, "png", pil_kwargs={"compress_level": 1})


def scale_legend(title: str, colours: str, ends: Sequence[float]) -> dict[str, Any]:
    return {
        "title": title,
        "span": list(ends),
        "colours": [to_hex(c) for c in colormaps[colours](np.linspace(0, 1, 9))],
    }


def web_span(views: Sequence[View], name: str, threshold_dbm: float) -> tuple[float, float]:
    """A level has a fixed scale, so that colours compare as a site is moved."""
    if layer_named(name).scale == "level":
        return threshold_dbm, threshold_dbm + _LEVEL_SPAN_DB
    return span(views, name)


def layer_overlay(path: Path, threshold_dbm: float, site_names: Sequence[str]) -> Overlay:
    name, layer = path.stem, layer_named(path.stem)
    with rasterio.open(path) as file:
        grid = Grid(file.crs.to_wkt(), file.transform, file.width, file.height)
        view = View(grid, 1, {name: file.read(1, masked=True).astype(np.float32).filled(np.nan)})
    lat, lon, bounds = lattice(*grid.box_deg, grid.height, grid.width)
    values = view.layers_at(lat, lon)(name)
    palette = colormaps[layer.colours]
    title = ", ".join(filter(None, (layer.title, layer.unit)))
    if name in ("best_server", "line_of_sight"):
        names, first = (site_names, 1) if name == "best_server" else (VERDICTS, 0)
        table = palette(np.resize(class_shares(name), len(names)))
        colours = table[np.nan_to_num(values - first).astype(int)]
        legend = {"title": title, "names": list(names), "colours": [to_hex(colour) for colour in table]}
    else:
        low, high = web_span([view], name, threshold_dbm)
        colours = palette((values - low) / (high - low))
        legend = scale_legend(title, layer.colours, (low, high))
    colours[..., 3] = np.isfinite(values)
    if name in ("rx_power", "best_server"):
        with rasterio.open(path.with_stem("rx_power")) as file:
            level_dbm = View(grid, 1, {name: file.read(1)}).layers_at(lat, lon)(name)
        colours[level_dbm < threshold_dbm] = (0.3, 0.3, 0.3, 0.2)
        legend["note"] = "Grey is under the threshold"
    return Overlay(_png(colours), bounds, legend)


def relief_overlay(terrain: Terrain, places: Floats, reach_m: float) -> Overlay | None:
    if not isinstance(dem := held(terrain.dem), Raster):
        return None
    middle = centre(*places.T)
    lon = middle[1] + wrap_deg(places[:, 1] - middle[1])
    reach_deg, narrowing = np.degrees(reach_m / EARTH_RADIUS_M), np.cos(np.radians(middle[0]))
    south, north = places[:, 0].min() - reach_deg, places[:, 0].max() + reach_deg
    west, east = float(lon.min() - reach_deg / narrowing), float(lon.max() + reach_deg / narrowing)
    lat, lon, bounds = lattice(south, west, north, east, _RELIEF_PIXELS, _RELIEF_PIXELS)
    heights_m = dem.lenient().at(lat, lon)
    wide_m, tall_m = np.radians([(east - west) * narrowing, north - south]) * EARTH_RADIUS_M / _RELIEF_PIXELS
    light = np.clip(shading(heights_m, wide_m, tall_m) + 0.1, 0, 1)
    return Overlay(_png(np.dstack([light, light, light, np.isfinite(heights_m)])), bounds, {})
