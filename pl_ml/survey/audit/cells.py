"""From a campaign to the audit's table, its proposals and their messages."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.locating.masts import Readings
from pl_ml.campaign.locating.squares import count_squares
from pl_ml.campaign.readings import level_column, marked
from pl_ml.core.columns import POSITIONS
from pl_ml.core.geodesy import centre, east_north_m, from_east_north_m
from pl_ml.core.progress import track
from pl_ml.survey.audit.evidence import PATCH_M, Drive, Evidence
from pl_ml.survey.audit.masts import (
    AGREES,
    CANNOT_TELL,
    MOVED,
    NOT_LISTED,
    SWAPPED,
    TURNED,
    Sector,
    judge_azimuths,
    judge_position,
)

# The kinds of finding.
KINDS = {MOVED: "site-position", TURNED: "site-azimuth", SWAPPED: "swapped-sectors"}
_FEWEST_PATCHES = 5
# Antennas this close are on one mast or roof.
_ONE_MAST_M = 30.0
_LISTED = ["tx_lat", "tx_lon", "tx_azimuth_deg"]
_COLUMNS = [
    *("tx_id", "mast"),
    *("position", "tx_lat", "tx_lon", "measured_lat", "measured_lon", "away_m", "radius_m", "position_gain"),
    *("azimuth", "tx_azimuth_deg", "measured_azimuth_deg", "within_deg", "azimuth_gain", "swapped_with"),
]


def cell_ids(links: pd.DataFrame) -> pd.Series:
    """Each row's `tx_id`. In a log with none, the cells are numbered by their position and azimuth."""
    if "tx_id" in links:
        return links.tx_id
    return "site " + (links.reindex(columns=_LISTED).groupby(_LISTED, dropna=False).ngroup() + 1).astype(str)


def _readings(campaign: Campaign) -> pd.DataFrame:
    """The rows that have both positions and a cell. `level_db` is empty where nothing was heard."""
    links, table = campaign.links, campaign.table
    rows = links.reindex(columns=[*POSITIONS, "tx_azimuth_deg", "frequency_mhz", "path_loss_db"])
    rows = rows.assign(tx_id=cell_ids(links), level_db=-rows.path_loss_db)
    if name := level_column(table):
        # A cell's constant is fitted, so one with no budget does as well with its level.
        rows["level_db"] = rows.level_db.where(
            rows.groupby("tx_id").level_db.transform("count") > 0, table[name]
        )
    rows["level_db"] = rows.level_db.mask(marked(table, "missed"))
    rows["level_db"] -= rows.groupby(["tx_id", "frequency_mhz"], dropna=False).level_db.transform("mean")
    if "tx_beamwidth_h_deg" in links:
        rows["tx_azimuth_deg"] = rows.tx_azimuth_deg.mask(links.tx_beamwidth_h_deg > 180)
    return rows[rows.tx_id != ""].dropna(subset=list(POSITIONS))


def _cells_compete(links: pd.DataFrame) -> bool:
    """Whether a cell's absence says anything. It does not if each site was surveyed on a route of its own."""
    if not {"route", "tx_id"} <= set(links) or ("serving" in links and links.serving.any()):
        return True
    return bool(links.groupby("route").tx_id.nunique().max() > 1)


def audit_sites(campaign: Campaign) -> pd.DataFrame:
    """A row for each cell that has a listed position; see `Check.audit`."""
    rows = _readings(campaign)
    if rows.empty:
        return pd.DataFrame(columns=_COLUMNS)
    origin = centre(rows.rx_lat, rows.rx_lon)
    place_m, level_db = east_north_m(rows.rx_lat, rows.rx_lon, origin), rows.level_db.to_numpy(float)
    by_cell = rows.groupby("tx_id")
    drive, competes = Drive(place_m, by_cell.ngroup().to_numpy()), _cells_compete(campaign.links)
    cells = by_cell[[*_LISTED, "frequency_mhz"]].first()
    # An id that stands for a moving transmitter, or for several, has no one value to judge.
    varies = by_cell[_LISTED].nunique() > 1
    moves = varies.tx_lat | varies.tx_lon
    listed_m = east_north_m(cells.tx_lat, cells.tx_lon, origin)
    tree = KDTree(listed_m)
    cells["mast"] = connected_components(
        tree.sparse_distance_matrix(tree, _ONE_MAST_M, output_type="coo_matrix")
    )[1]
    found: dict[Hashable, dict[str, object]] = {
        tx_id: {"position": CANNOT_TELL, "azimuth": CANNOT_TELL} for tx_id in cells.index
    }
    rows_of = by_cell.indices
    enough = (by_cell.level_db.count() >= _FEWEST_PATCHES).to_numpy()
    masts = [members for members in cells.groupby("mast").indices.values() if enough[members].any()]
    for members in track(masts, "Auditing sites"):
        mast, sectors = cells.iloc[members][~moves.iloc[members]], []
        for tx_id, cell in mast.iterrows():
            heard = rows_of[tx_id][np.isfinite(level_db[rows_of[tx_id]])]
            if len(heard) and count_squares(place_m[heard], PATCH_M) >= _FEWEST_PATCHES:
                readings = Readings(place_m[heard], level_db[heard], np.full(len(heard), np.nan))
                evidence = Evidence(readings, drive, heard, competes=competes)
                azimuth_deg = np.nan if varies.tx_azimuth_deg[tx_id] else cell.tx_azimuth_deg
                sectors.append(Sector(str(tx_id), azimuth_deg, cell.frequency_mhz, evidence))
        if not sectors:
            continue
        mast_m = east_north_m(mast.tx_lat, mast.tx_lon, origin).mean(axis=0)
        position = judge_position(sectors, mast_m)
        measured_m = np.asarray(position.measured)
        lat, lon = from_east_north_m(measured_m, origin)
        for tx_id in mast.index:
            found[tx_id] |= {
                "position": position.status,
                "measured_lat": round(float(lat), 6),
                "measured_lon": round(float(lon), 6),
                "away_m": np.hypot(*(measured_m - mast_m)).round(),
                "radius_m": np.ceil(position.within),
                "position_gain": position.gain,
            }
        # Bearings from a wrong place prove nothing, and the measured place is too rough to take them from.
        if position.status == MOVED:
            continue
        judge_azimuths(sectors, mast_m)
        for sector in sectors:
            found[sector.tx_id] |= {
                "azimuth": sector.aim.status,
                "measured_azimuth_deg": sector.aim.measured,
                "within_deg": sector.aim.within,
                "azimuth_gain": sector.aim.gain,
                "swapped_with": sector.swapped_with.tx_id if sector.swapped_with else None,
            }
    audit = cells.join(pd.DataFrame.from_dict(found, orient="index")).reset_index().reindex(columns=_COLUMNS)
    return audit.assign(azimuth=audit.azimuth.mask(audit.tx_azimuth_deg.isna(), NOT_LISTED))


