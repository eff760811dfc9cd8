"""An Optuna search over a model's parameters, inside its training data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import rmse
from pl_ml.core.errors import InputError
from pl_ml.learn.base import FitSummary, Regressor, Space
from pl_ml.learn.groups import groups_or_rows, validation_rows
from pl_ml.learn.intervals import Prediction, Widths, WithInterval
from pl_ml.learn.tuned import corrected_values


def require_optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise InputError('the search needs Optuna. Install it with: pip install "optuna>=4".') from error
    return optuna


@dataclass(eq=False, repr=False)
class Searched(Regressor, stored_as="searched"):
    """Tries values for `space`, whose keys are as `set_params` takes them, on a quarter of the groups.

    The first trial is the model as it was given, so the search cannot end on worse validation.
    """

    model: Regressor
    space: Space
    seconds: float
    trials: int
    seed: int = 0

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        optuna = require_optuna()
        loss_db = np.asarray(y, float)
        corrected_db = corrected_values(X, loss_db).loss_db
        codes = groups_or_rows(groups, len(X))
        held = validation_rows(codes, self.seed, folds=4)
        self.trials_: list[dict[str, float]] = []
        tried: list[Mapping[str, float]] = []

        def objective(trial: Any) -> float:
            values = {}
            if trial.number > 0:
                for name, (low, high) in self.space.items():
                    suggest = trial.suggest_int if isinstance(low, int) else trial.suggest_float
                    values[name] = suggest(name, low, high, log=True)
            fitted = clone(self.model).set_params(**values).fit(X[~held], loss_db[~held], codes[~held])
            rmse_db = rmse(fitted.predict(X[held]) - corrected_db[held])
            tried.append(values)
            self.trials_.append(
                {name.split("__")[-1]: value for name, value in values.items()} | {"rmse_db": rmse_db}
            )
            return rmse_db

        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=self.seed))
            study.optimize(objective, n_trials=1)
            spent = study.trials[0].duration.total_seconds()
            study.optimize(objective, n_trials=self.trials - 1, timeout=max(self.seconds - spent, 0))
        finally:
            optuna.logging.set_verbosity(verbosity)
        self.best_ = study.best_trial.number
        self.model_ = clone(self.model).set_params(**tried[self.best_]).fit(X, loss_db, groups)
        return self

    def predict(self, X: pd.DataFrame) -> Any:
        return self.model_.predict(X)

    def summary(self) -> FitSummary:
        fit_summary = self.model_.summary()
        best = ", ".join(
            f"{name} {value:.3g}" for name, value in self.trials_[self.best_].items() if name != "rmse_db"
        )
        fit_summary.notes.append(f"best of {len(self.trials_)} trials: {best or 'the defaults'}")
        fit_summary.trials = self.trials_
        return fit_summary


class SearchedWithInterval(Searched, WithInterval, stored_as="searched-with-interval"):
    """The same, around a model that has its own interval."""

    @property
    def widths_(self) -> Widths:  # type: ignore[override]
        return self.model_.widths_

    @property
    def _takes_patterns(self) -> bool:
        return self.model_._takes_patterns

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        return self.model_.predict_interval(X)
