"""How much a link has in common with the transmitters that were measured.

Shadows belong to a path, so a link has a mast's shadows as far as its own mast, heights and band are near that
one's. Only an offset belongs to the equipment of a cell.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pl_ml.core.arrays import Bools, Floats, Ints, slices
from pl_ml.core.columns import SAME_BAND
from pl_ml.core.geodesy import centre, east_north_m, wrap_deg
from pl_ml.learn.base import Stored, expect, is_array

_SIGNATURE = ("tx_lat", "tx_lon", "tx_height_m", "frequency_mhz", "tx_azimuth_deg", "tx_tilt_deg")
IDENTITY = ("tx_id", *_SIGNATURE)
# The columns of `traits_`. AIMED and TILTED are 1 where the angle was stated.
EAST, NORTH, LOG_HEIGHT, LOG_BAND, AZIMUTH, TILT, AIMED, TILTED = range(8)
# A mast's shadows fall to a half over this share of the median link, since a move turns the rays by so much.
_MOVE_SHARE, _LEAST_MOVE_M = 0.25, 100.0
# They fall to 1/e over this many decades of height, and of frequency: to 82% and 94% for a factor of two.
HEIGHT_DECADES, BAND_DECADES = 1.5, 5.0
# Cells on one mast differ, by their true patterns and by errors in the site list. This part of the shadowing's
# variance usually belongs to one antenna, and a sector that is aimed this far from it shares 1/e of that.
USUAL_OWN_PART, TURN_RAD = 0.2, 0.5
# A tilt of one usual beamwidth lights other ground.
_TILT_DEG = 10.0
# An id is unique only in its own town.
_ID_REACH_M = 2000.0
_SAME_AIM_DEG = 20.0
# Antennas this close stand on one roof.
_ROOF_M = 25.0
# With this many rows, a mast's own median link counts as much as the campaign's.
_SCALE_ROWS = 10
_SAME_HEIGHT = 1.1
_LEAST_SHARE = 0.02
_MOST_PAIRS = 200_000
_CHANGES = ("mast moved", "tx_height_m changed", "frequency_mhz changed")


class Match(NamedTuple):
    """For each link, the measured cell and mast that are most like its own, and how much of each holds.

    A share runs from 0 to 1, and at 0 the number is -1. `turn_deg` is the link's azimuth less that cell's.
    `place_share` is the mast's share, whatever the heights and the band. `roof_share` is 1 on that mast's own roof,
    and soon 0 off it. `setting` is the cell's row in `traits_`. `evidence` is how far the errors of the
    measured cell speak for this link's. `changed` has a column for each of `_CHANGES`.
    """

    cell: Ints
    cell_share: Floats
    mast: Ints
    mast_share: Floats
    turn_deg: Floats
    place_share: Floats
    roof_share: Floats
    setting: Ints
    evidence: Floats
    changed: Bools

    @property
    def is_new(self) -> Bools:
        return np.minimum(self.cell_share, self.mast_share) < 0.5


def ids_of(rows: pd.DataFrame) -> list[str]:
    return [str(name) for name in rows.tx_id.tolist()] if "tx_id" in rows else [""] * len(rows)


def _first_rows(which: Ints) -> Ints:
    """Where each number first stands, if they are given out in order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))


def _bell(steps: Floats) -> Floats:
    return np.exp(-np.square(steps))


def _best(likeness: Floats, labels: Ints) -> tuple[Ints, Floats]:
    """Each row's likest column, and its lead over any other label, so that nothing jumps where two change places."""
    best = likeness.argmax(axis=1)
    second = np.where(labels != labels[best, None], likeness, 0).max(axis=1)
    lead = (likeness.max(axis=1) - second) / np.maximum(1 - second, 1e-12)
    return best, np.maximum(lead - _LEAST_SHARE, 0) / (1 - _LEAST_SHARE)


def _roofs(place_m: Floats) -> Ints:
    roof = np.full(len(place_m), -1)
    tree = KDTree(place_m)
    for i in range(len(roof)):
        if roof[i] < 0:
            near = np.array(tree.query_ball_point(place_m[i], _ROOF_M))
            roof[near[roof[near] < 0]] = i
    return np.unique(roof, return_inverse=True)[1]


