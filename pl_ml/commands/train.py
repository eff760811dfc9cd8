"""`pl-ml train`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.pipeline import load_campaign
from pl_ml.commands.models import load_model, model_files
from pl_ml.commands.options import listed_names
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, check_output
from pl_ml.evaluate.splits import make_split
from pl_ml.learn.residual import POSITION
from pl_ml.model.catalogue import kind_of
from pl_ml.model.dataset import prepare
from pl_ml.model.fitting import fit_model, with_experience_of
from pl_ml.model.recipe import DEFAULT_FEATURES, Recipe
from pl_ml.model.trained import Model, as_baseline, conformed, own_columns
from pl_ml.model.unused import report_unused
from pl_ml.tracking.runs import log_training, tracking


def _starting_from(start: Model, name: str, recipe: Recipe) -> Recipe:
    if kind_of(name) != "learned" or name == "random-walk-network":
        raise InputError(f"{name} corrects no baseline, so it cannot start from a model. Use --model auto.")
    if start.located:
        raise InputError(
            "the starting model was trained with no site list, so it knows only its own transmitters. "
            "Leave out --start-from, and train on both logs together."
        )
    if recipe.baseline != "tuned":
        raise InputError(
            "the starting model takes the baseline's place. Leave out --baseline or --start-from."
        )
    features = recipe.features
    if own := own_columns(start):
        usual = [group for group in DEFAULT_FEATURES if group in start.builders]
        usual += [POSITION] if "rx_lat" in start.columns else []
        features = list(dict.fromkeys([*(features or usual), *own]))
    return replace(recipe, start=as_baseline(start), features=features)


def train(
    data: Data,
    *,
    out: PathLike | None = None,
    model: str = "auto",
    split: str = "auto",
    baseline: str = "tuned",
    features: str | Sequence[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    search_seconds: float | None = None,
    search_trials: int | None = None,
    seed: int = 0,
    track: bool = False,
    start_from: Model | PathLike | None = None,
    **sources: Unpack[Sources],
) -> Model:
    """Fit one model on every usable row of a campaign.

    A log with no site list has its sites located first. If it has no link budget either, the model learns the level.

    Args:
        data: The measurements: a campaign.toml or its folder, a CSV, xlsx or Parquet table, a DataFrame, or a
            loaded `Campaign`.
        out: The model file to write. Default: none is written.
        model: The name of the model to fit; see `list_models`.
        split: Which rows stay together when the model validates itself; the choices are those of `benchmark`.
        baseline: The formula whose residual the learners fit, or "none" to fit the loss itself.
        features: Feature builders and columns for the learners, as a list or separated by commas. Default:
            the standard ones that the terrain allows.
        parameters: Model parameters, keyed NAME for every model that has it, or MODEL.NAME for one.
        search_seconds: Search the learners' parameters for this many seconds in each fit. Needs Optuna.
        search_trials: End the search after this many trials. Given alone, it makes the search repeatable.
        seed: Seed of the folds and the learners, from 0 to 2**31 - 1.
        track: Log the run to MLflow.
        start_from: A trained model, its file or its MLflow URI, to adapt to this campaign. It takes the place of
            the baseline, and needs the kinds of terrain that it was trained with.
        **sources: Terrain, coordinate system, constants and screening rules; see `load_campaign`.

    Returns:
        The fitted model. Its `info["validation_rmse_db"]` is the RMSE in dB on held-out rows, and
            `info["validation"]` says what ground that speaks for.

    Raises:
        InputError: A name or value is invalid, the campaign has too few usable rows or lacks an input of the
            model, or `out` cannot be written.

    Examples:
        >>> import numpy as np, pandas as pd, pl_ml
        >>> km = np.geomspace(0.2, 5, 40)
        >>> links = pd.DataFrame({"distance_km": km, "path_loss_db": 125 + 35 * np.log10(km)})
        >>> links = links.assign(frequency_mhz=900, tx_height_m=30, rx_height_m=1.5)
        >>> model = pl_ml.train(links, model="tuned")
        >>> model.predict(links.assign(distance_km=1.0)).predicted_path_loss_db.round().head(1).tolist()
        [125.0]
    """
    recipe = Recipe(baseline, listed_names(features), parameters or {}, seed, search_seconds, search_trials)
    recipe.check([model])
    campaign = load_campaign(data, **sources)
    if out is not None:
        check_output(Path(out), [*campaign.files, *(model_files(start_from) if start_from else [])])
    start = start_from if start_from is None or isinstance(start_from, Model) else load_model(start_from)
    builders = recipe.builders([model])
    if start:
        recipe = _starting_from(start, model, recipe)
        campaign = conformed(campaign, start)
        builders += start.builders
    report_unused({model: recipe.used_layers(model, campaign.terrain)}, campaign.terrain)
    dataset = prepare(campaign, recipe, builders)
    grouping = make_split(dataset.campaign, split, None, seed)
    with tracking(track) as connection:
        trained = fit_model(model, recipe, dataset, grouping.groups, grouping.fold, grouping.description)
        if start:
            trained = with_experience_of(start, trained)
        if out is not None:
            trained.save(out)
        if connection:
            log_training(connection, trained, recipe, dataset, grouping)
    return trained
