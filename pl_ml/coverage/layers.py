"""What each layer of a map means, and views of them that are small enough to draw."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pl_ml.core.arrays import Floats, Ints
from pl_ml.coverage.grid import Grid, Window

VIEW_SIDE = 2000
# Masts are drawn together while they stand, on average, within so many of their discs' widths.
_NEAR_DISCS = 4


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
    "uplink_margin": Layer("Margin of the uplink", "dB", "RdYlBu"),
    "site_count": Layer("Sites that reach the threshold", "", "YlGnBu"),
    "today_rx_power": Layer("Received power today", "dBm", "viridis", "level"),
    "today_sinr": Layer("SINR today", "dB", "RdYlBu", "sinr"),
    "change": Layer("Change in received power", "dB", "RdBu", "change"),
    "sinr_change": Layer("Change in SINR", "dB", "RdBu", "change"),
}
_OF_A_BAND = re.compile(r"(rx_power|change)_(\d+)mhz")
# Layers of whole numbers, with the type and the no-data value of their GeoTIFF.
CLASSES = {"best_server": ("uint16", 0), "line_of_sight": ("uint8", 255), "site_count": ("uint16", 65535)}
_FIXED_SPANS = {
    "probability": (0, 1),
    "fresnel_clearance": (-1, 1),
    "sinr": (-10, 30),
    "uplink_margin": (-20, 20),
}
# A wider scale would hide the few dB that most changes come to.
_MOST_CHANGE_DB = 20


def is_layer(name: str) -> bool:
    return name in LAYERS or bool(_OF_A_BAND.fullmatch(name))


def layer_named(name: str) -> Layer:
    """One of `LAYERS`, or one band's part of it, as in rx_power_1800mhz."""
    if band := _OF_A_BAND.fullmatch(name):
        return LAYERS[band[1]]._replace(title=f"{LAYERS[band[1]].title} at {band[2]} MHz")
    return LAYERS[name]


@dataclass
class View:
    """Every `step`-th pixel of a part of the map, from the row and column of its `corner`."""

    grid: Grid
    step: int
    layers: dict[str, Floats] = field(repr=False)
    corner: tuple[int, int] = (0, 0)

    def add(self, window: Window, layers: Mapping[str, Floats]) -> None:
        ours, theirs = [], []
        for side, origin, count in zip(window, self.corner, self.grid.whole.shape, strict=True):
            first = max(-((origin - side.start) // self.step), 0)
            stop = min(-((origin - side.stop) // self.step), count)
            if first >= stop:
                return
            start = origin + first * self.step - side.start
            ours.append(slice(first, stop))
            theirs.append(slice(start, start + (stop - first) * self.step, self.step))
        for name, values in self.layers.items():
            values[tuple(ours)] = layers[name][tuple(theirs)]

    def layers_at(self, lat: Floats, lon: Floats) -> Callable[[str], Floats]:
        """A function that reads a layer at these places, which are projected only once."""
        column, row = np.floor(self.grid.pixels(lat, lon))
        inside = self.grid.holds(column, row)
        at = np.where(inside, row * self.grid.width + column, 0).astype(int)
        return lambda name: np.where(inside, self.layers[name].take(at), np.nan)


def _groups(boxes: Ints) -> list[Window]:
    """Rectangles about nearby masts, the fullest first. One that is mostly empty is cut at its widest gap."""
    waiting, groups = [np.unique(boxes, axis=0)], []
    while waiting:
        group = waiting.pop()
        starts, stops = np.sort(group[:, :2], axis=0), np.sort(group[:, 2:], axis=0)
        disc = (stops - starts).mean(axis=0)
        gaps = (starts[1:] - stops[:-1]) / disc
        if ((stops[-1] - starts[0]) / disc).max() > _NEAR_DISCS * np.sqrt(len(group)) and gaps.max() > 0:
            last, axis = np.unravel_index(gaps.argmax(), gaps.shape)
            before = group[:, axis] <= starts[last, axis]
            waiting += [group[~before], group[before]]
        else:
            (left, top), (right, bottom) = starts[0].tolist(), stops[-1].tolist()
            groups.append((len(group), Window(slice(top, bottom), slice(left, right))))
    return [window for _, window in sorted(groups, key=lambda group: -group[0])]


def empty_views(grid: Grid, boxes: Ints, names: Sequence[str]) -> list[View]:
    """A view for each group of nearby sites. Together they have no more pixels than one may have."""
    windows = _groups(boxes)
    shared_side = np.sqrt(sum(np.prod(window.shape) for window in windows))
    views = []
    for window in windows:
        step = int(np.ceil(max(*window.shape, shared_side) / VIEW_SIDE))
        top, left = window.rows.start, window.columns.start
        small = grid.moved(left, top, 1, *window.shape[::-1]).thinned(step)
        layers = {name: np.full(small.whole.shape, np.nan, np.float32) for name in names}
        views.append(View(small, step, layers, (top, left)))
    return views


def span(views: Sequence[View], name: str) -> tuple[float, float]:
    """The ends of a layer's colour scale: round numbers about all but the extremes of the layers that share it."""
    scale = layer_named(name).scale or name
    if scale in _FIXED_SPANS:
        return _FIXED_SPANS[scale]
    alike = [key for key in views[0].layers if scale in (key, layer_named(key).scale)]
    values = np.concatenate(
        [view.layers[key][np.isfinite(view.layers[key])] for view in views for key in alike]
    )
    if scale == "change":
        moved_db = np.abs(values[values != 0])
        most_db = np.percentile(moved_db, 98).round(2) if len(moved_db) else 0
        most_db = float(np.clip(np.ceil(most_db), 1, _MOST_CHANGE_DB))
        return -most_db, most_db
    if not len(values):
        return 0, 1
    if scale == "site_count":
        return 0, 4 * max(float(np.ceil(values.max() / 4)), 1)  # So that the legend's quarters are whole.
    low, high = np.percentile(values, [2, 99.5])
    unit = 10 if high - low > 25 else 1
    return float(unit * (low // unit)), float(unit * (high // unit + 1))
