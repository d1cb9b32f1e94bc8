"""Checks on X where it is a matrix of costs."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._costs.checks import are_costs, checked_costs, few_rows
from .._costs.graph import GraphSource
from .._costs.matrix import MatrixSource
from .._costs.stored_pairs import PairSource
from .containers import FLOATS, read_numbers
from .frame_labels import check_columns, column_labels, match_columns_to_rows
from .id_columns import FROM_PAIRS, warn_about_ids
from .lookalikes import NEIGHBOUR_ADVICE, holds_similarities, warn_about_square_costs
from .sparse_costs import check_graph, check_pairs

Stored = MatrixSource | PairSource | GraphSource


def stored_source(X: Any, metric: str) -> Stored:
    """Return the costs in a checked matrix or graph."""
    if metric == "graph":
        return GraphSource(X)
    return PairSource(X) if sparse.issparse(X) else MatrixSource(X)


def check_matrix(
    estimator: Any, X: Any, metric: str, *, reset: bool, may_wait: bool = False
) -> tuple[Any, bool | None]:
    """Return X as a float matrix, uncopied if it is one, and whether it forbids pairs.

    With `may_wait` that can be None: the entries are then the caller's to check.
    """
    if metric == "graph" or (metric == "cost_matrix" and sparse.issparse(X)):
        pairs = check_graph(X, reset=reset) if metric == "graph" else check_pairs(X, metric)
        check_columns(estimator, pairs, reset=reset, are_sites=True)
        if reset:
            warn_about_square_costs(pairs, metric)
        return pairs, pairs.nnz < pairs.shape[0] * pairs.shape[1]
    matrix = _read_matrix(X, metric, reset)
    is_square = matrix.shape[0] == matrix.shape[1]
    if reset and not (is_square and metric == "precomputed"):
        warn_about_ids(column_labels(X) or [], matrix)
    if metric == "precomputed":
        X, matrix = match_columns_to_rows(estimator, X, matrix, reset=reset)
    if is_square and (reset or metric == "precomputed"):
        _check_both_triangles(matrix, metric)
    has_infinite = None
    # `_check_square` reads some rows and the diagonal.
    read_now = few_rows(matrix), matrix.diagonal()[None]
    may_wait = may_wait and is_square and metric == "precomputed"
    if not (may_wait and all(map(are_costs, read_now))):
        matrix, has_infinite = checked_costs(
            matrix, "X", allow_infinite=metric == "cost_matrix"
        )
    named = matrix if column_labels(X) is None else X
    check_columns(estimator, named, reset=reset, are_sites=True)
    if reset and metric == "precomputed":
        _check_square(matrix)
    elif reset:
        warn_about_square_costs(matrix, metric)
    return matrix, has_infinite


def _read_matrix(X: Any, metric: str, reset: bool) -> NDArray:
    if sparse.issparse(X):
        lead = "X looks like similarities. " * (X.ndim == 2 and holds_similarities(X.tocsr()))
        raise TypeError(
            f"metric={metric!r} needs every distance, so it takes no sparse matrix: missing "
            f"entries would be read as 0. {lead}{NEIGHBOUR_ADVICE} Only if the missing "
            "distances truly are 0, pass X.toarray()."
        )
    if reset and _is_ragged_triangle(X):
        raise ValueError(
            f"metric={metric!r} needs a 2-D matrix, but the rows of X form a triangle. Pass "
            f"X = np.concatenate(X), and then {_unfolding(np.concatenate(X), len(X[0]) < 2)}."
        )
    advice = f"Ids belong in the index: use set_index. Is this a list of pairs? {FROM_PAIRS}"
    matrix = read_numbers(X, "X", advice, dtype=FLOATS, ensure_2d=not reset)
    is_line = metric == "precomputed" and matrix.size == max(matrix.shape) > 1
    if matrix.ndim != 2 or (reset and is_line and _side_of_triangle(matrix.size)):
        raise ValueError(_describe_flat(matrix.ravel(), metric))
    return np.require(matrix, requirements="A")


def _is_ragged_triangle(X: Any) -> bool:
    if not isinstance(X, list | tuple) or len(X) < 2:
        return False
    if not all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in X):
        return False
    lengths = [len(row) for row in X]
    return set(np.diff(lengths).tolist()) in ({1}, {-1}) and min(lengths) < 2


def _side_of_triangle(size: int) -> int:
    """Return the n for which n rows have `size` pairs, or 0."""
    n = (1 + math.isqrt(1 + 8 * size)) // 2
    return n if n * (n - 1) == 2 * size else 0


def _describe_flat(values: NDArray, metric: str) -> str:
    fault = f"metric={metric!r} needs a 2-D matrix; got a flat list of {len(values)} values."
    if not _side_of_triangle(len(values)):
        return f"{fault} No triangle has so many. Give X a row for each sample."
    return (
        f"{fault} Its order matters, and a wrong guess gives no error. For the upper triangle "
        f"row by row, as SciPy's pdist and R's dist give it, {_unfolding(values, False)}. For "
        "the lower triangle row by row, as RDKit and Pycluster give it, "
        f"{_unfolding(values, True)}."
    )


def _unfolding(values: NDArray, is_lower: bool) -> str:
    """Return the code that turns a flat triangle into a matrix."""
    n, offset = _side_of_triangle(len(values)), 1
    ends = np.cumsum(np.arange(1, n))  # of the rows of a lower triangle
    if not values[ends - 1 if is_lower else len(values) - ends].any():
        n, offset = n - 1, 0  # it includes the diagonal
    if offset and not is_lower:
        return "run X = scipy.spatial.distance.squareform(np.ravel(X))"
    places = f"tril_indices({n}, {-offset})" if is_lower else f"triu_indices({n})"
    return f"run D = np.zeros(({n}, {n})); D[np.{places}] = np.ravel(X); X = D + D.T"


def _check_square(matrix: NDArray) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'metric="precomputed" needs a square matrix; got shape {matrix.shape}. '
            'For costs from clients to other sites, use metric="cost_matrix".'
        )
    typical = few_rows(matrix).mean(dtype=np.float64)
    if matrix.diagonal().max() > 0.01 * typical:
        warnings.warn(
            'The diagonal of the "precomputed" matrix is not zero. It should hold '
            "distances, not similarities; if these are costs as intended, use "
            'metric="cost_matrix".',
            UserWarning,
            stacklevel=2,
        )


def _check_both_triangles(matrix: NDArray, metric: str) -> None:
    """Refuse distances that were filled in on one side of the diagonal only."""
    if _is_lower_triangular(matrix):
        empty, function = "upper", "numpy.tril(X, -1)"
    elif _is_lower_triangular(matrix.T):
        empty, function = "lower", "numpy.triu(X, 1)"
    else:
        return
    message = (
        f"The {empty} triangle of X holds no distances. Mirror the other one: "
        f"half = {function}; X = half + half.T."
    )
    corners = matrix[[0, -1], [-1, 0]]
    if not (corners >= 0).all():
        raise ValueError(message)
    if metric == "precomputed":
        raise ValueError(f'{message} If costs run one way only, use metric="cost_matrix".')
    warnings.warn(
        f"{message} Ignore this if costs run one way only.", UserWarning, stacklevel=2
    )


def _is_lower_triangular(matrix: NDArray) -> bool:
    def n_filled(entries: NDArray) -> int:
        return int(np.count_nonzero((entries > 0) & (entries < np.inf)))

    n = len(matrix)
    if n < 3 or any(n_filled(matrix[row, row + 1 :]) for row in range(n)):
        return False
    # Points that are not all alike have at least this many distances.
    return sum(n_filled(matrix[row, :row]) for row in range(n)) >= n - 1
