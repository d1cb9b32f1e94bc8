"""Advice on series, strings, states, distributions and declared functions."""

import numpy as np
import pandas as pd
import pytest
from following import STRICT, cost, each_remedy, told
from scipy import sparse
from sklearn import config_context

from sklearn_kmedian import KMedian
from sklearn_kmedian.metrics import make_metric, pairwise_costs
from sklearn_kmedian.plotting import ClusterSeriesDisplay

pytestmark = STRICT

LEVELS = np.array([[0.0] * 4, [1.0] * 4])
CHANNELS = np.stack([np.zeros((4, 9)), np.ones((4, 9))]).swapaxes(1, 2)  # time comes first
LONG = np.array([np.zeros(90_000), np.ones(90_000)])
ONE_LONG = [np.zeros(1)] * 200 + [np.ones(900)]
TABLE = pd.DataFrame([[0, 0.5], [0.5, 0]], list("ab"), list("ab"))
WIDER = pd.DataFrame((1 - np.eye(3)) / 2, list("abc"), list("abc"))
MANY_STATES = np.arange(4200).reshape(2, -1).tolist()
CAREERS = pd.DataFrame({"id": range(30), "may": "a", "june": "a", "july": ["a", "b"] * 15})


def dtw(X, candidates=None, **params):
    return cost(X, 1, metric="dtw", metric_params=params, candidates=candidates)


def edits(X, **params):
    return cost(X, 1, metric="optimal_matching", metric_params=params)


def within(megabytes, X):
    with config_context(working_memory=megabytes):
        return dtw(X)


def gap(a, b):
    return np.abs(a - b).sum()


