"""A formula fitted for another tool, and how wrong it is before and after."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from pl_ml.core.arrays import Bools, Floats, rmse
from pl_ml.core.errors import InputError
from pl_ml.core.notebook import card
from pl_ml.core.progress import track
from pl_ml.evaluate.splits import Split
from pl_ml.learn.base import Regressor
from pl_ml.learn.calibration.equation import UNDER_DB, Equation
from pl_ml.learn.limits import Limits
from pl_ml.model.dataset import Dataset
from pl_ml.model.trained import Model

_FREE_SPACE_SLOPE_DB = 19.5
STAGES = {"before": "Before", "after": "After", "held_out": "Held out", "auto": "auto, held out"}


@dataclass(frozen=True)
class Acceptance:
    max_mean_db: float
    max_std_db: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < np.inf:
                raise InputError(f"--{name.replace('_', '-')} cannot be {value:g}. Give a limit above zero.")


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`. An error is the predicted loss minus the measured one, in dB.

    Attributes:
        equation: The formula with its numbers, and then a line for each of its symbols.
        verdict: Whether it meets the limits, and what `auto` would gain, in a few sentences.
        passed: Whether the mean and the deviation meet the limits, both after the fit and held out.
        coefficients: Each one's `name`, `value`, `standard_error`, `status` ("fitted" or "kept") and `reason`.
        statistics: The mean error, deviation, RMS and correlation: before, after, held out, and of `auto`.
        cells: The same for each cell.
        classes: The same for each clutter class, or None if there is no clutter raster.
        removed: The number of readings that each filter removed.
        predictions: For each reading that passed, its place, the measured loss and each stage's prediction.
        model: The calibrated formula, ready to predict.
        files: The files that were written.
    """

    equation: list[str]
    verdict: str
    passed: bool
    coefficients: pd.DataFrame = field(repr=False)
    statistics: pd.DataFrame = field(repr=False)
    cells: pd.DataFrame = field(repr=False)
    classes: pd.DataFrame | None = field(repr=False)
    removed: dict[str, int]
    predictions: pd.DataFrame = field(repr=False)
    model: Model = field(repr=False)
    files: list[Path] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return card(self.verdict, {"Equation": self.equation[0]}, table=self.coefficients)


def _held_out_db(estimator: Regressor, data: Dataset, split: Split, trusted: Bools, title: str) -> Floats:
    predicted_db = np.full(len(data.X), np.nan)
    for k in track(range(split.count), title):
        held, rest = split.fold == k, (split.fold != k) & trusted
        fitted = clone(estimator).fit(data.X[rest], data.loss_db[rest], split.groups[rest])
        predicted_db[held] = fitted.predict(data.X[held])
    return predicted_db


def _predictions(equation: Equation, rival: Regressor | None, data: Dataset, split: Split) -> pd.DataFrame:
    X, every = data.X, np.ones(len(data.X), bool)
    trusted = X[UNDER_DB].isna().to_numpy() if UNDER_DB in X else every
    losses_db = {
        "measured": data.loss_db,
        "before": equation.loss_db(X, equation.usual_),
        "after": equation.predict(X),
        "held_out": _held_out_db(Equation(equation.form), data, split, every, "Holding out"),
    }
    if rival:
        losses_db["auto"] = _held_out_db(rival, data, split, trusted, "Comparing with auto")
    about = ["tx_id", "tx_lat", "tx_lon", "rx_lat", "rx_lon", "distance_km", "rx_clutter_class"]
    table = X[X.columns.intersection(about)].assign(
        **{f"{stage}_db": loss_db + data.features.antenna_db for stage, loss_db in losses_db.items()}
    )
    if "tx_id" not in table:
        settings = X.columns.intersection(["tx_lat", "tx_lon", "tx_azimuth_deg", "frequency_mhz"])
        table.insert(0, "tx_id", "cell " + (X.groupby(list(settings), dropna=False).ngroup() + 1).astype(str))
    return table[data.heard & trusted]


