"""What every picture of a map is drawn from."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, Normalize
from matplotlib.image import imsave

from pl_ml.core.arrays import Floats, slices
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.coverage.grid import TILE
from pl_ml.coverage.job import Job
from pl_ml.coverage.layers import View, layer_named, span
from pl_ml.coverage.summary import Coverage
from pl_ml.model.published import Published
from pl_ml.terrain.downloads.auto import held
from pl_ml.terrain.layers import Terrain
from pl_ml.terrain.rasters import Raster

_FLAT = 0.82
# The shape and colour of each kind of marker.
MARKS = {
    "site": ("^", "#ffffff"),
    "candidate": ("s", "#e69f00"),
    "suggestion": ("o", "#f0a6ca"),
    "removed site": ("^", "#1f2933"),
}


def shading(heights_m: Floats, wide_m: float, tall_m: float) -> Floats:
    south, east = np.nan_to_num(np.gradient(1.5 * heights_m, tall_m, wide_m))
    light = LightSource(315, 45).direction
    lit = (light[2] - east * light[0] + south * light[1]) / np.sqrt(1 + east**2 + south**2)
    return np.clip(_FLAT + 0.6 * (lit - light[2]), 0, 1)


def relief(terrain: Terrain, lat: Floats, lon: Floats) -> Floats:
    """Brightness from 0 to 1 at rows and columns of places, of the ground and buildings lit from the north-west."""
    rasters = list(filter(None, map(held, (terrain.dsm or terrain.dem, terrain.buildings))))
    if not rasters or min(lat.shape) < 2:
        return np.full(lat.shape, _FLAT)
    heights_m = np.zeros(lat.shape, np.float32)
    for raster in rasters:
        source = raster.lenient() if isinstance(raster, Raster) else raster
        for rows in slices(len(lat), TILE):
            heights_m[rows] += source.at(lat[rows], lon[rows])
    row, column = np.array(lat.shape) // 2
    beside = [row, row - 1], [column - 1, column]
    wide_m, tall_m = length_and_bearing(
        lat[[row] * 2, column], lon[[row] * 2, column], lat[beside], lon[beside]
    )[0]
    return shading(heights_m, wide_m, tall_m)


def class_shares(layer: str) -> Any:
    """Where each class lies in its layer's palette. tab20's paler twins come last, so that neighbours differ."""
    return np.r_[0:20:2, 1:20:2] if layer == "best_server" else np.array([0.12, 0.36, 0.86])


def _mast_name(ids: pd.Series) -> str:
    return ", ".join(ids) if len(ids) <= 3 else f"{ids.iloc[0]} +{len(ids) - 1}"


@dataclass(frozen=True)
class MapScene:
    job: Job
    views: list[View]
    result: Coverage
    measured: Floats
    basemap: str | None

    @property
    def credits(self) -> list[str]:
        predictor = self.job.predictor
        trained = (
            [] if isinstance(predictor, Published) else [f"Trained on: {predictor.info.get('campaign')}."]
        )
        return [*trained, *self.terrain.credits]

    def scale(self, layer: str) -> ScalarMappable:
        return ScalarMappable(Normalize(*span(self.views, layer)), colormaps[layer_named(layer).colours])

    @property
    def terrain(self) -> Terrain:
        return self.job.sites[0].campaign.terrain

    @cached_property
    def markers(self) -> pd.DataFrame:
        """The sites, removed sites, candidates and suggested places. The sectors of one mast share a marker."""
        result = self.result
        parts = []
        removed = None
        if today := self.job.today:
            removed = pd.DataFrame(today.places, columns=["tx_lat", "tx_lon"]).assign(tx_id=today.names)
            standing = set(map(tuple, self.job.sites[0].places))
            removed = removed[[tuple(place) not in standing for place in today.places]]
        for kind, table in (
            ("site", result.areas),
            ("removed site", removed),
            ("candidate", result.candidates),
        ):
            if table is not None and len(table):
                masts = table.groupby(["tx_lat", "tx_lon"], sort=False).tx_id.agg(_mast_name).reset_index()
                parts.append(masts.set_axis(["lat", "lon", "name"], axis=1).assign(kind=kind))
        if (places := result.suggestions) is not None:
            names = places["rank"].astype(str)
            parts.append(
                pd.DataFrame(
                    {"lat": places.rx_lat, "lon": places.rx_lon, "name": names, "kind": "suggestion"}
                )
            )
        return pd.concat(parts, ignore_index=True)


def image_bytes(values: Any, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    imsave(file, values, format=kind, **options)
    return file.getvalue()
