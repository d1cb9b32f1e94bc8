"""Inputs as people hold them: in part, with rounding errors, or in other containers."""

import array
import collections
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import cosine_similarity
from support import SIX, WAYS_IN, optimum, point_source

from sklearn_kmedian import (
    FacilityLocation,
    IncrementalKMedian,
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    MatroidMedian,
    RobustKMedian,
)
from sklearn_kmedian.metrics import medoid_silhouette_score
from sklearn_kmedian.plotting import ClusterMapDisplay

pytestmark = pytest.mark.usefixtures("quiet")

D6, WEIGHTS = cdist(SIX, SIX), np.array([9.0, 1, 1, 1, 2, 7])


def half_filled(gap, diagonal=0):
    return np.where(np.tri(6, k=-1 if diagonal else 0, dtype=bool), D6, gap)


def test_half_filled_matrices(way_in):
    for gap in (0, np.nan, np.inf, -1):
        for X, side in (half_filled(gap), "upper"), (half_filled(gap, gap).T, "lower"):
            with pytest.raises(ValueError, match=f"{side} triangle.*half \\+ half.T"):
                way_in(X, metric="precomputed")


def test_the_advice_on_half_filled_matrices_works():
    model = KMedian(2, metric="precomputed")
    for X in (half_filled(np.inf), pd.DataFrame(half_filled(np.nan, np.nan).T)):
        with pytest.raises(ValueError) as caught:
            model.fit(X)
        names = {"numpy": np, "X": X}
        exec(str(caught.value).split("other one: ")[1].split("half.T")[0] + "half.T", names)
        assert model.fit(names["X"]).inertia_ == 4


def test_half_filled_with_a_noisy_diagonal_or_as_new_rows():
    model = KMedian(2, metric="precomputed").fit(D6)
    for method in (model.fit, model.predict):
        with pytest.raises(ValueError, match="upper triangle"):
            method(np.tril(D6) + 1e-16 * np.eye(6))
    copies = np.repeat([[0], [9]], [7, 3], axis=0)
    with pytest.raises(ValueError, match="upper triangle"):
        model.fit(np.tril(cdist(copies, copies)))


def test_costs_that_run_one_way():
    for gap, cost in (0, 0), (np.inf, 6):
        with pytest.warns(UserWarning, match="upper triangle"):
            assert KMedian(2, metric="cost_matrix").fit(half_filled(gap)).inertia_ == cost
    with pytest.raises(ValueError, match="upper triangle"):
        KMedian(2, metric="cost_matrix").fit(half_filled(np.nan))
    uphill = np.tril(D6) + 0.1 * np.triu(D6)
    uphill[0] = 0
    assert KMedian(2, metric="precomputed").fit(uphill).inertia_ == pytest.approx(
        optimum(uphill, 2)
    )


@pytest.mark.sweep(5)
def test_a_function_that_returns_similarities(way_in):
    X = np.random.default_rng(0).integers(0, 3, (9, 6))
    with pytest.warns(UserWarning, match="not similarities"):
        way_in(X, metric=lambda a, b: np.mean(a == b))
    way_in(X, metric=lambda a, b: 1 + np.mean(a != b))


def test_similarities_with_candidates_or_copies():
    X = np.repeat(np.eye(3), 10, axis=0)
    for params in ({}, {"candidates": np.eye(3)}):
        with pytest.warns(UserWarning, match="not similarities"):
            KMedian(2, metric=lambda a, b: a @ b, **params).fit(X)


def directions(dtype):
    X = np.random.default_rng(1).normal(size=(12, 5)).astype(dtype)
    X[6:9] = 3 * X[:3]
    costs = 1 - cosine_similarity(X)
    assert costs.min() < 0
    return X, costs


def test_negative_rounding_errors_count_as_zero(way_in):
    costs = directions(np.float32)[1]
    costs.flags.writeable = False
    assert way_in(costs, metric="precomputed") == way_in(costs.clip(0), metric="precomputed")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [2.0**-60, 1, 1000])
