"""Reading a map's GeoTIFFs."""

import numpy as np
import pandas as pd
import rasterio
from pyproj import Transformer


def layer(name, folder="map"):
    with rasterio.open(f"{folder}/{name}.tif") as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)


def sample(folder, layers, count):
    """The place and the layers' values at some of the map's pixels."""
    with rasterio.open(f"{folder}/rx_power.tif") as file:
        rows, columns = np.nonzero(np.isfinite(file.read(1)))
        lon, lat = Transformer.from_crs(file.crs, 4326, always_xy=True).transform(*file.xy(rows, columns))
    table = pd.DataFrame({"lat": lat, "lon": lon})
    for name in layers:
        with rasterio.open(f"{folder}/{name}.tif") as file:
            table[name] = file.read(1)[rows, columns]
    return table.sample(count, random_state=0) if count else table
