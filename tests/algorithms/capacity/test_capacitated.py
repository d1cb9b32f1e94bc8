"""CapacitatedKMedian against SciPy's integer programs, enumeration and published optima."""

import csv
import pickle
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from support import (
    allowed_pairs,
    col,
    cut_off,
    n_examples,
    random_graph,
    seeds,
    slow_after,
    streets,
)
from threadpoolctl import threadpool_limits

from sklearn_kmedian import CapacitatedKMedian, FacilityLocation, KMedian, KMedianExact
from sklearn_kmedian._algorithms.capacity import first_fit, limited_search
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian._solving import full_service
from sklearn_kmedian.plotting import ClusterMapDisplay
from sklearn_kmedian.tables import center_report

pytestmark = pytest.mark.filterwarnings("ignore:.*triangle", "ignore:There are fewer distinct")


def textbook(costs, weights, demands, low, high, k, prices=0, split=False, own=False, fixed=()):
    """The optimum of the model with a variable for every pair, or inf."""
    n, m = costs.shape
    eye, none = sparse.eye_array(m), sparse.csr_array((n, m))
    loads, is_allowed = sparse.kron(demands[None], eye), np.isfinite(costs)
    high = np.minimum(high, demands.sum()) * np.ones(m)
    links = sparse.hstack([sparse.eye_array(n * m), -sparse.kron(np.ones((n, 1)), eye)])
    rows = [
        LinearConstraint(
            sparse.hstack([sparse.kron(sparse.eye_array(n), np.ones((1, m))), none]), 1, 1
        ),
        LinearConstraint(links, np.where(np.eye(n, m).ravel() * own, 0, -1), 0),
        LinearConstraint(sparse.hstack([loads, -sparse.diags_array(high)]), ub=0),
        LinearConstraint(sparse.hstack([loads, -sparse.diags_array(low * np.ones(m))]), lb=0),
        LinearConstraint(np.append(np.zeros(n * m), np.ones(m)), k or 1, k or m),
    ]
    result = milp(
        np.append(weights[:, None] * np.where(is_allowed, costs, 0), prices * np.ones(m)),
        constraints=rows,
        integrality=np.append(np.full(n * m, not split), np.ones(m)),
        bounds=Bounds(
            np.append(np.zeros(n * m), np.isin(range(m), fixed)),
            np.append(is_allowed, np.ones(m)),
        ),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert result.status in (0, 2)
    return result.fun if result.success else np.inf


def random_case(seed):
    """X, the estimator's parameters, and the arguments of `textbook`."""
    rng = np.random.default_rng(seed)
    n, kind = rng.integers(5, 12), rng.choice(["points", "sites", "matrix", "pairs", "graph"])
    X, params = rng.integers(0, 6, (n, 2)) + rng.choice([0, 1]) * rng.random((n, 2)), {}
    costs = cdist(X, X)
    if kind == "sites":
        params["candidates"] = rng.uniform(0, 6, (5, 2))
        costs = cdist(X, params["candidates"])
    elif kind == "graph":
        X, params["metric"] = random_graph(rng, n), "graph"
        costs = dijkstra(X)
    elif kind != "points":
        costs, params["metric"] = 1.0 * rng.integers(0, 20, (n, 6)), "cost_matrix"
        costs[rng.random((n, 6)).argsort() < rng.choice([0, 3])] = np.inf
        X = allowed_pairs(costs) if kind == "pairs" else costs
    m, k = costs.shape[1], int(rng.integers(1, 5))
    weights = np.ones(n) if rng.random() < 0.5 else rng.uniform(0.2, 3, n)
    demands = [np.ones(n), weights, 1.0 * rng.integers(0, 7, n), 0.5 * rng.integers(1, 9, n)]
    demands = demands[rng.integers(4)]
    if demands is not weights and demands[-1] and rng.random() < 0.2:
        weights[-1] = 0
    mean, size = demands.sum() / k, None if rng.random() < 0.6 else m
    high = mean * rng.uniform(1, 1.6, size) if rng.random() < 0.85 else np.inf
    low = (
        mean * rng.uniform(0.4, 1, size) if rng.random() < 0.4 or np.all(high == np.inf) else 0
    )
    prices = rng.uniform(0, 8, m) if rng.random() < 0.4 else None
    k = None if prices is not None and rng.random() < 0.6 else k
    split, fixed = bool(rng.random() < 0.35), [0][: rng.random() < 0.25]
    params |= {"n_clusters": k, "size_min": low, "size_max": high, "split": split}
    params |= {"opening_cost": prices, "fixed_centers": fixed, "random_state": seed}
    own = kind in ("points", "graph") and not split
    return (
        X,
        params,
        (
            costs,
            weights,
            demands,
            low,
            high,
            k,
            0 if prices is None else prices,
            split,
            own,
            fixed,
        ),
    )


def check_result(model, costs, weights, demands, low, high, k, prices, split, own, fixed):
    """Recompute all that the model reports from its shares."""
    centers, shares, ones = (
        model.medoid_indices_,
        model.assignment_.toarray(),
        np.ones(costs.shape[1]),
    )
    assert len(set(centers)) == model.n_clusters_ == (k or len(centers)) and set(fixed) <= set(
        centers
    )
    assert_allclose(shares.sum(axis=1), 1)
    assert_array_equal(model.labels_, shares.argmax(axis=1))
    assert (shares >= 0).all() and (split or np.isin(shares, (0, 1)).all())
    assert not own or (model.labels_[centers] == np.arange(len(centers))).all()
    assert_allclose(model.loads_, demands @ shares)
    assert (model.loads_ <= (high * ones)[centers] * (1 + 1e-9)).all()
    assert (model.loads_ >= (low * ones)[centers] * (1 - 1e-9)).all()
    paid = np.where(shares > 0, costs[:, centers], 0)
    assert model.inertia_ == pytest.approx(weights @ (shares * paid).sum(axis=1))
    assert model.total_cost_ == pytest.approx(model.inertia_ + (prices * ones)[centers].sum())


def check_against_scipy(method, seed):
    X, params, case = random_case(seed)
    model, best = CapacitatedKMedian(method=method, **params), textbook(*case)
    if best == np.inf:
        with pytest.raises(
            ValueError, match="^(The size limits cannot be met|Too few centres)"
        ):
            model.fit(X, sample_weight=case[1], demand=case[2])
        return
    check_result(model.fit(X, sample_weight=case[1], demand=case[2]), *case)
    assert model.lower_bound_ - 1e-5 <= best <= model.total_cost_ + 1e-5
    assert model.is_optimal_ or method == "auto"
    assert not model.is_optimal_ or model.total_cost_ == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "exact"])
