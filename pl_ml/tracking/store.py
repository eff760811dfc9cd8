"""In the helper process: the default store, and the experiment to log to."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

import mlflow
from mlflow.exceptions import MlflowException
from mlflow.store.db.utils import _get_latest_schema_revision
from sqlalchemy import URL, make_url

from pl_ml.core.files import atomic_file

# Relative, so that no character of the working folder's name can upset the URI.
DEFAULT = Path("mlflow/mlflow.db")


def uri_of(database: Path) -> str:
    return URL.create("sqlite", database=database.as_posix()).render_as_string()


def beside(uri: str, name: str) -> Path | None:
    """A path in the folder of a SQLite store."""
    return Path(make_url(uri).database or "").with_name(name) if uri.startswith("sqlite:///") else None


def client_of(uri: str) -> Any:
    client = mlflow.MlflowClient(uri)
    if uri.startswith("sqlite:"):
        client.search_experiments(max_results=1)  # Makes the tables, or finds that they are out of date.
    return client


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _is_current(database: Path) -> bool:
    """Asked of the file itself. MLflow's client would upgrade it in place, with no backup, if it lacked a table."""
    with closing(sqlite3.connect(database, timeout=20)) as store:
        if not store.execute("select 1 from sqlite_master where name = 'alembic_version'").fetchone():
            return False
        versions = store.execute("select version_num from alembic_version").fetchall()
    return versions == [(_get_latest_schema_revision(),)]


def upgraded_copy(scratch: Path) -> Path | None:
    """The default store in this MLflow's form, if another version made it."""
    if _is_current(DEFAULT):
        return None
    _copy(DEFAULT, copy := scratch / "upgraded.db")
    upgrade = [sys.executable, "-m", "mlflow", "db", "upgrade", uri_of(Path(copy.name))]
    if subprocess.run(
        upgrade, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, check=False
    ).returncode:
        raise RuntimeError(
            f"a newer MLflow than {mlflow.__version__} made {DEFAULT}: upgrade the package mlflow"
        )
    return copy


def make_default_usable(blank: Path, notices: list[str]) -> None:
    """Put the `blank` store in place if there is none. Made there, a kill could leave it half built."""
    if not DEFAULT.exists() or not DEFAULT.stat().st_size:
        client_of(uri_of(blank))
        with atomic_file(DEFAULT) as scratch:
            shutil.copyfile(blank, scratch)
    elif upgraded := upgraded_copy(blank.parent):
        backup = DEFAULT.with_name(f"mlflow-before-{mlflow.__version__}.db")
        with atomic_file(backup) as scratch:
            _copy(DEFAULT, scratch)
        _copy(upgraded, DEFAULT)
        notices.append(f"Upgraded {DEFAULT}, which an older MLflow made. {backup} is the store as it was.")


def experiment_id(client: Any, artifacts: Path | None, notices: list[str]) -> str:
    if stated := os.environ.get("MLFLOW_EXPERIMENT_ID"):
        return stated
    wanted = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "pl-ml"
    # A deleted experiment keeps its name, and takes no runs.
    for number in count(1):
        name = wanted if number == 1 else f"{wanted} {number}"
        found = client.get_experiment_by_name(name)
        if found is None:
            break
        if found.lifecycle_stage == "active":
            return found.experiment_id
    if name != wanted:
        notices.append(f"MLflow's experiment {wanted!r} was deleted, so runs now go to {name!r}.")
    try:
        return client.create_experiment(name, artifacts and artifacts.absolute().as_uri())
    except MlflowException:
        if found := client.get_experiment_by_name(name):  # Another command made it just now.
            return found.experiment_id
        raise
