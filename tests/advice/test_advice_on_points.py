"""Advice on X where it holds points or a mixed table, and on weights."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from following import STRICT, cost, each_remedy, told
from scipy import sparse
from sklearn.impute import SimpleImputer
from support import SIX, col

from sklearn_kmedian import KMedian

pytestmark = STRICT

X = SIX[:, 0]
NAMED = pd.DataFrame({"x": X, "kind": "a"})
GAP = np.column_stack([X, [np.nan, 0, 0, 0, 0, 0]])
MASKED = np.ma.masked_equal(SIX, 0)
DEGREES = pd.DataFrame({"lon": 0.0, "lat": X})
TIMED = pl.DataFrame({"x": X, "wait": pl.Series([10**6] * 6).cast(pl.Duration("us"))})
COUNTS = np.array([[5, 1, 0], [5, 0, 0], [5, 0, 1]])
FLAGS = sparse.csr_array(COUNTS != 0)
TINY, HEAVY_LAST = np.array([1e-200, 1, 1, 1, 1, 1]), pd.Series([1, 1, 1, 1, 1, 3])
SHAPES = pd.DataFrame({"geometry": [SimpleNamespace(geom_type="Point", x=x) for x in X]})


def alike(one, other):
    return 1 - abs(one[0] - other[0]) / 100


@each_remedy(
    ("Rescale the data.", lambda: cost(SIX * 1e200), (lambda: cost(SIX * 1e200 / 1e199), 40)),
    (
        "Convert degrees with numpy.radians.",
        lambda: cost(SIX * [1, 0], metric="haversine"),
        (lambda: cost(np.radians(SIX * [1, 0]), metric="haversine"), np.radians(4)),
    ),
    (
        "takes the latitude first, but X has the columns ['lon', 'lat']. Pass X[{}].",
        lambda: cost(np.radians(DEGREES), metric="haversine"),
        (lambda names: cost(np.radians(DEGREES)[eval(names)], metric="haversine"), np.pi / 45),
    ),
    (
        "Pass X != 0, or a threshold of your own.",
        lambda: cost(COUNTS, 1, metric="jaccard"),
        (lambda: cost(COUNTS != 0, 1, metric="jaccard"), 1),
        (lambda: cost(COUNTS > 2, 1, metric="jaccard"), 0),
    ),
    ("Fill them first", lambda: cost(MASKED), (lambda: cost(MASKED.filled(1)), 3)),
    (
        "is a LazyFrame. Pass X.collect().",
        lambda: cost(pl.LazyFrame({"x": X})),
        (lambda: cost(pl.LazyFrame({"x": X}).collect()), 4),
    ),
    (
        'Drop or convert the columns {}. To count text and dates too, use metric="gower".',
        lambda: cost(NAMED),
        (lambda name: cost(NAMED.drop(columns=eval(name))), 4),
        (lambda name: cost(pd.get_dummies(NAMED, columns=[eval(name)])), 4),
        (lambda _: cost(NAMED, metric="gower"), 4 / 12 / 2),
    ),
    (
        # The frame of coordinates stands for what GeoPandas returns, as it is no dependency.
        "pass frame.geometry.get_coordinates(); for other shapes, take their centroid first.",
        lambda: cost(SHAPES),
        (lambda: cost(pd.DataFrame({"x": [each.x for each in SHAPES.geometry], "y": 0})), 4),
    ),
    (
        'Drop or impute the gaps, or use a metric that skips them: "nan_euclidean" for '
        'numbers, "gower" for mixed tables.',
        lambda: cost(GAP),
        (lambda: cost(GAP[1:]), 3),
        (lambda: cost(SimpleImputer().fit_transform(GAP)), 4),
        (lambda: cost(GAP, metric="nan_euclidean"), 3 + np.sqrt(2)),
        (lambda: cost(GAP, metric="gower"), 1 / 12 + 3 / 24),
    ),
    (
        'Convert them, or use metric="gower".',
        lambda: cost(TIMED),
        (lambda: cost(TIMED.with_columns(pl.col("wait").dt.total_seconds())), 4),
        (lambda: cost(TIMED, metric="gower"), 4 / 12 / 2),
    ),
    (
        "try 1 - similarity.",
        lambda: cost(SIX, metric=alike),
        (lambda: cost(SIX, metric=lambda one, other: 1 - alike(one, other)), 0.04),
    ),
    (
        "Pass the values themselves, as an array.",
        lambda: cost(SIX, weights=HEAVY_LAST.to_dict()),
        (lambda: cost(SIX, weights=np.array([*HEAVY_LAST.to_dict().values()])), 5),
    ),
    (
        "Rescale the weights, or set those to zero.",
        lambda: cost(SIX, weights=TINY),
        (lambda: cost(SIX, weights=np.where(TINY < 1, 0, TINY)), 3),
    ),
    (
        "Rescale the weights",
        lambda: cost(SIX, weights=np.full(6, 1e-200)),
        (lambda: cost(SIX, weights=np.full(6, 1e-200) * 1e200), 4),
    ),
)
def test_advice_on_points(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


@pytest.mark.parametrize("spell", [int, str])
def test_weights_in_another_order(spell):
    frame = pd.DataFrame(col(0, 1, 2, 10, 11, 15))
    weights = HEAVY_LAST.rename(index=spell)[::-1]
    words = "To go by label, pass {}; to keep the order, pass {}.to_numpy()."
    by_label, name = told(words, lambda: cost(frame, weights=weights))
    names = {"X": frame, "sample_weight": weights}
    assert cost(frame, weights=eval(by_label, names)) == 2 + 9
    assert cost(frame, weights=names[name].to_numpy()) == 3 + 5


def gower(cells, categorical=None):
    """Return the cost of one centre for a table, or for a column of such cells."""
    table = pd.DataFrame({"c": cells}) if isinstance(cells, list) else cells
    return cost(table, 1, metric="gower", metric_params={"categorical": categorical})


def labelled(old, new):
    """Return the label of a new cell, after a fit with a centre for each old one."""
    model = KMedian(len(old), metric="gower").fit(pd.DataFrame({"c": old}))
    return model.predict(pd.DataFrame({"c": new}))[0]


def sizes(cells, ranks):
    return pd.Categorical(list(cells), list(ranks), ordered=True)


LISTS, ROWS = (
    pd.DataFrame({"c": [[1], [1], [2, 3]], "x": [0, 1, 4]}),
    [[0, "a"], [1, "a"], [4, "a"]],
)


@each_remedy(
    (
        "Convert it to one kind, with None or NaN for gaps, or list it in "
        'metric_params["categorical"].',
        lambda: gower([1, 1, "?"]),
        (lambda: gower(pd.DataFrame({"c": [1, 1, None], "x": [0, 0, 1]})), 1),
        (lambda: gower([1, 1, "?"], ["c"]), 1),
    ),
    (
        "Build the array from the values themselves, with dtype=object, or list the column in "
        'metric_params["categorical"].',
        lambda: gower(np.array(ROWS)),
        (lambda: gower(np.array(ROWS, dtype=object)), 1 / 2),
        (lambda: gower(np.array(ROWS), [0]), 1),
    ),
    (
        "Give each cell one number, date or text, or drop the column.",
        lambda: gower(LISTS),
        (lambda: gower(LISTS.assign(c=["1", "1", "2"]).astype({"c": "category"})), 1),
        (lambda: gower(LISTS.drop(columns="c")), 1),
    ),
    (
        "Give both the same type.",
        lambda: labelled(["a", "b"], [2]),
        (lambda: labelled(["a", "b"], ["b"]), 1),
    ),
    (
        "Declare it there.",
        lambda: labelled(sizes("SM", "SM"), sizes("L", "SML")),
        (lambda: labelled(sizes("SM", "SML"), sizes("L", "SML")), 1),
    ),
    (
        "Convert it as it was then.",
        lambda: labelled([0, 9], ["8"]),
        (lambda: labelled([0, 9], [8]), 1),
    ),
    (
        "Use NaN for a gap.",
        lambda: gower(LISTS.assign(c=[1, 1, 1e300])),
        (lambda: gower(LISTS.assign(c=[1, 1, np.nan])), 1 / 8 + 3 / 4),
    ),
    (
        'Pass a frame or a dense array; for sparse flags, use metric="jaccard" or "hamming".',
        lambda: gower(FLAGS),
        (lambda: gower(pd.DataFrame(FLAGS.toarray())), 2 / 3),
        (lambda: gower(FLAGS.toarray()), 2 / 3),
        (lambda: cost(FLAGS, 1, metric="jaccard"), 1),
        (lambda: cost(FLAGS, 1, metric="hamming"), 2 / 3),
    ),
)
def test_advice_on_mixed_tables(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)
