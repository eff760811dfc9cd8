"""Cross-validating many models on the same held-out rows."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, rmse
from pl_ml.core.cluster import Workers
from pl_ml.core.errors import InputError
from pl_ml.core.progress import track
from pl_ml.evaluate.data_curve import error_by_amount
from pl_ml.evaluate.folds import Fold, run_fold
from pl_ml.evaluate.importance import feature_importance
from pl_ml.evaluate.located import as_levels, features_by_fold, scorable
from pl_ml.evaluate.metrics import bootstrap_rmse, by_band, summary, thesis_measure
from pl_ml.evaluate.splits import Split
from pl_ml.evaluate.unheard import SERVING_NOTICE, bias_notice, unheard_scores
from pl_ml.evaluate.verdict import verdict
from pl_ml.learn.base import FitSummary, Regressor
from pl_ml.learn.intervals import nearest_training_m
from pl_ml.learn.limits import Limits
from pl_ml.model.catalogue import VARIANTS, check_name, kind_of, model_names
from pl_ml.model.dataset import Dataset
from pl_ml.model.output import make_room
from pl_ml.model.recipe import Recipe
from pl_ml.model.trained import Model, as_model, fit_estimator, unfitted, with_interval

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    """A model to compare. In a sweep, several entries share a name."""

    name: str
    recipe: Recipe
    interval: bool = False

    def build(self, data: Dataset) -> Regressor:
        return self.recipe.build(self.name, data.features)


@dataclass
class Outcome:
    """One entry's held-out predictions. The summary of the fit is that of the first fold.

    `with_missed_db` has the held-out missed rows too.
    """

    entry: Entry
    predicted_db: Floats
    seconds: float
    fit_summary: FitSummary
    half_width_db: Floats
    flagged_share: float
    with_missed_db: Floats


@dataclass(frozen=True)
class Benchmark:
    """The result of `benchmark`. The first four attributes are public; the others serve the report.

    Attributes:
        results: A row for each model, lowest RMSE first, as in results.csv. Errors are predicted minus
            measured, in dB.
        predictions: The held-out rows, with each model's predicted loss in dB; or its level in dBm,
            for a log with no site list and no link budget.
        bands: Each model's errors in dB by distance band.
        verdict: Whether learning helped, in a few sentences.
        data: The rows and features that were used.
        split: The folds.
        outcomes: Each model's held-out predictions and fit summary.
        importance: The rise in the best learner's RMSE, in dB, when each feature is scrambled.
        by_amount: RMSE in dB against the number of training links.
        nearest_m: Each held-out link's distance in metres to its transmitter's nearest training point.
        skipped: The models that could not run, each with the reason.
    """

    results: pd.DataFrame
    predictions: pd.DataFrame = field(repr=False)
    bands: pd.DataFrame = field(repr=False)
    verdict: str
    data: Dataset = field(repr=False)
    split: Split = field(repr=False)
    outcomes: dict[str, Outcome] = field(repr=False)
    importance: pd.Series | None = field(repr=False)
    by_amount: pd.DataFrame | None = field(repr=False)
    nearest_m: Floats = field(repr=False)
    skipped: dict[str, str] = field(repr=False)

    def best(self, kind: str) -> str | None:
        return next(iter(self.results.model[self.results.kind == kind]), None)

    def errors_db(self, label: str) -> Floats:
        return self.outcomes[label].predicted_db - self.data.loss_db[self.split.tested]

    def refit(self, label: str) -> Model:
        """An entry fitted on every row, with its interval taken from the held-out errors."""
        return next(refit_all(self, [label], Workers()))


def refit_all(result: Benchmark, labels: Sequence[str], workers: Workers) -> Iterator[Model]:
    data = result.data
    entries = [result.outcomes[label].entry for label in labels]
    # The errors on a biased log's heard rows would make the interval too narrow.
    biased = "log_loss" in result.results
    jobs = [
        (
            unfitted(entry.name, entry.recipe, data),
            None if biased else (result.errors_db(label), result.nearest_m),
        )
        for label, entry in zip(labels, entries, strict=True)
    ]
    fitted = workers.fits(fit_estimator, (data.X, data.loss_db, result.split.groups), jobs, len(data.X))
    for entry, estimator in zip(entries, fitted, strict=True):
        yield as_model(entry.name, entry.recipe, data, estimator, result.split.description)


def expand(models: Sequence[str] | None) -> list[str]:
    """The models to run: every form of each named formula, and `tuned` as the reference for any learner."""
    if not models:
        return model_names()
    names = []
    for name in models:
        check_name(name)
        names += [name, *(form for form, variant in VARIANTS.items() if variant.family == name)]
    if any(kind_of(name) == "learned" for name in names):
        names.append("tuned")
    return list(dict.fromkeys(names))


def _outcome(entry: Entry, folds: Sequence[Fold], split: Split) -> Outcome:
    predicted_db, half_width_db, flagged = np.empty((3, len(split.fold)))
    for k, fold in enumerate(folds):
        held = split.fold == k
        predicted_db[held] = fold.predicted_db
        half_width_db[held] = fold.half_width_db
        flagged[held] = fold.flagged
    tested = split.tested
    seconds = sum(fold.seconds for fold in folds)
    fit_summary = folds[0].model.summary()
    share = float(flagged[tested].mean())
    return Outcome(
        entry,
        predicted_db[tested],
        seconds,
        fit_summary,
        half_width_db[tested],
        share,
        predicted_db[split.fold >= 0],
    )


def _estimator(entry: Entry, data: Dataset) -> Regressor:
    estimator = entry.build(data)
    return with_interval(estimator, entry.recipe.seed) if entry.interval else estimator


def _interval_scores(errors_db: Floats, half_width_db: Floats) -> dict[str, float]:
    width_db = 2 * float(half_width_db.mean())
    coverage = np.nan if np.isnan(width_db) else float(np.mean(np.abs(errors_db) <= half_width_db))
    return {"interval_coverage": coverage, "interval_width_db": width_db}


def _rank(
    outcomes: Mapping[str, Outcome], data: Dataset, split: Split, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    measured_db = data.loss_db[split.tested]
    distance_km = data.X.distance_km.to_numpy()[split.tested]
    errors_db = pd.DataFrame(
        {label: outcome.predicted_db - measured_db for label, outcome in outcomes.items()}
    )
    bands = {
        label: by_band(distance_km, measured_db, outcome.predicted_db) for label, outcome in outcomes.items()
    }
    results = pd.DataFrame(
        {"model": label, "kind": kind_of(outcome.entry.name)} | summary(errors_db[label].to_numpy())
        for label, outcome in outcomes.items()
    ).set_index("model")
    results = results.sort_values("rmse_db", kind="stable", key=lambda rmse_db: rmse_db.round(4))

    resampled = bootstrap_rmse(errors_db, split.groups[split.tested], seed)
    results["rmse_low_db"], results["rmse_high_db"] = resampled.quantile(0.025), resampled.quantile(0.975)
    rival = next(iter(results.index[results.kind == "tuned"]), results.index[0])
    gaps = resampled.sub(resampled[rival], axis=0)
    results["reference"] = rival
    results["diff_db"] = results.rmse_db - results.rmse_db[rival]
    results["diff_low_db"], results["diff_high_db"] = gaps.quantile(0.025), gaps.quantile(0.975)
    more = {
        label: _interval_scores(errors_db[label].to_numpy(), outcome.half_width_db)
        | thesis_measure(bands[label].measured_db.to_numpy(), bands[label].predicted_db.to_numpy())
        | {
            "flagged_share": outcome.flagged_share,
            "seconds": outcome.seconds,
            "notes": "; ".join(outcome.fit_summary.notes),
        }
        for label, outcome in outcomes.items()
    }
    results = results.join(pd.DataFrame.from_dict(more, orient="index"))
    all_bands = pd.concat({label: bands[label] for label in results.index}, names=["model", None])
    return results.reset_index(), all_bands.reset_index(level=0).reset_index(drop=True)


def _predictions(outcomes: Mapping[str, Outcome], data: Dataset, split: Split) -> pd.DataFrame:
    tested = split.tested
    ours = {"source_row": data.X.index[tested], "held_out_fold": split.fold[tested]}
    antenna_db = data.features.antenna_db[tested]
    ours |= {label: outcome.predicted_db + antenna_db for label, outcome in outcomes.items()}
    for label, outcome in outcomes.items():
        if not np.isnan(outcome.half_width_db).all():
            ours[f"{label}_low_db"] = ours[label] - outcome.half_width_db
            ours[f"{label}_high_db"] = ours[label] + outcome.half_width_db
    table = make_room(data.campaign.table[tested], list(ours)).reset_index(drop=True)
    table["path_loss_db"] = data.loss_db[tested] + antenna_db
    if "distance_km" not in table:
        table["distance_km"] = data.X.distance_km.to_numpy()[tested]
    return pd.concat([table, pd.DataFrame(ours)], axis=1)


def _runnable(entries: Mapping[str, Entry], data: Dataset) -> tuple[list[str], dict[str, str]]:
    skipped = {
        label: why
        for label, entry in entries.items()
        if (why := entry.recipe.lacks(entry.name, data.features))
    }
    reasons = [
        f"{', '.join(label for label in skipped if skipped[label] == why)}: {why}"
        for why in dict.fromkeys(skipped.values())
    ]
    if len(skipped) == len(entries):
        raise InputError(f"no model can run ({'; '.join(reasons)}). Supply that, or choose other models.")
    for reason in reasons:
        log.info("Skipped %s.", reason)
    return [label for label in entries if label not in skipped], skipped


def run_benchmark(
    entries: Mapping[str, Entry], data: Dataset, split: Split, seed: int, workers: Workers
) -> Benchmark:
    labels, skipped = _runnable(entries, data)
    data, split = scorable(data, split)
    by_fold = features_by_fold(data, split)
    estimators = {label: _estimator(entries[label], data) for label in labels}
    jobs = [(estimators[label], k) for label in labels for k in range(split.count)]
    done = workers.fits(run_fold, (by_fold, data.loss_db, split), jobs, len(data.X))
    outcomes: dict[str, Outcome] = {}
    # Only the leading learner's fitted folds are kept, for its feature importance.
    leader: tuple[float, Entry, list[Regressor]] | None = None
    for label in track(labels, "Models"):
        entry = entries[label]
        folds = list(track(islice(done, split.count), label, split.count))
        outcomes[label] = _outcome(entry, folds, split)
        fitted = [fold.model for fold in folds]
        score = rmse(outcomes[label].predicted_db - data.loss_db[split.tested])
        if kind_of(entry.name) == "learned" and (leader is None or score < leader[0]):
            leader = (score, entry, fitted)
    results, bands = _rank(outcomes, data, split, seed)
    answer = verdict(results, len(np.unique(split.groups[split.tested])))
    if limits := Limits.of(data.X, data.loss_db):
        held = limits[np.flatnonzero(split.fold >= 0)]
        scores = unheard_scores(held, {label: outcome.with_missed_db for label, outcome in outcomes.items()})
        results = results.join(scores, on="model")
        answer += f" {bias_notice(limits, results)}"
    elif "serving" in data.X and data.X.serving.any():
        answer += f" {SERVING_NOTICE}"
    importance = by_amount = None
    if leader:
        _, entry, fitted = leader
        inputs = entry.recipe.inputs(entry.name, data.features)
        importance = feature_importance(fitted, by_fold, data, split.fold, inputs, seed)
        rivals = results.drop_duplicates("kind").query("kind != 'classical'").model
        estimators = {label: entries[label].build(data) for label in rivals}
        predicted_db = {label: outcomes[label].predicted_db for label in rivals}
        if not data.campaign.located:  # A small share of a log would not locate the same transmitters.
            by_amount = error_by_amount(estimators, predicted_db, data, split, seed, workers)
    predictions = _predictions(outcomes, data, split)
    if data.campaign.level_only:
        results, bands, predictions = as_levels(results, bands, predictions)
    return Benchmark(
        results=results,
        predictions=predictions,
        bands=bands,
        verdict=answer,
        data=data,
        split=split,
        outcomes=outcomes,
        importance=importance,
        by_amount=by_amount,
        nearest_m=nearest_training_m(data.X, split.fold)[split.tested],
        skipped=skipped,
    )


def shortlist(results: pd.DataFrame) -> pd.DataFrame:
    """The best few of each kind, with the two defaults; or all, if they are few."""
    if len(results) <= 14:
        return results
    # With one mast and one frequency, most tuned formulas are the same straight line.
    distinct = results[~results[["kind", "rmse_db", "mae_db"]].round(2).duplicated()]
    best = distinct.groupby("kind").head(4).model
    return results[results.model.isin([*best, "auto", "tuned"])]
