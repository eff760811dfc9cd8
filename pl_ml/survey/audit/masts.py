"""The verdict on one mast: its position first, and then the azimuth of each sector."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.special import logsumexp, softmax

from pl_ml.campaign.locating.levels import AZIMUTHS_DEG
from pl_ml.campaign.locating.masts import FIT_SHARE
from pl_ml.campaign.locating.search import Posterior, search
from pl_ml.campaign.locating.squares import count_squares
from pl_ml.core.arrays import Floats
from pl_ml.core.columns import SAME_BAND
from pl_ml.core.geodesy import wrap_deg
from pl_ml.survey.audit.evidence import PATCH_M, Evidence, at_any_azimuth, at_azimuth

AGREES, CANNOT_TELL, NOT_LISTED = "agrees", "cannot tell", "not listed"
MOVED, TURNED, SWAPPED = "moved", "turned", "swapped"

# A fault is reported if the readings are this many times likelier with it, as a natural logarithm. A move
# needs less, since it must also clear its radius. A swap needs more, since it accuses two cells.
_MOVE_ODDS, _TURN_ODDS, _SWAP_ODDS = 1.0, 3.0, 4.0
# One street's shadowing can pass for a smaller error than these.
_LEAST_MOVE_M, _LEAST_TURN_DEG = 250.0, 60.0
# With a wider 90% interval, a fault of 500 m or 90° could hide in it.
_WIDEST_M, _WIDEST_DEG = 500.0, 90.0
# In judging a position, a listed azimuth is taken to be wrong this often.
_DOUBT = 0.1
_TRIALS = 60
_HEXAGON = np.array([[0, 0], *([np.sin(turn), np.cos(turn)] for turn in np.arange(6) * np.pi / 3)])


@dataclass
class Verdict:
    """`measured` is within `within` of the truth nine times in ten. `gain` is its log-odds against the list."""

    status: str = CANNOT_TELL
    measured: Floats | float = np.nan
    within: float = np.nan
    gain: float = np.nan


@dataclass
class Sector:
    """A cell with enough readings to judge. `azimuth_deg` is as listed, or NaN."""

    tx_id: str
    azimuth_deg: float
    frequency_mhz: float
    evidence: Evidence
    aim: Verdict = field(default_factory=Verdict)
    swapped_with: "Sector | None" = None

    def log_likelihood(self, masts_m: Floats) -> Floats:
        fits = self.evidence.by_antenna(masts_m)
        unknown = np.logaddexp(at_any_azimuth(fits), fits[:, -1]) - np.log(2)
        if np.isnan(self.azimuth_deg):
            return unknown
        return np.logaddexp(at_azimuth(fits, self.azimuth_deg) + np.log1p(-_DOUBT), unknown + np.log(_DOUBT))


def _spiral_m(reach_m: float) -> Floats:
    """Places about the origin, as many in each doubling of the distance, and each a golden angle after the last."""
    turn = np.arange(_TRIALS) * np.pi * (3 - np.sqrt(5))
    return np.geomspace(reach_m / 20, reach_m, _TRIALS)[:, None] * np.column_stack(
        [np.sin(turn), np.cos(turn)]
    )


def judge_position(sectors: Sequence[Sector], listed_m: Floats) -> Verdict:
    """All the sectors of a mast move together."""
    cells = [sector.evidence for sector in sectors]
    # Sectors that were heard on the same ground share its shadowing.
    patches = count_squares(np.vstack([cell.readings.place_m for cell in cells]), PATCH_M)
    independent = patches / sum(cell.patches for cell in cells)

    def log_likelihood(masts_m: Floats) -> Floats:
        return independent * np.sum([sector.log_likelihood(masts_m) for sector in sectors], axis=0)

    middle_m = np.median([cell.loudest_m for cell in cells], axis=0)
    spread_m = float(np.median([cell.spread_m for cell in cells]))
    spiral_m = _spiral_m(4 * spread_m)
    # A list that is off by a block is not worth a finding, so it is judged by the best place that near.
    fits = log_likelihood(np.vstack([listed_m + PATCH_M * _HEXAGON, middle_m + spiral_m]))
    listed, elsewhere = np.split(fits, [len(_HEXAGON)])
    gain = float(logsumexp(elsewhere) - np.log(_TRIALS) - listed.max())
    posterior = Posterior(middle_m + spiral_m, np.hypot(*spiral_m.T) / 2, softmax(elsewhere))
    # The spiral is quick and coarse. Only a suspect is worth the full search.
    if gain > _MOVE_ODDS:
        posterior = search(log_likelihood, middle_m, spread_m)
    best_m = posterior.best_m()
    # An open street passes for a mast however well it fits, so the radius is at least what the loud ground leaves.
    precision = independent * sum(cell.misled_m(best_m) ** -2 for cell in cells)
    radius_m = max(posterior.radius_m(best_m, FIT_SHARE), precision**-0.5)
    away_m = np.hypot(*(best_m - listed_m))
    if gain > _MOVE_ODDS and away_m > max(_LEAST_MOVE_M, radius_m):
        return Verdict(MOVED, best_m, radius_m, gain)
    agrees = away_m <= max(_LEAST_MOVE_M, radius_m) < _WIDEST_M
    return Verdict(AGREES if agrees else CANNOT_TELL, best_m, radius_m, gain)


def _went_round(offsets_m: Floats) -> bool:
    """Whether the drive leaves no half of the compass empty."""
    bearings = np.sort(np.arctan2(*offsets_m.T))
    return bool(np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < np.pi)


def _aim(sector: Sector, fits: Floats, mast_m: Floats) -> Verdict:
    chances = softmax(fits[:-1])
    best_deg = float(np.degrees(np.angle(chances @ np.exp(1j * np.radians(AZIMUTHS_DEG)))).round() % 360)
    off_deg = np.abs(wrap_deg(AZIMUTHS_DEG - best_deg))
    within_deg = np.quantile(off_deg, 0.9, weights=chances, method="inverted_cdf") + AZIMUTHS_DEG[1] / 2
    gain = float(at_any_azimuth(fits) - at_azimuth(fits, sector.azimuth_deg))
    error_deg = abs(wrap_deg(best_deg - sector.azimuth_deg))
    # An antenna with no lobe points nowhere, whatever the list says.
    has_lobe = at_any_azimuth(fits) > fits[-1]
    if gain > _TURN_ODDS and has_lobe and error_deg > max(_LEAST_TURN_DEG, within_deg):
        status = TURNED
    elif error_deg <= max(_LEAST_TURN_DEG, within_deg) < _WIDEST_DEG and _went_round(
        sector.evidence.driven_m - mast_m
    ):
        status = AGREES
    else:
        status = CANNOT_TELL
    return Verdict(status, best_deg, min(float(within_deg), 180), gain)


def judge_azimuths(sectors: Sequence[Sector], mast_m: Floats) -> None:
    """Set each sector's `aim`, as seen from `mast_m`, and pair those that fit better exchanged."""
    aimed = [sector for sector in sectors if not np.isnan(sector.azimuth_deg)]
    alone = [sector.evidence.by_antenna(mast_m[None])[0] for sector in aimed]
    fits = list(alone)
    for i, j in combinations(range(len(aimed)), 2):
        contrast = aimed[i].evidence.contrast(aimed[j].evidence, mast_m)
        fits[i] = fits[i] + logsumexp(contrast + alone[j], axis=1)
        fits[j] = fits[j] + logsumexp(contrast.T + alone[i], axis=1)
    for sector, fit in zip(aimed, fits, strict=True):
        sector.aim = _aim(sector, fit, mast_m)
    swaps = []
    for (one, one_fit), (other, other_fit) in combinations(zip(aimed, fits, strict=True), 2):
        other_band = abs(np.log(one.frequency_mhz / other.frequency_mhz)) > np.log(SAME_BAND)
        if other_band or abs(wrap_deg(one.azimuth_deg - other.azimuth_deg)) < _LEAST_TURN_DEG:
            continue
        exchanged = np.array([at_azimuth(one_fit, other.azimuth_deg), at_azimuth(other_fit, one.azimuth_deg)])
        gains = exchanged - [at_azimuth(one_fit, one.azimuth_deg), at_azimuth(other_fit, other.azimuth_deg)]
        # Each must suit the other's azimuth better than one drawn by lot. If not, a plain turn explains more.
        suits = (exchanged > [at_any_azimuth(one_fit), at_any_azimuth(other_fit)]).all()
        if suits and gains.min() > 1 and gains.sum() > _SWAP_ODDS:
            swaps.append((float(gains.sum()), one, other))
    for gain, one, other in sorted(swaps, key=lambda swap: -swap[0]):
        if one.swapped_with is None and other.swapped_with is None:
            one.swapped_with, other.swapped_with = other, one
            for sector in (one, other):
                sector.aim.status, sector.aim.gain = SWAPPED, gain
