"""The residuals of a campaign as a field that can be read at any link."""

from copy import copy
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pl_ml.core.arrays import Floats, Ints
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.core.memory import release_freed
from pl_ml.learn.base import FitSummary, Stored, expect, is_array
from pl_ml.learn.groups import runs, usual_block_m
from pl_ml.learn.spatial.covariance import CELL_NUGGET, CONSTANT, SHAPES, correlated_variance
from pl_ml.learn.spatial.likelihood import fit_weights
from pl_ml.learn.spatial.quadtree import LEVELS, running_sums, z_order
from pl_ml.learn.spatial.solve import krige
from pl_ml.learn.transmitters import Match, Transmitters

# Whose measurements speak: the link's transmitter, the other sectors on its mast, or the other masts.
Source = Literal["own", "siblings", "others"]
# A square of this level is one block of the usual split.
BLOCK_LEVEL = 5
_NO_GAP = -1
# How many neighbours are kept, out of how many squares.
_NEIGHBOURS = {"own": (40, 60), "siblings": (20, 40), "others": (24, 70)}
_MOST_NEIGHBOURS = 200
# A small campaign can afford twice as many.
_FEW_CELLS = 10_000
_FITTING_ROWS = {"own": 6000, "siblings": 1500, "others": 2000}
_GAPS = BLOCK_LEVEL + 2


class Estimate(NamedTuple):
    mean_db: Floats
    std_db: Floats
    nearest_m: Floats


