"""Putting the stages together."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import Floats, Ints, rmse, sample_rows
from pl_ml.core.blas import one_blas_thread
from pl_ml.core.memory import release_freed
from pl_ml.core.parameters import Count, NonNegative
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.learn.adapted import Pretrained
from pl_ml.learn.auto.antenna import AIM_FEATURES
from pl_ml.learn.auto.cells import cells_of
from pl_ml.learn.auto.design import Design, Rows
from pl_ml.learn.auto.ensemble import (
    CorrectedKriging,
    Ensemble,
    Expected,
    LocalKriging,
    Member,
    ResidualForest,
    Training,
)
from pl_ml.learn.auto.folds import FOLDS, small_areas
from pl_ml.learn.auto.ground import Ground
from pl_ml.learn.auto.margins import Margins
from pl_ml.learn.auto.neighbours import Neighbours
from pl_ml.learn.auto.physics import ANTENNA_PRIORS, unmeasured
from pl_ml.learn.auto.process import USUAL_VARIANCE_DB2, Process
from pl_ml.learn.auto.summary import ground_notes, physics_notes
from pl_ml.learn.auto.unheard import correct
from pl_ml.learn.auto.validation import HeldOut, Validation
from pl_ml.learn.base import FitSummary, Learner, Regressor, Space
from pl_ml.learn.groups import blocks, codes_of, inner_folds, usual_block_m
from pl_ml.learn.intervals import FEWEST_MASTS, NEW_TRANSMITTER, NORMAL, Prediction, WithInterval
from pl_ml.learn.limits import Corrected, Limits, missed_rows
from pl_ml.learn.mlp import MLP
from pl_ml.learn.places import Reach
from pl_ml.learn.residual import POSITION
from pl_ml.learn.spatial.field import Field
from pl_ml.learn.trees import Boosting, ExtraTrees
from pl_ml.learn.tuned import Tuned

_GEOMETRY = ("log_distance_km", "log_frequency_mhz", "log_tx_height_m", "log_rx_height_m")
# These change with the band. Only the trend takes them, where their signs are bounded.
_BAND_FEATURES = ("log_frequency_mhz", "bullington_db", "ground_bullington_db", "deygout_db")
_FREE_SPACE_SLOPE_DB = 20.0
# Trees tell the ground's effect from a mast's own with the first number of readings. A network needs the second.
_GROUND_ROWS, _NETWORK_ROWS = 2000, 20_000
# Local kriging fits a variogram of its own, so its weight grows from nothing at this many places.
_FEWEST_PLACES = 100
_BLEND_ROWS = 75_000
# These keep a city's memory within bounds, and its model file under 50 MB.
_FIELD_ROWS, _MOST_GROUND_ROWS = 3_000_000, 600_000


class Auto(WithInterval, stored_as="auto-3"):
    """The default: physics with fitted coefficients, plus the shadowing that the measurements show.

    With few readings it stays near the physics. With many, kriging, trees and the torch MLP add the
    detail. Far from the measurements it returns to the physics, and its interval widens. A new sector or band
    inherits its mast's shadows. Before it is fitted, it predicts with the usual coefficients.

    Args:
        baseline: The model to correct. None or `Tuned` starts from the usual physical coefficients.
        features: Columns of the feature table to learn from, and "position" for the places of both ends.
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
    widths_: Margins

    def __init__(
        self,
        baseline: Regressor | None = None,
        features: Sequence[str] = (*_GEOMETRY, POSITION),
        *,
        hidden: Count = 128,
        weight_decay: NonNegative = 1.5,
        leaves: Count = 31,
        leaf_rows: Count = 5,
        seed: int = 0,
    ) -> None:
        self.baseline = baseline
        self.features = features
        self.hidden = hidden
        self.weight_decay = weight_decay
        self.leaves = leaves
        self.leaf_rows = leaf_rows
        self.seed = seed

    @property
    def _takes_patterns(self) -> bool:
        return not isinstance(self.baseline_, Pretrained) or self.baseline_.estimator._takes_patterns

    def _boosting(self, rounds: int, leaves: int) -> Learner:
        usual = Boosting(learning_rate=0.14, leaf_rows=100, early_stopping=False, seed=self.seed)
        return usual.set_params(rounds=rounds, leaves=leaves)

    def _forest(self, trees: int, rows: int) -> Learner:
        leaf_rows = min(self.leaf_rows, max(rows // 15, 1))
        return ExtraTrees(trees=trees, leaf_rows=leaf_rows, rows_per_tree=30_000, seed=self.seed)

    def _columns(self) -> list[str]:
        hidden = (POSITION, *AIM_FEATURES, *_BAND_FEATURES)
        return [name for name in self.features if name not in hidden] or ["log_distance_km"]

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        # The matrices are small, and BLAS threads that wait between them take the cores from our own loops.
        with one_blas_thread():
            self._fit(X, np.asarray(y, float), groups)
        return self

    def _baseline_db(self, X: pd.DataFrame) -> Floats:
        """Callers take a known pattern out in full. It is put back here, to be fitted like an assumed one."""
        loss_db = np.zeros(len(X)) if self.baseline_ is None else self.baseline_.predict(X)
        return loss_db - (0 if isinstance(self.baseline_, Pretrained) else np.asarray(X.get(ANTENNA_LOSS, 0)))

    def _fit(self, X: pd.DataFrame, loss_db: Floats, groups: ArrayLike | None) -> None:
        self.baseline_ = None
        if self.baseline is not None and not isinstance(self.baseline, Tuned):
            self.baseline_ = clone(self.baseline).fit(X, loss_db, groups)
        baseline_db = self._baseline_db(X)
        limits = Limits.of(X, loss_db)
        loss_db = loss_db - baseline_db
        self.design_ = Design(placed=POSITION in self.features and "rx_lat" in X)
        self.reach_ = Reach().fit(X)
        rows = self.design_.fit_transform(X)
        release_freed(len(X))
        masts, heard = rows.match.mast, int((~missed_rows(X)).sum())
        cell = cells_of(rows, self.design_.placed, self.seed)
        self.process_ = self._process(masts)
        corrected = Corrected.plain(loss_db)
        if limits:
            corrected, rows.worth[:] = correct(
                self.process_, rows, limits.less(baseline_db), self.design_.placed, self.seed
            )
        loss_db = corrected.loss_db
        self.correction_notes_ = corrected.notes

        # The rows that a serving log implies can be many times its readings, and add little detail.
        most = max(2 * heard, _GROUND_ROWS)
        has_ground = masts.max() + 1 >= FEWEST_MASTS and heard >= _GROUND_ROWS
        self.ground_ = self._ground(heard) if has_ground else None
        if self.ground_:
            kept = sample_rows(len(X), min(most, _MOST_GROUND_ROWS), self.seed)
            tried = sample_rows(len(kept), _BLEND_ROWS, self.seed)
            part = rows if len(kept) == len(X) else rows[kept]
            new_db = self.ground_.fit_predict(part, loss_db[kept], self.process_.priors, tried)
            del part
            if (cell < 0).any():
                # The process sees only a sample of so many masts.
                self.process_.priors[0, 1:] = self.ground_.coefficients_[1:]
        # Corrected values are smoother than readings, so the variances come from the correction.
        self.process_.fit(rows, loss_db, cell, variances=not limits)
        validation = Validation(self.process_, rows, loss_db, cell, corrected.noise_db(self.seed))

        release_freed(len(X))
        some = sample_rows(len(X), min(most, _BLEND_ROWS), self.seed)
        gaps = self._fit_ensemble(validation, groups, some, heard)
        release_freed(len(X))
        others = validation.larger_hold_outs(self.design_.placed, None if self.ground_ else masts, self.seed)
        if self.ground_:
            others.append(validation.as_new_masts(new_db - loss_db[kept[tried]], kept[tried]))
        # The process's level is that of a usual mast. Receivers are more often on a busy one.
        self.new_level_db_ = float(np.mean(loss_db - rows.sum_db(self.process_.coefficients_)))
        self.stages_rmse_db_ = [rmse(db + gaps.hidden_db) for db in (gaps.trend_errors_db, gaps.errors_db)]
        new_std_db = float(np.median(validation.new_std_db(some[:: len(some) // 500 + 1])))
        self.widths_ = Margins().fit(gaps, others, new_std_db, serving=bool(limits and limits.implied.any()))

    def _process(self, masts: Ints) -> Process:
        priors = self.design_.priors()
        # Without positions, links of one length may lie anywhere, and share no shadowing.
        shapes = ["offset", "mast", "slope"]
        if self.design_.placed:
            shapes += ["street", "district", "shadow", "side", "lobe"]
        if self.design_.placed and masts.max() > 0:
            shapes.append("place")
        pretrained = isinstance(self.baseline_, Pretrained)
        if self.baseline_ is not None:
            corrects = pretrained | ~np.isin(self.design_.names_, list(ANTENNA_PRIORS))
            priors[:, corrects] -= np.outer([1, 0, 1, 1], priors[0, corrects])
        if pretrained:
            # A trained model has its level and its slopes about right already.
            priors[1] = np.append(5.0, priors[1, 1:] / 2)
        return Process(priors, shapes, free_level=not pretrained)

    def _ground(self, readings: int) -> Ground:
        learners = {"boosting": self._boosting(65, self.leaves), "extra-trees": self._forest(16, readings)}
        if readings >= _NETWORK_ROWS:
            learners["mlp"] = MLP(
                hidden=self.hidden,
                seeds=1,
                samples=650_000,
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
            if readings < _NETWORK_ROWS:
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
        ground = blocks(expected.rows.X, usual_block_m(rows.X)) if self.design_.placed else area[some]
        units = codes_of(pd.DataFrame({"ground": ground, "tx": expected.rows.match.cell}))
        return gaps._replace(errors_db=self.ensemble_.fit_predict(training, units))

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        if not hasattr(self, "design_"):
            loss_db, variance_db2 = unmeasured(X)
            half_width_db = NORMAL * np.sqrt(variance_db2 + USUAL_VARIANCE_DB2)
            loss_db -= np.asarray(X.get(ANTENNA_LOSS, 0))
            return Prediction(loss_db, half_width_db, {NEW_TRANSMITTER: np.ones(len(X), bool)})
        rows = self.design_.transform(X)
        nearest_m = self.reach_.distance_m(X)
        estimate = self.process_.estimate(rows)
        asked = Expected(rows, estimate.trend_db, estimate.loss_db, self._set_db(rows))
        loss_db = asked.loss_db + self.ensemble_.predict(asked)
        loss_db += (1 - rows.match.mast_share) * self.new_level_db_
        new_share = 1 - rows.match.place_share * rows.match.cell_share
        if self.ground_ and (new := new_share > 0).any():
            loss_db[new] += new_share[new] * (self.ground_.predict(rows[new]) - loss_db[new])
        loss_db += self._baseline_db(X) + (self._spreading_db(rows) if self.baseline_ is None else 0)
        half_width_db = self.widths_.half_width_db(estimate.std_db, nearest_m, rows.match.evidence)
        flags = self.widths_.flags(np.where(rows.match.is_new, np.inf, nearest_m))
        return Prediction(loss_db, half_width_db, flags | self.design_.transmitters_.changes(X))

    def _spreading_db(self, rows: Rows) -> Floats:
        """Beyond the longest measured link, loss grows at least as in free space, however flat the fit was."""
        slope_db = self.process_.coefficients_[self.design_.names_.index("distance")]
        slope_db += rows.match.mast_share * self.process_.slopes_db_[rows.match.mast]
        decades = np.maximum(rows.X.log_slant_km.to_numpy() - self.design_.log_distances_[-1], 0)
        return np.maximum(_FREE_SPACE_SLOPE_DB - slope_db, 0) * decades

    def summary(self) -> FitSummary:
        summary = self.ensemble_.summary()
        summary.notes[:0] = [
            *self.correction_notes_,
            *physics_notes(self.design_.names_, self.process_, self.baseline_ is not None),
            *(ground_notes(self.ground_) if self.ground_ else []),
            "RMSE in gaps between the measurements: {:.1f} dB from the trend and each transmitter's offset, "
            "and {:.1f} with the measured shadowing".format(*self.stages_rmse_db_),
        ]
        return summary
