import pytest
from simulated import campaign, network

import pl_ml


@pytest.mark.parametrize("split", ["auto", "site", "holdout:route=1"])
def test_train_and_benchmark_agree_under_one_split(split):
    table = campaign(400)
    info = pl_ml.train(table, model="tuned", split=split).info
    result = pl_ml.benchmark(table, models="tuned", split=split)
    assert info["validation_rmse_db"] == pytest.approx(result.results.rmse_db[0], abs=1e-6)
    assert result.split.description in info["validation"]


def test_the_figure_names_its_ground():
    table = campaign(40, sites=1).assign(tx_lat=48.0, tx_lon=11.0, rx_lon=11.0)
    table["rx_lat"] = 48 + (500 + 5 * table.index) / 111_190
    said = pl_ml.train(table).info["validation"]
    assert "links of 500 m to 695 m, within the 0 m by 195 m that were measured, from 1 mast." in said
    assert "benchmark's figure differs" in said


def test_a_serving_log_gets_one_figure_and_is_told_what_it_rests_on():
    table = network(300)
    best = table.loc[table.groupby(["rx_lat", "rx_lon"]).path_loss_db.idxmin()]
    info = pl_ml.train(best.assign(serving=True)).info
    assert f"and {info['validation_rmse_db']:.1f} with the measured shadowing" in " ".join(info["notes"])
    assert "cells that did not serve" in info["validation"]
