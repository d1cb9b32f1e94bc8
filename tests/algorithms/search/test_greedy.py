import numpy as np
import pytest
from hypothesis import given
from support import cost_of, orlib, seeds

from sklearn_kmedian import GreedyKMedian


def plain_greedy(costs, weights, k, method, fixed):
    everyone = range(costs.shape[1])
    centers = set(fixed if method == "forward" else everyone)
    while len(centers) != k:
        if method == "forward":
            options = [centers | {i} for i in everyone if i not in centers]
        else:
            options = [centers - {i} for i in sorted(centers) if i not in fixed]
        centers = min(options, key=lambda option: cost_of(costs, option, weights))
    return sorted(centers)


@pytest.mark.parametrize("method", ["forward", "reverse"])
@given(seed=seeds)
def test_matches_the_plain_algorithm(method, seed):
    """Whole numbers make ties exact; both versions give them to the lowest index."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 60), rng.integers(2, 70)
    costs = rng.integers(0, rng.choice([4, 1000]), (n, m)).astype(float)
    weights, k = rng.integers(1, 5, n), rng.integers(1, m + 1)
    fixed = list(rng.choice(m, rng.integers(min(k, 3)), replace=False))
    model = GreedyKMedian(k, method=method, metric="cost_matrix", fixed_centers=fixed)
    model.fit(costs, sample_weight=weights)
    assert list(model.medoid_indices_) == plain_greedy(costs, weights, k, method, fixed)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "published"), [("reverse", 4.15), ("forward", 1.57)])
def test_matches_the_published_mean(public_data, method, published):
    excess = []
    for number in range(1, 38):
        distances, k, best = orlib(public_data, number)
        model = GreedyKMedian(k, method=method, metric="precomputed").fit(distances)
        excess.append(100 * (model.inertia_ / best - 1))
    assert np.mean(excess) == pytest.approx(published, rel=0.1)


def test_refuses_a_size_that_would_not_finish():
    X = np.arange(400_000.0).reshape(-1, 1)
    with pytest.raises(ValueError, match="400000 rows.*limit.*Use KMedian"):
        GreedyKMedian().fit(X)
