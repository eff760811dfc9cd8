"""The table of transmitters, and joining it to the measurements."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.campaign.config import CampaignConfig
from pl_ml.campaign.identity import name_sites
from pl_ml.campaign.links import PATTERNS
from pl_ml.campaign.readings import marked
from pl_ml.core.arrays import Bools
from pl_ml.core.columns import STANDARD, TARGETS, YES_OR_NO, all_forms, numbers, plain_name, require, typed
from pl_ml.core.errors import InputError, check_names
from pl_ml.formats.antennas import patterns_of
from pl_ml.formats.headers import standardise
from pl_ml.formats.headers.words import read_header
from pl_ml.formats.tables import read_table
from pl_ml.formats.toml_files import Scalar

log = logging.getLogger(__name__)

# What describes the moving end cannot come from a table of sites.
_RECEIVER = ("rx_lat", "rx_lon", "rx_x", "rx_y", "rx_ground_m")
OF_THE_MEASUREMENT = (*_RECEIVER, "distance_km", "route", "link", *TARGETS, *YES_OR_NO)
_CONDUCTED = all_forms("tx_power_dbm")
_RADIATED = all_forms("eirp_dbm")
_POWERS = (*_CONDUCTED, *_RADIATED)
_GAINS = all_forms("tx_gain_dbi")
_OF_THE_ANTENNA = (*_GAINS, "tx_loss_db", "tx_tilt_deg", "tx_azimuth_deg", *PATTERNS)

UNLISTED = "no entry in the table of transmitters"
# These columns last only until the log and the list are joined.
TILT_PARTS = _MECHANICAL, _ELECTRICAL, _TOTAL = ["<mechanical tilt>", "<electrical tilt>", "<total tilt>"]


class SiteList(NamedTuple):
    """`values` has the standard columns of each transmitter, and `names` its identifying columns, both by `tx_id`.

    Unless the list is `named`, the ids are made up.
    """

    values: pd.DataFrame
    names: pd.DataFrame
    named: bool
    origin: str


def _inline(entries: list[dict[str, Scalar]], origin: str, folder: Path) -> pd.DataFrame:
    sites = pd.DataFrame(entries, index=range(1, len(entries) + 1))
    check_names("standard column", sites, STANDARD, origin)
    return typed(sites, origin, folder)


def _keyed(table: pd.DataFrame, id_header: str | None, origin: str) -> SiteList:
    if not len(table):
        raise InputError(f"{origin} lists no transmitter. Add one row for each.")
    table, names = name_sites(table, id_header, origin)
    named = "tx_id" in table
    numbered = pd.Series([f"site {n + 1}" for n in range(len(table))], table.index)
    ids = table.tx_id if named else numbered
    if len(ids) > 1:
        ids = ids.where(ids != "", numbered)
    if ids.duplicated().any():
        raise InputError(
            f"{origin} lists transmitter {ids[ids.duplicated()].iloc[0]!r} twice. Give each row its own id, "
            "or add a column that tells them apart, such as the sector."
        )
    columns = table.columns.intersection(STANDARD).difference(["tx_id", *OF_THE_MEASUREMENT], sort=False)
    index = pd.Index(ids, name="tx_id")
    return SiteList(
        table[columns].set_axis(index), names.assign(id=names.get("id", "")).set_axis(index), named, origin
    )


def with_tilt_part(table: pd.DataFrame, mapped: Mapping[str, str], otherwise: str = "") -> pd.DataFrame:
    """The tilt once more, under the name of the part that its header says it is."""
    kinds = read_header(mapped.get("tx_tilt_deg", "")).terms & {"mechanical", "electrical", "total"}
    part = _MECHANICAL if kinds == {"mechanical"} else _ELECTRICAL if kinds == {"electrical"} else otherwise
    return table.assign(**{part: table.tx_tilt_deg}) if part and "tx_tilt_deg" in table else table


def with_whole_tilt(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """`tx_tilt_deg` is the total. A mechanical tilt gains the other table's electrical one, or the pattern file's."""
    if _MECHANICAL in table:
        parts = table.reindex(columns=TILT_PARTS)
        for _, pattern, rows in patterns_of(table.drop(columns="tx_tilt_deg")):
            parts.loc[rows & parts[_ELECTRICAL].isna(), _ELECTRICAL] = pattern.tilt_deg
        whole_deg = parts[_TOTAL].fillna(parts[_MECHANICAL] + parts[_ELECTRICAL])
        if (whole_deg - table.tx_tilt_deg).any():
            log.info("%s: added each antenna's electrical tilt to its mechanical one.", source)
        table = table.assign(tx_tilt_deg=whole_deg.fillna(table.tx_tilt_deg))
    return table.drop(columns=TILT_PARTS, errors="ignore")


def _warn_of_gaps(values: pd.DataFrame, origin: str) -> None:
    """A power or a gain that only some sites have was more likely forgotten than meant."""

    def has(*names: str) -> pd.Series:
        return values.reindex(columns=names).replace("", np.nan).notna().any(axis=1)

    needs_gain = has(*_CONDUCTED) & ~has(*_RADIATED, "tx_pattern")
    gaps = {
        "no power, so it gets no level": ~has(*_POWERS) & has(*_POWERS).any(),
        "no gain, so 0 dBi is taken": needs_gain & ~has(*_GAINS) & has(*_GAINS).any(),
    }
    for gap, lacking in gaps.items():
        if lacking.any():
            others = f" The same holds for {lacking.sum() - 1:,} more." if lacking.sum() > 1 else ""
            log.warning("%s: %r has %s.%s", origin, lacking.idxmax(), gap, others)


def read_sites(config: CampaignConfig, source: str, settled: Collection[str], level: str) -> SiteList | None:
    """The campaign's transmitters, with the overrides applied, and the power that goes with the kind of `level`."""
    folder = Path(source).parent
    if config.transmitters is None:
        if config.overrides:
            raise InputError(
                f"{source} has [[overrides]] but no table of transmitters. Use [[transmitters]] instead."
            )
        return None
    if isinstance(given := config.transmitters, Path):
        table, mapping = read_table(given, config.encoding), config.transmitter_columns
        table, mapped = standardise(table, str(given), mapping, sites=True, settled=settled, level=level)
        sites = _keyed(typed(table, str(given), given.parent), mapped.get("tx_id"), str(given))
    else:
        origin = f"{source}, [[transmitters]]"
        sites, mapped = _keyed(_inline(given, origin, folder), None, origin), {}
    values = sites.values
    changes = pd.DataFrame()
    if config.overrides:
        origin = f"{source}, [[overrides]]"
        entries = _inline(config.overrides, origin, folder)
        require(entries, ["tx_id"], origin)
        if entries.tx_id.duplicated().any():
            twice = entries.tx_id[entries.tx_id.duplicated()].iloc[0]
            raise InputError(f"{origin} lists transmitter {twice!r} twice. Keep one row for each.")
        changes = _keyed(entries, None, origin).values
        check_names("transmitter", changes.index, values.index, origin)
        values = changes.replace("", np.nan).combine_first(values).loc[values.index]
    values = with_tilt_part(values, mapped, _TOTAL)
    if "tx_tilt_deg" in changes:  # An override's tilt is a total already.
        values[_TOTAL] = changes.tx_tilt_deg.reindex(values.index).fillna(values.get(_TOTAL, np.nan))
    _warn_of_gaps(values, sites.origin)
    return sites._replace(values=values)


