"""lower_bound_ <= optimum <= inertia_, against enumeration and SciPy's solver."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from support import (
    SIX,
    TRI,
    best_neighbor,
    cost_of,
    fit_unclipped,
    full_model,
    n_examples,
    optimum,
    orlib,
    random_costs,
    random_weights,
    seeds,
    slow_after,
    wide_costs,
)

from sklearn_kmedian import (
    FacilityLocation,
    KMedian,
    KMedianExact,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
    kmedian_path,
    lower_bound,
)
from sklearn_kmedian._algorithms.proofs import guided_search
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._problem.problem import Solution


def awkward_case(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 30), rng.integers(2, 12)
    costs = random_costs(rng, n, m) * rng.choice([1, 1, 1e-12, 1e-3, 1e9, 1e22])
    if rng.random() < 0.2:
        costs += costs.max() * 1e5
    if rng.random() < 0.3:
        costs[rng.random((n, m)) < 0.2] = np.inf
    if rng.random() < 0.3:
        costs = costs.astype(np.float32)
    weights = random_weights(rng, n) if rng.random() < 0.7 else rng.integers(1, 4, n) * 1.0
    weights[1:] *= rng.random(n - 1) < 0.9
    k = rng.integers(1, m + 1)
    fixed = list(rng.choice(m, rng.integers(min(k, 3)), replace=False))
    params = {"n_clusters": k, "metric": "cost_matrix", "fixed_centers": fixed}
    return costs, weights, params, optimum(costs, k, weights, fixed)


@pytest.fixture(params=["as shipped", "poor start", "poor start, HiGHS"])
def route(request, monkeypatch):
    """Without the swap searches, the proof itself has to find the optimum."""
    if request.param != "as shipped":
        monkeypatch.setattr(guided_search.GuidedSearch, "_search_from_average", slice)
        monkeypatch.setattr(
            guided_search,
            "swap_search",
            lambda problem, start, *_, **__: Solution(start, problem.cost(start)),
        )
    if request.param.endswith("HiGHS"):
        request.getfixturevalue("cuts_at_once")


@n_examples(300)
@given(seed=seeds)
def test_bounds_enclose_the_optimum(route, seed):
    costs, weights, params, best = awkward_case(seed)
    if best == np.inf:
        with pytest.raises(ValueError, match="unserved"):
            KMedianExact(**params, random_state=seed).fit(costs, sample_weight=weights)
        return
    model = KMedianExact(**params, random_state=seed).fit(costs, sample_weight=weights)
    assert model.is_optimal_
    assert model.lower_bound_ <= best * (1 + 1e-14)
    assert model.inertia_ == pytest.approx(best, rel=2e-9, abs=0)
    assert len(set(model.medoid_indices_)) == params["n_clusters"]


@pytest.mark.filterwarnings("ignore:No site reaches")
@n_examples(300)
@given(seed=seeds)
def test_kmedian_and_lower_bound_never_overstate(seed):
    costs, weights, params, best = awkward_case(seed)
    for method in ("lagrangian", "lp"):
        bound = lower_bound(costs, **params, sample_weight=weights, method=method)
        assert 0 <= bound <= best * (1 + 1e-14)
    if best < np.inf:
        model = KMedian(**params, random_state=seed).fit(costs, sample_weight=weights)
        assert model.lower_bound_ <= best * (1 + 1e-14) <= model.inertia_ * (1 + 2e-14)
        gap = (model.inertia_ - model.lower_bound_) / (model.inertia_ or 1)
        assert model.optimality_gap_ == gap


def under_a_rule(name, costs, rng):
    """Return an estimator, and the least objective of any set that its rule allows."""
    n, m = costs.shape
    k, multipliers, groups = rng.integers(1, m + 1), rng.uniform(0.1, 1, m), np.arange(m) % 2
    rents = multipliers * 10 ** rng.uniform(-3, 9)
    model, objective = {
        "k": (KMedian(k), lambda paid, each: paid.sum() if len(each) <= k else np.inf),
        "outliers": (
            RobustKMedian(k, n_outliers=1),
            lambda paid, each: np.sort(paid)[: n - 1].sum() if len(each) <= k else np.inf,
        ),
        "prices": (FacilityLocation(rents), lambda paid, each: paid.sum() + rents[each].sum()),
        "budget": (
            KnapsackMedian(1.5, opening_cost=multipliers),
            lambda paid, each: paid.sum() if multipliers[each].sum() <= 1.5 else np.inf,
        ),
        "quotas": (
            MatroidMedian(None, groups=groups, quotas=1),
            lambda paid, each: paid.sum() if np.bincount(groups[each]).max() < 2 else np.inf,
        ),
    }[name]
    sets = (list(each) for size in range(m) for each in combinations(range(m), size + 1))
    return model, min(objective(costs[:, each].min(axis=1), each) for each in sets)


def check_wide_costs(rule, seed):
    rng = np.random.default_rng(seed)
    costs = wide_costs(rng, rng.integers(3, 14), rng.integers(2, 8))
    model, best = under_a_rule(rule, costs, rng)
    model.set_params(metric="cost_matrix", random_state=seed)
    is_exact = bool(seed % 2)
    if is_exact and rule == "k":
        model = KMedianExact(model.n_clusters, metric="cost_matrix", random_state=seed)
    elif is_exact:
        model.set_params(method="exact")
    assert (fit_unclipped(model, costs) <= best * (1 + 1e-14)).all()
    assert model.is_optimal_ or not is_exact
    cost = getattr(model, "total_cost_", model.inertia_)
    assert not model.is_optimal_ or cost <= best * (1 + 1e-9)


@pytest.mark.sweep(3)
@pytest.mark.filterwarnings("ignore:.*triangle", "ignore:X looks like")
@pytest.mark.parametrize("rule", ["k", "outliers", "prices", "budget", "quotas"])
@n_examples(100)
@given(seed=seeds)
def test_no_unclipped_bound_is_above_the_optimum(route, rule, seed):
    check_wide_costs(rule, seed)


def test_is_optimal_follows_the_published_gap(make):
    for X, metric in [(SIX, "euclidean"), (TRI + 0.3, "cost_matrix")]:
        model = make(2 if X is SIX else 3, metric=metric).fit(X)
        assert hasattr(model, "is_optimal_") == hasattr(model, "optimality_gap_")
        if hasattr(model, "is_optimal_"):
            assert model.is_optimal_ is bool(model.optimality_gap_ <= 1e-9)
        if hasattr(model, "lower_bound_"):
            expected = vars(model).pop("is_optimal_")  # as in an older pickle
            assert pickle.loads(pickle.dumps(model)).is_optimal_ is expected


def test_whole_numbers_are_optimal_only_to_the_last_unit():
    model = KMedian(3, metric="cost_matrix", random_state=0).fit(TRI + 1e9)
    assert model.inertia_ - model.lower_bound_ == 1 and not model.is_optimal_
    assert not KMedian(6, certify=False).fit(SIX).is_optimal_


@pytest.mark.parametrize("core_pairs", [40, 1])
@given(seed=seeds)
@example(seed=31120351)  # the LP is half the optimum, and the ascent must not stop early
def test_lp_matches_the_full_model(core_pairs, seed):
    rng = np.random.default_rng(seed)
    n, m, k = rng.integers(10, 45), rng.integers(10, 45), rng.integers(2, 8)
    costs, weights = rng.random((n, m)), random_weights(rng, n)
    costs = np.floor(5 * costs) if seed % 2 else costs
    fixed, scale = list(range(seed % 3 // 2)), rng.choice([1e-12, 1, 1e22])
    expected = full_model(costs, weights, [(np.ones(m), k)], fixed=fixed)
    params = {"metric": "cost_matrix", "sample_weight": weights, "fixed_centers": fixed}
    with imposed(core_pairs=core_pairs):
        bound = lower_bound(costs * scale, k, method="lp", **params) / scale
    assert bound == pytest.approx(expected, rel=1e-7, abs=1e-7)
    if core_pairs > 1:
        assert lower_bound(costs * scale, k, **params) / scale >= 0.98 * expected - 0.05


@given(seed=seeds)
def test_exact_matches_scipy_where_enumeration_cannot(route, seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.integers(0, 7, (24, 3)), rng.integers(1, 4, 24)
    metric, k = str(rng.choice(["cityblock", "euclidean"])), rng.integers(3, 9)
    best = full_model(cdist(X, X, metric), weights, [(np.ones(24), k)], integer=True)
    model = KMedianExact(k, metric=metric, random_state=0).fit(X, sample_weight=weights)
    assert model.is_optimal_ and model.inertia_ == pytest.approx(best)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e22])
def test_lp_gap_at_any_scale(factor):
    assert lower_bound(TRI * factor, 3, metric="cost_matrix", method="lp") == 0
    model = KMedianExact(3, metric="cost_matrix").fit(TRI * factor)
    assert model.is_optimal_ and model.inertia_ == factor


@pytest.mark.sweep(3)
@pytest.mark.parametrize("offset", [1e6, 1e6 + 0.5, 1e11 + 0.5])
def test_a_large_constant_hides_nothing(route, offset):
    for seed in range(5):
        model = KMedianExact(3, metric="cost_matrix", random_state=seed).fit(TRI + offset)
        assert model.is_optimal_ and model.inertia_ == 6 * offset + 1


def test_more_effort_tol_and_certify():
    X = np.random.default_rng(0).uniform(1, 2, (120, 120))

    def fit(estimator=KMedian, **params):
        return estimator(10, metric="cost_matrix", random_state=0, **params).fit(X)

    short, long = fit(max_iter=1), fit(max_iter=30)
    assert (short.n_iter_, long.n_iter_) == (1, 30)
    assert long.inertia_ < short.inertia_ and long.lower_bound_ > short.lower_bound_
    assert best_neighbor(X, short.medoid_indices_) == pytest.approx(short.inertia_)
    assert fit(tol=0.05).n_iter_ < fit().n_iter_
    assert np.isnan(fit(certify=False).optimality_gap_)
    loose = fit(KMedianExact, tol=0.02)
    assert loose.optimality_gap_ <= 0.02 + 1e-12 and not loose.is_optimal_


@pytest.mark.parametrize(
    ("estimator", "k"), slow_after(1, [(KMedianExact, 40), (KMedianExact, 20), (KMedian, 20)])
)
def test_each_fit_runs_out_of_its_own_time(estimator, k):
    X = np.random.default_rng(0).uniform(1, 2, (300, 300))
    model = estimator(k, metric="cost_matrix", max_time=1, random_state=0)
    for _ in range(2):
        with pytest.warns(ConvergenceWarning, match="max_time"):
            model.fit(X)
        assert X.min(axis=1).sum() < model.lower_bound_ < model.inertia_
        assert not getattr(model, "is_optimal_", False)


def test_path():
    X = np.random.default_rng(0).random((14, 2))
    costs, sizes = cdist(X, X), [5, 1, 14, 3, 5]
    path = kmedian_path(X, sizes, random_state=0)
    assert list(path.n_clusters) == sizes
    for at, k in enumerate(sizes):
        assert path.inertias[at] == pytest.approx(optimum(costs, k))
        assert path.inertias[at] == pytest.approx(cost_of(costs, path.medoid_indices[at]))
        assert 0.9 * path.inertias[at] <= path.lower_bounds[at] <= optimum(costs, k) + 1e-12
    for bad in (3, [], [2, 7]):
        with pytest.raises(ValueError, match="n_clusters"):
            kmedian_path(SIX, bad)


@pytest.mark.parametrize("numbers", slow_after(1, [range(1, 11), range(11, 41)]))
def test_orlib_optima(public_data, numbers):
    for number in numbers:
        distances, k, best = orlib(public_data, number)
        model = KMedian(k, metric="precomputed", random_state=0).fit(distances)
        assert 0.985 * best < model.lower_bound_ <= best == model.inertia_
        model = KMedianExact(k, metric="precomputed", random_state=0).fit(distances)
        assert model.is_optimal_ and model.lower_bound_ == best == model.inertia_


def test_lp_does_not_buy_a_fraction_of_a_distant_pair():
    costs = np.full((11, 11), 1e4)
    costs[:10, :10], costs[10, 10] = 1 + 2 * np.eye(10), 0
    assert lower_bound(costs, 2, metric="cost_matrix", method="lp") == pytest.approx(12)


@pytest.mark.parametrize("weight", [1, 1e11, 1e12, 1e13, 1e15])
def test_ties_are_pruned_at_any_whole_total(weight):
    X = (100 * np.arange(15)[:, None] + np.arange(2)).reshape(-1, 1)
    model = KMedianExact(15, metric="precomputed", max_time=20, random_state=0)
    assert model.fit(abs(X - X.T), sample_weight=np.full(30, weight)).is_optimal_


def test_path_counts_every_row_and_its_weight():
    rng = np.random.default_rng(0)
    X, weights = rng.integers(0, 4, (400, 3)), rng.integers(0, 3, 400)  # with many copies
    path = kmedian_path(X, [7, 2], sample_weight=weights, random_state=0)
    for centers, cost in zip(path.medoid_indices, path.inertias, strict=True):
        distances = np.linalg.norm(X[:, None] - X[centers], axis=2)
        assert cost == pytest.approx(weights @ distances.min(axis=1), 1e-12)
