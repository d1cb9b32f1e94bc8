"""Size limits on large inputs: a weighted sample, and alternating flows and medoid steps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.acceleration import accelerated
from ..._kernels.common.labels import by_label
from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..large.client_samples import sample_evenly
from ..large.refinement import Surcharges, medoid_step
from ..large.rounds import until_stalled
from ..search.seeding import nearest_candidates
from .bisection import equal_cells
from .flow import allocate
from .total_capacity import large_enough

_MAX_STEPS = 12


def by_cluster(problem: Problem, centers: NDArray) -> NDArray:
    return by_label(problem.source.nearest(np.sort(centers))[0][:, 0], len(centers))


def sample_problem(
    problem: Problem, rough: NDArray, size: int, rng: np.random.Generator
) -> tuple[Problem, NDArray]:
    """Return a problem on some clients and candidates, and the numbers of the candidates."""
    limits, weights = problem.size_limits, problem.weights
    mass = weights / weights.sum() + limits.demands / (limits.demands.sum() or 1)
    if problem.source.traits.has_cells:
        cells = equal_cells(problem, mass, min(size, problem.n_clients))
        order = np.argsort(middles := cells.middles())
        clients, demands = middles[order], np.bincount(cells.labels, limits.demands)
        small = problem.with_clients(clients)
        limits = replace(small.size_limits, demands=demands[order])
        small = replace(small, weights=cells.weights[order], limits=limits)
    else:
        order = by_cluster(problem, rough)
        taken, factors = sample_evenly(mass[order], np.ones(len(order)), size, rng)
        clients, factors = (part[np.argsort(order[taken])] for part in (order[taken], factors))
        factors *= limits.demands.sum() / (np.sum(factors * limits.demands[clients]) or 1) or 1
        small = problem.with_clients(clients, factors)
    candidates = np.arange(problem.n_candidates)
    if problem.n_candidates > size:
        candidates = np.union1d(nearest_candidates(problem, clients), rough)
        if not limits.is_uniform:  # the few that are large enough may be in no sample
            large = rng.permutation(large_enough(problem, len(rough)))
            candidates = np.union1d(candidates, large[: size // 2])
    if problem.clients_are_candidates:  # medoid steps then look only within each cluster
        candidates = np.append(clients, np.setdiff1d(candidates, clients))
    small = small.with_candidates(candidates)
    # One client stands for many, who need not all go to one centre.
    limits = replace(small.size_limits, is_split=True, slack=1e-10 * limits.demands.sum())
    small = replace(small, source=accelerated(small.source), limits=limits)
    return replace(small, clients_are_candidates=problem.clients_are_candidates), candidates


def alternate(
    problem: Problem,
    rule: Rule,
    best: Allocation,
    rng: np.random.Generator,
    control: Control,
    max_steps: int = _MAX_STEPS,
) -> Allocation:
    """Alternate between moving each centre within its cluster and solving the flow."""

    def step(now: Allocation) -> Allocation:
        labels = np.searchsorted(now.centers, now.assigned_centers())
        paid, surcharges = np.zeros(len(labels)), _surcharges(problem, rule, now)
        moved = medoid_step(problem, now.centers, labels, paid, rng, control, surcharges)
        return allocate(problem, rule, moved, now.potentials, control)

    # Allocations compare by violation first, and only then by cost.
    return until_stalled(best, step, max_steps, control, key=lambda each: each)


def _surcharges(problem: Problem, rule: Rule, best: Allocation) -> Surcharges | None:
    """Charge the opening costs, and rule out sites whose limits suit a cluster worse."""
    limits, opening_costs = problem.size_limits, rule.opening_costs(problem.n_candidates)
    if limits.is_uniform and not opening_costs.any():
        return None
    loads = best.loads(limits)
    least = np.minimum(loads, limits.high[best.centers]) - limits.slack
    most = np.maximum(loads, limits.low[best.centers]) + limits.slack

    def surcharges(_: NDArray, label: int, pool: NDArray) -> NDArray:
        suits = (limits.high[pool] >= least[label]) & (limits.low[pool] <= most[label])
        return np.where(suits, opening_costs[pool], np.inf)

    return surcharges
