"""`pl-ml locate`: a site list from a log alone."""

import logging
from pathlib import Path
from typing import Unpack

import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.located import FEW_READINGS
from pl_ml.campaign.locating.log import locate_sites, readings_of
from pl_ml.campaign.locating.timing import report_timing
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.campaign.readings import level_column
from pl_ml.campaign.screening.screen import screened
from pl_ml.core.errors import InputError
from pl_ml.core.files import PathLike, atomic_folder, check_output
from pl_ml.core.geodesy import to_projected
from pl_ml.formats.writing import check_table_name, write_table

log = logging.getLogger(__name__)

_LEVEL_TITLES = {"rx_power_dbm": "Received power (dBm)", "field_dbuv_m": "Field strength (dBµV/m)"}


def map_of(out: PathLike) -> Path:
    return Path(out).with_suffix(".png")


def locate(data: Data, *, out: PathLike | None = None, **sources: Unpack[Sources]) -> pd.DataFrame:
    """Estimate where each transmitter of a log stands, from its levels and any timing advance.

    The cells of one eNodeB share a position. Any positions of transmitters in the log are not used.

    Args:
        data: The log, with `tx_id`, the receiver's position and a level: a campaign.toml or its folder, a
            table, a DataFrame or a `Campaign`.
        out: The CSV or Parquet file to write. It gets a PNG map beside it. Default: none is written.
        **sources: Coordinate system, constants and screening rules; see `load_campaign`.

    Returns:
        A row for each transmitter, with `tx_id`, `tx_lat`, `tx_lon`, the `radius_m` that holds the mast nine
            times in ten, and `tx_azimuth_deg` where the readings show a sector. `readings`, `timed_readings`
            and `cells_on_mast` say what it rests on. A log in projected coordinates adds `tx_x` and `tx_y`.

    Raises:
        InputError: The log cannot be read, it has no row with an id, a position and a level, or `out` cannot
            be written.

    Examples:
        >>> import numpy as np, pandas as pd, pl_ml
        >>> east, north = np.random.default_rng(0).uniform(-0.01, 0.01, (2, 500))
        >>> log = pd.DataFrame({"tx_id": "A", "rx_lat": 1 + north, "rx_lon": 30 + east})
        >>> log["rx_power_dbm"] = -150 - 30 * np.log10(np.hypot(east, north))
        >>> pl_ml.locate(log)[["tx_lat", "tx_lon"]].round(3).to_numpy().tolist()
        [[1.0, 30.0]]
    """
    campaign = load_with_defaults(data, sources, {}, whole=False)
    if "rx_x" in campaign.table and "rx_lat" not in campaign.links:
        raise InputError(
            f"{campaign.source} has projected coordinates. Name their system, as in --crs EPSG:32633."
        )
    if out is not None:
        check_table_name(Path(out))
        for path in (Path(out), map_of(out)):
            check_output(path, campaign.files)
    campaign = screened(campaign)
    readings = readings_of(campaign)
    sites = locate_sites(readings, campaign.source)
    report_timing(campaign.table, campaign.name)
    problems = readings.problem[readings.problem != ""].value_counts()
    if left_out := {**campaign.left_out, **{f"rows with {why}": count for why, count in problems.items()}}:
        log.warning(
            "%s: left out %s.", campaign.name, "; ".join(f"{n:,} {why}" for why, n in left_out.items())
        )
    if few := int((sites.readings < FEW_READINGS).sum()):
        log.warning(
            "%s: %d of %d transmitters have under %d readings.", campaign.name, few, len(sites), FEW_READINGS
        )
    if "rx_x" in campaign.table and (crs := campaign.declared.get("crs")):
        x, y = to_projected(sites.tx_lat, sites.tx_lon, str(crs))
        sites = sites.assign(tx_x=x.round(6), tx_y=y.round(6))
    if out is not None:
        from pl_ml.report.sites import sites_map

        name = None if "path_loss_db" in campaign.links else level_column(campaign.table)
        png = sites_map(
            sites, readings[readings.problem == ""], _LEVEL_TITLES.get(name or "", "Minus the path loss (dB)")
        )
        with atomic_folder(Path(out).parent) as scratch:
            (scratch / map_of(out).name).write_bytes(png)
            write_table(sites, scratch / Path(out).name)
    return sites
