"""What a log's rows say of its id, whatever its columns are called."""

import re

import numpy as np
import pandas as pd

from pl_ml.core.columns import STANDARD
from pl_ml.core.geodesy import centre, east_north_m
from pl_ml.formats.cells import kind_of
from pl_ml.formats.headers.words import read_header

_NOT_A_MAST = r"(?i)time|date|day|year|trip|run|route|session|test|file|dev|imei|user|point|seq|^n\d|^ncell"


def _lie_apart(rows: pd.DataFrame) -> bool:
    """Whether the rows of one `cell` mostly have a wide gap between their values of `number`."""
    if (rows := rows[rows.rx_lat.abs() > 0].dropna()).empty:
        return False
    x_m, y_m = east_north_m(rows.rx_lat, rows.rx_lon, centre(rows.rx_lat, rows.rx_lon)).T
    groups = rows.assign(x=x_m, y=y_m).groupby(["cell", "number"])[["x", "y"]]
    spots = groups.mean().assign(radius=groups.var().sum(axis=1) ** 0.5)[groups.size() >= 3][:1000]
    pairs = spots.reset_index().merge(spots.reset_index(), on="cell", suffixes=("", "2"))
    # Two stretches of one road that touch are 1.7 times their summed radii apart.
    gap_m = np.hypot(pairs.x - pairs.x2, pairs.y - pairs.y2) - 2 * (pairs.radius + pairs.radius2)
    clear = (gap_m > 50)[pairs.number != pairs.number2].groupby([pairs.cell, pairs.number]).mean()
    return bool((clear >= 0.9).mean() > 0.5)


def hidden_columns(table: pd.DataFrame, id_header: str) -> dict[str, str]:
    """A column that splits a short id, though its name does not say so: as an "eci", or else as a "node"."""
    table = table.iloc[:: len(table) // 20_000 + 1].reset_index(drop=True)
    cell = pd.to_numeric(table[id_header], errors="coerce").astype(float)
    places = table.reindex(columns=["rx_lat", "rx_lon"]).assign(cell=cell)[cell.between(0, 2**16 - 2)]
    found: dict[str, str] = {}
    for name in table.columns.difference([*STANDARD, id_header], sort=False) if len(places) else ():
        if (
            "," in name
            or kind_of(name) not in (None, "cell", "pci")
            or table[name].nunique() > len(table) / 2
        ):
            continue
        number = pd.to_numeric(table[name], errors="coerce").astype(float)[places.index]
        rows = places.assign(number=number)[(number > 0) & (number != 2**31 - 1)]
        pairs = rows[["cell", "number"]].drop_duplicates()
        if not pairs.cell.duplicated().any() or (pairs.number % 1).any():
            continue
        # LTE keeps eight bits for the cell, UMTS sixteen, and NR from four to fourteen.
        holds = max((pairs.number % 2**bits == pairs.cell).mean() for bits in range(4, 17)) > 0.9
        is_rival = kind_of(name) == "cell" and pairs.number.is_unique
        if is_rival or (holds and pairs.number.median() > 4096 and pairs.cell.any()):
            return {"eci": name}
        header = read_header(name)
        is_label = not header.unit and header.terms <= {"id", "aside", "serving", "site", "station", "mast"}
        # Smaller numbers count laps and floors, and greater ones are dates.
        is_node = is_label and 100 <= pairs.number.median() < 2**24 and not re.search(_NOT_A_MAST, name)
        if (
            (is_node or kind_of(name) == "pci")
            and pairs.cell.median() < 256
            and _lie_apart(rows[rows.cell > 0])
        ):
            found.setdefault("node", name)
    return found
