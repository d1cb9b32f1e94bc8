"""A greedy assignment within the size limits, for when time runs out on the flow."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._problem.allocation import Allocation
from ..._problem.assignment import Assignment
from ..._problem.control import Control, OutOfTime
from ..._problem.limits import Limits
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from .flow import allocate

# After this many passes over all pairs, or this many rounds, the remaining demand is placed
# without regard to cost. Higher values give a cheaper assignment but overrun the time further.
_MOST_PASSES, _MOST_ROUNDS = 3, 30


def allocate_in_time(
    problem: Problem,
    rule: Rule,
    centers: NDArray,
    control: Control,
    potentials: NDArray | None = None,
    otherwise: Allocation | None = None,
) -> Allocation:
    """Return the result of `allocate`; if time runs out on it, `otherwise` or a greedy one."""
    if problem.penalties is not None or not problem.size_limits.hold_total(centers):
        return allocate(problem, rule, centers, potentials)  # only a flow can tell what fits
    try:
        return allocate(problem, rule, centers, potentials, control.with_grace())
    except OutOfTime:
        control.note_timeout()
    if otherwise is not None:
        return otherwise
    centers = np.sort(centers)
    usage = _fill(replace(problem, fixed=centers[:0]).with_candidates(centers))
    usage = replace(usage, candidates=centers[usage.candidates])
    found = Allocation.of(problem, rule, centers, usage)
    # A violation must be one that no assignment avoids, which only the flow can establish.
    return allocate(problem, rule, centers, potentials) if found.violation else found


def _fill(problem: Problem) -> Assignment:
    """Assign in rounds: clients ask their nearest unfilled centre, which takes the nearest."""
    limits, source, k = problem.size_limits, problem.source, problem.n_candidates
    places = source.nearest(None)[0][:, 0]
    owners = np.flatnonzero(limits.own >= 0)
    places[limits.own[owners]] = owners
    is_placed = limits.demands == 0
    is_placed[limits.own[owners]] = True
    placed = np.flatnonzero(is_placed)
    parts = [(placed, places[placed], np.ones(len(placed)))]
    left = limits.demands * ~is_placed
    given = np.bincount(places, limits.demands - left, k)
    residual = _residual_capacities(limits, places, given)
    n_pairs = 0
    for n_rounds in range(_MOST_ROUNDS + 1):
        clients, sites = np.flatnonzero(left > 0), np.flatnonzero(residual > 0)
        if not len(clients) or not len(sites):
            break
        n_pairs += len(clients) * len(sites)
        if n_rounds == _MOST_ROUNDS or n_pairs > _MOST_PASSES * k * problem.n_clients:
            who, where, amounts = _in_order(left[clients], residual[sites])
            parts.append((clients[who], sites[where], amounts / limits.demands[clients[who]]))
            break
        asked, costs = (part[:, 0] for part in source.nearest(sites, 1, clients))
        order = np.lexsort((costs, asked))
        clients, asked = clients[order], sites[asked[order]]
        ahead = np.cumsum(left[clients]) - left[clients]
        ahead -= ahead[np.searchsorted(asked, asked)]
        amounts = np.clip(residual[asked] - ahead, 0, left[clients])
        parts.append((clients, asked, amounts / limits.demands[clients]))
        residual = np.maximum(residual - np.bincount(asked, left[clients], k), 0)
        left[clients] -= amounts
    clients, places, shares = map(np.concatenate, zip(*parts, strict=True))
    # Rounding may leave a trace of demand unplaced, which the client's other shares take up.
    missed = np.flatnonzero(np.bincount(clients, shares, problem.n_clients) == 0)
    clients, places = np.append(clients, missed), np.append(places, 0 * missed)
    shares = np.append(shares, np.ones(len(missed)))
    used = np.flatnonzero(shares > 0)
    used = used[np.argsort(places[used], kind="stable")]
    costs = source.paired(clients[used], places[used])
    order = np.lexsort((costs, clients[used]))
    clients, places, shares = (each[used[order]] for each in (clients, places, shares))
    shares /= np.bincount(clients, shares)[clients]
    return Assignment(clients, places, costs[order], shares, problem.n_clients)


def _residual_capacities(limits: Limits, places: NDArray, given: NDArray) -> NDArray:
    """Return what each centre should take beyond `given`, so that the sum is what is left."""
    total = limits.demands.sum()
    low = np.maximum(limits.low, given)
    high = np.clip(limits.high, low, np.maximum(total, low))
    loads = np.clip(np.bincount(places, limits.demands, len(given)), low, high)
    missing = total - loads.sum()
    spare = high - loads if missing > 0 else loads - low
    steps = np.cumsum(spare) * min(abs(missing) / (spare.sum() or 1), 1)
    if not limits.is_split and limits.is_flow:  # unit demands cannot be split
        steps = np.floor(steps + 1e-6)
    return loads + np.sign(missing) * np.diff(steps, prepend=0) - given


def _in_order(amounts: NDArray, residual: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Fill the capacities by the north-west corner rule; return who, where and how much."""
    placed, filled = np.cumsum(amounts), np.cumsum(residual)[:-1]
    ends = np.union1d(placed, filled[filled < placed[-1]])
    who, where = np.searchsorted(placed, ends), np.searchsorted(filled, ends)
    return who, where, np.diff(ends, prepend=0)
