"""The loss and the inner terms of each model that reads whole profiles."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import pl_ml.classical  # noqa: F401  (fills the catalogue)
from pl_ml.classical.basic import free_space
from pl_ml.classical.catalogue import FORMULAS, Formula
from pl_ml.core.arrays import Floats
from pl_ml.features.catalogue import Scene, feature_builder
from pl_ml.features.land_cover import cluttered_profiles


def _terms(formula: Formula, scene: Scene, **parameters: Any) -> dict[str, Floats]:
    links = scene.links
    given = dict(parameters)
    if "latitude_deg" in formula.parameters and "rx_lat" in links:
        given.setdefault("latitude_deg", (links.tx_lat.to_numpy() + links.rx_lat.to_numpy()) / 2)
    paths = cluttered_profiles(scene) if formula.reads_clutter else scene.profiles
    terms: Any = formula.function(paths, *(links[name].to_numpy() for name in formula.inputs[1:]), **given)
    if paths is not scene.profiles:
        terms["loss_db"] = np.where(paths.has_void(), np.nan, terms["loss_db"])
    return {formula.column(name, parameters): values for name, values in terms.items()}


for _formula in FORMULAS.values():
    if _formula.reads_profiles:
        feature_builder(_formula.name, needs=["ground", "obstacles"])(partial(_terms, _formula))


@feature_builder("excess-loss", needs=["ground", "obstacles"])
def excess_loss(scene: Scene, models: Sequence[str] = ("p1812", "itm")) -> dict[str, Floats]:
    """The losses of P.1812 and ITM above free space. Where a model has no answer, its excess is zero."""
    free_db = free_space(scene.links.distance_km.to_numpy(), scene.links.frequency_mhz.to_numpy())
    excess_db = {name: _terms(FORMULAS[name], scene)[f"{name}_loss_db"] - free_db for name in models}
    return {
        f"{name}_excess_db": np.where(np.isfinite(values), values, 0) for name, values in excess_db.items()
    }
