"""The steps of a fit on data that comes in blocks. Each sees one block, or coresets.

`model` is an unfitted KMedian that carries the parameters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from .._algorithms.large.client_samples import successive_halving
from .._algorithms.large.coreset import sample_clients
from .._algorithms.large.refinement import finalists, total_costs
from .._algorithms.search.seeding import kmedoids_plusplus
from .._costs.acceleration import for_one_pass, roughly
from .._costs.arrays import evenly_spaced
from .._costs.source import Source
from .._costs.stored.cut_off import cut_off
from .._estimators.kmedian import KMedian
from .._inputs.metrics.registry import describe
from .._inputs.parameters import check_amounts
from .._inputs.reading.containers import Input, check_container
from .._kernels.common.labels import members_by_label

_N_PROPOSALS = 12  # per cluster; more find better medoids, but each is evaluated on all rows
_LEAST_SAMPLE = 96  # clients in the first round for hubs; fewer are quicker but miss more


class Rows(NamedTuple):
    """Some rows, with a number each, and where they came from."""

    points: NDArray
    values: NDArray  # weights in a coreset, scores in proposals
    origins: NDArray  # block and row

    def take(self, which: NDArray) -> "Rows":
        return Rows(*(part[which] for part in self))


def joined(parts: list[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def dense_block(block: Any) -> NDArray:
    check_container(block, "X")
    if hasattr(block, "nnz"):
        raise ValueError(
            "The blocks of a Dask array must be dense. Convert them with "
            "X.map_blocks(lambda block: block.toarray(), dtype=X.dtype), or pass the sparse "
            "matrix itself."
        )
    return np.asarray(block)


def read_block(model: KMedian, points: Any, weights: Any, number: int) -> Rows:
    """Check a block, and return its rows of positive weight."""
    try:
        points = dense_block(points)
        weights = np.ones(len(points)) if weights is None else weights
        if len(points) or len(weights):
            weights = check_amounts(weights, "sample_weight", len(points), "row")
            points = describe(model.metric).read(Input(points), clone(model), reset=True).values
    except ValueError as error:
        raise ValueError(f"In block {number}: {error}") from None
    origins = np.column_stack([np.full(len(points), number), np.arange(len(points))])
    rows = Rows(points, np.asarray(weights), origins)
    return rows if weights.all() else rows.take(weights > 0)


def condense(model: KMedian, rows: Rows, size: int, seed: list[int]) -> Rows:
    """Return about `size` weighted rows that stand for these."""
    if len(rows.points) <= size:
        return rows
    task = clone(model)._start_task(rows.points, rows.values)
    task.cutoff = np.inf  # the rows that it leaves out join the coreset later
    problem, rng = task.build_problem(1), np.random.default_rng(seed)
    rough = kmedoids_plusplus(problem, min(model.n_clusters, problem.n_candidates), rng)
    clients, weights = sample_clients(problem, rough, size, rng)
    return rows.take(task.reduction.client_ids[clients])._replace(values=weights)


def source_between(model: KMedian, clients: NDArray, candidates: NDArray) -> Source:
    """Return the costs between some points, whatever the cut-off."""
    metric = describe(model.metric)
    params = metric.split_cutoff(model.metric_params)[0] or {}
    sides = metric.encode(clients, params), metric.encode(candidates, params)
    return metric.source(*sides, params, model.n_jobs)


def clusters(model: KMedian, points: NDArray, centers: NDArray) -> list[NDArray]:
    if not len(points):
        return [np.empty(0, np.intp)] * len(centers)
    labels = for_one_pass(source_between(model, points, centers)).nearest(None)[0][:, 0]
    return members_by_label(labels, len(centers))


def propose(
    model: KMedian,
    rows: Rows,
    centers: NDArray,
    coreset: Rows,
    seed: list[int],
    *,
    any_row: bool = False,
) -> list[Rows]:
    """Return for each cluster the rows that serve its part of the coreset best."""
    rng, proposals = np.random.default_rng(seed), []
    everyone = np.arange(len(rows.points))
    pools = [everyone] * len(centers) if any_row else clusters(model, rows.points, centers)
    source = source_between(model, coreset.points, rows.points)
    for pool, sample in zip(pools, clusters(model, coreset.points, centers), strict=True):
        scores = np.empty(0)
        if len(pool) and len(sample):
            pool = finalists(source, sample, coreset.values[sample], pool, rng)
            scores = total_costs(source, sample, coreset.values[sample], pool)
        proposals.append(rows.take(pool[: len(scores)])._replace(values=scores))
    return merge_proposals([proposals])


def merge_proposals(parts: list[list[Rows]]) -> list[Rows]:
    return [best_rows(_N_PROPOSALS, list(same)) for same in zip(*parts, strict=True)]


def propose_hubs(
    model: KMedian, rows: Rows, coreset: Rows, radii: NDArray, seed: list[int]
) -> Rows:
    """Return the rows that gain most, if the coreset's rows of positive weight pay `radii`."""
    if not len(rows.points):
        return rows
    coreset = coreset.take(coreset.values > 0)
    source = roughly(source_between(model, coreset.points, rows.points))
    rng = np.random.default_rng(seed)

    def score(sample: NDArray, sample_weights: NDArray, left: NDArray) -> NDArray:
        return -source.subset(sample).gains(sample_weights, radii[sample], left)

    k, everyone = model.n_clusters, np.arange(len(rows.points))
    n_wanted, size = max(4 * k, len(radii) // 6), max(2 * k, _LEAST_SAMPLE)
    pool = successive_halving(everyone, n_wanted, size, coreset.values, score, rng)
    return rows.take(pool)._replace(values=-source.gains(coreset.values, radii, pool))


def best_rows(count: int, parts: list[Rows]) -> Rows:
    rows = joined(parts)
    return rows.take(np.argsort(rows.values, kind="stable")[:count])


def left_out(model: KMedian, rows: Rows, centers: NDArray, cutoff: float) -> Rows:
    """Return some of each cluster's rows beyond the cut-off, the farthest among them."""
    if not len(rows.points):
        return rows
    source = for_one_pass(source_between(model, rows.points, centers))
    labels, costs = (part[:, 0] for part in source.nearest(None))
    beyond = np.flatnonzero(costs > cutoff)
    beyond = beyond[np.argsort(-costs[beyond], kind="stable")]
    groups = members_by_label(labels[beyond], len(centers))
    picked = [each[evenly_spaced(len(each), _N_PROPOSALS)] for each in groups]
    return rows.take(beyond[np.concatenate(picked)])


def cluster_costs(model: KMedian, rows: Rows, options: list[NDArray], cutoff: float) -> NDArray:
    """Return each cluster's cost at each of its options, the first being its centre."""
    centers, totals = np.array([each[0] for each in options]), []
    for members, points in zip(clusters(model, rows.points, centers), options, strict=True):
        source = cut_off(source_between(model, rows.points[members], points), cutoff)
        clients, pool = np.arange(len(members)), np.arange(len(points))
        totals.append(total_costs(source, clients, rows.values[members], pool))
    return np.concatenate(totals)
