"""The search under size limits: annealing guided by the Lagrangian, then branch and bound."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ..._problem.allocation import Allocation
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal, assignment_bound
from ..._problem.problem import Problem, places_in
from ..._problem.rules import Rule
from ..large.plan import Purpose, plan
from ..proofs.ascent import has_stalled
from .annealing import Guide, anneal
from .first_fit import first_fit
from .flow import allocate
from .greedy_fallback import allocate_in_time
from .limited_ascent import LimitedAscent
from .limited_tree import LimitedTree
from .sampled import alternate, sample_problem
from .starts import bisected, first_flow
from .total_capacity import with_enough_capacity

# More rounds of the ascent, or more work for the annealing, trade time for a smaller gap.
_LEAST_ROUNDS, _MAX_ROUNDS = 12, 20  # of the ascent, before the first annealing
# Reads of a pair that the annealing gets: for each client, and at least and at most in all.
_WORK, _LEAST_WORK, _MOST_WORK = 2e5, 5e7, 2e9
_WORK_PER_PAIR = 2e4  # tiny problems need less than the least
_SAMPLE_EFFORT, _SAMPLE_ROUNDS = 0.3, 6  # less on a sample, whose answer is only a start
_LATER_ROUNDS, _EFFORT_GROWTH = 5, 4  # for each further turn under a time limit
#: Under tight limits, a bisection or a sample leaves the centres about where they belong. The
#: annealing then gets these shares of its work. The average opening is not rounded either, as
#: the flows to such centres are slow, unless there are at most so many clients.
_EFFORT_AFTER_BISECTION, _EFFORT_AFTER_SAMPLE, _MOST_ROUNDED = 0.3, 0.1, 4000


class LimitedSearch:
    """The best allocation so far, and the ascent that guides it and bounds it.

    `patience` is the clock for finding any allocation within the limits.
    """

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        tol: float,
        rng: np.random.Generator,
        control: Control,
        patience: Control,
    ) -> None:
        self._problem, self._rule, self._rng = problem, rule, rng
        self._control, self._patience = control, patience
        self.goal = Goal(problem, rule, tol, rounds_up=not problem.size_limits.is_split)
        self._ascent: LimitedAscent | None = None
        self._has_no_choice = rule.leaves_no_choice(problem.n_candidates, problem.fixed)
        self._proven = -np.inf
        #: An answer that takes no flow, in case time runs out on those.
        self._fallback: Allocation | None = None
        #: Below 1, the next annealing starts from the best, and gets this share of its work.
        self._next_effort = 1.0
        #: Whether the search of a sample ran out of its share of the time.
        self.was_hurried = False
        self.best: Allocation

    @property
    def bound(self) -> float:
        bound = max(self._proven, -np.inf if self._ascent is None else self._ascent.bound)
        return min(self.goal.tightened(bound), self.best.cost)

    @property
    def _is_done(self) -> bool:
        return self.bound >= self.goal.enough(self.best.cost)

    def start(self, centers: NDArray, is_large: bool) -> None:
        """Find a feasible allocation from centres that serve all, or raise as `first_fit`."""
        problem, rule = self._problem, self._rule
        centers = with_enough_capacity(problem, rule, centers)
        if self._control.has_limit and problem.size_limits.is_flow and not self._has_no_choice:
            self._fallback = bisected(problem, rule, len(centers), self._control)
        if self._fallback is not None and self._control.expired():
            self.best = self._fallback
            return
        is_sampled = is_large or self._has_large_equal_clusters(len(centers))
        is_sampled &= _suits_a_sample(problem) and not self._control.expired()
        # A sample gets half the time, and the rest is for all rows.
        clock = self._control.muted().within(self._control.remaining() / 2)
        relaxed = self._from_sample(centers, clock) if is_sampled else self._first_flow(centers)
        if self._fallback is not None and self._control.expired():
            relaxed = min(relaxed, self._fallback)
        if is_sampled and problem.size_limits.is_flow and not relaxed.violation:
            self.best = relaxed
        else:
            rng, clocks = self._rng, (self._control, self._patience)
            self.best = first_fit(problem, rule, relaxed, rng, *clocks, may_climb=not is_large)
        if problem.size_limits.is_flow and self._has_no_choice:
            self._proven = assignment_bound(problem, rule, self.best)
        elif is_large and not is_sampled:
            self._anneal_among_random_pools()
        self.was_hurried = clock.timed_out

    def _has_large_equal_clusters(self, k: int) -> bool:
        """Return whether the annealing would be too slow to move centres between regions."""
        problem = self._problem
        size = plan(problem, k, purpose=Purpose.LIMITS).coreset_size
        is_suited = problem.size_limits.is_flow and problem.source.traits.has_cells
        return is_suited and problem.size_limits.are_tight(k) and problem.n_clients > 2 * size

    def resume(self, found: Allocation, is_large: bool) -> None:
        """Start from a feasible allocation, whose cost is this problem's and rule's."""
        self.best = found
        if is_large:
            self._anneal_among_random_pools()

    def _anneal_among_random_pools(self) -> None:
        for _ in range(3):
            if self._control.expired():
                break
            self._anneal(self.best, Guide.at_random(self._problem, self.best, self._rng), 0.1)

    def _first_flow(self, rough: NDArray) -> Allocation:
        problem, rule, control = self._problem, self._rule, self._control
        if not _suits_a_sample(problem) or self._has_no_choice:
            return allocate_in_time(problem, rule, rough, control)
        limits = problem.size_limits
        best, is_bisected = first_flow(problem, rule, rough, self._rng, control)
        is_slow = problem.n_clients > _MOST_ROUNDED
        if is_bisected and is_slow and limits.is_flow and limits.are_tight(len(rough)):
            self._next_effort = _EFFORT_AFTER_BISECTION
        return best

    def _from_sample(self, rough: NDArray, clock: Control) -> Allocation:
        problem, rule, rng, control = self._problem, self._rule, self._rng, self._control
        size = plan(problem, len(rough), purpose=Purpose.LIMITS).coreset_size
        problem.source.forget()
        small, candidates = sample_problem(problem, rough, size, rng)
        search = LimitedSearch(small, rule.subset(candidates), 3e-3, rng, clock, clock)
        search.best = search._first_flow(places_in(candidates, rough))
        if problem.size_limits.is_flow and problem.size_limits.are_tight(len(rough)):
            self._next_effort = _EFFORT_AFTER_SAMPLE
        search.improve(_SAMPLE_EFFORT, max_rounds=_SAMPLE_ROUNDS, may_go_on=False)
        centers, potentials = candidates[search.best.centers], search.best.potentials
        relaxed = allocate_in_time(problem, rule, centers, control, potentials, self._fallback)
        return alternate(problem, rule, relaxed, rng, control)

    def improve(
        self, effort: float = 1.0, max_rounds: int = _MAX_ROUNDS, may_go_on: bool = True
    ) -> None:
        """Climb and anneal; with `may_go_on`, for as long as a time limit allows."""
        with suppress(OutOfTime):
            while not self._is_done:
                self._control.check()
                ascent = self._climb(max_rounds)
                if self._is_done:
                    break
                before = self._control.remaining()
                self._search_from(ascent, effort)
                if not may_go_on or (left := self._control.remaining()) == np.inf:
                    break
                # An annealing that the clock cuts off while it is hot would be wasted.
                effort *= min(_EFFORT_GROWTH, max(0.8 * left / (before - left + 1e-6), 0.1))
                max_rounds = _LATER_ROUNDS

    def _search_from(self, ascent: LimitedAscent, effort: float) -> None:
        guide = ascent.guide()
        if self._next_effort < 1:
            self._anneal(self.best, guide, self._next_effort * effort)
            self._next_effort = 1.0  # further turns have time for the rounding too
            return
        start = ascent.rounded(self.best, self._rng)
        if self._problem.size_limits.is_flow:
            self._adopt(start)
        found = self._anneal(start, guide, effort)
        if self.best < found and not self._control.expired():
            self._anneal(self.best, guide, effort / 4)  # the rounded start ended worse

    def _climb(self, max_rounds: int) -> LimitedAscent:
        if self._ascent is None:
            problem, rule, relaxed = self._problem, self._rule, self.best
            if not problem.size_limits.is_flow:
                relaxed = allocate(problem, rule, relaxed.centers, None, self._control)
            self._ascent = LimitedAscent(problem, rule, relaxed, self._control)
        ascent = self._ascent
        gaps: list[float] = []
        while len(gaps) < max_rounds and not self._is_done:
            # The first cost is far above the optimum, so early progress would pass for a stall.
            if len(gaps) >= _LEAST_ROUNDS and has_stalled(gaps, ascent):
                break
            ascent.climb(self.best.cost, self.goal.enough(self.best.cost))
            gaps.append(self.best.cost - ascent.bound)
            self._control.report(self.best.cost, self.bound)
        return ascent

    def _anneal(self, start: Allocation, guide: Guide, effort: float) -> Allocation:
        n = self._problem.n_clients
        least = min(_WORK_PER_PAIR * n * n, _LEAST_WORK)
        work = effort * min(max(_WORK * n, least), _MOST_WORK)
        found = anneal(self._problem, self._rule, start, guide, work, self._rng, self._control)
        self._adopt(found)
        return found

    def _adopt(self, found: Allocation) -> None:
        self.best = min(self.best, found)
        self._control.report(self.best.cost, self.bound)

    def branch(self, max_nodes: float) -> None:
        """Close the gap, while time and nodes last."""
        if self._ascent is None or self._is_done or self._control.timed_out:
            return
        self._proven = self.bound
        tree = LimitedTree(self._problem, self._rule, self.best, self.goal, self._control)
        with suppress(OutOfTime):
            tree.search(self._ascent, max_nodes)
        self.best, self._proven = tree.best, max(self._proven, tree.bound)


def _suits_a_sample(problem: Problem) -> bool:
    """Return whether no pair is forbidden, and the source is not a list of pairs."""
    return problem.penalties is None and not problem.source.traits.lists_pairs
