"""The set-cover problem behind forbidden pairs, without its repeated and implied rows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._kernels.search.covering import disjoint_rows, essential_columns, essential_rows
from .control import Control
from .problem import Problem, served_weights

_MAX_ENTRIES = 2 * 10**8
#: Dropping columns lets more rows go, and so on, until a turn leaves this share of the entries.
_LEAST_SHRINKING = 0.99


@dataclass(frozen=True)
class Needs:
    """Each row flags the candidates of which one must open; the shortest come first.

    Rows that weigh `allowance` in all may go unmet.
    """

    rows: Any
    weights: NDArray
    allowance: float
    fixed: NDArray

    @classmethod
    def of(cls, problem: Problem, control: Control) -> Self:
        assert problem.penalties is not None
        are_all_needed, parts = not problem.outlier_weight, []
        source = problem.source
        for part in source.allowed_rows(problem.penalties, problem.weights, are_all_needed):
            control.check()
            parts.append(_distinct(*part))
            if sum(rows.nnz for rows, _ in parts) > _MAX_ENTRIES:
                raise MemoryError(
                    f"Finding centres that serve every client takes over {_MAX_ENTRIES:.0e} "
                    "allowed pairs in memory. Merge clients, or offer fewer candidates."
                )
        rows, weights = zip(*parts, strict=True)
        del parts
        rows, weights = _distinct(sparse.vstack(rows, format="csr"), np.concatenate(weights))
        sizes = np.diff(rows.indptr)
        is_open = (sizes > 0) & (rows[:, problem.fixed].sum(axis=1) == 0)
        # The margin for rounding is the same as in `served_weights`.
        allowance = max(problem.outlier_weight * (1 + 1e-13) - weights[sizes == 0].sum(), 0)
        order = np.flatnonzero(is_open)[np.argsort(sizes[is_open], kind="stable")]
        rows, weights = _with_short_indices(rows[order]), weights[order]
        if are_all_needed:
            rows = rows[essential_rows(rows)]
            weights = np.ones(rows.shape[0])
        return cls(rows, weights, allowance, problem.fixed)

    def without_dominated(self) -> Self:
        """Clear the columns that another can stand in for, where all are needed and alike."""
        rows, before = self.rows, np.inf
        while 0 < rows.nnz < _LEAST_SHRINKING * before:
            before, rows = rows.nnz, rows.copy()
            rows.data = essential_columns(rows, rows.tocsc())[rows.indices]
            rows.eliminate_zeros()
            rows = _distinct(rows, np.ones(rows.shape[0]))[0]
            rows = _with_short_indices(rows[np.argsort(np.diff(rows.indptr), kind="stable")])
            rows = rows[essential_rows(rows)]
        return replace(self, rows=rows, weights=np.ones(rows.shape[0]))

    def unmet(self, centers: NDArray) -> NDArray:
        """Return the rows in which none of `centers` stands."""
        return np.flatnonzero(self.rows[:, centers].sum(axis=1) == 0)

    def are_met(self, centers: NDArray) -> bool:
        return bool(self.weights[self.unmet(centers)].sum() <= self.allowance)

    def least_size(self, sizes: NDArray) -> float:
        """Return a quick lower bound on the sum of a cover's sizes."""
        is_apart = disjoint_rows(self.rows)  # each of these takes a centre of its own
        rows, weights = self.rows[is_apart], self.weights[is_apart]
        cheapest = np.minimum.reduceat(sizes[rows.indices], rows.indptr[:-1])
        met = served_weights(cheapest / weights, weights, self.allowance) / weights
        return float(sizes[self.fixed].sum() + np.sum(met * cheapest))


def _distinct(rows: Any, weights: NDArray) -> tuple[Any, NDArray]:
    """Merge equal rows, going by a 64-bit hash."""
    keys = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    _, first, group = np.unique(rows @ keys, return_index=True, return_inverse=True)
    # Rows keep their order, in which neighbours share candidates.
    order = np.argsort(first)
    return rows[first[order]], np.bincount(group, weights)[order]


def _with_short_indices(rows: Any) -> Any:
    indices = (part.astype(np.int32, copy=False) for part in (rows.indices, rows.indptr))
    return sparse.csr_array((rows.data, *indices), rows.shape)
