"""Short swap searches from noisy copies of an average opening, mixed region by region."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._kernels.runtime import threads_for
from ..._kernels.swaps import SwapSearch, descend_together
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..search.mixing import Served, mixed
from ..search.swaps_on_lists import search_on

#: A batch has one start for each spread of the log-normal noise. Little noise stays near the
#: LP's solution, and much reaches optima that look unlike it.
_NOISES = (0.4, 0.7, 1.0, 1.3)
#: Added to the average opening, to give a chance to the candidates that it leaves shut.
_LEAST_OPENING = 0.01
#: The starts of later batches keep this share of the best centres. Their changes then fall into
#: small regions, which mix freely.
_SHARE_KEPT = 0.7


class _Outcome(NamedTuple):
    cost: float
    served: Served


class Restarts:
    """Works on listed pairs, and numbers the candidates by their place in the lists."""

    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        lists: Neighbors,
        second: NDArray,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        self._problem, self._lists, self._rng, self._control = (problem, lists, rng, control)
        self._searches = [search_on(problem, rule, lists, second) for _ in _NOISES]
        self._rule, self._size = rule.subset(lists.candidates), len(lists.candidates)
        self._fixed = lists.places(problem.fixed)
        self._opening_costs = self._rule.opening_costs(self._size)
        self._threshold = np.inf  # beyond which a client is an outlier
        # A descent reads each pair tens of times. A user's oracle may not be safe in threads.
        has_oracle = self._rule.move_terms(self._size).permits is not None
        self._n_threads = 1 if has_oracle else threads_for(40 * lists.n_pairs)

    def run(
        self, centers: NDArray, average: NDArray, n_batches: int, keeps_part: bool
    ) -> NDArray:
        """Return the best centres found. Those and the arguments use the problem's numbers.

        The first batch always runs, and one of its starts is `centers`. With `keeps_part`,
        later starts keep some of the best centres so far.
        """
        problem, pool = self._problem, self._lists.candidates
        if problem.outlier_weight:
            self._threshold = problem.outlier_threshold(problem.client_costs(centers))
        average = average[pool]
        starts = [self._draw_start(average, noise, None) for noise in _NOISES[1:]]
        found = self._descend([self._lists.places(centers), *starts])
        best = reduce(self._combine, found)
        for _ in range(n_batches - 1):
            kept = best.served.centers if keeps_part else None
            starts = [self._draw_start(average, each, kept) for each in _NOISES]
            best = reduce(self._combine, self._descend(starts), best)
        return pool[best.served.centers]

    def _draw_start(
        self, average: NDArray, noise: float, partly_kept: NDArray | None
    ) -> NDArray:
        keys = (average + _LEAST_OPENING) * self._rng.lognormal(0, noise, self._size)
        if partly_kept is not None:
            is_kept = self._rng.random(len(partly_kept)) < _SHARE_KEPT
            keys[partly_kept] = 1e6 * is_kept  # far above any noisy opening
        return self._rule.pick(keys, self._fixed)

    def _descend(self, starts: list[NDArray]) -> list[_Outcome]:
        """Search from each start. Its place decides which search takes it, not the threads."""
        is_open = np.zeros((len(starts), self._size), np.uint8)
        for line, start in zip(is_open, starts, strict=True):
            line[start] = True
        orders = np.array([self._rng.permutation(self._size) for _ in starts])
        n_threads = min(self._n_threads, len(starts))
        descend_together(self._searches, is_open, orders, self._control.expired, n_threads)
        return [self._outcome(search) for search in self._searches[: len(starts)]]

    def _outcome(self, search: SwapSearch) -> _Outcome:
        centers = search.centers
        paid = self._problem.weights * np.minimum(search.client_costs()[0], self._threshold)
        cost = search.cost + self._opening_costs[centers].sum()
        return _Outcome(cost, Served(centers, search.client_centers(), paid))

    def _combine(self, best: _Outcome, other: _Outcome) -> _Outcome:
        """Return the cheaper of the two, or their mix if that is no dearer."""
        if np.array_equal(other.served.centers, best.served.centers):
            return best
        if other.cost < best.cost:
            best, other = other, best
        mix = mixed(best.served, other.served, self._size)
        if mix is None or not self._rule.allows(mix):
            return best
        return min(*self._descend([mix]), best, key=lambda each: each.cost)
