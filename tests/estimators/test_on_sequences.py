"""Series, strings and declared functions through every estimator and route."""

import _thread
import pickle
import threading
from collections import Counter

import dask.array as da
import numpy as np
import plain_recurrences as plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support import cost_of, is_optimizer, optimum, slow_after

from sklearn_kmedian import KMedian, KMedianExact, KMedianLocalSearch, compat
from sklearn_kmedian._algorithms.large.plan import Route
from sklearn_kmedian._costs.computed.elastic import ElasticSource
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian.dask import DaskKMedian
from sklearn_kmedian.metrics import make_metric, medoid_silhouette_scorer, pairwise_costs

METRICS = ["dtw", "levenshtein", "optimal_matching", "msm", "twe"]


def items(metric, n, seed=0, **shape):
    return plain.random_items(np.random.default_rng(seed), metric, n, **shape)


@pytest.mark.sweep(11)
@pytest.mark.parametrize("metric", slow_after(3, METRICS))
def test_every_estimator(make, metric):
    X, new = items(metric, 14, shortest=4), items(metric, 5, 1, longest=12)
    model, costs = make(3, metric=metric).fit(X), plain.matrix(metric, X)
    centers = [X[at] for at in model.medoid_indices_]
    assert all(map(np.array_equal, model.cluster_centers_, centers))
    paid = costs[np.arange(14), model.medoid_indices_[model.labels_]]
    assert model.inertia_ == pytest.approx(paid.sum())
    if is_optimizer(model) and hasattr(model, "lower_bound_") and len(centers) == 3:
        assert model.lower_bound_ <= optimum(costs, 3) + 1e-9
    model, expected = pickle.loads(pickle.dumps(model)), plain.matrix(metric, new, centers)
    assert_allclose(model.transform(new), expected)
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("metric", slow_after(2, METRICS))
def test_every_way_in_sees_the_same_costs_as_from_a_matrix(way_in, metric):
    X = [each * 4 for each in ("a", "b", "cd", "aaab")]
    if metric in ("dtw", "msm", "twe"):
        X = [[0, 1, 0], [9, 9], [0, 0, 2, 0.5], [8, 9, 9.5]]
    expected = way_in(plain.matrix(metric, X), metric="precomputed")
    assert way_in(X, metric=metric) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("metric", METRICS)
def test_optimum_with_weights_repeats_and_candidates(metric):
    X, sites = items(metric, 12) * 2, items(metric, 8, 1, longest=12)
    weights = np.random.default_rng(0).integers(0, 4, 24).astype(float)
    model = KMedianExact(3, metric=metric, candidates=sites).fit(X, sample_weight=weights)
    assert model.inertia_ == pytest.approx(optimum(plain.matrix(metric, X, sites), 3, weights))


@pytest.mark.sweep(3)
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("megabytes", [1024, 1])
def test_quantised_search_and_bound(metric, megabytes):
    X = items(metric, 700, longest=30)
    costs = pairwise_costs(X, metric=metric)
    rival = KMedian(6, metric="precomputed", random_state=0).fit(costs)
    with config_context(working_memory=megabytes), imposed(quantizes=True):
        model = KMedian(6, metric=metric, random_state=0).fit(X)
    assert model.inertia_ == pytest.approx(cost_of(costs, model.medoid_indices_))
    assert 0.98 * rival.inertia_ < model.lower_bound_ <= rival.inertia_ * (1 + 1e-12)
    assert model.inertia_ <= 1.005 * rival.inertia_


@pytest.mark.sweep(2)
@pytest.mark.parametrize("metric", slow_after(3, METRICS))
@pytest.mark.parametrize(("route", "k"), [(Route.SHORTLIST, 4), (Route.NEAR_PAIRS, 40)])
def test_routes_for_large_inputs(small_is_large, metric, route, k):
    X = items(metric, 2000, longest=14, shortest=7)
    costs = pairwise_costs(X, metric=metric)
    rival = KMedianLocalSearch(k, metric="precomputed", random_state=0).fit(costs)
    with imposed(route=route), config_context(working_memory=8):
        model = KMedian(k, metric=metric, certify=True, random_state=0).fit(X)
    assert model.inertia_ == pytest.approx(cost_of(costs, model.medoid_indices_))
    assert 0.9 * rival.inertia_ < model.lower_bound_ <= rival.inertia_
    assert model.inertia_ <= 1.02 * rival.inertia_