def test_rounding_errors_in_any_form(dtype, unit):
    costs = directions(dtype)[1] * unit
    best = optimum(costs.clip(0), 9)
    for metric, X in [
        ("precomputed", costs),
        ("cost_matrix", pd.DataFrame(costs.astype(float))),
        (lambda j, i: float(costs[j, i]), list(range(12))),
    ]:
        model = KMedianExact(9, metric=metric, random_state=0).fit(X)
        assert 0 <= model.lower_bound_ <= model.inertia_ == best
        assert model.transform(X).min() == 0 and model.score(X) == -best
    assert costs.min() < 0


@pytest.mark.parametrize(
    ("value", "unit", "dtype"),
    [(-1e-9, 1, float), (-1e-3, 1, np.float32), (-1e-20, 1e-20, float), (-1, 1e8, np.float32)],
)
def test_other_negative_values_are_refused(value, unit, dtype):
    costs = (unit * D6).astype(dtype)
    costs[4, 2], costs[0, 5] = value, 1e30
    with pytest.raises(ValueError, match="Negative.*row 4, column 2"):
        KMedian(2, metric="cost_matrix").fit(costs)


def test_a_lone_rounding_error_is_judged_by_the_functions_other_values():
    items = np.arange(6.0)[:, None]
    source = point_source(items, items, lambda a, b: 1e6 * abs(a - b).sum() - 1e-10, {}, None)
    assert source.block(np.array([2]), np.array([2])) == 0


def test_rounding_errors_after_a_logarithm_or_a_text_file():
    X, short = directions(np.float64)[0], directions(np.float32)[1]
    for costs in (
        -np.log(cosine_similarity(X + 50) * (1 + 5e-16)),
        short.astype(str).astype(float),
    ):
        assert costs.min() < 0
        assert KMedian(2, metric="precomputed").fit(costs).transform(costs).min() == 0


class Bits:
    """Like RDKit's fingerprints: it has a length and can be indexed."""

    def __init__(self, n_set):
        self.n_set = n_set

    def __len__(self):
        return 16

    def __getitem__(self, place):
        return int(range(16)[place] < self.n_set)


@pytest.mark.parametrize("kind", [Bits, collections.namedtuple("Record", "n_set")])
@pytest.mark.parametrize("container", [list, tuple, pd.Series])
def test_objects_that_look_like_sequences_arrive_unchanged(kind, container):
    items = container([kind(size) for size in (0, 1, 2, 10, 11, 12)])
    for sites in (None, items):
        model = KMedian(2, metric=lambda a, b: abs(a.n_set - b.n_set), candidates=sites)
        assert model.fit(items).cluster_centers_[1] is items[4]
        assert list(model.predict(items)) == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    "kind", [collections.namedtuple("Row", "p")._make, partial(array.array, "d")]
)
def test_sequences_of_numbers_arrive_as_arrays_where_those_will_do(kind):
    model = KMedian(2, metric=lambda a, b, p: (abs(a - b) ** p).sum(), metric_params={"p": 1})
    assert model.fit(list(map(kind, SIX))).inertia_ == 4


def test_polars_times_and_lazy_frames():
    frame = pl.DataFrame({"p": SIX[:, 0], "day": np.arange(6).astype("M8[D]")})
    with pytest.warns(UserWarning, match="'day'.*gower"):
        KMedian(2).fit(frame)
    with pytest.raises(TypeError, match="collect"):
        KMedian(2).fit(frame.lazy())


def test_a_container_that_cannot_become_an_array():
    class Ragged(list):
        def __array__(self, *_, **__):
            raise ValueError("ragged")

    items = Ragged([0] * size for size in (1, 2, 3, 10, 11, 12))
    assert KMedian(2, metric=lambda a, b: abs(len(a) - len(b))).fit(items).inertia_ == 4


def test_objects_and_plain_lists_everywhere(way_in):
    expected = way_in(SIX.tolist(), metric=lambda a, b: abs(a - b).sum())
    items = [Bits(size) for size in SIX[:, 0]]
    assert way_in(items, metric=lambda a, b: abs(a.n_set - b.n_set)) == expected


