"""Weighing the level that was read against its rivals, and matching the power to it."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from pl_ml.core.columns import all_forms
from pl_ml.formats.headers.choosing import Chooser, total
from pl_ml.formats.headers.meanings import meaning
from pl_ml.formats.headers.values import loose_numbers
from pl_ml.formats.headers.words import read_header

POWERS = all_forms("eirp_dbm", "tx_power_dbm")  # In the order in which they give the budget.
# No reference signal is sent with more. A carrier has some 30 dB more than one subcarrier, and 10 more than a pilot.
_MOST_DBM = {"RSRP": 27, "RSCP": 37}
_SECTOR_GAIN_DBI = 20
_SUBCARRIERS = {1.4: 72, 3: 180, 5: 300, 10: 600, 15: 900, 20: 1200}  # By MHz: 3GPP TS 36.101, table 5.6-1.
_BANDWIDTHS = {"bandwidth", "bw", "larguradebanda", "anchodebanda"}


def reference_level(names: Iterable[str]) -> str:
    """Which of RSRP and RSCP the names speak of, with a slash between."""
    headers = [header for header in map(read_header, names) if not header.has("other")]
    return "/".join(kind for kind in _MOST_DBM if any(header.has(kind.lower()) for header in headers))


def name_rival_levels(chooser: Chooser) -> None:
    """One warning for the columns that would have given another result."""
    read, rivals = chooser.columns("rx_power_dbm")[0], []
    for name in chooser.table.columns.drop(read.name):
        rule, other = meaning(read_header(name), sites=False), chooser.column(read.standard, name)
        # Beside any other level, even an RSRP that could not be read is worth a word.
        better = not read.header.has("rsrp rscp") and any(kind in name.upper() for kind in _MOST_DBM)
        fit = rule and rule.standard == read.standard != read.name and not other.doubt
        if (better or fit) and not (other.sample.sub(read.sample)[other.sample.index].abs() < 1).all():
            rivals.append(name)
    if rivals:
        chooser.cautions.append(
            f"column {read.name} is taken as the level, and not {' or '.join(rivals[:4])}. It must be that of one "
            f'transmitter. To choose another, write rx_power_dbm = "{rivals[0]}" under {chooser.section}.'
        )


def _pass_over(chooser: Chooser, standards: Iterable[str], winner: str) -> None:
    why = f"the level is a reference signal's, so {winner} is used instead"
    for standard in filter(chooser.has, standards):
        chooser.unused |= {column.name: why for column in chooser.columns(standard)}
        chooser.chosen[standard] = []


def _subcarriers(chooser: Chooser, level: str) -> pd.Series:
    """For each row, or NaN. 5G's depend on their spacing, and 5 MHz beside an RSCP may be 3G."""
    for header in map(read_header, chooser.table if "RSRP" in level else ()):
        if _BANDWIDTHS & set(header.words) and "ul" not in header.words and not meaning(header, sites=True):
            unit_mhz = {"": 1, "MHz": 1, "kHz": 1e-3, "Hz": 1e-6}.get(header.unit, np.nan)
            width_mhz = (unit_mhz * loose_numbers(chooser.table[header.name])).round(1)
            return width_mhz.map(_SUBCARRIERS).mask((width_mhz == 5) & ("RSCP" in level))
    return pd.Series(np.nan, chooser.table.index)


def match_power(chooser: Chooser, level: str, mapped: Collection[str]) -> dict[str, pd.Series]:
    """Beside a `level` that is a reference signal's, take that signal's power. Returns any power that was spread."""
    rules = {name: meaning(read_header(name), sites=True) for name in chooser.table}
    offers = [(r, chooser.column(r.standard, n)) for n, r in rules.items() if r and r.standard in POWERS]
    for standard in POWERS:
        pilots = [(r, c) for r, c in offers if r.standard == standard and c.is_a_pilots and not c.doubt]
        if set(mapped).isdisjoint(all_forms(standard)) and (best := chooser.best(standard, pilots)):
            _pass_over(chooser, all_forms(standard), best[0].name)
            chooser.chosen[standard] = best
    pilot = next((c.name for c in chooser.chosen.get("tx_power_dbm", ()) if c.is_a_pilots), "")
    spread = {}
    for standard in filter(chooser.has, POWERS):
        first, power = chooser.columns(standard)[0], total(chooser.columns(standard))
        in_watts, radiated = standard.endswith("_w"), not standard.startswith("tx_")
        most_dbm = _MOST_DBM[level[:4]] + radiated * _SECTOR_GAIN_DBI
        whole = power.max() > (10 ** (most_dbm / 10 - 3) if in_watts else most_dbm)
        if not first.is_a_pilots and (whole or (not radiated and first.header.has("total peak centre"))):
            if pilot and standard not in mapped and chooser.has(*all_forms("tx_gain_dbi"), "tx_pattern"):
                _pass_over(chooser, [standard], pilot)
                continue
            count = _subcarriers(chooser, level)
            said = f"column {first.name} looks like the whole carrier's power, and the level is an {level}."
            if count.notna().any():
                share = 1 / count.fillna(1)
                spread[standard] = power * share if in_watts else power + 10 * np.log10(share)
                said += " It is spread over the subcarriers of each LTE bandwidth; if wrongly, put RS in its name."
            if (count.isna() & power.notna()).any():
                said += (
                    " With no LTE bandwidth, losses and levels come out 10 to 35 dB too high. Give the reference "
                    "signal's power, in a column such as RS Power (dBm); or a column Bandwidth (MHz)."
                )
            chooser.cautions.append(said)
        if power.notna().all():
            break
    return spread
