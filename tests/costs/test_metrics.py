"""Every way of giving distances leads to the same costs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.metrics import pairwise_distances
from sklearn.utils import get_tags
from support import best_neighbor, cost_of, n_examples, seeds

from sklearn_kmedian import KMedianLocalSearch
from sklearn_kmedian._inputs.metrics import registry
from sklearn_kmedian._inputs.metrics.coordinates import Coordinates
from sklearn_kmedian._kernels.distances.costs import Kind


def fit(X, k=4, weights=None, **params):
    return KMedianLocalSearch(k, random_state=0, **params).fit(X, sample_weight=weights)


def assert_describes(model, X, costs):
    centers = model.medoid_indices_
    assert_allclose(model.transform(X), costs[:, centers], rtol=1e-6, atol=1e-7)
    assert_array_equal(model.labels_, model.transform(X).argmin(axis=1))
    assert model.inertia_ == pytest.approx(best_neighbor(costs, centers))
    assert model.score(X) == -model.inertia_


@pytest.mark.sweep(11)
@pytest.mark.parametrize(
    ("metric", "params"),
    [
        *[
            (name, {})
            for name in ["l1", "l2", "sqeuclidean", "chebyshev", "cosine", "correlation"]
        ],
        *[(name, {}) for name in ["seuclidean", "mahalanobis", "canberra", "braycurtis"]],
        *[("minkowski", {"p": p}) for p in (1, 2, 3, np.inf)],
        ("seuclidean", {"V": np.arange(1.0, 6)}),
        ("mahalanobis", {"VI": np.eye(5) + 0.5}),
        ("euclidean", {"squared": True}),
    ],
)
@pytest.mark.parametrize("container", [np.array, sparse.csc_matrix, pd.DataFrame])
def test_named_metrics_agree_with_scikit_learn(metric, params, container):
    X = np.random.default_rng(0).random((40, 5))
    model = fit(container(X), metric=metric, metric_params=params)
    assert_describes(model, container(X), pairwise_distances(X, metric=metric, **params))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "chebyshev"])
@pytest.mark.parametrize("working_memory", [0.001, 100])
def test_wide_sparse_points(metric, working_memory):
    rng = np.random.default_rng(0)
    X = rng.random((40, 300)) * (rng.random((40, 300)) < 0.2)
    with config_context(working_memory=working_memory):
        model = fit(sparse.csr_array(X), metric=metric)
        assert_describes(model, sparse.csr_array(X), pairwise_distances(X, metric=metric))
    assert_array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert_array_equal(model.predict(X), model.labels_)
    assert not model.transform(sparse.csr_array(model.cluster_centers_)).diagonal().any()


@pytest.mark.filterwarnings("error")
def test_booleans_missing_values_and_zero_rows():
    X = np.random.default_rng(0).random((30, 12))
    flags = X < 0.5
    assert_describes(fit(flags, metric="jaccard"), flags, cdist(flags, flags, "jaccard"))
    X[3] = 0
    assert_describes(fit(X, metric="cosine"), X, pairwise_distances(X, metric="cosine"))
    X[X > 0.9] = np.nan
    costs = pairwise_distances(X, metric="nan_euclidean")
    assert_describes(fit(X, metric="nan_euclidean"), X, costs)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_callable_takes_the_sample_first(n_jobs):
    def uphill(sample, center, factor):
        return factor * max(center[0] - sample[0], 0) + abs(center[0] - sample[0])

    X = np.random.default_rng(0).random((25, 1))
    model = fit(X, metric=uphill, metric_params={"factor": 5}, n_jobs=n_jobs)
    assert_describes(model, X, cdist(X, X, uphill, factor=5))


def test_callable_is_asked_once_per_pair_while_the_cache_fits():
    calls = []
    X = np.random.default_rng(0).random((200, 1))
    fit(X, metric=lambda a, b: calls.append(0) or abs(a[0] - b[0]))
    assert len(calls) < 1.4 * 200**2


def test_separate_candidates(make):
    rng = np.random.default_rng(0)
    X, sites = rng.random((50, 2)), rng.random((12, 2))
    model = make(candidates=sites).fit(X)
    assert_array_equal(model.cluster_centers_, sites[model.medoid_indices_])
    assert_allclose(model.transform(X), cdist(X, model.cluster_centers_))
    assert model.inertia_ >= cost_of(cdist(X, sites), model.medoid_indices_) - 1e-12
    with pytest.raises(ValueError, match="candidates has 1 features"):
        make(candidates=sites[:, :1]).fit(X)
    with pytest.raises(ValueError, match="same order"):
        frame = pd.DataFrame(X, columns=["x", "y"])
        make(candidates=pd.DataFrame(sites, columns=["y", "x"])).fit(frame)
    with pytest.raises(ValueError, match="candidates .*must be None"):
        make(candidates=sites, metric="cost_matrix").fit(X)


@pytest.mark.sweep(5)
@n_examples(10)
@given(seed=seeds)
def test_scaling_shifting_permuting_and_weighting(make, seed):
    """Whole coordinates and a power of two keep the arithmetic exact."""
    rng = np.random.default_rng(seed)
    X, weights = rng.integers(0, 500, (25, 2)).astype(float), rng.integers(0, 4, 25)
    has_k = hasattr(make(), "n_clusters")
    model = make(3 if has_k else None).fit(X, sample_weight=weights)
    centers, cost = model.cluster_centers_, model.inertia_
    order = rng.permutation(25)
    same = [
        make(3 if has_k else None).fit(X[order], sample_weight=weights[order]),
        make(3 if has_k else None).fit(np.repeat(X, weights, axis=0)),
        make(3 if has_k else None).fit(X.astype(np.float32), sample_weight=weights),
    ]
    for other in same:
        assert_array_equal(other.cluster_centers_, centers)
        assert other.inertia_ == pytest.approx(cost)
    moved = make(3 if has_k else None).fit(8 * X + 1000, sample_weight=weights)
    assert_array_equal(moved.cluster_centers_, 8 * centers + 1000)
    assert moved.inertia_ == pytest.approx(8 * cost)


def test_a_new_metric_takes_only_its_description(monkeypatch):
    class InRanges(Coordinates):
        """Manhattan distance with each feature divided by its range in the fit."""

        takes_sparse = False

        def fit(self, params, rows, sites, weights):
            return {"ranges": np.ptp(rows, axis=0)}

        def encode(self, items, params):
            return items / params["ranges"]

        encode_centers = encode

        def source(self, clients, sites, params, n_jobs):
            return super().source(clients, sites, {}, n_jobs)

    monkeypatch.setitem(registry._BY_NAME, "in_ranges", InRanges("in_ranges", Kind.MANHATTAN))
    X = np.random.default_rng(0).random((60, 3)) * [1, 10, 100]
    model = pickle.loads(pickle.dumps(fit(X, metric="in_ranges")))
    assert_describes(model, X, cdist(X, X, "cityblock", w=1 / np.ptp(X, axis=0)))
    assert_array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert not get_tags(model).input_tags.sparse


@pytest.mark.parametrize("params", [None, {"w": [1, 2, 3, 4]}])
@pytest.mark.parametrize(
    ("name", "kept"), [("matching", "hamming"), ("sokalmichener", "rogerstanimoto")]
)
def test_names_that_scikit_learn_dropped(name, kept, params):
    X = np.random.default_rng(0).random((20, 4)) < 0.5
    costs = cdist(X, X, kept, **params or {})
    assert_describes(fit(X, metric=name, metric_params=params), X, costs)
