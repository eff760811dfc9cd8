"""A copy of the user's site list, with the audit's proposals."""

from pathlib import Path

import pandas as pd

from pl_ml.campaign.constants import LEVEL_KEY
from pl_ml.campaign.identity import name_sites
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.sites import OF_THE_MEASUREMENT, read_sites, with_whole_tilt
from pl_ml.core.columns import OF_THE_LOG, STANDARD, typed
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import to_projected
from pl_ml.core.progress import silence
from pl_ml.formats.headers import standardise
from pl_ml.formats.tables import read_table
from pl_ml.survey.audit.cells import cell_ids

_DEGREES, _PROJECTED = ["tx_lat", "tx_lon"], ["tx_x", "tx_y"]


def _other_columns(campaign: Campaign, path: Path, level: str) -> pd.DataFrame:
    """Those of the list's file that no standard column replaces. Its ids stay, since a log may be matched by them."""
    config = campaign.config
    table = read_table(path, config.encoding)
    read, mapped = standardise(table, str(path), config.transmitter_columns, sites=True, level=level)
    kept, _ = name_sites(typed(read, str(path), path.parent), mapped.get("tx_id"), str(path))
    replaced = [part for name, header in mapped.items() if name != "tx_id" for part in header.split(" + ")]
    others = [name for name in table if name in kept and name not in (*STANDARD, *replaced)]
    return table.loc[kept.index, others]


def _from_the_log(campaign: Campaign) -> pd.DataFrame:
    """The columns that describe a cell: the sender's, and any text, if they never vary within one."""
    table = campaign.table.assign(tx_id=cell_ids(campaign.links))
    table = table[table.tx_id != ""]
    senders = table.columns.intersection(STANDARD).difference([*OF_THE_MEASUREMENT, *OF_THE_LOG], sort=False)
    words = table.select_dtypes(exclude="number").columns.difference(
        [*STANDARD, *campaign.mapped.values()], sort=False
    )
    by_cell = table[[*(name for name in senders if not name.startswith(("rx_", "snr"))), *words]].groupby(
        "tx_id"
    )
    return by_cell.first().mask(by_cell.nunique() > 1).dropna(axis=1, how="all").reset_index()


def site_list(campaign: Campaign) -> pd.DataFrame:
    """A row for each listed cell, heard or not, under the standard columns."""
    if "tx_lat" not in campaign.links:
        raise InputError(
            f"{campaign.source} has no sites' positions to correct. Give a site list with --transmitters, "
            "or estimate one with `pl-ml locate`."
        )
    level = str(campaign.declared.get(LEVEL_KEY, ""))
    with silence():  # Loading the campaign has said it all.
        listed = read_sites(campaign.config, campaign.source, (), level)
        if listed is None:
            return _from_the_log(campaign)
        sites = with_whole_tilt(listed.values, listed.origin).reset_index()
        if isinstance(path := campaign.config.transmitters, Path):
            sites = sites.join(_other_columns(campaign, path, level).reset_index(drop=True))
    if not listed.named and len(sites) == 1:
        sites["tx_id"] = cell_ids(campaign.links).max()
    # The log may hold what the list leaves out.
    logged = _from_the_log(campaign).set_index("tx_id")
    for name in logged.columns.intersection([*_DEGREES, *_PROJECTED, "tx_azimuth_deg"]).difference(
        list(sites)
    ):
        sites[name] = sites.tx_id.map(logged[name])
    return sites


def corrected(sites: pd.DataFrame, proposals: pd.DataFrame, crs: str) -> pd.DataFrame:
    """`proposals` are any rows of `Check.proposals`. A mast takes along its sectors that the drive never heard."""
    sites = sites.copy()
    changes = proposals.pivot(index="tx_id", columns="column", values="proposed")
    changes = (
        changes.reindex(index=sites.tx_id, columns=[*_DEGREES, "tx_azimuth_deg"])
        .set_axis(sites.index)
        .astype(float)
    )
    place = _PROJECTED if crs and set(_PROJECTED) <= set(sites) else _DEGREES
    if changes.tx_lat.notna().any():
        mast = [sites[name] for name in place]
        changes[_DEGREES] = changes[_DEGREES].fillna(changes[_DEGREES].groupby(mast).transform("first"))
        if place == _PROJECTED:
            moved = changes.dropna(subset=_DEGREES)
            for name, values in zip(_PROJECTED, to_projected(moved.tx_lat, moved.tx_lon, crs), strict=True):
                changes[name] = pd.Series(values.round(1), moved.index)
    for name in changes.columns.intersection(list(sites)):
        sites[name] = changes[name].fillna(sites[name])
    return sites[list(dict.fromkeys(["tx_id", *(name for name in STANDARD if name in sites), *sites]))]
