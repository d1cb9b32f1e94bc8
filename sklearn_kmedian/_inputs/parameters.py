"""Checks on constructor parameters and on weights."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite, check_random_state

from .._costs.checks import LARGEST
from .reading.containers import Input, as_vector, check_container, in_memory, read_numbers
from .reading.frame_labels import Ids, warn_if_reordered

_WEIGHTLESS = (
    "has weight zero and so cannot be a centre; give it a weight, or pass the sites as "
    "candidates or as a cost matrix"
)


def check_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def check_number(
    value: Any, name: str, interval: str = "[)", low: float = 0, high: float = np.inf
) -> float:
    """Check a real number; `interval` holds the two brackets of its range."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if interval[0] == "[" else number > low
        below = number <= high if interval[1] == "]" else number < high
        if above and below:
            return number
    raise ValueError(
        f"{name} must be a number in {interval[0]}{low:g}, {high:g}{interval[1]}; "
        f"got {value!r}."
    )


def check_longest_trip(value: Any, name: str) -> float:
    """Check a cut-off or a radius, for which None and inf both set no limit."""
    longest = np.inf if value is None else check_number(value, name, "[]")
    return longest if longest < LARGEST else np.inf  # no cost is higher


def check_option(value: Any, name: str, options: Collection) -> Any:
    if not isinstance(value, str | Integral | np.bool_) or value not in options:
        choices = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
    return value


def check_method_and_tol(method: Any, tol: Any) -> tuple[bool, float]:
    """Return whether the method is "exact" and not "auto", and the gap at which it stops."""
    is_exact = check_option(method, "method", ("auto", "exact")) == "exact"
    if tol is None:
        return is_exact, 0.0 if is_exact else 1e-4
    return is_exact, check_number(tol, "tol", high=1)


def check_certify(value: Any) -> bool | str:
    check_option(value, "certify", ("auto", True, False))
    return value if isinstance(value, str) else bool(value)


def check_indices(
    value: Any, name: str, is_eligible: NDArray, ineligible: str = _WEIGHTLESS
) -> NDArray:
    """Return distinct indices of candidates, or raise naming the entry at fault."""
    check_container(value, name)
    entries = np.array([] if value is None else value, dtype=object)
    if entries.ndim != 1:
        raise ValueError(
            f"{name} must be a flat list of indices of candidates, not coordinates; "
            f"got shape {entries.shape}."
        )
    is_binary = all(isinstance(entry, Real) and entry in (0, 1) for entry in entries)
    if is_binary and 2 < len(entries) == len(is_eligible):
        raise ValueError(
            f"{name} looks like a mask, with a 0 or 1 for each candidate, but must list "
            f"indices. Pass np.flatnonzero({name})."
        )
    seen: set[int] = set()
    for place, entry in enumerate(entries):
        if isinstance(entry, bool | np.bool_):
            fault = "is a boolean; turn a mask into indices with np.flatnonzero"
        elif isinstance(entry, str):
            fault = "is no integer; turn labels into positions with Index.get_indexer"
        elif not isinstance(entry, Real) or not float(entry).is_integer():
            fault = "is not an integer"
        elif not 0 <= (index := int(float(entry))) < len(is_eligible):
            fault = f"is outside the candidates, 0 to {len(is_eligible) - 1}"
        elif index in seen:
            fault = "is listed twice"
        elif not is_eligible[index]:
            fault = ineligible
        else:
            seen.add(index)
            continue
        raise ValueError(f"{name}[{place}] = {entry} {fault}.")
    return entries.astype(np.intp)


def check_amounts(
    values: Any, name: str, size: int, owner: str, allow_inf: bool = False
) -> NDArray:
    """Return a new array of one non-negative number per `owner`; a scalar repeats."""
    if isinstance(values, str | Mapping):
        raise TypeError(
            f"{name} must hold one number per {owner}, in their order; got a "
            f"{type(values).__name__}. Pass the values themselves, as an array."
        )
    if isinstance(values, Real):
        values = np.full(size, values)
    rules = {"ensure_2d": False, "dtype": np.float64, "order": "C", "copy": True}
    advice = f"It needs one per {owner}."
    amounts = as_vector(read_numbers(Input.of(values, name), advice, **rules))
    finite = np.where(amounts == np.inf, 0, amounts) if allow_inf else amounts
    assert_all_finite(finite, input_name=name)
    if amounts.shape != (size,):
        raise ValueError(
            f"{name} has shape {amounts.shape}; it needs one value per {owner}, ({size},)."
        )
    is_bad = (finite < 0) | (finite > LARGEST**0.5)
    if is_bad.any():
        place = np.argmax(is_bad)
        raise ValueError(
            f"{name}[{place}] = {amounts[place]:g} must lie between 0 and {LARGEST**0.5:g}."
        )
    return amounts


def check_row_amounts(values: Any, name: str, n_rows: int, row_ids: Ids) -> NDArray:
    """Return an amount for each row, with a warning if its labels are in another order."""
    loaded = in_memory(values, name)
    amounts = check_amounts(loaded, name, n_rows, "row")
    spelled = name if loaded is values else f"{name}.compute()"
    warn_if_reordered(loaded, spelled, row_ids)
    return amounts


def check_weights(sample_weight: Any, n_rows: int, row_ids: Ids) -> NDArray:
    """Return a weight for each row of the user's X."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = check_row_amounts(sample_weight, "sample_weight", n_rows, row_ids)
    if not weights.any():
        raise ValueError("Every sample_weight is zero; at least one must be positive.")
    if weights[weights > 0].min() < 1 / LARGEST:
        raise ValueError(
            f"sample_weight has positive values below {1 / LARGEST:g}. Rescale the "
            "weights, or set those to zero."
        )
    return weights


def make_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, Integral):  # far quicker than seeding a RandomState
        return np.random.default_rng(check_count(random_state, "random_state", 0))
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
