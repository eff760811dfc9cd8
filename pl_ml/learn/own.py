"""A user's own scikit-learn regressor, on the same terms as our learners."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.learn.base import FitSummary, Learner, Regressor
from pl_ml.learn.limits import correction_notes
from pl_ml.learn.places import Encoding
from pl_ml.learn.residual import POSITION, fitted_baseline, is_for_new_sites
from pl_ml.learn.tuned import corrected_values

# The columns of a plain `Encoding`, in its order.
POSITION_COLUMNS = (
    "rx_east_m",
    "rx_north_m",
    "tx_east_m",
    "tx_north_m",
    "bearing_sin",
    "bearing_cos",
    "rx_east_plus_north_m",
    "rx_east_minus_north_m",
)
_MOST_CAUSE_LETTERS = 300


class EstimatorError(InputError):
    """The user's estimator failed, or predicted something other than numbers."""


def position_columns(encoding: Encoding, X: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(encoding.transform(X), X.index, POSITION_COLUMNS)


def side_by_side(*parts: pd.DataFrame) -> pd.DataFrame:
    """The user's features, and the columns that `position` adds."""
    table = pd.concat(parts, axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        raise InputError(f"the feature {twice[0]} has the name of one that position adds. Rename yours.")
    return table


@contextmanager
def _blamed_on(label: str, step: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # It is the user's code, which may raise anything.
        cause = " ".join(str(error).split())[:_MOST_CAUSE_LETTERS].rstrip(".")
        raise EstimatorError(
            f"the estimator {label!r} failed {step} ({type(error).__name__}: {cause}). "
            "Correct it, or take it out of models."
        ) from error


def _why_no_regressor(estimator: Any) -> str | None:
    if isinstance(estimator, type):
        return f"it is the class {estimator.__name__}, and no instance of it"
    if not all(hasattr(estimator, method) for method in ("fit", "predict", "get_params")):
        return f"{type(estimator).__name__} lacks fit, predict or get_params"
    # Many a home-made regressor declares no type.
    kind = get_tags(estimator).estimator_type if isinstance(estimator, BaseEstimator) else None
    return (
        None if kind in (None, "regressor") else f"{type(estimator).__name__} is a {kind.replace('_', ' ')}"
    )


def own_copy(label: str, estimator: Any, seed: int) -> Any:
    """An unfitted copy of a regressor, in which `seed` fills every random_state that was left open."""
    with _blamed_on(label, "to describe itself"):
        why = _why_no_regressor(estimator)
    if why:
        raise InputError(
            f"the model {label!r} is no regressor: {why}. Give a model's name, or a scikit-learn regressor "
            "such as GradientBoostingRegressor()."
        )
    if isinstance(estimator, Regressor) and not isinstance(estimator, Learner):
        raise InputError(
            f"the model {label!r} is pl-ml's {type(estimator).__name__}, which would ignore baseline and features. "
            "Give the model's name in its place, and its settings as parameters."
        )
    with _blamed_on(label, "to be cloned"):
        copy = clone(estimator)
        unseeded = [
            key
            for key, value in copy.get_params().items()
            if key.rpartition("__")[2] == "random_state" and value is None
        ]
        if unseeded and copy is not estimator:
            copy.set_params(**dict.fromkeys(unseeded, seed))
    if copy is estimator:
        raise InputError(
            f"the estimator {label!r} is frozen, so it cannot be fitted afresh in each fold. Give an unfitted one."
        )
    return copy


def _groups_keyword(estimator: Any) -> str | None:
    """The keyword under which its `fit` takes the groups, if it has a use for them."""
    if get_config()["enable_metadata_routing"] and get_routing_for_object(estimator).consumes(
        "fit", ["groups"]
    ):
        return "groups"
    from sklearn.pipeline import (
        Pipeline,
    )  # Slow to import, and every model file's reader imports this module.

    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        keyword = None if get_config()["enable_metadata_routing"] else _groups_keyword(last)
        return keyword and f"{step}__{keyword}"
    # A search hands them on to a splitter such as GroupKFold.
    splits_groups = get_routing_for_object(getattr(estimator, "cv", None)).consumes("split", ["groups"])
    return "groups" if splits_groups or has_fit_parameter(estimator, "groups") else None


@dataclass(eq=False, repr=False)
class OwnModel(Regressor):
    """As `Residual`, for an estimator of the user's. No model file can hold it.

    The estimator gets a DataFrame with the same columns in every fold, in their own units, so that a Pipeline
    can pick them by name and scale them as it likes.
    """

    label: str
    estimator: Any
    baseline: Regressor | None
    features: Sequence[str]
    # The caller's settings of scikit-learn, which another process would not have.
    config: Mapping[str, Any] = field(default_factory=get_config)

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        new_sites = is_for_new_sites(X, groups)
        self.baseline_ = fitted_baseline(self.baseline, X, y, groups, new_sites=new_sites)
        self.encoding_ = Encoding().fit(X) if POSITION in self.features else None
        baseline_db = self._baseline_db(X)
        inputs = self._inputs(X, baseline_db)
        loss_db, _, self.correction_notes_ = corrected_values(X, y)
        with _blamed_on(self.label, f"to fit {len(X):,} rows"), config_context(**self.config):
            self.estimator_ = clone(self.estimator)
            keyword = _groups_keyword(self.estimator_)
            self.estimator_.fit(inputs, loss_db - baseline_db, **({keyword: groups} if keyword else {}))
        return self

    def predict(self, X: pd.DataFrame) -> Floats:
        baseline_db = self._baseline_db(X)
        inputs = self._inputs(X, baseline_db)
        with _blamed_on(self.label, "to predict"), config_context(**self.config):
            correction_db = np.asarray(self.estimator_.predict(inputs), float)
        if correction_db.shape not in ((len(X),), (len(X), 1)):
            fault = f"an array of shape {correction_db.shape} for {len(X):,} links"
        elif lost := int((~np.isfinite(correction_db)).sum()):
            fault = f"NaN or infinity for {lost:,} of {len(X):,} links"
        else:
            return baseline_db + correction_db.ravel()
        raise EstimatorError(
            f"the estimator {self.label!r} predicted {fault}. Make it give one number for each, "
            "or take it out of models."
        )

    def _baseline_db(self, X: pd.DataFrame) -> Floats:
        return np.zeros(len(X)) if self.baseline_ is None else self.baseline_.predict(X)

    def _inputs(self, X: pd.DataFrame, baseline_db: Floats) -> pd.DataFrame:
        parts = [X[[name for name in self.features if name != POSITION]]]
        if self.encoding_:
            parts.append(position_columns(self.encoding_, X))
            if self.baseline_ is not None:
                parts.append(pd.DataFrame({"baseline_db": baseline_db}, X.index))
        return side_by_side(*parts).astype(float).reset_index(drop=True)

    def summary(self) -> FitSummary:
        return FitSummary([" ".join(repr(self.estimator).split()), *correction_notes(self)])
