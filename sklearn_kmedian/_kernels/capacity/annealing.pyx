"""Simulated annealing over centres and whole clients under size limits.

A step moves, opens or closes a centre, or displaces a client. Ejection chains and local
search then repair and improve its surroundings. A rise in cost of delta is accepted with
probability exp(-delta / temperature), and the temperature falls geometrically.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, log, pow
from libc.stdint cimport int32_t, uint64_t

from .clusters cimport Member, Option, violation
from ..common.draws cimport below, uniform
from .reassign cimport Reassigner

# The shares of the steps that displace a client, and that open or close a centre.
cdef double KICK_SHARE = 0.15, RESIZE_SHARE = 0.15
# Each step that touches a site scales its penalty by this; lower forgets violations sooner.
cdef double PENALTY_DECAY = 0.8
# How fast a surplus of centres moves their shadow price; faster holds the count nearer to k.
cdef double SHADOW_PRICE_STEP = 0.0004


cdef class Annealing(Reassigner):
    """Sites with higher `chances` are opened more often and closed less often.

    With `k` above 0, only states with k centres are recorded. In between there may be one more
    or fewer, at `shadow_price` each, so that a centre can move far in two local steps.
    """

    cdef const double[::1] chances, running_chances
    cdef int32_t[::1] best_homes, best_open
    cdef Py_ssize_t k, n_best
    cdef double shadow_price, best_cost, best_violation, max_penalty
    cdef uint64_t state
    cdef int32_t kicked

    def __init__(self, state, penalties, min_penalty, chances, k, shadow_price, seed):
        super().__init__(state, penalties, min_penalty)
        self.chances, self.running_chances = chances, np.cumsum(chances)
        self.k, self.shadow_price, self.state, self.kicked = k, shadow_price, seed, -1
        self.best_homes = np.empty(self.n_clients, np.int32)
        self.best_open = np.empty(self.n_sites, np.int32)
        self.best_cost = self.best_violation = INFINITY
        self.max_penalty = 1e9 * min_penalty

    @property
    def best(self):
        """The centres and the assignment of least violation, and among those of least cost."""
        centers = np.sort(np.asarray(self.best_open[:self.n_best], np.intp))
        return centers, np.asarray(self.best_homes, np.intp)

    def run(self, double max_work, double first_temperature, double last_temperature, expired):
        """Cool down over about `max_work` reads of a pair."""
        cdef Py_ssize_t at
        cdef double spent = 0, since_count = 0, since_record = 0, before, cooling
        self.expired = expired
        with nogil:
            self.record()
            for at in range(self.n_open):
                self.wake(self.open[at])
            self.repair(20 * self.n_open + 2 * self.n_clients)
            self.polish()
            self.record()
            while spent < max_work and not self.is_late():
                before = self.work
                cooling = pow(last_temperature / first_temperature, spent / max_work)
                self.step(first_temperature * cooling, spent < 0.9 * max_work)
                self.work += 40
                spent += self.work - before
                if spent > since_count + 200 * self.n_clients:
                    self.recount()
                    since_count = spent
                if spent > since_record + 4 * self.n_clients and self.record():
                    since_record = spent
            self.record()

    cdef bint record(self) noexcept nogil:
        cdef Py_ssize_t client
        cdef double amount = self.total_violation if self.n_violated else 0
        if (self.k and self.n_open != self.k) or amount > self.best_violation:
            return False
        if amount == self.best_violation and self.cost >= self.best_cost:
            return False
        self.best_cost, self.best_violation, self.n_best = self.cost, amount, self.n_open
        self.best_open[:self.n_open] = self.open[:self.n_open]
        for client in range(self.n_clients):
            self.best_homes[client] = self.members[client].home
        return True

    cdef int step(self, double temperature, bint may_vary_k) except -1 nogil:
        cdef double decayed, cost = self.cost
        cdef Py_ssize_t n_open = self.n_open
        cdef double amount = self.total_violation if self.n_violated else 0
        cdef Py_ssize_t at
        cdef int32_t site
        cdef bint is_kept = False
        self.n_changes = 0
        if self.perturb(may_vary_k):
            self.repair(12 + 4 * self.n_changes)
            if self.kicked >= 0:
                self.members[self.kicked].is_pinned, self.kicked = False, -1
            for at in range(self.n_waiting):
                site = self.waiting[at]
                decayed = max(PENALTY_DECAY * self.penalties[site], self.min_penalty)
                self.penalties[site] = min(decayed, self.max_penalty)
            if not self.n_violated or (amount and self.total_violation <= amount * (1 + 1e-9)):
                self.polish()
                is_kept = (amount and self.total_violation < amount * (1 - 1e-9)) or (
                    self.cost + self.shadow_price * (self.n_open - n_open)
                    < cost - temperature * log(1 - uniform(&self.state))
                )
        if not is_kept:
            self.undo()
        return 0

    cdef int perturb(self, bint may_vary_k) except -1 nogil:
        """Make a random change; return whether it could be made."""
        cdef double scale, kind = uniform(&self.state)
        cdef int32_t entering, leaving, client = self.client_near_violation()
        cdef Py_ssize_t surplus = self.n_open - self.k if self.k else 0
        if kind < KICK_SHARE or self.k == self.n_sites:
            return self.kick(client if client >= 0 else below(&self.state, self.n_clients))
        if kind < KICK_SHARE + RESIZE_SHARE and (may_vary_k or surplus or not self.k):
            scale = fabs(self.shadow_price) + self.cost / self.n_open / 8
            self.shadow_price += SHADOW_PRICE_STEP * surplus * scale
            if surplus < 0 or (surplus == 0 and below(&self.state, 2)):
                entering = self.draw_closed(client)
                return entering >= 0 and self.enter(entering, -1)
            leaving = self.open[below(&self.state, self.n_open)]
            return uniform(&self.state) > 0.9 * self.chances[leaving] and self.leave(leaving)
        entering = self.draw_closed(client)
        if entering < 0:
            return False
        leaving = self.neighbor_of(entering)
        return not self.sites[leaving].is_fixed and (
            self.enter(entering, leaving) and self.leave(leaving)
        )

    cdef int32_t client_near_violation(self) noexcept nogil:
        """Return a client on the list of a centre that violates its limits, or -1."""
        cdef Py_ssize_t at, size, start
        cdef int32_t site
        if not self.n_violated or not below(&self.state, 4):
            return -1
        start = below(&self.state, self.n_open)
        for at in range(self.n_open):
            site, self.work = self.open[(start + at) % self.n_open], self.work + 1
            size = self.starts[site + 1] - self.starts[site]
            if size and violation(&self.sites[site], self.sites[site].load):
                self.wake(site)
                return self.clients[self.starts[site] + below(&self.state, size)]
        return -1

    cdef int32_t draw_closed(self, int32_t client) noexcept nogil:
        """Draw a closed site, from a client's list if one is given; -1 if all tries fail."""
        cdef Py_ssize_t low, high, middle, _try
        cdef double mark
        for _try in range(8):
            if client >= 0:
                low, high = self.row_starts[client], self.row_starts[client + 1]
                low = self.row_sites[low + below(&self.state, high - low)]
            else:
                low, high = 0, self.n_sites - 1
                mark = uniform(&self.state) * self.running_chances[high]
                while low < high:
                    middle = (low + high) // 2
                    if self.running_chances[middle] <= mark:
                        low = middle + 1
                    else:
                        high = middle
            if self.sites[low].place < 0 and self.starts[low + 1] > self.starts[low]:
                return low
        return -1

    cdef int32_t neighbor_of(self, int32_t site) noexcept nogil:
        """Sample the site's clients; return the centre of the one that would save most.

        If they all go unserved, any centre may move here.
        """
        cdef Py_ssize_t at, _try, size = self.starts[site + 1] - self.starts[site]
        cdef double saving, most = -INFINITY
        cdef int32_t best = -1
        for _try in range(1 + below(&self.state, 8)):
            at = self.starts[site] + below(&self.state, size)
            saving = self.members[self.clients[at]].paid - self.costs[at]
            if saving > most and self.members[self.clients[at]].home != self.overflow:
                most, best = saving, self.members[self.clients[at]].home
        return best if best >= 0 else self.open[below(&self.state, self.n_open)]

    cdef int kick(self, int32_t client) except -1 nogil:
        """Send a client to one of its nearest other centres."""
        cdef Member* member = &self.members[client]
        cdef Option* option = self.options + member.first_option
        if member.is_pinned or member.n_open < 2:
            return False
        option += below(&self.state, min(member.n_open - 1, 99 if self.n_violated else 2))
        option += option.site == member.home
        self.move(client, option.site, option.cost)
        member.is_pinned, self.kicked = True, client  # or the repair would undo the move
        return True

    cdef int enter(self, int32_t site, int32_t leaving) except -1 nogil:
        """Open a site, and move in the clients whose saving exceeds the added penalty."""
        cdef Py_ssize_t at
        cdef Member* member
        cdef int32_t own = self.sites[site].own
        cdef int32_t nearby = leaving if leaving >= 0 else self.neighbor_of(site)
        self.penalties[site] = self.penalties[nearby]
        self.toggle(site)
        for at in range(self.starts[site], self.starts[site + 1]):
            member = &self.members[self.clients[at]]
            if self.clients[at] == own or (
                self.costs[at] < member.paid
                and not member.is_pinned
                and self.costs[at] + self.penalty_for(site, member.demand) < member.paid
            ):
                self.move(self.clients[at], site, self.costs[at])
        return own < 0 or self.members[own].home == site

    cdef int leave(self, int32_t site) except -1 nogil:
        """Close a centre, and send its clients where costs and penalties are least."""
        cdef Py_ssize_t at
        cdef Member* member
        cdef Option* option
        cdef Option* best
        cdef double total, least
        if self.sites[site].is_fixed or self.n_open == 1:
            return False
        while self.sites[site].first_member >= 0:
            member, best, least = &self.members[self.sites[site].first_member], NULL, INFINITY
            for at in range(member.n_open):
                option = self.options + member.first_option + at
                total = option.cost + self.penalty_for(option.site, member.demand)
                if option.site != site and total < least:
                    least, best = total, option
            if not best:
                return False
            self.move(self.sites[site].first_member, best.site, best.cost)
        self.toggle(site)
        return True
