"""Euclidean distances between wide rows, as matrix products on our own threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .._kernels.costs import Costs
from .._kernels.encoding import Products
from .._kernels.runtime import threads_for
from .._kernels.scale import Scale
from . import memory
from .source import evenly_spaced


def product_work(n_features: int) -> float:
    """Return what one code takes, in the units of `Source.pair_work`."""
    return 1.2 + n_features / 28


class _SerialBlas:
    """Holds BLAS to one thread while any fit multiplies.

    The limit belongs to the process, so only the last of several fits may lift it.
    """

    def __init__(self) -> None:
        self._lock, self._n_users = threading.Lock(), 0
        self._libraries: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas")
            if not self._n_users:
                self._limit = self._libraries.limit(limits=1)
            self._n_users += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_users -= 1
                if not self._n_users:
                    self._limit.restore_original_limits()


_blas = _SerialBlas()


def products_with(points: NDArray, scale: Scale, squared: bool) -> Products:
    # Small norms keep the error small, and no outlier can drag a median away.
    some = points[evenly_spaced(len(points), 15)].astype(np.float64)
    return Products(points, np.sort(some, axis=0)[len(some) // 2], scale, squared)


def multiply(products: Products, clients: Costs, out: NDArray, slots: NDArray) -> None:
    n_threads = threads_for(clients.work * len(slots) / 4)
    with _blas.held():
        products.encode(clients, out, slots, memory.tile_entries() // 4, n_threads)
