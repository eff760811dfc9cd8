"""How well a campaign tells each coefficient, given that neighbouring readings share their errors."""

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import ndtri, stdtrit

from pl_ml.core.arrays import Floats, Ints, sample_rows
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.learn.groups import blocks, codes_of, sites, usual_block_m

# The usual deviations of a mast's own offset, of a block's shadowing from one mast, and of a single reading.
_MAST_DB, _BLOCK_DB, _READING_DB = 3.0, 5.0, 5.0
FEWEST_MASTS = 5
_DISTRICTS_A_SIDE = 4
# Fewer groups than this cannot show how a coefficient scatters.
_FEWEST_GROUPS = 3
# The shadowing's range, in median links, and its share of the variance are chosen among these, on so many rows.
_RANGES, _SHARES, _SAMPLED_ROWS = np.geomspace(0.02, 2, 8), np.linspace(0.05, 0.95, 10), 400


def _patches(X: pd.DataFrame) -> Ints:
    """The rows that share their shadowing."""
    near = blocks(X, usual_block_m(X)) if "rx_lat" in X else np.floor(25 * np.log10(X.distance_km.to_numpy()))
    return codes_of(pd.DataFrame({"mast": sites(X), "near": near}))


class Expected:
    """The standard error that usual shadowing would give each further term. It never looks at the readings."""

    def __init__(self, X: pd.DataFrame) -> None:
        self._masts, self._patches = sites(X), _patches(X)
        self._units: list[Floats] = []

    def admits(self, values: Floats, spread: float) -> bool:
        """Whether the term can be told from those admitted before it, to within `spread`."""
        own = values.copy()
        for unit in self._units:
            own -= (unit @ own) * unit
        if (size := float(np.linalg.norm(own))) <= 1e-6 * np.linalg.norm(values):
            return False
        unit = own / size
        variance_db2 = _READING_DB**2 + _BLOCK_DB**2 * np.square(np.bincount(self._patches, unit)).sum()
        variance_db2 += _MAST_DB**2 * np.square(np.bincount(self._masts, unit)).sum()
        in_places = len(np.unique(self._patches[values != 0])) >= _FEWEST_GROUPS or np.isinf(spread)
        if admitted := bool(in_places and np.sqrt(variance_db2) / size <= spread):
            self._units.append(unit)
        return admitted


def independent_groups(X: pd.DataFrame) -> tuple[str, Ints]:
    """The largest groups of which there are enough: masts, or else districts with equal numbers of readings."""
    if (masts := sites(X)).max() + 1 >= FEWEST_MASTS:
        return "masts", masts

    def slices(values: pd.Series, count: int) -> pd.Series:
        return np.ceil(count * values.rank(pct=True))

    if "rx_lat" not in X:
        return "bands of distance", codes_of(slices(X.distance_km, _DISTRICTS_A_SIDE**2).to_frame())
    strip = slices(X.rx_lon, _DISTRICTS_A_SIDE)
    part = X.rx_lat.groupby(strip).transform(slices, _DISTRICTS_A_SIDE)
    return "districts", codes_of(pd.concat([strip, part], axis=1))


def standard_errors(terms: Floats, residual_db: Floats, weights: Floats, groups: Ints) -> Floats:
    """Of a weighted least-squares fit, from how whole groups pull on it (Bell and McCaffrey, 2002).

    Few groups give an uncertain error. It is widened for that, so that 1.645 errors make a 90% interval.
    """
    count = groups.max() + 1
    if count < _FEWEST_GROUPS:
        return np.full(terms.shape[1], np.nan)
    basis, scale = np.linalg.qr(terms * np.sqrt(weights)[:, None])
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    leverage = np.array([basis[rows].T @ basis[rows] for rows in members])
    pulls = np.array([basis[rows].T @ (np.sqrt(weights[rows]) * residual_db[rows]) for rows in members])
    # A group's residuals are too small by what it has pulled the fit towards itself.
    left, axes = np.linalg.eigh(np.eye(len(scale)) - leverage)
    restored = (axes * np.where(left > 1e-8, left, np.inf)[:, None] ** -0.5) @ axes.mT
    errors = []
    for coefficient in np.linalg.inv(scale):
        reach = restored @ coefficient
        moved = np.einsum("gij,gj->gi", leverage, reach)
        own = np.einsum("gi,gi->g", reach, moved)
        lengths = np.square(moved).sum(axis=1)
        square = (own**2 - 2 * own * lengths).sum() + np.square(moved.T @ moved).sum()
        freedom = max((own - lengths).sum() ** 2 / max(square, 1e-300), 1)
        widening = stdtrit(freedom, 0.95) / ndtri(0.95)
        errors.append(widening * np.linalg.norm(np.einsum("gi,gi->g", reach, pulls)))
    return np.array(errors)


def shadowed_errors(X: pd.DataFrame, terms: Floats, residual_db: Floats, weights: Floats) -> Floats:
    """Standard errors from the shadowing's own range, which may reach from one district into the next.

    The range is the likeliest for a sample of the residuals, allowing for the fitted terms (restricted likelihood).
    """
    rows = sample_rows(len(X), _SAMPLED_ROWS, 0)
    place_m = east_north_m(X.rx_lat, X.rx_lon, centre(X.rx_lat, X.rx_lon))[rows]
    masts = sites(X)[rows]
    links_apart = np.where(masts[:, None] == masts, cdist(place_m, place_m), np.inf) / (
        1000 * X.distance_km.median()
    )
    rooted = np.sqrt(weights)
    unfitted = null_space((terms * rooted[:, None])[rows].T)
    if unfitted.shape[1] < 2:
        return np.zeros(terms.shape[1])
    best = (np.inf, 0.0, 0.0, 1.0)
    for reach in _RANGES:
        sizes, axes = np.linalg.eigh(unfitted.T @ np.exp(-links_apart / reach) @ unfitted)
        squares_db2 = np.square(axes.T @ (unfitted.T @ (rooted * residual_db)[rows]))
        for share in _SHARES:
            shape = share * sizes + 1 - share
            variance_db2 = np.mean(squares_db2 / shape) + 1e-12
            best = min(best, (np.log(variance_db2 * shape).sum(), variance_db2, share, reach))
    _, variance_db2, share, reach = best
    # How far each row moves each coefficient. The sampled pairs stand for all pairs.
    sway = np.linalg.pinv(terms * rooted[:, None])
    alike = np.exp(-links_apart / reach) - np.eye(len(rows))
    pairs = np.einsum("ki,ij,kj->k", sway[:, rows], alike, sway[:, rows]).clip(0) * (len(X) / len(rows)) ** 2
    return np.sqrt(variance_db2 * (np.square(sway).sum(axis=1) + share * pairs))
