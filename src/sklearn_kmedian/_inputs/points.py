"""Checks on X and on the candidates, where they are points or arbitrary objects."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._costs.checks import check_coordinates
from .._costs.metric import Metric
from .._costs.metric_calls import call_metric
from .._costs.overlaps import BOOLEAN_FORMULAS
from .._costs.source import evenly_spaced
from .containers import FLOATS, check_container, has_coordinates, in_memory, read_numbers
from .frame_labels import check_columns, column_labels, compare_columns, words_in
from .table_reading import read_table

MATRIX_METRICS = ("precomputed", "cost_matrix", "graph")
_N_PROBED = 8  # rows on which a function is tried out


def is_matrix_metric(metric: Any) -> bool:
    return isinstance(metric, str) and metric in MATRIX_METRICS


def check_metric(metric: Any, params: Any, candidates: Any) -> None:
    if not callable(metric) and not isinstance(metric, str):
        raise ValueError(f"metric must be a name or a function; got {metric!r}.")
    if params is not None and not isinstance(params, dict):
        raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
    if metric == "graph":
        if params:
            raise ValueError(
                'metric="graph" takes no metric_params. X[u, v] is the edge from u to v, so '
                "a road that runs both ways is stored twice."
            )
    elif is_matrix_metric(metric) and (params or candidates is not None):
        raise ValueError(
            f"With metric={metric!r} the columns of X are the candidates and its "
            "entries the costs, so candidates and metric_params must be None."
        )


def check_points(estimator: Any, X: Any, metric: Metric, *, reset: bool) -> Any:
    """Return X as a 2-D array, a CSR matrix, a callable's objects, or Gower's Table."""
    if metric == "gower":
        table = read_table(X, "X")
        named = table.whole if isinstance(table.whole, np.ndarray) else X
        check_columns(estimator, named, reset=reset)
        return table
    check_container(X, "X")
    is_frame = column_labels(X) is not None
    if is_frame:  # wrong columns explain any other fault
        check_columns(estimator, X, reset=reset)
    points = read_points(X, "X", metric, estimator.metric_params)
    if is_frame:
        return points
    if not callable(metric) or has_coordinates(points):
        check_columns(estimator, points, reset=reset)
    elif reset:
        for name in ("n_features_in_", "feature_names_in_", "_column_keys"):
            vars(estimator).pop(name, None)
    return points


def check_candidate_names(candidates: Any, estimator: Any) -> None:
    are_text = hasattr(estimator, "feature_names_in_")
    compare_columns(candidates, "candidates", estimator._column_keys, "X has", are_text)


def check_candidates(candidates: Any, X: Any, metric: Metric, params: dict | None) -> Any:
    """Return the candidates in the same form as the checked X."""
    points = read_points(candidates, "candidates", metric, params)
    if not callable(metric) and points.shape[1] != X.shape[1]:
        raise ValueError(
            f"candidates has {points.shape[1]} features, but X has {X.shape[1]}. It "
            "holds the points at which centres may stand, not indices."
        )
    return points


def read_points(X: Any, name: str, metric: Metric, params: dict | None = None) -> Any:
    X = in_memory(X, name)
    if metric == "gower":
        return read_table(X, name)
    dtypes: Any = [*FLOATS, bool, np.uint8] if metric in BOOLEAN_FORMULAS else FLOATS
    if callable(metric):
        check_container(X, name)
        if (items := _as_objects(X, partial(metric, **params or {}))) is not None:
            return items
        dtypes = None  # the function decides what values mean
    if metric == "haversine":
        warn_if_longitude_first(X, name)
    advice = 'To count text and dates too, use metric="gower".'
    points = read_numbers(X, name, advice, accept_sparse="csr", dtype=dtypes)
    values = points.data if sparse.issparse(points) else points
    if not callable(metric):
        _warn_about_times(X, name)
        _require_finite(values, name, allow_nan=metric == "nan_euclidean")
    check_coordinates(values, name)
    if not sparse.issparse(points):
        return np.require(points, requirements="A")
    # SciPy sorts and sums entries in place, which must not reach the caller's matrix.
    points = points.copy()
    points.sum_duplicates()
    return points


def _require_finite(values: NDArray, name: str, allow_nan: bool) -> None:
    try:
        assert_all_finite(values, allow_nan=allow_nan, input_name=name)
    except ValueError:
        if allow_nan or not np.isnan(values).any():
            raise
        raise ValueError(
            f"Input {name} contains NaN. Drop or impute the gaps, or use a metric that "
            'skips them: "nan_euclidean" for numbers, "gower" for mixed tables.'
        ) from None


def warn_if_longitude_first(X: Any, name: str) -> None:
    labels = column_labels(X) or []
    axes = [_axis_named(label) for label in labels] if len(labels) == 2 else []
    if axes in (["lon", "lat"], ["lon", None], [None, "lat"]):
        warnings.warn(
            f'metric="haversine" takes the latitude first, but {name} has the columns '
            f"{labels}. Pass {name}[{labels[::-1]}].",
            UserWarning,
            stacklevel=2,
        )


def _axis_named(label: Any) -> str | None:
    words = words_in(label)
    for word in sorted(words):
        if word.endswith(("longitude", "long", "lon", "lng")):
            return "lon"
        if word.endswith(("latitude", "lat")):
            return "lat"
    return "lon" if "x" in words else "lat" if "y" in words else None


def _warn_about_times(X: Any, name: str) -> None:
    """Beside numbers, pandas' times are refused, but those of polars would pass."""
    if nw.dependencies.is_polars_dataframe(X):
        times = [column for column, kind in X.schema.items() if kind.is_temporal()]
        if 0 < len(times) < X.width:
            warnings.warn(
                f"The columns {times} of {name} hold times, which count in their own units, "
                'such as microseconds. Convert them, or use metric="gower".',
                UserWarning,
                stacklevel=2,
            )


