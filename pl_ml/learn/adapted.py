"""Adapting a trained model to a new, short survey."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import rmse
from pl_ml.learn.base import FitSummary
from pl_ml.learn.intervals import NEW_TRANSMITTER, Prediction, WithInterval
from pl_ml.learn.limits import missed_rows
from pl_ml.learn.transmitters import UsualPower


class Pretrained(WithInterval, stored_as="pretrained"):
    """A trained model as a baseline. Fitting and cloning leave it as it is.

    `classes` are its columns of land cover, which are zero where a new campaign has none of that class.
    """

    def __init__(self, estimator: WithInterval, power: UsualPower | None, classes: Sequence[str]) -> None:
        self.estimator = estimator
        self.power = power
        self.classes = classes

    def __sklearn_clone__(self) -> Self:
        return self

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        return self

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        X = X.assign(**{name: np.float32(0) for name in self.classes if name not in X})
        if self.power:
            X["usual_power_dbm"] = self.power.of(X)
        return self.estimator.predict_interval(X)


class Adapted(WithInterval, stored_as="adapted"):
    """`model`, whose baseline is `start`. A transmitter that only `start` has measured is left to it."""

    def __init__(self, model: WithInterval, start: Pretrained) -> None:
        self.model = model
        self.start = start

    @property
    def _takes_patterns(self) -> bool:
        return self.model_._takes_patterns

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        self.model_ = clone(self.model).fit(X, y, groups)
        self.widths_ = self.model_.widths_
        errors_db = (self.start.predict(X) - np.asarray(y, float))[~missed_rows(X)]
        self.start_bias_db_ = float(errors_db.mean())
        self.start_rmse_db_ = rmse(errors_db)
        return self

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        loss_db, half_width_db, flags = self.model_.predict_interval(X)
        unsurveyed = np.flatnonzero(flags[NEW_TRANSMITTER])
        if not len(unsurveyed):
            return Prediction(loss_db, half_width_db, flags)
        before = self.start.predict_interval(X.iloc[unsurveyed])
        known = ~before.flags[NEW_TRANSMITTER]
        rows = unsurveyed[known]
        loss_db[rows] = before.loss_db[known]
        half_width_db[rows] = before.half_width_db[known]
        for reason, marked in before.flags.items():
            flags.setdefault(reason, np.zeros(len(X), bool))[rows] = marked[known]
        return Prediction(loss_db, half_width_db, flags)

    def summary(self) -> FitSummary:
        summary = self.model_.summary()
        summary.notes.insert(
            0,
            f"Before it was adapted, the starting model had an RMSE of {self.start_rmse_db_:.1f} dB on these "
            f"links, and a mean error of {self.start_bias_db_:+.1f} dB",
        )
        return summary
