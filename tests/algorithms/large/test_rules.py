"""The large-input path under every rule, and its bound, beside the full search."""

from dataclasses import replace
from itertools import combinations, count

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support import (
    allowed_pairs,
    cost_of,
    fit_unclipped,
    matrix_problem,
    seeds,
    slow_after,
    streets,
)

from sklearn_kmedian import (
    CapacitatedKMedian,
    FacilityLocation,
    KMedian,
    KMedianExact,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
    kmedian_path,
)
from sklearn_kmedian._algorithms.large.coreset import build_coreset
from sklearn_kmedian._algorithms.large.plan import Bound, Route, plan
from sklearn_kmedian._algorithms.large.rounds import RANK, Service
from sklearn_kmedian._algorithms.large.screening import screen
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._problem import control
from sklearn_kmedian._problem.duals import evaluate_lagrangian, evaluate_scaled_lagrangian
from sklearn_kmedian._problem.rules import OpeningCosts
from sklearn_kmedian._solving import starts

RULES = ["k", "outliers", "one price", "prices", "budget", "quotas", "oracle"]


class Limited:
    def __init__(self, groups, quotas):
        self.groups, self.quotas = groups, quotas

    def is_independent(self, indices):
        return (np.bincount(self.groups[indices], minlength=3) <= self.quotas).all()


def under(rule, m, price):
    """Return an estimator for m candidates, few of which it favours, and a test of its rule."""
    rng = np.random.default_rng(1)
    groups, prices = rng.choice(3, m, p=[0.03, 0.77, 0.2]), rng.uniform(0.02, 1, m) ** 0.5
    limited = Limited(groups, [4, 2, 0])
    models = {
        "k": KMedian(6),
        "outliers": RobustKMedian(6),
        "one price": FacilityLocation(price),
        "prices": FacilityLocation(4 * price * prices),
        "budget": KnapsackMedian(2, opening_cost=prices),
        "quotas": MatroidMedian(None, groups=groups, quotas={0: 4, 1: 2, 2: 0}),
        "oracle": MatroidMedian(6, matroid=limited),
    }

    def obeys(centers):
        if rule in ("quotas", "oracle"):
            return len(centers) == 6 and limited.is_independent(centers)
        return prices[centers].sum() <= 2 if rule == "budget" else True

    fixed = [np.argmin(np.where(groups == 1, prices, 9))]
    return models[rule].set_params(fixed_centers=fixed, random_state=0), obeys


def total(model):
    return getattr(model, "total_cost_", model.inertia_)


def tries(model, rule):
    """No sample knows which candidates an oracle favours, so some seeds miss by over 2%."""
    seeds = range(3 if rule == "oracle" else 1)
    return [clone(model).set_params(random_state=seed) for seed in seeds]


def fit_in_full(model, X):
    with imposed(is_slow=False):
        return clone(model).fit(X)


def an_input(kind):
    """Return X, its metric, and an opening cost at which a few centres pay."""
    rng = np.random.default_rng(0)
    if kind == "graph":
        return streets(60), "graph", 2000
    if kind == "sparse costs":
        costs = cdist(rng.random((2000, 2)), rng.random((300, 2)))
        return allowed_pairs(np.where(costs < 0.6, costs, np.inf)), "cost_matrix", 20
    width = {"plane": 2, "six features": 6, "wide": 20}[kind]
    X = rng.normal(size=(2000, width)) + 2 * rng.normal(size=(8, width))[np.arange(2000) % 8]
    return X, "euclidean", 100


@pytest.mark.sweep(7)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "kind", slow_after(2, ["plane", "wide", "six features", "graph", "sparse costs"])
)
def test_near_the_full_search_and_within_the_rule(small_is_large, kind, rule):
    X, metric, price = an_input(kind)
    model, obeys = under(rule, X.shape[1] if metric == "cost_matrix" else X.shape[0], price)
    full = fit_in_full(model.set_params(metric=metric), X)
    models = [each.fit(X) for each in tries(model, rule)]
    for each in models:
        assert obeys(each.medoid_indices_) and each.fixed_centers[0] in each.medoid_indices_
    model = min(models, key=total)
    assert full.lower_bound_ <= total(model) <= 1.02 * total(full)
    if kind == "plane":
        assert 0.9 * total(full) < model.lower_bound_ < (1 - 1e-9) * total(full)
    else:
        assert np.isnan(model.lower_bound_)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("rule", slow_after(3, RULES[::-1]))
