"""`pl-ml terrain get`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources, check_keywords, configure
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.parts import load_parts
from pl_ml.campaign.servers import links_to_servers
from pl_ml.core.arrays import slices
from pl_ml.core.columns import POSITIONS
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import length_and_bearing
from pl_ml.core.progress import silence, without_repeats
from pl_ml.formats.routes import is_line_file
from pl_ml.model.published import Published
from pl_ml.model.routes import Route
from pl_ml.model.sites import load_sites
from pl_ml.terrain.downloads import cells
from pl_ml.terrain.downloads.auto import AUTO, is_auto
from pl_ml.terrain.downloads.cells import Cell
from pl_ml.terrain.downloads.layer import SURROUNDINGS_M, in_discs, near_points, under_paths
from pl_ml.terrain.downloads.source import OpenSource
from pl_ml.terrain.downloads.store import GET_FACTOR, OPEN_SOURCES, gather
from pl_ml.terrain.paths import Knots

_MOST_RADIUS_KM = 1000
_MOST_BOX_CELLS = 100_000
# Paths are cut into chords, so this many at a time take little memory.
_BATCH_LINKS = 5000

# The cells that are needed, and those beside them.
Wanted = tuple[set[Cell], set[Cell]]


def _stated(data: Data | None, sources: Sources) -> dict[str, Any]:
    """The terrain of the keywords, over that of a campaign."""
    stated: dict[str, Any] = {}
    if isinstance(data, Campaign):
        stated = dict.fromkeys(data.terrain.auto_layers, AUTO)
    elif data is not None:
        stated = configure(data, sources)[0].terrain.model_dump()
    return stated | {name: value for name, value in sources.items() if value is not None}


def _crossed(places: pd.DataFrame, masts: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The path from every mast to every place."""
    for _, mast in masts[["tx_lat", "tx_lon"]].dropna().drop_duplicates().iterrows():
        links = places[["rx_lat", "rx_lon"]].dropna().assign(**mast)
        length_m, bearing_deg = length_and_bearing(*(links[name].to_numpy() for name in POSITIONS))
        yield links.assign(distance_km=length_m / 1000, bearing_deg=bearing_deg)


def _paths(data: Data, sources: Sources) -> Iterator[pd.DataFrame]:
    if isinstance(data, str | Path) and is_line_file(Path(data)):
        route = Route.load(Path(data), None, Published("free-space", {}), sources)
        for points in route.points():
            yield from _crossed(points, route.network.cells)
        return
    for part in load_parts(data, sources, {}):
        if "tx_lat" not in part.links:
            raise InputError(f"{part.source} lacks coordinates for both ends. Add them, or give --box.")
        if part.servers is None:
            yield part.links[part.links.problem == ""]
        else:
            every = np.arange(len(part.servers))
            yield from _crossed(part.links, links_to_servers(part, 0 * every, every).links)


def _links(data: Data, sources: Sources) -> Iterator[pd.DataFrame]:
    for links in _paths(data, sources):
        yield from (links.iloc[rows] for rows in slices(len(links), _BATCH_LINKS))


def _along_paths(data: Data, sources: Sources, servers: list[OpenSource]) -> list[Wanted]:
    wanted: list[Wanted] = [(set(), set()) for _ in servers]
    for links in _links(data, sources):
        knots = Knots.of(links)
        receivers = links.rx_lat.to_numpy(), links.rx_lon.to_numpy()
        for source, (needed, beside) in zip(servers, wanted, strict=True):
            for found in (under_paths(source, knots), near_points(source, *receivers, SURROUNDINGS_M)):
                needed |= found[0]
                beside |= found[1]
    if not wanted[0][1]:
        raise InputError("no row has a usable path. Run pl-ml check.")
    return wanted


