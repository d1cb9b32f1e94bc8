"""A graph contracted to some of its nodes, against SciPy's paths on the whole."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from support import streets

from sklearn_kmedian._costs.stored.graph import GraphSource


@pytest.mark.parametrize("is_one_way", [False, True])
def test_a_contracted_graph_has_slightly_longer_paths(is_one_way):
    graph, rng = streets(40), np.random.default_rng(0)
    if is_one_way:
        graph.data *= rng.uniform(0.3, 3, graph.nnz)
    clients, sites = (np.sort(rng.choice(1600, size, replace=False)) for size in (120, 50))
    small, owners = GraphSource(graph).squared().contracted(clients, sites)
    paths = dijkstra(graph)
    exact, found = paths[np.ix_(clients, sites)], np.sqrt(small.block())
    assert (found >= exact * (1 - 1e-12)).all() and found.sum() < 1.12 * exact.sum()
    assert_array_equal(owners, paths[:, clients].argmin(axis=1))


def test_a_contracted_graph_keeps_a_long_bridge():
    graph = sparse.block_diag([streets(20)] * 2, format="lil")
    graph[0, 400] = graph[400, 0] = 1000
    seeds = np.arange(5, 800, 13)
    small, _ = GraphSource(graph.tocsr()).contracted(seeds, seeds)
    assert 1000 < small.block().max() < 1100
