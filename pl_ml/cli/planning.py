"""The commands that plan with nodes and addresses."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import pl_ml
from pl_ml.cli import options as o
from pl_ml.cli.console import frame, say
from pl_ml.cli.options import flag

_MOST_ROWS = 20
_CLOSING = (
    o.RADIO,
    flag("threshold_dbm", float, "The weakest level that is heard. Default: the radio's."),
    flag(
        "confidence", float, "The least chance with which a link must close.", default=50.0, metavar="PERCENT"
    ),
)
Out = Annotated[Path, Option(help="Folder for the tables and the map.")]


@o.takes(*_CLOSING, *o.SOURCES, without=("profiles", "transmitters"))
def mesh(
    context: Context,
    model: o.AnyModel,
    nodes: Annotated[Path, Argument(help="A table with a row for each node.")],
    out: Out,
) -> None:
    """Find which nodes hear one another, the islands, and the nodes that hold the network together."""
    result = o.call(lambda: pl_ml.analyse_mesh, context)
    say(f"{result.summary}\n")
    frame(result.nodes.drop(columns=["tx_lat", "tx_lon"]).head(_MOST_ROWS))
    say(f"In {out}: {', '.join(file.name for file in result.files)}")


@o.takes(
    flag("count", int, "How many sites to choose.", metavar="N"),
    flag("share", float, "Instead: choose the fewest that serve this share, as in 0.9."),
    flag("candidates", Path, "A table of sites to choose from. Default: the terrain's high points."),
    flag("mast_height_m", float, "The height of every candidate. Default: its own, or the existing sites'."),
    flag(
        "backhaul",
        bool,
        "Each new site must reach the existing ones, through others if need be.",
        default=False,
    ),
    *_CLOSING,
    o.INDOOR,
    o.advanced("time_limit_s", float, "How long to search for a better choice.", default=5.0),
    *o.SOURCES,
    without=("profiles", "transmitters"),
)
def place(
    context: Context,
    model: o.AnyModel,
    sites: Annotated[Path | None, Argument(help="The sites that stand already, if any.")] = None,
    *,
    targets: Annotated[Path, Option(help="A table of the places to serve. It may have a column weight.")],
    out: Out,
) -> None:
    """Choose where to build, to serve the most addresses."""
    result = o.call(lambda: pl_ml.place_sites, context)
    say(f"{result.summary}\n")
    if len(chosen := result.chosen.head(_MOST_ROWS)):
        places = {axis: chosen[axis].map("{:.5f}".format) for axis in ("tx_lat", "tx_lon")}
        frame(chosen[["tx_id", *places, "tx_height_m", "adds_targets"]].assign(**places))
    say(f"In {out}: {', '.join(file.name for file in result.files)}")
