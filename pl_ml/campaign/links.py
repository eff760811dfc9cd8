"""From typed rows to links: positions, distance, bearing, the measured loss, and what each row lacks."""

import logging
from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd

from pl_ml.campaign.budget import eirp_dbm, net_gain_db
from pl_ml.core.arrays import Floats, sample_rows
from pl_ml.core.columns import LABELS, POSITIONS, RADIO, SAME_BAND, YES_OR_NO, all_forms, labels, require
from pl_ml.core.errors import InputError
from pl_ml.core.geodesy import length_and_bearing, to_degrees
from pl_ml.core.radio import field_over_power_db
from pl_ml.formats.antennas import patterns_of

log = logging.getLogger(__name__)

PATTERNS = ("tx_pattern", "tx_beamwidth_h_deg", "tx_beamwidth_v_deg")
_PROJECTED = ("tx_x", "tx_y", "rx_x", "rx_y")
_OPTIONAL = ("tx_ground_m", "rx_ground_m", "tx_azimuth_deg", "tx_tilt_deg", "tx_power_dbm", *PATTERNS[1:])

# Every model takes the logarithm of these, so zero cannot stand.
SHORTEST_KM = 0.001
LOWEST_M = 0.1
_MOST_PLACES = 5000


def _in_degrees(table: pd.DataFrame, ends: tuple[str, ...], crs: str, source: str) -> pd.DataFrame:
    columns = {}
    for end in ends:
        columns[f"{end}_lat"], columns[f"{end}_lon"] = to_degrees(table[f"{end}_x"], table[f"{end}_y"], crs)
    positions = pd.DataFrame(columns, table.index)
    given = table[[f"{end}_{axis}" for end in ends for axis in "xy"]].notna().all(axis=1)
    if (lost := given & ~(positions.abs() <= [90, 360] * len(ends)).all(axis=1)).any():
        raise InputError(
            f"{source}, row {lost.idxmax()}: the position is not on earth in {crs}. Check --crs."
        )
    return positions.where(np.isfinite(positions))


def _positions(table: pd.DataFrame, crs: str, source: str, whole: bool) -> pd.DataFrame | None:
    def has(names: tuple[str, ...]) -> list[bool]:
        return [name in table for name in names]

    if all(has(_PROJECTED)) and crs:
        return _in_degrees(table, ("tx", "rx"), crs, source)
    if all(has(POSITIONS)):
        return table[list(POSITIONS)].copy()
    no_crs = InputError(f"{source} has projected coordinates. Name their system, as in --crs EPSG:32633.")
    if all(has(_PROJECTED)):
        raise no_crs
    if "distance_km" in table:
        return None
    # A log that names its transmitters, and says nothing of where they are, can have them located.
    siteless = not any(has((*POSITIONS[:2], *_PROJECTED[:2])))
    if (siteless and "tx_id" in table) or not whole:
        if all(has(_PROJECTED[2:])) and crs:
            return _in_degrees(table, ("rx",), crs, source)
        if all(has(POSITIONS[2:])):
            return table[list(POSITIONS[2:])].copy()
        if not whole:
            return table[[]].copy()
        if all(has(_PROJECTED[2:])):
            raise no_crs
    if siteless and all(has(POSITIONS[2:])):
        raise InputError(
            f"{source} has no column tx_lat or tx_lon. Add them, map them under [columns] in a campaign.toml, or give "
            "constants with --set tx_lat=VALUE. With no site list, name each row's transmitter in a column tx_id."
        )
    for names in (POSITIONS, _PROJECTED):
        if any(has(names)):
            require(table, names, source)
    raise InputError(
        f"{source} does not say where its links are. Give the columns tx_lat, tx_lon, rx_lat and rx_lon; "
        f"or tx_x, tx_y, rx_x and rx_y with --crs; or distance_km, or a distance with its unit in its name. "
        f"It has: {', '.join(table.columns[:20])}."
    )


def require_sites(links: pd.DataFrame, source: str, site_list: object = None) -> None:
    """Refuse a log with no site list, where none can be estimated."""
    if "distance_km" not in links:
        require(links, POSITIONS[:2] if site_list else (), source, site_list)
        raise InputError(
            f"{source} has no column tx_lat or tx_lon. Add them, or give a site list with --transmitters; "
            "`pl-ml locate` estimates one."
        )


def has_patterns(links: pd.DataFrame) -> bool:
    return any(name in links for name in PATTERNS)


def _pattern_gain_dbi(table: pd.DataFrame) -> Floats | float:
    if "tx_pattern" not in table:
        return 0.0
    gain_dbi = np.zeros(len(table))
    stated = table.filter(regex="^(tx_gain_db[id]|ei?rp_(dbm|w))$").notna().any(axis=1).to_numpy()
    powered = table.filter(regex="^tx_power_(dbm|w)$").notna().any(axis=1).to_numpy()
    for file, pattern, rows in patterns_of(table):
        gain_dbi[rows] = pattern.gain_dbi or 0.0
        if pattern.gain_dbi is None and (rows & powered & ~stated).any():
            log.warning("%s states no gain, so its peak is taken as 0 dBi. Give tx_gain_dbi.", file)
    return gain_dbi


def antenna_gain_db(table: pd.DataFrame, source: str) -> Floats:
    """The peak gain of each site's antenna, less its losses."""
    return np.zeros(len(table)) + net_gain_db(table, "tx", source, _pattern_gain_dbi(table))


