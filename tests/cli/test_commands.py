import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import ROOT, campaign

from pl_ml.commands.experiments import FORMAT, Experiment
from pl_ml.core.files import atomic_file, atomic_folder
from pl_ml.formats.toml_files import read_toml


def test_help_imports_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pl_ml", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "benchmark" in shown.stdout
    assert "typer" in imported
    assert not imported & {"torch", "mlflow", "pandas", "sklearn"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "coverage itm sites.csv --radius-km 1 --formats tif --out map",
        "predict itm links.csv --out predicted.csv",
    ],
)
def test_a_formula_imports_no_learner_and_no_plotting(command):
    np.full((1201, 1201), 100, ">i2").tofile("N44W072.hgt")
    site = {"tx_lat": 44.5, "tx_lon": -71.5, "tx_height_m": 30, "rx_height_m": 2, "frequency_mhz": 900}
    sites = pd.DataFrame([site | {"tx_id": "A", "eirp_dbm": 55}])
    sites.to_csv("sites.csv", index=False)
    sites.assign(rx_lat=44.52, rx_lon=-71.5).to_csv("links.csv", index=False)
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pl_ml", *command.split(), "--dem", "N44W072.hgt"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in shown.stderr.splitlines()}
    assert "rasterio" in imported
    assert not imported & {"sklearn", "torch", "mlflow", "matplotlib"}


def test_a_folder_named_coverage_breaks_no_import():
    Path("coverage").mkdir()
    assert not subprocess.run(
        [sys.executable, "-c", "import pl_ml; pl_ml.map_coverage"], check=False
    ).returncode


