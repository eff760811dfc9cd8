"""The tables of held-out errors: overall, by distance band and by fold."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.evaluate.folds import Outcome
from pl_ml.evaluate.metrics import bootstrap_rmse, by_band, summary, thesis_measure
from pl_ml.evaluate.splits import Split
from pl_ml.model.catalogue import kind_of
from pl_ml.model.dataset import Dataset


def _interval_scores(errors_db: Floats, half_width_db: Floats) -> dict[str, float]:
    width_db = 2 * float(half_width_db.mean())
    coverage = np.nan if np.isnan(width_db) else float(np.mean(np.abs(errors_db) <= half_width_db))
    return {"interval_coverage": coverage, "interval_width_db": width_db}


def against(results: pd.DataFrame, resampled: pd.DataFrame, reference: str | None) -> pd.DataFrame:
    """With each model's paired difference from the reference, which by default is the best tuned model."""
    rows = results.set_index("model")
    reference = reference or next(iter(rows.index[rows.kind == "tuned"]), rows.index[0])
    gaps = resampled.sub(resampled[reference], axis=0)
    return rows.assign(
        reference=reference,
        diff_db=rows.rmse_db - rows.rmse_db[reference],
        diff_low_db=gaps.quantile(0.025),
        diff_high_db=gaps.quantile(0.975),
    ).reset_index()


def resample(outcomes: Mapping[str, Outcome], data: Dataset, split: Split, seed: int) -> pd.DataFrame:
    """Each model's RMSE on the same resamples of the held-out groups."""
    measured_db = data.loss_db[split.tested]
    errors_db = {label: outcome.predicted_db - measured_db for label, outcome in outcomes.items()}
    return bootstrap_rmse(pd.DataFrame(errors_db), split.groups[split.tested], seed)


def rank(
    outcomes: Mapping[str, Outcome],
    data: Dataset,
    split: Split,
    resampled: pd.DataFrame,
    reference: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The results, lowest RMSE first, and the errors by distance band."""
    measured_db = data.loss_db[split.tested]
    distance_km = data.X.distance_km.to_numpy()[split.tested]
    bands = {
        label: by_band(distance_km, measured_db, outcome.predicted_db) for label, outcome in outcomes.items()
    }
    results = pd.DataFrame(
        {"model": label, "kind": kind_of(outcome.entry.name)} | summary(outcome.predicted_db - measured_db)
        for label, outcome in outcomes.items()
    ).set_index("model")
    results = results.sort_values("rmse_db", kind="stable", key=lambda rmse_db: rmse_db.round(4))
    results["rmse_low_db"], results["rmse_high_db"] = resampled.quantile(0.025), resampled.quantile(0.975)
    results = against(results.reset_index(), resampled, reference)
    more = {
        label: _interval_scores(outcome.predicted_db - measured_db, outcome.half_width_db)
        | thesis_measure(bands[label].measured_db.to_numpy(), bands[label].predicted_db.to_numpy())
        | {
            "flagged_share": outcome.flagged_share,
            "seconds": outcome.seconds,
            "notes": "; ".join(outcome.fit_summary.notes),
        }
        for label, outcome in outcomes.items()
    }
    results = results.join(pd.DataFrame.from_dict(more, orient="index"), on="model")
    all_bands = pd.concat({label: bands[label] for label in results.model}, names=["model", None])
    return results, all_bands.reset_index(level=0).reset_index(drop=True)


def errors_by_fold(outcomes: Mapping[str, Outcome], data: Dataset, split: Split) -> pd.DataFrame:
    fold, measured_db = split.fold[split.tested], data.loss_db[split.tested]
    held = {k: np.flatnonzero(fold == k) for k in np.unique(fold)}
    return pd.DataFrame(
        {"model": label, "fold": k} | summary(outcome.predicted_db[rows] - measured_db[rows])
        for label, outcome in outcomes.items()
        for k, rows in held.items()
    )


def shortlist(results: pd.DataFrame, always: Collection[str] = ()) -> pd.DataFrame:
    """The best few of each kind, with the two defaults and `always`; or all, if they are few."""
    if len(results) <= 14:
        return results
    # With one mast and one frequency, most tuned formulas are the same straight line.
    distinct = results[~results[["kind", "rmse_db", "mae_db"]].round(2).duplicated()]
    best = distinct.groupby("kind").head(4).model
    return results[results.model.isin([*best, "auto", "tuned", *always])]
