"""Putting the stages together."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pl_ml.core.arrays import Floats, Ints, rmse, sample_rows
from pl_ml.core.memory import release_freed
from pl_ml.core.parameters import Count, NonNegative
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.auto.ensemble import (
    CorrectedKriging,
    Ensemble,
    Expected,
    LocalKriging,
    Member,
    ResidualForest,
    Training,
)
from pl_ml.learn.auto.folds import FOLDS, evidence_units, small_areas
from pl_ml.learn.auto.ground import Ground
from pl_ml.learn.auto.neighbours import Neighbours
from pl_ml.learn.auto.physical import USUAL_FEATURES, Physical
from pl_ml.learn.auto.physics import DIFFRACTION
from pl_ml.learn.auto.process import Estimate
from pl_ml.learn.auto.summary import ground_notes
from pl_ml.learn.auto.validation import HeldOut, Validation
from pl_ml.learn.base import FitSummary, Learner, Regressor, Space
from pl_ml.learn.groups import blocks, inner_folds, usual_block_m
from pl_ml.learn.intervals import FEWEST_MASTS
from pl_ml.learn.limits import missed_rows
from pl_ml.learn.mlp import MLP
from pl_ml.learn.spatial.field import Field
from pl_ml.learn.trees import Boosting, ExtraTrees

# Learners tell the ground's effect from a mast's own with the first number of readings, and kriging's faults with
# the second.
_GROUND_ROWS, _CORRECTION_ROWS = 2000, 20_000
# Local kriging fits a variogram of its own, so its weight grows from nothing at this many places.
_FEWEST_PLACES = 100
_BLEND_ROWS = 75_000
# These keep a city's memory within bounds, and its model file under 50 MB.
_FIELD_ROWS, _MOST_GROUND_ROWS = 3_000_000, 600_000


class Auto(Physical, stored_as="auto-3"):
    """The default: physics with fitted coefficients, plus the shadowing that the measurements show.

    With few readings it stays near the physics. With many, kriging, trees and the torch MLP add the
    detail. Far from the measurements it returns to the physics, and its interval widens. A new sector or band
    inherits its mast's shadows. With no readings, use `pl_ml.predict("auto", links)`.

    Args:
        baseline: The model to correct. None or `Tuned` starts from the usual physical coefficients.
        features: Columns of the feature table to learn from, and "position" for the places of both ends.
        terms: Columns that get a term in the trend, beside the geometry: the two of diffraction, where the
            table has them, and any of your own.
        hidden: Number of neurons in each hidden layer.
        weight_decay: Strength of the network's weight decay.
        leaves: Most leaves in each boosted tree.
        leaf_rows: Fewest training rows in a leaf of the extra trees.
        seed: Seed of the random numbers.
    """

    search_space: ClassVar[Space] = {
        "hidden": (32, 256),
        "weight_decay": (0.2, 4.0),
        "leaves": (8, 127),
        "leaf_rows": (2, 30),
    }

    def __init__(
        self,
        baseline: Regressor | None = None,
        features: Sequence[str] = USUAL_FEATURES,
        terms: Sequence[str] = DIFFRACTION,
        *,
        hidden: Count = 128,
        weight_decay: NonNegative = 1.5,
        leaves: Count = 31,
        leaf_rows: Count = 5,
        seed: int = 0,
    ) -> None:
        self.baseline = baseline
        self.features = features
        self.terms = terms
        self.hidden = hidden
        self.weight_decay = weight_decay
        self.leaves = leaves
        self.leaf_rows = leaf_rows
        self.seed = seed

    def _boosting(self, rounds: int, leaves: int) -> Learner:
        usual = Boosting(learning_rate=0.14, leaf_rows=100, early_stopping=False, seed=self.seed)
        return usual.set_params(rounds=rounds, leaves=leaves)

    def _forest(self, trees: int, rows: int) -> Learner:
        leaf_rows = min(self.leaf_rows, max(rows // 15, 1))
        return ExtraTrees(trees=trees, leaf_rows=leaf_rows, rows_per_tree=30_000, seed=self.seed)

    def _fit(self, X: pd.DataFrame, measured_db: Floats, groups: ArrayLike | None) -> None:
        validation, readings = self._fit_trend(X, measured_db, groups), int((~missed_rows(X)).sum())
        rows, target_db = validation.rows, validation.target_db
        # The rows that a serving log implies can be many times its readings, and add little detail.
        most = max(2 * readings, _GROUND_ROWS)
        has_ground = rows.match.mast.max() + 1 >= FEWEST_MASTS and readings >= _GROUND_ROWS
        self.ground_ = self._ground(readings) if has_ground else None
        others = validation.larger_hold_outs(
            self.design_.placed, None if has_ground else rows.match.mast, self.seed
        )
        if self.ground_:
            kept = sample_rows(len(rows), min(most, _MOST_GROUND_ROWS), self.seed)
            tried = sample_rows(len(kept), _BLEND_ROWS, self.seed)
            part = rows if len(kept) == len(rows) else rows[kept]
            new_db = self.ground_.fit_predict(part, target_db[kept], self.process_.priors, tried)
            others.append(validation.as_new_masts(new_db - target_db[kept[tried]], kept[tried]))
            del part
        release_freed(len(rows))
        some = sample_rows(len(rows), min(most, _BLEND_ROWS), self.seed)
        gaps = self._fit_ensemble(validation, groups, some, readings)
        self.stages_rmse_db_ = [rmse(db + gaps.hidden_db) for db in (gaps.trend_errors_db, gaps.errors_db)]
        self._fit_margins(validation, gaps, others)

    def _ground(self, readings: int) -> Ground:
        learners = {"boosting": self._boosting(65, self.leaves), "extra-trees": self._forest(16, readings)}
        learners["mlp"] = MLP(
            hidden=self.hidden,
            seeds=1,
            samples=min(8 * readings, 650_000),
            batch_rows=1024,
            learning_rate=0.01,
            weight_decay=self.weight_decay,
            patience=0,
            seed=self.seed,
        )
        neighbours = Neighbours(self._boosting(50, 15), self.seed) if self.design_.placed else None
        return Ground(learners, self._columns(), neighbours, self.seed)

    def _set_db(self, rows: Rows) -> Floats:
        """The part of the loss that no learner sees: antenna, band, heights, diffraction and equipment."""
        seen = self.process_.coefficients_ * ~rows.is_set
        return self.process_.trend_db(rows) - rows.sum_db(seen)

    def _members(self, rows: Rows, residual_db: Floats, readings: int) -> list[Member]:
        """The members of the blend, with their usual weights. `residual_db` is the trend's."""
        inputs = (self._columns(), self.design_.placed)
        members: list[Member] = [ResidualForest(0.45, self._forest(10, len(rows)), *inputs)]
        release_freed(len(rows))
        places = blocks(rows.X, usual_block_m(rows.X) / 8).max() + 1 if self.design_.placed else 0
        if places > _FEWEST_PLACES:
            kept = sample_rows(len(rows), _FIELD_ROWS, self.seed)
            field = Field(("own",), self.seed, fitting_rows=int(np.clip(len(rows) // 10, 800, 6000)))
            field.fit(rows.places if len(kept) == len(rows) else rows.places.iloc[kept], residual_db[kept])
            if readings < _CORRECTION_ROWS:
                weight = 0.5 * (1 - _FEWEST_PLACES / places)
                members.append(LocalKriging(weight, field, 1 - self.process_.own_part_))
            else:
                members.append(CorrectedKriging(0.5, self._boosting(70, 16), *inputs, field))
        return members

    def _fit_ensemble(
        self, validation: Validation, groups: ArrayLike | None, some: Ints, readings: int
    ) -> HeldOut:
        """Fit the members on `some` rows, and give the whole model's errors in small hold-outs."""
        rows = validation.rows
        area = small_areas(rows.X, self.design_.placed, groups, self.seed)
        fold = inner_folds(area, FOLDS, self.seed)
        gaps = validation.hold_out(fold, area, some)

        estimate = self.process_.estimate(rows[some], deviation=False)
        expected = Expected(rows[some], estimate.trend_db, estimate.loss_db, self._set_db(rows[some]))
        loss_db = validation.target_db[some]
        training = Training(expected, loss_db, loss_db + gaps.errors_db, fold[some], rows, fold)
        residual_db = validation.target_db - self.process_.trend_db(rows)
        self.ensemble_ = Ensemble(self._members(rows, residual_db, readings), readings / len(rows))
        units = evidence_units(expected.rows.X, self.design_.placed, area[some], expected.rows.match.cell)
        return gaps._replace(errors_db=self.ensemble_.fit_predict(training, units))

    def _loss_db(self, rows: Rows, estimate: Estimate) -> Floats:
        asked = Expected(rows, estimate.trend_db, estimate.loss_db, self._set_db(rows))
        loss_db = estimate.loss_db + self.ensemble_.predict(asked) + self._new_mast_db(rows)
        new_share = 1 - rows.match.place_share * rows.match.cell_share
        if self.ground_ and (new := new_share > 0).any():
            loss_db[new] += new_share[new] * (self.ground_.predict(rows[new]) - loss_db[new])
        return loss_db

    def summary(self) -> FitSummary:
        summary = self.ensemble_.summary()
        summary.notes[:0] = [
            *self._trend_notes(),
            *(ground_notes(self.ground_) if self.ground_ else []),
            "RMSE in gaps between the measurements: {:.1f} dB from the trend and each transmitter's offset, "
            "and {:.1f} with the measured shadowing".format(*self.stages_rmse_db_),
        ]
        return summary
