import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from support import (
    best_neighbor,
    col,
    cost_of,
    matrix_problem,
    n_examples,
    orlib,
    random_costs,
    random_weights,
    seeds,
)

from sklearn_kmedian import KMedianLocalSearch
from sklearn_kmedian._algorithms.search.seeding import kmedoids_plusplus
from sklearn_kmedian._imposed import imposed


@pytest.fixture(params=["full lists", "shortlists"])
def lists(request):
    """Send small inputs down the path that large ones take, too."""
    with imposed(**{"shortlist_pairs": 2} if request.param == "shortlists" else {}):
        yield


@pytest.mark.parametrize("swap_size", [1, 2, 3])
@n_examples(100)
@given(seed=seeds)
def test_ends_at_a_local_optimum(lists, swap_size, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 40), rng.integers(2, [40, 16, 12][swap_size - 1])
    costs, weights = random_costs(rng, n, m), random_weights(rng, n)
    k = rng.integers(1, m)
    fixed = rng.choice(m, rng.integers(min(k, 3)), replace=False)
    model = KMedianLocalSearch(
        k,
        swap_size=swap_size,
        init=str(rng.choice(["random", "build", "k-medoids++"])),
        metric="cost_matrix",
        fixed_centers=fixed,
        random_state=seed,
    ).fit(costs, sample_weight=weights)
    centers = model.medoid_indices_
    assert len(set(centers)) == k and set(fixed) <= set(centers)
    best = best_neighbor(costs, centers, weights, swap_size, fixed)
    assert model.inertia_ == pytest.approx(best, rel=1e-9, abs=0)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize(("n_features", "k"), [(2, 1), (2, 4), (3, 40), (20, 25), (120, 6)])
def test_ends_at_a_local_optimum_on_points(metric, n_features, k):
    X = make_blobs(1200, n_features, centers=12, random_state=k)[0]
    model = KMedianLocalSearch(k, metric=metric, init="random", random_state=0).fit(X)
    costs = cdist(X, X, metric)
    for place in range(k):
        rest = np.delete(model.medoid_indices_, place)
        paid = costs[:, rest].min(axis=1, initial=np.inf)
        best = np.minimum(costs, paid[:, None]).sum(axis=0).min()
        assert best == pytest.approx(model.inertia_, rel=1e-9)


@given(seed=seeds)
def test_huge_costs_do_not_hide_small_savings(lists, seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((30, 20)) < 0.4, 1e22, rng.random((30, 20)))
    model = KMedianLocalSearch(6, metric="cost_matrix", init="random", random_state=seed)
    centers = model.fit(costs).medoid_indices_
    assert model.inertia_ == pytest.approx(best_neighbor(costs, centers), rel=1e-9)


def test_double_swaps_escape_where_single_swaps_stick():
    costs = np.array([[1, 9, 0, 9], [1, 9, 9, 0], [9, 1, 0, 9], [9, 1, 9, 0]])
    for swap_size, cost, n_swaps in [(1, 4, 0), (2, 0, 1)]:
        model = KMedianLocalSearch(2, swap_size=swap_size, init=[0, 1], metric="cost_matrix")
        assert (model.fit(costs).inertia_, model.n_swaps_) == (cost, n_swaps)


def test_tol_max_iter_and_n_init():
    X = np.random.default_rng(0).random((300, 2))

    def fit(**params):
        return KMedianLocalSearch(20, random_state=0, **params).fit(X)

    tight, loose = fit(), fit(tol=0.01)
    assert loose.n_swaps_ < tight.n_swaps_
    assert best_neighbor(cdist(X, X), loose.medoid_indices_) >= 0.99 * loose.inertia_
    assert fit(n_init=20).inertia_ < tight.inertia_
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        early = fit(max_iter=1)
    assert early.n_iter_ == 1
    assert early.inertia_ == pytest.approx(cost_of(cdist(X, X), early.medoid_indices_))


def test_batched_seeding_has_the_one_at_a_time_distribution():
    X, weights = col(0, 1, 3, 7, 8), np.array([1.0, 2, 1, 1, 3])
    costs = cdist(X, X)
    expected = np.zeros(5)

    def expand(centers, chance):
        if len(centers) == 3:
            expected[centers] += chance
            return
        mass = weights * (costs[:, centers].min(axis=1) if centers else 1)
        for row in np.flatnonzero(mass):
            expand([*centers, row], chance * mass[row] / mass.sum())

    expand([], 1)
    problem = matrix_problem(costs, weights, clients_are_candidates=True)
    rng = np.random.default_rng(0)
    draws = np.concatenate([kmedoids_plusplus(problem, 3, rng) for _ in range(4000)])
    assert np.bincount(draws) / 4000 == pytest.approx(expected, abs=0.025)


def test_refuses_swaps_that_could_never_finish():
    X = np.random.default_rng(0).random((3000, 2))
    with pytest.raises(ValueError, match="3000 rows.*limit.*swap_size=1"):
        KMedianLocalSearch(100, swap_size=3).fit(X)


@pytest.mark.slow
def test_pam_matches_the_published_mean(public_data):
    excess = []
    for number in range(1, 38):
        distances, k, best = orlib(public_data, number)
        model = KMedianLocalSearch(k, init="build", metric="precomputed", random_state=0)
        excess.append(100 * (model.fit(distances).inertia_ / best - 1))
    assert min(excess) >= 0
    assert np.mean(excess) == pytest.approx(0.24, abs=0.08)
