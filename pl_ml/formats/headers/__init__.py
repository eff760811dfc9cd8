"""Reading columns by the meaning and the unit of their headers.

`words` splits a header, `meanings` says what the words stand for, `values` converts a column and tests the guess,
`choosing` decides between columns, and `rivals` weighs the level and the power once more.
"""

import logging
import re
from collections.abc import Collection, Mapping
from itertools import chain
from pathlib import Path

import pandas as pd

from pl_ml.core.columns import NUMBERS, STANDARD, TARGETS, find_column, name_columns, plain_name
from pl_ml.core.errors import InputError
from pl_ml.formats.headers.choosing import Chooser, share_rows, total
from pl_ml.formats.headers.kind_columns import by_kind
from pl_ml.formats.headers.record import Reading, note
from pl_ml.formats.headers.rivals import POWERS, match_power, name_rival_levels, reference_level
from pl_ml.formats.headers.split_angles import with_whole_angles
from pl_ml.formats.headers.unit_columns import unit_beside
from pl_ml.formats.headers.units import units_of
from pl_ml.formats.headers.unused import overlooked, pattern_names
from pl_ml.formats.headers.values import Column
from pl_ml.formats.headers.words import read_header, split_unit
from pl_ml.formats.logs import read_log
from pl_ml.formats.logs.channels import from_channels

__all__ = ["LEVEL_NAMES", "fixed_mapping", "split_unit", "standardise"]

log = logging.getLogger(__name__)

_LEVELS = "rxpower rsrp rscp rxlev receivedpower potenciarecebida level rssi signal niveldesinal nivel sinal potencia"
LEVEL_NAMES = _LEVELS.split()
_IDS = "cellid bts btsid siteid eci cell cellname site station celula erb estacao gateway"
_OWNERS = frozenset({"tx", "site", "station", "cell"})


def _id_column(table: pd.DataFrame, taken: Collection[str], sites: bool) -> str | None:
    free = [name for name in table if name not in (*STANDARD, *taken)]
    bare = {split_unit(name): name for name in reversed(free)}
    for alias in (f"{_IDS} id name nome nombre" if sites else _IDS).split():
        if (alias, "") in bare:
            return bare[alias, ""]
    for header in map(read_header, free):
        terms = header.terms - {"aside", "serving"}
        named = ("id" in terms or sites) and not header.strange and not header.unit
        if named and terms & _OWNERS and terms <= {*_OWNERS, "id"}:
            return header.name
    return None


def _pattern_column(table: pd.DataFrame, source: str) -> str | None:
    """Under any header, the names of pattern files that are there."""
    for name in table:
        if any((Path(source).parent / file).is_file() for file in pattern_names(table[name])):
            return name
    return None


def _mapped(table: pd.DataFrame, standard: str, text: str, source: str, comma: bool) -> list[Column]:
    """The columns of one line of a mapping: "Name", "Name [unit]", "One + Other", or "" for none."""
    names = set(map(plain_name, table))
    if not text and text not in names:
        return []
    columns = []
    whole = plain_name(text) in names or standard not in NUMBERS
    for part in [text] if whole else text.split(" + "):
        with_unit = (
            None if whole or plain_name(part) in names else re.fullmatch(r"(.+?)\s*\[([^\[\]]+)\]\s*", part)
        )
        name, unit = with_unit.groups() if with_unit else (part, "")
        name = find_column(table, name, source)
        if standard in NUMBERS and name != standard:
            unit = unit.strip() or unit_beside(table, name)
        column = Column(standard, table[name], source, comma, unit.strip())
        if standard in NUMBERS and column.name != standard and column.bad_unit:
            own, units = units_of(standard)
            raise InputError(
                f"{source}, column {column.name}: {column.bad_unit}, so it cannot be {standard}. Map another column, "
                f'or give its true unit, as in {standard} = "{column.name} [{own}]". Units: {", ".join(units)}.'
            )
        columns.append(column)
    if len(columns) > 1 and units_of(standard)[0] not in ("m", "deg", "dB", "dBi") and share_rows(columns):
        raise InputError(f"{source}: columns cannot be added up to {standard}. Map one column to it.")
    return columns


def _said(standard: str, columns: list[Column], joined: Mapping[str, list[str]]) -> str:
    steps = dict.fromkeys(column.how for column in columns if standard in NUMBERS and column.how)
    names = [name for column in columns for name in (column.name, *joined.get(column.name, ()))]
    return f"{' + '.join(names)} as {standard}" + (f" ({'; '.join(steps)})" if steps else "")


