"""Many clients, or large clusters: a sample, and turns of flows and medoid steps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.acceleration import accelerated
from ..._kernels.labels import by_label
from ..._problem.allocation import Allocation
from ..._problem.control import Control, OutOfTime
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..large.refinement import Surcharges, medoid_step
from ..large.summary import sample_evenly
from ..search.seeding import fill_at_random, nearest_sites
from .flow import allocate
from .room import roomy

_MAX_STEPS, _LEAST_PROGRESS = 12, 3e-4


def _by_cluster(problem: Problem, centers: NDArray) -> NDArray:
    return by_label(problem.source.nearest(np.sort(centers))[0][:, 0], len(centers))


def sample_problem(
    problem: Problem, rough: NDArray, size: int, rng: np.random.Generator
) -> tuple[Problem, NDArray]:
    """Return a problem on some clients and candidates, and the numbers of the candidates."""
    limits, weights = problem.size_limits, problem.weights
    order = _by_cluster(problem, rough)
    mass = weights / weights.sum() + limits.demands / (limits.demands.sum() or 1)
    taken, factors = sample_evenly(mass[order], np.ones(len(order)), size, rng)
    clients, factors = (part[np.argsort(order[taken])] for part in (order[taken], factors))
    factors *= limits.demands.sum() / (np.sum(factors * limits.demands[clients]) or 1) or 1
    small = problem.with_clients(clients, factors)
    candidates = np.arange(problem.n_candidates)
    if problem.n_candidates > size:
        candidates = np.union1d(nearest_sites(problem, clients), rough)
        if not limits.is_uniform:  # the few that are large enough may be in no sample
            candidates = np.union1d(
                candidates, rng.permutation(roomy(problem, len(rough)))[: size // 2]
            )
    small = small.with_candidates(candidates)
    # One client stands for many, who need not all go to one centre.
    limits = replace(small.size_limits, is_split=True, slack=1e-10 * limits.demands.sum())
    small = replace(small, source=accelerated(small.source), limits=limits)
    return replace(small, is_least_zero=problem.clients_are_candidates), candidates


def centers_by_demand(problem: Problem, rough: NDArray, rng: np.random.Generator) -> NDArray:
    """Return as many centres as `rough`, with about the same demand around each."""
    order = _by_cluster(problem, rough)
    running, count = (
        np.cumsum(problem.size_limits.demands[order]),
        len(rough) - len(problem.fixed),
    )
    marks = (np.arange(count) + rng.random()) / count * running[-1]
    sites = nearest_sites(problem, order[np.searchsorted(running, marks)])
    return fill_at_random(problem, np.union1d(sites, problem.fixed), len(rough), rng)


def alternate(
    problem: Problem, rule: Rule, best: Allocation, rng: np.random.Generator, control: Control
) -> Allocation:
    """Take turns at moving each centre within its cluster, and at the flow."""
    for _ in range(_MAX_STEPS):
        control.report(best.cost)
        if control.expired():
            break
        labels, surcharges = (
            np.searchsorted(best.centers, best.homes()),
            _surcharges(problem, rule, best),
        )
        moved = medoid_step(
            problem, best.centers, labels, np.zeros(len(labels)), rng, control, surcharges
        )
        try:
            found = allocate(problem, rule, moved, best.prices, control)
        except OutOfTime:
            break
        has_stalled = found.cost >= best.cost * (1 - _LEAST_PROGRESS)
        best = min(best, found)
        if has_stalled or best is not found:
            break
    return best


def _surcharges(problem: Problem, rule: Rule, best: Allocation) -> Surcharges:
    """Charge the opening costs, and rule out sites whose limits suit a cluster worse."""
    limits, prices = problem.size_limits, rule.opening_costs(problem.n_candidates)
    loads = best.loads(limits)
    least = np.minimum(loads, limits.high[best.centers]) - limits.slack
    most = np.maximum(loads, limits.low[best.centers]) + limits.slack

    def surcharges(_: NDArray, label: int, pool: NDArray) -> NDArray:
        suits = (limits.high[pool] >= least[label]) & (limits.low[pool] <= most[label])
        return np.where(suits, prices[pool], np.inf)

    return surcharges
