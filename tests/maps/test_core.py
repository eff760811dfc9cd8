"""The shortcuts of maps and lists of places, against plain predictions of every link."""

import numpy as np
import pandas as pd
import pytest
from map_files import layer, sample
from simulated import GEOD, masts, surface

import pl_ml
from pl_ml.coverage.lattice import NONE, rounds
from pl_ml.model.network import Network
from pl_ml.terrain.layers import Terrain

SECTOR = {"tx_tilt_deg": 3.0, "tx_beamwidth_h_deg": 65.0, "tx_beamwidth_v_deg": 10.0}


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")

    def ground_m(x, y):
        return 600 + 90 * np.sin(130 * x) * np.cos(170 * y) + 40 * np.sin(410 * x + 290 * y)

    def classes(x, y):
        return 1.0 + (np.sin(700 * x) > 0) + 2 * (np.sin(90 * y) > 0.5)

    return {
        "dem": surface(folder / "dem.tif", ground_m, 10.8, 48.15, 0.001, 400),
        "clutter": surface(folder / "clutter.tif", classes, 10.8, 48.15, 0.001, 400),
    }


def town(side, bands_mhz=(1800.0,)):
    """Three sectors on each band, on masts 2 km apart."""
    along_km = 2.0 * (np.arange(side) - (side - 1) / 2)
    grid = pd.concat([masts(along_km, 48 + north_km / 111) for north_km in along_km]).drop(
        columns="frequency_mhz"
    )
    cells = grid.merge(pd.DataFrame({"frequency_mhz": bands_mhz}), how="cross")
    cells = cells.merge(pd.DataFrame({"tx_azimuth_deg": [0.0, 120.0, 240.0]}), how="cross")
    return cells.assign(tx_id=[f"C{i}" for i in range(len(cells))], eirp_dbm=55.0, **SECTOR)


def every_level_dbm(model, sites, places, **terrain):
    """A row for each place. Site by site, no link is beside another on its path, so nothing is shared."""
    links = sites.merge(places[["lat", "lon"]].set_axis(["rx_lat", "rx_lon"], axis=1), how="cross")
    table = pl_ml.predict(model, links.assign(rx_height_m=1.5), **terrain)
    return table.predicted_rx_power_dbm.to_numpy().reshape(len(sites), -1).T


@pytest.fixture(scope="module")
def trained(terrain):
    random, sites = np.random.default_rng(0), town(5)
    links = sites.sample(1500, replace=True, random_state=0).assign(rx_height_m=1.5)
    away = random.uniform(0, 360, len(links)), random.uniform(100, 2500, len(links))
    links["rx_lon"], links["rx_lat"], _ = GEOD.fwd(links.tx_lon, links.tx_lat, *away)
    loss_db = pl_ml.predict("p1812", links, dem=terrain["dem"]).predicted_path_loss_db.to_numpy()
    loss_db = loss_db + 15 * np.log10(away[1] / 100) + random.normal(0, 3, len(links))
    return pl_ml.train(links.assign(path_loss_db=loss_db), **terrain)


@pytest.mark.parametrize("model", ["itm", "cost231-hata", "trained"])
def test_sectors_and_bands_share_one_path_and_equal_predict(model, terrain, trained, monkeypatch):
    model, sites = trained if model == "trained" else model, town(2, (900.0, 1800.0)).iloc[:-4]
    sites.loc[2, "tx_height_m"] = 45
    sampled, profiles = [], Terrain.profiles
    monkeypatch.setattr(Terrain, "profiles", lambda *a: sampled.append(len(a[1])) or profiles(*a))
    options = {"radius_km": 6, "resolution_m": 250, "line_of_sight": False, "formats": ["tif"]}
    pl_ml.map_coverage(model, sites, out="map", **options, **terrain)
    assert sum(sampled) < 1.05 * 4 * np.pi * 24**2
    found = sample("map", ["rx_power", "server_margin", "rx_power_900mhz"], None)
    found = found[(abs(found.lat - 48) < 0.02) & (abs(found.lon - 11) < 0.03)]
    level_dbm = every_level_dbm(model, sites, found, **terrain)
    assert np.allclose(found.rx_power, level_dbm.max(axis=1), atol=0.01)
    assert np.allclose(found.rx_power_900mhz, level_dbm[:, sites.frequency_mhz == 900].max(axis=1), atol=0.01)
    # ITM rounds a horizon to a sample, so the last digit of a position can move it by a step.
    assert np.isclose(found.server_margin, np.diff(np.sort(level_dbm))[:, -1], atol=0.01).mean() > 0.995


@pytest.mark.parametrize("model", ["itm", "cost231-hata", "trained"])
def test_skipped_masts_are_never_first_or_second(model, terrain, trained, monkeypatch):
    sites, random = town(5), np.random.default_rng(1)
    sites.loc[:2, ["tx_height_m", "eirp_dbm"]] = 150, 62  # A far tower may beat the nearest masts.
    sites.to_csv("sites.csv", index=False)
    places = pd.DataFrame(
        {"lat": random.uniform(47.96, 48.04, 900), "lon": random.uniform(10.94, 11.06, 900)}
    )
    model, links, signals = trained if model == "trained" else model, [], Network.signals
    monkeypatch.setattr(Network, "signals", lambda *a, **k: links.append(len(a[1])) or signals(*a, **k))
    served = pl_ml.predict(model, places.assign(rx_height_m=1.5), transmitters="sites.csv", **terrain)
    level_dbm = every_level_dbm(model, sites, places, **terrain)
    assert served.tx_id.tolist() == sites.tx_id[level_dbm.argmax(axis=1)].tolist()
    assert np.allclose(served.server_margin_db, np.diff(np.sort(level_dbm))[:, -1], atol=0.01)
    assert sum(links) < level_dbm.size or model == "itm"


