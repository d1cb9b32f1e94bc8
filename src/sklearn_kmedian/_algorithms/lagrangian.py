"""The Lagrangian bound, climbed on a core of candidates and priced on all."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._kernels.volume import Relaxation
from .._problem import memory
from .._problem.control import Control
from .._problem.duals import Goal, price_all
from .._problem.neighbors import Neighbors
from .._problem.problem import Problem
from .._problem.rules import Cardinality, Rule
from .._problem.source import evenly_spaced
from .swap_search import pair_density

_CORE_PAIRS = 40  # per client
_GAP_OVER_ERROR = 2


class Ascent:
    """Prices on their way up, and the average opening that they lead to.

    Each round trusts the prices only a little above where they are. That keeps the
    lists short, and the climb from running off where the core has a hole.

    Candidates may be ruled out along the way. `problem`, `rule`, `average` and
    `pricing` cover those that are left, whose original numbers are in `alive`.
    """

    def __init__(
        self, problem: Problem, rule: Rule, centers: NDArray, control: Control
    ) -> None:
        self.problem, self.rule, self._control = problem, rule, control
        self.alive = np.arange(problem.n_candidates)
        self._low = problem.least_costs
        places, costs = problem.source.nearest(np.sort(centers), 2)
        labels = places[:, 0]
        first, second = np.minimum(
            costs, problem.outlier_threshold(costs[:, 0])
        ).T.copy()
        self.pricing = price_all(problem, rule, first, control)
        #: No solution that uses only the candidates left costs less.
        self.bound = self.pricing.bound
        # A centre is worth about what one more would save, and its clients share that.
        opening_costs = rule.opening_costs(problem.n_candidates)
        best_gain = (self.pricing.values + opening_costs).max()
        worth = max(best_gain, opening_costs[centers].mean())
        self._scale = worth / np.bincount(labels, problem.weights)[labels]
        self._prices = first + np.minimum(self._scale, second - first)
        self._direction = np.zeros(problem.n_clients)
        self._pace, self._max_share = 0.1, 0.5
        self.average = np.zeros(problem.n_candidates)
        self.average[centers] = 1
        self._in_core = np.zeros(problem.n_candidates, bool)
        self._had_holes, self._trust = False, 1.0
        sketched = problem.sketched(control)
        self._sketch_error = 0.0
        if sketched is not problem:
            self._sketch_error = problem.total(first) - sketched.cost(centers)

    def accurate_enough(self, problem: Problem, target: float) -> Problem:
        """Return `problem`, or its sketch while the gap to `target` dwarfs the error."""
        is_wide = target - self.bound > _GAP_OVER_ERROR * self._sketch_error
        return problem.sketched(self._control) if is_wide else problem

    def climb(self, target: float, enough: float, n_steps: int = 60) -> None:
        """Climb for one round toward `target`, a known cost, or until `enough`."""
        problem, weights = self.problem, self.problem.weights
        lists = self._list_core(
            self.accurate_enough(problem, target),
            self._prices + self._trust * self._scale,
        )
        core, fixed = lists.candidates, lists.places(problem.fixed)
        rule = self.rule.subset(core)
        choose: int | Callable = partial(rule.choose, fixed=fixed)
        if isinstance(rule, Cardinality):  # the kernel has this rule built in
            choose = min(rule.k, len(core))
        relaxation = Relaxation(
            lists.lists,
            weights,
            rule.opening_costs(len(core)),
            fixed,
            choose,
            problem.outlier_weight,
        )
        prices, average = weights * self._prices, self.average[core]
        estimate, pace = relaxation.climb(
            prices,
            self._direction,
            average,
            weights * self._low,
            weights * lists.radii,
            weights * self._scale,
            self._pace,
            self._max_share,
            target,
            enough + 0.05 * (target - enough),
            n_steps,
            self._control.expired,
        )
        self._pace = max(pace, 0.01)
        self._max_share = max(0.75 * self._max_share, 0.03)
        self._prices = prices / weights
        self._in_core = np.zeros(problem.n_candidates, bool)
        self._in_core[core] = True
        self.average = np.zeros(problem.n_candidates)
        self.average[core] = average
        self.pricing = price_all(problem, self.rule, self._prices, self._control)
        self.bound = max(self.bound, self.pricing.bound)
        # If the core's holes cost more than its own gap, it must grow, not just change.
        has_holes = estimate - self.pricing.bound > 0.5 * abs(target - estimate)
        self._had_holes |= has_holes
        # One hole can count k times over, so prices then get less room to rise.
        self._trust = (
            max(self._trust / 1.5, 0.05) if has_holes else min(1.5 * self._trust, 1)
        )

    def _list_core(self, problem: Problem, radii: NDArray) -> Neighbors:
        values, m = self.pricing.values, problem.n_candidates
        is_needed = (self.average > 0.01) | (self.pricing.opening > 0)
        is_needed[problem.fixed] = is_needed[np.argmax(values)] = True
        size, old = m, np.flatnonzero(self._in_core)
        if m > _CORE_PAIRS:
            size = int(_CORE_PAIRS / pair_density(problem, radii))
        n_kept = len(old) if self._had_holes else size // 2
        while True:
            in_core = is_needed | (size >= m)
            if size < m:
                in_core[old[np.argsort(-values[old])[:n_kept]]] = True
                if not len(old):
                    in_core[_evenly(np.arange(m), size // 2)] = True
                room = max(size - int(in_core.sum()), size // 4)
                outside = np.flatnonzero(~in_core)
                ranked = outside[np.argsort(-values[outside], kind="stable")]
                # The very best crowd into one hole, so half the room goes to the others.
                n_better = np.count_nonzero(
                    values[outside] > np.quantile(values[is_needed], 0.25)
                )
                in_core[ranked[: room // 2]] = True
                in_core[_evenly(ranked[room // 2 : max(room, n_better)], room // 2)] = (
                    True
                )
            limit = memory.pair_allowance(problem.n_clients) if size else 2**62
            core = np.flatnonzero(in_core)
            lists = problem.source.neighbors(radii, core, limit, control=self._control)
            if lists is not None:
                return lists
            size, n_kept = size // 2, n_kept // 2 if size > 1 else 0

    def settled(self, level: float) -> tuple[NDArray, NDArray]:
        """Return masks of who is closed, and who open, in all solutions below `level`."""
        pricing, fixed = self.pricing, self.problem.fixed
        losses = self.rule.flip_losses(pricing.values, pricing.opening, fixed)
        errors = 1e-10 * np.abs(pricing.values)
        is_settled = pricing.bound + losses - errors >= level
        is_open = is_settled & (pricing.opening == 1)
        is_open[fixed] = True
        return is_settled & (pricing.opening == 0), is_open

    def narrowed(self, is_closed: NDArray, is_open: NDArray) -> "Ascent":
        """Return a copy in which some candidates are ruled out, and some fixed."""
        kept = np.flatnonzero(~is_closed)
        other = copy.copy(self)
        problem = replace(self.problem, fixed=np.flatnonzero(is_open))
        other.problem, other.rule = (
            problem.with_candidates(kept),
            self.rule.subset(kept),
        )
        other.alive, other.average = self.alive[kept], self.average[kept]
        other._in_core, other._direction = self._in_core[kept], self._direction.copy()
        other.pricing = replace(
            self.pricing,
            values=self.pricing.values[kept],
            opening=self.pricing.opening[kept],
        )
        return other

    def quicken(self) -> None:
        """Take long steps again, after a change that moved the peak."""
        self._pace, self._max_share = max(self._pace, 0.3), 0.3


def _evenly(items: NDArray, count: int) -> NDArray:
    return items[evenly_spaced(len(items), count)]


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


def has_stalled(gaps: list[float], ascent: Ascent, share: float = 0.05) -> bool:
    """Return whether the last two rounds closed less than `share` of the gap."""
    # While the true bound lags the best one, the core is still missing candidates.
    is_lagging = ascent.bound - ascent.pricing.bound > share * gaps[-1]
    return len(gaps) >= 5 and gaps[-3] - gaps[-1] < share * gaps[-1] and not is_lagging
