"""Antenna patterns in MSI or Planet form: keywords, then rows of an angle and a loss under each cut's name."""

import re
from pathlib import Path

import numpy as np

from pl_ml.core.arrays import Floats
from pl_ml.core.errors import InputError
from pl_ml.core.radio import DIPOLE_GAIN_DBI
from pl_ml.formats.antennas.cuts import NUMBER, below_peak, unreadable, whole_vertical
from pl_ml.formats.antennas.pattern import Pattern

_GAIN = r"\W*(?:(?:max|maximum|peak|antenna|ant|boresight)[\W_]*)?(?:gain|ganho|ganancia)(?![a-ce-z])(.*)"
_UNIT = r"db[\s(_]*([id])c?(?![a-z])"
_OTHER_WORDS = ("db", "unit", "units", "max", "peak", "typ", "typical", "nominal")
# How far a cut's peak may lie from where it should, by rounding or ripple.
_RIPPLE_DB = 1.0
# A smaller frequency with no unit may be in GHz.
_LOWEST_MHZ = 30.0


def recognises(text: str, path: Path) -> bool:
    return bool(re.search(r"(?im)^[ \t]*(horizontal|vertical)\b", text))


def _stated_gains(words: str) -> list[tuple[float, str]] | None:
    """Each gain on a line, with "i", "d" or no unit. None if the line cannot be understood."""
    words = re.sub(rf"(?:±|\+/?-)\s*{NUMBER}|@.*|[#!].*", "", words)
    values = [float(value) for value in re.findall(NUMBER, words)]
    units = re.findall(_UNIT, words)
    others = re.findall("[a-z]+", re.sub(rf"{_UNIT}|{NUMBER}", " ", words))
    if not values or (not units and set(others) - set(_OTHER_WORDS)):
        return None
    if len(values) != max(len(units), 1):
        return None
    return list(zip(values, units or [""], strict=True))


def _gain_dbi(lines: dict[int, str], text: list[str], path: Path) -> float | None:
    """`lines` holds what follows the keyword on each GAIN line, by line number."""
    usual = "d"  # The format's default.
    stated = {}
    for number, words in lines.items():
        if (unit := re.search(_UNIT, words)) and "unit" in words and not re.search(r"\d", words):
            usual = unit[1]
        elif re.search(r"\w", words):
            stated[number] = _stated_gains(words)
    gains_dbi: list[float] = []
    for number, gains in stated.items():
        gains_dbi += [value + DIPOLE_GAIN_DBI * ((unit or usual) == "d") for value, unit in gains or []]
        if not gains or np.ptp(gains_dbi) > 0.2 or abs(gains_dbi[0]) > 100:
            raise unreadable(path, number, text[number - 1], "the antenna's one gain, as in GAIN 17 dBi")
    return gains_dbi[0] if gains_dbi else None


def _as_losses(cuts: list[Floats], gain_dbi: float | None, path: Path) -> list[Floats]:
    """The format calls for losses, but some vendors write gains: from the peak, or in dBi or dBd."""
    if any(cut[:, 1].min() < -_RIPPLE_DB and cut[:, 1].max() > _RIPPLE_DB for cut in cuts):
        peak_db = max(cut[:, 1].max() for cut in cuts)
        if gain_dbi is None or not -_RIPPLE_DB < gain_dbi - peak_db < DIPOLE_GAIN_DBI + _RIPPLE_DB:
            raise InputError(
                f"{path} has values well above and below zero, and their peak is not its GAIN. "
                "Write each as the loss in dB from the peak."
            )
        return [below_peak(*cut.T) for cut in cuts]
    losses = []
    for cut in cuts:
        angle_deg, values_db = cut.T
        if -values_db.min() > values_db.max():
            values_db = max(values_db.max(), 0) - values_db
        losses.append(np.column_stack([angle_deg, values_db]))
    return losses


def _band_mhz(text: str) -> tuple[float, float] | None:
    """The FREQUENCY line has one value or a range. Where its unit is in doubt, there is no band."""
    line = re.search(r"(?im)^[ \t]*frequency\b(.*)", text)
    words = line[1].lower().replace(",", ".") if line else ""
    values = [float(value) * (1000 if "ghz" in words else 1) for value in re.findall(r"\d+\.?\d*", words)]
    return (min(values), max(values)) if values and min(values) >= _LOWEST_MHZ else None


def parse(text: str, path: Path) -> list[Pattern]:
    cuts: dict[str, list[list[float]]] = {"horizontal": [], "vertical": []}
    counts = dict.fromkeys(cuts, 0)
    section = None
    gain_lines = {}
    for number, line in enumerate(text.lower().replace(",", ".").replace("−", "-").split("\n"), start=1):
        if heading := re.match(r"\s*(horizontal|vertical)\b[\s:=;]*(\d*)", line):
            section = heading[1]
            counts[heading[1]] = int(heading[2] or 0)
        elif not line.lstrip().startswith(("#", "!", "/")) and (gain := re.match(_GAIN, line)):
            gain_lines[number] = gain[1]
        elif section and (pair := re.fullmatch(rf"\s*({NUMBER})[\s;]+({NUMBER})[\s;]*", line)):
            cuts[section].append([float(pair[1]), float(pair[2])])
        elif section and re.match(r"\s*[\d.+-]", line):
            raise unreadable(path, number, line, "an angle and a loss in dB")
    for name, rows in cuts.items():
        if len(rows) < (needed := max(counts[name], 4)):
            raise InputError(
                f"{path} has {len(rows)} rows under {name.upper()}, and needs {needed}. "
                "Give a whole MSI or Planet file, with a HORIZONTAL and a VERTICAL cut."
            )
    gain_dbi = _gain_dbi(gain_lines, text.split("\n"), path)
    horizontal, vertical = _as_losses([np.array(rows) for rows in cuts.values()], gain_dbi, path)
    band_mhz = _band_mhz(text)
    middle_mhz = sum(band_mhz) / 2 if band_mhz else None
    return [Pattern(gain_dbi, horizontal, whole_vertical(vertical), middle_mhz, band_mhz)]
