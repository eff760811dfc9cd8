"""Every model by name."""

import inspect
import re
from typing import Any, NamedTuple

import pl_ml.classical  # noqa: F401  (fills the catalogue)
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.core.errors import unknown_name
from pl_ml.core.parameters import Parameter, parameters_of
from pl_ml.learn.auto.model import Auto
from pl_ml.learn.base import Learner
from pl_ml.learn.kriging import Kriging
from pl_ml.learn.mlp import MLP
from pl_ml.learn.natal_mlp import NatalMLP
from pl_ml.learn.network.model import Network
from pl_ml.learn.random_walk import RandomWalkNetwork
from pl_ml.learn.shallow import KNN, SVR, Ridge
from pl_ml.learn.trees import Boosting, ExtraTrees, RandomForest
from pl_ml.learn.tuned import Tuned

LEARNERS: dict[str, type[Learner]] = {
    learner.stored_as: learner
    for learner in (MLP, NatalMLP, Ridge, SVR, KNN, RandomForest, ExtraTrees, Boosting)
}
_OTHERS = {"mlp": Network, "random-walk-network": RandomWalkNetwork, "kriging": Kriging, "auto": Auto}


class Variant(NamedTuple):
    family: str
    tune: bool = False
    fit_physical: bool = False


def _variants() -> dict[str, Variant]:
    """The names under which each formula appears. Plain names come first, so that they win ties."""
    variants = {name: Variant(name, fit_physical=formula.always_fitted) for name, formula in FORMULAS.items()}
    for name, formula in FORMULAS.items():
        if formula.preset:
            variants[f"{name}-preset"] = Variant(name)
        if not formula.always_fitted:
            variants[f"{name}-tuned"] = Variant(name, tune=True)
        if formula.fit and not formula.always_fitted:
            variants[f"{name}-fitted"] = Variant(name, fit_physical=True)
    return variants


VARIANTS = _variants()


def model_names() -> list[str]:
    return list(dict.fromkeys([*VARIANTS, "tuned", *LEARNERS, *_OTHERS]))


def check_name(name: str) -> None:
    if name not in model_names():
        raise unknown_name("model", name, model_names())


def kind_of(name: str) -> str:
    """Classical: nothing is fitted. Tuned: a formula's few constants are. Learned: all the rest."""
    if name in VARIANTS:
        return "tuned" if VARIANTS[name].tune or VARIANTS[name].fit_physical else "classical"
    return "tuned" if name == "tuned" else "learned"


def family_of(name: str) -> str:
    return VARIANTS[name].family if name in VARIANTS else name


def implementation(name: str) -> Any:
    if name in VARIANTS:
        return FORMULAS[family_of(name)].function
    return {**LEARNERS, "tuned": Tuned, **_OTHERS}[name]


def description_of(name: str) -> str:
    """The model's docstring, up to its first section heading."""
    return re.split(r"\n\n[A-Z][\w ]*:\n", inspect.cleandoc(implementation(name).__doc__))[0]


def parameters_for(name: str) -> dict[str, Parameter]:
    owner = implementation(name)
    found = parameters_of(owner if name in VARIANTS else owner.__init__)
    return {key: parameter for key, parameter in found.items() if key != "seed"}
