"""Forbidden pairs under every rule, on every kind of input, against enumeration."""

import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra
from support import allowed_pairs, cut_off, n_examples, random_graph, seeds, slow_after

from sklearn_kmedian import (
    FacilityLocation,
    GreedyKMedian,
    HierarchicalKMedian,
    IncrementalKMedian,
    KMedian,
    KMedianExact,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
    kmedian_path,
    lower_bound,
)
from sklearn_kmedian._algorithms.proofs import covers
from sklearn_kmedian._algorithms.search.cover_walks import AnyCover
from sklearn_kmedian._problem import needs
from sklearn_kmedian._solving import full_service
from sklearn_kmedian.dask import DaskKMedian

pytestmark = pytest.mark.filterwarnings("ignore:.*triangle")
RULES = ["count", "outliers", "quotas", "oracle", "budget", "prices"]


class Partition:
    def __init__(self, groups, quota):
        self.groups, self.quota = groups, quota

    def is_independent(self, indices):
        return np.bincount(self.groups[indices], minlength=1).max() <= self.quota


def small_case(rng):
    """X, its parameters, the dense costs, weights, and the candidates' public numbers."""
    kind, m = rng.choice(["dense", "sparse", "graph"]), rng.integers(4, 9)
    if kind == "graph":
        X = random_graph(rng, n := m + rng.choice([0, 5, 50]))
        ids = rng.permutation(n)[:m] if n > m else np.arange(m)
        params, costs = {"metric": "graph", "candidates": ids if n > m else None}, dijkstra(X)
        costs = costs[:, ids]
    else:
        costs = rng.integers(0, 9, (14, m)) + rng.choice([0, 1]) * rng.random((14, m))
        costs[rng.random(costs.shape) < rng.choice([0.5, 0.75])] = np.inf
        X, ids = allowed_pairs(costs) if kind == "sparse" else costs, np.arange(m)
        params = {"metric": "cost_matrix"}
    weights = rng.integers(0, 4, len(costs)) * np.isfinite(costs).any(axis=1) * 1.0
    weights[np.isfinite(costs).any(axis=1).argmax()] += 3
    return X, params, costs, weights, ids


def trimmed(paid, weights, n_outliers):
    return np.sort(np.repeat(paid, weights.astype(int)))[
        : int(weights.sum()) - n_outliers
    ].sum()


def check_against_enumeration(rule, method, seed):
    rng = np.random.default_rng(seed)
    X, params, costs, weights, ids = small_case(rng)
    m, k, n_fixed = len(ids), int(rng.integers(1, 4)), int(rng.random() < 0.3)
    params |= {"fixed_centers": ids[:n_fixed], "random_state": seed}
    prices, groups = rng.integers(1, 5, m) * rng.choice([1, 0.7]), rng.integers(2, size=m)
    sizes, limit, quota, n_outliers, power = np.ones(m), k, m, 0, 1
    if rule == "count":
        model = (KMedianExact if method == "exact" else KMedian)(k, **params)
    elif rule == "outliers":
        n_outliers, power = int(rng.integers(1, 3)), int(rng.integers(1, 3))
        model = RobustKMedian(k, n_outliers=n_outliers, power=power, method=method, **params)
    elif rule in ("quotas", "oracle"):
        by_number, quota = np.zeros(ids.max() + 1, int), int(rng.integers(1, 3))
        by_number[ids] = groups
        own = {"groups": groups, "quotas": quota}
        own = own if rule == "quotas" else {"matroid": Partition(by_number, quota)}
        model = MatroidMedian(k, **own, method=method, **params)
    elif rule == "budget":
        sizes, limit = prices, prices[0] + k - 1
        model = KnapsackMedian(limit, opening_cost=prices, method=method, **params)
    else:
        model, limit = FacilityLocation(prices, method=method, **params), m

    best = least = np.inf
    for size in range(1, m + 1):
        for centers in map(list, combinations(range(m), size)):
            if (n_fixed and centers[0]) or np.bincount(groups[centers]).max() > quota:
                continue
            cost = trimmed(costs[:, centers].min(axis=1) ** power, weights, n_outliers)
            if cost < np.inf:
                least = min(least, sizes[centers].sum())
            if sizes[centers].sum() <= limit + 1e-12:
                best = min(best, cost + (rule == "prices") * prices[centers].sum())

    if best == np.inf:
        with pytest.raises(ValueError, match="^Too few centres") as error:
            model.fit(X, sample_weight=weights)
        if rule != "oracle" and least < np.inf:
            told = re.search(r"that does is ([\d.]+)\. ", str(error.value))
            assert float(told[1]) == pytest.approx(least)
        elif rule == "quotas":
            assert "no set within the quotas" in str(error.value)
        return
    model.fit(X, sample_weight=weights)
    found = getattr(model, "total_cost_", model.inertia_)
    centers = [ids.tolist().index(each) for each in model.medoid_indices_]
    paid = costs[:, centers].min(axis=1) ** power
    assert model.inertia_ == pytest.approx(trimmed(paid, weights, n_outliers))
    assert sizes[centers].sum() <= limit + 1e-12 and np.bincount(groups[centers]).max() <= quota
    assert 0 in centers or not n_fixed
    assert model.lower_bound_ <= best * (1 + 1e-12) and best * (1 - 1e-12) <= found < np.inf
    assert method == "auto" or found == pytest.approx(best)


