"""The path that large inputs take: a coreset, then refinement on all rows."""

import gzip
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from support import cost_of, matrix_problem, slow_after

from sklearn_kmedian import KMedian, KMedianLocalSearch, RobustKMedian, kmedian_path
from sklearn_kmedian._algorithms.large import screening
from sklearn_kmedian._algorithms.large.client_samples import sample_evenly, successive_halving
from sklearn_kmedian._algorithms.large.plan import plan
from sklearn_kmedian._algorithms.large.rounds import RANK, Service
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.problem import served_weights
from sklearn_kmedian._problem.rules import Cardinality


def test_sampled_weights_are_unbiased():
    rng = np.random.default_rng(0)
    mass, weights, totals = (rng.random(30) ** 4 + 0.05, rng.uniform(1, 2, 30), np.zeros(30))
    for _ in range(4000):
        taken, new_weights = sample_evenly(mass, weights, 12, rng)
        totals[taken] += new_weights
    assert totals / 4000 == pytest.approx(weights, rel=0.15)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("n_features", [2, 20])
@pytest.mark.parametrize("n_sites", [None, 50, 900])
@pytest.mark.parametrize("init", slow_after(1, ["k-medoids++", "build"]))
def test_close_to_the_full_search(small_is_large, n_features, n_sites, init):
    X = make_blobs(3000, n_features, centers=20, cluster_std=3, random_state=0)[0]
    weights = np.random.default_rng(0).integers(0, 4, 3000)
    weights[7] = 1
    sites = X if n_sites is None else X[:n_sites] + 0.1
    params = {"candidates": n_sites and sites, "fixed_centers": [7], "random_state": 0}
    model = KMedian(5, init=init, **params).fit(X, sample_weight=weights)
    costs = cdist(X, sites[model.medoid_indices_])
    assert (
        np.isnan([model.lower_bound_, model.optimality_gap_]).tolist() == [n_features > 4] * 2
    )
    assert 7 in model.medoid_indices_ and len(set(model.medoid_indices_)) == 5
    assert (model.labels_ == costs.argmin(axis=1)).all()
    assert model.inertia_ == pytest.approx(cost_of(costs, range(5), weights))
    full = KMedian(5, certify=True, **params).fit(X, sample_weight=weights)
    peer = KMedianLocalSearch(5, n_init=3, **params).fit(X, sample_weight=weights)
    assert 0.98 * model.inertia_ < full.lower_bound_ <= peer.inertia_


def test_small_distant_cluster_in_sorted_input_survives():
    X = np.sort(np.random.default_rng(0).random((150_000, 2)), axis=0)
    X[-5:] += 1e5
    model = KMedian(4, random_state=0).fit(X)
    assert model.medoid_indices_.max() >= len(X) - 5


def test_repeated_rows_merge_into_a_problem_that_can_be_proven():
    X = np.random.default_rng(0).integers(0, 12, (200_000, 2))
    assert KMedian(5, random_state=0).fit(X).optimality_gap_ < 0.01


def test_robust_path_and_max_time(small_is_large):
    X, truth = make_blobs(3000, centers=20 * np.eye(4, 5), random_state=0)
    X[:60], truth[:60] = np.random.default_rng(0).normal(0, 3000, (60, 5)), -1
    model = RobustKMedian(4, n_outliers=60, random_state=0).fit(X)
    assert adjusted_rand_score(truth, model.labels_) == 1 and np.isnan(model.lower_bound_)
    path = kmedian_path(X[60:], [2, 4, 6], random_state=0)
    assert (np.diff(path.inertias) < 0).all() and np.isnan(path.lower_bounds).all()
    with pytest.warns(ConvergenceWarning, match="max_time"):
        assert len(KMedian(4, max_time=1e-6).fit(X).medoid_indices_) == 4


@pytest.mark.slow
def test_callable_is_called_a_linear_number_of_times():
    def calls(n):
        count = [0]

        def metric(a, b):
            count[0] += 1
            return abs(a - b)

        KMedian(3, metric=metric, random_state=0).fit(
            np.random.default_rng(0).random(n).tolist()
        )
        return count[0]

    assert calls(8000) < min(3.2 * calls(2500), 8000**2 / 25)


