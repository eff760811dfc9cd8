"""What every estimator shares: scikit-learn's interface, and a state of plain arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pl_ml.core.arrays import Bools, Floats, Ints, sample_rows

STORED: dict[str, type["Stored"]] = {}
# A search's range for each parameter. It is sampled in logarithm, as whole numbers if its ends are.
Space = Mapping[str, tuple[float, float]]


@dataclass
class FitSummary:
    """What a fit reports about itself.

    Attributes:
        notes: Remarks for the report.
        curves: RMSE in dB by epoch or round, for "training" and "validation".
        facts: Fitted quantities by name.
        trials: The parameters and RMSE in dB of each trial of a search.
    """

    notes: list[str] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)
    facts: dict[str, float] = field(default_factory=dict)
    trials: list[dict[str, float]] = field(default_factory=list)


def expect(holds: object, fault: str) -> None:
    """For the checks of a model file."""
    if not holds:
        raise ValueError(fault)


def written_sum(terms: Iterable[tuple[float, str]]) -> str:
    """Coefficients with their symbols, as in "12.5 + 44.9 log d − 6.55 log d log h". Zeros are left out."""
    parts = [
        f"{'−' if value < 0 else '+'} {abs(value):.7g} {symbol}".strip() for value, symbol in terms if value
    ]
    return " ".join(parts).removeprefix("+ ") or "0"


def is_array(value: Any, kinds: str, *shape: int) -> bool:
    """`kinds` are NumPy's letters, such as "f" and "i"."""
    return (
        isinstance(value, np.ndarray)
        and value.dtype.kind in kinds
        and value.dtype != np.float16
        and value.shape == shape
    )


class Stored(BaseEstimator):  # type: ignore[misc]
    """Something the model file can hold: its parameters, and its attributes that end in "_".

    `stored_as` and those attributes' names are part of the file format.
    """

    stored_as: ClassVar[str]

    def __init_subclass__(cls, stored_as: str | None = None, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if stored_as:
            cls.stored_as = stored_as
            STORED[stored_as] = cls

    def _check(self) -> None:
        """Raise ValueError if the state, as read from a file, could not have come from a fit."""


class Regressor(RegressorMixin, Stored):  # type: ignore[misc]
    """A path-loss model with the interface of a scikit-learn regressor."""

    search_space: ClassVar[Space] = {}

    def fit(self, X: Any, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit the model to measurements.

        Args:
            X: One row for each link: a matrix for a plain learner, or else the result of
                `pl_ml.feature_table`.
            y: Measured path loss of each row in dB.
            groups: A label for each row. Rows with the same label stay together when some are held out for
                validation. None makes each row its own group.

        Returns:
            The fitted estimator itself.
        """
        raise NotImplementedError

    def predict(self, X: Any) -> Floats:
        """Predict with the fitted model.

        Args:
            X: One row for each link: a matrix for a plain learner, or else the result of
                `pl_ml.feature_table`.

        Returns:
            Path loss in dB for each row.
        """
        raise NotImplementedError

    def flags(self, X: Any) -> dict[str, Bools]:
        """Find the rows whose prediction is in doubt.

        Args:
            X: One row for each link: a matrix for a plain learner, or else the result of
                `pl_ml.feature_table`.

        Returns:
            For each reason, which rows it applies to.
        """
        return {}

    def summary(self) -> FitSummary:
        """Describe the fit.

        Returns:
            Notes, learning curves, fitted quantities and search trials.
        """
        return FitSummary()

    def _equation(self) -> list[str]:
        """The fitted formula with its numbers, and then a line for each symbol. Empty for a learned model."""
        return []

    def story(self) -> FitSummary:
        """Another name for `summary`.

        Returns:
            The result of `summary`.
        """
        return self.summary()


class Learner(Regressor):
    """A regressor on a plain matrix. It sees standardised columns, and at most `max_rows` rows."""

    seed: int
    max_rows: int
    wants_rich_position: ClassVar[bool] = False

    def _fit(self, x: Floats, y: Floats, groups: Ints) -> None:
        raise NotImplementedError

    def _predict(self, x: Floats) -> Floats:
        raise NotImplementedError

    def fit(self, X: Any, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        x, target = validate_data(self, X, y, dtype=[np.float32, np.float64], y_numeric=True)
        rows = sample_rows(len(x), self.max_rows, self.seed)
        self.rows_given_, self.rows_used_ = len(x), len(rows)
        codes = rows if groups is None else np.unique(np.asarray(groups)[rows], return_inverse=True)[1]
        if len(rows) < len(x):
            x = x[rows]
        target = np.asarray(target[rows], float)
        self.x_mean_ = x.mean(axis=0, dtype=float)
        spread = np.array([column.std(dtype=float) for column in x.T])  # All at once would copy x twice over.
        self.x_scale_ = np.where(spread > 1e-9, spread, 1)
        self.y_mean_ = float(target.mean())
        x = self._standardise(x)
        self._fit(x, target - self.y_mean_, codes)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._predict_checked(validate_data(self, X, dtype=[np.float32, np.float64], reset=False))

    def _predict_checked(self, x: Floats) -> Floats:
        """For a caller that has made the matrix itself, and knows it to be finite."""
        # Compiled code would read beyond a row that is too short.
        expect(x.shape[1] == self.n_features_in_, "a learner's inputs do not match")
        return self._predict(self._standardise(x)) + self.y_mean_

    def _check(self) -> None:
        count = self.n_features_in_
        fits = is_array(self.x_mean_, "f", count) and is_array(self.x_scale_, "f", count)
        expect(fits and (self.x_scale_ > 0).all(), "a learner's scales do not match its inputs")

    def _standardise(self, x: Floats) -> Floats:
        scaled = np.subtract(x, self.x_mean_.astype(x.dtype), order="C")
        scaled /= self.x_scale_.astype(x.dtype)
        return scaled.astype(np.float32, copy=False)

    def summary(self) -> FitSummary:
        summary = FitSummary(curves=getattr(self, "curves_", {}))
        if self.rows_used_ < self.rows_given_:
            summary.notes.append(f"fitted on a random {self.rows_used_:,} of the training rows")
        return summary