def warn_if_similarity(metric: Any, params: dict, items: Any, may_fail: bool) -> None:
    """Warn if a function puts items farther from themselves than from each other.

    With `may_fail`, the function need not accept the items on both sides.
    """
    some = items[evenly_spaced(items.shape[0], _N_PROBED)]
    try:
        values = call_metric(metric, params, None, some, some)
    except Exception:
        if may_fail:
            return
        raise
    if len(values) < 2 or not np.isfinite(values).all():
        return
    others = values[~np.eye(len(values), dtype=bool)]
    own = np.median(values.diagonal())
    if own > others.mean() + 1e-6 * max(own, 1):  # beyond any rounding error
        warnings.warn(
            "The metric gives more for a row and itself than for two different rows. It "
            "should return distances, not similarities; try 1 - similarity.",
            UserWarning,
            stacklevel=2,
        )


def _as_objects(X: Any, metric: Callable) -> NDArray | None:
    """Return one object per sample, or None if X is a plain table of numbers."""
    if sparse.issparse(X):
        return None
    if isinstance(X, str | bytes | dict | set) or not hasattr(X, "__len__"):
        raise ValueError(f"Expected a sequence of samples; got {type(X).__name__}.")
    if not len(X):
        raise ValueError("Found 0 samples, while at least 1 is required.")
    if hasattr(X, "to_numpy"):
        X = X.to_numpy()
    elif column_labels(X) is not None:
        X = np.asarray(X)
    if isinstance(X, np.ndarray):
        return None if has_coordinates(X) else X
    # NumPy would also take apart anything else that has a length and can be indexed.
    if hasattr(X, "__array__") or all(map(_is_array_like, X)):
        with suppress(ValueError):  # ragged
            table = np.asarray(X)
            if has_coordinates(table) and not _needs_its_type(
                next(iter(X)), table[0].copy(), metric
            ):
                return None
    return np.fromiter(X, object, len(X))


def _is_array_like(row: Any) -> bool:
    return isinstance(row, Sequence) or hasattr(row, "__array__")


def _needs_its_type(row: Any, numbers: NDArray, metric: Callable) -> bool:
    """Return whether the function refuses a row, such as a named tuple, as an array."""
    if type(row) in (list, tuple) or hasattr(row, "__array__"):
        return False
    try:
        metric(numbers, numbers)
    except Exception as error:  # other errors may come from a row on the centre's side
        return isinstance(error, AttributeError | TypeError | AssertionError)
    return False
