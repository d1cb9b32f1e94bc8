"""The search on lists of near pairs, beside plain NumPy and the full search."""

from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import clone
from support import fit_unclipped
from threadpoolctl import threadpool_limits

from sklearn_kmedian import KMedian, RobustKMedian
from sklearn_kmedian._algorithms.large import one_pass_bound
from sklearn_kmedian._algorithms.large.plan import Bound, Route, plan
from sklearn_kmedian._costs.near_pairs import all_near_pairs, near_pairs
from sklearn_kmedian._costs.neighbors import Neighbors
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._problem import control
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.problem import Solution
from sklearn_kmedian._problem.rules import Cardinality

RNG = np.random.default_rng(0)
#: Rows near a surface of five dimensions, as real embeddings lie near one of few.
WIDE = RNG.normal(size=(1200, 5)) @ RNG.normal(size=(5, 24)) + 0.2 * RNG.normal(size=(1200, 24))
INPUTS = {
    "dense": (WIDE, {}),
    "cosine": (WIDE.astype(np.float32), {"metric": "cosine"}),
    "sites": (WIDE, {"candidates": WIDE[:700] + 0.1, "metric": "manhattan"}),
    "sparse": (sparse.csr_array(np.tile(WIDE * (WIDE > 1), 6)), {}),
    "flags": (WIDE > 0, {"metric": "jaccard"}),
    "mixed": (WIDE[:, :6], {"metric": "gower"}),
    "matrix": (cdist(WIDE, WIDE[:900] + 0.1), {"metric": "cost_matrix"}),
    "function": (WIDE[:400, 0].tolist(), {"metric": lambda a, b: abs(a - b)}),
}


def fit_near(model, X, share=1, has_bound=True, fit=None):
    """Fit on near pairs; for a `share` of the rows, on those of a coreset and a shortlist."""
    bound = Bound.ONE_PASS if has_bound and share == 1 else Bound.NONE
    sizes = {"coreset_size": 500, "n_clients": int(share * np.shape(X)[0]), "most_whole": 200}
    route = Route.NEAR_PAIRS if share == 1 else Route.SHORTLIST
    with imposed(route=route, bound=bound, cells_read=8, **sizes):
        return (fit or type(model).fit)(model, X)


def problem_of(X, **params):
    return KMedian(**params)._start_task(X, None).build_problem(1)


@pytest.mark.sweep(4)
@pytest.mark.parametrize("name", INPUTS)
def test_complete_lists_hold_every_near_pair_at_no_more_than_its_cost(name):
    X, params = INPUTS[name]
    with config_context(working_memory=0.5):  # many tiles, and cosine converts each
        source = problem_of(X, **params).source
        costs = source.block()
        radii = np.quantile(costs, 0.05, axis=1) * RNG.uniform(0.5, 1.5, len(costs))
        entries = all_near_pairs(source, radii, costs.size, Control()).tocoo()
        assert all_near_pairs(source, radii, entries.nnz - 1, Control()) is None
    listed = np.full(costs.shape, np.inf)
    listed[entries.row, entries.col] = entries.data
    is_near = costs < radii[:, None]
    assert (listed[is_near] <= costs[is_near]).all()
    assert np.allclose(entries.data, costs[entries.row, entries.col], 0.01, 1e-3 * radii.max())
    assert entries.nnz == np.isfinite(listed).sum() < 1.1 * is_near.sum()


@pytest.mark.parametrize(("name", "least"), [("dense", 0.9), ("matrix", 0.7)])
def test_a_fifth_of_the_cells_hold_most_near_pairs(name, least, monkeypatch):
    X, params = INPUTS[name]
    source = problem_of(X, **params).roughly().source
    costs, centers = source.block(), np.arange(0, source.n_candidates, 10)
    places, nearest = source.nearest(centers, 3)
    known = Neighbors.of_nearest(centers, nearest[:, 2].copy(), places, nearest)
    pool = np.setdiff1d(np.arange(source.n_candidates), centers)
    arguments = source, known, pool, len(pool) / 5, np.random.default_rng(0), Control()
    lists = near_pairs(*arguments)
    assert lists.costs == pytest.approx(
        costs[lists.clients, lists.candidates[lists.owners]], 1e-2
    )
    assert least < lists.n_pairs / (costs < known.radii[:, None]).sum() < 1.001
    with imposed(listed_pairs=5000):
        assert 3000 < near_pairs(*arguments).n_pairs - known.n_pairs <= 5000


