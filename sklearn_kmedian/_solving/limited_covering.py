"""Covering under capacities: size limits, with one more centre for those who go unserved."""

import re

import numpy as np
from numpy.typing import NDArray

from .._algorithms.capacity.flow import allocate
from .._algorithms.search.seeding import kmedoids_plusplus
from .._inputs.size_limits import IMPOSSIBLE, require_capacity
from .._inputs.task import Task
from .._problem.allocation import Allocation
from .._problem.assignment import Assignment
from .._problem.coverage import Reach
from .._problem.granularity import power_of_two_below
from .._problem.problem import Problem, Solution
from .._problem.rules import Cardinality, OpeningCosts, Rule
from .covering import share_of_left_out
from .limited import Effort, search_within_limits

#: In the first search, going unserved costs about so many longest trips. More would serve more
#: weight at once, but leave the annealing too cold to move a centre.
_FIRST_PENALTY = 4


def cover_most_within_limits(
    task: Task, reach: Reach, unit: float, k: int, is_exact: bool, tol: float
) -> tuple[Solution, Assignment]:
    """Return what `cover_most` does, and the pairs in use."""
    whole, rule = reach.whole, Cardinality(k + 1)
    weights, overflow = whole.weights, whole.n_candidates

    def left_out(found: Allocation) -> float:
        return float(weights[found.assigned_centers() == overflow].sum())

    def rank(found: Allocation) -> tuple[float, float]:
        is_served = found.assigned_centers() != overflow
        return left_out(found), float(np.sum(is_served * weights * found.usage.client_costs()))

    seeds = kmedoids_plusplus(reach.trips(), k, task.rng, task.control)
    paid = whole.client_costs(seeds)
    longest = (
        paid[paid <= reach.longest].max(initial=0) if reach.radius == np.inf else reach.longest
    )
    penalty = power_of_two_below(2 * _FIRST_PENALTY * (longest or reach.longest or 1.0))
    first = reach.with_overflow(penalty, is_flat=False)
    start = np.append(seeds, overflow)
    best = search_within_limits(task, first, rule, unit, start, Effort(1e-4))[0]
    bound = _least_left_out(whole, k)
    share = share_of_left_out(tol, whole, left_out(best))
    if bound < (1 - share) * left_out(best) and not task.control.expired():
        del first
        flat = reach.with_overflow(1.0, is_flat=True)
        effort = Effort(share, is_exact, certify=not flat.source.traits.fetches_lists)
        most, proven = search_within_limits(task, flat, rule, unit, _in(flat, best), effort)
        bound = float(np.fmax(bound, proven))
        if left_out(most) < left_out(best):
            del flat
            trips = reach.with_overflow(reach.high_penalty, is_flat=False)
            flow = _in(trips, most)
            found, _ = search_within_limits(task, trips, rule, unit, flow, Effort(0))
            best = min(_in(trips, most, reallocates=False), found, key=rank)
    homes, paid = best.assigned_centers(), best.usage.client_costs()
    served = np.flatnonzero(homes != overflow)
    usage = Assignment(served, homes[served], paid[served], np.ones(len(served)), len(homes))
    return Solution(best.centers[:-1], lower_bound=bound), usage


def cover_all_within_limits(
    task: Task, reach: Reach, unit: float, is_exact: bool, tol: float
) -> tuple[Solution, Assignment]:
    """Return what `cover_all` does, and the pairs in use."""
    whole, m = reach.whole, reach.whole.n_candidates
    limits = whole.size_limits
    flat = reach.flat(power_of_two_below(4 * m / whole.weights.min())).accelerated()
    effort = Effort(tol, is_exact, certify=not flat.source.traits.fetches_lists)
    try:
        require_capacity(limits, unit, None, whole.fixed, task.reduction.client_ids)
        rule: Rule = OpeningCosts(np.ones(m))
        fewest, proven = search_within_limits(task, flat, rule, unit, None, effort)
    except ValueError as error:
        if not str(error).startswith(IMPOSSIBLE):
            raise
        cause = re.split(" (?:Raise|Loosen) ", str(error))[0]  # that advice is for k-median
        raise ValueError(
            f"{cause} Raise size_max, or give n_clusters a number to serve as much as fits."
        ) from None
    del flat
    trips, rule = reach.trips().accelerated(), Cardinality(len(fewest.centers))
    best = search_within_limits(task, trips, rule, unit, _in(trips, fewest), Effort(1e-4))[0]
    held = np.cumsum(_capacities(whole)) + limits.slack * m
    by_counting = max(1 + np.searchsorted(held, limits.demands.sum()), len(whole.fixed))
    return Solution(best.centers, lower_bound=np.fmax(by_counting, proven)), best.usage


def _in(problem: Problem, found: Allocation, reallocates: bool = True) -> Allocation:
    """Return an allocation as another problem on the same pairs values it."""
    rule = Cardinality(len(found.centers))
    if problem.size_limits.is_flow and reallocates:
        return allocate(problem, rule, found.centers)
    return Allocation.of_homes(problem, rule, found.centers, found.assigned_centers())


def _capacities(problem: Problem) -> NDArray:
    """Return those of the fixed centres, and then the others' from the largest down."""
    high = problem.size_limits.high
    return np.append(high[problem.fixed], -np.sort(-high[problem.closed(problem.fixed)]))


def _least_left_out(problem: Problem, k: int) -> float:
    """Return the weight that k centres leave out even if rows are split and all in reach."""
    limits, weights = problem.size_limits, problem.weights
    excess = limits.demands.sum() - _capacities(problem)[:k].sum() - k * limits.slack
    filling = np.flatnonzero(limits.demands)
    order = filling[np.argsort(weights[filling] / limits.demands[filling])]
    demands, lost = (np.append(0, np.cumsum(each[order])) for each in (limits.demands, weights))
    return float(np.interp(excess, demands, lost))
