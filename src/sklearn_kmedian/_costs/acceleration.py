"""Which cache or sketch a source gets."""

import numpy as np

from .._kernels.costs import Kind
from . import memory
from .cached import SLOW_PAIR_WORK, CachedSource
from .filtered import FilteredSource, is_quick
from .function import FunctionSource
from .listed import ListedSource
from .points import PointSource
from .sketch import CodeStore, Sketch
from .source import Deadline, Source
from .squared import SquaredSource


def accelerated(source: Source) -> Source:
    """Prepare a source for many passes, within the memory for caches."""
    source, n_bytes = source.plain(), memory.cache_bytes()
    if isinstance(source, ListedSource):
        source = source.prepared()
    pairs = source.n_clients * source.n_candidates
    if isinstance(source, CachedSource):
        # It learns only whole columns, so a sample of its clients needs a cache of its own.
        return (
            CachedSource(source) if source.is_sample and 8 * pairs <= n_bytes // 4 else source
        )
    if source.prunes:
        return source
    exact = source
    if source.pair_work > SLOW_PAIR_WORK:
        if isinstance(source, FunctionSource) and 8 * pairs <= n_bytes:
            return CachedSource(source)  # so that no pair is asked for twice
        if 11 * pairs <= n_bytes:
            exact, n_bytes = CachedSource(source), n_bytes - 8 * pairs
    return exact if is_quick(source) else FilteredSource(exact, CodeStore(source, n_bytes))


def sketch_of(source: Source, control: Deadline | None) -> Sketch:
    """Return a sketch even of costs that have none, for passes that cannot skip a pair."""
    if isinstance(sketch := source.sketch(control), Sketch):
        return sketch
    store = CodeStore(source, memory.cache_bytes())
    store.fill(control)
    return Sketch(store, np.arange(source.n_clients), np.arange(source.n_candidates))


def for_one_pass(source: Source) -> Source:
    """Prepare a source for finding nearest candidates once; nothing is kept."""
    if source.code_work >= source.pair_work or is_quick(source, n_passes=1):
        return source
    return FilteredSource(source, CodeStore(source, 0))


def roughly(source: Source) -> Source:
    """Return the quickest costs for a few passes, which may err a little either way."""
    source = source.plain()
    if isinstance(source, PointSource):
        source = source.converted()
    return Sketch.passing(source) if source.code_work < source.pair_work else source


def with_points_copied(source: Source) -> Source:
    """Spare a search the conversion of every tile, if a float32 copy fits beside a sketch."""
    plain = source.plain()
    if not isinstance(plain, PointSource):
        return source
    n_points = plain.n_clients + plain.n_candidates * (not plain.is_symmetric)
    if 4 * n_points * plain.clients.shape[1] > memory.cache_bytes() // 2:
        return source
    return source if (copied := plain.converted()) is plain else accelerated(copied)


def squared(source: Source) -> Source:
    plain = source.plain()
    if isinstance(plain, ListedSource):
        return accelerated(plain.squared())
    if isinstance(plain, PointSource) and plain.kind == Kind.EUCLIDEAN:
        twin = plain.subset()
        twin.kind = Kind.SQEUCLIDEAN
        return accelerated(twin)
    if isinstance(source, CachedSource):
        return SquaredSource(source)
    return accelerated(SquaredSource(plain))
