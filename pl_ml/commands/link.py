"""`pl-ml link`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from pl_ml.campaign.config import Sources
from pl_ml.campaign.links import has_patterns
from pl_ml.campaign.loaded import Campaign
from pl_ml.campaign.pipeline import load_with_defaults
from pl_ml.classical.catalogue import FORMULAS
from pl_ml.commands.models import model_files, resolve
from pl_ml.core.columns import POSITIONS, name_columns
from pl_ml.core.errors import InputError, unknown_name
from pl_ml.core.files import PathLike
from pl_ml.core.geodesy import STANDARD_K
from pl_ml.core.parameters import check_keys
from pl_ml.core.progress import silence
from pl_ml.formats.tables import read_table
from pl_ml.link.analysis import LinkAnalysis, LinkOptions, analyse_path
from pl_ml.link.losses import LinkModel
from pl_ml.model import untrained
from pl_ml.model.predictor import Predictor
from pl_ml.model.published import Published
from pl_ml.model.unused import report_unused_in_link, used_by_formula
from pl_ml.terrain.profiles import ProfileTable

if TYPE_CHECKING:
    from pl_ml.model.trained import Model

Place = tuple[float, float]


def _one_profile(
    profiles: PathLike | pd.DataFrame, link: str | None, encoding: str | None
) -> tuple[pd.DataFrame, str, float]:
    """The table, the name of the wanted profile, and its length in km. A table of one profile needs no names."""
    source = "the profile table" if isinstance(profiles, pd.DataFrame) else str(profiles)
    table = profiles if isinstance(profiles, pd.DataFrame) else read_table(Path(profiles), encoding)
    table = name_columns(table, source, ["link"])
    table = table if "link" in table else table.assign(link=link or "link")
    found = ProfileTable.read(table, source)
    if link is None and len(found.keys) > 1:
        raise InputError(
            f"{source} holds {len(found.keys)} profiles. Choose one with --link, such as {found.keys[0]}."
        )
    if link is not None and link not in found.keys:
        raise InputError(f"{source}: {unknown_name('link', link, found.keys[:200])}")
    name = link or found.keys[0]
    return table, name, float(found.lookup(pd.Series([name])).distance_m[-1]) / 1000


def _predictors(
    models: "Sequence[Model | PathLike] | None", parameters: Mapping[str, Any], indoor: str | None
) -> dict[str, Predictor]:
    """Each model by its name in the table, with those of the `parameters` that are its own."""
    usual = ["auto", *(name for name, formula in FORMULAS.items() if not formula.always_fitted)]
    known = {name: formula.parameters for name, formula in FORMULAS.items()} | {"auto": untrained.PARAMETERS}
    predictors, families = dict[str, Predictor](), {}
    for model in models or usual:
        name = str(model) if isinstance(model, str | os.PathLike) else f"trained {model.name}"
        family = name.removesuffix("-preset")
        families[family] = known.get(family, {})
        own = {
            key: value
            for key, value in parameters.items()
            if key.removeprefix(f"{family}.").partition(".")[0] in families[family]
        }
        # A formula that is merely listed has its notices in the table.
        with nullcontext() if models or own or name == "auto" else silence():
            predictor = resolve(model, own, indoor)
        if predictor.located:
            raise InputError(
                f"{name} was trained with no site list, so it cannot predict from --tx. Name another model."
            )
        if name in predictors and not isinstance(model, str | os.PathLike):
            name += f" {len(predictors) + 1}"
        predictors[name] = predictor
    check_keys(parameters, families)
    return predictors


def _load(
    tx: Place | None,
    rx: Place | None,
    link: str | None,
    frequency_mhz: float,
    sources: Sources,
    declared: Mapping[str, Any],
) -> Campaign:
    row: dict[str, Any] = {"frequency_mhz": frequency_mhz}
    if (tx is None) != (rx is None):
        raise InputError("a link has two ends. Give both --tx and --rx.")
    if tx and rx:
        columns = ("tx_x", "tx_y", "rx_x", "rx_y") if sources.get("crs") else POSITIONS
        row.update(zip(columns, (*tx, *rx), strict=True))
    if (profiles := sources.get("profiles")) is not None:
        table, row["link"], row["distance_km"] = _one_profile(profiles, link, sources.get("encoding"))
        sources = {**sources, "profiles": table}
    elif not tx or sources.get("dem") is None:
        raise InputError("a link needs terrain. Give --tx, --rx and --dem, or a table with --profiles.")
    campaign = load_with_defaults(pd.DataFrame([row]), sources, declared, predicting=True)
    if campaign.links.problem.iloc[0]:
        raise InputError(f"the link has {campaign.links.problem.iloc[0]}. Give it as a number.")
    return campaign


def analyse_link(
    tx: Place | None = None,
    rx: Place | None = None,
    *,
    frequency_mhz: float,
    tx_height_m: float | None = None,
    rx_height_m: float | None = None,
    tx_altitude_m: float | None = None,
    rx_altitude_m: float | None = None,
    link: str | None = None,
    k: float = STANDARD_K,
    plane_m: float | None = None,
    measured_dbm: float | None = None,
    sensitivity_dbm: float | None = None,
    fade_margin_db: float | None = None,
    margin_db: float | None = None,
    indoor: str | None = None,
    models: "Sequence[Model | PathLike] | None" = None,
    parameters: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    **sources: Unpack[Sources],
) -> LinkAnalysis:
    """Analyse one path: its clearance, diffraction, mast heights, budget, and each model's level.

    The terrain comes from `dem` with both ends, or from `profiles`. Each antenna needs a height or an
    altitude.

    Args:
        tx: The transmitter's (latitude, longitude) in degrees, or (x, y) with `crs`.
        rx: The receiver's position, in the same form.
        frequency_mhz: Frequency in MHz.
        tx_height_m: Transmit antenna above the ground, in metres.
        rx_height_m: Receive antenna above the ground, in metres.
        tx_altitude_m: Transmit antenna above sea level, in metres.
        rx_altitude_m: Receive antenna above sea level, in metres.
        link: The name of the profile, if `profiles` holds several.
        k: The earth's effective radius over its true one.
        plane_m: A level in metres above sea level from which the formulas take both antennas' heights.
            Default: the ground under each.
        measured_dbm: The measured level in dBm, to compare the models with. Needs a link budget.
        sensitivity_dbm: The receiver's threshold in dBm, for the margin. Needs a link budget. Default: that of
            the `radio`, or the constant `rx_sensitivity_dbm`.
        fade_margin_db: A fade margin in dB, as from `pl_ml.fade_margin_db`.
        margin_db: A wanted margin in dB, beyond any fade margin. It adds the height that reaches it at each end.
        indoor: "traditional" or "thermally-efficient": put the receiver inside such a building, by ITU-R P.2109.
        models: The models to list: each a `Model`, its file, its runs:/ or models:/ URI, or a name. The first
            gives the headline loss, level and margin. Default: untrained "auto", then every classical model that
            needs no fitting.
        parameters: Model parameters, keyed NAME for every model that has it, or MODEL.NAME for one.
        out: Folder for report.html, profile.png, profile.csv and models.csv. Default: none is written.
        **sources: Terrain, coordinate system, and the link budget in `constants` or as a `radio`; see `load_campaign`.

    Returns:
        The verdict on clearance, the link's figures, its profile and the table of models.

    Raises:
        InputError: An end, a height or the terrain is missing, the terrain has a void on the path, an antenna
            is under the ground, or a name or value is invalid.

    Examples:
        >>> import pandas as pd, pl_ml
        >>> hill = pd.DataFrame({"distance_m": [0, 2000, 4000], "ground_m": [0, 50, 0]})
        >>> pl_ml.analyse_link(
        ...     frequency_mhz=900, tx_height_m=30, rx_height_m=30, profiles=hill, models=["free-space"]
        ... ).verdict
        'Blocked: at 2.00 km the terrain stands 20.2 m above the line of sight.'
    """
    predictors = _predictors(models, parameters or {}, indoor)
    if margin_db is not None and not np.isfinite(margin_db):
        raise InputError(f"--margin-db cannot be {margin_db}. Give a number, such as 10.")
    if not 0.1 <= k <= 1e6:
        raise InputError(f"k cannot be {k:g}. Give 0.1 or more; the standard atmosphere has 1.333.")
    if measured_dbm is not None:
        sources["constants"] = {**(sources.get("constants") or {}), "rx_power_dbm": measured_dbm}
    campaign = _load(tx, rx, link, frequency_mhz, sources, {})
    # A model that was trained with patterns cannot do without them.
    if has_patterns(campaign.links) and all(isinstance(each, Published) for each in predictors.values()):
        raise InputError("a link's antennas are taken to face each other. Give their gains, and no pattern.")
    listed = {}
    for name, predictor in predictors.items():
        own = (
            _load(tx, rx, link, frequency_mhz, sources, predictor.declared)
            if predictor.declared
            else campaign
        )
        listed[name] = LinkModel(predictor, own, k, plane_m)
    if "tx_height_asl_m" in campaign.table and tx_altitude_m is None:
        tx_altitude_m = float(campaign.table.tx_height_asl_m.iloc[0])
    heights = (tx_height_m, rx_height_m, tx_altitude_m, rx_altitude_m)
    options = LinkOptions(*heights, k, plane_m, sensitivity_dbm, fade_margin_db, margin_db)
    used = {
        name: used_by_formula(model.formula, model.parameters, campaign.terrain)
        for name, model in listed.items()
        if model.formula
    }
    report_unused_in_link(used, campaign.terrain)
    result = analyse_path(listed, options)
    if out is not None:
        from pl_ml.report.link import write_link

        given = sources.get("profiles")
        inputs = [Path(given)] if isinstance(given, str | Path) else []
        inputs += [file for model in models or () for file in model_files(model)]
        write_link(result, Path(out), [*campaign.files, *inputs])
    return result
