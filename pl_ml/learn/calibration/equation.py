"""A planning tool's formula as an estimator."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from pl_ml.core.arrays import Floats, rmse
from pl_ml.learn.base import FitSummary, Regressor, expect, written_sum
from pl_ml.learn.calibration.errors import Expected, independent_groups, shadowed_errors, standard_errors
from pl_ml.learn.calibration.forms import CLUTTER, FORMS, SECTOR_SYMBOLS, Terms, clutter_term
from pl_ml.learn.limits import Limits, likeliest, mills, missed_rows

# A column of the features. Where it is not NaN, the reading was too strong to trust, and its loss is only known to
# be under this.
UNDER_DB = "loss_under_db"
# The coefficients are rounded as they are printed, so that the printed equation is the model.
_DECIMALS = 4
_STRONG_TURNS = 30


class _Fit:
    """Weighted least squares within bounds, for a caller that sees only the rows which were not too strong."""

    def __init__(self, terms: Floats, kept_db: Floats, bounds: Floats, under_db: Floats) -> None:
        self.terms, self.kept_db, self.bounds, self.under_db = terms, kept_db, bounds, under_db
        self.strong = np.isfinite(under_db)
        self.values_db, self.weights = under_db.copy(), np.ones(len(terms))

    def __call__(self, values_db: Floats, weights: Floats) -> Floats:
        strong = self.strong
        self.values_db[~strong], self.weights[~strong] = values_db, weights
        unseen_db2 = 0.0
        for _ in range(_STRONG_TURNS):
            rooted = np.sqrt(self.weights)[:, None] * np.column_stack(
                [self.terms, self.values_db - self.kept_db]
            )
            square = np.asarray(np.linalg.qr(rooted, "r"))
            self.coefficients = lsq_linear(square[:, :-1], square[:, -1], tuple(self.bounds.T), "bvls").x
            self.mean_db = self.kept_db + self.terms @ self.coefficients
            if not strong.any():
                break
            # Each strong row takes the value that is expected of it below its limit.
            std_db = np.sqrt(rmse(self.weights * (self.values_db - self.mean_db)) ** 2 + unseen_db2)
            z = (self.under_db - self.mean_db)[strong] / std_db
            short = mills(z)
            unseen_db2 = std_db**2 * (1 - short * (z + short)).sum() / len(strong)
            before_db, self.values_db[strong] = self.values_db[strong], self.mean_db[strong] - std_db * short
            if np.abs(before_db - self.values_db[strong]).max() < 0.005:
                break
        return self.mean_db[~strong]


@dataclass(eq=False, repr=False)
class Equation(Regressor, stored_as="equation"):
    """One of `FORMS`. It fits the coefficients that the campaign can tell, and keeps the others' usual values.

    `reasons_` says why a coefficient was kept, or that it stands at a bound. `errors_` has the fitted ones, with
    their standard errors if `with_errors` is on.
    """

    form: str = "spm"
    with_errors: bool = False

    def _terms(self, X: pd.DataFrame) -> Terms:
        terms = FORMS[self.form].terms(X, self.reference_mhz_)
        return terms._replace(by_name=terms.by_name | {name: clutter_term(X, name) for name in self.classes_})

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        loss_db, heard = np.asarray(y, float), ~missed_rows(X)
        self.reference_mhz_ = float(X.frequency_mhz[heard].quantile(0.5, "lower"))
        classed = FORMS[self.form].has_clutter and "rx_clutter_class" in X
        commonest_first = X.rx_clutter_class[heard].value_counts().index if classed else []
        self.classes_ = [f"{CLUTTER}{code:.0f}" for code in commonest_first]
        terms, fixed_db, self.fixed_symbol_ = self._terms(X)
        self.symbols_ = {name: term.symbol for name, term in terms.items() if term.symbol}
        self.usual_ = {name: round(float(term.usual), _DECIMALS) for name, term in terms.items()}

        self.reasons_ = dict.fromkeys(
            self.classes_[:1], "the commonest class, whose loss is part of the constant"
        )
        expected = Expected(X[heard])
        for name, term in terms.items():
            if name not in self.reasons_ and not expected.admits(term.values[heard], term.spread):
                self.reasons_[name] = term.lack
        free = {name: term for name, term in terms.items() if name not in self.reasons_}
        kept_db = (
            fixed_db
            + sum(self.usual_[name] * terms[name].values for name in self.reasons_)
            + np.zeros(len(X))
        )

        under_db = X[UNDER_DB].to_numpy(float) if UNDER_DB in X else np.full(len(X), np.nan)
        matrix = np.column_stack([term.values for term in free.values()])
        fit = _Fit(matrix, kept_db, np.array([term.bounds for term in free.values()]), under_db)
        self.correction_notes_: list[str] = []
        if limits := Limits.of(X[~fit.strong], loss_db[~fit.strong]):
            self.correction_notes_ = likeliest(limits, fit).notes
        else:
            fit(loss_db[~fit.strong], np.ones(int(np.sum(~fit.strong))))

        self.coefficients_ = self.usual_ | dict(
            zip(free, fit.coefficients.round(_DECIMALS).tolist(), strict=True)
        )
        for name, term in free.items():
            if self.coefficients_[name] in term.bounds:
                self.reasons_[name] = "at the end of its physical range, {:g} to {:g}".format(*term.bounds)
        unit, independent = independent_groups(X)
        self.groups_ = f"{independent.max() + 1:,} {unit}"
        errors, residual_db = np.full(len(free), np.nan), fit.values_db - fit.mean_db
        if self.with_errors:
            errors = standard_errors(matrix, residual_db, fit.weights, independent)
        if self.with_errors and unit == "districts":
            errors = np.fmax(errors, shadowed_errors(X, matrix, residual_db, fit.weights))
        self.errors_ = {
            name: None if np.isnan(e) else e for name, e in zip(free, errors.tolist(), strict=True)
        }
        return self

    def _check(self) -> None:
        expect(self.form in FORMS and self.reference_mhz_ > 0, "the equation's form is unknown")

    def loss_db(self, X: pd.DataFrame, coefficients: dict[str, float]) -> Floats:
        """A sector's term that the campaign lacked keeps its usual value."""
        terms, fixed_db, _ = self._terms(X)
        return fixed_db + np.sum(
            [coefficients.get(n, term.usual) * term.values for n, term in terms.items()], axis=0
        )

    def predict(self, X: pd.DataFrame) -> Floats:
        return self.loss_db(X, self.coefficients_)

    @property
    def names(self) -> list[str]:
        """The coefficients in the order in which they are written: the constant, the numbered ones, and the rest."""
        constant, *rest = (name for name in self.coefficients_ if name not in self.classes_)
        numbered = sorted(name for name in rest if name[1:].isdecimal())
        classes = sorted(self.classes_, key=lambda name: int(name.removeprefix(CLUTTER)))
        return [constant, *numbered, *(name for name in rest if name not in numbered), *classes]

    def _equation(self) -> list[str]:
        terms = [
            (self.coefficients_[n], self.symbols_.get(n, "")) for n in self.names if n not in self.classes_
        ]
        line = f"L = {written_sum(terms)} {self.fixed_symbol_}".strip() + " + Lclutter" * bool(self.classes_)
        symbols = {
            symbol: meaning.replace("reference_mhz", f"{self.reference_mhz_:g} MHz")
            for symbol, meaning in (FORMS[self.form].symbols | SECTOR_SYMBOLS).items()
            if symbol in line
        }
        if self.classes_:
            losses = (
                f"{n.removeprefix(CLUTTER)}: {self.coefficients_[n]:g}"
                for n in self.names
                if n in self.classes_
            )
            symbols["Lclutter"] += f", in dB. {'; '.join(losses)}; any other: 0"
        return [line, *(f"{symbol}: {meaning}" for symbol, meaning in symbols.items())]

    def summary(self) -> FitSummary:
        return FitSummary(list(self.correction_notes_), facts=dict(self.coefficients_))
