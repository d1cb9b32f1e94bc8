"""Costs that are stored."""

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import gen_batches

from .._kernels.costs import Costs, Kind, grain_of
from .._kernels.encoding import encode
from .._kernels.rows import paired_entries
from .._kernels.scale import Scale
from . import memory
from .checks import LARGEST, are_costs
from .source import TILE_WORK, Source

_CACHE_MISS_WORK = 8


class NotCosts(Exception):
    """An unchecked matrix holds something else than costs."""


class MatrixSource(Source):
    """A stored float32 or float64 matrix, read in place in any memory order.

    Checking the entries takes half as long as sketching them, so with `unchecked` the
    sketch does it on its way. `check_rest` must then come before any other question.
    """

    def __init__(self, matrix: NDArray, unchecked: bool = False) -> None:
        super().__init__(np.arange(matrix.shape[0]), np.arange(matrix.shape[1]))
        self._matrix = matrix
        self._is_unchecked = np.full(matrix.shape[1], unchecked)  # shared with subsets

    def check_rest(self) -> None:
        """Raise NotCosts if an entry that no sketch has read is no cost."""
        unchecked = np.flatnonzero(self._is_unchecked)
        if len(unchecked) and not are_costs(self._matrix[:, unchecked[0] :]):
            raise NotCosts
        self._is_unchecked[:] = False

    @property
    def code_work(self) -> float:
        return 1.5 * self.column_work

    @property
    def column_work(self) -> float:
        if self._matrix.flags.f_contiguous:
            return 1
        return min(_CACHE_MISS_WORK, self._matrix.shape[1] / self.n_candidates)

    def view(self, rows: NDArray, columns: NDArray) -> Costs:
        return Costs(Kind.MATRIX, self._matrix, rows, columns)

    def pair_costs(self, rows: NDArray, columns: NDArray) -> NDArray:
        return paired_entries(self.view(rows, columns))

    def encode(self, scale: Scale, out: NDArray, slots: NDArray) -> None:
        is_plain = encode(self.whole_view(), scale, out, slots)
        if not is_plain or scale.unit * 2.0**128 > LARGEST:
            self.check_rest()
        elif self.n_clients == len(self._matrix):
            self._is_unchecked[self.columns] = False

    def tile_pairs(self) -> int:
        return TILE_WORK // 4

    def grain(self) -> float:
        matrix = self._matrix
        return grain_of(matrix.T if matrix.flags.f_contiguous else matrix)

    def dearest(self) -> NDArray:
        """Return each row's highest finite cost, or 0."""
        matrix = self._matrix
        parts = gen_batches(len(matrix), max(1, memory.tile_entries() // matrix.shape[1]))
        return np.concatenate(
            [np.max(matrix[p], axis=1, where=matrix[p] < np.inf, initial=0) for p in parts],
            dtype=np.float64,
        )

    def penalized(self, penalties: NDArray) -> "MatrixSource":
        """Return a copy with a finite cost for each row's forbidden pairs."""
        fits = penalties.max() < 1e38 and penalties.min() > 1e-37
        ceilings = penalties.astype(self._matrix.dtype if fits else np.float64)[:, None]
        return MatrixSource(np.minimum(self._matrix, ceilings, order="C"))
