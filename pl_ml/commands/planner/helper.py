"""The process in which the app's tasks run, so that the page never waits for one, and one can be stopped."""

import logging
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pl_ml.commands.planner import bundle, comparing, mapping, reading
from pl_ml.core import progress
from pl_ml.core.errors import InputError
from pl_ml.core.processes import parent

TASKS: dict[str, Callable[..., Any]] = {
    task.__name__: task
    for task in (
        *(reading.sample, reading.headers, reading.antenna, reading.addresses, reading.sites_of_log),
        *(
            reading.inspect,
            reading.accepted,
            bundle.pack,
            bundle.unpack,
            comparing.compare,
            comparing.calibration,
        ),
        *(mapping.cover, mapping.relief, mapping.probe, mapping.links, mapping.propose),
    )
}


class _Stopped(BaseException):
    pass


class _Reporter(logging.Handler):
    """Takes the place of the terminal's progress bars and messages. A task ends when the file `stop` appears."""

    def __init__(self, answer: Callable[[object], None], stop: Path) -> None:
        super().__init__(logging.INFO)
        self._answer = answer
        self._stop = stop
        self._bars: dict[object, list[Any]] = {}

    def _send(self, kind: str, value: object) -> None:
        assert self.lock
        with self.lock:
            self._answer((kind, value))

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._send("warning", record.getMessage())
        elif record.name == "pl_ml.core.compiler":
            self._send("progress", (record.getMessage(), None))

    def _show(self) -> None:
        if self._stop.exists():
            raise _Stopped
        if bars := list(self._bars.values()):
            _, done, total = bars[0]
            self._send("progress", (": ".join(bar[0] for bar in bars[:2]), done / total if total else None))

    def add_task(self, description: str, total: float | None) -> object:
        self._bars[key := object()] = [description, 0, total]
        self._show()
        return key

    def advance(self, key: object) -> None:
        self.update(key, completed=self._bars[key][1] + 1)

    def update(self, key: object, completed: float) -> None:
        self._bars[key][1] = completed
        self._show()

    def remove_task(self, key: object) -> None:
        del self._bars[key]


def main() -> None:
    requests, answer = parent()
    os.chdir(next(requests))
    log = logging.getLogger("pl_ml")
    log.setLevel(logging.INFO)
    for name, arguments, keywords, stop in requests:
        reporter = _Reporter(answer, stop)
        log.handlers = [reporter]
        progress.display.set(reporter)  # type: ignore[arg-type]
        try:
            answer(("result", TASKS[name](*arguments, **keywords)))
        except _Stopped:
            answer(("stopped", None))
        except InputError as error:
            answer(("refused", str(error)))
        except MemoryError:
            answer(("refused", "this job needs more memory than there is. Take a smaller log or area."))
        except Exception:
            answer(("failed", traceback.format_exc()))
