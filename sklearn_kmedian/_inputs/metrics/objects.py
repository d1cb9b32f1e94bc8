"""The items that a user's function gets: rows of a table as arrays, or objects as they are."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._costs.arrays import evenly_spaced
from ..._costs.computed.function import FunctionSource
from ..._costs.computed.metric_calls import call_on_batches, call_on_pairs, in_parallel
from ..._costs.source import Source
from ..parameters import check_longest_trip
from ..reading.columns import check_columns, forget_columns
from ..reading.containers import Input, has_coordinates
from .coordinates import read_rows, ready_for_kernels
from .declared import DeclaredMetric
from .description import Description

_N_PROBED = 8  # rows tested for signs of a similarity, at the cost of one call for each pair
#: The assumed seconds for a pair, and for one in a batch; and the seconds of a unit of work.
_SECONDS_PER_CALL, _SECONDS_IN_BATCH, _UNIT_SECONDS = 1e-6, 1e-7, 4e-10
#: The forms in which a function may get its items. Only table rows must be of one length.
TABLE_ROWS, ARRAYS, LISTS, TUPLES = "table rows", "arrays", "lists", "tuples"
_FORMS = {np.ndarray: ARRAYS, list: LISTS, tuple: TUPLES}


class Function(Description):
    """The user's own distance between two items."""

    has_features = False

    def __init__(self, metric: Callable) -> None:
        super().__init__(metric)
        self._declared = (
            metric if isinstance(metric, DeclaredMetric) else DeclaredMetric(metric)
        )

    def split_cutoff(self, params: dict | None) -> tuple[dict | None, float]:
        """Leave the parameters to the function, even one named "cutoff"."""
        return params, check_longest_trip(self._declared.cutoff, "cutoff")

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        if X.columns is not None:  # wrong columns would explain any other fault
            check_columns(estimator, X, reset=reset)
        form = None if reset else estimator._item_form
        items = self.read_items(X, estimator.metric_params, form)
        # Sequences that came in a list may have been of equal length by chance.
        has_columns = has_coordinates(items) and form in (None, TABLE_ROWS)
        items = _in_form(items, form)
        if reset:
            estimator._item_form = _form_of(X.values, items)
        if X.columns is None and has_columns:
            check_columns(estimator, Input(items), reset=reset)
        elif X.columns is None and reset:
            forget_columns(estimator)
        return replace(X, values=items)

    def read_items(self, given: Input, params: dict | None, form: str | None = None) -> Any:
        items = _as_objects(given, partial(self.metric, **params or {}))
        if items is None:  # numbers keep their type, as the function decides what they mean
            return ready_for_kernels(read_rows(given, None), given.name)
        _warn_if_wrapped(items, given.name, form)
        return items

    def read_like(self, given: Input, rows: Any, params: dict | None) -> Any:
        return self.read_items(given, params, _form_of(rows, rows))

    def check_lazy_frame(self, X: Any) -> None:
        """Accept columns of any type."""

    def fit(self, params: dict | None, rows: Any, sites: Any, weights: NDArray) -> dict:
        params = dict(params or {})
        if sites is not None:
            items = self.encode(rows, params)
            with suppress(Exception):  # it may expect a candidate as its second argument
                self.check_costs(self.source(items, items, params, None))
        return params

    def check_costs(self, source: Source) -> None:
        some = evenly_spaced(source.n_clients, _N_PROBED)
        _warn_if_similarity(source.block(some, some))

    def source(self, clients: Any, sites: Any, params: dict, n_jobs: int | None) -> Source:
        declared = self._declared
        call = call_on_batches if declared.vectorized else call_on_pairs
        pairwise = partial(in_parallel, partial(call, declared.function, params), n_jobs)
        usual = _SECONDS_IN_BATCH if declared.vectorized else _SECONDS_PER_CALL
        work = max((declared.seconds_per_pair or usual) / _UNIT_SECONDS, 1)
        return FunctionSource(pairwise, clients, sites, work, declared.symmetric)

    def compares_clients(self, clients: Any, params: dict) -> bool:
        source = self.source(clients, clients, params, None)
        with suppress(Exception):  # its two arguments may be of different types
            rows = np.arange(source.n_clients)[:, None]
            return all(source.block(row, row) < 1e-5 for row in rows)
        return False


