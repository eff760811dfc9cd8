"""`auto` before the first reading: free space, plus the ground's loss and the clutter's, in quadrature.

The terrain models know hills and the horizon but no streets, and Hata knows only streets. Quadrature, as in
Blomquist and Ladell, follows the larger of the two losses and does not count twice what both hold.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.classical import Profiles, free_space, hata, itm_area, p1812
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.classical.hata import Environment
from pl_ml.core.arrays import Floats
from pl_ml.core.columns import RADIO
from pl_ml.core.geodesy import EARTH_RADIUS_M, STANDARD_K
from pl_ml.core.parameters import Parameter, check_keys, choose
from pl_ml.features.catalogue import can_build
from pl_ml.features.table import FeatureTable, build_features
from pl_ml.model.output import HALF_WIDTH_SIGMAS, Forecast
from pl_ml.model.published import Published
from pl_ml.model.unused import CLASSES, report_unused, used_by_formula, without_unused

log = logging.getLogger(__name__)

PARAMETERS = {"environment": Parameter("environment", None, Environment)}
# P.1812's representative clutter heights put Hata's environments on one scale with the land cover.
_COVER_M: dict[Environment, float] = {"open": 0, "suburban": 10, "urban": 15, "large-city": 20}
# An antenna is in the street at Hata's reference height, and clear of it above P.1812's tallest clutter.
_STREET_M, _ROOFS_M = 1.5, 20.0
# Assumed, since no campaign has many clear paths: the hill that lifts an antenna out of the clutter; the error
# of a clear path, which is what one reflection can gain; and the excess loss at which the error has its full size.
_HILLTOP_M, _CLEAR_STD_DB, _OBSTRUCTED_DB = 50.0, 6.0, 20.0


@dataclass(frozen=True)
class Fitted:
    """What experiments/untrained.py fits. The last two are standard deviations of the error."""

    # The surroundings that are assumed when nothing tells them, on the scale of `_COVER_M`.
    usual_cover_m: float
    # What a whole area shares, which a short survey removes, and what differs from place to place.
    shared_db: float
    scatter_db: float


# From the eleven campaigns of docs/accuracy.md, as is half the interval of `auto` trained on 40 readings.
FITTED = Fitted(usual_cover_m=11.0, shared_db=15.6, scatter_db=10.7)
_SURVEYED_HALF_WIDTH_DB = 12


def _within_first_km(distance_km: Floats) -> Floats:
    """Hata and ITM start at 1 km. As in a close-in model, this share of their excess leads to free space at 1 m."""
    return np.interp(np.log10(distance_km), [-3, 0], [0, 1])


def _smooth_earth_db(X: pd.DataFrame) -> Floats:
    """P.1812's loss over level ground, of which it needs only the two horizons. Each hill is part of its mast."""
    length_m = 1000 * X.distance_km.to_numpy(float)
    tx_m, rx_m = ((X[f"{end}_height_m"] + X[f"{end}_hill_m"]).to_numpy(float) for end in ("tx", "rx"))
    horizons_m = np.sqrt(2 * STANDARD_K * EARTH_RADIUS_M * np.array([tx_m, rx_m]))
    tx_horizon_m, rx_horizon_m = np.minimum(horizons_m, 0.49 * length_m)
    samples_m = np.column_stack([0 * length_m, tx_horizon_m, length_m - rx_horizon_m, length_m]).ravel()
    level = Profiles(4 * np.arange(len(X) + 1), samples_m, 0 * samples_m, 0 * samples_m)
    return p1812(level, X.frequency_mhz.to_numpy(float), tx_m, rx_m)["loss_db"]


def _usual_hills_db(X: pd.DataFrame) -> Floats:
    """ITM's loss above free space in area mode, for a path whose profile is unknown."""
    distance_km = X.distance_km.to_numpy(float)
    frequency_mhz, tx_m, rx_m = (X[name].to_numpy(float) for name in RADIO)
    itm_km = np.maximum(distance_km, 1)
    excess_db = itm_area(itm_km, frequency_mhz, tx_m, rx_m) - free_space(itm_km, frequency_mhz)
    return np.maximum(excess_db, 0) * _within_first_km(distance_km)


