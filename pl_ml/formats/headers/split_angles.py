"""Latitudes and longitudes that are spread over columns: degrees, minutes, seconds and the hemisphere."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from pl_ml.core.columns import HEMISPHERES, STANDARD, labels, numbers, share_of_words
from pl_ml.core.errors import InputError
from pl_ml.formats.headers.values import loose_numbers, sample_of

_AXES = ("latitude", "latitud", "lat", "longitude", "longitud", "long", "lon", "lng")
_PARTS = {
    "degrees": "d|degs?|degrees?|graus?|grados?",
    "minutes": "m|mins?|minutes?|minutos?",
    "seconds": "s|secs?|seconds?|segs?|segundos?",
}
_SYMBOLS = {"deg": "[°º]", "sec": "\"|″|”|''", "min": "['′’]"}
_HEMISPHERE = re.compile(r"(ns|sn|ew|we|[el]o|o[el]|northsouth|eastwest)(indicator|flag)?|hem\w*")


class Name(NamedTuple):
    """`axis` and `part` are "" where the header does not tell them. `owner` is the rest of it."""

    axis: str
    part: str
    owner: str

    def same_angle(self, other: "Name") -> bool:
        return (self.axis, self.owner) == (other.axis, other.owner)


def _read_name(name: str) -> Name:
    for word, symbol in _SYMBOLS.items():
        name = re.sub(symbol, word, name)
    plain = re.sub(r"[^a-z\d]", "", unicodedata.normalize("NFKD", name).lower())
    plain = re.sub("decima(l|les|is)(?=[a-z]{3})|decima(l|les|is)$", "", plain)
    spellings = [plain.partition(word) for word in _AXES if word in plain]
    if not spellings:
        bare = plain.rstrip("0123456789")
        return Name("", next((p for p, words in _PARTS.items() if re.fullmatch(words, bare)), ""), plain)
    axis = "lat" if spellings[0][1].startswith("lat") else "lon"
    # "Lon Grados" also begins with "long".
    for (before, _, after), (part, words) in product(spellings, _PARTS.items()):
        if re.fullmatch(words, after):
            return Name(axis, part, before)
        if len(before) > 1 and re.fullmatch(f"(?:{words})(?:de|da)?", before):
            return Name(axis, part, after)
    return Name(axis, "", spellings[0][0] + spellings[0][2])


def _share_of_sides(cells: pd.Series, axis: str) -> float:
    return share_of_words(sample_of(cells), *HEMISPHERES[axis])


def _sides_in_step(table: pd.DataFrame, names: dict[str, Name]) -> dict[str, str]:
    """By angle, a column of any name with its hemisphere, if both axes have one at the same offset: Lat,A,Lon,B."""
    order = list(names)
    angles = [i for i, name in enumerate(names.values()) if name.axis and name.part in ("", "degrees")]
    for step in (1, -1, 2, 3):
        near = {order[i]: order[i + step] for i in angles if 0 <= i + step < len(order)}
        sides = {a: b for a, b in near.items() if _share_of_sides(table[b], names[a].axis) > 0.75}
        if {names[angle].axis for angle in sides} == {"lat", "lon"}:
            return sides
    return {}


def _companions(table: pd.DataFrame, names: dict[str, Name], main: str) -> dict[str, str]:
    """The columns that complete `main`, by what they hold. One that names no axis must follow it."""
    own, order = names[main], list(names)
    following = []
    for other in order[order.index(main) + 1 :]:
        if names[other].axis and not names[other].same_angle(own):
            break
        following.append(other)
    alone = all(
        each.owner == own.owner for each in names.values() if (each.axis, each.part) == (own.axis, own.part)
    )
    found: dict[str, str] = {}
    for other, name in names.items():
        if name.part in ("minutes", "seconds"):
            if name.same_angle(own) or (not name.axis and other in following[:2]):
                found.setdefault(name.part, other)
            continue
        named_for_it = name.axis == own.axis and name.owner.startswith(own.owner)
        placed_for_it = not name.axis and _HEMISPHERE.fullmatch(name.owner) and (alone or other in following)
        if (named_for_it or placed_for_it) and _share_of_sides(table[other], own.axis):
            found.setdefault("side", other)
    if "minutes" not in found or (loose_numbers(sample_of(table[main])) % 1 > 0).any():
        return {"side": found["side"]} if "side" in found else {}  # lat_min may also be a least latitude.
    return found


def _joined(table: pd.DataFrame, main: str, axis: str, parts: dict[str, str], source: str) -> pd.Series:
    comma = bool(table.attrs.get("decimal_comma"))
    signed = numbers(table[main], source, decimal_comma=comma, meaning=f"_{axis}")
    degrees, negative = signed.abs(), np.signbit(signed)
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if part in parts:
            values = numbers(table[parts[part]], source, (-60, 60), comma)
            if values.isna().all():  # Otherwise an empty cell leaves the position unknown.
                continue
            degrees, negative = degrees + values.abs() / per_degree, negative | (values < 0)
    if "side" in parts:
        words = labels(table[parts["side"]]).str.lower()
        north_or_east, south_or_west = (words.str.fullmatch(side) for side in HEMISPHERES[axis])
        if (wrong := (signed < 0) & north_or_east).any():
            raise InputError(
                f"{source}, row {wrong.idxmax()}: {main} is negative, but {parts['side']} says north or east. "
                "Correct one of them."
            )
        negative = negative | south_or_west
        degrees = degrees.where(negative | north_or_east | (degrees == 0) | ~south_or_west.any())
    return degrees.mask(negative, -degrees)


def with_whole_angles(table: pd.DataFrame, source: str) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The table with each such angle in its column of degrees; and for each of those, the columns that it took in."""
    names = {name: _read_name(name) for name in table if name not in STANDARD}
    sides = _sides_in_step(table, names)
    whole, taken = {}, {}
    for main, name in names.items():
        if not name.axis or name.part not in ("", "degrees"):
            continue
        parts = _companions(table, names, main) | ({"side": sides[main]} if main in sides else {})
        if parts and loose_numbers(sample_of(table[main])).notna().any():
            whole[main] = _joined(table, main, name.axis, parts, source)
            taken[main] = list(parts.values())
    return table.assign(**whole), taken
