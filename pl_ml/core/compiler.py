"""The one place that talks to numba."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import lower_builtin, register_jitable, type_callable

from pl_ml.core.arrays import larger
from pl_ml.core.locks import fork_safe_lock

log = logging.getLogger(__name__)

Function = Callable[..., Any]
# No fastmath: with it, freshly compiled and cached code round differently, and seeds stop repeating.
# No `parallel`: numba's threads abort after a fork, and take several times as long to compile.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_made: dict[Function, Function] = {}
_registered: set[Function] = set()
_MAKING = fork_safe_lock()


class _Notice(event.Listener):  # type: ignore[misc]
    """numba sends this event only if its cache lacks the code."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"] in _made.values():
            self.said = True
            log.info("Compiling for this computer. Later runs will not have to.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@type_callable(larger)  # type: ignore[untyped-decorator]
def _type_larger(context: Any) -> Function:
    return lambda a, b: numba.float64(numba.float64, numba.float64)


@lower_builtin(larger, numba.float64, numba.float64)  # type: ignore[untyped-decorator]
def _lower_larger(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """These flags only rule out NaN and the sign of zero, so unlike the rest of fastmath they change no rounding."""
    flags = ("nnan", "nsz")
    return builder.select(builder.fcmp_ordered(">", *arguments, flags=flags), *arguments, flags=flags)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _source(module: str) -> bytes:
    """Through the module's loader, since a logged model's code lies in a wheel."""
    found: Any = sys.modules[module]
    return found.__loader__.get_data(found.__file__)


def _reached(function: Function, helpers: Mapping[Function, Any]) -> tuple[list[Function], str]:
    """The function and the helpers that it calls, and a digest of their sources and constants."""
    found, digest = [function], hashlib.sha256()
    for each in found:
        digest.update(_source(each.__module__))
        for value in map(each.__globals__.get, _names_in(each.__code__)):
            if isinstance(value, FunctionType) and value in helpers and value not in found:
                found.append(value)
            elif isinstance(value, int | float | tuple | np.ndarray):
                digest.update(np.asarray(value).tobytes())
    return found, digest.hexdigest()[:10]


def _load_quickly(dispatcher: Any) -> None:
    """Cached code needs only numba's runtime. Waking the whole compiler first would add 0.4 s to every command.

    These are numba's internals. If they have changed, its own loader serves.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        usual, bare = dispatcher._cache.load_overload, dispatcher._cache._load_overload

        def load(signature: Any, context: Any) -> Any:
            with suppress(Exception):
                rtsys.initialize(context)
                return bare(signature, context)
            try:
                return usual(signature, context)
            except Exception:  # A cache that a full disk or a power cut has damaged.
                dispatcher._cache.flush()
                return None

        save = dispatcher._cache.save_overload

        def save_if_possible(signature: Any, code: Any) -> None:
            with suppress(OSError):
                save(signature, code)

        dispatcher._cache.load_overload = load
        dispatcher._cache.save_overload = save_if_possible


def machine_code(function: Function, helpers: Mapping[Function, Mapping[str, Any]]) -> Function:
    """The function as numba compiles it on its first call, or finds it in the cache."""
    with _MAKING:
        if function in _made:
            return _made[function]
        reached, digest = _reached(function, helpers)
        for helper in set(reached[1:]) - _registered:
            register_jitable(**_OPTIONS, **helpers[helper])(helper)
            _registered.add(helper)
        # numba's cache notices a change only in the function's own file, but it files code under this name.
        function.__qualname__ = f"{function.__name__}_{digest}"
        try:
            dispatcher = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
            _load_quickly(dispatcher)
        except RuntimeError:  # No writable cache folder: compile in each process instead.
            dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        _made[function] = dispatcher
        return dispatcher
