"""Reading the log and the site list. Like every task, it runs in the app's folder."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import net_gain_db
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.campaign.screening.finding import KINDS
from pl_ml.campaign.screening.screen import screened
from pl_ml.commands.check import check
from pl_ml.commands.locate import locate
from pl_ml.commands.planner import edits
from pl_ml.commands.planner.project import CAMPAIGN, USUAL_SITE, Settings, Site, as_sites, place_for
from pl_ml.commands.planner.words import advised
from pl_ml.core.arrays import Floats
from pl_ml.core.columns import STANDARD
from pl_ml.core.errors import InputError
from pl_ml.core.files import named_from
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.core.progress import silence
from pl_ml.formats.antennas import read_pattern
from pl_ml.formats.headers.record import recorded
from pl_ml.formats.tables import read_tables
from pl_ml.formats.writing import write_table
from pl_ml.model.sites import listed_sites
from pl_ml.model.targets import read_targets
from pl_ml.report.town import write_town
from pl_ml.survey.audit.site_list import corrected, site_list
from pl_ml.survey.info import scan_tiles
from pl_ml.survey.review import Check
from pl_ml.terrain.rasters import Raster

_OF_A_SITE = ["tx_id", "tx_lat", "tx_lon", *USUAL_SITE, "tx_ground_m", "tx_azimuth_deg", "tx_tilt_deg"]
_OF_A_SITE += ["tx_beamwidth_h_deg", "tx_beamwidth_v_deg", "tx_pattern"]


@dataclass
class Columns:
    """A table's headers, and the header from which each standard column was read. `derived` has no one header."""

    headers: list[str]
    read_as: dict[str, str] = field(default_factory=dict)
    derived: set[str] = field(default_factory=set)


@dataclass
class Inspection:
    """`points` has a row of latitude, longitude and level for each reading. `fault` is the command's message.

    A finding's `change` has the fields of the record that accepting it sets, or the audit's `proposals`.
    """

    tables: dict[str, Columns] = field(default_factory=dict)
    summary: dict[str, str] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    usable: bool = False
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    level_title: str = ""
    reach_km: float = 0.0
    sites: list[Site] = field(default_factory=list)
    logged_ids: list[str] = field(default_factory=list)
    circles: list[dict[str, Any]] = field(default_factory=list)
    terrain_box: list[list[float]] | None = None
    fault: str = ""


def sample() -> None:
    if not Path(edits.SAMPLE).is_dir():
        write_town(Path(edits.SAMPLE))


def headers(path: str) -> list[str]:
    if Path(path).suffix.lower() == ".toml":
        raise InputError(f"{Path(path).name} only names other files. Drop the log itself.")
    return list(dict.fromkeys(str(name) for table in read_tables(Path(path)).values() for name in table))


def antenna(path: str) -> None:
    read_pattern(path)


def addresses(path: str) -> None:
    read_targets(path, {})


def sites_of_log(log: str, listed: str) -> tuple[bool, bool]:
    """Whether a log has its sites' positions in it, and whether it can be joined to the site list `listed`."""

    def links(transmitters: str | None) -> pd.DataFrame:
        try:
            with silence():
                return load_with_defaults(log, {"transmitters": transmitters}, {}, whole=False).links
        except InputError:
            return pd.DataFrame()

    return "tx_lat" in links(None), bool(listed) and "tx_lat" in links(listed)


def accepted(proposals: list[dict[str, Any]]) -> str:
    """The path of a copy of the site list with these proposals of the audit."""
    campaign = load_with_defaults(CAMPAIGN, {}, {}, whole=False)
    raw = campaign.raw or campaign
    table = corrected(site_list(raw), pd.DataFrame(proposals), str(raw.declared.get("crs", "")))
    path = place_for(Path(), "sites.csv", "corrected")
    if "tx_pattern" in table:
        table["tx_pattern"] = table.tx_pattern.map(
            lambda file: file and f"../../{named_from(Path(), file)}", "ignore"
        )
    write_table(table, Path(path))
    return path


def _as_plan(settings: Settings, table: pd.DataFrame) -> list[Site]:
    table = table[table.columns.intersection(_OF_A_SITE)].dropna(subset=["tx_lat", "tx_lon"])
    sites = [{"tx_id": f"site {k}"} | site for k, site in enumerate(as_sites(table.round(7)), 1)]
    for site in (site for site in sites if "tx_pattern" in site):
        site["tx_pattern"] = named_from(Path(), site["tx_pattern"])
    return edits.stated(settings, sites)


def _with_eirp(campaign: Campaign) -> pd.DataFrame:
    """The receiver's gain is no part of a site."""
    links = campaign.links
    if "budget_dbm" not in links:
        return links
    return links.assign(eirp_dbm=links.budget_dbm - net_gain_db(campaign.table, "rx", campaign.source))


def _listed(settings: Settings, found: Inspection) -> None:
    sites = listed_sites(
        Path(settings.site_list), settings.site_columns, settings.constants, settings.crs or None
    )
    found.sites = _as_plan(settings, _with_eirp(sites))
    found.tables["sites"].derived = set(sites.links).difference(settings.constants)


