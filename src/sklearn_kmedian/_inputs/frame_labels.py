"""The labels of frames. Position decides, but labels can show that it is wrong."""

import re
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import validate_data

#: Stands for the labels of a sparse array that may have come from `tables`, in the sorted order
#: of its ids, and lost them on the way, as in a transpose.
SORTED_IDS = object()


def labelled(matrix: Any, rows: NDArray, columns: NDArray) -> Any:
    """Note on a sparse array the ids of its rows and of its columns."""
    matrix._kmedian_ids = rows, columns
    return matrix


def sparse_owners(X: Any, metric: str, axis: int) -> tuple[Any, str]:
    """Return the ids along an axis of sparse costs or edges, and where the user finds them."""
    # `tables` returns no sparse matrix of the older kind, as scikit-learn's graphs are.
    unknown = [SORTED_IDS if isinstance(X, sparse.sparray) else None] * 2
    name = "nodes" if metric == "graph" else ("clients", "candidates")[axis]
    return getattr(X, "_kmedian_ids", unknown)[axis], f"data.{name}"


def column_labels(X: Any) -> list | None:
    # The `columns` of a pyarrow table are its data.
    labels = getattr(
        X, "column_names" if nw.dependencies.is_pyarrow_table(X) else "columns", None
    )
    return None if labels is None else list(labels)


def row_labels(X: Any) -> Any:
    """Return the index of a pandas frame or series, or None."""
    is_pandas = nw.dependencies.is_pandas_dataframe(X) or nw.dependencies.is_pandas_series(X)
    return X.index if is_pandas else None


def row_owners(X: Any, metric: Any) -> tuple[Any, str]:
    """Return the labels of X's rows or None, and where the user finds them."""
    if sparse.issparse(X) and metric in ("graph", "cost_matrix"):
        return sparse_owners(X, metric, 0)
    return row_labels(X), "X.index"


def sorted_ids(ids: Collection) -> list:
    try:
        return sorted(ids)
    except TypeError:  # kinds that cannot be compared go one after the other
        return sorted(ids, key=lambda each: (type(each).__name__, _sort_key(each)))


def _sort_key(value: Any) -> Any:
    return value if isinstance(value, Real | str) else repr(value)


def words_in(label: Any) -> set[str]:
    """Split a name such as ``pickup_lon`` or ``OriginID``."""
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(label))}


def _keys(labels: Any) -> list[str]:
    """Return labels as text, since a CSV file gives the same ids as 7, 7.0 and "7"."""
    return [
        str(
            int(label)
            if isinstance(label, float | np.floating) and label.is_integer()
            else label
        )
        for label in labels
    ]


def _are_default(keys: list[str]) -> bool:
    return all(key == str(place) for place, key in enumerate(keys))


def _are_ids_beside_numbers(ids: Any, numbers: Any) -> bool:
    """Settle the commonest case from a few labels, as text is slow for millions."""
    is_counted = [getattr(numbers, name, None) for name in ("start", "step")] == [0, 1]
    some = _keys([*ids[:20], *ids[-20:]]) if is_counted else []
    return not all(key.isdecimal() and int(key) < len(numbers) for key in some)


def warn_if_reordered(values: Any, name: str, labels: Any, owners: str) -> None:
    """Warn if `values` has the labels of its `owners`, but in other places."""
    own = row_labels(values)
    if own is not None and labels is SORTED_IDS:
        return _warn_if_unsorted(own, name, owners)
    if own is None or labels is None or len(own) != len(labels):
        return
    if hasattr(labels, "equals") and own.equals(labels):
        return
    if _are_ids_beside_numbers(own, labels) or _are_ids_beside_numbers(labels, own):
        return
    advice = f"{name}.reindex({owners})"
    if isinstance(own[0], str) != isinstance(labels[0], str):
        advice = f"{name}.rename(index=str).reindex(list(map(str, {owners})))"
    own, labels = _keys(own), _keys(labels)
    if own == labels:
        return
    is_reordered = set(own) == set(labels)
    # Row numbers that overlap with real ids are no sign of a mistake.
    if not is_reordered and (_are_default(own) or _are_default(labels)):
        return
    known = set(labels)
    advice = f"pass {advice}"
    if not is_reordered or len(known) < len(labels):  # reindex would fail, or leave gaps
        advice = f"list one value for each entry of {owners}"
    for mine, theirs in zip(own, labels, strict=True):
        if mine != theirs and mine in known:
            warnings.warn(
                f"{name} has {'the same labels as' if is_reordered else 'labels of'} "
                f"{owners}, but in another order: {mine!r} stands in the place of "
                f"{theirs!r}. Values go by position. To go by label, {advice}; to keep the "
                f"order, pass {name}.to_numpy().",
                UserWarning,
                stacklevel=2,
            )
            return


