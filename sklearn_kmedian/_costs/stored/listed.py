"""Sources that find a candidate's near clients without looking at the others."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._kernels.common.scale import Scale
from ..._kernels.distances.costs import Costs, granularity_of
from ..._kernels.distances.listing import Lister, fill_with_penalties
from ..._kernels.quantized.encoding import encode
from .. import memory
from ..neighbors import Lists, Neighbors
from ..source import Deadline, Source, matrix_view
from ..traits import Traits

_TILE_STEPS = 2**22  # a lister's steps per tile: a fraction of a second, and a few megabytes


class ListedSource(Source):
    """A pair that is on no list is forbidden: it costs inf, or its row's penalty."""

    traits = Traits.of(1, skips_far_pairs=True, is_in_spatial_order=True, lists_pairs=True)
    _penalties: NDArray | None = None

    @abstractmethod
    def _lister(self, radii: NDArray) -> tuple[Lister, NDArray]:
        """Return a lister for these clients, and its numbers for the candidates."""

    @abstractmethod
    def _allowed_nearest(self, rank: int) -> tuple[NDArray, NDArray]:
        """Do `nearest` on all clients and candidates, without the forbidden pairs."""

    @abstractmethod
    def _allowed_granularity(self) -> float:
        """Do `granularity` without the penalties."""

    @abstractmethod
    def highest_costs(self) -> NDArray:
        """Return for each row a cost that none of its allowed pairs exceeds."""

    @abstractmethod
    def prepared(self) -> Source:
        """Return the same costs, ready for many passes."""

    def penalized(self, penalties: NDArray) -> Self:
        """Return a copy with a finite cost for each row's forbidden pairs."""
        other = copy.copy(self)
        other._penalties = penalties
        return other

    def squared(self) -> Self:
        other = copy.copy(self)
        other._penalties = None if self._penalties is None else self._penalties**2
        return other

    def _capped(self, costs: NDArray) -> NDArray:
        """Lower one cost for each client to its penalty."""
        if self._penalties is None:
            return costs
        return np.minimum(costs, self._penalties[self.rows])

    def granularity(self) -> float:
        of_penalties = (
            np.inf if self._penalties is None else granularity_of(self._penalties[None])
        )
        return min(self._allowed_granularity(), of_penalties)

    def _view(self, rows: NDArray, columns: NDArray) -> Costs:
        part = self.subset(np.empty(0, np.intp))  # drops any lists made for the present rows
        part.rows, part.columns = rows, columns
        return matrix_view(part.block())

    def _pair_costs(self, rows: NDArray, columns: NDArray) -> NDArray:
        return Source._pair_costs(self.subset(np.empty(0, np.intp)), rows, columns)

    def encode(self, scale: Scale, out: NDArray, slots: NDArray) -> None:
        """Encode whole columns, since part of a column takes as much work as all of it."""
        step = max(1, self._tile_pairs() // self.n_clients)
        for left in range(0, self.n_candidates, step):
            span = slice(left, left + step)
            encode(self._view(self.rows, self.columns[span]), scale, out, slots[span])

    def _tile_pairs(self) -> int:
        return memory.tile_entries()

    def block(
        self, clients: NDArray | None = None, candidates: NDArray | None = None
    ) -> NDArray:
        part = self.subset(clients, candidates)
        return part._block_below(np.full(part.n_clients, np.inf))

    def block_below(self, clients: NDArray, candidates: NDArray, radii: NDArray) -> NDArray:
        return self.subset(clients, candidates)._block_below(radii)

    def _allowed_block(self, radii: NDArray) -> NDArray:
        """Return all costs, with inf where forbidden. Those beyond the radii may be inf too."""
        out = np.full((self.n_clients, self.n_candidates), np.inf)
        for first, (starts, clients, costs) in self._every_list() if out.size else ():
            out[clients, first + np.repeat(np.arange(len(starts) - 1), np.diff(starts))] = costs
        return out

    def _block_below(self, radii: NDArray) -> NDArray:
        costs = self._allowed_block(radii)
        if self._penalties is not None:
            np.minimum(costs, self._penalties[self.rows, None], out=costs)
        return costs

    def nearest(
        self, candidates: NDArray | None, rank: int = 1, clients: NDArray | None = None
    ) -> tuple[NDArray, NDArray]:
        part = self.subset(clients, candidates)
        if not part.n_clients or not part.n_candidates:
            shape = part.n_clients, rank
            return np.full(shape, -1, np.intp), np.full(shape, np.inf)
        places, costs = part._allowed_nearest(rank)
        if self._penalties is not None:
            fill_with_penalties(places, costs, self._penalties[part.rows], part.n_candidates)
        return places, costs

    def totals(self, weights: NDArray, control: Deadline | None = None) -> NDArray:
        parts, penalties = [], weights * self._capped(np.full(self.n_clients, np.inf))
        for _, (starts, clients, costs) in self._every_list(control):
            sizes = np.diff(starts)
            owners, unlisted = np.repeat(np.arange(len(sizes)), sizes), penalties.sum()
            if unlisted < np.inf:
                unlisted -= np.bincount(owners, penalties[clients], len(sizes))
            paid = np.bincount(owners, weights[clients] * costs, len(sizes))
            parts.append(paid + np.where(sizes < self.n_clients, unlisted, 0))
        return np.concatenate(parts)

    def gains(
        self,
        weights: NDArray,
        radii: NDArray,
        candidates: NDArray | None = None,
        control: Deadline | None = None,
    ) -> NDArray:
        capped = self._capped(radii)
        tiles = self.subset(None, candidates)._tiles(capped, control)
        gains = np.concatenate([lister.gains(columns, weights) for lister, columns in tiles])
        # What a client pays beyond its penalty, it saves at every candidate.
        return gains if capped is radii else gains + np.sum(weights * (radii - capped))

    def best_swaps(
        self,
        weights: NDArray,
        labels: NDArray,
        first: NDArray,
        second: NDArray,
        losses: NDArray,
        control: Deadline | None = None,
    ) -> tuple[NDArray, NDArray]:
        capped = self._capped(second)
        losses = losses - np.bincount(labels, weights * (second - capped), len(losses))
        parts = [
            lister.best_swaps(columns, weights, labels, first, losses)
            for lister, columns in self._tiles(capped, control)
        ]
        changes, leaving = map(np.concatenate, zip(*parts, strict=True))
        return changes, leaving

    def neighbors(
        self,
        radii: NDArray,
        candidates: NDArray,
        max_pairs: int = 2**62,
        clients: NDArray | None = None,
        control: Deadline | None = None,
    ) -> Neighbors | None:
        """Return the pairs within the radii, which end at the penalties."""
        radii = self.subset(clients)._capped(radii)
        return super().neighbors(radii, candidates, max_pairs, clients, control)

    def _lists_within(
        self, radii: NDArray, max_pairs: int, control: Deadline | None
    ) -> Iterator[Lists | None]:
        for lister, columns in self._tiles(radii, control):
            yield lister.pairs_within(columns)

    def _every_list(self, control: Deadline | None = None) -> Iterator[tuple[int, Lists]]:
        """Yield the lists of runs of candidates, each with the number of its first."""
        first = 0
        for lister, columns in self._tiles(np.full(self.n_clients, np.inf), control):
            yield first, lister.pairs_within(columns)
            first += len(columns)

    def _tiles(
        self, radii: NDArray, control: Deadline | None
    ) -> Iterator[tuple[Lister, NDArray]]:
        """Yield runs of candidates, each sized by the work that the last one took."""
        (lister, columns), start = self._lister(radii), 0
        size = max(8, int(_TILE_STEPS * self.n_candidates / (1 + self.pass_work(1))))
        while not start or start < len(columns):
            if control is not None:
                control.check()
            before = lister.n_steps
            yield lister, columns[start : start + size]
            start += size
            size = max(8, int(size * min(4, _TILE_STEPS / (1 + lister.n_steps - before))))
