"""No bound under size limits is above the optimum, however far apart the costs lie.

A solver's tolerances would blur these cases, so the optimum comes from a dynamic program that
only adds costs.
"""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from support import (
    allowed_pairs,
    fit_unclipped,
    matrix_problem,
    n_examples,
    seeds,
    slow_after,
    wide_costs,
)

from sklearn_kmedian import CapacitatedKMedian
from sklearn_kmedian._algorithms.capacity import first_fit, limited_search, limited_tree
from sklearn_kmedian._algorithms.capacity.flow import allocate
from sklearn_kmedian._algorithms.search.swaps_on_lists import search_on
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._kernels.search.moves import RuledSearch
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.duals import (
    Goal,
    assignment_bound,
    evaluate_lagrangian,
    limited_gains,
)
from sklearn_kmedian._problem.limits import Limits
from sklearn_kmedian._problem.problem import Solution
from sklearn_kmedian._problem.rules import Cardinality, CardinalityWithCosts
from sklearn_kmedian._solving import limited as limited_solving

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*triangle", "ignore:There are fewer distinct", "ignore:X looks like"
)
ROUNDING = 1 + 1e-14


def cheapest_assignment(case, centers):
    """Go through the clients, and keep the least cost for every list of loads."""
    best = {(0,) * len(centers): 0.0}
    for client, demand in enumerate(case.demands):
        if not demand and not case.weights[client]:
            continue
        # With whole demands and limits, some cheapest flow splits only into whole units.
        n_pieces = max(demand, 1) if case.split else 1
        options = [
            (place, case.weights[client] * case.costs[client, site] / n_pieces)
            for place, site in enumerate(centers)
            if case.costs[client, site] < np.inf
            and not (case.own and client in centers and site != client)
        ]
        for _ in range(n_pieces):
            before, best = best, {}
            for loads, paid in before.items():
                for place, cost in options:
                    load = loads[place] + demand // n_pieces
                    after = (*loads[:place], load, *loads[place + 1 :])
                    if load <= case.high[centers[place]]:
                        best[after] = min(best.get(after, np.inf), paid + cost)
    low = case.low[list(centers)]
    return min((paid for loads, paid in best.items() if (loads >= low).all()), default=np.inf)


def true_optimum(case):
    sizes = [case.k] if case.k else range(1, len(case.sites) + 1)
    return min(
        cheapest_assignment(case, centers) + case.prices[list(centers)].sum()
        for size in sizes
        for centers in combinations(case.sites, size)
    )


