"""The catalogue of classical models. A model joins it through the `formula` decorator."""

import inspect
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pl_ml.classical.slant import STEEP, STEEP_DEG, slant_excess_db, slope
from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.columns import RADIO
from pl_ml.core.parameters import Parameter, parameters_of

Range = tuple[float, float]
F = TypeVar("F", bound=Callable[..., Any])

# Parameters that any model takes from the terrain, where a path crosses buildings.
_FROM_BUILDINGS = {
    "roof_height_m": "path_roof_m",
    "building_spacing_m": "path_spacing_m",
    "built_percent": "path_built_percent",
}


class Idle(NamedTuple):
    """Parameters that have no effect `when` the others, which it reads as attributes, are so."""

    names: Sequence[str]
    when: Callable[[Any], object]
    remedy: str


@dataclass(frozen=True)
class Formula:
    """A model's function and what is known about it.

    The function's positional arguments are columns of the feature table, and its keywords are parameters.
    One whose first argument is `profiles` runs as a feature builder, and its columns are read from the table.

    Attributes:
        name: The name by which users choose it.
        function: Its equations.
        source: Where they are published.
        valid: The published range of each input or parameter.
        faults: Other conditions under which the result is not to be trusted, as a test for each reason.
        fit: Physical bounds of the parameters that can be fitted to a campaign.
        always_fitted: Whether the plain name means the fitted model.
        preset: Whether an always fitted model's defaults are published, and so offered as NAME-preset.
        from_terrain: Parameters that a terrain column sets, where it is above zero and the user has not.
        warnings: The meaning of each bit of a profile model's term "warnings".
        unless_set: What to tell the user when a parameter is left unset.
        idle: Parameters that have no effect at some values of the others, and what else to set.
        steep: What becomes of a steep link. It is "flagged"; or the function's free-space term is lengthened to
            the "slant" range; or the function finds that range from the antennas' "heights", and the link is
            flagged only if the ground makes it steep; or it takes the whole geometry from the "profile".
        reads_clutter: Whether a profile model uses the heights of buildings and land cover.
        features: The feature builders that give the columns of `from_terrain`, where "obstacles" does not.
    """

    name: str
    function: Callable[..., Floats]
    source: str
    valid: Mapping[str, Range] = field(default_factory=dict)
    faults: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    fit: Mapping[str, Range] = field(default_factory=dict)
    always_fitted: bool = False
    preset: bool = False
    from_terrain: Mapping[str, str] = field(default_factory=dict)
    warnings: Mapping[int, str] = field(default_factory=dict)
    unless_set: Mapping[str, str] = field(default_factory=dict)
    idle: Sequence[Idle] = ()
    steep: Literal["flagged", "slant", "heights", "profile"] = "flagged"
    reads_clutter: bool = False
    features: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.function)

    @cached_property
    def inputs(self) -> list[str]:
        return [name for name in inspect.signature(self.function).parameters if name not in self.parameters]

    @property
    def terrain_columns(self) -> dict[str, str]:
        buildings = {name: column for name, column in _FROM_BUILDINGS.items() if name in self.parameters}
        return {**buildings, **self.from_terrain}

    @property
    def needs_profile(self) -> bool:
        return not set(self.inputs) <= {"distance_km", *RADIO}

    @property
    def reads_profiles(self) -> bool:
        return self.inputs[0] == "profiles"

    @property
    def aims_sectors(self) -> bool:
        """Whether it has terms of its own for a sector with no stated pattern."""
        return "azimuth_loss_db" in self.from_terrain

    def column(self, term: str, parameters: Mapping[str, Any]) -> str:
        """The column of a profile model's term. Runs with other parameters get other columns."""
        return f"{self.name}_{term}{_suffix(parameters)}"

    def builders(self, parameters: Mapping[str, Any]) -> list[str]:
        """The feature builders that supply what it reads from a profile."""
        if self.reads_profiles:
            return [self.name + _suffix(parameters)]
        if self.features:
            return list(self.features)
        return ["obstacles"] if self.needs_profile or self.terrain_columns else []

    def columns(self, parameters: Mapping[str, Any]) -> list[str]:
        """What it must read from the feature table."""
        if self.reads_profiles:
            return [self.column(term, parameters) for term in ("loss_db", "warnings")]
        return self.inputs

    def lacks(self, columns: Collection[str], parameters: Mapping[str, Any]) -> str | None:
        if all(name in columns for name in self.columns(parameters)):
            return None
        return "it needs terrain profiles (--dem or --profiles)"

    def arguments(self, table: pd.DataFrame, parameters: Mapping[str, Any]) -> dict[str, Any]:
        values = {name: parameter.default for name, parameter in self.parameters.items()}
        for name, column in self.terrain_columns.items():
            if column in table:
                found = table[column].to_numpy(float)
                values[name] = found if values[name] is None else np.where(found > 0, found, values[name])
        inputs = {name: table[name].to_numpy(float) for name in self.inputs if name != "profiles"}
        return {**inputs, **values, **parameters}

    def loss_db(self, table: pd.DataFrame, parameters: Mapping[str, Any]) -> Floats:
        if self.reads_profiles:
            return table[self.column("loss_db", parameters)].to_numpy(float)
        return self.function(**self.arguments(table, parameters)) + self.slant_db(table)

    def slant_db(self, table: pd.DataFrame) -> Floats | float:
        """What `loss_db` adds to the function's loss, which is for the ground distance."""
        return slant_excess_db(table) if self.steep == "slant" else 0.0

    def flags(self, table: pd.DataFrame, parameters: Mapping[str, Any]) -> dict[str, Bools]:
        """The rows that lie outside the model's validity, by reason."""
        values = {name: table[name].to_numpy() for name in ("distance_km", *RADIO) if name in table}
        values |= self.arguments(table, parameters)
        found = {}
        for name, (low, high) in self.valid.items():
            if name in values:
                reason = f"{name} outside {self.name}'s range ({describe_range(low, high)})"
                found[reason] = (values[name] < low) | (values[name] > high)
        for reason, test in self.faults.items():
            if (names := inspect.signature(test).parameters.keys()) <= values.keys():
                found[reason] = test(**{name: values[name] for name in names})
        if self.steep in ("flagged", "heights"):
            unseen = table if self.steep == "flagged" else table.filter(regex="distance_km|ground")
            # A link that is too short for the model has its flag already.
            long_enough = values["distance_km"] >= self.valid.get("distance_km", (0, inf))[0]
            found[STEEP] = long_enough & (slope(unseen) > np.tan(np.radians(STEEP_DEG)))
        for bit, reason in self.warnings.items():
            found[reason] = table[self.column("warnings", parameters)].to_numpy(int) & bit > 0
        return {reason: np.broadcast_to(rows, len(table)) for reason, rows in found.items()}

    def notices(self, parameters: Mapping[str, Any]) -> list[str]:
        """What to tell a user who has set these parameters."""
        defaults = {name: parameter.default for name, parameter in self.parameters.items()}
        values = SimpleNamespace(**{**defaults, **parameters})
        return [text for name, text in self.unless_set.items() if name not in parameters] + [
            f"{name} has no effect. {idle.remedy}"
            for idle in self.idle
            for name in idle.names
            if getattr(values, name) != defaults[name] and idle.when(values)
        ]


def _suffix(parameters: Mapping[str, Any]) -> str:
    return json.dumps(dict(parameters), sort_keys=True) if parameters else ""


FORMULAS: dict[str, Formula] = {}


def formula(name: str, source: str, **facts: Any) -> Callable[[F], F]:
    def register(function: F) -> F:
        FORMULAS[name] = Formula(name, function, source, **facts)
        return function

    return register


def describe_range(low: float, high: float) -> str:
    return f"{low:g} or more" if high == inf else f"up to {high:g}" if low <= 0 else f"{low:g} to {high:g}"
