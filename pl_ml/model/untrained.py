"""`auto` before the first reading: free space, plus the ground's loss and the clutter's, in quadrature.

The terrain models know hills and the horizon, but no streets, and Hata knows only streets. Quadrature, as in
Blomquist and Ladell, follows the larger of the two losses and does not count twice what both hold.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import pl_ml.features.exposure  # noqa: F401  (registers its builder)
from pl_ml.campaign.loaded import Campaign
from pl_ml.classical.basic import free_space
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.classical.hata import Environment, hata
from pl_ml.core.arrays import Floats
from pl_ml.core.parameters import Parameter, check_keys, choose
from pl_ml.features.catalogue import can_build
from pl_ml.features.table import FeatureTable, build_features
from pl_ml.model.output import HALF_WIDTH_SIGMAS, Forecast
from pl_ml.model.published import Published
from pl_ml.model.unused import CLASSES, report_unused, used_by_formula, without_unused

log = logging.getLogger(__name__)

PARAMETERS = {"environment": Parameter("environment", None, Environment)}
# P.1812's representative clutter heights place Hata's environments on one scale with the land cover.
_COVER_M: dict[Environment, float] = {"open": 0, "suburban": 10, "urban": 15, "large-city": 20}
_STREET_M, _ROOFS_M = 1.5, 20.0
_HILLTOP_M = 100.0
_CLEAR_STD_DB, _OBSTRUCTED_DB = 6.0, 20.0


@dataclass(frozen=True)
class Fitted:
    usual_cover_m: float = 13.0
    near_m: float = 30.0
    shared_db: float = 12.0
    scatter_db: float = 10.0


FITTED = Fitted()


def _clutter_db(X: pd.DataFrame, environment: Environment | None, fitted: Fitted) -> Floats:
    """Hata's loss above free space, as far as the lower antenna is down among the clutter."""
    distance_km, tx_m, rx_m = (
        X[name].to_numpy(float) for name in ("distance_km", "tx_height_m", "rx_height_m")
    )
    tx_hill_m, rx_hill_m = (np.maximum(np.asarray(X.get(f"{end}_hill_m", 0.0)), 0) for end in ("tx", "rx"))
    hata_km, hata_mhz = np.clip(distance_km, 1, 20), np.clip(X.frequency_mhz.to_numpy(float), 150, 2000)
    mast_m = np.clip(np.maximum(tx_m + tx_hill_m, rx_m + rx_hill_m), 30, 200)
    by_environment_db = [
        hata(hata_km, hata_mhz, mast_m, _STREET_M, environment=name) - free_space(hata_km, hata_mhz)
        for name in _COVER_M
    ]

    def at(end: str, height_m: Floats) -> Floats:
        cover_m = _COVER_M[environment] if environment else X.get(f"{end}_cover_m", fitted.usual_cover_m)
        weights = [np.interp(cover_m, list(_COVER_M.values()), unit) for unit in np.eye(len(_COVER_M))]
        excess_db = sum(weight * db for weight, db in zip(weights, by_environment_db, strict=True))
        return np.maximum(excess_db, 0) * np.interp(height_m, [_STREET_M, _ROOFS_M], [1, 0])

    lowland = np.interp(np.minimum(tx_hill_m, rx_hill_m), [0, _HILLTOP_M], [1, 0])
    entered = 1 - np.exp(-1000 * distance_km / fitted.near_m)
    return np.maximum(at("tx", tx_m), at("rx", rx_m)) * lowland * entered


def blend(X: pd.DataFrame, environment: Environment | None, fitted: Fitted = FITTED) -> tuple[Floats, Floats]:
    """The loss and half its 90% interval, in dB, from the table of `Untrained.features`."""
    free_db = FORMULAS["free-space"].loss_db(X, {})
    ground_db = FORMULAS["p1812" if "p1812_loss_db" in X else "itm-area"].loss_db(X, {}) - free_db
    excess_db = np.hypot(np.maximum(ground_db, 0), _clutter_db(X, environment, fitted))
    std_db = np.interp(
        excess_db, [0, _OBSTRUCTED_DB], [_CLEAR_STD_DB, np.hypot(fitted.shared_db, fitted.scatter_db)]
    )
    return free_db + excess_db, HALF_WIDTH_SIGMAS * std_db


class Untrained(Published):
    has_interval = True

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        # P.1812 is its terrain model, and has the same needs.
        super().__init__("p1812", {})
        check_keys(parameters, {"auto": PARAMETERS})
        self.name, self.parameters = "auto", choose(parameters, PARAMETERS, "auto", "auto")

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
        if features.values.empty:
            return Forecast(features, np.empty(0), {}, np.empty(0))
        loss_db, half_width_db = blend(features.values, self.parameters.get("environment"))
        return Forecast(features, loss_db, {}, half_width_db)
