"""Single-swap local search that reads the costs as seldom as it can.

A candidate matters only to clients who are nearer to it than to their second centre.
So a round lists the pairs within each client's third centre, and swaps on those lists.
Where the lists of all candidates would be too long, it takes a shortlist, and one
pass over the costs then prices every candidate to choose the next.

Where the costs have a sketch, that pass reads the sketch, and so do the swaps among the
best candidates. What the sketch can neither achieve nor rule out is tried on true costs.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .._kernels.swaps import SwapSearch
from .._problem import memory
from .._problem.control import Control, OutOfTime
from .._problem.neighbors import Neighbors
from .._problem.problem import Problem, Solution, no_indices
from .._problem.rules import Cardinality
from .._problem.source import evenly_spaced
from .eager_search import swap_eagerly
from .listed_search import cost_ceiling, list_ceiling, search_on
from .standing import Standing, by_promise

# Pairs per client. A listed pair costs about _LIST_OVERHEAD times one that is only read.
_SHORTLIST_PAIRS = 48
_FULL_LIST_PAIRS = 128
_LIST_OVERHEAD = 24
#: The share of the candidates among which a round swaps on a sketch.
_POOL_SHARE = 1 / 8
_POOL_PAIRS = 128
_POOL_PER_CENTER = 8
_SKETCH_LIST_PAIRS = 100


def swap_search(
    problem: Problem,
    centers: NDArray,
    rng: np.random.Generator,
    control: Control,
    *,
    tol: float = 0.0,
    max_iter: int = 1000,
) -> Solution:
    """Swap from `centers` until no swap saves more than `tol` of the cost."""
    return _Search(problem, centers, rng, control, tol).run(max_iter)


def swap_among(
    sketched: Problem,
    centers: NDArray,
    ranked: NDArray,
    rng: np.random.Generator,
    control: Control,
    tol: float = 0.0,
) -> Solution:
    """Swap on a sketch, if there is one, with just the `ranked` candidates in view."""
    pool = np.union1d(ranked, centers)
    among, start = sketched.with_candidates(pool), np.searchsorted(pool, centers)
    if among.outlier_weight or len(pool) > among.source.max_kept:
        found = swap_search(among, start, rng, control.muted(), tol=tol)
    else:
        found = swap_eagerly(among, start, np.searchsorted(pool, ranked), tol, control)
    return Solution(pool[found.centers], n_swaps=found.n_swaps)


def needs_sketch(problem: Problem, k: int) -> bool:
    """Return whether a search for k centres will most likely read the sketch."""
    source = problem.source
    has_long_lists = 3 * problem.n_candidates / k > _SKETCH_LIST_PAIRS
    return source.has_sketch and (has_long_lists or source.pair_work > 4)


def pair_density(problem: Problem, radii: NDArray) -> float:
    """Estimate the share of all pairs that lie within the radii."""
    n, m = problem.n_clients, problem.n_candidates
    clients, candidates = evenly_spaced(n, min(1 + n // 16, 48)), evenly_spaced(m, 1024)
    within = problem.source.rough_block(clients, candidates) < radii[clients, None]
    return max(float(np.mean(within)), 1 / m)


class _Search:
    def __init__(
        self,
        problem: Problem,
        centers: NDArray,
        rng: np.random.Generator,
        control: Control,
        tol: float,
    ) -> None:
        self._problem, self._rng, self._control, self._tol = problem, rng, control, tol
        self._max_pairs = memory.pair_allowance(problem.n_clients)
        self._full_lists: Neighbors | None = None
        self._changes: NDArray | None = None  # of all candidates, when last priced
        self.centers, self.n_swaps = np.sort(centers), 0
        self._assess()
        self._is_start = True

    def _assess(self) -> None:
        """Find every client's three nearest centres."""
        self._nearest = self._problem.source.nearest(self.centers, 3)
        costs = self._nearest[1]
        self._first = costs[:, 0].copy()
        self.cost = self._problem.total(self._first)
        ceiling = cost_ceiling(self._problem, self._first, self.cost)
        self._second = np.minimum(costs[:, 1], ceiling)
        self._third = np.minimum(
            costs[:, 2], list_ceiling(self._problem, self._first, self.cost)
        )
        self._is_fresh = True

    def run(self, max_iter: int) -> Solution:
        problem, n_iter = self._problem, 0
        converged = len(self.centers) in (len(problem.fixed), problem.n_candidates)
        with suppress(OutOfTime):
            while not converged and n_iter < max_iter:
                n_iter += 1
                converged = self.cost == 0 or not self._run_round()
                self._control.report(self.cost)
        return Solution(
            self.centers,
            self.cost,
            n_iter=max(n_iter, 1),
            n_swaps=self.n_swaps,
            converged=converged or self.cost == 0,
        )

    def _run_round(self) -> bool:
        """Swap among one set of candidates; return False once no swap can be left."""
        is_start, self._is_start = self._is_start, False
        lists = self._full_lists or self._list_everyone()
        if lists is not None:
            return self._swap_on(lists, is_full=True)
        sketched = self._problem.sketched(self._control)
        ranked, saving = self._problem.closed(self.centers), no_indices()
        if is_start:
            ranked = self._rng.permutation(ranked)
        else:
            ranked, saving = self._rank(sketched, ranked)
            if not len(saving):
                return False
        size = int(_SHORTLIST_PAIRS / self._density)
        if sketched is self._problem:
            return (
                self._swap_on(self._shortlist(ranked[:size]), is_full=False) or is_start
            )
        return (
            self._swap_on_sketch(sketched, ranked)
            or is_start
            or self._try(saving, size)
        )

    def _list_everyone(self) -> Neighbors | None:
        """Return the lists of all candidates, if they are short enough to pay."""
        if not self._is_fresh:
            self._assess()
        problem, source = self._problem, self._problem.source
        n, m = problem.n_clients, problem.n_candidates
        self._density = pair_density(problem, self._third)
        worthwhile = max(_FULL_LIST_PAIRS, 0 if source.prunes else m / _LIST_OVERHEAD)
        if source.has_sketch:
            worthwhile = _SKETCH_LIST_PAIRS
        if self._density * m > min(worthwhile, 0.8 * self._max_pairs / n):
            return None
        return self._list(np.arange(m), self._max_pairs)

    def _swap_on_sketch(self, sketched: Problem, ranked: NDArray) -> bool:
        """Swap among the first of `ranked`, and keep the outcome if it truly saves."""
        k = len(self.centers)
        size = min(_POOL_SHARE * sketched.n_candidates, _POOL_PAIRS / self._density)
        size = max(int(size), _POOL_PER_CENTER * k)
        ranked = ranked[
            : max(min(size, sketched.source.max_kept - k), _POOL_PER_CENTER)
        ]
        found = swap_among(
            sketched, self.centers, ranked, self._rng, self._control, self._tol
        )
        before = self.centers, self.cost
        if found.n_swaps:
            self.centers = found.centers
            self._assess()
            if self.cost >= before[1]:
                self.centers = before[0]
                self._assess()
        self.n_swaps += found.n_swaps * (self.cost < before[1])
        self._control.check()
        return self.cost < before[1]

    def _try(self, waiting: NDArray, size: int) -> bool:
        """Swap on true costs among these candidates, some at a time, until one saves."""
        while len(waiting):
            lists = self._shortlist(waiting[:size])
            if self._swap_on(lists, is_full=False):
                return True
            waiting, size = (
                waiting[len(lists.candidates) - len(self.centers) :],
                2 * size,
            )
        return False

    def _shortlist(self, ranked: NDArray) -> Neighbors:
        """List the centres, and as many of the first of `ranked` as memory allows."""
        while True:
            limit = self._max_pairs if len(ranked) > 1 else 2**62
            lists = self._list(np.union1d(self.centers, ranked), limit)
            if lists is not None:
                return lists
            ranked = ranked[: len(ranked) // 2]

    def _list(self, candidates: NDArray, max_pairs: int) -> Neighbors | None:
        return self._problem.source.neighbors(
            self._third, candidates, max_pairs, control=self._control
        )

    def _rank(self, priced: Problem, closed: NDArray) -> tuple[NDArray, NDArray]:
        """Return the closed candidates, most promising first, and those that may save."""
        standing = Standing.among(self._problem, self.centers, *self._nearest)
        changes, leaving = standing.best_swaps(
            priced.source, priced.weights, self._control
        )
        ranked = closed[by_promise(changes[closed], leaving[closed], len(self.centers))]
        return ranked, ranked[changes[ranked] < -max(self._tol, 1e-14) * self.cost]

    def _swap_on(self, lists: Neighbors, is_full: bool) -> bool:
        """Swap on the lists, and check the outcome on the true costs."""
        problem = self._problem
        search = search_on(problem, Cardinality(len(self.centers)), lists, self._second)
        order = self._rng.permutation(len(lists.candidates))
        search.move_to(lists.places(self.centers))
        if is_full:
            self._sweep_once(search, order)
        else:
            search.descend(order, self._tol, self._control.expired)
        n_swaps = search.n_swaps
        while n_swaps:
            centers = lists.candidates[search.centers]
            first, second = search.client_costs()
            unsure = np.flatnonzero(second >= lists.radii)
            near = problem.source.nearest(centers, 3, unsure)[1]
            first[unsure], second[unsure] = near[:, 0], near[:, 1]
            if problem.total(first) < self.cost:
                break
            if n_swaps == 1:  # its saving is lost in the rounding of the total
                n_swaps = 0
                break
            # The guesses misled. Make fewer swaps; the first rests on no guess.
            search.move_to(lists.places(self.centers))
            before = search.n_swaps
            search.descend(order, self._tol, self._control.expired, n_swaps // 2)
            n_swaps = search.n_swaps - before
        if n_swaps:
            old_cost = self.cost
            self.centers, self.cost = centers, problem.total(first)
            self.n_swaps += n_swaps
            self._is_fresh, self._full_lists = False, None
            # Radii sized for a far higher cost would hide small savings in rounding.
            if is_full and self.cost > 1e-3 * old_cost:
                ceiling = cost_ceiling(problem, first, self.cost)
                self._second = np.minimum(second, ceiling)
                ceiling = list_ceiling(problem, first, self.cost)
                self._widen(lists, unsure, np.minimum(near[:, 2], ceiling[unsure]))
        if self._control.timed_out:
            raise OutOfTime
        return n_swaps > 0

    def _sweep_once(self, search: SwapSearch, order: NDArray) -> None:
        """Visit all candidates once, and the near misses until they are exhausted."""
        tol, expired = self._tol, self._control.expired
        size = min(len(order), max(len(order) // 6, 2 * len(self.centers)))

        def near_misses(changes: NDArray) -> NDArray:
            return order[np.sort(np.argpartition(changes[order], size - 1)[:size])]

        first = order[:size] if self._changes is None else near_misses(self._changes)
        search.descend(first, tol, expired)
        before = search.n_swaps
        search.descend(order, tol, expired, max_visits=len(order))
        self._changes = search.changes
        if search.n_swaps > before:
            search.descend(near_misses(self._changes), tol, expired)

    def _widen(self, lists: Neighbors, clients: NDArray, radii: NDArray) -> None:
        """Keep the lists for the next round, reading just these clients again."""
        if not len(clients):
            self._full_lists = lists
            return
        room = self._max_pairs - lists.n_pairs
        wider = self._problem.source.neighbors(
            radii, lists.candidates, room, clients, self._control
        )
        if wider is not None:
            self._full_lists = lists.widened(clients, wider)
