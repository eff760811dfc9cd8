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

from pl_ml.core.arrays import Floats
from pl_ml.coverage.job import Job
from pl_ml.coverage.layers import View, layer_named
from pl_ml.coverage.summary import Coverage
from pl_ml.model.published import Published
from pl_ml.terrain.downloads.auto import held

_FLAT = 0.82


def shading(heights_m: Floats, wide_m: float, tall_m: float) -> Floats:
    south, east = np.nan_to_num(np.gradient(1.5 * heights_m, tall_m, wide_m))
    light = LightSource(315, 45).direction
    lit = (light[2] - east * light[0] + south * light[1]) / np.sqrt(1 + east**2 + south**2)
    return np.clip(_FLAT + 0.6 * (lit - light[2]), 0, 1)


def class_shares(layer: str) -> Any:
    """Where each class lies in its layer's palette. tab20's paler twins come last, so that neighbours differ."""
    return np.r_[0:20:2, 1:20:2] if layer == "best_server" else np.array([0.12, 0.36, 0.86])


def _mast_name(ids: pd.Series) -> str:
    return ", ".join(ids) if len(ids) <= 3 else f"{ids.iloc[0]} +{len(ids) - 1}"


@dataclass(frozen=True)
class MapScene:
    job: Job
    view: View
    result: Coverage
    measured: Floats
    basemap: str | None

    @property
    def credits(self) -> list[str]:
        predictor = self.job.predictor
        trained = (
            [] if isinstance(predictor, Published) else [f"Trained on: {predictor.info.get('campaign')}."]
        )
        return [*trained, *self.job.sites[0].campaign.terrain.credits]

    def scale(self, layer: str) -> ScalarMappable:
        return ScalarMappable(Normalize(*self.view.span(layer)), colormaps[layer_named(layer).colours])

    @cached_property
    def relief(self) -> Floats:
        """Brightness from 0 to 1, of the ground and its buildings lit from the north-west."""
        grid, terrain = self.view.grid, self.job.sites[0].campaign.terrain
        heights_m = np.zeros(grid.whole.shape, np.float32)
        for window in grid.tiles():
            lat, lon = grid.places(*window.centres)
            for raster in filter(None, map(held, (terrain.dsm or terrain.dem, terrain.buildings))):
                heights_m[window] += raster.at(lat, lon)
        if min(heights_m.shape) < 2:
            return np.full(heights_m.shape, _FLAT)
        return shading(heights_m, *grid.middle_steps_m)

    @cached_property
    def markers(self) -> pd.DataFrame:
        """The sites, candidates and suggested places. The sectors of one mast share a marker."""
        result = self.result
        parts = []
        for kind, table in (("site", result.areas), ("candidate", result.candidates)):
            if table is not None:
                masts = table.groupby(["tx_lat", "tx_lon"], sort=False).tx_id.agg(_mast_name).reset_index()
                parts.append(masts.set_axis(["lat", "lon", "name"], axis=1).assign(kind=kind))
        if (places := result.suggestions) is not None:
            names = places["rank"].astype(str)
            parts.append(
                pd.DataFrame(
                    {"lat": places.rx_lat, "lon": places.rx_lon, "name": names, "kind": "suggestion"}
                )
            )
        table = pd.concat(parts, ignore_index=True)
        table["column"], table["row"] = self.view.grid.pixels(table.lat.to_numpy(), table.lon.to_numpy())
        return table


def image_bytes(values: Any, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    imsave(file, values, format=kind, **options)
    return file.getvalue()
