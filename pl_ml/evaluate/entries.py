"""The models that a benchmark compares, each under its label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pl_ml.core.columns import STANDARD
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.learn.base import Regressor
from pl_ml.learn.own import OwnModel, own_copy
from pl_ml.model.catalogue import VARIANTS, check_name, kind_of, model_names
from pl_ml.model.dataset import Dataset
from pl_ml.model.recipe import Recipe

# The name of an entry that holds a user's estimator. A recipe takes it for a learner like any other.
OWN = "own estimator"
_OUR_COLUMNS = ("source_row", "held_out_fold", "path_loss_db", "distance_km", *STANDARD)
_INTERVAL_ENDINGS = ("_low_db", "_high_db", "_low_dbm", "_high_dbm")


@dataclass(frozen=True)
class Own:
    """A user's estimator, with the label that its errors name."""

    label: str
    estimator: Any = field(repr=False)


@dataclass(frozen=True)
class Entry:
    """A model to compare. In a sweep, several entries share a name."""

    name: str
    recipe: Recipe
    interval: bool = False
    own: Own | None = None

    def build(self, data: Dataset) -> Regressor:
        recipe, table = self.recipe, data.features
        if self.own is None:
            return recipe.build(self.name, table)
        baseline = None if recipe.baseline == "none" else recipe.build(recipe.baseline, table)
        return OwnModel(self.own.label, self.own.estimator, baseline, recipe.inputs(self.name, table))


def expand(models: Sequence[str] | None, reference: str | None = None) -> list[str]:
    """The models to run: every form of each named formula, and `tuned` to compare any learner with.

    A `reference` that is a model's name joins them.
    """
    if not models:
        return model_names()
    names = []
    for name in [*models, reference] if reference and reference in model_names() else models:
        if name != OWN:
            check_name(name)
        names += [name, *(form for form, variant in VARIANTS.items() if variant.family == name)]
    if any(kind_of(name) == "learned" for name in names):
        names.append("tuned")
    return list(dict.fromkeys(names))


def _check_label(label: object, model: object, labels: Sequence[str]) -> None:
    if not isinstance(label, str) or not label.strip() or not label.isprintable():
        raise InputError(f"{label!r} cannot label a model. Give one line of text.")
    if label in model_names() and not (isinstance(model, str) and model == label):
        raise InputError(
            f"the label {label!r} is the name of another model, one of pl-ml's own. Choose a label such as "
            f"'my {label}'."
        )
    intervals = [f"{other}{ending}" for other in labels for ending in _INTERVAL_ENDINGS]
    if label in (*_OUR_COLUMNS, *intervals):
        raise InputError(f"the label {label!r} is the name of a column of the predictions. Choose another.")


def labelled_entries(
    models: Mapping[str, Any], reference: str | None, recipe: Recipe, interval: bool
) -> dict[str, Entry]:
    """`models` maps a label to a name or an estimator. What `expand` adds is labelled by its name."""
    entries = {}
    for label, model in models.items():
        _check_label(label, model, [*models, *model_names()])
        if isinstance(model, str):
            check_name(model)
            entries[label] = Entry(model, recipe, interval)
        else:
            entries[label] = Entry(OWN, recipe, interval, Own(label, own_copy(label, model, recipe.seed)))
    given = [entry.name for entry in entries.values()]
    added = [name for name in expand(given, reference) if name not in given]
    return entries | {name: Entry(name, recipe, interval) for name in added}


def reference_label(reference: str | None, entries: Mapping[str, Entry]) -> str | None:
    """The entry that `reference` means, by its label or by its model's name."""
    if reference is None or reference in entries:
        return reference
    labels = [label for label, entry in entries.items() if entry.name == reference]
    if len(labels) > 1:
        raise InputError(f"the reference {reference} could be any of: {', '.join(labels)}. Name one.")
    if not labels:
        raise unknown_name("reference model", str(reference), [*entries, *model_names()])
    return labels[0]
