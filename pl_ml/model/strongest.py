"""The strongest cell at each place, among all the cells of a network, however far."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.servers import links_to_servers, rows_by_servers
from pl_ml.classical.basic import free_space
from pl_ml.core.arrays import Bools, Floats, Ints, slices
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.model.network import OF_THE_RECEIVER, Network, Places, Sites, members
from pl_ml.model.output import Forecaster, make_room, prediction_table
from pl_ml.model.published import Published

# A table of places by cells holds so many levels at a time.
_MOST_LEVELS = 3_000_000
# Up to this many paths are all predicted.
_FEW_PATHS = 20_000
# The bound is learned from each place's nearest masts, and from so many random places of each mast.
_NEAREST, _RANDOM = 3, 30
# Its far end rests on this many links.
_FARTHEST = 1000
_SAFETY_DB = 3.0
# A reflection in phase with the direct ray gains this much on free space.
_REFLECTION_DB = 6.0


@dataclass(frozen=True)
class Strongest:
    """For each place: the cell, or 0 if none has a prediction; its lead over the second; and if some have none."""

    cell: Ints
    margin_db: Floats
    incomplete: Bools

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` has the prediction for each place from its `cell`."""
        table = make_room(table, ["server_margin_db"])
        table.insert(len(table.columns) - 1, "server_margin_db", self.margin_db)
        doubted = self.incomplete & table.predicted_rx_power_dbm.notna().to_numpy()
        flags = table["flags"][doubted] + "; some sites have no prediction here"
        table.loc[doubted, "flags"] = flags.str.lstrip("; ")
        return table


def _least_excess_db(
    distance_km: Floats, excess_db: Floats, diffraction_db: Floats, asked_km: Floats
) -> Floats:
    """A floor under the loss above free space, from links that were predicted.

    It is their trend on a clear path, lowered to the best link of those that are at least half as long.
    """
    terms = np.column_stack([np.ones(len(excess_db)), np.log2(distance_km), diffraction_db])
    _, slope_db, share = np.linalg.lstsq(terms, excess_db)[0]
    rest_db = excess_db - slope_db * terms[:, 1] - max(share, 0) * diffraction_db
    order = np.argsort(distance_km)
    least_db = np.minimum.accumulate(rest_db[order][::-1])[::-1]
    shortest = np.minimum(np.searchsorted(distance_km[order], asked_km / 2), max(len(order) - _FARTHEST, 0))
    return slope_db * np.log2(asked_km) + least_db[shortest] - _SAFETY_DB


def _levels_dbm(network: Network, places: Places) -> Floats:
    """A row of the cells' levels for each place: -inf for those that cannot be first or second, NaN for unknown."""
    level_dbm = np.full((len(places), len(network.sites)), -np.inf)
    masts = network.mast_places
    tx_lat, tx_lon = masts.T
    distance_km = (
        length_and_bearing(tx_lat, tx_lon, places.lat[:, None], places.lon[:, None])[0].clip(1) / 1000
    )
    frequency_mhz = network.cells.get("frequency_mhz", pd.Series(1000.0, network.cells.index)).to_numpy()
    at_1_km_dbm = network.cells.budget_dbm.to_numpy() - free_space(1.0, frequency_mhz)
    free_dbm = pd.Series(at_1_km_dbm).groupby(network.mast).max().to_numpy() - 20 * np.log10(distance_km)

    wanted = np.ones(free_dbm.shape, bool)
    # A model that located its sites pays no heed to the listed positions.
    if wanted.size > _FEW_PATHS and len(masts) > 2 * _NEAREST and not network.predictor.located:
        wanted = ~(free_dbm < np.partition(np.nan_to_num(free_dbm, nan=-np.inf), -_NEAREST)[:, [-_NEAREST]])
        wanted[
            np.random.default_rng(0).integers(len(places), size=(_RANDOM, len(masts))), range(len(masts))
        ] = True
    tried = np.zeros_like(wanted)
    seen = np.empty((3, 0))
    while wanted.any():
        place, mast = np.nonzero(wanted)
        cell, path = members(network.mast, mast)
        signals = network.signals(cell, places, place[path])
        level_dbm[place[path], cell] = signals.level_dbm
        tried |= wanted
        if tried.all():
            break
        link_km = distance_km[place, mast][path]
        excess_db = at_1_km_dbm[cell] - 20 * np.log10(link_km) - signals.level_dbm
        links = np.array([link_km, excess_db, signals.diffraction_db])
        seen = np.hstack([seen, links[:, np.isfinite(links).all(axis=0)]])
        floor_db = np.full(tried.shape, -np.inf)
        if seen.shape[1] >= _FARTHEST:
            floor_db = _least_excess_db(seen[0], seen[1], seen[2], distance_km)
        if isinstance(network.predictor, Published) and network.predictor.follows_terrain:
            # One rare line of sight can be as good as free space, at any distance.
            floor_db = np.minimum(floor_db, -_REFLECTION_DB)
        second_dbm = np.partition(np.fmax(level_dbm, -np.inf), -2)[:, [-2]]
        wanted = ~tried & ~(free_dbm - floor_db < second_dbm)
    return level_dbm


def strongest(network: Network, places: Places) -> Strongest:
    """For a network of two or more cells, each with a budget."""
    found = Strongest(np.zeros(len(places), int), np.full(len(places), np.nan), np.zeros(len(places), bool))
    # A high receiver hears further, so it gets a bound of its own.
    octave = np.round(np.log2(np.asarray(places.own.get("rx_height_m", np.ones(len(places))))))
    for alike in (np.flatnonzero(octave == each) for each in np.unique(octave)):
        for part in slices(len(alike), max(_MOST_LEVELS // len(network.sites), 1)):
            rows = alike[part]
            level_dbm = _levels_dbm(network, places[rows])
            found.incomplete[rows] = np.isnan(level_dbm).any(axis=1)
            level_dbm = np.fmax(level_dbm, -np.inf)
            found.cell[rows] = level_dbm.argmax(axis=1)
            second_dbm, first_dbm = np.partition(level_dbm, -2)[:, -2:].T
            found.margin_db[rows] = first_dbm - np.where(np.isinf(second_dbm), np.nan, second_dbm)
    return found


def best_served(predictor: Forecaster, points: Campaign) -> pd.DataFrame:
    """The prediction for each point from the strongest of `points.servers`, with its lead over the next."""
    servers, count = points.servers, len(points)
    assert servers is not None
    found = Strongest(np.zeros(count, int), np.full(count, np.nan), np.zeros(count, bool))
    own = points.table.assign(**points.links[points.links.columns.intersection(OF_THE_RECEIVER)])
    own = own.drop(columns=list(servers), errors="ignore")
    places = Places(points.links.rx_lat.to_numpy(), points.links.rx_lon.to_numpy(), own)
    for rows in rows_by_servers(points):
        cells = links_to_servers(points, np.full(len(servers), rows[0]), np.arange(len(servers)))
        part = strongest(Network(predictor, Sites(cells, list(servers.index))), places[rows])
        found.cell[rows], found.margin_db[rows] = part.cell, part.margin_db
        found.incomplete[rows] = part.incomplete
    links = links_to_servers(points, np.arange(count), found.cell)
    served = found.added_to(prediction_table(links, predictor.forecast(links)))
    # No site is the best where none has a prediction.
    for name in served.columns.intersection(["tx_id", *servers]).difference(points.table.columns):
        served[name] = served[name].mask(served.predicted_rx_power_dbm.isna())
    return served
