"""Threads, forks and Ctrl-C."""

import _thread
import multiprocessing
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from support import SIX, slow_after
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_kmedian import (
    CharikarLiRounding,
    GreedyKMedian,
    IncrementalKMedian,
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    PrimalDualKMedian,
    RobustKMedian,
    SilhouetteKMedian,
)
from sklearn_kmedian._kernels.common import runtime

GRID = np.indices((8, 8)).reshape(2, -1).T


@pytest.mark.sweep(5)
def test_one_seed_gives_one_result_and_leaves_numpy_alone(make):
    before = np.random.get_state()[1].copy()  # noqa: NPY002

    def centers(n_threads):
        with threadpool_limits(n_threads):
            return make(5, metric="manhattan").fit(GRID).medoid_indices_

    assert_array_equal(centers(1), centers(2))
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.sweep(5)
def test_fits_in_a_thread_pool(make):
    def centers(_):
        return list(make(5).fit(GRID).medoid_indices_)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(centers, range(3))) == [centers(0)] * 3


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    "estimator",
    [
        KMedianLocalSearch(12, random_state=0),
        KMedian(12, random_state=0),
        KMedian(70, max_iter=3, random_state=0),
        RobustKMedian(12, random_state=0),
    ],
)
@pytest.mark.parametrize("n_features", [2, 16])
def test_threads_do_not_change_a_large_fit(estimator, n_features):
    X = np.random.default_rng(0).integers(0, 60, (2500, n_features))
    with threadpool_limits(1):
        assert runtime.threads_for(1e12) == 1
        serial = clone(estimator).fit(X)
    assert_array_equal(estimator.fit(X).medoid_indices_, serial.medoid_indices_)
    assert getattr(estimator, "lower_bound_", 0) == getattr(serial, "lower_bound_", 0)


def threaded_fit():
    X = np.random.default_rng(0).random((2000, 2))
    return KMedianLocalSearch(random_state=0).fit(X).inertia_


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_fit_in_a_forked_child():
    cost = threaded_fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_fit).get(60) == cost


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("estimator", "shape"),
    slow_after(
        4,
        [
            (KMedianLocalSearch(), (200_000, 32)),
            (KMedianLocalSearch(30, swap_size=4, max_time=600), (300, 8)),
            (KMedian(certify=True, max_time=600), (20_000, 32)),
            (KMedianExact(20, metric="cost_matrix"), (300, 300)),
            (KMedianExact(40, metric="cost_matrix"), (200, 200)),
            (CharikarLiRounding(100), (8000, 2)),
            (PrimalDualKMedian(), (8000, 2)),
            (RobustKMedian(method="local-search"), (200_000, 32)),
            (IncrementalKMedian(max_clusters=200), (10_000, 16)),
            (SilhouetteKMedian(200), (10_000, 8)),
            (GreedyKMedian(), (200_000, 32)),
            (GreedyKMedian(method="reverse"), (200_000, 2)),
        ],
    ),
    ids=repr,
)
def test_ctrl_c(hears_ctrl_c, estimator, shape):
    """Each of these fits would take far longer than the timer."""
    X = np.random.default_rng(0).random(shape)
    threads = threading.active_count()
    timer = threading.Timer(1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        try:
            estimator.fit(X)
        finally:
            timer.cancel()  # a late interrupt would end the whole test run
    timer.join()
    assert threading.active_count() <= threads
    size = "min_clusters" if isinstance(estimator, SilhouetteKMedian) else "n_clusters"
    assert estimator.set_params(**{size: 6}, metric="euclidean").fit(SIX).inertia_ == 0


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_fits_in_other_threads_leave_blas_to_the_caller():
    X, before = np.random.default_rng(0).random((2500, 64)), blas_threads()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: KMedianLocalSearch(3).fit(X), range(6)))
        assert blas_threads() == before
        for n_threads in (1, 2):  # while the workers are alive
            with threadpool_limits(n_threads):
                assert blas_threads() == {n_threads}
                assert pool.submit(KMedianLocalSearch(3).fit, X).result().inertia_ > 0


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="has the GIL")
def test_the_kernels_leave_the_gil_off():
    script = "import sys, sklearn_kmedian; sys.exit(sys._is_gil_enabled())"
    assert subprocess.call([sys.executable, "-c", script]) == 0


@pytest.mark.parametrize(
    ("metric", "shape"),
    slow_after(
        1,
        [
            ("cosine", (500, 64)),
            ("euclidean", (2000, 2)),
            ("dtw", (200, 30)),
            ("jaccard", (500, 200)),
            ("gower", (500, 6)),
            ("cost_matrix", (400, 300)),
            ("graph", (300, 300)),
        ],
    ),
)
def test_threads_that_share_the_data_and_a_fitted_model(metric, shape):
    """Without the GIL these run at the very same time."""
    X = np.random.default_rng(0).random(shape)
    X = {"jaccard": X < 0.3, "graph": sparse.csr_array(X * (X > 0.9))}.get(metric, X)
    model = KMedian(9, metric=metric, random_state=0).fit(X)
    start = threading.Barrier(4)

    def answers():
        own = clone(model).fit(X)
        return own.medoid_indices_.tolist(), own.lower_bound_, model.transform(X).tolist()

    def together(_):
        start.wait(60)
        return answers()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(together, range(8))) == [answers()] * 8
