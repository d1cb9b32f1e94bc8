"""The published incremental and hierarchical methods against plain versions.

The numbered algorithms are those of Nagarajan and Williamson (2011).
"""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist, squareform
from support import best_neighbor, col, cost_of

from sklearn_kmedian import (
    FacilityLocation,
    HalfIntegralRounding,
    HierarchicalKMedian,
    IncrementalKMedian,
)
from sklearn_kmedian._algorithms.nested.nesting import SOLVERS
from sklearn_kmedian._algorithms.roundings.primal_dual import DualAscent
from sklearn_kmedian._estimators import hierarchical

NESTINGS = [
    (IncrementalKMedian, "nesting"),
    (HierarchicalKMedian, "nesting"),
    (HierarchicalKMedian, "plaxton"),
]


def plane_case(seed, n):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return cdist(X, X), rng.uniform(1, 3, n)


def fit(estimator, costs, weights, **params):
    model = estimator(1, metric="precomputed", random_state=0, **params)
    return model.fit(costs, sample_weight=weights)


def extend(costs, weights, centers, pool, size):
    """Add the best of `pool`, one at a time."""
    centers = list(centers)
    while len(centers) < size:
        options = [[*centers, i] for i in pool if i not in centers]
        centers = min(options, key=lambda option: cost_of(costs, option, weights))
    return centers


def plain_nesting(costs, weights, solutions):
    """Algorithm 4: nest the smallest solution of each bucket, and order greedily."""
    buckets = {}
    for centers in sorted(solutions, key=len):
        cost = cost_of(costs, centers, weights)
        buckets.setdefault(math.ceil(math.log2(cost)) if cost else None, centers)
    *coarser, finest = buckets.values()
    levels, order = [finest], []
    for centers in reversed(coarser):
        images = {min(levels[0], key=costs[i].__getitem__) for i in centers}
        levels.insert(0, extend(costs, weights, images, levels[0], len(centers)))
    for level in levels:
        order = extend(costs, weights, order, level, len(level))
    return order


def swap_optima(costs, weights):
    """For each k, all the sets that no single swap improves."""
    everyone = frozenset(range(len(costs)))
    for k in range(1, len(costs) + 1):
        totals = {
            frozenset(each): cost_of(costs, each, weights) for each in combinations(everyone, k)
        }
        yield [
            each
            for each, total in totals.items()
            if all(totals[each - {a} | {b}] >= total for a in each for b in everyone - each)
        ]


@pytest.mark.sweep(3)
@pytest.mark.parametrize("seed", [1, 3, 4, 9, 25, 28, 32, 40, 43, 46])
def test_nesting_follows_the_listing(seed):
    """Each k has one swap optimum here, which both solvers must therefore find."""
    costs, weights = plane_case(seed, 9)
    solutions = [only for (only,) in swap_optima(costs, weights)]
    expected = plain_nesting(costs, weights, solutions)
    assert expected != extend(costs, weights, [], range(9), 9)
    for solver in ("local-search", "lp-rounding"):
        model = fit(IncrementalKMedian, costs, weights, method="nesting", solver=solver)
        assert list(model.ordering_) == expected


@pytest.mark.parametrize("seed", range(4))
def test_the_envelope_nests_what_dual_fitting_opens(seed, monkeypatch):
    costs, weights = plane_case(seed, 20)
    prices, run = [], DualAscent.run
    with monkeypatch.context() as patch:
        patch.setattr(
            DualAscent, "run", lambda self, price: prices.append(price) or run(self, price)
        )
        model = fit(IncrementalKMedian, costs, weights, method="nesting", solver="envelope")
    runs = [
        FacilityLocation(price, method="dual-fitting", metric="precomputed").fit(
            costs, sample_weight=weights
        )
        for price in prices
    ]
    runs.sort(key=lambda each: -each.inertia_)
    cheapest = {each.n_clusters_: each.medoid_indices_ for each in runs}
    assert list(model.ordering_) == plain_nesting(costs, weights, cheapest.values())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("estimator", "method"), NESTINGS)
def test_nesting_gives_up_the_best_single_centre(estimator, method, solver):
    """Greedy opens the middle first. But the ends cost 1,500 times less, and hold it."""
    model = estimator(2, method=method, solver=solver, random_state=0)
    model.fit(col(0, 1, 3), sample_weight=[500, 1, 500.5])
    assert list(model.ordering_) == [0, 2, 1]
    assert model.inertias_ == pytest.approx([1502.5, 1, 0])


