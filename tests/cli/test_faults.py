"""Ctrl-C, a kill, a full disk and too little memory, on real processes."""

import gzip
import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from simulated import campaign, hills, masts

from pl_ml.formats.tables.grid import MOST_ROWS

resource = pytest.importorskip("resource")
COMMAND = [sys.executable, "-m", "pl_ml"]
JOBS = {
    "train": "train links.csv --model extra-trees --no-track --out out/model.plml",
    "predict": "predict hata links.csv --out out/predicted.csv",
    "coverage": "coverage hata sites.csv --radius-km 1.5 --resolution-m 4 --formats tif --out out",
}


def files_in(folder):
    """Finished tiles, which an interrupted map keeps in order to resume, are left out."""
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in found if ".unfinished-" not in str(path)}


def inputs(rows=400):
    campaign(rows).to_csv("links.csv", index=False)
    masts([0]).to_csv("sites.csv", index=False)


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_a_full_disk_leaves_the_earlier_output(cli, job):
    inputs()
    assert cli(*JOBS[job].split()).exit_code == 0
    before = files_in("out")
    # For a map, the larger limit lets each tile be saved, so that it is GDAL that fails.
    for most_bytes in (5000, 1_000_000) if job == "coverage" else (5000,):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        done = subprocess.run(
            [*COMMAND, *JOBS[job].split()],
            preexec_fn=lambda most=most_bytes, usual=usual: resource.setrlimit(
                resource.RLIMIT_FSIZE, (most, usual[1])
            ),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 2, done.stderr
        assert "cannot write out" in done.stderr
        assert not any(hidden in done.stderr for hidden in (".pl-ml-", ".unfinished-"))
        assert files_in("out") == before


def test_a_block_that_gdal_did_not_write_is_noticed(tmp_path):
    from pl_ml.report.coverage.geotiffs import check_blocks

    with rasterio.open(hills(tmp_path)) as dem:
        profile = dem.profile | {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    with rasterio.open("holed.tif", "w", **profile) as holed:
        holed.write(np.ones((16, 32), np.float32), 1, window=((0, 16), (0, 32)))
    check_blocks(Path("holed.tif"), [(0, 0), (0, 1)])
    with pytest.raises(OSError, match="could not be completed"):
        check_blocks(Path("holed.tif"), [(1, 0)])


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_signal_while_writing_leaves_the_earlier_output(cli, stop):
    inputs()
    assert cli(*JOBS["predict"].split()).exit_code == 0
    before = files_in("out")
    inputs(100_000)
    job = subprocess.Popen(
        [*COMMAND, *JOBS["predict"].split()], preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    # Unlike Path.glob, os.walk passes over a folder that goes while it looks, as a trial write's does.
    while job.poll() is None and not any(files for at, _, files in os.walk("out") if ".pl-ml-" in at):
        time.sleep(0.005)
    job.send_signal(stop)
    assert job.wait() == (-9 if stop == signal.SIGKILL else 130)
    after = files_in("out")
    assert before.items() <= after.items()
    assert stop == signal.SIGKILL or after == before


def test_ctrl_c_ends_a_call_that_never_returns_to_python():
    script = (
        "import hashlib, pathlib; from pl_ml.cli import interrupts; from pl_ml.core.files import atomic_file\n"
        "interrupts.end_promptly()\n"
        "with atomic_file(pathlib.Path('x')) as file: file.touch(); print(flush=True); "
        "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(2, signal.SIG_DFL),
    ) as job:
        job.stdout.readline()
        time.sleep(0.3)
        job.send_signal(signal.SIGINT)
        assert job.wait(60) == 130
    assert not os.listdir()  # noqa: PTH208


def test_a_step_that_cannot_be_counted_shows_a_spinner(monkeypatch):
    from pl_ml.cli.console import _Bars

    bars = _Bars()
    assert not list(bars.get_renderables())
    monkeypatch.setattr(bars, "_since", time.monotonic() - 3)
    assert str(next(iter(bars.get_renderables())).text).startswith("Working")


def too_many_rows(write):
    for _ in range(MOST_ROWS // 10**6 + 1):
        write(10**6)


def long_csv():
    with Path("big.csv").open("wb") as file:
        too_many_rows(lambda rows: file.write(b"1,2\n" * rows))
    return "check big.csv"


def long_gzip():
    with gzip.open("big.csv.gz", "wb", compresslevel=1) as file:
        too_many_rows(lambda rows: file.write(b"1\n" * rows))
    return "check big.csv.gz"


def long_parquet():
    from pyarrow import Table, parquet

    part = Table.from_pandas(pd.DataFrame({"distance_km": np.ones(10**6, np.int8)}))
    with parquet.ParquetWriter("big.parquet", part.schema) as file:
        too_many_rows(lambda rows: file.write_table(part))
    return "check big.parquet"


def long_workbook():
    cell = '<t:table-cell o:value-type="float" o:value="1"/>'
    rows = f'<t:table-row t:number-rows-repeated="{MOST_ROWS + 2}">{cell}</t:table-row>'
    with zipfile.ZipFile("big.ods", "w") as book:
        book.writestr("content.xml", f'<d xmlns:t="t" xmlns:o="o"><t:table t:name="a">{rows}</t:table></d>')
    return "check big.ods"


def sparse(name, size, start=b""):
    def make():
        with Path(name).open("wb") as file:
            file.write(start)
            file.truncate(size)
        return f"check {name}"

    make.__name__ = name
    return make


def huge_map():
    return "coverage hata sites.csv --radius-km 100 --resolution-m 1 --out out"


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        long_csv,
        long_gzip,
        long_parquet,
        long_workbook,
        sparse("huge.csv", 5 * 10**9),
        sparse("huge.json", 10**9, b'[{"a": 1},'),
        sparse("huge.toml", 10**9),
        huge_map,
    ],
    ids=lambda make: make.__name__,
)
def test_input_past_a_limit_is_refused_before_the_memory_is_spent(make):
    inputs()
    done = subprocess.run(
        [*COMMAND, *make().split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
        env=os.environ
        | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"},  # Each core reserves addresses.
        capture_output=True,
        text=True,
    )
    for file in (*Path().glob("big.*"), *Path().glob("huge.*")):
        file.unlink()
    assert done.returncode == 2, done.stderr
    assert "limit" in done.stderr
