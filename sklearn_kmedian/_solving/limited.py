"""From CapacitatedKMedian's request to its centres and the assignment of its clients."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._algorithms.capacity.first_fit import NoFit
from .._algorithms.capacity.limited_search import LimitedSearch
from .._algorithms.capacity.total_capacity import large_enough
from .._algorithms.large.plan import Purpose, plan
from .._algorithms.large.solve import solve_kmedian
from .._algorithms.search.seeding import fill_at_random, kmedoids_plusplus
from .._algorithms.search.starts_under_rules import facility_start
from .._algorithms.search.swap_search import swap_search
from .._inputs.size_limits import IMPOSSIBLE, SERVE_MOST
from .._inputs.task import Task
from .._problem.allocation import Allocation
from .._problem.assignment import Assignment
from .._problem.control import OutOfTime
from .._problem.problem import Problem, Solution
from .._problem.rules import Cardinality, OpeningCosts, Rule
from .full_service import DEFAULT_SECONDS, cover_clock, full_service
from .limited_problem import Request, limited_problem
from .methods import auto_or_exact
from .starts import initial_centers

#: Beyond this, a proof without a time limit is refused.
_MAX_EXACT_PAIRS = 25 * 10**6
#: Where a min-cost flow solves the assignment, "auto" too runs branch and bound on problems of
#: up to this many pairs. The limit on nodes trades proofs for time.
_AUTO_TREE_PAIRS, _AUTO_TREE_NODES = 10**4, 40
#: A row with demand but no weight would drop out of the problem, so it gets this share of the
#: least weight. What it then pays is taken off the bound, and is negligible unless the costs
#: span over 30 orders of magnitude.
_TINY_SHARE = 2.0**-140


class Effort(NamedTuple):
    """How far a search under size limits goes."""

    tol: float
    is_exact: bool = False
    #: Whether even a large input gets a bound.
    certify: bool = False
    #: Whether it goes on until `max_time` while it sees a gap.
    uses_all_time: bool = False


def with_tiny_weights(task: Task, demands: NDArray) -> Task:
    """Return the task, or a copy in which all rows with demand have weight."""
    is_weightless = (task.weights == 0) & (demands > 0)
    if not is_weightless.any():
        return task
    least = task.weights[task.weights > 0].min()
    return replace(task, weights=task.weights + is_weightless * _TINY_SHARE * least)


def solve_request(task: Task, request: Request) -> tuple[Solution, Assignment | None]:
    """Return the centres, and the shares unless every row goes to its nearest."""
    if (searched := with_tiny_weights(task, request.demands)) is task:
        return _solve(task, request)
    least = task.weights[task.weights > 0].min()
    # Such a row can force a centre open, which only the bound under limits accounts for.
    solution, usage = (_solve_limited if searched.forbids_pairs else _solve)(searched, request)
    task.reduction, problem = searched.reduction, searched.reduction.problem
    # A tiny weight that merged into an equal row's real one is lost in rounding.
    excess = _most_paid_by(problem, problem.weights < least / 2)
    return replace(solution, lower_bound=solution.lower_bound - excess), usage


def _solve(task: Task, request: Request) -> tuple[Solution, Assignment | None]:
    has_limits = request.low.any() or request.high.min() < request.demands.sum()
    if not has_limits and (request.k is None or request.opening_costs is None):
        return _solve_unlimited(task, request), None
    return _solve_limited(task, request)


def _most_paid_by(problem: Problem, is_counted: NDArray) -> float:
    most = np.zeros(problem.n_clients)
    if is_counted.any():
        radii = np.where(is_counted, np.inf, 0)
        for lists in problem.neighbors_in_parts(radii, np.arange(problem.n_candidates)):
            np.maximum.at(most, lists.clients, lists.costs)
    return float(np.sum(problem.weights * most))


def _solve_unlimited(task: Task, request: Request) -> Solution:
    """Do as KMedian, KMedianExact or FacilityLocation would."""
    costs, tol = request.opening_costs, request.tol
    method = "exact" if request.is_exact else "auto"
    if costs is not None:
        problem = task.build_problem(1, keep_copies=np.ptp(costs) > 0, other_costs=costs.sum())
        rule = OpeningCosts(costs[task.reduction.candidate_ids])
        start = facility_start(problem, rule.costs, task.rng, task.control)
        return auto_or_exact(task, problem, rule, start, method, request.certify, tol)
    k = task.check_n_clusters(request.k)
    problem = task.build_problem(k)
    start = initial_centers("k-medoids++", k, task, plan(problem, k, request.certify))
    if request.is_exact:
        best = auto_or_exact(task, problem, Cardinality(k), start, method, request.certify, tol)
        return replace(best, centers=fill_at_random(problem, best.centers, k, task.rng))
    start, control = full_service(task, problem, Cardinality(k), start), task.control
    max_iter = np.inf if control.remaining() < np.inf else None
    return solve_kmedian(
        problem, start, task.rng, control, tol=tol, max_iter=max_iter, certify=request.certify
    )


def _solve_limited(task: Task, request: Request) -> tuple[Solution, Assignment]:
    if request.k is not None:
        task.check_n_clusters(request.k)
    problem, rule, unit = limited_problem(task, request)
    effort = Effort(
        request.tol, request.is_exact, request.certify is True, not request.is_exact
    )
    best, bound = search_within_limits(task, problem, rule, unit, None, effort)
    return Solution(best.centers, best.cost, bound), best.usage


def search_within_limits(
    task: Task,
    problem: Problem,
    rule: Rule,
    unit: float,
    start: NDArray | Allocation | None,
    effort: Effort,
) -> tuple[Allocation, float]:
    """Return an allocation and a bound or NaN, from nothing, from centres or from another."""
    is_exact = effort.is_exact
    if is_exact and not task.control.has_limit:
        problem.require_pairs(
            _MAX_EXACT_PAIRS, 'method="exact" without max_time', 'method="auto"'
        )
    patience = task.control if is_exact else cover_clock(task)
    search = LimitedSearch(problem, rule, effort.tol, task.rng, task.control, patience)
    start = _rough_centers(task, problem, rule, is_exact) if start is None else start
    k = len(start.centers if isinstance(start, Allocation) else start)
    is_large = plan(problem, k, purpose=Purpose.LIMITS).is_large
    try:
        if isinstance(start, Allocation):
            search.resume(start, is_large)
        else:
            search.start(start, is_large)
    except NoFit as found:
        raise ValueError(_explain(problem, unit, found.violation)) from None
    except OutOfTime:
        raise ValueError(
            "Time ran out before an assignment within the size limits was found or ruled out; "
            "there may be one. Raise max_time (without it, this search gets "
            f"{DEFAULT_SECONDS:g} seconds), or loosen the limits."
        ) from None
    has_bound = is_exact or effort.certify or not is_large
    if has_bound:
        search.improve(may_go_on=effort.uses_all_time)
    if search.was_hurried and not is_exact:
        task.control.note_timeout()
    is_small = problem.n_clients * problem.n_candidates <= _AUTO_TREE_PAIRS
    if is_exact or (is_small and problem.size_limits.is_flow):
        search.branch(np.inf if is_exact else _AUTO_TREE_NODES)
    best = search.best
    # A large input gets no ascent, and its trivial bound is worth giving only as a proof.
    has_bound |= search.bound >= search.goal.enough(best.cost, tol=0)
    return best, search.bound if has_bound else np.nan


def _rough_centers(task: Task, problem: Problem, rule: Rule, is_exact: bool) -> NDArray:
    """Return centres that serve everyone and lie fairly well, whatever their loads."""
    plain, limits = replace(problem, limits=None), problem.size_limits
    if rule.n_centers is not None:
        k = rule.n_centers
    else:
        opening_costs = rule.opening_costs(problem.n_candidates)
        k = len(facility_start(plain, opening_costs, task.rng, task.control))
        total = limits.demands.sum()
        k = max(k, int(np.ceil(total / (np.mean(np.minimum(limits.high, total)) or 1))))
        k = min(k, total // limits.low.mean()) if limits.low.any() else k
        k = int(np.clip(k, max(1, len(problem.fixed)), problem.n_candidates))
    sites = np.arange(problem.n_candidates)
    if problem.penalties is None and len(large := large_enough(problem, k)) < len(sites):
        plain, rule, sites = plain.with_candidates(large), rule.subset(large), large
    start = kmedoids_plusplus(plain, k, task.rng, task.control)
    start = full_service(task, plain, rule, start, is_exact=is_exact)
    if plan(problem, k, purpose=Purpose.LIMITS).is_large:
        return sites[start]
    return sites[swap_search(plain, start, task.rng, task.control.muted(), max_iter=3).centers]


def _explain(problem: Problem, unit: float, violation: float) -> str:
    limits = problem.size_limits
    hints = ["Loosen size_min or size_max"] + ["use split=True"] * (not limits.is_split)
    hints += ["allow more pairs"] * (problem.penalties is not None)
    return (
        f"{IMPOSSIBLE}: it is proven that no centres can share the {problem.n_clients} rows, "
        f"whose demands add up to {unit * limits.demands.sum():.10g}. The closest attempt "
        f"missed the limits by {unit * violation:g}. {', or '.join(hints)}."
        + SERVE_MOST
        * (not limits.low.any())
    )
