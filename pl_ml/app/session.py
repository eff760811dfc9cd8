"""The state that all tabs share: one record of the user's inputs, and the results that follow from it.

Each result keeps a fingerprint of what it was made from. It is current only while the record gives the same one.
"""

import asyncio
import hashlib
import json
import shutil
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from pl_ml.app.lanes import Lane, Stopped
from pl_ml.commands.planner import edits, project
from pl_ml.commands.planner.mapping import Mapped, Plan, Spot
from pl_ml.commands.planner.project import TRAINED, Settings, Site
from pl_ml.commands.planner.reading import Inspection
from pl_ml.commands.planner.words import in_page_words
from pl_ml.core.errors import InputError
from pl_ml.report.coverage.overlay import Overlay

T = TypeVar("T")
Wanted = Callable[[], bool]

STAGING = ".comparing"
_MOST_DRAWINGS, _MOST_UNDONE = 60, 50
# While the user drags or types on, the fine map would only slow the coarse ones.
_SETTLE_S = 0.4


@dataclass
class Derived(Generic[T]):
    """A result. `wants` is the fingerprint of its inputs as they are now, or None if it is not wanted yet.

    `value` may be an old one. `made_from` says which inputs it, or the `fault`, belongs to.
    """

    lane: Lane
    make: Callable[[Wanted], Awaitable[T]]
    value: T | None = None
    fault: str = ""
    warnings: list[str] = field(default_factory=list)
    made_from: str | None = None
    wants: str | None = None
    turn: int = 0

    @property
    def is_current(self) -> bool:
        return self.wants is not None and self.made_from == self.wants

    @property
    def current(self) -> T | None:
        return self.value if self.is_current else None

    @property
    def error(self) -> str:
        """It goes when its cause does."""
        return self.fault if self.is_current else ""


def _fingerprint(*inputs: object) -> str:
    return hashlib.sha256(json.dumps(inputs, default=str).encode()).hexdigest()


