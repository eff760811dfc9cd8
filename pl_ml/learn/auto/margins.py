"""The 90% interval: the process's own deviation, corrected by errors on held-out ground."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from pl_ml.core.arrays import Bools, Floats, Ints, rmse
from pl_ml.learn.auto.validation import HeldOut
from pl_ml.learn.base import Stored
from pl_ml.learn.intervals import COVERAGE, NORMAL, distance_flags, widened

# The model's own deviation counts as much as this many independent held-out areas.
_PRIOR_AREAS = 8
_MOST_BINS, _BIN_ROWS = 6, 150
_NEAR_M = 10.0


def _factor(held: HeldOut, rows: Ints) -> float:
    """How many deviations held nine in ten of these rows, pulled towards the normal curve's value."""
    if not len(rows):
        return NORMAL
    areas = len(np.unique(held.area[rows]))
    seen = np.quantile(np.abs(held.errors_db[rows] + held.hidden_db[rows]) / held.std_db[rows], COVERAGE)
    return float((areas * seen + _PRIOR_AREAS * NORMAL) / (areas + _PRIOR_AREAS))


class Margins(Stored, stored_as="margins-3"):
    """A factor on the deviation, which never falls with the distance to the transmitter's nearest measurement."""

    def fit(
        self, gaps: HeldOut, others: Sequence[HeldOut], new_std_db: float, *, serving: bool = False
    ) -> Self:
        """`gaps` are the errors in small hold-outs, and `others` those in districts and on whole masts.

        `new_std_db` is the deviation of a new mast. Most values of a `serving` log come from the model itself, so
        they cannot narrow its interval.
        """
        held = HeldOut(*map(np.concatenate, zip(gaps, *others, strict=True)))
        new = np.isinf(held.nearest_m)
        self.new_factor_ = _factor(held, np.flatnonzero(new))
        self.new_std_db_ = new_std_db
        self.logs_ = np.zeros(1)
        self.factors_ = np.array([NORMAL])
        if len(known := np.flatnonzero(~new)):
            known = known[np.argsort(held.nearest_m[known], kind="stable")]
            count = np.clip(len(known) // _BIN_ROWS, 1, _MOST_BINS) if held.nearest_m[known].any() else 1
            bins = np.array_split(known, count)
            self.logs_ = np.array([np.log(held.nearest_m[rows] + _NEAR_M).mean() for rows in bins])
            self.factors_ = isotonic_regression([_factor(held, rows) for rows in bins]).x
            # Beyond all that was validated, nothing speaks for less than the model's own deviation.
            self.logs_ = np.append(self.logs_, self.logs_[-1] + np.log(8))
            self.factors_ = np.append(self.factors_, max(self.factors_[-1], NORMAL))
        if serving:
            self.factors_ = np.maximum(self.factors_, NORMAL)
            self.new_factor_ = max(self.new_factor_, NORMAL)
        finite_m = gaps.nearest_m[np.isfinite(gaps.nearest_m)]
        self.validated_m_ = float(2 * finite_m.max() + 100) if len(finite_m) else np.inf
        self.rmse_db_ = rmse(gaps.errors_db + gaps.hidden_db)
        return self

    def half_width_db(self, std_db: Floats, nearest_m: Floats, evidence: Floats) -> Floats:
        measured_db = std_db * np.interp(np.log(nearest_m + _NEAR_M), self.logs_, self.factors_)
        return widened(measured_db, self.new_factor_ * np.maximum(std_db, self.new_std_db_), evidence)

    def flags(self, nearest_m: Floats) -> dict[str, Bools]:
        return distance_flags(nearest_m, self.validated_m_)