def test_weights_as_a_column_and_pyarrow_tables(way_in):
    table = pa.table({"p": SIX[:, 0], "q": np.zeros(6)})
    points = np.column_stack([SIX, np.zeros(6)])
    expected = way_in(points, sample_weight=WEIGHTS, candidates=points)
    assert way_in(table, sample_weight=WEIGHTS[:, None], candidates=table) == expected


@pytest.mark.parametrize(
    "hold",
    [
        lambda values: values[:, None],
        lambda values: pd.DataFrame({"v": values}),
        lambda values: pl.DataFrame({"v": values}),
        lambda values: pa.table({"v": values})["v"],
        lambda values: sparse.csr_matrix(np.diag(values)).sum(axis=1),
        pl.Series,
    ],
)
def test_one_value_each_in_any_container(hold):
    assert KMedian(2).fit(SIX, sample_weight=hold(WEIGHTS)).inertia_ == 7
    assert FacilityLocation(hold(WEIGHTS)).fit(SIX).total_cost_ == 7
    model = MatroidMedian(2, groups=hold(WEIGHTS), quotas={1: 0})
    assert list(model.fit(SIX).medoid_indices_) == [0, 4]


@pytest.mark.parametrize("metric", ["gower", "precomputed", lambda a, b: abs(a - b).sum()])
def test_pyarrow_tables_under_other_metrics(metric):
    table = pa.table(dict(zip("abcdef", D6, strict=True)))
    model = KMedian(2, metric=metric, candidates=None if metric == "precomputed" else table)
    assert list(model.fit(table).predict(table)) == [0, 0, 0, 1, 1, 1]
    with pytest.raises(ValueError, match="same order"):
        model.predict(table.select(list("bacdef")))


@pytest.mark.parametrize("weights", ["population", dict(enumerate(WEIGHTS))])
def test_weights_by_name(weights):
    with pytest.raises(TypeError, match="sample_weight.*as an array"):
        KMedian(2).fit(SIX, sample_weight=weights)


def test_masks_are_refused_in_every_argument():
    masked = np.ma.masked_equal(WEIGHTS, 9)
    for call in [
        lambda: KMedian(2).fit(SIX, sample_weight=masked),
        lambda: KMedian(2).fit(list(masked[:, None])),
        lambda: KMedian(2, metric="gower").fit(masked[:, None]),
        lambda: FacilityLocation(masked).fit(SIX),
        lambda: MatroidMedian(2, groups=masked, quotas=1).fit(SIX),
        lambda: KMedian(2, fixed_centers=np.ma.masked_equal([0, 1], 0)).fit(SIX),
    ]:
        with pytest.raises(ValueError, match="masked"):
            call()


CUT_OFF = np.array([[0, 1], [np.inf, np.inf], [2, 0], [3, 3]])


@pytest.mark.parametrize("name", sorted(WAYS_IN.keys() - {"silhouette", "MaximalCovering"}))
def test_a_client_that_no_site_reaches(name):
    has_answer = name in ("lower_bound", "kmedian_path")
    expect = pytest.warns if has_answer else pytest.raises
    with expect(
        UserWarning if has_answer else ValueError,
        match="No site reaches.*client 1.*Drop.*RobustKMedian",
    ):
        WAYS_IN[name](
            CUT_OFF,
            metric="cost_matrix",
            **({"opening_cost": 1} if name == "FacilityLocation" else {}),
        )


def test_the_advice_on_unreached_clients_works():
    model = RobustKMedian(2, n_outliers=1, metric="cost_matrix")
    assert list(model.fit(CUT_OFF).labels_) == [0, -1, 1, 0]
    with pytest.raises(ValueError, match="n_outliers for their weight of 2"):
        model.fit(CUT_OFF, sample_weight=[1, 2, 1, 1])
    for model in (KMedian(2), IncrementalKMedian(2)):
        model.set_params(metric="cost_matrix").fit(CUT_OFF, sample_weight=[1, 0, 1, 1])
        with pytest.raises(ValueError, match="No site reaches"):
            model.predict(CUT_OFF)


class Point:
    geom_type = "Point"


