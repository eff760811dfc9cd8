"""A helper process that runs one of our modules, and trades objects with us.

Unlike `multiprocessing`, it neither forks nor imports the caller's script again, so any program may start one.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import IO, Any, Self

_START = "import importlib, sys; sys.path[:] = sys.argv[2:]; importlib.import_module(sys.argv[1]).main()"
_ENDED = object()


def _read(pipe: IO[bytes], into: "queue.SimpleQueue[Any]") -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            into.put(pickle.load(pipe))
    into.put(_ENDED)


class Helper:
    """Runs the module's `main`, which calls `parent`. Sending never blocks. Leaving the block ends the process."""

    def __init__(self, module: str, environment: Mapping[str, str]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, module, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=_read, args=(self._process.stdout, self._inbox), daemon=True),
            threading.Thread(target=self._write, daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while message := self._outbox.get():
                pipe.write(message)
                pipe.flush()

    def send(self, message: object) -> None:
        # As bytes, which the helper can take in before it has imported their classes.
        self._outbox.put(pickle.dumps(pickle.dumps(message)))

    def receive(self, timeout_s: float | None = None) -> Any:
        try:
            message = self._inbox.get(timeout=None if timeout_s is None else max(timeout_s, 0))
        except queue.Empty as error:
            raise TimeoutError from error
        if message is _ENDED:
            self._inbox.put(_ENDED)
            raise EOFError
        return pickle.loads(message)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._outbox.put(b"")
        for thread in self._threads:
            thread.join(1)
        if self._process.stdout and not self._threads[0].is_alive():
            self._process.stdout.close()


def _take_input() -> IO[bytes]:
    """The pipe that was standard input, which becomes the null device.

    On Windows, loading SciPy or starting Python waits for as long as a read of standard input does.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    if sys.platform == "win32":  # Under pythonw, dup2 leaves the system's own handle as it was.
        import ctypes
        import msvcrt

        standard_input = -10
        ctypes.windll.kernel32.SetStdHandle(standard_input, ctypes.c_void_p(msvcrt.get_osfhandle(0)))
    return pipe


def parent() -> tuple[Iterator[Any], Callable[[object], None]]:
    """In a helper: the parent's messages, and a function that answers. The helper ends when the parent does."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What libraries print must not mix with the answers.
    messages = _take_input()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        _read(messages, inbox)
        os._exit(0)

    def answer(message: object) -> None:
        pickle.dump(pickle.dumps(message), answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    return map(pickle.loads, iter(inbox.get, _ENDED)), answer
