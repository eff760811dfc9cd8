"""A learner on top of a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import Floats
from pl_ml.learn.base import FitSummary, Learner, Regressor
from pl_ml.learn.groups import holds_whole
from pl_ml.learn.limits import correction_notes
from pl_ml.learn.places import Encoding
from pl_ml.learn.transmitters import Transmitters
from pl_ml.learn.tuned import corrected_values, without_offsets

POSITION = "position"


def is_for_new_sites(X: pd.DataFrame, groups: ArrayLike | None) -> bool:
    """Whether there are several transmitters, and `groups` keep each one whole."""
    tx = Transmitters().fit(X).codes(X)
    return groups is not None and bool(tx.max() > 0) and holds_whole(np.asarray(groups), tx)


def fitted_baseline(
    baseline: Regressor | None, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None, *, new_sites: bool
) -> Regressor | None:
    """A fitted copy. For `new_sites` it has no offsets, since a new site has none."""
    copy = without_offsets if new_sites else clone
    return None if baseline is None else copy(baseline).fit(X, y, groups)


@dataclass(eq=False, repr=False)
class Residual(Regressor, stored_as="residual"):
    """Fits `learner` to the residuals of `baseline`, or with no baseline to the loss itself.

    If the `groups` given to `fit` keep each transmitter whole, the model is meant for new transmitters. It
    then uses nothing that identifies one, and must explain their differences from the features.

    Args:
        learner: The estimator that learns the residuals.
        baseline: The model that it corrects, or None.
        features: Columns of the feature table to learn from, and "position" for the places of both ends.
    """

    learner: Learner
    baseline: Regressor | None
    features: Sequence[str]

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        new_sites = is_for_new_sites(X, groups)
        self.baseline_ = fitted_baseline(self.baseline, X, y, groups, new_sites=new_sites)
        rich = getattr(self.learner, "wants_rich_position", False) and not new_sites
        self.encoding_ = Encoding(rich).fit(X) if POSITION in self.features else None
        baseline_db = self._baseline_db(X)
        inputs = self._inputs(X, baseline_db)
        # Constant columns are dropped: the learner could not interpret a new value in one.
        self.varies_ = np.ptp(inputs, axis=0) > 1e-6
        self.varies_[0] |= not self.varies_.any()
        loss_db, _, self.correction_notes_ = corrected_values(X, y)
        self.learner_ = clone(self.learner).fit(inputs[:, self.varies_], loss_db - baseline_db, groups)
        return self

    def predict(self, X: pd.DataFrame) -> Floats:
        baseline_db = self._baseline_db(X)
        return baseline_db + self.learner_.predict(self._inputs(X, baseline_db)[:, self.varies_])

    def _baseline_db(self, X: pd.DataFrame) -> Floats:
        return np.zeros(len(X)) if self.baseline_ is None else self.baseline_.predict(X)

    def _inputs(self, X: pd.DataFrame, baseline_db: Floats) -> Floats:
        parts = [X[[name for name in self.features if name != POSITION]].to_numpy(np.float32)]
        if self.encoding_:
            parts += [self.encoding_.transform(X), baseline_db[:, None]]
        return np.hstack(parts, dtype=np.float32)

    def summary(self) -> FitSummary:
        summary = self.learner_.summary()
        summary.notes += correction_notes(self)
        return summary
