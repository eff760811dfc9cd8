"""Classical models as estimators."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from pl_ml.classical.catalogue import FORMULAS, Formula
from pl_ml.core.arrays import Bools, Floats, sample_rows
from pl_ml.core.columns import RADIO
from pl_ml.core.parameters import choose
from pl_ml.learn.base import FitSummary, Regressor, expect, written_sum
from pl_ml.learn.limits import READ_FOR_LIMITS, Limits, correction_notes, likeliest

_FITTING_ROWS = 20_000
_STARTS = 24


def fit_parameters(
    formula: Formula, X: pd.DataFrame, loss_db: Floats, given: Mapping[str, Any]
) -> dict[str, float]:
    """Least squares for the parameters that the user has not set, within their physical bounds."""
    free = [name for name in formula.fit if name not in given]
    if not free:
        return {}
    rows = sample_rows(len(X), _FITTING_ROWS, 0)
    arguments = formula.arguments(X.iloc[rows], given)
    loss_db = loss_db[rows]
    low, high = np.transpose([formula.fit[name] for name in free])
    # Each is searched from 0 to 1: in logarithm if it is a positive scale.
    scale = low > 0
    ratio = np.where(scale, high, 2) / np.where(scale, low, 1)
    default = np.array([formula.parameters[name].default for name in free], float)
    log_share = np.log(np.where(scale, default / np.where(scale, low, 1), 1)) / np.log(ratio)
    usual = np.where(scale, log_share, (default - low) / (high - low))

    def values(shares: Floats) -> dict[str, float]:
        found = np.where(scale, low * ratio**shares, low + (high - low) * shares)
        return dict(zip(free, found.tolist(), strict=True))

    def errors(shares: Floats) -> Floats:
        errors_db = formula.function(**arguments | values(shares)) - loss_db
        # A weak penalty keeps a parameter that the data does not determine near its default.
        return np.concatenate([errors_db, 0.01 * (shares - usual)])

    # The error has steps where an antenna passes roof height, so the descent starts from the best of several points.
    starts = [np.clip(usual, 0, 1)]
    if not formula.always_fitted:
        starts.extend(np.random.default_rng(0).random((_STARTS, len(free))))
    start = min(starts, key=lambda shares: float(np.sum(errors(shares) ** 2)))
    return values(least_squares(errors, start, bounds=(0, 1), max_nfev=60).x)


def _line(decades: Floats, residual_db: Floats, weights: Floats) -> tuple[float, float]:
    """The offset at 1 km and the slope, by least squares."""
    middle = np.average(decades, weights=weights)
    spread = decades - middle
    slope_db = float((weights * spread) @ residual_db / ((weights * spread) @ spread + 1e-6))
    return float(np.average(residual_db, weights=weights) - slope_db * middle), slope_db


@dataclass(eq=False, repr=False)
class Classical(Regressor, stored_as="classical"):
    """A classical model as an estimator, as published or fitted to measurements.

    Args:
        name: The model's name, such as "hata", without a suffix such as "-tuned".
        parameters: Keyword arguments of the model's function in `pl_ml.classical`, in the units of their
            names.
        tune: Whether to fit an offset in dB and a slope in dB for each decade of distance.
        fit_physical: Whether to fit the physical parameters, such as roof height, that `parameters` leaves
            unset. None fits them only for models that are always fitted, such as "log-distance".
    """

    name: str = "hata"
    parameters: Mapping[str, Any] | None = None
    tune: bool = False
    fit_physical: bool | None = None

    @property
    def columns(self) -> list[str]:
        """All that it may read from the feature table."""
        formula = FORMULAS[self.name]
        needed = formula.columns(self.parameters or {})
        ground = ["ground_rise_m", "tx_ground_m", "rx_ground_m"]
        return ["distance_km", *RADIO, *ground, *needed, *formula.terrain_columns.values(), *READ_FOR_LIMITS]

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        formula = FORMULAS[self.name]
        given = dict(self.parameters or {})
        loss_db = np.asarray(y, float)
        self.parameters_ = given
        self.offset_db_ = 0.0
        self.slope_db_ = 0.0
        self.on_slant_ = True
        physical = formula.always_fitted if self.fit_physical is None else self.fit_physical
        decades = self._decades(X)
        self.correction_notes_: list[str] = []
        if (physical or self.tune) and (limits := Limits.of(X, loss_db)):
            if physical:
                self.parameters_ = given | fit_parameters(formula, X, limits.loss_db, given)
            published_db = formula.loss_db(X, self.parameters_)

            # Physical parameters act mostly as an offset and a slope, which are far quicker to fit many times.
            def fitted_db(values_db: Floats, weights: Floats) -> Floats:
                offset_db, slope_db = _line(decades, values_db - published_db, weights)
                return published_db + offset_db + slope_db * decades

            loss_db, _, self.correction_notes_ = likeliest(limits, fitted_db)
        if physical:
            self.parameters_ = given | fit_parameters(formula, X, loss_db, given)
        if self.tune:
            residual_db = loss_db - formula.loss_db(X, self.parameters_)
            self.offset_db_, self.slope_db_ = _line(decades, residual_db, np.ones(len(X)))
        return self

    def _check(self) -> None:
        known = FORMULAS[self.name].parameters
        expect(self.parameters_.keys() <= known.keys(), "a formula has an unknown parameter")
        choose(self.parameters_, known, self.name, self.name)

    def _decades(self, X: pd.DataFrame) -> Floats:
        """The logarithm of the distance that the formula takes."""
        return np.log10(X.distance_km.to_numpy()) + FORMULAS[self.name].slant_db(X) / 20

    def predict(self, X: pd.DataFrame) -> Floats:
        formula = FORMULAS[self.name]
        if formula.steep == "slant" and not hasattr(self, "on_slant_"):
            # A model from an earlier release was fitted to the ground distance.
            X = X.assign(ground_rise_m=0.0, tx_height_m=np.nan)
        return formula.loss_db(X, self.parameters_) + self.offset_db_ + self.slope_db_ * self._decades(X)

    def flags(self, X: pd.DataFrame) -> dict[str, Bools]:
        return FORMULAS[self.name].flags(X, self.parameters_)

    def _equation(self) -> list[str]:
        given = ", ".join(
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in self.parameters_.items()
        )
        terms = [
            (1, f"× {self.name}({given})"),
            (round(self.offset_db_, 4), ""),
            (round(self.slope_db_, 4), "log d"),
        ]
        along = "along the slant line" if FORMULAS[self.name].steep == "slant" else "over the ground"
        return [f"L = {written_sum(terms).removeprefix('1 × ')}", f"d: The distance {along}, in km"][
            : 1 + self.tune
        ]

    def summary(self) -> FitSummary:
        facts = {
            name: value for name, value in self.parameters_.items() if name not in (self.parameters or {})
        }
        fitted = [f"{name} {value:.4g}" for name, value in facts.items()]
        if self.tune:
            fitted.append(
                f"offset {self.offset_db_:+.1f} dB at 1 km, slope {self.slope_db_:+.1f} dB a decade"
            )
        notes = [", ".join(fitted)] if fitted else []
        notes += correction_notes(self)
        return FitSummary(notes + FORMULAS[self.name].notices(self.parameters_), facts=facts)
