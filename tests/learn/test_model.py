import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from simulated import campaign, hills, links, surface

import pl_ml
from pl_ml.model.catalogue import LEARNERS

QUICK = {"natal-mlp": {"epochs": 50}}


@pytest.fixture(scope="module")
def ridge():
    return pl_ml.train(campaign(300), model="ridge", constants={"eirp_dbm": 50})


@pytest.mark.parametrize("features", [None, ["geometry", "excess-loss"]])
def test_prediction_runs_itm_only_for_a_model_that_learned_from_it(tmp_path, features):
    table, dem = campaign(90), hills(tmp_path)
    model = pl_ml.train(table, dem=dem, features=features)
    X = model.forecast(pl_ml.load_campaign(table, dem=dem)).features.values
    assert "p1812_excess_db" in X
    assert ("itm_excess_db" in X) == bool(features)


@pytest.mark.slow
def test_every_model_gives_the_same_numbers_in_a_new_process_without_torch(tmp_path):
    table, dem = campaign(90), hills(tmp_path)
    table.to_parquet("links.parquet")
    names = [
        "hata",
        "hata-tuned",
        "log-distance",
        "tuned",
        "kriging",
        "auto",
        "lee-fitted",
        "random-walk-network",
        *LEARNERS,
    ]
    models = {
        n: pl_ml.train(table, model=n, dem=dem, out=f"{n}.plml", parameters=QUICK.get(n)) for n in names
    }
    script = (
        f"import sys, pl_ml\nfor n in {names}:\n"
        "    pl_ml.predict(n + '.plml', 'links.parquet', dem='dem.tif', out=n + '.parquet')\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    for name, model in models.items():
        before, after = (
            t.filter(like="predicted")
            for t in (model.predict(table, dem=dem), pd.read_parquet(f"{name}.parquet"))
        )
        pd.testing.assert_frame_equal(before, after, check_exact=True)
        assert zipfile.ZipFile(f"{name}.plml").namelist() == ["model.json", "arrays.safetensors"]


def test_predict_keeps_every_row_and_column_and_says_what_is_wrong(ridge):
    table = campaign(4).assign(note=list("abcd"), flags="mine")
    table.loc[1, "rx_lat"] = np.nan
    table.loc[2, "frequency_mhz"] = 900
    out = ridge.predict(table)
    assert out.note.tolist() == list("abcd")
    assert (out.flags_input == "mine").all()
    assert out.predicted_path_loss_db.isna().tolist() == [False, True, False, False]
    assert out["flags"][1] == "no prediction: no position"
    assert "frequency_mhz outside the training data" in out["flags"][2]
    assert (out.predicted_rx_power_dbm + out.predicted_path_loss_db).dropna().tolist() == pytest.approx(
        [50] * 3
    )


def test_the_interval_covers_about_nine_in_ten_new_links():
    table = campaign(3000, shadow_db=0, noise_db=5)
    out = pl_ml.train(table[:1500], model="tuned").predict(table[1500:])
    assert 0.86 < out.path_loss_db.between(out.predicted_low_db, out.predicted_high_db).mean() < 0.94


def test_a_model_remembers_what_its_campaign_declared():
    table = links(tx_x=500_000, tx_y=5e6, rx_x=500_100 + 50 * np.arange(30), rx_y=5e6).drop(
        columns="frequency_mhz"
    )
    table["path_loss_db"] = 100 + np.arange(30)
    given = {"crs": "EPSG:32633", "constants": {"frequency_mhz": 450}}
    model = pl_ml.train(table, model="tuned", **given)
    pd.testing.assert_frame_equal(model.predict(table), model.predict(table, **given))


def test_terrain_must_be_what_the_model_saw(tmp_path, ridge):
    table, dem = campaign(60), hills(tmp_path)
    with pytest.raises(pl_ml.InputError, match=r"trained with ground profiles \(--dem"):
        pl_ml.train(table, model="ridge", dem=dem).predict(table)
    pd.testing.assert_frame_equal(ridge.predict(table, dem=dem), ridge.predict(table))


def test_a_clutter_class_that_the_new_links_lack_has_no_share(tmp_path):
    clutter = surface(tmp_path / "c.tif", lambda x, y: 1 + (x > 11), 10.97, 48.03, 0.0003, 200)
    table = campaign(100)
    model, west = pl_ml.train(table, model="ridge", clutter=clutter), table.rx_lon < 10.995
    together = model.predict(table, clutter=clutter).predicted_path_loss_db[west]
    assert model.predict(table[west], clutter=clutter).predicted_path_loss_db.tolist() == pytest.approx(
        together.tolist()
    )


def test_damage_anywhere_in_the_file_is_refused_or_harmless(tmp_path, ridge):
    ridge.save(path := tmp_path / "m.plml")
    good, random, table = path.read_bytes(), np.random.default_rng(0), campaign(3)
    for cut in (0, 10, len(good) // 2, len(good) - 5):
        path.write_bytes(good[:cut])
        with pytest.raises(pl_ml.InputError, match="damaged"):
            pl_ml.load_model(path)
    for place in random.integers(0, len(good), 200):
        path.write_bytes(good[:place] + bytes([good[place] ^ 0x55]) + good[place + 1 :])
        try:
            model = pl_ml.load_model(path)
        except pl_ml.InputError:
            continue
        assert model.predict(table).equals(ridge.predict(table))


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.plml", "w") as archive:
        archive.writestr("model.json", json.dumps({"format": 99}))
    with pytest.raises(pl_ml.InputError, match=r"format 99.*Upgrade"):
        pl_ml.load_model(tmp_path / "m.plml")
