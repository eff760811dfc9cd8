"""From finished tiles to the files of a map."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pl_ml.commands.map_options import PICTURES, MapOptions
from pl_ml.commands.tile_store import TileStore
from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_folder, check_folder
from pl_ml.coverage.areas import Areas
from pl_ml.coverage.job import Job
from pl_ml.coverage.layers import View, empty_views, is_layer
from pl_ml.coverage.summary import Coverage, summarise
from pl_ml.formats.writing import write_table
from pl_ml.model.routes import route_points
from pl_ml.report.coverage.geotiffs import geotiffs

log = logging.getLogger(__name__)

_RECORD = "coverage.json"
_TABLES = ("areas.csv", "candidates.csv", "suggestions.csv", "targets.csv", "change.csv")


def _is_of_a_map(name: str) -> bool:
    return name in (*PICTURES.values(), *_TABLES) or (name.endswith(".tif") and is_layer(name[:-4]))


def check_map_folder(folder: Path, inputs: Sequence[Path]) -> None:
    check_folder(folder, [_RECORD, *filter(_is_of_a_map, (file.name for file in folder.glob("*")))], inputs)


def _drop_outdated(out: Path, names: list[str]) -> None:
    """Delete the files of an earlier map that this one does not replace, so that the folder holds one map."""
    try:
        earlier = set(json.loads((out / _RECORD).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return
    for name in filter(_is_of_a_map, map(str, earlier.difference(names))):
        (out / name).unlink(missing_ok=True)


def _suggest(job: Job, views: Sequence[View], options: MapOptions) -> pd.DataFrame:
    from pl_ml.coverage.suggest import suggest_places

    roads = None
    if options.roads:
        points = pd.concat(route_points(options.roads, min(views[0].grid.middle_steps_m)))
        roads = points[["rx_lat", "rx_lon"]].to_numpy().T
    log.info("On real campaigns, random places along the roads lowered the error as much as suggested ones.")
    return suggest_places(views, options.suggest, roads, job.targets)


def write_map(job: Job, store: TileStore, options: MapOptions, measured: Floats, folder: Path) -> Coverage:
    """Join the finished tiles into the map's rasters, tables and pictures."""
    pictures = [PICTURES[name] for name in options.formats if name in PICTURES]
    views = empty_views(job.grid, job.boxes, job.layers) if pictures or options.suggest else []
    areas = Areas(job)
    credits = job.sites[0].campaign.terrain.credits
    with atomic_folder(folder, within=store.folder) as scratch:
        with geotiffs(scratch, job.grid, job.layers if "tif" in options.formats else [], credits) as write:
            for window in job.windows:
                tile = store.load(window)
                write(window, tile.layers)
                for view in views:
                    view.add(window, tile.layers)
                areas.add(tile)
        if not areas.mapped_km2:
            raise InputError("no pixel has a prediction. Raise --radius-km, or give a finer --resolution-m.")
        for reason, count in areas.reasons.most_common():
            log.warning("%s paths from a site to a pixel: %s.", f"{count:,}", reason)
        result = summarise(job, areas)
        if options.suggest:
            result = replace(result, suggestions=_suggest(job, views, options))
        for name, table in result.tables().items():
            write_table(table.round(6), scratch / f"{name}.csv")
        if pictures:
            from pl_ml.report.coverage.files import write_pictures
            from pl_ml.report.coverage.scene import MapScene

            write_pictures(MapScene(job, views, result, measured, options.basemap), pictures, scratch)
        names = sorted(file.name for file in scratch.iterdir())
        settings = {
            name: getattr(options, name)
            for name in ("radius_km", "threshold_dbm", "fade_margin_db", "noise_dbm")
        }
        record = {"model": job.predictor.name, **settings, "files": names}
        if credits:
            record["credits"] = credits
        (scratch / _RECORD).write_text(json.dumps(record, indent=2), encoding="utf-8")
        _drop_outdated(folder, names)
    return replace(result, files=[folder / name for name in names])