@pytest.mark.sweep(3)
@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("rule", RULES)
@n_examples(80)
@given(seed=seeds)
def test_full_service_or_the_least_that_gives_one(rule, method, seed):
    check_against_enumeration(rule, method, seed)


@pytest.mark.parametrize("rule", RULES)
@n_examples(60)
@given(seed=seeds)
def test_highs_settles_it_without_the_walks(rule, seed, monkeypatch, cuts_at_once):
    monkeypatch.setattr(AnyCover, "walk", lambda *_: None)
    check_against_enumeration(rule, "exact", seed)


def least_cover(costs):
    ones, reach = np.ones(costs.shape[1]), LinearConstraint(np.isfinite(costs) * 1.0, lb=1)
    return round(milp(ones, constraints=reach, integrality=ones).fun)


@pytest.mark.parametrize(("seed", "longest"), slow_after(1, [(0, 19), (0, 17), (5, 19)]))
def test_a_tight_cut_off(seed, longest):
    costs, weights = cut_off(seed, longest=longest)
    k = least_cover(costs)
    for random_state in range(3):
        model = KMedian(k, metric="cost_matrix", max_iter=2, random_state=random_state)
        assert model.fit(costs, sample_weight=weights).inertia_ < np.inf
    for kind in (KMedian, KMedianExact, DaskKMedian, IncrementalKMedian):
        with pytest.raises(ValueError, match=f"least number that does is {k}\\. Raise n_cl"):
            kind(k - 1, metric="cost_matrix").fit(costs, sample_weight=weights)


def test_the_bound_is_not_weakened_by_a_cut_off():
    costs, weights = cut_off(1, 400)  # the LP has a whole optimum, at very high multipliers
    model = KMedian(14, metric="cost_matrix", random_state=0).fit(costs, sample_weight=weights)
    assert model.inertia_ == pytest.approx(1046734.379)  # HiGHS on the allowed pairs
    assert model.optimality_gap_ < 0.002


def test_time_that_ran_out_is_not_called_too_few(monkeypatch):
    costs, _ = cut_off(0)
    for kind in (KMedian, KMedianExact):
        with pytest.raises(ValueError, match="^Time ran out.*there may be some"):
            kind(15, metric="cost_matrix", max_time=1e-9, random_state=0).fit(costs)
    # Without the solver nothing can rule out 14, and the search must still end.
    monkeypatch.setattr(covers, "_MOST_SOLVER_ENTRIES", 0)
    monkeypatch.setattr(full_service, "DEFAULT_SECONDS", 1.0)
    with pytest.raises(ValueError, match="^Time ran out"):
        KMedian(14, metric="cost_matrix", random_state=0).fit(costs)
    with pytest.raises(ValueError, match=r"^Too few.* at least \d+, and 1[56] would do"):
        KMedian(3, metric="cost_matrix", random_state=0).fit(costs)


def test_a_client_that_no_site_reaches():
    costs, _ = cut_off(0, 100)
    costs[7] = np.inf
    for X in (costs, allowed_pairs(costs)):
        with pytest.raises(ValueError, match="^No site reaches .* client 7 "):
            KMedian(30, metric="cost_matrix").fit(X)
        model = RobustKMedian(30, n_outliers=1, metric="cost_matrix").fit(X)
        assert np.flatnonzero(model.outlier_mask_).tolist() == [7]


def test_a_papers_method_does_not_blame_the_number_of_centres():
    with pytest.raises(ValueError, match="GreedyKMedian does not look for centres that serve"):
        GreedyKMedian(15, metric="cost_matrix").fit(cut_off(0)[0])


def test_functions_answer_on_both_sides_of_the_least_number():
    costs, _ = cut_off(0, 400)
    path = kmedian_path(costs, [13, 14], metric="cost_matrix", random_state=0)
    assert path.inertias[0] == np.inf > path.inertias[1]
    assert 0.95 * path.inertias[1] < lower_bound(costs, 14, metric="cost_matrix")
    assert lower_bound(costs, 14, metric="cost_matrix") <= path.inertias[1]


