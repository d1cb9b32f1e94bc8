"""Improving centres with all candidates in view, in linear time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._costs.source import Source
from ..._kernels.labels import by_label
from ..._problem.control import Control
from ..._problem.problem import Problem, served_weights
from .effort import least_jury
from .summary import sample_evenly


class _Heats(NamedTuple):
    first_jury: int
    growth: int  # of the jury, from one heat to the next
    cut: int  # a heat keeps one candidate in so many


_MEDOID_HEATS = _Heats(24, growth=6, cut=6)  # so that all heats cost the same
_N_FINALISTS, _ROWS_AT_ONCE = 24, 2**15


def members_by_cluster(labels: NDArray, k: int) -> list[NDArray]:
    return np.split(by_label(labels, k), np.cumsum(np.bincount(labels, minlength=k))[:-1])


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
    source: Source, clients: NDArray, weights: NDArray, pool: NDArray, rng: np.random.Generator
) -> NDArray:
    """Return the few of `pool` that seem to serve these clients best."""

    def score(jury: NDArray, votes: NDArray, left: NDArray) -> NDArray:
        return total_costs(source, clients[jury], votes, left)

    return _by_heats(pool, _N_FINALISTS, _MEDOID_HEATS, weights, score, rng)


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
    centers: NDArray,
    max_passes: int,
    rng: np.random.Generator,
    control: Control,
) -> tuple[NDArray, float]:
    """Alternate assignment and medoid steps on all clients; return centres and cost."""
    source, centers, last_cost = problem.source, np.sort(centers), np.inf
    for n_passes in range(max_passes + 1):
        labels, paid = (part[:, 0] for part in source.nearest(centers))
        cost = problem.total(paid)
        control.report(cost)
        if n_passes == max_passes or cost >= last_cost * (1 - 2e-4) or control.expired():
            break
        last_cost = cost
        centers = np.sort(medoid_step(problem, centers, labels, paid, rng, control))
    return centers, cost


def medoid_step(
    problem: Problem,
    centers: NDArray,
    labels: NDArray,
    paid: NDArray,
    rng: np.random.Generator,
    control: Control,
    surcharges: Callable[[int, NDArray], NDArray] = lambda _, pool: np.zeros(len(pool)),
) -> NDArray:
    """Move each centre to the candidate that serves its cluster best, keeping their order.

    ``surcharges(label, pool)`` is what else each would cost there; inf rules it out.
    """
    source, centers = problem.source.plain(), centers.copy()
    served = served_weights(paid, problem.weights, problem.outlier_weight)
    for place, members in enumerate(members_by_cluster(labels, len(centers))):
        clients = members[served[members] > 0]
        if centers[place] in problem.fixed or not len(clients) or control.expired():
            continue
        pool = clients if problem.clients_are_candidates else np.arange(problem.n_candidates)
        pool = pool[surcharges(place, pool) < np.inf]
        pool = finalists(source, clients, served[clients], pool, rng)
        pool = np.append(centers[place], pool[~np.isin(pool, centers)])
        totals = total_costs(source, clients, served[clients], pool)
        centers[place] = pool[np.argmin(totals + surcharges(place, pool))]
    return centers