@n_examples(300)
@given(seed=seeds)
def test_the_bound_and_the_cost_enclose_the_optimum(method, seed):
    check_against_scipy(method, seed)


@n_examples(150)
@given(seed=seeds)
def test_the_tree_and_highs_need_no_annealing(seed, monkeypatch):
    def no_annealing(problem, rule, start, *_):
        return start if problem.size_limits.is_flow else replace(start, violation=np.inf)

    for module in (first_fit, limited_search):
        monkeypatch.setattr(module, "anneal", no_annealing)
    check_against_scipy("exact", seed)


@n_examples(40)
@given(seeds)
def test_against_every_assignment(seed):
    rng = np.random.default_rng(seed)
    X, demands, size = rng.random((7, 2)), rng.integers(1, 6, 7), rng.integers(8, 12)
    costs, labels = cdist(X, X), np.array(list(product(range(3), repeat=7)))
    labels = labels[np.all([(labels == c) @ demands <= size for c in range(3)], axis=0)]
    best = min(
        costs[range(7), np.array(centers)[labels[(labels[:, centers] == range(3)).all(axis=1)]]]
        .sum(axis=1)
        .min(initial=np.inf)
        for centers in combinations(range(7), 3)
    )
    model = CapacitatedKMedian(3, size_max=size, random_state=0)
    if best == np.inf:
        with pytest.raises(ValueError, match="cannot be met"):
            model.fit(X, demand=demands)
    else:
        assert model.fit(X, demand=demands).inertia_ == pytest.approx(best)
        assert model.lower_bound_ <= best * (1 + 1e-12)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", slow_after(1, range(5)))
def test_the_flow_finds_arcs_far_beyond_the_nearest(split, seed):
    rng = np.random.default_rng(seed)
    X, sites = rng.random((240, 2)) ** 3, rng.random((20, 2))  # most must travel far
    weights, demands = rng.uniform(0.5, 2, 240), rng.uniform(0.5, 2, 240) ** split
    low, high = demands.sum() / 20 * np.array([0.9, 1.1])
    model = CapacitatedKMedian(20, size_min=low, size_max=high, split=split, candidates=sites)
    case = cdist(X, sites), weights, demands, low, high, 20, 0, split, False, range(20)
    check_result(model.fit(X, sample_weight=weights, demand=demands), *case)
    assert model.is_optimal_ and model.inertia_ == pytest.approx(textbook(*case))


