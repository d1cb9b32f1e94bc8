"""Gower's distance: from a mixed table to the numbers that its kernel takes.

Numbers and times become floats, categories become integers, and missing values become NaN.
"""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._costs.checks import LARGEST
from ..._costs.computed.points import PointSource
from ..._costs.source import Source
from ..._kernels.distances.costs import Kind
from ..parameters import check_amounts
from ..reading.columns import check_columns
from ..reading.containers import Input, check_container, refuse_vector
from ..reading.tables import CATEGORY, DATE, NUMBER, ORDERED, Column, Table, read_table
from .description import Description

_WITH_COMMAS, _FLAG = "number with commas", "flag"
#: How numbers, dates and missing values look when a file's reader has left them as text.
_TEXT_PATTERNS = {
    NUMBER: re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)"),
    _WITH_COMMAS: re.compile(r"[-+]?(\d+|\d{1,3}([.,]\d{3})+)([.,]\d+)?"),
    DATE: re.compile(r"\d{4}-\d\d-\d\d([ t][\d:.+z-]+)?"),
}
_MISSING_TEXTS = {"", "?", "-", "na", "n/a", "nan", "none", "null"}


class Gower(Description):
    """The weighted mean over columns of |a - b| / range for numbers, a != b for categories."""

    takes_nan = takes_text = True
    takes_sparse = keeps_float32 = False

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        table = self.read_items(X, None)
        is_array = isinstance(table.whole, np.ndarray)
        check_columns(estimator, Input(table.whole) if is_array else X, reset=reset)
        return replace(X, values=table)

    def read_items(self, given: Input, params: dict | None) -> Table:
        X, name = given.values, given.name
        if getattr(X, "ndim", None) == 1 and len(X):
            refuse_vector(next(iter(X)), name, None)
        table = read_table(X, name)
        for column in table.columns:
            cells = column.cells[~column.is_missing]
            # Tuples can be categories, and lists of several lengths are no vectors.
            is_listed = len(cells) and isinstance(cell := cells[0], list | np.ndarray)
            if is_listed and all(np.shape(each) == (len(cell),) for each in cells[:100]):
                label = None if isinstance(table.whole, np.ndarray) else column.name
                refuse_vector(cell, name, label)
        return table

    def needs_data(self, params: dict | None) -> bool:
        return True

    def fit(self, params: dict | None, rows: Table, sites: Any, weights: NDArray) -> dict:
        """Return each column's kind, categories and origin, and its terms for the kernel."""
        params = params or {}
        if unknown := set(params) - {"weights", "categorical", "asymmetric"}:
            raise ValueError(
                'metric="gower" takes the metric_params "weights", "categorical", "asymmetric" '
                f'and "cutoff"; got {sorted(map(str, unknown))}.'
            )
        names = [column.name for column in rows.columns]
        categorical = _check_listed(params, "categorical", names)
        asymmetric = _check_listed(params, "asymmetric", names)
        shares = _check_column_weights(params.get("weights"), names)
        encodings: list[tuple[str, list, int]] = []
        terms = np.zeros((len(names), 2))
        for at, column in enumerate(rows.columns):
            if at in asymmetric:
                encodings.append((_FLAG, [], 0))
                terms[at] = shares[at], -1
                continue
            kind = CATEGORY if at in categorical else column.declared or _infer_kind(column)
            levels, origin, span = list(column.levels), 0, 0.0
            if kind == CATEGORY:
                levels = _categories(column, None if sites is None else sites.columns[at])
            else:
                least = np.fmin.reduce(_encode_column(column, kind, levels, 0)[weights > 0])
                # Subtracting an origin keeps the precision of times and of huge integers.
                if abs(least) > (2**52 if kind in (NUMBER, ORDERED) else 0):
                    origin = int(least)
                values = _encode_column(column, kind, levels, origin)[weights > 0]
                span = np.fmax.reduce(values) - np.fmin.reduce(values)
            encodings.append((kind, levels, origin))
            # Without a range there is nothing to divide by, so only inequality counts.
            terms[at] = shares[at], shares[at] / span if span > 1 / LARGEST else 0
        return {"columns": encodings, "terms": terms}

    def encode(self, items: Table, params: dict) -> NDArray:
        pairs = zip(items.columns, params["columns"], strict=True)
        columns = [_encode_column(column, *encoding) for column, encoding in pairs]
        return np.column_stack(columns)

    def centers(self, items: Table, indices: NDArray) -> NDArray:
        return items.rows(indices)

    def encode_centers(self, centers: Any, params: dict) -> NDArray:
        check_container(centers, "centres")  # they may have been set by hand
        return self.encode(read_table(centers, "centres"), params)

    def source(self, clients: Any, sites: Any, params: dict, n_jobs: int | None) -> Source:
        return PointSource(Kind.GOWER, clients, sites, terms=params["terms"])


