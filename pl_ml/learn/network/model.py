"""The model `mlp`: a network on the physical trend. torch trains it and NumPy runs it."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from pl_ml.core.arrays import Floats, Ints, sample_rows, slices
from pl_ml.core.memory import release_freed
from pl_ml.core.parameters import Count, NonNegative, Positive
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.design import Rows, learner_inputs
from pl_ml.learn.auto.folds import FOLDS, evidence_units, small_areas
from pl_ml.learn.auto.physical import USUAL_FEATURES, Physical
from pl_ml.learn.auto.physics import DIFFRACTION
from pl_ml.learn.auto.process import Estimate
from pl_ml.learn.base import FitSummary, Regressor, Space, expect, is_array
from pl_ml.learn.blend import earned_weights
from pl_ml.learn.groups import codes_of, groups_or_rows, inner_folds
from pl_ml.learn.limits import Limits, missed_rows
from pl_ml.learn.mlp import CLIP, MLP, run_network
from pl_ml.learn.network.grids import FINEST_STEPS, Grids, Paths
from pl_ml.learn.transmitters import IDENTITY

# The deviation of one reading, and that which the readings in one square of the finest grid share.
_READING_DB, _SPOT_DB = 4.0, 2.0
# The grids are held near zero in training already. The layers can learn places by heart from their features, so they
# start from little. Held-out ground moves both weights by about the last figure.
_USUAL_WEIGHTS, _WEIGHT_SPREAD = (1.0, 0.3), 0.3
_TREND_ROWS, _VALIDATION_ROWS = 100_000, 40_000
_BLOCK_ROWS = 8192
_STEPS = 250


def _paths(rows: Rows) -> Paths:
    east, north, sin, cos, log_distance, zoom = rows.points.T[: kernel.MAST].copy()
    turns = np.arctan2(sin, cos) / np.float32(2 * np.pi)
    mast, cell = np.array([rows.match.mast, rows.match.cell], np.int32)
    mast_share, cell_share = np.array([rows.match.mast_share, rows.match.cell_share], np.float32)
    return Paths(east, north, zoom, turns, log_distance, mast, mast_share, cell, cell_share)


def _trend_rows(X: pd.DataFrame, measured_db: Floats, seed: int) -> Ints:
    """A sample with every transmitter in it. A biased log must be corrected whole."""
    if len(X) <= _TREND_ROWS or Limits.of(X, measured_db):
        return np.arange(len(X))
    firsts = np.flatnonzero(~X[X.columns.intersection(IDENTITY)].duplicated())
    return np.union1d(sample_rows(len(X), _TREND_ROWS, seed), firsts)


def _precision(paths: Paths, worth: Floats) -> Floats:
    """Each row's weight in 1/dB². A street that was driven slowly must not outvote the rest."""
    east, north = (np.floor(along * paths.zoom * FINEST_STEPS) for along in (paths.east, paths.north))
    spot = codes_of(pd.DataFrame({"cell": paths.cell, "east": east, "north": north}))
    return (worth / (_READING_DB**2 + np.bincount(spot, worth)[spot] * _SPOT_DB**2)).astype(np.float32)


