"""Rows of totals at the end of a table."""

import re

import numpy as np
import pandas as pd

from pl_ml.formats.tables.cells import are_quantities, is_empty, is_number

TOTAL = re.compile(
    r"(?i)((grand|sub)[ -]?)?(totals?|totais|totale?s?|sum|summe|suma|soma|gesamt|итого|всего|合计|合計|합계"
    r"|average|avg|mean|m[eé]dia|promedio|median|mediana|m[ií]n(imum|imo)?|m[aá]x(imum|imo)?|count"
    r"|st(an)?d(ard)?\.? ?(dev(iation)?)?|desvio[ -]padrão)( (geral|general))?\s*[:.=]?"
)
_MOST_ROWS = 8
_SAMPLE_ROWS = 50


def _sums_up(cell: str, above: pd.Series, *, labelled: bool) -> bool:
    """Whether a number is the column's sum or, if it is `labelled`, another of its statistics."""
    values = pd.to_numeric(above.str.replace(",", "."), errors="coerce").dropna()
    if values.empty:
        return False
    statistics = values.agg(["sum", "mean", "median", "min", "max", "count", "std"] if labelled else ["sum"])
    digits = re.search(r"[.,](\d+)", cell)
    rounding = 0.51 * 10.0 ** -(len(digits[1]) if digits else 0)
    return bool(np.isclose(statistics, _value(cell), rtol=1e-9, atol=rounding).any())


def _value(cell: str) -> float:
    return float(cell.replace(",", ".").replace("−", "-"))


def _is_total(row: list[str], above: pd.DataFrame, whole: bool) -> bool:
    numbers = {i: cell for i, cell in enumerate(row) if is_number(cell)}
    words = [i for i, cell in enumerate(row) if i not in numbers and not is_empty(cell)]
    recent = above.tail(_SAMPLE_ROWS)
    if not words:
        # With no label, only sums that stand out in several columns are evidence enough.
        before = recent.iloc[-1].tolist()
        large = [
            i
            for i in numbers
            if is_number(before[i]) and abs(_value(row[i])) > 2 * abs(_value(before[i])) > 0
        ]
        if not whole or len(above) < 3 or len(large) < 2:
            return False
        return all(_sums_up(cell, above.iloc[:, i], labelled=False) for i, cell in numbers.items())
    label = words[0]
    if not TOTAL.fullmatch(row[label]) or (above.iloc[:, label] == row[label]).any():
        return False
    if are_quantities([cell for cell in recent.iloc[:, label] if cell]) or not whole:
        return True
    # A site may be called Total or Max. Its row is about as full as the others, and sums nothing up.
    always = [i for i in range(len(row)) if i != label and (recent.iloc[:, i] != "").all()]
    if 2 * sum(i not in numbers and (is_empty(row[i]) or row[i].startswith("=")) for i in always) >= max(
        len(always), 1
    ):
        return True
    return bool(numbers) and all(
        _sums_up(cell, above.iloc[:, i], labelled=True) for i, cell in numbers.items()
    )


def total_rows(table: pd.DataFrame, *, whole: bool) -> list[int]:
    """The numbers of the last rows, if they sum up the rest. A table that is not `whole` cannot be summed."""
    rows = table.tail(min(_MOST_ROWS, max(len(table) - 1, 0))).to_numpy().tolist()
    labelled = [any(TOTAL.fullmatch(cell) for cell in row) for row in rows]
    count = min(1, len(rows))
    while count < len(rows) and labelled[-count] and labelled[-count - 1]:
        count += 1
    for size in range(count, 0, -1):
        if all(_is_total(row, table.iloc[:-size], whole) for row in rows[-size:]):
            return table.index[-size:].tolist()
    return []
