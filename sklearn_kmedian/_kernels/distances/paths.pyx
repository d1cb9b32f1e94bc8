"""Dijkstra searches on a graph: from one node within limits, or from many at once."""

import numpy as np

from ..common.runtime import threads_for

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.stdlib cimport free, realloc

from ..common.entries cimport Entry, pop, push
from ..common.interrupts cimport should_stop
from .listing cimport List, Lister

ctypedef struct Edges:
    const int32_t* starts
    const int32_t* heads
    const double* lengths
    const unsigned char* is_junction


cdef class Network:
    """The edges of a CSR matrix, from rows to columns.

    A node that is no junction has at most two neighbours, counting both directions.
    """

    cdef Edges edges
    cdef readonly Py_ssize_t n_nodes, n_edges
    cdef object owners

    def __init__(self, matrix, const unsigned char[::1] is_junction):
        cdef const int32_t[::1] starts = matrix.indptr, heads = matrix.indices
        cdef const double[::1] lengths = matrix.data
        self.edges = Edges(&starts[0], &heads[0], &lengths[0], &is_junction[0])
        self.owners = starts, heads, lengths, is_junction
        self.n_nodes, self.n_edges = len(is_junction), len(heads)


cdef class Dijkstra:
    """Storage for a search on each thread. A path to node v must stay below `limits[v]`."""

    cdef Network network
    cdef double[:, :, ::1] marks  # for each node, its length so far and its limit
    cdef int32_t[:, ::1] reached, waiting
    cdef double[:, :, ::1] heaps

    def __init__(self, Network network, limits, int n_threads):
        self.network = network
        marks = np.empty((n_threads, network.n_nodes, 2))
        marks[:] = np.reshape(limits, (-1, 1))
        self.marks = marks
        self.reached = np.empty((n_threads, network.n_nodes + 16), np.int32)
        # Each chain is followed at most once from each end. Untouched pages take no memory.
        self.waiting = np.empty((n_threads, 2 * network.n_edges + 16), np.int32)
        self.heaps = np.empty((n_threads, 2 * network.n_edges + 16, 2))

    cdef Py_ssize_t explore(self, int32_t origin, double limit, int thread) noexcept nogil:
        """Mark the lengths below `limit`; return how many nodes are now in `reached`.

        Only junctions go through the heap. The chains of nodes between them are followed
        at once, and corrected if the other end turns out to be nearer.
        """
        cdef Edges edges = self.network.edges
        cdef double* marks = &self.marks[thread, 0, 0]
        cdef int32_t* reached = &self.reached[thread, 0]
        cdef int32_t* waiting = &self.waiting[thread, 0]
        cdef Entry* heap = <Entry*>&self.heaps[thread, 0, 0]
        cdef Py_ssize_t at, node, head, n_reached = 1, n_waiting = 1, size = 0
        cdef double length, longer
        cdef Entry top
        if marks[2 * <Py_ssize_t>origin] <= 0:
            return 0
        marks[2 * <Py_ssize_t>origin], reached[0], waiting[0] = 0, origin, origin
        while n_waiting or size:
            if n_waiting:
                n_waiting -= 1
                node = waiting[n_waiting]
            else:
                size -= 1
                top = pop(heap, size)
                node = top.node
                if top.length > marks[2 * node]:
                    continue
            length = marks[2 * node]
            for at in range(edges.starts[node], edges.starts[node + 1]):
                head, longer = edges.heads[at], length + edges.lengths[at]
                if longer < min(marks[2 * head], limit):
                    reached[n_reached] = head
                    n_reached += marks[2 * head] == marks[2 * head + 1]
                    marks[2 * head] = longer
                    if edges.is_junction[head]:
                        push(heap, size, Entry(longer, head, 0))
                        size += 1
                    else:
                        waiting[n_waiting] = head
                        n_waiting += 1
        return n_reached

    cdef void clear(self, Py_ssize_t n_reached, int thread) noexcept nogil:
        cdef Py_ssize_t at, node
        for at in range(n_reached):
            node = self.reached[thread, at]
            self.marks[thread, node, 0] = self.marks[thread, node, 1]


def fill_lengths(
    Network network,
    const Py_ssize_t[::1] origins,
    const double[::1] limits,
    const Py_ssize_t[::1] targets,
    double[:, :] out,
):
    """Set `out[o, t]` to the shortest path's length, or inf unless below `limits[o]`."""
    cdef Py_ssize_t origin, at, n_reached, size = len(origins)
    cdef int thread, n_threads = min(threads_for(20.0 * size * network.n_nodes), max(size, 1))
    cdef Dijkstra dijkstra = Dijkstra(network, np.inf, n_threads)
    for origin in prange(size, nogil=True, schedule="guided", num_threads=n_threads):
        thread = threadid()
        n_reached = dijkstra.explore(origins[origin], limits[origin], thread)
        for at in range(targets.shape[0]):
            out[origin, at] = dijkstra.marks[thread, targets[at], 0]
        dijkstra.clear(n_reached, thread)


