"""The choice of sites against trying every subset."""

import time
from itertools import combinations

import numpy as np
import pytest

from pl_ml.planning.choice import Problem

SITES = 10


def random_problem(seed, backhaul):
    random = np.random.default_rng(seed)
    serves = random.random((40, SITES)) < 0.3
    serves[:, seed % SITES] = False  # It can only relay.
    linked = np.triu(random.random((SITES + 1, SITES + 1)) < 0.22, 1)
    return Problem(serves, random.integers(0, 9, 40).astype(float), (linked | linked.T) if backhaul else None)


def reaches_network(problem, subset):
    reached = {SITES}
    for _ in subset:
        reached |= {
            site for site in subset if problem.linked is None or problem.linked[site, list(reached)].any()
        }
    return reached >= set(subset)


def best_by_count(problem):
    """The most weight that up to 0, 1, 2, … sites serve."""
    best = [
        max(
            problem.weights[problem.serves[:, list(subset)].any(axis=1)].sum()
            * reaches_network(problem, subset)
            for subset in combinations(range(SITES), count)
        )
        for count in range(SITES + 1)
    ]
    return np.maximum.accumulate(best)


@pytest.mark.slow
@pytest.mark.parametrize("backhaul", [False, True])
def test_the_choice_equals_brute_force(backhaul):
    beaten = 0
    for seed in range(40):
        problem = random_problem(seed, backhaul)
        best, merged, count = best_by_count(problem), problem.merged(), 1 + seed % 5
        chosen, bound = merged.most_served(count, time.monotonic() + 60)
        assert chosen.sum() <= count
        assert reaches_network(problem, np.flatnonzero(chosen))
        assert (problem.served(chosen), bound) == pytest.approx((best[count], best[count]))
        beaten += problem.served(merged.greedy(count, np.inf)) < best[count]

        enough = best[-1] * (0.6, 0.9, 1)[seed % 3]
        chosen, least = merged.fewest(enough, time.monotonic() + 60)
        assert reaches_network(problem, np.flatnonzero(chosen))
        assert chosen.sum() == least == np.argmax(best >= enough)
        assert problem.served(chosen) == best[chosen.sum()]
    assert beaten, "these cases would not notice a greedy choice"


@pytest.mark.parametrize("backhaul", [False, True])
def test_with_no_time_the_stated_bound_still_holds(backhaul):
    for seed in range(20):
        problem = random_problem(seed, backhaul)
        chosen, bound = problem.merged().most_served(3, deadline=0)
        assert problem.served(chosen) <= best_by_count(problem)[3] <= bound + 1e-6
        assert reaches_network(problem, np.flatnonzero(chosen))
