"""The likelihood of a log that lacks its weak readings (Gustafson et al., 2015).

A missed row is censored: its loss is known only to pass a limit. Where missed rows were not logged at all, the
heard ones are truncated. Either way a fit takes turns: it corrects the readings by what it expects of them,
and is fitted again to the corrected values. It settles where the likelihood is greatest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from pl_ml.core.arrays import Bools, Floats, Ints, Values
from pl_ml.features.geometry import ANTENNA_LOSS
from pl_ml.learn.groups import codes_of

_LIMIT_COLUMNS = ("max_path_loss_db", "missed", "implied")
_TRANSMITTER = ("tx_id", "tx_lat", "tx_lon")
READ_FOR_LIMITS = (*_LIMIT_COLUMNS, *_TRANSMITTER, ANTENNA_LOSS)
# A limit that cuts a log has readings right up to it.
_NEAR_DB = 6.0
# A heard row is corrected by at most this many deviations. Further out, shadowing is not normal.
_MOST_DEVIATIONS = 3.0
# On average it is corrected by at most this many, as if every place had lost 40% of its readings. A log that seems
# to have lost more cannot be told from one whose shadowing is skewed, and the likelihood would run away.
_MOST_MEAN_DEVIATIONS = 0.65
# Some packets are lost however strong they are, to collisions or to a site that is off. This is the usual
# share, and the number of rows that it counts as.
USUAL_LOST, _USUAL_LOST_ROWS = 0.02, 10
_USUAL_DEVIATION_ROWS = 10
_SHADOWING_DB = 8.0
# A limit this many deviations away cuts nothing.
_FAR = 10.0
_MOST_TURNS, _SETTLED_DB = 100, 0.005
# Smaller weights would let a step overshoot.
_LEAST_WEIGHT = 0.1


def missed_rows(links: pd.DataFrame) -> Bools:
    return links.missed.to_numpy(bool) if "missed" in links else np.zeros(len(links), bool)


def implied_rows(links: pd.DataFrame) -> Bools:
    """The missed rows that stand for the cells which did not serve."""
    return links.implied.to_numpy(bool) if "implied" in links else np.zeros(len(links), bool)


def without_limits(X: pd.DataFrame) -> pd.DataFrame:
    return X.drop(columns=list(_LIMIT_COLUMNS), errors="ignore")


def correction_notes(model: object) -> list[str]:
    """A model from a file of format 1 has none."""
    return list(getattr(model, "correction_notes_", []))


def _log_normal(z: Floats) -> Floats:
    return -0.5 * (z * z + np.log(2 * np.pi))


def mills(z: Floats) -> Floats:
    """How many deviations a normal value falls short on average, if those above `z` are cut off."""
    return np.exp(_log_normal(z) - log_ndtr(z))


class Evidence(NamedTuple):
    """What each row says of a normal loss, in deviations.

    `pull` is how far its corrected value lies above the mean. `worth` is its information, as a share of a
    plain reading's. `excess` is positive where it speaks for a larger deviation. `lost` is the share of its
    transmitter's packets that are now thought lost at random.
    """

    pull: Floats
    worth: Floats
    excess: Floats
    lost: Floats


class Corrected(NamedTuple):
    """`hidden_db` is the deviation that the corrected values lack, beside readings of a receiver with no limit."""

    loss_db: Floats
    hidden_db: Floats
    notes: list[str]

    @classmethod
    def plain(cls, loss_db: Floats) -> "Corrected":
        return cls(loss_db, np.zeros(len(loss_db)), [])

    def noise_db(self, seed: int) -> Floats:
        """Added to the corrected values, it gives back their scatter, as an interval needs."""
        return self.hidden_db * np.random.default_rng(seed).standard_normal(len(self.hidden_db))


@dataclass(frozen=True)
class Limits:
    """The rows of a biased log. `loss_db` of a missed row is its limit. `truncated` marks heard rows."""

    loss_db: Floats
    max_db: Floats
    missed: Bools
    implied: Bools
    truncated: Bools
    tx: Ints

    @classmethod
    def of(cls, X: pd.DataFrame, loss_db: Floats) -> "Limits | None":
        """None for a log that lacks nothing."""
        if "max_path_loss_db" not in X:
            return None
        max_db = np.nan_to_num(
            X.max_path_loss_db.to_numpy(float) - np.asarray(X.get(ANTENNA_LOSS, 0)), nan=np.inf
        )
        missed = missed_rows(X)
        implied = implied_rows(X)
        truncated = ~missed & np.isfinite(max_db)
        # Where the missed rows are logged, nothing else is lacking.
        if (missed & ~implied).any() or not (loss_db > max_db - _NEAR_DB)[truncated].any():
            truncated[:] = False
        if not missed.any() and not truncated.any():
            return None
        names = X.columns.intersection(_TRANSMITTER)
        tx = codes_of(X[names]) if len(names) else np.zeros(len(X), int)
        # A row that was heard beyond the limit shows that its own limit was no lower.
        max_db = np.where(missed, max_db, np.fmax(max_db, loss_db))
        return cls(np.where(missed, max_db, loss_db), max_db, missed, implied, truncated, tx)

    def __getitem__(self, rows: Ints) -> "Limits":
        return replace(self, **{name: values[rows] for name, values in vars(self).items()})

    def less(self, baseline_db: Floats) -> "Limits":
        return replace(self, loss_db=self.loss_db - baseline_db, max_db=self.max_db - baseline_db)

    def shortfall_db(self, mean_db: Floats, std_db: Floats) -> Floats:
        """How far a heard row's loss falls short on average, because the weaker ones were not logged."""
        return std_db * self._shortfall(np.minimum((self.max_db - mean_db) / std_db, _FAR))

    def _shortfall(self, room: Floats) -> Floats:
        """The same in deviations, where the limit is `room` deviations above the mean."""
        short = np.minimum(mills(room), _MOST_DEVIATIONS) * self.truncated
        most = _MOST_MEAN_DEVIATIONS * self.truncated.sum()
        return short * most / short.sum() if short.sum() > most else short

    def log_likelihood(self, mean_db: Floats, std_db: float) -> Floats:
        z = (self.loss_db - mean_db) / std_db
        heard = _log_normal(z) - np.log(std_db)
        heard -= log_ndtr(np.where(self.truncated, (self.max_db - mean_db) / std_db, np.inf))
        return np.where(self.missed, np.log(USUAL_LOST + (1 - USUAL_LOST) * ndtr(-z)), heard)

    def evidence(self, mean_db: Floats, std_db: Values, lost: Values) -> Evidence:
        """The first two derivatives of each row's log-likelihood in the mean, and the first in the variance."""
        z = (self.loss_db - mean_db) / std_db
        weak = ndtr(-z)
        chance = lost + (1 - lost) * weak
        beyond = (1 - lost) * np.exp(_log_normal(z)) / chance
        pull = np.where(self.missed, beyond, z)
        # A miss that may be bad luck has no curvature to speak of, but what pulls must have some weight.
        worth = np.where(self.missed, np.maximum(beyond * (beyond - z), beyond**2 / 10), 1.0)
        excess = np.where(self.missed, beyond * z, z * z - 1)
        if self.truncated.any():
            room = np.clip((self.max_db - mean_db) / std_db, -_MOST_DEVIATIONS, _FAR)
            short = self._shortfall(room)
            pull += short
            worth -= mills(room) * (room + mills(room)) * self.truncated
            excess += short * room

        # Of the rows that were strong enough to be heard, the share that were not.
        unlucky = np.where(self.missed, lost * (1 - weak) / chance, 0)
        strong = np.where(self.missed, unlucky, 1)
        shares = (np.bincount(self.tx, unlucky) + USUAL_LOST * _USUAL_LOST_ROWS) / (
            np.bincount(self.tx, strong) + _USUAL_LOST_ROWS
        )
        return Evidence(pull, np.clip(worth, 1e-3, 1), excess, shares[self.tx])

    def deviation_db(self, now_db: float, usual_db: float, evidence: Evidence, share: Floats) -> float:
        """A step towards the likeliest deviation, which makes up `share` of each row's variance.

        Serving cells are the strongest few of all links. A deviation that fits this tail does not hold for the
        rest, so each implied row counts for the usual one.
        """
        usual_rows = _USUAL_DEVIATION_ROWS + self.implied.sum()
        rise = (share * evidence.excess).sum() + usual_rows * ((usual_db / now_db) ** 2 - 1)
        return float(now_db * np.sqrt(max(1 + rise / (np.square(share).sum() + usual_rows), 0.25)))

    def notes(self, corrected_db: Floats, lost: Floats) -> list[str]:
        notes = []
        if self.truncated.any():
            shift_db = np.mean((corrected_db - self.loss_db)[self.truncated])
            notes.append(f"The links beyond the receiver's limit add {shift_db:.1f} dB to the mean loss")
        if (logged := self.missed & ~self.implied).any():
            notes.append(
                f"{logged.sum():,} missed rows count as beyond the receiver's limit; about "
                f"{lost[~self.implied].mean():.0%} of packets are lost however strong they are"
            )
        if self.implied.any():
            notes.append(f"Other cells count as weaker than the serving one in {self.implied.sum():,} cases")
        return notes


