"""The parts that formats 1 and 2 share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pl_ml.core.arrays import Floats, Ints
from pl_ml.learn.base import Stored, expect, is_array
from pl_ml.learn.blend import Folded
from pl_ml.learn.frozen.transmitters import SAME_MAST_M
from pl_ml.learn.spatial.field import Field, Source
from pl_ml.learn.transmitters import Match

_GEOMETRY = ["log_distance_km", "log_frequency_mhz", "log_tx_height_m", "log_rx_height_m"]
# The learned part falls to 1/e this many decades outside the training range of the above.
_FADE_DECADES = 0.4


class Fitted(Stored):
    """Keeps whatever parameters the file gives it."""

    def __init__(self, **parameters: Any) -> None:
        self.given = parameters

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.given


class NamedField(Field, stored_as="field"):
    """A transmitter stands on a measured mast, or on none."""

    mast_place_m_: Floats

    def _check(self) -> None:
        super()._check()
        expect(is_array(self.mast_place_m_, "f", len(self.mast_of_), 2), "the kriging's arrays do not match")

    def _whose(self, X: pd.DataFrame, match: Match | None) -> tuple[Ints, Ints]:
        tx = (match or self.transmitters_.match(X)).cell
        away_m, nearest = KDTree(self.mast_place_m_).query(self._places(X)[:, 2:])
        return tx, np.where(
            tx >= 0, self.mast_of_[tx], np.where(away_m <= SAME_MAST_M, self.mast_of_[nearest], -1)
        )


def trust_in(X: pd.DataFrame, ranges: Floats) -> Floats:
    values = X[_GEOMETRY].to_numpy(float)
    return np.exp(-np.square((values - np.clip(values, *ranges)) / _FADE_DECADES).sum(axis=1))


def kriged_context(field: Field, source: Source, X: pd.DataFrame) -> Floats:
    mean_db, std_db, nearest_m = field.estimate(X, source)
    return np.column_stack([mean_db, std_db, np.log10(np.clip(nearest_m, 1, 1e4))])


def _unseen_db(folded: Folded, x: Floats, fold: Ints) -> Floats:
    """By the copy that never saw each row's fold, or where that is -1 by the mean of all."""
    loss_db = np.zeros(len(x))
    if (new := fold < 0).any():
        loss_db[new] = folded.predict(x[new])
    for k, copy in enumerate(folded.copies_):
        if (rows := fold == k).any():
            loss_db[rows] = copy.predict(x[np.ix_(rows, folded.varies_)])
    return loss_db


class AnySite(Fitted, stored_as="physics"):
    """A blend of learners that see no position."""

    weights_: Mapping[str, float]
    members_: Mapping[str, Folded]

    def predict(self, X: pd.DataFrame, trend_db: Floats, fold: Ints) -> Floats:
        features = X[list(self.given["features"])].to_numpy(np.float32)
        x = np.column_stack([trend_db.astype(np.float32), features])
        return sum(
            (w * _unseen_db(self.members_[name], x, fold) for name, w in self.weights_.items()),
            np.zeros(len(X)),
        )


class NewSites(Fitted, stored_as="new-sites"):
    """Boosting on what other masts measured near the receiver: their residuals, and their levels."""

    levels_: Field
    mean_db_: float
    member_: Folded
    weight_: float

    def predict(self, field: Field, X: pd.DataFrame, expected_db: Floats) -> Floats:
        level_db = self.levels_.estimate(X, "others").mean_db
        own_db = expected_db - np.asarray(X.get("usual_power_dbm", 0.0)) - self.mean_db_
        columns = [level_db, level_db - own_db, expected_db, X.log_distance_km]
        x = np.column_stack([kriged_context(field, "others", X), *columns]).astype(np.float32)
        return self.weight_ * self.member_.predict(x)