def _findings(checked: Check, links: pd.DataFrame) -> list[dict[str, Any]]:
    findings = checked.findings.drop(columns="rows").to_dict("records")
    for finding in findings:
        message, kind = finding["message"], finding["kind"]
        proposals = [
            each
            for each in checked.proposals.to_dict("records")
            if each["kind"] == kind
            and re.search(rf"(^|of |, |and ){re.escape(each['tx_id'])}(,| is listed)", message)
        ]
        can_drop = kind in KINDS and finding["count"] and not finding["left_out"]
        finding["change"] = (
            {"proposals": proposals} if proposals else {"drop": kind} if can_drop else advised(message)
        )
    if "frequency_mhz" in links and (lowest_mhz := links.frequency_mhz.min()) < edits.LOWEST_MHZ:
        message = f"a frequency of {lowest_mhz:g} MHz is too low for any model. If it is in GHz, choose that unit below"
        findings.insert(0, {"count": 0, "left_out": False, "message": message, "change": {}})
    return findings


def _readings(campaign: Campaign, found: Inspection) -> None:
    links, table = campaign.links, campaign.table
    if "rx_lat" in links and (name := next((n for n in ("rx_power_dbm", "field_dbuv_m") if n in table), "")):
        found.level_title = "Measured level, dBm" if name == "rx_power_dbm" else "Measured field, dBµV/m"
        found.points = np.column_stack([links.rx_lat, links.rx_lon, table[name]])
    elif {"rx_lat", "path_loss_db"} <= set(links):
        found.level_title = "Measured loss, dB"
        found.points = links[["rx_lat", "rx_lon", "path_loss_db"]].to_numpy()
    elif "rx_lat" in links:
        found.points = np.column_stack([links.rx_lat, links.rx_lon, np.zeros(len(links))])
    found.points = found.points[np.isfinite(found.points).all(axis=1)]
    if len(found.points):
        lat, lon, _ = found.points.T
        across_m = np.ptp(
            np.percentile(east_north_m(lat, lon, centre(lat, lon)), [1, 99], axis=0), axis=0
        ).max()
        found.reach_km = float(np.clip(np.ceil(across_m / 500) / 2, 0.5, 50))


def _log(settings: Settings, found: Inspection) -> None:
    checked = check(CAMPAIGN)
    found.summary, found.usable = checked.summary, checked.usable
    found.missing = [] if "Sites" in checked.summary else checked.missing
    with silence():
        campaign = screened(load_with_defaults(CAMPAIGN, {}, {}, whole=False))
    links = campaign.links
    found.findings = _findings(checked, links)
    found.logged_ids = sorted(set(links.get("tx_id", ())) - {""})
    listed = found.tables["sites"].derived if "sites" in found.tables else set()
    found.tables["log"].derived = set(campaign.table).difference(
        settings.constants, listed - {"tx_id", "rx_lat", "rx_lon"}
    )
    _readings(campaign, found)
    own = _with_eirp(campaign)
    radios = (
        own.groupby("tx_id")[list(own.columns.intersection(list(USUAL_SITE)))].median()
        if "tx_id" in own
        else None
    )
    if "Sites" in checked.summary:
        located = locate(CAMPAIGN)
        found.circles = as_sites(located[["tx_id", "tx_lat", "tx_lon", "radius_m"]])
        found.sites = _as_plan(settings, located.join(radios, on="tx_id"))
    elif not settings.site_list and "tx_lat" in links:
        found.sites = _as_plan(
            settings, own.drop_duplicates("tx_id" if "tx_id" in own else ["tx_lat", "tx_lon"])
        )
    elif radios is not None:
        # The log may have the frequency or the power that the list lacks.
        logged = {site["tx_id"]: site for site in edits.stated(settings, as_sites(radios.reset_index()))}
        found.sites = [
            {"tx_id": site["tx_id"]} | logged.get(site["tx_id"], {}) | site for site in found.sites
        ]


def _terrain(settings: Settings, found: Inspection) -> None:
    facts = scan_tiles(Raster(Path(settings.files["dem"]), dem=True))
    found.terrain_box = [[facts["south"], facts["west"]], [facts["north"], facts["east"]]]


def inspect(settings: Settings) -> Inspection:
    """Whatever could be read is returned beside a fault, so that the user can correct it."""
    found = Inspection()
    dem = settings.terrain_sources().get("dem") if settings.terrain == "files" else None
    steps = (("sites", settings.site_list, _listed), ("log", settings.log, _log), ("dem", dem, _terrain))
    with recorded() as readings:
        for kind, path, read in steps:
            try:
                if path and kind != "dem":
                    with silence():
                        names = headers(path)
                    found.tables[kind] = Columns(names, {name: name for name in names if name in STANDARD})
                if path:
                    read(settings, found)
            except InputError as error:
                found.fault = found.fault or str(error)
    for reading in readings:
        if columns := found.tables.get("sites" if reading.sites else "log"):
            columns.read_as |= reading.columns
    return found
