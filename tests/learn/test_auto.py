import re

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, campaign, links

import pl_ml
from pl_ml import learn
from pl_ml.learn.blend import earned_weights
from pl_ml.learn.intervals import Widths, conformal_quantile

TABLE = campaign(3000, sites=12).drop(columns="route")
NEW = TABLE.tx_id.isin(["S10", "S11"])
GAP = ~NEW & (np.floor(TABLE.rx_lat * 600) % 4 == 0) & (np.floor(TABLE.rx_lon * 400) % 2 == 0)


@pytest.fixture(scope="module")
def models():
    return {name: pl_ml.train(TABLE[~NEW & ~GAP], model=name) for name in ("auto", "tuned")}


def error_db(model, table):
    return model.predict(table).predicted_path_loss_db.to_numpy() - table.path_loss_db.to_numpy()


def width_db(model, table):
    out = model.predict(table)
    return (out.predicted_high_db - out.predicted_low_db).to_numpy()


@pytest.mark.parametrize("rows", [GAP, NEW], ids=["gap", "new site"])
def test_one_model_beats_the_formula_in_gaps_and_at_new_sites(models, rows):
    auto, tuned = (np.std(error_db(model, TABLE[rows])) for model in models.values())
    assert auto < 0.75 * tuned


def test_a_row_is_predicted_the_same_whatever_comes_with_it(models):
    together = error_db(models["auto"], TABLE[GAP | NEW])
    assert together[NEW[GAP | NEW]] == pytest.approx(error_db(models["auto"], TABLE[NEW]), abs=1e-3)


@pytest.mark.parametrize("name", ["auto", "tuned"])
def test_intervals_widen_and_flags_rise_away_from_the_measurements(models, name):
    table = TABLE[GAP][:1]
    away = pd.concat(
        [table.assign(rx_lat=48 + step) for step in (0, 0.012, 0.05)]
        + [table.assign(tx_id="new", tx_lat=48.03)]
    )
    widths = width_db(models[name], away)
    assert (np.diff(widths[:3]) >= -1e-9).all()
    assert widths[0] < 0.8 * widths[2] or name == "tuned"
    flags = models[name].predict(away)["flags"]
    assert "m from the training data" in flags[2]
    assert "transmitter not in the training data" in flags[3]


def test_loss_at_another_frequency_follows_the_physical_prior(models):
    change_db = error_db(models["auto"], TABLE[GAP].assign(frequency_mhz=180)) - error_db(
        models["auto"], TABLE[GAP]
    )
    assert change_db.mean() == pytest.approx(-24, abs=1.5)


def test_beyond_the_longest_link_a_flat_fit_still_loses_as_free_space_does():
    km = np.geomspace(0.1, 1, 300)
    model = pl_ml.train(links(distance_km=km, path_loss_db=120 + np.random.default_rng(0).normal(0, 2, 300)))
    out = model.predict(links(distance_km=[10.0, 100.0]))
    assert out.predicted_path_loss_db.diff()[1] >= 19.5
    assert (out.predicted_high_db - out.predicted_low_db).is_monotonic_increasing


def test_the_error_falls_with_more_rows_and_has_no_cliff():
    table = campaign(1500, sites=1).drop(columns="route")
    rmse_db = [np.std(error_db(pl_ml.train(table[:rows]), table[500:])) for rows in (20, 55, 65, 150, 500)]
    assert rmse_db[0] > rmse_db[1] > rmse_db[3] > rmse_db[4]
    assert rmse_db[2] == pytest.approx(rmse_db[1], rel=0.2)
    assert rmse_db[1] < 0.8 * np.std(error_db(pl_ml.train(table[:55], model="tuned"), table[500:]))


def test_the_notes_give_the_slope_and_what_each_stage_adds():
    notes = " ".join(pl_ml.train(campaign(600, shadow_db=0)).info["notes"])
    assert float(re.search(r"rises by (\d+) dB a decade", notes)[1]) == pytest.approx(35, abs=2)
    assert "with the measured shadowing" in notes


@pytest.mark.slow
def test_a_large_campaign_uses_every_stage_and_its_file_opens(tmp_path, monkeypatch):
    monkeypatch.setattr("pl_ml.learn.auto.model._CORRECTION_ROWS", 1000)
    model = pl_ml.train(TABLE[~NEW & ~GAP], out=tmp_path / "m")
    assert "For a new site" in " ".join(model.info["notes"])
    for rows in (GAP, NEW):
        errors_db = error_db(pl_ml.load_model(tmp_path / "m"), TABLE[rows])
        assert errors_db == pytest.approx(error_db(model, TABLE[rows]), abs=1e-4)
        assert errors_db.std() < 4  # The shadowing alone is 6 dB.


