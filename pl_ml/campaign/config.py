"""What describes a campaign: the schema of campaign.toml, and the keywords that add to it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, TypedDict

import pandas as pd
from pydantic import Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from pl_ml.core.columns import STANDARD
from pl_ml.core.errors import InputError, check_names, unknown_name
from pl_ml.core.files import PathLike
from pl_ml.core.radio import DROP_OUT_STD_DB
from pl_ml.formats.toml_files import OneOrMore, RelativePath, Scalar, Section, read_toml
from pl_ml.terrain.downloads.auto import AUTO

FORMAT = 1


class Budget(Section):
    eirp_dbm: float | None = None
    eirp_w: float | None = None
    erp_dbm: float | None = None
    erp_w: float | None = None
    tx_power_dbm: float | None = None
    tx_power_w: float | None = None
    tx_gain_dbi: float | None = None
    tx_gain_dbd: float | None = None
    tx_loss_db: float | None = None
    rx_gain_dbi: float | None = None
    rx_gain_dbd: float | None = None
    rx_loss_db: float | None = None


def _keep_auto(value: object, as_path: ValidatorFunctionWrapHandler) -> object:
    return value if value == AUTO else as_path(value)


PathOrAuto = Annotated[RelativePath, WrapValidator(_keep_auto), PlainSerializer(lambda value: value)]


class TerrainSources(Section):
    dem: PathOrAuto | None = None
    buildings: PathOrAuto | None = None
    dsm: PathOrAuto | None = None
    clutter: PathOrAuto | None = None
    profiles: RelativePath | None = None
    sea: bool = False
    raster_crs: str | None = None
    clutter_legend: Literal["worldcover", "corine", "nlcd", "none"] | RelativePath | None = Field(
        default=None, union_mode="left_to_right"
    )
    building_height_m: float | None = None
    dem_is_surface: bool | None = None


class Readings(Section):
    point: OneOrMore[str] = Field(min_length=1)
    average: Literal["db", "power", "median"] = "db"


class Screening(Section):
    drop: OneOrMore[str] = []
    keep: OneOrMore[str] = []
    max_std_db: float = Field(default=DROP_OUT_STD_DB, gt=0)
    average: Literal["stops", "route"] | None = None


class CampaignConfig(Section):
    format: int = FORMAT
    name: str | None = None
    measurements: OneOrMore[RelativePath] = []
    encoding: str | None = None
    crs: str | None = None
    device: str | None = None
    missed_from: str | None = None
    add_snr: bool | None = None
    columns: dict[str, str] = {}
    constants: dict[str, Scalar] = {}
    transmitters: list[dict[str, Scalar]] | RelativePath | None = None
    transmitter_columns: dict[str, str] = {}
    overrides: list[dict[str, Scalar]] = []
    sheets: dict[str, str] = {}
    # Not validated, so that a command on a bare table need not wait for the schemas to be built.
    budget: Budget = Budget.model_construct()
    terrain: TerrainSources = TerrainSources.model_construct()
    select: dict[str, OneOrMore[Scalar]] = {}
    readings: Readings | None = None
    screening: Screening = Screening.model_construct()


class Sources(TypedDict, total=False):
    """What a bare table can be given besides its rows: the keywords of `load_campaign`."""

    dem: PathLike | None
    buildings: PathLike | None
    dsm: PathLike | None
    clutter: PathLike | None
    profiles: PathLike | pd.DataFrame | None
    sea: bool | None
    raster_crs: str | None
    clutter_legend: PathLike | None
    building_height_m: float | None
    dem_is_surface: bool | None
    encoding: str | None
    crs: str | None
    device: str | None
    constants: Mapping[str, Scalar] | None
    transmitters: PathLike | None
    drop: Sequence[str] | None
    keep: Sequence[str] | None
    average: Literal["stops", "route"] | None
    missed_from: str | None
    add_snr: bool | None
    radio: str | None


def check_keywords(sources: Sources) -> None:
    check_names("keyword", sources, Sources.__optional_keys__)


def no_measurements(source: str) -> InputError:
    return InputError(f"{source}, at measurements: field required. Add it.")


def configure(data: PathLike | pd.DataFrame, sources: Sources) -> tuple[CampaignConfig, str, list[Path]]:
    """The configuration with the keywords applied, the name to use in messages, and the files that are read."""
    if isinstance(data, pd.DataFrame):
        config = CampaignConfig.model_construct(measurements=[])
        source = "the table"
        files = []
    else:
        path = Path(data, "campaign.toml") if Path(data).is_dir() else Path(data)
        source = str(path)
        if Path(data).is_dir() and not path.exists():
            logs = sorted(file.name for file in Path(data).glob("[!.]*.*"))[:2] or ["log.csv"]
            raise InputError(
                f"{data} is a folder with no campaign.toml. Give one log, or a zip of several; or list them in "
                f"{path}, as in measurements = {logs}."
            )
        if path.suffix.lower() == ".toml":
            config = read_toml(path, CampaignConfig, FORMAT)
            files = [path, *config.measurements]
            if not config.measurements and config.transmitters is None:
                raise no_measurements(source)
        else:
            name = str(Path(*path.parts[-2:]))
            config = CampaignConfig.model_construct(measurements=[path.expanduser()], name=name)
            files = [path]
    check_names("standard column", [*config.columns, *config.transmitter_columns], STANDARD, source)
    if sources.get("average") not in (None, "stops", "route"):
        raise unknown_name("kind of average", str(sources.get("average")), ["stops", "route"])
    changes = {
        key: value for key in ("crs", "device", "missed_from", "encoding") if (value := sources.get(key))
    }
    rules = {key: value for key in ("drop", "keep", "average") if (value := sources.get(key))}
    changes["screening"] = config.screening.model_copy(update=rules)
    if sources.get("add_snr") is not None:
        changes["add_snr"] = sources["add_snr"]
    if sites := sources.get("transmitters"):
        changes["transmitters"] = Path(sites)
    config = config.model_copy(update=changes)
    return config, source, files + ([config.transmitters] if isinstance(config.transmitters, Path) else [])
