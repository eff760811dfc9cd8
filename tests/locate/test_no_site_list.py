import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from phone_logs import area, log, true_dbm

import pl_ml
from pl_ml.campaign import parts
from pl_ml.campaign.siteless import with_located_sites
from pl_ml.model.dataset import prepare
from pl_ml.model.recipe import Recipe

LEVELS = ["predicted_rx_power_dbm", "predicted_low_dbm", "predicted_high_dbm"]
RADIO = {"frequency_mhz": 900, "tx_height_m": 30, "rx_height_m": 1.5}


@pytest.fixture(scope="module")
def two_cells():
    return pd.concat([log(area(300)), log(area(300, 1), "B", seed=1, mast_m=(600, 300))], ignore_index=True)


@pytest.fixture(scope="module")
def model(two_cells):
    return pl_ml.train(two_cells, model="tuned")


def places(count=200):
    return log(area(count, seed=5), seed=5).drop(columns="rx_power_dbm")


def test_auto_predicts_the_level_with_its_interval_and_no_path_loss(two_cells):
    fresh = log(area(400, seed=5), seed=5)
    out = pl_ml.train(two_cells).predict(fresh)
    assert [name for name in out if name not in fresh] == [*LEVELS, "flags"]
    assert np.sqrt(np.mean((out.predicted_rx_power_dbm - true_dbm(area(400, seed=5))) ** 2)) < 2.5
    assert 0.84 < out.rx_power_dbm.between(out.predicted_low_dbm, out.predicted_high_dbm).mean() < 0.97


def test_an_unknown_transmitter_is_flagged_and_a_rare_one_too(two_cells):
    model = pl_ml.train(pd.concat([two_cells, log(area(3), "rare")]), model="tuned")
    out = model.predict(places(4).assign(tx_id=["A", "Z", "", "rare"]))
    assert out.predicted_rx_power_dbm.notna().tolist() == [True, False, False, True]
    assert out["flags"][1] == "no prediction: a tx_id that was not heard in training"
    assert ["under 10 readings" in flag for flag in out["flags"]] == [False, False, False, True]


def test_values_that_training_never_had_change_nothing(model, caplog):
    told = places().assign(
        eirp_dbm=60, frequency_mhz=700, tx_height_m=80, tx_lat=48.2, tx_lon=11.6, tx_azimuth_deg=5
    )
    out = model.predict(told)
    pd.testing.assert_frame_equal(out[LEVELS], model.predict(places())[LEVELS])
    assert "predicted_path_loss_db" not in out
    assert "given positions are ignored" in caplog.text
    pd.testing.assert_frame_equal(model.predict(places().assign(distance_km=9))[LEVELS], out[LEVELS])


def test_a_saved_model_streams_the_same_levels(model, cli, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 50)
    asked = places().assign(tx_id=["Z"] * 60 + ["A", "B"] * 70)
    asked.to_parquet("asked.parquet")
    model.save("m.plml")
    assert (
        cli("predict", "m.plml", "asked.parquet", "--out", "out.parquet", "--fading", "rayleigh").exit_code
        == 0
    )
    out = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(out[LEVELS], model.predict(asked)[LEVELS])
    assert "available_rx_power_dbm" in out
    assert not [name for name in out if "path_loss" in name]


def test_with_a_budget_the_loss_is_real_and_the_level_has_its_interval(two_cells):
    model = pl_ml.train(two_cells, model="tuned", constants={"eirp_dbm": 43})
    out = model.predict(places())
    assert np.mean(out.predicted_path_loss_db - (43 - true_dbm(area(200, seed=5)))) == pytest.approx(0, abs=1)
    assert out.predicted_low_dbm.to_numpy() == pytest.approx(43 - out.predicted_high_db)
    assert out.predicted_high_dbm.to_numpy() == pytest.approx(43 - out.predicted_low_db)
    assert model.predict(places().assign(eirp_dbm=46)).predicted_rx_power_dbm.to_numpy() == pytest.approx(
        out.predicted_rx_power_dbm + 3
    )


def test_held_out_levels_do_not_move_their_own_predictions(two_cells):
    table = two_cells.assign(half=np.arange(len(two_cells)) % 2)
    # These would draw both sites a kilometre east.
    moved = table.assign(rx_power_dbm=table.rx_power_dbm + table.half * 1500 * (table.rx_lon - 11.5))
    first, second = (
        pl_ml.benchmark(rows, models="tuned", split="column:half").predictions for rows in (table, moved)
    )
    assert first.tuned[first.half == 1].tolist() == pytest.approx(
        second.tuned[second.half == 1].tolist(), abs=1e-9
    )
    assert np.abs(first.tuned - second.tuned)[first.half == 0].mean() > 3


@pytest.mark.slow
def test_a_benchmark_is_in_levels_ranks_no_formula_and_counts_what_it_cannot_score(two_cells):
    table = pd.concat([two_cells, log(area(4, half_m=1, east_m=130), "one spot")], ignore_index=True)
    result = pl_ml.benchmark(table, models="hata,ridge", intervals=True, out="out")
    assert set(result.results.model) == {"ridge", "tuned"}
    assert "link budget" in result.skipped["hata-tuned"]
    rows = result.predictions
    assert (len(rows), sum(result.data.left_out.values())) == (600, 4)
    errors_db = rows.tuned - rows.rx_power_dbm
    scores = result.results.set_index("model").loc["tuned"]
    assert (scores.bias_db, scores.rmse_db) == pytest.approx(
        (errors_db.mean(), np.sqrt(np.mean(errors_db**2)))
    )
    assert scores.rmse_db < 5
    assert ((rows.tuned_low_dbm < rows.tuned) & (rows.tuned < rows.tuned_high_dbm)).all()
    assert "path_loss_db" not in rows
    assert (result.bands.measured_dbm < 0).all()
    assert "Level against distance" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_formula_is_ranked_only_if_the_log_states_its_inputs(two_cells):
    told = {"eirp_dbm": 43, "frequency_mhz": 900}
    result = pl_ml.benchmark(two_cells, models="hata,free-space", folds=2, constants=told)
    assert result.skipped["hata"] == "it needs tx_height_m and rx_height_m"
    assert "free-space" in set(result.results.model)


