"""The route by which a problem is searched, and its sizes.

The choice rests on the sources' estimates of work, whose unit is a distance in few dimensions,
and on `working_memory`. The clock plays no part, so that a seed gives one result.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from ..._costs import memory
from ..._costs.cells import has_cells
from ..._costs.function import FunctionSource
from ..._costs.sketch import capacity_for
from ..._problem.problem import Problem

#: For one round of the full search, which takes some seconds in all, and for each client in
#: the steps of its bound.
_FULL_SEARCH_WORK, _WORK_PER_CLIENT = 1e9, 1e4
#: The rows of a summary, and the work of reading its pairs, which slow costs reach first. All
#: other sizes for few centres are in proportion to that side.
_SIDE, _SUMMARY_WORK = 4000, 6e8
_CLIENT_SIDES, _SIDE_PER_JUROR, _SIDE_PER_SHORTLISTED = 10, 60, 4
#: For each centre: the rows of a summary, the candidates on a shortlist, and the clients that
#: judge those well. Cells, and the clients on a graph, are cheap enough to have nearly as many.
ROWS_PER_CENTER, _SHORTLISTED, _CLIENTS, _CELLS = 20, 8, 100, 80
#: The candidates that a client reads, in cells of the root of their number. Cells around rows
#: hold a third as many of its near pairs as cells around means, so more of them are read.
#: Where Python gives the costs, reading them is all the time of a fit, so fewer are.
_CELLS_READ = 24
_NEAR = 100
#: The passes over the pairs of clients and centres that a fit makes, seeds included.
_CENTER_PASSES = 10
_ORDERING_SEARCHES = 5  # an ordering is allowed many times the time of one search
_LISTED_SEARCHES = 10  # a step of a shortest path takes so many units

_imposed: dict[str, Any] = {}


class Purpose(Enum):
    SEARCH = auto()
    LIMITS = auto()
    ORDERING = auto()
    SILHOUETTE = auto()


class Route(Enum):
    FULL = "all pairs"
    CELLS = "cells of rows"
    NEARBY = "a sample, then nearby sites"
    SHORTLIST = "a sample, then a shortlist"
    NEAR_PAIRS = "near pairs"


class Bound(Enum):
    NONE = "none"
    CELLS = "from the cells"
    FINE_CELLS = "from finer cells"
    ONE_PASS = "from one pass over all pairs"
    FULL = "from the full search"


@dataclass(frozen=True)
class Plan:
    route: Route
    bound: Bound
    #: The rows or cells that are searched first.
    summary: int
    #: The clients that first judge each candidate, the candidates that are left at the end,
    #: and the clients that then swap among those.
    jury: int
    shortlist: int
    n_clients: int
    #: On near pairs, a client reads so many times the root of the number of candidates. A
    #: summary or a shortlist is read whole up to `most_whole` candidates.
    cells_read: float
    most_whole: float
    #: Whether the full search stops as early as that of a summary.
    is_brief: bool = False
    #: Whether the full search follows a large one, if that gave no bound or more is asked for.
    may_search_fully: bool = False

    @property
    def is_large(self) -> bool:
        return self.route is not Route.FULL

    def suits_lists(self, small: Problem) -> bool:
        return small.n_candidates > self.most_whole

    def __str__(self) -> str:
        sizes = {
            Route.FULL: "",
            Route.CELLS: f" ({self.summary:,} cells)",
            Route.NEARBY: f" ({self.summary:,} rows)",
            Route.SHORTLIST: f" ({self.summary:,} rows, then {self.shortlist:,} candidates for "
            f"{self.n_clients:,} rows)",
            Route.NEAR_PAIRS: f" ({self.cells_read:g} cells for each row)",
        }
        return f"{self.route.value}{sizes[self.route]}; bound: {self.bound.value}"


@contextmanager
def imposed(**fields: Any) -> Iterator[None]:
    """Give these fields to every plan, for tests and benchmarks.

    The other fields follow from `is_large`, from the `side` of a summary, and from `route`.
    """
    before = dict(_imposed)
    _imposed.update(fields)
    try:
        yield
    finally:
        _imposed.clear()
        _imposed.update(before)


def plan(
    problem: Problem,
    k: int,
    certify: bool | str | None = None,
    purpose: Purpose = Purpose.SEARCH,
) -> Plan:
    """Return how to search for about k centres.

    With `certify` None, a large input gets no bound, but is otherwise planned as for "auto".
    """
    fields, source, n = dict(_imposed), problem.source, problem.n_clients
    affordable = math.isqrt(int(_SUMMARY_WORK / source.plain().code_work))
    side = fields.pop("side", _SIDE if source.prunes else min(_SIDE, affordable))
    route, summary = Route.SHORTLIST, max(side, ROWS_PER_CENTER * k)
    if has_cells(source) or source.lists_pairs:
        route = Route.NEARBY if source.lists_pairs else Route.CELLS
        summary = max(summary, min(_CELLS * k, _CLIENT_SIDES * side))
    if purpose is Purpose.LIMITS:
        summary = max(side // 2, ROWS_PER_CENTER * k)
    has_lists = route is Route.SHORTLIST and problem.penalties is None
    if has_lists and purpose is Purpose.SEARCH and _is_most(_NEAR * k, n):
        route = Route.NEAR_PAIRS
    n_clients = max(_CLIENT_SIDES * side, _CLIENTS * k)
    shortlist = max(side // _SIDE_PER_SHORTLISTED, _SHORTLISTED * k)
    if purpose is Purpose.ORDERING:  # they are searched for every k
        n_clients, shortlist = max(n_clients // 3, summary), max(side // _SIDE_PER_SHORTLISTED, shortlist // 2)
    chosen = Plan(
        route,
        Bound.NONE,
        summary,
        jury=side // _SIDE_PER_JUROR,
        shortlist=shortlist,
        n_clients=n if _is_most(n_clients, n) else n_clients,
        cells_read=_cells_read(problem),
        most_whole=1.25 * side if has_lists else math.inf,
    )
    # The searches on a graph take their time from the candidates, however few the clients.
    size = max(n, problem.n_candidates) if source.lists_pairs else n
    is_brief = certify is False and size > 2 * side
    has_savings = size > 2 * summary
    if route is Route.NEAR_PAIRS:
        has_savings = size > 2 * side and (not _is_kept(problem) or _share_read(problem, k, chosen) < 1)
    is_slow = fields.pop("is_large", None)
    if is_slow is None:
        is_slow = is_brief or _is_slow(problem, k, side, purpose)
    chosen = replace(chosen, route=fields.pop("route", route if is_slow and has_savings else Route.FULL))
    bound = _bound(problem, k, certify, chosen)
    chosen = replace(chosen, bound=bound, is_brief=is_brief and is_slow, may_search_fully=certify is True)
    return replace(chosen, **fields)


def _is_most(size: int, n: int) -> bool:
    """Return whether a sample of this size would save too little to be worth its error."""
    return 3 * size > 2 * n


def _is_kept(problem: Problem) -> bool:
    return capacity_for(problem.n_clients, memory.cache_bytes()) >= problem.n_candidates


def _is_slow(problem: Problem, k: int, side: int, purpose: Purpose) -> bool:
    """Return whether passes over all pairs would take too long to pay."""
    n, source, n_searches = problem.n_clients, problem.source, 1
    if purpose is Purpose.LIMITS and n > 2.5 * side:
        return True  # its bound lists each candidate's clients in every pass
    if purpose is Purpose.ORDERING:  # most of its searches have few centres
        k, n_searches = min(k, 8), _ORDERING_SEARCHES
    if purpose is Purpose.SILHOUETTE:  # its many passes read every pair, and need it kept
        if not _is_kept(problem):
            return True
        k, n_searches = 1, _LISTED_SEARCHES if source.lists_pairs else 1
    return n_searches * (source.pass_work(k) + n * _WORK_PER_CLIENT) > _FULL_SEARCH_WORK


def _cells_read(problem: Problem) -> float:
    source = problem.source.plain()
    if isinstance(source, FunctionSource):
        return _CELLS_READ / 3
    return _CELLS_READ * (1 if source.has_means else 3)


def _share_read(problem: Problem, k: int, chosen: Plan) -> float:
    """Return about how many pairs a search reads, as a share of them all."""
    n, m = problem.n_clients, problem.n_candidates
    n_reads = chosen.cells_read * math.sqrt(m)
    if chosen.route is not Route.NEAR_PAIRS:
        n_reads = _CENTER_PASSES * chosen.jury + 2 * chosen.shortlist * chosen.n_clients / n
    return (n_reads + _CENTER_PASSES * k) / m


def _bound(problem: Problem, k: int, certify: bool | str | None, chosen: Plan) -> Bound:
    if chosen.route is Route.FULL:
        return Bound.FULL
    if not certify:
        return Bound.NONE
    if chosen.route is Route.CELLS:
        return Bound.FINE_CELLS if certify is True else Bound.CELLS
    # The full search is at its best where passes skip pairs, or all pairs are kept.
    if problem.source.prunes or problem.penalties is not None or _is_kept(problem):
        return Bound.FULL if certify is True else Bound.NONE
    # The pass and its climbs may take twice the time of the search.
    share = 1.25 / (1 + problem.source.plain().is_symmetric)
    is_quick = share <= 2 * _share_read(problem, k, chosen)
    return Bound.ONE_PASS if certify is True or is_quick else Bound.NONE
