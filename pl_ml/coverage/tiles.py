"""One tile of a map: what its pixels receive, reduced to layers and sums."""

from dataclasses import dataclass

import numpy as np

from pl_ml.core.arrays import Floats, Ints
from pl_ml.coverage.change import Change, known
from pl_ml.coverage.fast import CHECKED_PIXELS, interpolating
from pl_ml.coverage.grid import Window
from pl_ml.coverage.interference import sinr_db
from pl_ml.coverage.job import Job
from pl_ml.coverage.reception import Reception, Served, receive, within
from pl_ml.model.network import Places, Signals
from pl_ml.model.output import chance_of
from pl_ml.model.sight import clearance_ratios, verdicts


@dataclass(frozen=True)
class Tile:
    """`areas` has sums in km² for each of `cells`, and `change` the fields of a `Change`.

    `patterns` are the sets of those cells that cover some ground, as packed bits, and `pattern_km2` that ground.
    `reasons` counts the paths with each flag. `sample` has the latitude, longitude and level of random pixels.
    """

    layers: dict[str, Floats]
    cells: Ints
    areas: dict[str, Floats]
    mapped_km2: Floats
    patterns: Ints
    pattern_km2: Floats
    reasons: dict[str, int]
    change: dict[str, Floats]
    sample: Floats


def _near(job: Job, window: Window, places: Places) -> dict[int, Ints]:
    index = np.arange(len(places)).reshape(window.shape)
    corner = [window.columns.start, window.rows.start] * 2
    near = {}
    for mast in job.masts_in(window).tolist():
        left, top, right, bottom = np.maximum(job.boxes[mast] - corner, 0)
        near[mast] = within(job.cells, mast, places, index[top:bottom, left:right].ravel(), job.radius_m)
    return near


def _clearance(job: Job, places: Places, plan: Served) -> Floats:
    """One path a pixel, from its best server, where the prediction has not measured it already."""
    ratio = plan.clearance.copy()
    if len(at := np.flatnonzero(np.isnan(ratio) & (plan.cell >= 0))):
        ratio[at] = clearance_ratios(job.cells.network.links(plan.cell[at], places[at]))
    return ratio


def _layers(job: Job, places: Places, shape: tuple[int, int], found: Reception) -> dict[str, Floats]:
    plan, today = found.lists[0], found.lists[-1]
    level_dbm = known(plan.level_dbm)
    layers = {"rx_power": level_dbm, "path_loss": plan.loss_db, "interval_width": 2 * plan.half_width_db}
    layers["available_power"] = level_dbm - (job.fade_margin_db or 0)
    if "best_server" in job.layers:
        layers["best_server"] = np.where(plan.cell < 0, np.nan, plan.cell + 1)
        layers["server_margin"] = level_dbm - known(plan.second_dbm)
        layers["site_count"] = np.where(plan.cell < 0, np.nan, plan.masts)
    if "uplink_margin" in job.layers:
        layers["uplink_margin"] = known(level_dbm + job.cells.network.uplink_lead_db[plan.cell])
    if "probability" in job.layers:
        layers["probability"] = chance_of(level_dbm - job.threshold_dbm, plan.half_width_db)
    if job.has_sight:
        layers["fresnel_clearance"] = _clearance(job, places, plan)
        layers["line_of_sight"] = verdicts(layers["fresnel_clearance"])
    if job.today:
        layers["today_rx_power"] = known(today.level_dbm)
        layers["change"] = level_dbm - layers["today_rx_power"]
    for band in job.cells.bands_mhz:
        layers[f"rx_power_{band}mhz"] = known(plan.band_dbm[band])
        layers[f"change_{band}mhz"] = known(plan.band_dbm[band]) - known(today.band_dbm[band])
    if job.noise_dbm is not None:
        each_db = sinr_db(job, places, shape, found)
        layers |= {"sinr": each_db[0], "today_sinr": each_db[-1], "sinr_change": each_db[0] - each_db[-1]}
        unknown = int(np.sum(np.isnan(each_db[0]) & (plan.cell >= 0)))
        found.reasons["no SINR, since the path from an interfering site has no prediction"] = unknown
    return {name: layers[name].astype(np.float32).reshape(shape) for name in job.layers}


def _patterns(found: Reception, km2: Floats) -> tuple[Ints, Floats]:
    packed = np.zeros((len(km2), len(found.reach) // 8 + 1), np.uint8)
    for k, reach in enumerate(found.reach.values()):
        packed[reach.covered, k // 8] |= 128 >> k % 8
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    return packed[firsts], np.bincount(which, km2).astype(float)


def _sample(job: Job, window: Window, places: Places, plan: Served) -> Floats:
    mapped = np.flatnonzero(plan.cell >= 0)
    count = min(-(-CHECKED_PIXELS * len(mapped) // job.most_pixels), len(mapped)) if job.fast else 0
    random = np.random.default_rng([window.rows.start, window.columns.start])
    at = random.choice(mapped, count, replace=False)
    return np.column_stack([places.lat[at], places.lon[at], plan.level_dbm[at]])


def map_tile(job: Job, window: Window) -> Tile:
    column, row = window.centres
    places = Places(*job.grid.places(column.ravel(), row.ravel()))
    wide_m, tall_m = job.grid.steps_m(column.mean(axis=1), row[:, 0])
    km2 = np.repeat(wide_m * tall_m / 1e6, window.shape[1])

    def exactly(cell: Ints, pixel: Ints) -> Signals:
        return job.cells.network.signals(cell, places, pixel, sight=job.has_sight)

    predict = interpolating(exactly, window.shape, job.threshold_dbm) if job.fast else exactly
    near = _near(job, window, places)
    found = receive(job.cells, near, predict, km2, job.threshold_dbm, sum_channels=job.noise_dbm is not None)

    plan, cells = found.lists[0], np.array(list(found.reach), int)
    served = plan.level_dbm >= job.threshold_dbm
    reaches = found.reach.values()
    areas = {
        "predicted_km2": np.array([reach.predicted for reach in reaches]),
        "covered_km2": np.array([km2[reach.covered].sum() for reach in reaches]),
        "flagged_km2": np.array([reach.flagged for reach in reaches]),
        "no_data_km2": np.array([reach.no_data for reach in reaches]),
        "best_server_km2": np.bincount(plan.cell[served], km2[served], len(job.cells.built))[cells],
    }
    both = served & (
        known(plan.level_dbm) + job.cells.network.uplink_lead_db[plan.cell] >= (job.fade_margin_db or 0)
    )
    areas["both_ways_km2"] = np.bincount(plan.cell[both], km2[both], len(job.cells.built))[cells]
    layers = _layers(job, places, window.shape, found)
    patterns, pattern_km2 = _patterns(found, km2)
    return Tile(
        layers=layers,
        cells=cells,
        areas=areas,
        mapped_km2=km2[plan.cell >= 0].sum(),
        patterns=patterns,
        pattern_km2=pattern_km2,
        reasons={reason: count for reason, count in found.reasons.items() if count},
        change=vars(Change.of(job.cells, found, km2, job.threshold_dbm)) if job.today else {},
        sample=_sample(job, window, places, plan),
    )
