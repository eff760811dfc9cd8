"""The standard columns, and turning their cells into numbers and labels."""

import re
from collections.abc import Iterable, Mapping
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from pl_ml.core.angles import INFIX, parse_degrees
from pl_ml.core.errors import InputError, unknown_name

# Inclusive limits, set to catch a wrong unit or a fill value and nothing that could be real.
NUMBERS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(["tx_lat", "rx_lat"], (-90, 90)),
    **dict.fromkeys(["tx_lon", "rx_lon"], (-180, 360)),
    **dict.fromkeys(["tx_x", "tx_y", "rx_x", "rx_y"], (-inf, inf)),
    "distance_km": (0, 20_040),
    **dict.fromkeys(["tx_height_m", "rx_height_m"], (0, 30_000)),
    **dict.fromkeys(["tx_ground_m", "rx_ground_m"], (-500, 9000)),
    "tx_height_asl_m": (-500, 40_000),
    "frequency_mhz": (0.01, 1e6),
    "tx_azimuth_deg": (-360, 360),
    "tx_tilt_deg": (-90, 90),
    "tx_beamwidth_h_deg": (1, 360),
    "tx_beamwidth_v_deg": (0.5, 180),
    "field_dbuv_m": (-100, 250),
    **dict.fromkeys(["path_loss_db", "max_path_loss_db"], (0, 400)),
    "rx_power_dbm": (-300, 100),
    **dict.fromkeys(["rx_sensitivity_dbm", "tx_sensitivity_dbm"], (-200, 0)),
    "snr_db": (-inf, inf),  # Loggers write all sorts of values for none.
    **dict.fromkeys(["eirp_dbm", "erp_dbm", "tx_power_dbm", "uplink_power_dbm"], (-100, 150)),
    **dict.fromkeys(["tx_power_w", "eirp_w", "erp_w"], (1e-12, 1e8)),
    **dict.fromkeys(["tx_gain_dbi", "tx_gain_dbd", "rx_gain_dbi", "rx_gain_dbd"], (-100, 100)),
    **dict.fromkeys(["tx_loss_db", "rx_loss_db"], (0, 200)),
}
LABELS = ("tx_id", "route", "link", "tx_pattern")
YES_OR_NO = ("missed", "serving")
STANDARD = (*NUMBERS, *LABELS, *YES_OR_NO)
# These say how a log was taken. They describe training rows, and never change a prediction.
OF_THE_LOG = ("max_path_loss_db", "rx_sensitivity_dbm", *YES_OR_NO)
POSITIONS = ("tx_lat", "tx_lon", "rx_lat", "rx_lon")
# Free space changes by 1.6 dB over this ratio of frequencies.
SAME_BAND = 1.2
# An operator's band spans less than this ratio. It tells 800 from 900 MHz, and 1,800 from 2,100.
ONE_BAND = 1.07
RADIO = ("frequency_mhz", "tx_height_m", "rx_height_m")
TARGETS = ("path_loss_db", "rx_power_dbm", "field_dbuv_m")
# Each group states one quantity in several ways.
_FORMS = (
    ("eirp_dbm", "eirp_w", "erp_dbm", "erp_w"),
    ("tx_power_dbm", "tx_power_w"),
    ("tx_gain_dbi", "tx_gain_dbd"),
    ("rx_gain_dbi", "rx_gain_dbd"),
    ("tx_height_m", "tx_height_asl_m"),
)
STAMPS = ("time", "timestamp", "datetime", "date_time", "hora", "data_hora", "received_at")
# What loggers write for no reading. They pass as numbers, for screening to find.
_FILL_MAGNITUDES = (255, 999, 999.9, 9999, 99999, 32767, 32768, 2**31 - 1, 2**31)
FILL_VALUES = (-200, *_FILL_MAGNITUDES, *(-value for value in _FILL_MAGNITUDES))
_GLITCH_SHARE = 0.05
_MISSING_WORDS = ("na", "n/a", "#n/a", "n/d", "#n/d", "nd", "nan", "null", "none")
_MISSING = ("", "-", "--", "–", "—", "?", "\\n", *_MISSING_WORDS)
_YES = ("true", "1", "1.0", "yes", "y", "t", "x", "sim", "si", "sí", "verdadeiro", "verdadero")
_NO = ("false", "0", "0.0", "no", "n", "f", "não", "nao", "falso", *_MISSING)
_GROUPED = r"[+-]?\d{1,3}(?:[ \u00a0\u202f]\d{3})+(?:[.,]\d+)?"
# The words for each axis's positive and negative side. O and L are Portuguese for west and east.
HEMISPHERES = {
    "lat": ("n|north|norte", "s|south|sul|sur"),
    "lon": ("e|l|east|leste|este", "w|o|west|oeste"),
}


def other_forms(name: str) -> list[str]:
    """The other standard columns that state the same quantity."""
    return [other for forms in _FORMS if name in forms for other in forms if other != name]


def all_forms(*names: str) -> list[str]:
    """These columns, each followed by its other forms."""
    return [form for name in names for form in (name, *other_forms(name))]


def plain_name(name: object) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


