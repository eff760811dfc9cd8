"""Arguments and flags that several commands share."""

import logging
from collections.abc import Callable
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Context, Option

import pl_ml
from pl_ml.cli.console import working
from pl_ml.core.errors import InputError
from pl_ml.core.files import check_output

_LISTS = ("drop", "keep", "models", "formats", "columns", "group", "distributions")
_PLACES = ("tx", "rx", "site")


Result = TypeVar("Result")
Command = Callable[..., None]

Data = Annotated[
    Path,
    Argument(
        help="A campaign.toml, or a table: CSV, a workbook, JSON, a GIS layer and more.", show_default=False
    ),
]
AnyModel = Annotated[
    str, Argument(help="A model file, a runs:/ or models:/ URI, a classical model's name, or auto.")
]


def flag(name: str, kind: Any, text: str, *spelling: str, default: Any = None, **style: Any) -> Parameter:
    """A flag whose value goes to the library's keyword `name`. `style` is passed to Typer's Option."""
    annotation = Annotated[kind, Option(*spelling, help=text, **style)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


advanced = partial(flag, rich_help_panel="Advanced")
_terrain = partial(flag, rich_help_panel="Terrain", show_default=False)
_screening = partial(_terrain, rich_help_panel="Screening")
_fading = partial(_terrain, rich_help_panel="Fading")


def _or_auto(name: str, text: str) -> Parameter:
    """The value stays text, since a path would not tell ./auto from auto."""
    source = {"dem": "Copernicus GLO-30", "clutter": "ESA WorldCover", "buildings": "OpenStreetMap's"}[name]
    return _terrain(name, str, f"{text} auto downloads {source}.", metavar="PATH|auto")


SEA = _terrain(
    "sea", bool, "Take the sea floor, no-data water and missing tiles as sea at 0 m.", default=False
)
RASTER_CRS = _terrain("raster_crs", str, "Coordinate system of rasters that have none, such as EPSG:27700.")
CRS = advanced("crs", str, "Coordinate system of the x and y columns, such as EPSG:32633.")
ENCODING = advanced(
    "encoding", str, "Code page of files that are not UTF-8, such as cp1251 or gbk.", metavar="NAME"
)
DEVICE = advanced("device", str, "A column of device names, each of which gets an offset.", metavar="COLUMN")
SEED = advanced("seed", int, "The same seed gives the same result.", default=0)
TRACK = flag("track", bool, "Log to MLflow.", default=True)
SCHEDULER = advanced("scheduler", str, "Run on this Dask cluster.", metavar="ADDRESS")
RADIO = flag(
    "radio",
    str,
    "Powers and sensitivities of a radio, as in meshtastic-long-fast or lorawan-eu868-dr0.",
    metavar="NAME",
)
INDOOR = flag(
    "indoor", str, "Put the receiver in a building: traditional or thermally-efficient.", metavar="CLASS"
)
COVER_FLAGS = ("clutter_legend", "building_height_m", "dem_is_surface")
SOURCES = (
    _or_auto("dem", "Ground above sea level: a GeoTIFF, HGT or DTED file, or a folder of tiles."),
    _or_auto("buildings", "Footprints, or a raster of building heights above the ground."),
    _terrain("dsm", Path, "Raster of the surface above sea level."),
    _or_auto("clutter", "Raster of land cover, such as WorldCover, CORINE or NLCD."),
    _terrain("profiles", Path, "Table of profiles: link, distance_m, ground_m and optionally clutter_m."),
    SEA,
    RASTER_CRS,
    _terrain(
        "clutter_legend",
        str,
        "What the classes mean: worldcover, corine, nlcd, none, or a table with class and height_m.",
        metavar="NAME|FILE",
    ),
    _terrain("building_height_m", float, "Height of a footprint that states none. Default: 8."),
    _terrain(
        "dem_is_surface", bool | None, "The DEM includes roofs and trees. Default: if it is Copernicus's."
    ),
    flag("transmitters", Path, "A table of sites, joined by tx_id."),
    CRS,
    ENCODING,
    flag(
        "settings",
        list[str],
        "A constant column or a model parameter. Repeatable.",
        "--set",
        metavar="NAME=VALUE",
    ),
)
SCREENING = (
    _screening("drop", str, "Also leave out these kinds of finding, or all.", metavar="A,B"),
    _screening("keep", str, "Keep these kinds of finding, or all.", metavar="A,B"),
    _screening(
        "average", str, "Average in power over stops, or each 40 wavelengths too.", metavar="stops|route"
    ),
    _screening(
        "missed_from",
        str,
        "Add missed rows from the gaps in this packet counter; or empty-cells, to take those as missed.",
        metavar="COLUMN",
    ),
    _screening("add_snr", bool | None, "Take the noise out of a LoRa RSSI, by the SNR beside it."),
)
TRAINING = (
    flag(
        "split",
        str,
        "auto, route, site, block, block:METRES, random, column:NAME or holdout:NAME=VALUE.",
        default="auto",
    ),
    advanced("baseline", str, "The formula whose residual the learners fit, or none.", default="tuned"),
    advanced(
        "features",
        str,
        "Feature builders and columns for the learners. Default: the standard ones.",
        metavar="A,B",
    ),
    *SOURCES,
    RADIO,
    *SCREENING,
    DEVICE,
    advanced("search_seconds", float, "Search the learners' parameters for this long in each fit."),
    advanced("search_trials", int, "End the search after this many trials, which makes it repeatable."),
    SEED,
    TRACK,
)
FADING = (
    _fading("fading", str, "A fits.csv from pl-ml fading, or a distribution as in rice:k=4.", metavar="FIT"),
    _fading(
        "availability",
        float,
        "Also give the level met this share of the time. Default: 99.",
        metavar="PERCENT",
    ),
    _fading("shadowing_db", float, "Add log-normal shadowing of this deviation.", metavar="DB"),
)


def _is_advanced(item: Parameter) -> bool:
    return item.annotation.__metadata__[0].rich_help_panel == "Advanced"


def takes(*flags: Parameter, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Add flags to the signature that Typer reads. The command never sees them: `call` passes them on."""

    def extend(command: Command) -> Command:
        own = signature(command).parameters

        @wraps(command)
        def extended(**given: Any) -> None:
            command(**{name: given[name] for name in own})

        # The help lists its panels in the order of their first flags.
        added = sorted((item for item in flags if item.name not in without), key=_is_advanced)
        extended.__signature__ = Signature([*own.values(), *added])  # type: ignore[attr-defined]
        return extended

    return extend


def _fade_margin_db(given: dict[str, Any]) -> float | None:
    """Take the fading flags out of `given`, and return the margin that they ask for."""
    fit, availability, shadowing_db = (given.pop(item.name) for item in FADING)
    if fit is None:
        if availability is not None or shadowing_db is not None:
            raise InputError("a margin needs a fit. Give --fading fits.csv, or --fading rayleigh.")
        return None
    if given["out"] and not Path(given["out"]).is_dir() and Path(fit).is_file():
        check_output(Path(given["out"]), [Path(fit)])
    percent = 99.0 if availability is None else availability
    margin_db = pl_ml.fade_margin_db(fit, percent, shadowing_db=shadowing_db or 0)
    logging.getLogger(__name__).info("The fade margin for %g%% of the time is %.2f dB.", percent, margin_db)
    return margin_db


def _names(text: str | None) -> list[str] | None:
    return [name.strip() for name in text.split(",")] if text else None


def _place(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        first, second = map(float, text.split(","))
    except ValueError as error:
        raise InputError(f"{text!r} is not a position. Write two numbers, as in 44.27,-71.30.") from error
    return first, second


def _box(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError as error:
        raise InputError(
            f"{text!r} is not a box. Write four numbers, as in 44.1,-71.5,44.4,-71.1."
        ) from error


def _keywords(context: Context, parameters: bool) -> dict[str, Any]:
    from pl_ml.campaign.config import Sources
    from pl_ml.core.columns import STANDARD

    # An unset flag must not override a campaign.toml.
    given = {
        key: value for key, value in context.params.items() if value or key not in Sources.__optional_keys__
    }
    for key in ("add_snr", "dem_is_surface", "building_height_m"):  # For these, no and zero are answers.
        if context.params.get(key) is not None:
            given[key] = context.params[key]
    if getattr(context.get_parameter_source("threshold_dbm"), "name", None) == "DEFAULT":
        del given["threshold_dbm"]  # The radio's sensitivity may stand in.
    given |= {key: _names(given[key]) for key in _LISTS if key in given}
    given |= {key: _place(given[key]) for key in _PLACES if key in given}
    if given.get("box") is not None:
        given["box"] = _box(given["box"])
    if "fading" in given:
        given["fade_margin_db"] = _fade_margin_db(given)
    for pair in given.pop("settings", None) or []:
        name, _, value = (part.strip() for part in pair.partition("="))
        if not (name and value):
            raise InputError(f"--set {pair} is not NAME=VALUE. Write it as in --set frequency_mhz=900.")
        keyword = "parameters" if parameters and name not in STANDARD else "constants"
        given.setdefault(keyword, {})[name] = value
    return given


def call(find: Callable[[], Callable[..., Result]], context: Context, *, parameters: bool = True) -> Result:
    """Run a command's Python counterpart, whose keywords have the names of the flags.

    `find` gives that function. Its imports can take seconds, so they too run under the spinner.
    Without `parameters`, every --set is a constant column.
    """
    with working():
        return find()(**_keywords(context, parameters))