def station_columns(table: pd.DataFrame, ids: Collection[str]) -> dict[str, str]:
    """The id that each column of a wide table holds the readings of. Any other table has none."""
    if "tx_id" in table or table.columns.isin(TARGETS).any():
        return {}
    known = {plain_name(name): name for name in ids}
    stations = {}
    for column in table.columns.difference(STANDARD, sort=False):
        name = plain_name(column).removesuffix("_(dbm)").removesuffix("_(db)")
        # The id may follow a prefix, as in RSRP_A1.
        if match := known.get(name) or known.get(name.partition("_")[2]):
            stations[column] = match
    return stations if len(set(stations.values())) == len(stations) else {}


def narrow(
    table: pd.DataFrame, ids: Collection[str], source: str, *, keep_empty: bool = False
) -> tuple[pd.DataFrame, int]:
    """A wide table, with a column of readings for each station, as one row a reading; and the empty cells' count.

    An empty cell gives no row, since the station may have been off, unless `keep_empty` or its row is `missed`.
    """
    if not (stations := station_columns(table, ids)):
        return table, 0
    levels = pd.concat(
        {id_: numbers(table[column], source, decimal_comma=True) for column, id_ in stations.items()}
    )
    missed = np.tile(marked(table, "missed"), len(stations))
    kept = levels if keep_empty else levels[levels.notna() | missed]
    target = "rx_power_dbm" if levels.dropna().median() < 0 else "path_loss_db"
    log.info("%s: read %d columns as the %s of one station each.", source, len(stations), target)
    station, row = kept.index.get_level_values(0), kept.index.get_level_values(1)
    long = table.drop(columns=list(stations)).loc[row].assign(tx_id=station, **{target: kept.to_numpy()})
    long.index = [f"{r} ({s})" for r, s in zip(row, station, strict=True)]
    return typed(long, source), len(levels) - len(kept)


