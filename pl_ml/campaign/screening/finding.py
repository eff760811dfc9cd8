"""What screening reports."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Bools

# Each kind of fault: what its rows are called, and whether they are left out unless the user says otherwise.
# Only a row that cannot be a true reading is left out. A doubtful one stays, or the scores would look too good.
KINDS = {
    "no-fix": ("with no GPS fix", True),
    "swapped": ("with latitude and longitude swapped", True),
    "far-site": ("whose site is implausibly far away", True),
    "gps-jump": ("at a GPS jump", True),
    "poor-fix": ("with a poor GPS fix", True),
    "placeholder": ("at a place far beyond the horizon", True),
    "fill-value": ("with a fill value for a reading", True),
    "relayed": ("of relayed packets", True),
    "copied": ("copied from earlier rows", True),
    "drop-outs": ("at points with drop-outs", True),
    "doubtful-fix": ("whose GPS fix may be poor", False),
    "duplicate": ("that repeat an earlier row", False),
    "coarse-position": ("with a position of reduced precision", False),
    "at-transmitter": ("with the receiver at the transmitter", False),
    "noise-floor": ("piled at the noise floor", False),
    "under-free-space": ("with a loss well under free space", False),
    "distance": ("whose stated distance disagrees with the coordinates", False),
}


@dataclass(frozen=True)
class Finding:
    kind: str
    rows: Bools
    message: str


def row_list(rows: Iterable[object], most: int | None = None) -> str:
    """Row labels, with runs of numbers as ranges."""
    labels = pd.Index(list(rows))
    parts = [str(label) for label in labels]
    # Beside added rows, the file's own are labelled with text too.
    if parts and all(part.isdecimal() for part in parts):
        labels = labels.astype(int)
    if len(labels) and pd.api.types.is_integer_dtype(labels):
        runs = np.split(labels.to_numpy(), np.flatnonzero(np.diff(labels) != 1) + 1)
        parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if most is not None and len(parts) > most:
        parts[most:] = ["..."]
    return ", ".join(parts)
