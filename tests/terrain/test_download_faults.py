"""A download that goes wrong ends in the right result or in exit 2, and leaves no bad tile."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import open_data
import pandas as pd
import pytest
import simulated

import pl_ml

TILE = f"{open_data.dem_stem('N44W072')}.tif"
LINK = {"tx_lat": 44.3, "tx_lon": -71.6, "rx_lat": 44.4, "rx_lon": -71.4, "frequency_mhz": 900}
PREDICT = ("predict", "itm", "links.csv", "--dem", "auto", "--out", "out.csv")
GET = {"site": (44.5, -71.5), "radius_km": 1}
FAULTS = {
    "cut": "cut short",
    "cut, with no length": "not a whole GeoTIFF",
    "garbled": "not a whole GeoTIFF",
    "page": "not a whole GeoTIFF",
    500: "answered 500",
    "silent": "does not answer",
    "stall": "does not answer",
    "drip": "almost nothing",
}


@pytest.fixture
def tile(server):
    pd.DataFrame([LINK]).assign(tx_height_m=30, rx_height_m=2).to_csv("links.csv", index=False)
    data = server.add_dem("N44W072", np.random.default_rng(0).uniform(300, 400, (400, 400)))
    Path("own.tif").write_bytes(data)
    return data


def cached():
    """All that a later command could take for a tile."""
    files = (file for file in Path("cache").rglob("*") if file.suffix in (".tif", ".part", ".osm"))
    return {file.name: file.read_bytes() for file in files}


def right_db():
    return pl_ml.predict("itm", "links.csv", dem="own.tif").predicted_path_loss_db[0]


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_exit_2_and_leaves_nothing(server, tile, cli, monkeypatch, fault):
    if fault in ("silent", "stall", "drip"):
        monkeypatch.setenv("PL_ML_TIMEOUT_S", "0.6")
    server.always = fault
    result = cli(*PREDICT)
    assert result.exit_code == 2
    assert TILE in result.stderr
    assert FAULTS[fault] in result.stderr
    assert "PL_ML_DEM_URL" in result.stderr
    assert cached() == {}
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("fault", ["cut", "garbled", 500, 429, "stall"])
def test_a_passing_fault_is_tried_again(server, tile, cli, fault):
    server.faults = [fault]
    assert cli(*PREDICT).exit_code == 0
    assert server.tiles_asked == [TILE, TILE]
    assert cached() == {TILE: tile}
    assert pd.read_csv("out.csv").predicted_path_loss_db[0] == pytest.approx(right_db(), abs=0.01)


def test_a_slow_download_outlasts_the_timeout_and_others_wait_for_it(server, tile, monkeypatch):
    monkeypatch.setenv("PL_ML_TIMEOUT_S", "0.8")
    server.always = "slow"
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: pl_ml.get_terrain(**GET), range(3)))
    assert [result.tile.tolist() for result in results] == [["N44W072"]] * 3
    assert server.tiles_asked == [TILE]


@pytest.mark.slow
def test_two_commands_at_once_share_one_download(server, tile, monkeypatch):
    monkeypatch.setenv("PL_ML_TIMEOUT_S", "30")
    monkeypatch.setenv("PYTHONPATH", str(simulated.ROOT))
    server.always = "slow"
    command = [sys.executable, "-m", "pl_ml", *PREDICT[:-1]]
    runs = [subprocess.Popen([*command, name]) for name in ("a.csv", "b.csv")]
    assert [run.wait(timeout=300) for run in runs] == [0, 0]
    assert server.tiles_asked == [TILE]
    assert cached() == {TILE: tile}
    for name in ("a.csv", "b.csv"):
        assert pd.read_csv(name).predicted_path_loss_db[0] == pytest.approx(right_db(), abs=0.01)


def test_what_a_killed_command_or_a_bad_copy_left_is_fetched_again(server, tile):
    [file] = pl_ml.get_terrain(**GET).file
    file.write_bytes(tile[: len(tile) * 9 // 10])
    file.with_name(f"{TILE}.part").write_bytes(tile[:100])
    pl_ml.get_terrain(**GET)
    assert cached() == {TILE: tile}


def test_the_tile_of_another_place_is_refused(server, tile):
    [path] = server.files
    server.files[path] = server.add_dem("N45W072", 0)
    with pytest.raises(pl_ml.InputError, match="not the tile N44W072"):
        pl_ml.get_terrain(**GET)
    assert cached() == {}


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("remark", "timed out"),
        ("page", "not OpenStreetMap"),
        ("cut, with no length", "not whole"),
        (404, "404"),
    ],
)
def test_a_failed_query_is_never_a_place_with_no_buildings(server, tile, fault, said):
    server.always = fault
    with pytest.raises(pl_ml.InputError, match=f"{said}.*PL_ML_BUILDINGS_URL"):
        pl_ml.get_terrain(**GET, buildings="auto")
    assert cached() == {}


@pytest.mark.parametrize(
    ("variable", "value", "said"),
    [
        ("PL_ML_DEM_URL", "tiles/here", "PL_ML_DEM_URL is 'tiles/here', which is no web address"),
        ("PL_ML_TIMEOUT_S", "soon", "PL_ML_TIMEOUT_S cannot be 'soon'"),
        ("PL_ML_CACHE", "links.csv", "set PL_ML_CACHE to another folder"),
    ],
)
def test_a_bad_setting_is_named(tile, monkeypatch, variable, value, said):
    monkeypatch.setenv(variable, value)
    with pytest.raises(pl_ml.InputError, match=said):
        pl_ml.get_terrain(**GET)


def test_a_mirrors_password_is_neither_shown_nor_stored(server, tile, monkeypatch):
    monkeypatch.setenv("PL_ML_DEM_URL", server.url.replace("//", "//me:invented@") + "/dem/")
    pl_ml.get_terrain(**GET)
    assert not any(b"invented" in file.read_bytes() for file in Path("cache").rglob("*.*"))
    with pytest.raises(pl_ml.InputError, match="N43W072") as error:
        pl_ml.get_terrain(site=(43.5, -71.5), radius_km=1)
    assert "invented" not in str(error.value)
