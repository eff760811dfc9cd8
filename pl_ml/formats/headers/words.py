"""Splitting a header into the field's words and a unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

from pl_ml.formats.headers.vocabulary import LETTERS, UNITS, UNITS_WITH_TERMS, WORDS

_KNOWN = {*WORDS, *UNITS, *UNITS_WITH_TERMS, *LETTERS}
_LONGEST = max(map(len, _KNOWN))
_MOST_CHARACTERS = 200
_PIECE = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_FIRST_OF_A_LIST = re.compile(r"\[[01]\]|\([01]\)|#[01]\b")  # As drive-test tools export them.
_TEN = r"(?:10+|0[.,]0*1|1e[-+]?\d|10\^-?\d)(?![\d.,])"
_FRACTIONS = {"tenth": 0.1, "decimo": 0.1, "decima": 0.1, "hundredth": 0.01, "centesimo": 0.01}
_PER = re.compile(
    r"(?i)(?<![a-z])(?:dbm?|dbw|m?w)\s*(?:/|[ _]per[ _]|[ _]por[ _])\s*\d*\s*(?:k?m|ft|[km]?hz)\d?\b"
)


@dataclass(frozen=True)
class Header:
    """A column's name, as understood. A cell times `scale` is in `unit`, which is "" if none is stated.

    `strange` holds the words that are not the field's, and `remark` those of them that stand where a unit would.
    """

    name: str
    words: tuple[str, ...]
    terms: frozenset[str]
    strange: tuple[str, ...]
    unit: str
    scale: float
    remark: str

    def has(self, terms: str) -> bool:
        """Whether it has any of these terms."""
        return not self.terms.isdisjoint(terms.split())


def _ascii(name: str) -> str:
    text = re.sub(r"(?<=[Nn])[º°]", "o ", name)
    text = re.sub("[°º]", " deg ", text).replace("%", " percent ").replace("×", " x").replace("−", "-")
    text = re.sub(r"[(\[]['′’][)\]]", "(ft)", text)
    text = unicodedata.normalize("NFKD", text).replace("μ", "u")
    # A word in another script must stay a word, though a strange one.
    letters = (
        c if c.isascii() else "q" if c.isalpha() else " " for c in text if not unicodedata.combining(c)
    )
    return "".join(letters)


def _split(text: str) -> list[str]:
    """The fewest known words that spell the text. What they cannot spell is cut at changes of case only."""
    chunks = re.findall(r"[A-Za-z\d]+", text)
    letters = "".join(chunks).lower()
    gaps = {0, *accumulate(map(len, chunks))}
    edges = [0, *accumulate(len(piece) for chunk in chunks for piece in _PIECE.findall(chunk))]
    piece_from = dict(pairwise(edges))
    best: dict[int, tuple[float, list[str]]] = {0: (0, [])}
    for start in range(len(letters)):
        if start not in best:
            continue
        steps = {piece_from[start]: 100.0 + piece_from[start] - start} if start in piece_from else {}
        for end in range(start + 1, min(start + _LONGEST, len(letters)) + 1):
            if letters[start:end] not in _KNOWN:
                continue
            # A phrase may run over a gap, but it takes no part of a neighbouring word.
            if gaps.isdisjoint(range(start + 1, end)):
                steps[end] = 1 if end in edges else 1.1
            elif start in edges and end in edges:
                steps[end] = 1.05
        cost, words = best[start]
        for end, step in steps.items():
            if end not in best or cost + step < best[end][0]:
                best[end] = cost + step, [*words, letters[start:end]]
    return best[len(letters)][1]


def _number(text: str) -> float:
    return float(text.lower().replace(",", ".").replace("10^", "1e"))


def _without_scale(text: str) -> tuple[str, float]:
    """The scale of whole numbers, as in latE7, "Tilt (0.1°)" and "RSRP x10". It is NaN if it could go either way."""

    def rest(match: re.Match[str]) -> str:
        return f"{text[: match.start()]} {text[match.end() :]}"

    def unit_after(match: re.Match[str]) -> str:
        return UNITS.get(next(iter(_split(text[match.end() :])), ""), "")

    whole = r"(?i)(?:(?<![\d*x])e([5-7])|(?:[ _.-]|(?<=itude)|(?-i:(?<=[a-z])(?=I)))i(?:nt)?)\W*$"
    if re.search(r"(?i)lat|lon|lng", text) and (match := re.search(whole, text)):
        return rest(match), 10.0 ** -int(match[1] or 7)
    if match := re.search(rf"(?i)({'|'.join(_FRACTIONS)})s?(?:[ _]of[ _]a\b)?", text):
        return rest(match), _FRACTIONS[match[1].lower()]
    if match := re.search(r"(?<![\d.])1?\s*/\s*(10+)(?!\d)", text):
        return rest(match), 1 / int(match[1])
    if match := re.search(rf"(?i)(?:\*|(?<![tra])x)\s*({_TEN})|(?<![\d.])(10+)\s*(?:\*|x(?![a-z]))", text):
        factor = _number(match[1] or match[2])
        # "x10 kHz" may count tens of kHz, or be ten times the kHz. Nobody counts tens of dB or of degrees.
        either_way = factor > 1 and unit_after(match) and not unit_after(match).startswith(("dB", "deg"))
        return rest(match), float("nan") if either_way else min(factor, 1 / factor)
    for match in re.finditer(rf"(?i)(?:(?<=[(\[])\s*|(?<![\d.,])(?=0[.,]|1e-))({_TEN})", text):
        if _number(match[1]) < 1 or unit_after(match):
            return rest(match), _number(match[1])
    return text, 1.0


def _terms_of_letters(words: list[str], terms: set[str], unit: str) -> set[str]:
    if "tilt" in terms:
        meanings = dict.fromkeys(["e", "el", "ele"], "electrical")
    elif terms & {"lat", "lon"}:
        meanings = {"n": "positive", "e": "positive", "s": "negative", "d": ""}
    elif terms & {"beam", "bw"}:
        meanings = {"h": "horizontal", "v": "vertical", "e": "vertical", "el": "vertical"}
    else:
        meanings = {"ele": "altitude", "el": "" if len(words) > 1 else "other"}
        if unit in ("m", "ft") or terms & {"tx", "rx", "antenna"}:
            meanings["h"] = "height"
        if unit.endswith("Hz"):
            meanings["f"] = "frequency"
        if unit in ("m", "km"):
            meanings["d"] = "distance"
        if unit.endswith("V/m"):
            meanings["e"] = "field"
        if "loss" in terms:
            meanings |= {"e": "", "y": ""}  # "Cabos e conectores"
    return {meanings.get(word, "other") for word in words if word in LETTERS} - {""}


@lru_cache(maxsize=4096)
def read_header(name: str) -> Header:
    text = _ascii(name[:_MOST_CHARACTERS]).strip()
    per = _PER.search(text)
    text = _PER.sub(" ", text)
    text = re.sub(r"(?i)[(\[]\s*in\s*[)\]]", " inches ", text)
    text = re.sub(r"[(\[]ms[)\]]", " delta ", text)  # A time, and not a mobile station.
    text = _FIRST_OF_A_LIST.sub(" all ", text)
    text, scale = _without_scale(text)
    # "Loss (900 MHz)" tells where it was measured, and no unit.
    text = re.sub(r"(?i)(?<![a-z\d.])(?!3\s*db)\d+(?:[.,]\d+)?[ _]?(?:[kmg]hz|k?m)(?![a-z])", " all ", text)
    words = _split(text)
    terms = {term for word in words for term in WORDS.get(word, ())}
    if "tilt" in terms and "m" in words:
        words = ["mechanical" if word == "m" else word for word in words]
        terms.add("mechanical")
    if "lon" in terms and "w" in words:
        words = ["west" if word == "w" else word for word in words]
        terms.add("negative")
    if words[:1] == ["ht"] and not terms - {"height"}:  # The textbooks' symbol, and not short for height.
        terms.add("tx")
    units = [UNITS[word] for word in words if word in UNITS]
    for word in UNITS_WITH_TERMS.keys() & words:
        units.append(UNITS_WITH_TERMS[word][0])
        terms.add(UNITS_WITH_TERMS[word][1])
    unit = per[0] if per else " and ".join(dict.fromkeys(units))
    if "rsrp" in terms and unit.lower().startswith("dbm"):  # It is always that of one subcarrier.
        unit = "dBm"
    if unit == "mW" and re.search(r"[(\[]MW[)\]]", name) and name != name.upper():
        unit = "MW"
    terms |= _terms_of_letters(words, terms, unit)
    strange = tuple(word for word in words if word not in _KNOWN)
    brackets = [inside.strip() for inside in _BRACKET.findall(text)]
    remark = brackets[-1] if brackets and not unit and set(_split(brackets[-1])) & set(strange) else ""
    return Header(name, tuple(words), frozenset(terms), strange, unit, scale, remark)


_SPELLINGS = {
    "meters": "m",
    "metres": "m",
    "metros": "m",
    "graus": "deg",
    "degrees": "deg",
    "dbuvm": "dbuv_m",
}
_UNIT = re.compile(
    r"(.+?)[\W_]+([kcm]?m|mi|ft|[kmg]?hz|dbm|db[id]?|dbw|[mu]?[wvs]|deg|dbuv\W?_?m|met(?:er|re|ro)s|graus|degrees)[\W_]*"
)


def split_unit(name: str) -> tuple[str, str]:
    """A name as one bare word, and the unit that ends it, both in lower case."""
    text = (
        unicodedata.normalize("NFKD", str(name).lower()).replace("μ", "u").encode("ascii", "ignore").decode()
    )
    match = _UNIT.fullmatch(text)
    bare, unit = (re.sub(r"[\W_]", "", part) for part in (match.groups() if match else (text, "")))
    return bare, _SPELLINGS.get(unit, unit)