def test_without_limits_it_is_kmedian():
    X, weights = np.random.default_rng(0).random((300, 3)), np.arange(300) % 4
    for params, twin in [
        ({"n_clusters": 9}, KMedian(9)),
        ({"n_clusters": 9, "size_max": 450}, KMedian(9)),
        ({"n_clusters": 4, "method": "exact"}, KMedianExact(4)),
        ({"n_clusters": None, "opening_cost": 5}, FacilityLocation(5)),
    ]:
        model = CapacitatedKMedian(**params, random_state=1).fit(X, sample_weight=weights)
        twin.set_params(random_state=1).fit(X, sample_weight=weights)
        assert_array_equal(model.labels_, twin.labels_)
        assert (model.inertia_, model.lower_bound_) == (twin.inertia_, twin.lower_bound_)
        assert_array_equal(model.loads_, np.bincount(twin.labels_, weights))


@pytest.mark.parametrize(
    ("params", "demand", "message"),
    [
        ({"size_max": 2}, [1, 1, 2, 1], "total demand is 5, but 2 centres hold at most 4"),
        ({"size_max": 5}, [1, 1, 6, 1], "row 2 has a demand of 6, but no centre .* than 5"),
        ({"size_min": 3}, [1, 1, 2, 1], "2 centres need at least 6, but the total demand is 5"),
        ({"size_max": 3}, [2, 2, 2, 0], "demand is 6, .* at most 4 .*multiples of 2"),
        ({"size_max": 5}, [3, 3, 3, 1], "3 rows have a demand of at least 3, .* at most 2 of"),
        (
            {"size_max": 10},
            [8, 6, 3, 3],
            "it is proven .* add up to 20.* missed the limits by [12]\\.",
        ),
        ({"size_min": 1.2, "size_max": 1.8}, [1, 1, 1, 0], "at most 2"),
        (
            {"size_max": [1, 9, 9, 9], "fixed_centers": [0]},
            [2, 1, 1, 1],
            "fixed centre 0 cannot",
        ),
        (
            {
                "n_clusters": None,
                "opening_cost": 1,
                "size_min": 4,
                "size_max": 5,
                "split": True,
            },
            [1, 1, 2, 3],
            "2 centres, the fewest that will do, need at least 8",
        ),
    ],
)
def test_impossible_limits_are_told_with_the_numbers(params, demand, message):
    with pytest.raises(ValueError, match=f"^The size limits cannot be met: .*{message}"):
        CapacitatedKMedian(2).set_params(**params).fit(col(0, 1, 2, 3), demand=demand)


def test_not_found_in_time_is_not_called_impossible(monkeypatch):
    monkeypatch.setattr(first_fit, "_MOST_COLUMNS", 0)
    monkeypatch.setattr(full_service, "DEFAULT_SECONDS", 0.2)
    for max_time in (None, 0.1):
        with pytest.raises(ValueError, match=r"^Time ran out.*there may be one"):
            model = CapacitatedKMedian(2, size_max=10, max_time=max_time)
            model.fit(col(0, 1, 2, 3), demand=[8, 6, 3, 3])