@pytest.mark.parametrize("metric", ["dtw", "levenshtein"])
def test_grid_search_over_a_pipeline(metric):
    X = items(metric, 30)
    backwards = FunctionTransformer(lambda X: [each[::-1] for each in X])
    steps = make_pipeline(backwards, KMedianExact(metric=metric))
    grid, folds = {"kmedianexact__n_clusters": [2, 3]}, list(KFold(2).split(X))[:1]
    search = GridSearchCV(steps, grid, scoring=medoid_silhouette_scorer, cv=folds).fit(X)
    centers = clone(search.best_estimator_).fit(X[15:])[-1].cluster_centers_
    first, second = np.sort(plain.matrix(metric, backwards.transform(X[:15]), centers))[:, :2].T
    assert search.best_score_ == pytest.approx(np.mean(1 - first / second))


@pytest.mark.parametrize("kind", [compat.KMedoids, compat.CLARA])
@pytest.mark.parametrize("metric", ["dtw", "levenshtein"])
def test_compatible_classes(kind, metric):
    X = items(metric, 60)
    model = kind(3, metric=metric, random_state=0).fit(X)
    assert_allclose(model.transform(X[:4]), plain.matrix(metric, X[:4], model.cluster_centers_))


@pytest.mark.parametrize(("shape", "chunks"), [((12,), (70, 5)), ((2, 12), (70, 1, 5))])
def test_series_on_dask(shape, chunks):
    X = np.random.default_rng(0).normal(size=(200, *shape)).cumsum(axis=-1)
    lazy, params = da.from_array(X, chunks), {"metric": "dtw", "metric_params": {"window": 2}}
    model = DaskKMedian(3, random_state=0, **params).fit(lazy)
    expected = plain.matrix("dtw", X, X[model.medoid_indices_], window=2)
    assert_array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert_allclose(model.transform(lazy).compute(), expected)
    assert_array_equal(model.labels_.compute(), expected.argmin(axis=1))
    assert model.inertia_ == pytest.approx(-model.score(lazy))
    assert model.inertia_ == pytest.approx(KMedianExact(3, **params).fit(X).inertia_, rel=1e-3)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("shape", [(3000, 1500), (40, 30_000)], ids=["many", "long"])
def test_ctrl_c_in_the_first_pass(hears_ctrl_c, shape):
    """Either fit would take many minutes."""
    X = np.random.default_rng(0).random(shape)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        try:
            KMedian(3, metric="msm").fit(X)
        finally:
            timer.cancel()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_max_time_ends_the_first_pass(monkeypatch):
    X, counts, run = np.random.default_rng(0).random((1500, 150)), [], ElasticSource._run
    monkeypatch.setattr(ElasticSource, "_run", lambda *a: counts.append(len(a[4])) or run(*a))
    model = KMedian(3, metric="dtw", max_time=0.01, random_state=0).fit(X)
    assert sum(counts) < 1500**2 / 8
    assert model.inertia_ == pytest.approx(-model.score(X))


def test_a_symmetric_function_is_called_once_for_a_pair(make):
    calls = Counter()

    def distance(a, b):
        calls[frozenset([a, b])] += 1
        return Levenshtein.distance(a, b)

    X = sorted(set(items("levenshtein", 60, shortest=4)))
    model = make(3, metric=make_metric(distance, symmetric=True)).fit(X)
    assert max(calls.values()) == 1
    centers = model.cluster_centers_[model.labels_]
    assert model.inertia_ == sum(map(Levenshtein.distance, X, centers))


def test_a_vectorized_function_need_not_be_symmetric():
    def uphill(left, right):
        return np.maximum(right.T - left, (left - right.T) / 3)

    X = np.random.default_rng(0).random((15, 1))
    model = KMedianExact(2, metric=make_metric(uphill, vectorized=True)).fit(X)
    assert model.inertia_ == pytest.approx(optimum(uphill(X, X), 2))


def test_a_declared_function_pickles():
    X = items("levenshtein", 30)
    metric = make_metric(process.cdist, symmetric=True, vectorized=True, seconds_per_pair=1e-8)
    model = KMedian(2, metric=metric, metric_params={"scorer": Levenshtein.distance}).fit(X)
    stored = pickle.dumps(clone(model).fit(X))
    assert b"declared" not in stored
    model = pickle.loads(stored)
    assert model.metric == metric
    assert_allclose(model.transform(X), plain.matrix("levenshtein", X, model.cluster_centers_))


def test_the_hint_decides_whether_a_fit_samples():
    X, n_read = np.random.default_rng(0).random((1500, 1)), []

    def gaps(left, right):
        n_read[-1] += len(left) * len(right)
        return np.abs(left - right.T)

    for seconds in (1e-8, 1e-4):
        n_read.append(0)
        KMedian(3, metric=make_metric(gaps, vectorized=True, seconds_per_pair=seconds)).fit(X)
    assert n_read[1] < n_read[0] / 3
