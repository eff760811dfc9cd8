"""What the other cells' readings near a receiver say of a cell that was not measured."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.base import Learner, Stored
from pl_ml.learn.blend import Folded, earned_weights
from pl_ml.learn.groups import group_folds
from pl_ml.learn.spatial.field import Field, Source
from pl_ml.learn.transmitters import Match

_FAR_M = 1e4


def kriged_context(
    field: Field, source: Source, X: pd.DataFrame, *, wider: bool = False, match: Match | None = None
) -> Floats:
    """The kriged residual, its deviation, and the logarithm of the distance to the nearest measurement."""
    mean_db, std_db, nearest_m = field.estimate(X, source, wider=wider, match=match)
    return np.column_stack([mean_db, std_db, np.log10(np.clip(nearest_m, 1, _FAR_M))])


class Neighbours(Stored, stored_as="neighbours"):
    """Boosting on the kriged residuals of the mast's other cells and of other masts, and on those masts' levels.

    Levels tell because a phone logs the strongest cells, so those that it logs in one place are alike.
    """

    def __init__(self, learner: Learner, seed: int = 0) -> None:
        self.learner = learner
        self.seed = seed

    def _level_db(self, X: pd.DataFrame, loss_db: Floats) -> Floats:
        return loss_db - np.asarray(X.get("usual_power_dbm", 0.0)) - self.mean_db_

    def _inputs(self, X: pd.DataFrame, expected_db: Floats, *, all_masts: bool) -> Floats:
        """As for a mast with no other cell, which the last two columns are for."""
        level_db = self.levels_.estimate(X, "others", wider=all_masts).mean_db
        columns = [level_db, level_db - self._level_db(X, expected_db), expected_db, X.log_distance_km]
        context = kriged_context(self.residuals_, "others", X, wider=all_masts)
        alone = np.tile([0, np.log10(_FAR_M)], (len(X), 1))
        return np.column_stack([context, *columns, alone]).astype(np.float32)

    def fit_predict(self, rows: Rows, loss_db: Floats, expected_db: Floats, some: Ints) -> Floats:
        """What `some` rows would add to `expected_db` if their masts were new."""
        self.mean_db_ = 0.0
        self.mean_db_ = float(self._level_db(rows.X, loss_db).mean())
        self.levels_ = Field(("others",), self.seed).fit(rows.places, self._level_db(rows.X, loss_db))
        self.residuals_ = Field(("siblings", "others"), self.seed).fit(rows.places, loss_db - expected_db)

        X, masts, residual_db = rows.X.iloc[some], rows.match.mast[some], (loss_db - expected_db)[some]
        alone = self._inputs(X, expected_db[some], all_masts=False)
        siblings = kriged_context(self.residuals_, "siblings", X)[:, [0, 2]]
        # Each row is learned as a new mast's, and as a new sector's if its mast has other cells.
        again = np.flatnonzero(siblings[:, 1] < alone[:, -1])
        x = np.vstack([alone, np.hstack([alone[again, :-2], siblings[again]], dtype=np.float32)])
        both = np.append(np.arange(len(some)), again)
        self.member_ = Folded(self.learner)
        fold = group_folds(masts, 3, self.seed)
        learned_db = self.member_.fit_predict(x, residual_db[both], fold[both], masts[both])
        weights = earned_weights(
            learned_db[:, None], residual_db[both], np.array([0.5]), masts[both], unit_rows=3
        )
        self.weight_ = float(weights[0])
        return self.weight_ * learned_db[: len(some)]

    def predict(self, rows: Rows, expected_db: Floats) -> Floats:
        share = rows.match.mast_share
        added_db = np.zeros(len(rows))
        if (off := share < 1).any():
            x = self._inputs(rows.X[off], expected_db[off], all_masts=True)
            added_db[off] += (1 - share[off]) * self.member_.predict(x)
        if (on := share > 0).any():
            x = self._inputs(rows.X[on], expected_db[on], all_masts=False)
            x[:, -2:] = kriged_context(self.residuals_, "siblings", rows.X[on], wider=True)[:, [0, 2]]
            added_db[on] += share[on] * self.member_.predict(x)
        return self.weight_ * added_db
