"""The ranking as a table for a paper, in LaTeX and in Markdown. Labels stay text in both."""

import re
from collections.abc import Callable

import pandas as pd

_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would belong to the \\ that ends the one before.
    "[": "{[}",
    "*": "{*}",
}
# Not every dialect lets a backslash escape the second lot.
_MARKDOWN = {letter: f"\\{letter}" for letter in "\\`*_[]|"} | {
    letter: f"&#{ord(letter)};" for letter in "&<>~$"
}


def _latex_text(text: str) -> str:
    # Two hyphens would join into a dash.
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))


def _markdown_text(text: str) -> str:
    return text.translate(str.maketrans(_MARKDOWN))


def _cells(results: pd.DataFrame, text: Callable[[str], str], number: str) -> pd.DataFrame:
    """`text` escapes words, and `number` is the template around a figure."""

    def figures(column: str, form: str) -> pd.Series:
        return results[column].map(lambda value: number.format(format(value, form)))

    def interval(name: str, form: str) -> pd.Series:
        span = figures(f"{name}_low_db", form) + " to " + figures(f"{name}_high_db", form)
        return span.where(results[f"{name}_low_db"].notna(), "")

    is_other = results.model != results.reference
    columns = [
        ("Model", results.model.map(text)),
        ("RMSE (dB)", figures("rmse_db", ".2f")),
        ("95% interval", interval("rmse", ".2f")),
        (f"Against {results.reference.iloc[0]}", figures("diff_db", "+z.2f").where(is_other, "")),
        ("95% interval", interval("diff", "+z.2f").where(is_other, "")),
        ("MAE", figures("mae_db", ".2f")),
        ("Bias", figures("bias_db", "+z.2f")),
    ]
    if "log_loss" in results:  # RMSE alone misleads on a biased log.
        columns.append(("Log loss", figures("log_loss", ".3f")))
    return pd.concat([cells.rename(text(title)) for title, cells in columns], axis=1)


def _lines(cells: pd.DataFrame, between: str) -> list[str]:
    return [between.join(row) for row in (cells.columns, *cells.to_numpy())]


def latex_table(results: pd.DataFrame) -> str:
    """A bare tabular, so that the paper gives it its own caption and place."""
    cells = _cells(results, _latex_text, "${}$")
    head, *rows = (rf"{line} \\" for line in _lines(cells, " & "))
    begin = rf"\begin{{tabular}}{{l{'r' * (cells.shape[1] - 1)}}}"
    lines = [begin, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *lines, ""])


def markdown_table(results: pd.DataFrame) -> str:
    cells = _cells(results, _markdown_text, "{}")
    head, *rows = (f"| {line} |" for line in _lines(cells, " | "))
    return "\n".join([head, f"|:--|{'--:|' * (cells.shape[1] - 1)}", *rows, ""])
