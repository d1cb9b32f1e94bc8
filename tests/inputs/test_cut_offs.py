"""A cut-off acts as inf does in a cost matrix, under every metric and estimator."""

import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support import SIX, VARIANTS, allowed_pairs, cost_of, is_optimizer, optimum, seeds, streets

from sklearn_kmedian import (
    CapacitatedKMedian,
    KMedian,
    KMedianExact,
    RobustKMedian,
    lower_bound,
)
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._inputs.metrics.registry import _BY_NAME
from sklearn_kmedian.compat import KMedoids
from sklearn_kmedian.dask import DaskKMedian
from sklearn_kmedian.metrics import make_metric, pairwise_costs
from sklearn_kmedian.tables import center_report


def beyond(costs, cutoff):
    return np.where(costs <= cutoff, costs, np.inf)


def tightest(costs, k):
    """Return the least cut-off at which k centres serve all, a cost that a pair has."""
    return next(r for r in np.unique(costs) if optimum(beyond(costs, r), k) < np.inf)


def items_and_costs(name):
    rng = np.random.default_rng(1)
    X = rng.random((12, 2 if name == "haversine" else 4)) ** 3
    if name == "graph":
        return streets(4), dijkstra(streets(4))
    if name in ("precomputed", "cost_matrix"):
        return cdist(X, X), cdist(X, X)
    if name in ("levenshtein", "optimal_matching"):
        X = ["".join(rng.choice(list("abc"), size)) for size in range(2, 14)]
    elif type(_BY_NAME[name]).__name__ in ("Flags", "Hamming"):
        X = rng.random((12, 30)) < 0.5
    return X, pairwise_costs(X, metric=name)


@pytest.mark.sweep(11)
@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.parametrize("name", sorted(_BY_NAME))
def test_every_named_metric(name, is_stored):
    X, costs = items_and_costs(name)
    cutoff = tightest(costs, 3)
    allowed, params = beyond(costs, cutoff * (1 + 1e-12)), {"cutoff": cutoff}
    with imposed(**{} if is_stored else {"listed_pairs": 1}):
        model = KMedianExact(3, metric=name, metric_params=params, random_state=0).fit(X)
    assert model.inertia_ == pytest.approx(optimum(allowed, 3)) and model.is_optimal_
    assert_allclose(model.transform(X), allowed[:, model.medoid_indices_], atol=1e-7)
    assert params == {"cutoff": cutoff}
    with pytest.raises(ValueError, match=r"Too few centres|No site reaches"):
        model.set_params(metric_params={"cutoff": cutoff * (1 - 1e-9)}).fit(X)
    if not _BY_NAME[name].holds_costs:
        assert_array_equal(pairwise_costs(X, metric=name, metric_params=params), allowed)


@pytest.mark.sweep(11)
@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.parametrize("estimator", [*VARIANTS, DaskKMedian()], ids=repr)
def test_every_estimator(estimator, is_stored):
    """The light row at 9 would rather go far than draw the centre away from the heavy one."""
    X, weights = np.array([[0.0], [4], [9], [50], [51], [53]]), np.array([9.0, 1, 1, 1, 3, 1])
    model, allowed = clone(estimator), beyond(cdist(X, X), 5)
    settings = {"n_clusters": 2, "budget": 2, "random_state": 0}
    settings |= {} if "budget" in model.get_params() else {"opening_cost": 100}
    settings = {key: settings[key] for key in settings.keys() & model.get_params()}
    if "max_clusters" in model.get_params():
        settings["max_clusters"] = 2
    model.set_params(metric_params={"cutoff": 5}, **settings)
    try:
        with imposed(**{} if is_stored else {"listed_pairs": 1}):
            model.fit(X, sample_weight=weights)
    except ValueError as error:  # a published method runs as it was published
        assert not is_optimizer(estimator) and "does not look for centres" in str(error)
        return
    assert model.inertia_ == cost_of(allowed, model.medoid_indices_, weights) < np.inf
    assert not is_optimizer(estimator) or model.inertia_ == 44
    assert_array_equal(model.transform(X), allowed[:, model.medoid_indices_])


