"""How files of formats 1 and 2 tell whether a transmitter was measured."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.geodesy import east_north_m
from pl_ml.learn.base import expect, is_array
from pl_ml.learn.groups import codes_of
from pl_ml.learn.transmitters import Match, Transmitters, ids_of

SAME_MAST_M = 50.0


def _may_be_renamed(name: str, other: str) -> bool:
    """An id takes in as many columns as tell a list's rows apart, so another row can turn B into B-1."""
    parts, other_parts = set(name.split("-")), set(other.split("-"))
    return parts <= other_parts or other_parts <= parts


class NamedTransmitters(Transmitters, stored_as="transmitters"):
    """A transmitter is known by its `tx_id`, or without one by its position, azimuth and frequency."""

    columns_: list[str]

    def _check(self) -> None:
        count = len(self.ids_)
        expect(
            is_array(self.code_, "i", count) and len(self.traits_) == count,
            "the transmitters' arrays do not match",
        )
        expect(
            ((self.code_ >= 0) & (self.code_ < min(self.count_, count))).all(),
            "a transmitter is out of range",
        )

    def match(self, links: pd.DataFrame) -> Match:
        """Each transmitter is a mast of its own, and a link has all of it or nothing."""
        which, rows = self._distinct(links)
        known_ids = np.array(self.ids_)
        found = np.full(len(rows), -1)
        for i, (name, traits) in enumerate(zip(ids_of(rows), self._traits(rows), strict=True)):
            gap = np.abs(self.traits_ - traits)
            east_m, north_m, antenna_gaps = gap[:, 0], gap[:, 1], gap[:, 2:]
            same_mast = np.hypot(east_m, north_m) <= SAME_MAST_M
            same_antenna = (antenna_gaps < 0.5).all(axis=1)
            both_named = (known_ids != "") & (name != "")
            matches = same_mast & np.where(both_named, known_ids == name, same_antenna)
            if name and self.origin_ and not matches.any():
                matches = same_mast & same_antenna
                matches[matches] = [_may_be_renamed(name, str(known)) for known in known_ids[matches]]
            if matches.any():
                found[i] = self.code_[np.where(matches, gap.sum(axis=1), np.inf).argmin()]
        cell = found[which]
        known = (cell >= 0).astype(float)
        setting, changed = np.full(len(cell), -1), np.zeros((len(cell), 0), bool)
        return Match(cell, known, cell, known, 0 * known, known, known, setting, known, changed)

    def carried(self, values: Floats, links: pd.DataFrame) -> Floats:
        return np.concatenate([values, 0 * values[:1]])[self.codes(links)]

    def changes(self, match: Match) -> dict[str, Bools]:
        return {}

    def _distinct(self, links: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
        table = links[[*self.columns_, *(["tx_id"] if "tx_id" in links else [])]]
        which = codes_of(table.round(4))
        return which, table.iloc[np.unique(which, return_index=True)[1]]

    def _traits(self, rows: pd.DataFrame) -> Floats:
        """East and north in metres, then the azimuth and frequency."""
        place_m = (
            east_north_m(rows.tx_lat, rows.tx_lon, self.origin_) if self.origin_ else np.zeros((len(rows), 2))
        )
        others = rows[[name for name in self.columns_ if name not in ("tx_lat", "tx_lon")]]
        return np.column_stack([place_m, others.fillna(-999).to_numpy(float)])
