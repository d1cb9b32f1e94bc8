"""The first flow under size limits, to centres placed by the costs or by the demand."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..large.refinement import medoid_step
from ..search.seeding import fill_at_random, nearest_candidates
from .bisection import bisections
from .greedy_fallback import allocate_in_time
from .sampled import alternate, by_cluster

#: With this many clients per centre, medoid steps move clusters more cheaply than annealing.
_LARGE_CLUSTER = 16
#: Where the nearest centres miss the limits by this share of the demand, a flow to them is slow
#: and ends far dearer than one to a bisection's.
_MOST_VIOLATION = 0.3
#: Each start within this factor of the cheapest gets so many steps, as its first cost says
#: little of where it ends. More steps, or more starts, choose better but take longer.
_RIVAL_FACTOR, _TRIAL_STEPS = 1.1, 4


def first_flow(
    problem: Problem, rule: Rule, rough: NDArray, rng: np.random.Generator, control: Control
) -> tuple[Allocation, bool]:
    """Return the best of some flows, and whether its centres came from a bisection."""
    limits, rough, has_cells = (
        problem.size_limits,
        np.sort(rough),
        problem.source.traits.has_cells,
    )
    loads = np.bincount(problem.source.nearest(rough)[0][:, 0], limits.demands, len(rough))
    is_near = limits.violation(rough, loads) <= _MOST_VIOLATION * limits.demands.sum()
    tries_rough = is_near or not has_cells
    flows = [allocate_in_time(problem, rule, rough, control)] if tries_rough else []
    for clients in _by_demand(problem, rough, rng):
        if flows and control.expired():
            break
        sites = np.union1d(nearest_candidates(problem, clients), problem.fixed)
        centers = fill_at_random(problem, sites, len(rough), rng)
        flows.append(allocate_in_time(problem, rule, centers, control))
    flows = flows or [allocate_in_time(problem, rule, rough, control)]
    is_large, level = problem.n_clients >= _LARGE_CLUSTER * len(rough), min(flows).cost
    for at, flow in enumerate(flows):
        if is_large and flow.cost <= _RIVAL_FACTOR * level:
            flows[at] = alternate(problem, rule, flow, rng, control, _TRIAL_STEPS)
    best = min(range(len(flows)), key=flows.__getitem__)
    found = alternate(problem, rule, flows[best], rng, control) if is_large else flows[best]
    return found, has_cells and best >= tries_rough


def _by_demand(problem: Problem, rough: NDArray, rng: np.random.Generator) -> Iterator[NDArray]:
    """Yield a client for each free centre, with about the same demand around each."""
    count = len(rough) - len(problem.fixed)
    if problem.source.traits.has_cells:
        yield from (cells.middles() for cells in bisections(problem, count))
        return
    order = by_cluster(problem, rough)
    running = np.cumsum(problem.size_limits.demands[order])
    marks = (np.arange(count) + rng.random()) / count * running[-1]
    yield order[np.searchsorted(running, marks)]


def bisected(problem: Problem, rule: Rule, k: int, control: Control) -> Allocation | None:
    """Return the parts of a bisection around their medoids, if they keep the limits."""
    if len(problem.fixed) or not problem.clients_are_candidates:
        return None

    def around(centers: NDArray, labels: NDArray) -> Allocation:
        return Allocation.of_homes(problem, rule, centers, centers[labels])

    tried = []
    for cells in bisections(problem, k):
        tried.append(around(cells.middles(), cells.labels))
        if control.expired():
            break
    if not tried or (best := min(tried)).violation:
        return None
    labels = np.searchsorted(best.centers, best.assigned_centers())
    rng = np.random.default_rng(0)  # so that a time limit alone changes no other draw
    moved = medoid_step(problem, best.centers, labels, np.zeros(len(labels)), rng, Control())
    return min(best, around(moved, labels))
