"""A list of the places that a network should serve."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import net_gain_db
from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.core.arrays import Floats
from pl_ml.core.columns import numbers, plain_name, require
from pl_ml.core.errors import InputError
from pl_ml.model.network import RX_NET_GAIN, Places, Sites


@dataclass(frozen=True)
class Targets:
    """`table` is the user's, with its positions as rx_lat and rx_lon. A row with no position is NaN in `places`."""

    source: str
    table: pd.DataFrame
    places: Places
    weights: Floats
    files: tuple[Path, ...]

    def beside(self, sites: Sites) -> "Targets":
        """With the receiver that `sites` assume, where a target states no height, gain or loss of its own."""
        usual, own = sites.campaign, self.places.own
        if "rx_height_m" in own:
            own = own.assign(rx_height_m=own.rx_height_m.fillna(usual.links.rx_height_m.iloc[0]))
        if len(stated := own.filter(regex="^rx_(gain_db[id]|loss_db)$").columns):
            own = own.assign(**{RX_NET_GAIN: _net_gain_db(own[stated], usual.table.iloc[:1], self.source)})
        return replace(self, places=replace(self.places, own=own))


def _weights(table: pd.DataFrame, source: str) -> Floats:
    if not (named := [name for name in table if plain_name(name) == "weight"]):
        return np.ones(len(table))
    weights = numbers(table[named[0]], source, decimal_comma=True)
    if (wrong := ~weights.between(0, np.inf, "left")).any():
        raise InputError(
            f"{source}, row {wrong.idxmax()}, column {named[0]}: a weight is a number from 0 up. Fill it in, "
            "or remove the column to count each target once."
        )
    if not weights.sum():
        raise InputError(f"{source}: every weight is 0. Give some targets a weight, or remove the column.")
    return weights.to_numpy(float)


def _net_gain_db(stated: pd.DataFrame, usual: pd.DataFrame, source: str) -> Floats:
    """The `usual` receiver fills the gaps in what the targets have `stated`."""
    usual_dbi = net_gain_db(usual.drop(columns="rx_loss_db", errors="ignore"), "rx", source)
    usual_loss_db = (usual_dbi - net_gain_db(usual, "rx", source)).item()
    loss_db = stated.reindex(columns=["rx_loss_db"]).rx_loss_db.fillna(usual_loss_db)
    return net_gain_db(stated.assign(rx_loss_db=loss_db), "rx", source, usual_dbi)


def read_targets(data: Data, sources: Sources) -> Targets:
    reading: Sources = {"crs": sources.get("crs"), "encoding": sources.get("encoding")}
    read = load_with_defaults(
        data, {} if isinstance(data, Campaign) else reading, {}, whole=False, predicting=True
    )
    require(read.links, ["rx_lat", "rx_lon"], read.source)
    links, table = read.links, read.table
    if read.left_out or links[["rx_lat", "rx_lon"]].isna().any(axis=1).all():
        lack = "; ".join(f"{n:,} {why}" for why, n in read.left_out.items()) or "no row with a position"
        raise InputError(f"{read.source} has {lack}. Give each target a latitude and a longitude.")
    own = table.filter(regex="^(?!tx_|frequency_mhz$|rx_height_m$|rx_ground_m$|device$)")
    if "rx_height_m" in links:
        own = own.assign(rx_height_m=links.rx_height_m)
    places = Places(links.rx_lat.to_numpy(), links.rx_lon.to_numpy(), own)
    table = table.assign(rx_lat=links.rx_lat, rx_lon=links.rx_lon).reset_index(drop=True)
    return Targets(read.source, table, places, _weights(read.table, read.source), read.files)
