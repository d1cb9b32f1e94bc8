"""Stored pairs, graphs and cut-offs answer every question as NumPy does on the dense costs."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import dijkstra
from support import allowed_pairs, n_examples, random_graph, seeds, streets
from threadpoolctl import threadpool_limits

from sklearn_kmedian._costs.stored import listed
from sklearn_kmedian._costs.stored.coverage import CoverageSource
from sklearn_kmedian._costs.stored.cut_off import CutOffSource
from sklearn_kmedian._costs.stored.graph import GraphSource
from sklearn_kmedian._costs.stored.matrix import MatrixSource
from sklearn_kmedian._costs.stored.pairs import PairSource

pytestmark = pytest.mark.parametrize("kind", ["pairs", "graph", "cut-off", "coverage"])


def case(kind, seed):
    """A source on some rows, repeated or not, and its costs and penalties."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 60)
    if kind == "graph":
        graph = random_graph(rng, n)
        source, costs = GraphSource(graph), dijkstra(graph)
    else:
        costs = rng.integers(0, 5, (n, n + 3)) + rng.choice([0, 1]) * rng.random((n, n + 3))
        costs[rng.random(costs.shape) < rng.choice([0.3, 0.9])] = np.inf
        source = PairSource(allowed_pairs(costs))
    if kind in ("cut-off", "coverage"):
        inner, cutoffs = rng.choice([source, MatrixSource(costs)]), 1.0 * rng.integers(0, 6, n)
        source, costs = (
            CutOffSource(inner, cutoffs),
            np.where(costs <= cutoffs[:, None], costs, np.inf),
        )
    if kind == "coverage":
        source = CoverageSource(inner, cutoffs, is_flat=False, overflow=2.5)
        costs = np.column_stack([costs, np.full(n, 2.5)])
    assert (source.highest_costs() >= np.where(costs < np.inf, costs, 0).max(axis=1)).all()
    penalties = np.full(n, np.inf)
    if rng.random() < 0.7:
        penalties = source.highest_costs() + rng.integers(1, 9, n)
        source, costs = source.penalized(penalties), np.minimum(costs, penalties[:, None])
    if rng.random() < 0.3 and kind != "coverage":
        source, costs, penalties = source.squared(), costs**2, penalties**2
    rows = rng.choice(n, rng.integers(1, n + 1), replace=rng.random() < 0.5)
    columns = rng.permutation(costs.shape[1])[: rng.integers(1, n + 1)]
    source = source.subset(rows)
    if kind != "graph" and rng.random() < 0.5:
        source = source.prepared()
    return rng, source.subset(None, columns), costs[np.ix_(rows, columns)], penalties[rows]


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(listed, "_TILE_STEPS", 50)


@pytest.mark.sweep(2)
@n_examples(300)
@given(seed=seeds)
def test_blocks_and_nearest(kind, seed):
    rng, source, costs, _ = case(kind, seed)
    assert_allclose(source.block(), costs, rtol=1e-13)
    assert_allclose(source.paired(np.arange(len(costs)), 0 * source.rows), costs[:, 0])
    for rank in (1, 2, 3, 20):
        places, found = source.nearest(None, rank)
        padded = np.hstack([costs, np.full((len(costs), rank), np.inf)])
        assert_allclose(found, np.sort(padded)[:, :rank], rtol=1e-13)
        if (np.nan_to_num(costs, posinf=0) % 1 == 0).all():  # ties are then exact
            order = np.argsort(padded, kind="stable")[:, :rank]
            assert_array_equal(places, np.where(found < np.inf, order, -1))
        assert_allclose(np.take_along_axis(padded, places, 1), found, rtol=1e-13)
    radii = rng.uniform(0, 6, len(costs))
    below = source.block_below(np.arange(len(costs)), np.arange(costs.shape[1]), radii)
    assert_allclose(np.minimum(below.T, radii), np.minimum(costs.T, radii), rtol=1e-13)


@n_examples(300)
@given(seed=seeds)
def test_gains_totals_and_lists(kind, seed):
    rng, source, costs, penalties = case(kind, seed)
    weights = rng.uniform(0.5, 2, len(costs))
    radii = rng.uniform(0, 1, len(costs)) * rng.choice([0, 3, 10, 1e3], len(costs))
    expected = weights @ np.maximum(radii[:, None] - costs, 0)
    assert_allclose(source.gains(weights, radii), expected, atol=1e-9)
    assert_allclose(source.totals(weights), (weights[:, None] * costs).sum(axis=0), atol=1e-9)

    lists = source.neighbors(radii, np.arange(costs.shape[1]))
    assert_array_equal(lists.radii, np.minimum(radii, penalties))
    found = np.full(costs.shape, np.inf)
    found[lists.clients, lists.owners] = lists.costs
    assert lists.n_pairs == np.isfinite(found).sum()
    assert_allclose(found, np.where(costs < lists.radii[:, None], costs, np.inf), rtol=1e-13)
    assert source.neighbors(radii, lists.candidates, lists.n_pairs - 1) is None


@n_examples(200)
@given(seed=seeds)
def test_best_swaps(kind, seed):
    rng, source, costs, _ = case(kind, seed)
    k, weights = min(rng.integers(1, 5), costs.shape[1]), rng.uniform(0.5, 2, len(costs))
    capped = np.minimum(np.hstack([costs[:, :k], np.full((len(costs), 1), np.inf)]), 1e5)
    labels, (first, second) = capped.argmin(axis=1), np.sort(capped)[:, :2].T.copy()
    losses = np.bincount(labels, weights * (second - first), k)
    changes, leaving = source.best_swaps(weights, labels, first, second, losses)
    table = np.array(
        [
            weights @ np.minimum(costs, np.where(labels == c, second, first)[:, None])
            for c in range(k)
        ]
    )
    table -= weights @ first
    assert_allclose(changes, table.min(axis=0), atol=1e-6)
    assert_allclose(table[leaving, np.arange(len(leaving))], changes, atol=1e-6)


@pytest.mark.sweep(2)
def test_threads_change_nothing(kind, monkeypatch):
    monkeypatch.undo()
    graph = streets(40)
    costs = dijkstra(graph)
    source = GraphSource(graph) if kind == "graph" else PairSource(allowed_pairs(costs))
    if kind in ("cut-off", "coverage"):
        source = CoverageSource(GraphSource(graph), np.full(1600, 20.0), is_flat=False)
    weights, radii, everyone = np.ones(1600), np.linspace(3, 12, 1600), np.arange(1600)

    def answers():
        return source.gains(weights, radii), *source.neighbors(radii, everyone).lists

    together = answers()
    with threadpool_limits(1):
        for one, other in zip(together, answers(), strict=True):
            assert_array_equal(one, other)
    assert_allclose(together[0], np.maximum(radii[:, None] - costs, 0).sum(axis=0))
