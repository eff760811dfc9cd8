"""Which columns identify a cell, and the one id that they make together.

An id is kept as it stands wherever it is enough. Other columns join it only where it would merge different cells.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pl_ml.core.arrays import Ints
from pl_ml.core.columns import labels

# From the widest to the narrowest, which is their order in an id. Names are without case, accents or spaces.
_NAMES = {
    "mcc": "mcc|mobilecountry",
    "mnc": "mnc|net|mobilenetwork",
    "plmn": "plmn|mccmnc",
    "operator": "(network)?operator(name)?|operadora?|prestadora|provider|(nome)?entidade",
    "radio": "radio(type)?|rat|(network)?tech(nology)?|tecnologia",
    "area": "lac|tac|lactac|taclac|area|(location|tracking)area",
    "rnc": "rnc",
    "node": "node|[egx]nb|nb(?=id)|[egx]?nodeb|[eg]node",
    "site": "site|bts|bs|(base)?station|erb|estacao|estacion|sitio|emplazamiento|tower|torre|mast|gateway|gw",
    "sitename": "(site|bts|station|node|[eg]nb|[eg]nodeb|gateway|gw|tower|mast)name"
    "|(nome|nombre)(d[aeo]l?)?(site|sitio|erb|estacao|estacion)",
    "eci": "[enx]ci|e?cgi|ncgi|(raw|long|global|full|eutran?|utran)(cell|cid|ci)|bssid"
    "|(cell|cid|ci)(id)?(long|global|full)",
    "cellname": "(cell|sector)name|(nome|nombre)(d[aeo]l?)?(celula|celda|setor|sector)",
    "cell": "(local|short)?(cell|cid|ci)|(cell|cid|ci)(id)?(local|short)|lcid|celula|celda",
    "sector": "sector|setor",
    "channel": "(dl)?(e|u|nr)?arfcn(dl)?|bcch|channel|canal",
    "band": "band|banda",
    "pci": "pci|psc|bsic|phys?(ical)?(layer)?cell|(primary)?scrambling",
}
_BEFORE = "(?:serving|server|serv|pcell|primary|lte|nr|gsm|umts|wcdma|[2-5]g|tx"
_BEFORE += "|(?:id|num|numero|cod|codigo)(?:d[aeo]l?)?)*"
_AFTER = "(?:id|identity|identifier|number|num|no|nr|code|index|idx)*(?:dec|decimal|hex|hexadecimal)?"
_HEX = re.compile("(?i)(0x)?[0-9a-f]+")
KINDS = tuple(_NAMES)
NETWORK = ("mcc", "mnc", "plmn", "operator")
MAST = ("node", "site", "sitename")
CELL = ("eci", "cellname", "cell", "sector")
# In a LoRa log the node is the device, so a site names a transmitter before a node does.
_MAST_NAMES: tuple[str, ...] = ("site", "node", "sitename")
# What loggers write for an id that they do not know.
_UNKNOWN = ("-", "--", "?", "-1", "n/a", "na", "nan", "null", "none", "2147483647", "9223372036854775807")
_ALL_BITS_SET = "|".join(str(2**bits - 1) for bits in (28, 31, 32, 36, 63, 64))
_MARK = rf"(?i)unknown|65535|0-0|-\d+|(.*-)?({_ALL_BITS_SET})(\.0)?(-.*)?|0x7?f{{4,}}|7?f{{7,}}"
# Where a position came from, which apps call its provider.
_FIX_SOURCE = r"(?i)\b(?:a?gps|gnss|fused|passive)|^(?:network|wi-?fi|manual|ios|android|payload|hdop)$"
# A greater number holds its node's or its controller's as well.
_MOST_LOCAL = 65535
# A phone may log the last cell's area or network for a moment after a handover.
_STALE_ROWS = 4


def kind_of(header: object) -> str | None:
    """What a column tells about a cell, by its name."""
    text = unicodedata.normalize("NFKD", str(header).lower()).encode("ascii", "ignore").decode()
    bare = re.sub(r"[\W_]", "", text).replace("ecellid", "eci")
    if "c/i" in text:  # A ratio of powers, and no cell identity.
        return None
    for before in (_BEFORE, f"{_BEFORE}cell{_BEFORE}"):  # As in "Serving Cell PCI".
        for kind, names in _NAMES.items():
            if re.fullmatch(f"{before}(?:{names}){_AFTER}", bare):
                return kind
    return None


def is_hex(header: object) -> bool:
    return kind_of(header) is not None and "hex" in str(header).lower()


def in_decimal(ids: pd.Series) -> pd.Series:
    """Hexadecimal ids as other files list them, and "" for any other text."""
    numbers = {text: str(int(text, 16)) if _HEX.fullmatch(text) else "" for text in ids.unique()}
    return ids.map(numbers).astype(str)


def identity_columns(headers: Iterable[str], first: str | None = None) -> dict[str, str]:
    """A column of each kind that is there. Of several, `first` wins, and then the earliest."""
    found: dict[str, str] = {}
    for header in sorted(headers, key=lambda header: (header != first, is_hex(header))):
        if header != "tx_id" and (kind := kind_of(header)):
            found.setdefault(kind, header)
    return {kind: found[kind] for kind in KINDS if kind in found}


def aliases(headers: Collection[str], first: str | None, *, sites: bool) -> dict[str, str]:
    """The further columns that name or number a mast. In a site list, a plain id or name does."""
    used = [*identity_columns(headers, first).values(), first, "tx_id"]
    plain = "(gateway|gw).?(eui|mac|label)" + "|id|no|number|name|nome|nombre|label|eui" * sites
    names = [h for h in headers if h not in used and (kind_of(h) in MAST or re.fullmatch(plain, h.lower()))]
    return {f"alias {number}": name for number, name in enumerate(names)}


def distinct_cells(table: pd.DataFrame, columns: Mapping[str, str]) -> tuple[pd.DataFrame, Ints]:
    """Each combination of these columns' values, as text under their keys; and which of them each row has."""
    which = np.zeros(len(table), np.int64)
    span = 1
    for name in dict.fromkeys(columns.values()):
        codes, values = pd.factorize(table[name], use_na_sentinel=False)
        if span * len(values) > 2**62:
            which, span = pd.factorize(which)[0], len(table)
        which, span = which * len(values) + codes, span * len(values)
    which, combinations = pd.factorize(which)
    rows = np.empty(len(combinations), np.int64)
    rows[which] = np.arange(len(table))
    cells = pd.DataFrame(index=range(len(rows)))
    for kind, name in columns.items():
        text = labels(table[name].iloc[rows]).reset_index(drop=True)
        if is_hex(name):
            text = in_decimal(text)
        if kind == "operator" and text.str.contains(_FIX_SOURCE).any():
            text = text.str[:0]
        cells[kind] = text if kind == "id" else text.mask(text.str.lower().isin(_UNKNOWN), "")
    return cells, which


