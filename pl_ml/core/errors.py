"""The one error for a mistake in the user's input."""

import difflib
from collections.abc import Collection, Iterable, Sequence


class InputError(ValueError):
    """A mistake in the input. The message names the place, the cause and the remedy."""


def unknown_name(what: str, name: str, known: Iterable[str], source: str = "") -> InputError:
    """An error for a misspelt name, with the nearest valid ones. `source` says where the name stood."""
    names = sorted(set(known))
    cause = f"{source}: unknown {what} {name!r}" if source else f"unknown {what} {name!r}"
    if nearest := difflib.get_close_matches(name.lower(), names, n=3, cutoff=0.5):
        return InputError(f"{cause}. Did you mean {' or '.join(nearest)}?")
    return InputError(f"{cause}. Choose from: {', '.join(names) or '(there are none)'}.")


def check_names(what: str, given: Iterable[str], known: Collection[str], source: str = "") -> None:
    if unknown := set(given).difference(known):
        raise unknown_name(what, min(unknown), known, source)


def some_of(names: Sequence[str], between: str = ", ", most: int = 6) -> str:
    """The first few names, for a message."""
    return between.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
