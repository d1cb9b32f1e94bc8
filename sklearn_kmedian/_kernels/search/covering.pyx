"""Weighting local search for centres that cover every client, where few sets do.

Swaps under one fixed penalty stall as soon as no single swap covers more clients. Here the
penalty of a client rises for as long as it is left out, until a swap serves it at the cost of
others (the weighting of Zhang, Lü, Su, Li, Fang and Ma, 2020).
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from ..common.draws cimport below
from ..common.interrupts cimport should_stop
from .moves cimport RuledSearch


cdef class CoverWalk(RuledSearch):
    """The `lists` hold the allowed pairs, and `rows` the same as (starts, candidates).

    A client with no open centre pays its penalty, which starts at its entry of `floors`
    and goes up by that of `rises`. A set of centres is feasible if the weight that it
    leaves out is at most `allowance`.
    """

    cdef const int32_t[::1] row_starts, row_candidates
    cdef const double[::1] floors, rises
    cdef double[::1] penalties
    cdef int32_t[::1] left_out, best_open
    cdef unsigned char[::1] is_left_out
    cdef int64_t[::1] moved_at
    cdef int64_t n_moves
    cdef Py_ssize_t n_left_out, n_best
    cdef double allowance
    cdef uint64_t state
    cdef readonly double best_cost

    def __init__(self, lists, rows, weights, floors, rises, fixed, terms, allowance, seed):
        self.penalties = floors.copy()
        super().__init__(lists, weights, self.penalties, fixed, terms, 0)
        self.row_starts, self.row_candidates = rows
        self.floors, self.rises, self.allowance = floors, rises, allowance
        self.left_out = np.empty(self.n_clients, np.int32)
        self.is_left_out = np.zeros(self.n_clients, np.uint8)
        self.moved_at = np.full(self.n_candidates, -9, np.int64)
        self.best_open = np.empty(self.n_candidates, np.int32)
        self.best_cost, self.state = INFINITY, seed

    @property
    def best(self):
        """The cheapest feasible centres found, or None."""
        if self.best_cost < INFINITY:
            return np.sort(np.asarray(self.best_open[:self.n_best], np.intp))

    def set_budget(self, double budget):
        """Forget the best centres, and close the least useful; return whether the rest fit."""
        cdef Py_ssize_t at
        cdef int32_t center, leaving
        cdef double size, rate, least
        self.budget, self.best_cost = budget, INFINITY
        while True:
            size, least, leaving = 0, INFINITY, -1
            for at in range(self.n_open):
                center = self.open[at]
                size += self.sizes[center]
                rate = (self.loss[center] + self.barrier[center]) / self.sizes[center]
                if rate < least:
                    least, leaving = rate, center
            if size <= budget or leaving < 0:
                return size <= budget
            self.close_center(leaving)

    def walk(self, double max_work, Py_ssize_t period, double kept, expired):
        """Move from the open centres until about `max_work` pairs have been read.

        After each `period` of moves, the penalties keep the share `kept` of their rise.
        With a period of 0 they keep all, and the first feasible set ends the walk.
        """
        cdef Py_ssize_t client
        cdef double before
        with nogil:
            for client in range(self.n_clients):
                self.list_if_left_out(client)
            while True:
                before = self.work
                if self.raise_penalties() <= self.allowance:
                    self.record()
                    if not period:
                        break
                if self.n_left_out or not self.close_unprofitable():
                    self.move()
                if period and self.n_moves % period == 0:
                    self.decay_penalties(kept)
                max_work -= self.work - before
                if max_work <= 0 or should_stop(&self.work, expired):
                    break

    cdef inline void list_if_left_out(self, Py_ssize_t client) noexcept nogil:
        if self.clients[client].head < 0 and not self.is_left_out[client]:
            self.left_out[self.n_left_out], self.is_left_out[client] = client, True
            self.n_left_out += 1

    cdef double raise_penalties(self) noexcept nogil:
        """Raise the penalties of the clients that are left out, and return their weight."""
        cdef Py_ssize_t at, client, count = 0
        cdef double weight = 0
        for at in range(self.n_left_out):
            client = self.left_out[at]
            self.is_left_out[client] = self.clients[client].head < 0
            if self.is_left_out[client]:
                self.left_out[count], count = client, count + 1
                self.penalties[client] += self.rises[client]
                self.cost += self.reassign(client)
                weight += self.clients[client].weight
        self.work += 4 * self.n_left_out + 20
        self.n_left_out = count
        return weight

    cdef void record(self) noexcept nogil:
        cdef Py_ssize_t at
        cdef double spent = 0
        for at in range(self.n_open):
            spent += self.opening_costs[self.open[at]]
        if self.cost + spent < self.best_cost:
            self.refresh()  # large penalties leave rounding error in the running cost
        if self.cost + spent < self.best_cost:
            self.best_cost, self.n_best = self.cost + spent, self.n_open
            self.best_open[:self.n_open] = self.open[:self.n_open]

    cdef bint close_unprofitable(self) noexcept nogil:
        """Close the centre whose opening cost most exceeds its loss, if there is one."""
        cdef Py_ssize_t at
        cdef int32_t center, leaving = -1
        cdef double saving, most = 0
        for at in range(self.n_open if self.n_open > 1 else 0):
            center = self.open[at]
            saving = self.opening_costs[center] - self.loss[center] - self.barrier[center]
            if saving > most and self.opening_costs[center] > 0:
                most, leaving = saving, center
        if leaving >= 0:
            self.n_moves += 1
            self.leave(leaving)
        return leaving >= 0

    cdef void leave(self, int32_t center) noexcept nogil:
        cdef Py_ssize_t at
        self.close_center(center)
        self.moved_at[center] = self.n_moves
        for at in range(self.starts[center], self.starts[center + 1]):
            self.list_if_left_out(self.members[at])

    cdef void decay_penalties(self, double kept) noexcept nogil:
        cdef Py_ssize_t client
        for client in range(self.n_clients):
            self.penalties[client] -= (1 - kept) * (
                self.penalties[client] - self.floors[client]
            )
            self.reassign(client)
        self.work += 4 * self.n_clients
        self.refresh()

    cdef int move(self) except -1 nogil:
        """Make the best move that serves a client drawn from those left out, or from all."""
        cdef Py_ssize_t at, place, n_ties = 0, client = below(&self.state, self.n_clients)
        cdef int32_t candidate, other, entering = -1, leaving = -1
        cdef double least = INFINITY
        if self.n_left_out:
            client = self.left_out[below(&self.state, self.n_left_out)]
        self.n_moves += 1
        # A candidate that has just moved is tabu for a move or two, or the walk would cycle.
        cdef int64_t recent = self.n_moves - 1 - below(&self.state, 2)
        for at in range(self.row_starts[client], self.row_starts[client + 1]):
            candidate = self.row_candidates[at]
            if self.place[candidate] >= 0 or self.moved_at[candidate] >= recent:
                continue
            self.evaluate_options(candidate)
            for place in range(self.n_open, -1, -1):
                if self.options[place] > least or self.options[place] == INFINITY:
                    continue
                other = self.open[place] if place < self.n_open else -1
                if other >= 0 and self.moved_at[other] >= recent:
                    continue
                if self.has_oracle:
                    with gil:
                        self.work += 1e4
                        if not self.permits(self.centers, candidate, other):
                            continue
                n_ties = n_ties + 1 if self.options[place] == least else 1
                if not below(&self.state, n_ties):
                    least, entering, leaving = self.options[place], candidate, other
        if entering >= 0:
            self.open_center(entering)
            self.moved_at[entering] = self.n_moves
        if leaving >= 0:
            self.leave(leaving)
        return 0


def essential_rows(pattern):
    """Mark the rows of a CSR pattern that are not supersets of another row.

    The rows must be distinct, not empty, and sorted by increasing length.
    """
    cdef const int32_t[::1] starts = pattern.indptr, columns = pattern.indices
    cdef Py_ssize_t n_rows = pattern.shape[0], row, at, other, place, n_filed = 0
    cdef unsigned char[::1] is_essential = np.ones(n_rows, np.uint8)
    # Only a shorter row can be a subset. So each essential row joins a linked list for its
    # first column when the scan reaches longer rows.
    cdef int32_t[::1] first = np.full(pattern.shape[1], -1, np.int32)
    cdef int32_t[::1] following = np.empty(n_rows, np.int32)
    cdef int32_t[::1] seen_in = np.full(pattern.shape[1], -1, np.int32)
    cdef double work = 0
    cdef object never = bool
    with nogil:
        for row in range(n_rows):
            while starts[n_filed + 1] - starts[n_filed] < starts[row + 1] - starts[row]:
                if is_essential[n_filed]:
                    following[n_filed] = first[columns[starts[n_filed]]]
                    first[columns[starts[n_filed]]] = n_filed
                n_filed += 1
            for at in range(starts[row], starts[row + 1]):
                seen_in[columns[at]] = row
            for at in range(starts[row], starts[row + 1]):
                other = first[columns[at]]
                while other >= 0 and is_essential[row]:
                    for place in range(starts[other + 1] - 1, starts[other], -1):
                        if seen_in[columns[place]] != row:
                            break
                    else:
                        is_essential[row] = False
                    other, work = following[other], work + 4
            should_stop(&work, never)
    return np.asarray(is_essential).view(bool)


def essential_columns(pattern, by_column):
    """Mark the columns of a CSR pattern that are not subsets of another; of equal ones, one.

    `by_column` is the same in CSC form. The rows must be sorted by increasing length.
    """
    cdef const int32_t[::1] row_starts = pattern.indptr, columns = pattern.indices
    cdef const int32_t[::1] starts = by_column.indptr, rows = by_column.indices
    cdef unsigned char[::1] is_essential = np.zeros(pattern.shape[1], np.uint8)
    cdef int32_t[::1] seen_in = np.full(pattern.shape[0], -1, np.int32)
    cdef Py_ssize_t column, other, at, place, size, n_spare
    cdef double work = 0
    cdef object never = bool
    with nogil:
        for column in range(is_essential.shape[0]):
            size = starts[column + 1] - starts[column]
            if not size:
                continue
            for at in range(starts[column], starts[column + 1]):
                seen_in[rows[at]] = column
            # A superset is on all its rows, of which the first is the shortest.
            for at in range(
                row_starts[rows[starts[column]]], row_starts[rows[starts[column]] + 1]
            ):
                other = columns[at]
                n_spare = starts[other + 1] - starts[other] - size
                if n_spare < 0 or (n_spare == 0 and other >= column):
                    continue
                place = starts[other]
                while place < starts[other + 1] and n_spare >= 0:
                    n_spare, place = n_spare - (seen_in[rows[place]] != column), place + 1
                work += place - starts[other]
                if n_spare >= 0:
                    break
            else:
                is_essential[column] = True
            should_stop(&work, never)
    return np.asarray(is_essential).view(bool)


def disjoint_rows(pattern):
    """Mark each row of a CSR matrix that shares no column with an earlier marked one."""
    cdef const int32_t[::1] starts = pattern.indptr, columns = pattern.indices
    cdef unsigned char[::1] is_marked = np.zeros(pattern.shape[0], np.uint8)
    cdef unsigned char[::1] is_taken = np.zeros(pattern.shape[1], np.uint8)
    cdef Py_ssize_t row, at
    with nogil:
        for row in range(is_marked.shape[0]):
            for at in range(starts[row], starts[row + 1]):
                if is_taken[columns[at]]:
                    break
            else:
                is_marked[row] = True
                for at in range(starts[row], starts[row + 1]):
                    is_taken[columns[at]] = True
    return np.asarray(is_marked).view(bool)
