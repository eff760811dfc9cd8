"""Error against the amount of training data: how much driving is enough."""

from collections.abc import Mapping
from itertools import islice

import numpy as np
import pandas as pd
from sklearn.base import clone

from pl_ml.core.arrays import Bools, Floats, Ints, rmse
from pl_ml.core.cluster import Workers
from pl_ml.core.progress import track
from pl_ml.evaluate.splits import Split
from pl_ml.learn.base import Regressor
from pl_ml.learn.groups import blocks, usual_block_m
from pl_ml.learn.own import EstimatorError
from pl_ml.model.dataset import FEWEST_ROWS, Dataset

_SHARES = (1 / 16, 1 / 6, 2 / 5)
_MOST_FOLDS = 5
# Folds are added until this many rows are scored.
_ENOUGH_ROWS = 1000


def _errors_db(rows: tuple[pd.DataFrame, Floats, Ints], job: tuple[Regressor, Bools, Bools]) -> Floats:
    X, loss_db, groups = rows
    estimator, keep, held = job
    try:
        return clone(estimator).fit(X[keep], loss_db[keep], groups[keep]).predict(X[held]) - loss_db[held]
    except EstimatorError:  # A user's estimator may need more rows than this. Its curve then lacks the point.
        return np.full(held.sum(), np.nan)


def error_by_amount(
    estimators: Mapping[str, Regressor],
    full_db: Mapping[str, Floats],
    data: Dataset,
    split: Split,
    seed: int,
    workers: Workers,
) -> pd.DataFrame | None:
    """RMSE on the first folds after training on fewer whole groups. `full_db` holds the predictions with all."""
    X = data.X
    heard = data.heard
    random = np.random.default_rng(seed)
    sizes = np.bincount(split.fold[split.tested])
    folds = range(min(int(np.searchsorted(np.cumsum(sizes), _ENOUGH_ROWS)) + 1, len(sizes), _MOST_FOLDS))
    groups = split.groups
    if len(np.unique(groups)) < 20:  # A few routes are too coarse to take a sixteenth of.
        groups = blocks(X, usual_block_m(X)) if "rx_lat" in X else np.arange(len(X))
    # One order of the groups for every share, so that each amount contains the last.
    turn = random.permutation(groups.max() + 1)[groups]
    points = []
    for share in _SHARES:
        kept = [(split.fold != k) & (turn <= np.quantile(turn[split.fold != k], share)) for k in folds]
        counts = [(keep & heard).sum() for keep in kept]
        if min(counts) < FEWEST_ROWS:
            continue
        pairs = [(keep, held) for k, keep in enumerate(kept) if (held := (split.fold == k) & heard).any()]
        points += [(label, np.mean(counts), pairs) for label in estimators]
    jobs = [(estimators[label], *pair) for label, _, pairs in points for pair in pairs]
    errors_db = workers.fits(_errors_db, (X, data.loss_db, split.groups), jobs, len(X))
    rows = [
        (label, links, rmse(np.concatenate(list(islice(errors_db, len(pairs))))))
        for label, links, pairs in track(points, "Less training data")
    ]
    if not rows:
        return None
    scored = np.isin(split.fold, folds) & heard
    for label, predicted_db in full_db.items():
        errors = predicted_db[scored[split.tested]] - data.loss_db[scored]
        rows.append((label, heard.sum() - sizes[folds].mean(), rmse(errors)))
    return pd.DataFrame(rows, columns=["model", "links", "rmse_db"])
