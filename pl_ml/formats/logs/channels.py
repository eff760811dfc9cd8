"""From a channel number to the frequency on which the base station sends. An uncertain one is NaN."""

import re

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Floats
from pl_ml.core.columns import labels
from pl_ml.formats.cells import identity_columns
from pl_ml.formats.logs.column import LogColumn, key, whole_numbers

# The first and the last channel of each band, and the frequency of the first in MHz.
_Bands = dict[int | str, tuple[int, int, float]]

# 3GPP TS 36.101, table 5.7.3-1, in steps of 0.1 MHz.
_LTE: _Bands = {
    1: (0, 599, 2110),
    2: (600, 1199, 1930),
    3: (1200, 1949, 1805),
    4: (1950, 2399, 2110),
    5: (2400, 2649, 869),
    7: (2750, 3449, 2620),
    8: (3450, 3799, 925),
    9: (3800, 4149, 1844.9),
    10: (4150, 4749, 2110),
    11: (4750, 4949, 1475.9),
    12: (5010, 5179, 729),
    13: (5180, 5279, 746),
    14: (5280, 5379, 758),
    17: (5730, 5849, 734),
    18: (5850, 5999, 860),
    19: (6000, 6149, 875),
    20: (6150, 6449, 791),
    21: (6450, 6599, 1495.9),
    22: (6600, 7399, 3510),
    24: (7700, 8039, 1525),
    25: (8040, 8689, 1930),
    26: (8690, 9039, 859),
    27: (9040, 9209, 852),
    28: (9210, 9659, 758),
    29: (9660, 9769, 717),
    30: (9770, 9869, 2350),
    31: (9870, 9919, 462.5),
    32: (9920, 10359, 1452),
    33: (36000, 36199, 1900),
    34: (36200, 36349, 2010),
    38: (37750, 38249, 2570),
    39: (38250, 38649, 1880),
    40: (38650, 39649, 2300),
    41: (39650, 41589, 2496),
    42: (41590, 43589, 3400),
    43: (43590, 45589, 3600),
    46: (46790, 54539, 5150),
    48: (55240, 56739, 3550),
    65: (65536, 66435, 2110),
    66: (66436, 67335, 2110),
    70: (68336, 68585, 1995),
    71: (68586, 68935, 617),
    72: (68936, 68985, 461),
}
# 3GPP TS 25.101, table 5.2, in steps of 0.2 MHz.
_UMTS: _Bands = {
    1: (10562, 10838, 2112.4),
    2: (9662, 9938, 1932.4),
    "2, additional": (412, 687, 1932.5),
    3: (1162, 1513, 1807.4),
    4: (1537, 1738, 2112.4),
    5: (4357, 4458, 871.4),
    "5, additional": (1007, 1087, 871.5),
    7: (2237, 2563, 2622.4),
    8: (2937, 3088, 927.4),
    9: (9237, 9387, 1847.4),
    19: (712, 763, 877.4),
}
# 3GPP TS 45.005, table 2-2, in steps of 0.2 MHz. Channels 512 to 810 belong to two bands.
_GSM: _Bands = {
    900: (1, 124, 935.2),
    "900, extended": (955, 1023, 921.2),
    850: (128, 251, 869.2),
    1800: (811, 885, 1865),
}
_DCS: _Bands = {1800: (512, 810, 1805.2)}
_PCS: _Bands = {1900: (512, 810, 1930.2)}
_WIFI: _Bands = {"2.4": (1, 13, 2412), "Japan": (14, 14, 2484), 5: (32, 177, 5160)}
# Canada, the United States and Mexico. The rest of the Americas, 300 to 399 and 700 to 799, has both bands.
_PCS_COUNTRIES = (302, *range(310, 317), 334)
# No NR band lies lower. A 5G row with a smaller number gives the channel of its LTE anchor.
_LOWEST_NR = 90_000

_TECHNOLOGIES = {
    "NR": r"5G|NR",
    "LTE": r"4G|LTE",
    "UMTS": r"3G|UMTS|WCDMA|HS[DU]?PA",
    "GSM": r"2G|GSM|EDGE|GPRS",
    "WIFI": r"WI-?FI",
}
# A header of the cell's own channel, and not of an uplink's or a neighbour's; and what it says of the technology.
_CHANNEL = (
    "(?!ul|n(?!r)|.*(uplink|ul$|ul[eun]|neigh|scell|scc)).*(arfcn|(bcch|channel|canal)(number|no|dl)?$)"
)
_NAMED = {"LTE": "earfcn|lte|4g", "UMTS": "uarfcn|umts|wcdma|3g", "NR": "nr|5g|ssb", "GSM": "bcch|gsm|2g"}


