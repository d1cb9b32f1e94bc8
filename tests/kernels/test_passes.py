"""Each kernel against plain NumPy, in both instruction sets."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.metrics.pairwise import haversine_distances
from support import cost_of, optimum, point_source, random_costs, random_weights, seeds

from sklearn_kmedian._costs.caches.cached import CachedSource
from sklearn_kmedian._costs.stored.matrix import MatrixSource
from sklearn_kmedian._inputs.reduction import sorted_rows
from sklearn_kmedian._kernels.bounds.volume import Relaxation
from sklearn_kmedian._kernels.common import runtime
from sklearn_kmedian._kernels.distances.costs import count_outside
from sklearn_kmedian._kernels.distances.sorting import kd_order, sort_rows
from sklearn_kmedian._kernels.search.crossover import crossover
from sklearn_kmedian._kernels.search.swaps import SwapSearch, descend_together

METRICS = ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "cosine", "haversine"]


@pytest.fixture(autouse=True, params=["avx2", "portable"])
def instruction_set(request, monkeypatch):
    if request.param == "avx2" and not runtime.USE_AVX2:
        pytest.skip("AVX2 is missing or switched off")
    monkeypatch.setattr(runtime, "USE_AVX2", request.param == "avx2")
    with config_context(working_memory=0.1):  # many tiles
        yield


@pytest.fixture(params=[*METRICS, "matrix", "minkowski", "cached"])
def draw(request):
    """Return a function that draws a source, and its costs as SciPy computes them."""
    name = request.param

    def layout(array, rng):
        array = array.astype(rng.choice(["f4", "f8"]), order=rng.choice(["C", "F"]))
        return array[::-1] if rng.random() < 0.2 else array

    def draw_source(rng):
        n, m = rng.integers(1, 200, 2)
        if name == "matrix":
            costs = layout(random_costs(rng, n, m), rng)
            return MatrixSource(costs), costs.astype(float)
        width = 2 if name == "haversine" else rng.choice([1, 2, 3, 13])
        X, Y = (layout(rng.uniform(-1.5, 1.5, (size, width)), rng) for size in (n, m))
        if name == "haversine":
            costs = haversine_distances(X.astype(float), Y.astype(float))
            source = point_source(X, Y, name, {}, None)
        elif name in METRICS:
            costs, source = cdist(X, Y, name), point_source(X, Y, name, {}, None)
        else:
            costs = cdist(X, Y, "minkowski", p=3)
            source = point_source(X, Y, "minkowski", {"p": 3}, None)
            source = CachedSource(source) if name == "cached" else source
        # In tree order, boxes really do prune.
        rows, columns = kd_order(X, np.arange(n)), kd_order(Y, np.arange(m))
        return source.subset(rows, columns), costs[np.ix_(rows, columns)]

    return draw_source


@pytest.mark.sweep(4)
@given(seed=seeds)
def test_passes_match_numpy(draw, seed):
    rng = np.random.default_rng(seed)
    source, expected = draw(rng)
    costs = source.block()
    assert_allclose(costs, expected, rtol=1e-7, atol=1e-12)
    n, m = costs.shape
    weights = random_weights(rng, n)
    radii = np.quantile(costs, rng.uniform(0, 0.5), axis=1, method="nearest")
    some = np.flatnonzero(rng.random(m) < 0.7) if m > 9 else np.arange(m)

    places, nearest = source.nearest(some, 3)
    order = np.argsort(costs[:, some], axis=1, kind="stable")[:, :3]
    assert_array_equal(places[:, : len(some)], order)
    assert_array_equal(nearest[:, : len(some)], np.sort(costs[:, some])[:, :3])
    assert (places[:, len(some) :] == -1).all()

    assert_allclose(source.totals(weights), weights @ costs)
    savings = np.maximum(radii[:, None] - costs, 0)
    assert_allclose(source.gains(weights, radii, some), weights @ savings[:, some])

    lists = source.neighbors(radii, some)
    columns, clients = np.nonzero(savings[:, some].T)
    assert_array_equal(lists.clients, clients)
    assert_array_equal(lists.costs, costs[clients, some[columns]])
    assert_array_equal(np.diff(lists.starts), np.bincount(columns, minlength=len(some)))
    if len(clients):
        assert source.neighbors(radii, some, len(clients) - 1) is None

    grown = np.arange(0, n, 2)
    wider = lists.widened(grown, source.neighbors(2 * radii[grown], some, clients=grown))
    radii = np.where(np.arange(n) % 2, radii, 2 * radii)
    listed = sparse.csc_array((wider.costs + 1, wider.clients, wider.starts), (n, len(some)))
    within = costs[:, some] < radii[:, None]
    assert_array_equal(listed.toarray(), np.where(within, costs[:, some] + 1, 0))


@pytest.mark.sweep(4)
@given(seed=seeds)
def test_swap_changes_match_trying_each_swap(draw, seed):
    rng = np.random.default_rng(seed)
    source, _ = draw(rng)
    costs = source.block()
    n, m = costs.shape
    if m < 6:
        return
    weights, centers = random_weights(rng, n), rng.choice(m, rng.integers(2, 6), False)
    labels = costs[:, centers].argmin(axis=1)
    first, second = np.sort(costs[:, centers]).T[:2].copy()
    losses = np.bincount(labels, weights * (second - first), len(centers))
    changes, leaving = source.best_swaps(weights, labels, first, second, losses)

    without = [np.where(labels == label, second, first) for label in range(len(centers))]
    table = np.array([weights @ np.minimum(costs, paid[:, None]) for paid in without])
    table -= weights @ first
    noise = 1e-12 * (weights @ second) + 1e-15
    assert_allclose(changes, table.min(axis=0), atol=noise)
    assert_allclose(changes, table[leaving, np.arange(m)], atol=noise)


@given(seed=seeds)
def test_swap_kernel_keeps_its_books(seed):
    rng = np.random.default_rng(seed)
    costs, weights = random_costs(rng, 40, 25), random_weights(rng, 40)
    radii = np.quantile(costs, 0.6, axis=1)
    capped = np.minimum(costs, radii[:, None])
    lists = MatrixSource(costs).neighbors(radii, np.arange(25))
    search = SwapSearch(lists.lists, weights, radii, np.array([0]))
    for _ in range(3):
        search.move_to(np.append(0, 1 + rng.choice(24, 4, replace=False)))
        search.descend(rng.permutation(25), 0, bool)
        centers = search.centers
        assert centers[0] == 0 and len(centers) == 5
        assert_array_equal(search.client_costs(), np.sort(capped[:, centers]).T[:2])
        assert search.cost == pytest.approx(cost_of(capped, centers, weights))


@given(seed=seeds)
def test_row_orders(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 300)
    X = rng.integers(-2, 3, (n, 3)) * rng.choice([1.0, 0.3])
    order, is_new = sort_rows(X, np.arange(n))
    assert_array_equal(order, np.lexsort(X.T[::-1]))
    assert_array_equal(X[order[is_new]], np.unique(X, axis=0))
    assert_array_equal(sorted_rows(sparse.csr_array(X), np.arange(n)), (order, is_new))
    assert_array_equal(np.sort(kd_order(X, np.arange(n))), np.arange(n))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_count_outside(dtype):
    matrix = np.ones((3, 37), dtype)
    matrix[[0, 1, 2, 2, 1], [0, 36, 5, 6, 1]] = [np.nan, -1, np.inf, 11, -0.0]
    assert count_outside(matrix, 10) == 4


def test_descents_on_threads_end_where_they_do_one_by_one():
    rng = np.random.default_rng(0)
    costs, weights = rng.random((300, 60)), random_weights(rng, 300)
    radii = np.quantile(costs, 0.6, axis=1)
    lists = MatrixSource(costs).neighbors(radii, np.arange(60)).lists
    together, alone = (
        [SwapSearch(lists, weights, radii, np.array([], int)) for _ in range(5)] for _ in "ab"
    )
    for _ in range(2):  # the second time, each search has centres to close
        orders = np.array([rng.permutation(60) for _ in alone])
        starts = [np.flatnonzero(order < 6) for order in orders]
        descend_together(together, starts, orders, bool, 2)
        for search, twin, order in zip(alone, together, orders, strict=True):
            search.move_to(np.flatnonzero(order < 6))
            search.descend(order, 0, bool)
            assert_array_equal(twin.centers, search.centers)
    assert len({tuple(search.centers) for search in together}) > 1


@given(seeds)
def test_crossover_finds_the_best_mix_that_leaves_each_client_one_of_its_centres(seed):
    rng = np.random.default_rng(seed)
    sites, k = rng.random(14), 5
    costs = np.abs(rng.random((20, 1)) - sites)
    opening_costs = rng.random(14) * rng.choice([0, 0.1])

    def assignment(centers):
        nearest = centers[costs[:, centers].argmin(axis=1)]
        return centers, nearest, costs[np.arange(20), nearest]

    base, other = (assignment(rng.choice(14, k, replace=False)) for _ in "ab")
    shared, least = set(base[0]) & set(other[0]), np.inf
    for mix in map(set, combinations({*base[0], *other[0]}, k)):
        # A client stays with the base unless its centre closes, or its other one is new.
        has_old, has_new = (np.isin(each[1], [*mix]) for each in (base, other))
        is_tied = ~np.isin(base[1], [*shared]) & ~np.isin(other[1], [*shared])
        if shared <= mix and (has_old != has_new)[is_tied].all():
            moves = ~has_old | (has_new & ~np.isin(other[1], [*shared]))
            paid = np.where(moves, other[2], base[2]).sum()
            least = min(least, paid + opening_costs[[*mix]].sum())
    centers, client_centers, paid = crossover(base, other, opening_costs) or base
    assert len(set(centers)) == k and set(client_centers) <= set(centers)
    assert_array_equal(paid, costs[np.arange(20), client_centers])
    assert paid.sum() + opening_costs[centers].sum() == pytest.approx(least)


@pytest.mark.parametrize("n", [5, 32, 100])
def test_volume_climbs_to_the_bound_that_its_multipliers_give(n):
    rng = np.random.default_rng(n)
    costs, weights, k = rng.random((n, 12)), rng.uniform(0.5, 2, n), 3
    lists = MatrixSource(costs).neighbors(np.ones(n), np.arange(12)).lists
    relaxation = Relaxation(lists, weights, np.zeros(12), np.array([], int), k, 0)

    def bound_at(multipliers):
        gains = np.maximum(multipliers[:, None] - weights[:, None] * costs, 0).sum(axis=0)
        return multipliers.sum() - np.sort(gains)[-k:].sum()

    best, average = optimum(costs, k, weights), np.zeros(12)
    low, high = weights * costs.min(axis=1), 0.6 * weights
    multipliers, limits = low.copy(), (low, np.maximum(low, high), weights)
    steps = 0.1, 0.3, best, np.inf, 200, bool
    bound, _ = relaxation.climb(multipliers, np.zeros(n), average, *limits, *steps)
    assert bound == pytest.approx(bound_at(multipliers)) and 0.85 * best < bound <= best + 1e-12
    assert (low <= multipliers).all() and (multipliers <= limits[1]).all()
    assert average.sum() == pytest.approx(k)
