"""A point-to-point link as a study."""

from pathlib import Path

import pandas as pd

from pl_ml.campaign.config import TerrainSources
from pl_ml.commands.experiments.common import Named, StudyResult, beside
from pl_ml.commands.link import analyse_link
from pl_ml.core.geodesy import STANDARD_K
from pl_ml.formats.toml_files import OneOrMore, Scalar
from pl_ml.formats.writing import write_table
from pl_ml.report.link import write_link


class LinkStudy(Named):
    tx: tuple[float, float] | None = None
    rx: tuple[float, float] | None = None
    frequency_mhz: float
    tx_height_m: float | None = None
    rx_height_m: float | None = None
    tx_altitude_m: float | None = None
    rx_altitude_m: float | None = None
    link: str | None = None
    k: float = STANDARD_K
    plane_m: float | None = None
    measured_dbm: float | None = None
    sensitivity_dbm: float | None = None
    fade_margin_db: float | None = None
    margin_db: float | None = None
    radio: str | None = None
    indoor: str | None = None
    models: OneOrMore[str] | None = None
    parameters: dict[str, Scalar] = {}
    constants: dict[str, Scalar] = {}
    crs: str | None = None
    terrain: TerrainSources = TerrainSources()
    # Pairs of distance and ground height in metres, in place of a file.
    profile: list[tuple[float, float]] | None = None


def run_link(study: LinkStudy, folder: Path) -> StudyResult:
    sources = study.terrain.model_dump()
    inputs = [path for path in sources.values() if isinstance(path, Path)]
    if study.profile:
        sources["profiles"] = pd.DataFrame(study.profile, columns=["distance_m", "ground_m"])
    result = analyse_link(**study.model_dump(exclude={*Named.model_fields, "terrain", "profile"}), **sources)
    models = result.models.set_index("model")
    levels = models.rx_power_dbm if "rx_power_dbm" in models else models.path_loss_db
    table = beside(study, result.facts | levels.to_dict(), f"fact, or a model's {levels.name}")
    tables = {"Beside the published figures": table} if study.published else {}
    write_link(result, folder, inputs, tables, study.note)
    if study.published:
        write_table(table.round(4), folder / "published.csv")
    return StudyResult(study.title or study.name, folder, f"{result.verdict} {study.note}".strip(), tables)
