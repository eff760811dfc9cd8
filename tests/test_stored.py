"""What users have stored must open whole in every later release."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pl_ml
from pl_ml.commands.planner.project import read_settings

FIXTURES = Path(__file__).with_name("fixtures")
# Formats 2 and 3 changed only the model file.
INPUTS = FIXTURES / "format-1"


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*/models/*.plml")), ids=lambda path: path.stem)
def test_a_model_file_predicts_what_it_did(file):
    folder = file.parent.parent
    then = pd.read_csv(folder / "predicted.csv")
    now = pl_ml.predict(file, folder / "campaign.toml").head(len(then))
    assert np.allclose(now.predicted_path_loss_db, then[file.stem], atol=0.02)
    assert np.allclose(now.predicted_high_db, then[f"{file.stem}_high"], atol=0.02)


def predicts_as_then(model, name, folder, links=INPUTS / "known_and_new.csv"):
    layers = () if "no-sites" in name else ("dem", "buildings", "clutter")
    rasters = {layer: INPUTS / f"{layer}.tif" for layer in layers}
    then = pd.read_csv(folder / f"{links.stem}_predicted.csv", index_col="model").loc[name]
    now = pl_ml.predict(model, links, **rasters)
    return np.allclose(now[then.columns], then, rtol=0, atol=0.01, equal_nan=True)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("*/*models/*.plml")), ids=lambda path: path.stem)
def test_a_model_file_predicts_what_it_did_for_known_and_new_sites(file):
    assert predicts_as_then(file, file.stem, file.parent.parent)


@pytest.mark.parametrize(
    "file", sorted(FIXTURES.glob("format-[2-9]/*models/*.plml")), ids=lambda path: path.stem
)
def test_a_model_file_predicts_what_it_did_for_a_changed_network(file):
    assert predicts_as_then(file, file.stem, file.parent.parent, FIXTURES / "format-2/changed.csv")


@pytest.mark.slow
def test_the_runs_of_a_store_predict_what_they_did():
    store = shutil.copytree(INPUTS / "mlflow-store", Path("mlflow").absolute())
    with closing(sqlite3.connect(store / "mlflow.db")) as database:
        database.executescript((store / "mlflow.sql").read_text().replace("STORE_URI", store.as_uri()))
    uris = {name for name in pd.read_csv(INPUTS / "known_and_new_predicted.csv").model if ":" in name}
    assert [predicts_as_then(uri, uri, INPUTS) for uri in uris] == [True, True]


def test_a_campaign_file_loads_whole():
    links = pl_ml.load_campaign(INPUTS / "campaign.toml").links
    assert len(links) == 180
    assert links.tx_height_m[links.tx_id == "S1"].eq(35).all()
    assert np.allclose(
        links.path_loss_db, links.tx_power_dbm + 17 - 2 - pd.read_csv(INPUTS / "links.csv").RSRP.to_numpy()
    )


@pytest.mark.slow
def test_an_experiment_file_runs():
    results = pl_ml.run(INPUTS / "experiment.toml", out="out")
    assert [result.folder.name for result in results] == ["study", "link", "screens", "fading"]
    assert all((result.folder / "report.html").exists() for result in results)


@pytest.mark.slow
def test_a_logged_model_loads_in_mlflow():
    import mlflow

    campaign = pl_ml.load_campaign(INPUTS / "campaign.toml")
    rasters = {name: str(INPUTS / f"{name}.tif") for name in ("dem", "buildings", "clutter")}
    logged = mlflow.pyfunc.load_model(str(INPUTS / "mlflow-model"), model_config=rasters)
    then = pd.read_csv(INPUTS / "predicted.csv").tuned
    assert np.allclose(logged.predict(campaign.table.head(len(then))).predicted_path_loss_db, then, atol=0.02)


def test_a_table_of_fits_gives_its_margin():
    assert pl_ml.fade_margin_db(INPUTS / "fits.csv") == pytest.approx(
        pd.read_csv(INPUTS / "fits.csv").margin_db[0], abs=1e-3
    )


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("app-*/app.json")), ids=lambda path: path.parent.name)
def test_the_apps_settings_open_whole(file):
    stored = json.loads(file.read_text(encoding="utf-8"))
    assert read_settings(file.parent).model_dump(include=set(stored)) == stored
