"""The feature table: the one route from a campaign to a model's inputs, in training and in prediction."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pl_ml.campaign.links import require_sites
from pl_ml.campaign.loaded import Campaign
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.columns import RADIO, TARGETS, numbers, require
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.core.progress import track
from pl_ml.core.threads import spread
from pl_ml.features.batch import build_batch, path_starts
from pl_ml.features.catalogue import BUILDERS, Builder, find_builder
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.features.surroundings import CLASS_PREFIX
from pl_ml.terrain.downloads.auto import fetch_for_paths
from pl_ml.terrain.layers import LAYERS

STANDARD_BUILDERS = ("geometry", "profile", "surroundings", "land-cover")
VOID = "no terrain data under the path"
# A batch's profiles then take under 32 MB, which the C library reuses without page faults.
_BATCH_SAMPLES = 1_300_000
# About what the surroundings of one receiver cost, in samples.
_LINK_SAMPLES = 20


@dataclass(frozen=True)
class FeatureTable:
    """`values` has the usable links' standard columns and features, and never the target.

    `groups` lists the columns that each builder or user's column gave. `problem` has an entry
    for every row of the campaign, which is empty for the rows in `values`. `assumed` names the columns
    that a log with no site list did not give, and that hold a stand-in.
    """

    values: pd.DataFrame
    groups: dict[str, list[str]]
    problem: pd.Series
    assumed: Sequence[str] = ()

    @property
    def usable(self) -> Bools:
        return (self.problem == "").to_numpy()

    @property
    def antenna_db(self) -> Floats:
        if ANTENNA_LOSS in self.values:
            return self.values[ANTENNA_LOSS].to_numpy(float)
        return np.zeros(len(self.values))


def standard_builders(campaign: Campaign) -> list[str]:
    return [name for name in STANDARD_BUILDERS if BUILDERS[name].can_run(campaign.terrain)]


def _check(campaign: Campaign, name: str) -> None:
    if name in TARGETS:
        raise InputError(
            f"{name} is what the model predicts, so it cannot be a feature. Take it out of --features."
        )
    builder = find_builder(name)
    if not builder and name not in campaign.table and name not in campaign.links:
        known = [*BUILDERS, *campaign.table.columns.difference(TARGETS)]
        raise unknown_name("feature builder or column", name, known, campaign.source)
    if builder and not builder.can_run(campaign.terrain):
        needs = " or ".join(LAYERS[layer] for layer in builder.needs)
        raise InputError(f"the features {name!r} need {needs}. Supply that, or leave them out.")


def batches(campaign: Campaign, links: pd.DataFrame, sampled: Bools | None = None) -> list[slice]:
    """`sampled` marks the links that have a path of their own, if not all do."""
    terrain = campaign.terrain
    samples = _LINK_SAMPLES + (terrain.sample_counts(links) if terrain.has_profiles else np.zeros(len(links)))
    if "land-cover" in terrain.layers:
        samples = np.maximum(samples, terrain.cover_counts(links))
    total = np.cumsum(samples if sampled is None else np.where(sampled, samples, _LINK_SAMPLES))
    cuts = np.searchsorted(total, np.arange(_BATCH_SAMPLES, total[-1], _BATCH_SAMPLES))
    return [slice(a, b) for a, b in pairwise([0, *cuts, len(links)]) if b > a]


class _Columns:
    """One builder's columns, filled batch by batch. They share a block, since pandas warns of many loose ones."""

    def __init__(self, first: dict[str, Floats], index: pd.Index) -> None:
        self._index = index
        self._names = [name for name in first if not name.startswith(CLASS_PREFIX)]
        self._block = np.full((len(self._names), len(index)), np.nan, np.float32)
        self._columns = dict(zip(self._names, self._block, strict=True))

    def fill(self, rows: slice, batch: dict[str, Floats]) -> None:
        for name, values in batch.items():
            if name not in self._columns:
                # A clutter class that a batch does not meet keeps its zeros there.
                blank = 0 if name.startswith(CLASS_PREFIX) else np.nan
                self._columns[name] = np.full(len(self._index), blank, np.float32)
            self._columns[name][rows] = values

    def frame(self) -> pd.DataFrame:
        # Classes go last and in order, so that the model does not depend on which a batch met first.
        later = list(self._columns)[len(self._names) :]
        rest = sorted(later, key=lambda name: name if name.startswith(CLASS_PREFIX) else "")
        shared = pd.DataFrame(self._block.T, self._index, self._names, copy=False)
        return pd.concat([shared, pd.DataFrame({n: self._columns[n] for n in rest}, self._index)], axis=1)


