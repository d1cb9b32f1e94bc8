"""Plots and the progress bar."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_kmedian import (
    HierarchicalKMedian,
    KMedian,
    MaximalCovering,
    RobustKMedian,
    SilhouetteKMedian,
    kmedian_path,
)
from sklearn_kmedian.plotting import (
    ClusterMapDisplay,
    ClusterSeriesDisplay,
    CostCurveDisplay,
    DendrogramDisplay,
)

X = np.random.default_rng(0).random((40, 2))


@pytest.fixture
def ax():
    return plt.subplots()[1]


def test_cost_curve(ax):
    display = CostCurveDisplay.from_estimator(
        KMedian(random_state=0), X, n_clusters=[3, 1, 2], ax=ax
    )
    cost, bound = (line.get_ydata() for line in ax.lines)
    assert display.ax_ is ax and (bound <= cost).all()
    assert_allclose(cost, kmedian_path(X, [1, 2, 3], random_state=0).inertias)
    tree = HierarchicalKMedian(random_state=0).fit(X)
    assert_allclose(
        CostCurveDisplay.from_estimator(tree).ax_.lines[0].get_ydata(), tree.inertias_
    )
    with pytest.raises(ValueError, match="give X"):
        CostCurveDisplay.from_estimator(KMedian())
    with pytest.raises(TypeError, match=r"no parameter n_clusters.*pass pipeline\[-1\]"):
        CostCurveDisplay.from_estimator(make_pipeline(SilhouetteKMedian()), X)


def test_silhouette_curve(ax):
    model = SilhouetteKMedian(7, min_clusters=3, random_state=0).fit(X)
    CostCurveDisplay.from_estimator(model, ax=ax)
    curve, highest = (line.get_xydata() for line in ax.lines)
    assert_allclose(curve.T, [range(3, 8), model.silhouettes_])
    assert_allclose(highest, [[model.n_clusters_, model.silhouette_]])
    assert ax.get_ylabel() == "medoid silhouette"
    some = CostCurveDisplay.from_estimator(clone(model), X, n_clusters=[6, 4])
    assert_allclose(some.silhouettes, model.silhouettes_[[3, 1]])
    with pytest.raises(ValueError, match="n_clusters=2 is not in n_clusters_tried_"):
        CostCurveDisplay.from_estimator(model, n_clusters=[2, 3])
    both = CostCurveDisplay([3, 2], [5, 9], silhouettes=[0.7, 0.4]).plot()
    left, right = (each.lines[0].get_ydata().tolist() for each in both.figure_.axes)
    assert (left, right) == ([9, 5], [0.4, 0.7])
    with pytest.raises(ValueError, match="Give inertias or silhouettes"):
        CostCurveDisplay([2, 3])
    with pytest.raises(ValueError, match="3 values for 2 numbers"):
        CostCurveDisplay([2, 3], silhouettes=[0.1, 0.5, 0.9])


def test_map(ax):
    model = RobustKMedian(3, n_outliers=4, random_state=0).fit(X)
    ClusterMapDisplay.from_estimator(model, X, ax=ax)
    lines, _, outliers, centers = ax.collections
    assert_allclose(outliers.get_offsets(), X[model.outlier_mask_])
    assert_allclose(centers.get_offsets(), model.cluster_centers_)
    assert sum(np.linalg.norm(a - b) for a, b in lines.get_segments()) == pytest.approx(
        model.inertia_
    )

    costs = cdist(X, X[:9])
    model = KMedian(3, metric="cost_matrix").fit(costs)
    with pytest.raises(ValueError, match="give candidate_positions"):
        ClusterMapDisplay.from_estimator(model, costs, positions=X)
    display = ClusterMapDisplay.from_estimator(
        model, costs, positions=X, candidate_positions=X[:9]
    )
    assert_allclose(display.centers, X[model.medoid_indices_])


def test_dendrogram_names_centers_and_sizes(ax):
    model = HierarchicalKMedian(5, max_clusters=9, random_state=0).fit(X)
    DendrogramDisplay.from_estimator(model, n_leaves=5, ax=ax)
    pairs = zip(model.medoid_indices_, np.bincount(model.labels_), strict=True)
    assert {label.get_text() for label in ax.get_xticklabels()} == {
        f"{i} ({size})" for i, size in pairs
    }


def test_progress_shows_only_when_asked(make, capfd):
    make().fit(X)
    assert capfd.readouterr() == ("", "")
    model = make(verbose=1).fit(X)
    out, err = capfd.readouterr()
    assert not out and f"cost {getattr(model, 'total_cost_', model.inertia_):.8g}" in err
    assert ("gap" in err) >= hasattr(model, "lower_bound_")


def test_series_around_their_medoids(ax):
    levels = [0, 0.1, 0.2, 5, 5.1, 5.2, 5.3, 5.4, 99]
    series = [np.full((2, 3 + at % 2), level) * [[1], [-1]] for at, level in enumerate(levels)]
    model = RobustKMedian(2, n_outliers=1, metric="dtw", random_state=0).fit(series)
    display = ClusterSeriesDisplay.from_estimator(model, series, channel=1, max_series=4)
    drawn = {
        each.get_title().split(": ")[1]: [-line.get_ydata()[0] for line in each.lines]
        for each in display.axes_
    }
    assert drawn["3 series"] == [0, 0.1, 0.2, 0.1] and drawn["1 series"] == [99]
    assert len(drawn["5 series"]) == 5 and drawn["5 series"][-1] == 5.2
    assert display.axes_[-1].get_title().startswith("outliers")
    with pytest.raises(ValueError, match="1 axes for 3 panels"):
        display.plot(ax)
    with pytest.raises(ValueError, match="channel must be below 2"):
        ClusterSeriesDisplay.from_estimator(model, series, channel=2)
    with pytest.raises(ValueError, match="no series of numbers"):
        ClusterSeriesDisplay.from_estimator(KMedian(1, metric="levenshtein").fit(["a"]), ["a"])


def test_the_map_crosses_out_those_that_covering_leaves_out():
    X = np.array([[0, 0], [1, 0], [0, 2], [9, 9]])
    for size, left_out in ((None, [[0, 2], [9, 9]]), (1, [[0, 0], [0, 2], [9, 9]])):
        model = MaximalCovering(1, radius=1, size_max=size, fixed_centers=[1]).fit(X)
        ax = ClusterMapDisplay.from_estimator(model, X).ax_
        (crosses,) = (each for each in ax.collections if each.get_label() == "left out")
        assert crosses.get_offsets().tolist() == left_out
