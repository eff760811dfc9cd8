"""`--fast`: predict a quarter of the pixels, and then only those about which their neighbours disagree."""

import numpy as np

from pl_ml.core.arrays import Floats, Ints, rmse
from pl_ml.coverage.job import Job
from pl_ml.coverage.lattice import rounds
from pl_ml.coverage.reception import Predict, receive_at
from pl_ml.model.network import Places, Signals

_STRIDE = 2
# A pixel is interpolated if the means of its two pairs of opposite neighbours differ by no more than the first,
# no two neighbours by more than the second, and all are further than the third from the threshold.
_BEND_DB, _SPREAD_DB, _NEAR_THRESHOLD_DB = 2.0, 14.0, 1.0
CHECKED_PIXELS = 2000


def interpolating(predict: Predict, shape: tuple[int, int], threshold_dbm: float) -> Predict:
    """As `predict`, for the pixels of a tile. An interpolated link has a neighbour's flags, and no clearance."""

    def quickly(cell: Ints, pixel: Ints) -> Signals:
        # A last link that stays unknown stands for the neighbours that do not exist.
        found = Signals.unknown(len(cell) + 1)
        source = np.cumsum(np.diff(cell, prepend=cell[0]) != 0)
        for pairs, around in rounds(source, pixel, shape, _STRIDE):
            level_dbm = found.level_dbm[around]
            low_dbm, high_dbm = level_dbm.min(axis=0), level_dbm.max(axis=0)
            bend_db = np.abs(level_dbm[0] + level_dbm[3] - level_dbm[1] - level_dbm[2]) / 2
            decided = np.maximum(low_dbm - threshold_dbm, threshold_dbm - high_dbm) > _NEAR_THRESHOLD_DB
            smooth = decided & (bend_db <= _BEND_DB) & (high_dbm - low_dbm <= _SPREAD_DB)
            around = around[:, smooth]
            between = found[around[0]]
            between.level_dbm[:] = level_dbm[:, smooth].mean(axis=0)
            between.loss_db[:] = found.loss_db[around].mean(axis=0)
            between.half_width_db[:] = found.half_width_db[around].mean(axis=0)
            between.clearance[:] = np.nan
            found[pairs[smooth]] = between
            rough = pairs[~smooth]
            found[rough] = predict(cell[rough], pixel[rough])
        return found[:-1]

    return quickly


def checked_error(job: Job, sample: Floats) -> str:
    """`sample` has rows of the latitude, longitude and level of some random pixels."""
    lat, lon, level_dbm = sample.T
    [plan, *_] = receive_at(job.cells, Places(lat, lon), job.radius_m, job.threshold_dbm).lists
    errors_db = (level_dbm - plan.level_dbm)[plan.cell >= 0]
    crossed = np.sum((level_dbm >= job.threshold_dbm) != (plan.level_dbm >= job.threshold_dbm))
    return (
        f"At {len(sample):,} random pixels, --fast is {rmse(errors_db):.2f} dB RMS from the exact level, "
        f"at worst {np.abs(errors_db).max():.1f} dB, and puts {crossed:,} on the wrong side of the threshold."
    )
