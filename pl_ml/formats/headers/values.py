"""One column as one standard quantity: its unit, whether its values bear the header out, and its numbers."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pl_ml.core.columns import FILL_VALUES, NUMBERS, TARGETS, numbers
from pl_ml.core.errors import InputError
from pl_ml.core.radio import DIPOLE_GAIN_DBI
from pl_ml.formats.headers.units import CODES, conversion, convert, units_of
from pl_ml.formats.headers.words import Header, read_header

_SAMPLE_ROWS = 1000
_CELL_UNIT = re.compile(r"\s*[-+−]?[\d.,]+\s*([^\d\s.,]+)\s*")
_POWERS = ("tx_power_dbm", "eirp_dbm", "erp_dbm")
# Above these, a number with no unit is more likely in watts: 10 kW from a transmitter, and 8 MW radiated.
_MOST_DBM = {"tx_power_dbm": 70, "eirp_dbm": 99}
_MOST_GAIN_DBI = 60
# A software radio's "gain" is its amplifier's setting, which is seldom this low.
_MOST_UNNAMED_GAIN_DB = 20
_MOST_ELECTRICAL_TILT_DEG = 20
_LEAST_PATH_LOSS_DB = 30
_ATTENUATOR_DB = range(0, 71, 5)
# What site lists write for an unknown value, and the limits of a column let pass.
_MARKS = {"tx_height_m": (999, 9999), **dict.fromkeys([*_POWERS, "tx_gain_dbi"], (-99, -99.9))}
_LEAST_HZ = 1e8  # Below this it could be kHz, or a 5G channel number.


def sample_of(cells: pd.Series) -> pd.Series:
    """The same few rows of every column. They are random, since a log's rows often alternate."""
    if len(cells) <= _SAMPLE_ROWS:
        return cells
    return cells.iloc[np.unique(np.random.default_rng(0).integers(len(cells), size=_SAMPLE_ROWS))]


