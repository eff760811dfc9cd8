"""`mlp` on simulated campaigns, and the user's own columns."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from simulated import campaign, hills, network

import pl_ml
from pl_ml.learn.network.grids import Grids, Paths

TABLE = campaign(1500, sites=2).drop(columns="route")
GAP = (np.floor(TABLE.rx_lat * 1000) + np.floor(TABLE.rx_lon * 700)) % 4 == 0


def loss_db(model, table, **terrain):
    return model.predict(table, **terrain).predicted_path_loss_db.to_numpy()


def rmse_db(model, table):
    return np.sqrt(np.mean((loss_db(model, table) - table.path_loss_db) ** 2))


def paths(east, north, mast=0):
    ones, codes = np.ones(len(east)), np.full(len(east), mast)
    turns, log_distance = np.arctan2(east, north) / (2 * np.pi), np.log10(np.hypot(east, north))
    return Paths(east, north, ones, turns, log_distance, codes, ones, codes, ones)


@pytest.mark.parametrize("seed", range(3))
def test_the_grids_are_smooth_all_round_a_mast_and_silent_elsewhere(seed):
    angle = np.linspace(0, 2 * np.pi, 20_001)
    circle = paths(np.sin(angle), np.cos(angle))
    grids = Grids(True, seed).fit(circle)
    nodes, weights = grids.nodes(circle)
    field = (np.random.default_rng(seed).normal(size=len(grids.keys_))[nodes] * weights).sum(axis=1)
    assert np.abs(np.diff(field)).max() < 0.1 * field.std()
    assert field[0] == pytest.approx(field[-1], abs=1e-4)
    assert not grids.nodes(paths(100 * circle.east, 100 * circle.north))[1].any()
    assert not grids.nodes(paths(circle.east, circle.north, mast=1))[1].any()


def test_it_learns_the_shadows_and_its_file_predicts_without_torch(tmp_path):
    model = pl_ml.train(TABLE[~GAP], model="mlp", out=tmp_path / "m.plml")
    # The shadowing is 6 dB, and the noise 2.
    assert rmse_db(model, TABLE[GAP]) < 3 < 5 < rmse_db(pl_ml.train(TABLE[~GAP], model="tuned"), TABLE[GAP])
    out = model.predict(TABLE[GAP])
    assert 0.84 < out.eval("predicted_low_db <= path_loss_db <= predicted_high_db").mean() < 0.97

    TABLE[GAP].to_csv(tmp_path / "gap.csv", index=False)
    script = (
        "import sys, pl_ml;"
        "print(pl_ml.predict('m.plml', 'gap.csv').predicted_path_loss_db.mean(), 'torch' in sys.modules)"
    )
    mean_db, has_torch = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert (float(mean_db), has_torch) == (
        pytest.approx(out.predicted_path_loss_db.mean(), abs=1e-3),
        "False",
    )


def test_it_keeps_quiet_where_there_is_only_noise():
    table = campaign(900, sites=1, shadow_db=0, noise_db=8).drop(columns="route")
    mlp, tuned = (pl_ml.train(table[:300], model=name) for name in ("mlp", "tuned"))
    assert rmse_db(mlp, table[300:]) < 1.04 * rmse_db(tuned, table[300:])


def test_a_turn_acts_through_the_pattern_alone_and_a_higher_band_loses_more():
    table = network(150)
    model = pl_ml.train(table, model="mlp")
    ahead = table[pl_ml.feature_table(table).off_azimuth_deg.to_numpy() < 20]
    away_db = loss_db(model, ahead.assign(tx_azimuth_deg=(ahead.tx_azimuth_deg + 180) % 360)) - loss_db(
        model, ahead
    )
    assert away_db.min() > 5
    assert (loss_db(model, table.assign(frequency_mhz=2 * table.frequency_mhz)) > loss_db(model, table)).all()


def test_a_table_beyond_the_trends_sample_trains_on_every_row(monkeypatch):
    monkeypatch.setattr("pl_ml.learn.network.model._TREND_ROWS", 150)
    lone = campaign(3, sites=1, lat=48.05).drop(columns="route").assign(tx_id="lone")
    model = pl_ml.train(pd.concat([TABLE[~GAP], lone], ignore_index=True), model="mlp")
    assert rmse_db(model, TABLE[GAP]) < 3.2
    assert not model.predict(lone)["flags"].str.contains("transmitter not in").any()


def test_with_no_baseline_it_is_a_plain_network_and_takes_the_same_parameters():
    quick = {"epochs": 2, "seeds": 2, "patience": 1, "max_rows": 100, "weight_decay": 0.5, "samples": 150}
    for baseline, has_trend in (("none", False), ("hata", True)):
        model = pl_ml.train(TABLE[:200], model="mlp", baseline=baseline, parameters=quick)
        notes = " ".join(model.info["notes"])
        assert "a random 100 of" in notes
        assert ("The baseline's slope" in notes) == has_trend


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "mlp"])
def test_a_strong_column_of_the_users_is_used(name):
    table = campaign(900, sites=1, noise_db=6).drop(columns="route")
    table["hint"] = table.path_loss_db + np.random.default_rng(0).normal(0, 3, len(table))
    model = pl_ml.train(table[:600], model=name, features="geometry,position,hint")
    assert rmse_db(model, table[600:]) < 3


@pytest.mark.parametrize("name", ["auto", "mlp"])
def test_what_features_leaves_out_is_not_used(name, tmp_path):
    table, dem = campaign(300, sites=1).drop(columns=["route", "tx_azimuth_deg"]), hills(tmp_path)
    X = pl_ml.feature_table(table, dem=dem)
    estimator = pl_ml.train(table, model=name, features="geometry", dem=dem).estimator
    elsewhere = X.assign(
        rx_lat=X.rx_lat[::-1].to_numpy(), bearing_deg=0.0, bullington_db=X.bullington_db + 20
    )
    elsewhere["tx_effective_height_m"] = 2 * X.tx_effective_height_m
    assert estimator.predict(elsewhere) == pytest.approx(estimator.predict(X), abs=1e-3)
