"""Features, training and prediction at the scale of a city: python experiments/speed_city.py METRO_FOLDER

The folder is the metro campaign's; docs/accuracy.md names its source. It takes about ten minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pl_ml
from pl_ml.features.table import build_features

CRS = "EPSG:32648"


def cost(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "pl_ml", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def features(metro: Path, **rasters: Path) -> None:
    campaign = pl_ml.load_campaign(metro / "all_links.parquet", crs=CRS, dem=metro / "ground.tif", **rasters)
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        count = len(build_features(campaign, ["profile"]).groups["profile"])
        seconds.append(time.perf_counter() - start)
    print(f"{count} profile features: {len(campaign) / np.median(seconds):,.0f} links a second")


def main(metro: Path, folder: Path) -> None:
    flags = ["--crs", CRS, "--dem", metro / "ground.tif", "--buildings", metro / "buildings.tif"]
    flags += ["--clutter", metro / "clutter.tif"]
    costs = {}
    for name in ("new_sites", "all_links"):
        table, model = metro / f"{name}.parquet", folder / "whole.plml"
        row = cost("train", table, "--out", model, "--no-track", *flags)
        costs[name] = [*row, model.stat().st_size / 1e6]
    for name in costs:  # With one model, so that only the rows differ.
        costs[name] += cost(
            "predict", model, metro / f"{name}.parquet", "--out", folder / "p.parquet", *flags
        )
    for name in costs:  # Both tables give a site the same fold.
        pd.read_parquet(metro / f"{name}.parquet", filters=[("fold", "!=", 0)]).to_parquet(
            folder / "part.parquet"
        )
        cost("train", folder / "part.parquet", "--out", model, "--no-track", *flags)
        pd.read_parquet(metro / "new_sites.parquet", filters=[("fold", "==", 0)]).to_parquet(
            folder / "held.parquet"
        )
        cost("predict", model, folder / "held.parquet", "--out", folder / "p.parquet", *flags)
        costs[name].append(
            np.sqrt(
                pd.read_parquet(folder / "p.parquet")
                .eval("(predicted_path_loss_db - path_loss_db) ** 2")
                .mean()
            )
        )
    table = pd.DataFrame(
        costs, ["train_s", "train_gb", "model_mb", "predict_s", "predict_gb", "held_out_rmse_db"]
    )
    print(table.assign(ratio=table.all_links / table.new_sites).round(2))
    seconds, gigabytes = cost(
        "train", metro / "all_links.parquet", "--model", "mlp", "--out", model, "--no-track", *flags
    )
    print(f"mlp on all links: {seconds:.0f} s, {gigabytes:.2f} GB")
    features(metro)  # Last, because a child process starts with its parent's peak memory.
    features(metro, buildings=metro / "buildings.tif")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