def _clutter_db(X: pd.DataFrame, environment: Environment | None, usual_cover_m: float) -> Floats:
    """Hata's loss above free space, within his ranges, at the end that is deeper in the clutter."""
    distance_km, ends = X.distance_km.to_numpy(float), ("tx", "rx")
    height_m = {end: X[f"{end}_height_m"].to_numpy(float) for end in ends}
    hill_m = {end: np.asarray(X.get(f"{end}_hill_m", 0.0)) for end in ends}
    mast_m = np.clip(np.maximum(*(height_m[end] + hill_m[end] for end in ends)), 30, 200)
    # Hata's town goes on for 20 km. Ground of which nothing is known is not taken to do so.
    hata_km = np.clip(distance_km, 1, 20 if environment or "rx_cover_m" in X else 1)
    hata_mhz = np.clip(X.frequency_mhz.to_numpy(float), 150, 2000)
    hata_db = [hata(hata_km, hata_mhz, mast_m, _STREET_M, environment=name) for name in _COVER_M]
    free_db, clutter_db = free_space(hata_km, hata_mhz), np.zeros(len(X))
    for end in ends:
        cover_m = _COVER_M[environment] if environment else X.get(f"{end}_cover_m", usual_cover_m)
        weights = [np.interp(cover_m, list(_COVER_M.values()), one) for one in np.eye(len(_COVER_M))]
        street_db = sum(weight * db for weight, db in zip(weights, hata_db, strict=True)) - free_db
        buried = np.interp(height_m[end], [_STREET_M, _ROOFS_M], [1, 0])
        lowland = np.interp(hill_m[end], [0, _HILLTOP_M], [1, 0])
        clutter_db = np.maximum(clutter_db, street_db * buried * lowland)
    return clutter_db * _within_first_km(distance_km)


def blend(
    X: pd.DataFrame, environment: Environment | None, fitted: Fitted = FITTED, *, bare: bool = True
) -> tuple[Floats, Floats]:
    """The loss and half its 90% interval, in dB, for the table of `Untrained.features`.

    Unless the profiles are `bare`, P.1812 has counted their roofs and trees, and Hata's are not added again.
    """
    free_db = FORMULAS["free-space"].loss_db(X, {})
    clutter_db = _clutter_db(X, environment, fitted.usual_cover_m)
    if "p1812_loss_db" in X:
        # P.1812 lets one sharp hill gain up to 15 dB on a smooth earth. A plan should not count on that.
        smooth_db = np.maximum(_smooth_earth_db(X) - free_db, 0)
        path_db = np.maximum(X.p1812_loss_db.to_numpy(float) - free_db, smooth_db)
        excess_db = np.maximum(np.hypot(path_db if bare else smooth_db, clutter_db), path_db)
    else:
        excess_db = np.hypot(_usual_hills_db(X), clutter_db)
    full_db = np.hypot(fitted.shared_db, fitted.scatter_db)
    std_db = np.interp(excess_db, [0, _OBSTRUCTED_DB], [_CLEAR_STD_DB, full_db])
    return free_db + excess_db, HALF_WIDTH_SIGMAS * std_db


class Untrained(Published):
    has_interval = True

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        # It treats sectors and terrain as P.1812 does.
        super().__init__("p1812", {})
        check_keys(parameters, {"auto": PARAMETERS})
        self.name, self.parameters = "auto", choose(parameters, PARAMETERS, "auto", "auto")
        log.warning(
            "auto has no readings here, so its 90%% interval is wide: ±%.0f dB unless the path is clear. "
            "Most of that is an offset that the whole area shares. "
            "Training on 40 readings (pl-ml train) narrows it to about ±%d dB.",
            HALF_WIDTH_SIGMAS * np.hypot(FITTED.shared_db, FITTED.scatter_db),
            _SURVEYED_HALF_WIDTH_DB,
        )

    def features(self, campaign: Campaign) -> FeatureTable:
        terrain = campaign.terrain
        used = used_by_formula(FORMULAS["p1812"], {}, terrain)
        if terrain.cover and "environment" not in self.parameters:
            used.add(CLASSES)
        report_unused({self.name: used}, terrain)
        terrain = without_unused(used, terrain)
        builders = [name for name in ("geometry", "p1812", "exposure") if can_build(name, terrain)]
        links = self.with_usual_sectors(campaign.links)
        return build_features(replace(campaign, links=links, terrain=terrain), builders)

    def _outdoor_forecast(self, campaign: Campaign) -> Forecast:
        features = self.features(campaign)
        if (X := features.values).empty:
            return Forecast(features, np.empty(0), {}, np.empty(0))
        bare = not (campaign.terrain.adds_buildings or campaign.terrain.adds_cover_heights)
        loss_db, half_width_db = blend(X, self.parameters.get("environment"), bare=bare)
        flags = FORMULAS["free-space"].flags(X, {})
        flags["frequency_mhz outside auto's range (30 to 6000)"] = ~X.frequency_mhz.between(
            30, 6000
        ).to_numpy()
        return Forecast(features, loss_db, flags, half_width_db)
