"""Simulated annealing over centres and unsplit clients: the kernel's input and its result."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._costs import memory
from ..._costs.neighbors import Neighbors
from ..._kernels.capacity.annealing import Annealing
from ..._problem.allocation import Allocation, whole_usage
from ..._problem.control import Control, OutOfTime
from ..._problem.problem import Problem
from ..._problem.rules import Rule
from ..search.swap_search import pair_density
from .flow import allocate

# A client lists the candidates as near as its fifth centre, or 1.5 times its present cost.
# Longer lists, and more pairs in all, allow more moves but make each slower.
_RANK = 5
_PAIRS_PER_CLIENT, _LEAST_PAIRS = 60, 50_000
#: Demand that may be split is cut so that a cluster holds at least so many pieces.
_PIECES_PER_CENTER = 16
_LEAST_PENALTY = 0.1  # for a unit of violation, relative to the mean cost of a unit of demand
# Relative to the mean cost of a client. A hotter start explores more, but is slower to cool.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.35, 0.025


@dataclass(frozen=True)
class Guide:
    """Which candidates the annealing should try to open."""

    ranked: NDArray  # all candidates, the most promising first
    chances: NDArray  # how likely each is to be open in a good solution
    shadow_price: float  # what one more centre would save

    @classmethod
    def at_random(cls, problem: Problem, best: Allocation, rng: np.random.Generator) -> "Guide":
        m, k = problem.n_candidates, len(best.centers)
        return cls(rng.permutation(m), np.full(m, min(k / m, 0.5)), best.cost / k / 2)


def anneal(
    problem: Problem,
    rule: Rule,
    start: Allocation,
    guide: Guide,
    work: float,
    rng: np.random.Generator,
    control: Control,
) -> Allocation:
    """Return the best allocation that about `work` reads of a pair lead to from `start`."""
    whole, homes, radii = _in_whole_pieces(problem, start)
    lists = _list_pool(whole, start.centers, guide.ranked, radii)
    pool, limits = lists.candidates, whole.size_limits
    paid = start.usage.client_costs() - problem.least_costs
    if limits.has_overflow:
        lists, served = _with_full_last_list(whole, lists), paid * (homes != pool[-1])
        paid = served if served.any() else paid  # a high penalty would swamp the trips
    shape = whole.n_clients, len(pool)
    rows = sparse.csc_array((lists.costs, lists.clients, lists.starts), shape).tocsr()
    weights = np.repeat(whole.weights, np.diff(rows.indptr))
    state = (
        (lists.starts, lists.clients, lists.costs * whole.weights[lists.clients]),
        (rows.indptr.astype(np.intp), rows.indices.astype(np.int32), rows.data * weights),
        limits.subset(pool),
        rule.opening_costs(problem.n_candidates)[pool],
        lists.places(problem.fixed),
        lists.places(start.centers),
        lists.places(homes),
    )
    # Costs beyond the least are what the search can change.
    spread = np.sum(problem.weights * paid)
    if not limits.has_overflow:
        spread = max(spread, 1e-3 * start.cost)
    spread = spread or float(np.max(state[0][2], initial=0)) or 1.0
    penalties = np.zeros(len(pool))
    penalties[lists.places(start.centers)] = np.abs(start.potentials)
    least_penalty = _LEAST_PENALTY * spread / (limits.demands.sum() or 1)
    k = 0 if rule.n_centers is None else len(start.centers)
    shadow_price, seed = guide.shadow_price * bool(k), int(rng.integers(2**62))
    search = Annealing(
        state, penalties, least_penalty, guide.chances[pool], k, shadow_price, seed
    )
    unit = spread / whole.n_clients
    search.run(work, _FIRST_TEMPERATURE * unit, _LAST_TEMPERATURE * unit, control.expired)
    centers, homes = search.best
    if problem.size_limits.is_flow:
        try:
            return allocate(problem, rule, pool[centers], None, control.with_grace())
        except OutOfTime:
            control.note_timeout()
            if problem.size_limits.is_split:  # its pieces may overfill a centre
                return start
    costs = rows[np.arange(len(homes)), homes]
    return Allocation.of(problem, rule, pool[centers], whole_usage(pool[homes], costs))


def _in_whole_pieces(problem: Problem, start: Allocation) -> tuple[Problem, NDArray, NDArray]:
    """Return a problem whose clients are never split, their centres, and their list radii."""
    limits, k = problem.size_limits, len(start.centers)
    radii = problem.source.nearest(start.centers, min(_RANK, k))[1][:, -1]
    paid = start.usage.farthest()
    if limits.has_overflow:  # its cost is no distance, and would list every pair
        paid[start.assigned_centers() == start.centers[-1]] = 0
    radii = np.nextafter(np.maximum(radii, 1.5 * paid), np.inf)
    if k < _RANK or (start.violation and problem.n_clients * k < memory.pair_allowance(0) / 4):
        radii[:] = np.inf
    if not limits.is_split or not limits.demands.any():
        return problem, start.assigned_centers(), radii
    size = limits.demands.sum() / k / _PIECES_PER_CENTER
    n_pieces = np.maximum(np.ceil(limits.demands / size).astype(np.intp), 1)
    clients = np.repeat(np.arange(problem.n_clients), n_pieces)
    pieces = problem.with_clients(clients, 1 / n_pieces[clients])
    # Pieces cannot fill a centre exactly. Slack is allowed if equal limits make it favour none.
    slack = pieces.size_limits.demands.max() / 2 * limits.is_uniform
    pieces = replace(pieces, limits=replace(pieces.size_limits, slack=max(slack, limits.slack)))
    return pieces, start.assigned_centers(n_pieces), radii[clients]


def _with_full_last_list(problem: Problem, lists: Neighbors) -> Neighbors:
    """List the overflow for every client, as any may have to make room for another."""
    n, end = problem.n_clients, lists.starts[-2]
    return replace(
        lists,
        starts=np.append(lists.starts[:-1], end + n),
        clients=np.append(lists.clients[:end], np.arange(n, dtype=np.int32)),
        costs=np.append(lists.costs[:end], problem.source.block(None, lists.candidates[-1:])),
    )


def _list_pool(
    problem: Problem, centers: NDArray, ranked: NDArray, radii: NDArray
) -> Neighbors:
    """List the pairs of the centres, and of as many of the first of `ranked` as fit."""
    n_pairs: float = max(_PAIRS_PER_CLIENT * problem.n_clients, _LEAST_PAIRS)
    n_pairs = min(n_pairs, memory.pair_allowance(0) / 2)
    size = int(n_pairs / problem.n_clients / pair_density(problem, problem.allowed(radii)))
    size = max(size, 2 * len(centers))
    while True:
        pool = np.union1d(centers, ranked[:size])
        limit = max(2 * n_pairs, 24 * problem.n_clients) if size else 2**62
        lists = problem.source.neighbors(problem.allowed(radii), pool, int(limit))
        if lists is not None:
            return lists
        size //= 2
