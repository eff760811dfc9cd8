"""How alike the shadowing of two links is: a sum of fixed shapes, each with a fitted variance.

Lengths are in units of the median link, so that one set of shapes serves a campus and a mountain range.
"""

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.core.jit import inlined, lean, row_kernel

# The columns of a link's point. SIN and COS are of the bearing from the mast. ZOOM turns the campaign's unit of
# length into the mast's.
EAST, NORTH, SIN, COS, LOG_DISTANCE, ZOOM = range(6)
# Whose shadows it has, and what share of them. The heights, the band and the aim are in the units over which shadows
# fade. CELL stands in for an aim that was not stated, and is -1 otherwise.
MAST, MAST_SHARE, TX_HEIGHT, RX_HEIGHT, BAND, AIM_SIN, AIM_COS, CELL, CELL_SHARE = range(6, 15)
COLUMNS = 15

# The usual deviation of each shape in dB. Together they make the 8 dB or so of shadowing that textbooks give.
USUAL_DB = {
    "mast": 3.5,  # Of all its links: what stands next to it.
    "slope": 4.0,  # Of a mast, for a decade of distance.
    "street": 3.5,  # Within 1/12 of a link's length.
    "district": 2.0,  # Within 1/2.5 of it.
    "shadow": 3.5,  # Within 7° of bearing, far along the ray.
    "side": 3.0,  # Within 60° of bearing.
    "lobe": 2.0,  # The same, of one cell with no stated aim.
    "place": 2.5,  # Within 1/5 of a link's length, and shared by all masts.
}
SHAPES = list(USUAL_DB)
# The shapes before LOBE are a mast's.
SLOPE, LOBE = SHAPES.index("slope"), SHAPES.index("lobe")


@inlined
def _power(y: float) -> float:
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@inlined
def _base(x: float) -> float:
    return np.float32(1) / (np.float32(1) + min(x, np.float32(30)) * np.float32(1 / 32))


@inlined
def decay(x: float) -> float:
    """Within 0.01 of exp(-x), and like it a valid covariance. Unlike it, this vectorises."""
    return _power(_base(x))


@inlined
def smooth(x: float) -> float:
    """Matérn's function of order 3/2."""
    x = min(x * np.float32(1.7), np.float32(30))
    y = _base(x)
    return _power(y) * (np.float32(1) + x * y)


@lean
def _row(out: Floats, a: Floats, b: Floats, variances: Floats, own_part: float) -> None:
    f = np.float32
    mast, slope, street, district, shadow, side, lobe, place = variances
    east, north, sin, cos, log_distance, zoom = a[:MAST]
    own_mast, mast_share, tx_height, rx_height, band, aim_sin, aim_cos, cell, cell_share = a[MAST:]
    lobe = lobe * f(cell >= 0)
    on_mast = 0
    for j in range(len(out)):
        on_mast += own_mast == b[MAST, j]
    if not on_mast:  # As for most masts of a large network, which share only the place with these points.
        for j in range(len(out)):
            out[j] = place * smooth(np.sqrt((east - b[EAST, j]) ** 2 + (north - b[NORTH, j]) ** 2) * f(5))
        return
    for j in range(len(out)):
        apart = np.sqrt((east - b[EAST, j]) ** 2 + (north - b[NORTH, j]) ** 2)
        turn = (sin - b[SIN, j]) ** 2 + (cos - b[COS, j]) ** 2
        along = abs(log_distance - b[LOG_DISTANCE, j]) * f(np.log(10))
        wide = smooth(np.sqrt(turn + along * along * f(2.5**-2)))
        turned = np.sqrt((aim_sin - b[AIM_SIN, j]) ** 2 + (aim_cos - b[AIM_COS, j]) ** 2)
        own = f(cell == b[CELL, j]) * cell_share * b[CELL_SHARE, j] * decay(turned)
        of_the_mast = (
            mast
            + slope * log_distance * b[LOG_DISTANCE, j]
            + street * smooth(apart * zoom * f(12))
            + district * smooth(apart * zoom * f(2.5))
            + shadow * decay(np.sqrt(turn * f(0.12**-2) + along * along * f(1.5**-2)))
            + side * wide
        )
        changed = abs(tx_height - b[TX_HEIGHT, j]) + abs(rx_height - b[RX_HEIGHT, j]) + abs(band - b[BAND, j])
        shared = place * smooth(apart * f(5))
        of_the_mast = of_the_mast * (f(1 - own_part) + f(own_part) * own) + lobe * wide * own
        out[j] = of_the_mast * f(own_mast == b[MAST, j]) * mast_share * decay(changed) + shared


@row_kernel(512)
def _covariance(
    first: int, last: int, out: Floats, a: Floats, b: Floats, variances: Floats, own_part: float
) -> None:
    for i in range(first, last):
        _row(out[i], a[i], b, variances, own_part)


def covariance(a: Floats, b: Floats, variances: Floats, own_part: float) -> Floats:
    """In dB², between each point of `a` and each point of `b`."""
    out = np.empty((len(a), len(b)), np.float32)
    a, b, variances = (np.ascontiguousarray(values, np.float32) for values in (a, b.T, variances))
    _covariance(len(a), out, a, b, variances, own_part)
    return out
