"""Jain-Vazirani, dual fitting and FacilityLocation."""

import csv
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from support import (
    SIX,
    cost_of,
    fractional_case,
    full_model,
    matrix_problem,
    optimum,
    random_costs,
    random_weights,
    seeds,
)

from sklearn_kmedian import FacilityLocation, PrimalDualKMedian
from sklearn_kmedian._algorithms.roundings.primal_dual import (
    METHODS,
    DualAscent,
    bisect_opening_cost,
    round_bipoint,
)
from sklearn_kmedian._problem.control import Control


def simulate(costs, weights, prices, method):
    """The papers' process, from event to event, in exact arithmetic."""
    costs, weights, prices = (np.vectorize(Fraction)(a) for a in (costs, weights, prices))
    n, m = costs.shape
    time, duals, opened = Fraction(0), {}, []

    def offer(j, i):
        level = duals.get(j, time)
        if j in duals and method == "dual-fitting":
            level = min(costs[j, opened])
        return weights[j] * max(level - costs[j, i], 0)

    while len(duals) < n:
        active = [j for j in range(n) if j not in duals]
        steps = [cost - time for cost in costs[active].ravel() if cost > time]
        owed = {i: prices[i] - sum(offer(j, i) for j in range(n)) for i in range(m)}
        for i in set(range(m)) - set(opened):
            if rate := sum(weights[j] for j in active if costs[j, i] <= time):
                steps.append(owed[i] / rate)
        time += min(steps)
        for i in set(range(m)) - set(opened):
            if sum(offer(j, i) for j in range(n)) >= prices[i]:
                opened.append(i)
        duals.update({j: time for j in active if opened and min(costs[j, opened]) <= time})
    kept = []
    for i in opened:
        conflicts = (offer(j, i) and offer(j, other) for j in range(n) for other in kept)
        if method == "dual-fitting" or not any(conflicts):
            kept.append(i)
    return kept, [float(duals[j]) for j in range(n)]


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_kernel_follows_the_papers(method, seed):
    rng = np.random.default_rng(seed)
    costs, weights = rng.random((9, 6)), random_weights(rng, 9)
    prices = rng.uniform(0.1, 1, 6) * rng.choice([0.1, 1, 5])
    run = DualAscent(matrix_problem(costs, weights), method).run(prices)
    centers, duals = simulate(costs, weights, prices, method)
    assert list(run.centers) == centers
    assert_allclose(run.duals, duals)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("price", [0.5, 3, 20])
def test_duals_are_feasible_and_pay_for_the_solution(seed, price):
    problem, costs, _, _ = fractional_case(seed)
    weights = problem.weights
    for method, overshoot, ratio in [("jain-vazirani", 1, 3), ("dual-fitting", 2, 2)]:
        run = DualAscent(problem, method).run(price)
        duals = run.duals / overshoot
        assert (weights @ np.maximum(duals[:, None] - costs, 0)).max() <= price + 1e-9
        left = weights @ run.duals - price * len(run.centers)
        assert problem.cost(run.centers) <= ratio / overshoot * left + 1e-9


@pytest.mark.sweep(3)
@pytest.mark.parametrize(("method", "ratio"), [("jain-vazirani", 6), ("dual-fitting", 4)])
@pytest.mark.parametrize("seed", range(6))
def test_every_k_has_an_answer_within_the_ratio(method, ratio, seed):
    problem, costs, _, _ = fractional_case(seed)
    for k in range(1, costs.shape[1] + 1, 2):
        model = PrimalDualKMedian(k, method=method, metric="cost_matrix", random_state=0)
        model.fit(costs, sample_weight=problem.weights)
        best = optimum(costs, k, problem.weights)
        assert len(set(model.medoid_indices_)) == k
        assert model.lower_bound_ <= best + 1e-9 and model.inertia_ <= ratio * best


