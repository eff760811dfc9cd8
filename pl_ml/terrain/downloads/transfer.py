"""One file from a server into the cache: whole, checked, under a lock, and in bounded time."""

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from pl_ml.core.errors import InputError
from pl_ml.core.progress import megabytes

if TYPE_CHECKING:
    import requests

ATTEMPTS = 4
# Less than this is no progress, or a server that drips would hold a command for ever.
_PROGRESS_BYTES = 32_768
# S3 says 403 for a missing key, unless its bucket may be listed.
_ABSENT = (403, 404, 410)
_BUSY = (429, 503, 504)


class Failed(Exception):
    """The download did not succeed. The text says why, as the end of a sentence."""


class Absent(Failed):
    """The server answered that it has no such file."""


class Unusable(Failed):
    """What arrived is not the file that was asked for."""


class Refused(Failed):
    """Asking again would not help."""


class Slow(Failed):
    """More time might have helped."""


class Busy(Failed):
    """The server turned the request away for now."""

    def __init__(self, reason: str, retry_after: str) -> None:
        super().__init__(reason)
        self.wait_s = int(retry_after) if retry_after.isdecimal() else 0


class Patience:
    """Runs out after `seconds` with no progress, be it ours or that of a command whose lock we wait for.

    Fetching again what an earlier attempt had reached stops the clock, but does not set it back.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._noted_at = time.monotonic()
        self._deadline = self._noted_at + seconds
        self._noted_bytes = self._most_bytes = 0

    @property
    def left_s(self) -> float:
        return self._deadline - time.monotonic()

    def note(self, size_bytes: int) -> None:
        """Take the size of the file so far."""
        now = time.monotonic()
        if size_bytes >= self._most_bytes + _PROGRESS_BYTES:
            self._most_bytes, self._deadline = size_bytes, now + self.seconds
        elif size_bytes >= self._noted_bytes + _PROGRESS_BYTES:
            self._deadline += now - self._noted_at
        elif size_bytes >= max(self._noted_bytes, 1):
            return
        self._noted_at, self._noted_bytes = now, size_bytes


def shown(url: str) -> str:
    """The address without a password."""
    return re.sub(r"(?<=://)[^/]*@", "", url)


def part_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.part")


@contextmanager
def locked(path: Path, patience: Patience) -> Iterator[None]:
    """The sole right to write `path` and its part file. The system frees the lock of a command that is killed."""
    from filelock import FileLock, Timeout

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path.with_name(f"{path.name}.lock"))
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                try:
                    patience.note(part_of(path).stat().st_size)
                except FileNotFoundError:
                    patience.note(0)
                if patience.left_s < 0:
                    raise Failed("another command is downloading it, and makes no progress") from None
        try:
            yield
        finally:
            part_of(path).unlink(missing_ok=True)
            lock.release()
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Make room there, or set PL_ML_CACHE to another folder."
        ) from error


def publish(path: Path) -> None:
    """Give the finished part file its name. It reaches the disk first, so that a power cut leaves no half tile."""
    with part_of(path).open("rb+") as file:
        os.fsync(file.fileno())
    part_of(path).replace(path)


def _receive(response: "requests.Response", into: Path, label: str, patience: Patience) -> None:
    status = response.status_code
    reason = f"the server answered {status} {response.reason}".strip()
    if status in _ABSENT:
        raise Absent(reason)
    if status in _BUSY:
        raise Busy(reason, response.headers.get("Retry-After", ""))
    if status != 200:
        raise Failed(reason) if status >= 500 or status == 408 else Refused(reason)
    length = response.headers.get("Content-Length", "")
    with into.open("wb") as file, megabytes(label, int(length) if length.isdecimal() else None) as show:
        patience.note(0)
        # read1 returns what has come, where read would wait for a whole block.
        while block := response.raw.read1(2**20, decode_content=True):
            file.write(block)
            show(file.tell())
            patience.note(file.tell())
            if patience.left_s < 0:
                raise Slow("the server sends almost nothing")


def ask(url: str, into: Path, label: str, patience: Patience, form: Mapping[str, str] | None = None) -> None:
    """One attempt."""
    import requests
    import urllib3

    # A query may wait in a queue and then take long, where a file should start to come at once.
    silence_s = max(min(patience.left_s, patience.seconds / (1 if form else 2)), patience.seconds / 8)
    try:
        with requests.get(
            url,
            params=form,
            headers={"User-Agent": f"pl-ml/{version('pl-ml')}"},
            stream=True,
            # Each of a host's addresses gets the first in turn.
            timeout=(min(silence_s, patience.seconds / 8), silence_s),
        ) as response:
            _receive(response, into, label, patience)
    except (requests.Timeout, urllib3.exceptions.TimeoutError) as error:
        raise Slow("the server does not answer") from error
    except requests.exceptions.SSLError as error:
        raise Refused(
            "no secure connection could be made; REQUESTS_CA_BUNDLE can name a certificate"
        ) from error
    except requests.ConnectionError as error:
        raise Failed("the server cannot be reached") from error
    except urllib3.exceptions.HTTPError as error:
        raise Failed("the download was cut short") from error
    except requests.RequestException as error:
        raise Refused("the address leads to no file") from error


def download(url: str, path: Path, label: str, check: Callable[[Path], object], patience: Patience) -> None:
    """Fill the part file of `path`, whose lock the caller holds. `check` raises `Unusable` for a bad one."""
    for attempt in range(1, ATTEMPTS + 1):
        try:
            ask(url, part_of(path), label, patience)
            check(part_of(path))
            return
        except (Absent, Refused):
            raise
        except Failed as error:
            pause_s = patience.seconds * 2**attempt / 160
            if isinstance(error, Busy):
                pause_s = error.wait_s or 8 * pause_s
            if attempt == ATTEMPTS or pause_s >= patience.left_s:
                raise
            time.sleep(pause_s)
