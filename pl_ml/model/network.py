"""The signal of many cells at many places: the one core of maps, routes and lists of places.

The loss over a path is costly, and is found once for all the sectors of a mast. Each cell's antenna and budget
go on top.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import net_gain_db
from pl_ml.campaign.links import PATTERNS, SHORTEST_KM, has_patterns
from pl_ml.campaign.loaded import Campaign
from pl_ml.core.arrays import Bools, Floats, Ints, run_starts, slices
from pl_ml.core.columns import RADIO
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.core.threads import spread, thread_count
from pl_ml.features.geometry import known_pattern
from pl_ml.model.output import Forecaster, prediction_table
from pl_ml.model.published import Published
from pl_ml.model.sight import noting_clearance
from pl_ml.terrain.layers import Terrain

if TYPE_CHECKING:
    from pl_ml.model.ground import MeasuredGround

# A forecast takes from the first number of links, below which its fixed cost shows, up to the second.
_FEWEST_LINKS, _MOST_LINKS = 5000, 60_000
OF_THE_RECEIVER = ("rx_height_m", "rx_ground_m", "device")
# A place's own antenna gain less its losses, in dB. It replaces the one in the cells' budgets.
RX_NET_GAIN = "<net gain>"
_OF_THE_ANTENNA = (*PATTERNS, "tx_azimuth_deg", "tx_tilt_deg", "frequency_mhz")


@dataclass(frozen=True)
class Sites:
    """`campaign` has one row for each site. Its receiver positions are placeholders, which `Network.links` replaces."""

    campaign: Campaign
    names: list[str]
    ground: "MeasuredGround | None" = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def places(self) -> Floats:
        return self.campaign.links[["tx_lat", "tx_lon"]].to_numpy()

    def on(self, terrain: Terrain) -> "Sites":
        return replace(self, campaign=replace(self.campaign, terrain=terrain))


@dataclass(frozen=True)
class Places:
    """Where receivers stand. `own` has the columns that each place states for itself, such as its height."""

    lat: Floats
    lon: Floats
    own: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, rows: Ints | slice) -> "Places":
        return Places(self.lat[rows], self.lon[rows], self.own.iloc[rows] if len(self.own) else self.own)


@dataclass(frozen=True)
class Signals:
    """What is predicted for some links, each from a cell to a place. A value that is not known is NaN.

    `loss_db` includes the antenna's pattern, and `half_width_db` is half the 90% interval. `diffraction_db` is a
    trained model's feature of that kind, or 0. `clearance` is in Fresnel radii. `flags` has the links to which
    each doubt applies, and each reason for no prediction.
    """

    level_dbm: Floats
    loss_db: Floats
    half_width_db: Floats
    diffraction_db: Floats
    clearance: Floats
    flags: dict[str, Bools]

    @classmethod
    def unknown(cls, count: int) -> "Signals":
        level_dbm, loss_db, half_width_db, diffraction_db, clearance = np.full((5, count), np.nan)
        return cls(level_dbm, loss_db, half_width_db, diffraction_db, clearance, {})

    def _numbers(self) -> list[Floats]:
        return [self.level_dbm, self.loss_db, self.half_width_db, self.diffraction_db, self.clearance]

    def __getitem__(self, rows: Ints | slice) -> "Signals":
        level_dbm, loss_db, half_width_db, diffraction_db, clearance = (v[rows] for v in self._numbers())
        flags = {reason: marked[rows] for reason, marked in self.flags.items()}
        return Signals(level_dbm, loss_db, half_width_db, diffraction_db, clearance, flags)

    def __setitem__(self, rows: Ints | Bools, other: "Signals") -> None:
        for ours, theirs in zip(self._numbers(), other._numbers(), strict=True):
            ours[rows] = theirs
        for reason, marked in other.flags.items():
            self.flags.setdefault(reason, np.zeros(len(self.level_dbm), bool))[rows] = marked


def members(group_of: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """The cells of each of `groups` in turn, and for each cell the position of its group in `groups`."""
    sizes = np.bincount(group_of)
    counts = sizes[groups]
    owner = np.repeat(np.arange(len(groups)), counts)
    offsets = (np.cumsum(sizes) - sizes)[groups] - (np.cumsum(counts) - counts)
    return np.argsort(group_of, kind="stable")[np.arange(len(owner)) + offsets[owner]], owner


def _taken(frame: pd.DataFrame, rows: Ints, names: Sequence[str]) -> dict[str, object]:
    """A number that all rows share is repeated without being copied."""
    columns: dict[str, object] = {}
    for name in frame.columns.intersection(names):
        cells = frame[name]
        if cells.dtype.kind != "f":
            columns[name] = cells.array.take(rows)
        elif run_starts(values := cells.to_numpy())[1:].any():
            columns[name] = values[rows]
        else:
            columns[name] = np.broadcast_to(values[0], len(rows))
    return columns


@dataclass(frozen=True)
class Network:
    """A model and the cells that it predicts. A cell is known by its row in `sites`."""

    predictor: Forecaster
    sites: Sites

    @cached_property
    def cells(self) -> pd.DataFrame:
        links = self.sites.campaign.links
        return self.predictor.with_usual_sectors(links) if isinstance(self.predictor, Published) else links

    @cached_property
    def mast(self) -> Ints:
        """Each cell's mast, numbered from 0."""
        return self._numbered(["tx_lat", "tx_lon"])

    @cached_property
    def mast_places(self) -> Floats:
        return self.sites.places[np.unique(self.mast, return_index=True)[1]]

    @cached_property
    def _radio(self) -> Ints:
        """Cells with one number differ only in antenna and budget. A mast's numbers follow one another."""
        return self._numbered(["tx_lat", "tx_lon", "tx_ground_m", "rx_ground_m", *RADIO, "problem"])

    @cached_property
    def uplink_lead_db(self) -> Floats:
        """What each cell's level at a place must be raised by to give the uplink's margin. Infinite with no uplink."""
        cells = self.cells.reindex(columns=["uplink_budget_dbm", "budget_dbm", "tx_sensitivity_dbm"])
        if (lacking := cells.uplink_budget_dbm.notna() & cells.tx_sensitivity_dbm.isna()).any():
            raise InputError(
                f"site {self.sites.names[lacking.argmax()]!r} has an uplink_power_dbm, but nothing says what the site "
                "can hear. Give tx_sensitivity_dbm, or --radio."
            )
        return (
            (cells.uplink_budget_dbm - cells.budget_dbm - cells.tx_sensitivity_dbm).fillna(np.inf).to_numpy()
        )

    def _numbered(self, names: Sequence[str]) -> Ints:
        return self.cells.groupby([n for n in names if n in self.cells], dropna=False).ngroup().to_numpy()

    def _budget_dbm(self, cell: Ints, places: Places, place: Ints) -> Floats:
        budget_dbm = self.cells.budget_dbm.to_numpy()
        if RX_NET_GAIN not in places.own:
            return budget_dbm[cell]
        eirp_dbm = budget_dbm - net_gain_db(self.sites.campaign.table, "rx", self.sites.campaign.source)
        return eirp_dbm[cell] + places.own[RX_NET_GAIN].to_numpy()[place]

    def links(self, cell: Ints, places: Places) -> Campaign:
        """A link from each `cell` to the place of the same position in `places`."""
        campaign, each = self.sites.campaign, np.arange(len(cell))
        # One mast is the usual case, and saves half the trigonometry.
        tx_lat, tx_lon = self.sites.places[cell if len(self.mast_places) > 1 else 0].T
        length_m, bearing_deg = length_and_bearing(tx_lat, tx_lon, places.lat, places.lon)
        links = _taken(self.cells, cell, self.cells.columns) | {
            "rx_lat": places.lat,
            "rx_lon": places.lon,
            "distance_km": np.maximum(length_m / 1000, SHORTEST_KM),
            "bearing_deg": bearing_deg,
        }
        if self.sites.ground:
            links["rx_ground_m"] = self.sites.ground.at(places.lat, places.lon)
        links |= _taken(places.own, each, OF_THE_RECEIVER)
        if RX_NET_GAIN in places.own:
            links["budget_dbm"] = self._budget_dbm(cell, places, each)
        read = self.predictor.columns
        table = _taken(campaign.table, cell, read) | _taken(places.own, each, read)
        index = pd.RangeIndex(len(cell))
        return replace(
            campaign, table=pd.DataFrame(table, index), links=pd.DataFrame(links, index, copy=False)
        )

    def table(self, cell: Ints, places: Places) -> pd.DataFrame:
        """What `predict` gives for `links`, after their standard columns."""
        campaign = self.links(cell, places)
        return prediction_table(replace(campaign, table=campaign.links), self.predictor.forecast(campaign))

    def signals(self, cell: Ints, places: Places, place: Ints, *, sight: bool = False) -> Signals:
        """From each `cell` to the `place` beside it. With `sight`, the clearances that come at no cost are kept."""
        # Links that share a receiver, a path or a radio become neighbours, which is how the builders notice.
        order = np.argsort(place * (self._radio.max() + 1) + self._radio[cell], kind="stable")
        size = int(np.clip(-(-len(order) // thread_count()), _FEWEST_LINKS, _MOST_LINKS))
        parts = [order[rows] for rows in slices(len(order), size)]
        found = Signals.unknown(len(order))
        results = spread(lambda rows: self._sorted_signals(cell[rows], places, place[rows], sight), parts)
        for rows, signals in zip(parts, results, strict=True):
            found[rows] = signals
        return found

    def _sorted_signals(self, cell: Ints, places: Places, place: Ints, sight: bool) -> Signals:
        new = run_starts(place, self._radio[cell])
        first, path = np.flatnonzero(new), np.cumsum(new) - 1
        if new.all() or not isinstance(self.predictor, Published) or self.predictor.aims_sectors:
            # A trained model knows each cell's own readings, so its sectors share only the features.
            signals, _ = self._forecast(cell, places[place], sight)
            return replace(signals, clearance=signals.clearance[first][path])
        signals, features = self._forecast(cell[first], places[place[first]], sight)
        if has_patterns(self.cells) and len(features):
            rays = features[["bearing_deg", "elevation_deg", "antenna_loss_db"]].reindex(range(len(first)))
            bearing_deg, elevation_deg, first_db = rays.fillna(0).to_numpy(float).T
            antennas = _taken(self.cells, cell, _OF_THE_ANTENNA) | {"bearing_deg": bearing_deg[path]}
            pattern_db = known_pattern(pd.DataFrame(antennas, copy=False), -elevation_deg[path])[0]
            loss_db = (signals.loss_db - first_db)[path] + pattern_db
        else:
            loss_db = signals.loss_db[path]
        return replace(
            signals[path], level_dbm=self._budget_dbm(cell, places, place) - loss_db, loss_db=loss_db
        )

    def _forecast(self, cell: Ints, places: Places, sight: bool) -> tuple[Signals, pd.DataFrame]:
        """The signals, and the features of the links that have a prediction."""
        signals, campaign = Signals.unknown(len(cell)), self.links(cell, places)
        forecast = self.predictor.forecast(
            noting_clearance(campaign, signals.clearance) if sight else campaign
        )
        features, usable = forecast.features, forecast.features.usable
        links = campaign.links if forecast.links is None else forecast.links
        signals.loss_db[usable] = forecast.loss_db + features.antenna_db
        signals.level_dbm[:] = links.budget_dbm.to_numpy() - signals.loss_db
        if forecast.half_width_db is not None:
            signals.half_width_db[usable] = forecast.half_width_db
        signals.diffraction_db[usable] = features.values.get(
            "p1812_excess_db", features.values.get("bullington_db", 0)
        )
        for reason, marked in forecast.flags.items():
            if marked.any():
                signals.flags[reason] = usable.copy()
                signals.flags[reason][usable] = marked
        for reason in features.problem[~usable].unique():
            signals.flags[reason] = (features.problem == reason).to_numpy()
        return signals, features.values