@given(seeds)
def test_points_give_what_their_matrix_gives(seed):
    rng = np.random.default_rng(seed)
    X, sites = rng.integers(0, 8, (14, 2)), rng.integers(0, 8, (7, 2))
    weights, costs = rng.integers(0, 4, 14) + np.eye(14)[0], cdist(X, sites)
    cutoff = rng.choice(np.sort(costs.ravel())[30:])
    models = [
        KMedianExact(3),
        RobustKMedian(2, n_outliers=0.2, power=2, method="exact"),
        CapacitatedKMedian(3, size_max=weights.sum() // 2 + 3, method="exact"),
    ]
    inputs = [
        (beyond(costs, cutoff), {"metric": "cost_matrix"}),
        (X, {"candidates": sites, "metric_params": {"cutoff": cutoff}}),
        (costs, {"metric": "cost_matrix", "metric_params": {"cutoff": cutoff}}),
        (allowed_pairs(costs), {"metric": "cost_matrix", "metric_params": {"cutoff": cutoff}}),
    ]
    model, results = models[seed % 3].set_params(random_state=0), []
    for data, params in inputs:
        try:
            with imposed(**{"listed_pairs": 1} if seed % 2 else {}):
                fitted = clone(model).set_params(**params).fit(data, sample_weight=weights)
            results.append(round(fitted.inertia_, 6))
        except ValueError as error:
            results.append(str(error)[:15])
    assert len(set(results)) == 1


def test_a_function_keeps_its_own_parameters():
    def gap(a, b, cutoff):
        return min(abs(a[0] - b[0]), cutoff)

    X, params = np.array([[0.0], [0], [0], [4], [9]]), {"cutoff": 7}
    assert KMedian(1, metric=gap, metric_params=params).fit(X).inertia_ == 11
    for symmetric in (False, True):
        metric = make_metric(gap, symmetric=symmetric, cutoff=5)
        assert KMedian(1, metric=metric, metric_params=params).fit(X).inertia_ == 17
    metric = make_metric(make_metric(cdist, vectorized=True, cutoff=5), symmetric=True)
    assert KMedoids(1, metric=metric).fit(X).inertia_ == 17
    restored = pickle.loads(pickle.dumps(make_metric(cdist, vectorized=True, cutoff=0)))
    assert repr(restored) == "make_metric(cdist, vectorized=True, cutoff=0.0)"


@pytest.mark.filterwarnings("ignore:No edge of X")
def test_ties_survive_rounding():
    graph = sparse.csr_array(([0.1, 0.2], ([0, 1], [1, 2])), (3, 3))
    assert KMedian(1, metric="graph", metric_params={"cutoff": 0.3}).fit(graph).inertia_ == 0.5
    single, params = np.float32([[0.1], [0.05]]), {"cutoff": 0.1}
    for X in (single, sparse.csr_array(single)):
        model = KMedian(1, metric="cost_matrix", metric_params=params).fit(X)
        assert model.inertia_ == pytest.approx(0.15)


@pytest.mark.parametrize("cutoff", [-1, np.nan, "5", True])
def test_a_bad_cut_off_is_refused(cutoff):
    with pytest.raises(ValueError, match=r'metric_params\["cutoff"\] must be a number in'):
        KMedian(1, metric_params={"cutoff": cutoff}).fit(SIX)
    with pytest.raises(ValueError, match="cutoff must be a number in"):
        make_metric(cdist, cutoff=cutoff)


@pytest.mark.parametrize("cutoff", [None, np.inf, 1e300, 1e30, 12])
def test_a_cut_off_that_forbids_nothing(cutoff):
    model = KMedian(2, metric_params={"cutoff": cutoff}, random_state=0).fit(SIX)
    assert model.inertia_ == 4 and model.optimality_gap_ <= 1e-4


def test_rows_beyond_the_cut_off():
    params = {"metric_params": {"cutoff": 1}}
    model = KMedian(1, **params).fit(SIX, sample_weight=[1, 1, 1, 0, 0, 0])
    assert model.labels_.tolist() == [0, 0, 0, -1, -1, -1] and model.score(SIX) == -np.inf
    with pytest.raises(ValueError, match="client 3 is left unserved"):
        model.predict(SIX)
    with pytest.raises(ValueError, match=r"No site reaches .* client 3 .*\(4 such in all"):
        KMedian(1, candidates=[[1]], **params).fit([*SIX, [12]])
    assert lower_bound(SIX, 2, **params) == pytest.approx(4, rel=1e-3)
    report = center_report(KMedian(2, **params).fit(SIX), SIX)
    assert report["replacement"].tolist() == [-1, -1] and np.isinf(report["closing_adds"]).all()


@pytest.mark.parametrize("form", [np.array, allowed_pairs])
def test_a_new_batch_keeps_the_cut_off(form):
    params = {"metric": "cost_matrix", "metric_params": {"cutoff": 5}}
    model = CapacitatedKMedian(2, size_max=1, **params).fit(form(np.array([[1.0, 2], [2, 1]])))
    assert model.assign(form(np.array([[0.0, 5], [5, 6]]))).tolist() == [1, 0]


@pytest.mark.sweep(2)
@pytest.mark.parametrize("kind", ["points", "wide points", "graph"])
def test_large_routes_keep_the_cut_off(kind, small_is_large):
    X, params = np.random.default_rng(0).random((2500, 2)) * 50, {"random_state": 0}
    if kind == "wide points":
        X = X @ np.linalg.qr(np.random.default_rng(0).normal(size=(40, 2)))[0].T
    if kind == "graph":
        X, params = streets(50), params | {"metric": "graph"}
    free = KMedian(9, **params).fit(X)
    cutoff = 0.97 * free.transform(X).min(axis=1).max()
    with imposed(listed_pairs=400_000):
        model = KMedian(9, metric_params={"cutoff": cutoff}, **params).fit(X)
    costs = dijkstra(X) if kind == "graph" else cdist(X, X)
    assert model.inertia_ == pytest.approx(
        cost_of(beyond(costs, cutoff), model.medoid_indices_)
    )
    assert model.inertia_ < 1.04 * free.inertia_


def test_dask_serves_the_rows_that_its_sample_missed(monkeypatch):
    monkeypatch.setattr(
        "sklearn_kmedian._distributed.block_fit.block_coreset_size", lambda k: 30
    )
    X = np.random.default_rng(0).exponential(size=(3000, 1))
    cutoff, weights = 0.28 * X.max(), np.append(np.ones(2999), 0)
    X[-1] = 100
    blocks = da.from_array(X, chunks=(500, 1))
    model = DaskKMedian(2, metric_params={"cutoff": cutoff}, random_state=0)
    model.fit(blocks, sample_weight=da.from_array(weights, chunks=500))
    allowed = beyond(cdist(X, model.cluster_centers_), cutoff)
    assert model.inertia_ == pytest.approx(allowed[:-1].min(axis=1).sum()) != np.inf
    assert model.labels_.compute()[-1] == -1 and model.score(blocks) == -np.inf
    with pytest.raises(ValueError, match=r"On a sample of .* Too few centres"):
        model.fit(blocks)