def _warn_of_unfit_patterns(table: pd.DataFrame) -> None:
    for file, pattern, rows in patterns_of(table) if "frequency_mhz" in table else ():
        if pattern.tilt_deg <= -2:  # Some converters turn the vertical cut over.
            doubt = (
                "%s aims its beam %g° above the horizon. If it should tilt down, give the maker's own file."
            )
            log.warning(doubt, file, -pattern.tilt_deg)
        low_mhz, high_mhz = pattern.band_mhz or (pattern.frequency_mhz or np.nan,) * 2
        used_mhz = table.frequency_mhz[rows]
        if (outside := (used_mhz * SAME_BAND < low_mhz) | (used_mhz > SAME_BAND * high_mhz)).any():
            stated = f"{low_mhz:g}" if low_mhz == high_mhz else f"{low_mhz:g} to {high_mhz:g}"
            log.warning(
                "%s is a pattern for %s MHz, and is used at %g MHz. Its beams and gain differ there. "
                "Give that band's own file.",
                file,
                stated,
                used_mhz[outside].iloc[0],
            )


def _add_levels(links: pd.DataFrame, table: pd.DataFrame, source: str) -> None:
    """The budget, and the measured loss from whichever reading each row has."""
    losses = [table.path_loss_db] if "path_loss_db" in table else []
    if (radiated_dbm := eirp_dbm(table, source, _pattern_gain_dbi(table))) is not None:
        links["budget_dbm"] = radiated_dbm + net_gain_db(table, "rx", source)
        if "rx_power_dbm" in table:
            losses.append(links.budget_dbm - table.rx_power_dbm)
        if "field_dbuv_m" in table and "frequency_mhz" in table:
            losses.append(radiated_dbm - table.field_dbuv_m + field_over_power_db(table.frequency_mhz))
    if losses:
        links["path_loss_db"] = reduce(pd.Series.fillna, losses)


def _add_uplink(links: pd.DataFrame, table: pd.DataFrame, source: str) -> None:
    """The budget from the receiver back to the site, through the same antennas."""
    if "uplink_power_dbm" not in table:
        return
    has_gain = table.columns.isin([*all_forms("tx_gain_dbi"), "tx_pattern"]).any()
    if table.columns.isin(all_forms("eirp_dbm")).any() and not has_gain:
        log.warning(
            "%s: an EIRP does not tell the site's gain, so the uplink takes 0 dBi. Give tx_gain_dbi.", source
        )
    gains_db = antenna_gain_db(table, source) + net_gain_db(table, "rx", source)
    links["uplink_budget_dbm"] = table.uplink_power_dbm + gains_db
    for name in table.columns.intersection(["rx_sensitivity_dbm", "tx_sensitivity_dbm"]):
        links[name] = table[name]


def _add_what_went_unheard(links: pd.DataFrame, table: pd.DataFrame) -> None:
    """The receiver's limit as a loss, and the marks of missed and serving rows."""
    limits = [table.max_path_loss_db] if "max_path_loss_db" in table else []
    if "rx_sensitivity_dbm" in table and "budget_dbm" in links:
        limits.append(links.budget_dbm - table.rx_sensitivity_dbm)
    if limits:
        links["max_path_loss_db"] = reduce(pd.Series.fillna, limits)
    for name in YES_OR_NO:
        if name in table and pd.api.types.is_bool_dtype(table[name]):
            links[name] = table[name]
    if "missed" in links and "path_loss_db" in links:
        # A logger may write its own floor there.
        links["path_loss_db"] = links.path_loss_db.mask(links.missed)


def make_links(
    table: pd.DataFrame,
    declared: Mapping[str, object],
    source: str,
    *,
    whole: bool = True,
    part: bool = False,
) -> pd.DataFrame:
    """The standard form of each row. `problem` says why a row is unusable, and is empty otherwise.

    An optional column that is empty is dropped, unless the table is only a `part`.
    """
    links = _positions(table, str(declared.get("crs", "")), source, whole)
    if links is None:
        # The receiver's place is of no use to a model without the transmitter's, but it can be screened.
        placed = not whole and {"rx_lat", "rx_lon"} <= set(table)
        links = table[["distance_km", "rx_lat", "rx_lon"] if placed else ["distance_km"]].copy()
    essential = list(links)
    if "tx_lat" in links:
        length_m, bearing_deg = length_and_bearing(*(links[name].to_numpy() for name in POSITIONS))
        links["distance_km"] = length_m / 1000
        links["bearing_deg"] = bearing_deg
    for name in (*RADIO, *_OPTIONAL, *LABELS):
        if name in table and (part or name not in _OPTIONAL or table[name].notna().any()):
            links[name] = table[name]
    if (device := declared.get("device")) in table.columns:
        links["device"] = labels(table[device])
    for name, least in (("distance_km", SHORTEST_KM), ("tx_height_m", LOWEST_M), ("rx_height_m", LOWEST_M)):
        if name in links:
            links[name] = links[name].clip(lower=least)
    _warn_of_unfit_patterns(table)
    _add_levels(links, table, source)
    _add_uplink(links, table, source)
    _add_what_went_unheard(links, table)

    links["problem"] = ""
    for name in reversed([*essential, *links.columns.intersection(RADIO)]):
        links.loc[links[name].isna(), "problem"] = "no position" if name in POSITIONS else f"no {name}"
    return links


def measured_places(links: pd.DataFrame, *, level_only: bool = False) -> Floats:
    """Rows of latitude, longitude, loss, received power and ground height, for a map. What is not known is NaN."""
    table = links.reindex(columns=["rx_lat", "rx_lon", "path_loss_db", "budget_dbm", "rx_ground_m"])
    table = table.dropna(subset=["rx_lat", "rx_lon", "path_loss_db"])
    places = table.iloc[sample_rows(len(table), _MOST_PLACES, 0)].to_numpy(float, copy=True)
    places[:, 3] -= places[:, 2]
    if level_only:
        places[:, 2] = np.nan
    return places
