"""The user's choices for a model, and building it from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pl_ml.classical.catalogue import FORMULAS
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.core.parameters import check_keys, choose
from pl_ml.features.catalogue import find_builder
from pl_ml.features.table import STANDARD_BUILDERS, FeatureTable
from pl_ml.learn.adapted import Pretrained
from pl_ml.learn.auto.physics import DIFFRACTION
from pl_ml.learn.base import Regressor
from pl_ml.learn.formulas import Classical
from pl_ml.learn.intervals import WithInterval
from pl_ml.learn.kriging import Kriging
from pl_ml.learn.natal_mlp import Rings
from pl_ml.learn.random_walk import RandomWalkNetwork
from pl_ml.learn.residual import POSITION, Residual
from pl_ml.learn.search import Searched, SearchedWithInterval, require_optuna
from pl_ml.learn.tuned import Tuned
from pl_ml.model.catalogue import (
    LEARNERS,
    VARIANTS,
    check_name,
    family_of,
    implementation,
    kind_of,
    model_names,
    parameters_for,
)
from pl_ml.model.unused import BUILDINGS, GROUND, used_by_builders, used_by_formula
from pl_ml.terrain.layers import Terrain

POWER = "power"
DEFAULT_FEATURES = (*STANDARD_BUILDERS, POSITION)


def _is_own(group: str) -> bool:
    """Whether a name in `features` is the user's column or builder."""
    if builder := find_builder(group.partition("{")[0]):
        return builder.is_users
    return group not in (POSITION, POWER)


