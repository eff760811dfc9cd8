"""Where a layer of terrain can come from."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.errors import InputError
from pl_ml.formats.footprints import footprint_files
from pl_ml.terrain.footprints import Footprints
from pl_ml.terrain.glimpse import glimpse
from pl_ml.terrain.rasters import Raster

log = logging.getLogger(__name__)

_GROUND_M = 1.0
# Above most forests, which may fill a raster.
_TALL_M = 40.0
# The densest town has more streets and yards than this.
_LEAST_OPEN_SHARE = 0.1


class Source(NamedTuple):
    """Both functions take the layer ("dem", "buildings", "dsm" or "clutter") and what the user gave for it.

    `open` also takes the links, which tell the ground that is needed, whether there is sea, and the
    coordinate system of rasters that have none.
    """

    recognises: Callable[[str, Path], bool]
    open: Callable[[str, Path, pd.DataFrame, bool, str | None], Raster | Footprints]


def _raster_files(layer: str, path: Path, links: pd.DataFrame, sea: bool, crs: str | None) -> Raster:
    return Raster(path, dem=layer == "dem", sea=sea, layer=layer, crs=crs)


def _holds_footprints(layer: str, path: Path) -> bool:
    return layer == "buildings" and bool(footprint_files(path))


def _footprints(layer: str, path: Path, links: pd.DataFrame, sea: bool, crs: str | None) -> Footprints:
    return Footprints(path)


# The first that recognises what was given opens it.
SOURCES = (Source(_holds_footprints, _footprints), Source(lambda layer, path: True, _raster_files))


def open_layer(
    layer: str, path: Path, links: pd.DataFrame, sea: bool, crs: str | None = None
) -> Raster | Footprints:
    return next(source for source in SOURCES if source.recognises(layer, path)).open(
        layer, path, links, sea, crs
    )


def settle_buildings(
    buildings: Raster | Footprints | None, height_m: float | None, links: pd.DataFrame
) -> None:
    """Decide what the buildings leave unsaid: a footprint's missing height, or the meaning of no-data."""
    if isinstance(buildings, Footprints):
        if height_m is not None:
            buildings.assume(height_m)
        buildings.report(links)
    elif height_m is not None:
        raise InputError(
            "--building-height-m is for footprints that have no height. Give those as --buildings."
        )
    elif buildings:
        find_open_ground(buildings)


def find_open_ground(buildings: Raster) -> None:
    """No-data is open ground in a raster that has much of it, and writes open ground in no other way."""
    heights_m = glimpse(buildings)
    blank, low = np.isnan(heights_m), heights_m < _GROUND_M
    if (heights_m > _TALL_M).all():
        log.warning(
            "%s has a tall building in every cell. If it is a surface above sea level, give it as --dsm.",
            buildings.path,
        )
    elif np.unique(heights_m[~blank & ~low]).tolist() in ([1], [255]):
        log.warning(
            "%s looks like a mask of built ground, but its values are taken as heights in metres.",
            buildings.path,
        )
    inferred = blank.mean() >= _LEAST_OPEN_SHARE and low.sum() <= _LEAST_OPEN_SHARE * (~blank).sum()
    if inferred or all(band.nodata == 0 for band in buildings.bands):
        for mosaic in buildings.mosaics:
            mosaic.no_data_is_zero = True
        log.info("%s: no-data cells are taken as open ground.", buildings.path)
