"""A k-median fit as passes over the blocks of a Dask array.

The blocks' coresets are merged and reduced in a tree, and `KMedian` is fitted on the result.
Under a cut-off, the rows that it leaves out join in until there are none. Medoid steps on all
rows then refine its centres.

Every task has its own seed and the reductions have a fixed shape, so the result does
not depend on the scheduler, or on which tasks had to run again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from .._algorithms.large.client_samples import sample_evenly
from .._algorithms.large.large_search import swap_among_all
from .._algorithms.large.plan import BLOCK_ROWS, block_coreset_size, plan
from .._algorithms.large.rounds import until_stalled
from .._costs.acceleration import accelerated, for_one_pass
from .._costs.source import Source
from .._estimators.kmedian import KMedian
from .._inputs.parameters import check_indices
from .._inputs.reading.row_order import fingerprint, require_unchanged
from .._problem.control import Control
from .._problem.problem import Problem
from .._problem.rules import Cardinality
from . import block_steps
from .block_steps import Rows, joined, propose, propose_hubs, source_between

_FAN_IN = 8  # results merged by one task; more make a shallower tree but need more memory
_MAX_PASSES = 3  # medoid steps; each may lower the cost, but reads every block again


@dataclass(frozen=True)
class _FirstRead:
    """A block's length, and its fingerprints."""

    length: int
    of_points: int
    of_weights: int


@dataclass(frozen=True)
class _Centers:
    rows: Rows
    #: The cost if every row stays in the cluster that it had before the centres moved.
    cost: float = np.inf


def _on_block(
    step: Callable, model: KMedian, X: Any, weights: Any, number: int, known: Any, *rest: Any
) -> Any:
    if known is not None:
        require_unchanged(X, known.of_points, f"Block {number} of X")
        require_unchanged(weights, known.of_weights, f"Block {number} of sample_weight")
    return step(model, block_steps.read_block(model, X, weights, number), *rest)


def _describe(points: Any, weights: Any) -> _FirstRead:
    return _FirstRead(points.shape[0], fingerprint(points), fingerprint(weights))


def _merge_coresets(model: KMedian, size: int, seed: int, parts: list[Rows]) -> Rows:
    return block_steps.condense(model, joined(parts), size, [seed, len(parts)])


def _sum(parts: list[NDArray]) -> NDArray:
    return np.sum(parts, axis=0)


def _pick(model: KMedian, rows: Rows, wanted: NDArray, n_spare: int) -> Rows:
    is_spare = np.arange(len(rows.points)) < n_spare
    return rows.take(is_spare | np.isin(rows.origins[:, 1], wanted))


def _reduced(parts: list[Any], merge: Callable) -> Any:
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(merge)(parts[at : at + _FAN_IN]) for at in starts]
    return parts[0]


