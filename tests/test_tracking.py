import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import requests
from simulated import campaign, hills
from sklearn.tree import DecisionTreeRegressor

import pl_ml

pytestmark = pytest.mark.slow

TRAIN = [sys.executable, "-m", "pl_ml", "train", "links.csv", "--model", "tuned"]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A folder whose default store holds a benchmark and a training run."""
    folder = tmp_path_factory.mktemp("logged")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        table, dem = campaign(80), hills(folder)
        table.to_csv("links.csv", index=False)
        result = pl_ml.benchmark("links.csv", models="mlp,hata", dem=dem, track=True)
        model = pl_ml.train(table, model="ridge", dem=dem, track=True)
    return folder, result, model.predict(table, dem=dem)


def runs_in(folder, monkeypatch, experiment="pl-ml"):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{folder}/mlflow/mlflow.db")
    client = mlflow.MlflowClient()
    found = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    return client, {run.info.run_name: run for run in found}


def copy_store(logged):
    Path("mlflow").mkdir()
    shutil.copy(logged[0] / "mlflow/mlflow.db", "mlflow")


def test_a_benchmark_logs_a_parent_with_the_data_set_and_a_child_for_each_model(logged, monkeypatch):
    import mlflow

    folder, result, _ = logged
    assert {path.name for path in folder.iterdir()} == {"dem.tif", "links.csv", "mlflow"}
    client, runs = runs_in(folder, monkeypatch)
    parent, mlp = runs["benchmark links.csv"], runs["mlp"]
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    assert {runs[name].data.tags["mlflow.parentRunId"] for name in ("mlp", "tuned")} == {parent.info.run_id}
    assert mlp.data.metrics["rmse_db"] == pytest.approx(result.results.set_index("model").rmse_db["mlp"])
    assert {"hidden", "data_digest", "split", "baseline"} <= mlp.data.params.keys()
    assert len(client.get_metric_history(mlp.info.run_id, "validation_curve_db")) > 5
    artifacts = {artifact.path for artifact in client.list_artifacts(parent.info.run_id)}
    assert {"figures", "report.html", "results.csv"} <= artifacts
    dataset = parent.inputs.dataset_inputs[0].dataset
    assert dataset.digest == parent.data.params["data_digest"]
    assert Path(mlflow.data.get_source(dataset).load()) == folder / "links.csv"
    table, dem = pd.read_csv(folder / "links.csv"), str(folder / "dem.tif")
    for name in result.results.model:
        child = mlflow.pyfunc.load_model(f"runs:/{runs[name].info.run_id}/model", model_config={"dem": dem})
        expected = result.refit(name).predict(table, dem=dem).predicted_path_loss_db
        assert child.predict(table).predicted_path_loss_db.tolist() == pytest.approx(
            expected.tolist(), abs=0.01
        )


def test_an_estimator_of_the_users_is_logged_without_a_model(logged, monkeypatch, caplog):
    copy_store(logged)
    caplog.set_level("INFO", "pl_ml")
    monkeypatch.setattr(
        "pl_ml.commands.benchmark.write_benchmark", lambda *_, **__: {}
    )  # It only costs time.
    label, models = "../my <tree>", {"../my <tree>": DecisionTreeRegressor(max_depth=6)}
    table = campaign(200, noise_db=0.1, shadow_db=12)
    result = pl_ml.benchmark(
        table, models=models, split="block", ablate="position", name="Table 2", track=True
    )
    client, runs = runs_in(Path.cwd(), monkeypatch)
    mine = runs[label]
    assert mine.data.tags["mlflow.parentRunId"] == runs["Table 2"].info.run_id
    assert mine.data.params["estimator.max_depth"] == "6"
    assert mine.data.metrics["without_position_diff_db"] == pytest.approx(result.ablation.diff_db.item())
    assert (client.list_artifacts(mine.info.run_id), mine.outputs.model_outputs) == ([], [])
    assert f"its run {mine.info.run_id} holds no model" in caplog.text


def test_a_logged_model_comes_back_by_run_version_and_alias(logged, monkeypatch):
    import mlflow

    folder, _, expected = logged
    client, runs = runs_in(folder, monkeypatch)
    uri, table, dem = f"runs:/{runs['ridge'].info.run_id}/model", campaign(80), str(folder / "dem.tif")
    mlflow.register_model(uri, "town")
    client.set_registered_model_alias("town", "champion", 1)
    loaded = mlflow.pyfunc.load_model("models:/town@champion", model_config={"dem": dem})
    pd.testing.assert_frame_equal(loaded.predict(table), expected)
    assert {"rx_lat", "frequency_mhz"} <= set(loaded.metadata.signature.inputs.input_names())
    assert loaded.predict(loaded.input_example).predicted_path_loss_db.notna().all()
    # Neither whole numbers nor a standard column that training lacked may be lost to the signature.
    other = loaded.predict(table.assign(tx_height_m=30, eirp_w=1000))
    assert (other.predicted_rx_power_dbm + other.predicted_path_loss_db).tolist() == pytest.approx([60] * 80)

    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    monkeypatch.chdir(folder)
    for source in (uri, "models:/town@champion"):
        now = pl_ml.predict(source, table, dem=dem).predicted_path_loss_db
        assert now.tolist() == pytest.approx(expected.predicted_path_loss_db.tolist())


@contextmanager
def serving(uri, variables):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    words = [
        "models",
        "serve",
        "-m",
        uri,
        "--env-manager",
        "local",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    variables = (
        os.environ | variables | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    )
    server = subprocess.Popen([sys.executable, "-m", "mlflow", *words], env=variables)
    try:
        while server.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/invocations"
    finally:
        for process in (*psutil.Process(server.pid).children(recursive=True), server):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        server.wait()


def test_a_logged_model_serves_over_rest_from_its_own_code(logged, monkeypatch):
    import mlflow

    folder, _, expected = logged
    uri = f"runs:/{runs_in(folder, monkeypatch)[1]['ridge'].info.run_id}/model"
    saved = Path(mlflow.artifacts.download_artifacts(uri, dst_path="saved"))
    pins = (saved / "requirements.txt").read_text().split()
    assert all("==" in pin and not pin.startswith(("pl-ml", "torch")) for pin in pins)
    [wheel] = saved.glob("code/*.whl")
    script = f"import mlflow; mlflow.pyfunc.load_model({str(saved)!r}); import pl_ml; print(pl_ml.__file__)"
    assert wheel.name in subprocess.check_output([sys.executable, "-c", script], text=True)

    table = campaign(80)
    with serving(uri, {"SERVING_MODEL_CONFIG": json.dumps({"dem": str(folder / "dem.tif")})}) as address:
        for body in (
            {"dataframe_split": table.to_dict("split", index=False)},
            {"inputs": table.to_dict("list")},
        ):
            answer = requests.post(address, json=body, timeout=200)
            assert answer.ok, answer.text
            rows = answer.json()["predictions"]
            losses_db = [row["predicted_path_loss_db"] for row in rows]
            assert losses_db == pytest.approx(expected.predicted_path_loss_db.tolist(), abs=1e-3)


def test_four_commands_at_once_share_a_new_store_in_any_folder(monkeypatch):
    name = "a%20b #é" if sys.platform == "win32" else "a%20b #é?"
    (folder := Path("50% done", name)).mkdir(parents=True)
    monkeypatch.chdir(folder)
    campaign(40).to_csv("links.csv", index=False)
    jobs = [
        subprocess.Popen([*TRAIN, "--out", f"{i}.plml"], stderr=subprocess.PIPE, text=True) for i in range(4)
    ]
    uris = [re.search(r"runs:/(\w+)/model", job.communicate()[1]) for job in jobs]
    with closing(sqlite3.connect("mlflow/mlflow.db")) as store:
        stored = store.execute(
            "select run_uuid from runs where name = 'tuned' and status = 'FINISHED'"
        ).fetchall()
    assert len(stored) == 4
    assert {uri[1] for uri in uris} == {run_id for (run_id,) in stored}
    assert pl_ml.load_model(uris[0][0]).name == "tuned"
    assert len(list(Path("mlflow/artifacts").rglob("model.plml"))) == 4


def test_mlflows_refusal_of_a_folder_keeps_its_remedy(monkeypatch, tmp_path):
    from mlflow.store.tracking.file_store import FileStore

    from pl_ml.tracking.helper import _cause

    monkeypatch.delenv("MLFLOW_ALLOW_FILE_STORE", raising=False)
    with pytest.raises(Exception, match="filesystem") as refusal:
        FileStore(str(tmp_path))
    assert "sqlite:///mlflow.db, or set MLFLOW_ALLOW_FILE_STORE=true" in _cause(refusal.value)


@pytest.mark.parametrize(("listening", "cause"), [(False, "cannot be reached"), (True, "does not answer")])
def test_a_dead_or_silent_server_warns_and_loses_nothing(monkeypatch, cli, listening, cause):
    campaign(40).to_csv("links.csv", index=False)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
            monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{ours.getsockname()[1]}")
        result = cli(*TRAIN[3:], "--out", "m.plml")
    assert result.exit_code == 0
    assert "MLflow tracking failed" in result.stderr
    assert cause in result.stderr
    assert pl_ml.load_model("m.plml").info["links"] == 40


def test_the_callers_run_gets_ours_as_children_and_stays_as_it_was(logged, tmp_path, monkeypatch):
    import mlflow

    copy_store(logged)
    client, _ = runs_in(tmp_path, monkeypatch)
    with mlflow.start_run(experiment_id=client.create_experiment("mine", str(tmp_path / "mine"))) as outer:
        before = dict(os.environ), mlflow.get_tracking_uri()
        pl_ml.train(campaign(40), model="tuned", track=True)
        assert (dict(os.environ), mlflow.get_tracking_uri()) == before
        assert mlflow.active_run().info.run_id == outer.info.run_id
    runs = runs_in(tmp_path, monkeypatch, "mine")[1]
    assert runs["train the table"].data.tags["mlflow.parentRunId"] == outer.info.run_id


def test_a_deleted_experiment_and_mlflows_variables(logged, tmp_path, monkeypatch, caplog):
    copy_store(logged)
    client, _ = runs_in(tmp_path, monkeypatch)
    client.delete_experiment(client.get_experiment_by_name("pl-ml").experiment_id)
    pl_ml.train(campaign(40), model="tuned", track=True)
    assert "tuned" in runs_in(tmp_path, monkeypatch, "pl-ml 2")[1]
    assert "was deleted" in caplog.text

    monkeypatch.setenv(
        "MLFLOW_EXPERIMENT_ID", chosen := client.create_experiment("by id", str(tmp_path / "id"))
    )
    pl_ml.train(campaign(40), model="tuned", track=True)
    assert "tuned" in runs_in(tmp_path, monkeypatch, "by id")[1]

    monkeypatch.setenv("MLFLOW_RUN_ID", made := client.create_run(chosen).info.run_id)
    client.log_param(made, "split", "as the project file has it")
    pl_ml.train(campaign(40), model="tuned", track=True)
    assert client.get_run(made).data.params["links"] == "40"


def test_a_store_of_an_older_mlflow_is_upgraded_and_kept_beside_it(caplog):
    from alembic.command import upgrade
    from mlflow.store.db.utils import InitialBase, _get_alembic_config
    from sqlalchemy import NullPool, create_engine

    Path("mlflow").mkdir()
    uri, of_mlflow_3_1 = "sqlite:///mlflow/mlflow.db", "bda7b8c39065"
    InitialBase.metadata.create_all(create_engine(uri, poolclass=NullPool))
    upgrade(_get_alembic_config(uri), of_mlflow_3_1)
    pl_ml.train(campaign(40), model="tuned", track=True)
    assert "which an older MLflow made" in caplog.text
    [backup] = Path("mlflow").glob("mlflow-before-*.db")
    with closing(sqlite3.connect(backup)) as old, closing(sqlite3.connect("mlflow/mlflow.db")) as new:
        assert old.execute("select version_num from alembic_version").fetchall() == [(of_mlflow_3_1,)]
        assert ("tuned",) in new.execute("select name from runs").fetchall()


def test_a_store_of_a_newer_mlflow_is_left_as_it_is(logged, caplog):
    copy_store(logged)
    with closing(sqlite3.connect("mlflow/mlflow.db")) as store, store:
        store.execute("update alembic_version set version_num = 'ffffffffffff'")
    before = Path("mlflow/mlflow.db").read_bytes()
    pl_ml.train(campaign(40), model="tuned", track=True)
    assert "a newer MLflow" in caplog.text
    assert Path("mlflow/mlflow.db").read_bytes() == before