def proposals_of(audit: pd.DataFrame) -> pd.DataFrame:
    """A row for each value to change; see `Check.proposals`."""
    azimuths_deg = dict(zip(audit.tx_id, audit.tx_azimuth_deg, strict=True))
    changes = []
    for cell in audit.itertuples():
        if cell.position == MOVED:
            changes.append((cell.tx_id, "tx_lat", cell.tx_lat, cell.measured_lat, KINDS[MOVED]))
            changes.append((cell.tx_id, "tx_lon", cell.tx_lon, cell.measured_lon, KINDS[MOVED]))
        if cell.azimuth in KINDS:
            proposed = azimuths_deg.get(cell.swapped_with, cell.measured_azimuth_deg)
            changes.append((cell.tx_id, "tx_azimuth_deg", cell.tx_azimuth_deg, proposed, KINDS[cell.azimuth]))
    return pd.DataFrame(changes, columns=["tx_id", "column", "listed", "proposed", "kind"])


def _likelier(gain: float) -> str:
    times = "over 10,000" if gain > np.log(10_000) else f"{float(f'{np.exp(gain):.1g}'):,.0f}"
    return f"{times} times as likely"


def messages_of(audit: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The kind and the message of each finding, the surest of each kind first."""
    moved = audit[audit.position == MOVED].sort_values("position_gain", ascending=False, kind="stable")
    for _, mast in moved.groupby("mast", sort=False):
        cell = mast.iloc[0]
        message = (
            f"the mast of {', '.join(mast.tx_id)} is listed at {cell.tx_lat:.5f}, {cell.tx_lon:.5f}; the readings "
            f"put it {cell.away_m:,.0f} m away, within {cell.radius_m:,.0f} m of {cell.measured_lat:.5f}, "
            f"{cell.measured_lon:.5f} ({_likelier(cell.position_gain)})"
        )
        yield KINDS[MOVED], message
    aims = {
        cell.tx_id: f"{cell.tx_id} is listed at {cell.tx_azimuth_deg:g}° and measured at "
        f"{cell.measured_azimuth_deg:.0f}° ± {cell.within_deg:.0f}°"
        for cell in audit.itertuples()
    }
    for cell in audit.sort_values("azimuth_gain", ascending=False).itertuples():
        if cell.azimuth == TURNED:
            yield KINDS[TURNED], f"{aims[cell.tx_id]} ({_likelier(cell.azimuth_gain)})"
        elif cell.azimuth == SWAPPED and cell.tx_id < cell.swapped_with:
            both = f"{aims[cell.tx_id]}, and {aims[cell.swapped_with]}"
            yield KINDS[SWAPPED], f"{both}: they look swapped ({_likelier(cell.azimuth_gain)})"


def summary_of(audit: pd.DataFrame) -> dict[str, str]:
    """A line for the cells' positions and one for their azimuths, if any are listed."""
    lines = {}
    for title, verdicts in (("Positions", audit.position), ("Azimuths", audit.azimuth)):
        counts = {
            "agree with the readings": (verdicts == AGREES).sum(),
            "in doubt": verdicts.isin(list(KINDS)).sum(),
            CANNOT_TELL: (verdicts == CANNOT_TELL).sum(),
        }
        if any(counts.values()):
            lines[title] = "; ".join(f"{words}: {count:,}" for words, count in counts.items() if count)
    return lines
