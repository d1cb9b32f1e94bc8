"""Local search on whole clients under size limits.

Ejection chains repair violated limits: a client leaves an overfull centre for another, which
may have to eject one in turn. Shifts, exchanges and recentring then lower the cost.
"""

import numpy as np

from libc.math cimport INFINITY

from .clusters cimport Member, Option, Site, violation
from ..common.interrupts cimport should_stop

cdef double NOISE = 1e-12  # a smaller relative saving may be rounding error
cdef double PENALTY_RISE = 1.2  # a faster rise ends chains sooner, but by dearer moves


cdef class Reassigner(Clusters):
    """`penalties` estimate, for each site, the cost of repairing a unit of violation."""

    def __init__(self, state, penalties, double min_penalty):
        super().__init__(*state)
        self.penalties, self.min_penalty = np.maximum(penalties, min_penalty), min_penalty
        self.sums, self.is_queued = np.zeros(self.n_sites), np.zeros(self.n_sites, np.uint8)
        self.counts = np.zeros(self.n_sites, np.intp)
        self.to_recenter = np.empty(self.n_sites, np.int32)
        self.has_minima = state[2].low.any()
        self.overflow = self.n_sites - 1 if state[2].has_overflow else -1

    cdef int is_late(self) except -1 nogil:
        """Every few milliseconds, let Ctrl-C through and ask `expired`."""
        cdef double work = self.work - self.checked_at
        if not self.is_stopped:
            self.is_stopped = should_stop(&work, self.expired)
        if not work:
            self.checked_at = self.work
        return self.is_stopped

    cdef inline double penalty_for(self, int32_t site, double change) noexcept nogil:
        cdef Site* state = &self.sites[site]
        return self.penalties[site] * (
            violation(state, state.load + change) - violation(state, state.load)
        )

    cdef inline bint fits(self, int32_t site, double change) noexcept nogil:
        """Return whether this change of load leaves the site's violation no larger."""
        cdef Site* state = &self.sites[site]
        return violation(state, state.load + change) <= violation(state, state.load)

    cdef int repair(self, Py_ssize_t max_moves) except -1 nogil:
        """Pass the violations of the waiting sites on, until residual capacity absorbs them.

        A site's penalty rises above the cost of its last move, which discourages the chain from
        returning there.
        """
        cdef Py_ssize_t at = 0, n_idle = 0
        cdef int32_t site, moved = -1
        cdef Site* state
        while self.n_violated and n_idle < self.n_waiting and max_moves > 0:
            site, at = self.waiting[at], (at + 1) % self.n_waiting
            n_idle += 1
            state = &self.sites[site]
            if state.place >= 0 and violation(state, state.load):
                moved, max_moves = self.relieve(site, moved), max_moves - 1
                if moved >= 0:
                    n_idle = 0
        return 0

    cdef int32_t relieve(self, int32_t site, int32_t tabu) except -2 nogil:
        """Make the cheapest move per unit of violation repaired; return its client or -1."""
        cdef Site* state = &self.sites[site]
        cdef Member* member
        cdef Option* option
        cdef Option best = Option(0, site)
        cdef Py_ssize_t at
        cdef int32_t client, chosen = -1
        cdef double repaired, extra, rate, least = INFINITY
        cdef double amount = violation(state, state.load), span = state.high - state.low
        if state.load > state.high:
            client = state.first_member
            while client >= 0:
                member = &self.members[client]
                repaired = min(member.demand, amount)
                if repaired and not member.is_pinned and client != tabu:
                    extra = self.penalties[site] * max(member.demand - amount - span, 0)
                    extra -= member.paid
                    for at in range(member.n_open):
                        option = self.options + member.first_option + at
                        if option.cost + extra >= least * repaired and not self.has_minima:
                            break
                        if option.site != site:
                            rate = self.penalty_for(option.site, member.demand)
                            rate += option.cost + extra
                            if rate < least * repaired:
                                least, chosen, best = rate / repaired, client, option[0]
                client, self.work = member.next, self.work + 6
        else:
            for at in range(self.starts[site], self.starts[site + 1]):
                client = self.clients[at]
                member = &self.members[client]
                repaired = min(member.demand, amount)
                if member.is_pinned or client == tabu:
                    continue
                if repaired and member.home != site:
                    rate = self.penalty_for(member.home, -member.demand)
                    rate += self.costs[at] - member.paid
                    rate += self.penalties[site] * max(member.demand - amount - span, 0)
                    if rate < least * repaired:
                        least, chosen, best.cost = rate / repaired, client, self.costs[at]
            self.work += 4 * (self.starts[site + 1] - self.starts[site])
        if chosen >= 0:
            self.penalties[site] = PENALTY_RISE * max(self.penalties[site], least)
            self.move(chosen, best.site, best.cost)
        return chosen

    cdef int polish(self) except -1 nogil:
        """Make improving shifts, exchanges and recentrings around the waiting sites."""
        cdef Py_ssize_t n_queued = 0
        cdef int32_t site
        while self.n_waiting or n_queued:
            if self.n_waiting:
                self.n_waiting -= 1
                site = self.waiting[self.n_waiting]
                # The overflow has a long list, and other sites attract its clients anyway.
                if self.sites[site].place >= 0 and site != self.overflow and not self.is_late():
                    self.attract(site)
                    if not self.is_queued[site]:
                        self.to_recenter[n_queued], self.is_queued[site] = site, True
                        n_queued += 1
                self.sites[site].is_waiting = False
            else:
                n_queued -= 1
                site = self.to_recenter[n_queued]
                self.is_queued[site] = False
                if self.sites[site].place >= 0 and not self.sites[site].is_fixed:
                    self.recenter(site)
        return 0

    cdef int attract(self, int32_t site) except -1 nogil:
        """Move clients into and out of a site wherever that lowers the cost."""
        cdef Py_ssize_t at, best = 0
        cdef Member* member
        cdef Option* option
        cdef int32_t client, following
        cdef double saving, most, its_demand
        while best >= 0:  # take the largest saving per unit of demand first
            best, most, its_demand = -1, 0, 1
            for at in range(self.starts[site], self.starts[site + 1]):
                member = &self.members[self.clients[at]]
                saving = member.paid - self.costs[at]
                if saving > 0 and saving * its_demand > most * member.demand and (
                    not member.is_pinned
                    and self.fits(site, member.demand)
                    and self.fits(member.home, -member.demand)
                ):
                    best, most, its_demand = at, saving, member.demand
            self.work += 2 * (self.starts[site + 1] - self.starts[site])
            if best >= 0:
                self.move(self.clients[best], site, self.costs[best])
        for at in range(self.starts[site], self.starts[site + 1]):
            if self.costs[at] < self.members[self.clients[at]].paid:
                self.push_in(self.clients[at], site, self.costs[at])
        client = self.sites[site].first_member
        while client >= 0:
            member = &self.members[client]
            if member.home != site:  # it has left in an exchange
                break
            option, following = self.options + member.first_option, member.next
            while option.cost < member.paid:
                if self.push_in(client, option.site, option.cost):
                    break
                option += 1
            client = following
        return 0

    cdef int push_in(self, int32_t client, int32_t site, double cost) except -1 nogil:
        """Move a client to a nearer site if that saves, ejecting another if necessary."""
        cdef Member* member = &self.members[client]
        cdef Member* other
        cdef Option* option
        cdef Option best
        cdef Py_ssize_t at
        cdef int32_t rival = self.sites[site].first_member, chosen = -1, home = member.home
        cdef double most = member.paid - cost - NOISE * member.paid
        cdef bint may_leave = self.fits(home, -member.demand)
        if member.is_pinned:
            return False
        if may_leave and self.fits(site, member.demand):
            self.move(client, site, cost)
            return True
        while rival >= 0:
            other = &self.members[rival]
            if not other.is_pinned and self.fits(site, member.demand - other.demand):
                for at in range(other.n_open):
                    option = self.options + other.first_option + at
                    if option.cost - other.paid >= most:
                        break
                    if (
                        self.fits(home, other.demand - member.demand)
                        if option.site == home
                        else may_leave
                        and option.site != site
                        and self.fits(option.site, other.demand)
                    ):
                        most, chosen, best = option.cost - other.paid, rival, option[0]
                        break
            rival, self.work = other.next, self.work + 4
        if chosen >= 0:
            self.move(chosen, best.site, best.cost)
            self.move(client, site, cost)
        return chosen >= 0

    cdef int recenter(self, int32_t site) except -1 nogil:
        """Hand the whole cluster to the closed site that serves it best, if that saves."""
        cdef Site* state = &self.sites[site]
        cdef Site* other
        cdef Py_ssize_t at, size = 0
        cdef int32_t new, best = -1, first = state.first_member, client = first
        cdef double least = state.opening_cost
        if first < 0:
            return 0
        # Only the sites on the first member's list can be on the lists of all.
        for at in range(self.row_starts[first], self.row_starts[first + 1]):
            self.sums[self.row_sites[at]] = self.counts[self.row_sites[at]] = 0
        while client >= 0:
            for at in range(self.row_starts[client], self.row_starts[client + 1]):
                self.sums[self.row_sites[at]] += self.row_costs[at]
                self.counts[self.row_sites[at]] += 1
            self.work += self.row_starts[client + 1] - self.row_starts[client]
            least, size = least + self.members[client].paid, size + 1
            client = self.members[client].next
        least *= 1 - NOISE
        for at in range(self.row_starts[first], self.row_starts[first + 1]):
            new = self.row_sites[at]
            other = &self.sites[new]
            if self.counts[new] == size and self.sums[new] + other.opening_cost < least and (
                other.place < 0
                and violation(other, state.load) <= violation(state, state.load)
                and (other.own < 0 or self.members[other.own].home == site)
            ):
                least, best = self.sums[new] + other.opening_cost, new
        if best >= 0:
            self.toggle(best)
            for at in range(self.starts[best], self.starts[best + 1]):
                if self.members[self.clients[at]].home == site:
                    self.move(self.clients[at], best, self.costs[at])
            self.toggle(site)
            self.penalties[best] = self.penalties[site]
        return 0