def _in_box(source: OpenSource, box: tuple[float, ...]) -> Wanted:
    if not (len(box) == 4 and -90 <= box[0] < box[2] <= 90 and box[1] != box[3] and np.abs(box).max() <= 180):
        raise InputError(
            "--box is not SOUTH,WEST,NORTH,EAST in degrees. Write it as in 44.1,-71.5,44.4,-71.1."
        )
    south, west, north, east = box
    if (north - south) * ((east - west) % 360 or 360) > _MOST_BOX_CELLS * source.size_deg**2:
        raise InputError(
            f"--box is far too large for {source.title}. Check its order: SOUTH,WEST,NORTH,EAST."
        )
    # A side on the border of a tile does not call for the next one.
    inside = cells.in_box(south + 1e-9, west + 1e-9, north - 1e-9, east - 1e-9, source.size_deg)
    return inside, inside


def get_terrain(
    data: Data | None = None,
    *,
    site: tuple[float, float] | None = None,
    radius_km: float | None = None,
    box: tuple[float, float, float, float] | None = None,
    **sources: Unpack[Sources],
) -> pd.DataFrame:
    """Download open terrain into the cache, so that "auto" then needs no network.

    The area comes from one of `data`, `site` and `box`. The layers are those of `dem`, `clutter` and
    `buildings` that are "auto", here or in the campaign; if none is, the DEM.

    Args:
        data: Links or a route, as for `predict`, whose paths are covered. With `radius_km`, sites as for
            `map_coverage`.
        site: The (latitude, longitude) in degrees of one site. It needs `radius_km`.
        radius_km: How far to cover around each site, in km, up to 1,000.
        box: The south, west, north and east of an area, in degrees.
        **sources: The layers, and how to read `data`; see `load_campaign`.

    Returns:
        A row for each tile: its `layer` and name (`tile`), whether it is `open_sea`, its `file` in the cache,
            its `size_mb`, and the `credit` that its licence asks for.

    Raises:
        InputError: The area is missing, invalid or too large, a download fails, or the cache cannot be written.
    """
    check_keywords(sources)
    if sum(area is not None for area in (data, site, box)) != 1:
        raise InputError("name one area: a table of links or sites, --site with --radius-km, or --box.")
    if radius_km is not None and (box is not None or not 0 < radius_km <= _MOST_RADIUS_KM):
        raise InputError(f"--radius-km goes with sites, above 0 and up to {_MOST_RADIUS_KM:,}. Change it.")
    if site is not None and (radius_km is None or not (abs(site[0]) <= 90 and abs(site[1]) <= 180)):
        raise InputError("--site needs LAT,LON in degrees, and --radius-km. Give both.")
    stated = _stated(data, sources)
    if not (layers := [layer for layer in OPEN_SOURCES if is_auto(stated.get(layer))]):
        if own := [layer for layer in OPEN_SOURCES if sources.get(layer) is not None]:
            raise InputError(f"only `auto` is downloaded, and not {stated[own[0]]}. Give --{own[0]} auto.")
        layers = ["dem"]
        if not (isinstance(data, Campaign) or stated.get("profiles") is not None):
            sources["dem"] = AUTO
    servers = [OPEN_SOURCES[layer](bool(stated.get("sea"))) for layer in layers]
    if isinstance(data, Campaign):
        sources = {}
    with without_repeats():
        if box is not None:
            wanted = [_in_box(source, box) for source in servers]
        elif radius_km is not None:
            with silence():  # What it says of receivers and sectors matters only to a map.
                places = (
                    np.array([site])
                    if site
                    else load_sites(data, sources, Published("free-space", {})).places
                )
            wanted = [in_discs(source, places, 1000 * radius_km) for source in servers]
        else:
            assert data is not None
            wanted = _along_paths(data, sources, servers)
        rows = [
            (
                source.layer,
                source.name(cell),
                source.is_sea(file),
                file,
                file.stat().st_size / 1e6,
                source.credit,
            )
            for source, (needed, beside) in zip(servers, wanted, strict=True)
            for cell, file in gather(source, needed, beside, factor=GET_FACTOR).items()
            if file
        ]
    return pd.DataFrame(rows, columns=["layer", "tile", "open_sea", "file", "size_mb", "credit"])
