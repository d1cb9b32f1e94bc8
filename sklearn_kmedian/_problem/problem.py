"""The `Problem` that an algorithm takes, and the `Solution` that it returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._costs import memory
from .._costs.acceleration import accelerated, roughly, squared
from .._costs.neighbors import Neighbors
from .._costs.source import Source
from .control import Control
from .limits import Limits

_FEW_COSTS = 2000  # up to so many, a full sort is cheap enough to skip the partition


def no_indices() -> NDArray:
    return np.empty(0, np.intp)


def places_in(values: NDArray, wanted: NDArray) -> NDArray:
    """Return where each of `wanted` stands in the unsorted `values`."""
    if not len(wanted):
        return no_indices()
    order = np.argsort(values)
    return order[np.searchsorted(values, wanted, sorter=order)]


def served_weights(costs: NDArray, weights: NDArray, outlier_weight: float) -> NDArray:
    """Return the weights that are left after dropping the highest costs, last rows first."""
    if not outlier_weight:
        return weights
    highest, most = np.arange(len(costs)), len(costs) // 8 + 1
    if len(costs) > _FEW_COSTS:  # the outliers are usually among the highest eighth
        some = np.flatnonzero(costs >= np.partition(costs, -most)[-most])
        highest = some if weights[some].sum() > 1.01 * outlier_weight else highest
    order = highest[np.argsort(costs[highest], kind="stable")[::-1]]
    served = weights.astype(np.float64)
    served[order] = np.clip(np.cumsum(weights[order]) - outlier_weight, 0, weights[order])
    served[served <= np.minimum(1e-13 * outlier_weight, weights / 2)] = 0  # rounding
    return served


@dataclass(frozen=True)
class Problem:
    """Clients of positive weight, candidates, and finite costs between them."""

    source: Source
    weights: NDArray
    #: Candidates that are open in every solution, in the user's order.
    fixed: NDArray = field(default_factory=no_indices)
    #: Whether client j stands at candidate j. There may be further candidates.
    clients_are_candidates: bool = False
    #: How much of the weight may go unserved.
    outlier_weight: float = 0.0
    #: If pairs are forbidden, what each client pays for one: more than any full service.
    penalties: NDArray | None = None
    #: Only the bound and the algorithms for capacities heed these.
    limits: Limits | None = None
    #: Whether each client stands at or near a candidate, so that none need be looked for.
    is_least_zero: bool = False

    @property
    def size_limits(self) -> Limits:
        assert self.limits is not None
        return self.limits

    @property
    def reaches(self) -> NDArray:
        """How far beyond its multiplier each client may be drawn to fill a minimum."""
        return self.size_limits.reach * self.size_limits.demands / self.weights

    @property
    def n_clients(self) -> int:
        return self.source.n_clients

    @property
    def n_candidates(self) -> int:
        return self.source.n_candidates

    def client_costs(self, centers: NDArray) -> NDArray:
        """Return each client's cost at its nearest centre, before weighting."""
        return self.source.nearest(np.sort(centers))[1][:, 0]

    def total(self, client_costs: NDArray) -> float:
        """Return the weighted sum, without the `outlier_weight` that costs most."""
        weights = served_weights(client_costs, self.weights, self.outlier_weight)
        # Not a BLAS product, whose rounding depends on the number of threads.
        return float(np.sum(weights * client_costs))

    def outlier_threshold(self, client_costs: NDArray) -> float:
        """Return the highest cost that is still paid; infinite without outliers."""
        if not self.outlier_weight:
            return np.inf
        served = served_weights(client_costs, self.weights, self.outlier_weight)
        return float(client_costs[served > 0].max(initial=0))

    def cost(self, centers: NDArray) -> float:
        return self.total(self.client_costs(centers))

    def left_out(self, centers: NDArray) -> NDArray:
        """Return the clients, outliers aside, that have only forbidden pairs with these."""
        if self.penalties is None:
            return no_indices()
        is_cut_off = self.client_costs(centers) >= self.penalties
        served = served_weights(1.0 * is_cut_off, self.weights, self.outlier_weight)
        return np.flatnonzero(is_cut_off & (served > 0))

    @cached_property
    def least_costs(self) -> NDArray:
        """For each client, a cost that no candidate undercuts."""
        if self.clients_are_candidates or self.is_least_zero:
            return np.zeros(self.n_clients)
        return self.source.nearest(None)[1][:, 0]

    def with_candidates(self, candidates: NDArray) -> "Problem":
        """Keep only these candidates, which include the fixed."""
        return replace(
            self,
            source=self.source.subset(None, candidates),
            fixed=places_in(candidates, self.fixed),
            clients_are_candidates=False,
            is_least_zero=False,
            limits=None if self.limits is None else self.limits.subset(candidates),
        )

    def with_clients(self, clients: NDArray, factors: NDArray | float = 1.0) -> "Problem":
        """Keep these clients, with weights and demands times `factors`; clear `Limits.own`."""
        limits = self.limits
        if limits is not None:
            own = np.full(self.n_candidates, -1, np.intp)
            limits = replace(limits, demands=limits.demands[clients] * factors, own=own)
        return replace(
            self,
            source=self.source.subset(clients),
            weights=self.weights[clients] * factors,
            clients_are_candidates=False,
            penalties=None if self.penalties is None else self.penalties[clients],
            limits=limits,
        )

    def allowed(self, radii: NDArray) -> NDArray:
        """Shorten the clients' radii so that they take in no forbidden pair."""
        return radii if self.penalties is None else np.minimum(radii, self.penalties)

    def neighbors_in_parts(
        self, radii: NDArray, candidates: NDArray, control: Control | None = None
    ) -> Iterator[Neighbors]:
        """Yield the allowed pairs within the radii, for runs of the candidates."""
        radii, limit = self.allowed(radii), max(memory.tile_entries() // 2, 4 * self.n_clients)
        start, size = 0, max(1, 4 * limit // self.n_clients)
        while start < len(candidates):
            part = candidates[start : start + size]
            lists = self.source.neighbors(radii, part, 2 * limit, control=control)
            if lists is None:
                size = max(1, len(part) // 4)
                continue
            yield lists
            start, size = start + size, max(1, int(size * min(4, limit / (1 + lists.n_pairs))))

    def quantized(self, control: Control | None = None) -> "Problem":
        """Return the problem on quantised costs, or itself if its source has none."""
        quantized = self.source.quantized(control)
        return self if quantized is self.source else replace(self, source=quantized)

    def accelerated(self) -> "Problem":
        """Return the problem on a source that is ready for many passes."""
        return replace(self, source=accelerated(self.source))

    def roughly(self) -> "Problem":
        """Return the problem on costs that suit a search, but not a bound."""
        return replace(self, source=roughly(self.source))

    def squared(self) -> "Problem":
        penalties = None if self.penalties is None else self.penalties**2
        return replace(self, source=squared(self.source), penalties=penalties)

    def closed(self, centers: NDArray) -> NDArray:
        """Return the candidates that are not among `centers`."""
        is_closed = np.ones(self.n_candidates, bool)
        is_closed[centers] = False
        return np.flatnonzero(is_closed)

    def fixed_and(self, is_chosen: NDArray) -> NDArray:
        """Return the fixed candidates and these, in increasing order."""
        return np.flatnonzero(is_chosen | np.isin(np.arange(self.n_candidates), self.fixed))

    def require_pairs(self, limit: float, user: str, instead: str) -> None:
        """Refuse at once a problem that `user` could not hold or finish."""
        n, m = self.n_clients, self.n_candidates
        if n * m > limit:
            raise ValueError(
                f"{n} rows and {m} candidates make {n * m:.2g} pairs, but the limit "
                f"for {user} is {limit:.2g}. Use {instead} instead."
            )


@dataclass(frozen=True)
class Solution:
    """The chosen candidates, and what the algorithm knows about them."""

    centers: NDArray
    cost: float = np.nan
    lower_bound: float = np.nan
    n_iter: int = 0
    n_swaps: int = 0
    #: Whether a swap search has confirmed a local optimum.
    converged: bool = True

    def with_bound_of(self, other: "Solution") -> "Solution":
        """Take the other's bound if it is the better one, or the only one."""
        return replace(self, lower_bound=float(np.fmax(self.lower_bound, other.lower_bound)))
