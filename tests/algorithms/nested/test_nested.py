"""IncrementalKMedian and HierarchicalKMedian."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from scipy.cluster.hierarchy import dendrogram, fcluster, is_monotonic, is_valid_linkage
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score
from support import (
    SIX,
    col,
    cost_of,
    matrix_problem,
    optimum,
    random_weights,
    seeds,
    slow_after,
)

from sklearn_kmedian import HierarchicalKMedian, IncrementalKMedian
from sklearn_kmedian._algorithms.nested import hierarchy, nesting
from sklearn_kmedian._algorithms.nested.linkage import ancestors
from sklearn_kmedian._algorithms.nested.mettu_plaxton import mettu_plaxton
from sklearn_kmedian._kernels.nested.orderings import OrderSearch
from sklearn_kmedian._kernels.nested.trees import choose_centers
from sklearn_kmedian._problem.control import Control

METHODS = [
    *product([IncrementalKMedian, HierarchicalKMedian], ["nesting"], nesting.SOLVERS),
    (IncrementalKMedian, "auto", "local-search"),
    (IncrementalKMedian, "mettu-plaxton", "local-search"),
    (HierarchicalKMedian, "auto", "local-search"),
    (HierarchicalKMedian, "plaxton", "local-search"),
    (HierarchicalKMedian, "plaxton", "mettu-plaxton"),
]


@pytest.fixture(params=METHODS, ids=lambda each: f"{each[0].__name__}-{each[1]}-{each[2]}")
def model(request):
    estimator, method, solver = request.param
    return estimator(2, method=method, solver=solver, random_state=0)


@pytest.mark.sweep(11)
@pytest.mark.parametrize("seed", slow_after(4, range(12)))
def test_every_level(model, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 4, (11, 2)) if seed % 2 else rng.random((11, 2))  # with copies
    sites = rng.random((9, 2)) if seed % 3 == 0 else X
    costs, weights = cdist(X, sites), random_weights(rng, 11)
    fixed, length = [[], [], [5, 1], [3]][seed % 4], [None, 5][seed % 5 % 2]
    model.set_params(fixed_centers=fixed, max_clusters=length, certify=True)
    if seed in (5, 7):
        model.set_params(metric="precomputed")
        X = costs
    model.set_params(candidates=None if seed % 3 else sites).fit(X, sample_weight=weights)

    order, coarser = model.ordering_, np.zeros(11, int)
    assert len(set(order)) == len(order) == (length or len(sites))
    assert list(order[: len(fixed)]) == fixed
    assert_array_equal(model.medoid_indices_, order[:2])
    assert_array_equal(model.labels_, model.labels_at(2))
    assert model.score(X, sample_weight=weights) == pytest.approx(-model.inertia_)
    for k in range(1, len(order) + 1):
        labels, best = model.labels_at(k), optimum(costs, k, weights, fixed[:k])
        assert_array_equal(labels, model.predict(X, n_clusters=k))
        assert model.inertias_[k - 1] == pytest.approx(
            weights @ costs[range(11), order[labels]]
        )
        assert 0.85 * best <= model.lower_bounds_[k - 1] <= best + 1e-12
        assert model.inertias_[k - 1] <= (8 if seed % 3 else 30) * best + 1e-12
        if isinstance(model, IncrementalKMedian):
            assert model.inertias_[k - 1] == pytest.approx(cost_of(costs, order[:k], weights))
            continue
        assert_array_equal(
            np.where(labels == k - 1, max(model.parents_[k - 1], 0), labels), coarser
        )
        cut = fcluster(model.linkage_, len(set(labels)), "maxclust")
        assert adjusted_rand_score(labels, cut) == 1
        coarser = labels
    if isinstance(model, HierarchicalKMedian):
        assert is_valid_linkage(model.linkage_, throw=True) and is_monotonic(model.linkage_)
        assert_array_equal(model.children_, model.linkage_[:, :2])
        assert sorted(dendrogram(model.linkage_, no_plot=True)["leaves"]) == list(range(11))


@pytest.mark.filterwarnings("ignore:There are fewer distinct")
@pytest.mark.parametrize("X", [col(3, 3, 3, 3), col(0, 0, 1, 1, 1)])
def test_coincident_points_end_cleanly(model, X):
    for metric, data in [("euclidean", X), ("precomputed", cdist(X, X))]:
        model.set_params(metric=metric).fit(data)
        assert sorted(model.ordering_) == list(range(len(X)))
        assert not model.inertias_[1:].any()


def test_limits_name_the_parameter(model):
    with pytest.raises(ValueError, match="Set max_clusters to at most (5000|20000),"):
        model.set_params(max_clusters=30_000).fit(np.arange(100_000.0)[:, None])
    with pytest.raises(ValueError, match="max_clusters"):
        model.set_params(max_clusters=1).fit(SIX)
    with pytest.raises(ValueError, match="larger max_clusters"):
        model.set_params(max_clusters=3).fit(SIX).labels_at(4)


@given(seed=seeds)
def test_mettu_plaxton_matches_the_papers_listing(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((25, 2)), rng.uniform(1, 2, 25)
    costs, order = cdist(X, X), []

    def value(ball):
        return weights @ np.maximum(ball[1] - costs[ball[0]], 0)

    while len(order) < 25:
        radii = costs[:, order].min(axis=1) / 15 if order else costs.max(axis=1)
        x, r = max(((x, radii[x]) for x in range(25) if x not in order), key=value)
        while len(children := np.flatnonzero(costs[x] <= 2 * r)) > 1:
            x, r = max(((y, r / 3) for y in children), key=value)
        order.append(x)
    problem = matrix_problem(costs, weights, clients_are_candidates=True)
    assert list(mettu_plaxton(problem, 25, Control())) == order


@pytest.mark.parametrize(("n", "base"), [(400, 2), (100, hierarchy.CLUSTER_BASE)])
def test_nesting_solves_few_k_and_finds_the_bucket_edges(n, base):
    X = np.random.default_rng(0).random((n, 2))
    problem = matrix_problem(cdist(X, X), clients_are_candidates=True)
    rng, buckets = np.random.default_rng(0), nesting.buckets_for(problem, base)
    solved = nesting.solve_at_bucket_edges(problem, n, "local-search", rng, Control(), buckets)
    assert len(solved) < n / 4
    for low, high in pairwise(sorted(solved)):
        is_edge = buckets.of(solved[low].cost) != buckets.of(solved[high].cost)
        assert high == low + 1 or not is_edge


@pytest.mark.parametrize("solver", nesting.SOLVERS)
def test_the_hierarchys_levels_are_far_enough_apart_for_a_constant(solver, monkeypatch):
    """A level costs at most 3 times the finer one plus twice its own solution.

    Here each centre halves the cost, so with a level for each k that sum diverges.
    """
    X, costs = 2.0 ** np.arange(16)[:, None], []

    def record(problem, smaller, larger, nest=nesting.nest):
        costs.append(problem.cost(smaller))
        return nest(problem, smaller, larger)

    monkeypatch.setattr(nesting, "nest", record)
    HierarchicalKMedian(2, method="nesting", solver=solver, random_state=0).fit(X)
    bound = 0
    for cost in costs:
        bound = 3 * bound + 2 * cost
        assert bound <= 24 * cost
    assert len(costs) >= 4


@pytest.mark.parametrize("seed", range(10))
def test_clusters_move_whole_and_stay_below_the_line_between_levels(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((30, 2)), rng.uniform(0.1, 3, 30)
    costs, centers = cdist(X, X), rng.permutation(30)
    problem = matrix_problem(costs, weights, clients_are_candidates=True)
    tree = hierarchy.nest_clusters(problem, [centers[:k] for k in (1, 3, 12, 30)], 30)
    places = np.argsort(tree.ordering)
    served_by = {k: tree.ordering[ancestors(tree.parents, k)[places]] for k in range(1, 31)}
    paid = {k: weights @ costs[range(30), each] for k, each in served_by.items()}
    for low, high in pairwise((1, 3, 12, 30)):
        for center in centers[:high]:
            members = served_by[high] == center
            sums = weights[members] @ costs[np.ix_(members, centers[:low])]
            assert (served_by[low][members] == centers[sums.argmin()]).all()
        for k in range(low + 1, high + 1):
            line = np.interp(k, [low, high], [paid[low], paid[high]])
            assert paid[k] <= min(line, paid[k - 1]) + 1e-12


@pytest.mark.parametrize("solver", ["local-search", "envelope"])
def test_a_power_of_two_leaves_the_nested_hierarchy_alone(solver):
    X = np.random.default_rng(0).random((20, 2))
    model = HierarchicalKMedian(2, method="nesting", solver=solver, random_state=0)
    ordering, parents = model.fit(X).ordering_, model.parents_
    for scale, weight in [(2, 1), (1, 4), (2.0**-20, 8)]:
        model.fit(scale * X, sample_weight=np.full(20, weight))
        assert_array_equal(model.ordering_, ordering)
        assert_array_equal(model.parents_, parents)


@given(seed=seeds)
def test_order_search_ends_where_no_insertion_or_exchange_helps(seed):
    rng = np.random.default_rng(seed)
    costs, weights, size = (rng.random((15, 9)), random_weights(rng, 15), rng.integers(1, 10))
    scales = rng.uniform(0.5, 2, size + 1)

    def curve(order):
        return weights @ np.minimum.accumulate(costs[:, order[:size]], axis=1)

    search = OrderSearch(costs, weights, scales)
    search.start(np.arange(size))
    while search.sweep(np.tile(np.arange(9), (9, 1)), 0, size, 1, 0):
        assert search.costs[1:] == pytest.approx(curve(search.ordering))
    order = list(search.ordering)
    least = scales[1:] @ curve(order) - 1e-6
    everyone = order + [i for i in range(9) if i not in order]
    for a, b in product(range(size), range(9)):
        exchanged, moved = list(everyone), list(order)
        exchanged[a], exchanged[b] = exchanged[b], exchanged[a]
        moved.insert(b, moved.pop(a))
        assert min(scales[1:] @ curve(exchanged), scales[1:] @ curve(moved)) >= least


@given(seed=seeds)
def test_choose_centers_is_optimal_for_the_clusters(seed):
    rng = np.random.default_rng(seed)
    moved, shares = rng.random((6, 6)), rng.random(6)
    parents = np.array([-1] + [rng.integers(node) for node in range(1, 6)])

    def total(centers_at):
        return sum(shares[k - 1] * moved[range(6), centers_at(k)].sum() for k in range(1, 7))

    def with_survivors(flips):
        centers, at = np.arange(6), {6: np.arange(6)}
        for node in range(5, 0, -1):
            if flips[node - 1]:
                centers[parents[node]] = centers[node]
            at[node] = centers[ancestors(parents, node)]
        return total(at.get)

    order, new = choose_centers(moved, parents, np.append(0, np.cumsum(shares)), 0)
    found = total(lambda k: order[ancestors(new, k)][np.argsort(order)])
    assert found == pytest.approx(min(map(with_survivors, product([0, 1], repeat=5))))
