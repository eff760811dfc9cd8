"""What each layer of a map means, and a view of them all that is small enough to draw."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.coverage.grid import Grid, Window

VIEW_SIDE = 2000


class Layer(NamedTuple):
    title: str
    unit: str
    colours: str
    # Layers that name the same scale share its ends, so that their colours compare.
    scale: str = ""


LAYERS = {
    "rx_power": Layer("Received power", "dBm", "viridis", "level"),
    "available_power": Layer("Power met at the availability", "dBm", "viridis", "level"),
    "path_loss": Layer("Path loss", "dB", "viridis_r"),
    "best_server": Layer("Best server", "", "tab20"),
    "server_margin": Layer("Margin over the next server", "dB", "cividis"),
    "sinr": Layer("SINR", "dB", "RdYlBu", "sinr"),
    "line_of_sight": Layer("Line of sight", "", "RdYlBu"),
    "fresnel_clearance": Layer("Fresnel clearance", "radii", "RdYlBu"),
    "interval_width": Layer("Width of the 90% interval", "dB", "magma_r"),
    "probability": Layer("Probability of coverage", "", "RdYlBu"),
    "site_count": Layer("Sites that reach the threshold", "", "YlGnBu"),
    "today_rx_power": Layer("Received power today", "dBm", "viridis", "level"),
    "today_sinr": Layer("SINR today", "dB", "RdYlBu", "sinr"),
    "change": Layer("Change in received power", "dB", "RdBu", "change"),
    "sinr_change": Layer("Change in SINR", "dB", "RdBu", "change"),
}
_OF_A_BAND = re.compile(r"(rx_power|change)_(\d+)mhz")
# Layers of whole numbers, with the type and the no-data value of their GeoTIFF.
CLASSES = {"best_server": ("uint16", 0), "line_of_sight": ("uint8", 255), "site_count": ("uint16", 65535)}
_FIXED_SPANS = {"probability": (0, 1), "fresnel_clearance": (-1, 1), "sinr": (-10, 30)}


def is_layer(name: str) -> bool:
    return name in LAYERS or bool(_OF_A_BAND.fullmatch(name))


def layer_named(name: str) -> Layer:
    """One of `LAYERS`, or one band's part of it, as in rx_power_1800mhz."""
    if band := _OF_A_BAND.fullmatch(name):
        return LAYERS[band[1]]._replace(title=f"{LAYERS[band[1]].title} at {band[2]} MHz")
    return LAYERS[name]


@dataclass
class View:
    """Every `step`-th pixel of the map."""

    grid: Grid
    step: int
    layers: dict[str, Floats] = field(repr=False)

    @classmethod
    def of(cls, grid: Grid, names: list[str]) -> "View":
        step = -(-max(grid.width, grid.height) // VIEW_SIDE)
        small = grid.thinned(step)
        return cls(small, step, {name: np.full(small.whole.shape, np.nan, np.float32) for name in names})

    def add(self, window: Window, tile: Mapping[str, Floats]) -> None:
        ours = tuple(slice(-(-side.start // self.step), -(-side.stop // self.step)) for side in window)
        theirs = tuple(slice(-side.start % self.step, None, self.step) for side in window)
        for name, values in self.layers.items():
            values[ours] = tile[name][theirs]

    def at(self, name: str, lat: Floats, lon: Floats) -> Floats:
        column, row = np.floor(self.grid.pixels(lat, lon))
        inside = (column >= 0) & (column < self.grid.width) & (row >= 0) & (row < self.grid.height)
        values = np.full(column.shape, np.nan, np.float32)
        values[inside] = self.layers[name][row[inside].astype(int), column[inside].astype(int)]
        return values

    def span(self, name: str) -> tuple[float, float]:
        """The ends of a layer's colour scale: round numbers about all but its extremes."""
        scale = layer_named(name).scale or name
        if scale in _FIXED_SPANS:
            return _FIXED_SPANS[scale]
        alike = [values for key, values in self.layers.items() if scale in (key, layer_named(key).scale)]
        values = np.concatenate([values[np.isfinite(values)] for values in alike])
        if scale == "change":
            moved_db = np.abs(values[values != 0])
            most_db = float(np.ceil(np.percentile(moved_db, 98).round(2))) if len(moved_db) else 0
            return -max(most_db, 1), max(most_db, 1)
        if not len(values):
            return 0, 1
        low, high = np.percentile(values, [2, 99.5])
        unit = 10 if high - low > 25 else 1
        return float(unit * (low // unit)), float(unit * (high // unit + 1))
