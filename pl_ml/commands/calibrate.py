"""`pl-ml calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from pl_ml.campaign.config import Sources
from pl_ml.campaign.links import require_sites
from pl_ml.campaign.loaded import Data
from pl_ml.campaign.pipeline import load_campaign
from pl_ml.core.errors import check_names
from pl_ml.core.files import PathLike, atomic_folder, check_folder
from pl_ml.evaluate.calibration import Acceptance, Calibration, assess
from pl_ml.evaluate.filters import Filters
from pl_ml.evaluate.splits import make_split
from pl_ml.learn.calibration.equation import Equation
from pl_ml.learn.calibration.errors import FEWEST_MASTS
from pl_ml.learn.calibration.forms import FORMS
from pl_ml.learn.groups import sites
from pl_ml.learn.intervals import Calibrated
from pl_ml.model.dataset import prepare
from pl_ml.model.fitting import as_model
from pl_ml.model.recipe import Recipe
from pl_ml.report.calibration import FILES, write_calibration


def calibrate(
    data: Data,
    *,
    out: PathLike | None = None,
    form: str = "spm",
    min_distance_km: float | None = None,
    max_distance_km: float | None = None,
    min_level_dbm: float | None = None,
    max_level_dbm: float | None = None,
    max_off_beam_deg: float | None = None,
    max_mean_db: float = 1.0,
    max_std_db: float = 8.0,
    split: str = "auto",
    compare_auto: bool = True,
    seed: int = 0,
    **sources: Unpack[Sources],
) -> Calibration:
    """Fit the coefficients of a formula for another planning tool, and report how wrong it is.

    Args:
        data: The measurements: a campaign.toml or its folder, a table, a DataFrame, or a loaded `Campaign`.
        out: Folder for report.html, coefficients.csv, cells.csv and model.plml. Default: nothing is written.
        form: "spm", "hata", "cost231-hata" or "log-distance".
        min_distance_km: Leave out readings nearer to their site than this, in km.
        max_distance_km: Leave out readings further than this, in km.
        min_level_dbm: Leave out readings weaker than this, in dBm. The fit allows for their absence.
        max_level_dbm: Of readings stronger than this, in dBm, use only that they were stronger.
        max_off_beam_deg: Leave out readings further off their sector's azimuth than this, in degrees.
        max_mean_db: To pass, the mean error must be within this, in dB.
        max_std_db: To pass, the errors' deviation must be under this, in dB.
        split: Which rows are held out together; the choices are those of `benchmark`. Here "auto" holds out whole
            sites, if there are five or more.
        compare_auto: Whether to fit `auto` on the same folds, to show what it would gain. It takes most of the time.
        seed: Seed of the folds and of `auto`.
        **sources: Terrain, coordinate system, constants and screening rules; see `load_campaign`.

    Returns:
        The equation, its coefficients with their standard errors, the verdict, the tables of errors and the model.

    Raises:
        InputError: A name or value is invalid, the campaign has no site list or too few readings that pass the
            filters, or `out` cannot be written.
    """
    check_names("form", [form], FORMS)
    filters = Filters(min_distance_km, max_distance_km, min_level_dbm, max_level_dbm, max_off_beam_deg)
    limits, recipe = Acceptance(max_mean_db, max_std_db), Recipe(seed=seed)
    recipe.check(["auto"])
    campaign = load_campaign(data, **sources)
    require_sites(campaign.links, campaign.source, campaign.config.transmitters)
    if out is not None:
        check_folder(Path(out), FILES, campaign.files)
    dataset, removed = filters.apply(
        prepare(campaign, recipe, recipe.builders(["auto"] * compare_auto), quiet=True)
    )
    by_site = split == "auto" and sites(dataset.X).max() + 1 >= FEWEST_MASTS
    folds = make_split(dataset.campaign, "site" if by_site else split, None, seed)
    fitted = Calibrated(Equation(form), seed).fit_folds(dataset.X, dataset.loss_db, folds.groups, folds.fold)
    fitted.model_ = Equation(form, with_errors=True).fit(dataset.X, dataset.loss_db)
    rival = recipe.build("auto", dataset.features) if compare_auto else None
    # The model's file says whether it uses the land cover, which it does if it has losses by class.
    recipe = replace(
        recipe, parameters={name: fitted.model_.coefficients_[name] for name in fitted.model_.classes_}
    )
    model = as_model(form, recipe, dataset.without("excess-loss"), fitted, folds.description)
    result = assess(model, fitted.model_, rival, dataset, folds, limits, removed)
    if out is None:
        return result
    with atomic_folder(Path(out)) as scratch:
        write_calibration(result, fitted.model_, dataset, folds, limits, scratch)
    return replace(result, files=[Path(out) / name for name in FILES])
