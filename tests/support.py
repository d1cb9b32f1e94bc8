"""Plain references and small instances for the tests."""

from functools import cache
from importlib import import_module
from itertools import combinations
from unittest import mock

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist, squareform
from sklearn.base import clone

from sklearn_kmedian import (
    CapacitatedKMedian,
    CharikarLiRounding,
    FacilityLocation,
    GreedyKMedian,
    HalfIntegralRounding,
    HierarchicalKMedian,
    IncrementalKMedian,
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    KnapsackMedian,
    MatroidMedian,
    MaximalCovering,
    PrimalDualKMedian,
    RobustKMedian,
    SampledGreedyKMedian,
    SilhouetteKMedian,
    kmedian_path,
    lower_bound,
)
from sklearn_kmedian._algorithms.proofs.lp_optimum import solve_kmedian_lp
from sklearn_kmedian._costs.stored.matrix import MatrixSource
from sklearn_kmedian._inputs.metrics.registry import describe
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.duals import Goal
from sklearn_kmedian._problem.problem import Problem
from sklearn_kmedian.dask import DaskKMedian
from sklearn_kmedian.datasets import load_orlib
from sklearn_kmedian.metrics import medoid_silhouette_score
from sklearn_kmedian.plotting import CostCurveDisplay

# Hypothesis mixes the source's own integers into its draws, so any edit would change them.
seeds = st.binary(min_size=4, max_size=4).map(lambda word: int.from_bytes(word) >> 1)
#: What a property test tries under --thorough, unless it asks for another number.
ALL_EXAMPLES = 40


