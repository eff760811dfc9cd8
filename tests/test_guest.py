"""The library inside someone else's program."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from simulated import campaign, hills

import pl_ml
from pl_ml.core import jit, pool
from pl_ml.core.threads import limit_threads

pytestmark = pytest.mark.slow

PROGRAM = """
import multiprocessing, os, random
import joblib, numpy as np, sklearn.ensemble, threadpoolctl, torch
from simulated import campaign
import pl_ml

def work(_=None):
    losses = pl_ml.predict("itm", campaign(2000), dem="dem.tif").predicted_path_loss_db.tolist()
    for name in ("boosting", "knn", "mlp"):
        model = pl_ml.train(campaign(120), model=name, parameters={"epochs": 2} if name == "mlp" else {})
        losses += model.predict(campaign(20)).predicted_path_loss_db.tolist()
    return losses

def state():
    threads = sorted((pool["filepath"], pool["num_threads"]) for pool in threadpoolctl.threadpool_info())
    seeds = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    return dict(os.environ), threads, torch.get_num_threads(), torch.is_grad_enabled(), seeds

if __name__ == "__main__":
    torch.set_grad_enabled(False)
    before = state()
    ours = work()
    pl_ml.benchmark(campaign(60), models="mlp", parameters={"epochs": 2})
    assert state() == before
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as children:
            np.testing.assert_allclose(children.apply_async(work).get(200), ours, atol=1e-3)
    for backend in ("threading", "loky"):
        for theirs in joblib.Parallel(2, backend=backend)(joblib.delayed(work)() for _ in range(2)):
            np.testing.assert_allclose(theirs, ours, atol=1e-3)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_it_works_under_fork_spawn_threads_and_joblib_and_leaves_the_callers_state(tmp_path):
    hills(tmp_path)
    Path("program.py").write_text(PROGRAM)
    # With one thread, OpenMP would have no pool for a fork to break.
    variables = os.environ | {"PYTHONPATH": str(Path(__file__).parent), "OMP_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "program.py"], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_one_threads_silence_hides_nothing_of_another(caplog):
    from pl_ml.core.progress import silence
    from pl_ml.model.stream import log

    with silence(), ThreadPoolExecutor(1) as other:
        log.warning("ours")
        other.submit(log.warning, "theirs").result()
    assert caplog.messages == ["theirs"]


def test_helpers_give_a_benchmark_the_results_of_one_core(monkeypatch):
    table = campaign(300)
    with limit_threads(1):
        alone = pl_ml.benchmark(table, models="extra-trees,boosting")
    monkeypatch.setattr(pool, "_START_AFTER_S", -1)
    with limit_threads(2):
        shared = pl_ml.benchmark(table, models="extra-trees,boosting")
    assert shared.predictions.equals(alone.predictions)


@pytest.mark.parametrize("model", ["itm", "p1812"])
def test_plain_python_and_compiled_code_agree(tmp_path, monkeypatch, model):
    table, dem = campaign(30), hills(tmp_path)
    losses_db = []
    for plain in (True, False):
        monkeypatch.setattr(jit.Kernel, "_is_small", lambda *_, plain=plain: plain)
        losses_db.append(pl_ml.predict(model, table, dem=dem).predicted_path_loss_db)
    assert np.allclose(*losses_db, rtol=0, atol=1e-3)
