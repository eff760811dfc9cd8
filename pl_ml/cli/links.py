"""The commands for one link."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

import pl_ml
from pl_ml.cli import options as o
from pl_ml.cli import show
from pl_ml.cli.console import say
from pl_ml.cli.options import flag

Height = Annotated[float | None, Option(help="Antenna above the ground.")]
Altitude = Annotated[float | None, Option(help="Instead: antenna above sea level.")]
End = Annotated[str | None, Option(metavar="LAT,LON", help="An end of the link; X,Y with --crs.")]


@o.takes(
    flag("k", float, "The earth's effective radius over its true one.", default=4 / 3, show_default="4/3"),
    flag("plane_m", float, "A level from which the formulas take both antennas' heights."),
    flag("measured_dbm", float, "The measured level, to set beside the models'."),
    flag("sensitivity_dbm", float, "The receiver's threshold, for the margin."),
    flag("margin_db", float, "A wanted margin. Gives the height that reaches it at each end."),
    flag(
        "models",
        str,
        "Names, model files or URIs. The first gives the headline. Default: auto, then every formula.",
        metavar="A,B",
    ),
    flag("link", str, "Which profile, if the table holds several."),
    o.RADIO,
    o.INDOOR,
    *o.SOURCES,
    *o.FADING,
    without=("transmitters",),
)
def link(
    context: Context,
    frequency_mhz: Annotated[float, Option()],
    tx: End = None,
    rx: End = None,
    tx_height_m: Height = None,
    rx_height_m: Height = None,
    tx_altitude_m: Altitude = None,
    rx_altitude_m: Altitude = None,
    out: Annotated[Path | None, Option(help="Folder for the report, the plot and the tables.")] = None,
) -> None:
    """Analyse one path: clearance, diffraction, mast heights, budget, and each model's level."""
    show.link(o.call(lambda: pl_ml.analyse_link, context), out)


def convert(
    context: Context,
    frequency_mhz: Annotated[float, Option()],
    path_loss_db: float | None = None,
    rx_power_dbm: float | None = None,
    field_dbuv_m: float | None = None,
    eirp_dbm: Annotated[float | None, Option(help="Needed to convert to or from a loss.")] = None,
    rx_gain_dbi: Annotated[float, Option(help="The receive antenna's gain, less its losses.")] = 0.0,
) -> None:
    """Convert between path loss, received power in dBm and field strength in dBµV/m."""
    for name, value in o.call(lambda: pl_ml.convert, context).items():
        say(f"{name:<13} {value:8.2f}")
