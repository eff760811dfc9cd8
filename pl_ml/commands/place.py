"""`pl-ml place`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.commands.models import model_files, resolve
from pl_ml.core.columns import NUMBERS
from pl_ml.core.errors import InputError, some_of
from pl_ml.core.files import PathLike, atomic_folder, check_folder
from pl_ml.core.progress import silence, without_repeats
from pl_ml.formats.writing import write_table
from pl_ml.model.network import Places, Sites, joined
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published
from pl_ml.model.sites import load_sites, require_budget
from pl_ml.model.targets import Targets, read_targets
from pl_ml.planning.high_points import high_points
from pl_ml.planning.margins import Closing
from pl_ml.planning.placing import Goal, Placement, place

if TYPE_CHECKING:
    from pl_ml.model.trained import Model

log = logging.getLogger(__name__)

_FILES = ("chosen.csv", "plan.csv", "targets.csv", "backhaul.csv", "map.html")
_OF_ONE_SITE = ("tx_lat", "tx_lon", "tx_ground_m", "tx_azimuth_deg", "tx_beamwidth_h_deg")


def _like(existing: Sites | None) -> dict[str, float]:
    """The commonest radio among the existing sites, with the median of their heights."""
    if existing is None:
        return {}
    table = existing.as_list()
    radios = table[table.columns.intersection(NUMBERS).difference([*_OF_ONE_SITE, "tx_height_m"])]
    usual = radios.value_counts(dropna=False).index.to_frame().iloc[0].dropna()
    return {**usual.to_dict(), "tx_height_m": float(table.tx_height_m.median())}


def _candidates(
    data: Data | None,
    existing: Sites | None,
    places: Places,
    height_m: float | None,
    sources: Sources,
    predictor: Predictor,
) -> Sites:
    if height_m is not None:
        sources = sources | {"constants": {**(sources.get("constants") or {}), "tx_height_m": height_m}}
    if data is None:
        lat, lon = places.lat, places.lon
        if existing:
            terrain = existing.campaign.terrain
            lat, lon = np.append(lat, existing.places[:, 0]), np.append(lon, existing.places[:, 1])
        else:
            probe = (
                pd.DataFrame({"tx_lat": lat, "tx_lon": lon, "tx_height_m": 1, "frequency_mhz": 1})
                .dropna()
                .head(1)
            )
            with silence():
                terrain = load_sites(probe, sources, Published("free-space", {})).campaign.terrain
        data = points = high_points(terrain, lat, lon).assign(**_like(existing))
        if existing:
            log.info("The candidates are %d high points, with the existing sites' usual radio.", len(points))
        elif "tx_height_m" not in (sources.get("constants") or {}):
            raise InputError("the high points need masts. Give their height with --mast-height-m.")
    candidates = load_sites(data, sources, predictor, like=_like(existing), unnamed="candidate")
    return candidates.on(existing.campaign.terrain) if existing else candidates


def place_sites(
    model: "Model | PathLike",
    sites: Data | None = None,
    *,
    targets: Data,
    count: int | None = None,
    share: float | None = None,
    out: PathLike | None = None,
    candidates: Data | None = None,
    mast_height_m: float | None = None,
    backhaul: bool = False,
    threshold_dbm: float | None = None,
    confidence: float = 50.0,
    indoor: str | None = None,
    time_limit_s: float = 5.0,
    parameters: Mapping[str, Any] | None = None,
    **sources: Unpack[Sources],
) -> Placement:
    """Choose the sites that serve most targets, or the fewest that serve a share of them.

    Args:
        model: "auto", which needs no training; a classical model's name; or a `Model`, its file or its URI.
        sites: The sites that stand already, as a site list. Default: none.
        targets: A table of the places to serve. It may have a `weight`, and the receiver's own height, gain and loss.
        count: How many sites to choose.
        share: In place of `count`: the part of the targets' weight to serve, up to 1, or above that in percent.
        out: Folder for chosen.csv, plan.csv, targets.csv, backhaul.csv and map.html. Default: nothing is written.
        candidates: A site list to choose from. A column that it lacks is taken from `sites`. Default: about 300
            high points of the terrain.
        mast_height_m: The height of every candidate's antenna above the ground, in m.
        backhaul: Whether each new site must have a link to `sites`, through other new ones if need be.
        threshold_dbm: The weakest level that serves a target, in dBm. Default: the sites' rx_sensitivity_dbm, or the
            `radio`'s, or else −100. Where the sites have an uplink, that must close too.
        confidence: A link closes if its probability is at least this, in percent.
        indoor: "traditional" or "thermally-efficient": put the targets inside such buildings, by ITU-R P.2109.
        time_limit_s: How long to search for a better choice, in seconds. The result states the gap that is left.
        parameters: Parameters of a classical model or of `auto`, by name.
        **sources: Terrain, coordinate system, constants and the radio; see `load_campaign`.

    Returns:
        A summary, the chosen sites as a site list, and each target with whether it is served.

    Raises:
        InputError: An option is out of range, a site lacks a position, a height, a frequency or a power, no target
            can be predicted, or `out` cannot be written.
    """
    goal = Goal(count, share, time_limit_s)
    closing = Closing(resolve(model, parameters, indoor), threshold_dbm, confidence)
    if backhaul and sites is None:
        raise InputError(
            "--backhaul needs a network to reach. Give the existing sites after the model's name."
        )
    with without_repeats():
        between_masts = replace(closing, predictor=resolve(model, parameters)) if backhaul else None
        existing = None if sites is None else load_sites(sites, sources, closing.predictor)
        wanted: Targets = read_targets(targets, sources)
        new = _candidates(candidates, existing, wanted.places, mast_height_m, sources, closing.predictor)
        groups = [existing, new] if existing else [new]
        for group in groups:
            require_budget(group, "choosing sites")
        if existing and (twice := sorted(set(existing.names) & set(new.names))):
            raise InputError(f"{some_of(twice)} is both a site and a candidate. Give each its own tx_id.")
        if out is not None:
            inputs = [file for group in groups for file in group.campaign.files]
            check_folder(Path(out), _FILES, [*inputs, *wanted.files, *model_files(model)])
        terrain = new.campaign.terrain.lenient()
        every = joined(groups).on(terrain)
        result = place(closing, between_masts, every, len(every) - len(new), wanted.beside(groups[0]), goal)
    terrain.report_filled()
    if out is None:
        return result
    from pl_ml.report.planning import placement_page

    tables = {
        "chosen": result.chosen,
        "plan": result.plan,
        "targets": result.targets,
        "backhaul": result.backhaul,
    }
    with atomic_folder(Path(out)) as scratch:
        for name, table in tables.items():
            # An empty table replaces an earlier run's, which would pass for this one's.
            if table is not None or (Path(out) / f"{name}.csv").exists():
                write_table(
                    pd.DataFrame(columns=["from_id"]) if table is None else table.round(7),
                    scratch / f"{name}.csv",
                )
        (scratch / "map.html").write_text(placement_page(result, new.places, terrain), encoding="utf-8")
        files = [Path(out) / file.name for file in sorted(scratch.iterdir())]
    return replace(result, files=files)
