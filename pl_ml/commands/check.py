"""`pl-ml check`: what a campaign holds, what is wrong with it, and what it still lacks."""

from pathlib import Path
from typing import Unpack

import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.campaign.screening.finding import row_list
from pl_ml.commands.campaign_file import campaign_text
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, atomic_file, check_output
from pl_ml.formats.headers.record import recorded
from pl_ml.formats.writing import check_table_name, write_table
from pl_ml.survey.audit.site_list import corrected, site_list
from pl_ml.survey.review import Check, review


def _check_campaign_file(path: Path, flag: str, campaign: Campaign, sources: Sources) -> None:
    if not campaign.config.measurements or isinstance(sources.get("profiles"), pd.DataFrame):
        raise InputError(
            f"a campaign.toml names files, and a DataFrame is none. Save it, or leave out {flag}."
        )
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already, and may hold your edits. Give another name to {flag}.")
    if flag == "--write" and path.suffix.lower() != ".toml":
        raise InputError(
            f"{path} would not be read back as a campaign. Give --write a name that ends in .toml."
        )


def check(
    data: Data,
    *,
    out: PathLike | None = None,
    toml: PathLike | None = None,
    findings: PathLike | None = None,
    write: PathLike | None = None,
    corrected_sites: PathLike | None = None,
    **sources: Unpack[Sources],
) -> Check:
    """Summarise a campaign, find its faulty rows, audit its site list, and list what it still lacks for training.

    Args:
        data: The measurements: a campaign.toml or its folder, a CSV, xlsx or Parquet table, a DataFrame, or a
            loaded `Campaign`.
        out: A CSV or Parquet file for the cleaned table.
        toml: Where to write a starter campaign.toml: as `write`, but it averages the readings of repeated
            points. Only for a bare table in a file.
        findings: A CSV or Parquet file for every finding, with all its rows.
        write: Where to save how the campaign was read, as a campaign.toml that gives the same links.
        corrected_sites: A CSV or Parquet file for a copy of the site list with the audit's proposals.
        **sources: Terrain, coordinate system, constants and screening rules; see `load_campaign`.

    Returns:
        The summary, the findings, the missing columns, the cleaned table and the audit.

    Raises:
        InputError: The campaign cannot be read, an output would overwrite an input, `toml` or `write`
            exists already, or `corrected_sites` is asked of a campaign with no sites.
    """
    with recorded() as readings:
        campaign = load_with_defaults(data, sources, {}, whole=False)
    raw = campaign.raw or campaign
    tables = {"--out": out, "--findings": findings, "--corrected-sites": corrected_sites}
    for flag, path in tables.items():
        if path:
            check_table_name(Path(path))
            check_output(Path(path), raw.files, flag=flag)
    if corrected_sites and Path(corrected_sites).resolve() in [
        Path(p).resolve() for p in (out, findings) if p
    ]:
        raise InputError(
            f"{corrected_sites} is named for two outputs. Give another name to --corrected-sites."
        )
    sites = site_list(raw) if corrected_sites else None
    if toml is not None and (len(raw.config.measurements) != 1 or raw.files[0] != raw.config.measurements[0]):
        raise InputError(
            "a starter campaign.toml is for a bare table in a file. Give --write in place of --toml."
        )
    if write is not None and isinstance(data, Campaign):
        raise InputError(
            "a loaded campaign does not keep how it was read. Give `check` its file and keywords."
        )
    files = {flag: Path(path) for flag, path in (("--toml", toml), ("--write", write)) if path is not None}
    for flag, file in files.items():
        _check_campaign_file(file, flag, raw, sources)
    result = review(campaign, [f"{each.source}: {warning}" for each in readings for warning in each.warnings])
    if out is not None:
        write_table(result.cleaned, Path(out))
    if findings is not None:
        write_table(result.findings.assign(rows=result.findings.rows.map(row_list)), Path(findings))
    if corrected_sites and sites is not None:
        write_table(
            corrected(sites, result.proposals, str(raw.declared.get("crs", ""))), Path(corrected_sites)
        )
    for flag, file in files.items():
        text = campaign_text(
            raw, readings, sources, result.missing, file.parent, merge_points=flag == "--toml"
        )
        with atomic_file(file) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return result
