"""What each group of features is worth: the learners are fitted again without it, on the same folds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.core.arrays import rmse
from pl_ml.core.cluster import Workers
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.core.progress import track
from pl_ml.evaluate.entries import Entry
from pl_ml.evaluate.folds import Outcome, outcome_of, run_fold
from pl_ml.evaluate.metrics import bootstrap_rmse
from pl_ml.evaluate.splits import Split
from pl_ml.features.catalogue import find_builder
from pl_ml.learn.residual import POSITION
from pl_ml.model.catalogue import kind_of
from pl_ml.model.dataset import Dataset
from pl_ml.model.recipe import DEFAULT_FEATURES, POWER, Recipe
from pl_ml.terrain.layers import LAYERS


class Ablation(NamedTuple):
    """`entry` is the model `label` without `group`."""

    label: str
    group: str
    entry: Entry


def _chosen(recipe: Recipe) -> Sequence[str]:
    return DEFAULT_FEATURES if recipe.features is None else recipe.features


def _takes(entry: Entry, group: str) -> bool:
    """A model that never had the group would seem to show that it is worth nothing."""
    if kind_of(entry.name) != "learned" or entry.name == "kriging":
        return False
    if entry.name == "natal-mlp":  # Unless features are named, it has the thesis's own inputs.
        return entry.recipe.features is not None
    return (entry.name, group) != ("random-walk-network", POSITION)


def _refusal(group: str, cause: str, remedy: str = "Take it out of --ablate") -> InputError:
    return InputError(f"cannot ablate {group}: {cause}. {remedy}.")


def check_ablation(groups: Sequence[str], entries: Mapping[str, Entry], campaign: Campaign) -> None:
    """Refuse all that can be known before the features are built."""
    chosen = _chosen(next(iter(entries.values())).recipe)
    columns = {*campaign.table, *campaign.links}
    for group in groups:
        builder = find_builder(group)
        if group not in chosen:
            if not builder and group not in (POSITION, POWER, *columns):
                raise unknown_name("feature group", group, chosen, "--ablate")
            raise _refusal(
                group, f"it is not among the features, which are {', '.join(chosen)}", "Add it to --features"
            )
        if builder and not builder.can_run(campaign.terrain):
            needs = " or ".join(LAYERS[layer] for layer in builder.needs)
            raise _refusal(group, f"those features need {needs}", "Supply that, or take it out of --ablate")
        if group == POSITION and "rx_lat" not in columns:
            raise _refusal(group, f"{campaign.source} has no coordinates")
        if not any(_takes(entry, group) for entry in entries.values()):
            raise _refusal(group, "none of these models learns from it", "Add a learner such as extra-trees")


def plan_ablation(groups: Sequence[str], entries: Mapping[str, Entry], data: Dataset) -> list[Ablation]:
    """One for each group and each model that learns from it. The groups have passed `check_ablation`."""
    plan = []
    for label, entry in entries.items():
        for group in dict.fromkeys(groups):
            if not _takes(entry, group):
                continue
            recipe = replace(entry.recipe, features=[name for name in _chosen(entry.recipe) if name != group])
            inputs = recipe.inputs(entry.name, data.features)
            if inputs == entry.recipe.inputs(entry.name, data.features):
                raise _refusal(group, f"it gives no feature for {data.campaign.source}")
            if not inputs:
                raise _refusal(group, "no other feature would be left", "Add another to --features")
            plan.append(Ablation(label, group, replace(entry, recipe=recipe)))
    return plan


def run_ablation(
    plan: Sequence[Ablation],
    outcomes: Mapping[str, Outcome],
    by_fold: list[pd.DataFrame],
    data: Dataset,
    split: Split,
    seed: int,
    workers: Workers,
) -> pd.DataFrame:
    """A row for each ablation. Its interval comes from the same resamples as those of the ranking."""
    measured_db = data.loss_db[split.tested]
    estimators = [ablation.entry.build(data) for ablation in plan]
    jobs = [(estimator, k) for estimator in estimators for k in range(split.count)]
    done = workers.fits(run_fold, (by_fold, data.loss_db, split), jobs, len(data.X))
    rows = []
    for label, group, entry in track(plan, "Ablation"):
        folds = [next(done) for _ in range(split.count)]
        full_db = outcomes[label].predicted_db - measured_db
        without_db = outcome_of(entry, folds, split).predicted_db - measured_db
        errors_db = pd.DataFrame({"full": full_db, "without": without_db})
        resampled = bootstrap_rmse(errors_db, split.groups[split.tested], seed)
        gaps_db = resampled.without - resampled.full
        rows.append(
            {
                "model": label,
                "without": group,
                "full_rmse_db": rmse(full_db),
                "rmse_db": rmse(without_db),
                "diff_db": rmse(without_db) - rmse(full_db),
                "diff_low_db": gaps_db.quantile(0.025),
                "diff_high_db": gaps_db.quantile(0.975),
            }
        )
    table = pd.DataFrame(rows).sort_values(
        ["full_rmse_db", "model", "diff_db"], ascending=[True, True, False]
    )
    return table.reset_index(drop=True)
