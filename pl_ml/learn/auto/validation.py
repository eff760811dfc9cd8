"""Predicting parts of the training data from the rest, to weigh the stages and to size the interval."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pl_ml.core.arrays import Floats, Ints, sample_rows
from pl_ml.core.memory import release_freed
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.auto.folds import FOLDS, districts
from pl_ml.learn.auto.process import Process
from pl_ml.learn.groups import blocks, group_folds, usual_block_m
from pl_ml.learn.intervals import nearest_training_m

# Large hold-outs are few, so more rows than this would tell no more about them.
_LARGE_ROWS = 2000


class HeldOut(NamedTuple):
    """Held-out rows. Those of one `area` share their errors. `nearest_m` is infinite for a new transmitter.

    `hidden_db` is the part of each error that a biased log's corrected values do not show.
    """

    errors_db: Floats
    trend_errors_db: Floats
    std_db: Floats
    nearest_m: Floats
    area: Ints
    hidden_db: Floats


@dataclass(frozen=True)
class Validation:
    """A fitted process, with the rows, targets and cells that it was fitted to."""

    process: Process
    rows: Rows
    target_db: Floats
    cell: Ints
    hidden_db: Floats

    def hold_out(self, fold: Ints, area: Ints, some: Ints) -> HeldOut:
        """The process's errors on `some` rows, each predicted without its fold."""
        estimates = np.empty((3, len(some)))
        for k in np.unique(fold[some]):
            rest = np.where(fold == k, -1, self.cell)
            held = fold[some] == k
            process = self.process.given(self.rows, self.target_db, rest) if rest.max() >= 0 else self.process
            estimates[:, held] = process.estimate(self.rows[some[held]])
        trend_db, loss_db, std_db = estimates
        measured_db = self.target_db[some]
        nearest_m = nearest_training_m(self.rows.X, fold, some)
        release_freed(len(fold))
        return HeldOut(
            loss_db - measured_db, trend_db - measured_db, std_db, nearest_m, area[some], self.hidden_db[some]
        )

    def larger_hold_outs(self, placed: bool, masts: Ints | None, seed: int) -> list[HeldOut]:
        """Errors in whole districts, and on whole masts if several are given."""
        X = self.rows.X
        some = sample_rows(len(X), _LARGE_ROWS, seed)
        found = []
        if placed:
            found.append(self.hold_out(districts(X), blocks(X, 2 * usual_block_m(X)), some))
        if masts is not None and masts.max() > 0:
            found.append(self.hold_out(group_folds(masts, FOLDS, seed), masts, some))
        return found

    def new_std_db(self, some: Ints) -> Floats:
        """The deviation that `some` rows would get if their masts had not been measured."""
        rows = self.rows[some]
        rows.points[:, kernel.MAST_SHARE] = rows.match.cell_share[:] = 0
        return self.process.estimate(rows).std_db

    def as_new_masts(self, errors_db: Floats, some: Ints) -> HeldOut:
        """Another stage's errors on `some` rows, each from a copy that never saw its mast."""
        far_m, masts = np.full(len(some), np.inf), self.rows.match.mast[some]
        return HeldOut(errors_db, errors_db, self.new_std_db(some), far_m, masts, self.hidden_db[some])