def _warnings(chooser: Chooser) -> list[str]:
    used = {column.name for columns in chooser.chosen.values() for column in columns}
    unused = overlooked(chooser.table, {*STANDARD, *used, *chooser.repeats}, chooser.sites)
    unused |= {name: why for name, why in chooser.unused.items() if name not in used}
    return chooser.cautions + [
        f"column {name} is not used: {why}. To use it, map it under {chooser.section}."
        for name, why in unused.items()
    ]


def standardise(
    table: pd.DataFrame,
    source: str,
    mapping: Mapping[str, str],
    *,
    sites: bool = False,
    settled: Collection[str] = (),
    level: str | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Add a standard column for each that `mapping` names or that is recognised; and tell which they were.

    A log's format gives its columns first, except those that are mapped, present or `settled`. The power is
    matched to the kind of `level`, such as RSRP. That is the table's own by default, and is left in its `attrs`.
    """
    attrs = table.attrs
    comma = bool(attrs.get("decimal_comma"))
    table = name_columns(table, source)
    app = read_log(table, source, mapping, settled, sites=sites)
    table, known = app.table, app.columns
    # The user's own columns stay as they are, whatever is read together with them.
    completed, joined = with_whole_angles(table, source)
    kinds, replaced = by_kind(table) if sites else ({}, [])
    completed = completed.assign(**kinds)
    chosen = {
        standard: _mapped(completed, standard, text, source, comma) for standard, text in mapping.items()
    }
    taken = [column.name for columns in chosen.values() for column in columns]
    given = {column.name: column.values for column in known}
    table = table.assign(**given)
    hidden = [*app.hidden, *replaced, *chain.from_iterable(joined.values())]
    shown = completed.assign(**given).drop(columns=hidden, errors="ignore")
    if "tx_id" not in (*table, *chosen) and (name := _id_column(shown, taken, sites)):
        chosen = {"tx_id": [Column("tx_id", table[name], source, comma)]} | chosen
    if sites and "tx_pattern" not in (*table, *chosen) and (name := _pattern_column(shown, source)):
        chosen["tx_pattern"] = [Column("tx_pattern", table[name], source, comma)]
    chooser = Chooser(shown, source, sites, comma, chosen, settled)
    chooser.choose()
    if not sites and chooser.has("rx_power_dbm") and "rx_power_dbm" not in (*mapping, *given):
        name_rival_levels(chooser)
    if level is None:
        read = [c.name for c in chosen.get("rx_power_dbm", ())] + [c.how for c in known if c.name in TARGETS]
        level = "" if sites or chooser.has("path_loss_db", "field_dbuv_m") else reference_level(read or shown)
    powered = chooser.has(*POWERS) and set(POWERS).isdisjoint(settled)
    spread = match_power(chooser, level, mapping) if level and powered else {}
    if "frequency_mhz" not in (*table, *chosen, *settled) and (channel := from_channels(shown)):
        table, known = table.assign(frequency_mhz=channel.values), [*known, channel]

    added = {}
    said = []
    for standard, columns in chosen.items():
        if not columns or [(column.name, column.told) for column in columns] == [(standard, "")]:
            continue
        if standard in NUMBERS:
            for column in columns:
                if sites or column.how_converted:
                    column.check_limits()
                if sites:
                    column.check_marks()
            added[standard] = total(columns)
        else:
            added[standard] = columns[0].cells
        said.append(_said(standard, columns, joined))
    said += [column.how for column in known]
    if said:
        log.info("%s: read %s.", source, ", ".join(said))
    warnings = _warnings(chooser)
    for warning in warnings:
        log.warning("%s: %s", source, warning)

    names = {standard: " + ".join(c.name for c in columns) for standard, columns in chosen.items() if columns}
    outdated = [*added, *spread, *(standard for standard, columns in chosen.items() if not columns)]
    table = table.rename(columns={name: f"{name}_original" for name in outdated}).assign(**added | spread)
    table.attrs |= {"decimal_comma": attrs.get("decimal_comma"), "level": level}
    # An app's format gives nothing that is settled, so it may hold more than the table shows.
    present = frozenset(STANDARD).intersection([*table, *(settled if known else ())])
    note(Reading(source, sites, names | dict(mapping), present, warnings))
    return table, names


def fixed_mapping(table: pd.DataFrame, read: Mapping[str, str], mapping: Mapping[str, str]) -> dict[str, str]:
    """The mapping that reads later parts of a file as `table` was, whatever their own values would suggest."""
    has_level = table.columns.isin(TARGETS).any()
    absent = [name for name in NUMBERS if name not in table and not (name in TARGETS and has_level)]
    found = {standard: name for standard, name in read.items() if standard in NUMBERS}
    return dict(mapping) | found | dict.fromkeys(absent, "") | dict(mapping)
