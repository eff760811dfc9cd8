"""Running tasks in helper processes, one at a time in each."""

import asyncio
import logging
import os
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pl_ml.core.errors import InputError
from pl_ml.core.processes import Helper

log = logging.getLogger(__name__)


class Stopped(Exception):
    """The task was cancelled, or a newer one took its place."""


class Lane:
    """`doing` and `share` tell how far the task is, and `warnings` what the last one warned of."""

    def __init__(self, folder: Path) -> None:
        self.doing = ""
        self.share: float | None = None
        self.warnings: list[str] = []
        self._folder = folder
        self._turn = asyncio.Lock()
        self._helper: Helper | None = None
        self._stop: Path | None = None

    def start(self) -> Helper:
        if self._helper is None:
            self._helper = Helper("pl_ml.commands.planner.helper", os.environ)
            self._helper.send(self._folder)
        return self._helper

    def kill(self) -> None:
        helper, self._helper = self._helper, None
        if helper:
            helper.close()

    def interrupt(self) -> None:
        """End the task at its next step, and keep the process, which took seconds to start."""
        if self._stop:
            self._stop.touch()

    async def _outcome(self, helper: Helper, job: str) -> Any:
        while True:
            try:
                kind, value = await asyncio.to_thread(helper.receive)
            except EOFError as error:
                if helper is not self._helper:
                    raise Stopped from error
                self.kill()
                raise InputError(
                    "the job ended abruptly, most likely for want of memory. Try a smaller one."
                ) from error
            if kind == "progress":
                step, self.share = value
                self.doing = job if step.startswith(job) else f"{job}. {step.rstrip('.')}"
            elif kind == "warning":
                self.warnings.append(value)
            elif kind == "result":
                return value
            elif kind == "stopped":
                raise Stopped
            elif kind == "refused":
                raise InputError(value)
            else:
                log.warning("%s", value)
                raise InputError(
                    f"pl-ml failed with {value.splitlines()[-1]}. The terminal has the details to report."
                )

    async def run(
        self,
        doing: str,
        task: str,
        *arguments: Any,
        wanted: Callable[[], bool] = lambda: True,
        **keywords: Any,
    ) -> Any:
        """A task that is no longer `wanted` is not started, and its result is dropped."""
        async with self._turn:
            if not wanted():
                raise Stopped
            self.doing, self.share, self.warnings = doing, None, []
            self._stop = stop = Path(tempfile.gettempdir(), f"pl-ml-stop-{uuid.uuid4().hex}")
            try:
                (helper := self.start()).send((task, arguments, keywords, stop))
                result = await self._outcome(helper, doing)
            except InputError:
                if wanted():
                    raise
            finally:
                stop.unlink(missing_ok=True)
                self.doing, self._stop = "", None
            if not wanted():
                raise Stopped
            return result
