"""Scaling all costs, or all weights, by a power of two changes no centre."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist, squareform
from sklearn.base import clone
from support import VARIANTS, col, matrix_problem, n_examples, optimum, seeds, slow_after

import sklearn_kmedian as km
from sklearn_kmedian._algorithms.proofs.lp_optimum import solve_lp
from sklearn_kmedian._algorithms.roundings import sparsification
from sklearn_kmedian._algorithms.roundings.constrained_rounding import natural_instance
from sklearn_kmedian._algorithms.roundings.iterative_rounding import Rounding
from sklearn_kmedian._algorithms.roundings.sparsification import strengthened_instances
from sklearn_kmedian._lp.model import SolverError
from sklearn_kmedian._problem.budget import Budget
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.granularity import common_divisor, granularity
from sklearn_kmedian._problem.rules import Cardinality
from sklearn_kmedian.compat import CLARA, KMedoids
from sklearn_kmedian.dask import DaskKMedian

ROUNDING = "iterative-rounding"
SOLVERS = ("local-search", "lp-rounding", "envelope")
METHODS = [
    *VARIANTS,
    KMedoids(),
    CLARA(),
    DaskKMedian(),
    km.SampledGreedyKMedian(n_init=2, removal="cost"),
    km.CharikarLiRounding(n_draws=1),
    *(km.FacilityLocation(method=each) for each in ("exact", "dual-fitting")),
    *(km.KnapsackMedian(method=each) for each in ("exact", ROUNDING)),
    *(km.MatroidMedian(method=each) for each in ("auto", "exact")),
    *(
        km.RobustKMedian(n_outliers=0.15, method=method, power=power)
        for method in ("auto", "exact", "local-search", ROUNDING)
        for power in (1, 2)
    ),
    km.RobustKMedian(n_outliers=0, method=ROUNDING, power=2),
    km.RobustKMedian(n_outliers=0.15, method=ROUNDING, allow_extra_center=True),
    *(km.IncrementalKMedian(method="nesting", solver=each) for each in SOLVERS),
    km.IncrementalKMedian(method="mettu-plaxton"),
    km.HierarchicalKMedian(),
    *(km.HierarchicalKMedian(method="nesting", solver=each) for each in SOLVERS[1:]),
    *(
        km.HierarchicalKMedian(method="plaxton", solver=each)
        for each in (*SOLVERS, "mettu-plaxton")
    ),
]


def random_input(rng):
    """Return X, the parameters that go with it, and the number of candidates."""
    n, style = int(rng.integers(8, 20)), rng.integers(6)
    if style == 0:
        return rng.random((n, 2)), {}, n
    if style == 1:  # whole costs, ties and copies
        return rng.integers(0, 4, (n, 2)) * 1.0, {"metric": "manhattan"}, n
    if style == 2:  # fractional LPs
        costs = squareform(rng.choice([1.0, 2.0], n * (n - 1) // 2, p=[0.3, 0.7]))
        return costs, {"metric": "precomputed"}, n
    if style == 3:  # an optimum that may be 0
        sites = rng.random((n, 1))
        return sites[rng.integers(4, size=n)], {"candidates": sites}, n
    costs = rng.integers(0, 30, (n + 5, n)) + rng.choice([0, 1]) * rng.random((n + 5, n))
    if style == 5:
        costs[:, 1:][rng.random((n + 5, n - 1)) < 0.3] = np.inf
    return costs, {"metric": "cost_matrix"}, n


def centers(estimator, seed, cost_unit, weight_unit):
    rng = np.random.default_rng(seed)
    X, params, m = random_input(rng)
    weights = rng.integers(1, 4, len(X)) + rng.choice([0, 1]) * rng.random(len(X))
    prices, k = (rng.integers(1, 6, m) + rng.choice([0, 1]) * rng.random(m), rng.integers(2, 6))
    params |= {"n_clusters": int(k), "random_state": seed, "budget": 3.5 * k}
    if "candidates" in params:
        params["candidates"] = params["candidates"] * cost_unit
    if isinstance(estimator, km.MatroidMedian):
        params |= {"groups": np.arange(m) % 3, "quotas": 1}
    params["opening_cost"] = prices * (
        1 if hasattr(estimator, "budget") else cost_unit * weight_unit
    )
    known = estimator.get_params()
    model = clone(estimator).set_params(
        **{name: params[name] for name in params if name in known}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are fewer distinct")
        try:
            model.fit(X * cost_unit, sample_weight=weights * weight_unit)
        except ValueError as error:
            assert "is left unserved" in str(error)
            return None
    return [
        *getattr(model, "ordering_", model.medoid_indices_),
        *getattr(model, "parents_", ()),
    ]


@pytest.mark.sweep(11)
@pytest.mark.parametrize("estimator", METHODS, ids=repr)
@n_examples(5)
@example(1027, 10, -43)  # an odd power, which square roots do not carry exactly
@given(seeds, st.sampled_from([-41, -6, 0, 1, 30]), st.sampled_from([-35, -6, 1, 22]))
def test_powers_of_two_change_no_center(estimator, seed, for_costs, for_weights):
    scaled = centers(estimator, seed, 2.0**for_costs, 2.0**for_weights)
    assert scaled == centers(estimator, seed, 1, 1)


@pytest.mark.parametrize(
    ("n", "width", "metric"),
    slow_after(
        1,
        [
            (900, 40, "euclidean"),
            (900, 40, "manhattan"),
            (700, 3, "precomputed"),
            (2000, 2, "euclidean"),
        ],
    ),
)
@pytest.mark.parametrize("is_large", [False, True])
def test_codes_and_coresets_have_no_unit(n, width, metric, is_large, request):
    if is_large:
        request.getfixturevalue("small_is_large")
    rng = np.random.default_rng(0)
    X, weights = rng.integers(0, 300, (n, width)) * 1.0, rng.integers(1, 4, n)
    X = cdist(X, X) if metric == "precomputed" else X
    model = km.KMedian(9, metric=metric, random_state=0)
    plain = clone(model).fit(X, sample_weight=weights)
    model.fit(X / 2**31, sample_weight=weights * 2**9)
    assert_array_equal(model.medoid_indices_, plain.medoid_indices_)
    assert_array_equal(model.lower_bound_, plain.lower_bound_ / 2**22)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_lp_whose_optimum_is_zero(unit):
    sites, clients = unit * col(0, 1, 2, 3, 5, 9), unit * col(0, 1, 5)
    for model in (
        km.CharikarLiRounding(3),
        km.HalfIntegralRounding(3),
        km.MatroidMedian(3, method=ROUNDING),
        km.KnapsackMedian(3, method=ROUNDING),
    ):
        assert model.set_params(candidates=sites).fit(clients).inertia_ == 0
    model = km.RobustKMedian(1, n_outliers=3, power=2, method=ROUNDING, allow_extra_center=True)
    assert model.fit(unit * col(0, 1e-5), sample_weight=[1, 4]).inertia_ == 0


@pytest.mark.parametrize(("outliers", "power"), [(0, 1), (0, 2), (2, 1), (2, 2)])
def test_the_same_guesses_survive_in_any_unit(outliers, power):
    points = np.random.default_rng(3).random((25, 2))
    known = km.KMedian(4, random_state=0).fit(points).medoid_indices_

    def guesses(length, weight):
        distances, weights = length * cdist(points, points), np.full(25, weight)
        plain, problem = (
            matrix_problem(
                costs, weights, clients_are_candidates=True, outlier_weight=outliers * weight
            )
            for costs in (distances, distances**power)
        )
        found = strengthened_instances(
            problem, plain, Cardinality(4), power, known, np.arange(25), Control()
        )
        return [
            (list(each.copies.candidates), list(each.copies.pair_clients)) for each in found
        ]

    expected = guesses(1, 1.0)
    assert len(expected) >= 2
    assert guesses(1, 1 / 64) == guesses(1 / 64, 1.0) == guesses(512, 8.0) == expected


@pytest.mark.parametrize("unit", [1, 2.0**-70, 2.0**70])
def test_granularity(unit):
    assert granularity(unit * np.array([0, 12, -40, 2**40])) == 4 * unit
    assert granularity(unit * 8, unit * 1.5) == unit / 2
    assert granularity(unit / 3) == 0 and granularity(0, 0) == np.inf
    assert common_divisor(unit * np.array([0, 150.0, 1000])) == 50 * unit
    assert common_divisor(unit * np.array([1 / 3, 1])) == common_divisor(np.zeros(2)) == 0


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(6))
def test_bounds_round_up_to_the_granularity_and_no_further(dtype, seed):
    rng = np.random.default_rng(seed)
    costs, weights = (
        (rng.integers(0, 40, (14, 9)) / 8).astype(dtype),
        rng.integers(1, 4, 14) * 4.0,
    )
    bound = km.lower_bound(costs, 3, metric="cost_matrix", sample_weight=weights)
    assert bound % 0.5 == 0 and 0 < bound <= optimum(costs, 3, weights)


def test_a_budget_is_rounded_down_to_what_whole_opening_costs_can_spend():
    def opened(prices, budget):
        rule = Budget(np.array(prices, float), budget)
        return rule.choose(np.ones(3), np.empty(0, int)) @ prices

    assert opened([2, 3, 4], 5.9) == 5
    assert opened([200, 300, 400], 599) == 500
    assert opened([2, 3, 4], 0.1 * 3 * 10 - 1e-15) == 3
    assert opened([2, 3, 1 / 3], 4.9) == pytest.approx(4.9)
    # With 2.9 to spend, the LP would buy nine tenths of a third centre.
    model = km.KnapsackMedian(2.9, opening_cost=[1, 1, 1, 2], method=ROUNDING)
    assert model.fit(col(0, 10, 20, 30)).lower_bound_ == pytest.approx(20)


@pytest.mark.parametrize("price", [0.05, 0.1, 0.2, 0.7, 1.1])
def test_decimal_opening_costs_keep_their_allowance_for_rounding(price):
    """Some have a last bit of 0, and so look like exact multiples of themselves."""
    for k in range(1, 9):
        for fixed in (None, range(k - 1)):
            model = km.KnapsackMedian(
                round(k * price, 2), opening_cost=price, fixed_centers=fixed
            )
            assert model.fit(col(*range(k))).inertia_ == 0


@pytest.mark.parametrize("dear", [1e5, 1e7, 1e9, 1e11])
def test_opening_costs_of_very_different_sizes(dear):
    model = km.KnapsackMedian(dear + 1, opening_cost=[dear, 1, 1], method=ROUNDING)
    assert model.fit(col(0, 1, 3)).inertia_ == 1


@pytest.mark.parametrize("dear", [1e7, 3e8])
def test_an_opening_just_short_of_whole_stays_feasible(dear):
    problem, rule = (
        matrix_problem(cdist(*[col(0, 1, 3)] * 2)),
        Budget(np.array([dear, 1, 1]), dear + 1),
    )
    lp = solve_lp(problem, rule, np.array([1, 2]), Control())
    rounding = Rounding(
        natural_instance(problem, rule, lp), 1, np.random.default_rng(0), Control()
    )
    assert 2 in rounding.run().whole


@pytest.mark.parametrize("model", [km.KnapsackMedian(2), km.RobustKMedian(2)], ids=repr)
def test_a_guess_whose_lp_fails_is_skipped(model, monkeypatch):
    def failing_once(function):
        calls = iter([True])

        def wrapper(*arguments):
            if next(calls, False):
                raise SolverError
            return function(*arguments)

        return wrapper

    for owner, name in ((sparsification, "solve_strong_lp"), (Rounding, "run")):
        monkeypatch.setattr(owner, name, failing_once(getattr(owner, name)))
    model = clone(model).set_params(method=ROUNDING).fit(col(0, 1, 2, 10, 11, 12))
    assert list(model.medoid_indices_) == [1, 4]


@pytest.mark.parametrize("method", ["exact", "auto", "local-search", ROUNDING])
@pytest.mark.parametrize("sliver", [1e-5, 1e-8, 1e-11])
def test_outliers_cannot_leave_a_sliver_on_a_forbidden_pair(method, sliver):
    model = km.RobustKMedian(1, n_outliers=1, method=method, metric="cost_matrix")
    model.fit([[np.inf, 1], [0, 1]], sample_weight=[1 + sliver, 1])
    assert model.inertia_ == pytest.approx(1 + sliver, rel=1e-13)


@pytest.mark.parametrize("metric", ["euclidean", lambda a, b: abs(a - b).sum()])
def test_mettu_plaxton_uses_the_distances_between_rows(metric):
    X, weights = (col(*np.linspace(0, 0.001, 1000), 29, 59), np.r_[np.ones(1000), 5000, 1])
    if callable(metric):  # fewer rows, of the same weight and mean
        X, weights = col(0, 0.001, 29, 59), [500, 500, 5000, 1]
    params = {"candidates": col(-1, 29, 59), "metric": metric}
    for model in (
        km.IncrementalKMedian(2, method="mettu-plaxton", **params),
        km.HierarchicalKMedian(2, method="plaxton", solver="mettu-plaxton", **params),
    ):
        assert model.fit(X, sample_weight=weights).inertia_ == pytest.approx(1030.5)


def test_mettu_plaxton_with_a_function_that_takes_no_two_rows():
    table = np.array([[1.0, 5], [2, 5], [7, 1], [9, 1]])
    model = km.IncrementalKMedian(
        2, method="mettu-plaxton", metric=lambda j, i: table[j, i], candidates=[0, 1]
    )
    assert model.fit([0, 1, 2, 3]).inertia_ == 5


def test_mettu_plaxton_refuses_too_many_rows():
    model = km.IncrementalKMedian(2, method="mettu-plaxton", candidates=col(0, 1))
    with pytest.raises(ValueError, match='at most 300000. Use method="auto"'):
        model.fit(np.arange(300_001.0)[:, None])
