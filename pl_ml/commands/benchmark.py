"""`pl-ml benchmark`."""

import logging
import pickle
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.pipeline import load_campaign
from pl_ml.commands.options import listed_names
from pl_ml.commands.shell import train_command
from pl_ml.core import cluster
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, atomic_folder, check_folder, destinations
from pl_ml.evaluate.ablation import check_ablation
from pl_ml.evaluate.benchmark import run_benchmark
from pl_ml.evaluate.entries import Entry, expand, labelled_entries, reference_label
from pl_ml.evaluate.splits import make_split
from pl_ml.model.dataset import prepare
from pl_ml.model.recipe import Recipe
from pl_ml.model.unused import report_unused
from pl_ml.report.benchmark import benchmark_files, figure_formats, warn_of_leftovers, write_benchmark
from pl_ml.report.notebook import BenchmarkResult
from pl_ml.tracking.runs import log_benchmark, tracking

log = logging.getLogger(__name__)

Models = str | Sequence[str] | Mapping[str, Any] | None


def _entries(models: Models, reference: str | None, recipe: Recipe, intervals: bool) -> dict[str, Entry]:
    if isinstance(models, Mapping):
        return labelled_entries(models, reference, recipe, intervals)
    if models is not None and not isinstance(models, str):
        # A Pipeline or a forest can be iterated over too.
        models = [models] if hasattr(models, "fit") else list(models)  # type: ignore[list-item]
        if not all(isinstance(model, str) for model in models):
            raise InputError('an estimator needs a label. Give a dict, as in models={"mine": estimator}.')
    return {name: Entry(name, recipe, intervals) for name in expand(listed_names(models), reference)}


def _check_sendable(entries: Mapping[str, Entry]) -> None:
    """A cluster's workers get an estimator by the names of its classes and functions."""
    for label, entry in entries.items():
        try:
            sendable = entry.own is None or b"__main__" not in pickle.dumps(entry.own.estimator)
        except (pickle.PicklingError, AttributeError, TypeError):
            sendable = False
        if not sendable:
            raise InputError(
                f"the estimator {label!r} cannot be sent to the cluster. Define its classes and functions in a "
                "module that the workers have, or leave out scheduler."
            )


def benchmark(
    data: Data,
    *,
    out: PathLike | None = None,
    split: str = "auto",
    folds: int | None = None,
    models: Models = None,
    reference: str | None = None,
    ablate: str | Sequence[str] | None = None,
    intervals: bool = False,
    baseline: str = "tuned",
    features: str | Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    search_seconds: float | None = None,
    search_trials: int | None = None,
    seed: int = 0,
    figures: str | Sequence[str] | None = None,
    track: bool = False,
    name: str | None = None,
    scheduler: str | None = None,
    **sources: Unpack[Sources],
) -> BenchmarkResult:
    """Cross-validate classical, tuned and learned models on the same held-out rows.

    Args:
        data: The measurements: a campaign.toml or its folder, a CSV, xlsx or Parquet table, a DataFrame, or a
            loaded `Campaign`.
        out: Folder for report.html, the tables as CSV, the ranking as LaTeX and Markdown, and
            predictions.parquet. Default: none is written.
        split: Which rows are held out together: "auto", "route", "site", "block", "block:METRES", "random",
            "column:NAME" or "holdout:NAME=VALUE".
        folds: Number of folds. Default: 5, or one for each value of the column if it has up to 50.
        models: Models to compare, as a list or separated by commas. Default: all. A formula runs in all its
            forms, and `tuned` is added to compare any learner with. A dict maps labels of your choice to
            models' names or to scikit-learn regressors. Each regressor is cloned, and learns from the same
            baseline and features as the built-in learners.
        reference: The label or name of the model that the paired differences are taken from. It is run even if
            `models` lacks it. Default: the best tuned model.
        ablate: Groups of `features`, as a list or separated by commas. Each learner is fitted again without
            each of them, on the same folds.
        intervals: Score the 90% interval of every model, and not only those of `auto` and `mlp`. Slower.
        baseline: The formula whose residual the learners fit, or "none" to fit the loss itself.
        features: Feature builders and columns for the learners, as a list or separated by commas. Default:
            the standard ones that the terrain allows.
        parameters: Model parameters, keyed NAME for every model that has it, or MODEL.NAME for one.
        search_seconds: Search the learners' parameters for this many seconds in each fit. Needs Optuna.
        search_trials: End the search after this many trials. Given alone, it makes the search repeatable.
        seed: Seed of the folds and the learners, from 0 to 2**31 - 1.
        figures: Also write each figure into the folder figures of `out`, as "svg", "pdf" or both.
        track: Log the run to MLflow.
        name: The name of the MLflow run. Default: "benchmark" and the campaign's name.
        scheduler: Address of a Dask scheduler to run on. Default: this computer.
        **sources: Terrain, coordinate system, constants and screening rules; see `load_campaign`.

    Returns:
        The ranking with errors in dB, the held-out predictions and the verdict. Its `plot` draws them.

    Raises:
        InputError: A name or value is invalid, the campaign has too few rows or groups for the split, no
            model can run, an estimator is no regressor or fails, or `out` cannot be written.

    Examples:
        >>> import numpy as np, pandas as pd, pl_ml
        >>> km = np.geomspace(0.2, 5, 40)
        >>> links = pd.DataFrame({"distance_km": km, "path_loss_db": 125 + 35 * np.log10(km)})
        >>> links = links.assign(frequency_mhz=900, tx_height_m=30, rx_height_m=1.5)
        >>> result = pl_ml.benchmark(links, models="hata")
        >>> result.results.model.iloc[0]
        'hata-tuned'
    """
    recipe = Recipe(baseline, listed_names(features), parameters or {}, seed, search_seconds, search_trials)
    entries = _entries(models, reference, recipe, intervals)
    names = [entry.name for entry in entries.values() if entry.own is None]
    recipe.check(names)
    reference = reference_label(reference, entries)
    groups, formats = listed_names(ablate) or [], figure_formats(listed_names(figures) or [])
    if formats and out is None and not track:
        raise InputError("--figures has no folder to write to. Give --out.")
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"{name!r} cannot name the MLflow run. Give --name some text, or leave it out.")
    if name and not track:
        log.warning("The run is not logged to MLflow, so its name is not used.")
    if scheduler is not None:
        _check_sendable(entries)
    campaign = load_campaign(data, **sources)
    check_ablation(groups, entries, campaign)
    if out is not None:
        check_folder(Path(out), benchmark_files(bool(groups), formats), campaign.files)
    used = {label: recipe.used_layers(entry.name, campaign.terrain) for label, entry in entries.items()}
    report_unused(used, campaign.terrain)
    with cluster.workers(scheduler) as workers, tracking(track) as connection:
        dataset = prepare(campaign, recipe, recipe.builders(names))
        grouping = make_split(dataset.campaign, split, folds, seed)
        done = run_benchmark(entries, dataset, grouping, seed, workers, reference, groups)
        result = BenchmarkResult(**vars(done))
        if out is None and connection is None:
            return result
        with tempfile.TemporaryDirectory() as spare:
            folder = Path(spare if out is None else out)
            with atomic_folder(folder) as scratch:
                pictures = write_benchmark(
                    result, scratch, partial(train_command, data, sources), formats=formats
                )
                files = destinations(scratch, folder)
            warn_of_leftovers(folder, files)
            if connection:
                title = name or f"benchmark {campaign.name}"
                log_benchmark(connection, title, result, workers, files, pictures, rename=bool(name))
    return result
