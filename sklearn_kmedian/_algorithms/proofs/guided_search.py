"""Swap search guided by the Lagrangian bound.

The bound's average opening is close to the LP's, and the LP is close to the optimum.
Searches that start from it land near the optimum in most regions, and partition
crossover of their results collects the best of each region.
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
from ..._problem.rules import Rule
from ..search.cover_walks import CheapCovers
from ..search.swap_search import swap_search
from ..search.swaps_on_lists import cost_ceiling, list_ceiling
from .ascent import N_STEPS, Ascent, WarmStart, has_stalled
from .restarts import Restarts

#: The most rounds by default. Few searches need so many, but slow progress must end.
_DEFAULT_ROUNDS = 20
#: Rounds of swaps before the ascent, which needs only a fair start, and after it.
_FIRST_SWAP_ROUNDS, _LAST_SWAP_ROUNDS = 2, 300

#: With this many centres, solutions differ in separate regions, which crossover can combine.
_MANY_CENTERS = 30
#: The batches of restarts in a round at most. More find better centres, ever more seldom.
_MOST_BATCHES = 4
#: The restarts' lists reach each client's centre of this rank. Deeper ones let a centre move
#: further, which few centres need, but make every swap slower.
_RANK_AMONG_FEW, _RANK_AMONG_MANY = 6, 4
#: The restarts' pool has the candidates whose average opening exceeds the first, filled up by
#: reduced cost to the second per centre. A larger pool is slower, and a smaller misses optima.
_LIKELY_OPENING, _POOL_PER_CENTER = 0.02, 6

#: Walks among the covers join in if the bound is below this share of the cost after so many
#: rounds. They are slow, and help only where forbidden pairs trap the swaps.
_WALK_GAP, _ROUNDS_BEFORE_WALKS = 0.995, 3


class GuidedSearch:
    """The best solution so far, and the ascent that guides it and bounds it.

    With a `warm_start`, the centres are presumed good, and get no swaps over all candidates.
    `extends_smaller` says that `start` builds on the answer for k - 1, which saves restarts.
    """

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        start: NDArray,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        warm_start: WarmStart | None = None,
        extends_smaller: bool = False,
    ) -> None:
        self._warm_start, self._extends_smaller = warm_start, extends_smaller
        self._problem, self._rule, self._goal = problem, rule, goal
        self._rng, self._control = rng, control
        self.centers = np.sort(start)
        self.ascent: Ascent | None = None
        self._covers: CheapCovers | None = None
        self._cost_at_listing = np.inf
        self.n_iter = 0
        self._needs_swaps = False
        m = problem.n_candidates
        self._has_no_choice = rule.is_count_only and rule.leaves_no_choice(m, problem.fixed)
        if rule.is_count_only and warm_start is None:
            self._swap(_FIRST_SWAP_ROUNDS)
        else:
            self.cost = objective(problem, rule, start)

    @property
    def bound(self) -> float:
        if self._has_no_choice:
            return self.cost
        bound = -np.inf if self.ascent is None else self.ascent.bound
        return min(self._goal.tightened(bound), self.cost)

    @property
    def is_done(self) -> bool:
        return self.bound >= self._goal.enough(self.cost)

    @property
    def _is_steady(self) -> bool:
        """Whether early restarts mostly find the best centres, so that only the bound moves."""
        problem = self._problem
        is_plain = self._rule.is_count_only and not problem.outlier_weight
        return is_plain and problem.penalties is None and len(self.centers) < _MANY_CENTERS

    def run(self, max_iter: float | None, n_steps: int = N_STEPS) -> Solution:
        """Run `max_iter` rounds, or with None until the gap stops closing."""
        gaps: list[float] = []
        with suppress(OutOfTime):
            while not self.is_done and self.n_iter < (max_iter or _DEFAULT_ROUNDS):
                self.n_iter += 1
                ascent = self._climb(n_steps)
                if self._has_useful_average():
                    self._search_from_average(ascent)
                    self._walk_covers()
                self._control.report(self.cost, self.bound)
                gaps.append(self.cost - ascent.bound)
                if max_iter is None and has_stalled(gaps, ascent, self._is_steady):
                    break
            if self._needs_swaps and self.bound < self._goal.enough(self.cost, tol=0):
                self._swap(_LAST_SWAP_ROUNDS)
            if self.ascent is not None and not self.is_done:
                self.ascent.evaluate_exactly(self.cost)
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
        problem, rule, control = self._problem, self._rule, self._control
        self.ascent = Ascent(problem, rule, self.centers, control, self._warm_start)
        if not rule.is_count_only and self._warm_start is None and not self.is_done:
            # The ascent takes its scale from its start, which must be a fair one.
            self._search_from_average(self.ascent)
            self.ascent = Ascent(problem, rule, self.centers, control)
        return self.ascent

    def _has_useful_average(self) -> bool:
        # After a warm start the bound needs the time more, so every other round skips restarts.
        if self._warm_start is not None and self.n_iter % 2:
            return False
        # After one round the average is too rough to improve on a swapped solution.
        return not self.is_done and (self.n_iter > 1 or not self._rule.is_count_only)

    def restart(self, centers: NDArray, ascent: Ascent, opening: NDArray) -> NDArray:
        """Offer `centers`, restart from `opening`, and return the best centres so far."""
        self._offer(centers)
        ascent = copy.copy(ascent)
        ascent.average = opening
        self._search_from_average(ascent)
        return self.centers

    def _search_from_average(self, ascent: Ascent) -> None:
        has_many = len(self.centers) >= _MANY_CENTERS
        rank = _RANK_AMONG_MANY if has_many else _RANK_AMONG_FEW
        lists, second = self._list_pool(ascent, rank)
        if lists is None:
            return
        n_batches = min(self.n_iter, _MOST_BATCHES)  # early averages are too rough for many
        if self._warm_start is not None or (self._extends_smaller and self._is_steady):
            n_batches = 1  # the centres were good from the start
        average = np.zeros(self._problem.n_candidates)
        average[ascent.alive] = ascent.average
        restarts = Restarts(self._problem, self._rule, lists, second, self._rng, self._control)
        self._offer(restarts.run(self.centers, average, n_batches, has_many))

    def _walk_covers(self) -> None:
        """Look for cheap covers, where the restarts leave a gap."""
        if self.n_iter < _ROUNDS_BEFORE_WALKS or self.bound >= _WALK_GAP * self.cost:
            return
        if self.bound > 0 and len(self._problem.left_out(self.centers)):
            return  # this is maximal covering, or a search for any cover has already failed
        if self.cost < self._cost_at_listing / 2:  # far fewer pairs may then be affordable
            self._cost_at_listing = self.cost
            self._covers = CheapCovers.around(
                self._problem, self._rule, self.centers, self.bound, self._rng, self._control
            )
        if self._covers is not None:
            self._offer(self._covers.walk(self._control))

    def _list_pool(self, ascent: Ascent, rank: int) -> tuple[Neighbors | None, NDArray]:
        """List the pool as far as each client's `rank`-th centre, or as memory allows.

        Also return the clients' costs at their second centres.
        """
        problem, pool = ascent.accurate_enough(self._problem, self.cost), self._pool(ascent)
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
        keys = np.where(is_likely, -np.inf, -ascent.lagrangian.values)
        size = max(int(is_likely.sum()), _POOL_PER_CENTER * len(self.centers))
        return np.union1d(ascent.alive[np.argsort(keys)[:size]], self.centers)

    def _offer(self, centers: NDArray) -> None:
        """Adopt allowed centres that cost no more."""
        is_new = len(centers) and not np.array_equal(centers, self.centers)
        if not is_new or not self._rule.allows(centers):
            return
        cost = objective(self._problem, self._rule, centers)
        if cost <= self.cost:
            self.centers, self.cost = centers, cost
            self._needs_swaps = self._rule.is_count_only and self._warm_start is None
