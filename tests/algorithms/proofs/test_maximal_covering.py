"""MaximalCovering against enumeration and SciPy's integer solver."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from support import SIX, allowed_pairs, n_examples, random_graph, seeds, slow_after, streets

from sklearn_kmedian import KMedian, MaximalCovering
from sklearn_kmedian._algorithms.proofs import best_covers, guided_search
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._kernels.search.covering import essential_columns
from sklearn_kmedian._problem.problem import Solution
from sklearn_kmedian._solving import covering
from sklearn_kmedian.tables import center_report

pytestmark = pytest.mark.filterwarnings(
    "ignore:X looks like", "ignore:There are fewer distinct"
)


def small_case(rng, n, m):
    """Return X, its parameters, all costs, weights and a radius at which many pairs tie."""
    kind = rng.choice(["points", "sites", "dense", "sparse", "graph"])
    weights = [np.ones(n), 1.0 * rng.integers(1, 9, n), rng.uniform(0.1, 5, n)][rng.integers(3)]
    if kind == "graph":
        X, params = random_graph(rng, n), {"metric": "graph"}
        X.data = np.round(X.data)
        costs = dijkstra(X)
    elif kind in ("dense", "sparse"):
        costs = np.where(rng.random((n, m)) < 0.3, np.inf, rng.integers(0, 6, (n, m)))
        costs[0, 0] = 1
        X, params = (
            allowed_pairs(costs) if kind == "sparse" else costs,
            {"metric": "cost_matrix"},
        )
    else:
        X, sites = rng.integers(0, 6, (n, 2)), rng.integers(0, 6, (m, 2))
        params = {"candidates": sites} if kind == "sites" else {}
        costs = cdist(X, params.get("candidates", X))
    if kind != "points":
        weights[1:][rng.random(n - 1) < 0.15] = 0
    finite = np.sort(costs[weights > 0][np.isfinite(costs[weights > 0])])
    radius = None if rng.random() < 0.2 else finite[rng.integers(1 + len(finite) // 2)]
    fixed = rng.choice(costs.shape[1], rng.integers(2), replace=False).tolist()
    params |= {"radius": radius, "fixed_centers": fixed, "random_state": 0}
    return (
        X,
        params,
        np.where(costs <= (np.inf if radius is None else radius), costs, np.inf),
        weights,
    )


def service(costs, weights, centers):
    """Return the weight left out, and the cost of the rest."""
    paid = costs[:, list(centers)].min(axis=1)
    is_served = paid < np.inf
    return round(weights[~is_served].sum(), 9), np.sum(weights[is_served] * paid[is_served])


def best_service(costs, weights, k, fixed):
    free = np.setdiff1d(np.arange(costs.shape[1]), fixed)
    sets = combinations(free, k - len(fixed))
    return min(service(costs, weights, [*fixed, *rest]) for rest in sets)


class Unclipped(MaximalCovering):
    """Checks its bound before the weight that it serves can hide a false one."""

    def _set_bounds(self, task, bound, reachable):
        super()._set_bounds(task, bound, reachable)
        assert self.n_clusters is None or reachable - bound >= self.covered_weight_ - 1e-8


def check_attributes(model, costs, weights, is_nearest=True):
    centers, labels = model.medoid_indices_, model.labels_
    assert len(set(centers)) == len(centers) == model.n_clusters_
    assert set(model.fixed_centers or ()) <= set(centers)
    rows = np.flatnonzero(labels >= 0)
    paid = costs[rows, centers[labels[rows]]]
    assert np.isfinite(paid).all()
    assert model.covered_weight_ == pytest.approx(weights[rows].sum())
    assert model.inertia_ == pytest.approx(np.sum(weights[rows] * paid))
    if is_nearest:
        assert_array_equal(labels >= 0, costs[:, centers].min(axis=1) < np.inf)
        assert_allclose(paid, costs[rows][:, centers].min(axis=1))


@given(seeds)
@n_examples(300)
def test_most_weight_and_then_shortest_trips(seed):
    rng = np.random.default_rng(seed)
    X, params, costs, weights = small_case(rng, 11, 8)
    k = int(rng.integers(1, 4))
    left_out, trips = best_service(costs, weights, k, params["fixed_centers"])
    for method in ("auto", "exact"):
        model = Unclipped(k, method=method, **params).fit(X, sample_weight=weights)
        check_attributes(model, costs, weights)
        assert model.upper_bound_ >= weights.sum() - left_out - 1e-8
        assert_array_equal(model.predict(X), model.labels_)
        assert model.score(X, sample_weight=weights) == pytest.approx(model.covered_weight_)
    assert model.is_optimal_ and model.min_clusters_bound_ is None
    assert model.covered_weight_ == pytest.approx(weights.sum() - left_out, abs=1e-8)
    assert model.upper_bound_ == pytest.approx(model.covered_weight_)
    assert model.inertia_ == pytest.approx(trips, rel=1e-4)


@given(seeds)
@n_examples(300)
def test_fewest_centres_and_then_shortest_trips(seed):
    X, params, costs, weights = small_case(np.random.default_rng(seed), 10, 8)
    fixed, beyond = params["fixed_centers"], service(costs, weights, range(costs.shape[1]))[0]
    k = next(k for k in range(1, 11) if best_service(costs, weights, k, fixed)[0] == beyond)
    for method in ("auto", "exact"):
        model = MaximalCovering(None, method=method, **params).fit(X, sample_weight=weights)
        check_attributes(model, costs, weights)
        assert model.n_clusters_ == model.min_clusters_bound_ == k and model.is_optimal_
        assert model.covered_weight_ == pytest.approx(weights.sum() - beyond)
        assert model.inertia_ == pytest.approx(
            best_service(costs, weights, k, fixed)[1], rel=1e-4
        )


def by_solver(costs, weights, k, fixed=(), demands=None, sizes=None):
    """Return the most weight that k centres serve, or with None the fewest that serve all."""
    (n, m), (rows, sites) = costs.shape, np.nonzero(costs < np.inf)
    by_row = sparse.eye_array(n, format="csc")[:, rows]
    by_site = sparse.eye_array(m, format="csc")[:, sites]
    is_needed = (by_row.sum(axis=1) > 0) & (weights + (0 if demands is None else demands) > 0)
    blocks = [
        [None, by_row],
        [-by_site.T, sparse.eye_array(len(rows))],
        [np.ones((1, m)), None],
    ]
    low = [is_needed * (k is None), np.full(len(rows), -np.inf), [1]]
    high = [np.ones(n), np.zeros(len(rows)), [k or m]]
    if sizes is not None:
        blocks.append([-sparse.diags_array(np.full(m, 1.0) * sizes), by_site * demands[rows]])
        low, high = [*low, np.full(m, -np.inf)], [*high, np.zeros(m)]
    result = milp(
        np.append(np.full(m, k is None), -weights[rows] * (k is not None)),
        constraints=LinearConstraint(sparse.block_array(blocks), *map(np.hstack, (low, high))),
        integrality=np.append(np.ones(m), np.full(len(rows), sizes is not None)),
        bounds=Bounds(np.isin(np.arange(m + len(rows)), fixed), 1),
        options={"mip_rel_gap": 0},
    )
    return abs(result.fun) if result.success else None


@given(seeds)
@n_examples(200)
def test_capacities(seed):
    rng = np.random.default_rng(seed)
    X, params, costs, weights = small_case(rng, 11, 6)
    demands = [weights, np.ones(11), 1.0 * rng.integers(0, 5, 11)][rng.integers(3)]
    sizes = np.ceil(demands.sum() * rng.uniform(0.1, 0.5, costs.shape[1])) + 0.25
    sizes, k = [sizes, sizes[0]][rng.integers(2)], [None, 1, 2, 3][rng.integers(4)]
    best = by_solver(costs, weights, k, params["fixed_centers"], demands, sizes)
    for method in ("auto", "exact"):
        model = Unclipped(k, size_max=sizes, method=method, **params)
        if best is None:
            with pytest.raises(ValueError, match="The size limits cannot be met"):
                model.fit(X, sample_weight=weights, demand=demands)
            return
        model.fit(X, sample_weight=weights, demand=demands)
        check_attributes(model, costs, weights, is_nearest=False)
        loads = np.bincount(model.labels_ + 1, demands, model.n_clusters_ + 1)[1:]
        assert (loads <= np.broadcast_to(sizes, costs.shape[1])[model.medoid_indices_]).all()
        assert (
            model.upper_bound_ >= best - 1e-5 if k else model.min_clusters_bound_ <= best + 1e-5
        )
    assert model.is_optimal_
    assert (model.covered_weight_ if k else model.n_clusters_) == pytest.approx(best)


def test_capacities_go_to_the_nearest_rows():
    X = np.array([[0.0], [1], [2], [4], [9], [20], [21], [22], [26]])
    model = MaximalCovering(2, size_max=3, random_state=0).fit(X)
    assert model.labels_.tolist() == [0, 0, 0, -1, -1, 1, 1, 1, -1]
    assert (model.inertia_, model.upper_bound_, model.is_optimal_) == (4, 6, True)
    assert (model.predict(X) >= 0).all()
    assert center_report(model, X)["n_rows"].tolist() == [3, 3, 3]


def no_search(problem, centers, *_, **__):
    return Solution(np.sort(centers), problem.cost(centers))


def scattered(seed, n=150, m=60, reach=0.2):
    """Pairs that are allowed at random, on which the Lagrangian leaves a wide gap."""
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((n, m)) < reach, rng.random((n, m)), np.inf)
    return costs, [rng.integers(1, 1000, n), 10 ** rng.uniform(-3, 3, n)][seed % 2]


@pytest.mark.parametrize("seed", slow_after(1, range(8)))
def test_highs_closes_what_the_tree_leaves(seed, monkeypatch):
    costs, weights = scattered(seed, 80, 30)
    calls, solve = [], best_covers.least_unmet
    monkeypatch.setattr(best_covers, "_TREE_NODES", 0)
    monkeypatch.setattr(best_covers, "least_unmet", lambda *a: calls.append(1) or solve(*a))
    monkeypatch.setattr(guided_search.GuidedSearch, "_search_from_average", lambda *_: None)
    for module in (guided_search, covering):  # so that HiGHS must also find the centres
        monkeypatch.setattr(module, "swap_search", no_search)
    params = {"metric": "cost_matrix", "fixed_centers": [3], "random_state": 0}
    model = MaximalCovering(6, method="exact", **params).fit(costs, sample_weight=weights)
    assert calls and model.is_optimal_
    assert model.covered_weight_ == pytest.approx(by_solver(costs, weights, 6, [3]), rel=1e-8)


@pytest.mark.parametrize("seed", slow_after(1, [0, 2, 3]))
def test_the_least_cover_where_the_bound_needs_branching(seed, monkeypatch):
    costs, weights = scattered(seed, 80, 30)
    monkeypatch.setattr(best_covers, "_AUTO_ENTRIES", 0)
    least, model = by_solver(costs, weights, None), MaximalCovering(None, metric="cost_matrix")
    model.set_params(random_state=0).fit(costs)
    assert (
        model.min_clusters_bound_ < round(least) <= model.n_clusters_ and not model.is_optimal_
    )
    model.set_params(method="exact").fit(costs)
    assert model.n_clusters_ == model.min_clusters_bound_ == round(least)


@given(seeds)
def test_dominated_columns_are_the_subsets(seed):
    rng = np.random.default_rng(seed)
    flags = rng.random((rng.integers(1, 8), 12)) < 0.4
    rows = sparse.csr_array(flags[np.argsort(flags.sum(axis=1))])
    sets = [frozenset(np.flatnonzero(column)) for column in flags.T]
    kept = [sets[at] for at in np.flatnonzero(essential_columns(rows, rows.tocsc()))]
    assert len(kept) == len(set(kept))
    assert set(kept) == {
        each for each in sets if each and not any(each < other for other in sets)
    }


@pytest.mark.parametrize("kind", ["points", "graph"])
@pytest.mark.parametrize(("k", "size"), [(5, None), (None, None), (5, 60)])
def test_pairs_that_are_too_many_to_store(kind, k, size):
    X, params = np.random.default_rng(0).random((400, 2)) * 20, {"random_state": 0, "radius": 4}
    if kind == "graph":
        X, params = streets(20), params | {"metric": "graph"}
    costs = dijkstra(X) if kind == "graph" else cdist(X, X)
    stored = MaximalCovering(k, size_max=size, **params).fit(X)
    with imposed(listed_pairs=6000):
        model = MaximalCovering(k, size_max=size, **params).fit(X)
    check_attributes(model, np.where(costs <= 4, costs, np.inf), np.ones(400), size is None)
    assert model.upper_bound_ >= stored.covered_weight_ >= model.covered_weight_ * 0.98
    assert model.covered_weight_ >= 0.97 * stored.covered_weight_
    if k is None:
        assert 0.6 * stored.n_clusters_ <= model.min_clusters_bound_ <= stored.n_clusters_
        assert model.n_clusters_ <= 1.3 * stored.n_clusters_
    elif size is None:
        assert model.upper_bound_ <= 1.05 * model.covered_weight_


def test_no_swap_shortens_the_trips_without_loss():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.normal(size=(40, 2)) + 30 * at for at in range(5)])
    costs, weights = np.where(cdist(X, X) <= 5, cdist(X, X), np.inf), np.ones(200)
    model = MaximalCovering(3, radius=5, random_state=0).fit(X)
    centers = set(model.medoid_indices_)
    swaps = (centers - {old} | {new} for old in centers for new in range(200))
    best = min(service(costs, weights, each) for each in swaps)
    assert (200 - model.covered_weight_, model.inertia_) == pytest.approx(best)


def test_without_a_radius_it_is_k_median():
    X = np.random.default_rng(0).random((300, 3))
    model = MaximalCovering(random_state=0).fit(X)
    assert model.inertia_ == pytest.approx(KMedian(random_state=0).fit(X).inertia_, rel=1e-3)
    assert model.covered_weight_ == model.upper_bound_ == 300 and model.is_optimal_


@pytest.mark.parametrize(("k", "size"), [(10, None), (None, None), (10, 40)])
def test_an_answer_and_a_bound_when_time_runs_out(k, size):
    X = np.random.default_rng(0).random((300, 2))
    model = MaximalCovering(k, radius=0.15, size_max=size, method="exact", max_time=1e-6)
    with pytest.warns(ConvergenceWarning):
        model.set_params(random_state=0).fit(X)
    costs = np.where(cdist(X, X) <= 0.15, cdist(X, X), np.inf)
    check_attributes(model, costs, np.ones(300), size is None)
    best = MaximalCovering(k, radius=0.15, random_state=0).fit(X)
    assert model.upper_bound_ >= best.covered_weight_
    assert k or model.min_clusters_bound_ <= best.n_clusters_


@pytest.mark.parametrize("radius", [-1, np.nan, "5", True, [1]])
def test_a_bad_radius_is_refused(radius):
    with pytest.raises(ValueError, match=r"radius must be a number in \[0, inf\]"):
        MaximalCovering(1, radius=radius).fit(SIX)


def test_a_radius_of_zero_serves_the_copies():
    model = MaximalCovering(1, radius=0).fit([[0], [5], [5], [9]])
    assert model.labels_.tolist() == [-1, 0, 0, -1]
    assert model.transform([[7]]).tolist() == [[2]]


def test_the_report_ends_with_those_left_out():
    X, weights = [[0], [1], [2], [3], [10], [11], [30], [50]], [1, 2, 2, 1, 3, 2, 1, 0.5]
    model = MaximalCovering(2, radius=2).fit(X, sample_weight=weights)
    report = pd.DataFrame(center_report(model, X, sample_weight=weights))
    assert report["center"].tolist()[1:] == [4, -1]
    assert report[["n_rows", "weight"]].to_numpy().tolist() == [[4, 6], [2, 5], [2, 1.5]]
    assert report["closing_adds"].tolist() == [np.inf, np.inf, 0]
    assert report["replacement_adds"].tolist() == [0, 1, np.inf]


def test_san_francisco(public_data):
    name = "SF_network_distance_candidateStore_16_censusTract_205_new.csv"
    trips = pd.read_csv(public_data / "san_francisco" / name)
    costs = trips.pivot(index="DestinationName", columns="name", values="distance")
    people = trips.groupby("DestinationName")["demand"].first()
    model = MaximalCovering(4, radius=5000, metric="cost_matrix", method="exact")
    near = np.where(costs <= 5000, costs, np.inf)
    best = by_solver(near, people.to_numpy(), 4)
    assert model.fit(costs, sample_weight=people).covered_weight_ == round(best)
    assert model.set_params(n_clusters=None).fit(costs).n_clusters_ == 8
