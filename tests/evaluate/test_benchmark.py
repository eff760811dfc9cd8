import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, campaign, hills

import pl_ml
from pl_ml.evaluate.metrics import bootstrap_rmse, by_band, summary, thesis_measure
from pl_ml.evaluate.splits import make_split


def test_held_out_targets_change_no_held_out_prediction(tmp_path, monkeypatch):
    monkeypatch.setattr("pl_ml.evaluate.data_curve._SHARES", ())  # That figure only costs time here.
    table = campaign(150, sites=5).assign(fold=lambda t: (t.rx_lon > 11).astype(int))
    spoilt = table.assign(
        path_loss_db=table.path_loss_db + table.fold * np.random.default_rng(0).uniform(5, 50, 150)
    )
    first, second = (
        pl_ml.benchmark(t, split="column:fold", dem=hills(tmp_path), parameters={"natal-mlp.epochs": 50})
        for t in (table, spoilt)
    )
    held, models = first.predictions.fold == 1, first.results.model
    pd.testing.assert_frame_equal(
        first.predictions[models][held], second.predictions[models][held], check_exact=True
    )
    # A physical parameter may sit at its bound whatever the targets are.
    fitted = models[(first.results.kind != "classical") & ~models.str.endswith("-fitted")]
    assert (first.predictions[fitted][~held] != second.predictions[fitted][~held]).any().all()


def test_the_results_are_those_of_the_predictions():
    result = pl_ml.benchmark(campaign(900), models="extra-trees,hata", split="block")
    results = result.results.set_index("model")
    assert results.kind.to_dict() == {
        "extra-trees": "learned",
        "tuned": "tuned",
        "hata-tuned": "tuned",
        "hata": "classical",
    }
    for name, row in results.iterrows():
        error = result.predictions[name] - result.predictions.path_loss_db
        assert (row.rmse_db, row.bias_db, row.n) == pytest.approx(
            (np.sqrt((error**2).mean()), error.mean(), 900)
        )
    assert results.flagged_share["hata"] == 1
    assert result.verdict.startswith("Learning helped")
    assert result.importance.index[0] in ("position", "log_distance_km")


def test_log_distance_on_the_natal_radials_and_an_honest_verdict():
    result = pl_ml.benchmark(
        ROOT / "datasets/natal-radials", split="column:link", models="log-distance,ridge"
    )
    assert result.results.set_index("model").rmse_db["log-distance"] == pytest.approx(13.07, abs=0.005)
    assert result.verdict.startswith("Learning did not")


def test_unusable_rows_are_counted():
    table = campaign(60)
    table.loc[:2, "path_loss_db"] = np.nan
    table.loc[3, "rx_lon"] = np.nan
    result = pl_ml.benchmark(table, models="tuned")
    assert (result.results.n[0], sorted(result.data.left_out.values())) == (56, [1, 3])


@pytest.mark.parametrize(
    ("name", "column"), [("route", "route"), ("auto", "route"), ("site", "tx_id"), ("column:tx_id", "tx_id")]
)
def test_a_split_keeps_its_groups_whole(name, column):
    table = campaign(200, sites=8)
    assert (
        table.assign(fold=make_split(pl_ml.load_campaign(table), name).fold).groupby(column).fold.nunique()
        == 1
    ).all()


def test_sectors_of_one_mast_are_one_site():
    table = campaign(200, sites=4).assign(tx_id=lambda t: t.tx_id + t.route)
    assert make_split(pl_ml.load_campaign(table), "site").count == 4


def test_links_to_one_place_share_a_block():
    table = campaign(100)
    table = pd.concat([table, table.assign(tx_id="other", tx_lat=48.001)])
    fold = make_split(pl_ml.load_campaign(table), "block:300").fold
    assert (fold[:100] == fold[100:]).all()


def test_a_random_split_warns(caplog):
    make_split(pl_ml.load_campaign(campaign(50)), "random")
    assert "leaks" in caplog.text


def test_summary_by_hand():
    assert summary(np.array([3.0, -1.0])) == pytest.approx(
        {"rmse_db": 5**0.5, "mae_db": 2, "bias_db": 1, "std_db": 2, "n": 2}
    )


def test_the_band_measure_reproduces_table_5_8_of_martins():
    bands = by_band(np.array([1, 5, 10.0]), np.array([43.5, 70.5, 82]), np.array([43.75, 70.5, 82]))
    found = thesis_measure(bands.measured_db.to_numpy(), bands.predicted_db.to_numpy())
    assert found == pytest.approx({"band_mae_db": 0.08, "band_rms_db": 16.02}, abs=0.01)


def test_the_bootstrap_counts_groups_and_not_rows():
    errors = np.repeat(np.random.default_rng(0).normal(0, 5, 200), 25)
    spread = bootstrap_rmse(pd.DataFrame({"a": errors}), np.repeat(np.arange(200), 25), 0).a.std()
    assert spread == pytest.approx(5 / np.sqrt(2 * 200), rel=0.2)


@pytest.mark.slow
def test_learning_beats_the_formula_in_recife(shared):
    results = pl_ml.benchmark(
        shared / "data/recife/links.csv",
        split="column:fold",
        models="extra-trees",
        parameters={"pattern": "parabolic"},
    ).results
    assert results.rmse_db[0] <= 6.8
    assert results.rmse_db[1] == pytest.approx(9.97, abs=0.1)  # tools/peers.py fits the same form.