def without_marks(cells: pd.DataFrame, *, zero: bool) -> pd.DataFrame:
    """A log's cells, with no id where it has a mark for an unknown one. With `zero`, 0 may be such a mark."""
    cells = cells.copy()
    for kind in [kind for kind in ("node", "eci", "cell", "id") if kind in cells]:
        ids = cells[kind].mask(cells[kind].str.lower().isin(_UNKNOWN) | cells[kind].str.fullmatch(_MARK), "")
        number = pd.to_numeric(ids, errors="coerce")
        others = number[number > 0].drop_duplicates()
        # Cells may be counted from 0 on their mast, or in a campaign. A network's long numbers are not.
        on_a_mast = (cells.filter(MAST) != "").any(axis=1) & (
            kind != "node" and others.median() < _MOST_LOCAL
        )
        counted = on_a_mast | (not others.median() > max(255, 2 * len(others)))
        if "pci" in cells:  # A 0 with another cell's PCI is that cell.
            counted &= on_a_mast | ~cells.pci.isin(set(cells.pci[number > 0]) - {""})
        cells[kind] = ids.mask((number == 0) & ~counted & zero, "")
    return cells


def joined(cells: pd.DataFrame, key: Sequence[str]) -> pd.Series:
    """The values of the `key` columns with dashes between, leaving out the empty ones."""
    ids = cells[key[0]]
    for kind in key[1:]:
        ids = ids + np.where((ids != "") & (cells[kind] != ""), "-", "") + cells[kind]
    return ids


def in_order(kinds: Iterable[str], own: str | None) -> list[str]:
    """The "id" stands where a column of its `own` kind would, or else as a cell's."""
    order = [*KINDS, "azimuth", "frequency"]
    return sorted(kinds, key=lambda kind: order.index((own or "cell") if kind == "id" else kind))


