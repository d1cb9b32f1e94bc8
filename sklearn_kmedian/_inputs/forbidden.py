"""Forbidden pairs: the finite costs that stand for them, and the clients they cut off."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import gen_batches

from .._costs import memory
from .._costs.source import Source
from .._costs.stored.listed import ListedSource
from .._costs.stored.matrix import MatrixSource
from .._costs.stored.pairs import PairSource

#: Up to this share of allowed pairs, two lists of them take less memory than a dense copy.
_SPARSE_SHARE = 1 / 3


def allowed_pairs_of(matrix: NDArray, most: float = _SPARSE_SHARE) -> MatrixSource | PairSource:
    """Return a source of just the finite entries, or of all if their share exceeds `most`."""
    batches = list(gen_batches(len(matrix), max(1, memory.tile_entries() // matrix.shape[1])))
    counts = np.concatenate([(matrix[rows] < np.inf).sum(axis=1) for rows in batches])
    if counts.sum() > min(most * matrix.size, 2**31 - 1):
        return MatrixSource(matrix)
    starts = np.append(0, np.cumsum(counts)).astype(np.int32)
    columns, costs = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    for rows in batches:
        span, is_allowed = slice(starts[rows.start], starts[rows.stop]), matrix[rows] < np.inf
        columns[span], costs[span] = np.nonzero(is_allowed)[1], matrix[rows][is_allowed]
    return PairSource(sparse.csr_array((costs, columns, starts), matrix.shape))


def penalties_for(
    source: ListedSource | MatrixSource,
    weights: NDArray,
    other_costs: float,
    power: int,
    least_served: float,
) -> NDArray:
    """Return penalties at which one forbidden pair costs more than any solution without."""
    dearest = source.highest_costs()
    ceiling = 2 * (np.sum(weights * dearest**power) + other_costs) or weights.max()
    served = np.minimum(np.where(weights > 0, weights, weights.max()), least_served)
    penalties = np.maximum((ceiling / served) ** (1 / power), dearest)
    # Rounding up to three bits keeps the costs' granularity, so a bound can be rounded up.
    fractions, exponents = np.frexp(penalties)
    return np.ldexp(np.ceil(8 * fractions), exponents - 3)


def require_reachable(
    source: Source,
    weights: NDArray,
    n_outliers: float = 0,
    only_warn: bool = False,
    is_graph: bool = False,
) -> None:
    """Raise if the clients whose costs are all infinite outweigh the outliers."""
    cut_off = np.flatnonzero(np.isinf(source.nearest(None)[1][:, 0]) & (weights > 0))
    if (weight := weights[cut_off].sum()) <= n_outliers * (1 + 1e-13):
        return
    fault = (
        f"No site reaches some clients: client {cut_off[0]} is left unserved by any centres, "
        f"as all its pairs are forbidden ({len(cut_off)} such in all). Drop those rows"
    )
    if is_graph:
        fault = (
            f"No path leads from node {cut_off[0]} to any candidate, so it is left unserved "
            f"({len(cut_off)} such in all). Give those nodes a sample_weight of 0 and no "
            "demand"
        )
    # An integer is an amount of weight, but a float is a share.
    amount = int(weight) if weight % 1 == 0 else float(weight / weights.sum())
    message = (
        f"{fault}, or use RobustKMedian with n_outliers for their weight of {weight:g}, that "
        f"is n_outliers={amount!r}."
    )
    if not only_warn:
        raise ValueError(message)
    warnings.warn(message, UserWarning, stacklevel=2)


def require_served(costs: NDArray, weights: NDArray, advice: str) -> None:
    unserved = np.flatnonzero(np.isinf(costs) & (weights > 0))
    if len(unserved):
        raise ValueError(
            f"With these centres, client {unserved[0]} is left unserved: its cost at each "
            f"is infinite ({len(unserved)} such in all). {advice}"
        )