class BlockFit:
    """The passes of one fit. Centres are `Rows`; those from `candidates` have block -1."""

    def __init__(
        self, model: KMedian, X: Any, weights: Any, cutoff: float, seed: int, control: Control
    ) -> None:
        self._model, self._cutoff, self._seed, self._control = model, cutoff, seed, control
        # What the workers get: the metric, and nothing that refers to other rows.
        self._plain = clone(model).set_params(candidates=None, fixed_centers=None)
        self._points = list(X.to_delayed().ravel())
        n_blocks = len(self._points)
        self._weights = [None] * n_blocks if weights is None else list(weights.to_delayed())
        #: A `_FirstRead` for each block, from the first pass on.
        self.known: list[Any] = [None] * n_blocks

    def _map(self, step: Callable, arguments: Callable[[int], tuple]) -> list[Any]:
        """Return a lazy call of `step` for each block, with ``arguments(number)`` added."""
        on_block = dask.delayed(_on_block)
        blocks = zip(self._points, self._weights, self.known, strict=True)
        return [
            on_block(step, self._plain, points, weights, number, known, *arguments(number))
            for number, (points, weights, known) in enumerate(blocks)
        ]

    def run(self) -> tuple[NDArray, NDArray, float]:
        """Return the centres' indices, their coordinates, and the cost."""
        coreset = self._build_coreset()
        has_cutoff = self._cutoff < np.inf
        centers, is_fixed = (self._serve_all if has_cutoff else self._solve)(coreset)
        source = source_between(self._plain, coreset.points, centers.points)
        if self._model.candidates is None and not (source.traits.skips_far_pairs or has_cutoff):
            centers, is_fixed = self._swap_in_hubs(centers, is_fixed, coreset, source)
        passes = count()

        def step(now: _Centers) -> _Centers:
            return self._refine(now.rows, is_fixed, coreset, next(passes))

        best = until_stalled(step(_Centers(centers)), step, _MAX_PASSES - 1, self._control)
        # Rows may have found a nearer centre since the last step.
        return self._indices(best.rows), best.rows.points, self.cost_at(best.rows.points)

    def cost_at(self, centers: NDArray) -> float:
        return float(self._cluster_costs([point[None] for point in centers]).sum())

    def _indices(self, rows: Rows) -> NDArray:
        block, row = rows.origins.T
        return np.where(block < 0, 0, self._offsets[block]) + row

    def _distinct(self, rows: Rows) -> Rows:
        """Keep the first copy of each row, in the given order."""
        return rows.take(np.sort(np.unique(self._indices(rows), return_index=True)[1]))

    def _build_coreset(self) -> Rows:
        size = block_coreset_size(self._model.n_clusters)
        parts = self._map(block_steps.condense, lambda number: (size, [self._seed, number]))
        merged = _reduced(parts, partial(_merge_coresets, self._plain, 3 * size, self._seed))
        described = map(dask.delayed(_describe), self._points, self._weights)
        coreset, *self.known = dask.compute(merged, *described)
        self._offsets = np.append(0, np.cumsum([each.length for each in self.known]))
        if not len(coreset.points):
            raise ValueError("X has no rows, or every sample_weight is zero.")
        return coreset

    def _with_rows(self, coreset: Rows, indices: NDArray, n_spare: int) -> Rows:
        """Add the rows at `indices`, and `n_spare` of each block, at a negligible weight."""
        parts = self._map(_pick, lambda number: (indices - self._offsets[number], n_spare))
        if not n_spare:
            holders = np.unique(np.searchsorted(self._offsets, indices, "right") - 1)
            parts = [parts[number] for number in holders]
        rows = joined([coreset, *dask.compute(*parts)])
        weightless = np.setdiff1d(indices, self._indices(rows))
        if len(weightless):
            raise ValueError(
                f"fixed_centers lists row {weightless[0]}, which has weight zero and so "
                "cannot be a centre."
            )
        rows.values[len(coreset.points) :] = 1e-90
        return self._distinct(rows)

    def _solve(self, coreset: Rows) -> tuple[Rows, NDArray]:
        model = clone(self._model).set_params(random_state=self._seed)
        k = self._model.n_clusters
        if model.candidates is None:
            everyone = np.broadcast_to(True, self._offsets[-1])
            fixed = check_indices(model.fixed_centers, "fixed_centers", everyone)
            # Equal rows have merged, so the coreset may need spare ones to hold k centres.
            coreset = self._with_rows(coreset, fixed, k if len(coreset.points) < k else 0)
            places = np.flatnonzero(np.isin(self._indices(coreset), fixed))
            model.set_params(fixed_centers=places)
        chosen = model.fit(coreset.points, sample_weight=coreset.values).medoid_indices_
        is_fixed = np.isin(chosen, [] if model.fixed_centers is None else model.fixed_centers)
        return (coreset if model.candidates is None else self._sites()).take(chosen), is_fixed

    def _serve_all(self, coreset: Rows) -> tuple[Rows, NDArray]:
        """Solve again with rows that lie beyond the cut-off, until there are none."""
        while True:
            try:
                centers, is_fixed = self._solve(coreset)
            except ValueError as error:
                raise ValueError(
                    f"On a sample of {len(coreset.points)} rows, to which the rest refers, "
                    f"the fit with a cut-off failed. {error}"
                ) from None
            if not len((added := self._left_out(centers.points)).points):
                return centers, is_fixed
            coreset = self._distinct(joined([coreset, added]))

    def _left_out(self, centers: NDArray) -> Rows:
        parts = self._map(block_steps.left_out, lambda _: (centers, self._cutoff))
        return joined(list(dask.compute(*parts)))

    def _swap_in_hubs(
        self, centers: Rows, is_fixed: NDArray, coreset: Rows, source: Source
    ) -> tuple[Rows, NDArray]:
        """Swap on the coreset, among the hubs of all blocks: rows that are near many others."""
        k, weights = len(is_fixed), coreset.values
        rng = np.random.default_rng(self._seed)
        # Each block reads these rows for every hub, so their number must not grow with k.
        places, sample_weights = sample_evenly(weights, weights, 2 * BLOCK_ROWS, rng)
        # The sample shares the coreset's array of points, so that Dask sends it only once.
        sample = coreset._replace(values=np.bincount(places, sample_weights, len(weights)))
        radii = for_one_pass(source.subset(places)).nearest(None, min(k, 2))[1][:, -1].copy()
        shared = [dask.delayed(each, traverse=False) for each in (sample, radii)]
        parts = self._map(propose_hubs, lambda number: (*shared, [self._seed, number]))
        hubs = _reduced(parts, partial(block_steps.best_rows, 4 * k + 2000))
        # Hubs can crowd into a few clusters, so each cluster's own best join them.
        seed = [self._seed, _MAX_PASSES]
        hubs, local = dask.compute(hubs, self._proposals(centers, coreset, seed))
        pool = self._distinct(joined([centers, hubs, *local]))
        source = accelerated(source_between(self._plain, coreset.points, pool.points))
        small = Problem(source, coreset.values, np.flatnonzero(is_fixed))
        rule, start = Cardinality(k), np.arange(k)
        chosen = swap_among_all(small, rule, start, plan(small, k), rng, Control())
        return pool.take(chosen), np.isin(chosen, small.fixed)

    def _proposals(self, centers: Rows, coreset: Rows, seed: list[int]) -> Any:
        """Return, lazily, the rows of all blocks that serve each cluster best."""
        shared = [dask.delayed(each, traverse=False) for each in (centers.points, coreset)]
        parts = self._map(propose, lambda number: (*shared, [*seed, number]))
        return _reduced(parts, block_steps.merge_proposals)

    def _sites(self) -> Rows:
        return block_steps.read_block(self._plain, self._model.candidates, None, -1)

    def _cluster_costs(self, options: list[NDArray]) -> NDArray:
        shared = dask.delayed(options, traverse=False)
        parts = self._map(block_steps.cluster_costs, lambda _: (shared, self._cutoff))
        return _reduced(parts, _sum).compute()

    def _refine(self, centers: Rows, is_fixed: NDArray, coreset: Rows, n_done: int) -> _Centers:
        """Take one medoid step."""
        seed, plain = [self._seed, n_done], self._plain
        if self._model.candidates is not None:
            sites = self._sites()
            proposals = [propose(plain, sites, centers.points, coreset, seed, any_row=True)]
        else:
            # The blocks' best rows crowd around the coreset's optimum. The coreset's own best
            # lie farther apart, so one of them may be nearer to the true optimum.
            own = propose(plain, coreset, centers.points, coreset, seed)
            proposals = [own, self._proposals(centers, coreset, seed).compute()]
        options = []
        for label, stays in enumerate(is_fixed):
            others = [] if stays else [each[label] for each in proposals]
            options.append(joined([centers.take(np.array([label])), *others]))
        sums = self._cluster_costs([each.points for each in options])
        totals = np.split(sums, np.cumsum([len(each.points) for each in options])[:-1])
        taken, chosen, cost = set(self._indices(centers).tolist()), [], 0.0
        for option, total in zip(options, totals, strict=True):
            indices = self._indices(option).tolist()
            free = [at for at, index in enumerate(indices) if at == 0 or index not in taken]
            best = free[total[free].argmin()]
            taken.add(indices[best])
            chosen.append(option.take(np.array([best])))
            cost += total[best]
        return _Centers(joined(chosen), float(cost))