def test_cells_that_are_no_numbers(way_in):
    frame = pd.DataFrame({"p": SIX[:, 0]})
    for X, message in [
        (frame.where(frame > 0), 'NaN.*"nan_euclidean".*"gower"'),
        (
            frame.assign(town="Ely", q=1, day=pd.Timestamp("2020")),
            "columns 'town', 'day'.*\"gower\"",
        ),
        (frame.assign(geometry=Point()), r"\.geometry\.get_coordinates\(\)"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            way_in(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (sparse.csr_array([[np.nan, 1], [2, 3]]), "nan_euclidean"),
        (pd.DataFrame({"p": pd.array([1, None], "Int64"), "q": [1.0, 2]}), "nan_euclidean"),
        (pl.DataFrame({"p": [1, None], "q": [1.0, 2]}), "nan_euclidean"),
        ([[1, None], [2, 3]], "nan_euclidean"),
        (pl.DataFrame({"p": [1, 2], "q": ["a", "b"]}), "'q'.*gower"),
        (pa.table({"p": [1, 2], "q": ["a", "b"]}), "'q'.*gower"),
        (pd.DataFrame({"p": [1, 2], "q": pd.Categorical(["a", "b"])}), "'q'.*gower"),
        ([[1, "a"], [2, "b"]], "column 1.*gower"),
        (pd.DataFrame({"p": [1, 2], "q": [Point(), Point()]}), "get_coordinates"),
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")  # scikit-learn 1.6
def test_such_cells_in_candidates_and_new_rows(X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        KMedian(1, candidates=X).fit(np.eye(2))
    with pytest.raises((TypeError, ValueError), match=message):
        KMedian(1).fit(
            pd.DataFrame(np.eye(2), columns=["p", "q"]) if hasattr(X, "columns") else np.eye(2)
        ).predict(X)


def test_geometries_elsewhere():
    shapes = pd.Series([Point()] * 6)
    for call in [
        lambda: KMedian(2).fit(shapes),
        lambda: KMedian(2, metric="gower").fit(shapes.to_frame()),
        lambda: ClusterMapDisplay(shapes, np.eye(2), np.zeros(6, int)),
    ]:
        with pytest.raises(ValueError, match="get_coordinates"):
            call()


@pytest.mark.parametrize(
    "mask", [[1, 0, 0, 0], np.array([0.0, 1, 1, 0]), pd.Series([True, False, False, True])]
)
def test_a_mask_in_place_of_indices(mask):
    for call in [
        lambda: KMedian(2, fixed_centers=mask).fit(SIX[:4]),
        lambda: KMedianLocalSearch(2, init=mask).fit(SIX[:4]),
        lambda: medoid_silhouette_score(SIX[:4], mask),
    ]:
        with pytest.raises(ValueError, match="mask.*np.flatnonzero"):
            call()
    assert_array_equal(KMedian(2, fixed_centers=[1, 0]).fit(SIX[:2]).medoid_indices_, [0, 1])


EVEN, RAGGED = [[0, 0, 0], [1, 0, 0], [9, 9, 9]], [[0], [1, 0, 0], [9, 9]]


@pytest.mark.parametrize(
    "new", [[[0, 1], [9, 9]], [[1], [9, 9, 9, 1]], np.array([[0, 1], [9, 9]])]
)
@pytest.mark.parametrize(
    ("X", "form"),
    [
        (EVEN, np.ndarray),
        (RAGGED, list),
        (list(map(tuple, RAGGED)), tuple),
        (list(map(np.array, RAGGED)), np.ndarray),
    ],
)
def test_new_sequences_of_any_length_arrive_as_in_the_fit(X, form, new):
    def gap(one, other):
        assert type(one) is type(other) is form
        return abs(sum(one) - sum(other))

    model = KMedian(2, metric=gap, random_state=0).fit(X)
    assert model.predict(new).tolist() == [0, 1]


def test_a_table_keeps_its_width_under_a_function():
    model = KMedian(2, metric=lambda a, b: abs(a - b).sum()).fit(np.array(EVEN))
    with pytest.raises(ValueError, match="X has 1 features"):
        model.predict([[0], [9]])
