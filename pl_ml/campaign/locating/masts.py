"""One mast's position and its 90% radius, from the readings of its cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pl_ml.campaign.locating.levels import LevelFit
from pl_ml.campaign.locating.plateau import misled_m
from pl_ml.campaign.locating.search import Posterior, search
from pl_ml.campaign.locating.squares import count_squares
from pl_ml.campaign.locating.timing import TimingFit
from pl_ml.core.arrays import Floats

# A reading's weight in the middle of the loud ones falls to 1/e over this much.
_LOUD_DB = 3.0
# The prior's scale is this many times the spread of the loud readings; for readings at one spot, it is a usual
# cell's radius.
_SPREADS = 3.0
_ONE_SPOT_M = 600.0
# Real streets fit the model worse than its own shadowing does. So the levels count half. The circle that then
# holds this share of the probability is about the 90% one at full weight, and leaves out the prior's long tail.
LEVEL_WEIGHT = 0.5
FIT_SHARE = 0.75
# A margin on the timing advance's own 90% circle, since no surveyed mast has checked it.
_TIMING_MARGIN = 1.6
# Cells that were heard in one square of this side share its shadowing.
_SHARED_M = 50.0


class Readings(NamedTuple):
    """One cell's. `place_m` is east and north, and `timing_steps` is NaN where there is none."""

    place_m: Floats
    level_db: Floats
    timing_steps: Floats

    @property
    def loudness(self) -> Floats:
        return softmax(self.level_db / _LOUD_DB)


class Mast(NamedTuple):
    """`fits` has one for each of its cells."""

    place_m: Floats
    radius_m: float
    posterior: Posterior
    fits: list[LevelFit]


def middle_and_spread_m(place_m: Floats, weights: Floats) -> tuple[Floats, float]:
    """The weighted geometric median, by Weiszfeld's steps, and the median distance from it."""
    middle_m = np.average(place_m, 0, weights)
    for _ in range(30):
        away_m = np.hypot(*(place_m - middle_m).T)
        pull = weights / np.maximum(away_m, 20)
        middle_m = pull @ place_m / pull.sum()
    return middle_m, float(np.quantile(away_m, 0.5, weights=weights, method="inverted_cdf"))


def locate_mast(cells: Sequence[Readings]) -> Mast:
    fits = [
        LevelFit(cell.place_m, cell.level_db, middle_and_spread_m(cell.place_m, cell.loudness)[0])
        for cell in cells
    ]
    place_m = np.vstack([cell.place_m for cell in cells])
    loudness = [cell.loudness * len(fit.place_m) for cell, fit in zip(cells, fits, strict=True)]
    middle_m, spread_m = middle_and_spread_m(place_m, np.concatenate(loudness))
    squares = count_squares(place_m, _SHARED_M)
    independent = squares / sum(count_squares(cell.place_m, _SHARED_M) for cell in cells)
    steps = np.concatenate([cell.timing_steps for cell in cells])
    timed = ~np.isnan(steps)
    timing = TimingFit(place_m[timed], steps[timed]) if timed.any() else None

    def log_likelihood(masts_m: Floats) -> Floats:
        total = LEVEL_WEIGHT * independent * np.sum([fit.log_likelihood(masts_m) for fit in fits], axis=0)
        return total + timing.log_likelihood(masts_m) if timing else total

    scale_m = max(_SPREADS * spread_m, _ONE_SPOT_M / np.sqrt(squares), timing.usual_m if timing else 0)
    posterior = search(log_likelihood, middle_m, scale_m)
    best_m = posterior.best_m()
    # Cells that cover different streets are misled in different directions, so their precisions add.
    precision = independent * sum(
        misled_m(cell.place_m - best_m, cell.level_db, fit.shadowing_db(best_m)) ** -2
        for cell, fit in zip(cells, fits, strict=True)
    )
    radius_m = float(np.hypot(posterior.radius_m(best_m, FIT_SHARE), precision**-0.5))
    if timing:
        # No loud street misleads a measured distance.
        by_timing = search(timing.log_likelihood, best_m, scale_m)
        radius_m = min(radius_m, _TIMING_MARGIN * by_timing.radius_m(best_m, 0.9))
    return Mast(best_m, radius_m, posterior, fits)


def locate_node(cells: Sequence[Readings]) -> list[tuple[Mast, list[int]]]:
    """The masts of one base station, each with its cells' numbers. A remote radio head stands apart from the rest."""
    everyone = list(range(len(cells)))
    joint = locate_mast(cells)
    if len(cells) == 1:
        return [(joint, everyone)]
    alone = [locate_mast([cell]) for cell in cells]
    remote = [
        i
        for i, own in enumerate(alone)
        if np.hypot(*(own.place_m - joint.place_m)) > own.radius_m + joint.radius_m
    ]
    masts = [(alone[i], [i]) for i in remote]
    if rest := [i for i in everyone if i not in remote]:
        masts.append((locate_mast([cells[i] for i in rest]) if remote else joint, rest))
    return masts
