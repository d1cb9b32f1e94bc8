"""Orderings and hierarchies that are long, or have many rows."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, is_valid_linkage
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from support import cost_of, matrix_problem, optimum, random_weights, seeds, slow_after, streets

from sklearn_kmedian import HierarchicalKMedian, IncrementalKMedian, KMedian
from sklearn_kmedian._algorithms.nested.tail import with_tail
from sklearn_kmedian._costs import memory
from sklearn_kmedian._estimators import nested_base
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._problem.control import Control

both = pytest.mark.parametrize("estimator", [IncrementalKMedian, HierarchicalKMedian])


@pytest.fixture
def short_prefixes():
    with imposed(searched_prefix=3):
        yield


@given(seed=seeds)
def test_each_centre_of_the_tail_is_the_greedy_one(seed):
    rng = np.random.default_rng(seed)
    costs, weights = rng.random((30, 20)), random_weights(rng, 30)
    problem, size = matrix_problem(costs, weights), rng.integers(2, 21)
    order, curve = with_tail(problem, np.array([4, 1]), size, rng, Control())
    assert len(set(order)) == size
    assert_allclose(curve, [cost_of(costs, order[:k], weights) for k in range(2, size + 1)])
    for k in range(2, size):
        best = min(cost_of(costs, [*order[:k], other], weights) for other in range(20))
        assert curve[k - 1] == pytest.approx(best)


def test_a_tail_on_near_pairs_is_nearly_the_greedy_one():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 5)) @ rng.normal(size=(5, 24))
    task = KMedian()._start_task(X, None)
    problem = task.build_problem(1)
    costs = cdist(X, X[np.argsort(task.reduction.candidates_for(np.arange(len(X))))])
    head = task.reduction.candidates_for(KMedian(30, random_state=0).fit(X).medoid_indices_)
    greedy = with_tail(problem, head, 300, rng, Control())[1]
    with imposed(is_slow=True, side=100, cells_read=10):
        order, curve = with_tail(problem, head, 300, rng, Control())
    assert len(set(order)) == 300 and (curve != greedy).any()
    assert_allclose(curve, [cost_of(costs, order[:k]) for k in range(30, 301)], rtol=0.005)
    assert (curve < 1.01 * greedy).all()


@both
@pytest.mark.parametrize("certify", ["auto", True])
@pytest.mark.parametrize("fixed", [[], [5, 1, 7, 2]])
def test_a_tail_has_true_costs_and_bounds(short_prefixes, estimator, certify, fixed):
    X = np.random.default_rng(0).random((12, 2))
    model = estimator(4, certify=certify, fixed_centers=fixed, random_state=0).fit(X)
    costs, order = cdist(X, X), model.ordering_
    assert sorted(order) == list(range(12)) and list(order[: len(fixed)]) == fixed
    for k in range(1, 12):
        best = optimum(costs, k, fixed=fixed[:k])
        assert 0.8 * best < model.lower_bounds_[k - 1] <= best + 1e-12
        paid = costs[range(12), order[model.labels_at(k)]].sum()
        assert model.inertias_[k - 1] == pytest.approx(paid) and paid < 1.4 * best


@both
@pytest.mark.parametrize(("n_clusters", "length"), [(2, 10), (14, 14)])
def test_the_default_length_is_practical_and_told(monkeypatch, estimator, n_clusters, length):
    monkeypatch.setattr(nested_base, "_DEFAULT_PAIRS", 400)
    monkeypatch.setattr(nested_base, "_LEAST_DEFAULT", 3)
    model = estimator(n_clusters).fit(np.random.default_rng(0).random((40, 2)))
    assert model.max_clusters_ == len(model.ordering_) == len(model.inertias_) == length
    with pytest.raises(ValueError, match=f"the {length} centres that were ordered"):
        model.labels_at(length + 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "n", "length"),
    [(HierarchicalKMedian, 6000, 4166), (IncrementalKMedian, 300_000, 100)],
)
def test_the_defaults_work_at_any_size(estimator, n, length):
    X = np.random.default_rng(0).random((n, 2))
    model = estimator(random_state=0).fit(X)
    assert model.max_clusters_ == length and (np.diff(model.inertias_) <= 0).all()
    assert model.inertias_[49] < 1.2 * KMedian(50, random_state=0).fit(X).inertia_


@pytest.mark.sweep(1)
@both
@pytest.mark.parametrize("kind", slow_after(2, [2, 20, 6, "graph"]))
def test_many_rows_come_near_the_full_search(small_is_large, estimator, kind):
    X = streets(36) if kind == "graph" else np.random.default_rng(0).normal(size=(1600, kind))
    model = estimator(4, max_clusters=8, fixed_centers=[3], random_state=0)
    model.set_params(metric="graph" if kind == "graph" else "euclidean").fit(X)
    assert np.isnan(model.lower_bounds_).all() and model.ordering_[0] == 3
    certified = clone(model).set_params(certify=True).fit(X)
    with imposed(is_slow=False):
        full = clone(model).fit(X)
        for k in (2, 5, 8):
            best = KMedian(k, metric=model.metric, fixed_centers=[3], random_state=0).fit(X)
            assert certified.lower_bounds_[k - 1] <= best.inertia_
    assert np.mean(model.inertias_ / full.inertias_) < 1.015
    assert (certified.lower_bounds_ > 0.97 * full.lower_bounds_).all()
    if estimator is HierarchicalKMedian:
        assert is_valid_linkage(model.linkage_, throw=True)
        assert adjusted_rand_score(fcluster(model.linkage_, 4, "maxclust"), model.labels_) == 1


def test_blocks_of_any_size_give_one_hierarchy(monkeypatch):
    X = np.random.default_rng(0).integers(0, 50, (40, 2))
    model = HierarchicalKMedian(metric="manhattan", random_state=0)
    parents = model.fit(X).parents_
    monkeypatch.setattr(memory, "tile_entries", lambda: 130)
    assert_array_equal(model.fit(X).parents_, parents)
