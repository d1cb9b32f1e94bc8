"""The best cost for every k at once, from solutions for a few.

Any prices bound every k, since only the number of gains that are taken depends on it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control
from ..._problem.duals import Goal, bounds_for_all_k
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Cardinality
from ..proofs.covers import cover_nearby
from ..proofs.guided_search import GuidedSearch
from ..search.greedy import forward_greedy, reverse_greedy
from ..search.seeding import kmedoids_plusplus


@dataclass(frozen=True)
class Frontier:
    solutions: dict[int, Solution]
    #: Entry k - 1 is for k centres; the costs are interpolated between the solutions.
    costs: NDArray
    bounds: NDArray


def trace_frontier(
    problem: Problem, size: int, rng: np.random.Generator, control: Control, *, tight: bool
) -> Frontier:
    """Solve for enough k up to `size` that the others can be interpolated."""
    first, sizes = max(1, len(problem.fixed)), np.arange(1, size + 1)
    tol = 1e-4 if tight else 1e-3
    goal = Goal(problem, Cardinality(size), tol)
    solutions: dict[int, Solution] = {}
    bounds = np.zeros(size)
    steps = np.geomspace(first, size, 2 + int(6 * np.log(size / first))).round().astype(int)
    waiting = np.union1d(steps, sizes[first - 1 : first + 7]).tolist()
    while waiting:
        for k in waiting:
            start = warm_start(problem, solutions, k, rng)
            start = cover_nearby(problem, Cardinality(k), start, rng, Control(), start)
            search = GuidedSearch(problem, Cardinality(k), start, goal, rng, Control(), False)
            solutions[k] = search.run(None if tight else 4 if k <= 30 else 2)
            if search.ascent is not None:
                curve = bounds_for_all_k(problem, search.ascent.pricing.prices, size)
                bounds = np.maximum(bounds, curve)
            bounds[:k] = np.maximum(bounds[:k], solutions[k].lower_bound)
            control.report(solutions[k].cost, solutions[k].lower_bound)
        solved = np.array(sorted(solutions))
        costs = np.interp(sizes, solved, [solutions[k].cost for k in solved])
        # Halve each span in which the curve bends away from the line between its ends.
        gaps = 1 - np.divide(bounds, costs, out=np.ones(size), where=costs > 0)
        waiting = [
            (low + high) // 2
            for low, high in zip(solved[:-1].tolist(), solved[1:].tolist(), strict=True)
            if gaps[low:high].max() > gaps[[low - 1, high - 1]].max() + 10 * tol
        ]
    for k in range(1, len(problem.fixed)):  # no choice is left there
        costs[k - 1] = problem.cost(problem.fixed[:k])
        bounds[k - 1] = costs[k - 1] * (1 - 1e-13)
    return Frontier(solutions, costs, np.array([goal.tightened(each) for each in bounds]))


def warm_start(
    problem: Problem, solutions: dict[int, Solution], k: int, rng: np.random.Generator
) -> NDArray:
    """Return k centres, from the solution whose number is closest."""
    if not solutions:
        return kmedoids_plusplus(problem, k, rng)
    centers = solutions[min(solutions, key=lambda other: abs(other - k))].centers
    if len(centers) > k:
        return reverse_greedy(problem, k, centers)[0]
    return forward_greedy(problem, k, Control(), centers)