class Transmitters(Stored, stored_as="transmitters-3"):
    """The cells and masts of a campaign. A cell is known by its `tx_id`, or else by its place, aim and band."""

    def fit(self, links: pd.DataFrame) -> Self:
        self.origin_ = centre(links.tx_lat, links.tx_lon) if "tx_lat" in links else None
        which, rows = self._distinct(links)
        self.ids_ = ids_of(rows)
        self.traits_ = self._traits(rows)
        by_name = np.unique(self.ids_, return_inverse=True)[1]
        self.mast_ = _roofs(self.traits_[:, [EAST, NORTH]]) if self.origin_ else by_name
        # A gateway on a hill and one in a street differ in scale.
        logs = np.log(1000 * links.distance_km)
        own = (logs - logs.median()).groupby(self.mast_[which])
        self.lengths_m_ = np.exp(
            logs.median() + own.median() * own.size() / (own.size() + _SCALE_ROWS)
        ).to_numpy()
        # One id on two bands is two radios.
        logs = np.sort(self.traits_[:, LOG_BAND])
        band = np.searchsorted(
            logs[1:][np.diff(logs) > np.log10(SAME_BAND)], self.traits_[:, LOG_BAND], "right"
        )
        settings = np.column_stack([self.mast_, self.traits_[:, AZIMUTH], 10 ** self.traits_[:, LOG_BAND]])
        settings = settings.round() * (np.array(self.ids_) == "")[:, None]
        self.code_ = np.unique(np.column_stack([by_name, band, settings]), axis=0, return_inverse=True)[1]
        self.count_ = int(self.code_.max()) + 1
        return self

    def _check(self) -> None:
        count = len(self.ids_)
        numbers = is_array(self.code_, "i", count) and is_array(self.mast_, "i", count)
        expect(
            numbers and is_array(self.traits_, "f", count, TILTED + 1),
            "the transmitters' arrays do not match",
        )
        for codes in (self.code_, self.mast_):
            expect(((codes >= 0) & (codes < count)).all(), "a transmitter is out of range")
        expect(
            self.code_.max() + 1 == self.count_ and (self.lengths_m_ > 0).all(),
            "the transmitters do not add up",
        )

    def match(self, links: pd.DataFrame) -> Match:
        which, rows = self._distinct(links)
        names, traits = np.array(ids_of(rows), str), self._traits(rows)
        blocks = slices(len(rows), max(_MOST_PAIRS // len(self.ids_), 1)) or [slice(0)]
        parts = [self._match(names[block], traits[block]) for block in blocks]
        return Match(*(np.concatenate(values)[which] for values in zip(*parts, strict=True)))

    def codes(self, links: pd.DataFrame) -> Ints:
        """Each row's cell as a number below `count_`, or -1 for one that is like no measured cell."""
        return self.match(links).cell

    def carried(self, values: Floats, links: pd.DataFrame) -> Floats:
        """What each link gets of the cells' `values`: its own cell's, or else a part of those on its roof."""
        match = self.match(links)
        pairs = np.unique(np.column_stack([self.mast_, self.code_]), axis=0)
        sums = np.zeros((self.mast_.max() + 1, *values.shape[1:]))
        np.add.at(sums, pairs[:, 0], values[pairs[:, 1]])
        # A cell differs from its mast about as much as masts do from one another.
        share = match.mast_share * match.roof_share / (np.bincount(pairs[:, 0])[match.mast] + 1)
        inherited = share * sums[match.mast].T
        return (match.cell_share * values[match.cell].T + (1 - match.cell_share) * inherited).T

    def changes(self, match: Match) -> dict[str, Bools]:
        """Flags for the measured cells that have been moved, raised or retuned."""
        marks = match.changed.T & ~match.is_new
        return {f"{what} since training": marked for what, marked in zip(_CHANGES, marks, strict=True)}

    def is_like(self, other: "Transmitters") -> bool:
        """Whether both give every link the same match, as they do if they were fitted to the same rows."""
        return (self.ids_, self.origin_) == (other.ids_, other.origin_) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("traits_", "mast_", "code_", "lengths_m_")
        )

    def _match(self, names: np.ndarray, traits: Floats) -> Match:
        step = traits.T[:, :, None] - self.traits_.T[:, None]
        known = np.array(self.ids_, str)
        nameless = (names == "")[:, None] | (known == "")
        same_id = (names[:, None] == known) & ~nameless
        gap_m = np.hypot(step[EAST], step[NORTH]) if self.origin_ else np.where(same_id | nameless, 0, 1e9)
        band = np.exp(-np.abs(step[LOG_BAND]) / BAND_DECADES)
        moved = 1.7 * gap_m / np.maximum(_MOVE_SHARE * self.lengths_m_[self.mast_], _LEAST_MOVE_M)
        place = (1 + moved) * np.exp(-moved)
        rest = np.exp(-np.abs(step[LOG_HEIGHT]) / HEIGHT_DECADES) * band

        # With no aim to go by, only the channel tells one cell of a mast from another.
        aim = np.where(
            (traits[:, AIMED, None] > 0) & (self.traits_[:, AIMED] > 0),
            _bell(wrap_deg(step[AZIMUTH]) / _SAME_AIM_DEG),
            _bell(step[LOG_BAND] / np.log10(SAME_BAND)) * (step[AIMED] == 0),
        )
        named = same_id * _bell(gap_m / _ID_REACH_M)
        is_named = named.max(axis=1, keepdims=True) > _LEAST_SHARE
        setting, cell_share = _best(np.where(is_named, named * band, place * band * aim), self.code_)
        nearest, place_share = _best(place, self.mast_)
        mast_share = place_share * (rest * (self.mast_ == self.mast_[nearest, None])).max(axis=1)
        turn_deg = (
            wrap_deg(traits[:, AZIMUTH] - self.traits_[setting, AZIMUTH]) * self.traits_[setting, AIMED]
        )
        unturned = np.exp(-2 * np.abs(np.sin(np.radians(turn_deg) / 2)) / TURN_RAD)
        tilted_deg = np.abs(traits[:, TILT] - self.traits_[setting, TILT]) * self.traits_[setting, TILTED]
        own_step = np.abs(traits - self.traits_[setting])
        changed = [
            np.hypot(own_step[:, EAST], own_step[:, NORTH]) > _ROOF_M,
            own_step[:, LOG_HEIGHT] > np.log10(_SAME_HEIGHT),
            own_step[:, LOG_BAND] > np.log10(SAME_BAND),
        ]
        return Match(
            np.where(cell_share > 0, self.code_[setting], -1),
            cell_share,
            np.where(mast_share > 0, self.mast_[nearest], -1),
            mast_share,
            turn_deg,
            place_share,
            _bell(gap_m.min(axis=1) / _ROOF_M),
            setting,
            mast_share**2 * cell_share * unturned * np.exp(-tilted_deg / _TILT_DEG),
            np.column_stack(changed),
        )

    def _distinct(self, links: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
        """A number for each link's transmitter, and a row for each number."""
        which = np.zeros(len(links), int)
        if "tx_id" in links:
            which = pd.factorize(links.tx_id, use_na_sentinel=False)[0]
        first = _first_rows(which)
        signature = {name: links[name].to_numpy(float) for name in _SIGNATURE if name in links}
        for values in signature.values():
            # An id usually settles the other columns, and comparing is much cheaper than hashing.
            if not np.array_equal(values, values[first][which], equal_nan=True):
                # Five decimals of a degree are a metre.
                codes, distinct = pd.factorize(values.round(5), use_na_sentinel=False)
                which = pd.factorize(which * len(distinct) + codes)[0]
                first = _first_rows(which)
        # Rounded as above, so that a link's match does not depend on which link came first.
        numbers = {name: values[first].round(5) for name, values in signature.items()}
        ids = {"tx_id": links.tx_id.array[first]} if "tx_id" in links else {}
        return which, pd.DataFrame(ids | numbers, range(len(first)))

    def _traits(self, rows: pd.DataFrame) -> Floats:
        lat, lon, height_m, frequency_mhz, *angles_deg = (
            rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan) for name in _SIGNATURE
        )
        place_m = east_north_m(lat, lon, self.origin_) if self.origin_ else np.zeros((len(rows), 2))
        logs = np.log10([height_m, frequency_mhz])
        return np.nan_to_num(np.column_stack([place_m, *logs, *angles_deg, *np.isfinite(angles_deg)]))


class UsualPower(Stored, stored_as="usual-power"):
    """Transmit power as a feature. Operators set it to suit the site, so it says what kind of site it is.

    A known transmitter keeps its power from training: asking what more power would do must not change the loss.
    """

    def fit(self, links: pd.DataFrame) -> Self:
        self.transmitters_ = Transmitters().fit(links)
        self.power_dbm_ = links.tx_power_dbm.groupby(self.transmitters_.codes(links)).mean().to_numpy()
        return self

    def of(self, links: pd.DataFrame) -> Floats:
        match = self.transmitters_.match(links)
        stated_dbm = np.asarray(links.get("tx_power_dbm", np.nan))
        stated_dbm = np.where(np.isnan(stated_dbm), np.median(self.power_dbm_), stated_dbm)
        stated_dbm = np.clip(stated_dbm, self.power_dbm_.min(), self.power_dbm_.max())
        return match.cell_share * self.power_dbm_[match.cell] + (1 - match.cell_share) * stated_dbm
