"""One fold of a cross-validation, which is the piece of work that a worker gets; and a model's folds joined."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from pl_ml.core.arrays import Bools, Floats
from pl_ml.evaluate.entries import Entry
from pl_ml.evaluate.splits import Split
from pl_ml.learn.base import FitSummary, Regressor
from pl_ml.learn.formulas import Classical
from pl_ml.learn.intervals import WithInterval


class Fold(NamedTuple):
    model: Regressor
    predicted_db: Floats
    half_width_db: Floats
    flagged: Bools
    seconds: float


@dataclass
class Outcome:
    """One entry's held-out predictions. The summary of the fit is that of the first fold.

    `with_missed_db` has the held-out missed rows too.
    """

    entry: Entry
    predicted_db: Floats
    seconds: float
    fit_summary: FitSummary
    half_width_db: Floats
    flagged_share: float
    with_missed_db: Floats


def run_fold(data: tuple[list[pd.DataFrame], Floats, Split], job: tuple[Regressor, int]) -> Fold:
    by_fold, loss_db, split = data
    estimator, k = job
    X = by_fold[k]
    start = time.perf_counter()
    if isinstance(estimator, Classical):  # Copying every feature would cost more than the formula.
        X = X[X.columns.intersection(estimator.columns)]
    held = split.fold == k
    model = clone(estimator).fit(X[~held], loss_db[~held], split.groups[~held])
    rows = X[held]
    if isinstance(model, WithInterval):
        predicted_db, half_width_db, _ = model.predict_interval(rows)
    else:
        predicted_db, half_width_db = model.predict(rows), np.full(len(rows), np.nan)
    flagged = np.any([np.zeros(len(rows), bool), *model.flags(rows).values()], axis=0)
    return Fold(model, predicted_db, half_width_db, flagged, time.perf_counter() - start)


def outcome_of(entry: Entry, folds: Sequence[Fold], split: Split) -> Outcome:
    predicted_db, half_width_db, flagged = np.empty((3, len(split.fold)))
    for k, fold in enumerate(folds):
        held = split.fold == k
        predicted_db[held] = fold.predicted_db
        half_width_db[held] = fold.half_width_db
        flagged[held] = fold.flagged
    tested = split.tested
    seconds = sum(fold.seconds for fold in folds)
    fit_summary = folds[0].model.summary()
    share = float(flagged[tested].mean())
    return Outcome(
        entry,
        predicted_db[tested],
        seconds,
        fit_summary,
        half_width_db[tested],
        share,
        predicted_db[split.fold >= 0],
    )
