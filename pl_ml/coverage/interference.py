"""SINR in a tile. A mast beyond the radius is predicted on a coarse grid, and more finely where it may matter."""

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats, Ints, sample_rows
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.core.threads import spread
from pl_ml.coverage.job import Job
from pl_ml.coverage.lattice import NONE, rounds
from pl_ml.coverage.reception import Reception
from pl_ml.model.network import Places, members

# A site interferes far beyond the radius that it serves: out to this distance, or three radii.
INTERFERENCE_M = 100_000
_STRIDE = 16
# Each round predicts this many pixels at random, to learn by what factor one can exceed its strongest neighbour.
_TRIED, _LEAST_SURPRISE = 1000, 10.0
# A pixel is predicted if by that factor it could add this share to its noise and interference.
_MATTERS = 0.03
_BATCH_PAIRS = 1_400_000


class _Interference:
    """`unwanted_mw` has a row for each list of cells: the noise, and the interference from within the radius."""

    def __init__(self, job: Job, places: Places, shape: tuple[int, int], found: Reception) -> None:
        assert job.noise_dbm is not None
        self.cells, self.places, self.shape, self.near = job.cells, places, shape, found.near
        self.farthest_m = max(INTERFERENCE_M, 3 * job.radius_m)
        self.channel = np.array([np.where(s.cell < 0, -1, self.cells.channel[s.cell]) for s in found.lists])
        self.unwanted_mw = np.full(self.channel.shape, 10 ** (job.noise_dbm / 10))
        for k, served in enumerate(found.lists):
            for channel, total_mw in served.channel_mw.items():
                at = self.channel[k] == channel
                self.unwanted_mw[k, at] += np.maximum(total_mw[at] - 10 ** (served.level_dbm[at] / 10), 0)
        # The sectors of one mast, channel and list of cells count as one source.
        traits = pd.DataFrame(
            [self.cells.network.mast, self.cells.channel, *self.cells.in_lists], dtype=int
        ).T
        self.source_of = traits.groupby(list(traits)).ngroup().to_numpy()

    def add_far_masts(self) -> None:
        network = self.cells.network
        if not len(mapped := np.flatnonzero((self.channel >= 0).any(axis=0))):
            return
        first = np.unique(self.source_of, return_index=True)[1]
        first = first[self.cells.built[first] & np.isin(self.cells.channel[first], self.channel)]
        middle, lat, lon = mapped[len(mapped) // 2], self.places.lat, self.places.lon
        away_m = length_and_bearing(lat[middle], lon[middle], *network.sites.places[first].T)[0]
        across_m = length_and_bearing(lat[middle], lon[middle], lat[mapped], lon[mapped])[0].max()
        first = first[away_m <= self.farthest_m + across_m]
        count = -(-len(first) * len(self.places) // _BATCH_PAIRS)
        batches = [first[k::count] for k in range(min(count, len(first)))]
        self.unwanted_mw = self.unwanted_mw + sum(spread(lambda batch: self._far_mw(batch, mapped), batches))

    def _far_mw(self, first: Ints, mapped: Ints) -> Floats:
        """What some sources add to `unwanted_mw`. `first` has a cell of each."""
        added_mw = np.zeros_like(self.unwanted_mw)
        beyond = np.zeros((len(first), len(self.places)), bool)
        beyond[:, mapped] = True
        for row, mast in enumerate(self.cells.network.mast[first].tolist()):
            beyond[row, self.near.get(mast, [])] = False
        source, pixel = np.nonzero(beyond)
        channel = np.array(
            [np.where(listed, self.cells.channel, -2)[first] for listed in self.cells.in_lists]
        )
        # The last of each stays zero, for the neighbours that do not exist.
        power_mw, most_mw = np.zeros((2, len(pixel) + 1), np.float32)

        def predict(pairs: Ints) -> None:
            power_mw[pairs] = most_mw[pairs] = self._power_mw(first[source[pairs]], pixel[pairs])

        for pairs, around in rounds(source, pixel, self.shape, _STRIDE):
            at, neighbours = pixel[pairs], (around != NONE).sum(axis=0)
            hurts = channel[:, source[pairs]] == self.channel[:, at]
            least_mw = np.fmin.reduce(np.where(hurts, self.unwanted_mw[:, at], np.inf))
            power_mw[pairs] = power_mw[around].sum(axis=0) / np.maximum(neighbours, 1)
            most_mw[pairs] = most_mw[around].max(axis=0)
            share = most_mw[pairs] / least_mw
            # A void next door makes the share NaN, which leaves the pixel in doubt too.
            blind = (neighbours < 2) | np.isnan(share)
            sample = np.flatnonzero(~blind)[sample_rows(int(np.sum(~blind)), _TRIED, 0)]
            before_mw = most_mw[pairs[sample]]
            first_wave = blind | (share >= _MATTERS / _LEAST_SURPRISE)
            first_wave[sample] = True
            predict(pairs[first_wave])
            found_mw = power_mw[pairs[sample]]
            surprise = np.fmax.reduce(found_mw[before_mw > 0] / before_mw[before_mw > 0], initial=1)
            predict(pairs[~first_wave & (surprise * share >= _MATTERS)])
            for k, hurt in enumerate(hurts):
                added_mw[k] += np.bincount(at[hurt], power_mw[pairs[hurt]], len(self.places))
        return added_mw

    def _power_mw(self, first: Ints, pixel: Ints) -> Floats:
        network, places = self.cells.network, self.places
        tx_lat, tx_lon = network.sites.places[first].T
        away_m = length_and_bearing(tx_lat, tx_lon, places.lat[pixel], places.lon[pixel])[0]
        heard = np.flatnonzero(away_m <= self.farthest_m)
        cell, owner = members(self.source_of, self.source_of[first[heard]])
        level_dbm = network.signals(cell, places, pixel[heard][owner]).level_dbm
        return np.bincount(heard[owner], 10 ** (level_dbm / 10), len(pixel)).astype(float)


def sinr_db(job: Job, places: Places, shape: tuple[int, int], found: Reception) -> list[Floats]:
    """For each list of cells. NaN where nothing serves, or an interferer has no prediction."""
    interference = _Interference(job, places, shape, found)
    interference.add_far_masts()
    return [
        np.where(served.cell < 0, np.nan, served.level_dbm - 10 * np.log10(unwanted_mw))
        for served, unwanted_mw in zip(found.lists, interference.unwanted_mw, strict=True)
    ]
