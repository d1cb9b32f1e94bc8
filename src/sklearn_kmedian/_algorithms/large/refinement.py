"""Improving centres with all candidates in view, in linear time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._costs.source import Source, evenly_spaced
from ..._kernels.labels import members_by_label
from ..._problem.control import Control
from ..._problem.duals import objective
from ..._problem.problem import Problem, Solution, served_weights
from ..._problem.rules import Cardinality, Rule
from .effort import is_large, least_jury
from .summary import sample_evenly


class _Heats(NamedTuple):
    first_jury: int
    growth: int  # of the jury, from one heat to the next
    cut: int  # a heat keeps one candidate in so many


#: ``(centers, label, pool)`` gives what else each of the pool would cost in the place of that
#: label's centre; inf rules it out.
Surcharges = Callable[[NDArray, int, NDArray], NDArray]

_MEDOID_HEATS = _Heats(24, growth=6, cut=6)  # so that all heats cost the same
_N_FINALISTS, _ROWS_AT_ONCE = 24, 2**15
_TRIED_ALONE = 1000
_MOST_ASKED = 500  # of an oracle, for one cluster


def total_costs(source: Source, clients: NDArray, weights: NDArray, pool: NDArray) -> NDArray:
    """Return the cost of serving some clients, of these weights, from each of `pool`."""
    totals = np.zeros(len(pool))
    step = min(_ROWS_AT_ONCE, source.max_side)
    for start in range(0, len(clients), step):
        part = slice(start, start + step)
        totals += source.subset(clients[part], pool).totals(np.ascontiguousarray(weights[part]))
    return totals


def _by_heats(
    pool: NDArray,
    n_wanted: int,
    heats: _Heats,
    weights: NDArray,
    score: Callable[[NDArray, NDArray, NDArray], NDArray],
    rng: np.random.Generator,
) -> NDArray:
    """Return those of `pool` with the lowest ``score(jury, votes, pool)``.

    Each heat keeps a share of the pool, and enlarges the jury of clients.
    """
    size = heats.first_jury
    while len(pool) > n_wanted:
        scores = score(*sample_evenly(weights, weights, size, rng), pool)
        n_kept = n_wanted if size >= len(weights) else max(n_wanted, len(pool) // heats.cut)
        pool = pool[np.sort(np.argpartition(scores, n_kept - 1)[:n_kept])]
        size *= heats.growth
    return pool


def finalists(
    source: Source,
    clients: NDArray,
    weights: NDArray,
    pool: NDArray,
    rng: np.random.Generator,
    extras: NDArray | None = None,
) -> NDArray:
    """Return the few of the sorted `pool` that seem best for these clients, `extras` added."""

    def score(jury: NDArray, votes: NDArray, left: NDArray) -> NDArray:
        totals = total_costs(source, clients[jury], votes, left)
        return totals if extras is None else totals + extras[np.searchsorted(pool, left)]

    return _by_heats(pool, _N_FINALISTS, _MEDOID_HEATS, weights, score, rng)


def cost_alone(problem: Problem, control: Control) -> float:
    """Return about what the best single centre costs, for setting a scale."""
    source, weights = problem.source, problem.weights
    some = np.arange(0, problem.n_candidates, 1 + problem.n_candidates // _TRIED_ALONE)
    if is_large(problem, 1) and source.lists_pairs:
        some = some[evenly_spaced(len(some), _N_FINALISTS)]
    elif is_large(problem, 1):
        everyone, rng = np.arange(problem.n_clients), np.random.default_rng(0)
        some = finalists(source.plain(), everyone, weights, some, rng)
    least, n_parts = np.inf, 1 + len(some) // 32
    for part in range(n_parts):
        least = min(least, source.subset(None, some[part::n_parts]).totals(weights).min())
        if control.expired():
            break
    return float(least)


def find_hubs(
    source: Source, weights: NDArray, radii: NDArray, k: int, rng: np.random.Generator
) -> NDArray:
    """Return the candidates that would save these clients most."""

    def score(jury: NDArray, votes: NDArray, left: NDArray) -> NDArray:
        return -source.subset(jury).gains(votes, radii[jury], left)

    # The first jury is large already, so each heat may cost half of the last.
    heats = _Heats(least_jury(source.code_work, k), growth=4, cut=8)
    n_wanted = max(4 * k, source.n_clients // 6)
    return _by_heats(np.arange(source.n_candidates), n_wanted, heats, weights, score, rng)


def refine(
    problem: Problem,
    rule: Rule,
    centers: NDArray,
    max_passes: int,
    rng: np.random.Generator,
    control: Control,
) -> Solution:
    """Alternate assignment and medoid steps on all clients."""
    source, centers, last_cost = problem.source, np.sort(centers), np.inf
    surcharges = surcharges_under(rule, problem.n_candidates)
    for n_passes in range(max_passes + 1):
        labels, paid = (part[:, 0] for part in source.nearest(centers))
        cost = objective(problem, rule, centers, problem.total(paid))
        control.report(cost)
        if n_passes == max_passes or cost >= last_cost * (1 - 2e-4) or control.expired():
            break
        last_cost = cost
        centers = np.sort(medoid_step(problem, centers, labels, paid, rng, control, surcharges))
    return Solution(centers, cost)


def surcharges_under(rule: Rule, n_candidates: int) -> Surcharges | None:
    """Charge the opening costs, and rule out the moves that the rule does not allow."""
    if isinstance(rule, Cardinality):
        return None
    terms = rule.move_terms(n_candidates)

    def surcharges(centers: NDArray, label: int, pool: NDArray) -> NDArray:
        others = np.delete(centers, label)
        counts = np.bincount(terms.groups[others], minlength=len(terms.quotas))
        is_allowed = (counts < terms.quotas)[terms.groups[pool]]
        is_allowed &= terms.sizes[others].sum() + terms.sizes[pool] <= terms.budget
        if terms.permits is not None and len(pool) <= _MOST_ASKED:  # else the finalists are
            is_allowed &= [terms.permits(others, each, -1) for each in pool.tolist()]
        return np.where(is_allowed, terms.opening_costs[pool], np.inf)

    return surcharges


def medoid_step(
    problem: Problem,
    centers: NDArray,
    labels: NDArray,
    paid: NDArray,
    rng: np.random.Generator,
    control: Control,
    surcharges: Surcharges | None = None,
) -> NDArray:
    """Move each centre to the candidate that serves its cluster best, keeping their order."""
    source, centers = problem.source.plain(), centers.copy()
    served = served_weights(paid, problem.weights, problem.outlier_weight)
    is_open = np.zeros(problem.n_candidates, bool)
    is_open[centers] = True
    for place, members in enumerate(members_by_label(labels, len(centers))):
        clients = members[served[members] > 0]
        if centers[place] in problem.fixed or not len(clients) or control.expired():
            continue
        pool = clients if problem.clients_are_candidates else np.arange(problem.n_candidates)
        extras = None
        if surcharges is not None:
            extras = surcharges(centers, place, pool)
            pool, extras = pool[extras < np.inf], extras[extras < np.inf]
        pool = finalists(source, clients, served[clients], pool, rng, extras)
        pool = np.append(centers[place], pool[~is_open[pool]])
        totals = total_costs(source, clients, served[clients], pool)
        if surcharges is not None:
            totals += surcharges(centers, place, pool)
        is_open[centers[place]], centers[place] = False, pool[np.argmin(totals)]
        is_open[centers[place]] = True
    return centers
