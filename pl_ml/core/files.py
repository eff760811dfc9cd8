"""Writing outputs whole or not at all."""

import errno
import logging
import os
import shutil
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath

from pl_ml.core.errors import InputError

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SCRATCH = ".pl-ml-"
_CLOSE = "If a program such as Excel or QGIS has it open, close it there"
# Each scratch folder, and the result that it is to become.
_unfinished: dict[Path, Path] = {}
_moving: set[threading.Event] = set()


def check_output(
    path: Path, inputs: Iterable[Path] = (), *, folder: bool = False, flag: str = "--out"
) -> None:
    """Refuse a bad destination before the work starts, and never let one replace an input."""
    nearest = _nearest(path)
    if nearest != path and not nearest.is_dir():
        raise InputError(
            f"{nearest} is not a folder, so it cannot hold {path}. Give another place to {flag}."
        )
    exists = os.path.exists(path)  # noqa: PTH110  Path.exists raises in a folder that may not be read.
    if exists and path.is_dir() != folder:
        found, wanted = ("a file", "folder") if folder else ("a folder", "file")
        raise InputError(f"{path} is {found}. Give the name of a {wanted} to {flag}.")
    if exists and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(
            f"{path} is one of the inputs, and would be overwritten. Give another name to {flag}."
        )
    with _scratch_near(path, path, flag):
        pass
    try:
        if path.is_file():
            path.replace(path)  # Changes nothing, but Windows refuses it while the file is open.
    except PermissionError as error:
        raise InputError(f"cannot replace {path}. {_CLOSE}, or give another name to {flag}.") from error
    except OSError as error:
        raise _cannot_write(path, error, flag) from error


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """As `check_output`, for a folder and the files that will go into it."""
    check_output(folder, folder=True)
    for name in names:
        check_output(folder / name, inputs)


def named_from(folder: Path, file: PathLike) -> str:
    """The path by which a stored file in `folder` names `file`: a relative one, unless it is on another drive."""
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:
        return Path(file).absolute().as_posix()


def _nearest(path: Path) -> Path:
    """The path itself, or the last of its parents that exists."""
    return next((place for place in (path, *path.parents) if os.path.lexists(place)), path)


def _cannot_write(path: Path, error: OSError, flag: str = "--out") -> InputError:
    # The user knows a file in a scratch folder only as part of the result that it is to become.
    path = next((goal for scratch, goal in list(_unfinished.items()) if path.is_relative_to(scratch)), path)
    cause = os.strerror(error.errno) if error.errno and _SCRATCH in str(error.strerror) else error.strerror
    remedy = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    return InputError(f"cannot write {path}: {cause}. {remedy} another place for {flag}.")


def new_folder(parent: Path) -> Path:
    """Unlike `mkdtemp`'s, it inherits its parent's permissions, and on Windows a refusal is not tried for hours."""
    folder = parent / f"{_SCRATCH}{os.urandom(6).hex()}"
    folder.mkdir()
    return folder


def _folder_near(path: Path) -> Path:
    nearest = _nearest(path)
    return nearest if nearest.is_dir() else nearest.parent


@contextmanager
def _scratch_near(place: Path, goal: Path, flag: str = "--out") -> Iterator[Path]:
    """A temporary folder on the file system of `place`, so that a rename is atomic. Errors name `goal`."""
    try:
        scratch = new_folder(_folder_near(place.absolute()))
    except OSError as error:
        raise _cannot_write(goal, error, flag) from error
    _unfinished[scratch] = goal
    try:
        yield scratch
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise _cannot_write(goal, error, flag) from error
    finally:
        if scratch in _unfinished:
            shutil.rmtree(scratch, ignore_errors=True)
            del _unfinished[scratch]


def discard_unfinished() -> None:
    """For a process that is about to end abruptly. Results that are being moved into place may finish."""
    for done in list(_moving):
        done.wait(0.5)
    for scratch in list(_unfinished):
        shutil.rmtree(scratch, ignore_errors=True)


def _rescue(scratch: Path, path: Path, error: OSError) -> InputError:
    """Keep finished work that could not take the place of `path`, in a folder that is not hidden."""
    del _unfinished[scratch]
    with suppress(OSError):
        scratch = scratch.replace(_folder_near(path.parent) / scratch.name.replace(_SCRATCH, "new-results-"))
    close = f"{_CLOSE}. " if isinstance(error, PermissionError) else ""
    return InputError(
        f"cannot write {path}: {error.strerror}. {close}The new results are kept in {scratch}: move them from there."
    )


@contextmanager
def atomic_file(path: Path, part_of: Path | None = None) -> Iterator[Path]:
    """Yield a name to write to. It becomes `path` only if the block finishes. A full disk's error names `part_of`."""
    with _scratch_near(path, part_of or path) as scratch:
        yield scratch / path.name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            (scratch / path.name).replace(path)
        except OSError as error:
            raise _rescue(scratch, path, error) from error


def destinations(scratch: Path, folder: Path) -> list[Path]:
    """Where `atomic_folder` will put the files that `scratch` holds now."""
    return [folder / file.relative_to(scratch) for file in sorted(scratch.rglob("*")) if file.is_file()]


def _swap(scratch: Path, folder: Path, outdated: Iterable[str]) -> None:
    """Set the old files aside, then move the new ones in. If one move fails, all are undone."""
    new = destinations(scratch, folder)
    old = sorted(file for file in {*new, *(folder / name for name in outdated)} if file.is_file())
    aside = scratch.with_name(f"{scratch.name}-old")
    moves = [(file, aside / file.relative_to(folder), file) for file in old]
    moves += [(scratch / file.relative_to(folder), file, file) for file in new]
    begun = []
    try:
        for source, target, file in moves:  # noqa: B007
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(begun):
            if not source.exists():
                with suppress(OSError):
                    target.replace(source)
        if destinations(aside, folder):
            log.warning("Some earlier files could not be put back into %s. They are in %s.", folder, aside)
        else:
            shutil.rmtree(aside, ignore_errors=True)
        if isinstance(error, OSError):
            raise _rescue(scratch, file, error) from error
        raise
    shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def atomic_folder(path: Path, within: Path | None = None, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill. If the block finishes, all its files move into `path`, or none does.

    The files named in `outdated` go at the same time. Any others stay.
    """
    with _scratch_near(within or path, path) as scratch:
        yield scratch
        _moving.add(done := threading.Event())
        try:
            _swap(scratch, path, outdated)
        finally:
            done.set()
            _moving.discard(done)


def sqlite_uri(path: PurePath) -> str:
    """For reading only. SQLite refuses a host in a URI, so a network share's server goes into the path."""
    uri = path.as_uri()
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?immutable=1"
