"""Inputs that have broken other k-medoids libraries, for every estimator."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from support import SIX, TRI, col, cost_of, is_optimizer


def assert_result(model, centers, cost):
    """Optimisers must give this answer; the others can be no better."""
    assert len(set(model.medoid_indices_)) == len(centers)
    if is_optimizer(model):
        assert sorted(model.medoid_indices_) == centers
        assert model.inertia_ == pytest.approx(cost)
    else:
        assert cost <= model.inertia_ * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_many_copies_of_one_point(make, seed):
    model = make(3, random_state=seed).fit(col(*[0] * 50, 5, 5, 9))
    assert sorted(model.cluster_centers_.ravel()) == [0, 5, 9]
    assert model.inertia_ == 0


@pytest.mark.parametrize("X", [col(1, 1, 1, 4), col(2, 2, 2, 2)])
@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_fewer_distinct_points_than_centers(make, X, metric):
    with pytest.warns(ConvergenceWarning, match="fewer distinct points"):
        model = make(3, metric=metric).fit(cdist(X, X) if metric == "precomputed" else X)
    assert model.inertia_ == 0
    assert len(set(model.medoid_indices_)) == 3


def test_extreme_numbers_of_centers(make):
    X = col(0, 1, 2, 3, 50)
    assert_result(make(1).fit(X), [2], 52)
    assert make(5).fit(X).inertia_ == 0
    for k in (6, 0, -1, 2.5, True, "2"):
        with pytest.raises(ValueError, match="n_clusters"):
            make(k).fit(X)


@pytest.mark.parametrize("name", ["init", "fixed_centers"])
@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ([0, 6], r"\[1\] = 6 is outside"),
        ([3, 3], r"\[1\] = 3 is listed twice"),
        ([-1, 2], r"\[0\] = -1 is outside"),
        ([0.5, 2], r"\[0\] = 0.5 is not an integer"),
        ([True, False], "boolean"),
        ([[0], [1]], "not coordinates"),
    ],
)
def test_bad_indices(make, name, indices, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        make(2, **{name: indices}).fit(SIX)


def test_start_that_alternating_cannot_leave(make):
    X = col(0, 1, 1000, 1001, 1002, 1100, 1101, 1102)
    assert make(3, init=[0, 1, 4]).fit(X).inertia_ == 5


@pytest.mark.parametrize("noise", [0, 1e-15])
def test_all_distances_tie(make, noise):
    X = (1 - np.eye(30)) * (1 + noise * np.random.default_rng(0).normal(size=(30, 30)))
    assert make(5, metric="precomputed").fit(X).inertia_ == pytest.approx(25)


@pytest.mark.parametrize("order", "CF")
def test_asymmetric_matrix(make, order):
    X = np.array([[0, 1, 2], [9, 0, 9], [9, 8, 0]], float, order=order)
    model = make(1, metric="precomputed").fit(X)
    assert_result(model, [1], 9)
    assert model.inertia_ == cost_of(X, model.medoid_indices_)


def test_wrong_shapes_for_precomputed(make):
    model = make(metric="precomputed")
    with pytest.raises(ValueError, match="cost_matrix"):
        model.fit(np.ones((4, 3)))
    with pytest.raises(ValueError, match="squareform"):
        model.fit(pdist(SIX))
    with pytest.raises(TypeError, match="every distance"):
        model.fit(sparse.csr_array(cdist(SIX, SIX)))
    with pytest.raises(ValueError, match="masked"):
        model.fit(np.ma.masked_greater(cdist(SIX, SIX), 5))


def test_similarities_get_a_warning(make):
    with pytest.warns(UserWarning, match="not similarities"):
        make(2, metric="precomputed").fit(np.exp(-cdist(SIX, SIX)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_forbidden_pairs(make, dtype):
    X = np.array([[0, np.inf], [np.inf, 0], [1, 2]], dtype)
    model = make(2, metric="cost_matrix").fit(X)
    assert model.inertia_ == 1
    assert_array_equal(np.sort(model.transform(X)), np.sort(X))
    if hasattr(model, "covered_weight_"):  # its job is to leave some out
        assert model.score([[np.inf, np.inf]]) == 0 and model.predict([[np.inf, np.inf]]) == -1
        return
    assert model.score([[np.inf, np.inf]]) == -np.inf
    if not hasattr(model, "n_outliers"):  # which would call it an outlier
        with pytest.raises(ValueError, match="client 0 is left unserved"):
            model.predict([[np.inf, np.inf]])
    with pytest.raises(ValueError, match="client [01] is left unserved"):
        make(1, metric="cost_matrix").fit(X)
    assert make(1, metric="cost_matrix").fit(X, sample_weight=[1, 0, 1]).inertia_ == 1


@pytest.mark.parametrize("value", [np.nan, -1.0, -np.inf, 1e300])
def test_bad_costs_are_located(make, value):
    X = cdist(SIX, SIX)
    X[4, 2] = value
    for metric in ("precomputed", "cost_matrix"):
        for matrix in (X, np.asfortranarray(X)):
            with pytest.raises(ValueError, match="row 4, column 2"):
                make(2, metric=metric).fit(matrix)
    with pytest.raises(ValueError, match="row 4, column"):
        make(2, metric=lambda a, b: value if a[0] == 11 else abs(a[0] - b[0])).fit(SIX)


def test_weights(make):
    X = col(0, 1, 10)
    assert_result(make(1).fit(X, sample_weight=[1, 1, 5]), [2], 19)
    for weights in ([1, -1, 5], [0, 0, 0], [1, np.nan, 1], [1, 1]):
        with pytest.raises(ValueError, match="sample_weight"):
            make(1).fit(X, sample_weight=weights)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_zero_weight_is_labelled_but_no_center(make, metric):
    X = cdist(SIX, SIX) if metric == "precomputed" else SIX
    model = make(2, metric=metric).fit(X, sample_weight=[1, 0, 1, 1, 0, 1])
    assert not {1, 4} & set(model.medoid_indices_)
    assert model.labels_[1] == model.labels_[0] != model.labels_[4]
    with pytest.raises(ValueError, match="weight zero"):
        make(2, metric=metric, fixed_centers=[1]).fit(X, sample_weight=[1, 0, 1, 1, 0, 1])


@pytest.mark.parametrize("X", [SIX + 1e9, (SIX + 1e5).astype(np.float32)])
def test_far_from_the_origin(make, X):
    model = make(2).fit(X)
    assert_result(model, [1, 4], 4)
    assert_array_equal(model.medoid_indices_, make(2).fit(SIX).medoid_indices_)
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_coordinates_that_cannot_be_squared(make, scale):
    with pytest.raises(ValueError, match="Rescale"):
        make(2).fit(SIX * scale)


def test_read_only_float32_memmap(make, tmp_path):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 2)) + 50 * rng.integers(0, 3, (60, 1))
    costs = cdist(points, points).astype(np.float32)
    np.save(tmp_path / "costs.npy", costs)
    X, weights = np.load(tmp_path / "costs.npy", mmap_mode="r"), np.ones(60)
    weights.flags.writeable = False
    model = make(3, metric="precomputed").fit(X, sample_weight=weights)
    assert model.inertia_ == pytest.approx(cost_of(costs, model.medoid_indices_))


@pytest.mark.parametrize(("working_memory", "share"), [(1024, 0.6), (8, 1 / 3)])
def test_float32_matrix_is_not_copied(tmp_path, working_memory, share):
    """Its 16-bit codes take half as much, if there is room."""
    from sklearn_kmedian import KMedianLocalSearch

    points = np.random.default_rng(0).random((3000, 2))
    np.save(tmp_path / "costs.npy", cdist(points, points).astype(np.float32))
    X = np.load(tmp_path / "costs.npy", mmap_mode="r")
    tracemalloc.start()
    with config_context(working_memory=working_memory):
        KMedianLocalSearch(10, metric="precomputed", random_state=0).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < share * X.nbytes


def test_callers_data_never_changes(make):
    def vandal(a, b):
        distance = float(np.abs(a - b).sum())
        a += 0  # needs a writeable row, which must then be a copy
        assert not np.shares_memory(a, X) and not np.shares_memory(b, X)
        return distance

    X = SIX.copy()
    make(2, metric=vandal).fit(X)
    unsorted = sparse.csr_array(([1.0, 2, 3, 4, 5], [1, 0, 1, 1, 0], [0, 2, 4, 5]), (3, 2))
    make(2, metric="cosine").fit(unsorted)
    assert list(unsorted.indices) == [1, 0, 1, 1, 0]
    assert list(unsorted.data) == [1, 2, 3, 4, 5]


def test_recovers_from_a_bad_metric(make):
    model = make(2, metric="euclidian")
    with pytest.raises(ValueError, match="euclidian"):
        model.fit(SIX)
    with pytest.raises(ZeroDivisionError):
        model.set_params(metric=lambda a, b: 1 / 0).fit(SIX)
    with pytest.raises(ValueError, match="one number per pair"):
        model.set_params(metric=lambda a, b: (1, 2)).fit(SIX)
    with pytest.raises(NotFittedError):
        model.predict(SIX)
    assert_result(model.set_params(metric="euclidean").fit(SIX), [1, 4], 4)


@pytest.mark.sweep(10)
@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_scales_are_fixed_at_fit(make, metric):
    X = np.random.default_rng(0).normal(size=(30, 3)) * [1, 100, 0.01]
    model = make(3, metric=metric).fit(X)
    assert [model.predict(row[None])[0] for row in X] == list(model.predict(X))


@pytest.mark.parametrize("X", [[[48.9, 2.4], [51.5, -0.1]], [[2.5, 0.1], [0.2, 0.3]]])
def test_haversine_wants_radians(make, X):
    with pytest.raises(ValueError, match="radians, latitude first"):
        make(1, metric="haversine").fit(X)


@pytest.mark.parametrize(
    "items",
    [
        ["1", "12", "123", "1" * 10, "1" * 11, "1" * 12],
        [[0] * size for size in (1, 2, 3, 10, 11, 12)],
        pd.Series([frozenset(range(size)) for size in (1, 2, 3, 10, 11, 12)]),
    ],
)
def test_objects_reach_the_callable_unchanged(make, items):
    def metric(a, b):
        assert any(a is item for item in items) and any(b is item for item in items)
        return abs(len(a) - len(b))

    model = make(2, metric=metric).fit(items)
    assert model.inertia_ <= 6
    assert model.cluster_centers_[0] is items[model.medoid_indices_[0]]
    assert_array_equal(model.predict(items), model.labels_)


def test_hub_that_is_nobodys_nearest(make):
    X = np.full((3, 7), 100.0)
    X[:, 6] = 5
    for client in range(3):
        X[client, 2 * client : 2 * client + 2] = 0, 1
    assert_result(make(1, metric="cost_matrix").fit(X), [6], 15)


def test_fixed_centers(make):
    model = make(2, fixed_centers=[0]).fit(SIX)
    assert_result(model, [0, 4], 5)
    assert 0 in model.medoid_indices_
    with pytest.raises(ValueError, match="fixed_centers has 3 entries"):
        make(2, fixed_centers=[0, 1, 2]).fit(SIX)


def test_fixed_centers_keep_their_indices_among_copies(make):
    model = make(3, fixed_centers=[2, 1]).fit(col(0, 0, 0, 5, 6, 7))
    assert {1, 2} < set(model.medoid_indices_)


@pytest.mark.sweep(11)
@pytest.mark.parametrize("factor", [1e-12, 1, 1e22])
def test_any_scale_of_costs(make, factor):
    model = make(3, metric="cost_matrix").fit(TRI * factor)
    assert model.inertia_ == factor or not is_optimizer(model)
    assert getattr(model, "lower_bound_", 0) <= factor


@pytest.mark.sweep(21)
@pytest.mark.parametrize("max_time", [1e-6, 1])
def test_max_time(make, max_time):
    X = np.random.default_rng(0).uniform(1, 2, (300, 300))
    model = make(20, metric="cost_matrix", max_time=max_time)
    if getattr(model, "method", "") == "iterative-rounding":
        pytest.skip("has no answer before it ends")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X)
    if max_time < 1:
        assert ["max_time" in str(each.message) for each in caught] == [True]
    assert len(set(model.medoid_indices_)) == 20
    assert model.inertia_ == pytest.approx(cost_of(X, model.medoid_indices_))
    assert 0 <= getattr(model, "lower_bound_", 0) < model.inertia_
    assert getattr(model, "is_optimal_", False) == hasattr(model, "covered_weight_")
