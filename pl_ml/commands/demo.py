"""`pl-ml demo`."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pl_ml.campaign.public.catalogue import bundled
from pl_ml.commands.benchmark import benchmark
from pl_ml.commands.check import check
from pl_ml.commands.coverage import map_coverage
from pl_ml.commands.experiments import run
from pl_ml.commands.experiments.common import StudyResult
from pl_ml.commands.predict import predict_file
from pl_ml.commands.shell import command_line
from pl_ml.commands.train import train
from pl_ml.core.files import PathLike, check_folder
from pl_ml.core.processes import Helper
from pl_ml.core.progress import as_notes, without_repeats
from pl_ml.core.progress import track as progress
from pl_ml.report.demo import write_demo_page
from pl_ml.report.town import write_town

PAGE = "index.html"
TOWN = "simulated-town"
_MODELS = "auto,extra-trees,free-space,hata,itm,p1812"
# These tell of the samples' faulty rows, and of the map's reach beyond the drive. Both are there on purpose.
_SAMPLE_REMARKS = ("pl_ml.model.dataset", "pl_ml.commands.map_files")


class _Step(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Path, ...]
    keywords: dict[str, Any]


def _steps(town: Path, track: bool) -> dict[str, _Step]:
    campaign, sites, dem, model = (
        town / name for name in ("campaign.toml", "sites.csv", "dem.tif", "town.plml")
    )
    untracked = {"track": False}
    return {
        "check": _Step(check, (campaign,), {}),
        "benchmark": _Step(benchmark, (campaign,), {"models": _MODELS, "out": town / "results"} | untracked),
        "train": _Step(train, (campaign,), {"out": model, "track": track}),
        "predict": _Step(
            predict_file,
            (model, town / "route.gpx"),
            {"transmitters": sites, "dem": dem, "out": town / "route.csv"},
        ),
        "coverage": _Step(
            map_coverage,
            (model, sites),
            {"dem": dem, "radius_km": 2, "threshold_dbm": -90, "out": town / "map"},
        ),
    }


def demo_commands(out: PathLike, *, track: bool) -> dict[str, str]:
    steps = _steps(Path(out, TOWN), track)
    return {name: command_line(name, *step.arguments, **step.keywords) for name, step in steps.items()}


def demo(out: PathLike = "pl-ml-demo", *, track: bool = False) -> list[StudyResult]:
    """Follow the whole job on a simulated town, and benchmark the bundled Natal campaigns. It needs no network.

    Args:
        out: Folder for the results. Its index.html shows them all, and simulated-town/ holds the sample files.
        track: Log the Natal studies and the town's model to MLflow.

    Returns:
        One result for each Natal study.

    Raises:
        InputError: `out` cannot be written.
    """
    folder = Path(out)
    check_folder(folder, [PAGE], [])
    write_town(town := folder / TOWN)
    # On the first run, another core compiles the terrain's loops meanwhile.
    with Helper("pl_ml.commands.warm_up", os.environ) as compiler, as_notes(*_SAMPLE_REMARKS):
        compiler.send(town.absolute())
        studies = run(bundled() / "experiments" / "demo.toml", out=folder, track=track)
        with suppress(EOFError):
            compiler.receive()
    steps = _steps(town, track)
    with without_repeats(), as_notes(*_SAMPLE_REMARKS):
        done = {
            name: steps[name].function(*steps[name].arguments, **steps[name].keywords)
            for name in progress(list(steps), "The simulated town")
        }
    write_demo_page(
        folder / PAGE,
        town,
        demo_commands(folder, track=track),
        done["check"],
        done["benchmark"],
        done["coverage"],
        {study.folder: study.benchmark for study in studies if study.benchmark},
    )
    return studies