def _warn_if_unsorted(index: Any, name: str, owners: str) -> None:
    labels = index.tolist()
    if not index.is_unique or labels == (in_order := sorted_ids(labels)):
        return
    mine, theirs = next(
        pair for pair in zip(labels, in_order, strict=True) if pair[0] != pair[1]
    )
    warnings.warn(
        f"{name} has its labels in another order than the sorted one of graph_from_edges and "
        f"costs_from_pairs: {mine!r} stands in the place of {theirs!r}. Values go by position. "
        f"If X is from such a result, data, pass {name}.reindex({owners}); to keep the order, "
        f"pass {name}.to_numpy().",
        UserWarning,
        stacklevel=2,
    )


def check_columns(estimator: Any, X: Any, *, reset: bool, are_sites: bool = False) -> None:
    """Record or compare the columns of X. scikit-learn does so for text labels only."""
    labels = column_labels(X)
    are_text = {isinstance(label, str) for label in labels or ()}
    if reset:
        estimator._column_keys = labels and _keys(labels)
    elif are_text != {True} or not hasattr(estimator, "feature_names_in_"):
        compare_columns(X, "X", estimator._column_keys, "the fit had", are_sites)
    if len(are_text) == 2:  # which scikit-learn would refuse
        X = np.empty((0, len(labels or ())))
    if reset and type(X) is np.ndarray and X.ndim == 2:  # scikit-learn's way is slow for these
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
        return
    validate_data(estimator, X, skip_check_array=True, reset=reset)


def compare_columns(
    X: Any, name: str, known: list[str] | None, owner_has: str, must_match: bool
) -> None:
    """Refuse known columns in another order; other columns too, if they `must_match`."""
    keys = _keys(column_labels(X) or ())
    if not keys or not known or keys == known:
        return
    message = (
        f"{name} has the columns {_abridged(keys)}, but {owner_has} {_abridged(known)}. "
        "The feature names should match, in the same order."
    )
    if sorted(keys) == sorted(known):
        raise ValueError(message)
    if not _are_default(keys) and not _are_default(known):
        if must_match:
            raise ValueError(message)
        warnings.warn(message, UserWarning, stacklevel=2)


def _abridged(keys: list[str]) -> str:
    return "[" + ", ".join(keys[:8]) + ", ..." * (len(keys) > 8) + "]"


def match_columns_to_rows(
    estimator: Any, X: Any, matrix: NDArray, *, reset: bool
) -> tuple[Any, NDArray]:
    """Put the columns of a frame of distances in the order of the fit's rows.

    Return something with the columns' labels, and the entries.
    """
    keys = _keys(column_labels(X) or ())
    if reset:
        estimator._column_order = _order_of_rows(keys, row_labels(X), matrix)
    order = estimator._column_order
    if order is not None and not keys:
        warnings.warn(
            "X has no column labels, so its columns must be in the order of the fit's rows. "
            "The fit's own columns were in another. Pass a frame to have them matched.",
            UserWarning,
            stacklevel=2,
        )
    if order is None or len(keys) != len(order):
        return X, matrix
    if not reset and [keys[at] for at in order] != estimator._column_keys:
        return X, matrix
    return nw.from_native(X)[:0, order.tolist()].to_native(), matrix[:, order]


def _order_of_rows(keys: list[str], rows: Any, matrix: NDArray) -> NDArray | None:
    rows = [] if rows is None else _keys(rows)
    place_of = {key: place for place, key in enumerate(keys)}
    if rows == keys or sorted(rows) != sorted(place_of) or len(rows) != len(keys):
        return None
    order = np.array([place_of[row] for row in rows])
    # One side may have mere row numbers. The zero distances then show the true order.
    by_place, by_label = (
        np.nan_to_num(np.abs(diagonal), nan=0, posinf=0).sum(dtype=np.float64)
        for diagonal in (matrix.diagonal(), matrix[np.arange(len(order)), order])
    )
    is_numbered = _are_default(rows) or _are_default(keys)
    return None if is_numbered and by_place < by_label else order
