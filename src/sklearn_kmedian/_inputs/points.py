"""Checks on X and on the candidates, where they are points or arbitrary objects."""

import warnings
from difflib import get_close_matches
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._costs.checks import check_coordinates
from .._costs.metric import POINT_METRICS, Metric
from .._costs.overlaps import BOOLEAN_FORMULAS
from .containers import FLOATS, check_container, has_coordinates, in_memory, read_numbers
from .frame_labels import check_columns, column_labels, compare_columns, words_in
from .lookalikes import warn_if_distances
from .objects import TABLE_ROWS, as_objects, form_of, in_form, warn_if_wrapped
from .table_reading import read_mixed_table

MATRIX_METRICS = ("precomputed", "cost_matrix", "graph")


def is_matrix_metric(metric: Any) -> bool:
    return isinstance(metric, str) and metric in MATRIX_METRICS


def check_metric(metric: Any, params: Any, candidates: Any) -> None:
    if not callable(metric) and not isinstance(metric, str):
        raise ValueError(f"metric must be a name or a function; got {metric!r}.")
    if isinstance(metric, str) and metric not in (names := (*MATRIX_METRICS, *POINT_METRICS)):
        guesses = get_close_matches(metric.lower(), names, 1)
        raise ValueError(
            f"metric={metric!r} is unknown. "
            + "".join(f"Did you mean {guess!r}? " for guess in guesses)
            + f"The names are {', '.join(sorted(names))}. For any other distance, pass a "
            "function of two items as metric."
        )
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
        table = read_mixed_table(X, "X")
        named = table.whole if isinstance(table.whole, np.ndarray) else X
        check_columns(estimator, named, reset=reset)
        return table
    check_container(X, "X")
    is_frame = column_labels(X) is not None
    if is_frame:  # wrong columns explain any other fault
        check_columns(estimator, X, reset=reset)
    form = None if reset else estimator._item_form
    points = read_points(X, "X", metric, estimator.metric_params, form)
    has_columns = not callable(metric) or has_coordinates(points)
    if callable(metric) and reset:
        estimator._item_form = form_of(X, points)
    elif callable(metric):
        # Sequences that came in a list may have been of equal length by chance.
        has_columns &= form in (None, TABLE_ROWS)
        points = in_form(points, form)
    elif reset and estimator.candidates is None and metric not in BOOLEAN_FORMULAS:
        warn_if_distances(points, metric)
    if is_frame:
        return points
    if has_columns:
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
    points = read_points(
        candidates, "candidates", metric, params, form_of(X, X) if callable(metric) else None
    )
    if not callable(metric) and points.shape[1] != X.shape[1]:
        raise ValueError(
            f"candidates has {points.shape[1]} features, but X has {X.shape[1]}. It "
            "holds the points at which centres may stand, not indices."
        )
    return points


def read_points(
    X: Any, name: str, metric: Metric, params: dict | None = None, form: str | None = None
) -> Any:
    X = in_memory(X, name)
    if metric == "gower":
        return read_mixed_table(X, name)
    dtypes: Any = [*FLOATS, bool, np.uint8] if metric in BOOLEAN_FORMULAS else FLOATS
    if callable(metric):
        check_container(X, name)
        if (items := as_objects(X, partial(metric, **params or {}))) is not None:
            warn_if_wrapped(items, name, form)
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