def test_coverage_needs_no_sites_and_has_no_layer_of_loss(model, cli):
    model.save("m.plml")
    assert (
        cli("coverage", "m.plml", "--radius-km", 0.5, "--out", "map", "--formats", "tif,html").exit_code == 0
    )
    assert pd.read_csv("map/areas.csv").tx_id.tolist() == ["A", "B"]
    assert (Path("map/rx_power.tif").exists(), Path("map/path_loss.tif").exists()) == (True, False)
    assert "Path loss" not in Path("map/map.html").read_text(encoding="utf-8")
    one = pl_ml.map_coverage(model, pd.DataFrame({"tx_id": ["A"]}), radius_km=1.5, out="one", formats=["tif"])
    # 5 - 35 log d is -100 dBm at 1 km.
    assert one.areas.covered_km2.tolist() == pytest.approx([np.pi], rel=0.2)


def test_a_route_is_served_by_the_located_sites(model):
    line = {"type": "LineString", "coordinates": [[11.495, 48.1], [11.512, 48.103]]}
    Path("route.geojson").write_text(json.dumps(line))
    out = pl_ml.predict(model, "route.geojson", out="route.csv", step_m=100, fade_margin_db=5)
    assert (out.tx_id.iloc[0], out.tx_id.iloc[-1]) == ("A", "B")
    assert not {"frequency_mhz", "tx_height_m", "predicted_path_loss_db"} & set(out)
    assert Path("route.png").exists()


def test_a_sensitivity_and_missed_rows_reach_the_training_data(two_cells):
    missed = two_cells.rx_power_dbm < -100
    table = two_cells.assign(
        missed=missed, rx_power_dbm=two_cells.rx_power_dbm.mask(missed), rx_sensitivity_dbm=-100
    )
    links = with_located_sites(pl_ml.load_campaign(table)).links
    assert (links.budget_dbm - links.max_path_loss_db == -100).all()
    assert links.missed.tolist() == links.path_loss_db.isna().tolist() == missed.tolist()
    assert links.distance_km.notna().all()


@pytest.mark.slow
def test_serving_speaks_of_a_cell_only_beyond_its_radius():
    place_m = area(500)
    a, b = log(place_m, seed=1), log(place_m, "B", seed=2, mast_m=(600, 300))
    lost = a.rx_power_dbm < b.rx_power_dbm
    served = pd.concat([a[~lost], b[lost]], ignore_index=True)
    rare = log(area(1, half_m=1, east_m=130), "rare")  # Its radius covers the whole area.
    table = pd.concat([served, rare]).assign(serving=True)
    links = prepare(pl_ml.load_campaign(table), Recipe(), []).campaign.links
    assert set(links.tx_id[links.implied]) == {"A", "B"}
    predicted = pl_ml.train(table, model="tuned").predict(a[lost]).predicted_rx_power_dbm
    assert (predicted - true_dbm(place_m[lost])).mean() == pytest.approx(0, abs=2)
    result = pl_ml.benchmark(served.assign(serving=True), models="tuned", folds=2)
    assert (len(result.predictions), "log_loss" in result.results) == (500, True)


def test_what_cannot_be_done_without_real_sites_is_refused(two_cells, model):
    surveyed = pl_ml.train(two_cells.assign(tx_lat=48.1, tx_lon=11.5, eirp_dbm=43, **RADIO), model="tuned")
    area_map = {"radius_km": 1, "out": "map"}
    refusals = [
        ("in a column tx_id", lambda: model.predict(two_cells.drop(columns="tx_id"))),
        ("link budget", lambda: pl_ml.train(two_cells, model="hata-tuned")),
        (
            "holds its transmitters out whole",
            lambda: pl_ml.benchmark(two_cells, models="tuned", split="site"),
        ),
        ("pl-ml locate", lambda: pl_ml.predict("hata", two_cells)),
        ("pl-ml locate", lambda: surveyed.predict(two_cells)),
        ("pl-ml locate", lambda: pl_ml.train(two_cells, start_from=surveyed)),
        ("only its own transmitters", lambda: pl_ml.train(two_cells, start_from=model)),
        ("no sites of its own", lambda: pl_ml.map_coverage(surveyed, **area_map)),
        ("never heard 'Z'", lambda: pl_ml.map_coverage(model, pd.DataFrame({"tx_id": ["Z"]}), **area_map)),
        ("--candidates", lambda: pl_ml.map_coverage(model, candidates=two_cells[:1], **area_map)),
    ]
    for message, attempt in refusals:
        with pytest.raises(pl_ml.InputError, match=message):
            attempt()


@pytest.mark.slow
def test_a_real_phone_log_alone_gives_a_model_and_a_map(shared):
    model = pl_ml.train(shared / "data/raw/gnettrack/Orange_log.txt", model="tuned")
    mapped = pl_ml.map_coverage(model, radius_km=0.3, resolution_m=100, out="map", formats=["tif"])
    assert len(mapped.areas) == 61  # The log's pairs of Node and CellID that have a real level.
    assert mapped.areas.tx_lat.between(14.65, 14.68).all()