def wide_case(seed):
    """Wide costs or far groups, rows with demand but no weight, and limits tight or idle."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(3, 8), rng.integers(2, 6)
    kind, params = rng.choice(["points", "sites", "matrix", "matrix", "pairs"]), {}
    if kind in ("points", "sites"):
        X, sites = (
            rng.random((size, 2)) ** 3 + 10 ** rng.uniform(0, 9) * (rng.random((size, 1)) < 0.3)
            for size in (n, m)
        )
        X[-1], sites[-1] = X[-1] + sites.max().round(), sites[-1] + X.max().round() * (seed % 2)
        params = {"metric": rng.choice(["euclidean", "sqeuclidean"]).item()}
        params["candidates"] = sites if kind == "sites" else None
        costs = cdist(X, sites if kind == "sites" else X, params["metric"])
    else:
        costs, params = wide_costs(rng, n, m), {"metric": "cost_matrix"}
        costs[rng.random((n, m)).argsort() < rng.choice([0, 0, 1])] = np.inf
        X = allowed_pairs(costs) if kind == "pairs" else costs
    demands = np.ones(n, int) if rng.random() < 0.5 else rng.integers(0, 4, n)
    weights = np.ones(n) if rng.random() < 0.6 else rng.uniform(0.2, 3, n)
    weights[1:] *= rng.random(n - 1) < rng.choice([1, 0.6])
    m, total = costs.shape[1], demands.sum()
    sites = np.flatnonzero(weights + demands).tolist() if kind == "points" else range(m)
    k = rng.integers(1, len(sites) + 1)
    size = None if rng.random() < 0.6 else m
    high = np.ceil(total / k) + rng.integers(0, rng.choice([1, 3]), size)
    high = high if rng.random() < 0.8 else total + rng.integers(2)
    low = (total // k - rng.integers(0, 2, size)).clip(0) * (rng.random() < 0.35)
    prices = rng.random(m) * 10 ** rng.uniform(-2, 4) if rng.random() < 0.3 else None
    k = None if prices is not None and rng.random() < 0.5 else k
    split = bool(rng.random() < 0.3)
    params |= {"n_clusters": k, "size_min": low, "size_max": high, "opening_cost": prices}
    return SimpleNamespace(
        model=CapacitatedKMedian(**params, split=split, random_state=seed),
        **{"X": X, "costs": costs, "weights": weights, "demands": demands, "sites": sites},
        **{"k": k, "split": split, "own": kind == "points" and not split},
        low=low * np.ones(m),
        high=high * np.ones(m),
        prices=np.zeros(m) if prices is None else prices,
    )


@pytest.fixture(params=["as shipped", "no heuristics", "no heuristics, HiGHS at once"])
def route(request, monkeypatch):
    """Without the heuristics, the answer is poor until the proof itself finds a better one."""
    if request.param == "as shipped":
        yield
        return

    def no_annealing(problem, rule, start, *_):
        return start if problem.size_limits.is_flow else replace(start, violation=np.inf)

    for module in (first_fit, limited_search):
        monkeypatch.setattr(module, "anneal", no_annealing)
    monkeypatch.setattr(limited_search.LimitedAscent, "rounded", lambda _, best, rng: best)
    monkeypatch.setattr(
        limited_solving, "swap_search", lambda problem, start, *_, **__: Solution(start)
    )
    monkeypatch.setattr(limited_solving, "_AUTO_TREE_NODES", 2)
    with imposed(**{"nodes_before_highs": 0} if request.param.endswith("at once") else {}):
        yield


def check_wide_case(method, seed):
    case = wide_case(seed)
    model, best = case.model.set_params(method=method), true_optimum(case)
    if best == np.inf:
        with pytest.raises(ValueError, match="^(The size limits cannot|Too few centres)"):
            model.fit(case.X, sample_weight=case.weights, demand=case.demands)
        return
    bounds = fit_unclipped(model, case.X, sample_weight=case.weights, demand=case.demands)
    # While the search runs, rows without weight pay a trace that is then taken off.
    trace = 1e-40 * case.costs[case.costs < np.inf].max()
    assert (bounds <= best * ROUNDING + trace).all() and bounds[-1] <= best * ROUNDING
    assert best <= model.total_cost_ * ROUNDING
    assert model.loads_.sum() == pytest.approx(case.demands.sum())
    assert model.is_optimal_ or method == "auto"
    assert not model.is_optimal_ or model.total_cost_ <= best * (1 + 1e-9)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("method", ["auto", "exact"])
@n_examples(200)
@given(seed=seeds)
def test_no_bound_is_above_the_optimum(route, method, seed):
    check_wide_case(method, seed)


def limited(case, reach=0.0):
    """The case as a Problem, in which every row has a weight and no pair is forbidden."""
    case.weights[case.weights == 0] = 1
    case.costs = np.minimum(case.costs, 1e18)
    m = case.costs.shape[1]
    case.sites, case.k, case.prices = range(m), case.k or 2, np.zeros(m)
    own = np.arange(m) if case.own else np.full(m, -1)
    case.high = np.maximum(case.high, case.demands if case.own else 0)
    limits = Limits(1.0 * case.demands, case.low, case.high, own, case.split, reach=reach)
    return matrix_problem(case.costs, case.weights, limits=limits)


@n_examples(400)
@given(seed=seeds)
def test_any_multipliers_give_a_true_bound(seed):
    rng, case = np.random.default_rng(seed), wide_case(seed)
    problem = limited(case, reach=10 ** rng.uniform(-2, 20))
    prices = case.costs[np.arange(len(case.costs)), rng.choice(case.sites, len(case.costs))]
    prices = prices * rng.choice([1, 1.5]) + rng.choice([0, 1, -1]) * rng.random()
    assert evaluate_lagrangian(problem, Cardinality(case.k), prices).bound <= true_optimum(case)


@n_examples(400)
@given(seed=seeds)
def test_the_flow_meets_its_duals_and_no_other_potentials_do_better(seed):
    rng, case = np.random.default_rng(seed), wide_case(seed)
    if not case.split:
        case.demands = np.minimum(case.demands, 1)
    problem, rule = limited(case), Cardinality(case.k)
    centers = np.sort(rng.choice(case.sites, case.k, replace=False))
    found, best = allocate(problem, rule, centers), cheapest_assignment(case, tuple(centers))
    assert bool(found.violation) == (best == np.inf)
    if best < np.inf:
        assert found.cost == pytest.approx(best, rel=1e-11, abs=0)
        assert not best or best * (1 - 1e-10) <= assignment_bound(problem, rule, found) <= best
    for size in (0, 1, 1e9, 1e18):
        other = replace(found, potentials=found.potentials + size * rng.normal(size=case.k))
        assert assignment_bound(problem, rule, other) <= best


B = 1e13
DEAR = [
    [1, 3, 5, 5, B, 6],
    [B, 1, B, 4, B, 7],
    [1, 4, 5, B, 7, 6],
    [3, B, B, B, B, B],
    [3, 1, 3, 5, 7, 8],
    [B, 2, 3, 6, B, B],
]


def test_dear_pairs_that_no_one_uses():
    model = CapacitatedKMedian(6, size_max=1, metric="cost_matrix").fit(DEAR)
    assert model.inertia_ == model.lower_bound_ == 24 and model.is_optimal_


def test_a_faulty_flow_proves_nothing(monkeypatch):
    def reversed_costs(problem, rule, centers, *_):
        found = allocate(
            replace(problem, source=matrix_problem(9 - costs).source), rule, centers
        )
        usage = replace(found.usage, costs=9 - found.usage.costs)
        return found.of(problem, rule, centers, usage, found.potentials)

    costs = np.minimum(DEAR, 9.0)
    monkeypatch.setattr(limited_search, "allocate_in_time", reversed_costs)
    monkeypatch.setattr(limited_search, "anneal", lambda problem, rule, start, *_: start)
    monkeypatch.setattr(limited_search.LimitedAscent, "rounded", lambda _, best, rng: best)
    monkeypatch.setattr(limited_tree, "allocate", reversed_costs)
    model = CapacitatedKMedian(6, size_max=1, metric="cost_matrix", method="exact").fit(costs)
    assert model.lower_bound_ <= 24 < model.inertia_ and not model.is_optimal_


@pytest.mark.parametrize("group", slow_after(1, range(10)))
def test_a_far_group(group):
    for seed in range(20 * group, 20 * group + 20):
        rng = np.random.default_rng(seed)
        X = np.vstack([rng.random((27, 2)) ** 3, rng.random((6, 2)) + 1e6])
        sites = np.vstack([rng.random((9, 2)), rng.random((2, 2)) + 1e6])
        costs = np.repeat(cdist(X, sites, "sqeuclidean"), 3, axis=1)
        best = sum(
            part[linear_sum_assignment(part)].sum()
            for part in (costs[:27, :27], costs[27:, 27:])
        )
        model = CapacitatedKMedian(11, size_max=3, metric="sqeuclidean", method="exact")
        bounds = fit_unclipped(model.set_params(candidates=sites), X)
        assert model.is_optimal_ and model.inertia_ == pytest.approx(best, rel=1e-12)
        assert bounds.max() <= best


def test_a_weightless_row_takes_the_dear_pair():
    model = CapacitatedKMedian(2, size_max=1, metric="cost_matrix", method="exact")
    model.fit([[0, 1], [0, 1e15]], sample_weight=[1, 0], demand=[1, 1])
    assert model.inertia_ == 0 and model.is_optimal_ and model.labels_.tolist() == [0, 1]


@pytest.mark.parametrize("limits", [{}, {"size_max": 4}, {"size_min": 1}], ids=str)
def test_a_row_with_demand_can_be_a_centre_whether_or_not_limits_bind(limits):
    model = CapacitatedKMedian(1, method="exact", **limits)
    model.fit([[0, 0], [2, 0], [1, 1.7], [1, 0.6]], sample_weight=[1, 1, 1, 0], demand=[1] * 4)
    assert model.medoid_indices_.tolist() == [3] and model.is_optimal_
    assert model.lower_bound_ == pytest.approx(2 * np.hypot(1, 0.6) + 1.1)


@pytest.mark.parametrize("form", [np.array, allowed_pairs])
@pytest.mark.parametrize("limits", [{}, {"size_max": 3}, {"size_min": 1}], ids=str)
def test_demand_without_weight_is_served_whether_or_not_limits_bind(limits, form):
    model = CapacitatedKMedian(1, metric="cost_matrix", **limits)
    costs = form(np.array([[0, 1], [0, 1], [np.inf, 1]]))
    model.fit(costs, sample_weight=[1, 1, 0], demand=[1, 1, 1])
    assert model.inertia_ == 2 and model.loads_.tolist() == [3]
    assert model.lower_bound_ == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("split", [False, True])
def test_the_rounding_of_one_large_limit_makes_none_impossible(split):
    model = CapacitatedKMedian(
        3, size_max=[44400420.6, 0.2, 0.7], metric="cost_matrix", split=split
    )
    costs, demands = (
        [[7, 4, 1], [7, 4, 1], [1, 3, 6], [3, 7, 0]],
        [29120034.1, 15280386.5, 0.2, 0.7],
    )
    assert model.fit(costs, demand=demands).inertia_ <= 17 + 1e-6


def test_a_centre_that_only_holds_demand_is_not_called_empty():
    model = CapacitatedKMedian(2, size_max=1)
    with np.testing.assert_no_warnings():
        model.fit([[0], [5]], sample_weight=[1, 0], demand=[1, 1])
    assert model.loads_.tolist() == [1, 1]


def test_a_centre_that_its_own_demand_overfills_by_rounding():
    limits = Limits(
        np.array([0.1 + 0.2]), np.zeros(1), np.array([0.3]), np.zeros(1, int), False
    )
    problem = matrix_problem(np.zeros((1, 1)), limits=limits)
    assert limited_gains(problem, np.array([2.0]), None).tolist() == [2]


def test_swaps_heed_the_opening_costs_of_exactly_k_centres():
    problem, radii = matrix_problem(np.eye(2)), np.full(2, 9.0)
    lists = problem.source.neighbors(radii, np.arange(2))
    assert isinstance(
        search_on(problem, CardinalityWithCosts(1, radii), lists, radii), RuledSearch
    )


def test_the_tree_takes_no_fewer_centres_than_were_asked_for():
    limits = Limits(np.ones(2), np.zeros(2), np.full(2, 2.0), np.full(2, -1), False)
    problem, rule = (
        matrix_problem(np.eye(2), limits=limits),
        CardinalityWithCosts(2, np.full(2, 9)),
    )
    start, goal = allocate(problem, rule, np.arange(2)), Goal(problem, rule, 0)
    tree = limited_tree.LimitedTree(problem, rule, start, goal, Control())
    tree._offer(np.arange(1))
    assert tree.cost == 18


@pytest.mark.slow
@imposed(nodes_before_highs=0)
def test_the_cut_off_for_highs_is_clear_of_every_whole_cost(monkeypatch):
    cutoffs, build = [], limited_tree.LimitedModel
    monkeypatch.setattr(
        limited_tree, "LimitedModel", lambda *given: cutoffs.append(given[-1]) or build(*given)
    )
    monkeypatch.setattr(limited_search.LimitedAscent, "climb", lambda *_: None)
    for rng in map(np.random.default_rng, range(4)):
        costs, demands = rng.integers(0, 99, (20, 10)), rng.integers(1, 9, 20)
        model = CapacitatedKMedian(4, size_max=demands.sum() // 4 + 1, method="exact")
        assert model.set_params(metric="cost_matrix").fit(costs, demand=demands).is_optimal_
    assert cutoffs and np.mod(cutoffs, 1) == pytest.approx(0.5)
