"""The received power over shaded relief, as one picture with a panel for each group of sites."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patheffects import withStroke

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import wrap_deg
from pl_ml.coverage.layers import View
from pl_ml.report.coverage.scene import MARKS, MapScene, relief
from pl_ml.report.style import INK, draw

_MOST_NAMED = 40
_MOST_PANELS = 9
_COMPARED = {"today_rx_power": "Today", "rx_power": "Plan", "change": "Change"}


def _size_km(view: View) -> Floats:
    return np.array(view.grid.middle_steps_m) * (view.grid.width, view.grid.height) / 1000


def _paint_layer(
    axes: Axes, view: View, values: Floats, scale: ScalarMappable, least: float, light: Floats
) -> None:
    # Shadows stay pale, so that the covered ground stands out.
    strength = np.where(np.isnan(values), 0, np.where(values >= least, 0.92, 0.3))[..., None]
    colours = strength * scale.to_rgba(np.clip(values, *scale.get_clim()))[..., :3] + 1 - strength
    shaded = np.clip(colours * (light[..., None] + 0.14), 0, 1)
    east_km, north_km = _size_km(view) / 2
    axes.imshow((255 * shaded).astype(np.uint8), extent=(-east_km, east_km, -north_km, north_km))
    axes.grid(visible=False)


def _paint_markers(axes: Axes, view: View, scene: MapScene, *, named: bool) -> None:
    grid, (wide_km, tall_km) = view.grid, _size_km(view)
    column, row = grid.pixels(scene.markers.lat.to_numpy(), scene.markers.lon.to_numpy())
    placed = scene.markers.assign(
        x=(column / grid.width - 0.5) * wide_km, y=(0.5 - row / grid.height) * tall_km
    )
    placed = placed[grid.holds(column, row)]
    halo = [withStroke(linewidth=2.5, foreground="white")]
    lettering: dict[str, Any] = {"path_effects": halo, "in_layout": False, "fontsize": 8}
    for kind, marks in placed.groupby("kind"):
        shape, colour = MARKS[kind]
        few = len(marks) <= _MOST_NAMED
        label = "place worth measuring" if kind == "suggestion" else kind
        axes.scatter(marks.x, marks.y, 42 if few else 16, colour, marker=shape, edgecolors=INK, label=label)
        for name, x, y in zip(marks.name, marks.x, marks.y, strict=True) if few and named else []:
            stacked = "\n".join(part[:30] for part in name.split(", "))
            axes.annotate(stacked, (x, y), (6, 2), textcoords="offset points", **lettering)
    if named and (placed.kind != "site").any():
        axes.legend(loc="lower left", fontsize=7)


def _where(view: View) -> str:
    south, west, north, east = view.grid.box_deg
    return f"{(south + north) / 2:z.3f}, {float(wrap_deg((west + east) / 2)):z.3f}"


def picture(scene: MapScene) -> bytes:
    compared = "change" in scene.views[0].layers
    titles = _COMPARED if compared else {"rx_power": ""}
    titles = {name: title for name, title in titles.items() if name in scene.views[0].layers}
    scales = {name: scene.scale(name) for name in titles}
    views = scene.views[: _MOST_PANELS // len(titles)]
    columns = len(titles) if compared else int(np.ceil(np.sqrt(len(views))))
    rows = -(-len(views) * len(titles) // columns)
    width_in = (8, 11, 13)[columns - 1]
    heading = scene.result.summary
    if len(views) < len(scene.views):
        heading += (
            f" These are the {len(views)} largest of {len(scene.views)} groups of sites; map.html has all."
        )
    heading = textwrap.fill(heading, 10 * width_in)
    threshold_dbm = scene.job.threshold_dbm

    def paint(whole: Axes) -> None:
        figure = whole.figure
        whole.remove()
        panels: dict[str, list[Axes]] = {name: [] for name in titles}
        for view in views:
            light = relief(scene.terrain, *view.grid.places(*view.grid.whole.centres))
            for name, title in titles.items():
                axes = figure.add_subplot(rows, columns, 1 + sum(map(len, panels.values())))
                panels[name].append(axes)
                least = -np.inf if name == "change" else threshold_dbm
                _paint_layer(axes, view, view.layers[name], scales[name], least, light)
                if name != "today_rx_power":  # The markers are the plan's.
                    _paint_markers(axes, view, scene, named=name == "rx_power")
                if len(scene.views) > 1:
                    title = f"{title} around {_where(view)}".strip().capitalize()
                axes.set(xlabel="East (km)", ylabel="North (km)", title=title)
        side = {"location": "bottom", "aspect": 40} if compared else {"shrink": 0.7}
        if changes := panels.pop("change", None):
            label = "Plan minus today (dB)"
            figure.colorbar(scales["change"], ax=changes, extend="both", label=label, location="bottom")
        label = "Received power (dBm); pale below the threshold"
        levels = [axes for each in panels.values() for axes in each]
        bar = figure.colorbar(scales["rx_power"], ax=levels, extend="both", label=label, **side)
        (bar.ax.axvline if compared else bar.ax.axhline)(threshold_dbm, color="white", linewidth=2)
        figure.suptitle(heading + "\n" * compared, fontsize=11)

    tallness = max(tall_km / wide_km for wide_km, tall_km in map(_size_km, views))
    panel_in = float(np.clip(0.8 * width_in / columns * tallness, 2.2, 8 / np.sqrt(rows)))
    height_in = rows * (panel_in + 0.7) + 0.2 * heading.count("\n") + 1.3 * compared + 0.2
    return draw(paint, (width_in, height_in), scene.credits)
