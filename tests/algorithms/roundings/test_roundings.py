"""The invariants behind the two LP roundings, on instances whose LP is fractional."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform
from support import cost_of, fractional_case, matrix_problem, optimum, orlib, slow_after

from sklearn_kmedian import CharikarLiRounding, HalfIntegralRounding
from sklearn_kmedian._algorithms.roundings.charikar_li import bundle, match, sample
from sklearn_kmedian._algorithms.roundings.filtering import filter_clients, split_candidates
from sklearn_kmedian._algorithms.roundings.half_integral import (
    cover_trees,
    half_integral,
    half_integral_opening,
)
from sklearn_kmedian._kernels.roundings.rounding import draw_copies
from sklearn_kmedian._problem.assignment import assign


def spread_case(seed):
    """A feasible opening with more leaders than k, which optimal ones seldom have."""
    rng = np.random.default_rng(seed)
    points = 100 * rng.random((10, 2)).repeat(2, axis=0) + 0.1 * rng.random((20, 2))
    costs = squareform(pdist(points))
    opening = rng.dirichlet(np.ones(2), 10).ravel() * 0.9
    return matrix_problem(costs, clients_are_candidates=True), costs, 9, opening


@pytest.fixture(
    params=[(kind, seed) for kind in (fractional_case, spread_case) for seed in range(12)]
)
def case(request):
    kind, seed = request.param
    problem, costs, k, opening = kind(seed)
    usage = assign(problem.source, opening)
    filtered = filter_clients(problem, opening, usage.client_costs())
    return problem, costs, k, opening, usage, filtered


def test_copies_are_used_wholly(case):
    problem, _, _, opening, usage, _ = case
    copies = split_candidates(opening, usage)
    used = copies.sizes[copies.pair_copies]
    assert_allclose(np.bincount(copies.candidates, copies.sizes, len(opening)), opening)
    assert_allclose(np.bincount(copies.pair_clients, used), np.ones(problem.n_clients))
    lp_costs = np.bincount(copies.pair_clients, used * copies.pair_costs)
    assert_allclose(lp_costs, usage.client_costs())


def test_filtering_separates_and_covers(case):
    problem, costs, _, opening, usage, filtered = case
    if not problem.clients_are_candidates:
        part = costs[:, opening > 0]
        costs = (part[:, None] + part[None]).min(axis=2) * (1 - np.eye(len(part)))
    lp_costs = usage.client_costs()
    for a, b in combinations(filtered.leaders, 2):
        assert costs[a, b] > 4 * max(lp_costs[a], lp_costs[b])
    leaders = filtered.leaders[filtered.leader_of]
    assert (costs[np.arange(len(costs)), leaders] <= 4 * lp_costs).all()
    assert (lp_costs[leaders] <= lp_costs).all()


@pytest.mark.sweep(11)
@pytest.mark.parametrize("radius", [1, 1.5, np.inf])
def test_bundles_and_draws(case, radius):
    problem, costs, k, opening, usage, filtered = case
    copies = split_candidates(opening, usage)
    bundles, partners = bundle(copies, filtered, radius), match(filtered.distances)
    members = bundles == np.arange(len(partners))[:, None]
    volumes = members @ copies.sizes
    assert (volumes >= 0.5 - 1e-9).all() and (volumes <= 1 + 1e-9).all()

    drawn = draw_copies(copies.sizes, bundles, partners, 20_000, 1)
    per_bundle = drawn.astype(int) @ members.T
    assert (drawn.sum(axis=1) == k).all()
    assert per_bundle.max() <= 1
    assert (per_bundle + per_bundle[:, partners])[:, partners >= 0].min(initial=1) >= 1
    assert_allclose(drawn.mean(axis=0), copies.sizes, atol=0.016)

    totals = [cost_of(costs, copies.candidates[d], problem.weights) for d in drawn[:200]]
    assert np.mean(totals) <= 3.25 * problem.total(usage.client_costs())
    best = sample(problem, copies, bundles, partners, 1000, np.random.default_rng(0))
    assert problem.cost(best) <= np.quantile(totals, 0.1) + 1e-9


@pytest.mark.parametrize("size", [1, 2, 9, 20])
def test_matching_is_greedy(size):
    distances = squareform(np.random.default_rng(size).integers(1, 9, size * (size - 1) // 2))
    distances = np.where(np.eye(size), np.inf, distances)
    expected = np.full(size, -1)
    for a, b in sorted(combinations(range(size), 2), key=distances.__getitem__):
        if expected[a] < 0 and expected[b] < 0:
            expected[a], expected[b] = b, a
    assert list(match(distances)) == list(expected)


def test_half_integral_steps(case):
    problem, _, k, opening, usage, filtered = case
    assert len(filtered.leaders) <= 2 * k
    demands = np.bincount(filtered.leader_of, problem.weights)
    halves = half_integral_opening(filtered.distances, demands, k)
    assert set(halves) <= {0.5, 1} and halves.sum() == min(k, len(halves))
    neighbors = filtered.distances.argmin(axis=1)
    is_open = cover_trees(halves, neighbors)
    assert is_open.sum() <= k and (is_open | is_open[neighbors]).all()
    if problem.clients_are_candidates:
        cost = problem.cost(half_integral(problem, opening, k))
        assert cost <= 8 * problem.total(usage.client_costs())


def test_the_cases_reach_the_trees():
    problem, _, k, opening = spread_case(0)
    lp_costs = assign(problem.source, opening).client_costs()
    assert len(filter_clients(problem, opening, lp_costs).leaders) > 1
    for seed in range(50):
        distances = squareform(pdist(np.random.default_rng(seed).random((2 * k - 3, 2))))
        np.fill_diagonal(distances, np.inf)
        halves = half_integral_opening(distances, np.ones(len(distances)), k)
        is_open = cover_trees(halves, distances.argmin(axis=1))
        assert (halves == 0.5).sum() == 2 * k - 6
        assert is_open.sum() <= k and (is_open | is_open[distances.argmin(axis=1)]).all()


@pytest.mark.sweep(4)
@pytest.mark.parametrize(
    ("estimator", "ratio"), [(CharikarLiRounding, 3.25), (HalfIntegralRounding, 8)]
)
@pytest.mark.parametrize("seed", range(8))
def test_ratio_against_brute_force(estimator, ratio, seed):
    problem, costs, k, _ = fractional_case(seed)
    model = estimator(k, metric="cost_matrix" if seed % 2 else "precomputed")
    model.fit(costs, sample_weight=problem.weights)
    best = optimum(costs, k, problem.weights)
    assert model.lower_bound_ <= best <= model.inertia_ + 1e-9 <= ratio * model.lower_bound_
    assert model.fractional_opening_.sum() == pytest.approx(k)


@pytest.mark.parametrize("last", slow_after(1, [15, 37]))
def test_charikar_li_on_orlib(public_data, last):
    excess = []
    for number in range(1, last + 1):
        distances, k, best = orlib(public_data, number)
        model = CharikarLiRounding(k, metric="precomputed", random_state=0).fit(distances)
        excess.append(100 * (model.inertia_ / best - 1))
    assert min(excess) >= 0 and np.mean(excess) <= 0.1
