"""The look that all figures share."""

import io
import logging
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
KIND_COLOURS = {"learned": "#0072b2", "tuned": "#d55e00", "classical": "#6b7280"}
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b7280")
INK = "#1f2933"
_USUAL_SIZE = (6.0, 4.2)
# With no date in them, the same figure gives the same bytes.
VECTOR_FORMATS: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Matplotlib's settings belong to the whole process.
_DRAWING = threading.RLock()
# Matplotlib's own font has no Chinese, Japanese or Korean. These come with Windows, macOS and Linux.
_SPARE_FONTS = (
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Droid Sans Fallback",
)


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Chart:
    """As `Picture`, but it is drawn when it is needed, and can be drawn again."""

    title: str
    caption: str
    paint: Callable[[Axes], object]

    @cached_property
    def png(self) -> bytes:
        return draw(self.paint)


@cache
def _tell_of_missing_letters() -> None:
    logging.getLogger(__name__).warning(
        "Some letters of your names show as boxes in the figures, for want of a font. Tables have them in full. "
        "Use Latin names, or for Chinese, Japanese and Korean install Noto Sans CJK and delete %s.",
        Path(matplotlib.get_cachedir(), "fontlist-*.json"),
    )


@contextmanager
def _plain_font_warning() -> Iterator[None]:
    """One sentence, in place of Matplotlib's warning for each letter."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if str(message).startswith(("Glyph ", "Matplotlib currently does not support")):
                _tell_of_missing_letters()
            else:
                usual(message, *details, **more)

        warnings.showwarning = show
        yield


@contextmanager
def _styled() -> Iterator[None]:
    installed = {font.name for font in fontManager.ttflist}
    spares = [name for name in _SPARE_FONTS if name in installed]
    with _DRAWING, matplotlib.rc_context(), _plain_font_warning():
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,  # Users' labels may hold dollar signs.
                "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
                "svg.hashsalt": "pl-ml",
                "font.family": list(dict.fromkeys([*matplotlib.rcParams["font.family"], *spares])),
                "font.size": 9.5,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.grid": True,
                "axes.axisbelow": True,
                "axes.prop_cycle": f"cycler(color={PALETTE})",
                "grid.color": "#e5e7eb",
                "legend.framealpha": 0.85,
                "legend.edgecolor": "none",
            }
        )
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """With this, a notebook shows it even if pyplot was never imported."""
        return _png(self, 100)


def _png(figure: Figure, dpi: int) -> bytes:
    png = io.BytesIO()
    with _styled():
        figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
    return png.getvalue()


def figure_of(
    paint: Callable[[Axes], object], size: tuple[float, float] = _USUAL_SIZE, credits: Sequence[str] = ()
) -> Figure:
    with _styled():
        figure = _Figure(figsize=size, layout="constrained")
        paint(figure.subplots())
        if credits:
            lines = textwrap.fill(" ".join(credits), int(20 * size[0]))
            figure.supxlabel(lines, x=0.01, ha="left", fontsize=6, color="#52606d")
    return figure


def draw(
    paint: Callable[[Axes], object], size: tuple[float, float] = _USUAL_SIZE, credits: Sequence[str] = ()
) -> bytes:
    """A PNG of what `paint` draws, with no global state touched."""
    return _png(figure_of(paint, size, credits), 150)


def write_vector(chart: Chart, paths: Sequence[Path]) -> None:
    """Each path ends in one of `VECTOR_FORMATS`."""
    figure = figure_of(chart.paint)
    with _styled():
        for path in paths:
            figure.savefig(path, metadata=VECTOR_FORMATS[path.suffix[1:]])


def paint_on(axes: Axes, chart: Chart) -> None:
    """On the caller's axes, in the caller's style."""
    with _DRAWING, matplotlib.rc_context({"text.parse_math": False}):
        chart.paint(axes)


def log_x(axes: Axes) -> None:
    """A logarithmic axis with plain numbers. Call it after plotting."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high > 3000 * low else (1, 2, 5) if high > 5 * low else tuple(range(1, 10))
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def log_y(axes: Axes) -> None:
    """As `log_x`. Matplotlib's own labels are mathematical text, which is switched off."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12f}".rstrip("0").rstrip(".")))
    axes.yaxis.set_minor_formatter(NullFormatter())
