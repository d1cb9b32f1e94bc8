"""k-median clustering of Dask arrays and DataFrames."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

try:
    import dask.array
except ImportError as error:
    raise ImportError(
        "DaskKMedian needs Dask: install this package with its extra [dask]."
    ) from error

from ._algorithms.large.solve import solve_kmedian
from ._algorithms.search.seeding import kmedoids_plusplus
from ._distributed.block_fit import BlockFit
from ._distributed.block_steps import dense_block
from ._distributed.reading import as_rows, as_weighted_rows, guarded
from ._estimators.base import BaseKMedian
from ._estimators.docstrings import shared_entries
from ._estimators.kmedian import KMedian
from ._inputs.metrics.description import Metric
from ._inputs.metrics.registry import check_metric, describe
from ._inputs.parameters import check_count, make_generator
from ._inputs.reading.columns import check_candidate_columns
from ._inputs.reading.containers import Input
from ._inputs.reduction import sorted_rows
from ._inputs.task import Task
from ._problem.control import Control
from ._problem.problem import Solution
from ._problem.rules import Cardinality
from ._solving.full_service import full_service

__all__ = ["DaskKMedian"]


@shared_entries
class DaskKMedian(BaseKMedian):
    """k-median clustering of data that no single process holds.

    Workers reduce their blocks to coresets, :class:`KMedian` solves the merged coreset, and
    passes on the workers then refine the centres on all rows. For a Dask collection,
    `labels_`, `predict` and `transform` are lazy Dask arrays. Any other input is fitted
    in memory, as by ``KMedian(certify=False)``.

    Parameters
    ----------
    $n_clusters
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes

    See Also
    --------
    sklearn_kmedian.KMedian : For data that fits one machine, memory maps included.

    Notes
    -----
    A Dask collection must hold dense numeric points or series of equal length. It is read
    up to nine times, so its rows must come in the same order each time: ``persist`` it after
    a shuffle. The result depends on the seed and the blocks, but not on the scheduler. It
    comes with no lower bound. Pickling computes `labels_`, so that the pickle stands alone.

    Examples
    --------
    >>> import dask.array as da
    >>> from sklearn_kmedian.dask import DaskKMedian
    >>> X = da.from_array([[0], [1], [2], [10], [11], [12]], chunks=2)
    >>> DaskKMedian(2, random_state=0).fit(X).labels_.compute()
    array([0, 0, 0, 1, 1, 1])
    """

    _lacks = ("max_time",)

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        problem = task.build_problem(k)
        start = kmedoids_plusplus(problem, k, task.rng)
        start = full_service(task, problem, Cardinality(k), start)
        return solve_kmedian(problem, start, task.rng, task.control, tol=1e-4, certify=False)

    def _fit(self, X: Any, sample_weight: ArrayLike | None) -> None:
        if not dask.is_dask_collection(X):
            return super()._fit(X, sample_weight)
        k = check_count(self.n_clusters, "n_clusters")
        check_metric(self.metric, self.metric_params, self.candidates)
        metric = describe(self.metric)
        params, cutoff = metric.split_cutoff(self.metric_params)
        if metric.holds_costs or metric.needs_data(params):
            raise ValueError(
                f"metric={self.metric!r} does not work block by block. Pass points, and give "
                'any "V" or "VI" in metric_params. Pass tables of text, strings and states '
                "in memory."
            )
        X, weights = as_weighted_rows(self, X, sample_weight, reset=True)
        check_candidate_columns(self, Input.of(self.candidates, "candidates"))
        self._metric, self._cutoff = self.metric, metric.widened(cutoff, None)
        self._metric_params = metric.check_params(params, X.shape[1])
        model = KMedian(**self.get_params(deep=False), certify=False)
        params = (self.metric_params or {}) | self._metric_params  # with any cut-off
        model.set_params(metric_params=params, random_state=None, verbose=0)
        seed = int(make_generator(self.random_state).integers(2**31))
        with Control(verbose=self.verbose) as control:
            passes = BlockFit(model, X, weights, self._cutoff, seed, control)
            indices, centers, self.inertia_ = passes.run()
        keys = metric.sort_keys(metric.encode(centers, self._metric_params))
        order = sorted_rows(keys, np.argsort(indices))[0]
        self.medoid_indices_, self.cluster_centers_ = indices[order], centers[order]
        self._n_features_out, self._sparse_centers = k, None
        X = guarded(X, [each.of_points for each in passes.known])
        self.labels_ = self._map_blocks(_labels_in_fit, X, np.intp)

    def _copy_for_workers(self) -> Self:
        """Return what a worker needs of the fitted model."""
        model = object.__new__(type(self))
        model.__dict__ = {**vars(self), "labels_": None, "candidates": None}
        for name in ("feature_names_in_", "_column_keys"):
            model.__dict__.pop(name, None)
        return model

    def _map_blocks(
        self, method: Callable, X: Any, dtype: Any, width: int | None = None
    ) -> Any:
        meta = np.empty((0,) if width is None else (0, width), dtype)
        shape: dict = {"drop_axis": list(range(meta.ndim, X.ndim))}
        if width is not None:
            shape["chunks"] = X.chunks[0], (width,)
        on_block = partial(_apply, method, self._copy_for_workers(), meta)
        return X.map_blocks(on_block, meta=meta, **shape)

    def predict(self, X: Any) -> Any:
        """Return the nearest centre of each row.

        Parameters
        ----------
        X : Dask collection or array-like of shape (n_queries, n_features)
            New points.

        Returns
        -------
        labels : array of shape (n_queries,)
            Lazy for a Dask collection.
        """
        if not dask.is_dask_collection(X):
            return super().predict(X)
        check_is_fitted(self)
        return self._map_blocks(BaseKMedian.predict, as_rows(self, X, reset=False), np.intp)

    def transform(self, X: Any) -> Any:
        """Return the distance from each row to each centre.

        Parameters
        ----------
        X : Dask collection or array-like of shape (n_queries, n_features)
            New points.

        Returns
        -------
        distances : array of shape (n_queries, n_clusters)
            Lazy for a Dask collection.
        """
        if not dask.is_dask_collection(X):
            return self._distances(X)
        check_is_fitted(self)
        centers = np.asarray(self.cluster_centers_)
        if not isinstance(BaseKMedian.transform(self._copy_for_workers(), centers), np.ndarray):
            raise ValueError(
                "The distances of a Dask collection are a lazy Dask array, which set_output "
                'cannot wrap. Use set_output(transform="default") and, for a frame, '
                "dask.dataframe.from_dask_array(distances, columns=get_feature_names_out())."
            )
        X = as_rows(self, X, reset=False)
        is_single = X.dtype == np.float32 and describe(self._metric).keeps_float32
        dtype = np.float32 if is_single else np.float64
        return self._map_blocks(BaseKMedian._distances, X, dtype, len(self.medoid_indices_))

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted cost of serving the rows from the centres.

        $score_sections
        """
        if not dask.is_dask_collection(X):
            return super().score(X, y, sample_weight)
        check_is_fitted(self)
        X, weights = as_weighted_rows(self, X, sample_weight, reset=False)
        model = KMedian(
            metric=self._metric, metric_params=self._metric_params, n_jobs=self.n_jobs
        )
        passes = BlockFit(model, X, weights, self._cutoff, 0, Control())
        return -passes.cost_at(np.asarray(self.cluster_centers_))

    def __getstate__(self) -> dict:
        state = super().__getstate__()
        if dask.is_dask_collection(state.get("labels_")):
            state["labels_"] = state["labels_"].compute()
        return state


def _labels_in_fit(model: DaskKMedian, block: NDArray) -> NDArray:
    """Unlike `predict`, give -1 to a row without weight that lies beyond the cut-off."""
    return model._assign(model._read_new_rows(block).values)[0]


def _apply(method: Callable, model: DaskKMedian, empty: NDArray, block: NDArray) -> NDArray:
    block = dense_block(block)
    return method(model, block) if len(block) else empty