@pytest.mark.parametrize(
    ("params", "fit", "message"),
    [
        ({"size_min": 3, "size_max": 2}, {}, "size_min=3 is above size_max=2"),
        ({"size_max": [3, 3]}, {}, "one value per candidate"),
        ({"size_max": -1}, {}, "must lie between"),
        ({"size_max": np.nan}, {}, "NaN"),
        ({"size_max": True}, {}, "must be a number"),
        ({"split": "yes"}, {}, "split must be"),
        ({"n_clusters": None}, {}, "needs an opening_cost"),
        ({}, {"demand": [1, 1]}, "demand has shape"),
        ({}, {"demand": [1, 1, -1, 1]}, r"demand\[2\]"),
    ],
)
def test_bad_parameters(params, fit, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CapacitatedKMedian(2).set_params(**params).fit(col(0, 1, 2, 3), **fit)


def test_own_rows_keep_their_places_and_new_rows_have_no_claim():
    X = np.hstack([col(0, 1, 2, 3, 10, 11), np.zeros((6, 1))])
    model = CapacitatedKMedian(2, size_max=3, random_state=0)
    assert model.fit_predict(X).tolist() == model.assign(X).tolist() == [0, 0, 0, 1, 1, 1]
    assert model.predict(X).tolist() == [0, 0, 0, 0, 1, 1]
    assert ClusterMapDisplay.from_estimator(model, X).labels.tolist() == [0, 0, 0, 1, 1, 1]
    assert ClusterMapDisplay.from_estimator(model, X[::-1]).labels.tolist() == [
        1,
        1,
        0,
        0,
        0,
        0,
    ]
    report = center_report(model, X)
    assert report["n_rows"].tolist() == [3, 3] and report["max_cost"].tolist() == [1, 7]
    assert model.assign(X[[0, 2]], demand=[2, 2]).tolist() == [0, 1]
    with pytest.raises(ValueError, match="total demand is 12"):
        model.assign(np.vstack([X, X]))
    shares = model.set_params(split=True).fit(X).assign(X[:1], demand=[4], return_shares=True)
    assert_allclose(shares.toarray(), [[0.75, 0.25]])
    assert_array_equal(pickle.loads(pickle.dumps(model)).assign(X), model.assign(X))


def test_equal_rows_can_part_and_idle_rows_take_no_room():
    model = CapacitatedKMedian(2, size_max=3).fit(
        col(0, 0, 0, 0, 9, 9, 0), sample_weight=[1] * 6 + [0]
    )
    assert model.loads_.tolist() == [3, 3] and model.inertia_ == 9 and model.labels_[6] == 0


@pytest.mark.parametrize("split", [False, True])
def test_units_and_threads_change_nothing(split):
    rng = np.random.default_rng(0)
    X, demands = rng.random((50, 2)), rng.uniform(1, 5, 50)

    def labels(cost, demand):
        model = CapacitatedKMedian(6, size_min=20 * demand, size_max=28 * demand, split=split)
        return model.set_params(random_state=0).fit(cost * X, demand=demand * demands).labels_

    expected = labels(1, 1)
    with threadpool_limits(1):
        assert_array_equal(labels(2.0**-30, 2.0**21), expected)


@pytest.mark.parametrize(
    "name", slow_after(1, ["points", "demands", "graph", "sites", "cut-off", "prices"])
)
def test_large_inputs_stay_near_the_bound(name, monkeypatch):
    rng = np.random.default_rng(0)
    X, demands = rng.normal(size=(900, 2)), np.ones(900)
    params = {"n_clusters": 6, "size_min": 140, "size_max": 160, "random_state": 0}
    if name == "demands":
        demands = rng.dirichlet(np.ones(900)) * 900
    elif name == "graph":
        X, params["metric"] = streets(30), "graph"
    elif name == "sites":
        params["candidates"] = rng.normal(size=(400, 2))
    elif name == "cut-off":
        X, params["metric"] = cut_off(0, 900, 150, 40)[0], "cost_matrix"
    elif name == "prices":
        params |= {"n_clusters": None, "opening_cost": 30}
    monkeypatch.setattr(limited_search, "_WORK", 2e4)
    with imposed(is_slow=True, side=600):
        model = CapacitatedKMedian(**params).fit(X, demand=demands)
    cost = model.total_cost_
    assert np.isnan(model.lower_bound_) and not model.is_optimal_
    assert_allclose(model.loads_, np.bincount(model.labels_, demands))
    assert 140 - 1e-6 <= model.loads_.min() <= model.loads_.max() <= 160 + 1e-6
    assert cost < 1.05 * model.set_params(certify=True).fit(X, demand=demands).lower_bound_


@pytest.mark.parametrize("name", slow_after(1, ["cpmp10", "cpmp15", "cpmp19"]))
def test_published_optima(public_data, name):
    folder = public_data / "capacitated"
    optima = {
        line["file"]: line
        for line in csv.DictReader((folder / "optima.csv").read_text().splitlines())
    }
    table, k = (
        np.loadtxt(folder / f"{name}.txt", skiprows=1),
        int((folder / f"{name}.txt").read_text().split()[1]),
    )
    model = CapacitatedKMedian(k, size_max=table[0, 2], method="exact", metric="precomputed")
    model.set_params(random_state=0).fit(
        np.floor(cdist(table[:, :2], table[:, :2])), demand=table[:, 3]
    )
    assert model.is_optimal_ and model.inertia_ == float(optima[f"{name}.txt"]["best_known"])


def test_a_large_input_finds_its_few_large_sites():
    rng = np.random.default_rng(0)
    X, sizes = rng.random((1500, 2)), np.where(np.arange(1500) < 40, 270, 5)
    on_those = CapacitatedKMedian(6, size_max=270, candidates=X[:40], random_state=0).fit(X)
    with imposed(is_slow=True, side=600):
        model = CapacitatedKMedian(6, size_max=sizes, random_state=0).fit(X)
    assert model.inertia_ < 1.05 * on_those.inertia_


def test_single_precision_demands_lose_no_row():
    X, demands = np.random.default_rng(0).random((30, 2)), np.full(30, 0.1, np.float32)
    model = CapacitatedKMedian(3, size_min=1, size_max=1).fit(X, demand=demands)
    assert np.bincount(model.labels_).tolist() == [10, 10, 10]
