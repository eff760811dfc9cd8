"""What some places receive from the cells within the map's radius. Pixels, addresses and a click all come here."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.coverage.job import Cells
from pl_ml.model.network import Places, Signals

# From each cell to the place of the number beside it.
Predict = Callable[[Ints, Ints], Signals]
_BATCH_LINKS = 400_000
_BATCH_MASTS = 40


class Served:
    """What one list of cells gives each place. Where it gives nothing, `cell` is -1 and the levels are -inf.

    `incomplete` marks the places to which a cell in reach has no prediction. `masts` counts those that reach the
    threshold. `band_dbm` has the best level in each band, and `channel_mw` the sum on each channel, if asked for.
    """

    def __init__(self, count: int, bands_mhz: list[int]) -> None:
        self.cell = np.full(count, -1)
        self.level_dbm, self.second_dbm = np.full((2, count), -np.inf)
        self.loss_db, self.half_width_db, self.clearance = np.full((3, count), np.nan)
        self.incomplete = np.zeros(count, bool)
        self.masts = np.zeros(count, int)
        self.band_dbm = {band: np.full(count, -np.inf) for band in bands_mhz}
        self.channel_mw: dict[int, Floats] = {}

    def add(self, cell: int, at: Ints, signals: Signals, band_mhz: int, channel: int | None) -> None:
        level_dbm, best_dbm = np.fmax(signals.level_dbm, -np.inf), self.level_dbm[at]
        self.incomplete[at] |= np.isinf(level_dbm)
        self.second_dbm[at] = np.maximum(self.second_dbm[at], np.minimum(level_dbm, best_dbm))
        if self.band_dbm:
            self.band_dbm[band_mhz][at] = np.maximum(self.band_dbm[band_mhz][at], level_dbm)
        if channel is not None:
            total_mw = self.channel_mw.setdefault(channel, np.zeros(len(self.cell)))
            total_mw[at] += 10 ** (signals.level_dbm / 10)
        # Of equals, the first in the list serves.
        won = (level_dbm > best_dbm) | ((level_dbm == best_dbm) & (cell < self.cell[at]))
        at = at[won]
        self.cell[at] = cell
        self.level_dbm[at] = level_dbm[won]
        self.loss_db[at] = signals.loss_db[won]
        self.half_width_db[at] = signals.half_width_db[won]
        self.clearance[at] = signals.clearance[won]


@dataclass
class Reach:
    """The summed weight of the places within one cell's radius, by what became of them; and those that it covers."""

    predicted: float
    flagged: float
    no_data: float
    covered: Ints


@dataclass
class Reception:
    """`lists` has the plan, and then any network of today. `near` has the places within each mast's radius."""

    lists: list[Served]
    near: dict[int, Ints]
    reach: dict[int, Reach] = field(default_factory=dict)
    reasons: Counter[str] = field(default_factory=Counter)


def within(cells: Cells, mast: int, places: Places, among: Ints, radius_m: float) -> Ints:
    lat, lon = cells.network.mast_places[mast]
    return among[length_and_bearing(lat, lon, places.lat[among], places.lon[among])[0] <= radius_m]


def _batches(near: dict[int, Ints], sectors: Ints) -> Iterator[list[int]]:
    batch, links = list[int](), 0
    for mast, at in near.items():
        if len(at):
            batch.append(mast)
            links += len(at) * sectors[mast]
        if links >= _BATCH_LINKS or len(batch) >= _BATCH_MASTS:
            yield batch
            batch, links = [], 0
    if batch:
        yield batch


def receive(
    cells: Cells,
    near: dict[int, Ints],
    predict: Predict,
    weights: Floats,
    threshold_dbm: float,
    *,
    sum_channels: bool = False,
) -> Reception:
    """Predict every cell of each mast in `near` at that mast's places. `weights` has one for every place."""
    mast_of = cells.network.mast
    found = Reception([Served(len(weights), cells.bands_mhz) for _ in cells.in_lists], near)
    for batch in _batches(near, np.bincount(mast_of)):
        batch_cells = [cell for mast in batch for cell in np.flatnonzero(mast_of == mast).tolist()]
        sizes = [len(near[mast_of[cell]]) for cell in batch_cells]
        place = np.concatenate([near[mast_of[cell]] for cell in batch_cells])
        signals = predict(np.repeat(batch_cells, sizes), place)
        found.reasons.update({reason: int(marked.sum()) for reason, marked in signals.flags.items()})
        heard: dict[tuple[int, int], Bools] = {}
        for cell, end, size in zip(batch_cells, np.cumsum(sizes), sizes, strict=True):
            own, at = signals[end - size : end], near[mast_of[cell]]
            covered, lost = own.level_dbm >= threshold_dbm, np.isnan(own.level_dbm)
            flagged = np.any([lost, *own.flags.values()], axis=0) & ~lost
            weight = weights[at]
            found.reach[cell] = Reach(
                weight[~lost].sum(), weight[flagged].sum(), weight[lost].sum(), at[covered]
            )
            channel = cells.channel[cell] if sum_channels else None
            for k in (k for k, listed in enumerate(cells.in_lists) if listed[cell]):
                found.lists[k].add(cell, at, own, cells.band_mhz[cell], channel)
                heard[k, mast_of[cell]] = heard.get((k, mast_of[cell]), False) | covered
        for (k, mast), covered in heard.items():
            found.lists[k].masts[near[mast]] += covered
    return found


def receive_at(cells: Cells, places: Places, radius_m: float, threshold_dbm: float) -> Reception:
    """Exactly, at scattered places, and without the candidates."""
    network, every = cells.network, np.arange(len(places))
    masts = np.unique(network.mast[cells.built]).tolist()
    near = {mast: within(cells, mast, places, every, radius_m) for mast in masts}
    return receive(
        cells,
        near,
        lambda cell, place: network.signals(cell, places, place),
        np.ones(len(places)),
        threshold_dbm,
    )
