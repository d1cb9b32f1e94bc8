"""Centres with an assignment, since under size limits a client may not get its nearest."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._kernels.common.labels import by_label
from .assignment import Assignment
from .limits import Limits
from .problem import Problem
from .rules import Rule


@dataclass(frozen=True)
class Allocation:
    centers: NDArray  # increasing
    usage: Assignment
    #: With the opening costs.
    cost: float
    #: The demand by which it misses the limits.
    violation: float
    #: Each centre's potential in the minimum-cost flow, or 0 if no flow was solved.
    potentials: NDArray

    @classmethod
    def of(
        cls,
        problem: Problem,
        rule: Rule,
        centers: NDArray,
        usage: Assignment,
        potentials: NDArray | None = None,
    ) -> Self:
        limits, spent = problem.size_limits, rule.opening_costs(problem.n_candidates)[centers]
        cost = float(np.sum(problem.weights * usage.client_costs()) + spent.sum())
        potentials = np.zeros(len(centers)) if potentials is None else potentials
        violation = limits.violation(centers, _loads(limits, centers, usage))
        return cls(centers, usage, cost, violation, potentials)

    @classmethod
    def of_homes(cls, problem: Problem, rule: Rule, centers: NDArray, homes: NDArray) -> Self:
        """Send each client whole to its entry of `homes`, and look up what it pays."""
        order, costs = by_label(homes, problem.n_candidates), np.empty(len(homes))
        costs[order] = problem.source.paired(order, homes[order])
        return cls.of(problem, rule, np.sort(centers), whole_usage(homes, costs))

    def __lt__(self, other: Self) -> bool:
        """The smaller violation is better, and then the lower cost."""
        return (self.violation, self.cost) < (other.violation, other.cost)

    def loads(self, limits: Limits) -> NDArray:
        return _loads(limits, self.centers, self.usage)

    def assigned_centers(self, n_pieces: NDArray | None = None) -> NDArray:
        """Return a centre for each client, or for each of its so many equal pieces."""
        usage = self.usage
        middles = np.arange(usage.n_clients) + 0.5
        if n_pieces is not None:
            sizes = np.repeat(1 / n_pieces, n_pieces)
            middles = np.cumsum(sizes) - sizes / 2
        return usage.candidates[np.searchsorted(np.cumsum(usage.amounts), middles)]


def _loads(limits: Limits, centers: NDArray, usage: Assignment) -> NDArray:
    demands = usage.amounts * limits.demands[usage.clients]
    return np.bincount(np.searchsorted(centers, usage.candidates), demands, len(centers))


def whole_usage(homes: NDArray, costs: NDArray) -> Assignment:
    return Assignment(np.arange(len(homes)), homes, costs, np.ones(len(homes)), len(homes))
