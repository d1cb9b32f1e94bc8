"""Covering as k-median: the pairs within reach, and problems that charge for the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._costs import memory
from .._costs.acceleration import accelerated
from .._costs.stored.coverage import CoverageSource
from .._costs.stored.pairs import PairSource
from .granularity import power_of_two_below
from .problem import Problem

#: Going unserved costs so much that this share of the least weight outweighs all trips, but at
#: most so many longest trips. With more, rounding would hide the trips.
_DECIDING_SHARE, _MOST_PENALTY = 2.0**-8, 2.0**30


@dataclass(frozen=True)
class Reach:
    """A problem, of whose allowed pairs only those that cost at most `radius` count."""

    whole: Problem
    radius: float
    #: A cost that no such pair exceeds; only a scale, if all pairs count.
    longest: float

    @cached_property
    def _cutoffs(self) -> NDArray:
        beyond = np.full(self.whole.n_clients, np.nextafter(self.radius, np.inf))
        beyond = self.whole.allowed(beyond)
        return np.where(beyond < np.inf, np.nextafter(beyond, -np.inf), np.inf)

    @property
    def has_all_pairs(self) -> bool:
        return self.radius == np.inf and self.whole.penalties is None

    def left_out(self, centers: NDArray | None = None) -> NDArray:
        """Return the clients that reach none of these centres, by default of all candidates."""
        return np.flatnonzero(self.whole.source.nearest(centers)[1][:, 0] > self._cutoffs)

    def weight_left_out(self, centers: NDArray) -> float:
        return float(self.whole.weights[self.left_out(centers)].sum())

    @cached_property
    def high_penalty(self) -> float:
        """A cost of going unserved beside which trips count for almost nothing."""
        weights = self.whole.weights
        factor = weights.sum() / weights.min() / _DECIDING_SHARE
        return power_of_two_below(min(factor, _MOST_PENALTY) * (self.longest or 1.0))

    def trips(self) -> Problem:
        """Return the problem whose optimum serves most weight, and then by shortest trips."""
        return self._problem(False, self.high_penalty)

    def flat(self, penalty: float = 1.0) -> Problem:
        """Return the problem in which all trips are free; its cost is the weight left out."""
        return replace(self._problem(True, penalty), is_least_zero=True)

    def stored_flat(self) -> Problem | None:
        """Return `flat` on stored flags, if they fit. Some of its clients may have merged."""
        problem = self.whole if self.radius == np.inf else self.trips()
        source, parts = problem.source, []
        assert problem.penalties is not None
        if source.traits.fetches_lists and source.n_allowed() > memory.flagged_pairs():
            return None
        for part in source.allowed_rows(problem.penalties, problem.weights, False):
            parts.append(part)
            if sum(rows.nnz for rows, _ in parts) > 1.25 * memory.flagged_pairs():
                return None
        flags, weights = zip(*parts, strict=True)
        rows = flags[0] if len(parts) == 1 else sparse.vstack(flags, format="csr")
        ones = np.ones(rows.shape[0])
        stored = PairSource.of_flags(rows).penalized(ones)
        own = np.concatenate(weights)
        return Problem(stored, own, problem.fixed, penalties=ones, is_least_zero=True)

    def with_overflow(self, cost: float, is_flat: bool) -> Problem:
        """Add a last, fixed candidate without limits, at which a client goes unserved."""
        whole, limits = self.whole, self.whole.size_limits
        ceiling = 2 * whole.weights.sum() * max(cost, 0 if is_flat else self.longest)
        problem = self._problem(
            is_flat, power_of_two_below(2 * ceiling / whole.weights.min()), cost
        )
        limits = replace(
            limits,
            low=np.append(limits.low, 0),
            high=np.append(limits.high, np.inf),
            own=np.append(limits.own, -1),
            has_overflow=True,
        )
        fixed, source = np.append(whole.fixed, whole.n_candidates), accelerated(problem.source)
        return replace(problem, source=source, fixed=fixed, limits=limits)

    def _problem(self, is_flat: bool, penalty: float, overflow: float | None = None) -> Problem:
        source = CoverageSource(self.whole.source, self._cutoffs, is_flat, overflow)
        if self.has_all_pairs:
            return replace(self.whole, source=source)
        penalties = np.full(source.n_clients, penalty)
        return replace(self.whole, source=source.penalized(penalties), penalties=penalties)
