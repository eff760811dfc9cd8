"""What a map is of: the model, the cells, the grid and the layers."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools, Ints
from pl_ml.core.columns import ONE_BAND
from pl_ml.coverage.grid import TILE, Grid, Window
from pl_ml.model.network import Network, Sites
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published
from pl_ml.model.targets import Targets


@dataclass(frozen=True)
class Cells:
    """The plan's cells, then the candidates, then those of today that the plan has changed or dropped.

    `in_lists` marks the plan's cells, and then today's if there is a comparison. One that is in both is predicted once.
    """

    network: Network
    in_lists: list[Bools]

    @classmethod
    def of(cls, predictor: Predictor, listed: tuple[Sites, ...], today: Sites | None = None) -> "Cells":
        groups = [*listed, today] if today else listed
        links = pd.concat([sites.campaign.links for sites in groups], ignore_index=True)
        table = pd.concat([sites.campaign.table for sites in groups], ignore_index=True)
        labels = links.select_dtypes(exclude="number").columns.intersection(["tx_id", "tx_pattern", "device"])
        links[labels] = links[labels].fillna("")
        names = np.array([name for sites in groups for name in sites.names])
        row = np.arange(len(links))
        planned, of_today = row < len(listed[0]), row >= sum(map(len, listed))
        read = table.columns.intersection(predictor.columns)
        settings = pd.concat([links, table[read]], axis=1, ignore_index=True)
        kind = settings.groupby(list(settings), dropna=False).ngroup()
        # Two like cells in one list stay two.
        kind += len(kind) * kind.groupby([kind, of_today, planned]).cumcount()
        kept = ~(of_today & kind.isin(kind[planned]).to_numpy())
        campaign = replace(listed[0].campaign, table=table[kept], links=links[kept])
        network = Network(predictor, Sites(campaign, names[kept].tolist(), listed[0].ground))
        in_today = (planned | of_today) & kind.isin(kind[of_today]).to_numpy()
        return cls(network, [planned[kept], in_today[kept]] if today else [planned[kept]])

    @cached_property
    def built(self) -> Bools:
        """All but the candidates."""
        return np.any(self.in_lists, axis=0)

    @cached_property
    def channel(self) -> Ints:
        """Cells with one number have the same frequency, to the kHz, and interfere."""
        return np.unique(self.network.cells.frequency_mhz.round(3), return_inverse=True)[1]

    @cached_property
    def band_mhz(self) -> Ints:
        """The middle of each cell's band, or 0 for a candidate. A wide gap between frequencies starts a new band."""
        frequency_mhz = self.network.cells.frequency_mhz.to_numpy()[self.built]
        distinct = np.unique(frequency_mhz)
        band = np.searchsorted(distinct[1:][distinct[1:] > ONE_BAND * distinct[:-1]], frequency_mhz, "right")
        band_mhz = np.zeros(len(self.built), int)
        band_mhz[self.built] = np.ceil(pd.Series(frequency_mhz).groupby(band).transform("median") - 0.5).clip(
            1
        )
        return band_mhz

    @cached_property
    def bands_mhz(self) -> list[int]:
        """Empty if there is only one."""
        bands = np.unique(self.band_mhz[self.built]).tolist()
        return bands if len(bands) > 1 else []


@dataclass(frozen=True)
class Job:
    """`sites` are the plan, and then any candidates, of which only the reach is kept."""

    predictor: Predictor
    sites: tuple[Sites, ...]
    grid: Grid
    radius_m: float
    # The mean level that counts as covered, so with any fade margin in it.
    threshold_dbm: float
    fade_margin_db: float | None = None
    # The receiver's noise, if the map has SINR.
    noise_dbm: float | None = None
    line_of_sight: bool = True
    today: Sites | None = None
    targets: Targets | None = None
    fast: bool = False

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.predictor, self.sites, self.today)

    @cached_property
    def boxes(self) -> Ints:
        """Of each mast's disc."""
        return self.grid.boxes(self.cells.network.mast_places, self.radius_m)

    @cached_property
    def windows(self) -> list[Window]:
        """The tiles that some mast reaches."""
        reached = np.zeros((-(-self.grid.height // TILE), -(-self.grid.width // TILE)), bool)
        for left, top, right, bottom in (self.boxes - [0, 0, 1, 1]) // TILE:
            reached[top : bottom + 1, left : right + 1] = True
        return list(compress(self.grid.tiles(), reached.flat))

    @cached_property
    def most_pixels(self) -> int:
        """About as many as the discs hold, or more where they overlap."""
        left, top, right, bottom = self.boxes.T
        return min(int(np.pi / 4 * (right - left) @ (bottom - top)) + 1, self.grid.width * self.grid.height)

    @property
    def has_sight(self) -> bool:
        """A model that located its sites may not know their heights."""
        assumed = self.predictor.located.assumed if self.predictor.located else ()
        known = {"tx_height_m", "frequency_mhz"}.isdisjoint(assumed)
        return self.line_of_sight and known and self.sites[0].campaign.terrain.has_profiles

    @cached_property
    def layers(self) -> list[str]:
        located, cells = self.predictor.located, self.cells
        names = ["rx_power"] if located and located.level_only else ["rx_power", "path_loss"]
        if self.fade_margin_db is not None:
            names.insert(1, "available_power")
        if len(self.sites[0]) > 1:
            names += ["best_server", "server_margin"]
        if np.ptp(cells.network.mast[cells.in_lists[0]]):
            names.append("site_count")
        if self.noise_dbm is not None:
            names.append("sinr")
        if np.isfinite(cells.network.uplink_lead_db[cells.in_lists[0]]).any():
            names.append("uplink_margin")
        if self.has_sight:
            names += ["line_of_sight", "fresnel_clearance"]
        if not isinstance(self.predictor, Published) or self.predictor.has_interval:
            names += ["interval_width", "probability"]
        names += [f"rx_power_{band}mhz" for band in cells.bands_mhz]
        if self.today:
            names += ["change", "today_rx_power", *(f"change_{band}mhz" for band in cells.bands_mhz)]
        if self.today and self.noise_dbm is not None:
            names += ["sinr_change", "today_sinr"]
        return names

    def effort(self, window: Window) -> float:
        """About the summed length of a tile's paths."""
        column, row = (np.linspace(side.start, side.stop, 8) for side in window[::-1])
        left, top, right, bottom = self.boxes[self.masts_in(window)].T[..., None, None]
        out = np.hypot(
            (2 * column - left - right) / (right - left), (2 * row[:, None] - top - bottom) / (bottom - top)
        )
        return float(((1 + out) * (out < 1)).sum() * np.prod(window.shape))

    def masts_in(self, window: Window) -> Ints:
        (left, top, right, bottom), (rows, columns) = self.boxes.T, window
        return np.flatnonzero(
            (left < columns.stop) & (right > columns.start) & (top < rows.stop) & (bottom > rows.start)
        )
