"""What unmeasured_ground.py and network_changes.py share: the campaigns, the methods and the scores."""

import argparse
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import pl_ml

OURS = ["auto", "mlp"]
ON_BASELINE = ["kriging", "random-forest", "boosting", "knn"]
# A tuned trend can mislead far from the readings, so one forest learns the loss itself.
LEARNERS = [*ON_BASELINE, "plain-forest"]
RIVALS = ["formula", *LEARNERS]
# Each runs in all its forms. The last two are skipped where a campaign has no terrain.
FORMULAS = ["tuned", "log-distance", "hata", "p1812", "itm"]
MOST_LINKS = 10_000


@dataclass(frozen=True)
class Task:
    """One row of a comparison.

    Attributes:
        held_out: What the models never see, in words.
        campaign: A name from `pl-ml datasets list`.
        splits: Values of `benchmark`'s `split`. Their held-out rows are pooled.
        folds: The number of folds, where the split does not fix it.
        uncalibrated: Whether to take each transmitter's mean error out of every method's errors.
    """

    held_out: str
    campaign: str
    splits: tuple[str, ...]
    folds: int | None = None
    uncalibrated: bool = False


def read_campaign(name: str) -> tuple[pd.DataFrame, dict[str, Path]]:
    """The links and the terrain. A large campaign keeps a random share of its places, each with all its links."""
    folder = pl_ml.get_dataset(name).parent
    links = pd.read_csv(folder / "links.csv")
    if len(links) > MOST_LINKS:
        places = links[["rx_lat", "rx_lon"]].drop_duplicates()
        links = links.merge(places.sample(frac=MOST_LINKS / len(links), random_state=0))
    profiles = folder / "profiles.csv"
    return links, {"profiles": profiles} if profiles.exists() else {}


def held_out_rows(task: Task, links: pd.DataFrame, **options: object) -> tuple[pd.DataFrame, list[str]]:
    """The held-out links with a column of predictions for each model, and those columns' names."""
    runs = [pl_ml.benchmark(links, split=split, folds=task.folds, **options) for split in task.splits]
    return pd.concat([run.predictions for run in runs], ignore_index=True), list(runs[0].results.model)


def score(task: Task, links: pd.DataFrame, terrain: dict[str, Path]) -> dict[str, object]:
    """Each method's RMSE in dB. `formula` is whichever formula did best, which favours the rivals."""
    held, models = held_out_rows(task, links, models=[*OURS, *ON_BASELINE, *FORMULAS], **terrain)
    plain, _ = held_out_rows(task, links, models="random-forest", baseline="none", **terrain)
    held["plain-forest"] = plain["random-forest"]

    errors_db = held[[*models, "plain-forest"]].sub(held.path_loss_db, axis=0)
    if task.uncalibrated:
        errors_db -= errors_db.groupby(held.tx_id).transform("mean")
    rmse_db = np.sqrt((errors_db**2).mean(skipna=False))
    learned_db = rmse_db.reindex([*OURS, *LEARNERS])  # Kriging is empty where there are no coordinates.
    formulas_db = rmse_db.drop(learned_db.index, errors="ignore")

    row = {"held_out": task.held_out, "campaign": task.campaign, "links": len(held)}
    row |= {"best_formula": formulas_db.idxmin(), "formula": formulas_db.min(), **learned_db}
    for model in OURS:
        inside = held.path_loss_db.between(held[f"{model}_low_db"], held[f"{model}_high_db"])
        row[f"{model}_inside"] = np.nan if task.uncalibrated else inside.mean()
    return row


def parse_arguments(description: str, table: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out", table), help="the table of scores")
    parser.add_argument("--resume", action="store_true", help="keep the rows that the table has already")
    parser.add_argument("--campaigns", nargs="+", metavar="NAME", help="score only these")
    return parser.parse_args()


def compare(
    tasks: Iterable[Task], add_columns: Callable[[pd.DataFrame], pd.DataFrame], asked: argparse.Namespace
) -> pd.DataFrame:
    """Score each task, and save the table after each. `add_columns` adds those that the splits name."""
    logging.getLogger("pl_ml").setLevel(logging.ERROR)
    out = asked.out
    out.parent.mkdir(parents=True, exist_ok=True)
    rows = pd.read_csv(out).to_dict("records") if asked.resume and out.exists() else []
    done = {(row["held_out"], row["campaign"]) for row in rows}
    for task in tasks:
        wanted = not asked.campaigns or task.campaign in asked.campaigns
        if wanted and (task.held_out, task.campaign) not in done:
            print(f"{task.campaign}: {task.held_out}", flush=True)
            links, terrain = read_campaign(task.campaign)
            rows.append(score(task, add_columns(links), terrain))
            pd.DataFrame(rows).round(4).to_csv(out, index=False)
    return pd.read_csv(out)


def print_scores(scores: pd.DataFrame) -> None:
    best_db = scores[RIVALS].min(axis=1)
    ratios = scores[OURS].div(best_db, axis=0)
    print(scores.join(ratios.add_suffix("_over_best")).round(3).to_string(index=False))

    print("\nRMSE over the best rival's, as a geometric mean")
    print(np.exp(np.log(ratios).groupby(scores.held_out, sort=False).mean()).round(3).to_string())

    print("\nauto's RMSE over each rival's, as a geometric mean of the rows where that rival ran")
    over_each = scores[RIVALS].rdiv(scores.auto, axis=0).assign(best=ratios.auto)
    print(np.exp(np.log(over_each).mean()).round(3).to_string())
