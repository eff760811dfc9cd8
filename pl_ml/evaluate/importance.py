"""How much a fitted model depends on each feature, measured on held-out rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.arrays import rmse, sample_rows
from pl_ml.evaluate.metrics import bootstrap_rmse
from pl_ml.evaluate.splits import Split
from pl_ml.learn.base import Regressor
from pl_ml.learn.residual import POSITION
from pl_ml.model.dataset import Dataset

_ROWS = 600


class Importance(NamedTuple):
    """A row of importance.csv. The deviation and the 95% interval come from resampling whole groups."""

    model: str
    feature: str
    importance_db: float
    importance_std_db: float
    importance_low_db: float
    importance_high_db: float


def feature_importance(
    label: str,
    fitted: Sequence[Regressor],
    by_fold: Sequence[pd.DataFrame],
    data: Dataset,
    split: Split,
    features: Sequence[str],
    seed: int,
) -> list[Importance]:
    """The rise in RMSE, in dB, when a feature takes the values of random training rows.

    The values come from training rows, so that a fold of a single row can be scored too.
    """
    X, fold = data.X, split.fold
    random = np.random.default_rng(seed)
    swaps = {name: ["rx_lat", "rx_lon", "bearing_deg"] if name == POSITION else [name] for name in features}
    swaps = {name: columns for name, columns in swaps.items() if X[columns[0]].min() < X[columns[0]].max()}
    held = np.flatnonzero((fold >= 0) & data.heard)
    held = np.tile(held[sample_rows(len(held), _ROWS, seed)], max(min(_ROWS // len(held), 10), 1))
    errors, groups = [], []
    for k in np.unique(fold[held]):
        rows = held[fold[held] == k]
        X = by_fold[k]
        base, donors = X.iloc[rows], X.iloc[random.choice(np.flatnonzero(fold != k), len(rows))]
        changed = [base.assign(**{c: donors[c].to_numpy() for c in columns}) for columns in swaps.values()]
        predicted_db = fitted[k].predict(pd.concat([base, *changed], ignore_index=True))
        errors.append(predicted_db.reshape(-1, len(rows)) - data.loss_db[rows])
        groups.append(split.groups[rows])
    # Column 0 has the errors with nothing swapped.
    errors_db = pd.DataFrame(np.hstack(errors).T)
    resampled = bootstrap_rmse(errors_db, np.concatenate(groups), seed)
    found = []
    for i, name in enumerate(swaps, 1):
        rise_db = rmse(errors_db[i].to_numpy()) - rmse(errors_db[0].to_numpy())
        rises_db = resampled[i] - resampled[0]
        found.append(Importance(label, name, rise_db, rises_db.std(), *rises_db.quantile([0.025, 0.975])))
    return sorted(found, key=lambda row: -row.importance_db)
