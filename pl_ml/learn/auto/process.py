"""A Gaussian process whose mean is physics, and whose covariance is shadowing.

With no readings it is its priors. Each reading moves the coefficients as far as it deserves, given that
neighbouring readings share their shadowing. So it is the same model for forty rows and for a city.
"""

from collections import deque
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, cho_solve, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit, logit

from pl_ml.core.arrays import Floats, Ints, Values, slices
from pl_ml.core.threads import spread
from pl_ml.learn.auto import kernel
from pl_ml.learn.auto.cells import cell_means
from pl_ml.learn.auto.design import Rows
from pl_ml.learn.auto.physics import likeliest
from pl_ml.learn.base import Stored, expect, is_array
from pl_ml.learn.transmitters import USUAL_OWN_PART

# The usual deviation of a transmitter's offset: its calibration and its feeder.
OFFSET_DB = 3.5
# The usual deviations of what no other reading shares: of one reading, and of a whole cell.
READING_DB, _CELL_DB = 3.5, 1.5
# The deviations are log-normal about their usual values: each on its own, and all together.
_OWN_SPREAD, _COMMON_SPREAD = 0.45, 0.7
# The uncertainty is computed from this many cells. More would change it little, and slow a map.
_VARIANCE_CELLS = 200
_JITTER_DB2 = 0.01
# The covariances of this many rows stay in the processor's cache.
_BLOCK_ROWS = 512
# A mean of so many rows counts half.
_MAST_ROWS, _TX_ROWS = 4, 10


class Estimate(NamedTuple):
    """`trend_db` is the physical terms, and the mast's and the cell's own parts. `loss_db` has all the shadowing."""

    trend_db: Floats
    loss_db: Floats
    std_db: Floats


class Cells(NamedTuple):
    tx: Ints
    mast: Ints
    points: Floats
    terms: Floats
    loss_db: Floats
    readings: Values
    # In a biased log, a cell's corrected values tell as much as this many readings.
    worth: Floats

    @classmethod
    def of(cls, rows: Rows, loss_db: Floats, cell: Ints) -> "Cells":
        used = np.flatnonzero(cell >= 0)
        cell = cell[used]
        _, first, readings = np.unique(cell, return_index=True, return_counts=True)
        plain = np.column_stack([loss_db[used], rows.worth[used]])
        means_db, worth = cell_means(plain, cell).T
        points, terms = (cell_means(values[used], cell) for values in (rows.points, rows.terms))
        tx, mast = rows.match.cell[used[first]], rows.match.mast[used[first]]
        return cls(tx, mast, points, terms, means_db, readings.astype(float), worth * readings)


def inverse_of(factor: Floats) -> Floats:
    """The inverse of a matrix, from its lower Cholesky factor."""
    lower = lapack.dpotri(factor, lower=1)[0]
    return lower + np.tril(lower, -1).T


def _covariance(cells: Cells, variances: Floats, own_part: float) -> Floats:
    """`variances` are those of the kernel's shapes, and then that of a transmitter's offset."""
    of_paths = kernel.covariance(cells.points, cells.points, variances[:-1], own_part)
    return of_paths + variances[-1] * (cells.tx[:, None] == cells.tx)


