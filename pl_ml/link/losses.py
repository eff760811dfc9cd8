"""What a model expects of one link, at any heights of its antennas."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pl_ml.campaign.links import LOWEST_M
from pl_ml.campaign.loaded import Campaign
from pl_ml.classical.catalogue import FORMULAS, Formula
from pl_ml.core.arrays import Floats, Values
from pl_ml.core.columns import RADIO
from pl_ml.core.geodesy import STANDARD_K
from pl_ml.features.obstacles import obstacle_terms
from pl_ml.model.output import Forecast, prediction_table
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published

TALLEST_MAST_M = 150


class LinkModel(NamedTuple):
    """A model, and the link as it reads it: a trained one fills in the constants of its own campaign."""

    predictor: Predictor
    campaign: Campaign
    k: float
    plane_m: float | None

    @property
    def formula(self) -> Formula | None:
        return FORMULAS.get(self.predictor.name) if isinstance(self.predictor, Published) else None

    @property
    def parameters(self) -> dict[str, Any]:
        return self.predictor.parameters if isinstance(self.predictor, Published) else {}

    def predict(self, tx_height_m: Values, rx_height_m: Values) -> pd.DataFrame:
        """The table of `predict`, with a row for each pair of heights."""
        tx_m, rx_m = np.broadcast_arrays(np.atleast_1d(tx_height_m), rx_height_m)
        table, links = (
            rows.iloc[[0] * len(tx_m)].reset_index(drop=True).assign(tx_height_m=tx_m, rx_height_m=rx_m)
            for rows in (self.campaign.table, self.campaign.links)
        )
        campaign = replace(self.campaign, table=table, links=links)
        forecast = self.predictor.forecast(campaign)
        if self.formula and len(forecast.loss_db) and (self.k != STANDARD_K or self.plane_m is not None):
            forecast = self._with_k_and_plane(self.formula, forecast)
        return prediction_table(campaign, forecast)

    def _with_k_and_plane(self, formula: Formula, forecast: Forecast) -> Forecast:
        parameters, links = self.parameters, forecast.features.values
        paths = self.campaign.terrain.profiles(links)
        tx_ground_m, rx_ground_m = paths.ends(paths.ground_m)
        frequency_mhz, tx_m, rx_m = (links[name].to_numpy(float) for name in RADIO)
        usual = links.assign(ground_rise_m=rx_ground_m - tx_ground_m)
        X = usual.assign(**obstacle_terms(paths, tx_m, rx_m, frequency_mhz, self.k))
        if self.plane_m is not None:
            X = X.drop(columns="tx_over_slope_m").assign(
                tx_height_m=np.maximum(tx_ground_m + tx_m - self.plane_m, LOWEST_M),
                rx_height_m=np.maximum(rx_ground_m + rx_m - self.plane_m, LOWEST_M),
                ground_rise_m=0.0,
            )
        # As a change, so that a building's entry loss stays in.
        change_db = formula.loss_db(X, parameters) - formula.loss_db(usual, parameters)
        flags = {**forecast.flags, **formula.flags(X, parameters)}
        return replace(forecast, loss_db=forecast.loss_db + change_db, flags=flags)

    def height_for(self, most_loss_db: float, end: str, tx_m: float, rx_m: float) -> tuple[float, str]:
        """The height at one end that keeps the loss to this, or infinity; and the model's flags there.

        Loss need not fall as a mast rises, so the search goes a metre at a time from the present height: up until
        the loss is low enough, or down for as long as it stays so.
        """
        now_m = tx_m if end == "tx" else rx_m
        heights_m: Floats = np.union1d(np.arange(1.0, TALLEST_MAST_M + 1), now_m)
        table = self.predict(heights_m, rx_m) if end == "tx" else self.predict(tx_m, heights_m)
        enough = table.predicted_path_loss_db.to_numpy() <= most_loss_db
        if not (higher := np.flatnonzero(enough & (heights_m >= now_m))).size:
            return np.inf, ""
        lowest = np.flatnonzero(~enough[: higher[0]]).max(initial=-1) + 1
        return heights_m[lowest], table["flags"][lowest]
