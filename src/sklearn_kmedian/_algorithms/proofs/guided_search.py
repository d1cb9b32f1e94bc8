"""Swap search guided by the Lagrangian bound.

The bound's average opening is close to the LP's, and the LP is close to the optimum.
Searches that start from it land near the optimum in most regions, and mixing their
results region by region collects the best of each.
"""

import copy
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.neighbors import Neighbors
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal, objective
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Cardinality, Rule
from ..search.cover_walks import CheapCovers
from ..search.swap_search import swap_search
from ..search.swaps_on_lists import cost_ceiling, list_ceiling
from .ascent import N_STEPS, Ascent, Head, has_stalled
from .restarts import Restarts

_DEFAULT_ROUNDS = 20
#: Rounds of swaps before the ascent, which needs only a fair start, and after it.
_FIRST_SWAP_ROUNDS, _LAST_SWAP_ROUNDS = 2, 300
#: Reading scattered columns pays only once this share of them is ruled out.
_NARROWING_SHARE = 2 / 3

# While the bound is below this share of the cost, the optimum may look quite unlike the
# best so far. There are then more restarts, on lists that reach more centres.
_WIDE_GAP = 0.998
_FEW_STARTS, _MANY_STARTS = 4, 12
_LEAST_RANK, _MOST_RANK = 4, 12
_RANK_TIMES_CENTERS = 200  # few centres move far, and so need the deepest lists
# On long lists, restarts that keep failing are cut back.
_MANY_PAIRS, _PATIENCE, _CUT_STARTS = 300_000, 2, 3

# Restarts choose among those that the average opens this far, and the next most valuable.
_LIKELY_OPENING = 0.02
_POOL_PER_CENTER, _POOL_EXTRA = 6, 20

# Walks among the covers join in once the bound stays below this share of the cost.
_WALK_GAP, _ROUNDS_BEFORE_WALKS = 0.995, 3