def _build_all(
    campaign: Campaign, links: pd.DataFrame, builders: dict[str, Builder]
) -> tuple[dict[str, pd.DataFrame], Bools]:
    columns: dict[str, _Columns] = {}
    if "obstacles" in campaign.terrain.layers:
        fetch_for_paths(campaign.terrain.buildings, links)
    parts = batches(campaign, links, path_starts(links, campaign.terrain, builders) if builders else None)
    void = np.empty(len(links), bool)
    # pandas looks names up several times faster among objects than among its own strings.
    links = links.set_axis(links.columns.astype(object), axis=1)
    results = spread(lambda rows: build_batch(links.iloc[rows], campaign.terrain, builders), parts)
    for rows, (built, void[rows]) in zip(track(parts, "Building features"), results, strict=True):
        for name, group in built.items():
            if name not in columns:
                columns[name] = _Columns(group, links.index)
            columns[name].fill(rows, group)
    return {name: filled.frame() for name, filled in columns.items()}, void


def void_rows(campaign: Campaign, among: Bools) -> Bools:
    """Which of those rows have a path with no terrain data."""
    void = np.zeros(len(campaign), bool)
    rows = among & (campaign.links.problem == "").to_numpy()
    if campaign.terrain.has_profiles and rows.any():
        void[rows] = _build_all(campaign, campaign.links[rows], {})[1]
        campaign.terrain.report_filled()
    return void


def build_features(campaign: Campaign, names: Sequence[str]) -> FeatureTable:
    """Run the named builders, and take the named columns of the user's table."""
    require_sites(campaign.links, campaign.source, campaign.config.transmitters)
    for name in names:
        _check(campaign, name)
    builders = {name: builder for name in names if (builder := find_builder(name))}
    problem = campaign.links.problem.copy()
    links = campaign.links.drop(columns=["problem", *TARGETS], errors="ignore")
    groups = {name: [name] for name in names if name not in builders}
    for name in groups:
        if name not in links:
            links[name] = numbers(campaign.table[name], campaign.source, decimal_comma=True)
        problem[numbers(links[name], campaign.source).isna() & (problem == "")] = f"no {name}"
    if not (usable := (problem == "").to_numpy()).all():
        links = links[usable]
    if builders:
        require(links, RADIO, campaign.source, campaign.config.transmitters)
    if builders and len(links):
        built, lost = _build_all(campaign, links, builders)
        rows = np.flatnonzero(usable)
        faults = {VOID: lost.copy()}
        for name, columns in built.items():
            groups[name] = list(columns)
            for column, values in columns.items():
                if not (finite := np.isfinite(values.to_numpy())).all() and (fresh := ~(finite | lost)).any():
                    uncovered = column.startswith("p1812_loss_db") and campaign.terrain.adds_cover_heights
                    lack = VOID if name in STANDARD_BUILDERS or uncovered else f"no {column}"
                    faults[lack] = faults.get(lack, False) | fresh
                    lost = lost | fresh
        links = pd.concat([links, *built.values()], axis=1)
        if lost.any():
            links = links[~lost]
            for lack, marked in faults.items():
                problem.iloc[rows[marked]] = lack
    return FeatureTable(links, groups, problem, campaign.located.assumed if campaign.located else ())
