"""Cross-validating many models on the same held-out rows."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, rmse
from pl_ml.core.cluster import Workers
from pl_ml.core.errors import InputError
from pl_ml.core.progress import track
from pl_ml.evaluate.ablation import plan_ablation, run_ablation
from pl_ml.evaluate.data_curve import error_by_amount
from pl_ml.evaluate.entries import Entry
from pl_ml.evaluate.folds import Outcome, outcome_of, run_fold
from pl_ml.evaluate.importance import Importance, feature_importance
from pl_ml.evaluate.located import as_levels, features_by_fold, scorable
from pl_ml.evaluate.ranking import against, errors_by_fold, rank, resample, shortlist
from pl_ml.evaluate.splits import Split
from pl_ml.evaluate.unheard import SERVING_NOTICE, bias_notice, unheard_scores
from pl_ml.learn.base import Regressor
from pl_ml.learn.intervals import nearest_training_m
from pl_ml.learn.limits import Limits
from pl_ml.model.catalogue import kind_of
from pl_ml.model.dataset import Dataset
from pl_ml.model.fitting import as_model, fit_estimator, with_interval
from pl_ml.model.output import make_room
from pl_ml.model.trained import Model

log = logging.getLogger(__name__)
_FEW_GROUPS = 10


@dataclass(frozen=True)
class Benchmark:
    """The result of `benchmark`. The first six attributes are public; the others serve the report.

    Attributes:
        results: A row for each model, lowest RMSE first, as in results.csv. Errors are predicted minus
            measured, in dB.
        predictions: The held-out rows, with each model's predicted loss in dB; or its level in dBm,
            for a log with no site list and no link budget.
        bands: Each model's errors in dB by distance band.
        verdict: Whether learning helped, in a few sentences.
        folds: Each model's errors in dB in each fold, as in folds.csv.
        ablation: Each learner's RMSE in dB without each group of `ablate`, as in ablation.csv; or None.
        data: The rows and features that were used.
        split: The folds.
        outcomes: Each model's held-out predictions and fit summary.
        importance_table: The rise in RMSE, in dB, when each feature is scrambled, as in importance.csv.
        by_amount: RMSE in dB against the number of training links.
        nearest_m: Each held-out link's distance in metres to its transmitter's nearest training point.
        skipped: The models that could not run, each with the reason.
        named: The models that every summary shows: a chosen reference, and the user's own estimators.
    """

    results: pd.DataFrame
    predictions: pd.DataFrame = field(repr=False)
    bands: pd.DataFrame = field(repr=False)
    verdict: str
    folds: pd.DataFrame = field(repr=False)
    ablation: pd.DataFrame | None = field(repr=False)
    data: Dataset = field(repr=False)
    split: Split = field(repr=False)
    outcomes: dict[str, Outcome] = field(repr=False)
    importance_table: pd.DataFrame = field(repr=False)
    by_amount: pd.DataFrame | None = field(repr=False)
    nearest_m: Floats = field(repr=False)
    skipped: dict[str, str] = field(repr=False)
    named: list[str] = field(repr=False)

    @property
    def importance(self) -> pd.Series | None:
        """The rise in the best learner's RMSE, in dB, when each feature is scrambled."""
        if (label := self.best("learned")) is None:
            return None
        table = self.importance_table
        return table[table.model == label].set_index("feature").importance_db

    @property
    def shown(self) -> pd.DataFrame:
        """The rows of `results` that a summary has room for."""
        return shortlist(self.results, self.named)

    def best(self, kind: str) -> str | None:
        return next(iter(self.results.model[self.results.kind == kind]), None)

    def errors_db(self, label: str) -> Floats:
        return self.outcomes[label].predicted_db - self.data.loss_db[self.split.tested]

    def refit(self, label: str) -> Model:
        """An entry fitted on every row, with its interval taken from the held-out errors.

        One that holds an estimator of your own can predict, but cannot be saved.
        """
        return next(refit_all(self, [label], Workers()))


def refit_all(result: Benchmark, labels: Sequence[str], workers: Workers) -> Iterator[Model]:
    data = result.data
    entries = [result.outcomes[label].entry for label in labels]
    # The errors on a biased log's heard rows would make the interval too narrow.
    biased = "log_loss" in result.results
    jobs = [
        (
            with_interval(entry.build(data), entry.recipe.seed),
            None if biased else (result.errors_db(label), result.nearest_m),
        )
        for label, entry in zip(labels, entries, strict=True)
    ]
    fitted = workers.fits(fit_estimator, (data.X, data.loss_db, result.split.groups), jobs, len(data.X))
    for entry, estimator in zip(entries, fitted, strict=True):
        model = as_model(entry.name, entry.recipe, data, estimator, result.split.description)
        yield replace(model, name=entry.own.label) if entry.own else model


def _estimator(entry: Entry, data: Dataset) -> Regressor:
    estimator = entry.build(data)
    return with_interval(estimator, entry.recipe.seed) if entry.interval else estimator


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


