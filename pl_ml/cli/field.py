"""The commands that get field data and terrain into shape."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Context, Option

import pl_ml
from pl_ml.cli import options as o
from pl_ml.cli import show
from pl_ml.cli.console import frame, say
from pl_ml.cli.examples import example
from pl_ml.cli.options import flag

_MOST_SITES = 20

terrain = typer.Typer(
    no_args_is_help=True, help="Download open terrain, build a DEM from contours, or describe one."
)


@o.takes(*o.SOURCES, *o.SCREENING, o.DEVICE)
def check(
    context: Context,
    data: o.Data,
    out: Annotated[Path | None, Option(help="A CSV or Parquet file for the cleaned table.")] = None,
    toml: Annotated[Path | None, Option(help="Write a starter campaign.toml for a bare table.")] = None,
    findings: Annotated[Path | None, Option(help="A CSV file for every finding, with all its rows.")] = None,
    write: Annotated[Path | None, Option(help="Save how DATA was read, as a campaign.toml to edit.")] = None,
    corrected_sites: Annotated[
        Path | None, Option(help="Write the site list with the audit's proposals.")
    ] = None,
) -> None:
    """Summarise a campaign, find its faults, and audit its site list."""
    show.check(o.call(lambda: pl_ml.check, context, parameters=False))
    files = {"Cleaned table": out, "Starter campaign": toml, "Campaign": write, "Findings": findings}
    for title, path in (files | {"Corrected sites": corrected_sites}).items():
        if path:
            say(f"{title}: {path}")


@o.takes(
    *o.SOURCES,
    *o.SCREENING,
    without=(
        "dem",
        "buildings",
        "dsm",
        "clutter",
        "profiles",
        "sea",
        "raster_crs",
        "transmitters",
        *o.COVER_FLAGS,
    ),
)
def locate(
    context: Context,
    data: o.Data,
    out: Annotated[Path, Option(help="The CSV or Parquet site list to write. It gets a PNG map beside it.")],
) -> None:
    """Estimate where a log's transmitters stand, and how surely."""
    from pl_ml.commands.locate import map_of

    sites = o.call(lambda: pl_ml.locate, context, parameters=False)
    say(f"Located {len(sites):,} transmitters. The median 90% radius is {sites.radius_m.median():,.0f} m.\n")
    shown = sites.drop(columns=["tx_x", "tx_y"], errors="ignore").head(_MOST_SITES)
    forms = {"tx_lat": "{:.5f}", "tx_lon": "{:.5f}", "radius_m": "{:,.0f}", "tx_azimuth_deg": "{:.0f}"}
    texts = {name: shown[name].map(form.format, na_action="ignore") for name, form in forms.items()}
    frame(shown.assign(**texts), right=tuple(forms))
    say(f"Sites: {out}" + (f", with {len(sites) - len(shown):,} more" if len(sites) > len(shown) else ""))
    say(f"Map: {map_of(out)}")


@terrain.command(epilog=example("terrain get"))
@o.takes(
    flag("site", str, "Cover --radius-km around this place.", metavar="LAT,LON"),
    flag("radius_km", float, "Cover this far around each site, as for a map."),
    flag("box", str, "Cover this area, in degrees.", metavar="S,W,N,E"),
    flag("dem", str, "Copernicus GLO-30. The default, if no layer is named.", metavar="auto"),
    flag("clutter", str, "ESA WorldCover.", metavar="auto"),
    flag("buildings", str, "OpenStreetMap's footprints.", metavar="auto"),
    *(item for item in o.SOURCES if item.name in ("sea", "transmitters", "crs", "encoding", "settings")),
)
def get(
    context: Context,
    data: Annotated[Path | None, Argument(help="Links or a route; with --radius-km, sites.")] = None,
) -> None:
    """Download open terrain into the cache, to work offline."""
    tiles = o.call(lambda: pl_ml.get_terrain, context, parameters=False)
    for layer, rows in tiles.groupby("layer", sort=False):
        land = rows[~rows.open_sea]
        line = (
            f"--{layer} auto: {len(land):,} tile{'' if len(land) == 1 else 's'}, {land.size_mb.sum():,.1f} MB"
        )
        if len(land):
            line += f", in {land.file.iloc[0].parent}"
        if rows.open_sea.any():
            line += f"; {rows.open_sea.sum():,} of open sea"
        say(f"{line}\n{rows.credit.iloc[0]}")


@terrain.command(epilog=example("terrain build"))
@o.takes(flag("step_arcsec", float, "The grid's spacing.", default=3.0), o.CRS, o.ENCODING, o.SEED)
def build(
    context: Context,
    survey: Annotated[list[Path], Argument(help="CSV or GeoJSON files of spot heights and contour lines.")],
    out: Annotated[Path, Option(help="A .tif file, or a folder for DTED level 1.")],
    method: Annotated[str, Option(help="relaxation, kriging or neural.")] = "kriging",
) -> None:
    """Grid spot heights and contour lines into a DEM, and report its error."""
    dem = o.call(lambda: pl_ml.build_terrain, context)
    rows, columns = dem.heights_m.shape
    say(f"Gridded {dem.features:,} spots and lines into {columns:,} by {rows:,} nodes by {method}.")
    say(
        f"On held-out spots and whole lines: RMSE {dem.rmse_m:.1f} m, MAE {dem.mae_m:.1f} m, bias {dem.bias_m:+z.1f} m."
    )
    for file in dem.files:
        say(f"Wrote {file}")


@terrain.command(epilog=example("terrain info"))
@o.takes(
    flag("site", str, "Measure the roughness Δh along radials from here.", metavar="LAT,LON"),
    o.SEA,
    o.RASTER_CRS,
)
def info(
    context: Context,
    dem: Annotated[
        str, Argument(help="A GeoTIFF, HGT or DTED file, a folder of tiles, or auto with --site.")
    ],
    radius_km: float = 10.0,
    radials: int = 8,
    out: Annotated[Path | None, Option(help="A PNG file for the relief.")] = None,
) -> None:
    """Show a DEM's extent, voids, relief and roughness."""
    show.terrain(o.call(lambda: pl_ml.terrain_info, context))
    if out:
        say(f"Relief: {out}")
