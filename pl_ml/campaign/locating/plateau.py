"""How far off a mast can be, however well the levels seem to fit.

An open street or a sector's beam makes a loud spot that passes for a mast, and no number of readings averages that
out. What they do show is the plateau: the ground where the level is within shadowing of the loudest. Any of it could be
the nearest to the mast. Where the readings lie to one side, louder ground may be unseen on the other. And where they
are still loud at their rim, the mast may stand beyond it.

Places are east and north of the estimated mast.
"""

import numpy as np

from pl_ml.campaign.locating.squares import average_in_spots, count_squares
from pl_ml.core.arrays import Floats

# A spot's weight falls as a bell curve below the loudest, this many deviations of the shadowing wide.
_DEVIATIONS = 2.0
# The plateau's edge holds this share of the weight.
_SHARE = 0.75
# A reading speaks for a square of this side, about a street and its houses.
_SEEN_M = 40.0
# Nine in ten surveyed masts are within this many plateaus, if the readings close it in and if they leave it wide open.
# experiments/locate_sites.py checks them.
_CLOSED_PLATEAUS, _OPEN_PLATEAUS = 0.8, 3.5
# The rim in one direction is this share of the spots, those that lie furthest that way.
_RIM_SHARE = 0.1
_COMPASS_RAD = np.radians(np.arange(0, 360, 10))
# A rim as loud as the loudest spot leaves this many times the readings' median distance.
_RIM_DISTANCES = 2.0


def _plateau_m(place_m: Floats, weights: Floats) -> float:
    edge_m = np.quantile(np.hypot(*place_m.T), _SHARE, weights=weights, method="inverted_cdf")
    return max(float(edge_m), _SEEN_M / 2)


def _openness(place_m: Floats, plateau_m: float) -> float:
    """From 0, if the plateau is ringed by readings or all measured, to 1 if it is unmeasured but for one direction."""
    away_m = np.hypot(*place_m.T)
    directions = (place_m / np.maximum(away_m, 1)[:, None])[away_m <= 2 * plateau_m]
    one_sided = np.hypot(*directions.mean(axis=0))
    seen = count_squares(place_m[away_m <= plateau_m], _SEEN_M) * _SEEN_M**2 / (np.pi * plateau_m**2)
    return float(one_sided * max(1 - seen, 0))


def _beyond_rim_m(place_m: Floats, weights: Floats) -> float:
    """Nothing if the level falls away in every direction before the readings end."""
    ahead_m = place_m @ np.array([np.cos(_COMPASS_RAD), np.sin(_COMPASS_RAD)])
    on_rim = ahead_m >= np.quantile(ahead_m, 1 - _RIM_SHARE, axis=0)
    loudest = (weights @ on_rim / on_rim.sum(axis=0)).max()
    return float(_RIM_DISTANCES * loudest * np.median(np.hypot(*place_m.T)))


def misled_m(place_m: Floats, level_db: Floats, shadowing_db: float) -> float:
    """The 90% radius that one cell's loud ground leaves."""
    # A stop counts once.
    place_m, level_db = average_in_spots(place_m, level_db)
    weights = np.exp(-(((level_db.max() - level_db) / (_DEVIATIONS * shadowing_db)) ** 2) / 2)
    plateau_m = _plateau_m(place_m, weights)
    openness = _openness(place_m, plateau_m)
    plateaus = _CLOSED_PLATEAUS ** (1 - openness) * _OPEN_PLATEAUS**openness
    return float(np.hypot(plateaus * plateau_m, _beyond_rim_m(place_m, weights)))
