"""Frames and arrays of mixed cells, read column by column."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .containers import refuse_geometry

NUMBER, DATE, DURATION = "number", "date", "duration"
ORDERED, CATEGORY = "ordered", "category"
_KINDS_OF_DTYPES = {"i": NUMBER, "u": NUMBER, "f": NUMBER, "M": DATE, "m": DURATION}
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_FLAG_WORDS = {
    **dict.fromkeys(("true", "yes", "1", "1.0"), 1.0),
    **dict.fromkeys(("false", "no", "0", "0.0"), 0.0),
    "": np.nan,
}


@dataclass(frozen=True)
class Column:
    name: Any
    cells: NDArray
    is_missing: NDArray
    #: ORDERED or CATEGORY, where the frame says so.
    declared: str | None = None
    #: The values of an ordered category, lowest first.
    levels: tuple = ()

    def labels(self) -> list:
        """Return the cells that are present, with times in one form whatever their type."""
        cells = self.cells[~self.is_missing]
        if not self.kinds().keys() & {DATE, DURATION}:
            return cells.tolist()
        return [_label_of(cell) for cell in cells]

    def kinds(self) -> dict[str, Any]:
        """Return the kinds of value that the cells have, each with an example."""
        if self.cells.dtype != object:
            kind = _KINDS_OF_DTYPES.get(self.cells.dtype.kind, CATEGORY)
            return {} if self.is_missing.all() else {kind: self.cells[self.is_missing.argmin()]}
        examples = {type(cell): cell for cell in self.cells[~self.is_missing][::-1]}
        return {_kind_of(cell): cell for cell in examples.values()}

    def flags(self) -> NDArray:
        """Return 1 for yes, 0 for no, and NaN for a gap."""
        out, rows = np.full(len(self.cells), np.nan), np.flatnonzero(~self.is_missing)
        cells = self.cells[rows]
        if cells.dtype.kind in "biuf":
            out[rows] = np.where(np.isin(cells, (0, 1)), cells, -1.0)
        else:
            out[rows] = [_flag_of(cell) for cell in cells]
        if (out < 0).any():
            row = int(np.argmax(out < 0))
            raise ValueError(
                f"Column {self.name!r} must hold flags, such as True, 1 or yes and False, 0 or "
                f"no, but row {row} has {self.cells.item(row)!r}. Map its values to booleans."
            )
        return out

    def amounts(self, origin: int = 0) -> NDArray:
        """Return numbers or seconds, from `origin`, with NaN for the missing.

        The origin is subtracted first, since a float would round large integers.
        """
        out, cells = np.full(len(self.cells), np.nan), self.cells[~self.is_missing]
        if cells.dtype.kind in "Mm":
            seconds, nanoseconds = _split_times(cells)
            cells = (seconds - origin) + nanoseconds / 1e9
        elif cells.dtype == object or origin:
            cells = np.array([_amount_of(cell, origin) for cell in cells.tolist()])
        out[~self.is_missing] = cells
        return out


def _flag_of(cell: Any) -> float:
    if isinstance(cell, str):
        return _FLAG_WORDS.get(cell.strip().lower(), -1)
    return float(cell) if isinstance(cell, Real | Decimal | np.bool_) and cell in (0, 1) else -1


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    #: A narwhals frame, or a 2-D array.
    whole: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.whole.shape

    def rows(self, places: NDArray) -> NDArray:
        """Return some rows with their cells as they were given."""
        if isinstance(self.whole, np.ndarray):
            return self.whole[places]
        out = np.empty((len(places), len(self.columns)), object)
        for at, series in enumerate(self.whole.iter_columns()):
            if self.columns[at].cells.dtype == object:  # Arrow cannot pick rows of every type
                out[:, at] = self.columns[at].cells[places]
                continue
            series = series[places]
            # Except in pandas, `to_list` gives Python's times, which have no nanoseconds.
            has_nanoseconds = getattr(series.dtype, "time_unit", None) == "ns"
            would_truncate = has_nanoseconds and not series.implementation.is_pandas_like()
            cells = series.to_numpy() if would_truncate else series.to_list()
            out[:, at] = np.fromiter(cells, object, len(places))
        return out


def read_table(X: Any, name: str) -> Table:
    if sparse.issparse(X):
        raise TypeError(
            f'metric="gower" takes no sparse matrix as {name}. Pass a frame or a dense '
            'array; for sparse flags, use metric="jaccard" or "hamming".'
        )
    try:
        whole = nw.from_native(X, eager_only=True, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"The columns of {name} need distinct names. {error}") from None
    if not isinstance(whole, nw.DataFrame):
        # Without the object type, NumPy would turn the numbers of a mixed list into text.
        whole = np.asarray(X, None if isinstance(X, np.ndarray) else object)
    if len(whole.shape) != 2 or 0 in whole.shape:
        raise ValueError(
            f'metric="gower" needs {name} to be a table with at least one row and one '
            f"column, such as a DataFrame; got {type(X).__name__} of shape {whole.shape}."
        )
    if isinstance(whole, np.ndarray):
        return Table([_column(at, cells) for at, cells in enumerate(whole.T)], whole)
    return Table([_frame_column(series) for series in whole.iter_columns()], whole)


def _column(name: Any, cells: NDArray, *declared: Any) -> Column:
    if cells.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: column {name!r}.")
    if cells.dtype == object:
        is_gap = np.fromiter(map(is_missing, cells), bool, len(cells))
        refuse_geometry(cells[is_gap.argmin()], name)
    else:
        is_gap = cells != cells
    return Column(name, cells, is_gap, *declared)


def _frame_column(series: Any) -> Column:
    dtype = series.dtype
    is_plain = dtype.is_float() or dtype == nw.Datetime or dtype == nw.Duration
    fits_numpy = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if is_plain or (fits_numpy and not series.null_count()):
        return _column(series.name, series.to_numpy())
    cells = np.fromiter(series.to_list(), object, len(series))
    levels = dtype.categories if dtype == nw.Enum else _arrow_levels(series)
    if levels is not None:
        return _column(series.name, cells, ORDERED, tuple(map(_label_of, levels)))
    return _column(series.name, cells, CATEGORY if dtype == nw.Categorical else None)


def _arrow_levels(series: Any) -> list | None:
    """Return the values of an ordered Arrow dictionary, which narwhals calls unordered."""
    native = series.to_native()
    kind = getattr(getattr(native, "dtype", None), "pyarrow_dtype", None)
    if kind is not None:
        native = native.array.__arrow_array__()
    elif series.implementation.is_pyarrow():
        kind = native.type
    if not getattr(kind, "ordered", False):
        return None
    # Each chunk has its own dictionary, which may lack the values that it does not use.
    orders = {tuple(chunk.dictionary.to_pylist()) for chunk in native.chunks}
    levels = max(map(list, orders), key=list.__len__)
    if any([each for each in levels if each in own] != list(own) for own in orders):
        raise ValueError(
            f"The chunks of column {series.name!r} order its categories differently. Give them "
            "all one dictionary."
        )
    return levels


def is_missing(cell: Any) -> bool:
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas' NA is neither equal nor unequal
        return True
    except ValueError:  # an array, which is refused later
        return False


def _kind_of(cell: Any) -> str:
    is_period = hasattr(cell, "start_time")
    if is_period or isinstance(cell, datetime.date | np.datetime64):
        return DATE
    if isinstance(cell, datetime.timedelta | datetime.time | np.timedelta64):
        return DURATION
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError(f"Complex data not supported; got {cell!r}.")
    is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    return NUMBER if is_number else CATEGORY


def _label_of(cell: Any) -> Any:
    kind = _kind_of(cell)
    return (kind, *_split_time(cell)) if kind in (DATE, DURATION) else cell


def _amount_of(cell: Any, origin: int) -> float:
    if _kind_of(cell) == NUMBER:
        return float((int(cell) if isinstance(cell, Integral) else float(cell)) - origin)
    seconds, nanoseconds = _split_time(cell)
    return (seconds - origin) + nanoseconds / 1e9


def _split_times(times: Any) -> tuple[Any, Any]:
    """Return NumPy's times as whole seconds, and the nanoseconds beyond them."""
    seconds = times.astype(f"{times.dtype.kind}8[s]")
    return seconds.astype(np.int64), (times - seconds).astype("m8[ns]").astype(np.int64)


def _split_time(cell: Any) -> tuple[int, int]:
    cell = getattr(cell, "start_time", cell)
    cell = cell.to_numpy() if hasattr(cell, "to_numpy") else cell  # keeps pandas' nanoseconds
    if isinstance(cell, np.datetime64 | np.timedelta64):
        seconds, nanoseconds = _split_times(cell)
        return int(seconds), int(nanoseconds)
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell)
    if isinstance(cell, datetime.date) and not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    if isinstance(cell, datetime.datetime):
        cell = (cell if cell.tzinfo else cell.replace(tzinfo=datetime.UTC)) - _EPOCH
    return 86400 * cell.days + cell.seconds, 1000 * cell.microseconds