def technologies(words: pd.Series) -> pd.Series:
    """Each row's technology as NR, LTE, UMTS, GSM or WIFI, and "" for any other."""
    codes, distinct = pd.factorize(words)
    found = pd.Series("", range(len(distinct)), dtype=str)
    for technology, pattern in _TECHNOLOGIES.items():
        found[pd.Series(distinct, dtype=str).str.match(pattern, case=False)] = technology
    return found.take(codes).set_axis(words.index)


def _in_bands(channel: Floats, bands: _Bands, step_mhz: float) -> Floats:
    first, last, first_mhz = np.array(sorted(bands.values())).T
    band = np.maximum(np.searchsorted(first, channel, side="right") - 1, 0)
    inside = (channel >= first[band]) & (channel <= last[band])
    return np.where(inside, first_mhz[band] + step_mhz * (channel - first[band]), np.nan)


def _nr_mhz(channel: Floats) -> Floats:
    """3GPP TS 38.104, table 5.4.2.1-1."""
    return np.select(
        [channel < _LOWEST_NR, channel < 600_000, channel < 2_016_667, channel <= 3_279_165],
        [
            np.nan,
            0.005 * channel,
            3000 + 0.015 * (channel - 600_000),
            24250.08 + 0.06 * (channel - 2_016_667),
        ],
        np.nan,
    )


def _gsm_mhz(channel: Floats, country: Floats) -> Floats:
    shared_mhz = np.select(
        [np.isin(country, _PCS_COUNTRIES), np.isin(country // 100, (2, 4, 5, 6))],
        [_in_bands(channel, _PCS, 0.2), _in_bands(channel, _DCS, 0.2)],
        np.nan,
    )
    return np.fmax(_in_bands(channel, _GSM, 0.2), shared_mhz)


def frequency_mhz(channel: pd.Series, technology: pd.Series, country: pd.Series | None = None) -> pd.Series:
    """`technology` is as `technologies` gives it, and `country` is the MCC. Apps write channel 0 for unknown."""
    number = channel.where((channel > 0) & (channel % 1 == 0)).to_numpy(float)
    mcc = np.full(len(number), np.nan) if country is None else country.to_numpy(float)
    result_mhz = np.full(len(number), np.nan)
    for name in technology.unique():
        rows = (technology == name).to_numpy()
        if name == "NR":
            result_mhz[rows] = _nr_mhz(number[rows])
        elif name == "LTE":
            result_mhz[rows] = _in_bands(number[rows], _LTE, 0.1)
        elif name == "UMTS":
            result_mhz[rows] = _in_bands(number[rows], _UMTS, 0.2)
        elif name == "GSM":
            result_mhz[rows] = _gsm_mhz(number[rows], mcc[rows])
        elif name == "WIFI":
            result_mhz[rows] = _in_bands(number[rows], _WIFI, 5)
    return pd.Series(result_mhz.round(3), channel.index)


def from_channels(table: pd.DataFrame) -> LogColumn | None:
    """`frequency_mhz` for any table, if some row's channel and technology tell it."""
    names = [name for name in table if re.match(_CHANNEL, key(name))]
    kinds = identity_columns(table.columns if names else ())
    stated = technologies(labels(table[kinds["radio"]])) if "radio" in kinds else pd.Series("", table.index)
    country = whole_numbers(table[kinds["mcc"]]) if "mcc" in kinds else None
    found_mhz = pd.Series(np.nan, table.index)
    for name in names:
        named = next((kind for kind, words in _NAMED.items() if re.search(words, key(name))), "")
        technology = stated.replace("", named)
        if (
            named and len(names) > 1
        ):  # One column may serve every technology. Of several, each serves its own.
            technology = technology.where(technology == named, "")
        ungrouped = labels(table[name]).str.replace(r"^(\d{1,3})[., ](\d{3})$", r"\1\2", regex=True)
        found_mhz = found_mhz.fillna(frequency_mhz(whole_numbers(ungrouped), technology, country))
    how = f"the channel in {' or '.join(names)} as frequency_mhz"
    return LogColumn("frequency_mhz", found_mhz, how) if found_mhz.notna().any() else None
