"""What every estimator shares: validation, fitted attributes, prediction and pickling."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, gen_batches
from sklearn.utils.validation import check_is_fitted

from .._costs import memory
from .._costs.acceleration import for_one_pass
from .._costs.caches.memoized import MemoizedSource
from .._costs.source import Source
from .._costs.stored.cut_off import cut_off
from .._inputs.forbidden import require_reachable, require_served
from .._inputs.metrics.description import Description, Metric
from .._inputs.metrics.registry import check_metric, describe
from .._inputs.parameters import check_count, check_number, check_weights
from .._inputs.reading.containers import Input
from .._inputs.task import Task
from .._kernels.common.contention import start_watching
from .._kernels.common.serial_build import warn_if_built_serial
from .._problem.control import Control
from .._problem.duals import proves_optimal
from .._problem.problem import Solution
from .docstrings import shared_entries

#: Stored in every pickle. To change what a fitted estimator holds, beyond adding an
#: attribute with a default on the class, raise it and convert in `__setstate__`.
_PICKLE_FORMAT = 1
_MISSED_COVER = (
    "This method of {} does not look for centres that serve all clients. KMedian "
    "finds them if there are any, or tells how many it takes."
)


class BaseKMedian(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator, ABC
):
    """A subclass stores its parameters and implements `_solve`."""

    metric: Any
    metric_params: dict | None
    candidates: Any
    max_time: float | None
    fixed_centers: ArrayLike | None
    random_state: Any
    n_jobs: int | None
    verbose: int
    #: Which of `max_time`, `fixed_centers` and `random_state` the subclass does not take.
    _lacks: tuple[str, ...] = ()
    _has_bound = False
    #: The parameter that a warning tells the user to lower if there are too many centres.
    _size_name = "n_clusters"
    #: Whether `Task.build_problem` checks a stored matrix while quantising it, to save a pass.
    _checks_while_quantizing = False
    #: The labels of a fitted frame's columns, as text.
    _column_keys: list[str] | None = None
    #: The permutation that put the columns of a "precomputed" frame in the order of its rows.
    _column_order: NDArray | None = None
    #: The form in which `fit` passed sequences to a callable metric; new rows must match it.
    _item_form: str | None = None
    #: Costs above the first are forbidden. Above the second they are known, but serve nobody.
    _cutoff = _radius = np.inf
    #: Under size limits, a `fingerprint` of the rows of the fit, and what each of them pays.
    _nearest_key: NDArray | None = None
    _paid: NDArray
    #: The fit that is under way, whose source may hold costs that are slow to compute again.
    _task: Task | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # Pickles store `__module__`. Giving the public path lets private modules move.
        is_ours = cls.__module__.startswith("sklearn_kmedian._estimators.")
        if is_ours and not cls.__name__.startswith("Base"):
            cls.__module__ = "sklearn_kmedian"

    @abstractmethod
    def _solve(self, task: Task) -> Solution:
        """Check the estimator's own parameters, build the problem and solve it."""

    def fit(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the centres.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Points, or costs if `metric` is ``"precomputed"`` or ``"cost_matrix"``.
            With ``"graph"``, the edges' lengths; with ``"gower"``, a mixed table; with
            their metrics, :doc:`series or strings </sequences>`; with a callable, any
            sequence of objects.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights; an integer weight equals repeating the row. Where
            the rows are the candidates, one of weight zero cannot be a centre, except
            in a graph.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit_or_restore(X, sample_weight)

    def _fit_or_restore(self, *arguments: Any) -> Self:
        before = dict(vars(self))
        start_watching()
        try:
            self._fit(*arguments)
        except BaseException:
            # A failed fit must not leave half of one result beside half of another.
            self.__dict__ = before
            raise
        self.__dict__.pop("_task", None)
        return self

    def _fit(self, X: Any, sample_weight: ArrayLike | None) -> None:
        task = self._start_task(X, sample_weight)
        with task.control:
            self._publish(task, self._solve(task))

    def _start_task(self, X: Any, sample_weight: ArrayLike | None) -> Task:
        control = self._start_clock()
        if self.n_jobs is not None and not check_count(self.n_jobs, "n_jobs", -(2**15)):
            raise ValueError("n_jobs must be None or a non-zero integer; got 0.")
        check_metric(self.metric, self.metric_params, self.candidates)
        metric = self._describe(self.metric)
        loaded = metric.load(X)
        rows = metric.read(loaded, self, reset=True)
        candidates = metric.read_candidates(rows, self)
        weights = check_weights(sample_weight, rows.values.shape[0], rows.row_ids)
        warn_if_built_serial(len(weights))
        params, cutoff = metric.split_cutoff(self.metric_params)
        dtype = getattr(loaded.values, "dtype", None)
        self._cutoff = metric.widened(cutoff, dtype)
        params = metric.fit(params, rows.values, candidates.items, weights)
        self._metric, self._metric_params = self.metric, params
        X, sites, site_items = metric.encode(rows.values, params), None, candidates.items
        if site_items is not None:
            sites = metric.encode(site_items, params)
        elif not metric.holds_costs:
            sites, site_items = X, rows.values
        self._task = Task(
            X,
            weights,
            sites,
            site_items,
            candidates,
            rows.row_ids,
            metric,
            params,
            rows.has_infinite,
            self._cutoff,
            dtype,
            self.n_jobs,
            None if "fixed_centers" in self._lacks else self.fixed_centers,
            None if "random_state" in self._lacks else self.random_state,
            control,
        )
        return self._task

    def _describe(self, metric: Metric) -> Description:
        return describe(metric)

    def _start_clock(self) -> Control:
        max_time = None if "max_time" in self._lacks else self.max_time
        if max_time is not None:
            max_time = check_number(max_time, "max_time", "(]")
        verbose = self.verbose
        if not isinstance(verbose, bool):
            verbose = check_count(verbose, "verbose", 0)
        return Control(max_time, verbose)

    def _publish(self, task: Task, solution: Solution) -> None:
        """Set the fitted attributes."""
        costs = self._measure(task, solution.centers)
        require_served(costs, task.weights, _MISSED_COVER.format(type(self).__name__))
        if self._has_bound:
            self._set_bound(solution.lower_bound, self._objective())
        bound = self.lower_bound_ if self._has_bound else np.nan
        task.control.report(self._objective(), bound, 0)
        self._warn_about_result(task)

    def _measure(self, task: Task, centers: NDArray) -> NDArray:
        """Set the centres, `labels_` and `inertia_`, and return the cost of each row of X."""
        self._set_centers(task, task.center_ids(centers))
        self.labels_, costs = self._assign(task.X)
        self.inertia_ = weighted_sum(costs, task.weights)
        return costs

    def _objective(self) -> float:
        """Return the fitted cost to which the bound refers."""
        return self.inertia_

    def _set_bound(self, bound: float, cost: float) -> None:
        bound = bound if getattr(self, "certify", True) else np.nan
        self.lower_bound_, self.optimality_gap_ = bound_and_gap(bound, cost)
        self._set_is_optimal(cost)

    def _set_is_optimal(self, cost: float) -> None:
        self.is_optimal_ = proves_optimal(cost, self.lower_bound_, len(self.labels_))

    def _set_centers(self, task: Task, ids: NDArray) -> None:
        self.medoid_indices_ = ids
        self._n_features_out = len(ids)
        centers = None if task.sites is None else task.metric.centers(task.site_items, ids)
        # `cluster_centers_` is dense, but a callable fitted on sparse rows needs sparse ones.
        self._sparse_centers = centers if sparse.issparse(centers) else None
        self.cluster_centers_ = centers
        if self._sparse_centers is not None:
            self.cluster_centers_ = self._sparse_centers.toarray()

    def _warn_about_result(self, task: Task) -> None:
        if task.control.timed_out:
            warnings.warn(
                f"{type(self).__name__} reached max_time and returns the best answer "
                "it had found. Raise max_time to let it finish.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if task.candidates.are_samples and self.inertia_ == 0:
            labels = self.labels_[task.reduction.client_ids]
            n_used, k = len(np.unique(labels[labels >= 0])), len(self.medoid_indices_)
            if n_used < k:
                warnings.warn(
                    f"There are fewer distinct points ({n_used}) than centres ({k}), "
                    f"so some clusters are empty. Lower {self._size_name}.",
                    ConvergenceWarning,
                    stacklevel=2,
                )

    def _read_new_rows(self, X: Any, in_any_order: bool = False) -> Input:
        """Return checked rows, encoded as those of the fit were."""
        check_is_fitted(self)
        metric = self._describe(self._metric)
        rows = metric.read(metric.load(X, in_any_order), self, reset=False)
        return replace(rows, values=metric.encode(rows.values, self._metric_params))

    def _source(self, X: Any, sites: Any = None, is_read_once: bool = False) -> Source:
        source = describe(self._metric).source(X, sites, self._metric_params, self.n_jobs)
        return cut_off(for_one_pass(source) if is_read_once else source, self._cutoff)

    def _sources_to_centers(self, X: Any) -> Iterator[tuple[slice, Source]]:
        is_dense = self._sparse_centers is None
        centers = self.cluster_centers_ if is_dense else self._sparse_centers
        centers = describe(self._metric).encode_centers(centers, self._metric_params)
        return self._sources_to(X, self.medoid_indices_, centers)

    def _sources_to(self, X: Any, ids: NDArray, centers: Any) -> Iterator[tuple[slice, Source]]:
        """Yield the costs from checked rows to some centres, a batch at a time."""
        if centers is None:
            yield slice(None), self._source(X).subset(None, ids)
            return
        known = self._task.computed if self._task and X is self._task.X else None
        if isinstance(known, MemoizedSource) and known.is_symmetric:
            # `make_metric` promises that no pair is asked for twice.
            yield slice(None), cut_off(known.subset(None, ids), self._cutoff)
            return
        width = 128 if sparse.issparse(X) or X.ndim != 2 else X.shape[1]
        for rows in gen_batches(X.shape[0], max(1, memory.tile_entries() // width)):
            yield rows, self._source(X[rows], centers, is_read_once=True)

    def _assign(self, X: Any) -> tuple[NDArray, NDArray]:
        """Return the nearest centre of each checked row or -1, and the cost there."""
        labels, costs = np.empty(X.shape[0], np.intp), np.empty(X.shape[0])
        for rows, source in self._sources_to_centers(X):
            labels[rows], costs[rows] = (part[:, 0] for part in source.nearest(None))
        return labels, costs

    def _placed(self, X: Any) -> tuple[NDArray, NDArray]:
        """Like `_assign`, but if X is the training data, return the fitted assignment."""
        (labels, costs), key = self._assign(X), self._nearest_key
        is_fitted = key is not None and np.allclose(fingerprint(labels, costs), key, 1e-12, 0)
        return (self.labels_.copy(), self._paid) if is_fitted else (labels, costs)

    def _without_outliers(
        self, labels: NDArray, costs: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Return the labels with -1 for outliers, and the weights that are served."""
        return labels, weights

    @shared_entries
    def predict(self, X: Any) -> NDArray:
        """Return the nearest centre of each row, the lowest label on ties.

        Parameters
        ----------
        $new_rows

        Returns
        -------
        labels : ndarray of shape (n_queries,)
            Indices into `medoid_indices_`; -1 for a node of a graph that reaches no centre.
        """
        X = self._read_new_rows(X).values
        labels, costs = self._assign(X)
        self._require_all_served(X, costs)
        return labels

    def _require_all_served(self, X: Any, costs: NDArray) -> None:
        # A graph may have unreachable nodes that are not clients. Without weights the two
        # cannot be told apart, so such nodes get the label -1 and raise no error.
        metric = describe(self.metric)
        if metric.is_graph or not np.isinf(costs).any():
            return
        weights = np.ones(len(costs))
        if metric.holds_costs:
            require_reachable(self._source(X), weights)
        require_served(costs, weights, "Drop such rows, or give them a weight in the fit.")

    @shared_entries
    def transform(self, X: Any) -> NDArray:
        """Return the distance from each row to each centre.

        Parameters
        ----------
        $new_rows

        Returns
        -------
        distances : ndarray of shape (n_queries, n_clusters)
            In float32 if X is, and otherwise in float64.
        """
        return self._distances(X)

    def _distances(self, X: Any) -> NDArray:
        X = self._read_new_rows(X).values
        return self._costs_to_centers(X, np.float32 if X.dtype == np.float32 else np.float64)

    def _costs_to_centers(self, X: Any, dtype: type) -> NDArray:
        out = None
        for rows, source in self._sources_to_centers(X):
            if out is None:
                out = np.empty((X.shape[0], source.n_candidates), dtype)
            for clients, block in source.blocks():
                out[rows][clients] = block
        assert out is not None
        return out

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted cost of serving the rows from the centres.

        More centres always score better, so a plain ``GridSearchCV`` picks the largest
        `n_clusters`. To choose it, use :class:`~sklearn_kmedian.SilhouetteKMedian`, or pass
        :data:`~sklearn_kmedian.metrics.medoid_silhouette_scorer` as ``scoring``.

        Parameters
        ----------
        $scored_rows

        Returns
        -------
        score : float
            Higher is better; ``-inf`` if a row cannot be served.
        """
        return -weighted_sum(*self._costs_and_weights(X, sample_weight))

    def _costs_and_weights(self, X: Any, sample_weight: Any) -> tuple[NDArray, NDArray]:
        rows = self._read_new_rows(X, in_any_order=sample_weight is None)
        costs = self._assign(rows.values)[1]
        return costs, check_weights(sample_weight, len(costs), rows.row_ids)

    def __sklearn_tags__(self) -> Tags:
        tags, metric = super().__sklearn_tags__(), describe(self.metric)
        tags.input_tags.pairwise = metric.is_pairwise
        tags.input_tags.positive_only = metric.holds_costs
        tags.input_tags.sparse = metric.takes_sparse
        tags.input_tags.allow_nan = metric.takes_nan
        tags.input_tags.string = metric.takes_text
        tags.transformer_tags.preserves_dtype = ["float64"] + ["float32"] * metric.keeps_float32
        return tags

    def __getstate__(self) -> dict:
        return {**super().__getstate__(), "_pickle_format": _PICKLE_FORMAT}

    def __setstate__(self, state: dict) -> None:
        state = dict(state)
        if state.pop("_pickle_format") > _PICKLE_FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a newer sklearn_kmedian. "
                "Upgrade the package to load it."
            )
        # Parameters added since the pickle was made take their defaults.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        super().__setstate__(state)
        if "lower_bound_" in state and "is_optimal_" not in state:
            self._set_is_optimal(self._objective())


def bound_and_gap(bound: float, cost: float) -> tuple[float, float]:
    # The bound and the cost are summed in different orders, so rounding can leave a tight
    # bound slightly above the cost.
    bound = float(np.clip(bound, 0, cost))
    return bound, (cost - bound) / (cost or 1.0)


def weighted_sum(costs: NDArray, weights: NDArray) -> float:
    """Return the total cost, to which a row of weight zero adds nothing even at cost inf."""
    return float(np.sum(weights * np.where(weights > 0, costs, 0)))


def fingerprint(labels: NDArray, costs: NDArray) -> NDArray:
    """Return a checksum that recognises the training rows, in order, without storing them."""
    factors = np.linspace(1, 2, len(costs)) ** 0.5
    paid = np.where(costs < np.inf, costs, 0)
    return np.array([len(costs), np.sum(factors * labels), np.sum(factors * paid)])