def n_examples(count):
    """Ask for so many examples under --thorough, and for the usual share otherwise."""
    return settings(max_examples=max(2, count * settings().max_examples // ALL_EXAMPLES))


def slow_after(count, cases):
    """Leave all but the first few cases of a sweep to --thorough."""
    cases = [each if isinstance(each, tuple) else (each,) for each in cases]
    return [
        pytest.param(*each, marks=[pytest.mark.slow] * (at >= count))
        for at, each in enumerate(cases)
    ]


def point_source(clients, sites, metric, params, n_jobs):
    return describe(metric).source(clients, sites, params, n_jobs)


def col(*values):
    return np.array(values, float).reshape(-1, 1)


SIX = col(0, 1, 2, 10, 11, 12)
TRI = 1 - np.kron(np.eye(2), [[1, 1, 0], [0, 1, 1], [1, 0, 1]])

#: Every estimator, once for each algorithm behind it.
VARIANTS = [
    KMedian(),
    KMedianExact(),
    KMedianLocalSearch(),
    KMedianLocalSearch(swap_size=2, init="build"),
    GreedyKMedian(),
    GreedyKMedian(method="reverse"),
    CharikarLiRounding(),
    HalfIntegralRounding(),
    PrimalDualKMedian(),
    PrimalDualKMedian(method="dual-fitting"),
    SampledGreedyKMedian(n_init=3),
    RobustKMedian(n_outliers=0),
    MatroidMedian(method="iterative-rounding"),
    KnapsackMedian(),
    IncrementalKMedian(max_clusters=20),
    HierarchicalKMedian(method="nesting"),
    CapacitatedKMedian(),
    MaximalCovering(),
    FacilityLocation(),
    FacilityLocation(method="jain-vazirani"),
    SilhouetteKMedian(),
]


def _fit(estimator, X, sample_weight=None, **params):
    return clone(estimator).set_params(**params).fit(X, sample_weight=sample_weight)


def _curve(X, sample_weight=None, **params):
    display = CostCurveDisplay.from_estimator(
        KMedian(**params),
        X,
        n_clusters=[2],
        sample_weight=sample_weight,
        ax=mock.Mock(**{"plot.return_value": [mock.Mock()]}),
    )
    return display.inertias[0]


def _ways_in():
    """Every public way in for X, as a function of X, weights and the metric's parameters.

    Each asks for two centres, and returns a number that depends on the input.
    """
    classes = {type(each): clone(each) for each in [*VARIANTS, DaskKMedian()][::-1]}
    settings = {"n_clusters": 2, "budget": 2, "random_state": 0}
    classes[SilhouetteKMedian].set_params(max_clusters=2)
    ways = {}
    for kind, model in classes.items():
        model.set_params(**{key: settings[key] for key in settings.keys() & model.get_params()})
        ways[kind.__name__] = lambda X, model=model, **rest: _fit(model, X, **rest).inertia_
    return ways | {
        "lower_bound": lambda X, **rest: lower_bound(X, 2, **rest),
        "kmedian_path": lambda X, **rest: kmedian_path(X, [2], random_state=0, **rest).inertias[
            0
        ],
        "silhouette": lambda X, **rest: medoid_silhouette_score(X, [0, 1], **rest),
        "CostCurveDisplay": _curve,
    }


WAYS_IN = _ways_in()


def is_optimizer(estimator):
    """Whether it should reach the optimum of a tiny, easy instance."""
    if hasattr(
        estimator, "max_clusters"
    ):  # it trades one k against others, or ignores the cost
        return False
    optimizers = KMedian | KMedianExact | KMedianLocalSearch
    return isinstance(estimator, optimizers) or getattr(estimator, "method", "") == "auto"


def cost_of(costs, centers, weights=None):
    paid = np.asarray(costs, float)[:, list(centers)].min(axis=1)
    if weights is None:
        return paid.sum()
    return (paid[weights > 0] * weights[weights > 0]).sum()


def optimum(costs, k, weights=None, fixed=()):
    free = [i for i in range(costs.shape[1]) if i not in fixed]
    return min(
        cost_of(costs, [*fixed, *rest], weights) for rest in combinations(free, k - len(fixed))
    )


def full_model(
    costs, weights, limits=(), *, opening_costs=0, outliers=0, fixed=(), integer=False
):
    """SciPy's optimum of the textbook model; `limits` holds (coefficients, most)."""
    n, m = costs.shape
    served = sparse.hstack([sparse.kron(sparse.eye(n), np.ones((1, m))), np.zeros((n, m))])
    linked = sparse.hstack([sparse.eye(n * m), -sparse.kron(np.ones((n, 1)), sparse.eye(m))])
    constraints = [
        LinearConstraint(served, 0 if outliers else 1, 1),
        LinearConstraint(linked, ub=0),
        LinearConstraint((served.T @ weights)[None], lb=weights.sum() - outliers - 1e-12),
        *(LinearConstraint(np.append(np.zeros(n * m), row), ub=most) for row, most in limits),
    ]
    low = np.zeros(n * m + m)
    low[n * m + np.array(fixed, int)] = 1
    result = milp(
        np.append(weights[:, None] * costs, np.broadcast_to(opening_costs, m)),
        constraints=constraints,
        integrality=np.append(np.zeros(n * m), np.full(m, int(integer))),
        bounds=Bounds(low, 1),
        options={"mip_rel_gap": 0},
    )
    assert result.success
    return result.fun


def best_neighbor(costs, centers, weights=None, swap_size=1, fixed=()):
    """The least cost within `swap_size` exchanges, by trying them all."""
    centers = set(centers)
    closed = set(range(costs.shape[1])) - centers
    return min(
        cost_of(costs, centers - set(leaving) | set(entering), weights)
        for size in range(swap_size + 1)
        for leaving in combinations(centers - set(fixed), size)
        for entering in combinations(closed, size)
    )


def random_costs(rng, n, m):
    """An asymmetric matrix: smooth, full of ties, or spread over many magnitudes."""
    style = rng.integers(3)
    if style == 0:
        return rng.random((n, m))
    if style == 1:
        return rng.integers(0, 4, (n, m)).astype(float)
    return 10 ** rng.uniform(-6, 6, (n, m))


def wide_costs(rng, n, m):
    """Costs over up to 18 orders of magnitude: evenly, or small ones among some dear ones."""
    digits, style = rng.integers(1, 19), rng.integers(4)
    if style == 0:
        return 10 ** rng.uniform(-digits / 2, digits / 2, (n, m))
    costs = 1.0 * rng.integers(0, 9, (n, m)) if rng.random() < 0.5 else rng.random((n, m))
    if style == 1:
        return np.where(rng.random((n, m)) < 0.4, 10.0**digits, costs)
    if style == 2:  # two groups that lie far apart
        return costs + 10.0**digits * (rng.integers(2, size=(n, 1)) != rng.integers(2, size=m))
    return costs + 10.0**digits * (rng.random((n, 1)) < 0.3)  # rows that are far from all


def fit_unclipped(model, *arguments, **keywords):
    """Fit, and return every bound on the optimum as it was before the cost could clip it."""
    seen, tightened, set_bound = [], Goal.tightened, type(model)._set_bound
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Goal, "tightened", lambda *given: seen.append(tightened(*given)) or seen[-1]
        )
        patch.setattr(
            type(model), "_set_bound", lambda *given: seen.append(given[1]) or set_bound(*given)
        )
        model.fit(*arguments, **keywords)
    return np.array(seen)


def random_graph(rng, n):
    """Chains, junctions, loops and edges of length 0; one-way or not, connected or not."""
    lengths = np.full((n, n), np.inf)
    path, n_more = rng.permutation(n), int(n * rng.choice([0.1, 0.5, 2]))
    tails = np.append(path[:-1], rng.integers(n, size=n_more))
    heads = np.append(path[1:], rng.integers(n, size=n_more))
    lengths[tails, heads] = rng.integers(0, 4, len(tails)) + rng.choice([0, 1]) * rng.random(
        len(tails)
    )
    lengths[rng.random((n, n)) < rng.choice([0, 0.15])] = np.inf
    two_way = rng.random((n, n)) < rng.choice([0.5, 1, 1])
    return allowed_pairs(np.where(two_way, np.minimum(lengths, lengths.T), lengths))


def allowed_pairs(costs):
    """The finite entries as a sparse matrix, zeros included."""
    places = tuple(part.astype(np.int32) for part in np.nonzero(np.isfinite(costs)))
    return sparse.csr_array((costs[places], places), costs.shape)


def streets(side, seed=0):
    """A square grid of two-way streets."""
    nodes = np.arange(side * side).reshape(side, side)
    tails, heads = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    lengths = np.random.default_rng(seed).uniform(0.5, 1.5, len(tails))
    one_way = sparse.csr_array((lengths, (tails, heads)), (side * side, side * side))
    return one_way + one_way.T


def cut_off(seed, n_clients=1500, n_sites=150, longest=19):
    """Costs in the plane with a longest allowed trip, and weights."""
    rng = np.random.default_rng(seed)
    costs = 100 * cdist(rng.random((n_clients, 2)), rng.random((n_sites, 2)))
    return np.where(costs > longest, np.inf, costs), rng.integers(1, 500, n_clients)


def awkward_points(rng, n, width):
    """Rows with a large offset, tight far clusters, near copies, or a far outlier."""
    X = rng.normal(size=(n, width)) * 10 ** rng.uniform(-rng.choice([0, 6]), 0, width)
    if rng.random() < 0.5:
        X += 10.0 ** rng.integers(1, 8) * rng.normal(size=(3, width))[rng.integers(3, size=n)]
    if rng.random() < 0.5:
        X[1::3] = X[: len(X[1::3])] + rng.choice([0, 1e-9, 1e-4]) * rng.normal(size=width)
    if rng.random() < 0.3:
        X[-1] *= 10.0 ** rng.integers(2, 25)
    return (X + rng.choice([0, 1e9])) * 10.0 ** rng.choice([0, -60, 12])


def random_weights(rng, n):
    return np.ones(n) if rng.random() < 0.3 else rng.uniform(0.1, 5, n)


@cache
def fractional_case(seed):
    """Metric costs, weights, k and an LP optimum that is not integral."""
    rng = np.random.default_rng(seed)
    while True:
        # Any costs in [1, 2] are metric, and so are those in [1, 3] across two sides.
        n, k = rng.integers(10, 15), rng.integers(2, 6)
        if seed % 2:
            costs = np.where(rng.random((n + 10, n)) < 0.25, 1.0, 3.0)
        else:
            costs = squareform(np.where(rng.random(n * (n - 1) // 2) < 0.3, 1.0, 2.0))
        if seed % 4 > 1:  # distant parts, so that filtering keeps several clients
            part = costs[:, :5] if seed % 2 else costs[:5, :5]
            costs, k = block_diag(*[part - 9] * 3) + 9, k + 2
        weights = random_weights(rng, len(costs))
        problem = matrix_problem(costs, weights, clients_are_candidates=not seed % 2)
        opening = solve_kmedian_lp(problem, k, Control()).opening
        if not np.isin(opening, (0, 1)).all():
            return problem, costs, k, opening


def matrix_problem(costs, weights=None, **fields):
    weights = np.ones(len(costs)) if weights is None else weights
    return Problem(MatrixSource(costs), weights, **fields)


@cache
def orlib(public_data, number):
    """Return the distances, k and the published optimum of one OR-Library file."""
    folder = public_data / "orlib"
    instance = load_orlib(folder / f"pmed{number}.txt")
    words = (folder / "pmedopt.txt").read_text().split()
    best = float(words[words.index(f"pmed{number}") + 1])
    return instance.distances, instance.n_clusters, best


def public_objects():
    """Everything that the package exports, by its public path."""
    names = ["", ".compat", ".dask", ".datasets", ".metrics", ".plotting", ".tables"]
    modules = [import_module(f"sklearn_kmedian{name}") for name in names]
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in module.__all__
        if callable(getattr(module, name))
    }
