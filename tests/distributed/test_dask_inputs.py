"""Dask collections that cannot be read as they are."""

import itertools

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedian
from sklearn_kmedian.dask import DaskKMedian

pytestmark = pytest.mark.usefixtures("quiet")

rng, FEATURES = np.random.default_rng(0), ["a", "b"]
TABLE = pd.DataFrame(rng.random((60, 3)), columns=[*FEATURES, "w"]).assign(
    key=rng.integers(5, size=60), distinct=rng.permutation(60)
)
X = TABLE[FEATURES].to_numpy()
SHUFFLES = {
    "merge": lambda frame: frame.merge(
        dd.from_pandas(pd.DataFrame({"key": range(5)}), 2), on="key"
    ),
    "shuffle": lambda frame: frame.shuffle("key"),
    "sort": lambda frame: frame.sort_values("key"),
    "set_index": lambda frame: frame.set_index("key"),
}


def assert_right(frame):
    model = DaskKMedian(3, random_state=0).fit(frame[FEATURES], sample_weight=frame.w)
    rows = frame.compute()
    costs = cdist(rows[FEATURES], rows[FEATURES].iloc[model.medoid_indices_])
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == pytest.approx(rows.w @ costs.min(axis=1))


@pytest.mark.sweep(2)
@pytest.mark.parametrize("name", SHUFFLES)
def test_shuffled_frames_must_be_persisted(name):
    frame = SHUFFLES[name](dd.from_pandas(TABLE, 3))
    with pytest.raises(ValueError, match="another order each time.*persist"):
        DaskKMedian(3).fit(frame[FEATURES])
    assert_right(frame.persist())


def test_shuffled_rows_in_other_places():
    frame, model = dd.from_pandas(TABLE, 3).shuffle("key"), DaskKMedian(3).fit(X)
    for call in [
        lambda: model.fit(frame[FEATURES].to_dask_array()),
        lambda: model.fit(da.from_array(X), sample_weight=frame.w),
        lambda: model.predict(frame[FEATURES].to_dask_array()),
        lambda: KMedian(3).fit(frame[FEATURES]),
        lambda: KMedian(3).fit(X, sample_weight=frame.w),
    ]:
        with pytest.raises(ValueError, match="persist"):
            call()


@pytest.mark.slow
def test_orders_that_do_not_rest_on_a_shuffles_arrivals():
    frame = dd.from_pandas(TABLE, 3)
    assert_right(SHUFFLES["merge"](frame).sort_values("distinct"))
    assert_right(frame.shuffle("key", shuffle_method="tasks"))


def changing(values, n_alike):
    """One block, whose rows turn round after some reads."""
    reads = itertools.count()

    def read(block):
        return block if next(reads) < n_alike else block[::-1]

    return da.from_array(values).map_blocks(read, meta=values[:0])


def test_blocks_that_change_between_reads():
    with pytest.raises(ValueError, match="Block 0 of X changed.*persist"):
        DaskKMedian(3).fit(changing(X, 1))
    with pytest.raises(ValueError, match="Block 0 of sample_weight changed"):
        DaskKMedian(3).fit(da.from_array(X), sample_weight=changing(TABLE.w.to_numpy(), 1))
    labels = DaskKMedian(3).fit(changing(X, 12)).labels_
    with pytest.raises(ValueError, match="changed"):
        for _ in range(12):
            labels.compute()


def test_labels_of_frames_and_weights():
    frame = dd.from_pandas(TABLE, 3)
    for weights in (TABLE.w[::-1], dd.from_pandas(TABLE.w[::-1], 3, sort=False)):
        with pytest.warns(UserWarning, match="same labels"):
            DaskKMedian(2).fit(frame[FEATURES], sample_weight=weights)
    with pytest.warns(UserWarning, match="latitude first"):
        DaskKMedian(2, metric="haversine").fit(
            frame[FEATURES].rename(columns={"a": "lon", "b": "lat"})
        )
    numbered = frame[FEATURES].rename(columns={"a": 7, "b": 8})
    model = DaskKMedian(2).fit(numbered, sample_weight=frame[["w"]])
    with pytest.raises(ValueError, match="same order"):
        model.predict(numbered[[8, 7]])
    with pytest.raises(ValueError, match="'town'.*gower"):
        model.fit(frame.assign(town="Ely"))


def test_masked_and_sparse_blocks():
    marked = np.vstack([X, [[-9999, 0]]])
    masked = da.ma.masked_equal(da.from_array(marked, chunks=30), -9999)
    fitted = DaskKMedian(2).fit(X)
    for blocks, message in (
        (masked, "masked"),
        (da.from_array(X, chunks=30).map_blocks(sparse.csr_matrix), "dense.*toarray"),
    ):
        with pytest.raises(ValueError, match=message):
            DaskKMedian(2).fit(blocks)
        with pytest.raises(ValueError, match=message):
            fitted.predict(blocks).compute()
    with pytest.raises(ValueError, match="masked"):
        KMedian(2).fit(masked)
    with pytest.raises(ValueError, match="masked"):
        DaskKMedian(2).fit(da.from_array(marked), sample_weight=masked[:, 0])


def test_set_output():
    model = DaskKMedian(2).set_output(transform="pandas").fit(da.from_array(X))
    assert list(model.transform(X).columns) == ["daskkmedian0", "daskkmedian1"]
    assert model.labels_.compute().shape == (60,)
    with pytest.raises(ValueError, match="set_output.*from_dask_array"):
        model.transform(da.from_array(X))


def test_shuffled_rows_that_differ_only_in_their_last_digits():
    frame = dd.from_pandas(TABLE.assign(a=1.7e9 + TABLE.a), 3).shuffle("key")
    with pytest.raises(ValueError, match="persist"):
        DaskKMedian(3).fit(frame[["a"]])


@pytest.mark.parametrize("estimator", [KMedian, DaskKMedian])
def test_only_weights_make_a_score_need_an_order(estimator):
    model, frame = estimator(3).fit(TABLE[FEATURES]), dd.from_pandas(TABLE, 3).shuffle("key")
    assert model.score(frame[FEATURES]) == pytest.approx(-model.inertia_)
    with pytest.raises(ValueError, match="persist"):
        model.score(frame[FEATURES], sample_weight=TABLE.w.to_numpy())


def test_labels_of_collections_that_are_fitted_in_memory():
    rows, weights = TABLE[FEATURES], TABLE.w[::-1]
    for pair in (
        (dd.from_pandas(rows, 2), weights),
        (rows, dd.from_pandas(weights, 2, sort=False)),
    ):
        with pytest.warns(UserWarning, match="same labels"):
            KMedian(2).fit(pair[0], sample_weight=pair[1])
