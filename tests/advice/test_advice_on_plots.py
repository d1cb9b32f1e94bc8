"""Advice from the displays, and from the report on a fit."""

import sys
from importlib.metadata import requires

import numpy as np
import pandas as pd
import pytest
from following import STRICT, each_remedy, told
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from support import SIX

from sklearn_kmedian import FacilityLocation, HierarchicalKMedian, KMedian, SilhouetteKMedian
from sklearn_kmedian.plotting import ClusterMapDisplay, CostCurveDisplay, DendrogramDisplay
from sklearn_kmedian.tables import center_report

pytestmark = STRICT

PLANE, SPACE, COSTS = SIX * [1, 0], SIX * [1, 0, 0], cdist(SIX, SIX)
MIXED = pd.DataFrame({"x": SIX[:, 0], "kind": "a"})
curve = CostCurveDisplay.from_estimator


def apart(X, params, **places):
    """Return how far apart the two centres are drawn."""
    model = KMedian(2, random_state=0, **params).fit(X)
    return pdist(ClusterMapDisplay.from_estimator(model, X, **places).centers)[0]


def pipeline():
    return make_pipeline(MinMaxScaler((0, 24)), KMedian(2, random_state=0)).fit(SIX)


def silhouettes(most, sizes):
    return curve(SilhouetteKMedian(most).fit(SIX), n_clusters=sizes)


@each_remedy(
    (
        "Give inertias or silhouettes.",
        lambda: CostCurveDisplay([1, 2]),
        (lambda: CostCurveDisplay([1, 2], [30, 4]).plot().ax_.lines[0].get_ydata(), [30, 4]),
        (lambda: CostCurveDisplay([2], silhouettes=[1]).plot().ax_.lines[0].get_ydata(), [1]),
    ),
    (
        "has no parameter n_clusters; use one such as KMedian.",
        lambda: curve(FacilityLocation(), SIX, n_clusters=[1, 2]),
        (lambda: curve(KMedian(), SIX, n_clusters=[1, 2]).inertias, [30, 4]),
    ),
    (
        "is fitted for each k, so give X.",
        lambda: curve(KMedian(2).fit(SIX), n_clusters=[1, 2]),
        (lambda: curve(KMedian(2).fit(SIX), SIX, n_clusters=[1, 2]).inertias, [30, 4]),
    ),
    (
        "runs from {} to {}. Keep within that range, or fit with other min_clusters or "
        "max_clusters.",
        lambda: silhouettes(3, [2, 3, 4]),
        (lambda *ends: silhouettes(3, map(int, ends)).n_clusters, [2, 3]),
        (lambda *_: silhouettes(4, [2, 3, 4]).n_clusters, [2, 3, 4]),
    ),
    (
        "runs from {} to {}. One centre has no silhouette, so keep within that range.",
        lambda: silhouettes(3, [1, 2, 3]),
        (lambda *ends: silhouettes(3, map(int, ends)).n_clusters, [2, 3]),
    ),
    (
        "has no tree; use HierarchicalKMedian.",
        lambda: DendrogramDisplay.from_estimator(KMedian(2).fit(SIX)),
        (
            lambda: (
                DendrogramDisplay.from_estimator(HierarchicalKMedian(2).fit(SIX)).leaf_names
            ),
            np.arange(6),
        ),
    ),
    (
        "The candidates are not the rows; give candidate_positions.",
        lambda: apart(SPACE, {"candidates": SPACE}, positions=PLANE),
        (
            lambda: apart(
                SPACE, {"candidates": SPACE}, positions=PLANE, candidate_positions=PLANE
            ),
            10,
        ),
    ),
)
def test_advice_on_displays(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


@pytest.mark.parametrize(
    ("words", "X", "params"),
    [
        ("has no coordinates; give {}.", COSTS, {"metric": "precomputed"}),
        ("has no coordinates; give {}.", COSTS, {"metric": "cost_matrix"}),
        ("Give {}, such as a PCA projection.", SPACE, {}),
        ("Give {}, such as a PCA projection.", SPACE, {"candidates": SPACE}),
        ("Give two coordinates as {}, such as a PCA projection.", MIXED, {"metric": "gower"}),
    ],
)
def test_a_map_asks_for_all_its_positions_at_once(words, X, params):
    (names,) = told(words, lambda: apart(X, params))
    places = dict.fromkeys(names.split(" and "), PCA(2).fit_transform(SPACE))
    assert apart(X, params, **places) == pytest.approx(10)


def test_a_pipeline_is_taken_apart():
    whole = pipeline()
    words = "pass pipeline[-1] and pipeline[:-1].fit_transform(X)."
    told(words, lambda: curve(whole, SIX, n_clusters=[1, 2]))
    parts = whole[-1], whole[:-1].fit_transform(SIX)
    assert curve(*parts, n_clusters=[1, 2]).inertias == pytest.approx([60, 8])
    told("pass pipeline[-1] and pipeline[:-1].transform(X).", lambda: center_report(whole, SIX))
    assert center_report(whole[-1], whole[:-1].transform(SIX))["max_cost"] == pytest.approx(2)


def test_the_extra_for_plots_brings_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    display = CostCurveDisplay([1, 2], [30, 4])
    told("install this package with its extra [plot].", display.plot)
    assert 'matplotlib; extra == "plot"' in requires("sklearn-kmedian")
    monkeypatch.undo()
    assert display.plot().ax_.lines[0].get_ydata().tolist() == [30, 4]
