"""Marking the loops that numba compiles. numba itself is imported only when a job is large enough to need it.

A `kernel` is called from Python. A `compiled`, `lean` or `inlined` function is a plain function, which is compiled
into each kernel that calls it.
"""

import inspect
import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np

from pl_ml.core.threads import in_pieces

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")

# numba's options for each function that a kernel may call.
HELPERS: dict[Callable[..., Any], dict[str, Any]] = {}
# Plain Python takes about as long over this many values as numba takes to load.
_MOST_PLAIN_VALUES = 20_000
# Once numba is loaded, one more kernel comes from its cache in the time of this many.
_FEW_VALUES = 1000
# Many small jobs add up to a large one.
_plain_seconds_left = 2.0


def compiled(function: F) -> F:
    HELPERS[function] = {}
    return function


def lean(function: F) -> F:
    """For a function that makes and returns no array, and so need count no references to those it slices."""
    HELPERS[function] = {"_nrt": False}
    return function


def inlined(function: F) -> F:
    """For a helper in an inner loop, where a call would keep the loop from using vector instructions."""
    HELPERS[function] = {"_nrt": False, "forceinline": True}
    return function


def expect_large_job() -> None:
    """Compiled code will be needed, so spend no time in plain Python first."""
    global _plain_seconds_left
    _plain_seconds_left = 0


class Kernel:
    def __init__(self, function: Callable[..., Any], sized_by: str | None) -> None:
        update_wrapper(self, function)
        self.function = function
        self._sized_by = sized_by and list(inspect.signature(function).parameters).index(sized_by)
        self._machine_code: Callable[..., Any] | None = None

    def _is_small(self, arguments: tuple[Any, ...]) -> bool:
        if self._machine_code or not isinstance(self._sized_by, int) or _plain_seconds_left <= 0:
            return False
        loaded = "pl_ml.core.compiler" in sys.modules
        return arguments[self._sized_by].size <= (_FEW_VALUES if loaded else _MOST_PLAIN_VALUES)

    def _plain(self, *arguments: Any) -> Any:
        global _plain_seconds_left
        start = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                return self.function(*arguments)
        finally:
            _plain_seconds_left -= time.perf_counter() - start

    def __call__(self, *arguments: Any) -> Any:
        if self._is_small(arguments):
            # Python raises these where machine code carries on with NaN or infinity.
            with suppress(ArithmeticError, ValueError):
                return self._plain(*arguments)
        if self._machine_code is None:
            from pl_ml.core.compiler import machine_code

            self._machine_code = machine_code(self.function, HELPERS)
        return self._machine_code(*arguments)


def kernel(sized_by: str | None = None) -> Callable[[F], F]:
    """If the array that `sized_by` names is small, the function runs as plain Python."""

    def mark(function: F) -> F:
        return cast(F, Kernel(function, sized_by))

    return mark


def row_kernel(
    piece_rows: int, sized_by: str | None = None
) -> Callable[[Callable[Concatenate[int, int, P], None]], Callable[Concatenate[int, P], None]]:
    """A kernel that fills the rows from `first` up to `last`, which are its first two arguments.

    Callers give the number of rows in their place. The cores share them, `piece_rows` at a time.
    """

    def mark(function: Callable[Concatenate[int, int, P], None]) -> Callable[Concatenate[int, P], None]:
        fill = Kernel(function, sized_by)

        def fill_all(count: int, /, *arguments: P.args, **_: P.kwargs) -> None:
            in_pieces(lambda rows: fill(rows.start, rows.stop, *arguments), count, piece_rows)

        return fill_all

    return mark


@inlined
def log10(value: float) -> float:
    """The C library's own takes twice as long, for the sake of the last bit."""
    return math.log(value) * (1 / math.log(10))


# The compiler will not put `max` of floats into vector instructions, but it will that of integers.
_ALL_BUT_SIGN = 2**63 - 1
_PLACES = 2**22 - 1
UNRANKED = -(2**63) + _PLACES


@inlined
def ranked(value: float, place: int) -> int:
    """A key that orders as `value` does, to nine digits. Of equals, the earliest `place` is greatest."""
    bits = np.float64(value).view(np.int64)
    ordered = bits ^ ((bits >> 63) & _ALL_BUT_SIGN)  # Negative floats sort backwards.
    return (ordered & ~_PLACES) | (_PLACES - place)  # type: ignore[return-value]


@inlined
def place_of(key: int) -> int:
    return _PLACES - (key & _PLACES)


@inlined
def key_of(value: Any) -> Any:
    """As `ranked`, with no place and in single precision, of which twice as many fit in a vector."""
    bits = np.float32(value).view(np.int32)
    return np.int32(bits ^ (bits >> 31 & 2**31 - 1))


@inlined
def value_of(key: Any) -> float:
    return np.float64(np.int32(key ^ (key >> 31 & 2**31 - 1)).view(np.float32))
