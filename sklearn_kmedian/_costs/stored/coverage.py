"""The costs by which covering problems become k-median problems."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._kernels.distances.costs import granularity_of
from ..neighbors import Lists
from ..source import Source
from .cut_off import CutOffSource


class CoverageSource(CutOffSource):
    """The pairs within reach, all of which cost 0 if `is_flat`.

    With an `overflow` cost there is one more candidate, the last, which stands for going
    unserved: every client pays that there.
    """

    def __init__(
        self, inner: Source, cutoffs: NDArray, is_flat: bool, overflow: float | None = None
    ) -> None:
        super().__init__(inner, cutoffs)
        self._is_flat, self._overflow = is_flat, overflow
        self.columns = np.arange(inner.n_candidates + (overflow is not None))

    def _real(self, columns: NDArray) -> NDArray:
        """Return the places in `columns` of all but the overflow."""
        return np.flatnonzero(columns < self._inner.n_candidates)

    def _only_real(self) -> Self:
        return self.subset(None, self._real(self.columns))

    def lists_below(self, radii: NDArray, columns: NDArray, most: int = 2**62) -> Lists | None:
        real, reach = self._real(columns), np.where(radii > 0, np.inf, 0)
        starts, clients, costs = np.zeros(1, np.intp), np.empty(0, np.int32), np.empty(0)
        if len(real):
            lists = super().lists_below(reach if self._is_flat else radii, columns[real], most)
            if lists is None:
                return None
            starts, clients, costs = lists
        costs = np.zeros(len(costs)) if self._is_flat else costs
        if self._overflow is None or len(real) == len(columns):
            return starts, clients, costs
        place, extra = np.argmax(columns), np.flatnonzero(radii > self._overflow)
        at = starts[place]
        return (
            np.append(starts[: place + 1], starts[place:] + len(extra)),
            np.concatenate([clients[:at], extra.astype(np.int32), clients[at:]]),
            np.concatenate([costs[:at], np.full(len(extra), self._overflow), costs[at:]]),
        )

    def pass_work(self, k: int) -> float:
        return CutOffSource.pass_work(self._only_real(), k)

    def between_candidates(self) -> Source | None:
        return super().between_candidates() if self._overflow is None else None

    def highest_costs(self) -> NDArray:
        return np.maximum(
            0 if self._is_flat else self._cutoffs, np.full(1, self._overflow or 0)
        )

    def _allowed_granularity(self) -> float:
        of_overflow = granularity_of(np.full((1, 1), self._overflow or 0.0))
        return min(of_overflow, np.inf if self._is_flat else self._inner.granularity())

    def _allowed_nearest(self, rank: int) -> tuple[NDArray, NDArray]:
        real = self._real(self.columns)
        places, costs = CutOffSource._allowed_nearest(self._only_real(), rank)
        places = np.append(real, -1)[places]
        if self._is_flat:
            costs[costs < np.inf] = 0
        if self._overflow is None or len(real) == self.n_candidates:
            return places, costs
        places = np.insert(places, rank, np.argmax(self.columns), axis=1)
        costs = np.insert(costs, rank, self._overflow, axis=1)
        order = np.argsort(costs, axis=1, kind="stable")[:, :rank]
        return np.take_along_axis(places, order, 1), np.take_along_axis(costs, order, 1)
