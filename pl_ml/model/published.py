"""Predicting with a classical model that has not been trained."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pl_ml.classical  # noqa: F401  (fills the catalogue)
from pl_ml.campaign.links import PATTERNS, has_patterns, require_sites
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.located import Located
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.core.columns import RADIO, require
from pl_ml.core.errors import InputError
from pl_ml.core.parameters import check_keys, choose
from pl_ml.features.catalogue import can_build
from pl_ml.features.geometry import USUAL_HEIGHT_DEG, USUAL_WIDTH_DEG
from pl_ml.features.table import build_features
from pl_ml.model.indoor import indoors
from pl_ml.model.output import Forecast
from pl_ml.model.unused import report_unused, used_by_formula, without_unused

log = logging.getLogger(__name__)


class Published:
    has_interval = False

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        formula = FORMULAS[name]
        check_keys(parameters, {name: formula.parameters})
        self.name, self.parameters = name, choose(parameters, formula.parameters, name, name)
        self.declared: dict[str, Any] = {}
        self.aims_sectors = formula.aims_sectors
        self.indoor: str | None = None
        self.follows_terrain = formula.needs_profile
        self.columns: list[str] = []
        self.located: Located | None = None
        self._told_of_sectors = False
        for notice in formula.notices(self.parameters):
            log.warning("%s: %s.", name, notice)
        if formula.always_fitted and (unfitted := [key for key in formula.fit if key not in self.parameters]):
            origin = "its thesis's" if formula.preset else "the default"
            log.warning(
                "%s is not fitted to your campaign here: it uses %s %s.", name, origin, " and ".join(unfitted)
            )

    def with_usual_sectors(self, links: pd.DataFrame) -> pd.DataFrame:
        """An antenna with an azimuth and no pattern gets a usual sector's beamwidths."""
        if self.aims_sectors:
            return links
        if "tx_azimuth_deg" not in links or links.get("tx_beamwidth_h_deg", pd.Series([None])).notna().all():
            return links
        given = links.reindex(columns=["tx_azimuth_deg", "tx_tilt_deg", *PATTERNS])
        unfiled = given.tx_pattern.isna() | (given.tx_pattern == "")
        bare = given.tx_azimuth_deg.notna() & given.tx_beamwidth_h_deg.isna() & unfiled
        aimable = {"bearing_deg", *RADIO} <= set(links)
        if bare.any() and not self._told_of_sectors:
            self._told_of_sectors = True
            log.warning(
                "An antenna with an azimuth and no beamwidth is taken as a sector 65° wide, and 10° high if it has "
                "a tilt. Give tx_beamwidth_h_deg, which is 360 for an omnidirectional one, or tx_pattern."
                if aimable
                else "The sectors radiate evenly all round. To aim them, give both ends' positions and heights."
            )
        if not aimable:
            return links
        tilted = bare & given.tx_tilt_deg.notna() & given.tx_beamwidth_v_deg.isna()
        return links.assign(
            tx_beamwidth_h_deg=given.tx_beamwidth_h_deg.mask(bare, USUAL_WIDTH_DEG),
            tx_beamwidth_v_deg=given.tx_beamwidth_v_deg.mask(tilted, USUAL_HEIGHT_DEG),
        )

    def forecast(self, campaign: Campaign) -> Forecast:
        return indoors(self._outdoor_forecast(campaign), self.indoor)

    def _outdoor_forecast(self, campaign: Campaign) -> Forecast:
        formula, chosen = FORMULAS[self.name], self.parameters
        require_sites(campaign.links, campaign.source, campaign.config.transmitters)
        needed = [column for column in formula.inputs if column in RADIO]
        require(campaign.links, needed, campaign.source, campaign.config.transmitters)
        campaign = replace(campaign, links=self.with_usual_sectors(campaign.links))
        if formula.needs_profile and not campaign.terrain.has_profiles:
            raise InputError(
                f"{self.name} cannot run: {formula.lacks((), chosen)}. Supply that, or choose another model."
            )
        used = used_by_formula(formula, chosen, campaign.terrain)
        report_unused({self.name: used}, campaign.terrain)
        campaign = replace(campaign, terrain=without_unused(used, campaign.terrain))
        builders = [name for name in formula.builders(chosen) if can_build(name, campaign.terrain)]
        # With profiles at hand, their ends give the ground's rise more cheaply than the DEM does.
        if has_patterns(campaign.links) or (formula.reads_profiles and formula.steep != "profile"):
            builders = [*builders, "geometry"]
        features = build_features(campaign, builders)
        X = features.values
        if X.empty:
            return Forecast(features, np.empty(0), {})
        if (
            formula.steep != "profile"
            and "ground_rise_m" not in X
            and "end-heights" in campaign.terrain.layers
        ):
            X = X.assign(ground_rise_m=campaign.terrain.ground_rise_m(X))
        return Forecast(features, formula.loss_db(X, chosen), formula.flags(X, chosen))

    def fingerprint(self) -> str:
        return f"{self.name} {self.parameters}"
