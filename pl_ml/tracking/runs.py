"""What is logged. Results are on disk before any of it, and a failure gives only a warning."""

import json
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Campaign
from pl_ml.core.cluster import Workers
from pl_ml.core.columns import LABELS, NUMBERS, OF_THE_LOG, STANDARD, TARGETS
from pl_ml.core.files import new_folder
from pl_ml.core.progress import track
from pl_ml.core.release import code_digest
from pl_ml.learn.base import FitSummary
from pl_ml.model.catalogue import kind_of, parameters_for
from pl_ml.model.dataset import Dataset
from pl_ml.model.recipe import Recipe
from pl_ml.model.trained import Model, own_columns
from pl_ml.tracking.connection import Connection, connect
from pl_ml.tracking.records import Run, SavedModel

if TYPE_CHECKING:
    from pl_ml.evaluate.benchmark import Benchmark
    from pl_ml.evaluate.entries import Entry
    from pl_ml.evaluate.splits import Split
    from pl_ml.fading.analysis import FadingAnalysis
    from pl_ml.report.style import Chart, Picture

log = logging.getLogger(__name__)

_MOST_CURVE_POINTS = 100
_EXAMPLE_ROWS = 3
_MOST_NAME_LETTERS = 250
_NOT_INPUTS = (*TARGETS, *OF_THE_LOG, "snr_db", "route")


@contextmanager
def _warn_on_failure() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning(
            "MLflow tracking failed, and no result is affected: %s. Check MLFLOW_TRACKING_URI, or use --no-track.",
            str(error).rstrip("."),
        )


@contextmanager
def tracking(wanted: bool) -> Iterator[Connection | None]:
    """Open this before the work, so that MLflow is ready when it is done."""
    with ExitStack() as stack:
        connection = None
        if wanted:
            with _warn_on_failure():
                connection = stack.enter_context(connect(writing=True))
        yield connection


def _tags() -> dict[str, str]:
    return {"pl_ml_version": f"{version('pl-ml')}+{code_digest()}"}


def _types(table: pd.DataFrame) -> dict[str, str]:
    return {
        name: "double" if pd.api.types.is_numeric_dtype(cells) else "string" for name, cells in table.items()
    }


def _dataset(campaign: Campaign) -> dict[str, str]:
    """Where the measurements are, and what they hold. The rows themselves are not copied."""
    columns = [{"name": name, "type": kind} for name, kind in _types(campaign.table).items()]
    source = (
        {"uri": str(campaign.files[0].absolute())} if Path(campaign.source) in campaign.files[:1] else None
    )
    return {
        "name": campaign.name[:500],
        "digest": campaign.digest(),
        "source_type": "local" if source else "code",
        "source": json.dumps(source or {"tags": {}}),
        "schema": json.dumps({"mlflow_colspec": columns}),
        "profile": json.dumps({"num_rows": len(campaign), "num_elements": int(campaign.table.size)}),
    }


def _example(model: Model, data: Dataset) -> pd.DataFrame:
    table = data.campaign.table[data.heard].head(_EXAMPLE_ROWS)
    names = [name for name in (*LABELS, *NUMBERS) if name not in _NOT_INPUTS]
    names += [*own_columns(model), model.declared.get("device", "")]
    example = table[table.columns.intersection(names)].dropna(axis=1)
    return example.astype(dict.fromkeys(example.select_dtypes("number"), float))


def _outputs(data: Dataset) -> dict[str, str]:
    names = []
    if not data.campaign.level_only:
        names += ["predicted_path_loss_db", "predicted_low_db", "predicted_high_db"]
    names += ["predicted_rx_power_dbm", "predicted_low_dbm", "predicted_high_dbm"]
    return dict.fromkeys(names, "double") | {"flags": "string"}


def _saved(model: Model, data: Dataset, folder: Path, *, listed: bool) -> SavedModel:
    model.save(file := new_folder(folder) / "model.plml")
    example = _example(model, data)
    # MLflow drops each column that is not listed.
    inputs = list(dict.fromkeys([*data.campaign.table, *data.campaign.mapped.values(), *STANDARD]))
    keys = sorted(Sources.__optional_keys__)
    return SavedModel(file, listed, example.to_dict("list"), inputs, _outputs(data), keys)


def _artifacts(folder: Path, pictures: Mapping[str, "Chart | Picture"], files: Sequence[Path] = ()) -> Path:
    root = new_folder(folder)
    (root / "figures").mkdir()
    for file in files:
        shutil.copyfile(file, (root / "figures" if file.suffix in (".svg", ".pdf") else root) / file.name)
    for name, picture in pictures.items():
        (root / "figures" / f"{name}.png").write_bytes(picture.png)
    return root


def _data_parameters(data: Dataset, split: "Split") -> dict[str, Any]:
    campaign = data.campaign
    facts = {"campaign": campaign.name, "data_digest": campaign.digest(), "links": len(campaign)}
    return facts | {"terrain": campaign.terrain.describe(), "split": split.name, "folds": split.description}


def _learner_parameters(name: str, recipe: Recipe, data: Dataset) -> dict[str, Any]:
    return {"baseline": recipe.baseline, "features": ",".join(recipe.inputs(name, data.features))}


def _model_parameters(name: str, recipe: Recipe, data: Dataset) -> dict[str, Any]:
    chosen = {key: parameter.default for key, parameter in parameters_for(name).items()}
    chosen |= recipe.parameters_for(name)
    if kind_of(name) == "learned":
        chosen |= _learner_parameters(name, recipe, data)
    return {"model": name, "kind": kind_of(name), "seed": recipe.seed} | chosen


