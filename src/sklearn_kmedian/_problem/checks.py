"""Range checks on costs and coordinates."""

import numpy as np
from numpy.typing import NDArray

from .._kernels.costs import count_outside
from . import memory

#: Products and sums of numbers up to this size cannot overflow.
LARGEST = 1e100


def are_costs(matrix: NDArray) -> bool:
    """Return whether all entries lie between 0 and `LARGEST`."""
    lines = matrix.T if abs(matrix.strides[0]) < abs(matrix.strides[1]) else matrix
    is_readable = lines.strides[1] == lines.itemsize
    step = max(1, (2**28 if is_readable else memory.tile_entries()) // lines.shape[1])
    parts = (lines[start : start + step] for start in range(0, len(lines), step))
    return not any(
        count_outside(part if is_readable else np.ascontiguousarray(part), LARGEST)
        for part in parts
    )


def check_costs(
    matrix: NDArray,
    name: str,
    *,
    allow_infinite: bool = False,
    positions: tuple[NDArray, NDArray] | None = None,
) -> bool:
    """Raise at the first entry that is no cost; return whether any is infinite.

    `positions` gives the row and column numbers by which the user knows the entries.
    """
    if are_costs(matrix):
        return False

    step = max(1, memory.tile_entries() // matrix.shape[1])
    for start in range(0, len(matrix), step):
        part = matrix[start : start + step].astype(np.float64)
        is_bad = ~((part >= 0) & (part <= LARGEST))
        if allow_infinite:
            is_bad &= part != np.inf
        if is_bad.any():
            # A NaN often explains the other faults, so it is named first.
            is_worst = is_bad & ~np.isfinite(part)
            row, column = np.argwhere(is_worst if is_worst.any() else is_bad)[0]
            value, row = part[row, column], row + start
            if positions is not None:
                row, column = positions[0][row], positions[1][column]
            raise ValueError(_describe(value, f"{name} at row {row}, column {column}"))
    return True


def _describe(value: float, where: str) -> str:
    forbid = 'To forbid a pair, use inf in a matrix with metric="cost_matrix".'
    if np.isnan(value):
        return f"Found NaN in {where}. Every distance must be a number. {forbid}"
    if value < 0:
        return (
            f"Negative values in data: found {value:g} in {where}. Distances must be "
            "at least 0: convert similarities, or clip rounding errors at 0."
        )
    return f"Found {value:g} in {where}, but the limit is {LARGEST:g}. {forbid}"


def check_coordinates(points: NDArray, name: str) -> None:
    """Raise if squared differences would overflow, or all vanish."""
    if points.dtype != np.float64 or not points.size:
        return
    largest = max(np.fmax.reduce(points, axis=None), -np.fmin.reduce(points, axis=None))
    if largest > LARGEST**0.5 or 0 < largest < 1 / LARGEST:
        raise ValueError(
            f"The largest value in {name} has size {largest:g}, outside the range "
            f"{1 / LARGEST:g} to {LARGEST**0.5:g} that distances can be computed for. "
            "Rescale the data."
        )
