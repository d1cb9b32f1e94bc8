"""Tables with one pair or edge in each row, as files and their readers leave them."""

import re
import unicodedata
import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from ..._costs.checks import LARGEST
from .containers import Input
from .frame_labels import sorted_ids
from .tables import DATE, DURATION, Column, read_table

_WHOLE = re.compile("|0|-?[1-9][0-9]*")  # or blank


@dataclass(frozen=True)
class LongTable:
    """The rows that are not empty. `ends` gives each row's two ids as positions in `ids`."""

    #: Each row's position in the user's table.
    rows: NDArray
    ends: list[NDArray]
    ids: list[NDArray]
    #: NaN where the cell is blank.
    amounts: NDArray
    #: Any further columns, with all the rows of the table.
    others: list[Column]


def read_long_table(table: Any, names: dict[str, Any], share_ids: bool) -> LongTable:
    """Read the columns that `names` gives for two ends, an amount and any others, in order."""
    columns = _select(table, names)
    id_columns, amount_column = columns[:2], columns[2]
    codes, values = zip(*map(_factorize, id_columns), strict=True)
    amounts = _read_amounts(amount_column)
    rows = np.flatnonzero((codes[0] >= 0) | (codes[1] >= 0) | ~np.isnan(amounts))
    if not len(rows):
        raise ValueError("The table has no rows, or only empty ones.")
    for column, own in zip(id_columns, codes, strict=True):
        if (own[rows] < 0).any():
            raise ValueError(
                f"Row {rows[np.argmin(own[rows])]} of the table has no id in column "
                f"{column.name!r}. Fill it in or drop the row. If an id such as NA was taken "
                "for a gap, read the file with keep_default_na=False."
            )
    if share_ids:
        ids, places = _sorted_ids(values[0] + values[1])
        sides = [(ids, part) for part in np.split(places, [len(values[0])])]
    else:
        sides = [_sorted_ids(own) for own in values]
    ends = [places[own[rows]] for (_, places), own in zip(sides, codes, strict=True)]
    return LongTable(rows, ends, [ids for ids, _ in sides], amounts[rows], columns[3:])


def _select(table: Any, names: dict[str, Any]) -> list[Column]:
    given = Input.of(table, "table", in_any_order=True)
    table, labels = given.values, given.columns
    if labels is None:
        raise TypeError(
            f"table must be a pandas or polars DataFrame; got a {type(table).__name__}."
        )
    places = [_find(table, labels, *each) for each in names.items()]
    if len(set(places)) < len(places):
        raise ValueError(f"{', '.join(names)} must name different columns; got {names}.")
    if nw.dependencies.is_pandas_dataframe(table):
        chosen = table.iloc[:, places]
    else:
        chosen = nw.from_native(table)[:, places].to_native()
    if not len(chosen):
        raise ValueError("The table has no rows, or only empty ones.")
    return read_table(chosen, "table").columns


def _find(table: Any, labels: list, role: str, name: Any) -> int:
    if not isinstance(name, Hashable):
        raise TypeError(f"{role} must be the name of a column; got a {type(name).__name__}.")
    places = [at for at, label in enumerate(labels) if label == name]
    places = places or [at for at, label in enumerate(labels) if _tidy(label) == _tidy(name)]
    if len(places) == 1:
        return places[0]
    if places:
        raise ValueError(f"{role}={name!r} names {len(places)} columns. Rename or drop one.")
    advice = "If the file has lines above its header, skip them when you read it."
    if str(name).lower() in (str(label).strip().lower() for label in labels):
        advice = "Mind the upper and lower case."
    elif name in getattr(getattr(table, "index", None), "names", ()):
        advice = "It is in the index: pass table.reset_index()."
    elif len(labels) == 1:
        advice = "The file may use another separator, such as ';'. Give it when you read it."
    raise ValueError(f"{role}={name!r} is not among the table's columns, {labels}. {advice}")


def _tidy(value: Any) -> Any:
    """Strip text, and restore integers that a missing value in their column made floats."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating) and value.is_integer():
        return int(value)
    return value.item() if isinstance(value, np.number) else value


def _factorize(column: Column) -> tuple[NDArray, list]:
    """Return each cell's place among some tidied values, or -1 if it is blank."""
    cells = column.cells[~column.is_missing]
    if cells.dtype != object:
        distinct, places = np.unique(cells, return_inverse=True)
        values = list(distinct)
    else:
        try:
            known = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        except TypeError as error:
            raise TypeError(f"Column {column.name!r} cannot hold ids ({error}).") from None
        values, places = list(known), np.fromiter(map(known.get, cells), np.intp, len(cells))
    for value in values:
        if isinstance(value, float | np.floating) and abs(np.spacing(value)) > 1:
            raise ValueError(
                f"The id {value} in column {column.name!r} is too long for a float, and may "
                "have lost digits. Read the ids as text, with dtype=str."
            )
    has_spaces = any(isinstance(value, str) and value != value.strip() for value in values)
    values = [_tidy(value) for value in values]
    if has_spaces and all(isinstance(each, str) and _WHOLE.fullmatch(each) for each in values):
        values = [each and int(each) for each in values]  # only the spaces made them text
    is_id = np.array([not isinstance(value, str) or value != "" for value in values], bool)
    codes = np.full(len(column.cells), -1, np.intp)
    codes[~column.is_missing] = np.where(is_id, np.cumsum(is_id) - 1, -1)[places]
    return codes, [value for value, counts in zip(values, is_id, strict=True) if counts]


