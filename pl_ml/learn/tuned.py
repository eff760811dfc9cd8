"""The formula that a careful planner would fit, and that learning has to beat."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pl_ml.core.arrays import Floats, Ints
from pl_ml.learn.base import FitSummary, Regressor, written_sum
from pl_ml.learn.limits import Corrected, Limits, correction_notes, likeliest
from pl_ml.learn.transmitters import Transmitters

# Each term's usual coefficient, and how far it plausibly strays. What a campaign cannot tell, such
# as the effect of a frequency that never changes, stays at the usual value (Hata's, where he has one).
_PRIORS = {
    "log_distance_km": (44.9, 30.0),
    "log_tx_height_m": (-13.82, 5.0),
    "height_by_distance": (-6.55, 3.0),
    "log_rx_height_m": (-10.0, 5.0),
    "log_frequency_mhz": (26.16, 5.0),
    "bullington_db": (0.3, 0.3),
    "ground_bullington_db": (0.0, 0.3),
    "azimuth_loss_db": (0.5, 0.5),
    "tilt_loss_db": (0.3, 0.5),
    "usual_power_dbm": (0.0, 0.5),
}
_SYMBOLS = {
    "log_distance_km": ("log d", "The distance in km"),
    "log_tx_height_m": ("log Htx", "The antenna's height above the ground, in m"),
    "height_by_distance": ("log d log Htx", ""),
    "log_rx_height_m": ("log Hrx", "The receiver's height above the ground, in m"),
    "log_frequency_mhz": ("log f", "The frequency in MHz"),
    "bullington_db": ("Ldiff", "Bullington's diffraction loss, as in ITU-R P.526"),
    "ground_bullington_db": ("Lground", "The same without the buildings"),
    "azimuth_loss_db": (
        "Laz",
        "For a sector with no stated pattern, 12 (angle off the azimuth / 65°)², up to 25 dB",
    ),
    "tilt_loss_db": (
        "Ltilt",
        "For a sector with no stated pattern, 12 (angle off the tilt / 7°)², up to 20 dB",
    ),
    "usual_power_dbm": ("P", "The cell's transmit power in training, in dBm"),
}
_MOST_LISTED = 40
_SHADOWING_DB = 8.0
_OFFSET_DB = 4.0
# The learned pattern is a correction to the parabolic one, linear between these angles.
_PATTERN_KNOTS_DEG = {
    "off_azimuth_deg": (0, 20, 40, 60, 85, 120, 180),
    "off_tilt_deg": (-15, -7, -3, 0, 3, 7, 15, 30, 60),
}
_PATTERN_DB = 0.3


def fit_with_offsets(
    terms: Floats, target: Floats, spreads: Floats, codes: Ints, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Ridge coefficients for `terms`, jointly with a shrunken offset for each code."""
    count = int(codes.max()) + 1
    weighted = terms if weights is None else terms * weights[:, None]
    weight = np.bincount(codes, weights, count) + (_SHADOWING_DB / _OFFSET_DB) ** 2
    sums = np.column_stack([np.bincount(codes, column, count) for column in weighted.T])
    target_sums = np.bincount(codes, target if weights is None else target * weights, count)
    # The offsets' block of the normal equations is diagonal, so it is eliminated by hand.
    normal = weighted.T @ terms - sums.T @ (sums / weight[:, None]) + np.diag((_SHADOWING_DB / spreads) ** 2)
    coefficients = np.linalg.solve(normal, weighted.T @ target - sums.T @ (target_sums / weight))
    return coefficients, (target_sums - sums @ coefficients) / weight