@pytest.mark.sweep(2)
@pytest.mark.parametrize("name", INPUTS)
def test_near_the_full_search_with_a_true_bound(name):
    X, params = INPUTS[name]
    model = KMedian(60, fixed_centers=[5], random_state=0, **params)
    with config_context(working_memory=1 if name == "cosine" else 1024):
        full = clone(model).fit(X)
        bounds = fit_near(model, X, fit=fit_unclipped)
    assert len(set(model.medoid_indices_)) == 60 and 5 in model.medoid_indices_
    assert 0.97 * full.lower_bound_ < bounds[-1] <= full.inertia_
    assert model.inertia_ < 1.03 * full.inertia_
    assert fit_near(model, X, has_bound=False).inertia_ < 1.04 * full.inertia_
    assert np.isnan(model.lower_bound_)
    assert fit_near(model, X, share=0.5).inertia_ < 1.12 * full.inertia_
    assert len(set(model.medoid_indices_)) == 60 and 5 in model.medoid_indices_


@pytest.mark.parametrize("k", [1, 4, 15])
def test_the_bound_on_shortlists_also_improves_poor_centres(k):
    full, problem = KMedian(k, random_state=0).fit(WIDE), problem_of(WIDE)
    with imposed(shortlist=100, listed_pairs=0):
        rest = plan(problem, k), 1e-4, np.random.default_rng(0), Control()
        start = Solution(np.arange(k))
        found = one_pass_bound.with_bound(problem, Cardinality(k), start, *rest)
    assert found.cost == pytest.approx(problem.source.block(None, found.centers).min(1).sum())
    assert found.cost < 1.005 * full.inertia_
    assert 0.97 * full.inertia_ < found.lower_bound <= full.inertia_


def test_lists_below_the_multipliers_give_the_bound_where_longer_ones_would_not_fit(
    monkeypatch,
):
    full, problem = KMedian(15, random_state=0).fit(WIDE), problem_of(WIDE)
    centers = np.arange(15)
    third = np.sort(problem.source.block(None, centers))[:, 2]
    n_pairs = np.count_nonzero(problem.source.block() < third[:, None])
    monkeypatch.delattr(one_pass_bound, "all_gains")
    with imposed(shortlist=100, listed_pairs=n_pairs):
        rest = plan(problem, 15), 1e-4, np.random.default_rng(0), Control()
        found = one_pass_bound.with_bound(problem, Cardinality(15), Solution(centers), *rest)
    assert 0.99 * full.lower_bound_ < found.lower_bound <= full.inertia_


@pytest.mark.parametrize("share", [1, 0.5])
def test_outliers(share):
    X = np.vstack([WIDE, 50 * WIDE[:40]])
    full = RobustKMedian(60, n_outliers=50, random_state=0).fit(X)
    model = fit_near(clone(full), X, share)
    assert model.outlier_mask_[1200:].all() and len(set(model.medoid_indices_)) == 60
    assert model.inertia_ < (1.03 if share == 1 else 1.08) * full.inertia_
    assert share < 1 or 0.95 * full.inertia_ < model.lower_bound_ <= full.inertia_


def test_threads_change_nothing_and_more_rounds_cost_no_more():
    model = KMedian(60, certify=False, random_state=0)
    with threadpool_limits(1):
        serial = fit_near(clone(model), WIDE, has_bound=False)
    assert_array_equal(fit_near(model, WIDE, has_bound=False).labels_, serial.labels_)
    longer = fit_near(model.set_params(max_iter=6), WIDE, has_bound=False)
    assert longer.n_iter_ > serial.n_iter_ == 2 and longer.inertia_ <= serial.inertia_


@pytest.mark.sweep(2)
@pytest.mark.filterwarnings("ignore:.*max_time")
@pytest.mark.parametrize(("share", "has_lists"), [(1, True), (1, False), (0.5, True)])
def test_time_may_run_out_anywhere(monkeypatch, share, has_lists):
    best = KMedian(60, random_state=0).fit(WIDE).inertia_
    monkeypatch.setattr(control, "monotonic", count().__next__)
    for max_time in np.geomspace(1, 300, 12).round():
        with imposed(**{} if has_lists else {"listed_pairs": 0}):
            model = fit_near(KMedian(60, max_time=max_time, random_state=0), WIDE, share)
        assert len(set(model.medoid_indices_)) == 60 and not model.lower_bound_ > best


def test_far_groups_copies_and_nearly_every_row_a_centre():
    X = np.vstack([WIDE[:600], WIDE[:100], WIDE[:5] + 1e9])
    for k in (60, 590):
        full, model = KMedian(k, random_state=0).fit(X), fit_near(KMedian(k, random_state=0), X)
        assert model.lower_bound_ <= full.inertia_ and model.inertia_ < 1.1 * full.inertia_
