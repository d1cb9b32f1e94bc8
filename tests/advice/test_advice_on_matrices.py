"""Advice on X where it is a matrix of costs, or a graph."""

import numpy as np
import pandas as pd
import pytest
from following import STRICT, cost, each_remedy, told
from scipy import sparse
from scipy.spatial.distance import cdist
from support import SIX, allowed_pairs, optimum

from sklearn_kmedian import KMedian
from sklearn_kmedian.tables import costs_from_pairs, graph_from_edges

pytestmark = STRICT

ALL, NAMES = cdist(SIX, SIX), list("abcdef")
TO_TWO = pd.DataFrame(ALL[:, [1, 4]], columns=["north", "south"])
PAIRS = pd.DataFrame(
    {"origin": np.repeat(range(6), 6), "site": np.tile(range(6), 6), "km": ALL.ravel()}
)
NAMED_PAIRS = PAIRS.assign(origin=np.repeat(NAMES, 6))
#: The row at 0 cannot go to the centre at 1, so another centre is best and costs 1 more.
IS_CLOSED = (SIX == 0) & (SIX.T == 1)
ROADS = pd.DataFrame({"u": [0, 1], "v": [1, 2], "km": [1, 2]})
ONE_WAY = sparse.csr_array((ROADS.km, (ROADS.u, ROADS.v)), (3, 3))
REPEATED = sparse.coo_array(([1, 1, 2], ([0, 0, 1], [1, 1, 2])), (3, 3))
BLOCKS = np.array([[0, 1], [2, 3]])
REVERSED = pd.DataFrame(ALL, NAMES, NAMES).iloc[:, ::-1]


def square(X, k=2):
    return cost(X, k, metric="precomputed")


def to_sites(X, k=2):
    return cost(X, k, metric="cost_matrix")


def closed(value):
    return np.where(IS_CLOSED, value, ALL)


def stored(value):
    rows, columns = np.indices(ALL.shape).reshape(2, -1)
    return sparse.csr_array((closed(value).ravel(), (rows, columns)))


def from_pairs(table, k=2):
    return to_sites(
        costs_from_pairs(table, client="origin", candidate="site", cost="km").costs, k
    )


def from_edges(table):
    data = graph_from_edges(table, source="u", target="v", length="km", directed=False)
    return cost(data.graph, 1, metric="graph")


def labels(X):
    return KMedian(2, metric="precomputed", random_state=0).fit(REVERSED).predict(X)


@each_remedy(
    (
        'To forbid a pair, use inf in a matrix with metric="cost_matrix".',
        lambda: square(closed(np.nan)),
        (lambda: to_sites(closed(np.inf)), 5),
    ),
    (
        'Fill them first; with metric="cost_matrix", inf forbids a pair.',
        lambda: to_sites(np.ma.array(ALL, mask=IS_CLOSED)),
        (lambda: to_sites(np.ma.array(ALL, mask=IS_CLOSED).filled(np.inf)), 5),
    ),
    (
        "To forbid it, leave it out or store inf.",
        lambda: to_sites(stored(np.nan)),
        (lambda: to_sites(allowed_pairs(closed(np.inf))), 5),
        (lambda: to_sites(stored(np.inf)), 5),
    ),
    (
        'For costs from clients to other sites, use metric="cost_matrix".',
        lambda: square(TO_TWO),
        (lambda: to_sites(TO_TWO), 4),
    ),
    (
        'but costs from clients to sites, use "cost_matrix".',
        lambda: cost(allowed_pairs(TO_TWO.to_numpy()), metric="graph"),
        (lambda: to_sites(allowed_pairs(TO_TWO.to_numpy())), 4),
    ),
    (
        "Turn such a list into a matrix with sklearn_kmedian.tables.costs_from_pairs.",
        lambda: to_sites(PAIRS),
        (lambda: from_pairs(PAIRS), 4),
    ),
    (
        "Is this a list of pairs? Turn such a list into a matrix with",
        lambda: to_sites(NAMED_PAIRS),
        (lambda: from_pairs(NAMED_PAIRS), 4),
    ),
    (
        "Ids belong in the index: use set_index.",
        lambda: to_sites(TO_TWO.assign(name=NAMES)),
        (lambda: to_sites(TO_TWO.assign(name=NAMES).set_index("name")), 4),
    ),
    (
        "The column '{}' of X looks like ids, but will count as a site. Move it to the index "
        "with set_index, or drop it.",
        lambda: to_sites(TO_TWO.reset_index()),
        (lambda name: to_sites(TO_TWO.reset_index().set_index(name)), 4),
        (lambda name: to_sites(TO_TWO.reset_index().drop(columns=name)), 4),
    ),
    (
        "Pass a frame to have them matched.",
        lambda: labels(REVERSED.to_numpy()),
        (lambda: labels(REVERSED), [0, 0, 0, 1, 1, 1]),
    ),
    (
        "If its zeros are missing entries, run X = X.tocsr(); X.eliminate_zeros(); if "
        "not, build it as COO or CSR.",
        lambda: to_sites(sparse.bsr_array(BLOCKS, blocksize=(2, 2)), 1),
        (lambda: to_sites(allowed_pairs(BLOCKS), 1), 2),
        (lambda: to_sites(allowed_pairs(BLOCKS).tocoo(), 1), 2),
    ),
    (
        "Build X with sklearn_kmedian.tables.costs_from_pairs.",
        lambda: to_sites(REPEATED),
        (
            lambda: from_pairs(pd.DataFrame({"origin": [0, 0, 1], "site": [1, 1, 2], "km": 1})),
            2,
        ),
    ),
    (
        "Build X with sklearn_kmedian.tables.graph_from_edges.",
        lambda: cost(REPEATED, 1, metric="graph"),
        (lambda: from_edges(ROADS.iloc[[0, 0, 1]]), 3),
    ),
    (
        "store each twice, as graph_from_edges(..., directed=False) does.",
        lambda: cost(ONE_WAY, 1, metric="graph"),
        (lambda: cost(ONE_WAY + ONE_WAY.T, 1, metric="graph"), 3),
        (lambda: from_edges(ROADS), 3),
    ),
    (
        "so a road that runs both ways is stored twice.",
        lambda: cost(ONE_WAY, 1, metric="graph", metric_params={"directed": False}),
        (lambda: cost(ONE_WAY + ONE_WAY.T, 1, metric="graph"), 3),
    ),
)
def test_advice_on_matrices(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


@pytest.mark.parametrize("gap", [0, np.nan])
@pytest.mark.parametrize("is_filled", [np.tri(6, dtype=bool), np.tri(6, dtype=bool).T])
@pytest.mark.parametrize("holder", [np.array, pd.DataFrame])
def test_one_triangle_is_mirrored(holder, is_filled, gap):
    X = holder(np.where(is_filled, ALL, gap))
    (code,) = told("Mirror the other one: half = {}; X = half + half.T.", lambda: square(X))
    half = eval(code, {"numpy": np, "X": X})
    assert square(half + half.T) == 4


def test_costs_that_run_one_way_are_fitted_despite_the_warning():
    told('If costs run one way only, use metric="cost_matrix".', lambda: square(np.tril(ALL)))
    with pytest.warns(UserWarning, match="Ignore this if costs run one way only."):
        assert to_sites(np.tril(ALL), 1) == optimum(np.tril(ALL), 1)