def test_a_places_own_frequency_fills_the_site_list():
    masts([0, 3]).assign(frequency_mhz=[900, None]).to_csv("sites.csv", index=False)
    places = masts([1.5, 1.5]).set_axis(["name", "lat", "lon", "rx_height_m", "frequency_mhz", "x"], axis=1)
    served = pl_ml.predict("free-space", places.assign(frequency_mhz=[450, 1800]), transmitters="sites.csv")
    assert served.tx_id.tolist() == ["M1", "M0"]
    assert served.server_margin_db.tolist() == pytest.approx([6.02, 6.02], abs=0.01)


def test_sinr_from_coarse_interferers_is_near_the_sum_of_every_link(terrain):
    sites, dem = town(5), terrain["dem"]
    options = {"radius_km": 1.5, "resolution_m": 80, "noise_dbm": -97, "formats": ["tif"]}
    pl_ml.map_coverage("itm", sites, out="map", dem=dem, **options)
    found = sample("map", ["rx_power", "sinr"], 1500)
    total_mw = (10 ** (every_level_dbm("itm", sites, found, dem=dem) / 10)).sum(axis=1) + 10**-9.7
    exact_db = found.rx_power - 10 * np.log10(total_mw - 10 ** (found.rx_power.astype(float) / 10))
    assert (np.abs(found.sinr - exact_db) < 0.5).mean() > 0.99


def test_a_fast_map_is_near_the_exact_one_and_states_its_error(terrain):
    options = {"radius_km": 9, "resolution_m": 70, "dem": terrain["dem"], "formats": ["tif"]}
    sites = masts([0]).assign(eirp_dbm=50)
    exact = pl_ml.map_coverage("p1812", sites, out="exact", **options)
    fast = pl_ml.map_coverage("p1812", sites, out="map", fast=True, **options)
    errors_db = (layer("rx_power") - layer("rx_power", "exact"))[np.isfinite(layer("rx_power", "exact"))]
    rms_db = np.sqrt(np.mean(errors_db**2))
    assert 0.01 < rms_db < 1.5
    assert float(fast.summary.split("--fast is ")[1].split()[0]) == pytest.approx(rms_db, rel=0.3)
    assert fast.areas.covered_km2.item() == pytest.approx(exact.areas.covered_km2.item(), rel=0.01)
    assert np.array_equal(layer("line_of_sight"), layer("line_of_sight", "exact"), equal_nan=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_rounds_take_each_pair_once_and_only_finished_neighbours(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 40, 2))
    source, pixel = np.nonzero(random.random((3, shape[0] * shape[1])) < 0.8)
    done = np.zeros(len(pixel), int)
    for pairs, around in rounds(source, pixel, shape, 8):
        side, pair = np.nonzero(around != NONE)
        neighbour = around[side, pair]
        assert done[neighbour].all()
        assert (source[neighbour] == source[pairs[pair]]).all()
        assert (
            np.abs(np.subtract(divmod(pixel[neighbour], shape[1]), divmod(pixel[pairs[pair]], shape[1]))) <= 4
        ).all()
        done[pairs] += 1
    assert (done == 1).all()


def test_the_summary_says_how_much_of_a_change_was_never_measured(terrain, trained):
    today = town(5).iloc[33:42]
    options = {
        "radius_km": 1.5,
        "resolution_m": 100,
        "formats": ["tif"],
        "out": "map",
        "against": today,
        **terrain,
    }
    louder, tilted = today.copy(), today.copy()
    louder.loc[36, "eirp_dbm"] += 3
    assert "None of the change rests" in pl_ml.map_coverage(trained, louder, **options).summary
    tilted.loc[36, "tx_tilt_deg"] = 12
    summary = pl_ml.map_coverage(trained, tilted, **options).summary
    assert "100% rests on what was never measured: tx_tilt_deg changed" in summary


def test_a_site_near_a_missing_tile_loses_only_those_pixels_and_is_named(caplog):
    dem = surface("a.tif", lambda x, y: 0, 11, 49, 0.01, 100)
    sites = pd.concat(
        [masts([0], 48.5, 11.0068).assign(tx_id="Edge"), masts([0], 48.5, 11.1).assign(tx_id="Inside")]
    )
    options = {"radius_km": 1, "resolution_m": 25, "dem": dem, "out": "map", "formats": ["tif"]}
    result = pl_ml.map_coverage("itm", sites.iloc[1:], candidates=sites.iloc[:1], **options)
    segment_km2 = np.pi / 3 - np.sqrt(3) / 4  # Of a unit disc, beyond half its radius.
    assert result.candidates.no_data_km2.item() == pytest.approx(segment_km2, rel=0.05)
    [warning] = [message for message in caplog.messages if "left empty" in message]
    assert "Edge" in warning
    assert "Inside" not in warning
    assert "N48E010" in warning