class Process(Stored, stored_as="process-3"):
    """`priors` are those of the terms' coefficients, as `Design.priors` gives them. `shapes` names the parts to use.

    The first term is the level. If it is free, its prior is centred on the readings.
    """

    def __init__(self, priors: Floats, shapes: list[str], free_level: bool = True) -> None:
        self.priors = priors
        self.shapes = shapes
        self.free_level = free_level

    def fit(self, rows: Rows, loss_db: Floats, cell: Ints, *, variances: bool = True) -> Self:
        """Without `variances`, the kernel keeps the values that it has."""
        cells = Cells.of(rows, loss_db, cell)
        if variances:
            self.fit_variances(cells, self.prior_coefficients(cells))
        # The last of each is the zero of a mast or a transmitter that was not measured.
        self.left_db_ = np.zeros(rows.match.mast.max() + 2)
        self._left_own_db = np.zeros(rows.match.cell.max() + 2)
        self._condition(cells)
        # Those with no cells get their mean residual, shrunk where their rows are few.
        left = np.flatnonzero(cell < 0)
        residual_db = loss_db[left] - rows.sum_db(self.coefficients_)[left]
        for means_db, codes, taken, usual_rows in (
            (self.left_db_, rows.match.mast[left], cells.mast, _MAST_ROWS),
            (self._left_own_db, rows.match.cell[left], cells.tx, _TX_ROWS),
        ):
            means_db += np.bincount(codes, residual_db, len(means_db))
            means_db /= np.bincount(codes, minlength=len(means_db)) + usual_rows
            means_db[taken] = 0
            residual_db = residual_db - means_db[codes]
        self.offsets_db_ += self._left_own_db
        return self

    def _check(self) -> None:
        cells, leading, terms = len(self.weights_), len(self.terms_), len(self.coefficients_)
        shapes = (
            (self.points_, cells, kernel.COLUMNS),
            (self.variances_, len(kernel.SHAPES) + 1),
            (self.terms_, leading, terms),
            (self.whitener_, leading, leading),
            (self.priors, 4, terms),
        )
        expect(
            all(is_array(array, "f", *shape) for array, *shape in shapes), "the process's arrays do not match"
        )
        expect((self.variances_ >= 0).all(), "a variance is negative")

    def take_usual_variances(self) -> None:
        usual_db = kernel.USUAL_DB | {"offset": OFFSET_DB}
        self.variances_ = np.array([size**2 * (name in self.shapes) for name, size in usual_db.items()])
        self.own_part_ = USUAL_OWN_PART
        self.nuggets_ = np.array([READING_DB, _CELL_DB]) ** 2

    def given(self, rows: Rows, loss_db: Floats, cell: Ints) -> "Process":
        """A copy with the same variances, that has seen only the rows whose cell is not -1."""
        other = copy(self)
        other._condition(Cells.of(rows, loss_db, cell))
        return other

    def prior_coefficients(self, cells: Cells) -> Floats:
        usual = np.array(self.priors[0])
        if self.free_level:
            usual[0] += np.mean(cells.loss_db - cells.terms @ usual)
        return usual

    def _of_the_terms(self, cells: Cells) -> Floats:
        return (cells.terms * self.priors[1] ** 2) @ cells.terms.T

    def _of_the_shadows(self, cells: Cells, variances: Floats) -> Floats:
        matrix = _covariance(cells, variances, self.own_part_)
        matrix[np.diag_indices_from(matrix)] += (
            self.nuggets_[0] / cells.readings + self.nuggets_[1] + _JITTER_DB2
        )
        return matrix

    def covariance_of(self, cells: Cells) -> Floats:
        return self._of_the_terms(cells) + self._of_the_shadows(cells, self.variances_)

    def fit_variances(
        self, cells: Cells, usual_coefficients: Floats, reading_db: float | None = None
    ) -> None:
        """Maximise the marginal likelihood times the priors. `reading_db` fixes the deviation of one reading."""
        self.take_usual_variances()
        if reading_db:
            self.nuggets_[0] = reading_db**2
        used = np.flatnonzero(self.variances_)
        units = np.eye(len(self.variances_))[used]
        shapes = np.array([_covariance(cells, unit, 0).ravel() for unit in units], np.float32)
        # What each of a mast's shapes would lose if it were all one antenna's.
        mast = np.eye(len(self.variances_))[0]
        unshared = shapes[used < kernel.LOBE] * (1 - _covariance(cells, mast, 1).ravel()).astype(np.float32)
        nuggets = np.array([1 / cells.readings, np.ones(len(cells.terms))])
        fixed = self._of_the_terms(cells)
        residual_db = cells.loss_db - cells.terms @ usual_coefficients
        # The unknowns are the logarithms of the deviations, and last the log-odds of the antenna's own part.
        usual = 0.5 * np.log(np.append(self.variances_[used], self.nuggets_))
        precision = np.linalg.inv(block_diag(_OWN_SPREAD**2 * np.eye(len(usual)) + _COMMON_SPREAD**2, 1))
        bounds = [*np.column_stack([usual - 3, usual + 2]), (-4, 4)]
        if reading_db:
            bounds[-3] = usual[-2], usual[-2]
        usual = np.append(usual, logit(USUAL_OWN_PART))

        def cost(values: Floats) -> tuple[float, Floats]:
            variances, own_part = np.exp(2 * values[:-1]), float(expit(values[-1]))
            sizes = variances[:-2].astype(np.float32)
            of_shapes = sizes @ shapes - own_part * (sizes[: len(unshared)] @ unshared)
            matrix = fixed + of_shapes.reshape(fixed.shape)
            matrix[np.diag_indices_from(matrix)] += variances[-2:] @ nuggets + _JITTER_DB2
            factor, failed = lapack.dpotrf(matrix, lower=1)
            if failed:
                return 1e10, np.zeros(len(values))
            weights = cho_solve((factor, True), residual_db)
            slopes = (inverse_of(factor) - np.outer(weights, weights)).astype(np.float32)
            gradient = variances * np.append(shapes @ slopes.ravel(), nuggets @ np.diag(slopes))
            lost = own_part * variances[: len(unshared)] * (unshared @ slopes.ravel())
            gradient[: len(lost)] -= lost
            pull = precision @ (values - usual)
            misfit = residual_db @ weights / 2 + np.log(np.diag(factor)).sum() + (values - usual) @ pull / 2
            return misfit, np.append(gradient, -lost.sum() * (1 - own_part) / 2) + pull

        options = {"maxiter": 12, "ftol": 1e-4}
        found = minimize(cost, usual, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        self.variances_[used] = np.exp(2 * found[:-3])
        self.nuggets_ = np.exp(2 * found[-3:-1])
        self.own_part_ = float(expit(found[-1]))

    def _condition(self, cells: Cells) -> None:
        factor = np.linalg.cholesky(self._of_the_shadows(cells, self.variances_))
        white = solve_triangular(factor, np.column_stack([cells.terms, cells.loss_db]), lower=True)
        priors = np.vstack([self.prior_coefficients(cells), self.priors[1:]])
        self.coefficients_, self.doubts_ = likeliest(white[:, :-1], white[:, -1], priors)
        residual_db = cells.loss_db - cells.terms @ self.coefficients_
        self.weights_ = cho_solve((factor, True), residual_db)

        of_paths = self.variances_[:-1]
        self.offsets_db_ = self.variances_[-1] * np.bincount(cells.tx, self.weights_, len(self._left_own_db))
        residual_db -= self.offsets_db_[cells.tx]
        self.offsets_db_ += self._left_own_db
        masts = len(self.left_db_)
        counts = np.bincount(cells.mast, minlength=masts)
        self.masts_db_ = np.bincount(cells.mast, residual_db, masts) / (counts + 1)
        sloped = self.weights_ * cells.points[:, kernel.LOG_DISTANCE]
        self.slopes_db_ = of_paths[kernel.SLOPE] * np.bincount(cells.mast, sloped, masts)
        self.points_ = cells.points.astype(np.float32)

        # The deviation takes each measured transmitter's own part as known.
        first = Cells(*(np.asarray(values)[:_VARIANCE_CELLS] for values in cells))
        shadows = self._of_the_shadows(first._replace(readings=first.worth), np.append(of_paths, 0))
        leading = np.linalg.cholesky(self._of_the_terms(first) + shadows)
        self.terms_ = first.terms
        self.whitener_ = solve_triangular(leading, np.eye(len(leading)), lower=True)

    def trend_db(self, rows: Rows) -> Floats:
        own_db = rows.match.cell_share * self.offsets_db_[rows.match.cell]
        mast_db = rows.match.mast_share * (self.masts_db_ + self.left_db_)[rows.match.mast]
        return rows.sum_db(self.coefficients_) + own_db + mast_db

    def estimate(self, rows: Rows, *, deviation: bool = True, shadowing: bool = True) -> Estimate:
        """The deviation is that of a new reading, with the coefficients' uncertainty. If off, it is the prior one.

        Without `shadowing`, the loss is only the trend.
        """
        points = rows.points
        of_paths = self.variances_[:-1]
        prior_spread = self.priors[1]
        trend_db = self.trend_db(rows)
        loss_db = trend_db - shadowing * rows.match.mast_share * self.masts_db_[rows.match.mast]
        variance_db2 = of_paths.sum() + self.nuggets_.sum() + np.square(rows.terms) @ prior_spread**2
        variance_db2 += of_paths[kernel.SLOPE] * (points[:, kernel.LOG_DISTANCE] ** 2 - 1)
        variance_db2 += (1 - rows.match.cell_share**2) * self.variances_[-1]
        variance_db2 -= of_paths[kernel.LOBE] * (points[:, kernel.CELL] < 0)
        whitener = self.whitener_.T.astype(np.float32)
        white_terms = (prior_spread[:, None] ** 2 * (self.whitener_ @ self.terms_).T).astype(np.float32)
        # In the kernel's own layout, so that it is not copied for each block.
        measured = np.asfortranarray(self.points_ if shadowing else self.points_[: len(self.terms_)])

        def condition(block: slice) -> None:
            shared = kernel.covariance(points[block], measured, of_paths, self.own_part_)
            if shadowing:
                loss_db[block] += shared @ self.weights_
            if deviation:
                white = shared[:, : len(self.terms_)] @ whitener + rows.terms[block] @ white_terms
                variance_db2[block] -= np.einsum("ij,ij->i", white, white)

        deque(spread(condition, slices(len(rows), _BLOCK_ROWS)), maxlen=0)
        return Estimate(trend_db, loss_db, np.sqrt(np.maximum(variance_db2, _JITTER_DB2)))