def _sorted_ids(values: list) -> tuple[NDArray, NDArray]:
    """Return the distinct ids in order, and each value's place among them."""
    values = _in_one_spelling(values)
    ids = sorted_ids(set(values))
    _warn_about_similar_ids(ids)
    place_of = {each: place for place, each in enumerate(ids)}
    places = np.array([place_of[each] for each in values], np.intp)
    if all(isinstance(each, int | float) and abs(each) < 2**63 for each in ids):
        numbers = np.array(ids)
        if numbers.tolist() == ids:
            return numbers, places
    return np.fromiter(ids, object, len(ids)), places


def _warn_about_similar_ids(ids: list) -> None:
    """Warn of ids that differ only in case, Unicode form, spacing or invisible marks."""
    groups: dict[str, list[str]] = {}
    for text in (each for each in ids if isinstance(each, str)):
        key = text
        if not text.isascii():
            letters = unicodedata.normalize("NFKD", text)
            key = "".join(each for each in letters if unicodedata.category(each) != "Cf")
        groups.setdefault(" ".join(key.casefold().split()), []).append(text)
    if not (similar := [group for group in groups.values() if len(group) > 1]):
        return

    def named(text: str) -> str:  # two Unicode forms print alike
        return repr(text) if text.isascii() else f"{text!r} ({text!a})"

    listed = "; ".join(" and ".join(map(named, group[:4])) for group in similar[:5])
    warnings.warn(
        f"Some ids differ only in case, spacing or Unicode form, and count as different ones: "
        f"{listed} ({len(similar)} such in all). If they are the same, give them one spelling.",
        UserWarning,
        stacklevel=2,
    )


def _in_one_spelling(values: list) -> list:
    """Turn numbers into text if some were read as text, so that 7 and "7" are one id."""
    numbers: set = {each for each in values if isinstance(each, Real)}
    spellings: dict[Any, set[str]] = {}
    for text in (each for each in values if numbers and isinstance(each, str)):
        with suppress(ValueError):
            number: Any = int(text) if text.lstrip("-").isdecimal() else float(text)
            spellings.setdefault(number, set()).add(text)
    if not spellings:
        return values
    as_text = {}
    for number in numbers:
        as_text[number], *others = sorted(spellings.get(number, [str(number)]))
        if others:
            raise ValueError(
                f"The id {number} may be {as_text[number]!r} or {others[0]!r}, as some ids "
                "were read as numbers. Read them all as text, with dtype=str."
            )
    return [as_text.get(each, each) for each in values]


def _read_amounts(column: Column) -> NDArray:
    if (kinds := column.kinds().keys()) & {DATE, DURATION} or column.cells.dtype == bool:
        advice = "Subtract the time of departure first. " * (DATE in kinds)
        raise ValueError(
            f"Column {column.name!r} must hold numbers, but holds {column.cells[0]!r}. {advice}"
            "Turn durations into numbers with .dt.total_seconds()."
        )
    amounts, rows = np.full(len(column.cells), np.nan), np.flatnonzero(~column.is_missing)
    try:
        amounts[rows] = column.cells[rows]
    except (TypeError, ValueError):
        amounts[rows] = [_as_number(column, row) for row in rows.tolist()]
    is_bad = (amounts < 0) | ((amounts > LARGEST) & (amounts < np.inf))
    if is_bad.any():
        row = np.argmax(is_bad)
        raise ValueError(
            f"Row {row} of the table has {amounts[row]:g} in column {column.name!r}, which "
            f"must lie between 0 and {LARGEST:g}. For a trip that cannot be made, use inf."
        )
    return amounts


def _as_number(column: Column, row: int) -> float:
    cell = column.cells[row]
    try:
        return np.nan if _tidy(cell) == "" else float(cell)
    except (TypeError, ValueError):
        raise ValueError(
            f"Row {row} of the table has {cell!r} in column {column.name!r}, which is no "
            "number. Remove units and repeated headers, or read the file with its decimal "
            "mark, thousands separator and na_values."
        ) from None