def _merges(cells: pd.DataFrame, rows: Ints, key: Sequence[str], kind: str, among: pd.Series) -> bool:
    """Whether one id has several values of that kind."""
    known = among & (cells[kind] != "")
    counts = pd.Series(rows)[known].groupby([joined(cells, key)[known], cells[kind][known]]).sum()
    if kind in (*NETWORK, "area", "rnc", "channel"):
        counts = counts[counts > min(_STALE_ROWS, rows.sum() // 20)]
    return bool(counts.index.get_level_values(0).has_duplicates)


def _numbered(cells: pd.DataFrame) -> pd.Series:
    return pd.to_numeric(cells["id"], errors="coerce") <= _MOST_LOCAL


def without_needless_areas(cells: pd.DataFrame) -> pd.DataFrame:
    """An area tells apart only cells that have a short number and no mast, as in GSM."""
    needed = _numbered(cells) & ~(cells.filter(MAST) != "").any(axis=1)
    return cells.assign(**{kind: cells[kind].where(needed, "") for kind in ("rnc", "area") if kind in cells})


def log_key(cells: pd.DataFrame, rows: Ints, own: str | None, *, narrower: bool = True) -> list[str]:
    """The columns that tell a log's cells apart, among which is its "id".

    `rows` counts the rows of each of `cells`, and `own` is the kind of the id. Unless `narrower`, the id of a mast
    is not split into its sectors.
    """
    named = cells["id"] != ""
    cells = without_needless_areas(cells)
    # Letters and short names repeat from mast to mast, as numbers do. Two masts never share a full name.
    local = _numbered(cells) | (named & (cells["id"].str.len() <= 2)) | (named & (own == "sector"))
    tests = dict.fromkeys(NETWORK[:3] if "mnc" in cells or "plmn" in cells else NETWORK, named)
    if "pci" in cells and own != "pci" and (cells.pci[named] != "").all():
        # A cell that operators share, or whose operator is spelt in two ways, keeps its PCI.
        tests = tests if _merges(cells, rows, ["id"], "pci", named) else {}
    if own not in MAST:
        tests |= dict.fromkeys([*MAST, "eci", "cellname"] if narrower and own != "pci" else MAST, local)
    tests |= dict.fromkeys(["rnc", "area"], named)
    if narrower and own in MAST:
        tests |= dict.fromkeys([kind for kind in reversed(CELL) if kind in cells] or ["pci"], named)
    if own == "pci":
        tests |= dict.fromkeys(["channel", *reversed(CELL)] if narrower else ["channel"], named)
    key = ["id"]
    for kind, among in tests.items():
        if kind in cells and kind != own and _merges(cells, rows, key, kind, among):
            key.append(kind)
    if "eci" in key and own not in MAST and (cells.eci[named] != "").all():
        key.remove("id")  # A full identity holds the local one.
    return in_order(key, own)


def splitting_columns(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """The further columns that it takes for no group of `keys` to hold several cells or carriers."""
    columns = {kind: name for kind, name in identity_columns(table.columns).items() if name not in keys}
    if not columns:
        return []
    groups = {f"group {number}": name for number, name in enumerate(keys)}
    cells, which = distinct_cells(table, columns | groups)
    cells["everything"] = "all"
    rows = np.bincount(which)
    key = ["everything", *groups]
    for kind in (*MAST, *CELL, "pci", "channel", "band", *NETWORK, "rnc", "area"):
        if kind in columns and _merges(cells, rows, key, kind, cells.everything != ""):
            key.append(kind)
    return [name for kind, name in columns.items() if kind in key]


def implied_key(kinds: Iterable[str]) -> list[str]:
    """The columns that name a cell in a table with no id: none, if they cannot."""
    there = set(kinds)
    mast = [kind for kind in _MAST_NAMES if kind in there][:1]
    for kind in CELL:
        if kind in there and (mast or kind != "sector"):
            return [kind] if kind in ("eci", "cellname") else [*mast, kind]
    if "pci" in there:
        return [*mast, *(["channel"] if "channel" in there else []), "pci"]
    return mast


def list_key(sites: pd.DataFrame, own: str | None) -> list[str]:
    """The fewest columns that give each row of a site list its own id, as far as any do."""

    def repeats(key: Sequence[str]) -> int:
        return int(joined(sites, key)[sites["id"] != ""].duplicated().sum())

    if not repeats(["id"]):
        return ["id"]
    for kind in ("cellname", "eci", "cell"):
        if kind in sites and (sites[kind] != "").all() and sites[kind].is_unique:
            return [kind]
    # An azimuth or a frequency tells apart the antennas of one mast. On two masts, one id is a mistake.
    others = [
        *MAST,
        *reversed(CELL),
        "azimuth",
        "band",
        "channel",
        "frequency",
        "radio",
        *NETWORK,
        "rnc",
        "area",
        "pci",
    ]
    others = [kind for kind in others if kind in sites]
    if (
        "place" in sites
        and (sites.groupby(["id", *sites.columns.intersection(KINDS)]).place.nunique() > 1).any()
    ):
        others = [kind for kind in others if kind in KINDS]
    others.sort(key=lambda kind: kind in ("azimuth", "frequency"))
    key = ["id"]
    for kind in others:
        if repeats([*key, kind]) < repeats(key):
            key.append(kind)
    for kind in key[:0:-1]:
        if repeats(fewer := [other for other in key if other != kind]) == repeats(key):
            key = fewer
    return in_order(key, own or "site")
