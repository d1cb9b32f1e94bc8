"""Assigning clients to given centres: a minimum-cost flow, solved by column generation.

The flow runs on a few arcs for each client, and its potentials show which others would lower
the cost. Limits may be violated at a penalty per unit, which bounds the potentials while arcs
are missing. The penalty rises until the limits hold or provably cannot.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._kernels.capacity.transport import Transport
from ..._kernels.distances.pairs import fill_cheapest
from ..._problem.allocation import Allocation
from ..._problem.assignment import Assignment
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..._problem.rules import Rule

_N_ARCS = 4  # added to a client at once; more need fewer passes, but slow each flow
#: Centres of like potential are priced together. Smaller groups list less, in more passes.
_LEAST_GROUP = 32
_PENALTY_RISE = 4  # a larger factor needs fewer flows, but overshoots further
#: Potentials above this many times the mean cost of a unit of demand round its last digits off.
_PRECISION_LIMIT = 1e3
# The flow for every sixth client gives a warm start, if that leaves enough for each centre.
_COARSE_STEP, _COARSE_PER_CENTER, _LEAST_COARSE = 6, 20, 1000


def allocate(
    problem: Problem,
    rule: Rule,
    centers: NDArray,
    potentials: NDArray | None = None,
    control: Control | None = None,
) -> Allocation:
    """Return the cheapest shares within the limits, or with the least violation.

    Every client must have an allowed pair. `potentials`, one for each centre, give a start.
    """
    control, order = control or Control(), np.argsort(centers)
    centers = centers[order]
    part = replace(problem, fixed=problem.fixed[:0]).with_candidates(centers)
    start = _coarse_potentials(part, control) if potentials is None else potentials[order]
    flow = _Flow(part, start, control)
    usage = flow.solve()
    usage = replace(usage, candidates=centers[usage.candidates])
    return Allocation.of(problem, rule, centers, usage, flow.potentials)


def _coarse_potentials(problem: Problem, control: Control) -> NDArray:
    limits, k = problem.size_limits, problem.n_candidates
    clients = np.arange(0, problem.n_clients, _COARSE_STEP)
    share = limits.demands[clients].sum() / (limits.demands.sum() or 1)
    if len(clients) < max(_COARSE_PER_CENTER * k, _LEAST_COARSE) or not share:
        return np.zeros(k)
    limits = replace(limits, low=share * limits.low, high=share * limits.high)
    coarse = replace(problem, limits=limits).with_clients(clients)
    flow = _Flow(coarse, _coarse_potentials(coarse, control), control)
    flow.solve()
    return flow.potentials


class _Flow:
    """The flow to all of a problem's candidates. Arcs are sorted by client, then by centre."""

    def __init__(self, problem: Problem, potentials: NDArray, control: Control) -> None:
        control.check()
        self._problem, self._limits, self._control = problem, problem.size_limits, control
        limits, n = self._limits, problem.n_clients
        self.potentials = np.where(limits.high < np.inf, potentials, np.minimum(potentials, 0))
        # A client keeps a single arc if it has no demand, or if a centre must serve it.
        self._is_free = limits.demands > 0
        self._units = np.divide(
            problem.weights, limits.demands, out=np.ones(n), where=self._is_free
        )
        places, costs = problem.source.nearest(None, min(_N_ARCS, problem.n_candidates))
        if len(owners := np.flatnonzero(limits.own >= 0)):
            own = limits.own[owners]
            self._is_free[own] = False
            is_known = places[own] == owners[:, None]
            paid = np.where(is_known, costs[own], 0).sum(axis=1)
            others = ~is_known.any(axis=1)
            paid[others] = problem.source.paired(own[others], owners[others])
            costs[own, 0], places[own, 0] = paid, owners
        costs[~self._is_free, 1:] = np.inf
        self._largest_potential = 0.0  # in the last run of the kernel
        self._typical = 0.0  # the mean cost of a unit of demand on the first arcs
        self._keys, self._costs = np.empty(0, np.int64), np.empty(0)
        self._add(np.arange(n), places, costs)

    def _add(self, clients: NDArray, places: NDArray, costs: NDArray) -> int:
        """Add arcs from `clients` to `places`, unless forbidden; return how many are new."""
        problem, n_before = self._problem, len(self._keys)
        ceilings = np.inf if problem.penalties is None else problem.penalties[clients, None]
        keys = clients[:, None].astype(np.int64) * problem.n_candidates + places
        is_allowed = costs < ceilings
        keys = np.append(self._keys, keys[is_allowed])
        costs = np.append(self._costs, costs[is_allowed])
        self._keys, first = np.unique(keys, return_index=True)
        self._costs = costs[first]
        self._clients, self._places = np.divmod(self._keys, problem.n_candidates)
        self._starts = np.searchsorted(self._clients, np.arange(problem.n_clients + 1))
        return len(self._keys) - n_before

    def solve(self) -> Assignment:
        limits, weights = self._limits, self._problem.weights
        moving = self._is_free[self._clients]
        typical = np.sum(self._costs[moving] * weights[self._clients[moving]])
        typical /= np.sum(limits.demands[self._clients[moving]]) or 1
        self._typical = typical
        if self.potentials.any():
            self._add_cheaper(for_all=True)
        penalty = 2 * (typical + np.abs(self.potentials).max()) or self._max_unit_cost
        usage, violation = self._solve_from(penalty)
        # Costly unused arcs can push the penalty, and so the potentials, high enough to round
        # off the costs that matter. If so, solve again at the scale of the solution's own cost.
        while not violation:
            mean = np.sum(weights * usage.client_costs()) / (limits.demands.sum() or 1)
            if not 0 < _PRECISION_LIMIT * mean < min(self._largest_potential, penalty):
                break
            self.potentials, penalty = np.zeros_like(self.potentials), 2 * mean
            usage, violation = self._solve_from(penalty)
        return usage

    def _solve_from(self, penalty: float) -> tuple[Assignment, float]:
        """Add arcs and raise the penalty while that helps; return shares and violation."""
        limits, everyone = self._limits, np.arange(self._problem.n_candidates)
        while True:
            flows = self._send(penalty)
            loads = np.bincount(self._places, flows, len(everyone))
            violation = limits.violation(everyone, loads)
            is_cheapest = not self._add_cheaper(for_all=False)
            if is_cheapest and (not violation or self._is_hopeless(penalty)):
                break
            if violation:
                penalty *= _PENALTY_RISE
        demands = limits.demands[self._clients]
        shares = np.divide(flows, demands, out=np.ones(len(flows)), where=demands > 0)
        used = np.flatnonzero(shares > 1e-13)
        clients, shares = self._clients[used], shares[used]
        shares /= np.bincount(clients, shares)[clients]
        n = self._problem.n_clients
        return Assignment(clients, self._places[used], self._costs[used], shares, n), violation

    def _is_hopeless(self, penalty: float) -> bool:
        """Return whether a higher penalty could not remove a violation."""
        k = self._problem.n_candidates  # an augmenting path moves at most k clients
        return not self._limits.hold_total(np.arange(k)) or penalty > k * self._max_unit_cost

    def _send(self, penalty: float) -> NDArray:
        limits = self._limits
        unit_costs = self._costs * self._units[self._clients]
        arcs = self._starts, self._places.astype(np.int32), unit_costs
        transport = Transport(
            arcs, limits.demands, limits.low, limits.high, self.potentials, penalty
        )
        flows, potentials = transport.solve(self._control.check)
        self._largest_potential = np.abs(potentials).max()
        potentials = potentials[:-1] - potentials[-1]
        self.potentials = np.where(limits.high < np.inf, potentials, np.minimum(potentials, 0))
        return flows

    def _add_cheaper(self, for_all: bool) -> bool:
        """Add arcs for clients that lack their cheapest at these potentials, or for all.

        All also get the arcs that are nearly cheapest. Without those the next flow may have to
        violate a limit, which would ruin its potentials.
        """
        problem, units, potentials = self._problem, self._units, self.potentials
        reduced_costs = self._costs + potentials[self._places] / units[self._clients]
        paid = np.minimum.reduceat(reduced_costs, self._starts[:-1])
        shape = problem.n_clients, _N_ARCS
        arcs, best = np.full(shape, -1, np.intp), np.full(shape, np.inf)
        costs, levels = np.full(shape, np.inf), self._levels()
        first, slack = 0, self._typical * for_all
        for centers in levels:
            radii = np.where(
                self._is_free, paid + (slack - potentials[centers].min()) / units, 0
            )
            for lists in problem.neighbors_in_parts(radii, centers, self._control):
                shifts = np.repeat(potentials[lists.candidates], np.diff(lists.starts))
                offers = (*lists.lists[:2], lists.costs + shifts / units[lists.clients])
                fill_cheapest(offers, arcs, best, first, (lists.costs, costs))
                first += len(lists.candidates)
        arcs = np.concatenate(levels)[arcs]
        margin = 1e-14 * (np.abs(paid) + 2 * np.abs(potentials).max() / units)
        clients = np.flatnonzero(for_all | (best[:, 0] < paid - margin))
        return bool(len(clients) and self._add(clients, arcs[clients], costs[clients]))

    def _levels(self) -> list[NDArray]:
        """Group the centres by potential, as a group's lowest sets how far clients look."""
        potentials = self.potentials
        n_levels = min(
            np.ptp(potentials) / (self._typical or np.inf), len(potentials) / _LEAST_GROUP
        )
        if n_levels < 2 or not self._problem.source.traits.has_cells:
            return [np.arange(len(potentials))]
        return [np.sort(each) for each in np.array_split(np.argsort(potentials), int(n_levels))]

    @cached_property
    def _max_unit_cost(self) -> float:
        """The most that any allowed pair costs for a unit of demand, but not 0."""
        problem, dearest = self._problem, 0.0
        radii = np.where(self._is_free, np.inf, 0)
        for lists in problem.neighbors_in_parts(radii, np.arange(problem.n_candidates)):
            dearest = np.max(lists.costs * self._units[lists.clients], initial=dearest)
        return dearest or float(self._units.max())
