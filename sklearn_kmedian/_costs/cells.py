"""A coreset for points in few dimensions: cells, each represented by its weighted mean.

A distance is convex in the client's position, so by Jensen's inequality a cell's mean is on
average no farther from a candidate than its points are. Costs and gains at the means err only
with the square of the cells' size, and gains can be bounded from above.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._kernels.distances.cells import split_into_cells
from .._kernels.distances.costs import Kind
from .computed.points import PointSource
from .source import Deadline, Source

_NORMS = {Kind.MANHATTAN: 1, Kind.CHEBYSHEV: np.inf}


def coordinates_of(source: Source) -> NDArray:
    """Return those of the clients, for a source that `has_cells`."""
    assert isinstance(source, PointSource)
    return source.clients[source.rows].astype(np.float64, copy=False)


@dataclass(frozen=True)
class Cells:
    #: From the cells' means to all candidates.
    source: PointSource
    weights: NDArray
    #: For each client, its cell, its share of that cell's weight, and its distance to the mean.
    labels: NDArray
    shares: NDArray
    offsets: NDArray

    @classmethod
    def of(
        cls, source: Source, weights: NDArray, stakes: NDArray, spans: NDArray, count: int
    ) -> Self:
        """Cut the clients into cells. Moving one by a cost of `spans` would lose `stakes`."""
        assert isinstance(source, PointSource)
        spans = np.maximum(spans / (spans.max() or 1), 1e-30)
        importance = stakes / spans ** (1 if source.kind == Kind.SQEUCLIDEAN else 2)
        importance = importance / importance.max() + 1e-100
        labels = split_into_cells(coordinates_of(source), importance, count)
        return cls.by_labels(source, weights, labels)

    @classmethod
    def by_labels(cls, source: Source, weights: NDArray, labels: NDArray) -> Self:
        assert isinstance(source, PointSource)
        points, cell_weights = coordinates_of(source), np.bincount(labels, weights)
        shares = weights / cell_weights[labels]
        means = np.empty((len(cell_weights), len(points.T)))
        means[labels] = points  # summing offsets from one member avoids cancellation
        means += np.transpose(
            [np.bincount(labels, shares * x) for x in (points - means[labels]).T]
        )
        offsets = np.linalg.norm(points - means[labels], _NORMS.get(source.kind), axis=1)
        at_means = PointSource(source.kind, means, source.candidates)
        return cls(at_means.subset(None, source.columns), cell_weights, labels, shares, offsets)

    def mean(self, values: NDArray) -> NDArray:
        """Turn a value for each client into one for each cell."""
        return np.bincount(self.labels, self.shares * values)

    def _maximum(self, values: NDArray) -> NDArray:
        largest = np.zeros(len(self.weights))
        np.maximum.at(largest, self.labels, values)
        return largest

    def middles(self) -> NDArray:
        """Return each cell's client that is nearest to its mean."""
        least = np.full(len(self.weights), np.inf)
        middles = np.empty(len(self.weights), np.intp)
        np.minimum.at(least, self.labels, self.offsets)
        clients = np.flatnonzero(self.offsets == least[self.labels])
        middles[self.labels[clients]] = clients
        return middles

    def gain_ceilings(self, multipliers: NDArray, control: Deadline | None = None) -> NDArray:
        """Return an upper bound on each candidate's gain.

        A client saves at most its cell's saving s plus a term whose mean is 0, and whose size
        is at most `peak`, and on average at most `spread`. The mean of the positive parts is
        convex in s, and so below its chords between s = -peak, 0 and peak. Those chords are
        the gains of three clients at the cell's mean.
        """
        level = self.mean(multipliers)
        sizes = self._maximum(self.offsets)
        slopes, shifts = self._slope_bounds(self._maximum(multipliers), sizes)
        terms = np.abs(multipliers - level[self.labels]) + slopes[self.labels] * self.offsets
        # The stored mean is rounded, which moves the saving, and each term the other way.
        rounding = 1e-15 * slopes * np.abs(self.source.clients).sum(axis=1)
        peak, spread = self._maximum(terms) + rounding, self.mean(terms) + rounding
        level += shifts + rounding + 1e-9 * (level + peak)
        outer = np.divide(spread, 2 * peak, out=np.zeros(len(peak)), where=peak > 0)
        weights = (self.weights * np.array([outer, 1 - 2 * outer, outer])).T.ravel()
        radii = np.transpose([level - peak, level, level + peak]).ravel()
        kept = np.flatnonzero((weights > 0) & (radii > 0))
        if not len(kept):
            return np.zeros(self.source.n_candidates)
        return self.source.subset(kept // 3).gains(weights[kept], radii[kept], None, control)

    def _slope_bounds(self, multipliers: NDArray, sizes: NDArray) -> tuple[NDArray, NDArray]:
        """Bound the cost's slope where a cell gains or, if steep, its change in the cell."""
        slopes, shifts = np.ones(len(sizes)), np.zeros(len(sizes))
        if self.source.kind == Kind.SQEUCLIDEAN:
            slopes = 2 * (np.sqrt(multipliers) + sizes)
        elif self.source.kind == Kind.ARC:  # the arc's slope in the chord is infinite at pi
            sines = np.sin(np.minimum(multipliers, np.pi) / 2) + sizes / 2
            is_steep = sines > 0.999
            slopes = ~is_steep / np.sqrt(1 - np.minimum(sines, 0.999) ** 2)
            shifts = is_steep * (1e-7 + 2 * np.arccos(1 - np.minimum(sizes, 2) / 2))
        return slopes, shifts