def _as_objects(given: Input, metric: Callable) -> NDArray | None:
    """Return one object per sample, or None for a plain table of numbers."""
    X = given.values
    if sparse.issparse(X):
        return None
    if isinstance(X, str | bytes | dict | set) or not hasattr(X, "__len__"):
        raise ValueError(f"Expected a sequence of samples; got {type(X).__name__}.")
    if not len(X):
        raise ValueError("Found 0 samples, while at least 1 is required.")
    if hasattr(X, "to_numpy"):
        X = X.to_numpy()
    elif given.columns is not None:
        X = np.asarray(X)
    if isinstance(X, np.ndarray):
        return None if has_coordinates(X) else X
    # NumPy would also take apart anything else that has a length and can be indexed.
    if hasattr(X, "__array__") or all(map(_is_array_like, X)):
        with suppress(ValueError):  # ragged
            table = np.asarray(X)
            if has_coordinates(table) and not _needs_its_type(next(iter(X)), table, metric):
                return None
    return np.fromiter(X, object, len(X))


def _is_array_like(row: Any) -> bool:
    return isinstance(row, Sequence) or hasattr(row, "__array__")


def _needs_its_type(row: Any, table: NDArray, metric: Callable) -> bool:
    """Return whether the function refuses a row, such as a named tuple, as an array."""
    if type(row) in (list, tuple) or hasattr(row, "__array__"):
        return False
    numbers = table[0].copy()
    try:
        metric(numbers, numbers)
    except Exception as error:  # other errors may only mean that a client is no valid centre
        return isinstance(error, AttributeError | TypeError | AssertionError)
    return False


def _form_of(given: Any, items: Any) -> str | None:
    """Return the form of the `items` that were read from the user's X, if all have one."""
    if sparse.issparse(items):
        return None
    if has_coordinates(items):
        return ARRAYS if isinstance(given, list | tuple) else TABLE_ROWS
    kinds = set(map(type, items)) if items.ndim == 1 else set()
    return _FORMS.get(kinds.pop()) if len(kinds) == 1 else None


def _in_form(items: Any, form: str | None) -> Any:
    """Give new sequences the form of the fit's, whether or not their lengths are equal."""
    if form is None or sparse.issparse(items):
        return items
    if form in (TABLE_ROWS, ARRAYS):
        if items.ndim > 1:
            return items
        rows = (np.asarray(each) if type(each) in (list, tuple) else each for each in items)
    else:
        kind = list if form == LISTS else tuple
        plain = (each.tolist() if type(each) is np.ndarray else each for each in items)
        rows = (kind(each) if type(each) in {list, tuple} - {kind} else each for each in plain)
    return np.fromiter(rows, object, len(items))


def _warn_if_wrapped(items: NDArray, name: str, form: str | None) -> None:
    """Warn if each item stands alone in a row, unless the fit had lists of that `form`."""
    if items.shape[1:] == (1,):
        is_wrapped = not isinstance(items[0, 0], int | float | np.number)
    else:
        is_wrapped = form not in (LISTS, TUPLES) and all(map(_is_lone_text, items))
    if is_wrapped:
        warnings.warn(
            f"{name} has one column, so the function gets rows of one item, such as "
            f"{list(items[0])!r:.40}. To give it the items themselves, pass "
            f"np.asarray({name}, dtype=object)[:, 0].",
            UserWarning,
            stacklevel=2,
        )


def _is_lone_text(row: Any) -> bool:
    is_lone = type(row) in (list, tuple) and len(row) == 1
    return is_lone and isinstance(row[0], str | bytes) and len(row[0]) > 1


def _warn_if_similarity(values: NDArray) -> None:
    """Warn if a function puts some items farther from themselves than from each other."""
    if len(values) < 2:
        return
    others = values[~np.eye(len(values), dtype=bool)]
    own = np.median(values.diagonal())
    if own > others.mean() + 1e-6 * max(abs(own), 1):  # beyond any rounding error
        warnings.warn(
            "The metric gives more for a row and itself than for two different rows. It "
            "should return distances, not similarities; try 1 - similarity.",
            UserWarning,
            stacklevel=2,
        )