@pytest.mark.parametrize("metric", slow_after(1, ["euclidean", "cosine", "seuclidean"]))
def test_memory_map_is_not_copied(small_is_large, tmp_path, metric):
    np.save(tmp_path / "X.npy", np.random.default_rng(0).random((5000, 1600), np.float32))
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    with config_context(working_memory=8):
        tracemalloc.start()
        model = KMedian(4, metric=metric, random_state=0).fit(X)
        distances, score = model.transform(X), model.score(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert score == pytest.approx(-distances.min(axis=1).sum(), rel=1e-5)


def test_many_dimensions_find_the_rare_central_rows():
    X = make_blobs(40_000, 32, centers=50, cluster_std=5, random_state=0)[0]
    X[[123, 31_000]] *= 0.1  # far better centres than any other row
    assert set(KMedian(2, random_state=0).fit(X).medoid_indices_) == {123, 31_000}


def test_samples_of_clients_find_the_best_swaps_and_do_not_favour_themselves():
    rng = np.random.default_rng(0)
    costs = cdist(*[rng.normal(size=(2000, 300))] * 2)
    problem, everyone = matrix_problem(costs, clients_are_candidates=True), np.arange(2000)
    service, free = Service.by(problem, Cardinality(3), everyone[:3], RANK), np.zeros(2000)
    chosen = replace(plan(problem, 3), first_sample_size=150, shortlist=60)
    shortlist = screening.screen(problem, service, free, chosen, rng, Control())
    staying = [costs[:, pair].min(axis=1, keepdims=True) for pair in ([0, 1], [0, 2], [1, 2])]
    totals = np.min([np.minimum(costs, each).sum(axis=0) for each in staying], axis=0)
    assert np.isin(np.argsort(totals)[:30], shortlist).sum() >= 26
    # In many dimensions, a sampled row would win on its own inflated weight.
    sample, sample_weights = np.arange(10, 2000, 50), np.full(40, 50.0)
    judge = screening._SwapScorer(problem, service, free, None, Control())
    ranked = np.argsort(judge.scores(0, everyone, sample, sample_weights, everyone))
    assert np.isin(ranked[:100], sample).sum() <= 8


def test_an_elimination_finds_the_median_from_few_pairs():
    values, n_read = np.linspace(0, 1, 5001), []

    def score(sample, sample_weights, pool):
        n_read.append(len(sample) * len(pool))
        return sample_weights @ np.abs(values[sample, None] - values[pool])

    left = successive_halving(
        np.arange(5001), 10, 30, np.ones(5001), score, np.random.default_rng(0)
    )
    assert len(left) == 10 and 2500 in left and sum(n_read) < 5001**2 / 30


@pytest.mark.parametrize("k", slow_after(1, [10, 40]))
def test_screening_comes_close_to_the_full_search_on_images(small_is_large, public_data, k):
    with gzip.open(public_data / "real" / "mnist-t10k-images-idx3-ubyte.gz") as file:
        X = np.frombuffer(file.read(), np.uint8, offset=16).reshape(-1, 784)[:6000]
    sampled = KMedian(k, random_state=0).fit(X)
    assert np.isnan(sampled.lower_bound_)
    assert sampled.inertia_ < 1.006 * KMedianLocalSearch(k, random_state=0).fit(X).inertia_


@pytest.mark.parametrize("share", [0.01, 0.12, 0.5])
def test_the_dearest_of_many_rows_are_dropped_last_first(share):
    rng = np.random.default_rng(0)
    costs, weights = rng.integers(0, 50, 5000) * 1.0, rng.uniform(0.1, 2, 5000)
    expected, left = weights.copy(), share * weights.sum()
    for row in sorted(range(5000), key=lambda row: (-costs[row], -row)):
        expected[row], left = max(weights[row] - left, 0), max(left - weights[row], 0)
    served = served_weights(costs, weights, share * weights.sum())
    assert served == pytest.approx(expected, abs=1e-9)
