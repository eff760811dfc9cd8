"""Where a new measurement would tell the most."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import wrap_deg
from pl_ml.coverage.layers import View
from pl_ml.model.output import HALF_WIDTH_SIGMAS

# A formula has no interval, so its error is taken as usual shadowing everywhere.
_USUAL_SIGMA_DB = 8.0
_SIDE = 500


def suggest_places(view: View, threshold_dbm: float, count: int, roads: Floats | None = None) -> pd.DataFrame:
    """Where the variance is large over much ground, weighted double where the probability of coverage is one half.

    No two are nearer than half the spacing that `count` evenly spread places would have. `roads` has the
    latitudes and longitudes of the places that can be reached, if not all can.
    """
    step = -(-max(view.grid.width, view.grid.height) // _SIDE)
    grid = view.grid.thinned(step)
    layers = {name: values[::step, ::step] for name, values in view.layers.items()}
    level_dbm = layers["rx_power"]
    wide_m, tall_m = grid.middle_steps_m
    sigma_db = (
        layers["interval_width"] / 2 / HALF_WIDTH_SIGMAS if "interval_width" in layers else _USUAL_SIGMA_DB
    )
    chance = ndtr((level_dbm - threshold_dbm) / (sigma_db + 1e-6))
    mapped = np.isfinite(level_dbm)
    apart_m = np.sqrt(mapped.sum() * wide_m * tall_m / count) / 2
    variance = np.nan_to_num(sigma_db**2 * (1 + 4 * chance * (1 - chance)))
    worth = gaussian_filter(variance, (apart_m / 4 / tall_m, apart_m / 4 / wide_m), mode="constant") * mapped
    column, row = grid.whole.centres
    lat, lon = grid.places(column, row)
    if roads is not None:
        across, down = grid.pixels(roads[0], roads[1])
        held = grid.holds(across, down)
        pixels = down[held].astype(int), across[held].astype(int)
        lat[pixels], lon[pixels] = roads[:, held]
        reachable = np.zeros_like(mapped)
        reachable[pixels] = True
        worth *= reachable
    picks = list[int]()
    while len(picks) < count and worth.max() > 0:
        picks.append(int(worth.argmax()))
        east_m = wide_m * (column - column.flat[picks[-1]])
        away = np.hypot(east_m, tall_m * (row - row.flat[picks[-1]])) / apart_m
        worth *= (away >= 1) * (1 - np.exp(-(away**2) / 2))
    lat, lon = lat.take(picks), lon.take(picks)
    table = pd.DataFrame({"rank": np.arange(len(picks)) + 1, "rx_lat": lat, "rx_lon": wrap_deg(lon)})
    shown = {
        "rx_power": "predicted_rx_power_dbm",
        "interval_width": "interval_width_db",
        "probability": "probability",
    }
    return table.assign(
        **{title: layers[name].take(picks).astype(float) for name, title in shown.items() if name in layers}
    )