@pytest.mark.parametrize(("estimator", "method"), NESTINGS)
def test_the_finest_level_is_the_solvers_own(estimator, method):
    """On a star the LP is fractional, and its rounding is no swap optimum."""
    rng = np.random.default_rng(0)
    costs = squareform(rng.uniform(1.7, 2, 15 * 14 // 2))
    costs[-1, :-1] = costs[:-1, -1] = rng.uniform(1, 1.02, 14)
    weights = np.append(rng.uniform(1, 1.08, 14), 0.01)
    rounded = HalfIntegralRounding(10, metric="precomputed")
    rounded.fit(costs, sample_weight=weights)
    assert best_neighbor(costs, rounded.medoid_indices_, weights) < rounded.inertia_

    params = {"method": method, "max_clusters": 10}
    model = fit(estimator, costs, weights, solver="lp-rounding", **params)
    assert set(model.ordering_) == set(rounded.medoid_indices_)
    model = fit(estimator, costs, weights, solver="local-search", **params)
    best = best_neighbor(costs, model.ordering_, weights)
    assert model.inertias_[-1] == pytest.approx(best)


def plain_mettu_plaxton(costs, weights):
    """Algorithm 3, with alpha 3, beta 2 and gamma 15."""
    order = []

    def best_ball(centers, radii):
        values = np.maximum(radii[:, None] - costs[centers], 0) @ weights
        return centers[values.argmax()], radii[values.argmax()]

    while len(closed := np.setdiff1d(range(len(costs)), order)):
        radii = costs[:, order].min(axis=1) / 15 if order else costs.max(axis=1)
        center, radius = best_ball(closed, radii[closed])
        while len(children := np.flatnonzero(costs[center] <= 2 * radius)) > 1:
            center, radius = best_ball(children, np.full(len(children), radius / 3))
        order.append(center)
    return order


@pytest.mark.parametrize("seed", range(6))
def test_both_estimators_take_mettu_and_plaxtons_order(seed):
    costs, weights = plane_case(seed, 60)
    for estimator, params in [
        (IncrementalKMedian, {"method": "mettu-plaxton"}),
        (HierarchicalKMedian, {"method": "plaxton", "solver": "mettu-plaxton"}),
    ]:
        model = fit(estimator, costs, weights, **params)
        assert list(model.ordering_) == plain_mettu_plaxton(costs, weights)


def finest_members(costs, order):
    labels = costs[:, order].argmin(axis=1)
    return {center: list(np.flatnonzero(labels == at)) for at, center in enumerate(order)}


def parent_centers(model):
    order = model.ordering_
    return dict(zip(order[1:], order[model.parents_[1:]], strict=True))


@pytest.mark.sweep(2)
@pytest.mark.parametrize("solver", [*SOLVERS, "mettu-plaxton"])
@pytest.mark.parametrize(("seed", "size"), [(0, 40), (1, 15)])
def test_plaxtons_parents_follow_the_listing(solver, seed, size):
    """Algorithm 5, with c = 3."""
    costs, weights = plane_case(seed, 40)
    params = {"method": "plaxton", "solver": solver, "max_clusters": size}
    model = fit(HierarchicalKMedian, costs, weights, **params)
    order = list(model.ordering_)
    members, expected = finest_members(costs, order), {}
    while len(order) > 1:
        center = order.pop()
        rows = members[center]
        spread = np.average(costs[rows, center], weights=weights[rows])
        reach = max(3 * spread, costs[center, order].min())
        expected[center] = next(i for i in order if costs[center, i] <= reach)
        members[expected[center]] += rows
    assert parent_centers(model) == expected


@pytest.mark.parametrize("seed", range(4))
def test_whole_clusters_join_their_cheapest_centre(seed, monkeypatch):
    """Within a level, clusters with one destination merge, the cheapest first."""
    costs, weights = plane_case(seed, 60)
    levels = [np.arange(size) for size in (1, 3, 7, 15, 30)]
    monkeypatch.setattr(hierarchical, "nested_levels", lambda *_, **__: levels)
    model = fit(HierarchicalKMedian, costs, weights, method="nesting", max_clusters=30)

    members, parents, closing = finest_members(costs, levels[-1]), {}, []

    def totals(center):
        return weights[members[center]] @ costs[members[center]]

    for finer, kept in pairwise(reversed(levels)):
        heirs = {i: kept[totals(i)[kept].argmin()] for i in finer} | {i: i for i in kept}
        while leaving := set(heirs) - set(kept):
            _, center, parent = min(
                (totals(i)[other] - totals(i)[i], i, other)
                for i in leaving
                for other in heirs
                if other != i and heirs[other] == heirs[i]
            )
            parents[center] = parent
            members[parent] += members[center]
            closing.append(center)
            del heirs[center]
    assert parent_centers(model) == parents
    assert list(model.ordering_) == [0, *reversed(closing)]
