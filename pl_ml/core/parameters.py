"""A model's parameters, read from its signature so that they are declared once."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from pl_ml.core.arrays import Values
from pl_ml.core.columns import STANDARD
from pl_ml.core.errors import InputError, unknown_name

Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]
# These take one value, or one for each link.
Positives = Annotated[Values, Field(gt=0)]
NonNegatives = Annotated[Values, Field(ge=0)]
Percents = Annotated[Values, Field(gt=0, le=100)]
StreetAngle = Annotated[Values, Field(ge=0, le=90)]


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    annotation: Any

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.annotation) if get_origin(self.annotation) is Literal else ()

    def parse(self, value: object, owner: str) -> Any:
        """Check a value from the user, which may still be text."""
        if self.choices and value not in self.choices:
            raise unknown_name(f"{self.name} of {owner}", str(value), self.choices)
        kind = self.annotation
        if get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind):
            kind = get_args(kind)[0]
        kind, *limits = get_args(kind) if get_origin(kind) is Annotated else [kind]
        kind = float if kind == Values else kind
        checked: Any = Annotated[(kind, *limits)] if limits else kind
        try:
            return TypeAdapter(checked, config=ConfigDict(allow_inf_nan=False)).validate_python(value)
        except ValidationError as error:
            if isinstance(own := error.errors()[0].get("ctx", {}).get("error"), InputError):
                raise own from error
            cause = error.errors()[0]["msg"].lower()
            raise InputError(
                f"{owner}: {self.name} cannot be {value!r}; {cause}. Its default is {self.default}."
            ) from error


@cache
def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The keyword-only arguments of a function."""
    hints = get_type_hints(function, include_extras=True)
    return {
        name: Parameter(name, argument.default, hints[name])
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }


def _gathered(given: Mapping[str, Any]) -> dict[str, Any]:
    """Keys that end in a number, as clutter_db.5 does, become the entries of one parameter."""
    gathered: dict[str, Any] = {}
    for key, value in given.items():
        name, _, number = key.rpartition(".")
        if name and number.removeprefix("-").isdecimal() and name not in given:
            gathered.setdefault(name, {})[number] = value
        else:
            gathered[key] = value
    return gathered


def choose(
    given: Mapping[str, Any], declared: Mapping[str, Parameter], family: str, owner: str
) -> dict[str, Any]:
    """The checked values that `given` sets for one model, as NAME or as FAMILY.NAME."""
    given = _gathered(given)
    return {
        own: parameter.parse(given[key], owner)
        for own, parameter in declared.items()
        for key in (own, f"{family}.{own}")
        if key in given
    }


def check_keys(given: Mapping[str, Any], declared: Mapping[str, Iterable[str]]) -> None:
    """Refuse a key that is a parameter of none of the `declared` families."""
    keys = {key for family, names in declared.items() for own in names for key in (own, f"{family}.{own}")}
    if unknown := _gathered(given).keys() - keys:
        key = min(unknown)
        alike = [known for known in keys if ("." in known) == ("." in key)]
        raise unknown_name("parameter or column", key, [*alike, *STANDARD])
