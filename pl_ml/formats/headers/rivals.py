"""Weighing the level that was read against its rivals, and matching the power to it."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from pl_ml.core.columns import all_forms
from pl_ml.formats.headers.choosing import Chooser, total
from pl_ml.formats.headers.meanings import Rule, meaning
from pl_ml.formats.headers.values import Column, loose_numbers, sample_of
from pl_ml.formats.headers.words import read_header

# In the order in which they give the budget.
POWERS = all_forms("eirp_dbm", "tx_power_dbm")
# No reference signal is sent with more. A carrier has some 30 dB more than one subcarrier, and 10 more than a pilot.
_MOST_DBM = {"RSRP": 27, "RSCP": 37}
_SECTOR_GAIN_DBI = 20
# By LTE's bandwidth in MHz: 3GPP TS 36.101, table 5.6-1.
_SUBCARRIERS = {1.4: 72, 3: 180, 5: 300, 10: 600, 15: 900, 20: 1200}
_BANDWIDTHS = {"bandwidth", "bw", "larguradebanda", "anchodebanda"}


def reference_level(names: Iterable[str]) -> str:
    """Which of RSRP and RSCP the names speak of, with a slash between."""
    headers = [header for header in map(read_header, names) if not header.has("other")]
    return "/".join(kind for kind in _MOST_DBM if any(kind.lower() in h.terms for h in headers))


def name_rival_levels(chooser: Chooser) -> None:
    """One warning for the columns that would have given another result."""
    if not chooser.has("rx_power_dbm"):
        return
    read = chooser.columns("rx_power_dbm")[0]
    level_dbm = loose_numbers(sample_of(read.cells))
    rivals = []
    for name in chooser.table.columns.drop(read.name):
        rule = meaning(read_header(name), sites=False)
        # Beside any other level, even an RSRP that could not be read is worth a word.
        better = not read.header.has("rsrp rscp") and any(kind in name.upper() for kind in _MOST_DBM)
        if better or (rule and rule.standard == "rx_power_dbm" and read.name != "rx_power_dbm"):
            other = chooser.column("rx_power_dbm", name)
            same = ((other.sample - level_dbm[other.sample.index]).abs() < 1).all()
            if not same and (better or not other.doubt) and not name.endswith("_original"):
                rivals.append(name)
    if rivals:
        chooser.cautions.append(
            f"column {read.name} is taken as the level, and not {' or '.join(rivals[:4])}. The level must be that of "
            f'one transmitter\'s signal. To choose another, write rx_power_dbm = "{rivals[0]}" under {chooser.section}.'
        )


def _is_pilots(name: str) -> bool:
    header = read_header(name)
    return header.has("pilot ss") and "bcch" not in header.words


def _prefer_pilots(chooser: Chooser, mapped: Collection[str]) -> None:
    offers: dict[str, list[tuple[Rule, Column]]] = {}
    for name in filter(_is_pilots, chooser.table):
        if (rule := meaning(read_header(name), sites=True)) and rule.standard in POWERS:
            column = chooser.column(rule.standard, name)
            if len(column.sample) and not column.doubt and column.sample.median() > -30:  # Not a level.
                offers.setdefault(rule.standard, []).append((rule, column))
    for standard, pilots in offers.items():
        if set(mapped).isdisjoint(all_forms(standard)) and (best := chooser.best(standard, pilots)):
            _pass_over(chooser, all_forms(standard), best[0].name)
            chooser.chosen[standard] = best


def _pass_over(chooser: Chooser, standards: Iterable[str], winner: str) -> None:
    for standard in filter(chooser.has, standards):
        for column in chooser.columns(standard):
            chooser.unused[column.name] = f"the level is a reference signal's, so {winner} is used instead"
        chooser.chosen[standard] = []


def _subcarriers(chooser: Chooser, level: str) -> pd.Series:
    """For each row, or NaN. 5G's depend on their spacing, and 5 MHz beside an RSCP may be 3G."""
    counts = {mhz: count for mhz, count in _SUBCARRIERS.items() if "RSCP" not in level or mhz != 5}
    for name in chooser.table if "RSRP" in level else ():
        words = set(read_header(name).words)
        if words & _BANDWIDTHS and not words & {"ul", "uplink"} and not meaning(read_header(name), True):
            column = chooser.column("frequency_mhz", name)
            if not column.bad_unit:
                unit_mhz = {"kHz": 1e-3, "Hz": 1e-6}.get(column.unit, 1)
                return (unit_mhz * loose_numbers(column.cells)).round(1).map(counts)
    return pd.Series(float("nan"), chooser.table.index)


def match_power(chooser: Chooser, level: str, mapped: Collection[str]) -> dict[str, pd.Series]:
    """Beside a `level` that is a reference signal's, take that signal's power. Returns the powers that were spread."""
    if not level or not chooser.has(*POWERS):
        return {}
    _prefer_pilots(chooser, mapped)
    spread = {}
    for standard in filter(chooser.has, POWERS):
        columns = chooser.columns(standard)
        name, power, radiated = columns[0].name, total(columns), not standard.startswith("tx_")
        most_dbm = _MOST_DBM[level[:4]] + radiated * _SECTOR_GAIN_DBI
        in_watts = standard.endswith("_w")
        whole = power.max() > (10 ** (most_dbm / 10 - 3) if in_watts else most_dbm)
        whole |= not radiated and columns[0].header.has("total peak centre")
        pilot = next((c.name for c in chooser.chosen.get("tx_power_dbm", ()) if _is_pilots(c.name)), "")
        if whole and not _is_pilots(name):
            if pilot and standard not in mapped and chooser.has(*all_forms("tx_gain_dbi"), "tx_pattern"):
                _pass_over(chooser, [standard], pilot)
                continue
            count = _subcarriers(chooser, level)
            if count.notna().any():
                share = 1 / count.fillna(1)
                spread[standard] = power * share if in_watts else power + 10 * np.log10(share)
                chooser.cautions.append(
                    f"column {name} is taken as the whole carrier's power, and spread over LTE's subcarriers, since "
                    f"an RSRP is that of one. If it is the reference signal's already, put RS before its name."
                )
            rows = " in some rows" if standard in spread else ""
            if (count.isna() & power.notna()).any():
                chooser.cautions.append(
                    f"column {name} looks like the whole carrier's power{rows}, but "
                    f"the level is an {level}, so losses and levels may be 10 to 35 dB too high. Give the reference "
                    "signal's power, in a column such as RS Power (dBm); or, for LTE, a column Bandwidth (MHz)."
                )
        if power.notna().all():
            break
    return spread