@pytest.mark.slow
def test_the_same_seed_gives_the_same_file_and_another_seed_does_not(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        pl_ml.train(TABLE[:400], seed=seed, out=tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes() != (tmp_path / "c").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        campaign(6),
        campaign(70, sites=1),
        campaign(200, sites=100),
        campaign(200).assign(rx_lat=48.001, rx_lon=11.001),
        campaign(200).assign(path_loss_db=100.0),
        links(distance_km=np.geomspace(0.1, 9, 200), path_loss_db=np.linspace(90, 150, 200)),
    ],
    ids=["tiny", "one mast", "two links a mast", "one place", "constant", "no positions"],
)
def test_odd_campaigns_train(table):
    out = pl_ml.train(table).predict(table)
    assert np.isfinite(out[["predicted_low_db", "predicted_high_db"]]).all().all()
    assert (out.predicted_path_loss_db - out.path_loss_db).std() <= out.path_loss_db.std() + 0.1


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="A known miss: the gap is 0.6 dB. See docs/accuracy.md.")
def test_on_the_natal_radials_auto_stays_with_the_straight_line():
    result = pl_ml.benchmark(ROOT / "datasets/natal-radials", split="column:link", models="auto,log-distance")
    rmse_db = result.results.set_index("model").rmse_db
    assert abs(rmse_db["auto"] - rmse_db["log-distance"]) <= 0.5


def test_weights_follow_plentiful_evidence_and_ignore_scarce_evidence():
    random = np.random.default_rng(0)
    predictions = random.normal(size=(5000, 2))
    target, prior = predictions[:, 0] + random.normal(size=5000), np.array([0, 1.0])
    assert earned_weights(predictions, target, prior, np.arange(5000), 1) == pytest.approx([1, 0], abs=0.06)
    assert earned_weights(predictions, target, prior, np.arange(5000) % 2, 1) == pytest.approx(
        prior, abs=0.06
    )


def test_the_conformal_quantile_is_the_finite_sample_one():
    assert conformal_quantile(np.arange(1.0, 20)) == 18


def test_widths_cover_nine_in_ten_at_each_distance():
    random, X = np.random.default_rng(0), pl_ml.feature_table(TABLE)
    nearest_m = 10 ** random.uniform(0, 3, 3000)
    widths = Widths().fit(X, TABLE.path_loss_db, random.normal(0, 1 + np.log10(nearest_m + 10)), nearest_m)
    assert widths.half_width_db(np.array([10, 300])) == pytest.approx(
        1.645 * (1 + np.log10([20, 310])), rel=0.1
    )


def test_each_named_device_gets_an_offset_and_a_stranger_none():
    table = campaign(900, shadow_db=0).assign(phone=np.tile(["a", "a", "a", "b", "b", "b"], 150))
    table["path_loss_db"] += np.where(table.phone == "a", 4, -4)
    model, row = pl_ml.train(table, model="tuned", device="phone"), table[:1]
    a, b, c = (error_db(model, row.assign(phone=name))[0] for name in "abc")
    assert (a - c, b - c) == pytest.approx((4, -4), abs=0.3)
    assert error_db(model, row.drop(columns="phone"))[0] == c


def test_the_sector_pattern_is_learned():
    X = pl_ml.feature_table(campaign(20_000))
    y = (
        100 + 35 * X.log_distance_km + np.interp(X.off_azimuth_deg, [0, 60, 120, 180], [0, 3, 25, 12])
    )  # A back lobe.
    learned, parabolic = (
        np.std(learn.Tuned(pattern=p).fit(X, y).predict(X) - y) for p in ("learned", "parabolic")
    )
    assert learned < 0.4 * parabolic


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "features"), [("auto", None), ("boosting", None), ("tuned", "geometry,power")]
)
def test_three_db_more_power_is_three_db_more_level(name, features):
    table = TABLE.assign(tx_power_dbm=40 + TABLE.tx_id.str[1:].astype(int))
    table["path_loss_db"] += table.tx_power_dbm
    model = pl_ml.train(table if features else table[~NEW][:600], model=name, features=features)
    before, after = model.predict(table), model.predict(table.assign(tx_power_dbm=table.tx_power_dbm + 3))
    assert (after.predicted_rx_power_dbm - before.predicted_rx_power_dbm).to_numpy() == pytest.approx(3)


@pytest.mark.slow
def test_the_search_improves_on_bad_defaults_and_never_sees_held_out_targets():
    table = campaign(300).assign(fold=np.arange(300) % 2)
    spoilt = table.assign(path_loss_db=table.path_loss_db + 30 * table.fold * np.sin(np.arange(300)) ** 2)
    plain = pl_ml.benchmark(table, split="column:fold", models="knn")
    first, second = (
        pl_ml.benchmark(t, split="column:fold", models="knn", search_trials=12) for t in (table, spoilt)
    )
    assert first.predictions.knn[table.fold == 1].equals(second.predictions.knn[table.fold == 1])
    assert first.results.rmse_db[0] < plain.results.rmse_db[0]
    assert len(first.outcomes["knn"].fit_summary.trials) == 12


def test_a_searched_auto_keeps_its_interval_and_its_file_opens(tmp_path):
    pl_ml.train(TABLE[:50], search_seconds=0.01, out=tmp_path / "m")
    assert (width_db(pl_ml.load_model(tmp_path / "m"), TABLE[:3]) > 0).all()
