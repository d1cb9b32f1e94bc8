"""Outliers, quotas, matroids and budgets against SciPy's integer program."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from support import (
    SIX,
    col,
    fractional_case,
    full_model,
    matrix_problem,
    random_weights,
    slow_after,
)

from sklearn_kmedian import KnapsackMedian, MatroidMedian, RobustKMedian
from sklearn_kmedian._algorithms.proofs.lp_optimum import solve_lp
from sklearn_kmedian._algorithms.roundings.constrained_rounding import natural_instance
from sklearn_kmedian._algorithms.roundings.iterative_rounding import Rounding
from sklearn_kmedian._algorithms.roundings.sparsification import strengthened_instances
from sklearn_kmedian._algorithms.search.seeding import kmedoids_plusplus
from sklearn_kmedian._algorithms.search.starts_under_rules import allowed_start
from sklearn_kmedian._problem.budget import Budget
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.matroids import OracleMatroid, Quotas
from sklearn_kmedian._problem.rules import Cardinality


class Forest:
    """Candidates are edges, and the open ones must not close a cycle."""

    def __init__(self, edges):
        self.edges, self.size = np.asarray(edges), np.max(edges) + 1

    def rank(self, indices):
        ends = tuple(self.edges[indices].T)
        graph = coo_array((np.ones(len(indices)), ends), (self.size,) * 2)
        return self.size - connected_components(graph, directed=False)[0]

    def limits(self):
        for count in range(1, self.size + 1):
            for nodes in combinations(range(self.size), count):
                yield 1.0 * np.isin(self.edges, nodes).all(axis=1), count - 1


def draw(kind, seed):
    """Return an estimator, its costs and weights, and the terms of the full model."""
    rng = np.random.default_rng(seed)
    n, m, k = rng.integers(15, 30), rng.integers(8, 16), rng.integers(2, 6)
    costs = cdist(rng.normal(size=(n, 2)), rng.normal(size=(m, 2)))
    costs = costs if seed % 3 else np.floor(rng.uniform(10, 30, (n, m)))
    terms = {"limits": [(np.ones(m), k)], "fixed": [0] if seed % 5 == 0 else []}
    weights = random_weights(rng, n)
    if kind == "outliers":
        terms["outliers"] = int(rng.integers(1, 7))
        model = RobustKMedian(k, n_outliers=terms["outliers"], power=1 + seed % 2)
    elif kind == "quotas":
        groups, quotas = np.arange(m) % 4, dict(enumerate([1, *rng.integers(0, 3, 3)]))
        terms["limits"] += [(1.0 * (groups == g), most) for g, most in quotas.items()]
        model = MatroidMedian(k, groups=groups, quotas=quotas)
    elif kind == "forest":
        forest = Forest([(0, 1), *rng.integers(0, 5, (m - 1, 2))])
        terms["limits"] += forest.limits()
        model = MatroidMedian(k, matroid=forest)
    else:
        prices = rng.uniform(0.5, 3, m) * (rng.random(m) < 0.95)
        terms["limits"] = [(prices, 1.5 * k)]
        model = KnapsackMedian(1.5 * k, opening_cost=prices)
    model.set_params(metric="cost_matrix", fixed_centers=terms["fixed"], random_state=seed)
    return model, costs, weights, terms


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("kind", "count"),
    slow_after(
        4,
        [
            ("outliers", 8),
            ("quotas", 8),
            ("budget", 8),
            ("forest", 2),
            ("outliers", 50),
            ("quotas", 50),
            ("budget", 50),
            ("forest", 15),
        ],
    ),
)
def test_against_an_independent_mip(kind, count):
    excess = []
    for seed in range(count):
        model, costs, weights, terms = draw(kind, seed)
        powered = costs ** getattr(model, "power", 1)
        best = full_model(powered, weights, **terms, integer=True)
        for method in ("exact", "auto", "iterative-rounding"):
            model.set_params(method=method).fit(costs, sample_weight=weights)
            opening = np.isin(np.arange(costs.shape[1]), model.medoid_indices_)
            assert all(row @ opening <= most for row, most in terms["limits"])
            assert opening[terms["fixed"]].all()
            assert model.lower_bound_ <= best * (1 + 1e-7) <= model.inertia_ * (1 + 2e-7)
            if method == "exact":
                assert model.inertia_ == pytest.approx(best) and model.optimality_gap_ < 1e-8
            elif method == "auto":
                excess.append(model.inertia_ / best - 1)
            elif kind != "budget":  # whose bound also knows what cannot be afforded
                assert model.lower_bound_ == pytest.approx(
                    full_model(powered, weights, **terms)
                )
            if kind == "outliers":
                assert opening.sum() == model.n_clusters
                assert weights[model.outlier_mask_].sum() <= terms["outliers"] + 1e-9
                chosen = list(model.medoid_indices_)
                own = full_model(powered[:, chosen], weights, outliers=terms["outliers"])
                assert model.inertia_ == pytest.approx(own)
    assert np.mean(excess) <= 1e-3


class Audited(Rounding):
    def _solve_auxiliary_lp(self):
        anchors = [a for a in np.unique(self.anchor_of) if 0 <= a < len(self.is_full)]
        sets = [copy for anchor in anchors for copy in self.copies_of(anchor)]
        assert len(sets) == len(set(sets))
        super()._solve_auxiliary_lp()
        for anchor in anchors:
            assert self.amounts[self.copies_of(anchor)].sum() == pytest.approx(1)


@pytest.mark.parametrize("kind", slow_after(1, ["outliers", "quotas", "budget", "forest"]))
def test_rounding_invariants(kind):
    n_fractional = n_strong = 0
    for seed in range(16):
        plain, costs, k, _ = fractional_case(seed)
        rng, m, weights = np.random.default_rng(seed), costs.shape[1], plain.weights
        forest = Forest(rng.integers(0, 8, (m, 2)))
        rule = {
            "outliers": Cardinality(k),
            "quotas": Quotas(np.arange(m) % 2, np.array([k - 1, 2]), k),
            "forest": OracleMatroid(
                lambda s, f=forest: f.rank(list(s)) == len(s), np.arange(m), k
            ),
            "budget": Budget(rng.uniform(0.7, 1.3, m), k),
        }[kind]
        problem = matrix_problem(costs, weights, outlier_weight=1.5 * (kind == "outliers"))
        known, is_matroid = (
            allowed_start(problem, rule, rng, Control()),
            kind in ("quotas", "forest"),
        )
        lp = solve_lp(problem, rule, known, Control())
        n_fractional += not np.isin(lp.opening, (0, 1)).all()
        instances = [natural_instance(problem, rule, lp, is_matroid)]
        if not is_matroid:
            instances += strengthened_instances(
                problem, problem, rule, 1, known, np.arange(m), Control()
            )
            n_strong += len(instances) - 1
        for instance in instances:
            rounding = Audited(instance, 1, rng, Control()).run()
            assert (np.diff(rounding.objectives) <= 1e-7).all()
            assert len(rounding.fractional_copies) <= (0 if is_matroid else 2)
            assert rule.allows(rounding.whole)
            if instance is instances[0] and kind != "budget":
                assert rounding.objectives[0] <= 2.36026 * lp.lagrangian.bound + 1e-7
                centers = np.union1d(rounding.whole, rounding.fractional)
                assert len(centers) <= k + 1
                assert problem.cost(centers) <= 7.081 * lp.lagrangian.bound + 1e-7
    assert n_fractional >= 6 and (is_matroid or n_strong >= 16)


@pytest.mark.parametrize("method", ["auto", "exact", "iterative-rounding"])
@pytest.mark.parametrize("t", [3, 10])
def test_the_papers_gap_examples(method, t):
    def cost(k, clients, weights, sites, served):
        model = RobustKMedian(
            k, n_outliers=sum(weights) - served, method=method, candidates=sites
        )
        return model.fit(clients, sample_weight=weights).inertia_

    assert cost(1, col(0, 1e6 + 1), [t**3, t**3 + t**2], col(0, 1e6), t**3 + t) == t**3 + t
    assert cost(2, col(0, 1, 1e6), [2 * t, 2 * t, t], None, 4 * t + 1) == t + 1


def test_extra_center():
    model = RobustKMedian(2, n_outliers=9, method="iterative-rounding", allow_extra_center=True)
    model.fit(col(0, 1, 1e6), sample_weight=[20, 20, 10])
    assert (len(model.medoid_indices_), model.inertia_, model.lower_bound_) == (3, 0, 0)


@pytest.mark.parametrize("method", ["auto", "local-search"])
def test_labels_predict_and_score(method):
    X = col(0, 1, 2, 10, 11, 12, 500, 900)
    model = RobustKMedian(2, n_outliers=0.25, method=method, random_state=0).fit(X)
    assert list(model.labels_) == [0, 0, 0, 1, 1, 1, -1, -1]
    assert (model.inertia_, model.outlier_threshold_) == (4, 1)
    assert list(model.predict(col(0, 2.1, 12))) == [0, -1, 1]
    assert model.score(col(1, 3, 14, 99)) == -5
    model.set_params(n_outliers=3).fit(X, sample_weight=[2, 3, 2, 2, 3, 2, 1, 1])
    assert model.outlier_mask_.sum() == 2 and model.inertia_ == 7
    assert (
        model.set_params(n_outliers=0.29)
        .fit(np.arange(100.0)[:, None] ** 1.1)
        .outlier_mask_.sum()
        == 29
    )
    costs = [[0, 5], [1, 5], [np.inf, np.inf]]
    model = RobustKMedian(1, n_outliers=1, method=method, metric="cost_matrix").fit(costs)
    assert list(model.labels_) == list(model.predict(costs)) == [0, 0, -1]


@pytest.mark.parametrize("seed", range(20))
def test_trimmed_swaps_leave_no_better_neighbor(seed):
    rng = np.random.default_rng(seed)
    X, power = rng.normal(size=(60, 2)), 1 + seed % 2
    model = RobustKMedian(
        4, n_outliers=6, power=power, method="local-search", random_state=0
    ).fit(X)
    costs = cdist(X, X) ** power
    for place in range(4):
        paid = costs[:, np.delete(model.medoid_indices_, place)].min(axis=1)
        best = np.sort(np.minimum(costs, paid[:, None]), axis=0)[:-6].sum(axis=0).min()
        assert best == pytest.approx(model.inertia_)


def test_seeds_are_not_drawn_to_outliers():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.normal(size=(490, 2)), rng.normal(0, 1e4, (10, 2))])
    problem = matrix_problem(cdist(X, X), outlier_weight=10, clients_are_candidates=True)
    assert np.mean([kmedoids_plusplus(problem, 5, rng) >= 490 for _ in range(50)]) < 0.03


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RobustKMedian(2, n_outliers=6), "nothing to serve"),
        (RobustKMedian(2, n_outliers=2.0), "float n_outliers"),
        (RobustKMedian(2, power=3), "power"),
        (MatroidMedian(groups=list("aaabbb")), "go together"),
        (MatroidMedian(groups=list("ab"), quotas=1), "each of the 6"),
        (MatroidMedian(groups=[1, 1, 1, 2, 2, np.nan], quotas=1), r"groups\[5\]"),
        (MatroidMedian(groups=list("aaabbb"), quotas={"A": 1}), "'A', which is not"),
        (MatroidMedian(groups=list("aaabbb"), quotas=0), "no candidate"),
        (MatroidMedian(groups=list("aaabbb"), quotas=1, fixed_centers=[0, 1]), "group 'a'"),
        (MatroidMedian(matroid=len), "is_independent"),
        (MatroidMedian(matroid=Forest([(0, 1)] * 6), fixed_centers=[0, 1]), "not independent"),
        (KnapsackMedian(0.5), "cheapest costs 1"),
        (KnapsackMedian(1.5, fixed_centers=[0, 1]), "fixed_centers cost 2"),
    ],
)
def test_impossible_settings(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(SIX)


def test_squared_costs_never_make_a_forbidden_pair_the_better_deal():
    model = RobustKMedian(1, n_outliers=0, power=2, metric="cost_matrix")
    assert model.fit([[0, np.inf], [100, 0]], sample_weight=[1000, 1]).inertia_ == 10_000


@pytest.mark.parametrize("weight", [1, 0.7])
def test_a_sliver_of_a_row_is_not_served_at_a_forbidden_pair(weight):
    costs = [[0, 9]] * 18 + [[np.inf, 9]]
    model = RobustKMedian(1, metric="cost_matrix").fit(costs, sample_weight=weight)
    assert model.inertia_ == pytest.approx(0.95 * 19 * 9 * weight)
