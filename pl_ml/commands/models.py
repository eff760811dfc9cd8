"""The models by name, and opening one from what the user calls it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pl_ml.classical.catalogue import FORMULAS, describe_range
from pl_ml.classical.entry import BUILDINGS
from pl_ml.core.errors import InputError, check_names, unknown_name
from pl_ml.core.files import PathLike
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published
from pl_ml.model.untrained import Untrained

if TYPE_CHECKING:
    from pl_ml.model.trained import Model


def resolve(
    model: "Model | PathLike", parameters: Mapping[str, Any] | None, indoor: str | None = None
) -> Predictor:
    """The model that a command names, with its receiver in a building of the kind `indoor`."""
    predictor = _named(model, parameters)
    if indoor is None:
        return predictor
    check_names("kind of building", [indoor], BUILDINGS)
    if not isinstance(predictor, Published):
        if predictor.located and "frequency_mhz" in predictor.located.assumed:
            raise InputError(
                "--indoor needs the frequency, which the model's log lacked. Train it with frequency_mhz."
            )
        return replace(predictor, indoor=indoor)
    predictor.indoor = indoor
    return predictor


def _named(model: "Model | PathLike", parameters: Mapping[str, Any] | None) -> Predictor:
    """A model, its file, its MLflow URI, a formula's name, or "auto" for the blend that needs no training."""
    if model == "auto":
        return Untrained(parameters or {})
    if isinstance(model, str):
        name = model.removesuffix("-preset")
        if name in FORMULAS and (name == model or FORMULAS[name].preset):
            return Published(name, parameters or {})
    trained = _trained(model)
    if parameters:
        raise InputError(
            f"{next(iter(parameters))!r} is not a standard column, and a trained model's parameters are fixed. "
            "Check the name, or set it when training."
        )
    return trained


def _trained(model: "Model | PathLike") -> "Model":
    from pl_ml.model.catalogue import model_names
    from pl_ml.model.trained import Model

    if isinstance(model, Model):
        return model
    name, path = str(model), Path(model)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return load_model(model)
    if name in model_names():
        raise InputError(f"{name} must be trained first: pl-ml train DATA --model {name} --out FILE.")
    raise unknown_name("model or model file", name, ["auto", *FORMULAS])


def model_files(model: "Model | PathLike") -> list[Path]:
    """The model's file, if it has one, so that no output overwrites it."""
    return [Path(model)] if isinstance(model, str | Path) else []


def load_model(source: PathLike) -> "Model":
    """Open a trained model.

    Args:
        source: A model file, or a runs:/ or models:/ URI of MLflow.

    Returns:
        The model, ready to predict.

    Raises:
        InputError: The source is missing or damaged, is not a pl-ml model, or has a newer format than this
            release reads.
    """
    from pl_ml.model.trained import read_model
    from pl_ml.tracking import URI_SCHEMES

    if str(source).startswith(URI_SCHEMES):
        from pl_ml.tracking.connection import fetched

        with fetched(str(source)) as file:
            return read_model(file)
    return read_model(Path(source))


def list_models() -> pd.DataFrame:
    """List every model.

    Returns:
        A row for each, with `model`, `kind`, `description`, `parameters` (their defaults), `valid` (the
            ranges of the inputs) and `source`.
    """
    from pl_ml.model.catalogue import description_of, family_of, kind_of, model_names, parameters_for

    def row(name: str) -> dict[str, Any]:
        formula = FORMULAS.get(name)
        return {
            "model": name,
            "kind": kind_of(name),
            "description": description_of(name),
            "parameters": {key: parameter.default for key, parameter in parameters_for(name).items()},
            "valid": {key: describe_range(*limits) for key, limits in formula.valid.items()}
            if formula
            else {},
            "source": formula.source if formula else "",
        }

    return pd.DataFrame(row(name) for name in model_names() if name == family_of(name))
