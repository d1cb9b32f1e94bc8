"""The one decision on when to sample, and how much to read once it is made.

It rests on the sources' estimates of work, whose unit is a distance in few dimensions.
The clock plays no part, so that a seed gives one result.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._costs import memory
from ..._costs.cells import has_cells
from ..._costs.sketch import capacity_for
from ..._problem.problem import Problem

#: For one round of the full search, which takes some seconds in all.
_FULL_SEARCH_WORK = 1e9
_WORK_PER_CLIENT = 1e4  # of the bound's steps
_SUMMARY_WORK = 6e8
_SUMMARY_ROWS, _MOST_SUMMARY_ROWS = 4000, 40_000
_MOST_FINE_CELLS = 150_000
_ROWS_PER_CENTER = 20
_HELD_COSTS = 10**8
_LIMITED_ROWS = 10_000
_ORDERING_SEARCHES = 5  # it is allowed many times the time of one search
_LISTED_SEARCHES = 10  # a step of a shortest path takes so many units
_HEAD_PAIRS, _LEAST_HEAD = 10**6, 200
# On a graph a candidate costs a search, whether the clients are many or few.
_SUMMARY_STEPS, _LEAST_SUMMARY_SITES = 5e7, 200

# Screening, and then swapping, each read so many pairs in a round...
_ROUND_PAIRS = 2e7
_ROUND_WORK_PER_ROW = 1e5  # ...unless costs are so slow that this is reached first.
# Up to so many rows, more pairs and rounds keep the answer near the full search's.
_THOROUGH_ROWS, _MOST_BOOST = 100_000, 5
_HEAT_SHARE = 3  # a heat of the screening keeps about one candidate in so many
_CHEAP_WORK, _SLOW_WORK = 16, 1000  # of one cost: narrow rows, and a Python function


class Effort(NamedTuple):
    """The sizes of the steps that follow the search of a summary."""

    max_rounds: int  # of screening and swapping
    screened_pairs: float
    least_jury: int
    shortlist: int  # candidates that enter the swaps
    n_clients: int  # and clients that do
    #: Whether the jury is too small to place a centre well within its cluster.
    is_thin: bool
    medoid_steps: int  # at the end

    def heats(self, n_candidates: int) -> list[int]:
        """Return how many candidates each heat keeps, down to the shortlist."""
        if n_candidates <= self.shortlist:
            return []
        count = max(1, round(np.log(n_candidates / self.shortlist) / np.log(_HEAT_SHARE)))
        sizes = np.geomspace(n_candidates, self.shortlist, count + 1)[1:]
        return sizes.round().astype(int).tolist()

    def jury_size(self, n_heats: int, n_candidates: int) -> int:
        """Return how many clients judge a heat, so that all heats read as many pairs."""
        return max(int(self.screened_pairs / n_heats / n_candidates), self.least_jury)


def is_large(problem: Problem, k: int, n_searches: float = 1) -> bool:
    """Return whether passes over all pairs would take too long to pay."""
    n, source = problem.n_clients, problem.source
    work = source.pass_work(k) + n * _WORK_PER_CLIENT
    # The searches on a graph take their time from the candidates, however few the clients.
    size = max(n, problem.n_candidates) if source.lists_pairs else n
    return n_searches * work > _FULL_SEARCH_WORK and size > 2 * summary_size(problem, k)


def is_large_under_limits(problem: Problem, k: int) -> bool:
    """The same for size limits, whose bound lists each candidate's clients in every pass."""
    is_many = problem.n_clients > max(_LIMITED_ROWS, 2 * limited_sample_size(k))
    return is_many or is_large(problem, k)


def is_large_for_ordering(problem: Problem, size: int) -> bool:
    """The same for the many searches behind an ordering, most of them with few centres."""
    return is_large(problem, min(size, 8), _ORDERING_SEARCHES)


def is_large_for_silhouette(problem: Problem, k: int) -> bool:
    """The same for the silhouette, whose many passes read every pair and need it kept."""
    n, m = problem.n_clients, problem.n_candidates
    if n <= 2 * summary_size(problem, k) and not problem.source.lists_pairs:
        return False
    n_searches = _LISTED_SEARCHES if problem.source.lists_pairs else 1
    is_kept = capacity_for(n, memory.cache_bytes()) >= m
    return is_large(problem, 1, n_searches if is_kept else math.inf)


