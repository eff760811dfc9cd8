"""How much of the first Fresnel zone is free on the way to each pixel, as `link` has it for one path."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pl_ml.campaign.links import LOWEST_M
from pl_ml.campaign.loaded import Campaign
from pl_ml.classical.basic import wavelength_m
from pl_ml.classical.obstacles import CLEAR_SHARE
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.geodesy import EARTH_RADIUS_M, STANDARD_K
from pl_ml.core.jit import (
    kernel,
    key_of,
    lean,
    value_of,
)
from pl_ml.features.table import batches
from pl_ml.terrain.layers import Terrain
from pl_ml.terrain.profiles import Profiles

# By their numbers in the layer.
VERDICTS = ("Blocked", "Obstructed", "Clear")
_CURVATURE = 1 / (2 * STANDARD_K * EARTH_RADIUS_M)


@lean
def _least(
    near_m: Floats, ground_m: Floats, clutter_m: Floats, length_m: float, tx_m: float, rx_m: float
) -> float:
    """The least signed square of the clearance over d₁d₂, which spares a root at every sample."""
    slope, least = (rx_m - tx_m) / length_m, key_of(np.inf)
    for i in range(len(near_m)):
        product = near_m[i] * (length_m - near_m[i])
        clearance_m = tx_m + slope * near_m[i] - ground_m[i] - clutter_m[i] - _CURVATURE * product
        least = min(least, key_of(clearance_m * abs(clearance_m) / product))
    return value_of(least)


@kernel(sized_by="ground_m")
def _least_of_each(
    starts: Ints, near_m: Floats, ground_m: Floats, clutter_m: Floats, tx_m: Floats, rx_m: Floats
) -> Floats:
    least = np.empty(len(starts) - 1)
    for path in range(len(least)):
        first, last = starts[path], starts[path + 1] - 1
        inner, length_m = slice(first + 1, last), near_m[last]
        ends_m = ground_m[first] + tx_m[path], ground_m[last] + rx_m[path]
        least[path] = length_m * _least(near_m[inner], ground_m[inner], clutter_m[inner], length_m, *ends_m)
    return least


def _ratios(links: pd.DataFrame, paths: Profiles) -> Floats:
    tx_m, rx_m = (np.maximum(links[f"{end}_height_m"].to_numpy(), LOWEST_M) for end in ("tx", "rx"))
    least = _least_of_each(paths.starts, paths.distance_m, paths.ground_m, paths.clutter_m, tx_m, rx_m)
    squares = np.where(paths.has_void(), np.nan, least)
    return np.sign(squares) * np.sqrt(np.abs(squares) / wavelength_m(links.frequency_mhz.to_numpy()))


def clearance_ratios(campaign: Campaign) -> Floats:
    """The least clearance of each link, in first Fresnel radii. NaN over a void."""
    links, terrain = campaign.links, campaign.terrain
    parts = (links.iloc[rows] for rows in batches(campaign, links))
    return np.concatenate([_ratios(part, terrain.profiles(part)) for part in parts])


def noting_clearance(campaign: Campaign, ratios: Floats) -> Campaign:
    """The same links. A prediction for them fills `ratios`, if it samples the whole terrain anyway."""
    whole = campaign.terrain

    def note(terrain: Terrain, links: pd.DataFrame, paths: Profiles) -> None:
        if terrain.layers == whole.layers and terrain.dem_is_surface == whole.dem_is_surface:
            ratios[links.index] = _ratios(links, paths)

    return replace(campaign, terrain=replace(whole, observer=note))


def verdicts(ratio: Floats) -> Floats:
    return np.where(np.isnan(ratio), np.nan, np.digitize(ratio, [0, CLEAR_SHARE]))
