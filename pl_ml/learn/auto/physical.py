"""What `auto` and `mlp` share: the physical trend, the antenna, the transmitters' identity and the interval."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from pl_ml.core.arrays import Floats, Ints, sample_rows
from pl_ml.core.blas import one_blas_thread
from pl_ml.core.memory import release_freed
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.learn.adapted import Pretrained
from pl_ml.learn.auto.antenna import AIM_FEATURES
from pl_ml.learn.auto.cells import cells_of
from pl_ml.learn.auto.design import Design, Rows
from pl_ml.learn.auto.ground import common_coefficients
from pl_ml.learn.auto.margins import Margins
from pl_ml.learn.auto.physics import ANTENNA_PRIORS, DIFFRACTION
from pl_ml.learn.auto.process import Estimate, Process
from pl_ml.learn.auto.summary import physics_notes
from pl_ml.learn.auto.unheard import correct
from pl_ml.learn.auto.validation import HeldOut, Validation
from pl_ml.learn.base import Regressor
from pl_ml.learn.intervals import Prediction, WithInterval
from pl_ml.learn.limits import Corrected, Limits, implied_rows
from pl_ml.learn.places import Reach
from pl_ml.learn.residual import POSITION
from pl_ml.learn.tuned import Tuned

_GEOMETRY = ("log_distance_km", "log_frequency_mhz", "log_tx_height_m", "log_rx_height_m")
USUAL_FEATURES = (*_GEOMETRY, POSITION)
# These change with the band. Only the trend takes them, where their signs are bounded.
_BAND_FEATURES = ("log_frequency_mhz", "ground_bullington_db", "deygout_db", *DIFFRACTION)
_FREE_SPACE_SLOPE_DB = 20.0
# More rows would not change a trend.
_TREND_ROWS = 250_000


class Physical(WithInterval):
    """A subclass calls `_fit_trend`, learns the shadowing, and ends with `_fit_margins`."""

    baseline: Regressor | None
    features: Sequence[str]
    terms: Sequence[str]
    seed: int
    widths_: Margins
    _uses_process_shadowing: ClassVar[bool] = True

    def _fit(self, X: pd.DataFrame, measured_db: Floats, groups: ArrayLike | None) -> None:
        raise NotImplementedError

    def _loss_db(self, rows: Rows, estimate: Estimate) -> Floats:
        """The loss above the baseline's. `estimate` is the Gaussian process's."""
        raise NotImplementedError

    @property
    def _takes_patterns(self) -> bool:
        return not isinstance(self.baseline_, Pretrained) or self.baseline_.estimator._takes_patterns

    def _may_read(self, column: str) -> bool:
        return self.baseline_ is not None or column in (*self.features, *self.terms)

    def _columns(self) -> list[str]:
        hidden = (POSITION, *AIM_FEATURES, *_BAND_FEATURES)
        return [name for name in self.features if name not in hidden] or ["log_distance_km"]

    def _baseline_db(self, X: pd.DataFrame) -> Floats:
        """Callers take a known pattern out in full. It is put back here, to be fitted like an assumed one."""
        loss_db = np.zeros(len(X)) if self.baseline_ is None else self.baseline_.predict(X)
        return loss_db - (0 if isinstance(self.baseline_, Pretrained) else np.asarray(X.get(ANTENNA_LOSS, 0)))

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        # The matrices are small, and BLAS threads that wait between them take the cores from our own loops.
        with one_blas_thread():
            self._fit(X, np.asarray(y, float), groups)
        return self

    def _fit_trend(self, X: pd.DataFrame, measured_db: Floats, groups: ArrayLike | None) -> Validation:
        self.baseline_ = None
        if self.baseline is not None and not isinstance(self.baseline, Tuned):
            self.baseline_ = clone(self.baseline).fit(X, measured_db, groups)
        baseline_db = self._baseline_db(X)
        placed = POSITION in self.features and "rx_lat" in X
        self.design_ = Design(placed, self.terms)
        self.reach_ = Reach().fit(X)
        rows = self.design_.fit_transform(X)
        release_freed(len(X))
        cell = cells_of(rows, placed, self.seed)
        self.process_ = self._process(rows.match.mast)
        corrected = Corrected.plain(measured_db - baseline_db)
        if limits := Limits.of(X, measured_db):
            corrected, worth = correct(self.process_, rows, limits.less(baseline_db), placed, self.seed)
            rows.worth[:] = worth
        self.correction_notes_ = corrected.notes
        target_db = corrected.loss_db
        self._consult_all_rows(rows, target_db, cell)
        # Corrected values are smoother than readings, so the variances come from the correction.
        self.process_.fit(rows, target_db, cell, variances=not limits)
        # The process's level is that of a usual mast. Receivers are more often on a busy one.
        self.new_level_db_ = float(np.mean(target_db - rows.sum_db(self.process_.coefficients_)))
        release_freed(len(X))
        return Validation(self.process_, rows, target_db, cell, corrected.noise_db(self.seed))

    def _fit_margins(self, validation: Validation, gaps: HeldOut, others: Sequence[HeldOut]) -> None:
        """`gaps` are the whole model's errors in small hold-outs, and `others` those in larger ones."""
        X = validation.rows.X
        new_std_db = float(np.median(validation.new_std_db(sample_rows(len(X), 500, self.seed))))
        self.widths_ = Margins().fit(gaps, others, new_std_db, serving=bool(implied_rows(X).any()))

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

    def _consult_all_rows(self, rows: Rows, target_db: Floats, cell: Ints) -> None:
        """Set the priors by what the process does not see: the masts that have no cells, and single readings."""
        priors, own = self.process_.priors, self.design_.is_own
        if cell.min() >= 0 and not own.any():
            return
        some = sample_rows(len(rows), _TREND_ROWS, self.seed)
        overall = common_coefficients(rows[some], target_db[some], priors)
        # The means of cells hide a column's own noise, and would give it more weight than one reading deserves.
        priors[2:, own] = np.minimum(overall[own], 0) - 1e-9, np.maximum(overall[own], 0) + 1e-9
        if cell.min() < 0:
            priors[0, 1:] = overall[1:]

    def predict_interval(self, X: pd.DataFrame) -> Prediction:
        if not hasattr(self, "design_"):
            raise NotFittedError('Call fit first. With no readings, use pl_ml.predict("auto", links).')
        rows = self.design_.transform(X)
        nearest_m = self.reach_.distance_m(X, rows.match)
        estimate = self.process_.estimate(rows, shadowing=self._uses_process_shadowing)
        loss_db = self._loss_db(rows, estimate) + self._baseline_db(X)
        if self.baseline_ is None:
            loss_db += self._spreading_db(rows)
        half_width_db = self.widths_.half_width_db(estimate.std_db, nearest_m, rows.match.evidence)
        flags = self.widths_.flags(np.where(rows.match.is_new, np.inf, nearest_m))
        return Prediction(loss_db, half_width_db, flags | self.design_.transmitters_.changes(rows.match))

    def _new_mast_db(self, rows: Rows) -> Floats:
        return (1 - rows.match.mast_share) * self.new_level_db_

    def _spreading_db(self, rows: Rows) -> Floats:
        """Beyond the longest measured link, loss grows at least as in free space, however flat the fit was."""
        slope_db = self.process_.coefficients_[self.design_.names_.index("distance")]
        slope_db += rows.match.mast_share * self.process_.slopes_db_[rows.match.mast]
        decades = np.maximum(rows.X.log_slant_km.to_numpy() - self.design_.log_distances_[-1], 0)
        return np.maximum(_FREE_SPACE_SLOPE_DB - slope_db, 0) * decades

    def _trend_notes(self) -> list[str]:
        return self.correction_notes_ + physics_notes(
            self.design_.names_, self.process_, self.baseline_ is not None
        )
