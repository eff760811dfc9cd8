"""Fit the constants of untrained `auto`, and score it on each campaign with the constants of the others.

usage: untrained.py FOLDER[=ENVIRONMENT]... [--survey]

A folder has links.csv or links.parquet, and may have dem.tif or profiles.*. If each has an ENVIRONMENT, a second
round follows, in which `auto` and every formula that takes one are told it. No offset is removed and no row is
dropped, so an assumed budget counts against every model, and widens the interval.
--survey also trains `auto` on a few readings.
"""

import argparse
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import pl_ml
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.features.table import build_features
from pl_ml.model.untrained import FITTED, Fitted, Untrained, blend

MOST_ROWS = 3000
DRAWS = 5
# The environment as COST 231, ECC-33 and SUI take it.
IN_OTHER_WORDS = {
    "open": {"terrain": "C"},
    "suburban": {},
    "urban": {},
    "large-city": {"city": "metropolitan"},
}


@dataclass
class Measured:
    """`loss_db` is less the usual sector's pattern, which `predict` adds to every model."""

    name: str
    environment: str | None
    table: pd.DataFrame
    terrain: dict[str, Path]
    X: pd.DataFrame
    loss_db: np.ndarray


def read(argument: str) -> Measured:
    name, _, environment = argument.partition("=")
    folder = Path(name)
    path = next(folder.glob("links.*"))
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    table = table.sample(min(len(table), MOST_ROWS), random_state=0).reset_index(drop=True)
    terrain = {kind: file for kind in ("dem", "profiles") for file in folder.glob(f"{kind}.*")}
    features = Untrained({}).features(pl_ml.load_campaign(table, **terrain))
    assert features.usable.all(), f"{folder} has links with no prediction"
    loss_db = table.path_loss_db.to_numpy() - features.antenna_db
    return Measured(folder.name, environment or None, table, terrain, features.values, loss_db)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.mean(np.log(np.asarray(values)))))


def errors_db(campaign: Measured, fitted: Fitted, told: bool) -> np.ndarray:
    return blend(campaign.X, campaign.environment if told else None, fitted)[0] - campaign.loss_db


def fit(campaigns: list[Measured]) -> Fitted:
    """Each campaign counts once, whatever its size."""

    def cost(cover_m: float) -> float:
        return sum(np.log(rms(errors_db(each, Fitted(cover_m, 0, 0), False))) for each in campaigns)

    fitted = Fitted(minimize_scalar(cost, bounds=(0, 20), options={"xatol": 0.1}).x, 0, 0)
    errors = [errors_db(each, fitted, False) for each in campaigns]
    return replace(
        fitted, shared_db=rms([e.mean() for e in errors]), scatter_db=rms([e.std() for e in errors])
    )


def rivals_db(campaign: Measured, told: bool) -> dict[str, float]:
    """Each formula's RMSE. With no terrain, those that need a profile get flat ground."""
    table, terrain = campaign.table, campaign.terrain
    if not terrain:
        distance_km = campaign.X.distance_km.to_numpy()
        steps_m = np.outer(distance_km, np.linspace(0, 1000, 21)).ravel()
        terrain = {
            "profiles": pd.DataFrame({"link": table.index.repeat(21), "distance_m": steps_m, "ground_m": 0})
        }
        table = table.filter(regex="height_m|frequency").assign(link=table.index, distance_km=distance_km)
    builders = ["geometry", "obstacles", "p1812", "itm"]
    X = build_features(
        pl_ml.load_campaign(table.assign(path_loss_db=campaign.loss_db), **terrain), builders
    ).values
    stated = {"environment": campaign.environment, **IN_OTHER_WORDS[campaign.environment]} if told else {}
    found = {}
    for name, formula in FORMULAS.items():
        if not formula.always_fitted:
            own = {key: value for key, value in stated.items() if key in formula.parameters}
            found[name] = rms(formula.loss_db(X, own) - campaign.loss_db)
    return found


