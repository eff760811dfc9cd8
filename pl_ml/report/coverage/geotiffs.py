"""Writing the layers as cloud-optimised GeoTIFFs, a tile at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.windows import Window as RasterWindow

from pl_ml.core.arrays import Floats
from pl_ml.core.threads import spread
from pl_ml.coverage.grid import TILE, Grid, Window
from pl_ml.coverage.layers import CLASSES, layer_named
from pl_ml.report.gdal_writing import check_blocks, writing_rasters

_CACHE_BYTES = 2**28


@contextmanager
def geotiffs(
    folder: Path, grid: Grid, names: Sequence[str], credits: Sequence[str] = ()
) -> Iterator[Callable[[Window, Mapping[str, Floats]], None]]:
    """Yields a function that takes each tile. GDAL makes the optimised form only by copying a plain file."""
    plain = {name: folder / f"{name}.partial" for name in names}
    shape = {
        "width": grid.width,
        "height": grid.height,
        "count": 1,
        "crs": grid.crs,
        "transform": grid.transform,
    }
    blocks = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "sparse_ok": True}

    filled: dict[str, list[tuple[int, int]]] = {name: [] for name in names}

    def optimise(name: str) -> None:
        resampling = "nearest" if name in CLASSES else "average"
        options = {"compress": "deflate", "level": 1, "predictor": "yes", "overview_resampling": resampling}
        check_blocks(plain[name], filled[name])
        rasterio.shutil.copy(plain[name], folder / f"{name}.tif", driver="COG", **options)
        check_blocks(folder / f"{name}.tif")
        plain[name].unlink()

    with writing_rasters(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with ExitStack() as stack:
            files = {}
            for name, path in plain.items():
                dtype, nodata = CLASSES.get(name, ("float32", np.nan))
                file = rasterio.open(path, "w", "GTiff", **shape, **blocks, dtype=dtype, nodata=nodata)
                files[name] = stack.enter_context(file)
                files[name].descriptions, files[name].units = (
                    [layer_named(name).title],
                    [layer_named(name).unit],
                )
                if credits:
                    files[name].update_tags(TIFFTAG_COPYRIGHT=" ".join(credits))

            def write(window: Window, tile: Mapping[str, Floats]) -> None:
                for name, file in files.items():
                    values = np.nan_to_num(tile[name], nan=file.nodata).astype(file.dtypes[0])
                    file.write(values, 1, window=RasterWindow.from_slices(*window))
                    if not np.isnan(tile[name]).all():
                        filled[name].append((window.rows.start // TILE, window.columns.start // TILE))

            yield write
        list(spread(optimise, names))