def likeliest(limits: Limits, fit: Callable[[Floats, Floats], Floats]) -> Corrected:
    """The corrected values, by Newton's method. `fit` takes values and weights, and gives the fitted values."""
    everything = np.ones(len(limits.tx))
    std_db = _SHADOWING_DB
    lost: Values = USUAL_LOST
    mean_db = fit(limits.loss_db, everything)
    step = 1.0
    moved_db = 0 * everything
    for _ in range(_MOST_TURNS):
        evidence = limits.evidence(mean_db, std_db, lost)
        corrected_db = mean_db + std_db * evidence.pull
        lost = evidence.lost
        weights = np.maximum(evidence.worth, _LEAST_WEIGHT)
        before_db = moved_db
        moved_db = fit(mean_db + std_db * evidence.pull / weights, weights) - mean_db
        # A step that turns back has overshot.
        step = step / 2 if moved_db @ before_db < 0 else min(1.2 * step, 1)
        wider_db = limits.deviation_db(std_db, _SHADOWING_DB, evidence, everything) - std_db
        if max(np.abs(moved_db).max(), abs(wider_db)) < _SETTLED_DB:
            break
        mean_db = mean_db + step * moved_db
        std_db += step * wider_db
    notes = [
        *limits.notes(corrected_db, evidence.lost),
        f"Readings deviate by {std_db:.1f} dB about the formula",
    ]
    return Corrected(corrected_db, std_db * np.sqrt(1 - evidence.worth), notes)
