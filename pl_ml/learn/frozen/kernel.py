"""The covariance of format 2's `auto`, whose shadows belong to a transmitter."""

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.core.jit import lean, row_kernel
from pl_ml.learn.auto.kernel import decay, smooth

TX, EAST, NORTH, SIN, COS, LOG_DISTANCE, ROUTE, ZOOM = range(8)
SHAPES, SLOPE = 10, 1


@lean
def _row(out: Floats, a: Floats, b: Floats, variances: Floats) -> None:
    f = np.float32
    offset, slope, street, district, ring, shadow, lobe, place, spot, route = variances
    tx, east, north, sin, cos, log_distance, drive, zoom = a
    route = route * f(drive >= 0)
    for j in range(len(out)):
        apart = np.sqrt((east - b[EAST, j]) ** 2 + (north - b[NORTH, j]) ** 2)
        turn = (sin - b[SIN, j]) ** 2 + (cos - b[COS, j]) ** 2
        along = abs(log_distance - b[LOG_DISTANCE, j]) * f(np.log(10))
        own = (
            offset
            + slope * log_distance * b[LOG_DISTANCE, j]
            + street * smooth(apart * zoom * f(12))
            + district * smooth(apart * zoom * f(2.5))
            + ring * smooth(along * f(2))
            + shadow * decay(np.sqrt(turn * f(0.12**-2) + along * along * f(1.5**-2)))
            + lobe * smooth(np.sqrt(turn + along * along * f(2.5**-2)))
        )
        shared = place * smooth(apart * f(5)) + spot * smooth(apart * f(25)) + route * f(drive == b[ROUTE, j])
        out[j] = own * f(tx == b[TX, j]) + shared


@row_kernel(512)
def _covariance(first: int, last: int, out: Floats, a: Floats, b: Floats, variances: Floats) -> None:
    for i in range(first, last):
        _row(out[i], a[i], b, variances)


def covariance(a: Floats, b: Floats, variances: Floats) -> Floats:
    """In dB², between each point of `a` and each point of `b`."""
    out = np.empty((len(a), len(b)), np.float32)
    _covariance(len(a), out, *(np.ascontiguousarray(values, np.float32) for values in (a, b.T, variances)))
    return out
