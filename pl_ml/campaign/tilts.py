"""`tx_tilt_deg` is the total. Its parts may lie in the log, the site list and the pattern file."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pl_ml.formats.antennas import patterns_of
from pl_ml.formats.headers.words import read_header

log = logging.getLogger(__name__)

# These columns last only until the log and the list are joined.
TILT_PARTS = MECHANICAL, ELECTRICAL, LISTED_TOTAL = ["<mechanical tilt>", "<electrical tilt>", "<total tilt>"]


def with_tilt_part(table: pd.DataFrame, mapped: Mapping[str, str], otherwise: str = "") -> pd.DataFrame:
    """The tilt once more, under the name of the part that its header says it is."""
    kinds = read_header(mapped.get("tx_tilt_deg", "")).terms & {"mechanical", "electrical", "total"}
    part = MECHANICAL if kinds == {"mechanical"} else ELECTRICAL if kinds == {"electrical"} else otherwise
    return table.assign(**{part: table.tx_tilt_deg}) if part and "tx_tilt_deg" in table else table


def with_whole_tilt(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """A mechanical tilt gains the other table's electrical one, or else the pattern file's."""
    if MECHANICAL in table:
        parts = table.reindex(columns=TILT_PARTS)
        filed_deg = pd.Series(np.zeros(len(table)), table.index)
        for _, pattern, rows in patterns_of(table.drop(columns="tx_tilt_deg")):
            filed_deg[rows] = pattern.tilt_deg
        summed_deg = parts[MECHANICAL] + parts[ELECTRICAL].fillna(filed_deg)
        whole_deg = parts[LISTED_TOTAL].fillna(summed_deg).fillna(table.tx_tilt_deg)
        if (whole_deg - table.tx_tilt_deg).any():
            origin = "the" if ELECTRICAL in table else "each pattern file's"
            log.info("%s: added %s electrical tilt to the mechanical one.", source, origin)
        table = table.assign(tx_tilt_deg=whole_deg)
    return table.drop(columns=TILT_PARTS, errors="ignore")