def loose_numbers(cells: pd.Series) -> pd.Series:
    """The number that each cell starts with, or NaN."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    text = cells.astype(str).str.replace("−", "-").str.replace(",", ".")
    text = text.str.replace("(\\d)[ \u00a0\u202f](\\d{3})", r"\1\2", regex=True)
    return text.str.extract(r"^\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")[0].astype(float)


@dataclass(frozen=True)
class Column:
    """`cells` read as `standard`. `told` is the unit that the user gave apart from the header."""

    standard: str
    cells: pd.Series
    source: str
    decimal_comma: bool
    told: str = ""

    @property
    def name(self) -> str:
        return str(self.cells.name)

    @cached_property
    def header(self) -> Header:
        header = read_header(self.name)
        if not self.told:
            return header
        given = read_header(f"({self.told})")
        exact = {unit.lower(): unit for unit in ("-dBm", *CODES)}.get(self.told.lower())
        return replace(header, unit=exact or given.unit or self.told, scale=given.scale, remark="")

    @cached_property
    def sample(self) -> pd.Series:
        """Some of its numbers, scaled but not converted, without empty cells and fill values."""
        values = loose_numbers(sample_of(self.cells)).dropna()
        if self.standard in TARGETS:
            values = values[~values.isin(FILL_VALUES)]
        return values * self.header.scale

    @cached_property
    def _suffix(self) -> str:
        """The unit that every cell with a number repeats, as in "20 W"."""
        if pd.api.types.is_numeric_dtype(self.cells) or self.standard.endswith(("_lat", "_lon")):
            return ""
        cells = [
            cell for cell in sample_of(self.cells).dropna().astype(str).unique() if re.search(r"\d", cell)
        ]
        suffixes = {match[1] if (match := _CELL_UNIT.fullmatch(cell)) else "" for cell in cells}
        if self.header.unit:
            return min((text for text in suffixes if read_header(text).unit == self.header.unit), default="")
        return suffixes.pop() if len(suffixes) == 1 and read_header(min(suffixes)).unit else ""

    def _is_code(self, unit: str) -> bool:
        values = self.sample[self.sample != 99]
        return bool(values.any() and values.between(*CODES[unit]).all() and (values % 1 == 0).all())

    @cached_property
    def unit(self) -> str:
        """As stated, or as the cells show it; otherwise ""."""
        header = self.header
        unit = header.unit or read_header(self._suffix).unit
        if self.standard == "rx_power_dbm":
            if unit == "ASU" and header.has("rsrp"):
                return "LTE ASU"
            if (
                not unit
                and (header.has("rxlev") or {"rx", "level"} <= header.terms)
                and self._is_code("RxLev")
            ):
                return "RxLev"
        if self.standard == "frequency_mhz" and not unit and self.sample.min() >= _LEAST_HZ:
            return "Hz"
        return unit

    @property
    def _unit_used(self) -> str:
        own, units = units_of(self.standard)
        return self.unit if self.unit in units else own

    @property
    def bad_unit(self) -> str:
        """Why the stated unit cannot be converted, or ""."""
        own, units = units_of(self.standard)
        if np.isnan(self.header.scale):
            return "its factor could multiply or divide"
        # Levels and powers are often headed dB, and dBµV/m is often cut short.
        loosely = (own, self.unit) in (("dBm", "dB"), ("dBµV/m", "dBµV"), ("dBµV/m", "dB"))
        if self.unit and self.unit not in units and not loosely:
            return f"{self.unit} cannot be converted to {own}"
        if self.unit in units and units[self.unit].decibels and (self.sample < 0).any():
            return f"it has negative values, which cannot be {self.unit}"
        # Readings and positions show their unit by their values, so a remark beside them is only a remark.
        if (
            self.header.remark
            and self.standard not in TARGETS
            and not self.standard.endswith(("_lat", "_lon"))
        ):
            return f"{self.header.remark!r} is not a known unit"
        return ""

    @cached_property
    def doubt(self) -> str:
        """Why a guess from the header should not be trusted, or ""."""
        standard = self.standard
        header = self.header
        values = self.sample
        if self.bad_unit:
            return self.bad_unit
        if not self.unit and standard in ("distance_km", "field_dbuv_m", "erp_dbm"):
            return "its name gives no unit"
        if standard in _POWERS and self.unit == "dB":
            return "dB could be dBm or dBW"
        if standard == "field_dbuv_m" and not self.unit.endswith("V/m"):
            return f"{self.unit} is no field strength"
        if header.has("magnetic"):
            return "it is from magnetic north, and true north is needed"
        if values.empty:
            return ""
        if standard.endswith(("_lat", "_lon")) and 0 < values.abs().max() <= 180 * header.scale < 0.01:
            return "its name says whole numbers to be scaled, but its values look like degrees"
        if standard == "rx_power_dbm" and self._unit_used == "dBm":
            named = header.has("rsrp rscp rssi rxlev rx level signal")
            if values.median() > (30 if self.unit == "dBm" and named else 0):
                return f"its values, {values.min():g} to {values.max():g}, are not levels in dBm"
            if self.unit == "dB" and not header.has("rsrp rscp rssi rxlev"):
                return "dB could be relative to anything"
        if standard == "path_loss_db" and not header.has("path") and values.median() < _LEAST_PATH_LOSS_DB:
            return "its values are too small for a path loss"
        if standard == "path_loss_db" and not header.has("path") and values.isin(_ATTENUATOR_DB).all():
            return "its values look like an attenuator's settings"
        if standard == "frequency_mhz" and not self.unit:
            if (header.words[-1] == "channel" or header.words[0] == "canal") and (values % 1 == 0).all():
                return "it may be a channel's number"
            least_mhz = 300 if header.has("band") else 30
            if not values.between(least_mhz, 1e5).any() or not header.has("frequency"):
                return "the unit is unclear"
        if standard in _MOST_DBM and not self.unit and values.max() > _MOST_DBM[standard]:
            return f"{values.max():g} is too much for dBm, so the unit is unclear"
        if standard.endswith("_gain_dbi") and self._unit_used != "a ratio" and values.max() > _MOST_GAIN_DBI:
            return f"{values.max():g} is too much for an antenna's gain"
        electrical = standard == "tx_tilt_deg" and header.has("electrical")
        if electrical and not self.unit and values.abs().max() > _MOST_ELECTRICAL_TILT_DEG:
            return f"{values.abs().max():g} is too much for degrees, and may be in tenths"
        return ""

    @property
    def may_be_an_amplifier(self) -> bool:
        named = self.header.has("antenna") or self.unit in ("dBi", "dBd")
        return self.standard.endswith("_gain_dbi") and not named and self.sample.max() > _MOST_UNNAMED_GAIN_DB

    @property
    def is_a_pilots(self) -> bool:
        """Whether it is the power that a reference signal is sent with, and not the level that it arrives with."""
        return self.header.has("pilot ss") and "bcch" not in self.header.words and self.sample.median() > -30

    @property
    def may_be_watts(self) -> bool:
        """Whether a power with no unit is weaker than a LoRa node's in dBm, or all ratings of common amplifiers."""
        if self.standard not in _MOST_DBM or self.unit or self.is_a_pilots or not self.sample.any():
            return False
        rated = self.standard == "tx_power_dbm" and self.sample.isin([10, 20, 40, 60]).all()
        return bool(rated or (self.sample.min() >= 0 and self.sample.median() < 14))

    @property
    def _turned(self) -> str:
        """Why the sign is changed, or ""."""
        if self.standard == "tx_tilt_deg" and self.header.has("elevation up") and not self.header.has("down"):
            return "" if self.header.has("tilt") and not self.header.has("up") else "upward, so ×-1"
        if (
            self.standard.endswith(("_lat", "_lon"))
            and self.header.has("negative")
            and not self.header.has("positive")
        ):
            plain = pd.to_numeric(sample_of(self.cells).astype(str).str.replace(",", "."), errors="coerce")
            return "south or west, so ×-1" if (plain > 0).any() and not (plain < 0).any() else ""
        if self.standard in ("tx_loss_db", "rx_loss_db") and (self.sample <= 0).all() and self.sample.any():
            return "written as a gain, so ×-1"
        return ""

    @property
    def _dipole_db(self) -> float:
        """For an ERP that is mapped to an EIRP, or the reverse."""
        if self.standard.startswith("eirp") and self.header.has("erp") and not self.header.has("eirp"):
            return DIPOLE_GAIN_DBI
        return -DIPOLE_GAIN_DBI if self.standard.startswith("erp") and self.header.has("eirp") else 0.0

    @cached_property
    def values(self) -> pd.Series:
        """Every row, in the standard column's unit."""
        standard = self.standard
        cells = self.cells
        if standard in ("tx_azimuth_deg", "tx_beamwidth_h_deg") and not pd.api.types.is_numeric_dtype(cells):
            cells = cells.replace(
                [c for c in cells.dropna().unique() if str(c).lower().startswith("omni")],
                "" if "azimuth" in standard else "0",
            )
        if self._suffix:
            meaning = f"value_{self._suffix}"
        else:
            # A cell may repeat the unit that it is read in, but no other.
            meaning = standard if self._unit_used == units_of(standard)[0] else "value"
        raw = numbers(cells, self.source, decimal_comma=self.decimal_comma, meaning=meaning)
        # An empty beamwidth beside an azimuth would be taken for a sector's.
        no_beam = 360 if standard == "tx_beamwidth_h_deg" else np.nan
        if not self.how_converted:
            return raw.mask(raw == 0, no_beam) if "beamwidth" in standard else raw
        values = raw * self.header.scale
        if self.unit in CODES:
            values = values.where(values.between(*CODES[self.unit]))
        values = convert(values, self._unit_used, standard)
        if self._dipole_db:
            values = (
                values * 10 ** (self._dipole_db / 10) if standard.endswith("_w") else values + self._dipole_db
            )
        if self._turned:
            values = 0 - values
        if standard in TARGETS and not units_of(standard)[1][self._unit_used].decibels:
            # Screening knows a fill value only as the logger wrote it. Scaled, -999 is a true -99.9.
            filled = raw.isin(FILL_VALUES) & ((self.header.scale == 1) | ~values.between(*NUMBERS[standard]))
            values = values.mask(filled, raw)
        return values.mask(values == 0, no_beam) if "beamwidth" in standard else values

    def check_limits(self) -> None:
        """Refuse an impossible value under the user's own name for the column."""
        try:
            numbers(self.values.rename(self.name), self.source, NUMBERS[self.standard], meaning=self.standard)
        except InputError as error:
            raise InputError(f"{error} It was read as {self.standard}.") from error

    def check_marks(self) -> None:
        """Refuse a number that stands for an unknown value."""
        if (marked := loose_numbers(self.cells).isin(_MARKS.get(self.standard, ()))).any():
            row = marked.idxmax()
            raise InputError(
                f"{self.source}, row {row}, column {self.name}: {self.cells[row]} looks like a mark for an unknown "
                "value. Write the true value, or leave the cell empty."
            )

    @cached_property
    def how_converted(self) -> str:
        steps = [
            f"scaled ×{self.header.scale:g}" if self.header.scale != 1 else "",
            conversion(self._unit_used, self.standard),
            f"{self._dipole_db:+g} dB for the dipole" if self._dipole_db else "",
            self._turned,
        ]
        return ", ".join(filter(None, steps))

    @property
    def how(self) -> str:
        """The conversion, or the unit that was assumed where another is common."""
        own = units_of(self.standard)[0]
        assumed = self.unit != own and own in ("m", "km", "MHz", "dBm", "dBi", "W")
        return self.how_converted or (f"{own} assumed" if assumed else "")
