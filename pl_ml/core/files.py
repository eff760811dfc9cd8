"""Writing outputs whole or not at all."""

import errno
import os
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pl_ml.core.errors import InputError

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_unfinished: set[Path] = set()
_moving: set[threading.Event] = set()


def check_output(
    path: Path, inputs: Iterable[Path] = (), *, folder: bool = False, flag: str = "--out"
) -> None:
    """Refuse a bad destination before the work starts, and never let one replace an input."""
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("a file", "folder") if folder else ("a folder", "file")
        raise InputError(f"{path} is {found}. Give the name of a {wanted} to {flag}.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(
            f"{path} is one of the inputs, and would be overwritten. Give another name to {flag}."
        )
    with _scratch_near(path):
        pass


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """As `check_output`, for a folder and the files that will go into it."""
    check_output(folder, folder=True)
    for name in names:
        check_output(folder / name, inputs)


def _cannot_write(path: Path, error: OSError) -> InputError:
    remedy = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    return InputError(f"cannot write {path}: {error.strerror}. {remedy} another place for --out.")


@contextmanager
def _scratch_near(path: Path) -> Iterator[Path]:
    """A temporary folder on the destination's file system, so that a rename is atomic."""
    full = path.absolute()
    try:
        nearest = next(folder for folder in (full, *full.parents) if folder.is_dir())
        scratch = Path(tempfile.mkdtemp(prefix=".pl-ml-", dir=nearest))
    except OSError as error:
        raise _cannot_write(path, error) from error
    _unfinished.add(scratch)
    try:
        yield scratch
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise _cannot_write(path, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        _unfinished.discard(scratch)


def discard_unfinished() -> None:
    """For a process that is about to end abruptly. Results that are being moved into place may finish."""
    for done in list(_moving):
        done.wait(0.5)
    for scratch in list(_unfinished):
        shutil.rmtree(scratch, ignore_errors=True)


def _move(source: Path, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        source.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a name to write to. It becomes `path` only if the block finishes."""
    with _scratch_near(path) as scratch:
        yield scratch / path.name
        _move(scratch / path.name, path)


def destinations(scratch: Path, folder: Path) -> list[Path]:
    """Where `atomic_folder` will put the files that `scratch` holds now."""
    return [folder / file.relative_to(scratch) for file in sorted(scratch.rglob("*")) if file.is_file()]


@contextmanager
def atomic_folder(path: Path, within: Path | None = None) -> Iterator[Path]:
    """Yield a folder to fill. Its files move into `path`, beside any others, only if the block finishes."""
    with _scratch_near(within or path) as scratch:
        yield scratch
        _moving.add(done := threading.Event())
        try:
            for source in sorted(file for file in scratch.rglob("*") if file.is_file()):
                _move(source, path / source.relative_to(scratch))
        finally:
            done.set()
            _moving.discard(done)
