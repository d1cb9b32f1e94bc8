"""The 16-bit codes never overstate a cost, and what rests on them stays exact."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import clone
from support import (
    VARIANTS,
    awkward_points,
    best_neighbor,
    cost_of,
    n_examples,
    optimum,
    point_source,
    random_costs,
    random_weights,
    seeds,
)
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_kmedian import (
    GreedyKMedian,
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    RobustKMedian,
    lower_bound,
)
from sklearn_kmedian._costs.acceleration import accelerated
from sklearn_kmedian._costs.caches.cached import CachedSource
from sklearn_kmedian._costs.caches.filtered import FilteredSource
from sklearn_kmedian._costs.caches.quantized import CodeStore, QuantizedSource
from sklearn_kmedian._costs.stored.matrix import MatrixSource
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._kernels.common import runtime
from sklearn_kmedian._kernels.search.eager import EagerSearch

KINDS = ["matrix", "euclidean", "cosine", "cityblock", "sparse", "jaccard", "converted"]


@pytest.fixture(autouse=True)
def always_quantize():
    """Send the smallest inputs down the paths that large ones take."""
    with imposed(quantizes=True):
        yield


@pytest.fixture(params=["avx2", "portable"])
def instruction_set(request, monkeypatch):
    if request.param == "avx2" and not runtime.USE_AVX2:
        pytest.skip("AVX2 is missing or switched off")
    monkeypatch.setattr(runtime, "USE_AVX2", request.param == "avx2")


def draw_source(kind, rng):
    """Return a source, and a cached one on the same costs with room for some or all."""
    n, m = rng.integers(2, 150), rng.integers(6, 90)
    if kind == "matrix":
        costs = random_costs(rng, rng.choice([n, n + 2100]), m)
        exact = MatrixSource(costs.astype(rng.choice(["f4", "f8"]), order=rng.choice([*"CF"])))
    else:
        X = awkward_points(rng, n + m, rng.choice([11, 40, 300]))
        if kind in ("sparse", "jaccard"):
            X = np.tile(X, 12) * (rng.random((n + m, 12 * X.shape[1])) < 0.05)
            X = sparse.csr_array(X) if kind == "sparse" else X != 0
        metric = {"sparse": "euclidean", "converted": "cosine"}.get(kind, kind)
        sides = (X, X) if rng.random() < 0.5 else (X[:n], X[n:])
        with config_context(working_memory=1e-4 if kind == "converted" else 100):
            exact = point_source(*sides, metric, {}, None)
    room = rng.choice([0, 0.3, 0.7, 2]) * 2 * (exact.n_clients + 64) * exact.n_candidates
    return exact, FilteredSource(exact, CodeStore(exact, int(room)))


@pytest.mark.parametrize("kind", KINDS)
@n_examples(25)
@given(seed=seeds)
def test_codes_enclose_the_costs(instruction_set, kind, seed):
    rng = np.random.default_rng(seed)
    exact, filtered = draw_source(kind, rng)
    costs, quantized = exact.block(), filtered.quantized()
    assert isinstance(quantized, QuantizedSource)
    for _ in range(3):  # each turn drives some lines out of a small store
        floors = quantized.block()
        assert (floors <= costs).all()
        assert (costs < filtered._store.scale.above(floors)).all()
        quantized.nearest(rng.choice(exact.n_candidates, 5, replace=False))


@pytest.mark.sweep(2)
@pytest.mark.parametrize("width", [16, 450])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("working_memory", [2, 100])
def test_codes_are_close_on_ordinary_rows(width, metric, working_memory):
    """Enough rows for several steps of the triangle and its mirror."""
    X = np.random.default_rng(0).normal(1e6, 1, (900, width))
    with config_context(working_memory=working_memory):
        floors = accelerated(point_source(X, X, metric, {}, None)).quantized().block()
    assert_allclose(floors, cdist(X, X, metric), rtol=4e-4)


@pytest.mark.sweep(4)
@pytest.mark.parametrize("kind", KINDS)
@n_examples(20)
@given(seed=seeds)
def test_filtered_answers_are_the_exact_ones(instruction_set, kind, seed):
    rng = np.random.default_rng(seed)
    exact, filtered = draw_source(kind, rng)
    if rng.random() < 0.5:
        filtered.quantized()
    costs = exact.block()
    n, m = costs.shape
    some, clients = (np.flatnonzero(np.arange(m) % 3), np.flatnonzero(np.arange(n) % 4 != 1))
    rows, columns = rng.integers(n, size=200), np.sort(rng.integers(m, size=200))
    assert_array_equal(filtered.paired(rows, columns), costs[rows, columns])

    places, nearest = filtered.nearest(some, 3, clients)
    part = costs[np.ix_(clients, some)]
    assert_array_equal(places, np.argsort(part, axis=1, kind="stable")[:, :3])
    assert_array_equal(nearest, np.sort(part)[:, :3])

    weights, radii = random_weights(rng, n), np.sort(costs)[:, rng.integers(m)].copy()
    savings = np.maximum(radii[:, None] - costs[:, some], 0)
    assert_allclose(filtered.gains(weights, radii, some), weights @ savings)
    lists = filtered.neighbors(radii, some)
    assert_array_equal([lists.owners, lists.clients], np.nonzero(savings.T))
    assert_array_equal(lists.costs, costs[lists.clients, some[lists.owners]])


@pytest.mark.parametrize("k", [2, 5, 30])
@n_examples(25)
@given(seed=seeds)
def test_swap_changes_on_codes_hide_no_saving(instruction_set, k, seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([40, 700, 2500])
    costs = random_costs(rng, n, 70) * 10.0 ** rng.integers(-80, 80)
    weights = random_weights(rng, n) * 10.0 ** rng.choice([0, -40], n, p=[1 - 0.5 / n, 0.5 / n])
    quantized = accelerated(MatrixSource(costs)).quantized()
    floors, centers = quantized.block(), rng.choice(70, k, replace=False)
    labels = costs[:, centers].argmin(axis=1)
    first, second = np.sort(costs[:, centers]).T[:2].copy()
    scale = weights @ (second + costs.min() + floors.mean())

    def assert_just_above(high, low):
        assert (high >= low - 1e-13 * scale).all() and (high <= low + 1e-4 * scale).all()

    savings = weights @ np.maximum(second[:, None] - floors, 0)
    assert_just_above(quantized.gains(weights, second), savings)
    assert_allclose(quantized.totals(weights), weights @ floors)
    losses = np.bincount(labels, weights * (second - first), k)
    surcharges = rng.choice([0, 0.1]) * scale * rng.random(k)  # for closing a centre
    losses += surcharges
    losses[0] = np.inf
    without = [np.where(labels == label, second, first) for label in range(1, k)]
    table = np.array([weights @ (np.minimum(floors.T, paid) - first).T for paid in without])
    table += surcharges[1:, None]
    changes, leaving = quantized.best_swaps(weights, labels, first, second, losses)
    assert leaving.min() > 0
    assert_just_above(table.min(axis=0), changes)
    assert_just_above(table[leaving - 1, np.arange(70)], changes)


@given(seed=seeds)
def test_eager_swaps_end_at_a_local_optimum(instruction_set, seed):
    rng = np.random.default_rng(seed)
    n, k = rng.choice([30, 100, 2200]), rng.choice([1, 2, 3, 8, 12])
    costs, weights = random_costs(rng, n, 24), random_weights(rng, n)
    quantized = accelerated(MatrixSource(costs)).quantized()
    start, fixed = np.arange(k), np.arange(min(k - 1, 1))
    search = EagerSearch(quantized.kept_view(None), weights, start, fixed)
    floors, last = quantized.block(), np.inf
    while search.sweep(rng.permutation(24), 0, bool):
        assert cost_of(floors, search.centers, weights) < last
        last = cost_of(floors, search.centers, weights)
    assert len(set(search.centers)) == k and set(fixed) <= set(search.centers)
    best = best_neighbor(floors, search.centers, weights, fixed=fixed)
    assert cost_of(floors, search.centers, weights) == pytest.approx(best, 1e-6)


@pytest.mark.parametrize("k", [3, 30])  # the two are evaluated by different loops
def test_eager_search_evaluates_every_swap(instruction_set, k):
    rng = np.random.default_rng(k)
    costs, weights = rng.uniform(1, 2, (300, 45)), rng.uniform(0.5, 2, 300)
    quantized, centers = accelerated(MatrixSource(costs)).quantized(), np.arange(k)
    search = EagerSearch(quantized.kept_view(None), weights, centers, centers[:1])
    floors = quantized.block()
    after = [
        min(
            cost_of(floors, np.where(centers == old, new, centers), weights)
            for old in centers[1:]
        )
        for new in range(k, 45)
    ]
    changes = np.array(after) - cost_of(floors, centers, weights)
    assert quantized.scale.unit * search.evaluate_all()[k:] == pytest.approx(changes, abs=2e-3)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("working_memory", [0.002, 100])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@n_examples(30)
@given(seed=seeds)
def test_wide_badly_scaled_rows_against_enumeration(working_memory, container, seed):
    rng = np.random.default_rng(seed)
    X, k = awkward_points(rng, 18, 300), int(rng.integers(1, 5))
    weights = random_weights(rng, 18)
    costs = cdist(X, X)
    k, X = min(k, len(np.unique(X, axis=0))), container(X)
    best = optimum(costs, k, weights)
    with config_context(working_memory=working_memory):
        local, guided, exact = (
            estimator(k, random_state=0).fit(X, sample_weight=weights)
            for estimator in (KMedianLocalSearch, KMedian, KMedianExact)
        )
        assert lower_bound(X, k, sample_weight=weights) <= best * (1 + 1e-13)
        for model in (local, guided, exact):
            to_centers = costs[:, model.medoid_indices_]
            assert_allclose(model.transform(X), to_centers, rtol=1e-12)
            assert_allclose(to_centers[np.arange(18), model.labels_], to_centers.min(1), 1e-12)
            assert model.inertia_ == pytest.approx(weights @ to_centers.min(1), 1e-12, 0)
    neighbor = best_neighbor(costs, local.medoid_indices_, weights)
    assert local.inertia_ == pytest.approx(neighbor, 1e-10, 0)
    # Reported bounds are capped at the cost, so a search that ends above the optimum
    # is the harder test.
    rough = KMedian(k, init="random", tol=0.9, random_state=0).fit(X, sample_weight=weights)
    assert max(guided.lower_bound_, rough.lower_bound_) <= best * (1 + 1e-13)
    assert exact.is_optimal_ and exact.inertia_ == pytest.approx(best, 1e-8, 0)


def test_the_exact_cache_mirrors_and_learns_the_same_costs():
    rng = np.random.default_rng(0)
    X = rng.random((300, 400))
    exact = point_source(X, X, "cityblock", {}, None)
    costs, cached = exact.block(), CachedSource(exact)
    cached._mirrors = True
    for size in (10, 2000, 40_000):
        rows, columns = (rng.integers(300, size=size), np.sort(rng.integers(150, size=size)))
        assert_array_equal(cached.paired(rows, columns), costs[rows, columns])
        some = rng.choice(300, 20, replace=False)
        assert_array_equal(cached.block(None, some), costs[:, some])
    assert_array_equal(cached.block(), costs)


def test_the_exact_cache_computes_a_single_pair_once():
    calls = []

    def distance(a, b):
        calls.append((a[0], b[0]))
        return abs(a[0] - b[0])

    X = np.arange(30.0)[:, None]
    cached = CachedSource(point_source(X, X, distance, {}, None))
    for rows, columns in ([0, 7, 9], [3, 3, 9]), ([7, 8, 9], [3, 3, 9]):
        costs = cached.paired(np.array(rows), np.array(columns))
        assert_array_equal(costs, np.abs(np.subtract(rows, columns)))
    assert len(calls) == len(set(calls)) and (7, 3) in calls


def test_ranks_finer_than_the_codes_are_found():
    X = np.eye(300)[:40] + 1e-5 * np.random.default_rng(0).normal(size=(40, 300))
    X[30:] += 3 * np.eye(300)[-1]  # norms differ, and so do the products' errors
    X[:15] += 1.5 * np.eye(300)[-1]
    source = accelerated(point_source(X[:15], X[15:], "euclidean", {}, None))
    assert_array_equal(source.nearest(None, 2)[0], np.argsort(cdist(X[:15], X[15:]))[:, :2])


def test_swaps_finer_than_the_codes_are_found():
    costs = 1 + 1e-7 * np.random.default_rng(0).random((60, 40))
    model = KMedianLocalSearch(3, metric="cost_matrix", random_state=0).fit(costs)
    assert model.inertia_ == pytest.approx(best_neighbor(costs, model.medoid_indices_), 1e-13)


def test_the_bound_is_as_tight_as_on_true_costs():
    X = np.random.default_rng(0).normal(size=(120, 30)) + np.repeat(9 * np.eye(4, 30), 30, 0)
    assert KMedian(4, tol=0, random_state=0).fit(X).optimality_gap_ < 1e-8


@pytest.mark.sweep(5)
@pytest.mark.parametrize("estimator", VARIANTS, ids=repr)
def test_every_estimator_does_as_well_on_quantized_costs(estimator):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(60, 200)) + 2 * rng.normal(size=(8, 200))[np.arange(60) % 8]
    model = clone(estimator)
    if "random_state" in model.get_params():
        model.set_params(random_state=0)
    cost = model.fit(X).inertia_
    with imposed(quantizes=False):
        assert cost == pytest.approx(model.fit(X).inertia_, rel=0.01)


@given(seed=seeds)
def test_greedy_takes_the_exact_best_at_each_step(seed):
    rng = np.random.default_rng(seed)
    costs, chosen = 1 + 10.0 ** rng.integers(-7, 1) * rng.random((50, 40)), []
    for _ in range(4):
        chosen.append(min(range(40), key=lambda site: cost_of(costs, [*chosen, site])))
    assert set(GreedyKMedian(4, metric="cost_matrix").fit(costs).medoid_indices_) == set(chosen)


@pytest.mark.parametrize("power", [1, 2])
def test_outliers_on_quantized_costs(power):
    X = awkward_points(np.random.default_rng(3), 25, 200)
    model = RobustKMedian(2, n_outliers=3, power=power, method="exact").fit(X)
    costs = cdist(X, X) ** power
    best = min(np.sort(np.minimum(a, b))[:-3].sum() for a in costs for b in costs)
    assert model.inertia_ == pytest.approx(best, 1e-8)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("working_memory", [0.001, 0.04, 100])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e-3, -1e-10, 1e101])
def test_a_matrix_is_checked_whole_while_it_is_quantized(order, working_memory, value):
    rng = np.random.default_rng(0)
    X = rng.random((120, 3))
    for row, column in [(0, 0), (3, 119), (119, 2), (61, 60), (77, 77)]:
        costs, weights = np.array(cdist(X, X), order=order), np.ones(120)
        costs[row, column], weights[row] = value, row != 61
        with (
            config_context(working_memory=working_memory),
            pytest.raises(ValueError, match=f"row {row}, column {column}"),
        ):
            KMedianLocalSearch(3, metric="precomputed").fit(costs, sample_weight=weights)


@pytest.mark.parametrize("working_memory", [0.001, 100])
def test_rounding_errors_that_only_the_quantizing_meets_count_as_zero(working_memory):
    X = np.random.default_rng(0).random((120, 3))
    X[61] = X[60]
    costs, model = (cdist(X, X), KMedianLocalSearch(60, metric="precomputed", random_state=0))
    with config_context(working_memory=working_memory):
        expected = model.fit(costs).inertia_
        costs[61, 60] = costs[60, 61] = -1e-15
        assert model.fit(costs).inertia_ == expected
    assert costs[61, 60] < 0


@pytest.mark.parametrize("estimator", [KMedianLocalSearch, KMedian])
def test_products_give_one_result_at_any_thread_count(estimator):
    X = np.random.default_rng(0).random((1300, 600))
    limits = [each["num_threads"] for each in threadpool_info()]
    model = estimator(7, random_state=0)
    fitted = dict(vars(model.fit(X)))
    assert [each["num_threads"] for each in threadpool_info()] == limits
    with threadpool_limits(1):
        np.testing.assert_equal(vars(model.fit(X)), fitted)
