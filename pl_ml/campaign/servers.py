"""Points that name no transmitter, as links to the sites that may serve them."""

from dataclasses import replace

import numpy as np

from pl_ml.campaign.links import make_links
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.sites import with_site_values
from pl_ml.core.arrays import Ints
from pl_ml.core.columns import NUMBERS, all_forms
from pl_ml.core.errors import InputError

_OF_THE_SENDER = [
    "tx_pattern",
    *(name for name in NUMBERS if name.startswith(("tx_", "eirp", "erp", "freq"))),
]


def rows_by_servers(points: Campaign) -> list[Ints]:
    """The usable points, in sets that see the same sites. A point's own columns fill the gaps in the site list."""
    assert points.servers is not None
    needed = [
        "rx_lat",
        "rx_lon",
        *points.links.columns.intersection(["rx_height_m"]).difference(list(points.servers)),
    ]
    usable = np.flatnonzero(points.links[needed].notna().all(axis=1))
    table = points.table.iloc[usable]
    filling = table.columns.intersection([*_OF_THE_SENDER, *all_forms(*points.servers)])
    if filling.empty:
        return [usable] if len(usable) else []
    kind = table.groupby(list(filling), dropna=False).ngroup().to_numpy()
    return [usable[kind == each] for each in np.unique(kind)]


def links_to_servers(points: Campaign, point: Ints, server: Ints) -> Campaign:
    """A link to each `point` from the `server` beside it. Both count from 0."""
    sites = points.servers
    assert sites is not None
    table = points.table.iloc[point].reset_index(drop=True)
    table = with_site_values(table.assign(tx_id=sites.index[server]), sites)
    links = make_links(table, points.declared, points.source, part=True)
    if sites.index.name is None:  # A model then knows each by its position.
        links = links.drop(columns="tx_id")
    lacking = links.reindex(columns=["budget_dbm"]).budget_dbm.isna()
    if lacking.any():
        raise InputError(
            f"{points.source} names no transmitter, and choosing the best server needs the link budget of "
            f"{table.tx_id[lacking.idxmax()]!r}. Give eirp_dbm, or tx_power_dbm with gains and losses; "
            "or add a column tx_id."
        )
    return replace(points, table=table, links=links, servers=None)
