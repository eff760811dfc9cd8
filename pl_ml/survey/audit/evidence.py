"""How well a cell's readings fit a mast at any place, pointing any way.

There are two kinds of evidence. A scanner hears a cell everywhere, and its levels show the lobe. A phone logs a cell
only where it wins, which flattens the levels, and then the ground that it won shows the lobe.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import logsumexp

from pl_ml.campaign.locating.levels import AZIMUTHS_DEG, LevelFit
from pl_ml.campaign.locating.masts import LEVEL_WEIGHT, Readings, middle_and_spread_m
from pl_ml.campaign.locating.plateau import misled_m
from pl_ml.campaign.locating.squares import average_in_squares, count_squares
from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.geodesy import wrap_deg

_SPOT_M = 50.0
# Readings within a patch of this side share their shadowing. So do a cell's patches, in part: however many it has,
# they count as no more than this number.
PATCH_M, _MOST_PATCHES = 100.0, 13
# Closer to the mast than this, the bearing ceases to matter.
_UNDER_MAST_M = 75.0
# A unit vector for each azimuth, and last, none for an antenna that radiates all round.
_AIMS = np.array([np.append(wave(np.radians(AZIMUTHS_DEG)), 0) for wave in (np.sin, np.cos)], np.float32)
# 3GPP's 65° panel towards each bearing: a row for each azimuth, and last a flat one. Scattering leaves part of it.
_PANEL_DB = np.vstack(
    [-np.minimum(12 * (wrap_deg(AZIMUTHS_DEG - AZIMUTHS_DEG[:, None]) / 65) ** 2, 25), 0 * AZIMUTHS_DEG]
)
_DEPTHS = np.array([0.4, 0.7, 1.0])
# Real patterns leave about this misfit between two sectors, and that counts as much as this many directions.
_MISFIT_DB, _PRIOR_DIRECTIONS = 4.0, 4


def _means(groups: Ints, values: Floats) -> tuple[Ints, Floats]:
    present, group, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return present, np.bincount(group, values) / counts


class Drive:
    """The spots that the campaign visited. `place_m` is east and north of each row, and `cell` numbers its cell."""

    def __init__(self, place_m: Floats, cell: Ints) -> None:
        column, row = np.floor(place_m.T / _SPOT_M)
        self.spot = pd.factorize(column + 1j * row)[0]
        self.place_m = pd.DataFrame(place_m).groupby(self.spot).mean().to_numpy()
        self._most_rows = pd.Series(cell).groupby([self.spot, cell]).size().groupby(level=0).max().to_numpy()
        self._all_rows = np.bincount(self.spot)
        self._tree = KDTree(self.place_m)

    def around(self, middle_m: Floats, radius_m: float, rows: Ints) -> tuple[Floats, Floats]:
        """The spots within a circle; and how often each has these rows, where 1 is as often as its commonest cell."""
        near = np.array(self._tree.query_ball_point(middle_m, radius_m + 2 * _SPOT_M), int)
        counts = np.bincount(self.spot[rows], minlength=len(self.place_m))
        return self.place_m[near], counts[near] / self._most_rows[near]

    def purity(self, rows: Ints) -> float:
        """The share that these rows have of all the rows at their spots, as a mean over those spots."""
        spots, counts = np.unique(self.spot[rows], return_counts=True)
        return float(np.mean(counts / self._all_rows[spots]))


class Evidence:
    """One cell's. `rows` are its readings' numbers in the `drive`, on whose plane all places lie."""

    def __init__(self, readings: Readings, drive: Drive, rows: Ints, *, competes: bool) -> None:
        self.readings = readings
        self.loudest_m, _ = middle_and_spread_m(readings.place_m, readings.loudness)
        self.levels = LevelFit(readings.place_m - self.loudest_m, readings.level_db, np.zeros(2))
        self.patches = count_squares(readings.place_m, PATCH_M)
        self._spots, self._spots_db = _means(drive.spot[rows], readings.level_db)
        self._spots_m = drive.place_m
        heard_m = drive.place_m[self._spots]
        middle_m = np.median(heard_m, axis=0)
        self.spread_m = max(float(np.median(np.hypot(*(heard_m - middle_m).T))), PATCH_M)
        self.driven_m, share = drive.around(middle_m, 4 * self.spread_m, rows)
        if not competes:
            share = np.ones(len(share))
        self._patch_m, share, self._ground, _ = average_in_squares(self.driven_m, share, middle_m)
        self._won = share * self._ground / (share @ self._ground)
        # 1 for a cell that was logged wherever the drive went, and near 0 for one that lost most of that ground.
        self._heard = share @ self._ground / self._ground.sum()
        # Ground that a cell shares with others says less of it than ground that it holds alone.
        self._won_patches = (1 - self._heard) * drive.purity(rows) / (1 / self.patches + 1 / _MOST_PATCHES)

    def _footprint(self, masts_m: Floats) -> Floats:
        """Log-odds, against chance, that the cell won this part of the driven ground and not the rest."""
        offset_m = (self._patch_m - masts_m[:, None]).astype(np.float32)
        square_m2 = (offset_m**2).sum(axis=2, keepdims=True)
        # The chance of winning falls with the fourth power of distance, and is 7 times higher in front than behind.
        lobe = offset_m / np.sqrt(square_m2 + _UNDER_MAST_M**2) @ _AIMS
        chance = lobe - 2 * np.log1p(square_m2 / (2 * self.spread_m) ** 2)
        usual = (self._ground / self._ground.sum()).astype(np.float32) @ np.exp(chance)
        each = self._won.astype(np.float32) @ chance - np.log(usual)
        return np.asarray(each * self._won_patches, float)

    def by_antenna(self, masts_m: Floats) -> Floats:
        """Log-likelihood, with a row for each mast, and a column for each azimuth and last for no lobe."""
        levels = self.levels.by_antenna(masts_m - self.loudest_m)
        levels[:, -1] -= np.log(len(AZIMUTHS_DEG))  # This takes out the prior, which is the caller's affair.
        return LEVEL_WEIGHT * self._heard * levels + self._footprint(masts_m)

    def contrast(self, other: "Evidence", mast_m: Floats) -> Floats:
        """Log-likelihood of the difference from another sector of the mast, by this one's antenna and the other's.

        Both suffer the same shadowing on the way to one spot, so their difference is that of their patterns alone.
        """
        spots, own, others = np.intersect1d(self._spots, other._spots, return_indices=True)
        difference_db: Floats = self._spots_db[own] - other._spots_db[others]
        east_m, north_m = (self._spots_m[spots] - mast_m).T
        direction = np.round(np.degrees(np.arctan2(east_m, north_m)) / AZIMUTHS_DEG[1]).astype(int) % len(
            AZIMUTHS_DEG
        )
        clear = np.hypot(east_m, north_m) > _UNDER_MAST_M
        seen, difference_db = _means(direction[clear], difference_db[clear])
        if len(seen) < 2:
            return np.zeros((len(_PANEL_DB), len(_PANEL_DB)))
        panel_db = _DEPTHS[:, None, None] * _PANEL_DB[:, seen]
        misfit_db2 = (difference_db - panel_db[:, :, None] + panel_db[:, None]).var(axis=-1)
        directions = len(difference_db) / 2  # Neighbouring ones share their errors.
        fits = (
            -(directions + _PRIOR_DIRECTIONS)
            / 2
            * np.log(_PRIOR_DIRECTIONS * _MISFIT_DB**2 + directions * misfit_db2)
        )
        return self._heard * other._heard * logsumexp(fits, axis=0)

    def misled_m(self, mast_m: Floats) -> float:
        shadowing_db = self.levels.shadowing_db(mast_m - self.loudest_m)
        return misled_m(self.readings.place_m - mast_m, self.readings.level_db, shadowing_db)


def at_azimuth(fits: Floats, azimuth_deg: float) -> Floats:
    """Interpolate along the last axis of `Evidence.by_antenna`."""
    steps, part = divmod(azimuth_deg / AZIMUTHS_DEG[1], 1)
    below, above = (int(step) % len(AZIMUTHS_DEG) for step in (steps, steps + 1))
    return (1 - part) * fits[..., below] + part * fits[..., above]


def at_any_azimuth(fits: Floats) -> Floats:
    return logsumexp(fits[..., :-1], axis=-1) - np.log(len(AZIMUTHS_DEG))
