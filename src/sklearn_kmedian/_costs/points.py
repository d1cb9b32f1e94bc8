"""Distances between dense points, which the kernels compute as they need them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import gen_batches

from .._kernels.costs import MAX_BOXED_FEATURES, Costs, Kind, grain_of
from .._kernels.encoding import Products
from .._kernels.rows import fill_block, paired_distances
from .._kernels.scale import Scale
from . import memory
from .products import multiply, multiply_triangle, origin_among, product_work
from .source import TILE_WORK, Source, evenly_spaced, matrix_view

_BLOCK = 32  # candidates whose distances a kernel computes at once, wanted or not
_PRODUCT_WIDTH = 512  # candidates


class PointSource(Source):
    """Dense points, whose distances the kernels compute as they need them.

    Points too many to copy come with `convert`, which puts a tile of them into the
    kernels' form; `is_bounded` says that it gives them all one length. `terms` belongs to
    Gower's distance.
    """

    def __init__(
        self,
        kind: Kind,
        clients: Any,
        candidates: Any,
        *,
        convert: Callable[[Any], NDArray] | None = None,
        is_bounded: bool = False,
        terms: NDArray | None = None,
    ) -> None:
        super().__init__(np.arange(clients.shape[0]), np.arange(candidates.shape[0]))
        self.kind, self.clients, self.candidates = kind, clients, candidates
        self._convert, self._terms, width = convert, terms, clients.shape[1]
        self._is_bounded = is_bounded
        self.is_one_set = clients is candidates
        self.prunes = width <= MAX_BOXED_FEATURES and convert is None and terms is None
        self.pair_work = {Kind.ARC: 8, Kind.GOWER: 2 + width / 3}.get(kind, 1 + width / 8)
        self.pair_work += convert is not None
        self.max_side = max(64, memory.tile_entries() // width)

    @property
    def _multiplies(self) -> bool:
        return self.kind in (Kind.EUCLIDEAN, Kind.SQEUCLIDEAN)

    @property
    def has_means(self) -> bool:
        is_at_hand = self._convert is None or self._is_bounded
        return is_at_hand and self._terms is None and self.kind != Kind.ARC

    @property
    def code_work(self) -> float:
        if self._multiplies:
            return product_work(self.clients.shape[1])
        return super().code_work

    @property
    def paired_work(self) -> float:
        return super().paired_work * (1 if self._convert is None else 8)

    def converted(self) -> "PointSource":
        """Return a source that need not convert each tile, if a float32 copy is as good."""
        convert = self._convert
        if convert is None or not self._is_bounded:
            return self

        def copied(side: Any, places: NDArray) -> NDArray:
            out = np.empty((len(places), convert(side[:1]).shape[1]), np.float32)
            for part in gen_batches(len(places), self.max_side // 16):
                out[part] = convert(side[places[part]])
            return out

        clients = copied(self.clients, self.rows)
        sites = clients if self.is_symmetric else copied(self.candidates, self.columns)
        return PointSource(self.kind, clients, sites)

    def _points(self, side: Any, places: NDArray) -> tuple[NDArray, NDArray]:
        """Return an array in the kernels' form, and where these places are in it."""
        if self._convert is None:
            return side, places
        distinct, places = np.unique(places, return_inverse=True)
        return self._convert(side[distinct]), places

    def view(self, rows: NDArray, columns: NDArray) -> Costs:
        clients, rows = self._points(self.clients, rows)
        candidates, columns = self._points(self.candidates, columns)
        return Costs(self.kind, clients, rows, columns, candidates, self._terms)

    def _reader(self, side: Any, places: NDArray) -> Costs:
        """Return a view that serves only to read some points."""
        points, places = self._points(side, places)
        return Costs(self.kind, points, places, places[:1], points, self._terms)

    def matrix_view(self, rows: NDArray, columns: NDArray) -> Costs:
        block = np.empty((len(rows), len(columns)))
        fill_block(self.view(rows, columns), block)
        return matrix_view(block)

    def pair_costs(self, rows: NDArray, columns: NDArray) -> NDArray:
        step = len(rows) if self._convert is None else self.max_side
        return np.concatenate(
            [
                paired_distances(
                    self._reader(self.candidates, columns[start : start + step]),
                    *self._points(self.clients, rows[start : start + step]),
                )
                for start in range(0, len(rows), step)
            ]
        )

    def encode(self, scale: Scale, out: NDArray, slots: NDArray) -> None:
        if not self._multiplies:
            super().encode(scale, out, slots)
            return
        # Few clients take more candidates at once, to make up for the cost of a call.
        width = min(self.max_side, max(_PRODUCT_WIDTH, 2**19 // self.n_clients))
        height = self.max_side if self._convert else 2**16
        for top in range(0, self.n_clients, height):
            clients = self._reader(self.clients, self.rows[top : top + height])
            for left in range(0, self.n_candidates, width):
                span = slice(left, left + width)
                products = self._products(self.columns[span], scale)
                multiply(products, clients, out[:, top:], slots[span])

    def encode_triangle(self, scale: Scale, out: NDArray) -> Iterator[int]:
        n_bytes = 4 * self.n_clients * self.clients.shape[1]  # of a copy in float32
        if not self._multiplies or self._convert or n_bytes > memory.cache_bytes() // 4:
            return super().encode_triangle(scale, out)
        points = self._reader(self.clients, self.rows)
        return multiply_triangle(self._products(self.columns, scale), points, out)

    def _products(self, columns: NDArray, scale: Scale) -> Products:
        some, places = self._points(self.candidates, columns[evenly_spaced(len(columns), 15)])
        points, is_squared = (
            self._reader(self.candidates, columns),
            self.kind == Kind.SQEUCLIDEAN,
        )
        return Products(points, origin_among(some[places]), scale, is_squared)

    @property
    def column_work(self) -> float:
        return self.pair_work * max(1, _BLOCK / self.n_candidates)

    def tile_pairs(self) -> int:
        return int(TILE_WORK / (1 + self.pair_work))

    def grain(self) -> float:
        powers = {Kind.MANHATTAN: 1, Kind.CHEBYSHEV: 1, Kind.SQEUCLIDEAN: 2}
        if self.kind not in powers or self._convert is not None:
            return 0.0
        return min(map(grain_of, (self.clients, self.candidates))) ** powers[self.kind]
