"""Limits on the demand at each open centre."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

_TIGHT = 0.05  # of the mean load; with more room, a region can do without a further centre


@dataclass(frozen=True)
class Limits:
    demands: NDArray  # of the clients
    low: NDArray  # of the candidates
    high: NDArray
    #: For each candidate, the client that it must serve if it opens, or -1.
    own: NDArray
    is_split: bool
    #: How far rounding may carry a load beyond a limit.
    slack: float = 0.0
    #: To fill a minimum, the bound considers clients that lose up to this per unit of demand.
    reach: float = 0.0
    #: Whether the last candidate is a fixed one without limits, at which clients go unserved.
    has_overflow: bool = False

    @property
    def is_flow(self) -> bool:
        """Whether a minimum-cost flow finds the best assignment to given centres."""
        return self.is_split or bool(np.isin(self.demands, (0, 1)).all())

    @property
    def is_uniform(self) -> bool:
        return bool((self.low == self.low[0]).all() and (self.high == self.high[0]).all())

    def are_tight(self, k: int) -> bool:
        """Return whether k clusters must be of nearly equal size."""
        mean = self.demands.sum() / k
        return self.is_uniform and bool(
            min(self.high[0] - mean, mean - self.low[0]) <= _TIGHT * mean
        )

    def subset(self, candidates: NDArray) -> Self:
        low, high, own = (part[candidates] for part in (self.low, self.high, self.own))
        return replace(self, low=low, high=high, own=own)

    def violation(self, centers: NDArray, loads: NDArray) -> float:
        """Return by how much these loads of some centres miss their limits in all."""
        misses = np.maximum(loads - self.high[centers], self.low[centers] - loads)
        return float(misses[misses > self.slack].sum())

    def hold_total(self, centers: NDArray) -> bool:
        """Return whether the sums of these centres' limits enclose the whole demand."""
        total, slack = self.demands.sum(), self.slack * len(centers)
        low, high = self.low[centers].sum(), self.high[centers].sum()
        return bool(low - slack <= total <= high + slack)
