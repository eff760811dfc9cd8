"""What a model file must hold to be used. People share these files, and the compiled loops trust their arrays."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, FiniteFloat

from pl_ml.formats.toml_files import Scalar, Section
from pl_ml.learn.base import Stored, expect
from pl_ml.learn.intervals import WithInterval
from pl_ml.learn.transmitters import UsualPower
from pl_ml.terrain.layers import LAYERS

# These only describe the fit, or are infinite by design.
_MAY_BE_ANYTHING = ("curves_", "trials_", "rmse_db_", "validated_m_")
_PLACE_COLUMNS = 5


class _Sites(Section):
    sites: dict[str, list[Scalar | None]]
    assumed: list[str]


class _Content(Section):
    name: str
    info: dict[str, Any]
    estimator: Any
    power: Any
    builders: dict[str, list[str]]
    columns: list[str]
    layers: list[str]
    declared: dict[str, Scalar]
    ranges: dict[str, Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]]
    places: Any
    bands_mhz: list[FiniteFloat] = Field(default_factory=list)
    antennas: dict[str, dict[str, float]] = Field(default_factory=dict)
    estimated_sites: _Sites | None = None
    doubts_sites: bool = False


def _is_finite(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_finite, value.values()))
    if isinstance(value, list):
        return all(map(_is_finite, value))
    return not isinstance(value, float | np.ndarray) or bool(np.isfinite(value).all())


def check_stored(stored: Stored, state: Mapping[str, Any]) -> None:
    """An object with no state is a pattern that was copied for fitting."""
    for name, value in state.items():
        expect(name.endswith(_MAY_BE_ANYTHING) or _is_finite(value), f"{name} is not finite")
    if state:
        stored._check()


def check_content(content: Mapping[str, Any]) -> None:
    given = _Content.model_validate(content, strict=True)
    expect(isinstance(given.estimator, WithInterval), "it holds no estimator")
    expect(given.power is None or isinstance(given.power, UsualPower), "its powers are of another kind")
    expect(set(given.layers) <= LAYERS.keys() and "geometry" in given.builders, "its inputs are unknown")
    expect(
        given.places.ndim == 2 and given.places.shape[1] == _PLACE_COLUMNS, "its places have a wrong shape"
    )
    if located := given.estimated_sites:
        expect({"tx_id", "tx_lat", "tx_lon", "radius_m"} <= located.sites.keys(), "its sites lack a column")
        expect(len(set(map(len, located.sites.values()))) == 1, "its sites' columns differ in length")
