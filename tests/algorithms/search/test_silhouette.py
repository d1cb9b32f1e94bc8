"""SilhouetteKMedian, against every swap tried in plain NumPy."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_digits, make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import scale
from support import (
    SIX,
    allowed_pairs,
    awkward_points,
    col,
    cut_off,
    matrix_problem,
    n_examples,
    random_costs,
    random_weights,
    seeds,
    slow_after,
    streets,
)
from threadpoolctl import threadpool_limits

from sklearn_kmedian import SilhouetteKMedian
from sklearn_kmedian._algorithms.search import silhouette_swaps, silhouette_walk
from sklearn_kmedian._algorithms.search.silhouette_swaps import SilhouetteSwaps
from sklearn_kmedian._estimators import silhouette as estimator_module
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._kernels.common import runtime
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian.datasets import load_tsplib
from sklearn_kmedian.metrics import medoid_silhouette_score

pytestmark = pytest.mark.filterwarnings("ignore:The centre at candidate")


def silhouette(costs, centers, weights=None):
    """Minus infinity if a client is left unserved."""
    first, second = np.sort(costs[:, list(centers)], axis=1)[:, :2].T
    if np.isinf(first).any():
        return -np.inf
    return 1 - np.average(first / np.where(second > 0, second, 1), weights=weights)


def best_after_a_swap(costs, centers, weights=None, fixed=(), candidates=None):
    centers = set(centers)
    candidates = range(costs.shape[1]) if candidates is None else candidates
    return max(
        (
            silhouette(costs, centers - {leaving} | {entering}, weights)
            for entering in candidates
            if not (costs[:, list(centers)] == costs[:, [entering]]).all(axis=0).any()
            for leaving in centers - set(fixed)
        ),
        default=-np.inf,
    )


def assert_settled(model, costs, weights=None, fixed=()):
    centers = model.medoid_indices_
    assert len(set(centers)) == model.n_clusters_ and set(fixed) <= set(centers)
    assert model.silhouette_ == pytest.approx(silhouette(costs, centers, weights), abs=1e-9)
    assert model.silhouette_ == pytest.approx(model.silhouettes_.max(), abs=1e-11)
    assert best_after_a_swap(costs, centers, weights, fixed) <= model.silhouette_ + 1e-9


@pytest.fixture(scope="module", params=["as it is", "without pools", "on a sample"])
def search(request):
    """Without pools, the last step has to find the swaps that they mostly make."""
    return request.param


@pytest.fixture(autouse=True)
def vary_the_search(request, monkeypatch):
    """Patches made by `search` itself would outlast the tests that ask for it."""
    kind = request.getfixturevalue("search") if "search" in request.fixturenames else None
    if kind == "without pools":
        monkeypatch.setattr(silhouette_walk, "_N_CYCLES", 0)
        monkeypatch.setattr(silhouette_swaps, "_N_PROMISING", 1)
        monkeypatch.setattr(silhouette_swaps, "_PROMISING_PER_CENTER", 0)
        monkeypatch.setattr(silhouette_swaps, "_LINES_AT_ONCE", 3)
    with imposed(**{"least_silhouette_sample": 1} if kind == "on a sample" else {}):
        yield


@n_examples(200)
@given(seed=seeds)
def test_local_optimum_of_any_costs(search, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(3, 60), rng.integers(6, 45)
    costs, weights = random_costs(rng, n, m), random_weights(rng, n)
    least, most = np.sort(rng.integers(2, 7, 2))
    fixed = rng.choice(m, rng.integers(most + 1) * rng.integers(2), replace=False)
    model = SilhouetteKMedian(
        most, min_clusters=least, metric="cost_matrix", fixed_centers=fixed, random_state=seed
    ).fit(costs, sample_weight=weights)
    assert_settled(model, costs, weights, fixed)
    assert_array_equal(model.n_clusters_tried_, range(max(least, len(fixed)), most + 1))
    assert model.silhouette_ == medoid_silhouette_score(
        costs, model.medoid_indices_, metric="cost_matrix", sample_weight=weights
    )


@n_examples(120)
@given(seed=seeds)
def test_local_optimum_of_points_that_the_codes_blur(search, seed):
    rng = np.random.default_rng(seed)
    X, k = awkward_points(rng, 50, rng.choice([1, 2, 9, 40])), rng.integers(2, 6)
    if len(np.unique(X, axis=0)) > k:
        model = SilhouetteKMedian(k, min_clusters=k, random_state=seed).fit(X)
        assert_settled(model, cdist(X, X))


@n_examples(120)
@given(seed=seeds)
def test_forbidden_pairs(search, seed):
    rng = np.random.default_rng(seed)
    costs, weights = random_costs(rng, 14, 9), random_weights(rng, 14)
    is_allowed = rng.random(costs.shape) < rng.uniform(0.2, 0.8)
    is_allowed[np.arange(14), rng.integers(9, size=14)] = True
    costs[~is_allowed] = np.inf
    fewest = next(
        k
        for k in range(2, 10)
        if any(is_allowed[:, each].any(axis=1).all() for each in combinations(range(9), k))
    )
    X = allowed_pairs(costs) if seed % 2 else costs
    model = SilhouetteKMedian(4, metric="cost_matrix", random_state=seed)
    if fewest > 4:
        with pytest.raises(ValueError, match=f"that does is {fewest}. Raise max_clusters"):
            model.fit(X, sample_weight=weights)
        return
    assert_settled(model.fit(X, sample_weight=weights), costs, weights)
    assert_array_equal(model.n_clusters_tried_, range(fewest, 5))


@n_examples(80)
@example(seed=3)
@given(seed=seeds)
def test_swap_values_on_codes_are_close_and_never_too_high(seed):
    rng = np.random.default_rng(seed)
    costs, weights = random_costs(rng, 300, 40), random_weights(rng, 300)
    centers = rng.choice(40, rng.integers(2, 6), replace=False)
    if seed % 3 == 0:  # on a line, most clients are out of reach for a whole block
        costs = cdist(rng.random((300, 1)), np.sort(rng.random((40, 1)), axis=0))
        centers = rng.choice(40, 14, replace=False)
    problem = matrix_problem(costs, weights, fixed=centers[: rng.integers(2)])
    swaps = SilhouetteSwaps(problem, rng, Control())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runtime, "USE_AVX2", runtime.USE_AVX2 and seed % 2)
        swap_values = np.column_stack(swaps.evaluate(swaps.exact(centers))[1:])
    is_on_scale = costs.max() <= 3
    for each in problem.closed(centers):
        swapped = best_after_a_swap(costs, centers, weights, problem.fixed, [each])
        true = 1 - np.array([swapped, silhouette(costs, [*centers, each], weights)])
        assert (swap_values[each] <= true).all()
        assert not is_on_scale or (swap_values[each] > true - 0.01).all()


def test_closing_takes_the_centres_that_are_least_missed():
    rng = np.random.default_rng(0)
    costs, weights, centers = rng.random((80, 12)), rng.uniform(1, 5, 80), set(range(9))
    problem = matrix_problem(costs, weights, fixed=np.array([8, 3]))
    search = SilhouetteSwaps(problem, rng, Control()).exact(np.arange(9))
    for k in range(8, 1, -1):
        centers.remove(
            max(centers - {8, 3}, key=lambda each: silhouette(costs, centers - {each}, weights))
        )
        search.close_down_to(k)
        assert set(search.centers) == centers
        assert 1 - search.cost == pytest.approx(silhouette(costs, centers, weights))


POINTS = np.random.default_rng(0).random((70, 5))


@pytest.mark.parametrize(
    ("X", "metric"),
    [
        (POINTS, "manhattan"),
        (POINTS.astype(np.float32), "sqeuclidean"),
        (POINTS[:, :2], "haversine"),
        (sparse.csr_array(POINTS * (POINTS > 0.2)), "cosine"),
        (np.random.default_rng(0).random((70, 20)) < 0.4, "jaccard"),
        (POINTS, "canberra"),
        (POINTS, lambda a, b: np.abs(a - b).max()),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_metrics(X, metric):
    model = SilhouetteKMedian(5, min_clusters=3, metric=metric, random_state=0).fit(X)
    wide = X.astype(float) if X.dtype == np.float32 else X
    assert_settled(model, pairwise_distances(wide, metric=metric))
    assert model.silhouette_ == medoid_silhouette_score(X, model.medoid_indices_, metric=metric)


def test_separate_candidates_and_a_mixed_table():
    model = SilhouetteKMedian(4, candidates=POINTS[:25] + 0.1, random_state=0).fit(POINTS)
    assert_settled(model, cdist(POINTS, POINTS[:25] + 0.1))
    table = pd.DataFrame({"kind": list("abc") * 10, "size": np.arange(30) % 3 + POINTS[:30, 0]})
    model = SilhouetteKMedian(6, metric="gower", random_state=0).fit(table)
    assert model.n_clusters_ == 3 and len(set(zip(model.labels_, table.kind, strict=True))) == 3


def test_roads_in_three_parts_need_three_centres():
    graph = sparse.block_diag([streets(6, seed) for seed in range(3)], "csr")
    model = SilhouetteKMedian(6, metric="graph", random_state=0).fit(graph)
    assert_array_equal(model.n_clusters_tried_, [3, 4, 5, 6])
    assert (model.n_clusters_, model.silhouette_) == (3, 1)
    model.set_params(min_clusters=5).fit(graph)
    assert_settled(model, shortest_path(graph))


@pytest.mark.sweep(1)
@pytest.mark.parametrize("memory", [1024, 0.5])
def test_local_optimum_beyond_the_pools(memory):
    X = load_digits().data[:1100]
    with config_context(working_memory=memory):
        model = SilhouetteKMedian(4, min_clusters=4, random_state=0).fit(X)
    assert_settled(model, cdist(X, X))


@pytest.mark.parametrize("seed", slow_after(3, range(20)))
def test_two_centres_among_duplicates(search, seed):
    X = np.random.default_rng(seed).integers(0, 6, (40, 2))
    assert_settled(SilhouetteKMedian(2, random_state=seed).fit(X), cdist(X, X))
    distinct, counts = np.unique(X, axis=0, return_counts=True)
    model = SilhouetteKMedian(5, random_state=seed)
    assert_allclose(
        clone(model).fit(distinct, sample_weight=counts).silhouettes_, model.fit(X).silhouettes_
    )


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_copies_of_a_centre_add_no_cluster(quiet, metric):
    def fit(X, *args, **params):
        model = SilhouetteKMedian(*args, metric=metric, random_state=0, **params)
        return model.fit(X if metric == "euclidean" else cdist(X, X))

    with pytest.warns(UserWarning, match="Each of the 3 distinct rows is a centre"):
        model = fit(col(0, 5, 9).repeat(6, axis=0))
    assert (model.n_clusters_, model.silhouette_, model.inertia_) == (3, 1, 0)
    # Two centres at 100 would score higher, with an empty cluster.
    X = col(*range(-5, 6), 100, 100)
    model = fit(X, 3, min_clusters=3)
    assert len(set(model.labels_)) == 3
    assert silhouette(cdist(X, X), [5, 11, 12]) > model.silhouette_
    with pytest.warns(ConvergenceWarning, match="fewer distinct points.*Lower min_clusters"):
        assert fit(np.ones((8, 2))).n_clusters_ == 2


def test_the_curve_is_that_of_real_centres():
    X = np.random.default_rng(0).random((13, 2))
    costs, model = cdist(X, X), SilhouetteKMedian(6, random_state=0).fit(X)
    for k, value in zip(model.n_clusters_tried_, model.silhouettes_, strict=True):
        values = {each: silhouette(costs, each) for each in combinations(range(13), k)}
        centers = min(values, key=lambda each: abs(values[each] - value))
        assert values[centers] == pytest.approx(value, abs=1e-12)
        assert best_after_a_swap(costs, centers) <= value + 1e-12


@pytest.mark.parametrize(("k", "width"), slow_after(2, [(3, 2), (9, 30), (2, 5), (14, 8)]))
def test_finds_the_true_k(k, width):
    X, blob = make_blobs(900, width, centers=k, center_box=(-60, 60), random_state=k)
    model = SilhouetteKMedian(20, random_state=0).fit(X)
    assert model.n_clusters_ == k == len(set(zip(model.labels_, blob, strict=True)))


def test_finds_the_optimum_that_the_way_down_misses(kmedoids):
    """With heavy tails, one main centre and some remote rows beat centres that are spread."""
    X = np.random.default_rng(0).standard_t(8, (1500, 4))
    costs = cdist(X, X)
    theirs = silhouette(costs, kmedoids.fastermsc(costs.T, 25, random_state=0).medoids)
    model = SilhouetteKMedian(25, min_clusters=25, random_state=0).fit(X)
    assert model.silhouette_ > theirs + 0.05 and np.bincount(model.labels_).max() > 1000


def test_a_rival_overtakes_the_best_centres_for_few(public_data):
    """What is best for the letters with few centres grows to only 0.454 with 20."""
    X = scale(pd.read_csv(public_data / "real" / "letter.csv").iloc[:, 1:])[:8000]
    assert SilhouetteKMedian(20, min_clusters=20, random_state=0).fit(X).silhouette_ > 0.47


def test_a_sample_is_not_misled_by_rows_in_spatial_order(public_data):
    """Judged by runs of neighbouring rows, the lower numbers lead to only 0.51."""
    X = load_tsplib(public_data / "tsplib" / "rl5934.tsp").data
    assert SilhouetteKMedian(24, min_clusters=24, random_state=0).fit(X).silhouette_ > 0.53


def test_a_sample_scores_nearly_as_all_clients_do_unless_a_few_outweigh_the_rest():
    rng = np.random.default_rng(0)
    costs = cdist(np.sort(rng.random((4000, 1)), axis=0), rng.random((30, 1)))
    weights, centers = np.linspace(1, 9, 4000), np.arange(3)
    sample = SilhouetteSwaps(matrix_problem(costs, weights), rng, Control()).on_sample()
    assert sample.problem.n_clients == 1000
    added = [1 - silhouette(costs, [*centers, each], weights) for each in range(3, 30)]
    assert_allclose(
        sample.evaluate(sample.quantized_search(centers)).added[3:], added, atol=0.005
    )
    weights[17] = 2000
    swaps = SilhouetteSwaps(matrix_problem(costs, weights), rng, Control())
    assert swaps.on_sample() is swaps


def test_a_far_point_takes_a_centre_as_the_manual_warns():
    X = np.vstack(
        [make_blobs(300, centers=[[0, 0], [0, 9], [9, 0]], random_state=0)[0], [99, 99]]
    )
    model = SilhouetteKMedian(random_state=0)
    assert sorted(np.bincount(model.fit(X).labels_)) == [1, 300]
    assert model.fit(X[:-1]).n_clusters_ == 3
    assert model.set_params(min_clusters=3).fit(X).n_clusters_ <= 4


def test_one_result_at_any_number_of_threads():
    X, model = load_digits().data, SilhouetteKMedian(6, random_state=0)
    with threadpool_limits(1):
        alone = clone(model).fit(X)
    assert_array_equal(model.fit(X).silhouettes_, alone.silhouettes_)


def test_a_good_start_is_used(monkeypatch):
    monkeypatch.setattr(silhouette_walk._Walk, "_restarts", lambda *_: [])
    model = SilhouetteKMedian(7, min_clusters=7)
    fits = [clone(model).set_params(random_state=seed).fit(POINTS) for seed in range(12)]
    best = max(fits, key=lambda each: each.silhouette_)
    worst = min(fits, key=lambda each: each.silhouette_)
    assert worst.silhouette_ < best.silhouette_
    again = worst.set_params(init=best.medoid_indices_).fit(POINTS)
    assert again.silhouette_ >= best.silhouette_


@pytest.mark.sweep(3)
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("n_checks", [0, 3, 8, 20, 45])
def test_time_may_run_out_at_any_step(monkeypatch, small_is_large, is_large, n_checks):
    checks = iter(range(n_checks))
    monkeypatch.setattr(Control, "remaining", lambda _: next(checks, -1) + 1)
    X = load_digits().data[: 1300 if is_large else 300]
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model = SilhouetteKMedian(8, max_time=100, random_state=0).fit(X)
    assert model.silhouette_ == pytest.approx(silhouette(cdist(X, X), model.medoid_indices_))
    assert model.silhouette_ == model.silhouettes_.max()
    assert_array_equal(model.n_clusters_tried_, range(2, 9))


def large_input(kind):
    rng = np.random.default_rng(0)
    if kind == "roads":
        return streets(40), {"metric": "graph", "fixed_centers": [7]}, None
    if kind == "cut-off":
        costs, weights = cut_off(0, longest=45)
        return allowed_pairs(costs), {"metric": "cost_matrix"}, weights
    if kind == "wide":
        return load_digits().data, {"fixed_centers": [3]}, rng.uniform(1, 3, 1797)
    return make_blobs(3000, centers=6, center_box=(-40, 40), random_state=1)[0], {}, None


@pytest.mark.sweep(2)
@pytest.mark.parametrize("kind", ["plane", "wide", "roads", "cut-off"])
def test_large_inputs_come_near_the_full_search(monkeypatch, request, kind):
    X, params, weights = large_input(kind)
    model = SilhouetteKMedian(8, random_state=0, **params)
    full = clone(model).fit(X, sample_weight=weights)
    request.getfixturevalue("small_is_large")
    monkeypatch.delattr(estimator_module, "walk_silhouettes")
    model.fit(X, sample_weight=weights)
    assert_array_equal(model.n_clusters_tried_, full.n_clusters_tried_)
    # With cut-offs the full search's own seeds differ by 0.05 for some k.
    assert_allclose(
        model.silhouettes_, full.silhouettes_, atol=0.08 if kind == "cut-off" else 0.03
    )
    assert model.silhouette_ > full.silhouette_ - 0.01
    assert model.silhouette_ == pytest.approx(model.silhouettes_.max(), abs=1e-11)
    assert set(params.get("fixed_centers", [])) <= set(model.medoid_indices_)


def test_a_rare_central_row_is_found_though_the_coreset_lacks_it(small_is_large):
    X = np.random.default_rng(0).normal(size=(6000, 30))
    X[1234] = 0
    assert 1234 in SilhouetteKMedian(3, random_state=0).fit(X).medoid_indices_


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"min_clusters": 1}, "min_clusters must be an integer of at least 2"),
        ({"max_clusters": 2.5}, "max_clusters must be an integer"),
        ({"max_clusters": 3, "min_clusters": 4}, "max_clusters=3 is below min_clusters=4"),
        ({"min_clusters": 7}, "min_clusters=7 is more than the n_samples=6"),
        ({"max_clusters": 2, "fixed_centers": [0, 1, 2]}, "more than max_clusters=2"),
        ({"max_clusters": 3, "init": [0, 1]}, "init has 2 entries, but max_clusters=3"),
    ],
)
def test_bad_limits(params, message):
    with pytest.raises(ValueError, match=message):
        SilhouetteKMedian(**params).fit(SIX)


def test_a_centre_for_each_row_is_warned_of(quiet):
    with pytest.warns(UserWarning, match="Each of the 6 rows is a centre"):
        assert_array_equal(SilhouetteKMedian().fit(SIX).n_clusters_tried_, range(2, 7))
    assert_array_equal(SilhouetteKMedian(3).fit(SIX).medoid_indices_, [1, 4])
    assert SilhouetteKMedian(6, min_clusters=6).fit(SIX).silhouette_ == 1


def test_too_many_centres_are_refused_at_once():
    with pytest.raises(ValueError, match="Set max_clusters to at most 2000"):
        SilhouetteKMedian(10**9).fit(np.arange(50_000)[:, None])


def test_a_centre_that_serves_nobody_is_warned_of():
    model = SilhouetteKMedian(candidates=col(1, 11, 1000))
    with pytest.warns(UserWarning, match="centre at candidate 2 serves no row"):
        assert not model.fit(SIX).labels_.any()
    with warnings.catch_warnings(action="error"):
        assert model.set_params(fixed_centers=[2]).fit(SIX).n_clusters_ == 2


def test_one_row_has_no_silhouette():
    with pytest.raises(ValueError, match="needs two centres"):
        SilhouetteKMedian().fit([[1.0]])


def test_no_time_at_all_still_tells_of_k():
    X = make_blobs(2000, 8, centers=4, center_box=(-60, 60), random_state=0)[0]
    with pytest.warns(ConvergenceWarning, match="max_time"):
        assert SilhouetteKMedian(max_time=1e-9, random_state=0).fit(X).n_clusters_ == 4
