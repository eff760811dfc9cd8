"""How far off a mast can be, however well the levels seem to fit.

An open street or a sector's beam makes a loud spot that passes for a mast, and no number of readings averages that
out. What they do show is the plateau: the ground where the level is within shadowing of the loudest. Any of it could be
the nearest to the mast. Where it was not all measured, louder ground may lie unseen, and the mast further off.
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
# Nine in ten surveyed masts are within this many plateaus, if all of it was measured, and if none was.
_SEEN_PLATEAUS, _UNSEEN_PLATEAUS = 0.7, 2.5


def plateau_m(offsets_m: Floats, level_db: Floats, shadowing_db: float) -> float:
    """How far from the origin of `offsets_m` one cell's loud ground reaches. A stop counts once."""
    offsets_m, level_db = average_in_spots(offsets_m, level_db)
    weights = np.exp(-(((level_db.max() - level_db) / (_DEVIATIONS * shadowing_db)) ** 2) / 2)
    return float(np.quantile(np.hypot(*offsets_m.T), _SHARE, weights=weights, method="inverted_cdf"))


def seen_share(offsets_m: Floats, reach_m: float) -> float:
    """The share of the circle about the origin that was measured. Readings on one side leave half of it unseen."""
    inside_m = offsets_m[np.hypot(*offsets_m.T) <= reach_m]
    return min(count_squares(inside_m, _SEEN_M) * _SEEN_M**2 / (np.pi * reach_m**2), 1.0)


def misled_m(offsets_m: Floats, level_db: Floats, shadowing_db: float) -> float:
    """The 90% radius that one cell's loud ground leaves about the origin of `offsets_m`."""
    reach_m = max(plateau_m(offsets_m, level_db, shadowing_db), _SEEN_M / 2)
    seen = seen_share(offsets_m, reach_m)
    return float(reach_m * _SEEN_PLATEAUS**seen * _UNSEEN_PLATEAUS ** (1 - seen))
