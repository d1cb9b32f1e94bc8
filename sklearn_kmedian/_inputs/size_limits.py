"""Limits on the clusters' sizes: reading them, and refusing those that plainly cannot hold."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._costs.arrays import evenly_spaced
from .._problem.granularity import common_divisor
from .._problem.limits import Limits
from .parameters import check_amounts, check_row_amounts
from .reading.containers import in_memory
from .reading.frame_labels import Ids
from .task import Task

_ROUNDING = 1e-10  # the relative error allowed in a load that is a sum of fractions
_SUM_ROUNDING = 1e-14  # the same for the total demand
IMPOSSIBLE = "The size limits cannot be met"
SERVE_MOST = (
    " To serve as much as fits, give MaximalCovering this size_max and a number of centres."
)


def check_demand(demand: Any, weights: NDArray, row_ids: Ids) -> NDArray:
    """Return a demand for each row of the user's X; by default its weight."""
    if demand is None:
        return weights
    return check_row_amounts(demand, "demand", len(weights), row_ids)


def check_sizes(task: Task, size_min: Any, size_max: Any) -> tuple[NDArray, NDArray]:
    """Return the least and the most demand for each index of a centre."""
    sizes = []
    for name, values, default in (("size_min", size_min, 0.0), ("size_max", size_max, np.inf)):
        values = default if values is None else in_memory(values, name)
        if isinstance(values, bool):
            raise TypeError(f"{name} must be a number, or one per candidate; got {values}.")
        amounts = check_amounts(values, name, task.n_candidates, "candidate", default > 0)
        task.check_order(values, name)
        sizes.append(amounts)
    low, high = sizes
    if (low > high).any():
        place = np.argmax(low > high)
        are_scalars = isinstance(size_min, Real) and isinstance(size_max, Real)
        where = "" if are_scalars else f" at candidate {place}"
        raise ValueError(f"size_min={low[place]:g} is above size_max={high[place]:g}{where}.")
    return task.by_index(low), task.by_index(high)


def in_units(
    demands: NDArray, low: NDArray, high: NDArray, own: NDArray, is_split: bool
) -> tuple[Limits, float]:
    """Return the limits in multiples of a unit, and that unit.

    Whole clients fill only multiples of their demands' common divisor, so the limits are
    rounded to those.
    """
    positive = demands[demands > 0]
    unit = 0.0
    if len(positive) and not is_split:
        unit = positive[0] if np.ptp(positive) == 0 else common_divisor(positive)
    if unit:
        # A fraction that needs 17 to 24 bits was probably rounded to float32, so allow more.
        mantissa = np.frexp(unit)[0]
        is_float32 = unit % 1 and mantissa * 2**24 % 1 == 0 and mantissa * 2**16 % 1
        rounding = 2.0**-22 if is_float32 else 1e-13
        low, high = np.ceil(low / unit * (1 - rounding)), np.floor(high / unit * (1 + rounding))
        return Limits(demands / unit, low, high, own, False), unit
    typical = min(demands.sum(), np.median(high)) or demands.sum()
    # Even if most limits are small, the slack must cover rounding in the largest loads.
    slack = max(_ROUNDING * typical, _SUM_ROUNDING * demands.sum())
    return Limits(demands, low, high, own, is_split, slack), 1.0


def can_open(limits: Limits) -> NDArray:
    """Mark the candidates that could have some load within their limits."""
    own = np.where(limits.own >= 0, limits.demands[limits.own], 0)
    least = np.maximum(limits.low, own) - limits.slack
    return least <= np.minimum(limits.high, limits.demands.sum())


def require_capacity(
    limits: Limits, unit: float, k: int | None, fixed: NDArray, ids: NDArray
) -> None:
    """Raise if counting shows that no k centres, or no number, can hold the demand.

    `ids` are the user's numbers for the clients.
    """
    total, free = limits.demands.sum(), np.delete(np.arange(len(limits.low)), fixed)
    highs = np.append(limits.high[fixed], np.sort(limits.high[free])[::-1])[:k]
    lows = np.append(limits.low[fixed], np.sort(limits.low[free]))[:k]
    slack = limits.slack * len(highs)
    note = f" (whole demands add up to multiples of {unit:g})" if unit != 1 else ""
    # Only the remedies that can help are offered.
    can_add, is_short = len(highs) < len(limits.high), highs.sum() + slack < total
    is_too_large = limits.demands.max() > highs.max() + limits.slack
    if is_too_large and not limits.is_split and highs.any():
        client = np.argmax(limits.demands)
        raise ValueError(
            f"{IMPOSSIBLE}: row {ids[client]} has a demand of "
            f"{unit * limits.demands[client]:g}, but no centre can hold more than "
            f"{unit * highs.max():g}{note}. "
            + ("Raise size_max." if is_short else "Raise size_max, or use split=True.")
            + SERVE_MOST
        )
    if is_short:
        raise ValueError(
            f"{IMPOSSIBLE}: the total demand is {unit * total:.10g}, but {len(highs)} centres "
            f"hold at most {unit * highs.sum():.10g}{note}. "
            + ("Raise size_max, or allow more centres." if can_add else "Raise size_max.")
            + SERVE_MOST
        )
    # If the number of centres is free, take the fewest that can hold the demand.
    count = k or max(len(fixed), 1 + int(np.searchsorted(np.cumsum(highs), total - slack)))
    if lows[:count].sum() > total + slack:
        can_drop = k is not None and k > max(len(fixed), 1)
        raise ValueError(
            f"{IMPOSSIBLE}: {count} centres{'' if k else ', the fewest that will do,'} need at "
            f"least {unit * lows[:count].sum():.10g}{note}, but the total demand is "
            f"{unit * total:.10g}. "
            + ("Lower size_min, or allow fewer centres." if can_drop else "Lower size_min.")
        )
    if not limits.is_flow:
        _require_capacity_for_the_large(np.sort(limits.demands), highs + limits.slack, unit)


def _require_capacity_for_the_large(demands: NDArray, highs: NDArray, unit: float) -> None:
    """Raise if the centres cannot hold, unsplit, all the demands above some threshold."""
    sums = np.append(0, np.cumsum(demands))
    starts = np.flatnonzero(np.diff(demands, prepend=0) > 0)
    beyond_shares = np.searchsorted(demands, highs.max() / np.arange(2, 6), side="right")
    for start in np.union1d(starts[evenly_spaced(len(starts), 32)], beyond_shares).tolist():
        largest_sums = (highs + sums[start]) * (1 + _ROUNDING)
        n_held = int(np.sum(np.searchsorted(sums, largest_sums, side="right") - 1 - start))
        if n_held < len(demands) - start:
            raise ValueError(
                f"{IMPOSSIBLE}: {len(demands) - start} rows have a demand of at least "
                f"{unit * demands[start]:g}, but {len(highs)} centres can hold at most "
                f"{n_held} of them whole. Raise size_max, allow more centres, or use "
                f"split=True.{SERVE_MOST}"
            )