@each_remedy(
    (
        'Keep fewer steps, or set a narrow window, as in metric_params={"window": 100}.',
        lambda: dtw(LONG),
        (lambda: dtw(LONG[:, ::900]), 10),
        (lambda: dtw(LONG, window=100), 300),
    ),
    (
        "For a single series, pass [series].",
        lambda: dtw(LEVELS[0]),
        (lambda: dtw([LEVELS[0]]), 0),
    ),
    (
        "Pass X.toarray().",
        lambda: dtw(sparse.csr_array(LEVELS)),
        (lambda: dtw(sparse.csr_array(LEVELS).toarray()), 2),
    ),
    (
        'For strings or states, use metric="levenshtein" or "optimal_matching".',
        lambda: dtw(["ab", "ac"]),
        (lambda: cost(["ab", "ac"], 1, metric="levenshtein"), 1),
        (lambda: edits(["ab", "ac"]), 2),
    ),
    (
        'pass metric_params={"time_axis": 1}; if not, pass metric_params={"time_axis": 2}.',
        lambda: dtw(CHANNELS),
        (lambda: dtw(CHANNELS, time_axis=1), 6),
        (lambda: dtw(CHANNELS, time_axis=2), 6),
    ),
    (
        "Give all series the same channels. If each holds time by channels, pass "
        'metric_params={"time_axis": 1}.',
        lambda: dtw([np.zeros((3, 4)), np.ones((4, 4))]),
        (lambda: dtw([np.zeros((4, 4)), np.ones((4, 4))]), 4),
        (lambda: dtw([np.zeros((3, 4)), np.ones((4, 4))], time_axis=1), 4),
    ),
    (
        "Give both the same channels, in the same layout.",
        lambda: dtw(LEVELS, np.zeros((1, 2, 4))),
        (lambda: dtw(LEVELS, np.zeros((1, 4))), 2),
    ),
    (
        "take {} MiB. Drop the longest, or raise scikit-learn's working_memory to that.",
        lambda: within(1, ONE_LONG),
        (lambda _: within(1, ONE_LONG[:-1]), 0),
        (lambda megabytes: within(int(megabytes), ONE_LONG), 30),
    ),
    ("X[2] is an empty series. Drop it.", lambda: dtw([*LEVELS, []]), (lambda: dtw(LEVELS), 2)),
    (
        "Drop that step, or interpolate it.",
        lambda: dtw([[0], [0, np.nan, 2]]),
        (lambda: dtw([[0], [0, 2]]), 2),
        (lambda: dtw([[0], pd.Series([0, np.nan, 2]).interpolate()]), 5**0.5),
    ),
)
def test_advice_on_series(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


@each_remedy(
    (
        "For a matrix, pass pd.DataFrame(matrix, states, states).",
        lambda: edits(["a", "b"], substitution=TABLE.to_numpy()),
        (
            lambda: edits(["a", "b"], substitution=pd.DataFrame(TABLE.values, *[[*"ab"]] * 2)),
            0.5,
        ),
    ),
    (
        "Label both with the states, once each.",
        lambda: edits(["a", "b"], substitution=TABLE.reset_index(drop=True).set_axis([5, 6])),
        (lambda: edits(["a", "b"], substitution=TABLE), 0.5),
    ),
    (
        "lacks the state 'c'; it has ['a', 'b']. Add a row and a column for it.",
        lambda: edits(["a", "c"], substitution=TABLE),
        (lambda: edits(["a", "c"], substitution=WIDER), 0.5),
    ),
    (
        "Make it symmetric, finite and non-negative, with 0 on the diagonal.",
        lambda: edits(["a", "b"], substitution=TABLE + 1),
        (lambda: edits(["a", "b"], substitution=TABLE + 1 - np.eye(2)), 1.5),
    ),
    (
        'Give a number as metric_params["substitution"].',
        lambda: edits(MANY_STATES, substitution="transitions"),
        (lambda: edits(MANY_STATES, substitution=1), 2100),
    ),
    ("an empty sequence. Drop it.", lambda: edits(["a", "b", ""]), (lambda: edits([*"ab"]), 2)),
    (
        "Drop it, or pass strings, lists of states, or a table with a column for each step.",
        lambda: edits(["a", "b", 7]),
        (lambda: edits(["a", "b"]), 2),
        (lambda: edits(["a", "b", [7]]), 4),
    ),
    (
        'Fill such gaps with a state of their own, such as "missing".',
        lambda: edits([["a", None, "b"], ["a", "b"]]),
        (lambda: edits([["a", "missing", "b"], ["a", "b"]]), 1),
    ),
    (
        "If it holds ids or weights, drop it.",
        lambda: edits(CAREERS),
        (lambda: edits(CAREERS.drop(columns="id")), 30),
    ),
    (
        "the limit is 2.5e+11. Keep fewer steps.",
        lambda: cost(["a" * 10**6, "b"], 1, metric="levenshtein"),
        (lambda: cost(["a" * 1000, "b"], 1, metric="levenshtein"), 1000),
    ),
    (
        "Drop that row.",
        lambda: cost([[1, 0], [0, 0], [0, 1]], 1, metric="jensenshannon"),
        (lambda: cost([[1, 0], [0, 1]], 1, metric="jensenshannon"), np.log(2) ** 0.5),
    ),
    (
        "If it compares two items, leave out vectorized=True.",
        lambda: cost(LEVELS, 1, metric=make_metric(gap, vectorized=True)),
        (lambda: cost(LEVELS, 1, metric=make_metric(gap)), 4),
    ),
)
def test_advice_on_states_and_functions(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


def test_a_display_of_series_from_a_matrix():
    series, costs = LEVELS, pairwise_costs(LEVELS, metric="dtw")
    model = KMedian(2, metric="precomputed").fit(costs)
    told(
        "Pass them to the display itself, as in "
        "ClusterSeriesDisplay(series, series[model.medoid_indices_], model.labels_).",
        lambda: ClusterSeriesDisplay.from_estimator(model, costs),
    )
    display = ClusterSeriesDisplay(series, series[model.medoid_indices_], model.labels_).plot()
    assert [ax.lines[-1].get_ydata()[0] for ax in display.axes_] == [0, 1]
