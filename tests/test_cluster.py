"""A real scheduler and real workers, each a process on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pandas as pd
import pytest
from simulated import campaign, hills, masts

import pl_ml
from pl_ml.campaign import parts
from pl_ml.commands.tile_store import TileStore
from pl_ml.core import cluster

pytestmark = pytest.mark.slow


class Dask:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        self.address = self.wait_for(lambda: json.loads((folder / "scheduler.json").read_text())["address"])

    def start(self, *arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *quiet]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))

    def wait_for(self, look):
        for _ in range(600):
            try:
                return look()
            except (OSError, ValueError):
                time.sleep(0.1)
        return look()

    def have_two_workers(self):
        while sum(process.poll() is None for process in self.processes) < 3:
            self.start("worker", self.address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    yield dask
    for process in dask.processes:
        process.kill()
        process.wait()


@pytest.fixture
def dask(started):
    started.have_two_workers()
    return started


def test_chunks_and_folds_match_a_local_run(dask, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 70)
    links = campaign(300)
    model = pl_ml.train(links, model="ridge")
    pd.testing.assert_frame_equal(pl_ml.predict(model, links, scheduler=dask.address), model.predict(links))
    there, here = (
        pl_ml.benchmark(links, models="hata,ridge", scheduler=where) for where in (dask.address, None)
    )
    pd.testing.assert_frame_equal(there.predictions, here.predictions)


def test_the_map_is_the_same_also_when_a_worker_is_killed_midway(dask, tmp_path, monkeypatch):
    dem, save, saved = hills(tmp_path), TileStore.save, []

    def draw(out, scheduler):
        options = {"radius_km": 1.5, "resolution_m": 3, "formats": ["tif"], "scheduler": scheduler}
        pl_ml.map_coverage("knife-edge", masts([0, 0.3]), dem=dem.name, out=out, **options)
        return {file.name: file.read_bytes() for file in Path(out).iterdir()}

    def save_and_kill(*arguments):
        saved.append(save(*arguments))
        if len(saved) == 3:
            dask.processes[-1].kill()

    local = draw("local", None)
    assert draw("cluster", dask.address) == local
    monkeypatch.setattr(TileStore, "save", save_and_kill)
    assert draw("wounded", dask.address) == local
    assert len(saved) > 12
    assert dask.processes[-1].poll() is not None


def test_an_unreachable_scheduler_is_one_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    masts([0]).to_csv("sites.csv", index=False)
    with socket.socket() as held:  # Bound and not listening, so that nothing else can answer there.
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        flags = ["--radius-km", 1, "--resolution-m", 50, "--out", "map", "--scheduler", address]
        result = cli("coverage", "hata", "sites.csv", *flags)
    assert result.exit_code == 2
    assert f"no Dask scheduler answers at {address}" in result.stderr
    assert not Path("map").exists()
