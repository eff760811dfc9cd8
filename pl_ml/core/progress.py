"""Progress of long work. The library is silent unless a caller installs a display."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")

display: ContextVar["Progress | None"] = ContextVar("display", default=None)
_filters: ContextVar[frozenset[object]] = ContextVar("filters", default=frozenset())


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Iterate over `items`, with a bar if a display is installed."""
    bars = display.get()
    if bars is None:
        yield from items
        return
    task = bars.add_task(description, total=len(items) if isinstance(items, Sized) else total)
    try:
        for item in items:
            yield item
            bars.advance(task)
    finally:
        bars.remove_task(task)


@contextmanager
def megabytes(description: str, total_bytes: int | None) -> Iterator[Callable[[int], None]]:
    """A bar for a download, if a display is installed. Yields a function that takes the bytes so far."""
    bars = display.get()
    if bars is None:
        yield lambda done_bytes: None
        return
    task = bars.add_task(f"{description}, MB", total=total_bytes / 1e6 if total_bytes else None)
    try:
        yield lambda done_bytes: bars.update(task, completed=done_bytes / 1e6)
    finally:
        bars.remove_task(task)


@contextmanager
def without_repeats() -> Iterator[None]:
    """Log each distinct message once, however many parts of a job repeat it."""
    said: set[str] = set()

    def fresh(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    with _logging_only(fresh):
        yield


@contextmanager
def as_notes(*modules: str) -> Iterator[None]:
    """Log these modules' warnings as information, where there is nothing for the user to mend."""

    def lowered(record: logging.LogRecord) -> bool:
        if record.name in modules:
            record.levelno, record.levelname = logging.INFO, "INFO"
        return True

    with _logging_only(lowered):
        yield


@contextmanager
def silence() -> Iterator[None]:
    """Log nothing, while trying something that will be done again."""
    with _logging_only(lambda record: False):
        yield


@contextmanager
def _logging_only(wanted: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    """Only for this job, since another thread may be running one of its own."""

    def passes(record: logging.LogRecord) -> bool:
        return wanted not in _filters.get() or wanted(record)

    loggers = [logging.getLogger(name) for name in list(sys.modules) if name.startswith("pl_ml.")]
    _filters.set(_filters.get() | {wanted})
    for logger in loggers:
        # First, so that a message that is withheld does not count as said.
        logger.filters.insert(0, passes)
    try:
        yield
    finally:
        _filters.set(_filters.get() - {wanted})
        for logger in loggers:
            logger.removeFilter(passes)
