"""The Lagrangian ascent under size limits.

A candidate's gain is a knapsack: the most that sum_j w_j (multiplier_j - d_ji) reaches over
the sets of clients whose demand is within the candidate's limits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._kernels.bounds.knapsack import LimitedRelaxation
from ..._kernels.bounds.volume import Relaxation
from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.duals import evaluate_lagrangian
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..proofs.ascent import Ascent
from ..proofs.covers import cover_nearby
from .annealing import Guide
from .flow import allocate
from .total_capacity import with_enough_capacity

# The spreads of the log-normal noise on the average opening. Each costs a flow for a new start.
_NOISES = (0, 0.3, 0.5, 0.7)
# A longer `Limits.reach` tightens the bound under minimum sizes but lengthens the lists. It is
# tried periodically, and kept if it closes this share of the gap.
_REACH_PERIOD, _REACH_FACTOR, _REACH_GAIN = 4, 3, 0.1
#: Up to so many clients, the ascent starts from the flow's potentials even under tight limits.
#: They prove tiny problems at once, but on larger ones make the lists long.
_FEW_CLIENTS = 100
_FIRST_RISE = 0.3  # multipliers start this many times `scale` above the flow's duals
_LEAST_CHANCE = 0.1  # added to the chances, fading with rank, so that any candidate may open


class LimitedAscent(Ascent):
    """An ascent that starts from the duals of `relaxed`, the flow to some good centres."""

    def __init__(
        self, problem: Problem, rule: Rule, relaxed: Allocation, control: Control
    ) -> None:
        limits = problem.size_limits
        is_tight = limits.low.any() or limits.are_tight(len(relaxed.centers))
        if is_tight and problem.n_clients > _FEW_CLIENTS:
            # Fractions of centres can match any region's demand, so the potentials that whole
            # ones need would start the multipliers far off, and on very long lists.
            relaxed = replace(relaxed, potentials=0 * relaxed.potentials)
        if limits.low.any():
            cost = np.sum(problem.weights * relaxed.usage.client_costs())
            typical = cost / limits.demands.sum()
            reach = 1.5 * max(-relaxed.potentials.min(), 0) + typical / 2
            problem = replace(problem, limits=replace(limits, reach=reach))
        self._relaxed = relaxed
        super().__init__(problem, rule, relaxed.centers, control)
        self._low = self._low - problem.reaches  # a client may be paid to fill a centre
        self._n_rounds = 0

    def climb(self, target: float, enough: float, n_steps: int = 60) -> None:
        super().climb(target, enough, n_steps)
        self._n_rounds += 1
        limits = self.problem.size_limits
        if limits.reach and self._n_rounds % _REACH_PERIOD == 0 and self.bound < enough:
            longer = replace(limits, reach=_REACH_FACTOR * limits.reach)
            wider = replace(self.problem, limits=longer)
            lagrangian = evaluate_lagrangian(wider, self.rule, self._multipliers, self._control)
            rise = lagrangian.bound - self.lagrangian.bound
            if rise > _REACH_GAIN * (target - self.lagrangian.bound):
                self._low = self._low + self.problem.reaches - wider.reaches
                self.problem, self.lagrangian = wider, lagrangian
                self.bound = max(self.bound, lagrangian.bound)

    def _start_multipliers(self, centers: NDArray) -> NDArray:
        problem, usage = self.problem, self._relaxed.usage
        weights, demands = problem.weights, problem.size_limits.demands
        places = np.searchsorted(centers, usage.candidates)
        by_pair = usage.amounts * self._relaxed.potentials[places]
        potentials = np.bincount(usage.clients, by_pair)
        paid = usage.client_costs()
        # A centre is worth up to its cluster's cost, which its clients share.
        sizes = (weights / weights.mean() + demands / (demands.mean() or 1)) / 2
        spent = self.rule.opening_costs(problem.n_candidates)[centers].sum()
        excess = np.sum(weights * (paid - problem.least_costs))
        shadow_price = max(excess, spent, 1e-3 * self._relaxed.cost) / len(centers)
        labels = np.searchsorted(centers, self._relaxed.assigned_centers())
        self.scale = shadow_price * sizes / np.bincount(labels, sizes)[labels] / weights
        flow_duals = paid + potentials * demands / weights
        self._multipliers = problem.allowed(flow_duals + _FIRST_RISE * self.scale)
        self._first_scale, self._first_multipliers = self.scale, self._multipliers
        return problem.client_costs(centers)

    def _radii(self) -> NDArray:
        return self.problem.allowed(super()._radii() + self.problem.reaches)

    def _ceilings(self, lists: Neighbors) -> NDArray:
        return super()._radii()

    def _relaxation(
        self, lists: Neighbors, costs: NDArray, fixed: NDArray, choose: int | Callable
    ) -> Relaxation:
        limits = self.problem.size_limits.subset(lists.candidates)
        weights = self.problem.weights
        return LimitedRelaxation(lists.lists, weights, costs, fixed, choose, limits)

    def guide(self) -> Guide:
        values, is_chosen = self.lagrangian.values, self.lagrangian.opening > 0
        is_chosen[self.problem.fixed] = False
        shadow_price = values[is_chosen].min() if is_chosen.any() else 0.0
        order = np.lexsort((-values, -np.where(self.average > 0.01, self.average, 0)))
        chances = self.average.copy()
        chances[order] += _LEAST_CHANCE / (1 + np.arange(len(order)) / (2 * chances.sum())) ** 2
        return Guide(order, np.minimum(chances, 1), float(shadow_price))

    def rounded(self, otherwise: Allocation, rng: np.random.Generator) -> Allocation:
        """Round the average opening to a flow; return `otherwise` if its violation is less."""
        problem, rule, control = self.problem, self.rule, self._control
        starts: dict[bytes, Allocation] = {}
        for noise in _NOISES:
            factors = np.exp(rng.normal(scale=noise, size=problem.n_candidates))
            centers = rule.pick((self.average + 1e-9) * factors, problem.fixed)
            centers = cover_nearby(problem, rule, centers, rng, control, otherwise.centers)
            if centers.tobytes() not in starts and not control.expired():
                large = with_enough_capacity(problem, rule, centers)
                starts[centers.tobytes()] = allocate(problem, rule, large, None, control)
        best = min(starts.values(), default=otherwise)
        return best if best.violation <= otherwise.violation else otherwise