@pytest.mark.parametrize("route", [Route.SHORTLIST, Route.NEAR_PAIRS], ids=str)
def test_one_pass_gives_a_true_bound_on_either_route(route, rule):
    X, _, price = an_input("wide")
    model, obeys = under(rule, len(X), price)
    full = fit_in_full(model, X)
    # On the shortlist's route, complete lists would not fit if there were more rows.
    room = {"listed_pairs": 0} if route is Route.SHORTLIST else {}
    with imposed(route=route, side=600, bound=Bound.ONE_PASS, **room):
        models = tries(model, rule)
        bound = max(fit_unclipped(each, X)[-1] for each in models)
    assert all(obeys(each.medoid_indices_) for each in models)
    assert min(map(total, models)) <= 1.02 * total(full)
    assert 0.98 * full.lower_bound_ < bound <= total(full)


def test_numpy_flags_ask_for_a_bound_as_plain_ones_do(small_is_large):
    X = an_input("wide")[0]
    assert RobustKMedian(3, certify=np.True_, random_state=0).fit(X).lower_bound_ > 0
    assert np.isnan(kmedian_path(X[:50], [2], certify=np.False_).lower_bounds).all()


@pytest.mark.sweep(2)
@pytest.mark.parametrize("rule", slow_after(3, RULES[::-1][1:]))
@pytest.mark.parametrize("kind", slow_after(1, ["plane", "wide"]))
def test_certify_gives_about_the_full_bound_or_none(small_is_large, kind, rule):
    X, _, price = an_input(kind)
    model = under(rule, len(X), price)[0].set_params(certify=True)
    full = fit_in_full(model, X)
    assert 0.99 * full.lower_bound_ < model.fit(X).lower_bound_ <= total(full)
    for rows in (X, X[:300]):
        model = under(rule, len(rows), price)[0].set_params(certify=False).fit(rows)
        assert np.isnan(model.lower_bound_) and np.isnan(model.optimality_gap_)


@pytest.mark.parametrize(
    ("metric", "k"),
    slow_after(
        2,
        [
            ("haversine", 2),
            ("sqeuclidean", 5),
            ("manhattan", 4),
            ("chebyshev", 3),
            ("cosine", 4),
        ],
    ),
)
def test_the_bound_from_cells_is_below_the_optimum(small_is_large, metric, k):
    rng = np.random.default_rng(0)
    X, sites = (rng.uniform(-1, 1, (n, 2)) * [1.5, 3.1] for n in (20_000, 12))
    weights, params = rng.pareto(2, len(X)), {"metric": metric, "candidates": sites}
    costs = KMedian(12, **params).fit(X[:20]).transform(X)
    best = KMedianExact(k, metric="cost_matrix").fit(costs, sample_weight=weights).inertia_
    for certify in ("auto", True):
        model = KMedian(k, certify=certify, random_state=0, **params)
        assert (
            0.9 * best < model.fit(X, sample_weight=weights).lower_bound_ <= best * (1 + 1e-12)
        )


def test_the_coreset_grows_to_the_number_that_a_budget_buys():
    rng = np.random.default_rng(0)
    X, prices = rng.random((4000, 2)), np.where(rng.random(4000) < 0.2, 1, 30)
    model = KnapsackMedian(30, opening_cost=prices, random_state=0)
    with imposed(is_slow=True, side=100):
        assert model.fit(X).inertia_ < 1.01 * fit_in_full(model, X).inertia_


@pytest.mark.filterwarnings("ignore:.*max_time")
@pytest.mark.parametrize("rule", slow_after(1, ["prices", "limits", "exact", "k", "quotas"]))
@pytest.mark.parametrize("kind", slow_after(1, ["plane", "wide"]))
def test_time_may_run_out_anywhere(small_is_large, monkeypatch, kind, rule):
    """The clock here moves by one second each time it is read."""
    X, _, price = an_input(kind)
    model, obeys = under(rule if rule in RULES else "k", len(X), price)
    if rule == "limits":
        model = CapacitatedKMedian(6, size_min=320, size_max=340, random_state=0)
    best = total(fit_in_full(model, X))
    model.set_params(certify=True)
    if rule == "exact":
        model = KMedianExact(6, fixed_centers=model.fixed_centers, random_state=0)
    monkeypatch.setattr(control, "monotonic", count().__next__)
    bounds = []
    for max_time in np.geomspace(1, 1000, 9).round():
        bounds.append(model.set_params(max_time=max_time).fit(X).lower_bound_)
        assert obeys(model.medoid_indices_) and not model.lower_bound_ > best
        paid = cdist(X, model.cluster_centers_)[np.arange(len(X)), model.labels_]
        assert model.inertia_ == pytest.approx(paid.sum())
        if rule == "limits":
            assert np.abs(np.bincount(model.labels_) - 330).max() <= 10
    assert np.nanmax(bounds) > 0.5 * best  # or no bound has been put to the test


