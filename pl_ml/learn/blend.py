"""Learners fitted fold by fold, and the weights that their out-of-fold predictions earn."""

import numpy as np
from scipy.optimize import lsq_linear
from sklearn.base import clone
from sklearn.utils import assert_all_finite

from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.memory import release_freed
from pl_ml.learn.base import Learner, Stored
from pl_ml.learn.groups import runs


class Folded(Stored, stored_as="folded"):
    """A copy of `learner` for each fold. They give out-of-fold predictions, and their mean is the model."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    def fit_predict(self, x: Floats, y: Floats, fold: Ints, groups: Ints) -> Floats:
        self.varies_ = np.ptp(x, axis=0) > 1e-6
        self.varies_[0] = True
        predicted = np.empty(len(y))
        self.copies_ = []
        for k in range(fold.max() + 1):
            held = fold == k
            copy = clone(self.learner).set_params(seed=(self.learner.seed * 10 + k) % 2**31)
            self.copies_.append(copy.fit(x[np.ix_(~held, self.varies_)], y[~held], groups[~held]))
            predicted[held] = copy.predict(x[np.ix_(held, self.varies_)])
            release_freed(len(x))
        return predicted

    def predict(self, x: Floats) -> Floats:
        first, which = runs(x)
        x = x[first][:, self.varies_]
        assert_all_finite(x)
        return np.mean([copy._predict_checked(x) for copy in self.copies_], axis=0)[which]


def earned_weights(
    predictions: Floats,
    target: Floats,
    prior: Floats,
    units: Ints,
    unit_rows: float,
    spread: float = 0.2,
) -> Floats:
    """Non-negative least squares, pulled to `prior` as hard as the independent evidence is scarce.

    The rows of one unit share their errors, so together they count as no more than `unit_rows`.
    `spread` is how far a weight is expected to lie from its prior.
    """
    codes = np.unique(units, return_inverse=True)[1]
    worth = np.sqrt(np.minimum(unit_rows / np.bincount(codes), 1))[codes]
    pull = (np.std(predictions @ prior - target) + 1e-3) / spread
    design = np.vstack([predictions * worth[:, None], pull * np.eye(len(prior))])
    wanted = np.concatenate([target * worth, pull * prior])
    return lsq_linear(design, wanted, bounds=(0, np.inf), method="bvls").x
