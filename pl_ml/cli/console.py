"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import TYPE_CHECKING, Any

import typer
from rich import box
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.spinner import Spinner
from rich.table import Table
from typer.core import TyperCommand, TyperGroup

from pl_ml.core import progress
from pl_ml.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))


def _bare_switches(parameters: list[Any]) -> list[Any]:
    """Typer's help would show <bool> after a switch, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' text as it is, and never cuts a table that goes to a file."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "") -> None:
    console().print(text, soft_wrap=True)


def frame(table: "pd.DataFrame", right: tuple[str, ...] = ()) -> None:
    import pandas as pd

    def text(cell: object) -> str:
        if pd.isna(cell):
            return ""
        return f"{cell:z.2f}" if isinstance(cell, float) else str(cell)

    out = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in table:
        numeric = name in right or pd.api.types.is_numeric_dtype(table[name])
        out.add_column(name, justify="right" if numeric else "left", overflow="fold")
    for row in table.itertuples(index=False):
        out.add_row(*map(text, row))
    console().print(out)
    say()


class _Messages(logging.Handler):
    def __init__(self, errors: Console) -> None:
        super().__init__()
        self.errors = errors

    def emit(self, record: logging.LogRecord) -> None:
        prefix, style = ("Warning: ", "yellow") if record.levelno >= logging.WARNING else ("", "dim")
        self.errors.print(prefix + record.getMessage(), style=style, soft_wrap=True)


class _Bars(Progress):
    """Between the steps that can be counted, a spinner shows that work goes on."""

    _spinner = Spinner("dots")
    _since = inf

    def start(self) -> None:
        self._since = time.monotonic()
        super().start()

    def get_renderables(self) -> Iterable[RenderableType]:
        if self.tasks:
            yield from super().get_renderables()
        elif (seconds := time.monotonic() - self._since) > 1:
            self._spinner.update(text=f"Working, {seconds:.0f} s")
            yield self._spinner


@contextmanager
def working(*, spinner: bool = True) -> Iterator[None]:
    """Show the library's progress and messages, and turn a mistake in the input into exit status 2."""
    errors, log = console(stderr=True), logging.getLogger("pl_ml")
    handler, level = _Messages(errors), log.level
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    bars = _Bars(
        *columns,
        console=errors,
        transient=True,
        disable=not (spinner and errors.is_terminal),
        refresh_per_second=4,
    )
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    token = progress.display.set(bars)
    try:
        with bars:
            yield
    except InputError as error:
        errors.print(f"Error: {error}", style="red", soft_wrap=True)
        raise typer.Exit(2) from error
    except MemoryError as error:
        remedy = "Split the input, keep fewer columns, or map a smaller area"
        errors.print(f"Error: this job needs more memory than there is. {remedy}.", style="red")
        raise typer.Exit(2) from error
    finally:
        progress.display.reset(token)
        log.removeHandler(handler)
        log.setLevel(level)
