"""What a finished map comes to, in tables and a sentence."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from pl_ml.core.notebook import card
from pl_ml.coverage.areas import Areas
from pl_ml.coverage.tiles import Job


@dataclass(frozen=True)
class Coverage:
    """The result of `map_coverage`. Each table is also written as the CSV file of its name.

    Attributes:
        summary: The covered area and its share of the map, in a sentence.
        areas: A row for each site, with the area in km² that it covers, serves best and adds to the others.
        candidates: The candidate sites, ranked by the area in km² that they add, if any were given.
        suggestions: Places worth measuring, best first, if any were asked for.
        files: The maps and tables that were written.
    """

    summary: str
    areas: pd.DataFrame = field(repr=False)
    candidates: pd.DataFrame | None = field(repr=False)
    suggestions: pd.DataFrame | None = field(repr=False)
    files: list[Path]

    def _repr_html_(self) -> str:
        png = next(
            (file.read_bytes() for file in self.files if file.suffix == ".png" and file.is_file()), b""
        )
        return card(self.summary, table=self.areas.drop(columns=["tx_lat", "tx_lon"]), png=png)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that were made, by the stem of their CSV file."""
        return {name: table for name, table in vars(self).items() if isinstance(table, pd.DataFrame)}


def summarise(job: Job, areas: Areas) -> Coverage:
    ours, candidates = areas.tables()
    covered_km2 = ours.best_server_km2.sum()
    summary = (
        f"{job.predictor.name}: {covered_km2:,.2f} of {areas.mapped_km2:,.2f} km² "
        f"({covered_km2 / areas.mapped_km2:.1%}) at {job.threshold_dbm - (job.fade_margin_db or 0):.4g} dBm or more"
        + ("." if job.fade_margin_db is None else f", after a fade margin of {job.fade_margin_db:.1f} dB.")
    )
    if job.noise_dbm is not None:
        summary += f" SINR is over noise of {job.noise_dbm:g} dBm, with every site transmitting."
    if located := job.predictor.located:
        radius_m = located.table.radius_m[ours.tx_id].median()
        summary += f" The sites are estimates, with a median 90% radius of {radius_m:,.0f} m."
    return Coverage(summary, ours, candidates, None, [])
