"""The frequency of a table that gives only channel numbers."""

import re

import pandas as pd

from pl_ml.core.columns import labels
from pl_ml.formats.cells import identity_columns
from pl_ml.formats.headers.words import read_header
from pl_ml.formats.logs.channels import frequency_mhz, technologies
from pl_ml.formats.logs.column import LogColumn, key, whole_numbers

_CHANNEL = re.compile("arfcn|(bcch|channel|canal)(number|num|no|dl)?$")
# What a header says of the technology.
_NAMED = {"LTE": "earfcn|lte|4g", "UMTS": "uarfcn|umts|wcdma|3g", "NR": "nr|5g|ssb", "GSM": "bcch|gsm|2g"}


def from_channels(table: pd.DataFrame) -> list[LogColumn]:
    """`frequency_mhz`, if any row's channel and technology tell it."""
    names = [name for name in table if _CHANNEL.search(key(name))]
    # An uplink's or a neighbour's channel is not the cell's. The E of EARFCN is no word of its own.
    names = [name for name in names if not read_header(re.sub("(?i)[eu]?.?arfcn", " ", name)).has("other")]
    if not names:
        return []
    kinds = identity_columns(table.columns)
    stated = technologies(labels(table[kinds["radio"]])) if "radio" in kinds else pd.Series("", table.index)
    country = whole_numbers(table[kinds["mcc"]]) if "mcc" in kinds else None
    found_mhz, used = pd.Series(float("nan"), table.index), []
    for name in names:
        named = next((kind for kind, words in _NAMED.items() if re.search(words, key(name))), "")
        # One column may serve every technology. Of several, each serves its own.
        technology = stated.replace("", named)
        if named and len(names) > 1:
            technology = technology.where(technology == named, "")
        carrier_mhz = frequency_mhz(whole_numbers(table[name]), technology, country)
        if (found_mhz.isna() & carrier_mhz.notna()).any():
            found_mhz, used = found_mhz.fillna(carrier_mhz), [*used, name]
    how = f"the channel in {' and '.join(used)} as frequency_mhz"
    return [LogColumn("frequency_mhz", found_mhz, how)] if used else []
