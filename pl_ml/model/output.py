"""The table that `predict` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from pl_ml.campaign.links import has_patterns
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.located import Located
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.errors import InputError
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.features.table import FeatureTable

NO_PREDICTION = "no prediction: "
# Half of a 90% interval, in standard deviations.
HALF_WIDTH_SIGMAS = 1.645
_LOSSES = ("predicted_path_loss_db", "predicted_low_db", "predicted_high_db")
_OURS = (*_LOSSES, "predicted_rx_power_dbm", "predicted_low_dbm", "predicted_high_dbm", "flags")


def make_room(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A copy in which the user's columns of these names end in _input, so that none is overwritten."""
    for name in table.columns.intersection(names):
        kept = f"{name}_input"
        while kept in table or kept in names:
            kept += "_input"
        table = table.rename(columns={name: kept})
    return table.copy()


def join_flags(flags: Mapping[str, Bools], count: int) -> pd.Series:
    """For each row, the reasons that hold for it."""
    bits = np.zeros(count, np.int64)
    for bit, rows in enumerate(flags.values()):
        bits |= rows.astype(np.int64) << bit
    which, patterns = pd.factorize(bits)
    texts = [
        "; ".join(reason for bit, reason in enumerate(flags) if pattern >> bit & 1) for pattern in patterns
    ]
    return pd.Series(pd.array(texts, dtype=str).take(which))


@dataclass(frozen=True)
class Forecast:
    """For the usable links of `features`. The loss is less any known antenna pattern.

    A model that located its sites gives the `links` that it made. If it is `level_only`, their budget is a stand-in,
    and the loss means nothing by itself. `added` has further columns to show.
    """

    features: FeatureTable
    loss_db: Floats
    flags: Mapping[str, Bools]
    half_width_db: Floats | None = None
    links: pd.DataFrame | None = None
    level_only: bool = False
    added: Mapping[str, Floats] = field(default_factory=dict)


class Forecaster(Protocol):
    """A model. `columns` are those that it reads beside the standard ones."""

    @property
    def columns(self) -> list[str]: ...

    @property
    def located(self) -> Located | None: ...

    def forecast(self, campaign: Campaign) -> Forecast: ...


def prediction_table(campaign: Campaign, forecast: Forecast) -> pd.DataFrame:
    """Every row of the campaign, in order, with the predictions for the usable ones."""
    features, half_width_db = forecast.features, forecast.half_width_db
    usable = features.usable
    loss_db = forecast.loss_db + features.antenna_db
    # A part with no usable row has no features, and must still have the others' columns.
    patterned = has_patterns(features.values)

    def spread(values: Floats) -> Floats:
        full = np.full(len(usable), np.nan)
        full[usable] = values
        return full

    out = make_room(campaign.table, [*_OURS, ANTENNA_LOSS] if patterned else _OURS)
    out["predicted_path_loss_db"] = spread(loss_db)
    links = campaign.links if forecast.links is None else forecast.links
    if "budget_dbm" in links:
        out["predicted_rx_power_dbm"] = links.budget_dbm - out.predicted_path_loss_db
    if half_width_db is not None:
        out["predicted_low_db"] = spread(loss_db - half_width_db)
        out["predicted_high_db"] = spread(loss_db + half_width_db)
        if "budget_dbm" in links:
            out["predicted_low_dbm"] = links.budget_dbm - out.predicted_high_db
            out["predicted_high_dbm"] = links.budget_dbm - out.predicted_low_db
    added = {name: spread(values) for name, values in forecast.added.items()}
    if "uplink_budget_dbm" in links and not forecast.level_only:
        added["predicted_uplink_dbm"] = links.uplink_budget_dbm - out.predicted_path_loss_db
        if "rx_sensitivity_dbm" in links and "budget_dbm" in links:
            added["downlink_margin_db"] = out.predicted_rx_power_dbm - links.rx_sensitivity_dbm
        if "tx_sensitivity_dbm" in links:
            added["uplink_margin_db"] = added["predicted_uplink_dbm"] - links.tx_sensitivity_dbm
    if added:
        out = make_room(out, list(added)).assign(**added)
    if forecast.level_only:
        out = out.drop(columns=list(_LOSSES), errors="ignore")
    if patterned:
        out[ANTENNA_LOSS] = spread(features.antenna_db)
    reasons = NO_PREDICTION + features.problem
    reasons[usable] = join_flags(forecast.flags, len(loss_db)).to_numpy()
    out["flags"] = reasons
    return out.reset_index(drop=True)


def chance_of(margin_db: Floats, half_width_db: Floats) -> Floats:
    """The probability that a margin is above zero, from half its 90% interval and normally distributed errors."""
    from scipy.special import ndtr

    return ndtr(margin_db * HALF_WIDTH_SIGMAS / np.maximum(half_width_db, 1e-6))


def check_fade_margin(margin_db: float | None) -> None:
    if margin_db is not None and not np.isfinite(margin_db):
        raise InputError(
            f"fade_margin_db cannot be {margin_db}. Give a number, as from pl_ml.fade_margin_db."
        )


def with_fade_margin(table: pd.DataFrame, margin_db: float) -> pd.DataFrame:
    """Adds the loss and the level that are met at the margin's availability."""
    added = {"fade_margin_db": margin_db}
    if "predicted_path_loss_db" in table:
        added["available_path_loss_db"] = table.predicted_path_loss_db + margin_db
    if "predicted_rx_power_dbm" in table:
        added["available_rx_power_dbm"] = table.predicted_rx_power_dbm - margin_db
    out = make_room(table, list(added))
    return out.assign(**added, flags=out.pop("flags"))