def share_of_words(cells: pd.Series, *patterns: str) -> float:
    """Of the cells that hold letters, the share that are one of these words in lower case."""
    if pd.api.types.is_numeric_dtype(cells):
        return 0.0
    words = labels(cells).str.lower()
    return float(words.str.fullmatch("|".join(patterns)).sum() / max(words.str.contains("[a-z]").sum(), 1))


def _with_angles_parts_numbered(table: pd.DataFrame) -> pd.DataFrame:
    """The parts of a latitude and of a longitude may share their names, as in Lat,Dir,Lon,Dir."""
    names = list(table.columns)
    for i in np.flatnonzero(table.columns.duplicated(keep=False)):
        if any(share_of_words(table.iloc[:, i], *sides) > 0.75 for sides in HEMISPHERES.values()):
            names[i] = f"Hemisphere {i + 1} ({names[i]})"
        elif re.fullmatch(r"(?i)min(ut[eo])?s?|se[cg](ond|undo)?s?", names[i]):
            names[i] = f"{names[i]} {i + 1}"
    return table.set_axis(names, axis=1)


def name_columns(table: pd.DataFrame, source: str, standard: Iterable[str] = STANDARD) -> pd.DataFrame:
    """Give the `standard` columns their own spelling, whatever their letter case and spaces."""
    wanted = set(standard)
    table = table.rename(columns=lambda name: plain_name(name) if plain_name(name) in wanted else str(name))
    if table.columns.has_duplicates:
        table = _with_angles_parts_numbered(table)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{source} has two columns named {twice!r}. Rename or remove one.")
    return table


def find_column(table: pd.DataFrame, name: str, source: str) -> str:
    """The table's own spelling of a column that the user named."""
    spellings = {plain_name(column): column for column in table}
    if plain_name(name) not in spellings:
        raise unknown_name("column", name, table, source)
    return spellings[plain_name(name)]


def require(table: pd.DataFrame, names: Iterable[str], source: str, site_list: object = None) -> None:
    """A column that describes the transmitter is asked of the `site_list`, if that is a file's path."""
    if missing := [name for name in names if name not in table]:
        section = "columns"
        of_sites = [name for name in missing if name.startswith(("tx_", "frequency")) and name != "tx_id"]
        if of_sites and isinstance(site_list, Path):
            source, section, missing = str(site_list), "transmitter_columns", of_sites
        raise InputError(
            f"{source} has no column {' or '.join(missing)}. Add it, map it under [{section}] in a "
            f"campaign.toml, or give a constant with --set {missing[0]}=VALUE."
        )


def _plain_floats(cells: pd.Series) -> pd.Series | None:
    """The cells' values if each is a plain number or empty. Arrow converts those ten times as fast as pandas."""
    try:
        text = cells.astype("string[pyarrow]")
        values = text.mask(text == "").astype("float64[pyarrow]")
    except (ValueError, TypeError):
        return None
    return pd.Series(values.to_numpy(float, na_value=np.nan), cells.index)


def _parse(cells: pd.Series, source: str, decimal_comma: bool, meaning: str) -> pd.Series:
    if meaning.endswith("_lon") and any(INFIX.fullmatch(str(cell)) for cell in cells.head(20)):
        # 008E0001 would pass as a number with an exponent.
        cells = cells.astype("string").str.replace(r"^(\d+)E(?=\d{4})", r"\1L", regex=True)
    if (plain_values := _plain_floats(cells)) is not None:
        return plain_values
    text = cells.astype("string").fillna("").str.strip()
    values = pd.Series(pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan), cells.index)
    unread = values.isna() & ~text.str.lower().isin(_MISSING)
    if not unread.any():
        return values
    odd = text[unread].str.replace("−", "-")
    if "_" in meaning:  # A cell may repeat its column's own unit.
        odd = odd.str.replace(rf"(?i)(\d)\s*{re.escape(meaning.rpartition('_')[2])}$", r"\1", regex=True)
    odd = odd.mask(odd.str.fullmatch(_GROUPED), odd.str.replace("[ \u00a0\u202f]", "", regex=True))
    # A cell with both marks shows which of them groups thousands.
    if odd.str.fullmatch(r"[+-]?\d{1,3}(?:,\d{3})+\.\d+").any():
        odd = odd.str.replace(r",(\d{3})", r"\1", regex=True)
    elif odd.str.fullmatch(r"[+-]?\d{1,3}(?:\.\d{3})+,\d+").any():
        plain = text.str.contains(".", regex=False) & ~unread
        odd = pd.concat([odd, text[plain]]).reindex(text.index[unread | plain])
        unread = unread | plain
        grouped = odd.str.fullmatch(r"[+-]?(?:\d+|\d{1,3}(?:\.\d{3})+)(?:,\d+)?")
        odd = odd.str.replace(".", "", regex=False).str.replace(",", ".").where(grouped)
    # A comma is a decimal mark unless the column also has points, or it could be grouping thousands.
    elif not text.str.contains(".", regex=False).any() and (
        decimal_comma or not odd.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}").all()
    ):
        odd = odd.str.replace(",", ".")
    values[unread] = pd.to_numeric(odd, errors="coerce").to_numpy(float, na_value=np.nan)
    if meaning.endswith(("_lat", "_lon")):
        angles = unread & values.isna()
        degrees = {cell: parse_degrees(cell.replace("−", "-"), meaning[-3:]) for cell in set(text[angles])}
        values[angles] = text[angles].map(degrees).astype(float)
    if (unread := unread & values.isna()).any():
        row = unread.idxmax()
        others = f" (and {unread.sum() - 1} more rows)" if unread.sum() > 1 else ""
        raise InputError(
            f"{source}, row {row}, column {cells.name}: {cells[row]!r} is not a number{others}. "
            "Write a plain number such as 1234.5, or leave the cell empty."
        )
    return values


