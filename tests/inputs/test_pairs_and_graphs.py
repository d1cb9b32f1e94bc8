"""Sparse cost matrices and graphs, through the estimators."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from support import allowed_pairs, cut_off, is_optimizer, optimum, streets

from sklearn_kmedian import (
    CharikarLiRounding,
    HierarchicalKMedian,
    IncrementalKMedian,
    KMedian,
    KMedianLocalSearch,
    KnapsackMedian,
    RobustKMedian,
)
from sklearn_kmedian.compat import KMedoids
from sklearn_kmedian.metrics import medoid_silhouette_score
from sklearn_kmedian.plotting import ClusterMapDisplay
from sklearn_kmedian.tables import graph_from_edges

INF = np.inf
#: A one-way ring 0 > 1 > 2 > 3 > 0 with an edge of length 0, and a dead end 3 > 4.
RING = allowed_pairs(
    np.array(
        [
            [INF, 1, INF, INF, INF],
            [INF, INF, 0, INF, INF],
            [INF, INF, INF, 2, INF],
            [7, INF, INF, INF, 1],
            [INF, INF, INF, INF, INF],
        ]
    )
)


def uneven_streets(side):
    graph = streets(side)
    graph.data *= np.random.default_rng(1).uniform(0.5, 2, graph.nnz)  # slower one way
    return graph


@pytest.mark.sweep(10)
@pytest.mark.parametrize("metric", ["graph", "cost_matrix"])
def test_every_estimator_reports_the_true_costs(make, metric, quiet):
    X, weights = uneven_streets(4), np.arange(16.0) % 3
    costs = dijkstra(X)
    if metric == "cost_matrix":
        costs[np.eye(16, k=9, dtype=bool) | np.eye(16, k=-7, dtype=bool)] = INF
        X = allowed_pairs(costs)
    before = pickle.dumps((X.data, X.indices, X.indptr))
    model = make(3, metric=metric).fit(X, sample_weight=weights)
    to_centers = costs[:, model.medoid_indices_]
    paid = np.where(weights > 0, to_centers[np.arange(16), model.labels_], 0)
    assert model.inertia_ == pytest.approx(weights @ paid)
    score = getattr(model, "covered_weight_", -model.inertia_)
    assert model.score(X, sample_weight=weights) == pytest.approx(score)
    assert_allclose(model.transform(X), to_centers)
    best = optimum(costs, 3, weights)
    assert not getattr(model, "lower_bound_", 0) > best * (1 + 1e-12)
    if is_optimizer(model) and not isinstance(model, KMedianLocalSearch):
        assert model.inertia_ == pytest.approx(best)
    assert pickle.dumps((X.data, X.indices, X.indptr)) == before


def test_every_way_in_takes_both(way_in):
    graph = streets(3)
    costs = dijkstra(graph)
    expected = way_in(costs, metric="cost_matrix")
    assert way_in(allowed_pairs(costs), metric="cost_matrix") == pytest.approx(expected)
    assert way_in(graph, metric="graph") == pytest.approx(expected, rel=0.25)


def test_a_client_travels_from_itself_to_its_centre():
    model = KMedian(1, metric="graph").fit(RING, sample_weight=[1, 1, 1, 1, 0])
    assert (model.medoid_indices_.tolist(), model.inertia_) == ([3], 7)
    assert model.labels_.tolist() == model.predict(RING).tolist() == [0, 0, 0, 0, -1]
    assert model.transform(RING).ravel().tolist() == [3, 2, 2, 0, INF]
    assert model.score(RING) == -INF and model.cluster_centers_ is None
    assert model.score(2 * RING, sample_weight=[1, 1, 1, 1, 0]) == -14
    with pytest.raises(ValueError, match="expecting 5 features"):
        model.predict(streets(2))


@pytest.mark.parametrize("kind", [IncrementalKMedian, HierarchicalKMedian, RobustKMedian])
def test_a_stray_node_has_no_label(kind):
    model = kind(1, metric="graph", candidates=[0, 3]).fit(RING, sample_weight=[1, 1, 1, 1, 0])
    assert model.labels_[4] == model.predict(RING)[4] == -1


def test_a_weightless_row_of_a_matrix_that_reaches_no_centre_has_no_label():
    model = KMedian(1, metric="cost_matrix").fit([[1, 2], [INF, 1]], sample_weight=[1, 0])
    assert model.labels_.tolist() == [0, -1]


def test_a_node_without_weight_can_be_the_centre():
    star = sparse.csr_array(np.array([[0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1], [1, 1, 1, 0]]))
    model = KMedian(1, metric="graph").fit(star, sample_weight=[1, 1, 1, 0])
    assert model.medoid_indices_.tolist() == [3]


def test_centres_are_node_numbers_and_amounts_follow_the_candidates():
    graph, nodes = streets(4), [12, 3, 9]
    model = KnapsackMedian(1, opening_cost=[5, 1, 5], metric="graph", candidates=nodes)
    assert model.fit(graph).medoid_indices_.tolist() == [3]
    model = CharikarLiRounding(1, metric="graph", candidates=nodes).fit(graph)
    assert nodes[model.fractional_opening_.argmax()] == model.medoid_indices_[0] == 9
    model = KMedian(2, init=[12, 3], fixed_centers=[12], metric="graph", candidates=nodes)
    assert 12 in model.fit(graph).medoid_indices_
    places = np.indices((4, 4)).reshape(2, -1).T
    display = ClusterMapDisplay.from_estimator(model, graph, positions=places)
    assert_array_equal(display.centers, places[model.medoid_indices_])
    assert medoid_silhouette_score(graph, [12, 3], metric="graph", candidates=nodes) == (
        pytest.approx(medoid_silhouette_score(dijkstra(graph), [12, 3], metric="precomputed"))
    )
    with pytest.raises(ValueError, match=r"fixed_centers\[0\] = 1 is not among the cand"):
        model.set_params(fixed_centers=[1]).fit(graph)


def test_mettu_plaxton_uses_the_paths_between_clients():
    graph, nodes = streets(5), np.arange(25)
    weights = {"sample_weight": np.random.default_rng(0).uniform(1, 2, 25)}  # no ties
    own = {"method": "mettu-plaxton", "max_clusters": 6}
    on_graph = IncrementalKMedian(3, metric="graph", candidates=nodes, **own).fit(
        graph, **weights
    )
    on_matrix = IncrementalKMedian(3, metric="precomputed", **own).fit(
        dijkstra(graph), **weights
    )
    assert_array_equal(on_graph.ordering_, on_matrix.ordering_)


def test_errors_name_the_node():
    with pytest.raises(ValueError, match="No path leads from node 4 to any candidate"):
        KMedian(1, metric="graph", candidates=[0, 1]).fit(RING)
    islands = sparse.block_diag([streets(2)] * 3)
    with pytest.raises(ValueError, match=r"that does is 3\..*no edge leaves.*node \d+ is left"):
        KMedian(2, metric="graph").fit(islands)


@pytest.mark.parametrize("value", [-1, np.nan, -INF, 1e300])
def test_bad_entries_are_located(value):
    X = RING.copy()
    X[3, 4] = value
    with pytest.raises(ValueError, match="the edge from node 3 to node 4"):
        KMedian(1, metric="graph").fit(X)
    with pytest.raises(ValueError, match="row 3, column 4"):
        KMedian(1, metric="cost_matrix").fit(X)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "unsorted", "long"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_stored_zeros_are_allowed_pairs_in_any_format(layout, dtype):
    X = sparse.csr_matrix(([5, 0, 1, 0], [1, 0, 1, 2], [0, 2, 3, 4]), dtype=dtype)
    if layout == "long":
        X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    elif layout != "unsorted":
        X = X.sorted_indices().asformat(layout)
    stored = X.indices.copy() if X.format == "csr" else None
    assert KMedian(3, metric="cost_matrix").fit(X).inertia_ == 1
    assert KMedian(2, metric="cost_matrix").fit(X).inertia_ == 6
    assert stored is None or X.indices.tolist() == stored.tolist()


def test_a_stored_inf_forbids_the_pair():
    X = sparse.csr_array([[INF, 5], [1, 9]])
    assert KMedian(1, metric="cost_matrix").fit(X).inertia_ == 14


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        (sparse.coo_array(([1, 2, 1], ([0, 0, 1], [1, 1, 0]))), {}, "node 0 to node 1 more"),
        (sparse.csr_array(([1, 2, 1], [1, 1, 0], [0, 2, 3])), {}, "more than once"),
        (streets(2).tobsr((2, 2)), {}, "does not tell a cost of 0"),
        (streets(2).todia(), {}, "does not tell a cost of 0"),
        (streets(2).toarray(), {}, "needs a SciPy sparse matrix.*graph_from_edges"),
        (streets(2)[:3], {}, "needs a square matrix"),
        (streets(2) * 1j, {}, "real numbers"),
        (sparse.csr_array((0, 0)), {}, "at least one row"),
        (streets(2), {"metric_params": {"directed": False}}, "stored twice"),
        (streets(2), {"candidates": []}, "lists no node"),
        (streets(2), {"candidates": [4]}, "outside the candidates, 0 to 3"),
        (streets(2), {"candidates": np.ones((2, 2))}, "not coordinates"),
    ],
)
def test_graphs_that_would_be_misread(X, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        KMedian(1, metric="graph", **params).fit(X)


def test_roads_listed_one_way_get_a_warning():
    with pytest.warns(UserWarning, match="directed=False"):
        KMedian(1, metric="graph").fit(sparse.triu(streets(3)))


def test_graphs_without_edges():
    assert KMedian(1, metric="graph").fit(sparse.csr_array((1, 1))).inertia_ == 0
    assert KMedoids(3, metric="graph").fit(sparse.csr_array((3, 3))).inertia_ == 0
    with pytest.raises(ValueError, match="No site reaches"):
        KMedian(1, metric="cost_matrix").fit(sparse.csr_array((3, 2)))


def test_sparse_and_dense_cut_offs_give_one_result():
    costs, weights = cut_off(2, 400)
    dense, stored = (
        KMedian(16, metric="cost_matrix", random_state=0).fit(X, sample_weight=weights)
        for X in (costs, allowed_pairs(costs))
    )
    assert_array_equal(dense.labels_, stored.labels_)
    assert dense.lower_bound_ == stored.lower_bound_


def test_memory_follows_the_stored_pairs():
    n, m = 20_000, 10_000  # 1.6 GB if dense
    columns = (np.arange(n)[:, None] // 2 + np.arange(4)) % m
    values = np.random.default_rng(0).random(4 * n)
    X = sparse.csr_array((values, columns.ravel(), np.arange(0, 4 * n + 1, 4)))
    tracemalloc.start()
    KMedian(4000, metric="cost_matrix", max_iter=2, random_state=0).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_a_large_graph_is_sampled_and_stays_near_the_bound(small_is_large):
    graph = uneven_streets(45)
    model = KMedian(12, metric="graph", random_state=0).fit(graph)
    assert np.isnan(model.lower_bound_)
    assert model.inertia_ == pytest.approx(
        dijkstra(graph.T, indices=model.medoid_indices_).min(0).sum()
    )
    assert model.inertia_ < 1.03 * model.set_params(certify=True).fit(graph).lower_bound_


@pytest.mark.slow
def test_chicago_agrees_with_scipy(public_data):
    edges = pd.read_csv(public_data / "roads" / "chicago_edges.csv")
    demand = pd.read_csv(public_data / "roads" / "chicago_demand.csv")
    graph = graph_from_edges(
        edges, source="from", target="to", length="free_flow_time", directed=True
    ).graph
    weights = np.bincount(demand["node"], demand["demand"], graph.shape[0])
    model = KMedian(20, metric="graph", random_state=0).fit(graph, sample_weight=weights)
    paid = dijkstra(graph.T, indices=model.medoid_indices_, min_only=True)
    assert model.inertia_ == pytest.approx(weights[weights > 0] @ paid[weights > 0])
    assert_array_equal(model.labels_ < 0, np.isinf(paid))
    assert model.optimality_gap_ < 0.005
