"""90% prediction intervals, calibrated conformally on held-out groups and wider away from measurements."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression
from sklearn.base import clone

from pl_ml.core.arrays import Bools, Floats, Ints, Values, rmse
from pl_ml.learn.base import FitSummary, Regressor, Stored
from pl_ml.learn.formulas import Classical
from pl_ml.learn.groups import groups_or_rows, inner_folds, sites
from pl_ml.learn.limits import without_limits
from pl_ml.learn.places import Reach
from pl_ml.learn.transmitters import IDENTITY
from pl_ml.learn.tuned import corrected_values

COVERAGE = 0.9
# So many deviations hold that share of a normal error.
NORMAL = 1.645
NEW_TRANSMITTER = "transmitter not in the training data"
FEWEST_MASTS = 5
_MOST_BINS, _BIN_ROWS = 8, 150
_NEAR_M = 10.0
# How much masts differ, assumed where a campaign has too few of them to tell.
_MAST_DB = 6.0


class Prediction(NamedTuple):
    loss_db: Floats
    half_width_db: Floats
    flags: dict[str, Bools]


def conformal_quantile(scores: Floats) -> float:
    """The score that a new one stays under with the stated probability."""
    rank = min(int(np.ceil(COVERAGE * (len(scores) + 1))), len(scores))
    return float(np.partition(scores, rank - 1)[rank - 1])


def distance_flags(nearest_m: Floats, validated_m: float) -> dict[str, Bools]:
    new = np.isinf(nearest_m)
    far = f"over {validated_m:,.0f} m from the training data"
    return {NEW_TRANSMITTER: new, far: ~new & (nearest_m > validated_m)}


def widened(measured_db: Floats, new_db: Values, evidence: Floats) -> Floats:
    """A changed transmitter's interval lies between the measured one's and a new mast's, by `Match.evidence`."""
    return np.sqrt(evidence * measured_db**2 + (1 - evidence) * np.square(new_db))


