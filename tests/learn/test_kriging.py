import numpy as np
import pytest
from simulated import links

import pl_ml
from pl_ml.learn import Kriging
from pl_ml.learn.spatial import covariance, likelihood, solve
from pl_ml.learn.spatial.quadtree import CELLS, EAST, NORTH, VALUE, neighbourhoods, running_sums, z_order


def tree(place_m, value):
    codes = z_order(place_m, 5.0)
    order = np.unique(codes, return_index=True)[1]
    return (
        codes[order],
        running_sums(np.column_stack([place_m, value, np.ones(len(value))]), order),
        place_m[order],
        value[order],
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("gap", [-1, 0, 4])
def test_neighbours_account_for_every_cell_outside_the_gap_once(seed, gap):
    random = np.random.default_rng(seed)
    codes, sums, place_m, value = tree(
        random.normal(0, 10 ** random.uniform(1, 4), (500, 2)), random.normal(size=500)
    )
    query, slices = np.append(place_m[7], [0, 0]), np.array([[0, len(codes), 0, 0]])
    near, counts = neighbourhoods(
        codes, sums, slices, query[None], codes[7:8], np.array([gap]), True, 200, 60
    )
    near = near[0, : counts[0]]
    outside = np.full(len(codes), True) if gap < 0 else codes >> 2 * gap != codes[7] >> 2 * gap
    assert near[:, CELLS].sum() == outside.sum()
    assert near[:, CELLS] @ near[:, VALUE] == pytest.approx(value[outside].sum())
    assert (np.hypot(near[0, EAST] - query[0], near[0, NORTH] - query[1]) < 1e-3) == (gap < 0)


def test_a_querys_neighbours_do_not_depend_on_the_queries_before_it():
    random = np.random.default_rng(0)
    codes, sums, place_m, _ = tree(random.normal(0, 3000, (20_000, 2)), random.normal(size=20_000))
    at = random.integers(len(codes), size=500)
    slices = np.repeat(
        [[0, len(codes), 0, 0], [0, len(codes), 100, 9000], [0, 0, 0, 0]], [400, 90, 10], axis=0
    )
    asked = slices, np.hstack([place_m[at], 0 * place_m[at]]), codes[at], random.integers(-1, 6, 500)
    together, _ = neighbourhoods(codes, sums, *asked, True, 40, 60)
    alone = [neighbourhoods(codes, sums, *(a[[q]] for a in asked), True, 40, 60)[0][0] for q in range(500)]
    assert np.array_equal(together, alone)


def test_kriging_and_its_likelihood_match_the_textbook_equations():
    random = np.random.default_rng(0)
    codes, sums, place_m, value = tree(random.uniform(-300, 300, (25, 2)), random.normal(0, 5, 25))
    weights, query = np.zeros(covariance.SHAPES), np.array([[10.0, 20, 900, 0]])
    weights[1], weights[covariance.READING_NUGGET] = 30, 4  # A range of 200 m.
    everything = np.vstack([place_m, query[:, :2]])
    apart = np.linalg.norm(everything[:, None] - everything, axis=2)
    matrix = 30 * np.exp(-apart / 200) + 4 * np.eye(26)
    gain = np.linalg.solve(matrix[:-1, :-1], matrix[-1, :-1])
    slices, gaps = np.array([[0, 25, 0, 0]]), np.array([-1])
    mean, std, nearest = solve.krige(codes, sums, slices, query, gaps, gaps, weights, 5.0, 40, 60)[0]
    assert (mean, std**2) == pytest.approx((gain @ value, 34 - gain @ matrix[-1, :-1]), abs=0.1)
    assert nearest == pytest.approx(apart[-1, :-1].min())

    near, counts = neighbourhoods(codes, sums, slices, query, gaps, gaps, True, 12, 12)
    weights = random.uniform(1, 5, covariance.SHAPES)

    def surprise(weights):
        return likelihood.negative_log_likelihood(near, counts, query, np.array([7.0]), weights, 5.0)[0]

    numeric = [
        (surprise(weights + step)[-1] - surprise(weights - step)[-1]) / 2e-4
        for step in 1e-4 * np.eye(len(weights))
    ]
    assert surprise(weights)[:-1] == pytest.approx(numeric, abs=1e-5)


@pytest.mark.slow
def test_simulated_shadowing_is_recovered_and_the_variance_is_honest():
    random = np.random.default_rng(1)
    place_m = random.uniform(0, 1200, (3000, 2))
    covariance = 36 * np.exp(-np.linalg.norm(place_m[:, None] - place_m, axis=2) / 60) + 4 * np.eye(3000)
    loss_db = 120 + np.linalg.cholesky(covariance) @ random.normal(size=3000)
    table = links(tx_x=500_600, tx_y=5e6 + 600, rx_x=500_000 + place_m[:, 0], rx_y=5e6 + place_m[:, 1])
    X = pl_ml.feature_table(table, crs="EPSG:32633")
    model = Kriging().fit(X[:2400], loss_db[:2400])
    facts = model.summary().facts
    assert facts["shadowing_db"] == pytest.approx(6, rel=0.2)
    assert facts["decorrelation_m"] == pytest.approx(60, rel=0.4)
    errors = model.predict(X[2400:]) - loss_db[2400:]
    assert np.mean(errors**2 / model.variance_db2(X[2400:])) == pytest.approx(1, abs=0.2)
    best = covariance[2400:, :2400] @ np.linalg.solve(covariance[:2400, :2400], loss_db[:2400] - 120)
    assert errors.std() < 1.03 * (120 + best - loss_db[2400:]).std()


def test_kriging_is_skipped_with_its_reason_where_links_have_no_positions():
    table = links(distance_km=np.geomspace(0.1, 5, 30), path_loss_db=np.linspace(90, 140, 30))
    assert pl_ml.benchmark(table, models="kriging").skipped == {"kriging": "it needs coordinates"}
    with pytest.raises(pl_ml.InputError, match="needs coordinates"):
        pl_ml.train(table, model="kriging")
