"""Swaps on many clients, among the few candidates that a jury of clients favours.

In many dimensions the best centres are rare rows that are close to very many others.
A sample seldom holds them, and a medoid step cannot reach them from another cluster.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..._kernels.labels import by_label
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal, objective
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Cardinality, Rule
from ..proofs.guided_search import GuidedSearch
from ..search.standing import Standing, by_promise
from ..search.swap_search import swap_among
from .effort import Effort
from .refinement import medoid_step, surcharges_under
from .summary import restricted, sample_evenly, sample_served

_POOL_ROUNDS = 3
_SPARE_TURNS = 0.5  # for each centre, shared by all groups
_PART_SIZE = 2**17  # candidates judged at once, to spare memory
_LEAST_PROGRESS = 5e-4  # the share of the cost that a round must save to earn another


def swap_screened(
    problem: Problem,
    rule: Rule,
    centers: NDArray,
    shadow_prices: NDArray,
    effort: Effort,
    rng: np.random.Generator,
    control: Control,
) -> tuple[NDArray, Solution]:
    """Improve the centres in rounds, each with a new shortlist.

    Return the last centres, whose cost may be unknown, and the best of known cost.
    """
    centers = np.sort(centers)
    best, groups = Solution(centers, np.inf), rule.move_terms(problem.n_candidates).groups
    with suppress(OutOfTime):
        for _ in range(effort.max_rounds):
            control.check()
            places, costs = problem.source.nearest(centers, 2)
            cost = objective(problem, rule, centers, problem.total(costs[:, 0]))
            control.report(cost)
            has_stalled = cost > best.cost * (1 - _LEAST_PROGRESS)
            best = Solution(centers, cost) if cost < best.cost else best
            if has_stalled or control.expired():
                return best.centers, best
            standing = Standing.among(problem, centers, places, costs)
            labels, paid = standing.labels, costs[:, 0].copy()
            del places, costs
            pool = screen(problem, standing, shadow_prices, effort, rng, control, groups)
            del standing
            medoids = centers
            if effort.is_thin:
                extras = surcharges_under(rule, problem.n_candidates)
                medoids = medoid_step(problem, centers, labels, paid, rng, control, extras)
            clients, weights = sample_served(problem, labels, paid, effort.n_clients, rng)
            pool = np.union1d(pool, medoids)
            small = restricted(problem, clients, weights, pool).sketched(control)
            start = np.searchsorted(pool, np.sort(medoids))
            centers = pool[_search_pool(small, rule.subset(pool), start, rng, control)]
            del small  # its sketch must go before the next is made
    return centers, best


def _search_pool(
    small: Problem, rule: Rule, start: NDArray, rng: np.random.Generator, control: Control
) -> NDArray:
    if isinstance(rule, Cardinality):
        order = rng.permutation(small.n_candidates)
        return swap_among(small, start, order, rng, control).centers
    # Single moves cannot trade one dear centre for two cheap ones, or exchange two groups.
    goal = Goal(small, rule, _LEAST_PROGRESS, rounds_up=False)
    return (
        GuidedSearch(small, rule, start, goal, rng, control.muted()).run(_POOL_ROUNDS).centers
    )


def screen(
    problem: Problem,
    standing: Standing,
    charges: NDArray,
    effort: Effort,
    rng: np.random.Generator,
    control: Control,
    groups: NDArray | None = None,
) -> NDArray:
    """Return the candidates whose swaps look best, if each that is open costs its charge.

    Each heat keeps a share of them and enlarges the jury by as much.
    """
    pool, k = np.flatnonzero(charges < np.inf), len(standing.centers)
    if not (heats := effort.heats(len(pool))):
        return pool
    order = by_label(standing.labels, k)  # so that every cluster gets its share
    weights = problem.weights[order]
    for n_kept in heats:
        size = effort.jury_size(len(heats), len(pool))
        jury, votes = sample_evenly(weights, weights, size, rng)
        # Every part is spread over the whole pool, and so deserves an equal share.
        n_parts = 1 + len(pool) // _PART_SIZE
        ranked = (
            _favourites(problem, standing, charges, order[jury], votes, part, control)
            for part in (pool[first::n_parts] for first in range(n_parts))
        )
        if groups is not None and groups.any():
            ranked = (_by_group(part, groups, standing.centers) for part in ranked)
        pool = np.sort(
            np.concatenate([part[: -(-n_kept // n_parts)].copy() for part in ranked])
        )
    return pool


def _by_group(ranked: NDArray, groups: NDArray, centers: NDArray) -> NDArray:
    """Let the groups take turns, as often as they have centres; their charges are rough."""
    counts = np.bincount(groups[centers], minlength=groups.max() + 1)
    order = by_label(groups[ranked], len(counts))
    own = groups[ranked[order]]
    turns = np.empty(len(ranked))
    turns[order] = (1 + np.arange(len(own)) - np.searchsorted(own, own)) / (
        counts[own] + _SPARE_TURNS * len(centers) / len(counts)
    )
    return ranked[np.argsort(turns, kind="stable")]


def _favourites(
    problem: Problem,
    standing: Standing,
    charges: NDArray,
    jury: NDArray,
    votes: NDArray,
    pool: NDArray,
    control: Control,
) -> NDArray:
    """Return the sorted `pool` in the order of the jury's preference."""
    source = problem.source.subset(jury, pool).glance()
    refunds = charges[standing.centers]
    changes, leaving = standing.of(jury).best_swaps(source, votes, control, refunds)
    if problem.clients_are_candidates:
        # A juror would vote for itself with the weight of all that it stands for.
        clients = pool[pool < problem.n_clients]
        own, surplus = standing.of(clients), -problem.weights[clients]
        is_in_pool = np.isin(jury, clients)
        surplus[np.searchsorted(clients, jury[is_in_pool])] += votes[is_in_pool]
        saved = np.where(leaving[: len(clients)] == own.labels, own.second, own.first)
        changes[: len(clients)] += surplus * saved
    changes += charges[pool]
    return pool[by_promise(changes, leaving, len(standing.centers))]
