"""Odd-set cuts and their tree, against enumeration, SciPy's solver and published optima."""

import csv
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import cdist
from support import full_model, matrix_problem, n_examples, random_weights, seeds, slow_after

from sklearn_kmedian import (
    FacilityLocation,
    KMedianExact,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
)
from sklearn_kmedian._algorithms.proofs import branch_and_cut, exact_search
from sklearn_kmedian._algorithms.proofs.ascent import Ascent
from sklearn_kmedian._algorithms.proofs.guided_search import GuidedSearch
from sklearn_kmedian._algorithms.proofs.odd_cuts import find_cuts
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.cuts import Pairs, Point
from sklearn_kmedian._problem.rules import Cardinality
from sklearn_kmedian.datasets import load_tsplib


def cuts_for(costs, opening):
    """Serve the clients nearest first, and cut that off."""
    n, m = costs.shape
    order = np.argsort(costs, axis=1)
    use = np.zeros((n, m))
    served = np.minimum(np.cumsum(opening[order], axis=1), 1)
    np.put_along_axis(use, order, np.diff(served, prepend=0), axis=1)
    multipliers = np.where(use > 0, costs, 0).max(axis=1, keepdims=True)
    pairs = Pairs(*np.indices((n, m)).reshape(2, -1), costs.ravel(), np.full(n, np.inf))
    point = Point(opening, use.ravel(), (multipliers - costs).ravel())
    return find_cuts(pairs, point, np.random.default_rng(0), Control()), point


@pytest.mark.parametrize("size", range(3, 9))
def test_a_ring_of_halves_is_cut_off_if_it_is_odd(size):
    costs = 3 - 2 * (np.eye(size) + np.roll(np.eye(size), 1, axis=1))
    cuts, point = cuts_for(costs, np.full(size, 0.5))
    assert cuts.excess(point).tolist() == [0.5] * (size % 2)


def test_no_whole_solution_breaks_a_cut():
    n_cuts = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        opening = rng.choice([0, 0.25, 0.5, 0.5, 0.5, 0.75, 1], 8)
        cuts = cuts_for(rng.random((12, 8)), opening)[0]
        n_cuts += len(cuts)
        on_pairs = cuts.on_pairs.toarray().reshape(-1, 12, 8)
        for size in range(1, 9):
            for centers in map(list, combinations(range(8), size)):
                worst = on_pairs[:, :, centers].max(axis=2).sum(axis=1)
                allowed = cuts.on_candidates.toarray()[:, centers].sum(axis=1) + cuts.allowances
                assert (worst <= allowed).all()
    assert n_cuts > 60


def hard_case(kind, seed):
    """Return an estimator, costs with a wide LP gap, weights, and the full model's terms."""
    rng = np.random.default_rng(seed)
    n, m, k = 24, 14, 4
    costs = np.where(rng.random((n, m)) < 0.22, 0, 20) + rng.uniform(0, 6, (n, m))
    costs, weights = np.floor(costs) if seed % 2 else costs, random_weights(rng, n)
    terms = {"limits": [(np.ones(m), k)], "fixed": [3] * (seed % 3 == 0)}
    multipliers, groups = rng.uniform(1, 2, m), np.arange(m) % 3
    model = KMedianExact(k)
    if kind == "outliers":
        model, terms["outliers"] = RobustKMedian(k, n_outliers=2, method="exact"), 2
    elif kind == "opening costs":
        model = FacilityLocation(25 * multipliers, method="exact")
        terms |= {"limits": [], "opening_costs": 25 * multipliers}
    elif kind == "budget":
        model = KnapsackMedian(6, opening_cost=multipliers, method="exact")
        terms["limits"] = [(multipliers, 6)]
    elif kind == "quotas":
        model = MatroidMedian(k, groups=groups, quotas={0: 1, 1: 1}, method="exact")
        terms["limits"] += [(1.0 * (groups == group), 1) for group in (0, 1)]
    model.set_params(metric="cost_matrix", fixed_centers=terms["fixed"], random_state=0)
    return model, costs, weights, terms


@pytest.mark.sweep(3)
@pytest.mark.parametrize("has_cuts", [True, False])
@pytest.mark.parametrize("kind", ["k", "outliers", "opening costs", "budget", "quotas"])
@n_examples(20)
@given(seed=seeds)
def test_the_lp_alone_finds_and_proves_the_optimum(kind, has_cuts, seed, cuts_at_once):
    model, costs, weights, terms = hard_case(kind, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(GuidedSearch, "_search_from_average", slice)
        if kind != "outliers":  # whose LP may undercharge the one that is partly served
            patch.setattr(exact_search, "SolverError", ZeroDivisionError)  # no falling back
        if not has_cuts:
            patch.setattr(branch_and_cut, "find_cuts", lambda *_: None)
        model.fit(costs, sample_weight=weights)
    best = full_model(costs, weights, **terms, integer=True)
    assert getattr(model, "total_cost_", model.inertia_) == pytest.approx(best, rel=1e-7)
    assert model.optimality_gap_ < 1e-8


@given(seed=seeds)
def test_the_lp_keeps_every_pair_of_every_cheaper_solution(seed):
    costs, weights = hard_case("k", seed)[1:3]
    problem, sets = matrix_problem(costs, weights), np.array(list(combinations(range(14), 3)))
    totals = weights @ costs[:, sets].min(axis=2)
    level, best = np.sort(totals)[3], sets[totals.argmin()]
    root = Ascent(problem, Cardinality(3), best, Control())
    for _ in range(4):
        root.climb(totals.min(), totals.min())
    pairs = branch_and_cut._useful_pairs(root, level - root.lagrangian.bound, Control())
    is_listed = np.zeros(costs.shape, bool)
    is_listed[pairs.clients, pairs.candidates] = True
    for centers in sets[totals < level]:
        assert is_listed[range(24), centers[costs[:, centers].argmin(axis=1)]].all()


def test_short_lists_weaken_the_lp_but_not_the_proof(cuts_at_once, monkeypatch):
    monkeypatch.setattr(branch_and_cut, "_LIST_SHARE", 0.00003)
    for seed in range(6):
        model, costs, weights, terms = hard_case("k", seed)
        best = full_model(costs, weights, **terms, integer=True)
        assert model.fit(costs, sample_weight=weights).inertia_ == pytest.approx(best)
        assert model.is_optimal_


@pytest.mark.parametrize(("name", "k"), slow_after(1, [("rl1304", 100), ("pcb3038", 400)]))
def test_published_optima_need_no_long_tree(public_data, name, k, monkeypatch):
    def step(tree, step=branch_and_cut.CutTree.step):
        assert tree.n_nodes < 20
        step(tree)

    monkeypatch.setattr(branch_and_cut.CutTree, "step", step)
    X = load_tsplib(public_data / "tsplib" / f"{name}.tsp").data
    model = KMedianExact(k, metric="precomputed", random_state=0).fit(np.floor(cdist(X, X)))
    with (public_data / "tsplib" / "benders.csv").open(encoding="utf-8") as file:
        known = {(line[0], line[1]): line[2] for line in csv.reader(file)}
    assert model.is_optimal_ and model.inertia_ == int(known[name, str(k)])
