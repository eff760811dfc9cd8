"""The command that fits a formula for another tool."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Option

import pl_ml
from pl_ml.cli import options as o
from pl_ml.cli.console import frame, say
from pl_ml.cli.options import flag

_filter = partial(flag, rich_help_panel="Filters")


@o.takes(
    flag("form", str, "spm, hata, cost231-hata or log-distance.", default="spm"),
    flag("max_mean_db", float, "To pass, the mean error must be within this.", default=1.0),
    flag("max_std_db", float, "To pass, the deviation must be under this.", default=8.0),
    flag(
        "split",
        str,
        "What is held out, as in benchmark. By default, sites if there are five.",
        default="auto",
    ),
    flag("compare_auto", bool, "Show what auto would gain. It takes most of the time.", default=True),
    _filter("min_distance_km", float, "Leave out nearer readings."),
    _filter("max_distance_km", float, "Leave out further readings."),
    _filter("min_level_dbm", float, "Leave out weaker readings, without flattening the slope."),
    _filter("max_level_dbm", float, "Distrust stronger readings, without flattening the slope."),
    _filter("max_off_beam_deg", float, "Leave out readings further off their sector's azimuth."),
    *o.SOURCES,
    *o.SCREENING,
    o.SEED,
)
def calibrate(
    context: Context,
    data: o.Data,
    out: Annotated[Path, Option(help="Folder for the report, the coefficients and the model.")],
) -> None:
    """Fit a planning tool's formula, and write its coefficients and a report to hand in."""
    result = o.call(lambda: pl_ml.calibrate, context, parameters=False)
    say(f"{result.equation[0]}\n")
    frame(result.coefficients.assign(value=result.coefficients.value.map("{:.7g}".format)), right=("value",))
    for what, count in result.removed.items():
        say(f"Filtered: {count:,} {what}")
    say(f"{result.verdict}\nReport: {out / 'report.html'}")
