"""Swap search guided by the Lagrangian bound.

The bound's average opening is close to the LP's, and the LP is close to the optimum.
Searches that start from it land near the optimum in most regions, and mixing their
results region by region collects the best of each.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._kernels.regions import best_mix
from .._problem import memory
from .._problem.control import Control, OutOfTime
from .._problem.duals import Goal, objective
from .._problem.neighbors import Neighbors
from .._problem.problem import Problem, Solution
from .._problem.rules import Cardinality, Rule
from .lagrangian import Ascent, has_stalled
from .listed_search import cost_ceiling, list_ceiling, search_on
from .swap_search import swap_search

_DEFAULT_ROUNDS = 20
_MANY_PAIRS = 300_000  # on longer lists, searches that keep failing are cut back


class GuidedSearch:
    """The best solution so far, and the ascent that guides it and bounds it."""

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        start: NDArray,
        goal: Goal,
        rng: np.random.Generator,
        control: Control,
        may_narrow: bool = True,
    ) -> None:
        self._may_narrow = may_narrow
        self._problem, self._rule, self._goal = problem, rule, goal
        self._rng, self._control = rng, control
        self.centers = np.sort(start)
        self.ascent: Ascent | None = None
        self.n_iter = self._n_fruitless = 0
        self._needs_swaps = self._has_no_choice = False
        if isinstance(rule, Cardinality):
            self._has_no_choice = rule.k in (len(problem.fixed), problem.n_candidates)
            self._swap(max_iter=2)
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

    def run(self, max_iter: float | None) -> Solution:
        """Run `max_iter` rounds, or with None until the gap stops closing."""
        gaps: list[float] = []
        with suppress(OutOfTime):
            while not self.is_done and self.n_iter < (max_iter or _DEFAULT_ROUNDS):
                self.n_iter += 1
                ascent = self._run_round()
                self._control.report(self.cost, self.bound)
                gaps.append(self.cost - ascent.bound)
                if max_iter is None and has_stalled(gaps, ascent):
                    break
            if self._needs_swaps and self.bound < self._goal.enough(self.cost, tol=0):
                self._swap(max_iter=300)
        return Solution(self.centers, self.cost, self.bound, max(self.n_iter, 1))

    def _swap(self, max_iter: int) -> None:
        found = swap_search(
            self._problem, self.centers, self._rng, self._control, max_iter=max_iter
        )
        self.centers, self.cost = found.centers, found.cost
        self._needs_swaps = not found.converged

    def _new_ascent(self) -> Ascent:
        return Ascent(self._problem, self._rule, self.centers, self._control)

    def _run_round(self) -> Ascent:
        if self.ascent is None:
            self.ascent = self._new_ascent()
            if not isinstance(self._rule, Cardinality) and not self.is_done:
                # The ascent takes its scale from its start, which must be a fair one.
                self._search_from_average(self.ascent)
                self.ascent = self._new_ascent()
        ascent = self.ascent
        if not self.is_done:
            ascent.climb(self.cost, self._goal.enough(self.cost))
        # After one round the average is too rough to improve on a swapped solution.
        if not self.is_done and (
            self.n_iter > 1 or not isinstance(self._rule, Cardinality)
        ):
            self._search_from_average(ascent)
            is_closed, is_open = ascent.settled(self._goal.enough(self.cost, tol=0))
            # Reading scattered columns pays only once most of them are gone.
            if self._may_narrow and is_closed.mean() > 2 / 3:
                self.ascent = ascent.narrowed(is_closed, is_open)
        return self.ascent

    def _list_pool(self, ascent: Ascent, rank: int) -> tuple[Neighbors | None, NDArray]:
        """List the likeliest candidates as far as each client's `rank`-th centre."""
        problem = ascent.accurate_enough(self._problem, self.cost)
        keys = np.where(ascent.average > 0.02, -np.inf, -ascent.pricing.values)
        size = max(int(np.isinf(keys).sum()), 6 * len(self.centers) + 20)
        pool = np.union1d(ascent.alive[np.argsort(keys)[:size]], self.centers)
        costs = problem.source.nearest(self.centers, rank)[1]
        second = np.minimum(costs[:, 1], cost_ceiling(problem, costs[:, 0], self.cost))
        costs = np.minimum(
            costs, list_ceiling(problem, costs[:, 0], self.cost)[:, None]
        )
        limit = memory.pair_allowance(problem.n_clients)
        for radii in np.ascontiguousarray(costs.T[[-1, 2, 1]]):
            lists = problem.source.neighbors(radii, pool, limit, control=self._control)
            if lists is not None:
                break
        return lists, second

    def _search_from_average(self, ascent: Ascent) -> None:
        problem, k = self._problem, len(self.centers)
        # A wide gap means that the optimum may look quite unlike the best so far.
        is_wide = self.bound < 0.998 * self.cost
        n_starts, rank = (12, int(np.clip(200 // k, 4, 12))) if is_wide else (4, 4)
        lists, second = self._list_pool(ascent, rank)
        if lists is None:
            return
        if self._n_fruitless >= 2 and lists.n_pairs > _MANY_PAIRS:
            n_starts = 3
        self._n_fruitless += 1
        pool, fixed = lists.candidates, lists.places(problem.fixed)
        search, rule = (
            search_on(problem, self._rule, lists, second),
            self._rule.subset(pool),
        )
        opening_costs = rule.opening_costs(len(pool))
        average = np.zeros(problem.n_candidates)
        average[ascent.alive] = ascent.average

        def descend(start: NDArray) -> _Snapshot:
            search.move_to(start)
            search.descend(self._rng.permutation(len(pool)), 0, self._control.expired)
            centers, paid = search.centers, search.client_costs()[0]
            cost = search.cost + opening_costs[centers].sum()
            paid = problem.weights * np.minimum(paid, threshold)
            return _Snapshot(centers, cost, search.client_centers(), paid)

        threshold = np.inf
        if problem.outlier_weight:
            threshold = problem.outlier_threshold(problem.client_costs(self.centers))
        best = descend(lists.places(self.centers))
        for start in range(n_starts):
            noise = self._rng.normal(scale=0.3 + 0.2 * (start % 4), size=len(pool))
            keys = (average[pool] + 1e-3) * np.exp(noise)
            if (
                start >= 4 and k >= 50
            ):  # small changes fall into regions that mix freely
                keys[best.centers] = 1e6 * (self._rng.random(len(best.centers)) < 0.7)
            other = descend(rule.pick(keys, fixed))
            if other.cost < best.cost:
                best, other = other, best
            mix = _mixed(best, other, len(pool))
            if mix is not None and rule.allows(mix):
                best = min(descend(mix), best, key=lambda each: each.cost)
        centers = pool[best.centers]
        is_new = len(centers) and not np.array_equal(centers, self.centers)
        if is_new and self._rule.allows(centers):
            cost = objective(problem, self._rule, centers)
            if cost <= self.cost:
                self._n_fruitless *= cost == self.cost
                self.centers, self.cost = centers, cost
                self._needs_swaps = isinstance(rule, Cardinality)


@dataclass(frozen=True)
class _Snapshot:
    centers: NDArray
    cost: float
    client_centers: NDArray
    client_costs: NDArray


def _mixed(best: _Snapshot, other: _Snapshot, n_candidates: int) -> NDArray | None:
    """Return `best` with the regions in which `other` is better, if there are any."""
    difference = np.zeros(n_candidates + 1, np.int8)  # the last stands for no centre
    difference[other.centers] += 1
    difference[best.centers] -= 1
    changes = other.client_costs - best.client_costs
    # Equal regions follow the other solution too, so that the search drifts over ties.
    changes -= 1e-12 * other.client_costs
    follows = best_mix(difference, best.client_centers, other.client_centers, changes)
    if not follows.any():
        return None
    kept = best.centers[~follows[best.centers]]
    return np.concatenate([kept, other.centers[follows[other.centers]]])