def test_a_narrow_code_page_prints_what_it_can():
    command, narrow = (
        [sys.executable, "-m", "pl_ml", "models", "itm-area"],
        os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert b"roughness ?h" in subprocess.run(command, env=narrow, capture_output=True, check=True).stdout


def test_benchmark_train_and_predict(cli):
    campaign(100).drop(columns="frequency_mhz").to_csv("links.csv", index=False)
    common = ["--set", "frequency_mhz=1800", "--no-track"]
    result = cli("benchmark", "links.csv", "--models", "ridge", "--out", "b", *common)
    assert "Terrain: none" in result.stderr
    assert "4 routes" in result.stderr
    assert list(pd.read_csv("b/results.csv"))[:7] == [
        "model",
        "kind",
        "rmse_db",
        "mae_db",
        "bias_db",
        "std_db",
        "n",
    ]
    assert len(pd.read_parquet("b/predictions.parquet")) == 100
    assert (
        cli("train", "links.csv", "--model", "knn", "--set", "neighbours=3", "--out", "m", *common).exit_code
        == 0
    )
    assert cli("predict", "m", "links.csv", "--out", "p.csv").exit_code == 0
    assert list(pd.read_csv("p.csv"))[-4:] == [
        "predicted_path_loss_db",
        "predicted_low_db",
        "predicted_high_db",
        "flags",
    ]


def test_a_classical_model_needs_only_its_own_columns(cli):
    Path("links.csv").write_text("distance_km\n1\n")
    cli(
        "predict",
        "free-space",
        "links.csv",
        "--set",
        "frequency_mhz=1000",
        "--set",
        "eirp_dbm=30",
        "--out",
        "p.csv",
    )
    assert pd.read_csv("p.csv").predicted_rx_power_dbm[0] == pytest.approx(30 - 92.448, abs=1e-3)


def test_models(cli):
    assert "cost231-wi" in cli("models").stdout
    assert all(word in cli("models", "hata").stdout for word in ("suburban", "150 to 1500", "Martins"))


TABLE = campaign(40)
FAULTS = {
    "no column frequency_mhz": TABLE.drop(columns="frequency_mhz"),
    "no column path_loss_db": TABLE.drop(columns="path_loss_db"),
    "no link budget": TABLE.assign(rx_power_dbm=-80).drop(columns="path_loss_db"),
    "row 4, column path_loss_db: 'oops'": TABLE.assign(path_loss_db=[100, 101, "oops", *range(100, 137)]),
    "too few rows": TABLE[:2],
    "too few groups": TABLE.assign(route="A"),
    "is empty": pd.DataFrame(),
}


def refused(result, message):
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("Error:") == 1
    assert [path.name for path in Path().iterdir()] == ["links.csv"]


@pytest.mark.parametrize("command", ["benchmark", "train"])
@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_table_gives_status_2_and_no_output(cli, command, message):
    FAULTS[message].to_csv("links.csv", index=False)
    refused(cli(command, "links.csv", "--split", "route", "--out", "out/deep"), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark links.csv --out o --models hatta", "Did you mean hata"),
        ("benchmark links.csv --out o --set hiden=3", "Did you mean hidden"),
        ("benchmark links.csv --out o --set hidden=0", "hidden cannot be '0'"),
        ("benchmark links.csv --out o --set environment=suburbs", "Did you mean suburban"),
        ("benchmark links.csv --out o --set hidden", "NAME=VALUE"),
        ("benchmark links.csv --out o --split column:rute", "Did you mean route"),
        ("benchmark links.csv --out o --split blocks", "unknown split"),
        ("benchmark links.csv --out o --features profile", "--dem"),
        ("benchmark links.csv --out links.csv", "is a file"),
        ("train links.csv --out links.csv", "one of the inputs"),
        ("train links.csv --out o --baseline mlp", "unknown baseline"),
        ("predict hata links.csv --out links.csv", "one of the inputs"),
        ("predict hata links.csv --out o.doc", ".csv or .parquet"),
        ("predict mlp links.csv --out o.csv", "must be trained first"),
        ("predict links.csv links.csv --out o.csv", "not a pl-ml model"),
        ("predict runs:/abc/model links.csv --out o.csv", "cannot fetch"),
        ("models okumra-hata", "Did you mean"),
        ("predict xia links.csv --out o.csv --set roof_hight_m=9", "Did you mean roof_height_m"),
        ("predict walfish links.csv --out o.csv", "Did you mean walfisch-bertoni"),
        ("predict knife-edge links.csv --out o.csv", "needs terrain profiles"),
        ("predict escudero links.csv --out o.csv --set coefficients=1,x", "coefficients cannot be"),
        ("predict okumura links.csv --out o.csv --set curves=links.csv", "not a table of Okumura's curves"),
        ("link --frequency-mhz 900 --tx 1,2 --rx 1,3", "needs terrain"),
        ("link --frequency-mhz 900 --tx north --rx 1,3", "not a position"),
        ("link --frequency-mhz 900 --models hatta", "Did you mean hata"),
        ("convert --frequency-mhz 900 --path-loss-db 100", "--eirp-dbm"),
        ("run gone.toml", "cannot read"),
    ],
)
def test_a_bad_command_gives_status_2_and_no_output(cli, arguments, message):
    TABLE.to_csv("links.csv", index=False)
    before = Path("links.csv").read_bytes()
    refused(cli(*arguments.split()), message)
    assert Path("links.csv").read_bytes() == before


def test_a_sweep_varies_only_the_models_that_take_the_parameter(cli):
    TABLE.to_csv("links.csv", index=False)
    Path("e.toml").write_text(
        '[[study]]\nname = "s"\ndata = "links.csv"\nmodels = ["knn"]\nsweep = { neighbours = [1, 5] }'
    )
    cli("run", "e.toml", "--no-track")
    results = pd.read_csv("out/e/s/results.csv")
    assert set(results.model) == {"knn neighbours=1", "knn neighbours=5", "tuned"}
    assert results.rmse_db.is_unique


@pytest.mark.parametrize("path", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda path: path.name)
def test_the_shipped_experiments_are_valid(path):
    experiment = read_toml(path, Experiment, FORMAT)
    assert experiment.study or experiment.link or experiment.screens or experiment.fading


@pytest.mark.parametrize(("writer", "target"), [(atomic_file, "o/a"), (atomic_folder, "o")])
def test_an_interrupted_write_leaves_the_old_output(writer, target):
    Path("o").mkdir()
    Path("o/a").write_text("old")

    def interrupted():
        with writer(Path(target)) as scratch:
            (scratch / "a" if scratch.is_dir() else scratch).write_text("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in Path("o").iterdir()] == ["old"]
