import numpy as np
import pytest
from simulated import campaign
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.svm import SVR as ReferenceSVR

import pl_ml
from pl_ml import learn
from pl_ml.learn.groups import group_folds, validation_rows
from pl_ml.model.catalogue import LEARNERS


def wave(rows=400, seed=0):
    x = np.random.default_rng(seed).uniform(-2, 2, (rows, 3)).astype(np.float32)
    return x, 100 + 8 * x[:, 0] + 5 * np.sin(2 * x[:, 1])


@pytest.mark.parametrize("name", LEARNERS)
def test_each_learner_works_in_scikit_learn_and_repeats_itself(name):
    x, y = wave()
    learner = LEARNERS[name](**{"epochs": 300} if name == "natal-mlp" else {})
    assert cross_val_score(learner, x, y, groups=np.arange(400) // 20, cv=GroupKFold(2)).min() > 0.8
    assert (clone(learner).fit(x, y).predict(x) == clone(learner).fit(x, y).predict(x)).all()


@pytest.mark.parametrize("name", LEARNERS)
def test_each_learner_survives_a_constant_target(name):
    assert LEARNERS[name]().fit(wave(6)[0], np.full(6, 90.0)).predict(wave(3, 1)[0]) == pytest.approx(
        90, abs=0.5
    )


@pytest.mark.parametrize(
    "learner", [learn.RandomForest(), learn.ExtraTrees(), learn.Boosting(rounds=30, early_stopping=False)]
)
def test_flat_trees_predict_what_scikit_learn_does(learner):
    x, y = wave()
    x = x.round(1)  # Ties with the thresholds are the hard case.
    learner.fit(x, y)
    rounds = [30] if isinstance(learner, learn.Boosting) else []
    reference = learner._grow(learner._standardise(x), y.astype(float) - learner.y_mean_, *rounds)
    new = np.vstack([x, wave(300, 1)[0].round(2)])
    assert learner.predict(new) == pytest.approx(
        reference.predict(learner._standardise(new)) + y.mean(), abs=1e-3
    )


def test_stored_support_vectors_predict_what_scikit_learn_does():
    x, y = wave()
    scaled = (x - x.mean(axis=0)) / x.std(axis=0)
    expected = ReferenceSVR(C=10, epsilon=2, gamma=1 / 3).fit(scaled, y).predict(scaled)
    assert learn.SVR().fit(x, y).predict(x) == pytest.approx(expected, abs=0.02)


def test_a_learner_that_subsamples_says_so():
    assert learn.SVR(max_rows=50).fit(*wave()).summary().notes == [
        "fitted on a random 50 of the training rows"
    ]


def test_the_thesis_network_backpropagates_the_true_gradient():
    random, network = np.random.default_rng(0), learn.NatalMLP(hidden=3)
    x, y, weights = random.normal(size=(7, 4)), random.normal(size=7), random.normal(size=(1, 16))
    numeric = [
        (network._backward(x, y, weights + step)[0] - network._backward(x, y, weights - step)[0]).item()
        / 2e-6
        for step in 1e-6 * np.eye(16)
    ]
    assert network._backward(x, y, weights)[1][0] == pytest.approx(numeric, abs=1e-6)


def test_the_thesis_network_stops_at_its_error_goal():
    x, y = wave(8)
    network = learn.NatalMLP(error_goal=1e-4).fit(x, y)
    assert network.runs_at_goal_ == 5
    assert np.sqrt(np.mean((network.predict(x) - y) ** 2)) <= 0.01 * np.ptp(y) / 2


def test_the_mlp_stops_early_on_noise_that_is_shared_within_groups():
    random = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 20)
    x, y = random.normal(size=(40, 5))[groups], random.normal(0, 8, 40)[groups]
    grouped, leaky = learn.MLP().fit(x, y, groups), learn.MLP().fit(x, y)
    assert min(leaky.summary().curves["validation"]) < 0.5 * min(grouped.summary().curves["validation"])
    assert len(grouped.summary().curves["validation"]) < grouped.epochs


def test_folds_keep_groups_whole_and_are_never_empty():
    random = np.random.default_rng(0)
    for seed in range(30):
        groups = random.zipf(1.5, random.integers(5, 300)) % 40
        fold = group_folds(groups, 5, seed)
        assert len(set(zip(groups, fold, strict=True))) == len(set(groups))
        assert set(fold) == set(range(min(5, len(set(groups)))))
        assert 0 < validation_rows(groups, seed).sum() < len(groups)


def test_tuned_recovers_slope_pattern_and_offsets_and_gives_a_stranger_none():
    table = campaign(3000, shadow_db=0, noise_db=0)
    X = pl_ml.feature_table(table)
    y = 100 + 31 * X.log_distance_km + 0.8 * X.azimuth_loss_db + X.tx_id.map({"S0": -4, "S1": 0, "S2": 4})
    tuned = learn.Tuned().fit(X, y)
    assert tuned.predict(X) == pytest.approx(y, abs=0.1)
    own = X[X.tx_id == "S2"]
    stranger = own.assign(tx_id="new", tx_lat=own.tx_lat + 0.03)
    assert tuned.predict(own) - tuned.predict(stranger) == pytest.approx(4, abs=0.1)
    assert tuned.predict(own.drop(columns="tx_id")) == pytest.approx(tuned.predict(own))


def test_tuned_keeps_hatas_frequency_law_where_the_campaign_is_silent():
    table = campaign(200)
    model = pl_ml.train(table, model="tuned")
    change = (
        model.predict(table.assign(frequency_mhz=180)).predicted_path_loss_db
        - model.predict(table).predicted_path_loss_db
    )
    assert change.mean() == pytest.approx(-26.16, abs=0.05)
    # A fifth of each transmitter's offset fades over the decade.
    assert change.std() < 0.5


def test_tuning_a_formula_fits_offset_and_slope():
    X = pl_ml.feature_table(campaign(100))
    y = 120 + 27 * X.log_distance_km
    assert learn.Classical("hata", tune=True).fit(X, y).predict(X) == pytest.approx(y, abs=1e-3)
    assert learn.Classical("log-distance").fit(X, y).parameters_["exponent"] == pytest.approx(2.7, abs=1e-4)
