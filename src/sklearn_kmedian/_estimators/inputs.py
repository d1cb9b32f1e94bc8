"""Checks on X and on the candidates: points, arbitrary objects, or a matrix."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._problem.checks import are_costs, check_coordinates, check_costs
from .._problem.metric import Metric
from .._problem.overlaps import BOOLEAN_FORMULAS
from .table_reading import read_table

MATRIX_METRICS = ("precomputed", "cost_matrix")
_FLOATS = [np.float64, np.float32]


def is_matrix_metric(metric: Any) -> bool:
    return isinstance(metric, str) and metric in MATRIX_METRICS


def check_metric(metric: Any, params: Any, candidates: Any) -> None:
    if not callable(metric) and not isinstance(metric, str):
        raise ValueError(f"metric must be a name or a function; got {metric!r}.")
    if params is not None and not isinstance(params, dict):
        raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
    if is_matrix_metric(metric) and (params or candidates is not None):
        raise ValueError(
            f"With metric={metric!r} the columns of X are the candidates and its "
            "entries the costs, so candidates and metric_params must be None."
        )


def _refuse_masked(X: Any) -> None:
    if np.ma.isMaskedArray(X) and np.ma.is_masked(X):
        raise ValueError(
            "The input has masked entries, which would be read as numbers. Fill them "
            'first; with metric="cost_matrix", inf forbids a pair.'
        )


def check_matrix(
    estimator: BaseEstimator,
    X: Any,
    metric: str,
    *,
    reset: bool,
    may_wait: bool = False,
) -> tuple[NDArray, bool | None]:
    """Return X as a float matrix, uncopied if it is one, and whether it has inf.

    With `may_wait` that can be None: the entries are then the caller's to check.
    """
    _refuse_masked(X)
    if sparse.issparse(X):
        raise TypeError(
            f"metric={metric!r} needs every distance, so it takes no sparse matrix: "
            "missing entries would be read as 0. Pass a dense array; with "
            'metric="cost_matrix", inf marks a pair that cannot be used.'
        )
    rules = {"dtype": _FLOATS, "ensure_all_finite": False, "estimator": estimator}
    matrix = check_array(X, ensure_2d=not reset, **rules)
    if matrix.ndim != 2:
        raise ValueError(
            f"metric={metric!r} needs a 2-D matrix; got a 1-D array. Expand a condensed "
            "distance vector with scipy.spatial.distance.squareform."
        )
    matrix = np.require(matrix, requirements="A")
    has_infinite = None
    is_plain = metric == "precomputed" and matrix.shape[0] == matrix.shape[1]
    # `_check_square` reads some rows and the diagonal.
    read_now = matrix[:: 1 + len(matrix) // 8], matrix.diagonal()[None]
    if not (may_wait and is_plain and all(map(are_costs, read_now))):
        has_infinite = check_costs(matrix, "X", allow_infinite=metric == "cost_matrix")
    validate_data(estimator, X, skip_check_array=True, reset=reset)
    if reset:
        estimator.n_features_in_ = matrix.shape[1]
        if metric == "precomputed":
            _check_square(matrix)
    return matrix, has_infinite


def _check_square(matrix: NDArray) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f'metric="precomputed" needs a square matrix; got shape {matrix.shape}. '
            'For costs from clients to other sites, use metric="cost_matrix".'
        )
    typical = matrix[:: 1 + len(matrix) // 8].mean(dtype=np.float64)
    if matrix.diagonal().max() > 0.01 * typical:
        warnings.warn(
            'The diagonal of the "precomputed" matrix is not zero. It should hold '
            "distances, not similarities; if these are costs as intended, use "
            'metric="cost_matrix".',
            UserWarning,
            stacklevel=2,
        )


def check_points(
    estimator: BaseEstimator, X: Any, metric: Metric, *, reset: bool
) -> Any:
    """Return X as a 2-D array, a CSR matrix, a callable's objects, or Gower's Table."""
    _refuse_masked(X)
    if metric == "gower":
        table = read_table(X, "X")
        named = table.whole if isinstance(table.whole, np.ndarray) else X
        validate_data(estimator, named, skip_check_array=True, reset=reset)
        return table
    items = _as_objects(X) if callable(metric) else None
    if items is None:
        points = validate_data(estimator, X, reset=reset, **_array_rules(metric))
        return _tidied(points, "X")
    if hasattr(X, "columns"):
        validate_data(estimator, X, skip_check_array=True, reset=reset)
    elif reset:
        for name in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(name, None)
    return items


def check_candidate_names(candidates: Any, names: Any) -> None:
    columns = getattr(candidates, "columns", None)
    if names is not None and columns is not None and list(columns) != list(names):
        raise ValueError(
            f"candidates has the columns {list(columns)}, but X has {list(names)}. "
            "They must match, in the same order."
        )


def check_candidates(candidates: Any, X: Any, names: Any, metric: Metric) -> Any:
    """Return the candidates in the same form as the checked X."""
    _refuse_masked(candidates)
    check_candidate_names(candidates, names)
    if callable(metric):
        items = _as_objects(candidates)
        if items is not None:
            return items
    if metric == "gower":
        points = read_table(candidates, "candidates")
    else:
        points = check_array(
            candidates, input_name="candidates", **_array_rules(metric)
        )
    if not callable(metric) and points.shape[1] != X.shape[1]:
        raise ValueError(
            f"candidates has {points.shape[1]} features, but X has {X.shape[1]}. It "
            "holds the points at which centres may stand, not indices."
        )
    return points if metric == "gower" else _tidied(points, "candidates")


def _array_rules(metric: Metric) -> dict[str, Any]:
    if callable(metric):  # the function decides what values mean
        return {"accept_sparse": "csr", "dtype": None, "ensure_all_finite": False}
    finite = "allow-nan" if metric == "nan_euclidean" else True
    dtypes = [*_FLOATS, bool, np.uint8] if metric in BOOLEAN_FORMULAS else _FLOATS
    return {"accept_sparse": "csr", "dtype": dtypes, "ensure_all_finite": finite}


def _tidied(points: Any, name: str) -> Any:
    if not sparse.issparse(points):
        check_coordinates(points, name)
        return np.require(points, requirements="A")
    check_coordinates(points.data, name)
    # SciPy sorts and sums entries in place, which must not reach the caller's matrix.
    points = points.copy()
    points.sum_duplicates()
    return points


def _as_objects(X: Any) -> NDArray | None:
    """Return one object per sample, or None if X is a plain table of numbers."""
    if sparse.issparse(X):
        return None
    if isinstance(X, str | bytes | dict | set) or not hasattr(X, "__len__"):
        raise ValueError(f"Expected a sequence of samples; got {type(X).__name__}.")
    if hasattr(X, "to_numpy"):
        X = X.to_numpy()
    try:
        table = np.asarray(X)
        if table.ndim == 2 and table.dtype.kind in "biuf":
            return None
    except ValueError:  # ragged
        pass
    if not len(X):
        raise ValueError("Found 0 samples, while at least 1 is required.")
    if isinstance(X, np.ndarray):
        return X
    return np.fromiter(X, object, len(X))
