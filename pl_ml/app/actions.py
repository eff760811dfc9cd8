"""The user's steps that take files or time. Each ends in a new record, which can be undone."""

import os
import shutil
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any

from pl_ml.app.session import STAGING, Session
from pl_ml.commands.planner import edits, project
from pl_ml.commands.planner.bundle import is_bundle
from pl_ml.commands.planner.project import MODEL, RESULTS, TRAINED, Settings, Site
from pl_ml.commands.planner.words import in_page_words
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_folder

# Writes an upload to a path.
Save = Callable[[Path], Awaitable[None]]


def change(session: Session, step: str = "", topic: str = "data", **changes: Any) -> None:
    with session.reporting(topic):
        session.record(session.settings.changed(**changes), step)


def type_in(session: Session, name: str, value: float | None) -> None:
    with session.reporting("typed"):
        session.record(edits.with_constant(session.settings, name, value), "the typed value")


async def store(session: Session, name: str, kind: str, save: Save, reader: str = "") -> str:
    """Keep an upload, unless the task `reader` refuses it."""
    path = project.place_for(session.folder, name, kind)
    with atomic_folder((session.folder / path).parent) as scratch:
        await save(scratch / Path(path).name)
    try:
        if reader and not is_bundle(session.folder / path):
            await session.quick.run("Reading the file", reader, path)
    except InputError:
        (session.folder / path).unlink()
        raise
    return path


def _replace(session: Session, settings: Settings, step: str) -> None:
    """Edited sites are also kept in a file, since undoing does not outlast a restart."""
    earlier = session.settings
    if not earlier.sites_as_read and earlier.plan and settings.plan != earlier.plan:
        path = project.place_for(session.folder, project.SITES, "earlier-sites")
        project.write_sites(session.folder / path, edits.filled(earlier, earlier.plan))
    session.clicked = None  # The new files may be of another place.
    session.record(settings, step)


async def take_log(session: Session, name: str, save: Save) -> None:
    with session.reporting("data"):
        path = await store(session, name, "log", save, "headers")
        if is_bundle(session.folder / path):
            await _open_project(session, path)
            return
        listed, earlier_log = session.settings.site_list, session.settings.log
        has_sites, fits = await session.quick.run("Reading the file", "sites_of_log", path, listed)
        # A list that served the last log, and does not serve this one, was that log's own.
        outdated = bool(listed and earlier_log) and (has_sites or not fits)
        outdated = (
            outdated and (await session.quick.run("Reading the file", "sites_of_log", earlier_log, listed))[1]
        )
        settings = edits.with_log(session.settings, path)
        if outdated and settings.site_list and not earlier_log.startswith(edits.SAMPLE):
            settings = edits.with_site_list(settings, "")
            session.notice = f"{Path(listed).name} was the last log's site list, so it is no longer used."
        _replace(session, edits.without_plan(settings) if has_sites else settings, "the new log")


async def take_site_list(session: Session, name: str, save: Save) -> None:
    with session.reporting("data"):
        path = await store(session, name, "sites", save, "headers")
        _replace(session, edits.with_site_list(session.settings, path), "the new site list")


def remove(session: Session, kind: str) -> None:
    """`kind` is "log" or "site_list"."""
    with session.reporting("data"):
        without = edits.with_log if kind == "log" else edits.with_site_list
        _replace(session, without(session.settings, ""), f"removing the {kind.replace('_', ' ')}")


async def take_terrain(session: Session, layer: str, name: str, save: Save) -> None:
    """A DEM may be many tiles. Each upload makes a new folder of them, in which it replaces one of its name."""
    folder = session.folder
    with session.reporting("data"):
        path = await store(session, name, layer, save)
        with (folder / path).open("rb") as file:
            virtual = b"<VRTDataset" in file.read(4096)
        if virtual:
            (folder / path).unlink()
            raise InputError(f"{Path(path).name} only names other files. Drop the tiles themselves.")
        if layer == "dem":
            earlier = session.settings.files.get("dem", "")
            others = [] if earlier.startswith(edits.SAMPLE) else project.files_at(folder, [earlier])
            tiles = {file.name: file for file in (*others, folder / path)}
            path = project.place_for(folder, "tiles", "terrain")
            with atomic_folder(folder / path) as scratch:
                for tile_name, tile in tiles.items():
                    try:
                        os.link(tile, scratch / tile_name)
                    except OSError:  # Not every file system has links.
                        shutil.copyfile(tile, scratch / tile_name)
        files = dict[str, str](session.settings.files.items()) | {layer: path}
        session.record(session.settings.changed(terrain="files", files=files), "the new terrain")


async def take_targets(session: Session, name: str, save: Save) -> None:
    with session.reporting("targets"):
        path = await store(session, name, "targets", save, "addresses")
        session.record(session.settings.changed(targets=path), "the new addresses")


async def open_sample(session: Session) -> None:
    with session.reporting("data"):
        await session.quick.run("Making the sample", "sample")
        _replace(session, edits.as_sample(session.settings), "opening the sample")