class Field(Stored, stored_as="field-3"):
    """Residuals averaged in small cells for each transmitter, with a Gaussian process for each source."""

    def __init__(
        self, sources: tuple[Source, ...] = ("own",), seed: int = 0, fitting_rows: int = 6000
    ) -> None:
        self.sources = sources
        self.seed = seed
        self.fitting_rows = fitting_rows

    def fit(self, X: pd.DataFrame, residual_db: Floats) -> Self:
        self.origin_, self.cell_m_ = centre(X.rx_lat, X.rx_lon), usual_block_m(X) / 2**BLOCK_LEVEL
        self.distance_m_ = 1000 * float(X.distance_km.median())
        self.variance_db2_, self.transmitters_ = float(np.var(residual_db)), Transmitters().fit(X)
        place_m, tx = self._places(X), self.transmitters_.codes(X)
        self.mast_of_ = self.transmitters_.mast_[np.unique(self.transmitters_.code_, return_index=True)[1]]
        codes = z_order(place_m[:, :2], self.cell_m_)
        order = np.lexsort((codes, tx))
        starts = np.flatnonzero(np.append(True, (np.diff(codes[order]) != 0) | (np.diff(tx[order]) != 0)))
        self.tx_, self.code_ = tx[order[starts]].astype(np.int32), codes[order[starts]]
        readings = np.diff(starts, append=len(order))
        means = [
            np.add.reduceat(values[order], starts) / readings
            for values in (place_m[:, 0], place_m[:, 1], np.asarray(residual_db, float))
        ]
        self.cells_ = np.stack([*means, readings], axis=1, dtype=np.float32)
        self._index: tuple[Ints, Floats, Ints, Ints] | None = None

        del place_m, codes, means  # A city's index needs the room.
        release_freed(len(X))
        random, scale = np.random.default_rng(self.seed), 2 if len(starts) < _FEW_CELLS else 1
        self.neighbours_ = {
            source: [scale * count for count in _NEIGHBOURS[source]] for source in self.sources
        }
        self.weights_ = {}
        for source in self.sources:
            # Cells count equally, so that a red light does not outweigh a street. Where they are few, each
            # is read across gaps of several sizes, since one draw would leave the variogram to the seed.
            count = min(_FITTING_ROWS[source], self.fitting_rows)
            cells = random.permutation(len(starts))[:count]
            rounds = min(count // len(cells), _GAPS)
            turn, place = np.indices((rounds, len(cells))).reshape(2, -1)
            cells = np.tile(cells, rounds)
            gaps = (place + turn * _GAPS // rounds) % _GAPS  # Another size each round.
            chosen = order[starts[cells] + random.integers(readings[cells])]
            # Other cells are read as for a new one, which has no gaps around it.
            problem = self._problem(
                X.iloc[chosen], source, gaps if source == "own" else np.full_like(gaps, _NO_GAP)
            )
            targets = np.asarray(residual_db, float)[chosen]
            self.weights_[source] = fit_weights(
                *problem, targets, self.cell_m_, *_NEIGHBOURS[source], source != "others", rounds
            )
        return self

    def _check(self) -> None:
        count, transmitters = len(self.tx_), len(self.mast_of_)
        cells = is_array(self.tx_, "i", count) and is_array(self.cells_, "f", count, 4)
        masts = is_array(self.mast_of_, "i", transmitters)
        expect(cells and masts and is_array(self.code_, "i", count), "the kriging's arrays do not match")
        for indices, end in (
            (self.tx_, transmitters),
            (self.mast_of_, len(self.transmitters_.ids_)),
            (self.code_, 4**LEVELS),
        ):
            expect(((indices >= 0) & (indices < end)).all(), "an index of the kriging is out of range")
        steps = np.diff(self.tx_)
        in_order = ((steps > 0) | ((steps == 0) & (np.diff(self.code_) > 0))).all()
        expect(in_order and self.code_.dtype == np.int64, "the kriging's cells are out of order")
        expect(self.cell_m_ > 0 and (self.cells_[:, 3] > 0).all(), "a cell of the kriging is empty")
        expect(
            set(self.sources) == set(self.weights_) <= set(_NEIGHBOURS), "the kriging's sources do not match"
        )
        for source, weights in self.weights_.items():
            expect(
                is_array(weights, "f", SHAPES) and (weights >= 0).all(), "a variance of the kriging is wrong"
            )
            counts = [type(n) is int and 4 <= n <= _MOST_NEIGHBOURS for n in self.neighbours_[source]]
            expect(counts == [True, True], "the kriging's number of neighbours is out of range")

    @property
    def block_m(self) -> float:
        return self.cell_m_ * 2**BLOCK_LEVEL

    def codes(self, X: pd.DataFrame) -> Ints:
        """The cell of each receiver."""
        return z_order(east_north_m(X.rx_lat, X.rx_lon, self.origin_), self.cell_m_)

    def without(self, codes: Ints) -> "Field":
        """The same field as if these cells had not been measured, by any transmitter."""
        rest, keep = copy(self), ~np.isin(self.code_, codes)
        rest.tx_, rest.code_, rest.cells_, rest._index = (
            self.tx_[keep],
            self.code_[keep],
            self.cells_[keep],
            None,
        )
        return rest

    def drop_index(self) -> None:
        """Free its memory. It is built again when it is needed."""
        self._index = None
        release_freed(len(self.tx_))

    def shadow_db(self, X: pd.DataFrame, shared: float, match: Match | None = None) -> Floats:
        """The residual that each link can expect: its own antenna's, or else the `shared` part of its mast's."""
        match = match or self.transmitters_.match(X)
        shadow_db = match.cell_share * self.estimate(X, "own", match=match).mean_db
        inherited = shared * (1 - match.cell_share)
        if (rows := inherited * match.mast_share > 0).any():
            shadow_db[rows] += inherited[rows] * self.estimate(X[rows], "own", wider=True).mean_db
        return match.mast_share * shadow_db

    def estimate(
        self, X: pd.DataFrame, source: Source, *, wider: bool = False, match: Match | None = None
    ) -> Estimate:
        """`wider` takes all masts for "others", and else all cells of the mast. A `match` saves finding it again."""
        codes, sums, slices, place_m, place_codes, gaps = self._problem(
            X, source, np.full(len(X), _NO_GAP), wider, match
        )
        # New sectors of one mast ask the same of the same cells.
        first, which = runs(np.hstack([slices, place_m]))
        problem = codes, sums, slices[first], place_m[first], place_codes[first], gaps[first]
        found = krige(*problem, self.weights_[source], self.cell_m_, *self.neighbours_[source])
        return Estimate(*found[which].T)

    def summary(self) -> FitSummary:
        facts = self.shadowing()
        note = (
            "Shadowing is {shadowing_db:.1f} dB, decorrelating over {decorrelation_m:.0f} m, "
            "with {nugget_db:.1f} dB of noise"
        )
        return FitSummary([note.format(**facts)], facts=facts)

    def shadowing(self) -> dict[str, float]:
        """The deviation of the correlated part, the distance at which it keeps 1/e, and the nugget."""
        weights = self.weights_["own"]
        sill, nugget = weights[:CONSTANT].sum(), weights[CELL_NUGGET:].sum()
        # A campaign cannot pin down ranges as long as itself, so the sill may overshoot what was seen.
        seen = min(sill, max(self.variance_db2_ - nugget, 0.01 * sill))

        def excess(apart_m: float) -> float:
            return correlated_variance(weights, self.cell_m_, self.distance_m_, apart_m) - (
                sill - seen * (1 - 1 / np.e)
            )

        return {
            "shadowing_db": float(np.sqrt(seen)),
            "decorrelation_m": brentq(excess, 0, 1e4 * self.distance_m_ + 1e4, xtol=0.01),
            "nugget_db": float(np.sqrt(nugget)),
        }

    def _places(self, X: pd.DataFrame) -> Floats:
        return np.hstack(
            [east_north_m(X[f"{end}_lat"], X[f"{end}_lon"], self.origin_) for end in ("rx", "tx")]
        )

    def _whose(self, X: pd.DataFrame, match: Match | None) -> tuple[Ints, Ints]:
        """Each link's transmitter and mast."""
        match = match or self.transmitters_.match(X)
        return match.cell, match.mast

    def _sorted(self) -> tuple[Ints, Floats, Ints, Ints]:
        """The cells up to three times over: by transmitter, by mast, and all together; with the first two's starts."""
        if (index := getattr(self, "_index", None)) is None:
            mast, count = self.mast_of_[self.tx_], len(self.tx_)
            together = [np.argsort(self.code_, kind="stable")] if "others" in self.sources else []
            order = np.concatenate([np.arange(count), np.lexsort((self.code_, mast)), *together])
            tx_starts = np.searchsorted(self.tx_, np.arange(len(self.mast_of_) + 1))
            mast_starts = count + np.searchsorted(np.sort(mast), np.arange(len(self.transmitters_.ids_) + 1))
            index = self._index = (
                self.code_[order],
                running_sums(self.cells_, order),
                tx_starts,
                mast_starts,
            )
        return index

    def _problem(
        self, X: pd.DataFrame, source: Source, gaps: Ints, wider: bool = False, match: Match | None = None
    ) -> tuple[Ints, Floats, Ints, Floats, Ints, Ints]:
        codes, sums, tx_starts, mast_starts = self._sorted()
        place_m = self._places(X)
        tx, mast = self._whose(X, match)
        own, on_mast = (
            np.where(key[:, None] >= 0, np.column_stack([starts[key], starts[key + 1]]), 0)
            for key, starts in ((tx, tx_starts), (mast, mast_starts))
        )
        everything = np.broadcast_to([2 * len(self.tx_), 3 * len(self.tx_)], own.shape)
        slices = {"own": (own, 0 * own), "siblings": (on_mast, own), "others": (everything, on_mast)}[source]
        if wider:
            slices = (everything if source == "others" else on_mast, 0 * own)
        return codes, sums, np.hstack(slices), place_m, z_order(place_m[:, :2], self.cell_m_), gaps
