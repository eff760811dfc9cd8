"""From a log's rows to a table of sites."""

import re

import numpy as np
import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.locating.azimuth import azimuth_deg
from pl_ml.campaign.locating.masts import Readings, locate_node
from pl_ml.campaign.locating.timing import timing_advance
from pl_ml.campaign.readings import level_column
from pl_ml.core.columns import TARGETS, labels, require
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import centre, east_north_m, from_east_north_m
from pl_ml.core.progress import track

NO_LEVEL = "no measured level"
_NODES = ("enodeb", "enodebid", "enb", "enbid", "gnodeb", "gnb", "gnbid", "xnbid", "siteid")
_TECHNOLOGIES = ("networktech", "technology", "tech", "rat", "networktype")
# In these, a logger's node is the controller of many masts.
_OLDER = r"(?i)[23]G|GSM|EDGE|GPRS|UMTS|CDMA|HS[DU]?PA"
# An E-UTRAN cell identity is the eNodeB's number, followed by eight bits for the cell.
_CELLS_PER_NODE = 256
_PLACE_DEG = 0.0005


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> pd.Series | None:
    spellings = {re.sub(r"[\W_]", "", column.lower()): column for column in table}
    return next((labels(table[spellings[name]]) for name in names if name in spellings), None)


def _nodes(table: pd.DataFrame) -> pd.Series:
    """Each row's base station, and "" where the log does not say."""
    # In a LoRa log, a node is the moving device. Beside a cell's number, it is the base station.
    cellular = _column(table, ("cellid",)) is not None
    nodes = _column(table, (*_NODES, "node") if cellular else _NODES)
    if nodes is None and (eci := _column(table, ("eci",))) is not None:
        nodes = labels(pd.to_numeric(eci, errors="coerce") // _CELLS_PER_NODE)
    if nodes is None:
        return pd.Series("", table.index)
    unknown = nodes.isin(["-", "0", "-1", str(2**31 - 1)])
    if (technology := _column(table, _TECHNOLOGIES)) is not None:
        unknown |= technology.str.contains(_OLDER)
    return nodes.mask(unknown, "")


def readings_of(campaign: Campaign) -> pd.DataFrame:
    """For each row, what locating uses. `problem` says why a row is of no use, and is empty otherwise."""
    table, links, source = campaign.table, campaign.links, campaign.source
    require(links, ["tx_id", "rx_lat", "rx_lon"], source)
    if "path_loss_db" in links and links.path_loss_db.notna().any():
        level_db = -links.path_loss_db
    elif name := level_column(table):
        level_db = table[name]
    else:
        raise InputError(
            f"{source} has no readings to locate its sites from. Add or map one of {', '.join(TARGETS)}."
        )
    readings = links[["tx_id", "rx_lat", "rx_lon"]].assign(
        level_db=level_db, timing_steps=timing_advance(table), node=_nodes(table), problem=""
    )
    faults = {
        NO_LEVEL: level_db.isna() | links.get("missed", False),
        "no tx_id": links.tx_id == "",
        "no position": links.rx_lat.isna() | links.rx_lon.isna(),
    }
    for problem, rows in faults.items():
        readings.loc[rows, "problem"] = problem
    return readings


def _visited(readings: pd.DataFrame) -> pd.DataFrame:
    """The places, to about 50 m, so that a stop counts once."""
    return ((readings[["rx_lat", "rx_lon"]] / _PLACE_DEG).round() * _PLACE_DEG).drop_duplicates()


def _sites_of_node(cells: list[pd.DataFrame], driven: pd.DataFrame) -> list[dict[str, object]]:
    origin = centre(cells[0].rx_lat, cells[0].rx_lon)
    readings = [
        Readings(
            east_north_m(cell.rx_lat, cell.rx_lon, origin),
            cell.level_db.to_numpy(),
            cell.timing_steps.to_numpy(),
        )
        for cell in cells
    ]
    driven_m = east_north_m(driven.rx_lat, driven.rx_lon, origin)
    sites: list[dict[str, object]] = []
    for mast, members in locate_node(readings):
        lat, lon = from_east_north_m(mast.place_m, origin)
        for i, fit in zip(members, mast.fits, strict=True):
            heard = _visited(cells[i])
            heard_m = east_north_m(heard.rx_lat, heard.rx_lon, origin)
            # Ground far beyond the cell's own says nothing of it, and would take long to go through.
            near_m = driven_m[
                np.hypot(*(driven_m - mast.place_m).T) <= 2 * np.hypot(*(heard_m - mast.place_m).T).max() + 1
            ]
            sites.append(
                {
                    "tx_id": cells[i].tx_id.iloc[0],
                    "tx_lat": round(float(lat), 6),
                    "tx_lon": round(float(lon), 6),
                    "radius_m": float(np.ceil(mast.radius_m)),
                    "tx_azimuth_deg": azimuth_deg(fit, mast.posterior, heard_m, near_m),
                    "readings": len(cells[i]),
                    "timed_readings": int(cells[i].timing_steps.count()),
                    "cells_on_mast": len(members),
                }
            )
    return sites


def locate_sites(readings: pd.DataFrame, source: str) -> pd.DataFrame:
    """A row for each transmitter that has a usable row in `readings`, in the order of their names."""
    if not (readings.problem == "").any():
        raise InputError(f"{source} has no row with a tx_id, a position and a level. Run pl-ml check.")
    driven = _visited(readings[readings.problem.isin(["", NO_LEVEL])])
    by_node: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for tx_id, cell in readings[readings.problem == ""].groupby("tx_id"):
        # An id that several base stations use belongs to none of them.
        nodes = cell.node[cell.node != ""].unique()
        by_node.setdefault(("node", nodes[0]) if len(nodes) == 1 else ("cell", tx_id), []).append(cell)
    sites = [
        site
        for cells in track(list(by_node.values()), "Locating sites")
        for site in _sites_of_node(cells, driven)
    ]
    return pd.DataFrame(sites).sort_values("tx_id", ignore_index=True)