class Network(Physical, stored_as="mlp-3"):
    """A torch network that corrects the physical trend, from the features and from place at several scales.

    It learns a value at each node of grids round every mast, together with dense layers on the features. Both are
    scaled by how well they predict held-out ground, and the grids fade away from the readings. With no baseline
    it is a plain network on the whole loss.

    Args:
        baseline: The model to correct. None or `Tuned` starts from the usual physical coefficients.
        features: Columns of the feature table to learn from, and "position" for the places of both ends.
        terms: Columns that get a term in the trend, beside the geometry: the two of diffraction, where the
            table has them, and any of your own.
        hidden: Number of neurons in each hidden layer.
        layers: Number of hidden layers.
        seeds: Number of networks to train and average, each on grids of its own.
        epochs: Most passes over the training rows.
        samples: Most rows that a network sees, counted over all epochs. None suits it to the campaign's size.
        patience: Epochs without improvement before training stops. 0 turns early stopping off.
        batch_rows: Most rows in a mini-batch.
        learning_rate: Peak learning rate of AdamW.
        weight_decay: Weight decay of the layers. None is 1.
        max_rows: Most training rows to use. A larger table is sampled at random. None uses all.
        seed: Seed of the random numbers.
    """

    search_space: ClassVar[Space] = MLP.search_space
    _uses_process_shadowing = False
    grids_: list[Grids]
    nodes_db_: list[Floats]

    def __init__(
        self,
        baseline: Regressor | None = None,
        features: Sequence[str] = USUAL_FEATURES,
        terms: Sequence[str] = DIFFRACTION,
        *,
        hidden: Count = 48,
        layers: Count = 2,
        seeds: Count = 1,
        epochs: Count = 200,
        samples: Count | None = None,
        patience: Annotated[int, Field(ge=0)] = 0,
        batch_rows: Count = 4096,
        learning_rate: Positive = 0.01,
        weight_decay: NonNegative | None = None,
        max_rows: Count | None = None,
        seed: int = 0,
    ) -> None:
        self.baseline = baseline
        self.features = features
        self.terms = terms
        self.hidden = hidden
        self.layers = layers
        self.seeds = seeds
        self.epochs = epochs
        self.samples = samples
        self.patience = patience
        self.batch_rows = batch_rows
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.max_rows = max_rows
        self.seed = seed

    def _fit(self, X: pd.DataFrame, measured_db: Floats, groups: ArrayLike | None) -> None:
        kept = _trend_rows(X, measured_db, self.seed)
        sample = X if len(kept) == len(X) else X.iloc[kept]
        validation = self._fit_trend(sample, measured_db[kept], groups_or_rows(groups, len(X))[kept])
        placed = self.design_.placed
        area = small_areas(X, placed, groups, self.seed)
        fold, area = inner_folds(area, FOLDS, self.seed).astype(np.int8), area[kept]
        # The rows that a serving log implies can be many times its readings, and tell little of the error.
        some = sample_rows(len(kept), min(2 * int((~missed_rows(sample)).sum()), _VALIDATION_ROWS), self.seed)
        gaps = validation.hold_out(fold[kept], area, some)
        others = validation.larger_hold_outs(placed, validation.rows.match.mast, self.seed)

        paths, residual_db = self._describe(X, measured_db)
        residual_db[kept] = validation.target_db - self._trend_db(validation.rows)
        worth = np.ones(len(X), np.float32)
        worth[kept] = validation.rows.worth
        self._train(X, paths, residual_db, _precision(paths, worth), fold)
        del paths, worth
        release_freed(len(X))

        tried, wanted_db = validation.rows[some], residual_db[kept[some]]
        held_out_db = self._parts_db(tried)[:, np.arange(len(some)), fold[kept[some]]].T
        units = evidence_units(tried.X, placed, area[some], tried.match.cell)
        self.weights_ = earned_weights(
            held_out_db, wanted_db, np.array(_USUAL_WEIGHTS), units, 1, _WEIGHT_SPREAD
        )
        # Only the copy that saw every row has all of the detail. The layers gain from a mean of all copies.
        self.nodes_db_ = [np.ascontiguousarray(nodes_db[:, -1:]) for nodes_db in self.nodes_db_]
        self._fit_margins(
            validation, gaps._replace(errors_db=held_out_db @ self.weights_ - wanted_db), others
        )

    def _trend_db(self, rows: Rows) -> Floats:
        """With each mast's own slope, which grids could not carry beyond the readings."""
        slope_db = rows.match.mast_share * self.process_.slopes_db_[rows.match.mast]
        return self.process_.trend_db(rows) + slope_db * rows.points[:, kernel.LOG_DISTANCE]

    def _describe(self, X: pd.DataFrame, measured_db: Floats) -> tuple[Paths, Floats]:
        """Every row's path, and what the trend leaves of its loss. A city's terms would not fit in memory at once."""
        parts, residual_db = [], measured_db.astype(np.float32)
        for block in slices(len(X), _TREND_ROWS):
            rows = self.design_.transform(X.iloc[block])
            residual_db[block] -= self._baseline_db(rows.X) + self._trend_db(rows)
            parts.append(_paths(rows))
        return Paths(*map(np.concatenate, zip(*parts, strict=True))), residual_db

    def _train(
        self, X: pd.DataFrame, paths: Paths, residual_db: Floats, precision: Floats, fold: Ints
    ) -> None:
        release_freed(len(X))
        from pl_ml.learn.network.training import Plan, train_copies

        used = sample_rows(len(X), self.max_rows or len(X), self.seed)
        x = learner_inputs(X, self._columns(), sample_rows(len(X), _VALIDATION_ROWS, self.seed))
        self.mean_ = x.mean(axis=0)
        self.gain_ = (np.ptp(x, axis=0) > 1e-6) / (x.std(axis=0) + 1e-9)
        # A network is not to be extrapolated.
        self.ranges_ = np.clip(
            (np.array([x.min(axis=0), x.max(axis=0)]) - self.mean_) * self.gain_, -CLIP, CLIP
        )
        self.rows_given_, self.rows_used_ = len(X), len(used)
        usual_samples = int(np.clip(12 * len(used), 100_000, max(1_200_000, 2 * len(used))))
        samples = min(self.samples or usual_samples, self.epochs * len(used))
        self.grids_, self.nodes_db_, self.layers_ = [], [], []

        def inputs(chosen: Ints) -> tuple[Floats, Ints, Floats, Floats, Floats, Ints]:
            at = used[chosen]
            nodes, weights = self.grids_[-1].nodes(paths.take(at))
            return self._scaled(X, at), nodes, weights, residual_db[at], precision[at], fold[at]

        for seed in range(self.seed * self.seeds, (self.seed + 1) * self.seeds):
            self.grids_.append(Grids(self.design_.placed, seed).fit(paths))
            plan = Plan(
                rows=len(used),
                nodes=len(self.grids_[-1].keys_),
                sizes=[x.shape[1]] + [self.hidden] * self.layers,
                copies=FOLDS + 1,
                samples=samples,
                batch_rows=min(self.batch_rows, max(samples // _STEPS, 512)),
                learning_rate=self.learning_rate,
                weight_decay=1.0 if self.weight_decay is None else self.weight_decay,
                patience=self.patience,
                seed=seed,
            )
            nodes_db, layers, self.curves_ = train_copies(plan, inputs)
            self.nodes_db_.append(nodes_db)
            self.layers_.append(layers)

    def _check(self) -> None:
        count = len(self._columns())
        scales = is_array(self.mean_, "f", count) and is_array(self.ranges_, "f", 2, count)
        expect(scales and self.grids_ and is_array(self.weights_, "f", 2), "a network's parts do not match")
        for grids, nodes_db in zip(self.grids_, self.nodes_db_, strict=True):
            expect(is_array(nodes_db, "f", len(grids.keys_), 1), "a network's nodes do not match its grids")

    def _scaled(self, X: pd.DataFrame, at: Ints | slice) -> Floats:
        return np.clip((learner_inputs(X, self._columns(), at) - self.mean_) * self.gain_, *self.ranges_)

    def _parts_db(self, rows: Rows) -> Floats:
        """What the grids add, and what the layers do: for each row and each copy."""
        parts_db, paths = np.zeros((2, len(rows), FOLDS + 1)), _paths(rows)
        for block in slices(len(rows), _BLOCK_ROWS):
            x = self._scaled(rows.X, block)
            for grids, nodes_db, layers in zip(self.grids_, self.nodes_db_, self.layers_, strict=True):
                nodes, weights = grids.nodes(paths.take(block))
                parts_db[0, block] += np.einsum("ij,ijk->ik", weights, nodes_db[nodes])
                for copy in range(FOLDS + 1):
                    network = [
                        layer[copy].T if i % 2 == 0 else layer[copy, 0] for i, layer in enumerate(layers)
                    ]
                    parts_db[1, block, copy] += run_network(network, x)[:, 0]
        return parts_db / len(self.grids_)

    def _loss_db(self, rows: Rows, estimate: Estimate) -> Floats:
        learned_db = self.weights_ @ self._parts_db(rows).mean(axis=2)
        return self._trend_db(rows) + self._new_mast_db(rows) + learned_db

    def summary(self) -> FitSummary:
        weights = (
            "By held-out ground, what the network learns of place counts {:.0%}, and of the features {:.0%}"
        )
        notes = [*self._trend_notes(), weights.format(*self.weights_)]
        if self.rows_used_ < self.rows_given_:
            notes.append(f"fitted on a random {self.rows_used_:,} of the training rows")
        return FitSummary(notes, self.curves_)
