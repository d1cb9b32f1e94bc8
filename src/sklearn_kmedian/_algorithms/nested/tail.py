"""The end of a long ordering, where each centre changes little, and greedy will do."""

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._kernels.greedy import open_greedily
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..large.effort import is_large_for_ordering
from ..large.summary import sample_evenly
from ..search.seeding import fill_at_random, nearest_sites

_GROWTH = 3  # of the ordering in a stage; lists get shorter as it grows
_POOL_PER_CENTER = 10


def with_tail(
    problem: Problem, head: NDArray, size: int, rng: np.random.Generator, control: Control
) -> tuple[NDArray, NDArray]:
    """Extend `head` to `size` centres. Also return the costs, from that of `head` on."""
    ordering, paid = head, problem.client_costs(head)
    costs = [[problem.total(paid)]]
    is_sampled = is_large_for_ordering(problem, len(head))
    while len(ordering) < size:
        goal = min(_GROWTH * len(ordering), size)
        pool, lists = problem.closed(ordering), None
        if not is_sampled:
            lists = problem.source.neighbors(paid, pool, memory.pair_allowance(len(paid)))
        if lists is None:
            if len(pool) > _POOL_PER_CENTER * goal:
                pool = _draw_pool(problem, ordering, paid, _POOL_PER_CENTER * goal, rng)
            lists = problem.source.neighbors(paid, pool)
        assert lists is not None
        paid = paid.copy()
        opened, gains = open_greedily(lists.lists, problem.weights, paid, goal - len(ordering))
        ordering, cost = np.append(ordering, pool[opened]), problem.total(paid)
        costs.append(cost + np.append(np.cumsum(gains[:0:-1])[::-1], 0))
        control.report(cost)
    return ordering, np.concatenate(costs)


def _draw_pool(
    problem: Problem, centers: NDArray, paid: NDArray, size: int, rng: np.random.Generator
) -> NDArray:
    """Return `size` closed candidates or a few more, mostly near the clients who pay most."""
    mass, drawn = problem.weights * paid, centers
    if mass.any():
        drawn = np.union1d(
            centers, nearest_sites(problem, sample_evenly(mass, mass, size, rng)[0])
        )
    drawn = fill_at_random(problem, drawn, max(len(drawn), size + len(centers)), rng)
    return np.setdiff1d(drawn, centers)
