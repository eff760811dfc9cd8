"""How well one cell's levels fit a mast at each of many places.

The level falls with the logarithm of distance and follows a sector's lobe, or none. Its constant is unknown.
The slope, the lobe and the size of the shadowing are integrated out, so a place is judged by all that they could be.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from pl_ml.campaign.locating.squares import average_in_squares
from pl_ml.core.arrays import Floats

AZIMUTHS_DEG = np.arange(0, 360, 10.0)
# A sector of any azimuth, or last, an antenna that radiates all round. Each kind is as likely as the other.
_LOG_PRIOR = np.log(np.append(np.full(len(AZIMUTHS_DEG), 0.5 / len(AZIMUTHS_DEG)), 0.5))
# The slope is fitted apart in rings that start at these distances. Inside the first, the level is flat.
_RINGS_M = (10.0, 50.0, 150.0, 500.0)
# In dB a decade. A sector's narrow vertical beam passes over the nearest streets, so its level starts to fall later.
# Far out, only the strong readings get logged, which flattens the slope.
_OMNI_SLOPES_DB = (15.0, 20.0, 20.0, 12.0)
_SECTOR_SLOPES_DB = (5.0, 10.0, 20.0, 10.0)
_SLOPE_SPREADS_DB = (8.0, 10.0, 12.0, 15.0)
# Harmonics of the bearing. The first two are a 65° panel's, as scattering leaves them. The others have no usual
# value: they are the shadows and open streets that run outwards from a mast, and so point back to it.
_LOBE_DB = (9.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_HARMONIC_SPREAD_DB = 1.5
# Closer to the mast than this, the bearing ceases to matter.
_UNDER_MAST_M = 75.0
# Shadowing: of a street, of a district, of one spot, and of one reading.
_STREET_DB, _DISTRICT_DB, _SPOT_DB, _READING_DB = 5.0, 4.0, 2.0, 3.0
_STREET_M, _DISTRICT_M = 50.0, 400.0
# Where a cell is weak, only its luckiest spots get logged, and their mean flatters it. So a square counts as
# weaker by this much for each tenfold fall in the ground that its readings cover.
_CROSSINGS_DB = 7.0
# The usual size of the shadowing counts as much as this many squares of readings.
_PRIOR_SQUARES = 8


def _hypotheses() -> tuple[Floats, Floats]:
    """The terms' deviations; and their usual coefficients in those deviations, a column for each antenna.

    Those are a high sector at each azimuth, a low one with no such late fall at each, and one that radiates all round.
    """
    turn = np.radians(AZIMUTHS_DEG)
    lobes = [size * wave(k * turn) for k, size in enumerate(_LOBE_DB, 1) for wave in (np.cos, np.sin)]
    slopes = np.repeat([_SECTOR_SLOPES_DB, _OMNI_SLOPES_DB], [len(turn), len(turn) + 1], axis=0).T
    usual = np.vstack([slopes, np.column_stack([lobes, lobes, np.zeros(len(lobes))])])
    spreads = np.append(_SLOPE_SPREADS_DB, np.full(len(lobes), _HARMONIC_SPREAD_DB))
    return spreads, usual / spreads[:, None]


class LevelFit:
    """`place_m` holds the east and north of each reading. Readings near `loudest_m` are kept in most detail."""

    def __init__(self, place_m: Floats, level_db: Floats, loudest_m: Floats) -> None:
        self.place_m, self._means_db, counts, crossings = average_in_squares(place_m, level_db, loudest_m)
        level_db = self._means_db + _CROSSINGS_DB * np.log10(crossings)
        apart_m = cdist(self.place_m, self.place_m)
        covariance = _STREET_DB**2 * np.exp(-apart_m / _STREET_M) + _DISTRICT_DB**2 * np.exp(
            -apart_m / _DISTRICT_M
        )
        covariance += np.diag(_SPOT_DB**2 + _READING_DB**2 / counts)
        # Neighbours share their shadowing. Whitening keeps them from counting as independent evidence.
        whiten = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(counts)), lower=True)
        constant = whiten.sum(axis=1) / np.linalg.norm(whiten.sum(axis=1))
        whiten -= np.outer(constant, constant @ whiten)
        self._whiten = whiten.T.astype(np.float32)
        self._level = whiten @ level_db
        self._spreads, self._usual = _hypotheses()

    def _terms(self, masts_m: Floats) -> Floats:
        """For each mast, each term's value in each square."""
        east, north = (self.place_m.T[:, None, :] - masts_m.T[:, :, None]).astype(np.float32)
        square_m2 = east**2 + north**2
        beyond = [-0.5 * np.log10(square_m2 + start_m**2) for start_m in _RINGS_M]
        terms = [inner - outer for inner, outer in pairwise(beyond)] + [beyond[-1]]
        bearing = harmonic = (north + 1j * east) / np.sqrt(square_m2 + _UNDER_MAST_M**2)
        for _ in _LOBE_DB:
            terms += [harmonic.real, harmonic.imag]
            harmonic = harmonic * bearing
        return np.stack(terms, axis=1) * self._spreads[:, None].astype(np.float32)

    def by_antenna(self, masts_m: Floats) -> Floats:
        """Log-probability of levels and antenna: a row for each mast, a column for each azimuth and for none."""
        terms = self._terms(masts_m)
        terms = (terms.reshape(-1, terms.shape[2]) @ self._whiten).reshape(terms.shape).astype(float)
        precision = terms @ terms.transpose(0, 2, 1) + np.eye(terms.shape[1])
        pull = (terms @ self._level)[:, :, None] + self._usual
        explained = (pull * (np.linalg.inv(precision) @ pull)).sum(axis=1)
        misfit = self._level @ self._level + (self._usual**2).sum(axis=0) - explained
        freedom = _PRIOR_SQUARES + len(self._level) - 1
        volume = np.linalg.slogdet(precision)[1][:, None]
        fits = -(volume + freedom * np.log(_PRIOR_SQUARES + misfit)) / 2
        sectors = np.logaddexp(*np.hsplit(fits[:, :-1], 2)) - np.log(2)
        return _LOG_PRIOR + np.column_stack([sectors, fits[:, -1]])

    def log_likelihood(self, masts_m: Floats) -> Floats:
        return logsumexp(self.by_antenna(masts_m), axis=1)

    def shadowing_db(self, mast_m: Floats) -> float:
        """The deviation of the levels about one slope and a broad lobe from this mast."""
        terms = self._terms(mast_m[None])[0] / self._spreads[:, None]
        slopes, lobe = np.split(terms[: len(_RINGS_M) + 4], [len(_RINGS_M)])
        design = np.column_stack([np.ones(len(self.place_m)), slopes.sum(axis=0), *lobe])
        fitted, _, rank, _ = np.linalg.lstsq(design, self._means_db)
        errors_db = self._means_db - design @ fitted
        usual_db2 = _STREET_DB**2 + _DISTRICT_DB**2 + _SPOT_DB**2
        freedom = len(errors_db) - rank + _PRIOR_SQUARES
        return float(np.sqrt((errors_db @ errors_db + _PRIOR_SQUARES * usual_db2) / freedom))
