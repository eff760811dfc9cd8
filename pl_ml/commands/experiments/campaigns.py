"""A benchmark on a campaign, and predictions from it, as a study."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pl_ml.campaign.config import TerrainSources
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.pipeline import load_campaign
from pl_ml.commands.datasets import get_dataset
from pl_ml.commands.experiments.common import Named, StudyResult, beside
from pl_ml.commands.shell import train_command
from pl_ml.core import cluster
from pl_ml.core.cluster import Workers
from pl_ml.core.columns import require
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.core.files import atomic_folder, check_output, destinations
from pl_ml.core.progress import track as progress
from pl_ml.evaluate.ablation import check_ablation
from pl_ml.evaluate.benchmark import Benchmark, run_benchmark
from pl_ml.evaluate.entries import Entry, expand, reference_label
from pl_ml.evaluate.splits import automatic_groups, make_split
from pl_ml.formats.toml_files import OneOrMore, RelativePath, Scalar, Section
from pl_ml.formats.writing import write_table
from pl_ml.learn.groups import inner_folds
from pl_ml.model.catalogue import kind_of
from pl_ml.model.dataset import prepare
from pl_ml.model.fitting import fit_model
from pl_ml.model.recipe import Recipe
from pl_ml.report.benchmark import benchmark_files, figure_formats, warn_of_leftovers, write_benchmark
from pl_ml.report.notebook import BenchmarkResult
from pl_ml.tracking.connection import Connection
from pl_ml.tracking.runs import log_benchmark, tracking


class Predict(Section):
    data: RelativePath | None = None
    models: OneOrMore[str] | None = None
    mean_by: str | None = None


class Study(Named):
    data: RelativePath | None = None
    dataset: str | None = None
    crs: str | None = None
    device: str | None = None
    terrain: TerrainSources = TerrainSources()
    constants: dict[str, Scalar] = {}
    split: str = "auto"
    folds: int | None = None
    models: OneOrMore[str] | None = None
    reference: str | None = None
    ablate: OneOrMore[str] = []
    figures: OneOrMore[str] = []
    baseline: str = "tuned"
    features: OneOrMore[str] | None = None
    parameters: dict[str, Scalar] = {}
    sweep: dict[str, list[Scalar]] = {}
    intervals: bool = False
    search_seconds: float | None = None
    search_trials: int | None = None
    seed: int = 0
    predict: Predict | None = None
    # The column of results.csv that the published figures stand beside.
    published_as: Literal["rmse_db", "mae_db", "bias_db", "std_db", "band_mae_db", "band_rms_db"] = "rmse_db"


def _entries(study: Study) -> dict[str, Entry]:
    """One entry for each model, or for each combination of the swept values that it takes."""
    names = expand(study.models, study.reference)
    recipe = Recipe(**study.model_dump(include={item.name for item in fields(Recipe)}))
    entries = {}
    for name, values in product(names, product(*study.sweep.values())):
        swept = dict(zip(study.sweep, values, strict=True))
        variant = replace(recipe, parameters=study.parameters | swept)
        variant.check(names)
        own = replace(recipe, parameters=swept).parameters_for(name)
        label = " ".join([name, *(f"{key}={value}" for key, value in own.items())])
        entries[label] = Entry(name, variant, study.intervals)
    if not entries:
        raise InputError(f"study {study.name}: a list under sweep is empty. Give it values.")
    return entries


def _sources(study: Study) -> dict[str, Any]:
    terrain = study.terrain.model_dump(exclude_defaults=True)
    return {"crs": study.crs, "device": study.device, "constants": study.constants, **terrain}


def _load(study: Study, data: Path) -> Campaign:
    return load_campaign(data, **_sources(study))


def _with_data(study: Study) -> tuple[Study, Path]:
    if study.data and not study.dataset:
        return study, study.data
    if study.dataset and not study.data:
        path = get_dataset(study.dataset)
        return study.model_copy(update={"data": path}), path
    raise InputError(
        f"study {study.name} needs either data, a file, or dataset, a name from pl-ml datasets. Give one."
    )


def _predicting(study: Study, entries: Mapping[str, Entry]) -> dict[str, Entry]:
    if study.predict is None:
        return {}
    if study.predict.data is None and not study.split.startswith("holdout:"):
        raise InputError(
            f"study {study.name}: [study.predict] has nothing to predict. Give it data, or use a holdout split."
        )
    names = [entry.name for entry in entries.values()]
    wanted = study.predict.models or [name for name in names if kind_of(name) == "learned"] or names
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(
            f"study {study.name}, [study.predict]: {unknown_name('model of this study', unknown[0], names)}"
        )
    return {label: entry for label, entry in entries.items() if entry.name in wanted}


def _predict(
    study: Study, plan: Predict, result: Benchmark, entries: Mapping[str, Entry]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Train on the campaign, less its holdout if that is the target, and predict the target."""
    known = replace(result.data.campaign, left_out={})  # The benchmark has counted them already.
    if plan.data is None:
        known, target = known.where(result.split.fold < 0), known.where(result.split.tested)
    else:
        target = _load(study, plan.data)
    unit, groups = automatic_groups(known.links)
    tables = {}
    for label in progress(list(entries), "Predicting"):
        name, recipe = entries[label].name, entries[label].recipe
        data = prepare(known, recipe, recipe.builders([name]), quiet=True)
        model = fit_model(
            name, recipe, data, groups, inner_folds(groups, 3, recipe.seed), f"3 folds of {unit}"
        )
        tables[label] = model.predict(target)
    predictions = pd.concat(tables, names=["predicted_by", None]).reset_index(level=0).reset_index(drop=True)
    if plan.mean_by is None:
        return predictions, None
    measured = result.data.campaign
    for campaign in (measured, target):
        require(campaign.table, [plan.mean_by], campaign.source)
    if "rx_power_dbm" in measured.table and "predicted_rx_power_dbm" in predictions:
        column, level = "rx_power_dbm", measured.table.rx_power_dbm
    else:
        column, level = "path_loss_db", measured.links.path_loss_db
    means = {"measured": level.groupby(measured.table[plan.mean_by]).mean()}
    means |= {
        label: table.groupby(plan.mean_by)[f"predicted_{column}"].mean() for label, table in tables.items()
    }
    frame = pd.DataFrame(means).T.rename(columns=lambda value: f"{plan.mean_by}={value}".removesuffix(".0"))
    return predictions, frame.rename_axis(index=f"mean {column}", columns=None).reset_index()


