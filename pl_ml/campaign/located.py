"""Sites that were estimated from a log, and the links that they make with its rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pl_ml.campaign.links import PATTERNS, SHORTEST_KM
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.columns import POSITIONS, RADIO, require
from pl_ml.core.geodesy import length_and_bearing

# What stands in for the values that a log does not give. They are the same for every row, so a fitted constant takes
# up their effect. With a budget of 0 dBm, the "loss" that the models learn is just minus the level.
STAND_INS = {"frequency_mhz": 1800.0, "tx_height_m": 30.0, "rx_height_m": 1.5, "budget_dbm": 0.0}
UNKNOWN = "a tx_id that was not heard in training"
FEW_READINGS = 10
# A usual fall of the level in a town, in dB a decade.
_SLOPE_DB = 35.0
# A circle of this many deviations holds nine in ten of a round normal error.
_RADIUS_DEVIATIONS = 2.146
# The deviation of the natural logarithm of such an error's length.
_LOG_LENGTH_DEVIATION = 0.641


@dataclass(frozen=True)
class Located:
    """`sites` holds the columns of a site list, and `assumed` names the `STAND_INS` in use."""

    sites: Mapping[str, list[Any]]
    assumed: list[str]

    @cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.sites).set_index("tx_id")

    @property
    def level_only(self) -> bool:
        """Whether there is no link budget, and so no path loss."""
        return "budget_dbm" in self.assumed

    def place(self, links: pd.DataFrame, source: str) -> pd.DataFrame:
        """The links with their transmitters' ends. A row's own radio values stand, unless training had none."""
        require(links, ["tx_id", "rx_lat", "rx_lon"], source)
        site = self.table.reindex(links.tx_id).set_axis(links.index)
        length_m, bearing_deg = length_and_bearing(
            site.tx_lat.to_numpy(), site.tx_lon.to_numpy(), links.rx_lat.to_numpy(), links.rx_lon.to_numpy()
        )
        # An antenna's pattern cannot be aimed from an estimated position, so the model learns its effect.
        links = links.drop(columns=[*PATTERNS, "tx_tilt_deg", "tx_azimuth_deg"], errors="ignore").assign(
            tx_lat=site.tx_lat,
            tx_lon=site.tx_lon,
            distance_km=np.maximum(length_m / 1000, SHORTEST_KM),
            bearing_deg=bearing_deg,
        )
        if self.table.tx_azimuth_deg.notna().any():
            links["tx_azimuth_deg"] = site.tx_azimuth_deg
        for name in site.columns.intersection(list(STAND_INS)):
            stated = name in links and name not in self.assumed
            links[name] = links[name].fillna(site[name]) if stated else site[name]
        problem = pd.Series("", links.index)
        for name in links.columns.intersection(RADIO):
            problem[links[name].isna()] = f"no {name}"
        problem[site.tx_lat.isna()] = UNKNOWN
        problem[links.tx_id == ""] = "no tx_id"
        problem[links.rx_lat.isna() | links.rx_lon.isna()] = "no position"
        return links.assign(problem=problem)

    def stands_at(self, links: pd.DataFrame) -> bool:
        """Whether the links' own positions of these transmitters agree, to about a metre."""
        site = self.table.reindex(links.tx_id)
        names = ["tx_lat", "tx_lon"]
        return not (np.abs(site[names].to_numpy() - links[names].to_numpy()) > 1e-5).any()

    def is_beyond_radius(self, links: pd.DataFrame) -> Bools:
        """Whether each receiver is outside its transmitter's 90% circle."""
        length_m, _ = length_and_bearing(*(links[name].to_numpy() for name in POSITIONS))
        return length_m > self.table.radius_m[links.tx_id].to_numpy()

    def doubt_db(self, X: pd.DataFrame) -> Floats:
        """The deviation that the error in its site's position adds to each row's level, on unmeasured ground.

        Far from the site, that is the slope times the share by which the distance may be wrong. Well inside the
        circle, the distance is the error itself, and the doubt levels off.
        """
        deviation_m = self.table.radius_m.reindex(X.tx_id).to_numpy(float) / _RADIUS_DEVIATIONS
        distance_m = 1000 * X.distance_km.to_numpy(float)
        share = deviation_m / np.hypot(distance_m, deviation_m / _LOG_LENGTH_DEVIATION)
        return _SLOPE_DB / np.log(10) * share

    def describe(self) -> str:
        sites = self.table
        text = (
            f"there is no site list, so the readings locate {len(sites):,} transmitter{'s' * (len(sites) != 1)}, "
            f"with a median 90% radius of {sites.radius_m.median():,.0f} m"
        )
        if few := int((sites.readings < FEW_READINGS).sum()):
            text += f". Predictions are flagged for the {few:,} with under {FEW_READINGS} readings"
        if self.level_only:
            text += ". With no link budget, the level is predicted, and no path loss"
        return text

    def flags(self, links: pd.DataFrame) -> dict[str, Bools]:
        few = self.table.index[self.table.readings < FEW_READINGS]
        return {
            f"transmitter had under {FEW_READINGS} readings in training": links.tx_id.isin(few).to_numpy()
        }
