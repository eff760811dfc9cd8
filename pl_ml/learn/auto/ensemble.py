"""The second opinions that are blended with the Gaussian process, and their weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.learn.auto.design import Rows, learner_inputs
from pl_ml.learn.auto.neighbours import kriged_context
from pl_ml.learn.auto.summary import shares
from pl_ml.learn.base import FitSummary, Learner, Stored
from pl_ml.learn.blend import Folded, earned_weights
from pl_ml.learn.places import Encoding
from pl_ml.learn.spatial.field import Field

# The usual weights suit most campaigns, so it takes much evidence to move them far.
_WEIGHT_SPREAD = 0.1


@dataclass(frozen=True)
class Expected:
    """Links with what the earlier stages expect of them, in dB. No learner sees the part `set_db`."""

    rows: Rows
    trend_db: Floats
    loss_db: Floats
    set_db: Floats

    def __getitem__(self, rows: Any) -> "Expected":
        return Expected(*(getattr(self, item.name)[rows] for item in fields(self)))


@dataclass(frozen=True)
class Training:
    """What the members learn from: all rows of a small campaign, and a sample of a large one.

    `held_out_db` is the process's prediction of each row without its fold. `whole` and `whole_fold` are all
    rows, sampled or not.
    """

    expected: Expected
    loss_db: Floats
    held_out_db: Floats
    fold: Ints
    whole: Rows
    whole_fold: Ints


class Member(Stored):
    """Predicts how far the loss lies above `Expected.loss_db`."""

    title: ClassVar[str]
    usual_weight: float

    def fit_predict(self, training: Training) -> Floats:
        """Fit, and predict each fold from the others, as a change to `training.held_out_db`."""
        raise NotImplementedError

    def predict(self, asked: Expected) -> Floats:
        raise NotImplementedError

    def summary(self) -> FitSummary:
        return FitSummary()


def _fields_without_each_fold(field: Field, training: Training) -> Iterator[tuple[Bools, Field]]:
    codes = field.codes(training.whole.X)
    field.drop_index()
    for k in np.unique(training.fold):
        yield training.fold == k, field.without(codes[training.whole_fold == k])


class LocalKriging(Member, stored_as="local-kriging-3"):
    """Kriging of the trend's residuals from the nearest readings, which sees finer detail than the cells."""

    title = "kriging of nearby readings"

    def __init__(self, usual_weight: float, field: Field, shared: float) -> None:
        self.usual_weight = usual_weight
        self.shared = shared
        self.field = field

    def fit_predict(self, training: Training) -> Floats:
        X = training.expected.rows.X
        kriged_db = np.empty(len(X))
        for held, rest in _fields_without_each_fold(self.field, training):
            kriged_db[held] = rest.estimate(X[held], "own").mean_db
        return training.expected.trend_db + kriged_db - training.held_out_db

    def predict(self, asked: Expected) -> Floats:
        share = asked.rows.match.mast_share
        shadow_db = self.field.shadow_db(
            asked.rows.X, self.shared, asked.rows.match_among(self.field.transmitters_)
        )
        return share * (asked.trend_db + shadow_db - asked.loss_db)

    def summary(self) -> FitSummary:
        return self.field.summary()


class _Learned(Member):
    """A learner on the features, the trend, and position if `placed`."""

    def __init__(self, usual_weight: float, learner: Learner, features: Sequence[str], placed: bool) -> None:
        self.usual_weight = usual_weight
        self.learner = learner
        self.features = features
        self.placed = placed

    def _learn(self, training: Training, target_db: Floats, *context: Floats) -> Floats:
        rows = training.expected.rows
        self.encoding_ = Encoding().fit(rows.X) if self.placed else None
        self.folded_ = Folded(self.learner)
        return self.folded_.fit_predict(
            self._inputs(training.expected, *context), target_db, training.fold, training.fold
        )

    def _learned_db(self, asked: Expected, *context: Floats) -> Floats:
        return self.folded_.predict(self._inputs(asked, *context))

    def _inputs(self, asked: Expected, *context: Floats) -> Floats:
        columns = [asked.trend_db - asked.set_db, *context, learner_inputs(asked.rows.X, self.features)]
        if self.encoding_:
            columns.append(self.encoding_.transform(asked.rows.X))
        return np.column_stack(columns).astype(np.float32)


class ResidualForest(_Learned, stored_as="residual-forest-3"):
    """Trees on what the process leaves unexplained."""

    title = "trees on the residual"

    def fit_predict(self, training: Training) -> Floats:
        return self._learn(training, training.loss_db - training.expected.loss_db)

    def predict(self, asked: Expected) -> Floats:
        return self._learned_db(asked)


class CorrectedKriging(_Learned, stored_as="corrected-kriging-3"):
    """Boosting that corrects kriging, from the features and from how sure it is.

    Kriging is linear. This learns what is not, such as a receiver's noise floor.
    """

    title = "kriging corrected by boosted trees"

    def __init__(
        self, usual_weight: float, learner: Learner, features: Sequence[str], placed: bool, field: Field
    ) -> None:
        super().__init__(usual_weight, learner, features, placed)
        self.field = field

    def _context(self, field: Field, asked: Expected) -> Floats:
        """Its first column is the kriged loss."""
        context = kriged_context(
            field, "own", asked.rows.X, match=asked.rows.match_among(field.transmitters_)
        )
        return np.column_stack([asked.trend_db - asked.set_db + context[:, 0], context])

    def fit_predict(self, training: Training) -> Floats:
        context = np.empty((len(training.fold), 4))
        for held, rest in _fields_without_each_fold(self.field, training):
            context[held] = self._context(rest, training.expected[held])
        kriged_db = context[:, 0] + training.expected.set_db
        return kriged_db + self._learn(training, training.loss_db - kriged_db, context) - training.held_out_db

    def predict(self, asked: Expected) -> Floats:
        context = self._context(self.field, asked)
        share = asked.rows.match.mast_share * asked.rows.match.cell_share
        return share * (asked.set_db + context[:, 0] + self._learned_db(asked, context) - asked.loss_db)

    def summary(self) -> FitSummary:
        return self.field.summary()


class Ensemble(Stored, stored_as="ensemble-3"):
    """Each member starts at its usual weight, and moves as far as its held-out predictions justify.

    All weights are scaled by the share of rows that were `heard`. The rest only repeat the process's own guesses.
    """

    def __init__(self, members: Sequence[Member], heard: float = 1.0) -> None:
        self.members = members
        self.heard = heard

    def fit_predict(self, training: Training, units: Ints) -> Floats:
        """The blend's held-out errors. The rows of one of `units` count as a single piece of evidence."""
        changes_db = np.column_stack([member.fit_predict(training) for member in self.members])
        wanted_db = training.loss_db - training.held_out_db
        usual = np.array([member.usual_weight for member in self.members])
        self.weights_ = self.heard * earned_weights(changes_db, wanted_db, usual, units, 1, _WEIGHT_SPREAD)
        return changes_db @ self.weights_ - wanted_db

    def predict(self, asked: Expected) -> Floats:
        """How far the loss lies above `asked.loss_db`."""
        return self.weights_ @ [member.predict(asked) for member in self.members]

    def summary(self) -> FitSummary:
        stages = shares({m.title: weight for m, weight in zip(self.members, self.weights_, strict=True)})
        summary = FitSummary([f"The finer detail comes from {stages or 'no stage'}"])
        for part in (member.summary() for member in self.members):
            summary.notes += part.notes
            summary.facts |= part.facts
        return summary
