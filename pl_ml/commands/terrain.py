"""`pl-ml terrain build` and `pl-ml terrain info`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pl_ml.core.errors import InputError, check_names
from pl_ml.core.files import PathLike, atomic_file, atomic_folder, check_output
from pl_ml.report.dem_files import write_dted, write_geotiff
from pl_ml.survey.contours import read_survey
from pl_ml.survey.dem import BuiltTerrain, grid_survey
from pl_ml.survey.gridding import METHODS
from pl_ml.survey.info import TerrainInfo, radial_roughness, relief_heights_m, scan_tiles
from pl_ml.terrain.downloads.auto import dem_around, is_auto
from pl_ml.terrain.downloads.tiles import Copernicus
from pl_ml.terrain.rasters import Raster


def build_terrain(
    survey: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    method: Literal["relaxation", "kriging", "neural"] = "kriging",
    step_arcsec: float = 3.0,
    crs: str | None = None,
    seed: int = 0,
    encoding: str | None = None,
) -> BuiltTerrain:
    """Grid spot heights and contour lines into a DEM, and cross-validate it.

    Args:
        survey: One or more CSV or GeoJSON files, with heights in metres above sea level.
        out: A .tif file, or a folder for DTED level 1. Default: none is written.
        method: How to interpolate: "relaxation", "kriging" or "neural".
        step_arcsec: The grid's spacing in arc seconds. DTED level 1 needs 3.
        crs: Coordinate system of the survey's x and y, such as "EPSG:32633". Default: latitude and longitude.
        seed: Seed of the folds and the interpolation.
        encoding: Code page of the files that are not UTF-8, such as "cp1251". Default: the likeliest.

    Returns:
        The grid of heights, its errors in metres on held-out spots and lines, and the files that were
            written.

    Raises:
        InputError: The survey cannot be read or has fewer than five spots and lines, the grid is too large,
            an option is invalid, or `out` cannot be written.
    """
    paths = [Path(path) for path in survey] if isinstance(survey, list | tuple) else [Path(survey)]  # type: ignore[arg-type]
    check_names("method", [method], METHODS)
    dted = out is not None and Path(out).suffix.lower() not in (".tif", ".tiff")
    if not step_arcsec > 0 or (dted and step_arcsec != 3):
        raise InputError(
            "the step must be above zero, and 3 arc seconds for DTED level 1. Change it, or write a .tif."
        )
    if out is not None:
        if dted and Path(out).suffix and not Path(out).is_dir():
            raise InputError(
                f"{out}: cannot tell which format to write. End the name in .tif, or give a folder for DTED."
            )
        check_output(Path(out), paths, folder=dted)
    dem = grid_survey(read_survey(paths, crs, encoding), method, step_arcsec, seed)
    files = []
    if out is not None and dted:
        with atomic_folder(Path(out)) as scratch:
            files = [Path(out, name) for name in write_dted(dem.heights_m, dem.north, dem.west, scratch)]
    elif out is not None:
        with atomic_file(Path(out)) as scratch:
            write_geotiff(dem, scratch)
        files = [Path(out)]
    return replace(dem, files=files)


def terrain_info(
    dem: PathLike,
    *,
    site: tuple[float, float] | None = None,
    radius_km: float = 10.0,
    radials: int = 8,
    sea: bool = False,
    raster_crs: str | None = None,
    out: PathLike | None = None,
) -> TerrainInfo:
    """Describe a DEM: its extent, voids and heights, and the roughness Δh around a site.

    Args:
        dem: A GeoTIFF, HGT or DTED file, or a folder of tiles; or "auto", for the tiles around `site`.
        site: The (latitude, longitude) in degrees from which to measure the roughness.
        radius_km: The length of each radial in km, up to 1,000.
        radials: The number of evenly spaced radials, up to 3,600.
        sea: Take the sea floor, no-data water and missing tiles as sea at 0 m, in the roughness and the relief.
        raster_crs: Coordinate system of a DEM that has none, such as "EPSG:27700".
        out: A PNG file for the shaded relief.

    Returns:
        The DEM's figures, and with `site` the roughness in metres along each radial.

    Raises:
        InputError: The DEM cannot be read, an option is out of range, or `out` is not a writable PNG file.
    """
    if not (0 < radius_km <= 1000 and 1 <= radials <= 3600):
        raise InputError(
            "the radius must be above 0 and up to 1,000 km, with 1 to 3,600 radials. Change them."
        )
    auto = is_auto(dem)
    raster = (
        dem_around(site, 1000 * radius_km, sea)
        if auto
        else Raster(Path(dem), dem=True, sea=sea, crs=raster_crs)
    )
    if out is not None:
        if Path(out).suffix.lower() != ".png":
            raise InputError(f"{out}: the relief is a PNG picture. End the name in .png.")
        check_output(Path(out), raster.files)
    table = None if site is None else radial_roughness(raster, site, radius_km, radials)
    facts = scan_tiles(raster)
    if table is not None:
        facts["roughness_m"] = float(table.roughness_m.mean())
    if out is not None:
        from pl_ml.report.relief import relief

        with atomic_file(Path(out)) as scratch:
            scratch.write_bytes(
                relief(
                    relief_heights_m(raster, facts), facts, site, table, [Copernicus.credit] if auto else []
                )
            )
    return TerrainInfo(facts, table)
