"""Correcting a biased log with the Gaussian process, by expectation propagation.

Each row acts on its cell as a plain reading would, of the value and worth that match its likelihood when all
other rows are given. The rows are updated together, turn by turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from sklearn.base import clone

from pl_ml.core.arrays import Floats, Ints, Values
from pl_ml.learn.auto.cells import cells_of
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.auto.process import READING_DB, Cells, Process, inverse_of
from pl_ml.learn.limits import USUAL_LOST, Corrected, Limits

_TURNS = 24
# The process's variances are fitted in these turns, once the corrected values are near their last ones.
_VARIANCE_TURNS = (8, 16)
# Rows that move all the way at once overshoot together.
_STEP = 0.6
# What a missed row is first taken for: this far beyond its limit, and worth this much of a reading.
_FIRST_BEYOND_DB, _FIRST_WORTH = 3.0, 0.3
_LEAST_PRECISION = 1e-4


class _Found(NamedTuple):
    loss_db: Floats
    hidden_db: Floats
    worth: Floats
    lost: Floats


def _left_out(prior: Floats, residual_db: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
    """The cells' weights; and each cell's residual and its variance, as all the other cells predict them."""
    inverse = inverse_of(lapack.dpotrf(prior + np.diag(1 / precision), lower=1)[0])
    weights = inverse @ residual_db
    own = np.diag(inverse)
    return weights, residual_db - weights / own, np.maximum(1 / own - 1 / precision, 0.01)


def _propagate(process: Process, rows: Rows, limits: Limits, cell: Ints) -> _Found:
    cells = Cells.of(rows, limits.loss_db, cell)
    process.take_usual_variances()
    usual_part = process.own_part_
    if limits.implied.any():
        # What sets a mast's cells apart decides which one serves, so pooling them would bias each.
        process.own_part_ = 1.0
    usual = process.prior_coefficients(cells)
    _, spread, *bounds = process.priors
    usual_db = cells.terms @ usual
    within = rows.terms - cells.terms[cell]
    within_db = READING_DB
    lost: Values = USUAL_LOST
    # Each row's stand-in reading of its cell's residual: its precision, and its value times that.
    precision = np.where(limits.missed, _FIRST_WORTH, 1) / within_db**2
    weighted = precision * (limits.loss_db + _FIRST_BEYOND_DB * limits.missed - rows.terms @ usual)
    short_db = np.zeros(len(rows))
    prior = process.covariance_of(cells._replace(readings=np.inf))
    for turn in range(_TURNS):
        cell_precision = np.maximum(np.bincount(cell, precision), _LEAST_PRECISION)
        cell_db = np.bincount(cell, weighted) / cell_precision
        # As with the deviation, serving cells tell too little of the variances.
        if turn in _VARIANCE_TURNS and not limits.implied.any():
            seen = cells._replace(loss_db=usual_db + cell_db, readings=cell_precision * within_db**2)
            process.fit_variances(seen, usual, within_db)
            prior = process.covariance_of(cells._replace(readings=np.inf))
        weights, others_db, others_db2 = _left_out(prior, cell_db, cell_precision)
        trend_db = usual_db[cell] + within @ np.clip(usual + spread**2 * (weights @ cells.terms), *bounds)

        # The same for each row, from the other cells and the other rows of its own.
        rest_db2 = 1 / ((1 / others_db2 + cell_precision)[cell] - precision)
        rest_db = rest_db2 * ((others_db / others_db2 + cell_precision * cell_db)[cell] - weighted)
        mean_db = trend_db + rest_db
        std_db = np.sqrt(rest_db2 + within_db**2)
        evidence = limits.evidence(mean_db, std_db, lost)
        lost = evidence.lost
        # Whole streets go unheard together, so a truncated row is judged by the other cells alone.
        wide_db = np.sqrt(others_db2[cell] + within_db**2)
        short_db += _STEP * (limits.shortfall_db(trend_db + others_db[cell], wide_db) - short_db)
        pull = np.where(limits.missed, evidence.pull, (limits.loss_db + short_db - mean_db) / std_db)
        worth = np.where(limits.missed, evidence.worth, 1)

        within_db = limits.deviation_db(within_db, READING_DB, evidence, (within_db / std_db) ** 2)
        remaining = 1 - worth * rest_db2 / std_db**2
        wanted = worth / std_db**2 / remaining
        precision += _STEP * (wanted - precision)
        weighted += _STEP * (wanted * rest_db + pull / std_db / remaining - weighted)
    process.nuggets_[0] = within_db**2
    if limits.implied.any():
        process.own_part_ = usual_part
    hidden_db = np.where(limits.missed, std_db, wide_db) * np.sqrt(1 - evidence.worth)
    return _Found(mean_db + std_db * pull, hidden_db, evidence.worth, evidence.lost)


def correct(
    process: Process, rows: Rows, limits: Limits, placed: bool, seed: int
) -> tuple[Corrected, Floats]:
    """The corrected values, and what each is worth beside a plain reading. `process` gets its variances.

    Transmitters that are too many for one process are corrected a few dozen at a time.
    """
    found = _Found(*np.zeros((4, len(rows))))
    waiting = np.arange(len(rows))
    while len(waiting):
        cell = cells_of(rows[waiting], placed, seed)
        now = waiting[cell >= 0]
        part = _propagate(
            process if len(waiting) == len(rows) else clone(process), rows[now], limits[now], cell[cell >= 0]
        )
        for whole, values in zip(found, part, strict=True):
            whole[now] = values
        waiting = waiting[cell < 0]
    return Corrected(found.loss_db, found.hidden_db, limits.notes(found.loss_db, found.lost)), found.worth
