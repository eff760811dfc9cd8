"""The Python counterpart of `pl-ml coverage`."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from pl_ml.campaign.config import Sources
from pl_ml.campaign.links import measured_places
from pl_ml.campaign.loaded import Campaign, Data
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.campaign.radios import UNSTATED_THRESHOLD_DBM, threshold_for
from pl_ml.commands.map_files import check_map_folder, write_map
from pl_ml.commands.map_options import FORMATS, MapOptions
from pl_ml.commands.models import model_files, resolve
from pl_ml.commands.tile_store import TileStore
from pl_ml.core import cluster
from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike
from pl_ml.core.jit import expect_large_job
from pl_ml.core.progress import track, without_repeats
from pl_ml.coverage.checks import check_sites
from pl_ml.coverage.grid import make_grid
from pl_ml.coverage.job import Job
from pl_ml.coverage.memory import remembered
from pl_ml.coverage.summary import Coverage
from pl_ml.coverage.tiles import map_tile
from pl_ml.formats.routes import read_lines
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published
from pl_ml.model.sites import load_sites
from pl_ml.model.targets import read_targets
from pl_ml.terrain.downloads.auto import fetch_for_map

if TYPE_CHECKING:
    from pl_ml.model.trained import Model

log = logging.getLogger(__name__)

# With no DEM to take the grid from.
_PIXELS_PER_RADIUS = 50
# More than these are worth compiling for.
_FEW_PIXELS = 1000


def _paint(job: Job, store: TileStore, scheduler: str | None) -> None:
    windows = job.windows
    # The longest go first, so that no core is left alone with one at the end.
    missing = sorted((window for window in windows if not store.has(window)), key=job.effort, reverse=True)
    if len(missing) < len(windows):
        log.info("Resuming: %d of %d tiles are finished.", len(windows) - len(missing), len(windows))
    if memory := remembered.get():
        memory.begin(job)
    with cluster.workers(scheduler) as workers:
        workers.require(job.sites[0].campaign.terrain.raster_files)
        tiles = workers.map(map_tile, job, missing)
        for tile, window in zip(tiles, track(missing, "Mapping"), strict=True):
            store.save(window, tile)


def _tell_of_interference(job: Job) -> None:
    located = job.predictor.located
    if located and "frequency_mhz" in located.assumed:
        if job.noise_dbm is not None:
            log.warning(
                "The model does not know its sites' frequencies, so SINR takes them all to share one."
            )
    elif job.noise_dbm is None and np.bincount(job.cells.channel[job.cells.in_lists[0]]).max() > 1:
        log.info("Some sites share a frequency. --noise-dbm, as in --noise-dbm -97, adds a layer of SINR.")


def _measured(measurements: Data | None, predictor: Predictor, sources: Sources) -> tuple[Floats, list[Path]]:
    if measurements is None:
        return np.empty((0, 5)) if isinstance(predictor, Published) else predictor.places, []
    given: Sources = {
        "crs": sources.get("crs"),
        "constants": sources.get("constants"),
        "encoding": sources.get("encoding"),
    }
    campaign = load_with_defaults(
        measurements,
        {} if isinstance(measurements, Campaign) else given,
        predictor.declared,
        whole=False,
        predicting=True,
    )
    links = campaign.links
    level_only = bool(predictor.located and predictor.located.level_only) and "rx_power_dbm" in campaign.table
    if level_only:
        links = links.assign(budget_dbm=0.0, path_loss_db=-campaign.table.rx_power_dbm)
    if not len(places := measured_places(links, level_only=level_only)):
        raise InputError(
            f"{campaign.source} has no row with a position and a level. Add them, or leave out --measurements."
        )
    return places, list(campaign.files)


def map_coverage(
    model: "Model | PathLike",
    sites: Data | None = None,
    *,
    radius_km: float,
    out: PathLike,
    resolution_m: float | None = None,
    threshold_dbm: float = UNSTATED_THRESHOLD_DBM,
    fade_margin_db: float | None = None,
    noise_dbm: float | None = None,
    line_of_sight: bool = True,
    formats: Sequence[str] | None = None,
    indoor: str | None = None,
    against: Data | None = None,
    targets: Data | None = None,
    fast: bool = False,
    candidates: Data | None = None,
    suggest: int = 0,
    roads: PathLike | None = None,
    measurements: Data | None = None,
    basemap: str | None = None,
    scheduler: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    **sources: Unpack[Sources],
) -> Coverage:
    """Map where each site reaches. An interrupted map resumes when it is run again.

    Args:
        model: A `Model`, its file, its runs:/ or models:/ URI, or the name of a classical model.
        sites: A table or DataFrame with a row for each site, or a campaign whose transmitters are mapped.
            Each site needs a link budget. A model that was trained with no site list maps the sites that it
            located: all by default, or those that this names.
        radius_km: How far to map around each site, in km, up to 1,000.
        out: Folder for the maps and tables.
        resolution_m: The side of a pixel in metres. Default: the DEM's own grid, or a fiftieth of the radius for
            a model that located its sites.
        threshold_dbm: The lowest received power that counts as covered, in dBm. Default: the sensitivity of
            the `radio`, or else −100.
        fade_margin_db: A fade margin in dB, as from `pl_ml.fade_margin_db`. A pixel must exceed the threshold
            by this much.
        noise_dbm: The receiver's noise in its bandwidth, in dBm. It adds the layer of SINR among the sites on
            one frequency.
        line_of_sight: Whether to map the line of sight and Fresnel clearance, if there is a DEM or buildings.
        formats: Some of "tif", "html", "png", "kmz" and "geojson". Default: all.
        indoor: "traditional" or "thermally-efficient": put the receiver inside such a building, by ITU-R P.2109.
        against: Today's sites, in the form of `sites`. It adds the change in level and SINR, and the area and the
            targets that `sites` win and lose.
        targets: A table of places to count as served or not. It may have a `weight`, and the receiver's own height,
            gain and loss.
        fast: Whether to interpolate the pixels whose neighbours agree. The summary gives the error.
        candidates: Further sites, in the form of `sites`, to rank by the area that they add.
        suggest: How many places to suggest for new measurements, up to 1,000.
        roads: Lines in GPX, KML or GeoJSON, on which the suggested places must lie.
        measurements: A campaign to show on the map. Default: the sample that a trained model keeps.
        basemap: URL of online tiles that the page may show, with {z}, {x} and {y}.
        scheduler: Address of a Dask scheduler to run on. Default: this computer.
        parameters: Parameters of a classical model, by name. A trained model takes none.
        **sources: Terrain, coordinate system and constants; see `load_campaign`.

    Returns:
        A summary, the tables of areas in km², and the files that were written.

    Raises:
        InputError: An option is out of range, a site lacks a position, a budget or terrain, the map has too
            many pixels, or `out` cannot be written.
    """
    formats = formats.split(",") if isinstance(formats, str) else formats or FORMATS
    threshold_dbm = threshold_for(sources.get("radio"), threshold_dbm)
    options = MapOptions(
        radius_km,
        resolution_m,
        threshold_dbm,
        fade_margin_db,
        formats,
        suggest,
        basemap,
        noise_dbm,
        read_lines(Path(roads), sources.get("encoding")) if roads else None,
    )
    folder = Path(out)
    predictor = resolve(model, parameters, indoor)
    with without_repeats():
        if candidates is not None and predictor.located:
            raise InputError(
                "the model was trained with no site list, so it cannot predict a new site. Leave out --candidates."
            )
        plan = load_sites(sites, sources, predictor)
        terrain = plan.campaign.terrain.lenient()
        listed = [plan.on(terrain)]
        if candidates is not None:
            listed.append(load_sites(candidates, sources, predictor).on(terrain))
        today = None if against is None else load_sites(against, sources, predictor).on(terrain)
        groups = [*listed, today] if today else listed
        wanted = None if targets is None else read_targets(targets, sources).beside(plan)
        radius_m = 1000 * radius_km
        if predictor.located and not terrain.dem:
            resolution_m = resolution_m or radius_m / _PIXELS_PER_RADIUS
        grid = make_grid(np.vstack([group.places for group in groups]), radius_m, resolution_m, terrain)
        measured, inputs = _measured(measurements, predictor, sources)
        inputs += [*model_files(model), *(file for group in groups for file in group.campaign.files)]
        inputs += [*(wanted.files if wanted else ()), *([Path(roads)] if roads else [])]
        check_map_folder(folder, inputs)
        if terrain.has_profiles and grid.width * grid.height > _FEW_PIXELS:
            expect_large_job()
        for group in groups:
            check_sites(predictor, group)
        log.info("%s by %s pixels. Terrain: %s.", f"{grid.width:,}", f"{grid.height:,}", terrain.describe())
        least_dbm = threshold_dbm + (fade_margin_db or 0)
        job = Job(
            predictor,
            tuple(listed),
            grid,
            radius_m,
            least_dbm,
            fade_margin_db,
            noise_dbm,
            line_of_sight,
            today,
            wanted,
            fast,
        )
        _tell_of_interference(job)
        for group in groups:
            fetch_for_map(terrain.downloads, group.places, radius_m, sight=job.has_sight)
        store = TileStore(folder, job)
        _paint(job, store, scheduler)
        terrain.report_filled()
        result = write_map(job, store, options, measured, folder)
    store.clear()
    return result
