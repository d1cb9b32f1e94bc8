"""Recursive bisection of points in few dimensions, into parts of equal demand.

Where demand is uneven, as in towns, it puts about the right number of centres everywhere, which
swaps and medoid steps would take long to do.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._costs.cells import Cells, coordinates_of
from ..._kernels.common.labels import by_label
from ..._problem.problem import Problem

#: The ways to cut: across the widest coordinate (None), or across the principal axis and then
#: so many times between the halves' means. Each gives the cheapest parts on some inputs.
_TURNS = (None, 2, 0)


def bisections(problem: Problem, k: int) -> Iterator[Cells]:
    """Yield ways to cut the clients into k parts, if they suit it."""
    demands = problem.size_limits.demands
    if problem.source.traits.has_cells and 0 < k <= problem.n_clients and demands.any():
        yield from (equal_cells(problem, demands, k, turns) for turns in _TURNS)


def equal_cells(problem: Problem, mass: NDArray, count: int, turns: int | None = 0) -> Cells:
    labels = bisect(coordinates_of(problem.source), mass, count, turns)
    return Cells.by_labels(problem.source, problem.weights, labels)


def bisect(points: NDArray, mass: NDArray, count: int, turns: int | None) -> NDArray:
    """Return `count` labels of about equal mass. All parts of one level are cut at once."""
    n = len(points)
    order, starts, counts = np.arange(n), np.zeros(1, np.intp), np.array([count])
    while counts.max() > 1:
        sizes, halves = np.diff(starts, append=n), counts // 2
        parts, offsets = np.repeat(np.arange(len(sizes)), sizes), points[order].T.copy()
        offsets -= np.repeat(np.add.reduceat(offsets, starts, axis=1) / sizes, sizes, axis=1)
        offsets /= np.abs(offsets).max() or 1  # or their squares could overflow
        axes, masses = _first_axes(offsets, starts, turns is None), mass[order]
        totals = np.add.reduceat(masses, starts)
        marks = (np.cumsum(totals) - totals + totals * halves / counts) * (1 + 1e-12)
        for _ in range(1 + (turns or 0)):
            ranked = np.argsort(np.sum(offsets * np.repeat(axes, sizes, axis=1), axis=0))
            ranked = ranked[by_label(parts[ranked], len(sizes))]
            cuts = np.searchsorted(np.cumsum(masses[ranked]), marks, "right")
            cuts = np.clip(cuts, starts + halves, starts + sizes - (counts - halves))
            cuts = np.where(halves, cuts, starts)  # a finished part stays whole
            is_second = np.arange(n) >= np.repeat(cuts, sizes)
            axes = np.add.reduceat(offsets[:, ranked] * is_second, starts, axis=1)
        order, counts = order[ranked], np.column_stack([halves, counts - halves]).ravel()
        starts, counts = np.column_stack([starts, cuts]).ravel()[counts > 0], counts[counts > 0]
    labels = np.empty(n, np.intp)
    labels[order] = np.repeat(np.arange(count), np.diff(starts, append=n))
    return labels


def _first_axes(offsets: NDArray, starts: NDArray, is_upright: bool) -> NDArray:
    """Return a direction for each part, as a column."""
    if is_upright:
        highs, lows = (
            each.reduceat(offsets, starts, axis=1) for each in (np.maximum, np.minimum)
        )
        return np.eye(len(offsets))[:, np.argmax(highs - lows, axis=0)]
    covariances = np.add.reduceat(offsets[:, None] * offsets, starts, axis=2)
    return np.linalg.eigh(covariances.T)[1][:, :, -1].T
