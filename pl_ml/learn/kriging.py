"""Kriging of a baseline's residuals."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import Floats
from pl_ml.learn.base import FitSummary, Regressor
from pl_ml.learn.limits import correction_notes
from pl_ml.learn.spatial.field import Field
from pl_ml.learn.transmitters import USUAL_OWN_PART
from pl_ml.learn.tuned import corrected_values

# Enough readings to fit the variogram's eleven weights.
_FITTING_ROWS = 1500


class Kriging(Regressor, stored_as="kriging"):
    """A Gaussian process on the baseline's residuals, with a fitted variogram and nugget.

    Each link is predicted from 40 to 80 neighbours of its own transmitter: single cells nearby, and the
    means of ever larger squares further off. A new sector draws on its mast's other cells. As a mast moves, the
    correction fades.

    Args:
        baseline: The model whose residuals are kriged. None takes the mean loss.
        seed: Seed of the random numbers.
    """

    def __init__(self, baseline: Regressor | None = None, *, seed: int = 0) -> None:
        self.baseline, self.seed = baseline, seed

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        self.baseline_ = None if self.baseline is None else clone(self.baseline).fit(X, y, groups)
        self.mean_db_ = 0.0
        loss_db, _, self.correction_notes_ = corrected_values(X, y)
        residual_db = loss_db - self._trend_db(X)
        self.mean_db_ = float(residual_db.mean())
        self.field_ = Field(("own",), self.seed, _FITTING_ROWS).fit(X, residual_db - self.mean_db_)
        return self

    def _trend_db(self, X: pd.DataFrame) -> Floats:
        return self.mean_db_ + (np.zeros(len(X)) if self.baseline_ is None else self.baseline_.predict(X))

    def predict(self, X: pd.DataFrame) -> Floats:
        return self._trend_db(X) + self.field_.shadow_db(X, 1 - USUAL_OWN_PART)

    def variance_db2(self, X: pd.DataFrame) -> Floats:
        """The kriging variance of a new reading at each link.

        Args:
            X: The result of `pl_ml.feature_table`.

        Returns:
            The variance in dB² for each row.
        """
        return self.field_.estimate(X, "own").std_db ** 2

    def summary(self) -> FitSummary:
        summary = self.field_.summary()
        summary.notes += correction_notes(self)
        return summary