def test_bipoint_rounding():
    points = np.indices((6, 6)).reshape(2, -1).T  # ties make the count jump
    problem = matrix_problem(cdist(points, points), clients_are_candidates=True)
    ascent, rng = DualAscent(problem, "jain-vazirani"), np.random.default_rng(0)
    few, many = bisect_opening_cost(ascent, 20, Control())
    assert len(few.centers) < 20 < len(many.centers)
    assert few.opening_cost == pytest.approx(many.opening_cost, rel=2e-4)
    draws = [round_bipoint(problem, few.centers, many.centers, 20, rng) for _ in range(200)]
    share = (len(many.centers) - 20) / (len(many.centers) - len(few.centers))
    mix = share * problem.cost(few.centers) + (1 - share) * problem.cost(many.centers)
    assert max(map(len, draws)) == 20
    assert np.mean([problem.cost(draw) for draw in draws]) <= (1 + max(share, 1 - share)) * mix


@given(seed=seeds)
def test_facility_location_against_scipy(seed):
    rng = np.random.default_rng(seed)
    costs, weights = random_costs(rng, 25, 14).clip(1e-2, 1e2), random_weights(rng, 25)
    prices = rng.choice([0.1, 1, 30]) * rng.integers(0, 5, 14)
    fixed = list(range(seed % 3))
    best = full_model(costs, weights, opening_costs=prices, fixed=fixed, integer=True)
    for method in ("exact", "auto", *METHODS):
        model = FacilityLocation(
            prices, method=method, metric="cost_matrix", fixed_centers=fixed, random_state=0
        ).fit(costs, sample_weight=weights)
        centers = model.medoid_indices_
        total = cost_of(costs, centers, weights) + prices[centers].sum()
        assert model.total_cost_ == pytest.approx(total)
        assert model.score(costs, sample_weight=weights) == pytest.approx(-total)
        assert model.n_clusters_ == len(set(centers)) and set(fixed) <= set(centers)
        assert model.lower_bound_ <= best + 1e-6
        if method in ("exact", "auto"):
            assert total == pytest.approx(best, rel=1e-6 if method == "exact" else 1e-3)


@pytest.mark.parametrize(("method", "ratio"), [("jain-vazirani", 3), ("dual-fitting", 1.61)])
@pytest.mark.parametrize("seed", range(6))
def test_facility_location_ratios(method, ratio, seed):
    costs = fractional_case(seed)[1]
    prices = np.random.default_rng(seed).uniform(1, 6, costs.shape[1])
    best = full_model(costs, np.ones(len(costs)), opening_costs=prices, integer=True)
    model = FacilityLocation(prices, method=method, metric="cost_matrix").fit(costs)
    assert model.total_cost_ <= ratio * best


def test_opening_costs_meet_copies_and_forbidden_pairs():
    model = FacilityLocation([9, 1, 9, 9, 2]).fit([[0], [0], [0], [50], [50]])
    assert (list(model.medoid_indices_), model.total_cost_) == ([1, 4], 3)
    costs = [[0, np.inf], [np.inf, 0]]
    assert FacilityLocation(1e6, metric="cost_matrix").fit(costs).total_cost_ == 2e6
    for bad in (-1, [1, 2], np.nan):
        with pytest.raises(ValueError, match="opening_cost"):
            FacilityLocation(bad).fit(SIX)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_published_optima(public_data, method):
    with (public_data / "uncap" / "optima.csv").open() as file:
        optima = list(csv.DictReader(file))
    assert len(optima) == 12
    for line in optima:
        numbers = np.array((public_data / "uncap" / line["file"]).read_text().split(), float)
        m = int(numbers[0])
        prices, costs = (numbers[3 : 2 * m + 2 : 2], numbers[2 * m + 2 :].reshape(-1, m + 1))
        model = FacilityLocation(prices, method=method, metric="cost_matrix", random_state=0)
        assert model.fit(costs[:, 1:]).total_cost_ == pytest.approx(
            float(line["optimum"]), abs=0.01
        )
