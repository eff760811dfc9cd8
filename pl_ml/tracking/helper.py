"""The helper process: it writes runs to the store, and downloads models."""

import getpass
import os
import re
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import mlflow
from filelock import FileLock
from mlflow.entities import Dataset, DatasetInput, InputTag, LoggedModelOutput, Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from pl_ml.core.processes import parent
from pl_ml.tracking import store
from pl_ml.tracking.packaging import Packer
from pl_ml.tracking.records import Answer, Caller, Fetch, Run, SavedModel

# MLflow's limits. It refuses a whole batch for one name or value that breaks them.
_NAME_LENGTH, _VALUE_LENGTH, _TAG_LENGTH = 250, 6000, 5000


def _name(text: str) -> str:
    return re.sub(r"[^\w. -]|^\.", "_", text)[:_NAME_LENGTH]


class _Writer:
    """The first run is the parent of the rest."""

    def __init__(self, caller: Caller, folder: Path) -> None:
        self.notices: list[str] = []
        self._caller = caller
        self._blank = folder / "blank.db"
        self._packer = Packer(folder / "packed")
        self._parent_id: str | None = None
        if caller.tracking_uri is None and not store.DEFAULT.exists():
            with suppress(Exception):  # It is tried again when it is needed, and fails aloud then.
                store.client_of(store.uri_of(self._blank))

    def _turn(self) -> AbstractContextManager[Any]:
        if self._caller.tracking_uri:
            return nullcontext()
        store.DEFAULT.parent.mkdir(exist_ok=True)
        return FileLock(store.DEFAULT.with_name(".lock"))

    def _open(self) -> None:
        if self._caller.tracking_uri is None:
            store.make_default_usable(self._blank, self.notices)
        self._uri = self._caller.tracking_uri or store.uri_of(store.DEFAULT)
        mlflow.set_tracking_uri(self._uri)
        self._client = store.client_of(self._uri)

    def _create(self, name: str, parent_id: str | None) -> str:
        tags = {"mlflow.source.name": "pl-ml", "mlflow.source.type": "LOCAL"}
        with suppress(KeyError, OSError):
            tags["mlflow.user"] = getpass.getuser()
        if parent_id:
            tags["mlflow.parentRunId"] = parent_id
        return self._client.create_run(
            self._experiment_id, tags=tags, run_name=name[:_NAME_LENGTH]
        ).info.run_id

    def _begin(self, run: Run) -> str:
        self._open()
        if not (outer_id := self._caller.run_id or os.environ.get("MLFLOW_RUN_ID")):
            # Beside the database, where MLflow would scatter an mlruns folder in each working directory.
            artifacts = store.beside(self._uri, "artifacts")
            self._experiment_id = store.experiment_id(self._client, artifacts, self.notices)
            return self._create(run.name, None)
        outer = self._client.get_run(outer_id)
        self._experiment_id = outer.info.experiment_id
        if self._caller.run_id or "pl_ml_version" in outer.data.tags:
            return self._create(run.name, outer_id)
        # `mlflow run` has made this run for us. Its parameters cannot be changed.
        run.parameters = {key: value for key, value in run.parameters.items() if key not in outer.data.params}
        return outer_id

    def _log_model(self, saved: SavedModel, run_id: str) -> None:
        model_id = None
        if saved.listed:
            with suppress(MlflowException):  # A server of MLflow 2 has no page of models.
                model_id = self._client.create_logged_model(self._experiment_id, "model", run_id).model_id
        folder = str(self._packer.pack(saved, run_id, model_id))
        if model_id is None:
            self._client.log_artifacts(run_id, folder, "model")
            self._packer.share_wheel(f"{self._client.get_run(run_id).info.artifact_uri}/model")
            return
        self._client.log_model_artifacts(model_id, folder)
        self._client.finalize_logged_model(model_id, "READY")
        self._client.log_outputs(run_id, [LoggedModelOutput(model_id, 0)])

    def _fill(self, run: Run, run_id: str) -> None:
        now_ms = int(time.time() * 1000)
        self._client.log_batch(
            run_id,
            [Metric(_name(name), value, now_ms, step) for name, value, step in run.metrics],
            [Param(_name(name), str(value)[:_VALUE_LENGTH]) for name, value in run.parameters.items()],
            [RunTag(name, value[:_TAG_LENGTH]) for name, value in run.tags.items()],
            synchronous=True,
        )
        if run.dataset:
            used = DatasetInput(Dataset(**run.dataset), [InputTag("mlflow.data.context", "training")])
            self._client.log_inputs(run_id, [used])
        if run.artifacts:
            self._client.log_artifacts(run_id, str(run.artifacts))
        if run.model:
            self._log_model(run.model, run_id)

    def write(self, run: Run) -> str:
        with self._turn():
            run_id = self._create(run.name, self._parent_id) if self._parent_id else self._begin(run)
            self._parent_id = self._parent_id or run_id
            try:
                self._fill(run, run_id)
            except Exception:
                self._client.set_terminated(run_id, "FAILED")
                raise
            self._client.set_terminated(run_id)
        return run_id


def _download(request: Fetch, caller: Caller) -> str:
    if (uri := caller.tracking_uri) is None:
        if not store.DEFAULT.exists():
            raise FileNotFoundError(f"there is no {store.DEFAULT} here")
        uri = store.uri_of(store.upgraded_copy(request.folder.parent) or store.DEFAULT)
    mlflow.set_tracking_uri(uri)
    mlflow.artifacts.download_artifacts(request.uri, dst_path=str(request.folder))
    return str(request.folder)


def _cause(error: Exception) -> str:
    text = str(error).strip()
    if "timed out" in text or "timeout exception" in text:
        return "the server does not answer"
    if "Failed to establish a new connection" in text or "Failed to resolve" in text:
        return "the server cannot be reached"
    if "MLFLOW_ALLOW_FILE_STORE" in text:
        return (
            "MLflow no longer takes a plain folder as its store. Set MLFLOW_TRACKING_URI to a database, such as "
            "sqlite:///mlflow.db, or set MLFLOW_ALLOW_FILE_STORE=true"
        )
    # An address may hold a password.
    return re.sub(r"//[^/@\s]*@", "//", text.split("\n")[0])[:300].rstrip(".") or type(error).__name__


def main() -> None:
    requests, answer = parent()
    caller, folder, writing = next(requests)
    writer = _Writer(caller, folder) if writing else None
    for request in requests:
        try:
            outcome = Answer(writer.write(request) if writer else _download(request, caller))
        except Exception as error:  # Stores fail in many ways, and none may cost a result.
            outcome = Answer(failure=_cause(error))
        if writer:
            outcome.notices, writer.notices = writer.notices, []
        answer(outcome)
