"""What a campaign with several masts teaches about a cell that was not measured."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints
from pl_ml.learn.auto.design import Rows, learner_inputs
from pl_ml.learn.auto.neighbours import Neighbours
from pl_ml.learn.auto.physics import likeliest
from pl_ml.learn.base import Learner, Stored
from pl_ml.learn.blend import Folded, earned_weights
from pl_ml.learn.groups import group_folds

_SHADOWING_DB = 8.0
# A cell's offset is about half of that, so its rows together tell the level no better than this many.
_CELL_ROWS = 4


def common_coefficients(rows: Rows, loss_db: Floats, priors: Floats) -> Floats:
    table = pd.DataFrame(np.column_stack([rows.terms, loss_db]))
    by_tx = table.groupby(rows.match.cell)
    count = by_tx[0].transform("size").to_numpy()[:, None]
    offset = (1 - np.sqrt(_CELL_ROWS / (_CELL_ROWS + count))) * by_tx.transform("mean")
    square = np.asarray(np.linalg.qr((table - offset).to_numpy() / _SHADOWING_DB, "r"))
    priors = np.column_stack([[loss_db.mean(), *priors[1:, 0]], priors[:, 1:]])
    coefficients, _ = likeliest(square[:, :-1], square[:, -1], priors)
    coefficients[0] += np.mean(loss_db - rows.sum_db(coefficients))
    return coefficients


class Ground(Stored, stored_as="ground"):
    """A trend over all masts, and learners of terrain and geometry that see no position, aim or band.

    Both are validated on whole masts. `neighbours` then add what other cells measured near the receiver.
    """

    def __init__(
        self,
        learners: Mapping[str, Learner],
        features: Sequence[str],
        neighbours: Neighbours | None,
        seed: int = 0,
    ) -> None:
        self.learners = learners
        self.features = features
        self.neighbours = neighbours
        self.seed = seed

    def fit_predict(self, rows: Rows, loss_db: Floats, priors: Floats, some: Ints) -> Floats:
        """The loss of `some` rows, by copies that never saw the row's mast."""
        self.coefficients_ = common_coefficients(rows, loss_db, priors)
        trend_db, masts = rows.sum_db(self.coefficients_), rows.match.mast
        x = learner_inputs(rows.X, self.features)
        self.ranges_ = np.array([x.min(axis=0), x.max(axis=0)])
        fold = group_folds(masts, 3, self.seed)
        members = {name: Folded(learner) for name, learner in self.learners.items()}
        learned_db = np.column_stack(
            [m.fit_predict(x, loss_db - trend_db, fold, masts) for m in members.values()]
        )
        del x
        weights = earned_weights(learned_db, loss_db - trend_db, np.zeros(len(members)), masts, unit_rows=3)
        self.weights_ = {name: float(w) for name, w in zip(members, weights, strict=True) if w > 0}
        self.members_ = {name: members[name] for name in self.weights_}
        expected_db = trend_db + learned_db @ weights
        if not self.neighbours:
            return expected_db[some]
        set_db = rows.sum_db(self.coefficients_ * rows.is_set)
        return expected_db[some] + self.neighbours.fit_predict(
            rows, loss_db - set_db, expected_db - set_db, some
        )

    def predict(self, rows: Rows) -> Floats:
        # A network is not to be extrapolated.
        x = np.clip(learner_inputs(rows.X, self.features), *self.ranges_)
        loss_db = rows.sum_db(self.coefficients_)
        for name, weight in self.weights_.items():
            loss_db += weight * self.members_[name].predict(x)
        if self.neighbours:
            loss_db += self.neighbours.predict(rows, loss_db - rows.sum_db(self.coefficients_ * rows.is_set))
        return loss_db
