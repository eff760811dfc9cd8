"""Simulated campaigns and rasters. They are for tests only, and give no figure that the docs quote."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import Geod
from rasterio.transform import Affine

ROOT = Path(__file__).parent.parent
GEOD = Geod(ellps="WGS84")


def campaign(rows=600, sites=3, seed=0, noise_db=2.0, shadow_db=6.0, lat=48.0, lon=11.0):
    """Sector links with 35 dB a decade, a smooth shadowing field, and an offset for each site."""
    random = np.random.default_rng(seed)
    site = np.arange(rows) % sites
    masts, offsets_db = random.uniform(-600, 600, (sites, 2)), random.normal(0, 3, sites)
    tx, rx = masts[site], random.uniform(-1000, 1000, (rows, 2))
    distance_m = np.hypot(*(rx - tx).T)
    shadow = 2 * np.sin(rx[:, 0] / 230) * np.cos(rx[:, 1] / 310)
    loss_db = 30 + 35 * np.log10(distance_m) + shadow_db * shadow + offsets_db[site]
    per_lon = 111_320 * np.cos(np.radians(lat))
    return pd.DataFrame(
        {
            "tx_id": [f"S{i}" for i in site],
            "tx_lat": lat + tx[:, 1] / 111_200,
            "tx_lon": lon + tx[:, 0] / per_lon,
            "rx_lat": lat + rx[:, 1] / 111_200,
            "rx_lon": lon + rx[:, 0] / per_lon,
            "tx_height_m": 30.0,
            "rx_height_m": 1.5,
            "tx_azimuth_deg": 120.0 * (site % 3),
            "frequency_mhz": 1800.0,
            "path_loss_db": loss_db + random.normal(0, noise_db, rows),
            "route": (np.digitize(rx[:, 0], [-500, 0, 500])).astype(str),
        }
    )


def world_loss_db(links):
    """The true loss of any link near 48°N 11°E, with no noise. It knows nothing of a transmitter's name.

    The shadows are what the path crosses of a fixed field of obstacles. Seven tenths of 3GPP's sector pattern show.
    """
    per_deg = [111_320 * np.cos(np.radians(48)), 111_200]
    tx, rx = ((links[[f"{end}_lon", f"{end}_lat"]].to_numpy() - [11, 48]) * per_deg for end in ("tx", "rx"))
    east_m, north_m = (rx - tx).T
    distance_m = np.hypot(east_m, north_m)
    off_deg = (np.degrees(np.arctan2(east_m, north_m)) - links.tx_azimuth_deg + 180) % 360 - 180
    below_deg = np.degrees(np.arctan2(links.tx_height_m - links.rx_height_m, distance_m)) - links.tx_tilt_deg
    across_db = 12 * (off_deg / links.get("tx_beamwidth_h_deg", 65)) ** 2
    pattern_db = np.minimum(across_db + np.minimum(12 * (below_deg / 10) ** 2, 20), 25)

    random = np.random.default_rng(7)
    waves, phases = random.normal(0, 1 / 150, (2, 40)), random.uniform(0, 2 * np.pi, 40)
    shadow_db = sum(
        np.sin((tx + along * (rx - tx)) @ waves + phases).sum(axis=1) * weight
        for along, weight in ((0.2, 0.5), (0.4, 0.6), (0.6, 0.6), (0.8, 0.6), (1, 0.5))
    )
    radio_db = 26 * np.log10(links.frequency_mhz / 1800) - 12 * np.log10(links.tx_height_m / 30)
    return (25 + 35 * np.log10(distance_m) + radio_db + 0.7 * pattern_db + shadow_db).to_numpy()


def network(places=300, masts=2, azimuths_deg=(0, 120, 240), seed=0):
    """A scanner's log of `world_loss_db`: every sector at every place, with 2 dB of noise and 1 dB of offset."""
    random = np.random.default_rng(seed)
    sites = pd.DataFrame(
        random.uniform(-0.005, 0.005, (masts, 2)) + np.array([48, 11]), columns=["tx_lat", "tx_lon"]
    )
    cells = sites.merge(pd.DataFrame({"tx_azimuth_deg": np.array(azimuths_deg, float)}), how="cross")
    cells["tx_id"] = [f"{mast}-{aim}" for mast in range(masts) for aim in azimuths_deg]
    cells["offset_db"] = random.normal(0, 1, len(cells))
    streets = random.uniform(-1, 1, (places, 2)) * [0.008, 0.012] + [48, 11]
    table = cells.merge(pd.DataFrame(streets, columns=["rx_lat", "rx_lon"]), how="cross")
    table = table.assign(tx_height_m=30.0, rx_height_m=1.5, tx_tilt_deg=4.0, frequency_mhz=1800.0)
    errors_db = table.pop("offset_db") + random.normal(0, 2, len(table))
    return table.assign(path_loss_db=world_loss_db(table) + errors_db)


