"""Writing the layers as cloud-optimised GeoTIFFs, a tile at a time."""

import errno
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window as RasterWindow

from pl_ml.core.arrays import Floats
from pl_ml.core.threads import spread
from pl_ml.coverage.grid import TILE, Grid, Window
from pl_ml.coverage.layers import CLASSES, layer_named

# Each block is touched once, so a larger cache would only fill with empty ones.
_CACHE_BYTES = 2**23
# A GIS reads a map of fewer blocks at once, with no overviews.
_FEW_BLOCKS = 64
# GDAL makes overviews of empty ground too, at the same cost. Only a map this full gets them.
_FULL_SHARE = 0.2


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
        large = len(filled[name]) > max(_FEW_BLOCKS, _FULL_SHARE * grid.width * grid.height / TILE**2)
        options = {
            "overviews": "auto" if large else "none",
            "overview_resampling": "nearest" if name in CLASSES else "average",
            "blocksize": TILE,
            "sparse_ok": True,
        }
        packing = {"compress": "deflate", "level": 1, "predictor": "yes"}
        check_blocks(plain[name], filled[name])
        rasterio.shutil.copy(plain[name], folder / f"{name}.tif", driver="COG", **options, **packing)
        check_blocks(folder / f"{name}.tif", filled[name])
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

            def write(window: Window, layers: Mapping[str, Floats]) -> None:
                for name, file in files.items():
                    if (empty := np.isnan(layers[name])).all():
                        continue
                    values = np.where(empty, file.nodata, layers[name]).astype(file.dtypes[0], copy=False)
                    file.write(values[None], window=RasterWindow.from_slices(*window))
                    filled[name].append((window.rows.start // TILE, window.columns.start // TILE))

            yield write
        list(spread(optimise, names))


def _incomplete() -> OSError:
    return OSError(errno.ENOSPC, "a raster could not be completed, most likely for want of space")


@contextmanager
def writing_rasters() -> Iterator[None]:
    try:
        yield
    except (
        RasterioError,
        CPLE_BaseError,
        SystemError,
    ) as error:  # The last is for a failure with no message.
        raise _incomplete() from error


def check_blocks(path: Path, blocks: Iterable[tuple[int, int]]) -> None:
    """These blocks, by row and column, must be in the file. A lost one would read as no data.

    GDAL only prints the errors that it meets as it closes a file.
    """
    size = path.stat().st_size
    with rasterio.open(path) as file:
        for row, column in blocks:
            offset, length = (
                int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not length or offset + length > size:
                raise _incomplete()
