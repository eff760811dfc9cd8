import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from simulated import ROOT, campaign
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import ExtraTreeRegressor

import pl_ml
from pl_ml import InputError, learn
from pl_ml.features.catalogue import BUILDERS
from pl_ml.learn.own import OwnModel

TABLE = campaign(120)


class Answers(RegressorMixin, BaseEstimator):
    def __init__(self, answer=np.zeros):
        self.answer = answer

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.answer(len(X))


@pytest.fixture(autouse=True)
def _no_data_curve(monkeypatch):
    """That figure only costs time here."""
    monkeypatch.setattr("pl_ml.evaluate.data_curve._SHARES", ())


def test_the_example_of_the_manual_runs(monkeypatch):
    monkeypatch.setitem(BUILDERS, "grid", None)  # So that it is gone afterwards.
    monkeypatch.setattr("pl_ml.report.style.draw", lambda paint: b"")  # The pictures only cost time.
    bearing_deg = pl_ml.feature_table(TABLE).bearing_deg
    streets_db = np.abs((bearing_deg + 45) % 90 - 45)
    table = TABLE.drop(columns="route").assign(path_loss_db=TABLE.path_loss_db + streets_db)
    table.to_csv("links.csv", index=False)
    [text] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/evaluation.md").read_text("utf-8"), re.S)
    exec(text, names := {})
    result = names["result"]
    mine = result.results.iloc[0]
    assert f"\nmine & ${mine.rmse_db:.2f}$ & " in Path("paper/results.tex").read_text("utf-8")
    assert result.ablation.diff_low_db.item() > 0
    assert result.importance.index[0] == "grid_angle_deg"
    page = Path("paper/report.html").read_text("utf-8")
    assert "pl-ml train" not in page
    assert "mine is an estimator of your own" in page


@pytest.mark.parametrize("choices", [{"intervals": True}, {"baseline": "none"}, {"split": "site"}])
def test_an_estimator_is_treated_as_our_learners_are(choices):
    result = pl_ml.benchmark(TABLE, models={"ours": "ridge", "mine": learn.Ridge()}, folds=2, **choices)
    for ending in ("", "_low_db") if "intervals" in choices else ("",):
        found = result.predictions
        assert found[f"mine{ending}"].tolist() == pytest.approx(found[f"ours{ending}"].tolist(), abs=0.01)
    assert "mine" in set(result.importance_table.model)


def test_a_pipeline_picks_unscaled_columns_by_name_and_learns_the_loss_itself():
    picked = make_column_transformer((FunctionTransformer(np.log10), ["distance_km"]))
    line = make_pipeline(picked, LinearRegression())
    found = pl_ml.benchmark(TABLE, models={"line": line}, baseline="none", features="distance_km").predictions
    held, x = found.held_out_fold == 0, np.log10(found.distance_km)
    expected_db = np.polyval(np.polyfit(x[~held], found.path_loss_db[~held], 1), x[held])
    assert found.line[held].tolist() == pytest.approx(expected_db)


def test_the_users_object_is_untouched_and_the_run_repeats():
    tree = ExtraTreeRegressor()
    before = dict(vars(tree))
    first, second = (pl_ml.benchmark(TABLE, models={"tree": tree}, folds=2) for _ in range(2))
    assert vars(tree) == before
    assert first.predictions.tree.equals(second.predictions.tree)


@pytest.mark.parametrize("routing", [False, True])
def test_a_grouped_search_gets_the_groups(routing):
    search = make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [1]}, cv=GroupKFold(2)))
    with sklearn.config_context(enable_metadata_routing=routing):
        result = pl_ml.benchmark(TABLE, models={"searched": search}, folds=2)  # It fails without them.
    assert result.predictions.searched.notna().all()


def test_the_callers_settings_of_scikit_learn_go_with_the_estimator():
    with sklearn.config_context(enable_metadata_routing=True):
        model = OwnModel("mine", RidgeCV(cv=GroupKFold(2)), None, ["log_distance_km"])
    X = pl_ml.feature_table(TABLE)
    as_in_a_worker = pickle.loads(pickle.dumps(clone(model)))
    assert as_in_a_worker.fit(X, TABLE.path_loss_db, TABLE.route).score(X, TABLE.path_loss_db) > 0.5


def test_an_estimator_that_needs_many_rows_only_shortens_the_data_curve(monkeypatch):
    monkeypatch.setattr("pl_ml.evaluate.data_curve._SHARES", [0.3])
    result = pl_ml.benchmark(TABLE, models={"near": KNeighborsRegressor(50)}, folds=2)
    curve = result.by_amount.query("model == 'near'")
    assert curve.rmse_db.notna().tolist() == (curve.links >= 50).tolist()
    assert curve.rmse_db.isna().any()


def test_a_refitted_estimator_predicts_and_is_never_saved(tmp_path):
    result = pl_ml.benchmark(TABLE, models={"mine": DummyRegressor(strategy="constant", constant=2)}, folds=2)
    mine, tuned = result.refit("mine"), result.refit("tuned")
    above_db = mine.predict(TABLE).predicted_path_loss_db - tuned.predict(TABLE).predicted_path_loss_db
    assert (mine.name, above_db.tolist()) == ("mine", pytest.approx([2] * 120, abs=0.02))
    with pytest.raises(InputError, match="'mine' holds an estimator of your own"):
        mine.save("mine.plml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (LogisticRegression(), "is a classifier"),
        (make_pipeline(StandardScaler()), "lacks fit, predict"),
        (Ridge, "is the class Ridge"),
        (None, "is no regressor"),
        (learn.Tuned(), "would ignore baseline"),
        (FrozenEstimator(DummyRegressor().fit([[0]], [0])), "is frozen"),
        (Ridge(alpha=-1), "failed to fit .*alpha"),
        (Answers(lambda count: 1 / 0), "failed to predict .ZeroDivisionError"),
        (Answers(lambda count: np.full(count, np.nan)), "predicted NaN"),
        (Answers(lambda count: np.zeros(1)), r"shape \(1,\)"),
    ],
)
def test_a_faulty_estimator_is_named(estimator, cause):
    with pytest.raises(InputError, match=f"'mine' .*{cause}"):
        pl_ml.benchmark(TABLE, models={"mine": estimator}, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ({"ridge": Ridge()}, "name of another model"),
        ({"tuned": "hata"}, "name of another model"),
        ({"path_loss_db": Ridge()}, "name of a column"),
        ({"a": Ridge(), "a_low_db": "hata"}, "name of a column"),
        ({"two\nlines": Ridge()}, "one line of text"),
        ({3: Ridge()}, "one line of text"),
        ({"mine": "hatta"}, "Did you mean hata"),
        ([Ridge(), "hata"], "needs a label"),
        (make_pipeline(Ridge()), "needs a label"),
    ],
)
def test_a_bad_label_is_refused_before_the_data_is_read(models, cause):
    with pytest.raises(InputError, match=cause):
        pl_ml.benchmark("absent.csv", models=models)


def test_an_estimator_that_a_cluster_could_not_get_is_refused_before_the_data_is_read():
    with pytest.raises(InputError, match="'mine' cannot be sent"):
        pl_ml.benchmark("absent.csv", models={"mine": Answers(lambda count: 0)}, scheduler="unused")


def test_a_label_does_not_overwrite_a_column_of_the_users():
    found = pl_ml.benchmark(TABLE.assign(a=7), models={"a": "tuned", "a_input": "tuned"}).predictions
    assert found.a_input_input.eq(7).all()
    pd.testing.assert_series_equal(found.a, found.a_input, check_names=False)
