"""Fitting an estimator to a data set, and making a `Model` of it."""

from dataclasses import asdict, replace
from importlib.metadata import version

import numpy as np
import pandas as pd
from sklearn.base import clone

from pl_ml.campaign.links import measured_places
from pl_ml.core.arrays import Floats, Ints
from pl_ml.features.catalogue import find_builder
from pl_ml.learn.adapted import Adapted
from pl_ml.learn.base import Regressor
from pl_ml.learn.intervals import Calibrated, WithInterval
from pl_ml.learn.transmitters import UsualPower
from pl_ml.model import familiar
from pl_ml.model.cover import cover_facts
from pl_ml.model.dataset import Dataset
from pl_ml.model.familiar import SECTOR
from pl_ml.model.recipe import POWER, Recipe
from pl_ml.model.trained import Model
from pl_ml.model.unused import unused_layers
from pl_ml.model.validation import validated_on
from pl_ml.terrain.downloads.auto import AUTO_LAYERS


def with_interval(estimator: Regressor, seed: int) -> WithInterval:
    return estimator if isinstance(estimator, WithInterval) else Calibrated(estimator, seed)


def unfitted(name: str, recipe: Recipe, data: Dataset) -> WithInterval:
    estimator = with_interval(recipe.build(name, data.features), recipe.seed)
    return Adapted(estimator, recipe.start) if recipe.start else estimator


def fit_estimator(
    rows: tuple[pd.DataFrame, Floats, Ints], job: tuple[WithInterval, tuple[Floats, Floats] | None]
) -> WithInterval:
    """`rows` are features, losses and groups. Held-out errors and distances, if known, save a round of validation."""
    estimator, held_out = job
    if held_out and isinstance(estimator, Calibrated):
        return clone(estimator).fit_given(*rows, *held_out)
    return clone(estimator).fit(*rows)


def fit_model(name: str, recipe: Recipe, data: Dataset, groups: Ints, fold: Ints, split: str) -> Model:
    """A model with no validation of its own gets that of `benchmark`: on each `fold`, which `split` describes."""
    estimator = unfitted(name, recipe, data)
    if isinstance(estimator, Calibrated):
        return as_model(
            name, recipe, data, clone(estimator).fit_folds(data.X, data.loss_db, groups, fold), split
        )
    return as_model(name, recipe, data, clone(estimator).fit(data.X, data.loss_db, groups), split)


def as_model(name: str, recipe: Recipe, data: Dataset, fitted: WithInterval, split: str) -> Model:
    X = data.X
    own = [group for group in data.features.groups if not find_builder(group) and group != POWER]
    fit_summary = fitted.summary()
    auto = data.campaign.terrain.auto_layers
    terrain = data.campaign.terrain
    unused = unused_layers(recipe.used_layers(name, terrain), terrain)
    return Model(
        name=name,
        info={
            "pl_ml_version": version("pl-ml"),
            "campaign": data.campaign.name,
            "data_digest": data.campaign.digest(),
            "links": int(data.heard.sum()),
            "left_out": data.left_out,
            "terrain": data.campaign.terrain.describe(),
            **({AUTO_LAYERS: auto, "credits": data.campaign.terrain.credits} if auto else {}),
            "validation_rmse_db": fitted.widths_.rmse_db_,
            "validation": validated_on(fitted, data, split),
            "notes": fit_summary.notes,
            **fit_summary.facts,
            **cover_facts(terrain),
            **({"unused_layers": unused} if unused else {}),
        },
        estimator=fitted,
        power=UsualPower().fit(X) if POWER in data.features.groups else None,
        builders={group: columns for group, columns in data.features.groups.items() if find_builder(group)},
        columns=[column for column in ("rx_lat", *SECTOR) if column in X] + own,
        layers=sorted(data.campaign.terrain.layers),
        declared={**data.campaign.declared, **({AUTO_LAYERS: ",".join(auto)} if auto else {})},
        ranges=familiar.ranges_of(X, own),
        places=measured_places(data.campaign.links, level_only=data.campaign.level_only),
        bands_mhz=familiar.bands_of(X),
        antennas=familiar.antennas_of(X),
        estimated_sites=asdict(data.campaign.located) if data.campaign.located else None,
        doubts_sites=bool(data.campaign.located),
    )


def with_experience_of(start: Model, adapted: Model) -> Model:
    """An adapted model has also met all that its starting model did."""
    return replace(
        adapted,
        info=adapted.info | {"started_from": start.info["campaign"]},
        builders={
            name: list(dict.fromkeys([*columns, *start.builders.get(name, [])]))
            for name, columns in adapted.builders.items()
        },
        ranges=familiar.wider_ranges(start.ranges, adapted.ranges),
        places=np.vstack([start.places, adapted.places]),
        bands_mhz=sorted({*start.bands_mhz, *adapted.bands_mhz}),
        antennas={name: start.antennas.get(name, {}) | aims for name, aims in adapted.antennas.items()},
    )
