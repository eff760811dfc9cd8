"""The columns that were not read, though they look as if they bear on the result."""

import re
from collections.abc import Collection

import pandas as pd

from pl_ml.core.columns import labels
from pl_ml.formats.headers.values import loose_numbers, sample_of
from pl_ml.formats.headers.vocabulary import WORDS
from pl_ml.formats.headers.words import read_header

_LOOKS = {
    "gain": "a gain",
    "tilt": "a tilt",
    "beam": "a beamwidth",
    "azimuth": "an azimuth",
    "loss": "a loss",
    "eirp": "a power",
    "erp": "a power",
    "power": "a power",
    "height": "a height",
}
# In a log these tell of the GPS fix or of other readings.
_LOOKS_IN_SITES = dict.fromkeys(["altitude", "elevation", "asl", "agl"], "a height") | {
    "direction": "an azimuth"
}
_UNITS = {"dBi": "a gain", "dBd": "a gain", **dict.fromkeys(["W", "kW", "dBW"], "a power")}
_PATTERN_FILE = re.compile(r"(?i)[^\0]{1,200}\.(msi|pln|pafx|adf|ant|az|el)")
# Columns of pl-ml's own output.
_OURS = ("predicted_", "antenna_loss_db", "bearing_deg")


def _looks_like(name: str, sites: bool) -> str:
    header = read_header(name)
    if name.startswith(_OURS) or name.endswith("_original") or {"path", "loss"} <= header.terms:
        return ""
    # A word may be run together with one that we do not know.
    inside = [
        terms for word, terms in WORDS.items() if len(word) > 3 and any(word in s for s in header.strange)
    ]
    terms = header.terms.union(*inside)
    looks = _LOOKS | _LOOKS_IN_SITES if sites else _LOOKS
    by_unit = "a power" if sites and header.unit == "dBm" and not header.terms - {"aside", "tx"} else ""
    if header.unit == "dB" and sites:
        by_unit = "a gain or a loss"
    if "factor" in header.words and header.has("antenna"):
        by_unit = "an antenna factor, which gives the gain: 20 log f in MHz, less 29.8, less the factor"
    unit = "" if re.search(r"[a-z]{2}w\d", name) else header.unit  # The w of "law73" is no watt.
    return next((looks[term] for term in looks if term in terms), _UNITS.get(unit, by_unit))


def pattern_names(cells: pd.Series) -> list[str]:
    """The cells that end as the file of an antenna's pattern does."""
    if pd.api.types.is_numeric_dtype(cells):
        return []
    return [cell for cell in labels(sample_of(cells)).unique() if _PATTERN_FILE.fullmatch(cell)]


def _with_cells_unit(name: str, cells: pd.Series) -> str:
    """A cell may tell more than the header, as "6 dBi" does under "Antenna"."""
    text = " ".join(labels(cells.head(20)))
    return f"{name} {match[1]}" if (match := re.search(r"(?i)\d\s*(dB[id])\b", text)) else name


def overlooked(table: pd.DataFrame, used: Collection[str], sites: bool) -> dict[str, str]:
    """What each such column looks like. One with no number but 0 could change nothing."""
    found = {}
    for name in table:
        if name in used:
            continue
        cells = table[name]
        look = _looks_like(_with_cells_unit(name, cells) if sites else name, sites)
        if sites and (files := pattern_names(cells)):
            found[name] = f"it names a pattern file, {files[0]}, that is not beside the list or is not needed"
        elif look and loose_numbers(sample_of(cells)).fillna(0).any():
            found[name] = f"it looks like {look}"
    return found
