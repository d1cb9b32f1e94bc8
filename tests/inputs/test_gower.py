"""Gower's distance on mixed tables, against its definition."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV
from support import best_neighbor

from sklearn_kmedian import IncrementalKMedian, KMedian, KMedianLocalSearch, lower_bound
from sklearn_kmedian.compat import KMedoids
from sklearn_kmedian.metrics import (
    medoid_silhouette_score,
    medoid_silhouette_scorer,
    pairwise_costs,
)

SIZES = ["small", "medium", "large", "huge"]


def mixed_frame(n=40, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "price": 1e9 + rng.random(n),
            "rooms": pd.array(rng.integers(1, 6, n), "Int64"),
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 99, n), "D"),
            "wait": pd.to_timedelta(rng.integers(0, 500, n), "s"),
            "size": pd.Categorical(rng.choice(SIZES[:3], n), SIZES, ordered=True),
            "town": rng.choice(["Ayr", "Bath", "Cork"], n),
            "zone": pd.Categorical(rng.choice([10, 20, 70], n)),
            "garden": pd.array(rng.random(n) < 0.5, "boolean"),
        }
    )
    return frame.mask(rng.random(frame.shape) < 0.15)


def by_definition(left, right, fitted=None, weights=None, codes=()):
    fitted = left if fitted is None else fitted
    total, shared = np.zeros((2, len(left), len(right)))
    for name in left:
        weight = (weights or {}).get(name, 1)
        value = SIZES.index if name == "size" else lambda cell: cell
        known = [value(cell) for cell in fitted[name].dropna()]
        for (j, a), (i, b) in (
            (x, y) for x in enumerate(left[name]) for y in enumerate(right[name])
        ):
            if pd.isna(a) or pd.isna(b):
                continue
            shared[j, i] += weight
            if name in ("town", "zone", "garden", *codes):
                total[j, i] += weight * (a != b)
            else:
                total[j, i] += weight * abs(value(a) - value(b)) / (max(known) - min(known))
    return np.divide(total, shared, out=np.ones_like(total), where=shared > 0)


def all_distances(X, queries=None, **params):
    """The distances to every row, through the public interface."""
    model = IncrementalKMedian(len(X), metric="gower", metric_params=params).fit(X)
    return model.transform(X if queries is None else queries)[:, np.argsort(model.ordering_)]


def as_polars(frame):
    cells = {name: [None if pd.isna(x) else x for x in frame[name]] for name in frame}
    cells["zone"] = [zone and str(zone) for zone in cells["zone"]]
    types = {"size": pl.Enum(SIZES), "zone": pl.Categorical}
    return pl.DataFrame(cells, schema_overrides=types).with_columns(pl.col("sold").dt.date())


def test_worked_by_hand():
    X = np.array([[1, "a", True], [3, "b", True], [5, None, False], [None] * 3], object)
    expected = [[0, 0.5, 1, 1], [0.5, 0, 0.75, 1], [1, 0.75, 0, 1], [1, 1, 1, 1]]
    assert_allclose(all_distances(X), expected)
    assert_allclose(all_distances(X.tolist()), expected)


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        as_polars,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.assign(sold=frame.sold.dt.tz_localize("Etc/GMT+5")),
        lambda frame: frame.assign(sold=frame.sold.dt.date, wait=frame.wait.dt.as_unit("ms")),
        lambda frame: frame.assign(price=frame.price.map(Decimal)).astype({"town": object}),
        lambda frame: frame.set_axis(range(8), axis=1).set_axis(range(99, 59, -1)),
    ],
)
def test_frames_match_the_definition(form):
    frame = mixed_frame()
    X, costs = form(frame), by_definition(frame, frame)
    model = KMedianLocalSearch(4, metric="gower", random_state=0).fit(X)
    assert_allclose(model.transform(X), costs[:, model.medoid_indices_], 1e-12)
    assert model.inertia_ == pytest.approx(best_neighbor(costs, model.medoid_indices_))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.labels_)
    assert_allclose(all_distances(X), costs, 1e-12)


@pytest.mark.sweep(5)
def test_every_estimator(make):
    frame = mixed_frame()
    before = frame.copy(deep=True)
    model = make(metric="gower").fit(frame)
    chosen = frame.iloc[model.medoid_indices_]
    assert_allclose(model.transform(frame), by_definition(frame, chosen), 1e-12)
    assert_array_equal(model.cluster_centers_[:, 5] == "Ayr", chosen.town == "Ayr")
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("weights", "categorical"),
    [
        ({"price": 3, "town": 0}, ["rooms", "sold"]),
        ([3, 1, 1, 1, 1, 0, 1, 1], [1, 2]),
        (pd.Series({"town": 0, "price": 3}), np.isin(np.arange(8), [1, 2])),
    ],
)
def test_column_weights_and_codes(weights, categorical):
    frame = mixed_frame()
    costs = by_definition(frame, frame, None, {"price": 3, "town": 0}, ["rooms", "sold"])
    params = {"weights": weights, "categorical": categorical}
    model = KMedian(5, metric="gower", metric_params=params).fit(frame)
    assert_allclose(model.transform(frame), costs[:, model.medoid_indices_], 1e-12)


def test_ranges_are_fixed_at_fit():
    frame, new = mixed_frame(), mixed_frame(9, seed=1)
    new.loc[0, ["price", "town", "size"]] = [1e9 + 5, "Diss", "huge"]
    expected = by_definition(new, frame, frame)
    assert_allclose(all_distances(frame, new), expected, 1e-12)
    assert_allclose(all_distances(frame, new[3:4]), expected[3:4], 1e-12)


def test_rows_of_no_weight_and_their_order_change_nothing():
    frame = mixed_frame()
    more = pd.concat([frame[:1].assign(price=0.0, town="Aba"), frame[::-1]])
    model = KMedian(4, metric="gower", random_state=0)
    expected = model.fit(frame).transform(frame)
    model.fit(more, sample_weight=np.arange(41) > 0)
    assert_array_equal(model.transform(frame), expected)


def test_a_constant_column_counts_by_inequality():
    X = np.array([[0.0, 7], [2, 7]])
    assert_allclose(all_distances(X, [[1, 7], [1, 1e6]]), [[0.25, 0.25], [0.75, 0.75]])


def test_times_of_day():
    X = [[datetime.time(hour)] for hour in (6, 9, 18)]
    assert_allclose(all_distances(X)[0], [0, 0.25, 1])


STEPS = np.array([0, 1, 2, 10, 11, 13])


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(pd.to_timedelta(50 * STEPS, "ns")),
        pd.Series(pd.to_datetime(STEPS + 1_700_000_000 * 10**9, utc=True)),
        pd.Series(pd.to_datetime(STEPS - 400, unit="D").to_period("D")),
        pd.Series(STEPS + 2**60),
        pd.Series(STEPS.astype(np.uint64) + 2**63),
        pl.Series([2**70 + step for step in STEPS.tolist()], dtype=pl.Int128),
        pl.Series(STEPS - 10**18).cast(pl.Datetime("ns")),
    ],
    ids=lambda column: str(column.dtype),
)
def test_fine_steps_on_a_large_offset(column):
    model = KMedian(2, metric="gower").fit(column.to_frame())
    assert_allclose(model.transform(column.to_frame()), abs(STEPS[:, None] - [1, 11]) / 13)


def test_codes_that_changed_their_type():
    as_text, as_numbers = (pd.DataFrame({"zip": ["1", "2"]}), pd.DataFrame({"zip": [1, 2]}))
    with pytest.raises(ValueError, match="such as 1, but in the fit it held '1'"):
        KMedian(1, metric="gower").fit(as_text).predict(as_numbers)
    with pytest.raises(ValueError, match="same type"):
        KMedian(1, metric="gower", candidates=as_text).fit(as_numbers.astype("category"))


def test_candidates_functions_and_searches():
    frame, sites = mixed_frame(), mixed_frame(6, seed=2).assign(town="Diss")
    model = KMedian(2, metric="gower", candidates=sites).fit(frame)
    costs = by_definition(sites, sites.iloc[model.medoid_indices_], frame)
    assert_allclose(model.transform(sites), costs, 1e-12)
    assert 0.95 < lower_bound(frame, 2, metric="gower", candidates=sites) / model.inertia_ <= 1
    costs = by_definition(frame, frame)
    assert medoid_silhouette_score(frame, [0, 1], metric="gower") == pytest.approx(
        medoid_silhouette_score(costs, [0, 1], metric="precomputed")
    )
    start = KMedoids(metric="gower", init=frame.dropna()[:2], max_iter=0).fit(frame)
    assert not start.transform(frame.dropna()[:2]).min(axis=1).any()
    grid = {"n_clusters": [2, 3]}
    search = GridSearchCV(KMedian(metric="gower"), grid, scoring=medoid_silhouette_scorer, cv=2)
    assert 0 < search.fit(frame).best_score_ < 1


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        ([[1.5], ["?"]], {}, r"Column 0 mixes .*'\?'.*categorical"),
        (pd.DataFrame({"a": [1, np.inf]}), {}, "'a' holds inf in row 1"),
        (pd.DataFrame({"a": [[1], [2, 3]]}), {}, "'a' holds values that cannot be"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "distinct names"),
        (pd.DataFrame({"a": []}), {}, "at least one row"),
        ([1, 2], {}, "to be a table"),
        (np.array([[1j]]), {}, "Complex"),
        (pd.DataFrame({"a": [1j]}), {}, "Complex"),
        (sparse.csr_array([[1.0]]), {}, "no sparse matrix"),
        ([[1, 2]], {"weight": [1, 1]}, r"got \['weight'\]"),
        ([[1, 2]], {"weights": [1]}, "one value per column"),
        ([[1, 2]], {"weights": [1, -1]}, "must lie between"),
        ([[1, 2]], {"weights": [0, 0]}, "all zero"),
        ([[1, 2]], {"categorical": ["a"]}, "'a', which is no column"),
        ([[1, 2]], {"categorical": [True]}, "each of the 2 columns"),
    ],
)
def test_bad_input(X, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        KMedian(1, metric="gower", metric_params=params).fit(X)


def test_bad_new_rows():
    frame = mixed_frame()
    model = KMedian(2, metric="gower").fit(frame)
    for rows, message in [
        (frame.assign(sold="2020-01-01"), "'sold' held dates"),
        (frame.assign(size="tiny"), "'tiny', which has no rank"),
        (frame.iloc[:, ::-1], "same order"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(rows)


def test_numbers_that_numpy_made_text():
    with pytest.warns(UserWarning, match="numbers as text"):
        KMedian(1, metric="gower").fit(np.array([[1.5, "a"], [2.5, "b"]]))


def test_taxis(public_data):
    trips = pd.read_csv(public_data / "real" / "taxis.csv", parse_dates=["pickup", "dropoff"])
    model = KMedian(6, metric="gower", random_state=0).fit(trips)
    text = trips.select_dtypes(exclude=["number", "datetime"]).columns
    some = trips[trips.isna().any(axis=1)][::10]
    costs = by_definition(some, trips.iloc[model.medoid_indices_], trips, codes=text)
    assert_allclose(model.transform(some), costs, 1e-12)
    assert model.optimality_gap_ < 0.01


SHIRTS = pd.Categorical(
    ["xs", "xs", "m", "xl", "xxl"], ["xs", "s", "m", "l", "xl", "xxl"], ordered=True
)


@pytest.mark.parametrize(
    "holder", ["pyarrow", "batch", "chunks", "pandas on Arrow", "from polars"]
)
def test_ordered_arrow_dictionaries_count_by_rank(holder):
    X = pa.table({"size": pa.array(SHIRTS)})
    if holder == "batch":
        X = X.to_batches()[0]
    elif holder == "chunks":
        X = pa.concat_tables([X[:2], X[2:]])
    elif holder == "pandas on Arrow":
        X = X.to_pandas(types_mapper=pd.ArrowDtype)
    elif holder == "from polars":
        X = pa.table(
            pl.DataFrame({"size": pl.Series(list(SHIRTS), dtype=pl.Enum(SHIRTS.categories))})
        )
    model = KMedian(1, metric="gower").fit(X)
    assert model.medoid_indices_.tolist() == [2] and model.inertia_ == pytest.approx(1.8)
    assert model.transform(X)[:, 0] == pytest.approx([0.4, 0.4, 0, 0.4, 0.6])
    unordered = pa.table({"size": pa.array(SHIRTS.as_unordered())})
    assert KMedian(1, metric="gower").fit(unordered).inertia_ == 3


@pytest.mark.parametrize("in_pandas", [False, True])
def test_arrow_columns_of_views(in_pandas):
    frame = pl.DataFrame(
        {"word": list("aab"), "raw": [b"x", b"x", None], "kind": list("uuv"), "n": [1, 2, 3]},
        schema_overrides={"kind": pl.Categorical},
    )
    X = pa.table(frame)
    assert X["word"].type == pa.string_view()
    X = X.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else X
    model = KMedian(1, metric="gower").fit(X)
    assert model.cluster_centers_.tolist() == [["a", b"x", "u", 2]]
    assert model.inertia_ == pytest.approx(0.5 / 4 + 2.5 / 3) == -model.score(X)


@pytest.mark.parametrize("form", [bool, float, "text"])
def test_shared_absence_of_an_asymmetric_flag_does_not_count(form):
    rng = np.random.default_rng(0)
    numbers, flags = rng.random(30), np.where(rng.random((30, 3)) < 0.3, 1.0, 0)
    frame = pd.DataFrame(flags, columns=["a", "b", "c"])
    frame = frame.replace({0: "no", 1: " Yes"}) if form == "text" else frame.astype(form)
    frame = frame.assign(x=numbers, b=frame["b"].astype(object).mask(frame.index == 4))
    flags[4, 1], weights = np.nan, np.array([2.0, 1, 1])
    left, right = flags[:, None], flags[None]
    counts = ~np.isnan(left + right) & ((left + right > 0) | [False, False, True])
    gaps = np.abs(numbers[:, None] - numbers) / np.ptp(numbers)
    expected = (gaps + (counts & (left != right)) @ weights) / (1 + counts @ weights)
    params = {"asymmetric": ["a", "b"], "weights": {"a": 2}}
    assert_allclose(pairwise_costs(frame, metric="gower", metric_params=params), expected)
    model = KMedian(3, metric="gower", metric_params=params).fit(frame)
    assert_allclose(model.transform(frame[:9]), expected[:9, model.medoid_indices_])


def test_asymmetric_flags_alone_give_jaccards_distance():
    flags = np.random.default_rng(0).random((40, 4)) < 0.25
    assert not flags.any(axis=1).all()
    costs = pairwise_costs(flags, metric="gower", metric_params={"asymmetric": [True] * 4})
    assert_allclose(costs, cdist(flags, flags, "jaccard"))