def with_site_values(table: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Each link with its transmitter's values, which win over the measurements' own."""
    joined = sites.reindex(table.tx_id).set_axis(table.index)
    table = table.copy(deep=False)
    for name in joined:
        table[name] = joined[name].replace("", np.nan).fillna(table[name]) if name in table else joined[name]
    return table


def _warn_of_unused_gain(table: pd.DataFrame, sites: SiteList) -> None:
    """An EIRP has the sender's gain in it. One that is not the list's own may be a LoRa node's, in an uplink."""
    listed = sites.values.dropna(axis=1, how="all")
    unused = listed.columns.intersection([*_GAINS, "tx_loss_db"])
    if len(unused) and table.columns.isin(_RADIATED).any() and not listed.columns.isin(_RADIATED).any():
        log.warning(
            "%s: the sites' gain and loss are not used, since an EIRP is given. If that is the moving end's, "
            "as in a LoRa uplink, give it as tx_power_dbm instead.",
            sites.origin,
        )


def _without_outdated(
    table: pd.DataFrame, values: pd.DataFrame, overridden: Collection[str], source: str
) -> pd.DataFrame:
    """A table of predictions has the sites as they were then. The list may have been edited since."""
    if "predicted_path_loss_db" not in table:
        return table
    listed = set(all_forms(*values))
    if not listed.isdisjoint(_POWERS):
        listed.update(_POWERS)
    table = table.drop(columns=list(listed.difference(overridden)), errors="ignore")
    if kept := [name for name in _OF_THE_ANTENNA if name in table and name not in overridden]:
        log.warning(
            "%s is an earlier prediction, and its %s still apply, though the site list lacks them.",
            source,
            ", ".join(kept),
        )
    return table


def join_sites(
    table: pd.DataFrame, sites: SiteList, source: str, overridden: Collection[str], *, part: bool
) -> tuple[pd.DataFrame, Bools]:
    """Give each link its transmitter's values, and mark the links whose transmitter is not listed."""
    values = sites.values.drop(columns=list(overridden), errors="ignore")
    table = _without_outdated(table, values, overridden, source)
    _warn_of_unused_gain(table, sites)
    if not sites.named and "tx_id" in table and not table.tx_id.isin(values.index).any():
        if len(values) > 1 or table.tx_id[table.tx_id != ""].nunique() > 1:
            raise InputError(
                f"{sites.origin} has no column tx_id, so the transmitters that {source} names cannot be found in it. "
                "Add one, or map it under [transmitter_columns] in a campaign.toml."
            )
        named = with_site_values(table.assign(tx_id=values.index[0]), values)
        return named.assign(tx_id=table.tx_id), np.zeros(len(table), bool)
    if "tx_id" not in table and len(values) == 1:
        table = with_site_values(table.assign(tx_id=values.index[0]), values)
        return table if sites.named else table.drop(columns="tx_id"), np.zeros(len(table), bool)
    require(table, ["tx_id"], source)
    unlisted = ~table.tx_id.isin(values.index)
    if unlisted.all() and not part:
        raise InputError(
            f"{source}, row {table.index[0]}: transmitter {table.tx_id.iloc[0]!r} is not in the table of transmitters, "
            f"nor is any other; it lists such as {values.index[0]!r}. Use the same ids in both."
        )
    return with_site_values(table, values), unlisted.to_numpy()


def with_dummy_receivers(sites: pd.DataFrame) -> pd.DataFrame:
    """A site list as links, with placeholder positions for the receivers."""
    nowhere = {"rx_lat": 0.0, "rx_lon": 0.0, "rx_x": sites.get("tx_x", 0.0), "rx_y": sites.get("tx_y", 0.0)}
    return sites.drop(columns=list(OF_THE_MEASUREMENT), errors="ignore").assign(**nowhere)
