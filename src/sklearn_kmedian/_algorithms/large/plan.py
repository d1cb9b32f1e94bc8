"""The route by which a problem is searched, and its sizes.

The choice rests on the sources' estimates of work and on `working_memory`. The clock plays no
part, so that a seed gives one result.
"""

import math
from dataclasses import dataclass
from enum import Enum

from ..._costs import memory
from ..._costs.cells import has_cells
from ..._costs.function import FunctionSource
from ..._costs.sketch import capacity_for
from ..._problem.problem import Problem
from ..._problem.rules import Cardinality, Rule
from .effort import is_large, summary_size

#: With fewer centres, a sample of the clients judges a candidate well, and is quicker.
_MANY_CENTERS = 128
#: More clients for each centre give a cheaper answer, for longer lists and more reading.
_CLIENTS_PER_CENTER = 200
#: The candidates that a client reads, in cells of the root of their number. More find a larger
#: share of its near pairs. Cells around rows hold fewer of those than cells around means, so
#: more of them are read. Where Python gives the costs, reading them is all the time of a fit.
_CELLS_READ, _CELLS_READ_AROUND_ROWS, _CELLS_READ_IN_PYTHON = 24, 72, 8
#: The passes over the pairs of clients and centres that a fit makes besides, seeds included.
_CENTER_PASSES = 10


class Route(Enum):
    FULL = "all pairs"
    NEAR_PAIRS = "near pairs"
    SAMPLE = "a sample of the rows"
    CELLS = "cells of rows"


@dataclass(frozen=True)
class Plan:
    route: Route
    #: The clients that are searched: all, a sample, or cells.
    n_clients: int
    #: On near pairs, how many candidates each of those reads in all.
    n_reads: int = 0
    #: On near pairs, whether a pass over all pairs follows, which gives a bound.
    has_bound: bool = False

    def __str__(self) -> str:
        text = f"{self.route.value}, with {self.n_clients:,} clients"
        if self.route is Route.NEAR_PAIRS:
            text += f" that read {self.n_reads:,} candidates each"
        return text + ", then all pairs for a bound" * self.has_bound


def plan(problem: Problem, rule: Rule, k: int, certify: bool | str = False) -> Plan:
    """Return how to search for about k centres."""
    source, n, m = problem.source, problem.n_clients, problem.n_candidates
    # Where passes skip the distant pairs by themselves, cells have nothing to add.
    suits_lists = k >= _MANY_CENTERS and not source.prunes and problem.penalties is None
    # Single swaps cannot trade one dear centre for two cheap ones, as other rules need.
    suits_lists &= rule == Cardinality(k)
    if not is_large(problem, k):
        is_kept = capacity_for(n, memory.cache_bytes()) >= m
        if is_kept or not (suits_lists and is_large(problem, 1)):
            return Plan(Route.FULL, n)
    if not suits_lists:
        return Plan(
            Route.CELLS if has_cells(source) else Route.SAMPLE, summary_size(problem, k)
        )

    # A client has some m / k candidates nearer than its second centre.
    most_listed = memory.listed_pairs(n)
    size = min(_CLIENTS_PER_CENTER * k, math.isqrt(most_listed * k))
    size = n if n < 1.5 * size else max(size, summary_size(problem, k))
    plain = source.plain()
    n_cells = _CELLS_READ if plain.has_means else _CELLS_READ_AROUND_ROWS
    n_cells = _CELLS_READ_IN_PYTHON if isinstance(plain, FunctionSource) else n_cells
    n_reads = min(int(n_cells * math.sqrt(min(size, m))), m)
    has_bound = bool(certify) and size == n and n * m / k <= most_listed
    if certify == "auto" and is_large(problem, k):  # the pass may at most triple the time
        has_bound &= m / (1 + plain.is_symmetric) <= 2 * (n_reads + _CENTER_PASSES * k)
    return Plan(Route.NEAR_PAIRS, size, n_reads, has_bound)
