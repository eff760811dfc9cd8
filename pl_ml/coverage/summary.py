"""What a finished map comes to, in tables and a sentence."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.core.notebook import card
from pl_ml.coverage.areas import Areas
from pl_ml.coverage.change import Change, change_table
from pl_ml.coverage.checks import tell_of_missing_terrain, unmeasured
from pl_ml.coverage.fast import checked_error
from pl_ml.coverage.job import Job
from pl_ml.coverage.targets import count_served
from pl_ml.model.published import Published


@dataclass(frozen=True)
class Coverage:
    """The result of `map_coverage`. Each table is also written as the CSV file of its name.

    Attributes:
        summary: The covered area and its share of the map, and any change, in a few sentences.
        areas: A row for each site, with the area in km² that it covers, serves best and adds to the others.
        candidates: The candidate sites, ranked by the area in km² that they add, if any were given.
        suggestions: Places worth measuring, best first, if any were asked for.
        files: The maps and tables that were written.
        change: The area in km² and the targets that are won and lost against today, in all and for each band, if
            there was a comparison.
        targets: Each target with its level and whether it is served, if any were given.
    """

    summary: str
    areas: pd.DataFrame = field(repr=False)
    candidates: pd.DataFrame | None = field(repr=False)
    suggestions: pd.DataFrame | None = field(repr=False)
    files: list[Path]
    change: pd.DataFrame | None = field(default=None, repr=False)
    targets: pd.DataFrame | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        png = next(
            (file.read_bytes() for file in self.files if file.suffix == ".png" and file.is_file()), b""
        )
        return card(self.summary, table=self.areas.drop(columns=["tx_lat", "tx_lon"]), png=png)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that were made, by the stem of their CSV file."""
        return {name: table for name, table in vars(self).items() if isinstance(table, pd.DataFrame)}


def _unmeasured(job: Job, changed_km2: Floats) -> str:
    """`changed_km2` is the area that each cell has changed."""
    if isinstance(job.predictor, Published):
        return "All of the change rests on the formula, and none on measurements."
    (planned, today), names = job.cells.in_lists, np.array(job.cells.network.sites.names)
    altered = np.flatnonzero(planned & ~today).tolist()
    doubts = unmeasured(job.cells.network, altered, job.radius_m) if altered else []
    by_reason, total_km2 = Counter[str](), 0.0
    for cell, reasons in zip(altered, doubts, strict=True):
        # With its former self, whose ground it may have lost to a neighbour.
        km2 = changed_km2[job.cells.built & (names == names[cell])].sum()
        total_km2 += km2 if reasons else 0
        by_reason.update(dict.fromkeys(reasons, km2))
    if not total_km2:
        return "None of the change rests on a setting that was never measured."
    reasons_text = "; ".join(reason for reason, km2 in by_reason.most_common(3) if km2)
    return f"Of the changed area, {total_km2 / changed_km2.sum():.0%} rests on what was never measured: {reasons_text}."


def _against_today(job: Job, change: pd.DataFrame, changed_km2: Floats) -> str:
    if not changed_km2.any() and not change.filter(regex="^(won|lost)_").to_numpy().any():
        return "Against today, no pixel changes by 1 dB or crosses the threshold."
    whole = change.iloc[0]
    text = f"Against today, it wins {whole.won_km2:,.2f} km² and loses {whole.lost_km2:,.2f}"
    if "won_targets" in change:
        text += f"; of the targets, it wins {whole.won_targets:,.10g} and loses {whole.lost_targets:,.10g}"
    return f"{text}. {_unmeasured(job, changed_km2)}"


def summarise(job: Job, areas: Areas) -> Coverage:
    ours, candidates = areas.tables()
    covered_km2 = ours.best_server_km2.sum()
    summary = (
        f"{job.predictor.name}: {covered_km2:,.2f} of {areas.mapped_km2:,.2f} km² "
        f"({covered_km2 / areas.mapped_km2:.1%}) at {job.threshold_dbm - (job.fade_margin_db or 0):.4g} dBm or more"
        + ("." if job.fade_margin_db is None else f", after a fade margin of {job.fade_margin_db:.1f} dB.")
    )
    if job.predictor.indoor:
        summary += f" The receiver is inside a {job.predictor.indoor} building."
    if "both_ways_km2" in ours:
        summary += f" The uplink closes too on {ours.both_ways_km2.sum():,.2f} km² of that."
    if job.noise_dbm is not None:
        summary += f" SINR is over noise of {job.noise_dbm:g} dBm, with every site transmitting."
    if located := job.predictor.located:
        radius_m = located.table.radius_m[ours.tx_id].median()
        summary += f" The sites are estimates, with a median 90% radius of {radius_m:,.0f} m."
    count = count_served(job, job.targets) if job.targets else None
    if count:
        summary += f" It serves {count.served:,.10g} of {count.total:,.10g} targets ({count.served / count.total:.1%})."
    change = None
    if job.today:
        area = Change(**areas.change)
        change = change_table(job.cells, area.counts, count.change.counts if count and count.change else None)
        summary += f" {_against_today(job, change, area.by_cell)}"
    if job.fast:
        summary += f" {checked_error(job, np.vstack(areas.samples))}"
    sites, lacking = job.cells.network.sites, np.flatnonzero(areas.no_data_km2)
    lost_km2 = {sites.names[cell]: areas.no_data_km2[cell] for cell in lacking}
    tell_of_missing_terrain(sites.campaign.terrain, lost_km2, sites.places[lacking], job.radius_m)
    return Coverage(summary, ours, candidates, None, [], change, count.table if count else None)