def score(campaigns: list[Measured], held_out: list[Fitted], told: bool) -> None:
    rows = []
    for campaign, fitted in zip(campaigns, held_out, strict=True):
        loss_db, half_width_db = blend(campaign.X, campaign.environment if told else None, fitted)
        error_db = loss_db - campaign.loss_db
        row = {"auto": rms(error_db), "bias": error_db.mean(), "half_width": half_width_db.mean()}
        rows.append(row | {"covers": np.mean(np.abs(error_db) <= half_width_db)})
    names = [each.name for each in campaigns]
    ours, rivals = pd.DataFrame(rows, names), pd.DataFrame([rivals_db(c, told) for c in campaigns], names)
    ranked = rivals.apply(geometric_mean).sort_values()
    shown = rivals[list(dict.fromkeys([*ranked.index[:2], "hata", "itm", "p1812"]))]
    print(f"\nThe environment is {'stated' if told else 'unknown'}\n{ours.join(shown).round(2)}")
    print(
        f"Geometric means: auto {geometric_mean(ours.auto):.2f}, {ranked[shown.columns].round(2).to_dict()}"
    )
    print(
        f"Ratio {geometric_mean(ours.auto) / ranked.iloc[0]:.3f}; the intervals cover {ours.covers.mean():.1%}"
    )


def survey(campaign: Measured, fitted: Fitted, seed: int) -> dict[str, float]:
    """Train on random readings of the busiest transmitter, and predict its others."""
    table, rng = campaign.table, np.random.default_rng(seed)
    own = np.flatnonzero(table.tx_id == table.tx_id.mode()[0])
    own = rng.permutation(own if len(own) >= 80 else len(table))
    asked, measured_db = own[40:440], table.path_loss_db.to_numpy()
    untrained_db, half_width_db = blend(campaign.X, None, fitted)
    untrained_db += measured_db - campaign.loss_db
    before_db = untrained_db[asked] - measured_db[asked]

    def trained(count: int, readings_db: np.ndarray) -> tuple[np.ndarray, float]:
        known = table.assign(path_loss_db=readings_db).iloc[own[:count]].drop(columns="fold", errors="ignore")
        out = pl_ml.train(
            known, model="auto", split="random" if count < 40 else "auto", **campaign.terrain
        ).predict(table.iloc[asked], **campaign.terrain)
        return out.predicted_path_loss_db.to_numpy(), (
            out.predicted_high_db - out.predicted_low_db
        ).mean() / 2

    row = {"rmse_0": rms(before_db), "half_width_0": half_width_db[asked].mean()}
    for count in (5, 10, 40):
        loss_db, row[f"half_width_{count}"] = trained(count, measured_db)
        row[f"rmse_{count}"] = rms(loss_db - measured_db[asked])
        if count == 5:
            row["moved_5"] = np.mean(loss_db - untrained_db[asked])
            row["readings_5"] = np.mean((measured_db - untrained_db)[own[:5]])
    moved_db = trained(5, untrained_db)[0] - untrained_db[asked]
    return row | {"agreeing_rms": rms(moved_db), "agreeing_level": abs(moved_db.mean())}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("campaigns", nargs="+")
    parser.add_argument("--survey", action="store_true")
    args = parser.parse_args()
    logging.getLogger("pl_ml").setLevel(logging.ERROR)
    pd.set_option("display.width", 200, "display.max_columns", 20)
    campaigns = [read(argument) for argument in args.campaigns]
    print(f"From all campaigns: {fit(campaigns)}\nIn the code: {FITTED}")
    held_out = [fit([other for other in campaigns if other is not each]) for each in campaigns]
    score(campaigns, held_out, told=False)
    if all(each.environment for each in campaigns):
        score(campaigns, held_out, told=True)
    if args.survey:
        rows = {
            each.name: pd.DataFrame(survey(each, fitted, seed) for seed in range(DRAWS)).mean()
            for each, fitted in zip(campaigns, held_out, strict=True)
        }
        table = pd.DataFrame(rows).T
        print(f"\nAfter a survey, in dB\n{table.round(1)}\n{table.abs().mean().round(1).to_dict()}")


if __name__ == "__main__":
    main()