def most_silhouette_centers(n_clients: int) -> int:
    """Return for how many centres a search can hold the costs of its clients."""
    # Up to twice the rows of a summary are searched in full.
    return max(_HELD_COSTS // n_clients, math.isqrt(_HELD_COSTS // (2 * _ROWS_PER_CENTER)))


def head_length(problem: Problem, size: int) -> int:
    """Return how much of an ordering is worth searching."""
    return min(size, max(_HEAD_PAIRS // problem.n_clients, _LEAST_HEAD, len(problem.fixed)))


def limited_sample_size(k: int) -> int:
    return max(_SUMMARY_ROWS // 2, _ROWS_PER_CENTER * k)


def summary_size(problem: Problem, k: int) -> int:
    size = max(_SUMMARY_ROWS, min(80 * k, _MOST_SUMMARY_ROWS))
    if not problem.source.prunes:
        affordable = (_SUMMARY_WORK / problem.source.plain().code_work) ** 0.5
        size = min(int(affordable), _SUMMARY_ROWS)
    return max(size, _ROWS_PER_CENTER * k)


def most_candidates(problem: Problem, size: int, k: int) -> int:
    """Return how many candidates a summary of `size` clients may have."""
    if not problem.source.lists_pairs:
        return size
    affordable = problem.n_candidates * _SUMMARY_STEPS / problem.source.pass_work(k)
    return max(int(affordable), _ROWS_PER_CENTER * k, _LEAST_SUMMARY_SITES)


def least_jury(code_work: float, k: int) -> int:
    """Return how many clients must judge every candidate for the verdict to tell."""
    return max(2 * k, 16 if code_work > _SLOW_WORK else 96)


class CellEffort(NamedTuple):
    """What the searches on cells get, and the bound for all the data."""

    summary_rounds: int
    searched: int  # cells, in the search with all candidates in view
    rounds: int
    priced: int  # cells, in the bound
    n_exact: int  # candidates whose gains are then taken from the clients themselves


def cell_effort(problem: Problem, k: int, is_thorough: bool) -> CellEffort:
    """With 500 cells to a centre, their prices lose some 0.03% on the clients."""
    if not is_thorough:
        return CellEffort(5, summary_size(problem, k), 3, priced=200 * k, n_exact=0)
    searched = max(min(500 * k, _MOST_FINE_CELLS), 2 * summary_size(problem, k))
    return CellEffort(10, min(searched, problem.n_clients), 8, 600 * k, n_exact=4000 * k)


def effort_for(problem: Problem, k: int, is_selective: bool = False) -> Effort:
    """`is_selective` says that the rule tells candidates apart."""
    source, n = problem.source.plain(), problem.n_clients
    if has_cells(source) or (source.prunes and not is_selective):
        # medoid steps then find all that the summary missed
        return Effort(0, 0, 0, 0, 0, False, medoid_steps=3)
    work, boost = source.code_work, min(max(_THOROUGH_ROWS / n, 1) ** 2, _MOST_BOOST)
    # Wide rows get more pairs too: their good centres are rarer, and all else is slower.
    n_pairs = _ROUND_PAIRS * max(boost, min(work**0.5 / 1.3, _MOST_BOOST))
    n_pairs = min(n_pairs, n * _ROUND_WORK_PER_ROW / work, n * problem.n_candidates / 8)
    # The codes take two bytes each, and their number may be rounded up by half.
    n_kept = min(n_pairs, memory.cache_bytes() / 3.2)
    shortlist = max(n_kept / n, min(n_kept**0.5 / 6, 1000), min(12 * k, 2000), 4 * k)
    n_clients = max(n_kept / shortlist, summary_size(problem, k))
    n_clients = n if n < 1.5 * n_clients else n_clients
    has_cheap_steps, jury = source.pair_work < _CHEAP_WORK, least_jury(work, k)
    max_rounds = round(boost) if has_cheap_steps else 1 + (n_clients == n and work < _SLOW_WORK)
    return Effort(
        max_rounds=max_rounds,
        screened_pairs=n_pairs,
        least_jury=jury,
        shortlist=int(shortlist),
        n_clients=int(n_clients),
        is_thin=n_pairs < 2 * jury * problem.n_candidates,
        medoid_steps=2 if has_cheap_steps else int(n_clients < n),
    )
