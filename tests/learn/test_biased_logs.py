"""Simulated logs that lack their weak readings. The true slope is 35 dB a decade."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from simulated import campaign, links

import pl_ml
from pl_ml.learn.limits import Limits, likeliest

GRID = links(distance_km=np.geomspace(0.1, 5, 50))


def whole(rows=4000, std_db=8.0, seed=0):
    random = np.random.default_rng(seed)
    km = 10 ** random.uniform(-1, 0.7, rows)
    return links(distance_km=km, path_loss_db=125 + 35 * np.log10(km) + random.normal(0, std_db, rows))


def cut(table, kind, lost=0.0):
    limit_db = table.path_loss_db.quantile(0.6)
    heard = (table.path_loss_db <= limit_db) & (np.random.default_rng(9).random(len(table)) >= lost)
    table = table.assign(max_path_loss_db=limit_db)
    if kind == "truncated":
        return table[heard]
    return table.assign(missed=~heard, path_loss_db=table.path_loss_db.where(heard))


def slope_and_deviation(model):
    out = model.predict(GRID)
    slope_db = np.polyfit(np.log10(GRID.distance_km), out.predicted_path_loss_db, 1)[0]
    return slope_db, (out.predicted_high_db - out.predicted_low_db).mean() / (2 * 1.645)


@pytest.mark.parametrize("kind", ["truncated", "missed"])
@pytest.mark.parametrize("name", ["auto", "tuned", "hata-tuned", "log-distance", "ridge"])
def test_the_slope_and_the_deviation_come_back(name, kind):
    slope_db, std_db = slope_and_deviation(pl_ml.train(cut(whole(), kind), model=name))
    assert slope_db == pytest.approx(35, rel=0.05)
    assert std_db == pytest.approx(8, rel=0.1)


def test_without_the_limit_they_do_not():
    table = cut(whole(), "truncated").drop(columns="max_path_loss_db")
    assert slope_and_deviation(pl_ml.train(table, model="tuned"))[0] < 30


@pytest.mark.parametrize("name", ["auto", "tuned"])
def test_packets_lost_at_random_do_not_count_as_weak(name):
    model = pl_ml.train(cut(whole(), "missed", lost=0.25), model=name)
    assert model.predict(links(distance_km=[0.2])).predicted_path_loss_db[0] == pytest.approx(100.5, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_turns_end_at_the_greatest_truncated_likelihood(seed):
    table = cut(whole(std_db=5 + 2 * seed, seed=seed), "truncated")
    loss_db, limit_db = table.path_loss_db.to_numpy(), table.max_path_loss_db.iloc[0]
    terms = np.column_stack([np.ones(len(table)), np.log10(table.distance_km)])

    def cost(values):
        shadowing = norm(terms @ values[:2], values[2])
        return (shadowing.logcdf(limit_db) - shadowing.logpdf(loss_db)).sum()

    def fit(values, weights):
        return terms @ np.polyfit(terms[:, 1], values, 1, w=np.sqrt(weights))[::-1]

    corrected_db = likeliest(Limits.of(table, loss_db), fit).loss_db
    best = minimize(cost, [120, 30, 8], method="Nelder-Mead").x
    assert np.linalg.lstsq(terms, corrected_db)[0] == pytest.approx(best[:2], abs=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_skewed_shadowing_does_not_make_the_fit_run_away(seed):
    table = whole(1500, seed=seed)
    table["path_loss_db"] = 130 - np.random.default_rng(seed).exponential(9, len(table))
    model = pl_ml.train(table.assign(max_path_loss_db=130), model="tuned")
    assert model.predict(GRID).predicted_path_loss_db.between(115, 135).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "tuned", "hata-tuned", "kriging"])
def test_a_limit_that_no_row_comes_near_changes_nothing(name):
    table = campaign(400)
    plain = pl_ml.train(table, model=name).predict(table)
    limited = pl_ml.train(table, model=name, constants={"max_path_loss_db": table.path_loss_db.max() + 10})
    pd.testing.assert_frame_equal(limited.predict(table), plain, atol=0.1)


def test_the_columns_of_the_log_change_no_prediction():
    table = campaign(300)
    model = pl_ml.train(cut(table, "missed"))
    marked = table.assign(max_path_loss_db=90, missed=True, serving=True)
    assert model.predict(marked).predicted_path_loss_db.equals(model.predict(table).predicted_path_loss_db)


def test_a_sensitivity_is_a_limit_through_the_budget_and_the_pattern():
    table = campaign(900, shadow_db=0, noise_db=7).assign(tx_beamwidth_h_deg=65, eirp_dbm=40)
    table["path_loss_db"] += pl_ml.feature_table(table, ["geometry"]).antenna_loss_db.to_numpy()
    by_loss = cut(table, "truncated")
    by_level = by_loss.assign(rx_sensitivity_dbm=40 - by_loss.pop("max_path_loss_db"))
    first, second = (
        pl_ml.train(log, model="tuned").predict(table).predicted_path_loss_db
        for log in (cut(table, "truncated"), by_level)
    )
    plain = pl_ml.train(by_loss, model="tuned").predict(table).predicted_path_loss_db
    assert np.allclose(first, second)
    assert abs((first - table.path_loss_db).mean()) < 1 < abs((plain - table.path_loss_db).mean())


def test_missed_rows_with_no_limit_take_the_weakest_reading(caplog):
    table = cut(whole(), "missed").drop(columns="max_path_loss_db")
    with caplog.at_level("INFO", "pl_ml"):
        model = pl_ml.train(table, model="tuned")
    assert f"a loss of {table.path_loss_db.max():.1f} dB" in caplog.text
    assert slope_and_deviation(model)[0] == pytest.approx(35, rel=0.05)
    assert (model.info["links"], model.info["left_out"]) == (2400, {})


def every_cell(eirp_dbm=(40, 40, 40), places=700):
    """Three cells at each place, and the rows that a phone would log."""
    table = campaign(3 * places, noise_db=6, shadow_db=0).drop(columns=["route", "tx_azimuth_deg"])
    place = np.arange(len(table)) // 3
    table[["rx_lat", "rx_lon"]] = table[["rx_lat", "rx_lon"]].groupby(place).transform("first")
    km = pl_ml.load_campaign(table).links.distance_km.to_numpy()
    table["path_loss_db"] = 135 + 30 * np.log10(km) + np.random.default_rng(1).normal(0, 7, len(km))
    table["eirp_dbm"] = np.tile(eirp_dbm, places)
    level = table.eirp_dbm - table.path_loss_db
    return table, table[level == level.groupby(place).transform("max")]


@pytest.mark.slow
@pytest.mark.parametrize("eirp_dbm", [(40, 40, 40), (34, 40, 46)])
@pytest.mark.parametrize("name", ["auto", "tuned"])
def test_a_serving_log_predicts_every_cell(name, eirp_dbm):
    table, log = every_cell(eirp_dbm)

    def bias_db(model):
        errors_db = model.predict(table).predicted_path_loss_db - table.path_loss_db
        return errors_db.groupby(table.tx_id).mean()

    assert bias_db(pl_ml.train(log, model=name)).mean() < -3
    assert bias_db(pl_ml.train(log.assign(serving=True), model=name)).abs().max() < 2.2


def test_a_cell_on_another_band_is_not_taken_for_weaker():
    table, log = every_cell(places=100)
    log = log.assign(frequency_mhz=log.tx_id.map({"S0": 800, "S1": 1800, "S2": 2600}))
    plain, told = (pl_ml.train(log.assign(serving=serving), model="tuned") for serving in (False, True))
    assert plain.predict(table).equals(told.predict(table))
    assert "biased too" in pl_ml.benchmark(log.assign(serving=True), models="tuned").verdict


def test_serving_needs_the_paths_to_the_other_cells(caplog):
    pl_ml.train(whole(50).assign(serving=True, tx_id=["a", "b"] * 25), model="tuned")
    assert "serving is ignored" in caplog.text


@pytest.mark.slow
def test_a_benchmark_scores_heard_rows_and_says_that_they_are_biased(tmp_path):
    table = cut(campaign(600), "missed")
    result = pl_ml.benchmark(table, models="auto,hata,knn", out=tmp_path / "out", intervals=True)
    scores = result.results.set_index("model")
    assert len(result.predictions) == scores.n["auto"] == 360
    assert scores[["rmse_db", "log_loss", "heard_or_not_share"]].notna().all().all()
    assert scores.heard_or_not_share["auto"] > 0.8
    assert scores.log_loss["auto"] < scores.log_loss["hata-tuned"] < scores.log_loss["hata"]
    assert "biased too" in result.verdict
    assert "Missed rows found" in (tmp_path / "out" / "report.html").read_text()
    assert result.refit("tuned").predict(table).predicted_high_db.notna().all()


def test_log_loss_prefers_the_true_model_where_rmse_prefers_the_biased():
    table = cut(whole(), "truncated")
    plain = pl_ml.benchmark(table.drop(columns="max_path_loss_db"), models="tuned", split="random")
    corrected = pl_ml.benchmark(table, models="tuned", split="random")
    assert plain.results.rmse_db[0] < corrected.results.rmse_db[0]
    assert "biased" not in plain.verdict
    limits = Limits.of(table, table.path_loss_db.to_numpy())
    likelihoods = [
        max(limits.log_likelihood(result.predictions.tuned.to_numpy(), std).mean() for std in range(5, 12))
        for result in (plain, corrected)
    ]
    assert likelihoods[0] < likelihoods[1] == pytest.approx(-corrected.results.log_loss[0], abs=0.01)


def test_a_serving_benchmark_keeps_what_a_held_out_reading_implies_out_of_training():
    _, log = every_cell(places=300)
    log = log.assign(serving=True, fold=np.arange(len(log)) % 3)
    louder = log.assign(path_loss_db=log.path_loss_db - 20 * (log.fold == 0))
    first, second = (
        pl_ml.benchmark(table, models="tuned", split="column:fold").predictions for table in (log, louder)
    )
    assert len(first) == len(log)
    assert np.allclose(first.tuned[first.fold == 0], second.tuned[second.fold == 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kriging", "boosting", "random-walk-network", "walfisch-bertoni-fitted"])
def test_other_models_train_on_missed_rows_and_say_how(name, tmp_path):
    table = campaign(500)
    pl_ml.train(cut(table, "missed"), model=name, out=tmp_path / "m.plml")
    model = pl_ml.load_model(tmp_path / "m.plml")
    assert abs((model.predict(table).predicted_path_loss_db - table.path_loss_db).mean()) < 2
    assert any("unheard" in note or "missed" in note for note in model.info["notes"])


@pytest.mark.slow
def test_many_transmitters_are_all_corrected():
    table = campaign(3600, sites=120, shadow_db=0, noise_db=7)
    model = pl_ml.train(cut(table, "missed"))
    assert abs((model.predict(table).predicted_path_loss_db - table.path_loss_db).mean()) < 1
