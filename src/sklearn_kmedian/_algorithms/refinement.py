"""Improving centres with all candidates in view, in linear time."""

import numpy as np
from numpy.typing import NDArray

from .._kernels.labels import by_label
from .._problem.control import Control
from .._problem.problem import Problem, served_weights
from .._problem.source import Source
from .effort import least_jury
from .summary import sample_evenly

_FIRST_JURY, _GROWTH, _N_FINALISTS, _ROWS_AT_ONCE = 24, 6, 24, 2**15


def members_by_cluster(labels: NDArray, k: int) -> list[NDArray]:
    return np.split(
        by_label(labels, k), np.cumsum(np.bincount(labels, minlength=k))[:-1]
    )


def total_costs(
    source: Source, clients: NDArray, weights: NDArray, pool: NDArray
) -> NDArray:
    """Return the cost of serving some clients, of these weights, from each of `pool`."""
    totals = np.zeros(len(pool))
    step = min(_ROWS_AT_ONCE, source.max_side)
    for start in range(0, len(clients), step):
        part = slice(start, start + step)
        totals += source.subset(clients[part], pool).totals(
            np.ascontiguousarray(weights[part])
        )
    return totals


def finalists(
    source: Source,
    clients: NDArray,
    weights: NDArray,
    pool: NDArray,
    rng: np.random.Generator,
) -> NDArray:
    """Return the few of `pool` that seem to serve these clients best.

    Each heat keeps a share of the pool and enlarges the jury of clients by as much, so
    that all heats cost the same.
    """
    size = _FIRST_JURY
    while len(pool) > _N_FINALISTS:
        jury, jury_weights = sample_evenly(weights, weights, size, rng)
        totals = total_costs(source, clients[jury], jury_weights, pool)
        n_kept = (
            _N_FINALISTS
            if size >= len(clients)
            else max(_N_FINALISTS, len(pool) // _GROWTH)
        )
        pool, size = (
            pool[np.sort(np.argpartition(totals, n_kept - 1)[:n_kept])],
            size * _GROWTH,
        )
    return pool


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
        if (
            n_passes == max_passes
            or cost >= last_cost * (1 - 2e-4)
            or control.expired()
        ):
            break
        last_cost = cost
        centers = medoid_step(problem, centers, labels, paid, rng, control)
    return centers, cost


def medoid_step(
    problem: Problem,
    centers: NDArray,
    labels: NDArray,
    paid: NDArray,
    rng: np.random.Generator,
    control: Control,
) -> NDArray:
    """Move each centre to the candidate that serves its cluster best."""
    source, centers = problem.source.plain(), centers.copy()
    served = served_weights(paid, problem.weights, problem.outlier_weight)
    for place, members in enumerate(members_by_cluster(labels, len(centers))):
        clients = members[served[members] > 0]
        if centers[place] in problem.fixed or not len(clients) or control.expired():
            continue
        pool = (
            clients
            if problem.clients_are_candidates
            else np.arange(problem.n_candidates)
        )
        pool = finalists(source, clients, served[clients], pool, rng)
        pool = np.append(centers[place], pool[~np.isin(pool, centers)])
        centers[place] = pool[
            total_costs(source, clients, served[clients], pool).argmin()
        ]
    return np.sort(centers)


def find_hubs(
    source: Source, weights: NDArray, radii: NDArray, k: int, rng: np.random.Generator
) -> NDArray:
    """Return the candidates that would save these clients most, again by heats."""
    pool, size = (
        np.arange(source.n_candidates),
        least_jury(source.code_work, k),
    )
    n_wanted = max(4 * k, source.n_clients // 6)
    while len(pool) > n_wanted:
        jury, jury_weights = sample_evenly(weights, weights, size, rng)
        gains = source.subset(jury).gains(jury_weights, radii[jury], pool)
        n_kept = n_wanted if size >= len(weights) else max(n_wanted, len(pool) // 8)
        pool, size = (
            pool[np.sort(np.argpartition(-gains, n_kept - 1)[:n_kept])],
            4 * size,
        )
    return pool
