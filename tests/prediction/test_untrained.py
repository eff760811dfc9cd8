"""`auto` with no readings behaves as physics says."""

import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, links, raster

import pl_ml
from pl_ml.classical import free_space, hata

ALONG = np.linspace(0, 1, 101)
COVERED = ROOT / "tests/cases/clutter-ignored"


def grid(**values):
    usual = {"frequency_mhz": [900], "tx_height_m": [30], "rx_height_m": [1.5]}
    return pd.DataFrame(product(*(usual | values).values()), columns=list(usual | values), dtype=float)


def predict(table, ground_m=None, **parameters):
    """`ground_m` is one profile for all links, or a row for each."""
    if ground_m is None:
        return pl_ml.predict("auto", table, parameters=parameters)
    profiles = {
        "link": table.index.repeat(len(ALONG)),
        "distance_m": np.outer(1000 * table.distance_km, ALONG).ravel(),
        "ground_m": np.broadcast_to(ground_m, (len(table), len(ALONG))).ravel(),
    }
    return pl_ml.predict(
        "auto", table.assign(link=table.index), parameters=parameters, profiles=pd.DataFrame(profiles)
    )


def loss_db(*arguments, **parameters):
    return predict(*arguments, **parameters).predicted_path_loss_db.to_numpy()


def hill(at, width=0.03):
    return np.exp(-(((ALONG - at) / width) ** 2))


@pytest.mark.parametrize("ground_m", [None, 0.0])
@pytest.mark.parametrize("stated", [{}, {"environment": "open"}, {"environment": "large-city"}])
def test_loss_grows_with_distance_and_falls_with_the_mast(ground_m, stated):
    distance_km = np.geomspace(0.003, 600, 20)
    table = grid(
        frequency_mhz=[30, 433, 2400, 10_000], tx_height_m=[1, 3, 10, 30, 100], distance_km=distance_km
    )
    found_db = loss_db(table, ground_m, **stated)
    assert (found_db > free_space(table.distance_km, table.frequency_mhz) - 0.01).all()
    found_db = found_db.reshape(4, 5, -1)
    assert (np.diff(found_db, axis=2) > 0).all()
    # Next to the mast, raising it lengthens the path.
    assert (np.diff(found_db[..., distance_km > 1], axis=1) < 0.05).all()


@pytest.mark.parametrize("at", [0.1, 0.5, 0.9])
def test_a_hill_in_the_way_never_helps(at):
    table = grid(
        frequency_mhz=[150, 900], tx_height_m=[2, 30], distance_km=[2, 20, 60], hill_m=[0, 10, 30, 300]
    )
    found_db = loss_db(table, np.outer(table.hill_m, hill(at))).reshape(-1, 4)
    assert (found_db > found_db[:, :1] - 0.1).all()
    assert (found_db[:, -1] > found_db[:, 0]).any()


def test_clear_hilltops_are_near_free_space_with_a_narrower_interval():
    table = grid(tx_height_m=[2], rx_height_m=[2], distance_km=[20, 20])
    tops, plain = predict(table, [400 * hill(0, 0.04) + 80 * hill(1, 0.03), 0 * ALONG]).itertuples()
    assert tops.predicted_path_loss_db == pytest.approx(free_space(20, 900), abs=3)
    assert plain.predicted_path_loss_db > tops.predicted_path_loss_db + 30
    assert (
        tops.predicted_high_db - tops.predicted_low_db
        < (plain.predicted_high_db - plain.predicted_low_db) / 2
    )


@pytest.mark.parametrize("ground_m", [None, 0.0])
def test_a_city_street_is_near_hata(ground_m):
    table = grid(distance_km=[0.3, 1, 3, 10])
    expected_db = hata(table.distance_km.to_numpy(), 900, 30, 1.5)
    assert loss_db(table, ground_m, environment="urban") == pytest.approx(expected_db, abs=6)


def test_both_directions_lose_the_same():
    ground_m = 60 * hill(0, 0.2) + 40 * hill(0.7)
    there = loss_db(grid(tx_height_m=[12], rx_height_m=[2], distance_km=[8]), ground_m)
    back = loss_db(grid(tx_height_m=[2], rx_height_m=[12], distance_km=[8]), ground_m[::-1])
    assert there == pytest.approx(back, abs=0.1)


def test_land_cover_sets_the_environment_unless_it_is_stated():
    def covered_db(code, **parameters):
        cover = raster(f"worldcover_{code}.tif", np.full((60, 120), code), 8, 47.05, 1 / 1200)
        table = pl_ml.predict("auto", COVERED / "links.csv", clutter=cover, parameters=parameters)
        return table.predicted_path_loss_db.item()

    grass, town = 30, 50
    assert covered_db(town) > covered_db(grass) + 10
    assert covered_db(town) == pytest.approx(covered_db(grass, environment="urban"))


def test_clutter_that_p1812_has_counted_is_not_counted_again():
    terrain = {"dem": COVERED / "dem.tif", "clutter": COVERED / "worldcover.tif"}
    both_db, hata_db, p1812_db = (
        pl_ml.predict(name, COVERED / "links.csv", **given).predicted_path_loss_db.item()
        for name, given in [("auto", terrain), ("hata", {}), ("p1812", terrain)]
    )
    assert p1812_db - 0.01 < both_db < max(hata_db, p1812_db) + 2


def test_it_says_once_that_the_interval_is_wide(caplog):
    table = predict(grid(frequency_mhz=[900, 28_000], distance_km=[2]))
    assert caplog.text.count("40 readings") == 1
    assert table["flags"].str.contains("outside auto's range").tolist() == [False, True]


def test_an_unknown_environment_is_refused():
    with pytest.raises(pl_ml.InputError, match="suburban"):
        predict(grid(distance_km=[1]), environment="suburbs")


def test_a_map_has_the_interval_and_the_probability(tmp_path):
    site = {"tx_lat": [48], "tx_lon": 11, "tx_height_m": 20, "frequency_mhz": 868, "eirp_dbm": 27}
    pl_ml.map_coverage("auto", pd.DataFrame(site), out=tmp_path / "map", radius_km=2, resolution_m=200)
    assert {"interval_width.tif", "probability.tif"} <= {file.name for file in (tmp_path / "map").iterdir()}


def test_the_first_readings_move_it_as_far_as_they_differ():
    table = links(distance_km=np.geomspace(0.3, 3, 8))
    before_db = loss_db(table)
    for offset_db in (0, 10):
        model = pl_ml.train(table.assign(path_loss_db=before_db + offset_db), model="auto")
        assert model.predict(table).predicted_path_loss_db.to_numpy() == pytest.approx(
            before_db + offset_db, abs=2
        )


def test_it_needs_no_learning_library():
    code = "import sys, pl_ml.model.untrained; assert not {'sklearn', 'torch'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
