"""Keeping each cell's disc from one map to the next, so that after a change only the changed cells are predicted."""

import threading
from collections.abc import Hashable
from contextvars import ContextVar

import numpy as np

from pl_ml.core.arrays import Bools, Ints
from pl_ml.coverage.grid import Window
from pl_ml.coverage.job import Job
from pl_ml.coverage.reception import Predict
from pl_ml.model.network import Signals

# About 400 MB.
_MOST_PIXELS = 8_000_000


class Memory:
    """The discs of the last map. The pixels of one projection and size lie alike in every map, whatever its extent."""

    def __init__(self) -> None:
        self._discs: dict[Hashable, tuple[Signals, Bools]] = {}
        self._keys: list[Hashable] = []
        self._lock = threading.Lock()

    def begin(self, job: Job) -> None:
        """Forget the cells that this job does not have."""
        network, grid = job.cells.network, job.grid
        campaign = network.sites.campaign
        shared = job.predictor.fingerprint(), job.predictor.indoor, repr(campaign.terrain.identity())
        scale = grid.crs, grid.transform.a, grid.transform.e, job.radius_m, job.has_sight
        own = campaign.table.filter(job.predictor.columns).add_prefix("own ")
        # The receiver's place and the path to it are placeholders.
        rows = campaign.links.drop(columns=["distance_km", "bearing_deg"], errors="ignore").join(own)
        sizes = np.prod(job.boxes[:, 2:] - job.boxes[:, :2], axis=1)[network.mast]
        self._keys = [(shared, scale, frozenset(row.dropna().items())) for _, row in rows.iterrows()]
        if sizes.sum() > _MOST_PIXELS:
            self._keys = []
        self._discs = {
            key: self._discs.get(key) or (Signals.unknown(size), np.zeros(size, bool))
            for key, size in zip(self._keys, sizes, strict=False)
        }

    def recalling(self, predict: Predict, job: Job, window: Window) -> Predict:
        """As `predict`, for the pixels of a tile."""

        def recall(cell: Ints, pixel: Ints) -> Signals:
            left, top, right, _ = job.boxes[job.cells.network.mast[cell]].T
            row, column = np.divmod(pixel, window.shape[1])
            in_disc = (row + window.rows.start - top) * (right - left) + column + window.columns.start - left
            found, new = Signals.unknown(len(cell)), np.zeros(len(cell), bool)
            runs = [
                links
                for links in np.split(np.arange(len(cell)), np.flatnonzero(np.diff(cell)) + 1)
                if len(links)
            ]
            with self._lock:
                for links in runs:
                    disc, known = self._discs[self._keys[cell[links[0]]]]
                    found[links], new[links] = disc[in_disc[links]], ~known[in_disc[links]]
            found[new] = predict(cell[new], pixel[new])
            with self._lock:
                for links in runs:
                    disc, known = self._discs[self._keys[cell[links[0]]]]
                    disc[in_disc[links]], known[in_disc[links]] = found[links], True
            return found

        return recall if self._keys else predict


# Set by a caller that maps one network again and again.
remembered: ContextVar[Memory | None] = ContextVar("remembered", default=None)
