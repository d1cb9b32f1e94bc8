"""Costs that are stored for some pairs only."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_batches

from ..._kernels.common.labels import by_label
from ..._kernels.distances.costs import granularity_of
from ..._kernels.distances.listing import (
    Lister,
    StoredLister,
    by_candidate,
    fill_nearest_stored,
)
from ..._kernels.distances.pairs import fill_cheapest
from .. import memory
from ..arrays import over_rows
from ..neighbors import Lists, Neighbors
from ..source import Source
from .listed import ListedSource


class PairSource(ListedSource):
    """A CSR matrix of float64, read in place, whose entries are the allowed pairs."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(np.arange(matrix.shape[0]), np.arange(matrix.shape[1]))
        self._matrix = matrix
        #: For the present rows: the lists of some columns, and each column's place there.
        self._listed: tuple[Lists, NDArray] | None = None

    @classmethod
    def by_candidate(cls, matrix: Any) -> Self:
        """Take a CSC matrix, which then serves as the lists."""
        rows = matrix.tocsr()
        rows.indices = np.asarray(rows.indices, np.int32)
        rows.indptr = np.asarray(rows.indptr, np.int32)
        source = cls(rows)
        lists = matrix.indptr.astype(np.intp), np.asarray(matrix.indices, np.int32), matrix.data
        source._listed = lists, source.columns
        return source

    @classmethod
    def of_flags(cls, rows: Any) -> Self:
        """Take a CSR pattern, all of whose pairs cost 0."""
        columns, free = rows.tocsc(), np.zeros(rows.nnz)  # which takes no memory until written
        indices = (np.asarray(each, np.int32) for each in (rows.indices, rows.indptr))
        source = cls(sparse.csr_array((free, *indices), rows.shape))
        lists = columns.indptr.astype(np.intp), np.asarray(columns.indices, np.int32), free
        source._listed = lists, source.columns
        return source

    def subset(self, clients: NDArray | None = None, candidates: NDArray | None = None) -> Self:
        part = super().subset(clients, candidates)
        if clients is not None:
            part._listed = None
        return part

    def _lists(self) -> tuple[Lists, NDArray]:
        """Return the pairs by candidate, and the places of the present candidates."""
        if self._listed is None:
            columns = np.unique(self.columns)
            slots = self._slots(columns)
            self._listed = by_candidate(self._matrix, self.rows, slots, len(columns)), slots
        return self._listed[0], self._listed[1][self.columns]

    def _slots(self, columns: NDArray) -> NDArray:
        """Return each column's first place in `columns`, or -1."""
        slots = np.full(self._matrix.shape[1], -1, np.intp)
        slots[columns[::-1]] = np.arange(len(columns))[::-1]
        return slots

    def stored_lists(self) -> Neighbors | None:
        lists, places = self._lists()
        everyone = np.arange(len(lists[0]) - 1)
        if self._penalties is None or not np.array_equal(places, everyone):
            return None
        return Neighbors(everyone, self._penalties[self.rows], *lists)

    def prepared(self) -> Source:
        self._lists()  # subsets of the candidates then share them
        return self

    def squared(self) -> Self:
        matrix = self._matrix
        return super().squared()._with_entries(matrix.data**2, matrix.indices, matrix.indptr)

    def within(self, cutoff: float) -> Self:
        """Return a copy without the pairs that cost more than `cutoff`."""
        matrix, kept = self._matrix, np.flatnonzero(self._matrix.data <= cutoff)
        starts = np.searchsorted(kept, matrix.indptr).astype(np.int32)
        return self._with_entries(matrix.data[kept], matrix.indices[kept], starts)

    def _with_entries(self, *entries: NDArray) -> Self:
        other = self.subset()
        other._matrix, other._listed = sparse.csr_array(entries, self._matrix.shape), None
        return other

    def pass_work(self, k: int) -> float:
        (starts, *_), places = self._lists()
        return float(np.sum(starts[places + 1] - starts[places]) + len(places))

    def local_order(self, rows: NDArray) -> NDArray:
        places = self.nearest(None, 1, rows)[0][:, 0]
        return by_label(places + 1, self.n_candidates + 1)

    def highest_costs(self) -> NDArray:
        return over_rows(np.maximum, self._matrix, self._matrix.data)

    def _allowed_granularity(self) -> float:
        return granularity_of(self._matrix.data[None])

    def _lister(self, radii: NDArray) -> tuple[Lister, NDArray]:
        lists, places = self._lists()
        return StoredLister(lists, radii, 2 * self.pass_work(1)), places

    def _allowed_nearest(self, rank: int) -> tuple[NDArray, NDArray]:
        places = np.full((self.n_clients, rank), -1, np.intp)
        costs = np.full(places.shape, np.inf)
        if self._listed is None:
            slots = self._slots(self.columns)
            fill_nearest_stored(self._matrix, self.rows, slots, places, costs)
        else:
            for first, lists in self._every_list():
                fill_cheapest(lists, places, costs, first)
        return places, costs

    def allowed_rows(
        self, penalties: NDArray, weights: NDArray, are_all_needed: bool
    ) -> Iterator[tuple[Any, NDArray]]:
        step = 1 + memory.tile_entries() * len(self._matrix.indptr) // (1 + self._matrix.nnz)
        for part in gen_batches(self.n_clients, step):
            rows = self._matrix[self.rows[part]][:, self.columns]
            rows.data = np.ones(rows.nnz, bool)
            yield rows, weights[part]