def test_a_greedy_start_is_taken_from_a_coreset(small_is_large, monkeypatch):
    sizes, greedy = [], starts.forward_greedy
    monkeypatch.setattr(
        starts,
        "forward_greedy",
        lambda *given: sizes.append(given[0].n_clients) or greedy(*given),
    )
    X = an_input("wide")[0]
    model = KMedian(6, init="build", random_state=0)
    assert model.fit(X).inertia_ < 1.02 * fit_in_full(model, X).inertia_
    assert 550 < sizes[0] < 650


def test_far_rows_keep_their_sites_among_the_cheap_ones(small_is_large):
    rng = np.random.default_rng(0)
    X, prices = (
        rng.normal(size=(1500, 2)),
        np.append(rng.uniform(0.2, 3, 1497), [2.5, 0.4, 2.3]),
    )
    X[-3:] *= 1e9
    for seed in range(10):
        model = KnapsackMedian(6, opening_cost=prices, random_state=seed).fit(X)
        assert 0 <= model.lower_bound_ <= model.inertia_ < 3000


def test_cells_give_a_bound_where_the_coreset_leaves_nothing_to_search(small_is_large):
    X = np.random.default_rng(0).random((2000, 2))
    sites = [[0.2, 0.5], [0.8, 0.5], [9, 9]]
    for fixed in (None, [0, 1]):
        model = KMedian(2, candidates=sites, fixed_centers=fixed, random_state=0).fit(X)
        assert model.inertia_ == pytest.approx(cdist(X, sites).min(axis=1).sum())
        assert model.optimality_gap_ < 1e-3


@pytest.mark.filterwarnings("ignore:.*max_time")
@pytest.mark.parametrize(
    "model", [FacilityLocation(), CapacitatedKMedian(3, size_max=900)], ids=repr
)
def test_setting_up_reads_few_pairs_once_time_has_run_out(monkeypatch, model):
    calls = count()

    def metric(a, b):
        next(calls)
        return abs(a - b)

    monkeypatch.setattr(control, "monotonic", lambda: next(calls) / 50_000)
    model.set_params(metric=metric, max_time=1, random_state=0)
    model.fit(np.random.default_rng(0).random(2500).tolist())
    assert next(calls) < 400_000


@given(seed=seeds)
def test_scaled_multipliers_give_a_better_bound_that_still_holds(seed):
    rng = np.random.default_rng(seed)
    costs, fixed = np.repeat(rng.random((15, 3)), 3, axis=1), np.arange(seed % 3)
    rule, prices = OpeningCosts(rng.uniform(0, 2, 9)), rng.uniform(0.5, 1.5, 15)
    sets = (np.union1d(fixed, each) for k in (1, 2, 3) for each in combinations(range(9), k))
    best = min(cost_of(costs, each) + rule.costs[each].sum() for each in sets)
    problem = matrix_problem(costs, fixed=fixed)
    bound = evaluate_scaled_lagrangian(problem, rule, prices, control.Control()).bound
    assert (
        evaluate_lagrangian(problem, rule, prices).bound < 0 <= bound + 1e-9 and bound <= best
    )


def test_a_shortlist_weighs_each_swap_with_its_charges():
    rng = np.random.default_rng(0)
    costs, charges = cdist(*[rng.normal(size=(300, 5))] * 2), rng.uniform(0, 100, 300)
    problem, centers = matrix_problem(costs), np.arange(2)
    service = Service.by(problem, OpeningCosts(charges), centers, RANK)
    chosen = replace(plan(problem, 2), first_sample_size=300, shortlist=20)
    shortlist = screen(problem, service, charges, chosen, rng, control.Control())
    totals = [
        min(cost_of(costs, [stays, new]) + charges[[stays, new]].sum() for stays in centers)
        for new in range(300)
    ]
    assert np.isin(np.argsort(totals)[:10], shortlist).all()
    groups = np.arange(300) % 2
    shortlist = screen(problem, service, 1e3 * groups, chosen, rng, control.Control(), groups)
    # Each cluster's share of the 20 is rounded up, and the centres come besides.
    assert np.bincount(groups[np.setdiff1d(shortlist, centers)]).tolist() == [10, 11]


def test_a_coreset_keeps_the_site_of_a_row_that_pays_much():
    X = np.append(np.random.default_rng(0).random(999), 1e6)[:, None]
    problem = KMedian()._start_task(X, None).build_problem(1)
    for seed in range(10):
        rng, sampling_weights = np.random.default_rng(seed), 1.0 * (np.arange(1000) < 500)
        assert (
            999 in build_coreset(problem, np.array([0]), 100, rng, sampling_weights).candidates
        )
