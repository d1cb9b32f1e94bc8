"""Advice that leads to MaximalCovering or comes from it, and advice on flags."""

import pandas as pd
import pytest
from following import STRICT, cost, each_remedy, told
from support import SIX

from sklearn_kmedian import CapacitatedKMedian, MaximalCovering
from sklearn_kmedian.tables import graph_from_edges

pytestmark = STRICT
INF = float("inf")


def covered(X, k, demand=None, **params):
    return MaximalCovering(k, random_state=0, **params).fit(X, demand=demand).covered_weight_


def total_length(flags):
    table = pd.DataFrame({"u": [0, 1], "v": [1, 2], "km": [1, 10], "oneway": flags})
    return graph_from_edges(
        table, source="u", target="v", length="km", directed="oneway"
    ).graph.sum()


def packed(demand):
    return CapacitatedKMedian(2, size_max=10).fit(SIX, demand=demand)


AS_MUCH = (
    "To serve as much as fits, give MaximalCovering this size_max and a number of centres."
)


@each_remedy(
    (
        "To serve the most that so few can, use MaximalCovering.",
        lambda: cost(SIX, 1, metric_params={"cutoff": 1}),
        (lambda: covered(SIX, 1, metric_params={"cutoff": 1}), 3),
    ),
    (AS_MUCH, lambda: packed([4] * 6), (lambda: covered(SIX, 2, [4] * 6, size_max=10), 4)),
    (
        AS_MUCH,
        lambda: packed([11, 1, 1, 1, 1, 1]),
        (lambda: covered(SIX, 2, [11, 1, 1, 1, 1, 1], size_max=10), 5),
    ),
    (
        AS_MUCH,
        lambda: packed([6, 6, 6, 1, 0, 0]),
        (lambda: covered(SIX, 2, [6, 6, 6, 1, 0, 0], size_max=10), 5),
    ),
    (
        AS_MUCH,
        lambda: packed([7, 5, 4, 4, 0, 0]),
        (lambda: covered(SIX, 2, [7, 5, 4, 4, 0, 0], size_max=10), 5),
    ),
    (
        "than 10. Raise size_max, or give n_clusters a number to serve as much as fits.",
        lambda: covered(SIX, None, [11, 1, 1, 1, 1, 1], size_max=10),
        (lambda: covered(SIX, None, [11, 1, 1, 1, 1, 1], size_max=11), 6),
        (lambda: covered(SIX, 1, [11, 1, 1, 1, 1, 1], size_max=10), 5),
    ),
    (
        "No centre reaches anybody, as every trip is forbidden. Allow more pairs.",
        lambda: covered([[INF], [INF]], 1, metric="cost_matrix"),
        (lambda: covered([[INF], [3]], 1, metric="cost_matrix"), 1),
    ),
    (
        "If such roads run both ways, fill the blanks with False.",
        lambda: total_length(["yes", None]),
        (lambda: total_length(pd.Series(["yes", None], dtype=object).fillna(False)), 21),
    ),
    (
        "but row 1 has 'reversible'. Map its values to booleans.",
        lambda: total_length(["yes", "reversible"]),
        (lambda: total_length(pd.Series(["yes", "reversible"]) == "yes"), 21),
    ),
)
def test_remedy(words, mistake, remedy, answer):
    told(words, mistake)
    assert remedy() == pytest.approx(answer)


def test_a_radius_that_reaches_nobody():
    words = "to a candidate is {}, in the metric's units. Raise radius."
    (least,) = told(words, lambda: covered(SIX, 1, radius=1, candidates=[[3.7]]))
    assert covered(SIX, 1, radius=float(least), candidates=[[3.7]]) == 1
