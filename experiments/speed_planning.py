"""What choosing sites and a large mesh cost: python experiments/speed_planning.py N44W072.hgt

The places are random. Choosing is timed beside predicting the same links, in one process.
"""

import logging
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pl_ml

DEM = Path(sys.argv[1])
RADIO = {"tx_height_m": 15, "frequency_mhz": 906.875, "tx_power_dbm": 22}
random = np.random.default_rng(0)


def places(count: int, end: str) -> pd.DataFrame:
    return pd.DataFrame(
        {f"{end}_lat": random.uniform(44.3, 44.6, count), f"{end}_lon": random.uniform(-71.7, -71.3, count)}
    )


def mesh() -> None:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        pl_ml.analyse_mesh("auto", places(300, "tx").assign(**RADIO), radio="LongFast", dem=DEM, out=out)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"mesh of 300 nodes: {time.perf_counter() - start:.1f} s, {peak_gb:.2f} GB", flush=True)


def place(model: str) -> None:
    candidates, targets = places(500, "tx").assign(**RADIO), places(5000, "rx").assign(rx_height_m=1.5)
    links = candidates.merge(targets, how="cross")
    pl_ml.predict(model, links.head(5000), dem=DEM)
    start = time.perf_counter()
    pl_ml.predict(model, links, dem=DEM)
    predict_s = time.perf_counter() - start
    gateway = places(1, "tx").assign(tx_id="gateway", **RADIO)
    for threshold_dbm, backhaul in ((-131, False), (-115, False), (-115, True)):
        start = time.perf_counter()
        options = {"threshold_dbm": threshold_dbm, "backhaul": backhaul, "dem": DEM}
        result = pl_ml.place_sites(model, gateway, targets=targets, candidates=candidates, count=5, **options)
        seconds = time.perf_counter() - start
        print(
            f"{model}, {threshold_dbm} dBm, backhaul {backhaul}: {seconds:.1f} s, {seconds / predict_s:.2f} of "
            f"predict's; serves {result.targets.served.sum():,}, gap {result.gap:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    mesh()
    place("itm")
