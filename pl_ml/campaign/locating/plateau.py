"""How far off a mast can be, however well the levels seem to fit.

An open street or a sector's beam makes a loud spot that passes for a mast, and no number of readings averages that
out. What they do show is the plateau: the ground where the level is within shadowing of the loudest. Any of it could be
the nearest to the mast. Where the readings lie to one side, louder ground may be unseen on the other.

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


def _plateau_m(place_m: Floats, level_db: Floats, shadowing_db: float) -> float:
    weights = np.exp(-(((level_db.max() - level_db) / (_DEVIATIONS * shadowing_db)) ** 2) / 2)
    edge_m = np.quantile(np.hypot(*place_m.T), _SHARE, weights=weights, method="inverted_cdf")
    return max(float(edge_m), _SEEN_M / 2)


def _openness(place_m: Floats, plateau_m: float) -> float:
    """From 0, if the plateau is ringed by readings or all measured, to 1 if it is unmeasured but for one direction."""
    away_m = np.hypot(*place_m.T)
    directions = (place_m / np.maximum(away_m, 1)[:, None])[away_m <= 2 * plateau_m]
    one_sided = np.hypot(*directions.mean(axis=0))
    seen = count_squares(place_m[away_m <= plateau_m], _SEEN_M) * _SEEN_M**2 / (np.pi * plateau_m**2)
    return float(one_sided * max(1 - seen, 0))


def misled_m(place_m: Floats, level_db: Floats, shadowing_db: float) -> float:
    """The 90% radius that one cell's loud ground leaves."""
    # A stop counts once.
    place_m, level_db = average_in_spots(place_m, level_db)
    plateau_m = _plateau_m(place_m, level_db, shadowing_db)
    openness = _openness(place_m, plateau_m)
    return float(plateau_m * _CLOSED_PLATEAUS ** (1 - openness) * _OPEN_PLATEAUS**openness)