@dataclass(frozen=True)
class Recipe:
    """The user's choices. A key of `parameters` is NAME, for every model that has it, or MODEL.NAME.

    `start` is a trained model that takes the baseline's place.
    """

    baseline: str = "tuned"
    features: Sequence[str] | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    search_seconds: float | None = None
    search_trials: int | None = None
    start: Pretrained | None = None

    def check(self, names: Sequence[str]) -> None:
        """Refuse, before any work, a name or a value that none of these models would take."""
        if not 0 <= self.seed < 2**31:
            raise InputError(f"the seed cannot be {self.seed}. Give a whole number from 0 to {2**31 - 1}.")
        if limits := [limit for limit in (self.search_seconds, self.search_trials) if limit is not None]:
            if not all(limit > 0 for limit in limits):
                raise InputError(
                    "the search's seconds and trials must be above zero. Raise them, or leave them out."
                )
            require_optuna()
        baselines = ["none", *(name for name in model_names() if kind_of(name) != "learned")]
        if self.baseline not in baselines:
            raise unknown_name("baseline", self.baseline, baselines)
        for name in names:
            check_name(name)
        used = {*names, self.baseline} - {"none"}
        check_keys(self.parameters, {family_of(name): parameters_for(name) for name in used})
        for name in used:
            self.parameters_for(name)

    def parameters_for(self, name: str) -> dict[str, Any]:
        return choose(self.parameters, parameters_for(name), family_of(name), name)

    def _has_trend(self, name: str) -> bool:
        """Whether the model fits a physical trend of its own. With no baseline, `mlp` is a plain network."""
        return name == "auto" or (name == "mlp" and (self.baseline != "none" or self.start is not None))

    def _has_diffraction(self, name: str) -> bool:
        return self._has_trend(name) and (self.features is None or "profile" in self.features)

    def builders(self, names: Sequence[str]) -> list[str]:
        """The feature builders that these models and the baseline can use, beyond the standard ones."""
        used = [*names, self.baseline]
        wanted = [
            builder
            for name in used
            if name in VARIANTS
            for builder in FORMULAS[family_of(name)].builders(self.parameters_for(name))
        ]
        if any(map(self._has_diffraction, names)):
            wanted.append("excess-loss")
        if "natal-mlp" in names and self.features is None:
            wanted.append("heights")
        return wanted

    def used_layers(self, name: str, terrain: Terrain) -> set[str]:
        """Which of the ground, the buildings and the land cover can change the model's predictions."""
        if name in VARIANTS:
            return used_by_formula(FORMULAS[family_of(name)], self.parameters_for(name), terrain)
        if name == "tuned":  # It sees buildings only by their diffraction.
            return {GROUND, BUILDINGS} if terrain.adds_buildings else {GROUND}
        builders = DEFAULT_FEATURES if self.features is None else self.features
        if name == "kriging":
            builders = []
        elif name == "natal-mlp" and self.features is None:
            builders = ["heights"]
        elif self._has_diffraction(name):
            builders = [*builders, "excess-loss"]
        used = used_by_builders([builder for builder in builders if find_builder(builder)], terrain)
        if self.start:
            return set(terrain.layers)
        own_trend = self.baseline == "tuned" and self._has_trend(name)
        if self.baseline == "none" or name == "random-walk-network" or own_trend:
            return used
        return used | self.used_layers(self.baseline, terrain)

    def inputs(self, name: str, table: FeatureTable) -> list[str]:
        """The columns that a learner sees."""
        if self.features is None and name == "natal-mlp":
            return ["log_distance_km", *table.groups.get("heights", [])]
        chosen = DEFAULT_FEATURES if self.features is None else self.features
        columns = [column for group in chosen for column in table.groups.get(group, [])]
        if POSITION in chosen and "rx_lat" in table.values:
            columns.append(POSITION)
        return list(dict.fromkeys(columns))

    def lacks(self, name: str, table: FeatureTable) -> str | None:
        """Why a model cannot run on these links, if it cannot."""
        if name in VARIANTS and table.assumed:
            if "budget_dbm" in table.assumed:
                return "it needs a link budget, such as eirp_dbm"
            formula = FORMULAS[family_of(name)]
            if not formula.needs_profile and (unknown := [n for n in table.assumed if n in formula.inputs]):
                return f"it needs {' and '.join(unknown)}"
        if name in VARIANTS:
            return FORMULAS[family_of(name)].lacks(table.values.columns, self.parameters_for(name))
        return "it needs coordinates" if name == "kriging" and "rx_lat" not in table.values else None

    def build(self, name: str, table: FeatureTable) -> Regressor:
        """An unfitted estimator for the rows of `table`."""
        if reason := self.lacks(name, table):
            raise InputError(f"{name} cannot run: {reason}. Supply that, or choose another model.")
        parameters = self.parameters_for(name)
        if name in VARIANTS:
            return Classical(VARIANTS[name].family, parameters, *VARIANTS[name][1:])
        if name == "tuned":
            return Tuned(**parameters)
        inputs = self.inputs(name, table)
        if name == "random-walk-network":
            features = [column for column in inputs if column != POSITION]
            return RandomWalkNetwork(features or ["log_distance_km"], **parameters, seed=self.seed)
        baseline: Regressor | None = self.start
        if self.start is None and self.baseline != "none":
            baseline = self.build(self.baseline, table)
        if name == "kriging":
            return Kriging(baseline, seed=self.seed)
        if self._has_trend(name):
            own = [
                column for group in self.features or () if _is_own(group) for column in table.groups[group]
            ]
            terms = [*DIFFRACTION, *own] if self._has_diffraction(name) else own
            model = implementation(name)(baseline, inputs, terms, **parameters, seed=self.seed)
            return self._searched(model, "", name)
        model = Residual(LEARNERS[name](**parameters, seed=self.seed), baseline, inputs)
        if name == "natal-mlp" and "heights" in table.groups:
            return Rings(model)
        return self._searched(model, "learner__", name)

    def _searched(self, model: Regressor, prefix: str, name: str) -> Regressor:
        """What the user has set is not searched."""
        space = {
            prefix + key: span
            for key, span in implementation(name).search_space.items()
            if key not in self.parameters_for(name)
        }
        if not space or (self.search_seconds is None and self.search_trials is None):
            return model
        search = SearchedWithInterval if isinstance(model, WithInterval) else Searched
        return search(model, space, self.search_seconds or 1e9, self.search_trials or 1000, self.seed)
