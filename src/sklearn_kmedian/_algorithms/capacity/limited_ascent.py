"""The ascent under size limits, where a candidate's gain is a knapsack over its clients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._kernels.knapsack import LimitedRelaxation
from ..._kernels.volume import Relaxation
from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.duals import price_all
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..proofs.ascent import Ascent
from .annealing import Guide

_FIRST_RISE = 0.3  # of a client's share of its centre's worth
_LEAST_CHANCE = 0.1  # of an average centre, shared among the candidates by their values


class LimitedAscent(Ascent):
    """Starts from `relaxed`, the flow to some good centres."""

    def __init__(
        self, problem: Problem, rule: Rule, relaxed: Allocation, control: Control
    ) -> None:
        self._relaxed, limits = relaxed, problem.size_limits
        if limits.low.any():
            typical = (
                np.sum(problem.weights * relaxed.usage.client_costs()) / limits.demands.sum()
            )
            reach = 1.5 * max(-relaxed.prices.min(), 0) + typical / 2
            problem = replace(problem, limits=replace(limits, reach=reach))
        super().__init__(problem, rule, relaxed.centers, control)
        self._low = self._low - problem.reaches  # a client may be paid to fill a centre

    def _start_prices(self, centers: NDArray) -> NDArray:
        problem, usage = self.problem, self._relaxed.usage
        weights, demands = problem.weights, problem.size_limits.demands
        places = np.searchsorted(centers, usage.candidates)
        rents = np.bincount(usage.clients, usage.amounts * self._relaxed.prices[places])
        paid = usage.client_costs()
        # A centre is worth up to its cluster's cost, which its clients share.
        sizes = (weights / weights.mean() + demands / (demands.mean() or 1)) / 2
        spent = self.rule.opening_costs(problem.n_candidates)[centers].sum()
        excess = np.sum(weights * (paid - problem.least_costs))
        worth = max(excess, spent, 1e-3 * self._relaxed.cost) / len(centers)
        labels = np.searchsorted(centers, self._relaxed.homes())
        self._scale = worth * sizes / np.bincount(labels, sizes)[labels] / weights
        self._prices = problem.allowed(
            paid + rents * demands / weights + _FIRST_RISE * self._scale
        )
        self._first_scale, self._first_prices = self._scale, self._prices
        self.pricing = price_all(problem, self.rule, self._prices, self._control)
        return problem.client_costs(centers)

    def _radii(self) -> NDArray:
        return self.problem.allowed(super()._radii() + self.problem.reaches)

    def _ceilings(self, lists: Neighbors) -> NDArray:
        return super()._radii()

    def _relaxation(
        self, lists: Neighbors, costs: NDArray, fixed: NDArray, choose: int | Callable
    ) -> Relaxation:
        limits = self.problem.size_limits.subset(lists.candidates)
        return LimitedRelaxation(
            lists.lists, self.problem.weights, costs, fixed, choose, limits
        )

    def guide(self) -> Guide:
        values, is_chosen = self.pricing.values, self.pricing.opening > 0
        is_chosen[self.problem.fixed] = False
        worth = values[is_chosen].min() if is_chosen.any() else 0.0
        order = np.lexsort((-values, -np.where(self.average > 0.01, self.average, 0)))
        chances = self.average.copy()
        chances[order] += _LEAST_CHANCE / (1 + np.arange(len(order)) / (2 * chances.sum())) ** 2
        return Guide(order, np.minimum(chances, 1), float(worth))