@dataclass(kw_only=True, eq=False, repr=False)
class Tuned(Regressor, stored_as="tuned"):
    """Hata's form by least squares, with diffraction, a sector pattern, and offsets for transmitters and devices.

    An offset shrinks towards zero when its rows are few. A new sector takes a part of its mast's offsets, and
    a new mast or device gets none. With `offsets` off, the transmitters' offsets are fitted and then
    dropped, which leaves the trend for a new site.

    Args:
        pattern: "learned" fits a correction to the parabolic sector pattern, and "parabolic" does not.
        offsets: Whether predictions include the offset of each known transmitter.
    """

    pattern: Literal["learned", "parabolic"] = "learned"
    offsets: bool = True

    def _columns(self, X: pd.DataFrame) -> Iterator[ArrayLike]:
        for name in self.terms_:
            yield X.log_tx_height_m * X.log_distance_km if name == "height_by_distance" else X[name]
        for name, knots in self.knots_deg_.items():
            yield from (np.interp(X[name], knots, unit) for unit in np.eye(len(knots)))
        device = pd.Index(self.devices_).get_indexer(X.device) if "device" in X else np.full(len(X), -1)
        yield from (device == i for i in range(len(self.devices_)))
        yield np.ones(len(X))

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        self._fit(X, np.asarray(y, float))
        return self

    def _fit(self, X: pd.DataFrame, loss_db: Floats) -> Corrected:
        self.terms_ = [name for name in _PRIORS if name in X or name == "height_by_distance"]
        self.knots_deg_ = {
            n: knots for n, knots in _PATTERN_KNOTS_DEG.items() if n in X and self.pattern == "learned"
        }
        self.devices_ = sorted(set(X.device.unique()) - {""}) if "device" in X else []
        priors = [_PRIORS[name] for name in self.terms_]
        priors += [(0, _PATTERN_DB) for knots in self.knots_deg_.values() for _ in knots]
        priors += [(0, _OFFSET_DB) for _ in self.devices_]
        usual, spreads = np.transpose([*priors, (0, 1e5)])
        self.transmitters_ = Transmitters().fit(X)
        terms = np.empty((len(X), len(usual)), order="F")
        codes = self.transmitters_.codes(X)
        for i, column in enumerate(self._columns(X)):
            terms[:, i] = column
        usual_db = terms @ usual

        def fitted_db(values_db: Floats, weights: Floats) -> Floats:
            change, offsets_db = fit_with_offsets(terms, values_db - usual_db, spreads, codes, weights)
            return usual_db + terms @ change + offsets_db[codes]

        limits = Limits.of(X, loss_db)
        corrected = likeliest(limits, fitted_db) if limits else Corrected.plain(loss_db)
        change, offsets_db = fit_with_offsets(terms, corrected.loss_db - usual_db, spreads, codes)
        self.coefficients_ = usual + change
        self.offsets_db_ = offsets_db * self.offsets
        self.correction_notes_ = corrected.notes
        return corrected

    def _equation(self) -> list[str]:
        values = iter(np.round(self.coefficients_, 4).tolist())
        terms = [(next(values), _SYMBOLS[name][0]) for name in self.terms_]
        tables = {
            f"G({name})": [(f"{knot}°", next(values)) for knot in knots]
            for name, knots in self.knots_deg_.items()
        }
        tables["Device"] = [(name, next(values)) for name in self.devices_]
        cells = dict(zip(self.transmitters_.code_, self.transmitters_.ids_, strict=True))
        tables["Cell"] = [(cells[k] or f"cell {k + 1}", db) for k, db in enumerate(self.offsets_db_) if db]
        tables = {name: rows for name, rows in tables.items() if rows}
        lines = [" + ".join([f"L = {written_sum([(next(values), ''), *terms])}", *tables])]
        lines += [
            f"{symbol}: {meaning}" for symbol, meaning in map(_SYMBOLS.__getitem__, self.terms_) if meaning
        ]
        for name, rows in tables.items():
            listed = "; ".join(f"{key} {db:+.2f}" for key, db in rows[:_MOST_LISTED])
            more = f"; and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
            lines.append(
                f"{name}: In dB{', linear between these angles' * name.startswith('G(')}: {listed}{more}"
            )
        return lines

    def summary(self) -> FitSummary:
        return FitSummary(correction_notes(self))

    def predict(self, X: pd.DataFrame) -> Floats:
        loss_db = self.transmitters_.carried(self.offsets_db_, X)
        for coefficient, column in zip(self.coefficients_, self._columns(X), strict=True):
            loss_db += coefficient * np.asarray(column, float)
        return loss_db


def corrected_values(X: pd.DataFrame, y: ArrayLike) -> Corrected:
    """What a learner with no likelihood of its own trains on: a biased log as `Tuned` corrects it."""
    loss_db = np.asarray(y, float)
    if not Limits.of(X, loss_db):
        return Corrected.plain(loss_db)
    notes = ["Trained on the readings as tuned corrects them for what went unheard"]
    return Tuned()._fit(X, loss_db)._replace(notes=notes)


def without_offsets(baseline: Regressor) -> Regressor:
    """An unfitted copy that treats every transmitter as new."""
    return clone(baseline).set_params(offsets=False) if isinstance(baseline, Tuned) else clone(baseline)
