"""The rows of a campaign that a model can learn from."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pl_ml.campaign.links import has_patterns
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.screening.screen import screened
from pl_ml.campaign.siteless import with_located_sites
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.columns import TARGETS
from pl_ml.core.errors import InputError
from pl_ml.core.memory import release_freed
from pl_ml.features.catalogue import can_build
from pl_ml.features.table import VOID, FeatureTable, build_features, standard_builders
from pl_ml.learn.limits import implied_rows, missed_rows
from pl_ml.learn.residual import POSITION
from pl_ml.model.recipe import DEFAULT_FEATURES, POWER, Recipe
from pl_ml.model.weaker_cells import with_weaker_cells

log = logging.getLogger(__name__)

FEWEST_ROWS = 5


@dataclass(frozen=True)
class Dataset:
    """`campaign`, `features.values` and `loss_db` hold the same rows. The loss is less any known antenna pattern.

    A missed row has no loss. Nor have the rows that stand for the cells which did not serve.
    """

    campaign: Campaign
    features: FeatureTable
    loss_db: Floats
    left_out: dict[str, int]

    @property
    def X(self) -> pd.DataFrame:
        return self.features.values

    @property
    def heard(self) -> Bools:
        return ~missed_rows(self.X)

    def without(self, builder: str) -> "Dataset":
        """For a model that does not read that builder's columns, and so need not build them when it predicts."""
        groups = {name: columns for name, columns in self.features.groups.items() if name != builder}
        return replace(self, features=replace(self.features, groups=groups))


def _require_target(campaign: Campaign) -> None:
    if "path_loss_db" in campaign.links:
        return
    if levels := [name for name in campaign.table if name in TARGETS]:
        raise InputError(
            f"{campaign.source} has {levels[0]} but no link budget to turn it into path_loss_db. "
            "Give eirp_dbm, or tx_power_dbm with gains and losses, as in --set eirp_dbm=55."
        )
    raise InputError(
        f"{campaign.source} has no column path_loss_db or rx_power_dbm, so there is nothing to learn from. "
        "Add one, or map it under [columns] in a campaign.toml."
    )


def _with_limits(campaign: Campaign) -> Campaign:
    """A missed row with no stated limit was weaker than the weakest that was heard."""
    links = campaign.links
    limit_db = links.get("max_path_loss_db", pd.Series(np.nan, links.index))
    if not (missed_rows(links) & limit_db.isna().to_numpy()).any():
        return campaign
    budget_dbm = links.budget_dbm.fillna(links.budget_dbm.median()) if "budget_dbm" in links else 0.0
    weakest = (budget_dbm - links.path_loss_db).min()
    stated = f"{weakest:.1f} dBm" if "budget_dbm" in links else f"a loss of {-weakest:.1f} dB"
    log.info(
        "%s: the receiver's limit is taken as the weakest reading, %s. To state it, give rx_sensitivity_dbm or "
        "max_path_loss_db.",
        campaign.name,
        stated,
    )
    limit_db = limit_db.fillna(budget_dbm - weakest)
    return replace(campaign, links=links.assign(max_path_loss_db=limit_db))


def _counted(problems: pd.Series) -> dict[str, int]:
    return {f"rows with {why}": int(n) for why, n in problems[problems != ""].value_counts().items()}


def prepare(campaign: Campaign, recipe: Recipe, wanted: Sequence[str], *, quiet: bool = False) -> Dataset:
    """Build the recipe's features, and the `wanted` ones that the terrain allows. Count the unusable rows."""
    campaign = with_located_sites(campaign)
    _require_target(campaign)
    campaign = screened(campaign)
    if recipe.features is not None and not recipe.features:
        raise InputError("the list of features is empty. Name at least one, such as geometry.")
    if POSITION in (recipe.features or ()) and "rx_lat" not in campaign.links:
        raise InputError(
            f"{campaign.source} has no coordinates. Add them, or take position out of --features."
        )
    names = standard_builders(campaign)
    names += [name for name in recipe.features or () if name not in (POSITION, POWER)]
    names += [name for name in wanted if can_build(name, campaign.terrain)]

    campaign = _with_limits(campaign)
    measured = campaign.links.path_loss_db.notna().to_numpy() | missed_rows(campaign.links)
    left_out = dict(campaign.left_out)
    if not measured.all():
        left_out["rows with no measured level or link budget"] = int((~measured).sum())
    campaign = campaign.where(measured)
    if not (placed := (campaign.links.problem == "").to_numpy()).all():
        left_out |= _counted(campaign.links.problem)
        campaign = campaign.where(placed)
    campaign = with_weaker_cells(campaign)
    release_freed(len(campaign))
    features = build_features(campaign, names)
    release_freed(len(campaign))
    campaign.terrain.report_filled()
    left_out |= _counted(features.problem[~implied_rows(campaign.links)])
    campaign = campaign.where(features.usable)
    heard = ~missed_rows(campaign.links)

    if POWER in (recipe.features or DEFAULT_FEATURES) and "tx_power_dbm" in features.values:
        power_dbm = features.values.tx_power_dbm
        if power_dbm.nunique() > 1 and power_dbm.notna().all():
            features.values["usual_power_dbm"], features.groups[POWER] = power_dbm, ["usual_power_dbm"]

    counts = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    if heard.sum() < FEWEST_ROWS:
        remedy = "Run pl-ml check" if counts else "Add measurements"
        if VOID in counts:
            remedy = "Check that the terrain covers the links, and --crs"
        raise InputError(
            f"{campaign.source} has too few rows: {heard.sum()} usable, and {FEWEST_ROWS} are needed"
            f"{f' (left out: {counts})' if counts else ''}. {remedy}."
        )
    if counts:
        log.warning("%s: left out %s.", campaign.name, counts)
    if not quiet:
        log.info("%s: %s links. Terrain: %s.", campaign.name, f"{heard.sum():,}", campaign.terrain.describe())
        if "tx_azimuth_deg" in campaign.links and not has_patterns(campaign.links):
            log.info(
                "The sectors have no beamwidth: auto and spm take them as 65° wide. Other formulas get no pattern."
            )
    loss_db = np.asarray(campaign.links.path_loss_db, float) - features.antenna_db
    return Dataset(campaign, features, loss_db, left_out)