def _infer_kind(column: Column) -> str:
    kinds = column.kinds()
    if len(kinds) > 1:
        first, second = list(kinds.values())[:2]
        raise ValueError(
            f"Column {column.name!r} mixes kinds of value, such as {first!r} and "
            f"{second!r}. Convert it to one kind, with None or NaN for gaps, or list it in "
            'metric_params["categorical"].'
        )
    if CATEGORY in kinds and (meant := _meant_by_text(column)):
        convert = "pandas.to_numeric" if meant == NUMBER else "pandas.to_datetime"
        advice = f'Convert it, as {convert}(column, errors="coerce") does'
        if column.cells.dtype != object:
            advice = "Build the array from the values themselves, with dtype=object"
        if meant == _WITH_COMMAS:
            advice = "Read the file with its decimal mark and thousands separator"
        warnings.warn(
            f"Column {column.name!r} holds {DATE if meant == DATE else NUMBER}s as text, so "
            f"only equality counts. {advice}, or list the column in "
            'metric_params["categorical"].',
            UserWarning,
            stacklevel=2,
        )
    return next(iter(kinds), CATEGORY)


def _meant_by_text(column: Column) -> str | None:
    """Return what a column of text stands for, if all cells with a value agree on it."""
    matching, seen = _TEXT_PATTERNS, set()
    for cell in column.cells[~column.is_missing].tolist():
        text = cell.decode("latin-1") if isinstance(cell, bytes) else cell
        if not isinstance(text, str):
            return None
        if text not in seen and (word := text.strip().lower()) not in _MISSING_TEXTS:
            seen.add(text)
            matching = {kind: form for kind, form in matching.items() if form.fullmatch(word)}
            if not matching:
                return None
    return next(iter(matching)) if seen else None


def _categories(column: Column, at_sites: Column | None) -> list:
    """Return the distinct values, in an order that the rows' order cannot change."""
    distinct = _distinct_values(column)
    if at_sites is not None:
        _require_alike(at_sites, _distinct_values(at_sites), distinct)
        distinct |= _distinct_values(at_sites)
    try:
        return sorted(distinct)
    except TypeError:
        return sorted(distinct, key=repr)


def _distinct_values(column: Column) -> set:
    try:
        return set(column.labels())
    except TypeError as error:
        raise ValueError(
            f"Column {column.name!r} holds values that cannot be categories ({error}). "
            "Give each cell one number, date or text, or drop the column."
        ) from None


def _require_alike(column: Column, values: Collection, known: Collection) -> None:
    """Refuse text where the fit had none, or the reverse, since no values could match."""
    new, old = ({isinstance(each, str) for each in side} for side in (values, known))
    if new and old and not new & old:
        raise ValueError(
            f"Column {column.name!r} holds values such as {min(values, key=repr)!r}, but "
            f"in the fit it held {min(known, key=repr)!r}. Give both the same type."
        )


def _encode_column(column: Column, kind: str, levels: list, origin: int) -> NDArray:
    if kind == _FLAG:
        return column.flags()
    if kind not in (CATEGORY, ORDERED):
        return _checked_amounts(column, kind, origin)
    code_of = {level: code for code, level in enumerate(levels)}
    distinct = _distinct_values(column)
    _require_alike(column, distinct, levels)
    unseen = distinct - code_of.keys()
    if unseen and kind == ORDERED:
        raise ValueError(
            f"Column {column.name!r} holds {min(unseen, key=repr)!r}, which has no rank "
            f"among the ordered categories of the fit, {levels}. Declare it there."
        )
    codes = np.full(len(column.cells), np.nan)
    codes[~column.is_missing] = [code_of.get(cell, -1) for cell in column.labels()]
    return codes


def _checked_amounts(column: Column, kind: str, origin: int) -> NDArray:
    for other, example in column.kinds().items():
        if other != kind:
            raise ValueError(
                f"Column {column.name!r} held {kind}s in the fit, but here it holds "
                f"{example!r}. Convert it as it was then."
            )
    amounts = column.amounts(origin)
    if (is_huge := np.abs(amounts) > LARGEST**0.5).any():
        raise ValueError(
            f"Column {column.name!r} holds {amounts[is_huge][0]:g} in row "
            f"{is_huge.argmax()}, but the limit is {LARGEST**0.5:g}. Use NaN for a gap."
        )
    return amounts


def _place_of(key: Any, names: list, parameter: str) -> int:
    if key in names:
        return names.index(key)
    are_text = all(isinstance(name, str) for name in names)
    if are_text and isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key)
    raise ValueError(
        f'metric_params["{parameter}"] names {key!r}, which is no column. The columns '
        f"are {names}."
    )


def _check_listed(params: dict, parameter: str, names: list) -> set[int]:
    if (keys := params.get(parameter)) is None:
        return set()
    keys = [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)
    if not any(isinstance(key, bool | np.bool_) for key in keys):
        return {_place_of(key, names, parameter) for key in keys}
    if len(keys) != len(names) or not all(isinstance(key, bool | np.bool_) for key in keys):
        raise ValueError(
            f'As a mask, metric_params["{parameter}"] needs one boolean for each of the '
            f"{len(names)} columns; got {keys}."
        )
    return set(np.flatnonzero(keys).tolist())


def _check_column_weights(given: Any, names: list) -> NDArray:
    if given is None:
        return np.ones(len(names))
    labels = getattr(given, "index", None)  # a pandas Series goes by its labels
    if not isinstance(given, Mapping) and labels is not None and not callable(labels):
        given = given.to_dict()
    if isinstance(given, Mapping):
        by_place = {_place_of(key, names, "weights"): given[key] for key in given}
        given = [by_place.get(at, 1) for at in range(len(names))]
    shares = check_amounts(given, 'metric_params["weights"]', len(names), "column")
    if not shares.any():
        raise ValueError('metric_params["weights"] must not be all zero.')
    return shares
