"""The ground that each site covers, and what each adds to the others."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.coverage.job import Job
from pl_ml.coverage.tiles import Tile


class Areas:
    """Sums over tiles. Ground is kept by the set of sites that covers it, which is all that a ranking needs."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._sums = defaultdict[str, Floats](lambda: np.zeros(len(job.cells.built)))
        self._km2: list[Floats] = []
        self._pairs: list[Ints] = []  # Rows of a set's number and one of its sites.
        self._sets = 0
        self.mapped_km2 = 0.0
        self.reasons = Counter[str]()
        self.change: dict[str, Floats] = {}
        self.samples: list[Floats] = []

    def add(self, tile: Tile) -> None:
        for name, km2 in tile.areas.items():
            self._sums[name][tile.cells] += km2
        for name, sums in tile.change.items():
            self.change[name] = self.change.get(name, 0) + sums
        self.mapped_km2 += float(tile.mapped_km2)
        self.reasons.update(tile.reasons)
        self.samples.append(tile.sample)
        which, member = np.nonzero(np.unpackbits(tile.patterns.astype(np.uint8), axis=1))
        self._pairs.append(np.array([which + self._sets, tile.cells[member]], np.int32))
        self._km2.append(tile.pattern_km2)
        self._sets += len(tile.pattern_km2)

    @property
    def no_data_km2(self) -> Floats:
        return self._sums["no_data_km2"]

    def _ranked(self, among: Bools, given: Bools) -> pd.DataFrame:
        """Greedy ranking: the area that each site adds to the `given` ones alone, and after those ranked above it."""
        which, site = np.hstack(self._pairs)
        km2 = np.concatenate(self._km2)
        km2[which[given[site]]] = 0
        alone_km2 = np.bincount(site, km2[which], len(among))
        added_km2 = np.zeros(len(among))
        rank = np.zeros(len(among), int)
        for turn in range(1, among.sum() + 1):
            uncovered = km2[which] > 0
            which, site = which[uncovered], site[uncovered]
            gains_km2 = np.where(among & (rank == 0), np.bincount(site, km2[which], len(among)), -1)
            best = gains_km2.argmax()
            added_km2[best] = gains_km2[best]
            rank[best] = turn
            km2[which[site == best]] = 0
        return pd.DataFrame({"rank": rank, "added_km2": added_km2, "alone_km2": alone_km2})

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The built sites in their own order, and the candidates by rank."""
        cells = self._job.cells
        built, candidates = cells.in_lists[0], ~cells.built
        table = pd.DataFrame(cells.network.sites.places, columns=["tx_lat", "tx_lon"])
        table.insert(0, "tx_id", cells.network.sites.names)
        sums = pd.DataFrame(self._sums)
        table = table.assign(
            covered_km2=sums.covered_km2,
            shadow_share=1 - sums.covered_km2 / sums.predicted_km2,
            flagged_share=sums.flagged_km2 / sums.predicted_km2,
            no_data_km2=sums.no_data_km2,
        )
        ranks = self._ranked(built, np.zeros_like(built))
        ours = table.assign(best_server_km2=sums.best_server_km2, **ranks[["rank", "added_km2"]])[built]
        if "uplink_margin" in self._job.layers:
            ours["both_ways_km2"] = sums.both_ways_km2
        ours.insert(0, "server", ours.index + 1)
        if not candidates.any():
            return ours, None
        return ours, self._ranked(candidates, built).join(table)[candidates].sort_values(
            "rank", ignore_index=True
        )
