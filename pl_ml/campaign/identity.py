"""Giving each row of a log or of a site list the `tx_id` of its own cell."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pl_ml.campaign.id_evidence import hidden_columns
from pl_ml.core.arrays import Ints
from pl_ml.core.columns import STANDARD
from pl_ml.formats.cells import (
    CELL,
    NETWORK,
    aliases,
    distinct_cells,
    identity_columns,
    implied_key,
    is_hex,
    joined,
    kind_of,
    list_key,
    log_key,
    without_marks,
    without_needless_areas,
)

log = logging.getLogger(__name__)

# Among a campaign's declared values: the kinds of column that make its ids, so that a model makes the same ones.
CELL_KEY = "cell_key"
# In place of such kinds: they are to be found from the rows, as in training.
FROM_THE_ROWS = "from the rows"
_OF_THE_ANTENNA = {"azimuth": "tx_azimuth_deg", "frequency": "frequency_mhz"}


@dataclass(frozen=True)
class Cells:
    """The distinct cells of a table.

    `values` has a column of text for each kind in `headers`, with "id" for the table's `tx_id`, whose kind is `own`.
    `which` is the row of `values` for each row of the table.
    """

    values: pd.DataFrame
    which: Ints
    headers: Mapping[str, str]
    own: str | None

    @classmethod
    def of(cls, table: pd.DataFrame, id_header: str | None, more: Mapping[str, str] | None = None) -> "Cells":
        """`id_header` names the column that `tx_id` was read from, if it was just one."""
        columns = identity_columns(table.columns, id_header) | dict(more or {})
        if "tx_id" in table:
            columns["id"] = "tx_id"
        columns = {kind: name for kind, name in columns.items() if name in table}
        values, which = distinct_cells(table, columns)
        return cls(values, which, columns | {"id": id_header or "tx_id"}, kind_of(id_header))

    def key(self, *, narrower: bool = True) -> list[str]:
        """The kinds that tell a log's cells apart."""
        rows = np.bincount(self.which)
        filled = self.values.columns[(self.values != "").any()]
        first = implied_key(filled)
        if "id" in filled or ("id" in self.values and not (first and narrower)):
            return log_key(self.values, rows, self.own, narrower=narrower)
        key = first and log_key(self.values.assign(id=self.ids(first)), rows, first[-1], narrower=False)
        return [*(kind for kind in key if kind not in (*first, "id")), *first]

    def ids(self, key: Sequence[str]) -> pd.Series:
        """One for each cell. A cell with no id is not named by its area alone."""
        values = self.values.assign(id=self.values["id" if "id" in key else key[-1]])
        return joined(without_needless_areas(values), key).where(values["id"] != "", "")

    def spread(self, ids: pd.Series, index: pd.Index) -> pd.Series:
        return pd.Series(ids.astype(str).array.take(self.which), index)

    def describe(self, key: Sequence[str]) -> str:
        headers = [self.headers[kind] for kind in key]
        return "-".join(headers) + (" in decimal" if any(map(is_hex, headers)) else "")


def name_log(
    table: pd.DataFrame, id_header: str | None, source: str, key: Sequence[str] | None, *, narrower: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The log with its full ids, and their key if that is more than its own id. A given `key` is followed.

    In a key, a column that was found by its values is written as kind=header.
    """
    more = {kind: name for kind, _, name in (part.partition("=") for part in key or ()) if name in table}
    marked = Cells.of(table, id_header, more)
    if key is None and narrower and (own := "id" if "id" in marked.values else "cell") in marked.values:
        if kind_of(marked.headers[own]) in CELL and set(marked.key()) <= {own, *NETWORK, "area"}:
            more = hidden_columns(table, "tx_id" if own == "id" else marked.headers[own])
        marked = Cells.of(table, id_header, more) if more else marked
    cells = replace(marked, values=without_marks(marked.values, zero=key is None and marked.own != "pci"))
    kinds = cells.key(narrower=narrower) if key is None else [part.partition("=")[0] for part in key]
    if not (key := [kind for kind in kinds or ["id"] if kind in cells.values]):
        return table, []
    ids = cells.ids(key)
    if count := ((ids == "") & (marked.ids(key) != "")).to_numpy()[cells.which].sum():
        log.warning("%s: %d rows have no tx_id, but a mark for an unknown cell.", source, count)
    if key != ["id"]:
        reason = f", since {cells.headers['id']} alone stands for several cells" if "tx_id" in table else ""
        reason += ". That is judged by the values; map tx_id under [columns] to overrule it" * bool(more)
        (log.warning if more else log.info)("%s: read %s as tx_id%s.", source, cells.describe(key), reason)
    stored = [f"{kind}={more[kind]}" if kind in more else kind for kind in key if key != ["id"]]
    return table.assign(tx_id=cells.spread(ids, table.index)), stored


def name_sites(table: pd.DataFrame, id_header: str | None, source: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The site list with an id for each row, if it has any; and every name that each row may go by in a log.

    A row that repeats another in all that is read is left out.
    """
    cells = Cells.of(table, id_header, _OF_THE_ANTENNA | aliases(table.columns, id_header, sites=True))
    names = cells.values.iloc[cells.which].set_axis(table.index)
    first = ["id"] if "id" in names else implied_key(names)
    if not first:
        return table, names
    names["id"] = joined(names, first)
    position = table.columns.intersection(["tx_lat", "tx_lon", "tx_x", "tx_y"])
    place = pd.util.hash_pandas_object(table[position], index=False) if len(position) else 0
    key = list_key(names.assign(place=place), cells.own if first == ["id"] else first[-1])
    ids = joined(names, key).where(names["id"] != "", "")
    again = table[table.columns.intersection(STANDARD)].assign(tx_id=ids).duplicated() & (ids != "")
    if first != ["id"] and ids[~again].duplicated().any():
        return table, names
    if (used := [part for kind in key for part in (first if kind == "id" else [kind])]) != ["id"]:
        log.info("%s: read %s as tx_id.", source, cells.describe(used))
    if again.any():
        log.warning(
            "%s: left out %s rows that repeat an earlier site, such as row %s.",
            source,
            f"{again.sum():,}",
            again.idxmax(),
        )
    return table.assign(tx_id=ids)[~again], names[~again]
