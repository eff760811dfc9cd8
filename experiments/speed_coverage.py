"""The speed and exactness of maps: python experiments/speed_coverage.py N44W072.hgt FOLDER

Each time is a whole process's. One mast's map is timed beside Debian's `splat`. The networks and their
readings are simulated, and serve the timing alone. A network that FOLDER holds already, as n300/sites.csv,
drive.csv and places_scaled.csv, is used as it is.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
from pyproj import Geod

GEOD = Geod(ellps="WGS84")
DEM, FOLDER = (Path(word).absolute() for word in sys.argv[1:3])
RADIO = {"tx_height_m": 30, "frequency_mhz": 1800, "eirp_dbm": 55}
SECTOR = {"tx_tilt_deg": 3, "tx_beamwidth_h_deg": 65, "tx_beamwidth_v_deg": 10}
MAP = f"sites.csv --dem {DEM} --formats tif --radius-km"
TOWN = f"{MAP} 2 --resolution-m 100 --out {{out}}"
PLACES = f"places_scaled.csv --transmitters sites.csv --dem {DEM} --out {{out}}.csv"
JOBS = {
    "auto": f"coverage {{model}} {TOWN}",
    "itm-sinr": f"coverage itm {TOWN} --noise-dbm -97",
    "best-auto": f"predict {{model}} {PLACES}",
    "best-itm": f"predict itm {PLACES}",
    "auto-sinr": f"coverage {{model}} {TOWN} --noise-dbm -97",
}


class Cost(NamedTuple):
    seconds: float
    processor_s: float
    peak_gb: float


def run(folder: Path, *command: str, rounds: int = 1) -> Cost:
    """The quickest of so many rounds."""
    costs = []
    for _ in range(rounds):
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        costs.append(
            Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6)
        )
    return min(costs)


def pl_ml(folder: Path, words: str, rounds: int = 1) -> Cost:
    return run(folder, sys.executable, "-m", "pl_ml", *words.split(), rounds=rounds)


def write_readings(folder: Path, sites: pd.DataFrame, count: int, reach_m: float) -> None:
    """ITM's levels with noise, all over each cell's disc."""
    random = np.random.default_rng(0)
    links = sites.sample(count, replace=True, random_state=0).assign(rx_height_m=1.5)
    away = random.uniform(0, 360, count), random.uniform(reach_m / 175, reach_m, count)
    links["rx_lon"], links["rx_lat"], _ = GEOD.fwd(links.tx_lon, links.tx_lat, *away)
    links.to_csv(folder / "drive.csv", index=False)
    pl_ml(folder, f"predict itm drive.csv --dem {DEM} --out exact.csv")
    level_dbm = pd.read_csv(folder / "exact.csv").predicted_rx_power_dbm.to_numpy()
    drive = links[["tx_id", "rx_lat", "rx_lon", "rx_height_m"]]
    drive.assign(rx_power_dbm=level_dbm + random.normal(0, 6, count)).to_csv(
        folder / "drive.csv", index=False
    )


def town(cells: int) -> Path:
    """Three sectors a mast, the masts about 2 km apart, with 200 readings and 30 places for each cell."""
    if (folder := FOLDER / f"n{cells}").exists():
        return folder
    folder.mkdir(parents=True)
    random, cell, side = np.random.default_rng(cells), np.arange(cells), int(np.ceil((cells / 3) ** 0.5))
    steps = (
        np.array(divmod(cell // 3, side)) - (side - 1) / 2 + random.normal(0, 0.1, (2, cells))[:, cell // 3]
    )
    sites = pd.DataFrame(
        {"tx_id": cell, "tx_lat": 44.55 + 0.018 * steps[0], "tx_lon": -71.55 + 0.025 * steps[1]}
    )
    sites = sites.assign(tx_azimuth_deg=cell % 3 * 120, **RADIO, **SECTOR)
    sites.to_csv(folder / "sites.csv", index=False)
    write_readings(folder, sites, 200 * cells, 2000)
    places = {
        f"rx_{axis}": random.uniform(*sites[f"tx_{axis}"].agg(["min", "max"]), 30 * cells)
        for axis in ("lat", "lon")
    }
    pd.DataFrame(places).assign(rx_height_m=1.5).to_csv(folder / "places_scaled.csv", index=False)
    return folder


def train(folder: Path, name: str) -> None:
    if not (folder / name).exists():
        pl_ml(folder, f"train drive.csv --transmitters sites.csv --dem {DEM} --no-track --out {name}")


def gaps_db(folder: Path, exact: str, other: str, layer: str) -> np.ndarray:
    with (
        rasterio.open(folder / exact / f"{layer}.tif") as first,
        rasterio.open(folder / other / f"{layer}.tif") as second,
    ):
        return np.abs(second.read(1) - first.read(1))[np.isfinite(first.read(1))]


def networks() -> None:
    small, large = town(100), town(300)
    for folder in (small, large):
        train(folder, "auto.plml")
    for name, job in JOBS.items():
        words = job.format(model="auto.plml", out=name)
        few, many = (pl_ml(folder, words, rounds=2) for folder in (small, large))
        line = f"{name}, 300 cells: {many.seconds:.1f} s, {many.seconds / few.seconds:.1f} times 100 cells'"
        line += f" ({many.processor_s / few.processor_s:.1f} in processor time)"
        print(line, flush=True)
    city = pl_ml(town(1000), JOBS["itm-sinr"].format(out="itm-sinr"))
    print(f"itm-sinr, 1,000 cells: {city.seconds:.0f} s, {city.peak_gb:.2f} GB", flush=True)


def one_mast() -> None:
    (folder := FOLDER / "mast").mkdir(parents=True, exist_ok=True)
    site = pd.DataFrame([{"tx_id": "A", "tx_lat": 44.5, "tx_lon": -71.5, **RADIO, "frequency_mhz": 900}])
    site.to_csv(folder / "sites.csv", index=False)
    write_readings(folder, site, 20_000, 35_000)
    train(folder, "auto.plml")
    run(folder, "srtm2sdf", "-d", "/dev/null", "-n", "-32768", str(DEM))
    (folder / "tx.qth").write_text("tx\n44.5\n71.5\n30 meters\n")
    (folder / "tx.lrp").write_text("15\n0.005\n301\n900\n5\n1\n0.5\n0.5\n")
    words = "splat -t tx.qth -L 1.5 -R 35 -metric -olditm -o map.ppm -d ."
    splat = run(folder, *words.split(), rounds=3)
    print(f"splat: {splat.seconds:.1f} s")
    for model in ("itm", "p1812", "auto.plml"):
        for out, flag in (("exact", ""), ("fast", "--fast")):
            cost = pl_ml(folder, f"coverage {model} {MAP} 35 --no-line-of-sight --out {out} {flag}", rounds=3)
            print(
                f"{model}, {out}: {cost.seconds:.2f} s, {splat.seconds / cost.seconds:.2f} times as fast "
                f"({splat.processor_s / cost.processor_s:.2f} in processor time)"
            )
        rms_db = np.sqrt(np.mean(gaps_db(folder, "exact", "fast", "rx_power") ** 2))
        exact_km2, fast_km2 = (
            pd.read_csv(folder / out / "areas.csv").covered_km2[0] for out in ("exact", "fast")
        )
        print(f"  fast: {rms_db:.2f} dB RMS, covered area {fast_km2 / exact_km2 - 1:+.2%}", flush=True)


if __name__ == "__main__":
    one_mast()
    networks()