def links(**columns):
    """A small table with the usual radio columns filled in."""
    usual = {"frequency_mhz": 900.0, "tx_height_m": 30.0, "rx_height_m": 1.5}
    return pd.DataFrame(usual | columns)


def masts(east_km, lat=48.0, lon=11.0):
    """A table of sites, each so far east of one place."""
    count = len(east_km)
    lon, lat, _ = GEOD.fwd([lon] * count, [lat] * count, [90] * count, 1000 * np.array(east_km))
    sites = pd.DataFrame({"tx_id": [f"M{i}" for i in range(count)], "tx_lat": lat, "tx_lon": lon})
    return sites.assign(tx_height_m=30.0, frequency_mhz=900.0, eirp_dbm=30.0)


def physical(count, clusters=1, alpha=2, kappa=0, eta=1, seed=0):
    """Independent envelopes of unit mean power, as sums of squared Gaussians."""
    x, y = np.random.default_rng(seed).normal(size=(2, clusters, count))
    envelope = (eta * (x + np.sqrt(kappa)) ** 2 + (y + np.sqrt(kappa)) ** 2).sum(axis=0) ** (1 / alpha)
    return envelope / np.sqrt(np.mean(envelope**2))


def raster(path, values, west, north, step, crs="EPSG:4326", nodata=None):
    values = np.asarray(values, np.float32)
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", crs=crs, transform=Affine(step, 0, west, 0, -step, north), nodata=nodata, **shape
    ) as out:
        out.write(values, 1)
    return path


def surface(path, height, west, north, step, size, crs="EPSG:4326", nodata=None):
    """A square raster of `height(x, y)` at the cell centres."""
    centres = (np.arange(size) + 0.5) * step
    x, y = np.meshgrid(west + centres, north - centres)
    return raster(path, height(x, y) + 0 * x, west, north, step, crs, nodata)


def hills(folder):
    """A DEM under `campaign`."""
    return surface(
        folder / "dem.tif",
        lambda x, y: 500 + 20 * np.sin(900 * x) * np.cos(700 * y),
        10.97,
        48.03,
        0.0003,
        200,
    )


SPM_TRUTH = {"k1": 35.0, "k2": 39.0, "k3": 5.83, "k5": -6.55, "azimuth_share": 0.7}


def spm_campaign(seed, mast_count=8, count=1500, offset_db=0, shadowing_db=5):
    """Readings that follow `SPM_TRUTH`, with 3 dB of noise, and shadowing that stays alike over about 100 m."""
    random = np.random.default_rng(seed)
    sites = masts(3.0 * np.arange(mast_count)).assign(
        tx_height_m=random.uniform(15, 70, mast_count),
        tx_azimuth_deg=random.uniform(0, 360, mast_count),
        eirp_dbm=55.0,
    )
    mast = random.integers(mast_count, size=count)
    links = sites.iloc[mast].reset_index(drop=True).assign(rx_height_m=1.5)
    off_deg, away_m = random.uniform(-120, 120, count), 10 ** random.uniform(2.2, 3.5, count)
    links["rx_lon"], links["rx_lat"], _ = GEOD.fwd(
        links.tx_lon, links.tx_lat, links.tx_azimuth_deg + off_deg, away_m
    )
    log_d, log_h, k = np.log10(away_m), np.log10(links.tx_height_m), SPM_TRUTH
    loss_db = k["k1"] + k["k2"] * log_d + k["k3"] * log_h + k["k5"] * log_d * log_h
    loss_db += k["azimuth_share"] * np.minimum(12 * (off_deg / 65) ** 2, 25)
    # A sum of waves, which is each mast's own.
    waves = random.normal(0, 1 / 100, (mast_count, 40, 2))[mast]
    place_m = away_m[:, None] * np.column_stack([np.sin(np.radians(off_deg)), np.cos(np.radians(off_deg))])
    phases = np.einsum("nwk,nk->nw", waves, place_m) + random.uniform(0, 2 * np.pi, (mast_count, 40))[mast]
    loss_db += shadowing_db * np.cos(phases).sum(axis=1) / np.sqrt(20) + random.normal(0, 3, count)
    return links.assign(rx_power_dbm=55 - loss_db - random.normal(0, offset_db, mast_count)[mast])