def _cross_validate(
    entries: Mapping[str, Entry], by_fold: list[pd.DataFrame], data: Dataset, split: Split, workers: Workers
) -> tuple[dict[str, Outcome], dict[str, list[Regressor]]]:
    """Each entry's outcome; and for their importance, the fitted folds of the best learner and the user's own."""
    estimators = {label: _estimator(entry, data) for label, entry in entries.items()}
    jobs = [(estimator, k) for estimator in estimators.values() for k in range(split.count)]
    done = workers.fits(run_fold, (by_fold, data.loss_db, split), jobs, len(data.X))
    outcomes: dict[str, Outcome] = {}
    fitted: dict[str, list[Regressor]] = {}
    rmse_db: dict[str, float] = {}
    for label in track(list(entries), "Models"):
        folds = list(track(islice(done, split.count), label, split.count))
        outcomes[label] = outcome_of(entries[label], folds, split)
        if kind_of(entries[label].name) == "learned":
            # Rounded as in the ranking, so that a tie has the same winner.
            rmse_db[label] = np.round(rmse(outcomes[label].predicted_db - data.loss_db[split.tested]), 4)
            fitted[label] = [fold.model for fold in folds]
            leader = min(rmse_db, key=rmse_db.__getitem__)
            fitted = {key: models for key, models in fitted.items() if key == leader or entries[key].own}
    return outcomes, fitted


def run_benchmark(
    entries: Mapping[str, Entry],
    data: Dataset,
    split: Split,
    seed: int,
    workers: Workers,
    reference: str | None = None,
    ablate: Sequence[str] = (),
) -> Benchmark:
    """`reference` is a label of `entries`, and `ablate` has passed `check_ablation`."""
    labels, skipped = _runnable(entries, data)
    if reference in skipped:
        raise InputError(
            f"the reference {reference} cannot run: {skipped[reference]}. Supply that, or choose another."
        )
    entries = {label: entries[label] for label in labels}
    plan = plan_ablation(ablate, entries, data)
    data, split = scorable(data, split)
    by_fold = features_by_fold(data, split)
    outcomes, fitted = _cross_validate(entries, by_fold, data, split, workers)
    resampled = resample(outcomes, data, split, seed)
    results, bands = rank(outcomes, data, split, resampled, reference)
    # Whether learning helped is a matter of the best tuned formula, whatever the reference.
    answer = verdict(against(results, resampled, None), len(np.unique(split.groups[split.tested])))
    if limits := Limits.of(data.X, data.loss_db):
        held = limits[np.flatnonzero(split.fold >= 0)]
        scores = unheard_scores(held, {label: outcome.with_missed_db for label, outcome in outcomes.items()})
        results = results.join(scores, on="model")
        answer += f" {bias_notice(limits, results)}"
    elif "serving" in data.X and data.X.serving.any():
        answer += f" {SERVING_NOTICE}"
    importances = []
    for label in results.model[results.model.isin(list(fitted))]:
        inputs = entries[label].recipe.inputs(entries[label].name, data.features)
        importances += feature_importance(label, fitted[label], by_fold, data, split, inputs, seed)
    by_amount = None
    if fitted and not data.campaign.located:  # A small share of a log would not locate the same transmitters.
        rivals = results.drop_duplicates("kind").query("kind != 'classical'").model
        estimators = {label: entries[label].build(data) for label in rivals}
        predicted_db = {label: outcomes[label].predicted_db for label in rivals}
        by_amount = error_by_amount(estimators, predicted_db, data, split, seed, workers)
    fitted.clear()  # They can be large, and the ablation fits as many again.
    ablation = run_ablation(plan, outcomes, by_fold, data, split, seed, workers) if plan else None
    folds = errors_by_fold({label: outcomes[label] for label in results.model}, data, split)
    predictions = _predictions(outcomes, data, split)
    if data.campaign.level_only:
        results, bands, predictions = as_levels(results, bands, predictions)
        folds = folds.assign(bias_db=-folds.bias_db)
    return Benchmark(
        results=results,
        predictions=predictions,
        bands=bands,
        verdict=answer,
        folds=folds,
        ablation=ablation,
        data=data,
        split=split,
        outcomes=outcomes,
        importance_table=pd.DataFrame(importances, columns=Importance._fields),
        by_amount=by_amount,
        nearest_m=nearest_training_m(data.X, split.fold)[split.tested],
        skipped=skipped,
        named=[label for label, entry in entries.items() if entry.own or label == reference],
    )


def verdict(results: pd.DataFrame, groups: int) -> str:
    """`results` is sorted by RMSE."""
    learned, tuned = (results[results.kind == kind] for kind in ("learned", "tuned"))
    if learned.empty:
        first = results.iloc[0]
        return f"No learned model was run. The best formula is {first.model}, at {first.rmse_db:.2f} dB."
    best, rival = learned.iloc[0], tuned.iloc[0]
    if best.diff_db >= 0:
        answer = "Learning did not help"
    elif best.diff_high_db < 0 and groups >= _FEW_GROUPS:
        answer = "Learning helped"
    else:
        answer = "Learning did not clearly help"
    text = (
        f"{answer}: the best learned model, {best.model}, has an RMSE of {best.rmse_db:.2f} dB, against "
        f"{rival.rmse_db:.2f} dB for the best tuned formula, {rival.model}"
    )
    if np.isnan(best.diff_high_db):
        return f"{text}. Too few groups were held out to put an interval on the difference."
    text += f" (95% interval of the difference: {best.diff_low_db:+z.2f} to {best.diff_high_db:+z.2f})."
    if groups < _FEW_GROUPS:
        text += f" {groups} held-out groups are too few to trust that interval."
    auto_db = learned.rmse_db[learned.model == "auto"].max()
    if auto_db > best.rmse_db + 0.005:
        text += f" The best of many is partly lucky; auto, the default, has {auto_db:.2f} dB."
    return text
