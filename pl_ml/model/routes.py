"""Points along a route, each served by the best of some sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.parts import PART_ROWS
from pl_ml.core.arrays import slices
from pl_ml.core.cluster import Workers
from pl_ml.core.columns import RADIO
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import GEOD
from pl_ml.core.progress import track, without_repeats
from pl_ml.formats.routes import read_lines
from pl_ml.formats.routes.lines import Line
from pl_ml.model.network import Network, Places
from pl_ml.model.predictor import Predictor
from pl_ml.model.sites import load_sites, require_budget
from pl_ml.model.strongest import strongest

USUAL_STEP_M = 25.0
MOST_POINTS = 100_000_000
_SHOWN = ["tx_lat", "tx_lon", *RADIO, "distance_km"]


def route_points(lines: list[Line], step_m: float) -> Iterator[pd.DataFrame]:
    """Each line at every step and at its end, in parts. The pieces of one route count on from each other."""
    waiting: list[pd.DataFrame] = []
    driven_m = dict[str, float]()
    for line in lines:
        bearing_deg, _, length_m = GEOD.inv(line.lon[:-1], line.lat[:-1], line.lon[1:], line.lat[1:])
        corners_m = np.append(0, np.cumsum(length_m))
        start_m = driven_m.get(line.name, 0)
        driven_m[line.name] = start_m + corners_m[-1]
        steps = max(int(np.ceil((corners_m[-1] - 1e-3) / step_m)), 0)
        for part in slices(steps + 1, PART_ROWS):
            step = np.arange(part.start, part.stop)
            along_m = np.where(step < steps, step * step_m, corners_m[-1])
            leg = np.searchsorted(corners_m, along_m, side="right") - 1
            lon, lat, _ = GEOD.fwd(
                line.lon[leg], line.lat[leg], np.append(bearing_deg, 0)[leg], along_m - corners_m[leg]
            )
            points = {
                "route": line.name,
                "along_m": (start_m + along_m).round(2),
                "rx_lat": lat,
                "rx_lon": lon,
            }
            waiting.append(pd.DataFrame(points))
            if sum(map(len, waiting)) >= PART_ROWS:
                yield pd.concat(waiting, ignore_index=True)
                waiting = []
    if waiting:
        yield pd.concat(waiting, ignore_index=True)


def _served(network: Network, points: pd.DataFrame) -> pd.DataFrame:
    places = Places(points.rx_lat.to_numpy(), points.rx_lon.to_numpy())
    found = strongest(network, places) if len(network.sites) > 1 else None
    cell = found.cell if found else np.zeros(len(places), int)
    table = network.table(cell, places).assign(tx_id=np.array(network.sites.names)[cell])
    located = network.predictor.located
    shown = [name for name in _SHOWN if not (located and name in located.assumed)]
    predicted = table.filter(regex="^(predicted_|antenna_loss_db$|entry_|(up|down)link_margin_db$|flags$)")
    served = pd.concat([points, table[["tx_id", *shown]], predicted], axis=1)
    return found.added_to(served) if found else served


@dataclass(frozen=True)
class Route:
    lines: list[Line]
    step_m: float
    network: Network
    count: int

    @classmethod
    def load(cls, path: Path, step_m: float | None, predictor: Predictor, sources: Sources) -> "Route":
        if step_m is not None and not 0 < step_m < np.inf:
            raise InputError(f"--step-m cannot be {step_m:g}. Give a distance above zero.")
        lines, step_m = read_lines(path, sources.get("encoding")), step_m or USUAL_STEP_M
        if (count := sum(GEOD.line_length(line.lon, line.lat) for line in lines) / step_m) > MOST_POINTS:
            raise InputError(
                f"the route has {count:,.0f} steps, over the limit of {MOST_POINTS:,}. Raise --step-m."
            )
        rest = sources.copy()
        table = rest.pop("transmitters", None)
        listed: Data | None = table
        if table is None and not predictor.located:
            if not {"tx_lat", "tx_x"} & {*(rest.get("constants") or {}), *predictor.declared}:
                raise InputError(
                    f"{path} is a route, and needs sites. Give a table of them with --transmitters."
                )
            listed = pd.DataFrame(index=[1])
        sites = load_sites(listed, rest, predictor)
        if len(sites) > 1:
            require_budget(sites, "choosing the best server")
        return cls(lines, step_m, Network(predictor, sites), round(count))

    def points(self) -> Iterator[pd.DataFrame]:
        return route_points(self.lines, self.step_m)

    def predict(self, workers: Workers) -> Iterator[pd.DataFrame]:
        """A part at a time: a row for each point, from its strongest site."""
        terrain = self.network.sites.campaign.terrain
        workers.require(terrain.raster_files)
        with without_repeats():
            yield from track(workers.map(_served, self.network, self.points()), "Predicting")
        terrain.report_filled()
