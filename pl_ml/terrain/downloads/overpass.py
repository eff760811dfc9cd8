"""OpenStreetMap's buildings, a small square at a time, from a server of the Overpass API."""

import logging
import time
from hashlib import sha256
from math import ceil
from pathlib import Path
from xml.etree import ElementTree

from pl_ml.core.errors import InputError
from pl_ml.terrain.downloads.cells import Cell
from pl_ml.terrain.downloads.source import OpenSource
from pl_ml.terrain.downloads.transfer import (
    ATTEMPTS,
    Absent,
    Busy,
    Failed,
    Patience,
    Refused,
    Slow,
    Unusable,
    ask,
    locked,
    part_of,
    publish,
)

log = logging.getLogger(__name__)

_TAIL_BYTES = 64
# A busy server queues a query for 15 s before it starts it or refuses it. The rest is for the network.
_QUEUE_S = 20
# The server sends no Retry-After, but blocks a client that is back sooner: github.com/drolbr/Overpass-API/issues/791.
_AFTER_REFUSAL_S = 30
_LONGEST_PAUSE_S = 120
# A finished query keeps its slot for a time that grows with its own, up to this.
_COOLING_S = 60
_PUBLIC_PAUSE_S = 1
_PUBLIC_BYTES_A_DAY = 1e9


def _check(path: Path) -> None:
    """A query that runs out of time or memory still has status 200, with some of its result and a remark."""
    try:
        with path.open("rb") as file:
            events = ElementTree.iterparse(file, ("start", "end"))
            _, root = next(events)
            if root.tag != "osm":
                raise Unusable("what came is not OpenStreetMap data")
            for event, element in events:
                if event == "end" and element.tag == "remark" and "error" in (element.text or ""):
                    raise Unusable(f"the server reports {' '.join(str(element.text).split())[:200]!r}")
                root.clear()
    except ElementTree.ParseError as error:
        raise Unusable("what came is not whole OpenStreetMap data") from error


def _pause_s(turn: Path) -> float:
    """How long the server is still to be left alone. It is on disk, since it also binds the next command."""
    try:
        return min(max(float(turn.read_text(encoding="ascii")) - time.time(), 0), _LONGEST_PAUSE_S)
    except (OSError, ValueError):
        return 0


def _leave_alone(turn: Path, seconds: float) -> None:
    turn.write_text(str(time.time() + seconds), encoding="ascii")


def _wait_for(turn: Path) -> None:
    if (pause_s := _pause_s(turn)) > _AFTER_REFUSAL_S / 2:
        log.warning("The Overpass server is busy. Waiting %.0f s, as its rules ask.", pause_s)
    time.sleep(pause_s)


class OpenStreetMap(OpenSource):
    """The limits are those of https://dev.overpass-api.de/overpass-doc/en/preface/commons.html."""

    layer = "buildings"
    title = "OpenStreetMap buildings"
    credit = "Buildings © OpenStreetMap contributors (ODbL), openstreetmap.org/copyright."
    usual_url = "https://overpass-api.de/api"
    folder_name = "openstreetmap-buildings"
    size_deg = 0.05
    # The public servers ask for less than 1 GB a day, and a square of a city has tens of MB.
    most_cells = 100
    margin_deg = 0.0001
    _told_terms = False

    @property
    def _is_public(self) -> bool:
        return self.settings.url.startswith(self.usual_url)

    @property
    def _query_s(self) -> int:
        """The server's limit is on the whole query, which may go on for longer while its answer flows."""
        return ceil(3 * self.settings.timeout_s)

    def name(self, cell: Cell) -> str:
        south, west = (side * self.size_deg for side in cell)
        return f"{'N' if south >= 0 else 'S'}{abs(south):05.2f}{'E' if west >= 0 else 'W'}{abs(west):06.2f}"

    def _path(self, cell: Cell) -> Path:
        return self.folder / f"{self.name(cell)}.osm"

    def cached(self, cell: Cell) -> Path | None:
        if not (path := self._path(cell)).is_file():
            return None
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            return path if file.read().rstrip().endswith(b"</osm>") else None

    def _query(self, cell: Cell) -> str:
        row, column = cell
        box = ",".join(f"{side * self.size_deg:.2f}" for side in (row, column, row + 1, column + 1))
        buildings = f'way["building"]({box});relation["building"]["type"="multipolygon"]({box});'
        return f"[out:xml][timeout:{self._query_s}];({buildings});(._;>;);out body;"

    def _keep_public_terms(self) -> None:
        remedy = f"give an extract to --buildings, or set {self.variable} to another server"
        files = (path.stat() for path in self.folder.glob("*.osm"))
        if sum(file.st_size for file in files if file.st_mtime > time.time() - 86_400) > _PUBLIC_BYTES_A_DAY:
            raise InputError(
                f"{self.usual_url} allows 1 GB a day, and {self.folder} has gained that much. "
                f"Go on tomorrow, {remedy}."
            )
        if not self._told_terms:
            self._told_terms = True
            log.info("%s is for light, non-commercial use. For other work, %s.", self.usual_url, remedy)

    def _download(self, url: str, cell: Cell, turn: Path) -> None:
        """Each attempt has the time of the queue and of the query, however long the pause before it was."""
        path, label = self._path(cell), f"{self.title} {self.name(cell)}"
        for attempt in range(1, ATTEMPTS + 1):
            _wait_for(turn)
            started = time.time()
            pause_s = _PUBLIC_PAUSE_S if self._is_public else 0
            try:
                ask(
                    url, part_of(path), label, Patience(_QUEUE_S + self._query_s), {"data": self._query(cell)}
                )
                _check(part_of(path))
                break
            except Busy as error:
                pause_s = max(error.wait_s, attempt * _AFTER_REFUSAL_S)
                if attempt == ATTEMPTS or pause_s > _LONGEST_PAUSE_S:
                    pause_s = max(error.wait_s, _AFTER_REFUSAL_S)
                    raise
            except Failed as error:
                # After silence, the query may still be running there.
                if attempt == ATTEMPTS or isinstance(error, Absent | Refused | Slow):
                    raise
            finally:
                _leave_alone(turn, max(pause_s, min(time.time() - started, _COOLING_S)))
        publish(path)
        log.info("Downloaded %s, %.1f MB.", label, path.stat().st_size / 1e6)

    def fetch(self, cell: Cell) -> Path:
        path = self._path(cell)
        # A mirror is mostly quoted with the last part of its address.
        url = self.address("interpreter").replace("/interpreter/interpreter", "/interpreter")
        if self._is_public:
            self._keep_public_terms()
        # Commands take turns at a server, which forbids parallel queries. Pausing before the lock lets another in.
        turn = self.folder / f"pause-{sha256(url.encode()).hexdigest()[:8]}.lock"
        _wait_for(turn)
        patience = Patience(ATTEMPTS * (_LONGEST_PAUSE_S + _QUEUE_S + self._query_s))
        try:
            with locked(turn, patience), locked(path, patience):
                if not self.cached(cell):
                    self._download(url, cell, turn)
        except Failed as error:
            raise self.failure(url, error) from error
        return path