def numbers(
    cells: pd.Series,
    source: str,
    limits: tuple[float, float] = (-inf, inf),
    decimal_comma: bool = False,
    meaning: str = "",
) -> pd.Series:
    """A column as floats, NaN where empty. Text and values outside `limits` are errors.

    `meaning` is the column's standard name, if it has another.
    """
    meaning = meaning or str(cells.name)
    numeric = pd.api.types.is_numeric_dtype(cells)
    values = cells.astype(float) if numeric else _parse(cells, source, decimal_comma, meaning)
    wrong = (values < limits[0]) | (values > limits[1]) | np.isinf(values)
    if meaning in TARGETS and wrong.any():
        # A few impossible readings are a logger's glitches, for screening to count. Many are a wrong unit.
        wrong &= ~values.isin(FILL_VALUES)
        wrong &= np.isinf(values) | (wrong.mean() > _GLITCH_SHARE)
    if wrong.any():
        row = wrong.idxmax()
        if np.isinf(values[row]):
            raise InputError(
                f"{source}, row {row}, column {cells.name}: {cells[row]} is infinite. Write a finite number, or "
                "leave the cell empty if it marks a missing value."
            )
        latitude = meaning.endswith("_lat")
        suspect = "whether latitude and longitude are swapped" if latitude else "the unit and the sign"
        raise InputError(
            f"{source}, row {row}, column {cells.name}: {values[row]:g} is outside {limits[0]:g} to "
            f"{limits[1]:g}. Check {suspect}, or leave the cell empty if it marks a missing value."
        )
    return values


def number_columns(
    table: pd.DataFrame, source: str, limits: Mapping[str, tuple[float, float]]
) -> pd.DataFrame:
    """Those columns of `limits` that the table has, as floats within their limits."""
    comma = table.attrs.get("decimal_comma", False)
    return pd.DataFrame({n: numbers(table[n], source, limits[n], comma) for n in limits if n in table})


def labels(cells: pd.Series) -> pd.Series:
    """A column as text, "" where empty. Whole numbers read the same from CSV and Parquet."""
    codes, values = pd.factorize(cells)
    text = [
        str(int(v)) if isinstance(v, float) and v.is_integer() else str(v).replace("\xa0", " ").strip()
        for v in values
    ]
    return pd.Series(pd.array([*text, ""], dtype=str).take(codes), cells.index, name=cells.name)


def yes_or_no(cells: pd.Series, source: str) -> pd.Series:
    """A column as booleans, false where empty. One that holds something else throughout stays as it is."""
    if pd.api.types.is_bool_dtype(cells):
        return cells.fillna(False).astype(bool)
    words = labels(cells).str.lower()
    yes = words.isin(_YES)
    other = ~yes & ~words.isin(_NO)
    if other.sum() > (~words.isin(_MISSING)).sum() / 2 and len(cells) > 1:
        return cells
    if other.any():
        row = other.idxmax()
        raise InputError(
            f"{source}, row {row}, column {cells.name}: {cells[row]!r} is neither true nor false. "
            "Write true or false, or rename the column if it means something else."
        )
    return yes


def _numbers_if_lossless(cells: pd.Series) -> pd.Series:
    if not pd.api.types.is_string_dtype(cells):
        return cells
    if len(cells) > 100 and pd.to_numeric(cells.head(100), errors="coerce").isna().any():
        return cells
    values = pd.to_numeric(cells, errors="coerce")
    return values if values.notna().all() and (values.astype(str) == cells).all() else cells


def typed(table: pd.DataFrame, source: str, folder: Path = Path(), *, guess: bool = True) -> pd.DataFrame:
    """Standard columns as numbers or labels. With `guess`, others become numbers where no character is lost.

    The paths of antenna patterns are taken from `folder`.
    """
    comma = table.attrs.get("decimal_comma")

    def convert(name: str) -> pd.Series:
        if name in NUMBERS:
            return numbers(table[name], source, NUMBERS[name], bool(comma))
        if name == "tx_pattern":
            files = labels(table[name])
            return files.map({file: file and str((folder / file).resolve()) for file in files.unique()})
        if name in LABELS:
            return labels(table[name])
        if name in YES_OR_NO:
            return yes_or_no(table[name], source)
        return _numbers_if_lossless(table[name]) if guess and comma is not None else table[name]

    return pd.DataFrame({name: convert(name) for name in table}, table.index)
