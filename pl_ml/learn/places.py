"""Where links are, relative to the training data."""

from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pl_ml.core.arrays import Floats
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.learn.base import Stored
from pl_ml.learn.groups import runs
from pl_ml.learn.transmitters import Match, Transmitters

_CELL_M = 4.0
# Sets masts further apart, on an extra axis, than any two places on earth.
_APART_M = 1e9
_CODE_LENGTH = 8


class Encoding(Stored, stored_as="encoding"):
    """Position as inputs for a learner.

    `rich` adds harmonics of the bearing and a random code for each transmitter. From those a
    network can form each transmitter's own shadows; trees do as well without.
    """

    def __init__(self, rich: bool = False) -> None:
        self.rich = rich

    def fit(self, X: pd.DataFrame) -> Self:
        self.origin_ = centre(X.rx_lat, X.rx_lon)
        if self.rich:
            self.transmitters_ = Transmitters().fit(X)
            codes = np.random.default_rng(0).normal(size=(self.transmitters_.count_, _CODE_LENGTH))
            self.codes_ = np.vstack([codes, codes.mean(axis=0)])
        return self

    def transform(self, X: pd.DataFrame) -> Floats:
        rx_m, tx_m = (east_north_m(X[f"{end}_lat"], X[f"{end}_lon"], self.origin_) for end in ("rx", "tx"))
        turns = np.radians(X.bearing_deg.to_numpy())[:, None] * ([1, 2, 3, 4, 6] if self.rich else [1])
        # Trees cut along axes, so they also get the diagonals.
        extra = self._codes(X) if self.rich else rx_m @ [[1, 1], [1, -1]]
        return np.hstack([rx_m, tx_m, np.sin(turns), np.cos(turns), extra], dtype=np.float32)

    def _codes(self, X: pd.DataFrame) -> Floats:
        usual = self.codes_[-1]
        return usual + self.transmitters_.carried(self.codes_[:-1] - usual, X)


class Reach(Stored, stored_as="reach"):
    """How far a receiver is from the nearest measurement of its own mast."""

    def fit(self, X: pd.DataFrame) -> Self:
        self.transmitters_ = Transmitters().fit(X)
        self.origin_ = centre(X.rx_lat, X.rx_lon) if "rx_lat" in X else None
        points = self._points(X, self.transmitters_.match(X))
        # Whole metres are as fine as a GPS fix, and pack to under half the size in a model file.
        self.points_ = points[~pd.DataFrame(np.floor(points / _CELL_M)).duplicated().to_numpy()].round()
        self._tree: KDTree | None = None
        return self

    def distance_m(self, X: pd.DataFrame, match: Match) -> Floats:
        """Infinite for a mast that was not measured; otherwise zero if links have no positions."""
        if (tree := getattr(self, "_tree", None)) is None:
            tree = self._tree = KDTree(self.points_, balanced_tree=False)
        points = self._points(X, match)
        first, which = runs(points)
        distance_m = np.full(len(first), np.inf)
        known = match.mast[first] >= 0
        distance_m[known] = tree.query(points[first[known]])[0]
        return distance_m[which]

    def _points(self, X: pd.DataFrame, match: Match) -> Floats:
        place_m = east_north_m(X.rx_lat, X.rx_lon, self.origin_) if self.origin_ else np.zeros((len(X), 2))
        return np.column_stack([place_m, _APART_M * match.mast]).astype(np.float32)
