"""From prices to a bound. Every bound that the library computes itself ends here.

Give each client a price per unit of weight. A candidate's gain is what the clients
would save there on their prices. The sum of the prices, less the greatest gain that
an allowed set of centres collects, is at most the optimum, whatever the prices are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._kernels.knapsack import LimitedRelaxation
from .control import Control
from .grains import grain
from .problem import Problem, no_indices
from .rules import Cardinality, Rule

#: An answer within this share of the bound counts as proven optimal.
PROOF_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Pricing:
    bound: float
    prices: NDArray
    values: NDArray  # each candidate's gain less its opening cost, or a hair more
    opening: NDArray  # the choice that collects the most


def price_all(
    problem: Problem, rule: Rule, prices: NDArray, control: Control | None = None
) -> Pricing:
    """Price every candidate, and return a bound that rounding cannot have raised."""
    opening_costs = rule.opening_costs(problem.n_candidates)

    def choose(gains: NDArray) -> NDArray:
        return rule.choose(gains - opening_costs, problem.fixed)

    if problem.limits is None:
        gains, opening = leading_gains(problem, prices, choose, control)
    else:
        gains = limited_gains(problem, prices, control)
        opening = choose(gains)
    values = gains - opening_costs
    bound = problem.total(prices) - float(np.sum(opening * values))
    size = np.sum(problem.weights * np.abs(prices))
    size += np.sum(opening * (np.abs(gains) + opening_costs))
    error = _rounding_share(problem) * float(size)
    return Pricing(bound - error, prices, values, opening)


def leading_gains(
    problem: Problem,
    prices: NDArray,
    choose: Callable[[NDArray], NDArray],
    control: Control | None = None,
) -> tuple[NDArray, NDArray]:
    """Return every candidate's gain, and the amounts that `choose` opens for them.

    The gains of those that open are exact. The others may be a hair too high.
    """
    source, weights = problem.source, problem.weights
    sketch = source.sketch(control)
    gains = sketch.gains(weights, prices, control=control)
    is_exact = np.full(len(gains), sketch is source)
    opening, pessimism = choose(gains), 0.0
    while (is_due := (opening > 0) & ~is_exact).any():
        # Whoever would open if these fall as the last did is next, so take them along.
        if pessimism:
            is_due |= gains >= gains[is_due].min() - pessimism
        due = np.flatnonzero(is_due & ~is_exact)
        exact = source.gains(weights, prices, due, control)
        pessimism = 2 * pessimism or float(np.median(gains[due] - exact))
        gains[due], is_exact[due] = exact, True
        opening = choose(gains)
    return gains, opening


def limited_gains(problem: Problem, prices: NDArray, control: Control | None) -> NDArray:
    """Return for each candidate at least what a cluster within its limits can save."""
    limits, weights, parts = problem.size_limits, problem.weights, []
    radii, everyone = prices + problem.reaches, np.arange(problem.n_candidates)
    for lists in problem.neighbors_in_parts(radii, everyone, control):
        free, own = np.zeros(len(lists.candidates)), limits.subset(lists.candidates)
        knapsacks = LimitedRelaxation(lists.lists, weights, free, no_indices(), 0, own)
        parts.append(knapsacks.all_gains(weights * prices))
    return np.concatenate(parts)


def _rounding_share(problem: Problem) -> float:
    # A sum of n terms errs by at most n units in the last place of its size.
    return (problem.n_clients + 256) * float(np.finfo(float).eps)


def objective(problem: Problem, rule: Rule, centers: NDArray) -> float:
    """Return the cost of serving the clients and of opening the centres."""
    opening_costs = rule.opening_costs(problem.n_candidates)
    return problem.cost(centers) + float(opening_costs[centers].sum())


def _objective_step(problem: Problem, rule: Rule) -> float:
    """Return a number that divides the objective of every solution, or 0."""
    of_weights = grain(problem.weights, problem.outlier_weight)
    of_prices = grain(rule.opening_costs(problem.n_candidates))
    if not of_weights or not of_prices:
        return 0.0
    step = min(of_weights * problem.source.grain(), of_prices)
    return step if step < np.inf else 0.0


class Goal:
    """Says when a bound is high enough to stop looking for a better answer."""

    def __init__(
        self, problem: Problem, rule: Rule, tol: float, rounds_up: bool = True
    ) -> None:
        self._step = _objective_step(problem, rule) if rounds_up else 0.0
        self._tol, self._rounding = tol, 8 * _rounding_share(problem)
        #: A bound that takes no search.
        self.floor = problem.total(problem.least_costs)

    def tightened(self, bound: float) -> float:
        """Round a bound up, if the optimum is known to be a multiple of a step."""
        bound, step = max(bound, self.floor * (1 - 1e-13)), self._step
        return step * float(np.ceil(bound / step)) if 0 < bound < step * 2**53 else bound

    def enough(self, cost: float, tol: float | None = None) -> float:
        """Return the bound that shows `cost` to be within the tolerance."""
        slack = (self._tol if tol is None else tol) * cost
        if self._rounding * cost < self._step:
            below = self._step * (np.ceil((cost - slack) / self._step) - 1)
            return float(np.nextafter(below, np.inf))
        # Measured from the floor, so that a large constant cannot hide a difference.
        rounding = PROOF_TOLERANCE * (cost - self.floor) + self._rounding * cost
        return cost - max(slack, rounding)


def bounds_for_all_k(problem: Problem, prices: NDArray, size: int) -> NDArray:
    """Return the bound that these prices give for 1 to `size` centres."""
    rule = Cardinality(size)
    gains = leading_gains(problem, prices, partial(rule.choose, fixed=problem.fixed))[0]
    free = -np.sort(-gains[problem.closed(problem.fixed)])
    taken = np.cumsum(np.append(gains[problem.fixed], free)[:size])
    total = problem.total(prices)
    return total - taken - 2 * _rounding_share(problem) * (total + taken)