class Widths(Stored, stored_as="widths"):
    """Half the interval's width, by the distance to the transmitter's nearest measurement.

    Held-out errors give a spread that never falls with distance, and a conformal quantile scales it.
    Beyond the distances that were validated, it rises to the spread about a plain fitted line.
    """

    def fit(self, X: pd.DataFrame, loss_db: Floats, errors_db: Floats, nearest_m: Floats) -> Self:
        # Levelled, so that the line is in the ground distance.
        level = X.assign(ground_rise_m=0.0, rx_height_m=X.get("tx_height_m", np.nan))
        line_db = float(
            np.std(Classical("free-space", tune=True).fit(level, loss_db).predict(level) - loss_db)
        )
        self.rmse_db_ = rmse(errors_db)
        known = np.isfinite(nearest_m)
        self.new_db_ = NORMAL * np.hypot(line_db, _MAST_DB * (sites(X).max() + 1 < FEWEST_MASTS))
        if (~known).any():
            self.new_db_ = conformal_quantile(np.abs(errors_db[~known]))
        self.logs_ = np.zeros(1)
        self.half_db_ = np.array([self.new_db_])
        self.validated_m_ = np.inf
        if known.any():
            logs = np.log(nearest_m[known] + _NEAR_M)
            errors_db = errors_db[known]
            bins = np.array_split(
                np.argsort(logs, kind="stable"), np.clip(len(logs) // _BIN_ROWS, 1, _MOST_BINS)
            )
            knots = np.array([logs[rows].mean() for rows in bins]) + 1e-9 * np.arange(len(bins))
            spread_db = (
                np.sqrt(isotonic_regression([np.mean(errors_db[rows] ** 2) for rows in bins]).x) + 1e-6
            )
            half_db = spread_db * conformal_quantile(np.abs(errors_db) / np.interp(logs, knots, spread_db))
            self.logs_ = np.append(knots, knots[-1] + np.log(8))
            self.half_db_ = np.append(half_db, max(NORMAL * line_db, half_db[-1]))
            self.validated_m_ = float(2 * nearest_m[known].max() + 100)
        self.new_db_ = float(max(self.new_db_, self.half_db_[-1]) if known.all() else self.new_db_)
        return self

    def half_width_db(self, nearest_m: Floats) -> Floats:
        known_db = np.interp(np.log(nearest_m + _NEAR_M), self.logs_, self.half_db_)
        return np.where(np.isinf(nearest_m), self.new_db_, known_db)

    def flags(self, nearest_m: Floats) -> dict[str, Bools]:
        return distance_flags(nearest_m, self.validated_m_)


class WithInterval(Regressor):
    """A regressor that also gives a prediction interval."""

    widths_: Widths

    @property
    def _takes_patterns(self) -> bool:
        """Whether a pattern that is given in prediction can replace the one that training assumed."""
        return False

    def _may_read(self, column: str) -> bool:
        """False only if a column of a builder other than the standard ones is sure to be of no use."""
        return True

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        """Predict the loss with a 90% prediction interval.

        Args:
            X: The result of `pl_ml.feature_table`.

        Returns:
            For each row, the loss in dB, half the width of its interval in dB, and flags by reason.
        """
        raise NotImplementedError

    def predict(self, X: pd.DataFrame) -> Floats:
        return self.predict_interval(X).loss_db


def nearest_training_m(X: pd.DataFrame, fold: Ints, rows: Ints | None = None) -> Floats:
    """For each held-out row, or each of `rows`, the distance to the nearest training row of its mast.

    It is infinite for a transmitter that only the held-out fold has.
    """
    rows = np.arange(len(X)) if rows is None else rows
    nearest_m = np.full(len(rows), np.nan)
    X = X[X.columns.intersection([*IDENTITY, "rx_lat", "rx_lon", "distance_km"])]
    for k in np.unique(fold[fold >= 0]):
        held = fold[rows] == k
        if (fold == k).all():
            nearest_m[held] = 0
            continue
        reach, asked = Reach().fit(X[fold != k]), X.iloc[rows[held]]
        match = reach.transmitters_.match(asked)
        nearest_m[held] = np.where(match.is_new, np.inf, reach.distance_m(asked, match))
    return nearest_m


class Calibrated(WithInterval, stored_as="calibrated"):
    """Gives any model an interval, from grouped folds inside its training data."""

    def __init__(self, model: Regressor, seed: int = 0) -> None:
        self.model, self.seed = model, seed

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        codes = groups_or_rows(groups, len(X))
        return self.fit_folds(X, np.asarray(y, float), codes, inner_folds(codes, 3, self.seed))

    def fit_folds(self, X: pd.DataFrame, loss_db: Floats, groups: Ints, fold: Ints) -> Self:
        """Fit, and validate on the given folds. A row of fold -1 only trains."""
        errors_db = np.empty(len(X))
        scattered_db = self._scattered_db(X, loss_db)
        for held in (fold == k for k in np.unique(fold[fold >= 0])):
            fitted = clone(self.model).fit(X[~held], loss_db[~held], groups[~held])
            errors_db[held] = fitted.predict(X[held]) - scattered_db[held]
        tested = np.flatnonzero(fold >= 0)
        return self.fit_given(X, loss_db, groups, errors_db[tested], nearest_training_m(X, fold, tested))

    def fit_given(
        self, X: pd.DataFrame, loss_db: Floats, groups: Ints, errors_db: Floats, nearest_m: Floats
    ) -> Self:
        """Fit where the held-out errors are known already."""
        self.model_, self.reach_ = clone(self.model).fit(X, loss_db, groups), Reach().fit(X)
        self.widths_ = Widths().fit(without_limits(X), self._scattered_db(X, loss_db), errors_db, nearest_m)
        return self

    def _scattered_db(self, X: pd.DataFrame, loss_db: Floats) -> Floats:
        """The readings; or for a biased log, values like those of a receiver with no limit."""
        corrected = corrected_values(X, loss_db)
        return corrected.loss_db + corrected.noise_db(self.seed)

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        transmitters = self.reach_.transmitters_
        match = transmitters.match(X)
        nearest_m = self.reach_.distance_m(X, match)
        half_width_db = widened(self.widths_.half_width_db(nearest_m), self.widths_.new_db_, match.evidence)
        flags = self.widths_.flags(np.where(match.is_new, np.inf, nearest_m)) | transmitters.changes(match)
        return Prediction(self.model_.predict(X), half_width_db, self.model_.flags(X) | flags)

    def summary(self) -> FitSummary:
        return self.model_.summary()
