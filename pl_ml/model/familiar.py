"""What a model met in training, and flags for the links that go beyond it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.columns import RADIO, SAME_BAND
from pl_ml.core.geodesy import centre, east_north_m, wrap_deg
from pl_ml.features.surroundings import CLASS_PREFIX

SECTOR = ("tx_azimuth_deg", "tx_tilt_deg")
# The terrain features that move a prediction most, each with an excess that is worth about 3 dB.
_TERRAIN_SLACK = {"bullington_db": 6.0, "ground_rise_m": 20.0, "building_height_50m": 10.0}
# Shadowing in a town is alike over about this distance.
_SHADOW_M = 100.0
_TURNED_DEG = {"tx_azimuth_deg": 5.0, "tx_tilt_deg": 1.0}


def ranges_of(X: pd.DataFrame, own: Sequence[str]) -> dict[str, list[float]]:
    """The lowest and highest value of each checked column. `own` are the user's feature columns."""
    names = ["distance_km", *RADIO, *own, *(name for name in _TERRAIN_SLACK if name in X)]
    return {name: [float(X[name].min()), float(X[name].max())] for name in names}


def bands_of(X: pd.DataFrame) -> list[float]:
    return sorted({float(f"{value:.3g}") for value in X.frequency_mhz.unique()})


def antennas_of(X: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For azimuth and tilt, the value of each named transmitter that kept a single one."""
    antennas = {}
    for name in X.columns.intersection(SECTOR) if "tx_id" in X else ():
        spans = X[name].groupby(X.tx_id.astype(str)).agg(["min", "max"]).drop("", errors="ignore")
        antennas[name] = spans["min"][spans["min"] == spans["max"]].astype(float).to_dict()
    return antennas


def wider_ranges(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, list[float]]:
    both = {name: [*first.get(name, ()), *second.get(name, ())] for name in {**first, **second}}
    return {name: [min(values), max(values)] for name, values in both.items()}


def range_flags(X: pd.DataFrame, ranges: Mapping[str, Sequence[float]]) -> dict[str, Bools]:
    flags = {}
    for name, (low, high) in ranges.items():
        # The slack lets a neighbouring channel or a rounded height pass.
        slack = 0.02 * np.abs([low, high]) + _TERRAIN_SLACK.get(name, 0)
        values = X[name].to_numpy(float)
        outside = (values < low - slack[0]) | (values > high + slack[1])
        flags[f"{name} outside the training data ({low:.4g} to {high:.4g})"] = outside
    return flags


def band_flags(X: pd.DataFrame, bands_mhz: Sequence[float]) -> dict[str, Bools]:
    if len(bands_mhz) < 2:
        return {}
    bands = np.array(bands_mhz)
    frequency_mhz = X.frequency_mhz.to_numpy()
    above = np.clip(np.searchsorted(bands, frequency_mhz), 1, len(bands) - 1)
    between = (frequency_mhz > SAME_BAND * bands[above - 1]) & (SAME_BAND * frequency_mhz < bands[above])
    return {"frequency_mhz between the trained bands": between}


def antenna_flags(X: pd.DataFrame, antennas: Mapping[str, Mapping[str, float]]) -> dict[str, Bools]:
    """A known transmitter keeps the shadows that were measured with its old aim."""
    flags = {}
    for name, trained in antennas.items():
        if name in X and "tx_id" in X:
            which, ids = pd.factorize(X.tx_id)
            before_deg = np.array([trained.get(str(tx_id), np.nan) for tx_id in ids.tolist()])[which]
            turned = np.abs(wrap_deg(X[name].to_numpy(float) - before_deg)) > _TURNED_DEG[name]
            flags[f"{name} changed since training"] = turned
    return flags


def unmeasured_share(X: pd.DataFrame, places: Floats) -> Floats:
    """From 0 at a measured place to 1 far from all. Readings nearby make up for a wrong site."""
    origin = centre(places[:, 0], places[:, 1])
    measured = KDTree(east_north_m(places[:, 0], places[:, 1], origin))
    return 1 - np.exp(-measured.query(east_north_m(X.rx_lat, X.rx_lon, origin))[0] / _SHADOW_M)


def land_cover_flags(X: pd.DataFrame, trained: Sequence[str]) -> dict[str, Bools]:
    """`trained` are the columns of the classes that the training data had."""
    if not trained:
        return {}
    unseen = [
        name for name in X if name.startswith(CLASS_PREFIX) and "path_" not in name and name not in trained
    ]
    return {"land cover not in the training data": X[unseen].sum(axis=1).to_numpy() > 0.5}