def _take_results(session: Session, source: Path) -> None:
    """Move a comparison's files into place. A model of other data is put aside, since it could not be trained again."""
    folder = session.folder
    if (folder / MODEL).is_file() and not session.is_compared:
        aside = folder / project.place_for(folder, MODEL, "earlier-models")
        aside.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / MODEL, aside)
    with atomic_folder(folder) as scratch:
        for path in (source / MODEL, source / RESULTS):
            if path.exists():
                path.replace(scratch / path.name)


async def _open_project(session: Session, path: str) -> None:
    settings, home = await session.quick.run("Opening the project", "unpack", path)
    if settings.comparison and (session.folder / home / MODEL).is_file():
        session.is_compared = False
        _take_results(session, session.folder / home)
    else:
        model = "auto" if settings.model == TRAINED else settings.model
        settings = settings.changed(comparison=session.settings.comparison, model=model)
    _replace(session, settings, "opening the project")


async def accept(session: Session, change: dict[str, Any]) -> None:
    """`change` is a finding's."""
    with session.reporting("findings"):
        settings, data_key = session.settings, session.data_key
        if "proposals" in change:
            path = await session.quick.run("Correcting the sites", "accepted", change["proposals"])
            if session.data_key == data_key:
                _replace(session, edits.with_site_list(session.settings, path), "the accepted finding")
            return
        if "constant" in change:
            settings = edits.with_constant(settings, *change["constant"])
        else:
            settings = settings.changed(
                **({"dropped": [*settings.dropped, change["drop"]]} if "drop" in change else change)
            )
        session.record(settings, "the accepted finding")


def edit_sites(session: Session, step: str, edit: Callable[[list[Site]], list[Site]]) -> None:
    def apply() -> None:
        with session.reporting("sites"):
            session.record(edits.with_plan(session.settings, edit(session.sites)), step)

    session.once_read(apply)


def train_on_these_sites(session: Session) -> None:
    """For a site list with mistakes in it, or for a log that has none."""

    def apply() -> None:
        with session.reporting("sites"):
            path = project.place_for(session.folder, project.SITES, "corrected")
            project.write_sites(
                session.folder / path, edits.as_site_list(session.sites, session.inspection.logged_ids)
            )
            session.record(edits.with_site_list(session.settings, path), "using the sites as the list")

    session.once_read(apply)


def click(session: Session, place: tuple[float, float] | None) -> None:
    session.clicked = place
    session.refresh()


def _start(session: Session, doing: str, topic: str, work: Coroutine[Any, Any, None]) -> None:
    """One long job runs at a time, so a second press does nothing."""
    if session.training.doing:
        work.close()
        return

    async def run() -> None:
        with session.reporting(topic):
            try:
                await work
            finally:
                session.training.kill()
                session.training.doing = ""
                session.discard_staging()

    session.training.doing = doing
    session.later(run())


def compare(session: Session, *, every_model: bool) -> None:
    async def work() -> None:
        settings, data_key = session.settings, session.data_key
        found = await session.training.run("Comparing", "compare", settings, every_model, STAGING)
        session.comparison_warnings = [in_page_words(line) for line in session.training.warnings]
        _take_results(session, session.folder / STAGING)
        model = TRAINED if session.data_key == data_key else session.settings.model
        if found.is_too_small and model == TRAINED:
            model = "auto"
        session.record(session.settings.changed(comparison=found, model=model))
        session.refresh()

    _start(session, "Comparing", "comparison", work())


def calibrate(session: Session) -> None:
    async def work() -> None:
        data_key = session.data_key
        await session.training.run("Calibrating", "calibration", session.settings, STAGING)
        with atomic_folder(session.folder / project.CALIBRATION) as scratch:
            for path in (session.folder / STAGING).iterdir():
                path.replace(scratch / path.name)
        session.record(session.settings.changed(calibrated=data_key))

    _start(session, "Calibrating", "save", work())


def propose_sites(session: Session, count: int, *, backhaul: bool) -> None:
    async def work() -> None:
        settings, sites = session.settings, session.sites
        arguments = settings, edits.filled(settings, [{}])[0], session.plan, count, backhaul
        places, summary = await session.training.run("Choosing sites", "propose", *arguments)
        if session.settings != settings:
            raise InputError("the plan changed while the sites were being chosen. Press the button again.")
        session.record(edits.with_plan(settings, edits.added(sites, *places)), "the proposed sites")
        session.notice = in_page_words(summary)

    _start(session, "Choosing sites", "targets", work())


async def pack(session: Session) -> bool:
    """Whether the zip file was made. It leaves out the results that are old, except the model that the map uses."""
    with session.reporting("save"):
        results = {
            MODEL: session.is_compared or session.uses_trained,
            RESULTS: session.is_compared,
            project.MAP: session.fine.current,
            project.CALIBRATION: session.settings.calibrated == session.data_key,
        }
        await session.quick.run(
            "Packing", "pack", session.settings, [name for name, ready in results.items() if ready]
        )
        return True
    return False
