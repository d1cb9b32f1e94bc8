"""The elastic kernel, in both instruction sets and both precisions."""

import numpy as np
import pandas as pd
import plain_recurrences as plain
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from support import n_examples, seeds
from threadpoolctl import threadpool_limits

from sklearn_kmedian import KMedian
from sklearn_kmedian._kernels.common import runtime
from sklearn_kmedian._kernels.distances import passes
from sklearn_kmedian.metrics import pairwise_costs

MEASURES = ["dtw", "msm", "twe", "optimal_matching"]


@pytest.fixture(params=["avx2", "portable"], autouse=True)
def instructions(request, monkeypatch):
    if request.param == "avx2" and not runtime.USE_AVX2:
        pytest.skip("no AVX2 here")
    monkeypatch.setattr(runtime, "USE_AVX2", request.param == "avx2")


def random_params(rng, metric):
    if metric == "optimal_matching":
        half = np.triu(rng.uniform(0, 3, (4, 4)), 1)
        table = pd.DataFrame(half + half.T, list("abcd"), list("abcd"))
        substitution = table if rng.random() < 0.5 else rng.uniform(0, 3)
        normalize = rng.random() < 0.3
        return {
            "indel": rng.uniform(0, 2),
            "substitution": substitution,
            "normalize": normalize,
        }
    own = {
        "dtw": {"squared": rng.random() < 0.5},
        "msm": {"c": rng.uniform(0, 2)},
        "twe": {"nu": rng.uniform(0, 1), "lmbda": rng.uniform(0, 2)},
    }
    return own[metric] | {"window": [None, 0, 1, 3, 0.0, 0.3, 1.0, 10**12][rng.integers(8)]}


def source_of(X, Y, metric, params):
    layout = {} if metric == "optimal_matching" else {"time_axis": 2}
    model = KMedian(metric=metric, metric_params=params | layout, candidates=Y)
    return model._start_task(X, None).computed


@pytest.mark.parametrize("metric", MEASURES)
@given(seed=seeds)
def test_values_equal_the_plain_recurrence(metric, seed):
    rng = np.random.default_rng(seed)
    shape = {"n_channels": rng.choice([1, 1, 3]), "shortest": rng.choice([1, 9])}
    sizes = rng.permutation([rng.integers(1, 40), rng.integers(1, 4)])
    X, Y = (plain.random_items(rng, metric, n, **shape) for n in sizes)
    params = random_params(rng, metric)
    source = source_of(X, Y, metric, params)
    block = source.block()
    assert_allclose(block, plain.matrix(metric, X, Y, **params), 1e-12)
    # A cost must not depend on its neighbours in the batch, or on which side is in the lanes.
    rows, columns = (rng.integers(n, size=50) for n in sizes)
    assert_array_equal(source.paired(rows, columns), block[rows, columns])
    assert_array_equal(source_of(Y, X, metric, params).block(), block.T)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("metric", MEASURES)
@n_examples(100)
@given(seed=seeds)
def test_float32_gives_close_lower_bounds(metric, seed):
    rng = np.random.default_rng(seed)
    X = plain.random_items(rng, metric, 40, rng.choice([5, 60]), rng.choice([1, 3]))
    if metric != "optimal_matching":
        X[1::4] = [each + rng.choice([0, 1e-9, 1e-4]) for each in X[::4]]
        X[2] = X[2] * 10.0 ** rng.choice([0, 25])
        offsets = rng.choice([0, 1e3, 1e7]) * rng.integers(rng.integers(1, 3), 3, 40)
        scale = 10.0 ** rng.choice([0, 0, 0, -30, 15])
        X = [scale * (each + offset) for each, offset in zip(X, offsets, strict=True)]
    source = source_of(X, None, metric, random_params(rng, metric))
    exact, rough = source.block(), source._block(source.rows, source.columns, is_rough=True)
    counts = ~np.isnan(rough)
    assert (rough[counts] <= exact[counts]).all()
    assert (rough[counts] >= exact[counts] * (1 - 1 / 290)).all()
    filled = np.empty_like(exact)
    passes.fill_block(source._matrix_view(source.rows, source.columns), filled)
    assert_array_equal(filled, np.where(counts, rough, exact))


@pytest.mark.parametrize("metric", MEASURES)
def test_float32_serves_nearly_all_pairs_of_ordinary_series(metric):
    X = plain.random_items(np.random.default_rng(0), metric, 50, 200, shortest=100)
    source = source_of(X, None, metric, {})
    assert not np.isnan(source._block(source.rows, source.columns, is_rough=True)).any()


@pytest.mark.sweep(2)
@pytest.mark.parametrize("metric", MEASURES)
def test_threads_change_no_bit(metric):
    X = plain.random_items(np.random.default_rng(0), metric, 150, 80)
    with threadpool_limits(1):
        alone = pairwise_costs(X, metric=metric)
    assert_array_equal(pairwise_costs(X, metric=metric), alone)
    assert_array_equal(alone, alone.T)
