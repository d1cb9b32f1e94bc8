"""The questions that algorithms ask about costs, whatever stands behind them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._kernels.common.scale import Scale
from .._kernels.distances import passes
from .._kernels.distances.costs import Costs, Kind
from .._kernels.quantized.encoding import TRIANGLE_STEP, encode
from . import memory
from .neighbors import Lists, Neighbors
from .traits import Traits

#: How much one call of a kernel should do at most: a fraction of a second.
TILE_WORK = 2**30
_CACHED_PAIRS = 2**18  # a block of so many stays in the processor's cache


class Deadline(Protocol):
    """All that a pass needs of the fit's clock."""

    def check(self) -> None:
        """Raise if the time is up."""


class Source(ABC):
    """Costs from clients (`rows` of the input) to candidates (its `columns`).

    Methods count clients and candidates from 0 along those two arrays, and take
    ``None`` for all of them. Passes run in tiles, so that memory stays bounded and
    Ctrl-C takes effect; given a `control`, they check it between tiles.

    A subclass gives `_view` and `_tile_pairs`, and overrides what it can answer more quickly.
    """

    #: The kernels that take this source's views.
    _passes: Any = passes
    #: The two `traits` on which the size of a tile depends.
    _pair_work: float = 0.2
    _max_side = 2**62
    #: Whether rows and columns number the same items, under a symmetric distance.
    _is_one_set = False

    def __init__(self, rows: NDArray, columns: NDArray) -> None:
        self.rows = np.ascontiguousarray(rows, np.intp)
        self.columns = np.ascontiguousarray(columns, np.intp)

    @abstractmethod
    def _view(self, rows: NDArray, columns: NDArray) -> Any:
        """Return the kernels' view of some rows and columns of the input."""

    @abstractmethod
    def _tile_pairs(self) -> int:
        """Return how many pairs one view should cover at most."""

    @property
    def n_clients(self) -> int:
        return len(self.rows)

    @property
    def n_candidates(self) -> int:
        return len(self.columns)

    @property
    def is_symmetric(self) -> bool:
        return self._is_one_set and np.array_equal(self.rows, self.columns)

    @cached_property
    def traits(self) -> Traits:
        return Traits.of(self._pair_work)

    def pass_work(self, k: int) -> float:
        """Return the work for one of the passes of a search for k centres."""
        share = min(1, 4 / k) if self.traits.skips_far_pairs else 1
        return self.n_clients * self.n_candidates * share * self.traits.search_work

    def block_below(self, clients: NDArray, candidates: NDArray, radii: NDArray) -> NDArray:
        """Return `block`, in which costs beyond the clients' radii may be overstated."""
        return self.block(clients, candidates)

    def rough_block(self, clients: NDArray, candidates: NDArray, radii: NDArray) -> NDArray:
        """Return `block_below`, or quantised costs if those are quicker to get."""
        return self.block_below(clients, candidates, radii)

    def local_order(self, rows: NDArray) -> NDArray:
        """Return an order for some clients that keeps those of a candidate together."""
        return np.arange(len(rows))

    def n_allowed(self) -> float:
        """Estimate from above how many pairs are allowed."""
        return self.n_clients * self.n_candidates

    def stored_lists(self) -> Neighbors | None:
        """Return the lists of all candidates out to the penalties, if they are stored."""
        return None

    def between_candidates(self) -> "Source | None":
        """Return a source whose clients stand at the candidates, if that takes no work."""
        return None

    def contracted(
        self, clients: NDArray, candidates: NDArray
    ) -> "tuple[Source, NDArray] | None":
        """Return quicker, slightly higher costs among these, if there are any.

        With them comes, for every client, the place in `clients` of the one nearest to it.
        """
        return None

    def quantized(self, control: Deadline | None = None) -> "Source":
        """Return costs that are quicker to scan, and equal to these or slightly below."""
        return self

    def for_rough_pass(self) -> "Source":
        """Return these costs or lower bounds, for one pass that stores no new codes."""
        return self

    def plain(self) -> "Source":
        """Return the same costs without the caches."""
        return self

    def forget(self) -> None:  # noqa: B027
        """Free the stored codes, which are computed again if they are needed."""

    def granularity(self) -> float:
        """Return a power of two that certainly divides every cost, or 0."""
        return 0.0

    def subset(self, clients: NDArray | None = None, candidates: NDArray | None = None) -> Self:
        """Return a source over some clients and candidates, sharing the data."""
        part = object.__new__(type(self))  # a fit makes hundreds, and `copy` is far slower
        part.__dict__.update(self.__dict__)
        part.__dict__.pop("traits", None)
        if clients is not None:
            part.rows = self.rows[clients]
        if candidates is not None:
            part.columns = self.columns[candidates]
        return part

    def _whole_view(self) -> Any:
        return self._view(self.rows, self.columns)

    def paired(self, clients: NDArray, candidates: NDArray) -> NDArray:
        """Return the cost of each client at the candidate beside it, as `block` would.

        Runs of one candidate are quickest.
        """
        costs = np.empty(len(clients))
        step = min(int(TILE_WORK / self.traits.single_work) + 1, memory.tile_entries())
        for start in range(0, len(clients), step):
            span = slice(start, start + step)
            rows, columns = self.rows[clients[span]], self.columns[candidates[span]]
            costs[span] = self._pair_costs(rows, columns)
        return costs

    def _pair_costs(self, rows: NDArray, columns: NDArray) -> NDArray:
        """Do `paired` for some rows and columns of the input."""
        part, costs = self.subset(), []
        for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(columns)) + 1):
            part.rows, part.columns = rows[run], columns[run[:1]]
            costs.append(part.block()[:, 0])
        return np.concatenate(costs)

    def encode(self, scale: Scale, out: NDArray, slots: NDArray) -> None:
        """Round the costs down to codes, candidate i's into the line `slots[i]`."""
        width = min(self.n_candidates, self._max_side, 512)
        n_pairs = min(self._tile_pairs(), memory.tile_entries(), _CACHED_PAIRS)
        height = max(1, min(n_pairs // width, self._max_side))
        for left in range(0, self.n_candidates, width):
            columns = slice(left, left + width)
            for top in range(0, self.n_clients, height):
                view = self._matrix_view(self.rows[top : top + height], self.columns[columns])
                encode(view, scale, out[:, top:], slots[columns])

    def encode_triangle(self, scale: Scale, out: NDArray) -> Iterator[NDArray]:
        """Fill the lines of `out` from the diagonal on, and yield those of each step.

        For symmetric costs only.
        """
        step = min(self.traits.least_batch, TRIANGLE_STEP)
        for start in range(0, len(out), step):
            columns = np.arange(start, min(start + step, len(out)))
            part = self.subset(np.arange(start, self.n_clients), columns)
            part.encode(scale, out[:, start:], columns)
            yield columns

    def _matrix_view(self, rows: NDArray, columns: NDArray) -> Costs:
        """Return a matrix to encode: the costs, or lower bounds within `Scale.slack`."""
        return self._view(rows, columns)

    def block(
        self, clients: NDArray | None = None, candidates: NDArray | None = None
    ) -> NDArray:
        """Return the costs as a new float64 matrix."""
        part = self.subset(clients, candidates)
        out = np.empty((part.n_clients, part.n_candidates))
        for rows, view in part._row_tiles():
            self._passes.fill_block(view, out[rows])
        return out

    def blocks(self) -> Iterator[tuple[NDArray, NDArray]]:
        """Yield runs of the clients, each with a `block` that fits the working memory."""
        step = max(1, memory.tile_entries() // self.n_candidates)
        for start in range(0, self.n_clients, step):
            clients = np.arange(start, min(start + step, self.n_clients))
            yield clients, self.block(clients)

    def nearest(
        self, candidates: NDArray | None, rank: int = 1, clients: NDArray | None = None
    ) -> tuple[NDArray, NDArray]:
        """Return each client's `rank` cheapest places in `candidates`, and the costs.

        Ties go to the lowest place. Missing entries are -1 at infinite cost.
        """
        part = self.subset(clients, candidates)
        places = np.full((part.n_clients, rank), -1, np.intp)
        costs = np.full((part.n_clients, rank), np.inf)
        for rows, view in part._row_tiles():
            self._passes.fill_nearest(view, places[rows], costs[rows])
        return places, costs

    def totals(self, weights: NDArray, control: Deadline | None = None) -> NDArray:
        """Return the cost of serving everyone from each candidate. A matrix must be finite."""
        tiles = self.column_tiles(control)
        return np.concatenate([self._passes.totals(view, weights) for view in tiles])

    def gains(
        self,
        weights: NDArray,
        radii: NDArray,
        candidates: NDArray | None = None,
        control: Deadline | None = None,
    ) -> NDArray:
        """Return each candidate's gain, the sum of ``weights * max(0, radii - costs)``."""
        tiles = self.subset(None, candidates).column_tiles(control)
        return np.concatenate([self._passes.gains(view, weights, radii) for view in tiles])

    def best_swaps(
        self,
        weights: NDArray,
        labels: NDArray,
        first: NDArray,
        second: NDArray,
        losses: NDArray,
        control: Deadline | None = None,
    ) -> tuple[NDArray, NDArray]:
        """Return the change in cost of each candidate's best swap, and the label to close."""
        parts = [
            self._passes.best_swaps(view, weights, labels, first, second, losses)
            for view in self.column_tiles(control)
        ]
        changes, leaving = map(np.concatenate, zip(*parts, strict=True))
        return changes, leaving

    def neighbors(
        self,
        radii: NDArray,
        candidates: NDArray,
        max_pairs: int = 2**62,
        clients: NDArray | None = None,
        control: Deadline | None = None,
    ) -> Neighbors | None:
        """Return the pairs within the radii, or None if they exceed `max_pairs`."""
        starts, members, costs = [np.zeros(1, np.intp)], [], []
        part = self.subset(clients, candidates)
        for lists in part._lists_within(radii, max_pairs, control):
            n_pairs = starts[-1][-1]
            if lists is None or n_pairs + len(lists[1]) > max_pairs:
                return None
            starts.append(lists[0][1:] + n_pairs)
            members.append(lists[1])
            costs.append(lists[2])
        return Neighbors(candidates, radii, *map(_joined, (starts, members, costs)))

    def _lists_within(
        self, radii: NDArray, max_pairs: int, control: Deadline | None
    ) -> Iterator[Lists | None]:
        """Yield the lists of `neighbors` tile by tile; None once they are too long."""
        for view in self.column_tiles(control):
            lists = self._passes.pairs_within(view, radii, max_pairs)
            yield lists
            max_pairs -= len(lists[1])

    def allowed_rows(
        self, penalties: NDArray, weights: NDArray, are_all_needed: bool
    ) -> Iterator[tuple[Any, NDArray]]:
        """Yield sparse rows of flags for the costs below the penalties, and their weights.

        One row may stand for equal ones. If `are_all_needed`, those that contain another
        may be left out.
        """
        for clients, costs in self.blocks():
            yield sparse.csr_array(costs < penalties[clients, None]), weights[clients]

    def _row_tiles(self) -> Iterator[tuple[slice, Any]]:
        if self.n_candidates:
            step = max(1, min(self._tile_pairs() // self.n_candidates, self._max_side))
            for start in range(0, self.n_clients, step):
                rows = slice(start, start + step)
                yield rows, self._view(self.rows[rows], self.columns)

    def column_tiles(self, control: Deadline | None) -> Iterator[Any]:
        step = max(1, min(self._tile_pairs() // self.n_clients, self._max_side))
        for start in range(0, self.n_candidates, step):
            if control is not None:
                control.check()
            yield self._view(self.rows, self.columns[start : start + step])


def matrix_view(matrix: NDArray) -> Costs:
    rows, columns = (np.arange(size, dtype=np.intp) for size in matrix.shape)
    return Costs(Kind.MATRIX, matrix, rows, columns)


def _joined(parts: list[NDArray]) -> NDArray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
