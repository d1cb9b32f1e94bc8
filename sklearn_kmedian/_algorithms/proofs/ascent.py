"""Lagrangian ascent by the volume algorithm (Barahona and Anbil), on a core of candidates.

With multipliers u, candidate i has the gain sum_j w_j max(0, u_j - d_ji). The bound is
sum_j w_j u_j, less the most that an allowed set gains beyond its opening costs. Each round
raises it on the core, and then evaluates it on all candidates, which makes it valid.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._kernels.bounds.volume import Relaxation
from ..._problem.control import Control
from ..._problem.duals import (
    Goal,
    Lagrangian,
    evaluate_lagrangian,
    evaluate_scaled_lagrangian,
    fixed_by_reduced_cost,
)
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..search.swap_search import pair_density
from .core import list_core

#: The steps in a round. More need fewer passes over all candidates, but overshoot further
#: where the core lacks a candidate that matters.
N_STEPS = 60
#: Quantised costs are quicker to read, and serve while the gap is this many times their error.
_GAP_OVER_ERROR = 2

# The share is the most that one step counts in the averages of subgradients and openings.
# Large steps and shares move fast and small ones converge, so both shrink near the maximum.
# Without a least step size, the ascent can stall early where many pairs are forbidden.
_FIRST_STEP_SIZE, _LEAST_STEP_SIZE = 0.1, 0.01
_FIRST_SHARE, _LEAST_SHARE, _SHARE_DECAY = 0.5, 0.03, 0.75
#: The step size and share after a branching, and the trust region after a warm start.
_AFTER_CHANGE = 0.3

#: A search has stalled when two rounds close less than this share of the gap, or of the bound.
#: The first matters where the gap is wide, and the second where it is narrow.
_STALL_SHARE, _STALL_PROGRESS = 0.05, 1e-4
#: A wider gap than this share of the bound is mostly the LP's own, and counts as only so wide.
_WIDEST_GAP = 0.05


@dataclass(frozen=True)
class WarmStart:
    """The multipliers and the average opening of a coarser problem."""

    multipliers: NDArray
    average: NDArray
    #: Upper limits on the multipliers, if there are any.
    caps: NDArray | None = None


class Ascent:
    """The multipliers, and the average opening that they lead to.

    Each round keeps the multipliers in a trust region, a little above where they are. That
    keeps the lists short, and the multipliers from diverging where the core lacks a candidate.

    Candidates may be ruled out along the way. `problem`, `rule`, `average` and
    `lagrangian` cover those that are left, whose original numbers are in `alive`.
    """

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        centers: NDArray,
        control: Control,
        warm_start: WarmStart | None = None,
    ) -> None:
        self.problem, self.rule, self._control = problem, rule, control
        self.alive = np.arange(problem.n_candidates)
        self._low = problem.least_costs
        self.average = np.zeros(problem.n_candidates)
        self.average[centers] = 1
        quantized = problem.quantized(control)
        first = self._start_multipliers(centers)
        self._caps: NDArray | float = np.inf
        self._evaluate: Callable[[Problem, Rule, NDArray, Control], Lagrangian]
        self._evaluate, self._trust_factor = evaluate_lagrangian, 1.0
        if warm_start is not None:
            self._evaluate, self._trust_factor = evaluate_scaled_lagrangian, _AFTER_CHANGE
            self._multipliers = np.maximum(warm_start.multipliers, self._low)
            self.average = warm_start.average
            self._caps = np.inf if warm_start.caps is None else warm_start.caps
        self.lagrangian = self._evaluate(quantized, rule, self._multipliers, control)
        #: No solution that uses only the candidates left costs less.
        self.bound = self.lagrangian.bound
        self.best_multipliers = self._multipliers
        self._direction = np.zeros(problem.n_clients)
        self._step_size, self._max_share = _FIRST_STEP_SIZE, _FIRST_SHARE
        self._in_core = np.zeros(problem.n_candidates, bool)
        self._density = 0.0
        self._last_rise = np.zeros(problem.n_clients)
        self._quantization_error = 0.0
        if quantized is not problem:
            # Quantised gains are summed in float32, which adds to the error of the costs.
            padded_cost = (1 + 1e-5) * problem.total(first)
            self._quantization_error = padded_cost - quantized.cost(centers)

    def _start_multipliers(self, centers: NDArray) -> NDArray:
        """Set the multipliers a little above what the clients pay; return what they pay."""
        problem = self.problem
        places, costs = problem.source.nearest(np.sort(centers), 2)
        labels = places[:, 0]
        first, second = np.minimum(costs, problem.outlier_threshold(costs[:, 0])).T.copy()
        # A centre is worth about what one more would save, and its clients share that.
        weights, quantized = problem.weights, problem.source.quantized(self._control)
        opening_costs = self.rule.opening_costs(problem.n_candidates)
        best_gain = quantized.gains(weights, first, control=self._control).max()
        worth = max(best_gain, opening_costs[centers].mean())
        # A client's share is in proportion to what it would lose if its centre closed. In many
        # dimensions that is far more for the client at the centre than for any other.
        slack = np.minimum(second - first, worth / weights)
        losses = np.bincount(labels, weights * slack)[labels]
        shares = slack * (worth / np.where(losses > 0, losses, np.inf))
        self.scale = (shares + worth / np.bincount(labels, weights)[labels]) / 2
        self._multipliers = first + np.minimum(shares, slack)
        self._first_scale, self._first_multipliers = self.scale, self._multipliers
        return first

    def accurate_enough(self, problem: Problem, target: float, hoped: float = 0) -> Problem:
        """Return `problem`, quantised if `target` is far above the bound and `hoped`."""
        is_wide = target - max(self.bound, hoped) > _GAP_OVER_ERROR * self._quantization_error
        return problem.quantized(self._control) if is_wide else problem

    def climb(self, target: float, enough: float, n_steps: int = N_STEPS) -> None:
        """Climb for one round toward `target`, a known cost, or until `enough`."""
        lists = self._list_core(self.accurate_enough(self.problem, enough))
        on_core = self._climb_on(lists, target, enough, n_steps)
        problem = self.accurate_enough(self.problem, enough, on_core)
        self.lagrangian = self._evaluate(problem, self.rule, self._multipliers, self._control)
        if self.lagrangian.bound > self.bound:
            self.bound, self.best_multipliers = self.lagrangian.bound, self._multipliers

    def evaluate_exactly(self, target: float) -> None:
        """Evaluate the best multipliers on true costs, if quantising widens the gap much."""
        if self._quantization_error > _STALL_SHARE * (target - self.bound):
            self.lagrangian = self._evaluate(
                self.problem, self.rule, self.best_multipliers, self._control
            )
            self.bound = max(self.bound, self.lagrangian.bound)

    def _radii(self) -> NDArray:
        """Return the trust region's upper ends, which are wider for rising multipliers."""
        widths = np.maximum(self._trust_factor * self.scale, 2 * self._last_rise)
        return np.minimum(self._multipliers + widths, self._caps)

    def _ceilings(self, lists: Neighbors) -> NDArray:
        """Return how high the multipliers may go on these lists."""
        return lists.radii

    def _list_core(self, problem: Problem) -> Neighbors:
        radii, old = self._radii(), np.flatnonzero(self._in_core)
        density = self._density or pair_density(problem, radii)
        lists = list_core(
            problem, radii, density, self.lagrangian, self.average, old, self._control
        )
        self._density = lists.n_pairs / len(lists.candidates) / problem.n_clients
        return lists

    def _climb_on(self, lists: Neighbors, target: float, enough: float, n_steps: int) -> float:
        """Move the multipliers and the average; return the bound that holds for the core."""
        core, weights = lists.candidates, self.problem.weights
        multipliers, average = weights * self._multipliers, self.average[core]
        bound, step_size = self._relaxation_on(lists).climb(
            multipliers,
            self._direction,
            average,
            weights * self._low,
            weights * self._ceilings(lists),
            weights * self.scale,
            self._step_size,
            self._max_share,
            target,
            enough,
            n_steps,
            self._control.expired,
        )
        self._step_size = max(step_size, _LEAST_STEP_SIZE)
        self._max_share = max(_SHARE_DECAY * self._max_share, _LEAST_SHARE)
        before, self._multipliers = self._multipliers, multipliers / weights
        self._last_rise = self._multipliers - before
        # A client with few candidates in reach may need a multiplier far above its costs.
        self.scale = np.maximum(self._first_scale, self._multipliers - self._first_multipliers)
        self._in_core, self.average = np.zeros_like(self._in_core), np.zeros_like(self.average)
        self._in_core[core], self.average[core] = True, average
        return bound

    def _relaxation_on(self, lists: Neighbors) -> Relaxation:
        problem, size = self.problem, len(lists.candidates)
        rule, fixed = self.rule.subset(lists.candidates), lists.places(problem.fixed)
        choose: int | Callable = partial(rule.choose, fixed=fixed)
        if rule.n_centers is not None:  # the kernel has this rule built in
            choose = min(rule.n_centers, size)
        return self._relaxation(lists, rule.opening_costs(size), fixed, choose)

    def _relaxation(
        self, lists: Neighbors, costs: NDArray, fixed: NDArray, choose: int | Callable
    ) -> Relaxation:
        weights, outlier_weight = self.problem.weights, self.problem.outlier_weight
        return Relaxation(lists.lists, weights, costs, fixed, choose, outlier_weight)

    def fixed_by_reduced_cost(self, level: float) -> tuple[NDArray, NDArray]:
        return fixed_by_reduced_cost(self.lagrangian, self.rule, self.problem.fixed, level)

    def narrowed(self, is_closed: NDArray, is_open: NDArray) -> "Ascent":
        """Return a copy in which some candidates are ruled out, and some fixed."""
        kept = np.flatnonzero(~is_closed)
        other = copy.copy(self)
        problem = replace(self.problem, fixed=np.flatnonzero(is_open))
        other.problem, other.rule = problem.with_candidates(kept), self.rule.subset(kept)
        other.alive, other.average = self.alive[kept], self.average[kept]
        other._in_core, other._direction = self._in_core[kept], self._direction.copy()
        values, opening = self.lagrangian.values[kept], self.lagrangian.opening[kept]
        other.lagrangian = replace(self.lagrangian, values=values, opening=opening)
        return other

    def reduced(self, level: float) -> "Ascent":
        """Return a copy with candidates fixed by reduced cost, for solutions below `level`."""
        return self.narrowed(*self.fixed_by_reduced_cost(level))

    def reset_step_size(self) -> None:
        """Take long steps again, after a change that moved the maximum."""
        self._step_size, self._max_share = max(self._step_size, _AFTER_CHANGE), _AFTER_CHANGE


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


def has_stalled(gaps: list[float], ascent: Ascent, is_steady: bool = False) -> bool:
    """Return whether the last two rounds closed too little of the gap.

    If progress `is_steady` and the gap is not wide, it shrinks by about the same factor in each
    round. It is then enough that the next round would close too little.
    """
    if len(gaps) < 3:
        return False
    gap = min(gaps[-1], _WIDEST_GAP * abs(ascent.bound))
    little = max(_STALL_SHARE * gap, _STALL_PROGRESS * ascent.bound)
    # While the latest bound is well below the best, the core is still missing candidates.
    is_lagging = ascent.bound - ascent.lagrangian.bound > little
    earlier, last = gaps[-3] - gaps[-2], gaps[-2] - gaps[-1]
    is_fading = is_steady and gap == gaps[-1] and last * last < _STALL_SHARE * gap * earlier
    return (earlier + last < little or is_fading) and not is_lagging