class GuidedSearch:
    """The best solution so far, and the ascent that guides it and bounds it.

    With a `head` start, the centres are presumed good, and get no swaps over all candidates.
    """

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        start: NDArray,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        may_narrow: bool = True,
        head: Head | None = None,
    ) -> None:
        self._may_narrow, self._head = may_narrow, head
        self._problem, self._rule, self._goal = problem, rule, goal
        self._rng, self._control = rng, control
        self.centers = np.sort(start)
        self.ascent: Ascent | None = None
        self._covers: CheapCovers | None = None
        self._cost_at_listing = np.inf
        self.n_iter = self._n_fruitless = 0
        self._needs_swaps = self._has_no_choice = False
        self._counts_centers = isinstance(rule, Cardinality)
        if isinstance(rule, Cardinality):
            self._has_no_choice = rule.leaves_no_choice(problem.n_candidates, problem.fixed)
        if self._counts_centers and head is None:
            self._swap(_FIRST_SWAP_ROUNDS)
        else:
            self.cost = objective(problem, rule, start)

    @property
    def bound(self) -> float:
        if self._has_no_choice:
            return self.cost
        bound = -np.inf if self.ascent is None else self.ascent.bound
        if self.ascent is not None and self.ascent.problem is not self._problem:
            # Candidates were ruled out only for solutions that could beat this one.
            bound = min(bound, self._goal.enough(self.cost, tol=0))
        return min(self._goal.tightened(bound), self.cost)

    @property
    def is_done(self) -> bool:
        return self.bound >= self._goal.enough(self.cost)

    def run(self, max_iter: float | None, n_steps: int = N_STEPS) -> Solution:
        """Run `max_iter` rounds, or with None until the gap stops closing."""
        gaps: list[float] = []
        with suppress(OutOfTime):
            while not self.is_done and self.n_iter < (max_iter or _DEFAULT_ROUNDS):
                self.n_iter += 1
                ascent = self.ascent = self._climb(n_steps)
                if self._has_useful_average():
                    self._search_from_average(ascent)
                    ascent = self.ascent = self._without_hopeless(ascent)
                    self._walk_covers()
                self._control.report(self.cost, self.bound)
                gaps.append(self.cost - ascent.bound)
                if max_iter is None and has_stalled(gaps, ascent):
                    break
            if self._needs_swaps and self.bound < self._goal.enough(self.cost, tol=0):
                self._swap(_LAST_SWAP_ROUNDS)
        return Solution(self.centers, self.cost, self.bound, max(self.n_iter, 1))

    def _swap(self, max_iter: int) -> None:
        found = swap_search(
            self._problem, self.centers, self._rng, self._control, max_iter=max_iter
        )
        self.centers, self.cost = found.centers, found.cost
        self._needs_swaps = not found.converged

    def _climb(self, n_steps: int) -> Ascent:
        ascent = self.ascent or self._first_ascent()
        if not self.is_done:
            ascent.climb(self.cost, self._goal.enough(self.cost), n_steps)
        return ascent

    def _first_ascent(self) -> Ascent:
        self.ascent = Ascent(self._problem, self._rule, self.centers, self._control, self._head)
        if not self._counts_centers and self._head is None and not self.is_done:
            # The ascent takes its scale from its start, which must be a fair one.
            self._search_from_average(self.ascent)
            self.ascent = Ascent(self._problem, self._rule, self.centers, self._control)
        return self.ascent

    def _has_useful_average(self) -> bool:
        if self._head is not None and self.n_iter % 2:  # the bound then needs the time more
            return False
        # After one round the average is too rough to improve on a swapped solution.
        return not self.is_done and (self.n_iter > 1 or not self._counts_centers)

    def _without_hopeless(self, ascent: Ascent) -> Ascent:
        """Drop the candidates that are in no better solution, once that pays."""
        is_closed, is_open = ascent.settled(self._goal.enough(self.cost, tol=0))
        if self._may_narrow and is_closed.mean() > _NARROWING_SHARE:
            return ascent.narrowed(is_closed, is_open)
        return ascent

    def restart(self, centers: NDArray, ascent: Ascent, opening: NDArray) -> NDArray:
        """Return the best of `centers`, its own, and searches from another `opening`."""
        self._offer(centers)
        ascent = copy.copy(ascent)
        ascent.average = opening
        self._search_from_average(ascent)
        return self.centers

    def _search_from_average(self, ascent: Ascent) -> None:
        n_starts, rank = self._restart_sizes()
        lists, second = self._list_pool(ascent, rank)
        if lists is None:
            return
        if self._n_fruitless >= _PATIENCE and lists.n_pairs > _MANY_PAIRS:
            n_starts = _CUT_STARTS
        average = np.zeros(self._problem.n_candidates)
        average[ascent.alive] = ascent.average
        restarts = Restarts(self._problem, self._rule, lists, second, self._rng, self._control)
        has_saved = self._offer(restarts.run(self.centers, average, n_starts))
        self._n_fruitless = 0 if has_saved else self._n_fruitless + 1

    def _walk_covers(self) -> None:
        """Look for cheap covers, where the restarts leave a gap."""
        if self.n_iter < _ROUNDS_BEFORE_WALKS or self.bound >= _WALK_GAP * self.cost:
            return
        if self.cost < self._cost_at_listing / 2:  # far fewer pairs may then be affordable
            self._cost_at_listing = self.cost
            self._covers = CheapCovers.around(
                self._problem, self._rule, self.centers, self.bound, self._rng, self._control
            )
        if self._covers is not None:
            self._offer(self._covers.walk(self._control))

    def _restart_sizes(self) -> tuple[int, int]:
        """Return the number of starts, and to which nearest centre the lists reach."""
        if self.bound >= _WIDE_GAP * self.cost or self._head is not None:
            return _FEW_STARTS, _LEAST_RANK
        rank = _RANK_TIMES_CENTERS // len(self.centers)
        return _MANY_STARTS, min(max(rank, _LEAST_RANK), _MOST_RANK)

    def _list_pool(self, ascent: Ascent, rank: int) -> tuple[Neighbors | None, NDArray]:
        """List the pool as far as each client's `rank`-th centre, or as memory allows.

        Also return the clients' costs at their second centres.
        """
        problem, pool = (ascent.accurate_enough(self._problem, self.cost), self._pool(ascent))
        costs = problem.source.nearest(self.centers, rank)[1]
        second = np.minimum(costs[:, 1], cost_ceiling(problem, costs[:, 0], self.cost))
        costs = np.minimum(costs, list_ceiling(problem, costs[:, 0], self.cost)[:, None])
        limit = memory.pair_allowance(problem.n_clients)
        for radii in np.ascontiguousarray(costs.T[[-1, 2, 1]]):
            lists = problem.source.neighbors(radii, pool, limit, control=self._control)
            if lists is not None:
                break
        return lists, second

    def _pool(self, ascent: Ascent) -> NDArray:
        is_likely = ascent.average > _LIKELY_OPENING
        keys = np.where(is_likely, -np.inf, -ascent.pricing.values)
        size = max(int(is_likely.sum()), _POOL_PER_CENTER * len(self.centers) + _POOL_EXTRA)
        return np.union1d(ascent.alive[np.argsort(keys)[:size]], self.centers)

    def _offer(self, centers: NDArray) -> bool:
        """Adopt allowed centres that cost no more; return whether they cost less."""
        is_new = len(centers) and not np.array_equal(centers, self.centers)
        if not is_new or not self._rule.allows(centers):
            return False
        cost, before = objective(self._problem, self._rule, centers), self.cost
        if cost <= before:
            self.centers, self.cost = centers, cost
            self._needs_swaps = self._counts_centers and self._head is None
        return cost < before