class Session:
    """Only this process writes the record. `refusals` has the message of the user's last step, if it failed."""

    def __init__(self, folder: Path, lane: Callable[[Path], Lane] = Lane) -> None:
        self.folder = folder
        self.settings = project.read_settings(folder)
        project.write_settings(folder, self.settings)
        self.history = deque[tuple[str, Settings]](maxlen=_MOST_UNDONE)
        self.refusals: dict[str, str] = {}
        self.notice = ""
        self.comparison_warnings: list[str] = []
        self.drawings: dict[str, bytes] = {}
        self.clicked: tuple[float, float] | None = None
        self.data_key, self.is_compared = "", False
        self.plan: Plan | None = None
        self.quick, self.slow, self.training = (lane(folder) for _ in range(3))
        self.reading: Derived[Inspection] = self._derived(
            self.quick, "Reading the files", "inspect", lambda: [self.settings]
        )
        self.coarse: Derived[Mapped] = self._derived(
            self.quick, "Mapping", "cover", lambda: [self.plan, False]
        )
        self.fine: Derived[Mapped] = self._derived(
            self.slow, "Mapping", "cover", lambda: [self.plan, True], _SETTLE_S
        )
        self.relief: Derived[Overlay | None] = self._derived(
            self.slow, "Shading the ground", "relief", lambda: [self.plan]
        )
        self.links: Derived[list[dict[str, Any]]] = self._derived(
            self.quick, "Linking the sites", "links", lambda: [self.plan]
        )
        self.spot: Derived[Spot] = self._derived(
            self.quick, "Predicting", "probe", lambda: [self.plan, self.clicked]
        )
        self.tasks: set[asyncio.Task[None]] = set()
        self._written: object = None
        self._waiting = deque[Callable[[], None]]()

    def __enter__(self) -> Self:
        self.discard_staging()
        for scratch in self.folder.glob(".pl-ml-*"):
            shutil.rmtree(scratch, ignore_errors=True)
        self.quick.start()
        return self

    def __exit__(self, *_: object) -> None:
        for lane in (self.quick, self.slow, self.training):
            lane.kill()
        self.discard_staging()

    def discard_staging(self) -> None:
        shutil.rmtree(self.folder / STAGING, ignore_errors=True)
        (self.folder / f"{STAGING}.toml").unlink(missing_ok=True)

    def address_of(self, content: bytes, ending: str = ".png") -> str:
        key = hashlib.sha256(content).hexdigest()[:24] + ending
        self.drawings[key] = self.drawings.pop(key, content)
        for old in list(self.drawings)[:-_MOST_DRAWINGS]:
            del self.drawings[old]
        return f"/drawn/{key}"

    def later(self, work: Coroutine[Any, Any, None]) -> None:
        """The work outlives the tab that asked for it."""
        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self.tasks.discard)

    # The record

    @contextmanager
    def reporting(self, topic: str) -> Iterator[None]:
        """Bad input shows its message under this topic, until the user's next step."""
        self.refusals, self.notice = {}, ""
        try:
            yield
        except Stopped:
            pass
        except InputError as error:
            self.refusals = {topic: in_page_words(str(error))}

    def record(self, settings: Settings, step: str = "") -> None:
        """A named `step` can be undone."""
        if settings == self.settings:
            return
        project.write_settings(self.folder, settings)
        if step:
            self.history.append((step, self.settings))
        self.settings = settings
        self.refresh()

    def once_read(self, step: Callable[[], None]) -> None:
        """A step that builds on what the files hold waits until they are read. Such steps keep their order."""
        self._waiting.append(step)
        self._take_waiting_steps()

    def _take_waiting_steps(self) -> None:
        while self._waiting and self.reading.is_current:
            self._waiting.popleft()()

    def undo(self) -> None:
        """The last comparison and calibration stay, as their files do. Their fingerprints tell if they hold."""
        with self.reporting("data"):
            if self.history:
                earlier = self.history.pop()[1]
                self.record(
                    earlier.changed(comparison=self.settings.comparison, calibrated=self.settings.calibrated)
                )

    # What follows from it

    @property
    def inspection(self) -> Inspection:
        return self.reading.current or Inspection()

    @property
    def sites(self) -> list[Site]:
        """With only the values that were stated."""
        return self.inspection.sites if self.settings.sites_as_read else self.settings.plan

    @property
    def today(self) -> list[Site]:
        """The network that the plan is compared with."""
        return self.inspection.sites if self.settings.today is None else self.settings.today

    @property
    def uses_trained(self) -> bool:
        return self.settings.model == TRAINED and self.settings.comparison is not None

    @property
    def model_is_old(self) -> bool:
        """Whether the map rests on a model that was trained on other data than the record's."""
        return self.uses_trained and not self.is_compared

    @property
    def sites_are_fixed(self) -> bool:
        return bool(self.uses_trained and self.settings.comparison and self.settings.comparison.located)

    @property
    def radius_km(self) -> float:
        reach_km = 0 if self.settings.radius_is_chosen else self.inspection.reach_km
        return reach_km or self.settings.radius_km

    @property
    def mapped(self) -> Mapped | None:
        return self.fine.current or self.coarse.current

    def _derived(
        self, lane: Lane, doing: str, task: str, arguments: Callable[[], list[Any]], wait_s: float = 0
    ) -> Derived[Any]:
        async def make(wanted: Wanted) -> Any:
            await asyncio.sleep(wait_s)
            return await lane.run(doing, task, *arguments(), wanted=wanted)

        return Derived(lane, make)

    def _want(self, result: Derived[Any], inputs: str | None) -> None:
        if inputs == result.wants:
            return
        result.wants, result.turn = inputs, result.turn + 1
        if result is self.fine:
            result.lane.interrupt()
        if inputs is not None and not result.is_current:
            # Its files are about to be replaced, so going back to the old inputs must make them again.
            result.made_from = None
            self.later(self._make(result, result.turn))

    async def _make(self, result: Derived[Any], turn: int) -> None:
        try:
            result.value, result.fault = await result.make(lambda: result.turn == turn), ""
        except Stopped:
            return
        except InputError as error:
            result.value, result.fault = None, in_page_words(str(error))
        result.made_from, result.warnings = (
            result.wants,
            [in_page_words(line) for line in result.lane.warnings],
        )
        self.refresh()
        self._take_waiting_steps()

    def _plan(self) -> Plan | None:
        """Also writes the site lists, which the commands read."""
        if not self.reading.is_current:
            return None
        settings = self.settings
        sites = edits.filled(settings, self.sites)
        today = edits.filled(settings, self.today)
        today = [] if today == sites or self.sites_are_fixed else today
        if (sites, today) != self._written:
            project.write_sites(self.folder / project.SITES, sites)
            if today:
                project.write_sites(self.folder / project.TODAY, today)
            else:
                (self.folder / project.TODAY).unlink(missing_ok=True)
            self._written = sites, today
        if not sites and not self.sites_are_fixed:
            return None
        model = (
            project.MODEL if self.uses_trained else "auto" if settings.model == TRAINED else settings.model
        )
        return Plan.of(settings, model, None if self.sites_are_fixed else sites, today, self.radius_km)

    def refresh(self) -> None:
        """Start making whatever is wanted and not current."""
        settings = self.settings
        self.data_key, self.is_compared = settings.data_key(self.folder), settings.is_compared(self.folder)
        self._want(self.reading, self.data_key)
        self.plan = plan = self._plan()
        inputs = ground = None
        if plan:
            patterns = [site.get("tx_pattern", "") for site in (*(plan.sites or ()), *plan.today)]
            model = project.MODEL if self.uses_trained else ""
            files = project.digest(self.folder, [model, plan.targets, *patterns, *settings.files.values()])
            inputs = _fingerprint(vars(plan), files)
            masts = [(site["tx_lat"], site["tx_lon"]) for site in plan.sites or ()]
            ground = (
                _fingerprint(plan.terrain, plan.radius_km, masts, self.data_key)
                if masts and plan.terrain
                else None
            )
        self._want(self.coarse, inputs)
        self._want(self.spot, _fingerprint(inputs, self.clicked) if inputs and self.clicked else None)
        self._want(self.links, inputs if settings.show_links and not self.sites_are_fixed else None)
        self._want(self.relief, ground if self.coarse.is_current else None)
        self._want(self.fine, inputs if self.coarse.current else None)