@pytest.mark.parametrize("seed", slow_after(1, range(4)))
def test_orderings_serve_all_at_the_number_asked_for(seed):
    costs, weights = cut_off(seed, 200, 60, 27)
    k = least_cover(costs)
    for kind, length in [(IncrementalKMedian, 20), (HierarchicalKMedian, k)]:
        model = kind(k, max_clusters=length, metric="cost_matrix", random_state=0)
        model.fit(allowed_pairs(costs), sample_weight=weights)
        for level in range(1, length + 1):
            labels = model.labels_at(level)
            paid = np.where(labels < 0, np.inf, costs[np.arange(200), model.ordering_[labels]])
            assert np.isfinite(paid[labels >= 0]).all()
            assert model.inertias_[level - 1] == pytest.approx(weights @ paid)
        assert model.inertia_ < np.inf == model.inertias_[k - 2]


def test_a_hierarchy_says_what_its_finest_clusters_need():
    costs, _ = cut_off(1, 200, 60, 27)
    model = HierarchicalKMedian(least_cover(costs), metric="cost_matrix", random_state=0)
    with pytest.raises(ValueError, match="moves its 60 finest clusters whole") as error:
        model.fit(costs)
    enough = int(re.search(r"tried take (\d+)\.", str(error.value))[1])
    assert model.set_params(n_clusters=enough).fit(costs).inertia_ < np.inf


@pytest.mark.parametrize("longest", [19, 60])  # as lists of pairs, and as a matrix
def test_a_sample_does_not_lose_the_cover(small_is_large, longest):
    costs, weights = cut_off(0, 3000, longest=longest)
    costs[5, 1:], costs[5, 0] = np.inf, 1  # a client that a sample will miss
    model = KMedian(17, metric="cost_matrix", random_state=0).fit(costs, sample_weight=weights)
    assert np.isnan(model.lower_bound_)
    bound = lower_bound(costs, 17, metric="cost_matrix", sample_weight=weights)
    assert model.inertia_ < 1.1 * bound


@pytest.mark.parametrize(
    ("name", "k", "best"), slow_after(1, [("432GapAS", 12, 155), ("434PCodesS", 16, 217)])
)
def test_large_finite_costs_are_avoided_like_forbidden_ones(public_data, name, k, best):
    costs = np.loadtxt(public_data / "kochetov" / f"{name}.txt", skiprows=2)[:, 2:].T
    assert KMedian(k, metric="cost_matrix", random_state=0).fit(costs).inertia_ <= 1.1 * best


def test_the_recipe_for_maximal_covering():
    minutes, people = cut_off(0, 60, 12, np.inf)
    model = KMedianExact(3, metric="cost_matrix")
    model.fit(1.0 * (minutes > 15), sample_weight=people)
    reached = (minutes[:, list(each)].min(axis=1) <= 15 for each in combinations(range(12), 3))
    assert people.sum() - model.inertia_ == max(people[each].sum() for each in reached)


def greedy_cover(is_allowed):
    size = 0
    while len(is_allowed):
        is_allowed, size = is_allowed[~is_allowed[:, is_allowed.sum(axis=0).argmax()]], size + 1
    return size


@pytest.mark.parametrize("forbidden", [np.inf, 1e8])
def test_dear_centres_are_few_in_spite_of_forbidden_pairs(forbidden):
    rng = np.random.default_rng(0)
    costs = np.where(rng.random((600, 80)).argsort() < 10, rng.random((600, 80)), forbidden)
    model = FacilityLocation(1000, metric="cost_matrix", random_state=0).fit(costs)
    assert model.inertia_ < 600 and model.n_clusters_ <= greedy_cover(costs < 1)


@n_examples(150)
@given(seeds)
def test_a_hierarchy_with_ties_serves_all_or_says_so(seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((10, 5)).argsort() < 2, rng.integers(0, 3, (10, 5)), np.inf)
    k = least_cover(costs)
    model = HierarchicalKMedian(k, max_clusters=k, metric="cost_matrix", random_state=0)
    assert model.fit(costs).inertia_ < np.inf
    try:
        model.set_params(max_clusters=int(rng.integers(k, 6))).fit(costs)
    except ValueError as error:
        assert "finest clusters whole" in str(error)
    else:
        assert costs[np.arange(10), model.ordering_[model.labels_]].sum() == model.inertia_


def test_outliers_on_a_long_one_way_street(monkeypatch):
    monkeypatch.setattr(needs, "_MAX_ENTRIES", 2000)
    street = sparse.eye_array(400, k=1, format="csr")
    model = RobustKMedian(1, n_outliers=2, metric="graph", random_state=0)
    assert model.fit(street).medoid_indices_[0] >= 397