def _entry_parameters(entry: "Entry", data: Dataset) -> dict[str, Any]:
    if entry.own is None:
        return _model_parameters(entry.name, entry.recipe, data)
    estimator = entry.own.estimator
    # As text, since the helper process may not be able to import the user's classes.
    settings = {f"estimator.{key}": str(value) for key, value in estimator.get_params().items()}
    ours = {"model": type(estimator).__name__, "kind": "learned", "seed": entry.recipe.seed}
    return ours | _learner_parameters(entry.name, entry.recipe, data) | settings


def _ablation_metrics(result: "Benchmark", label: str) -> dict[str, float]:
    if (table := result.ablation) is None:
        return {}
    return {
        f"without_{row.without}_{column}": getattr(row, column)
        for row in table[table.model == label].itertuples()
        for column in ("diff_db", "diff_low_db", "diff_high_db")
    }


def _child(parent: Run, name: str, metrics: Mapping[str, Any], fit: FitSummary, folder: Path) -> Run:
    points = [(key, value, 0) for key, value in {**metrics, **fit.facts}.items() if pd.notna(value)]
    for step, trial in enumerate(fit.trials):
        points += [(f"search_{key}", value, step) for key, value in trial.items()]
    for part, curve in fit.curves.items():
        steps = np.unique(np.linspace(0, len(curve) - 1, min(len(curve), _MOST_CURVE_POINTS)).astype(int))
        points += [(f"{part}_curve_db", curve[step], step + 1) for step in steps]
    plain = [(key, float(value), int(step)) for key, value, step in points]
    run = Run(name, dict(parent.parameters), plain, dataset=parent.dataset)
    if fit.curves:
        from pl_ml.report.figures import learning_curve

        run.artifacts = _artifacts(folder, {"learning_curve": learning_curve(name, fit.curves)})
    return run


def log_benchmark(
    connection: Connection,
    name: str,
    result: "Benchmark",
    workers: Workers,
    files: list[Path],
    pictures: Mapping[str, "Chart | Picture"],
    *,
    rename: bool = False,
) -> None:
    """A parent run with the tables and figures, and a child for each model.

    A child holds its model refitted on all rows, unless that is a user's estimator. With `rename`, a parent that
    `mlflow run` has made takes the name too.
    """
    from pl_ml.evaluate.benchmark import refit_all

    data, folder = result.data, connection.folder
    rows = result.results.set_index("model")
    figures = rows.select_dtypes("number")
    with _warn_on_failure():
        parent = Run(
            name,
            _data_parameters(data, result.split) | {"reference": rows.reference.iloc[0]},
            [("best_rmse_db", float(rows.rmse_db.iloc[0]), 0)],
            _tags() | {"mlflow.note.content": result.verdict, "best_model": rows.index[0]},
            _artifacts(folder, pictures, files),
            _dataset(data.campaign),
        )
        if rename:
            parent.tags["mlflow.runName"] = name[:_MOST_NAME_LETTERS]
        connection.send(parent)
        # The best comes last, because the UI lists the newest first.
        labels = list(rows.index[::-1])
        storable = [label for label in labels if result.outcomes[label].entry.own is None]
        refitted = refit_all(result, storable, workers)
        for label in track(labels, "Fitting on all rows"):
            outcome = result.outcomes[label]
            metrics = {**figures.loc[label], **_ablation_metrics(result, label)}
            run = _child(parent, label, metrics, outcome.fit_summary, folder)
            run.parameters |= _entry_parameters(outcome.entry, data)
            if label in storable:
                run.model = _saved(next(refitted), data, folder, listed=rows.kind[label] == "learned")
            connection.send(run)
        *_, best_id = track(connection.answers(), "Logging to MLflow", len(rows) + 1)
        best = f"runs:/{best_id}/model"
        if rows.index[0] not in storable:
            best = f"your own estimator, so its run {best_id} holds no model."
        log.info("Logged %d models to MLflow. The best is %s", len(rows), best)


def log_training(connection: Connection, model: Model, recipe: Recipe, data: Dataset, split: "Split") -> None:
    with _warn_on_failure():
        parameters = _data_parameters(data, split)
        parent = Run(f"train {data.campaign.name}", parameters, tags=_tags(), dataset=_dataset(data.campaign))
        connection.send(parent)
        metrics = {"rmse_db": model.info["validation_rmse_db"]}
        run = _child(parent, model.name, metrics, model.estimator.summary(), connection.folder)
        run.parameters |= _model_parameters(model.name, recipe, data)
        run.model = _saved(model, data, connection.folder, listed=True)
        connection.send(run)
        _, run_id = connection.answers()
        log.info("Logged to MLflow as runs:/%s/model", run_id)


def log_fading(
    name: str,
    settings: Mapping[str, Any],
    result: "FadingAnalysis",
    files: list[Path],
    pictures: Mapping[str, "Chart | Picture"],
) -> None:
    """One run. Its metrics are those of each recording's best fit, with the recording's number as the step."""
    best = result.fits.drop_duplicates("group").select_dtypes(float).reset_index(drop=True).stack().dropna()
    given = {key: str(value) for key, value in settings.items() if value is not None}
    metrics = [(key, float(value), int(step)) for (step, key), value in best.items()]
    tags = {
        "mlflow.note.content": result.summary,
        "best_distribution": result.recordings.distribution.mode()[0],
    }
    with _warn_on_failure(), connect(writing=True) as connection:
        connection.send(
            Run(name, given, metrics, _tags() | tags, _artifacts(connection.folder, pictures, files))
        )
        [run_id] = connection.answers()
        log.info("Logged to MLflow as run %s.", run_id)
