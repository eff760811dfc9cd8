"""Fixes that the log itself calls poor."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pl_ml.campaign.screening.finding import Finding
from pl_ml.formats.headers.values import loose_numbers
from pl_ml.formats.headers.words import read_header

_ACCURACY = r"acc?ura|precis|exactitud|genauig|acc([cm]?m)?$|^e(ph|h?pe)|(gps|gnss|pos|hor|loc).*(err|uncert)"
_DILUTION = r"[hp]dop|^(gps)?dop$|dilution"
_SATELLITES = r"satell?it(e[sn]|i)|sats|sat(ell?ite)?(count|cnt|n[ur]|used)|(^|n|num|no|gps)(sat|svs?|siv)$"
# Of another quantity, or of the site.
_OTHER = r"vert|^v|alt|spe?e?d|bearing|heading|course|time|freq|clock|gateway|site|rxinfo|^(tx|gw)"
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "ft": 0.3048, "km": 1000.0}


def _highest(table: pd.DataFrame, wanted: str, unwanted: str = _OTHER) -> tuple[str, pd.Series]:
    """The columns with such names, and their highest value in each row."""
    found = {}
    for header in map(read_header, table):
        if re.search(wanted, key := "".join(header.words)) and not re.search(unwanted, key):
            factor = header.scale * _METRES.get(header.unit, 1)
            found[header.name] = factor * loose_numbers(table[header.name])
    return " or ".join(found), pd.DataFrame(found, table.index, dtype=float).max(axis=1)


def poor_fixes(table: pd.DataFrame, links: pd.DataFrame, suspect: pd.Series) -> Iterator[Finding]:
    accuracy, error_m = _highest(table, _ACCURACY, f"{_OTHER}|{_DILUTION}")
    dilution, hdop = _highest(table, _DILUTION)
    satellites, count = _highest(table, _SATELLITES)
    if (hdop.dropna() % 1 == 0).all():  # Trackers send tenths or hundredths, and a true best is under 5.
        hdop /= 10 ** np.searchsorted([5, 50], hdop[hdop > 0].min(), "right")
    limit_m = np.clip(100 * links.get("distance_km", 0), 100, 500)
    vouched = np.zeros(len(table), bool)
    for logged, poor, message in (
        (error_m > 0, error_m > limit_m, f"{accuracy} puts the error at up to {error_m.max():,.0f} m"),
        (hdop > 0, hdop > 20, f"{dilution} gives an HDOP over 20"),
        ((count >= 0) & (count.max() > 0), count < 3, f"{satellites} counts under 3 satellites"),
    ):
        # A more telling measure may overrule this one. And if no fix passes, it may have another unit.
        rows, sure = (logged & poor & ~suspect).to_numpy(), ~vouched & (logged & ~poor).any()
        yield from (Finding("poor-fix", rows & sure, message), Finding("doubtful-fix", rows & ~sure, message))
        suspect, vouched = suspect | (rows & sure), vouched | (logged & ~poor).to_numpy()