def _statistics(predictions: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for stage in (stage for stage in STAGES if f"{stage}_db" in predictions):
        predicted_db, measured_db = predictions[[f"{stage}_db", "measured_db"]].dropna().to_numpy().T
        if len(errors_db := predicted_db - measured_db):
            varies = np.ptp(predicted_db) > 0 and np.ptp(measured_db) > 0
            rows[stage] = {
                "readings": len(errors_db),
                "mean_db": errors_db.mean(),
                "std_db": errors_db.std(),
                "rms_db": rmse(errors_db),
                "correlation": np.corrcoef(predicted_db, measured_db)[0, 1] if varies else np.nan,
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("stage")


def _by(predictions: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = []
    for name, part in predictions.drop(columns="auto_db", errors="ignore").groupby(column):
        figures = _statistics(part).drop(columns="readings").stack()
        rows.append({column: name, "readings": len(part)} | {"_".join(key): v for key, v in figures.items()})
    return pd.DataFrame(rows)


def _coefficients(equation: Equation) -> pd.DataFrame:
    rows = [
        {
            "name": name,
            "value": equation.coefficients_[name],
            "standard_error": equation.errors_.get(name) or np.nan,
            "status": "fitted" if name in equation.errors_ else "kept",
            "reason": equation.reasons_.get(name, ""),
        }
        for name in equation.names
    ]
    if "k_frequency" in equation.coefficients_:
        reason = "the campaign's main frequency, for which k1 holds"
        rows.append(
            {"name": "reference_mhz", "value": equation.reference_mhz_, "status": "kept", "reason": reason}
        )
    return pd.DataFrame(rows)


def _verdict(statistics: pd.DataFrame, limits: Acceptance, allowance_db: float) -> tuple[bool, str]:
    """`allowance_db` is the mean error that a right formula has on the readings that a limit or a cut has left."""
    faults = []
    for stage, where in (("after", "after the fit"), ("held_out", "held out")):
        mean_db, std_db = statistics.mean_db[stage] - allowance_db, statistics.std_db[stage]
        if abs(mean_db) > limits.max_mean_db:
            faults.append(f"the mean error {where} is {mean_db:+.2f} dB")
        if std_db >= limits.max_std_db:
            faults.append(f"the deviation {where} is {std_db:.2f} dB")
    wanted = f"the limits of a mean within {limits.max_mean_db:g} dB and a deviation under {limits.max_std_db:g} dB"
    text = f"Fail against {wanted}: {'; '.join(faults)}." if faults else f"Pass against {wanted}."
    rms_db = statistics.rms_db
    text += f" The RMS error goes from {rms_db.before:.2f} to {rms_db.after:.2f} dB"
    text += f", and is {rms_db.held_out:.2f} held out."
    if "auto" in rms_db:
        gain_db = rms_db.held_out - rms_db.auto
        side = "less" if gain_db > 0 else "more"
        text += f" On the same folds auto has {rms_db.auto:.2f}, which is {abs(gain_db):.2f} dB {side}."
    if allowance_db:
        text += (
            " The readings that are left are no fair sample, so a right formula has a mean error of "
            f"{allowance_db:+.2f} dB on them. The limit allows for that."
        )
    return not faults, text


def _doubt_of_the_slope(equation: Equation, X: pd.DataFrame) -> str:
    """Each coefficient may be within its bounds, and their sum still flatter than free space."""
    slope_db = np.median(equation.predict(X.assign(distance_km=10 * X.distance_km)) - equation.predict(X))
    if slope_db >= _FREE_SPACE_SLOPE_DB:
        return ""
    return (
        f" The loss rises by only {slope_db:.0f} dB a decade of distance, where free space has 20, so the log may lack "
        f"its weak readings. Do not use the formula beyond the {X.distance_km.quantile(0.99):.2g} km that were measured."
    )


def assess(
    model: Model,
    equation: Equation,
    rival: Regressor | None,
    data: Dataset,
    split: Split,
    limits: Acceptance,
    removed: dict[str, int],
) -> Calibration:
    """`equation` is the fitted one inside `model`. `rival` is an unfitted `auto`."""
    predictions = _predictions(equation, rival, data, split)
    if predictions.held_out_db.isna().all():
        raise InputError(
            "the filters leave no reading among the held-out rows. Widen them, or change --split."
        )
    statistics = _statistics(predictions)
    is_cut = Limits.of(data.X, data.loss_db) is not None or len(predictions) < len(data.X)
    passed, verdict = _verdict(statistics, limits, statistics.mean_db.after if is_cut else 0.0)
    verdict += _doubt_of_the_slope(equation, data.X[data.heard])
    classes = None
    if "rx_clutter_class" in predictions:
        classes = _by(predictions.astype({"rx_clutter_class": int}), "rx_clutter_class")
    return Calibration(
        equation=equation._equation(),
        verdict=verdict,
        passed=passed,
        coefficients=_coefficients(equation),
        statistics=statistics.reset_index(),
        cells=_by(predictions, "tx_id"),
        classes=classes,
        removed=removed,
        predictions=predictions,
        model=model,
    )
