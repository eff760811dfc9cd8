"""The commands that put a model to work."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import pl_ml
from pl_ml.cli import options as o
from pl_ml.cli.console import frame, say
from pl_ml.cli.options import flag

_MOST_ROWS = 20


@o.takes(
    flag("step_m", float, "Between the points of a route.", show_default="25"),
    o.RADIO,
    o.INDOOR,
    *o.SOURCES,
    *o.FADING,
    o.SCHEDULER,
)
def predict(
    context: Context,
    model: o.AnyModel,
    data: Annotated[
        Path, Argument(help="A campaign.toml, a table of links, or a route in GPX, KML or GeoJSON.")
    ],
    out: Annotated[Path, Option(help="The CSV, Parquet or GeoJSON file to write.")],
) -> None:
    """Predict the loss of every link in a table, or the level along a route."""
    from pl_ml.commands.predict import plot_of
    from pl_ml.formats.routes import is_line_file

    counts = o.call(lambda: pl_ml.predict_file, context)
    say("Predicted {predicted:,} of {rows:,} links; {flagged:,} have flags.".format(**counts))
    say(f"Predictions: {out}")
    if is_line_file(data):
        say(f"Plot: {plot_of(out)}")


@o.takes(
    flag("resolution_m", float, "The side of a pixel. Default: the DEM's grid."),
    flag(
        "threshold_dbm",
        float,
        "The least level that counts as covered.",
        default=-100.0,
        show_default="-100, or the radio's",
    ),
    flag("noise_dbm", float, "The receiver's noise, such as -97. Adds SINR among sites on one frequency."),
    flag("against", Path, "Today's sites. Maps the change from them, and counts what is won and lost."),
    flag("targets", Path, "A table of places to count as served or not. It may have a column weight."),
    flag("fast", bool, "Interpolate where neighbouring pixels agree, and print the error.", default=False),
    o.advanced("line_of_sight", bool, "Map the line of sight and Fresnel clearance too.", default=True),
    o.advanced("formats", str, "Some of tif, html, png, kmz and geojson. Default: all.", metavar="A,B"),
    o.advanced("candidates", Path, "A table of further sites, to rank by the area they add."),
    flag("suggest", int, "List this many places that are worth measuring.", default=0, metavar="N"),
    o.advanced("roads", Path, "Lines in GPX, KML or GeoJSON, to which --suggest keeps."),
    o.advanced("measurements", Path, "A campaign to show on the map. Default: a trained model's own."),
    o.advanced("basemap", str, "Online tiles that the page may show, with {z}, {x} and {y}.", metavar="URL"),
    o.RADIO,
    o.INDOOR,
    *o.SOURCES,
    *o.FADING,
    o.SCHEDULER,
    without=("profiles", "transmitters"),
)
def coverage(
    context: Context,
    model: o.AnyModel,
    sites: Annotated[
        Path | None,
        Argument(
            help="A table with a row for each site, or a campaign.toml. Default: those that the model located."
        ),
    ] = None,
    *,
    radius_km: Annotated[float, Option(help="How far to map around each site.")],
    out: Annotated[Path, Option(help="Folder for the maps and tables.")],
) -> None:
    """Map where each site reaches, and where its shadows are."""
    result = o.call(lambda: pl_ml.map_coverage, context)
    say(f"{result.summary}\n")
    for name, table in result.tables().items():
        if name == "targets":
            continue
        places = {
            axis: table[axis].map("{:.5f}".format)
            for axis in table.columns.intersection(["rx_lat", "rx_lon"])
        }
        say(name.capitalize() + (f", the first {_MOST_ROWS}" if len(table) > _MOST_ROWS else ""))
        frame(table.assign(**places).drop(columns=["tx_lat", "tx_lon"], errors="ignore").head(_MOST_ROWS))
    say(f"In {out}: {', '.join(file.name for file in result.files)}")
