"""Finding a log's cells in a site list, by whichever names the two have in common."""

import logging
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from pl_ml.campaign.identity import Cells
from pl_ml.core.errors import InputError
from pl_ml.formats.cells import CELL, MAST, NETWORK, aliases, in_order, joined

log = logging.getLogger(__name__)

Pair = tuple[str, str]
_OF_A_CELL = ("id", "full", "eci", "computed eci", "cellname", "mast and cell", "cell")
_OF_A_MAST = ("id", "full", *MAST)
_DECIDING = (*MAST, *CELL, "pci", "channel", "band", "azimuth", "frequency", "radio", *NETWORK, "rnc", "area")
# LTE's cell identity is the eNodeB's number, and then eight bits for the cell.
_CELLS_PER_NODE = 256


def _comparable(names: pd.DataFrame) -> pd.DataFrame:
    """With the names that follow from others, and with numbers free of leading zeros."""
    names = names.reset_index(drop=True)
    masts, cells = ([kind for kind in kinds if kind in names] for kinds in (MAST, ("sector", "cell")))
    if masts and cells:
        names["mast and cell"] = joined(names, [masts[0], cells[0]])
        node, cell = (pd.to_numeric(names[kind], errors="coerce") for kind in (masts[0], cells[0]))
        eci = (node * _CELLS_PER_NODE + cell).where((cell < _CELLS_PER_NODE) & (masts[0] == "node"))
        names["computed eci"] = eci.map("{:.0f}".format).where(eci.notna(), "").astype(str)
    for kind in names.columns.difference(["id", "full"]):
        names[kind] = names[kind].str.replace(r"^0*(\d+)(\.0*)?$", r"\1", regex=True)
    return names


def _share_values(ours: pd.Series, theirs: pd.Series) -> bool:
    return bool(ours[ours != ""].isin(theirs).any())


def _are_numbers(*columns: pd.Series) -> bool:
    return all(column.str.fullmatch(r"\d*").all() for column in columns)


def _candidates(
    heard: pd.DataFrame, listed: pd.DataFrame, by: Pair, binding: Sequence[Pair], deciding: Sequence[Pair]
) -> pd.DataFrame:
    """Pairs of a `cell` and a `site` that agree on `by`, differ in nothing `binding`, and agree best otherwise."""
    whole = [
        by,
        *(pair for pair in binding if (heard[pair[0]] != "").all() and (listed[pair[1]] != "").all()),
    ]
    sides = [
        pd.DataFrame({n: names[pair[side]] for n, pair in enumerate(whole)}).reset_index(names=label)
        for side, (names, label) in enumerate([(heard, "cell"), (listed, "site")])
    ]
    found = sides[0][sides[0][0] != ""].merge(sides[1], on=list(range(len(whole))))[["cell", "site"]]
    for pair in (*binding, *deciding):
        ours, theirs = heard[pair[0]].to_numpy()[found.cell], listed[pair[1]].to_numpy()[found.site]
        same = (ours == theirs) & (ours != "")
        if pair in binding:
            possible = same | (ours == "") | (theirs == "")
            found, same = found[possible], same[possible]
        found = found[same | ~found.cell.isin(found.cell[same])]
    return found


def _best_match(
    heard: pd.DataFrame, listed: pd.DataFrame, key: Sequence[str], of_a_mast: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The candidates, and the kinds of the log's columns that they must agree with."""
    common = [kind for kind in _DECIDING if kind in heard and kind in listed]
    shared = [(kind, kind) for kind in common if _share_values(heard[kind], listed[kind])]
    # A cell's number means nothing on another node or network. A list's areas and PCIs may just be out of date.
    binding = [
        (kind, kind)
        for kind in common
        if ((kind, kind) in shared and kind in (*key, *NETWORK[:3], "node", "site", "sector"))
        or (kind in ("mcc", "mnc", "node") and _are_numbers(heard[kind], listed[kind]))
    ]
    # What one file calls a site or a sector, the other may call a node or a cell.
    for kinds in (MAST, ("cell", "sector")):
        if not any(kind in kinds for kind, _ in (*shared, *binding)):
            pairs = product(heard.columns.intersection(kinds), listed.columns.intersection(kinds))
            binding += [(a, b) for a, b in pairs if _share_values(heard[a], listed[b])][:1]
    best = pd.DataFrame({"cell": [], "site": []}, dtype=int)
    ways = [
        ("id", "full"),
        *product(_OF_A_CELL, _OF_A_CELL),
        *product(_OF_A_MAST, _OF_A_MAST),
        ("pci", "pci"),
    ]
    # One file may name a gateway that the other numbers. A plain id may only count the rows, so it comes last.
    ours, theirs = (side.filter(regex="^(id|site|sitename|alias .*)$").columns for side in (heard, listed))
    for by in dict.fromkeys([*ways, *(product(ours, theirs) if of_a_mast else ())]):
        if by not in ways and len(best):
            break
        if by[0] in heard and by[1] in listed and _share_values(heard[by[0]], listed[by[1]]):
            found = _candidates(heard, listed, by, binding, shared)
            sure = found.cell.drop_duplicates(keep=False)
            if best.empty or len(sure) > len(best.cell.drop_duplicates(keep=False)):
                best = found
            if by == ("id", "full") and len(sure):  # The ids themselves agree.
                break
    return best, [kind for kind, _ in binding]


def listed_ids(
    table: pd.DataFrame, id_header: str | None, names: pd.DataFrame, source: str, *, part: bool
) -> pd.Series | None:
    """For each row, the id of its entry in the list, or else an id that is not listed. None if it names no cell.

    `names` has the list's identifying columns, by id.
    """
    antenna = (
        {"azimuth": "tx_azimuth_deg", "frequency": "frequency_mhz"} if names["id"].duplicated().any() else {}
    )
    cells = Cells.of(table, id_header, antenna | aliases(table.columns, id_header, sites=False))
    if not (key := cells.key()):
        return None
    own_ids = cells.ids(key)
    heard = _comparable(cells.values.assign(full=own_ids))
    of_a_mast = cells.own not in CELL and set(key).isdisjoint([*CELL, "pci"])
    found, binding = _best_match(heard, _comparable(names.assign(full=names.index)), key, of_a_mast)
    if found.empty and "id" not in cells.values and len(names) == 1:
        if (count := own_ids[own_ids != ""].nunique()) > 1:
            log.warning(
                "%s has %d cells by %s, and all are taken as the one listed site. If they are not, add that "
                "column to the list, with a row for each cell.",
                source,
                count,
                cells.describe(key),
            )
        return None
    sure = found.drop_duplicates("cell", keep=False)
    if len(unsure := found[~found.cell.isin(sure.cell)]):
        cell = unsure.cell.iloc[0]
        fits = ", ".join(names.index[unsure.site[unsure.cell == cell]][:4])
        message = (
            f"{source}, row {table.index[np.argmax(cells.which == cell)]}: {own_ids[cell]!r} fits several entries "
            f"in the table of transmitters ({fits}). "
            "Give both tables a column that tells them apart, such as the sector."
        )
        if sure.empty and not part:
            raise InputError(message)
        log.warning("%s Such rows count as not listed.", message)
    # A cell that another column rules out must not pass for the entry that has its number.
    if (taken := own_ids.isin(names.index)).any():
        longer = cells.ids(in_order({*key, *(kind for kind in binding if kind != cells.own)}, cells.own))
        own_ids = own_ids.mask(taken, longer.mask(longer.isin(names.index), longer + " (unlisted)"))
    own_ids.iloc[sure.cell.to_numpy()] = names.index[sure.site]
    return cells.spread(own_ids, table.index)
