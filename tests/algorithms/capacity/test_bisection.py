"""Recursive bisection, and the steps that equal territories rest on."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from support import awkward_points, seeds

from sklearn_kmedian import CapacitatedKMedian, KMedian
from sklearn_kmedian._algorithms.capacity.bisection import bisect
from sklearn_kmedian._algorithms.capacity.flow import _Flow
from sklearn_kmedian._algorithms.large.refinement import medoid_step
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._problem.control import Control, OutOfTime


def towns(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random((7, 2))[rng.integers(7, size=n)] + 0.02 * rng.normal(size=(n, 2))


def halves(X, rows, k):
    """Cut across the widest coordinate, plainly."""
    if k == 1:
        return [rows]
    rows = rows[np.argsort(X[rows, np.ptp(X[rows], axis=0).argmax()])]
    cut = len(rows) * (k // 2) // k
    return halves(X, rows[:cut], k // 2) + halves(X, rows[cut:], k - k // 2)


@given(seeds)
def test_upright_cuts_match_a_plain_recursion(seed):
    rng = np.random.default_rng(seed)
    X, k = rng.random((rng.integers(40, 200), rng.integers(1, 5))), int(rng.integers(1, 40))
    labels = bisect(X, np.ones(len(X)), k, None)
    for label, rows in enumerate(halves(X, np.arange(len(X)), k)):
        assert_array_equal(np.flatnonzero(labels == label), np.sort(rows))


@pytest.mark.parametrize("turns", [None, 0, 2])
@given(seed=seeds)
def test_parts_have_equal_mass_and_none_is_empty(turns, seed):
    rng = np.random.default_rng(seed)
    X, k = awkward_points(rng, 120, 2), int(rng.choice([3, 8, 15, 120]))
    assert_array_equal(np.bincount(bisect(X, np.full(120, 0.1), k, turns)), 120 // k)
    mass = rng.random(120) ** 20 * (rng.random(120) < 0.5)
    assert np.bincount(bisect(X, mass, k, turns), minlength=k).min() > 0


def test_slanted_cuts_follow_the_points():
    along, across = np.meshgrid(np.arange(12.0), np.arange(5.0))
    X = np.column_stack([(along + across).ravel(), (along - across).ravel()])
    for turns in (0, 2):
        labels = bisect(X, np.ones(60), 2, turns)
        assert_array_equal(labels == labels[0], along.ravel() < 6)


def test_a_flow_that_prices_centres_in_groups_is_optimal(monkeypatch):
    X, levels, n_groups = towns(700), _Flow._levels, []
    monkeypatch.setattr(
        _Flow, "_levels", lambda flow: n_groups.append(levels(flow)) or n_groups[-1]
    )
    sites = np.random.default_rng(1).random((140, 2))
    model = CapacitatedKMedian(140, size_min=5, size_max=5, candidates=sites).fit(X)
    costs = np.repeat(cdist(X, sites), 5, axis=1)
    assert model.inertia_ == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert max(map(len, n_groups)) > 2


@given(seeds)
def test_small_and_large_clusters_move_to_their_medoids(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((150, 2)), rng.random(150) + 0.1
    task = KMedian(fixed_centers=[0])._start_task(X, weights)
    problem, ids = task.build_problem(9), task.reduction.client_ids
    centers = np.append(
        problem.fixed, rng.choice(problem.closed(problem.fixed), 8, replace=False)
    )
    labels = rng.integers(9, size=150)
    labels[centers] = np.arange(9)
    moved = medoid_step(problem, centers, labels, np.zeros(150), rng, Control())
    for label in range(1, 9):
        members = np.flatnonzero(labels == label)
        totals = weights[ids[members]] @ cdist(X[ids[members]], X[ids[members]])
        assert moved[label] == members[totals.argmin()]
    assert moved[0] == centers[0]


@pytest.mark.parametrize("n", [960, 2400])
def test_with_no_time_for_a_flow_the_answer_beats_halving(n, monkeypatch):
    def too_slow(flow):
        raise OutOfTime

    X = towns(n)
    monkeypatch.setattr(_Flow, "solve", too_slow)
    model = CapacitatedKMedian(
        24, size_min=n // 24, size_max=n // 24, max_time=1000, random_state=0
    )
    with imposed(side=100), pytest.warns(ConvergenceWarning):
        model.fit(X)
    plain = sum(
        cdist(X[rows], X[rows]).sum(axis=0).min() for rows in halves(X, np.arange(n), 24)
    )
    assert_array_equal(np.bincount(model.labels_), n // 24)
    assert model.inertia_ <= plain * (1 + 1e-12)
    centers = model.cluster_centers_[model.labels_]
    assert model.inertia_ == pytest.approx(np.linalg.norm(X - centers, axis=1).sum())


def test_fixed_centres_may_leave_nothing_to_bisect():
    model = CapacitatedKMedian(None, size_max=3, opening_cost=99, fixed_centers=[0, 3])
    assert model.fit([[0], [1], [2], [3], [9]]).medoid_indices_.tolist() == [0, 3]
