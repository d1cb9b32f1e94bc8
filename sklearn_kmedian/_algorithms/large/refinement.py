"""Alternating medoid steps and assignment (Voronoi iteration), in linear time.

Successive halving finds each cluster's medoid without reading all of the cluster's pairs.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.arrays import evenly_spaced
from ..._costs.source import Source
from ..._kernels.common.labels import by_label, members_by_label
from ..._problem.control import Control
from ..._problem.problem import Problem, served_weights
from ..._problem.rules import Rule
from .client_samples import successive_halving
from .plan import plan
from .rounds import Service, until_stalled

#: ``surcharges(centers, label, pool)`` gives what each candidate of the pool would cost, beyond
#: serving its clients, in the place of that label's centre. An inf forbids the move.
Surcharges = Callable[[NDArray, int, NDArray], NDArray]

#: The candidates per cluster that are evaluated on all its clients, and the size of the first
#: sample. More would miss the medoid less often, but read more pairs.
_N_FINALISTS = 24
_TRIED_ALONE = 1000  # the most candidates that `cost_alone` tries; it needs only an estimate


def total_costs(source: Source, clients: NDArray, weights: NDArray, pool: NDArray) -> NDArray:
    """Return the cost of serving some clients, of these weights, from each of `pool`."""
    totals = np.zeros(len(pool))
    step = min(memory.tile_entries() // _N_FINALISTS, source.traits.max_side)
    for start in range(0, len(clients), step):
        part = slice(start, start + step)
        totals += source.subset(clients[part], pool).totals(np.ascontiguousarray(weights[part]))
    return totals


def finalists(
    source: Source,
    clients: NDArray,
    weights: NDArray,
    pool: NDArray,
    rng: np.random.Generator,
    extras: NDArray | None = None,
) -> NDArray:
    """Return the few of the sorted `pool` that seem best for these clients, `extras` added."""

    def score(sample: NDArray, sample_weights: NDArray, left: NDArray) -> NDArray:
        totals = total_costs(source, clients[sample], sample_weights, left)
        return totals if extras is None else totals + extras[np.searchsorted(pool, left)]

    return successive_halving(pool, _N_FINALISTS, _N_FINALISTS, weights, score, rng)


def cost_alone(problem: Problem, control: Control) -> float:
    """Return about what the best single centre costs, for setting a scale."""
    source, weights = problem.source, problem.weights
    some = np.arange(0, problem.n_candidates, 1 + problem.n_candidates // _TRIED_ALONE)
    is_large = plan(problem, 1).is_large
    if is_large and source.traits.lists_pairs:
        some = some[evenly_spaced(len(some), _N_FINALISTS)]
    elif is_large:
        everyone, rng = np.arange(problem.n_clients), np.random.default_rng(0)
        some = finalists(source.plain(), everyone, weights, some, rng)
    least, n_parts = np.inf, 1 + len(some) // _N_FINALISTS
    for part in range(n_parts):
        least = min(least, source.subset(None, some[part::n_parts]).totals(weights).min())
        if control.expired():
            break
    return float(least)


def refine(
    problem: Problem,
    rule: Rule,
    best: Service,
    max_rounds: int,
    rng: np.random.Generator,
    control: Control,
) -> Service:
    """Alternate medoid steps and assignment on all clients."""
    extra = surcharges_under(rule, problem.n_candidates)

    def step(now: Service) -> Service:
        moved = medoid_step(problem, now.centers, now.labels, now.paid, rng, control, extra)
        return Service.by(problem, rule, moved)

    return until_stalled(best, step, max_rounds, control)


def surcharges_under(rule: Rule, n_candidates: int) -> Surcharges | None:
    """Return surcharges that add the opening costs, and forbid what the rule forbids."""
    if rule.is_count_only:
        return None
    terms = rule.move_terms(n_candidates)

    def surcharges(centers: NDArray, label: int, pool: NDArray) -> NDArray:
        others = np.delete(centers, label)
        counts = np.bincount(terms.groups[others], minlength=len(terms.quotas))
        is_allowed = (counts < terms.quotas)[terms.groups[pool]]
        is_allowed &= terms.sizes[others].sum() + terms.sizes[pool] <= terms.budget
        # An oracle is slow, so in a large cluster it is asked about the finalists alone.
        if terms.permits is not None and len(pool) <= _N_FINALISTS + 1:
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
    is_due = ~np.isin(centers, problem.fixed)
    if surcharges is None and problem.clients_are_candidates and source.traits.has_cells:
        is_small = is_due & (np.bincount(labels, minlength=len(centers)) <= 2 * _N_FINALISTS)
        _move_all_at_once(source, centers, is_open, labels, served * is_small[labels])
        is_due &= ~is_small
    for place, members in enumerate(members_by_label(labels, len(centers))):
        if (
            not is_due[place]
            or not len(clients := members[served[members] > 0])
            or control.expired()
        ):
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


def _move_all_at_once(
    source: Source, centers: NDArray, is_open: NDArray, labels: NDArray, weights: NDArray
) -> None:
    """Do `medoid_step` in place for the clients with weight, reading their clusters' pairs."""
    clients = np.flatnonzero(weights)
    clients = clients[by_label(labels[clients], len(centers))]
    sizes = np.bincount(labels[clients], minlength=len(centers))
    # Each centre comes before its cluster's closed members, so that it stays on a tie.
    closed = clients[~is_open[clients]]
    pool, owners = (
        np.append(centers, closed),
        np.append(np.arange(len(centers)), labels[closed]),
    )
    runs = np.repeat(np.arange(len(pool)), sizes[owners])
    shifts = np.cumsum(sizes)[owners] - np.cumsum(sizes[owners])
    members = clients[np.arange(len(runs)) + shifts[runs]]
    totals = np.bincount(runs, weights[members] * source.paired(members, pool[runs]), len(pool))
    ranked = np.lexsort((totals, owners))
    is_open[centers] = False
    centers[:] = pool[ranked[np.diff(owners[ranked], prepend=-1) > 0]]
    is_open[centers] = True
