"""Any costs, with the pairs beyond a longest trip forbidden."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_even_slices

from ..._kernels.distances.listing import StoredLister
from .. import memory
from ..acceleration import squared
from ..arrays import evenly_spaced
from ..neighbors import Lists
from ..source import Source
from .listed import ListedSource
from .pairs import PairSource

_N_PROBED = 64  # candidates, whose lists tell how long all are


def cut_off(source: Source, cutoff: float) -> Source:
    """Return the source without the pairs that cost more than `cutoff`, which may be inf."""
    if cutoff == np.inf:
        return source
    if isinstance(source, PairSource):
        return source.within(cutoff)
    return CutOffSource(source, np.full(source.n_clients, cutoff))


class CutOffSource(ListedSource):
    """Asks `inner` for the pairs within the rows' `cutoffs`, until `prepared` stores them."""

    traits = ListedSource.traits._replace(fetches_lists=True)

    def __init__(self, inner: Source, cutoffs: NDArray) -> None:
        super().__init__(np.arange(inner.n_clients), np.arange(inner.n_candidates))
        self._inner, self._cutoffs = inner, cutoffs

    def _part(self, columns: NDArray) -> Source:
        # With the same clients, a source keeps what it has stored for them.
        has_all = np.array_equal(self.rows, np.arange(self._inner.n_clients))
        return self._inner.subset(None if has_all else self.rows, columns)

    def lists_below(self, radii: NDArray, columns: NDArray, most: int = 2**62) -> Lists | None:
        """Return the allowed pairs within the radii, or None if they are more than `most`."""
        radii = np.minimum(radii, np.nextafter(self._cutoffs[self.rows], np.inf))
        found = self._part(columns).neighbors(radii, np.arange(len(columns)), most)
        return None if found is None else found.lists

    def n_allowed(self) -> float:
        """Estimate how many pairs are allowed."""
        some = self.subset(None, evenly_spaced(self.n_candidates, _N_PROBED))
        n_pairs = sum(len(lists[1]) for _, lists in some._every_list())
        return n_pairs * self.n_candidates / some.n_candidates

    def prepared(self) -> Source:
        # The lists are held twice while they are joined, so they get half the usual room.
        n, most = self.n_clients, memory.listed_pairs(self.n_clients) // 2
        if n * self.n_candidates > most and self.n_allowed() > most:
            return self
        if (lists := self.lists_below(np.full(n, np.inf), self.columns, most * 3 // 2)) is None:
            return self
        entries = lists[2], lists[1], lists[0].astype(np.int32)
        stored = PairSource.by_candidate(sparse.csc_array(entries, (n, self.n_candidates)))
        return (
            stored if self._penalties is None else stored.penalized(self._penalties[self.rows])
        )

    def allowed_rows(
        self, penalties: NDArray, weights: NDArray, are_all_needed: bool
    ) -> Iterator[tuple[Any, NDArray]]:
        n_parts = 1 + int(self.n_allowed() // memory.flagged_pairs())
        for rows in gen_even_slices(self.n_clients, n_parts):
            yield self.subset(np.arange(self.n_clients)[rows])._flags().tocsr(), weights[rows]

    def _flags(self) -> Any:
        sizes, members = zip(
            *((np.diff(starts), clients) for _, (starts, clients, _) in self._every_list()),
            strict=True,
        )
        starts = np.append(0, np.cumsum(np.concatenate(sizes))).astype(np.int32)
        entries = np.ones(starts[-1], bool), np.concatenate(members), starts
        return sparse.csc_array(entries, (self.n_clients, self.n_candidates))

    def forget(self) -> None:
        self._inner.forget()

    def squared(self) -> Self:
        other = super().squared()
        other._inner, other._cutoffs = squared(self._inner), self._cutoffs**2
        return other

    def pass_work(self, k: int) -> float:
        return self._part(self.columns).pass_work(k)

    def between_candidates(self) -> Source | None:
        if self._inner.plain().is_symmetric:
            return self._inner.subset(self.columns, self.columns)
        return self._part(self.columns).between_candidates()

    def highest_costs(self) -> NDArray:
        return self._cutoffs

    def _allowed_granularity(self) -> float:
        return self._inner.granularity()

    def _lister(self, radii: NDArray) -> tuple[Any, NDArray]:
        return _FetchingLister(self, radii), self.columns

    def _allowed_nearest(self, rank: int) -> tuple[NDArray, NDArray]:
        places, costs = self._part(self.columns).nearest(None, rank)
        is_beyond = costs > self._cutoffs[self.rows, None]
        places[is_beyond], costs[is_beyond] = -1, np.inf
        return places, costs


class _FetchingLister:
    """Answers as a `Lister` does, from lists that it fetches for each run of candidates."""

    def __init__(self, source: CutOffSource, radii: NDArray) -> None:
        self._source, self._radii = source, radii
        self.n_steps = 0

    def pairs_within(self, columns: NDArray) -> Lists:
        if not len(columns) * len(self._radii):
            return np.zeros(len(columns) + 1, np.intp), np.empty(0, np.int32), np.empty(0)
        lists = self._source.lists_below(self._radii, columns)
        assert lists is not None
        self.n_steps += len(lists[1]) + len(columns)
        return lists

    def _stored(self, columns: NDArray) -> StoredLister:
        lists = self.pairs_within(columns)
        return StoredLister(lists, self._radii, 2 * len(lists[1]))

    def gains(self, columns: NDArray, weights: NDArray) -> NDArray:
        return self._stored(columns).gains(np.arange(len(columns)), weights)

    def best_swaps(self, columns: NDArray, *assignment: NDArray) -> tuple[NDArray, NDArray]:
        return self._stored(columns).best_swaps(np.arange(len(columns)), *assignment)