def _run_study(
    study: Study, campaign: Campaign, folder: Path, workers: Workers, connection: Connection | None
) -> StudyResult:
    entries = _entries(study)
    builders = [name for entry in entries.values() for name in entry.recipe.builders([entry.name])]
    data = prepare(campaign, next(iter(entries.values())).recipe, builders)
    split = make_split(data.campaign, study.split, study.folds, study.seed)
    reference = reference_label(study.reference, entries)
    done = run_benchmark(entries, data, split, study.seed, workers, reference, study.ablate)
    result = BenchmarkResult(**vars(done))
    predictions = means = None
    if study.predict:
        runnable = {k: entry for k, entry in _predicting(study, entries).items() if k not in result.skipped}
        predictions, means = _predict(study, study.predict, result, runnable)
    tables = {}
    files = {"predicted.csv": predictions, "means.csv": means}
    if means is not None:
        tables["Means of the predicted links"] = means
    if study.published:
        results = result.results.set_index("model")
        table = beside(study, results[study.published_as].to_dict(), f"{study.published_as} of")
        table["our held-out RMSE"] = results.rmse_db[list(study.published)].to_numpy()
        tables["Beside the published figures"] = files["published.csv"] = table
    with atomic_folder(folder) as scratch:
        command = partial(train_command, study.data, _sources(study))
        pictures = write_benchmark(
            result, scratch, command, tables, study.note, figure_formats(study.figures)
        )
        for name, content in files.items():
            if content is not None:
                write_table(content, scratch / name)
        written = destinations(scratch, folder)
    warn_of_leftovers(folder, written)
    if connection:
        log_benchmark(connection, f"run {study.name}", result, workers, written, pictures)
    return StudyResult(campaign.name, folder, study.note, tables, result, predictions)


def plan_study(study: Study, folder: Path, track: bool) -> Callable[[], StudyResult]:
    """Check the study and its files now, and return the work."""
    entries = _entries(study)
    _predicting(study, entries)
    beside(study, dict.fromkeys(entries, 0.0), "model")
    study, path = _with_data(study)
    campaign = _load(study, path)
    try:
        reference_label(study.reference, entries)
        check_ablation(study.ablate, entries, campaign)
        files = benchmark_files(bool(study.ablate), figure_formats(study.figures))
    except InputError as error:
        raise InputError(f"study {study.name}: {error}") from error
    target = _load(study, study.predict.data).files if study.predict and study.predict.data else ()
    for file in (*files, "predicted.csv", "means.csv", "published.csv"):
        check_output(folder / file, [*campaign.files, *target])
    titled = replace(campaign, name=study.title or campaign.name)

    def work() -> StudyResult:
        with cluster.workers(None) as workers, tracking(track) as connection:
            return _run_study(study, titled, folder, workers, connection)

    return work
