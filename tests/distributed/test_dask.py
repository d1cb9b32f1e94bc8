import multiprocessing
import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from support import slow_after

from sklearn_kmedian import KMedian
from sklearn_kmedian.dask import DaskKMedian

X = make_blobs(30_000, 3, centers=6, cluster_std=2, shuffle=False, random_state=0)[0]
WEIGHTS = np.random.default_rng(0).integers(0, 4, len(X)).astype(float)
CHUNKS = (0, 9000, 0, 6000, 5, 14_995, 0)


def unknown_chunks(values):
    array = da.from_array(values, chunks=(CHUNKS, *values.shape[1:]))
    return array[da.ones(len(X), dtype=bool, chunks=(CHUNKS,))]


def fit(points=None, weights=None, **params):
    points = unknown_chunks(X) if points is None else points
    weights = unknown_chunks(WEIGHTS) if weights is None else weights
    return DaskKMedian(5, random_state=0, **params).fit(points, sample_weight=weights)


@pytest.fixture(scope="module")
def reference():
    return fit()


def test_describes_all_rows_and_stays_lazy(reference):
    costs = cdist(X, X[reference.medoid_indices_])
    assert_array_equal(reference.cluster_centers_, X[reference.medoid_indices_])
    assert WEIGHTS[reference.medoid_indices_].all()
    assert reference.inertia_ == pytest.approx(WEIGHTS @ costs.min(axis=1))
    assert (
        reference.inertia_
        < 1.005 * KMedian(5, random_state=0).fit(X[::1], sample_weight=WEIGHTS).inertia_
    )
    lazy = unknown_chunks(X)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        results = reference.labels_, reference.predict(lazy), reference.transform(lazy)
    labels, predicted, distances = dask.compute(*results)
    assert_array_equal(labels, costs.argmin(axis=1))
    assert_array_equal(predicted, labels)
    assert_allclose(distances, costs)
    assert reference.score(lazy, sample_weight=WEIGHTS) == pytest.approx(-reference.inertia_)
    assert_array_equal(pickle.loads(pickle.dumps(reference)).labels_, labels)
    assert np.isnan(lazy.shape[0])


def test_other_forms_of_input(reference):
    model = fit(da.from_array(X, chunks=(CHUNKS, 1)), WEIGHTS)
    assert_array_equal(model.medoid_indices_, reference.medoid_indices_)
    frame = dd.from_pandas(pd.DataFrame(X, columns=list("abc")).assign(w=WEIGHTS), 20)
    model = fit(frame[list("abc")], frame.w)
    assert list(model.feature_names_in_) == list("abc")
    assert model.inertia_ == pytest.approx(reference.inertia_, rel=0.005)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[list("cba")])


@pytest.mark.parametrize("sites", [None, X[::50] + 0.1])
def test_fixed_centers_and_candidates(sites):
    fixed = int(np.flatnonzero(WEIGHTS)[300])
    model = fit(candidates=sites, fixed_centers=[fixed], metric="manhattan")
    assert fixed in model.medoid_indices_
    costs = cdist(X, (X if sites is None else sites)[model.medoid_indices_], "cityblock")
    assert model.inertia_ == pytest.approx(WEIGHTS @ costs.min(axis=1))


def test_bad_input():
    broken = X.copy()
    broken[9001, 1] = np.nan
    with pytest.raises(ValueError, match="block 3.*NaN"):
        fit(unknown_chunks(broken))
    for weights, message in [(-WEIGHTS, "sample_weight"), (0 * WEIGHTS, "zero")]:
        with pytest.raises(ValueError, match=message):
            fit(weights=unknown_chunks(weights))
    with pytest.raises(ValueError, match="block by block"):
        fit(metric="seuclidean")
    with pytest.raises(ValueError, match="n_clusters=5 is more"):
        DaskKMedian(5).fit(da.ones((3, 2)))
    with pytest.warns(UserWarning, match="fewer distinct"):
        assert len(set(DaskKMedian(5).fit(da.ones((9000, 2))).medoid_indices_)) == 5


def read_or_die(block, folder):
    """Kill the worker on this block's second read, when the coresets are done."""
    if len(block) == 6000:
        n_reads = len(os.listdir(folder))
        (folder / str(n_reads)).touch()
        if n_reads == 1:
            os._exit(1)
    return block


@pytest.fixture
def workers_import_once():
    """Each worker that is spawned would spend seconds on importing the libraries."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        yield
        return
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        get_mp_context().set_forkserver_preload(
            ["distributed", "dask.dataframe", "sklearn_kmedian"]
        )
        yield


@pytest.mark.usefixtures("workers_import_once")
@pytest.mark.parametrize("is_lost", slow_after(1, [True, False]))
def test_cluster_gives_the_same_result_even_if_a_worker_is_lost(reference, tmp_path, is_lost):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        points = unknown_chunks(X)
        model = fit(points.map_blocks(read_or_die, tmp_path, meta=X[:0]) if is_lost else points)
        assert len(os.listdir(tmp_path)) > 2 or not is_lost
        assert_array_equal(model.medoid_indices_, reference.medoid_indices_)
        assert model.inertia_ == reference.inertia_
        assert_array_equal(model.labels_.compute(), reference.predict(X))


def test_many_dimensions_find_the_rare_central_rows():
    points = make_blobs(40_000, 32, centers=50, cluster_std=5, random_state=0)[0]
    points[[123, 31_000]] *= 0.1  # far better centres than any other row
    model = DaskKMedian(3, fixed_centers=[5], random_state=0)
    assert set(model.fit(da.from_array(points, chunks=10_000)).medoid_indices_) == {
        5,
        123,
        31_000,
    }


@pytest.mark.parametrize("metric", ["cosine", "correlation", "haversine"])
def test_blocks_that_lack_a_cluster(metric):
    points = np.array([[1, 0, 0], [1, 0.1, 0], [0, 1, 0], [0, 1, 0.1]])
    points = points[:, :2] if metric == "haversine" else points
    model = DaskKMedian(2, metric=metric).fit(da.from_array(points, chunks=((2, 0, 2), -1)))
    assert model.inertia_ == pytest.approx(KMedian(2, metric=metric).fit(points).inertia_)


def test_candidates_and_weights_are_checked_as_in_memory():
    frame = pd.DataFrame(X[:30], columns=list("abc"))
    with pytest.raises(ValueError, match="same order"):
        DaskKMedian(2, candidates=frame[list("bac")]).fit(dd.from_pandas(frame, 3))
    points, weights = da.from_array(X[:30], chunks=10), 1.0 * (np.arange(30) >= 10)
    with pytest.raises(ValueError, match="n_clusters=25 is more"):
        DaskKMedian(25).fit(points, sample_weight=weights)
    with pytest.raises(ValueError, match="weight zero"):
        DaskKMedian(2, fixed_centers=[0]).fit(points, sample_weight=weights)
