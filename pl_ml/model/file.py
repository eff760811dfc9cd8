"""The model file: a zip of model.json and arrays.safetensors. Nothing in it is executed.

What it holds is checked on opening: people share these files, and the compiled loops trust their arrays.
"""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import safetensors.numpy
from pydantic import Field, FiniteFloat
from safetensors import SafetensorError

import pl_ml.learn.calibration.equation
import pl_ml.learn.frozen  # noqa: F401  (both register their classes)
from pl_ml.core.errors import InputError
from pl_ml.core.files import atomic_file
from pl_ml.formats.text import MOST_BYTES, reading
from pl_ml.formats.toml_files import Scalar, Section
from pl_ml.learn.base import STORED, Stored, expect
from pl_ml.learn.intervals import WithInterval
from pl_ml.learn.own import OwnModel
from pl_ml.learn.transmitters import UsualPower
from pl_ml.terrain.layers import LAYERS

FORMAT = 3
# What Python raises when a value is of a wrong kind, shape or size.
SIGNS_OF_DAMAGE = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    AssertionError,
)
_MOST_JSON_BYTES = 50_000_000
# No model packs this well. Below the size, it does no harm either.
_MOST_RATIO, _HARMLESS_BYTES = 50, 100_000_000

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


def _check_stored(stored: Stored, state: Mapping[str, Any]) -> None:
    """An object with no state is a pattern that was copied for fitting."""
    for name, value in state.items():
        expect(name.endswith(_MAY_BE_ANYTHING) or _is_finite(value), f"{name} is not finite")
    if state:
        stored._check()


def _check_content(content: Mapping[str, Any]) -> None:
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


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, OwnModel):
        raise InputError(
            f"the model {value.label!r} holds an estimator of your own, and a model file holds no code. "
            "Predict with it from Python, or save one of pl-ml's models."
        )
    if isinstance(value, Stored):
        state = {name: item for name, item in vars(value).items() if name.endswith("_") and name[0] != "_"}
        parts = {"parameters": value.get_params(deep=False), "state": state}
        return {"object": value.stored_as} | {name: _encode(part, arrays) for name, part in parts.items()}
    if isinstance(value, np.ndarray):
        # An array that two stages share is written once.
        key = next((key for key, array in arrays.items() if array is value), str(len(arrays)))
        arrays[key] = value
        return {"array": key}
    if isinstance(value, Mapping):
        return {"map": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "map" in value:
        return {key: _decode(item, arrays) for key, item in value["map"].items()}
    stored = STORED[value["object"]](**_decode(value["parameters"], arrays))
    state = _decode(value["state"], arrays)
    stored.__dict__.update(
        {name: item for name, item in state.items() if name.endswith("_") and name[0] != "_"}
    )
    _check_stored(stored, state)
    return stored


def _members(content: Mapping[str, Any]) -> dict[str, bytes]:
    arrays: dict[str, Any] = {}
    document = {"format": FORMAT, "content": _encode(content, arrays)}
    arrays = {key: np.ascontiguousarray(array) for key, array in arrays.items()}
    return {"model.json": json.dumps(document).encode(), "arrays.safetensors": safetensors.numpy.save(arrays)}


def digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(b"".join(_members(content).values())).hexdigest()


def write_model_file(content: Mapping[str, Any], path: Path) -> None:
    with atomic_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, data in _members(content).items():
            # A ZipInfo has a fixed date, so the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)


def damaged(path: object, error: Exception | str) -> InputError:
    cause = str(error).split("\n")[0][:100].rstrip(".")
    return InputError(
        f"{path} is damaged, or is not a pl-ml model file ({cause}). Copy it again, or train again."
    )


def _unpack(path: Path, archive: zipfile.ZipFile, name: str, most_bytes: int) -> bytes:
    """zipfile never gives more bytes than an entry states, if it is asked for no more."""
    entry = archive.getinfo(name)
    limit = min(most_bytes, max(_HARMLESS_BYTES, _MOST_RATIO * path.stat().st_size))
    if entry.file_size > limit:
        raise InputError(
            f"{path} unpacks to over {limit / 1e6:,.0f} MB, the limit for a model file of its size. "
            "Get it from its maker again, or train a smaller model."
        )
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed by another method")
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)


def read_model_file(path: Path) -> dict[str, Any]:
    with reading(path), path.open("rb") as raw:
        try:
            with zipfile.ZipFile(raw) as archive:
                document = json.loads(_unpack(path, archive, "model.json", _MOST_JSON_BYTES))
                if (version := document["format"]) > FORMAT:
                    raise InputError(
                        f"{path} has model format {version}, and this release reads up to {FORMAT}. Upgrade pl-ml."
                    )
                arrays = safetensors.numpy.load(_unpack(path, archive, "arrays.safetensors", MOST_BYTES))
            content = _decode(document["content"], arrays)
            _check_content(content)
        except (
            zipfile.BadZipFile,
            zlib.error,
            SafetensorError,
            EOFError,
            OSError,
            *SIGNS_OF_DAMAGE,
        ) as error:
            if isinstance(error, InputError) and str(error).startswith(str(path)):
                raise
            raise damaged(path, error) from error
    return content
