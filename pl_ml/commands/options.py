"""Reading the options that several commands share."""

from collections.abc import Sequence


def listed_names(given: str | Sequence[str] | None) -> list[str] | None:
    if given is None:
        return None
    return [name.strip() for name in (given.split(",") if isinstance(given, str) else given) if name.strip()]