cdef class PathLister(Lister):
    """Searches from a candidate against the edges, as far as any client's radius needs.

    `residuals[v]` is the most that a client has left of its radius on reaching v. With
    `is_squared`, costs and radii are squares of lengths.
    """

    cdef Dijkstra dijkstra
    cdef int32_t[::1] first_client, next_client  # the clients at a node, as a linked list
    cdef int32_t[:, ::1] clients
    cdef double[:, ::1] costs
    cdef bint is_squared

    def __init__(
        self, Network backward, const Py_ssize_t[::1] nodes, radii, residuals, is_squared, work
    ):
        cdef Py_ssize_t client
        super().__init__(radii, work)
        self.dijkstra = Dijkstra(backward, residuals, self.n_threads)
        self.is_squared = is_squared
        self.first_client = np.full(backward.n_nodes, -1, np.int32)
        self.next_client = np.empty(len(nodes), np.int32)
        for client in range(len(nodes)):
            self.next_client[client] = self.first_client[nodes[client]]
            self.first_client[nodes[client]] = client
        self.clients = np.empty((self.n_threads, len(nodes) + 16), np.int32)
        self.costs = np.empty((self.n_threads, len(nodes) + 16))

    cdef List fetch(self, Py_ssize_t column, int thread) noexcept nogil:
        cdef Py_ssize_t n_reached = self.dijkstra.explore(column, INFINITY, thread)
        cdef double* marks = &self.dijkstra.marks[thread, 0, 0]
        cdef const int32_t* reached = &self.dijkstra.reached[thread, 0]
        cdef int32_t* clients = &self.clients[thread, 0]
        cdef double* costs = &self.costs[thread, 0]
        cdef Py_ssize_t at, node, client, size = 0
        cdef double length
        for at in range(n_reached):
            node = reached[at]
            length, marks[2 * node] = marks[2 * node], marks[2 * node + 1]
            client = self.first_client[node]
            while client >= 0:
                clients[size] = client
                costs[size] = length * length if self.is_squared else length
                size, client = size + 1, self.next_client[client]
        self.steps[thread, 0] += 8 * (n_reached + 1)
        return List(clients, costs, size)


cdef class MultiDijkstra:
    """Searches from many origins at once; each node keeps its `rank` nearest."""

    cdef Entry* heap
    cdef Py_ssize_t size, capacity, rank
    cdef int32_t[:, ::1] origins
    cdef double[:, ::1] lengths

    def __dealloc__(self):
        free(self.heap)

    cdef inline bint insert(self, Entry new) noexcept nogil:
        """Return whether the path is among its node's shortest, and if so keep it there."""
        cdef int32_t* origins = &self.origins[new.node, 0]
        cdef double* lengths = &self.lengths[new.node, 0]
        cdef Py_ssize_t at = self.rank - 1
        if not precedes(new, lengths[at], origins[at]):
            return 0
        at = 0
        while at < self.rank - 1 and origins[at] != new.origin:
            at += 1
        if not precedes(new, lengths[at], origins[at]):
            return 0
        while at and precedes(new, lengths[at - 1], origins[at - 1]):
            lengths[at], origins[at], at = lengths[at - 1], origins[at - 1], at - 1
        lengths[at], origins[at] = new.length, new.origin
        return 1

    cdef inline int offer(self, Entry new) except -1 nogil:
        cdef void* grown
        if not self.insert(new):
            return 0
        if self.size == self.capacity:
            grown = realloc(self.heap, (2 * self.size + 1024) * sizeof(Entry))
            if not grown:
                with gil:
                    raise MemoryError
            self.heap, self.capacity = <Entry*>grown, 2 * self.size + 1024
        push(self.heap, self.size, new)
        self.size += 1
        return 0

    cdef inline int extend(self, Entry path, const Edges* edges) except -1 nogil:
        """Offer the path to its node's neighbours, unless a better one has replaced it."""
        cdef Py_ssize_t at
        if self.holds(path):
            for at in range(edges.starts[path.node], edges.starts[path.node + 1]):
                self.offer(Entry(path.length + edges.lengths[at], edges.heads[at], path.origin))
        return 0

    cdef inline bint holds(self, Entry entry) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.rank):
            if self.origins[entry.node, at] == entry.origin:
                return self.lengths[entry.node, at] == entry.length
        return False


cdef inline bint precedes(Entry new, double length, int32_t origin) noexcept nogil:
    return new.length < length or (new.length == length and new.origin < origin)


def nearest_origins(
    Network network,
    const Py_ssize_t[::1] origins,
    const double[::1] offsets,
    Py_ssize_t rank,
    double limit,
):
    """Return each node's `rank` nearest places in `origins`, and the lengths.

    A path's length starts at its origin's entry of `offsets`. Ties go to the lowest place.
    A missing entry has the place -1 and the length `limit`.
    """
    cdef MultiDijkstra search = MultiDijkstra()
    cdef Edges edges = network.edges
    cdef Py_ssize_t at
    cdef double work = 0
    cdef object never = bool  # bool() is False, so only Ctrl-C stops the search
    search.rank = rank
    search.origins = np.full((network.n_nodes, rank), -1, np.int32)
    search.lengths = np.full((network.n_nodes, rank), limit)
    with nogil:
        for at in range(origins.shape[0]):
            search.insert(Entry(offsets[at], origins[at], at))
        # Where every node is an origin, few of them improve on a neighbour. So the origins are
        # extended at once, and only what improves goes through the heap.
        for at in range(origins.shape[0]):
            search.extend(Entry(offsets[at], origins[at], at), &edges)
        while search.size and not should_stop(&work, never):
            search.size, work = search.size - 1, work + 20
            search.extend(pop(search.heap, search.size), &edges)
    return np.asarray(search.origins), np.asarray(search.lengths)
