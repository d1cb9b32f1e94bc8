"""Shortest paths in a graph, by Dijkstra's algorithm, as they are needed."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ..._kernels.distances.costs import granularity_of
from ..._kernels.distances.listing import Lister
from ..._kernels.distances.paths import Network, PathLister, fill_lengths, nearest_origins
from .. import memory
from ..source import Source
from .listed import ListedSource
from .matrix import MatrixSource

_STEPS_AT_ONCE = 2**24  # nodes settled between two chances for Ctrl-C
_SLACK = 1 + 1e-9  # sums along a path round differently in the other direction
# Costs are stored if one side has at most this share of the nodes, and its searches
# settle at most so many.
_SMALL_SIDE, _MAX_STORING_STEPS = 1 / 6, 2e8
# In a contracted graph, a node links so many seeds. More make the paths straighter, and take
# longer to find. To repay that, the graph must have so many times as many nodes as seeds.
_N_LINKED, _LEAST_CONTRACTION = 6, 4
_LONG_RANK = 16  # for more nearest centres than this, searches may start from the clients


class _Roads:
    """A graph in both directions, its nodes renumbered so that neighbours stay close."""

    def __init__(self, graph: Any) -> None:
        self.n_nodes = graph.shape[0]
        edges = graph.tocoo()
        is_kept = edges.row != edges.col
        tails, heads, self.lengths = edges.row[is_kept], edges.col[is_kept], edges.data[is_kept]
        links = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), graph.shape)
        links = links + links.T
        order = reverse_cuthill_mckee(links, symmetric_mode=True)
        self.places = np.empty(self.n_nodes, np.intp)
        self.places[order] = np.arange(self.n_nodes)
        ends = self.places[tails].astype(np.int32), self.places[heads].astype(np.int32)
        self.matrix = sparse.csr_array((self.lengths, ends), graph.shape)
        is_junction = (np.diff(links.indptr) > 2)[order].view(np.uint8)
        self.forward = Network(self.matrix, is_junction)
        self.backward = Network(self.matrix.T.tocsr(), is_junction)

    @cached_property
    def components(self) -> NDArray:
        """A label for each node, shared by those that all reach each other."""
        return connected_components(self.matrix, connection="strong")[1]

    def between(self, seeds: NDArray) -> Any:
        """Return a graph on the seeds, with the lengths of paths between those that are near.

        Each node links the nearest seed before it to the nearest few after it. Each edge
        between two Voronoi cells links their seeds too, however long it is.
        """
        size, offsets, edges = len(seeds), np.zeros(len(seeds)), self.matrix.tocoo()
        tails, before = nearest_origins(self.forward, seeds, offsets, 1, np.inf)
        heads, after = nearest_origins(self.backward, seeds, offsets, _N_LINKED, np.inf)
        tails, crosses = (
            size * tails.astype(np.int64),
            tails[edges.row, 0] != heads[edges.col, 0],
        )
        u, v = edges.row[crosses], edges.col[crosses]
        keys = np.append(tails + heads, tails[u, 0] + heads[v, 0])
        lengths = np.append(before + after, before[u, 0] + edges.data[crosses] + after[v, 0])
        keys, lengths = keys[lengths < np.inf], lengths[lengths < np.inf]
        order = np.argsort(keys)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        ends = tuple(each.astype(np.int32) for each in np.divmod(keys[order[starts]], size))
        return sparse.csr_array(
            (np.minimum.reduceat(lengths[order], starts), ends), (size, size)
        )

    def reaches(self, targets: NDArray, network: Network) -> NDArray:
        """Mark the nodes at which searches from `targets` arrive."""
        places = nearest_origins(network, targets, np.zeros(len(targets)), 1, np.inf)[0]
        return places[:, 0] >= 0


class GraphSource(ListedSource):
    """Rows and columns are nodes, and a client travels along the edges to its centre.

    Passes search from each candidate, and only as far as some client's radius asks.
    """

    _is_squared = False

    def __init__(self, graph: Any) -> None:
        super().__init__(np.arange(graph.shape[0]), np.arange(graph.shape[0]))
        self._roads = _Roads(graph)

    @property
    def _clients(self) -> NDArray:
        return self._roads.places[self.rows]

    @property
    def _candidates(self) -> NDArray:
        return self._roads.places[self.columns]

    def prepared(self) -> Source:
        side, n_nodes = min(self.n_clients, self.n_candidates), self._roads.n_nodes
        is_cheap = side <= _SMALL_SIDE * n_nodes and side * n_nodes <= _MAX_STORING_STEPS
        if is_cheap and 8 * self.n_clients * self.n_candidates <= memory.cache_bytes() // 2:
            return MatrixSource(self.block())
        return self

    def squared(self) -> Self:
        other = super().squared()
        other._is_squared = True
        return other

    def pass_work(self, k: int) -> float:
        return self.n_candidates * self._roads.n_nodes * min(1, 4 / k)

    def local_order(self, rows: NDArray) -> NDArray:
        return np.argsort(self._roads.places[self.rows[rows]])

    def between_candidates(self) -> Source:
        other = self.subset()
        other.rows, other._penalties = self.columns, None
        return other

    def contracted(
        self, clients: NDArray, candidates: NDArray
    ) -> tuple[Source, NDArray] | None:
        """Return paths through a graph on just these nodes, unless it would lose some."""
        roads, own, sites = self._roads, self._clients[clients], self._candidates[candidates]
        seeds = np.union1d(own, sites)
        if self._penalties is not None or _LEAST_CONTRACTION * len(seeds) > roads.n_nodes:
            return None
        small = GraphSource(roads.between(seeds))
        small = small.subset(np.searchsorted(seeds, own), np.searchsorted(seeds, sites))
        owners = nearest_origins(roads.backward, own, np.zeros(len(own)), 1, np.inf)[0]
        owners = owners[self._clients, 0]
        if not small.is_complete() or owners.min() < 0:
            return None
        return small.squared() if self._is_squared else small, owners

    def highest_costs(self) -> NDArray:
        longest = self._roads.matrix.max(axis=1).sum()  # a path leaves each node once
        return np.full(self._roads.n_nodes, _SLACK * longest)

    def is_complete(self) -> bool:
        """Return whether every client is certain to reach every candidate."""
        roads, clients, candidates = self._roads, self._clients, self._candidates
        if np.ptp(roads.components[candidates]) == 0:
            return bool(roads.reaches(candidates[:1], roads.backward)[clients].all())
        if np.ptp(roads.components[clients]) == 0:
            return bool(roads.reaches(clients[:1], roads.forward)[candidates].all())
        return False

    def _allowed_granularity(self) -> float:
        return granularity_of(self._as_costs(self._roads.lengths.copy())[None])

    def _as_lengths(self, radii: NDArray) -> NDArray:
        return _SLACK * (np.sqrt(radii) if self._is_squared else radii)

    def _as_costs(self, lengths: NDArray) -> NDArray:
        return np.square(lengths, out=lengths) if self._is_squared else lengths

    def _lister(self, radii: NDArray) -> tuple[Lister, NDArray]:
        roads, clients = self._roads, self._clients
        # A search passes a node only while some client's radius reaches beyond that node.
        left = -nearest_origins(roads.forward, clients, -self._as_lengths(radii), 1, 0)[1]
        work = self.pass_work(1)
        lister = PathLister(roads.backward, clients, radii, left, self._is_squared, work)
        return lister, self._candidates

    def _allowed_block(self, radii: NDArray) -> NDArray:
        clients, candidates = self._clients, self._candidates
        out = np.empty((len(clients), len(candidates)))
        if len(clients) < len(candidates) or radii.max(initial=0) < np.inf:
            self._search(self._roads.forward, clients, self._as_lengths(radii), candidates, out)
        else:
            limits = np.full(len(candidates), np.inf)
            self._search(self._roads.backward, candidates, limits, clients, out.T)
        return self._as_costs(out)

    @staticmethod
    def _search(
        network: Network, origins: NDArray, limits: NDArray, targets: NDArray, out: NDArray
    ) -> None:
        step = max(8, _STEPS_AT_ONCE // network.n_nodes)
        for start in range(0, len(origins), step):
            part = slice(start, start + step)
            fill_lengths(network, origins[part], limits[part], targets, out[part])

    def _allowed_nearest(self, rank: int) -> tuple[NDArray, NDArray]:
        n, m = self.n_clients, self.n_candidates
        # Keeping many origins at each node is slower than a search for each.
        n_searches = min(n, m) if rank > _LONG_RANK else m
        if n_searches <= 3 * rank + rank**2 / 8 and n * m <= self._tile_pairs():
            return MatrixSource(self._allowed_block(np.full(n, np.inf))).nearest(None, rank)
        network = self._roads.backward
        places, lengths = nearest_origins(network, self._candidates, np.zeros(m), rank, np.inf)
        return places[self._clients].astype(np.intp), self._as_costs(lengths[self._clients])

    def allowed_rows(
        self, penalties: NDArray, weights: NDArray, are_all_needed: bool
    ) -> Iterator[tuple[Any, NDArray]]:
        """Let one client stand for each strong component."""
        roads, clients = self._roads, self._clients
        labels = roads.components
        found, first, group = np.unique(labels[clients], return_index=True, return_inverse=True)
        weights = np.bincount(group, weights)
        if are_all_needed:  # a client that reaches another can use that one's centre
            edges = roads.matrix.tocoo()
            leads_on = labels[edges.row] != labels[edges.col]
            leads_on &= roads.reaches(clients, roads.backward)[edges.col]
            is_last = ~np.isin(found, labels[edges.row[leads_on]])
            first, weights = first[is_last], weights[is_last]
        part = self.subset(first)
        return Source.allowed_rows(part, penalties[first], weights, are_all_needed)
