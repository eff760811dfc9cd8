"""`pl-ml fading`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from pl_ml.campaign.config import CampaignConfig, configure, no_measurements
from pl_ml.campaign.constants import typed_constants
from pl_ml.core.errors import check_names
from pl_ml.core.files import PathLike, check_folder
from pl_ml.fading.analysis import TABLES, FadingAnalysis, analyse_recordings
from pl_ml.fading.families import FAMILIES
from pl_ml.fading.margins import check_margin
from pl_ml.fading.recordings import Recording, read_recordings
from pl_ml.fading.separation import Sampling

log = logging.getLogger(__name__)

FILES = (*(f"{name}.csv" for name in TABLES), "components.parquet", "report.html")


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or [])


def _of_campaign(
    config: CampaignConfig,
    source: str,
    columns: list[str],
    unit: str | None,
    groups: list[str],
    along: str | None,
) -> list[Recording]:
    """The recordings of each file. Readings are not merged or screened, since their spread is what is wanted."""
    if not config.measurements:
        raise no_measurements(source)
    if config.select:
        log.warning("%s: fading takes every row, and does not apply [select].", source)
    recordings = []
    for path in config.measurements:
        found = read_recordings(
            path,
            str(path),
            columns,
            unit,
            groups,
            along,
            config.columns,
            list(config.sheets),
            config.encoding,
        )
        if len(config.measurements) > 1:
            label = path.name if sum(other.name == path.name for other in config.measurements) == 1 else path
            found = [replace(recording, name=f"{label}, {recording.name}") for recording in found]
        recordings += found
    return recordings


def analyse_fading(
    data: PathLike | pd.DataFrame | ArrayLike,
    *,
    out: PathLike | None = None,
    columns: str | Sequence[str] | None = None,
    unit: str | None = None,
    group: str | Sequence[str] | None = None,
    along: str | None = None,
    frequency_mhz: float | None = None,
    speed_kmh: float | None = None,
    step_m: float | None = None,
    window_wavelengths: float | None = None,
    window_samples: int | None = None,
    distributions: str | Sequence[str] | None = None,
    availability: float = 99.0,
    shadowing_db: float | None = None,
    encoding: str | None = None,
    track: bool = False,
) -> FadingAnalysis:
    """Separate the fast fading from a recorded signal, fit distributions to it, and give the fade margin.

    Args:
        data: The levels: a table, an app's log, a campaign.toml, a DataFrame or an array.
        out: Folder for fits.csv, the other tables and report.html. Default: none is written.
        columns: The column or columns of levels. Default: those named as levels.
        unit: "dbm", "w", "mw" or "amplitude", if the columns' names do not say.
        group: The column or columns that tell recordings apart.
        along: The column of times, or of distance driven.
        frequency_mhz: Frequency in MHz. Needed to count in wavelengths.
        speed_kmh: The receiver's speed in km/h, which turns times into distances.
        step_m: Distance between samples in metres, if no column gives it.
        window_wavelengths: The local mean's window in wavelengths. Default: 40.
        window_samples: The window in samples, instead of wavelengths.
        distributions: The name or names of the distributions to fit. Default: all.
        availability: The percentage of the time that the margin is for.
        shadowing_db: Standard deviation of the shadowing in dB, for the combined margin. Default: the
            recording's own.
        encoding: Code page of a file that is not UTF-8, such as "cp1251". Default: the likeliest.
        track: Log the run to MLflow.

    Returns:
        The fits and their ranking, the margins in dB, and the separated components.

    Raises:
        InputError: The levels cannot be read, no recording can be analysed, an option is invalid, or `out`
            cannot be written.
    """
    check_margin(availability, shadowing_db or 0)
    path = Path(data) if isinstance(data, str | Path) else None
    config, source, files = configure(path, {}) if path else (None, "the recording", [])
    if config and frequency_mhz is None:
        stated = typed_constants(config.constants, source, Path(source).parent)
        frequency_mhz = stated.get("frequency_mhz")
    sampling = Sampling(frequency_mhz, speed_kmh, step_m, window_wavelengths, window_samples)
    wanted = _listed(distributions) or list(FAMILIES)
    check_names("distribution", wanted, FAMILIES)
    names = [name for name in FAMILIES if name in wanted]
    if out is not None:
        check_folder(Path(out), FILES, files)
    choices = (_listed(columns), unit, _listed(group), along)
    if config:
        recordings = _of_campaign(
            config.model_copy(update={"encoding": encoding or config.encoding}), source, *choices
        )
    else:
        recordings = read_recordings(data, source, *choices, encoding=encoding)

    result, done = analyse_recordings(recordings, source, sampling, names, availability, shadowing_db)
    if out is not None or track:
        from pl_ml.report.fading import write_fading

        pictures = write_fading(result, done, Path(source).name, None if out is None else Path(out))
        if track:
            from pl_ml.tracking.runs import log_fading

            settings = {"recording": source, "availability": availability} | vars(sampling)
            written = (
                [] if out is None else [Path(out, file) for file in FILES if not file.endswith(".parquet")]
            )
            log_fading(f"fading {Path(source).stem}", settings, result, written, pictures)
    return result
