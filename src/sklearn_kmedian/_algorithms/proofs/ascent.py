"""The Lagrangian bound, climbed on a core of candidates and priced on all."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._kernels.volume import Relaxation
from ..._problem.control import Control
from ..._problem.duals import Goal, price_all, price_crowd, settled
from ..._problem.problem import Problem
from ..._problem.rules import FixedNumber, Rule
from .core import list_core

N_STEPS = 60  # in a round
_GAP_OVER_ERROR = 2  # the sketch serves while the gap is so many times its error
_AIM_BEYOND = 0.05  # of the gap, since the core's bound runs ahead of the true one

# The pace scales a step, and the share is the most that one step counts in the averages.
# Both shrink as the peak nears, and start again after a branching has moved it.
_FIRST_PACE, _LEAST_PACE = 0.1, 0.01
_FIRST_SHARE, _LEAST_SHARE, _SHARE_DECAY = 0.5, 0.03, 0.75
_PACE_AFTER_CHANGE = _SHARE_AFTER_CHANGE = 0.3

#: The core has holes if the candidates outside it take this share of its own gap.
_HOLE_SHARE = 0.5
#: One hole can count k times over, so prices then get less room to rise, by this factor.
_TRUST_FACTOR, _LEAST_TRUST = 1.5, 0.05
_TRUST_AFTER_HEAD = 0.3  # such prices are near their peak

#: The climb has stalled when two rounds close less than this share of the gap.
_STALL_SHARE = 0.05
_ROUNDS_BEFORE_STALL = 5  # the first rounds go into finding the core


@dataclass(frozen=True)
class Head:
    """A head start: the prices and the average opening of a coarser problem."""

    prices: NDArray
    average: NDArray
    #: How high the prices may go, if not as high as they like.
    caps: NDArray | None = None


class Ascent:
    """Prices on their way up, and the average opening that they lead to.

    Each round trusts the prices only a little above where they are. That keeps the
    lists short, and the climb from running off where the core has a hole.

    Candidates may be ruled out along the way. `problem`, `rule`, `average` and
    `pricing` cover those that are left, whose original numbers are in `alive`.
    """

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        centers: NDArray,
        control: Control,
        head: Head | None = None,
    ) -> None:
        self.problem, self.rule, self._control = problem, rule, control
        self.alive = np.arange(problem.n_candidates)
        self._low = problem.least_costs
        self.average = np.zeros(problem.n_candidates)
        self.average[centers] = 1
        first = self._start_prices(centers)
        self._caps = np.inf if head is None or head.caps is None else head.caps
        self._price = price_all if head is None else price_crowd
        if head is not None:
            self._prices, self.average = np.maximum(head.prices, self._low), head.average
            self.pricing = price_crowd(problem, rule, self._prices, control)
        #: No solution that uses only the candidates left costs less.
        self.bound = self.pricing.bound
        self.best_prices = self.pricing.prices if head is None else self._prices
        self._direction = np.zeros(problem.n_clients)
        self._pace, self._max_share = _FIRST_PACE, _FIRST_SHARE
        self._in_core = np.zeros(problem.n_candidates, bool)
        self._had_holes = False
        self._trust = self._most_trust = 1.0 if head is None else _TRUST_AFTER_HEAD
        sketched = problem.sketched(control)
        self._sketch_error = 0.0
        if sketched is not problem:
            self._sketch_error = problem.total(first) - sketched.cost(centers)

    def _start_prices(self, centers: NDArray) -> NDArray:
        """Set the prices a little above what the clients pay, and return what they pay."""
        problem = self.problem
        places, costs = problem.source.nearest(np.sort(centers), 2)
        labels = places[:, 0]
        first, second = np.minimum(costs, problem.outlier_threshold(costs[:, 0])).T.copy()
        self.pricing = price_all(problem, self.rule, first, self._control)
        # A centre is worth about what one more would save, and its clients share that.
        opening_costs = self.rule.opening_costs(problem.n_candidates)
        best_gain = (self.pricing.values + opening_costs).max()
        worth = max(best_gain, opening_costs[centers].mean())
        self.scale = worth / np.bincount(labels, problem.weights)[labels]
        self._prices = first + np.minimum(self.scale, second - first)
        self._first_scale, self._first_prices = self.scale, self._prices
        return first

    def accurate_enough(self, problem: Problem, target: float) -> Problem:
        """Return `problem`, or its sketch while the gap to `target` dwarfs the error."""
        is_wide = target - self.bound > _GAP_OVER_ERROR * self._sketch_error
        return problem.sketched(self._control) if is_wide else problem

    def climb(self, target: float, enough: float, n_steps: int = N_STEPS) -> None:
        """Climb for one round toward `target`, a known cost, or until `enough`."""
        lists = self._list_core(target)
        on_core = self._climb_on(lists, target, enough, n_steps)
        self.pricing = self._price(self.problem, self.rule, self._prices, self._control)
        if self.pricing.bound > self.bound:
            self.bound, self.best_prices = self.pricing.bound, self._prices
        self._adjust_trust(on_core, target)

    def _radii(self) -> NDArray:
        """Return how far the next round's lists reach."""
        return np.minimum(self._prices + self._trust * self.scale, self._caps)

    def _ceilings(self, lists: Neighbors) -> NDArray:
        """Return how high the prices may go on these lists."""
        return lists.radii

    def _list_core(self, target: float) -> Neighbors:
        problem, old = (
            self.accurate_enough(self.problem, target),
            np.flatnonzero(self._in_core),
        )
        radii = self._radii()
        return list_core(
            problem, radii, self.pricing, self.average, old, self._had_holes, self._control
        )

    def _climb_on(self, lists: Neighbors, target: float, enough: float, n_steps: int) -> float:
        """Move the prices and the average; return the bound that holds for the core."""
        core, weights = lists.candidates, self.problem.weights
        prices, average = weights * self._prices, self.average[core]
        bound, pace = self._relaxation_on(lists).climb(
            prices,
            self._direction,
            average,
            weights * self._low,
            weights * self._ceilings(lists),
            weights * self.scale,
            self._pace,
            self._max_share,
            target,
            enough + _AIM_BEYOND * (target - enough),
            n_steps,
            self._control.expired,
        )
        self._pace = max(pace, _LEAST_PACE)
        self._max_share = max(_SHARE_DECAY * self._max_share, _LEAST_SHARE)
        self._prices = prices / weights
        # A client with few sites in reach may need a price far above its costs.
        self.scale = np.maximum(self._first_scale, self._prices - self._first_prices)
        self._in_core, self.average = (
            np.zeros_like(self._in_core),
            np.zeros_like(self.average),
        )
        self._in_core[core], self.average[core] = True, average
        return bound

    def _relaxation_on(self, lists: Neighbors) -> Relaxation:
        problem, size = self.problem, len(lists.candidates)
        rule, fixed = self.rule.subset(lists.candidates), lists.places(problem.fixed)
        choose: int | Callable = partial(rule.choose, fixed=fixed)
        if isinstance(rule, FixedNumber):  # the kernel has this rule built in
            choose = min(rule.k, size)
        return self._relaxation(lists, rule.opening_costs(size), fixed, choose)

    def _relaxation(
        self, lists: Neighbors, costs: NDArray, fixed: NDArray, choose: int | Callable
    ) -> Relaxation:
        weights, outlier_weight = self.problem.weights, self.problem.outlier_weight
        return Relaxation(lists.lists, weights, costs, fixed, choose, outlier_weight)

    def _adjust_trust(self, on_core: float, target: float) -> None:
        if on_core - self.pricing.bound > _HOLE_SHARE * abs(target - on_core):
            self._had_holes = True  # the core must then grow, not just change
            self._trust = max(self._trust / _TRUST_FACTOR, _LEAST_TRUST)
        else:
            self._trust = min(self._trust * _TRUST_FACTOR, self._most_trust)

    def settled(self, level: float) -> tuple[NDArray, NDArray]:
        return settled(self.pricing, self.rule, self.problem.fixed, level)

    def narrowed(self, is_closed: NDArray, is_open: NDArray) -> "Ascent":
        """Return a copy in which some candidates are ruled out, and some fixed."""
        kept = np.flatnonzero(~is_closed)
        other = copy.copy(self)
        problem = replace(self.problem, fixed=np.flatnonzero(is_open))
        other.problem, other.rule = (problem.with_candidates(kept), self.rule.subset(kept))
        other.alive, other.average = self.alive[kept], self.average[kept]
        other._in_core, other._direction = self._in_core[kept], self._direction.copy()
        other.pricing = replace(
            self.pricing, values=self.pricing.values[kept], opening=self.pricing.opening[kept]
        )
        return other

    def quicken(self) -> None:
        """Take long steps again, after a change that moved the peak."""
        self._pace, self._max_share = (max(self._pace, _PACE_AFTER_CHANGE), _SHARE_AFTER_CHANGE)


def climb_until_stalled(
    problem: Problem,
    rule: Rule,
    centers: NDArray,
    cost: float,
    goal: Goal,
    control: Control,
    max_rounds: int = 30,
) -> Ascent:
    """Climb from a known solution, over all candidates, while that pays."""
    ascent = Ascent(problem, rule, centers, control)
    history: list[float] = []
    while ascent.bound < goal.enough(cost) and len(history) < max_rounds:
        ascent.climb(cost, goal.enough(cost))
        history.append(cost - ascent.bound)
        control.report(cost, goal.tightened(ascent.bound))
        if has_stalled(history, ascent):
            break
    return ascent


def has_stalled(gaps: list[float], ascent: Ascent) -> bool:
    if len(gaps) < _ROUNDS_BEFORE_STALL:
        return False
    little = _STALL_SHARE * gaps[-1]
    # While the true bound lags the best one, the core is still missing candidates.
    is_lagging = ascent.bound - ascent.pricing.bound > little
    return gaps[-3] - gaps[-1] < little and not is_lagging
