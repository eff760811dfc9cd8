"""Making sure of a raster that was written. GDAL only prints the errors that it meets as it closes a file."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError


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
    """These blocks, by row and column, must be in the file. A lost one would read as no data."""
    size = path.stat().st_size
    with rasterio.open(path) as file:
        for row, column in blocks:
            offset, length = (
                int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not length or offset + length > size:
                raise _incomplete()
