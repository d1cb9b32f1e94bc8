"""Drop-in replacements for the estimators of scikit-learn-extra: only the import changes.

They take the same arguments and give the same attributes, but run the search of
:class:`~sklearn_kmedian.KMedian`, not the algorithms that they are named after.
"""

import copy
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from ._algorithms.large.plan import plan
from ._algorithms.large.solve import solve_kmedian
from ._costs.source import Source
from ._estimators.base import BaseKMedian
from ._estimators.docstrings import shared_entries
from ._inputs.metrics.description import Description, Metric
from ._inputs.metrics.objects import Function
from ._inputs.metrics.registry import describe
from ._inputs.parameters import check_count, check_option
from ._inputs.reading.containers import Input
from ._inputs.task import Task
from ._problem.problem import Solution
from ._solving.starts import initial_centers

__all__ = ["CLARA", "KMedoids"]


class _FunctionOfFloats(Function):
    """A callable metric that gets floats, as in scikit-learn-extra; small integers overflow."""

    def encode(self, items: Any, params: dict) -> Any:
        if items.ndim == 1 and all(isinstance(row, np.ndarray) for row in items):
            with suppress(ValueError):  # rows of unequal lengths stay as they are
                items = np.stack(items) if items[0].ndim == 1 else items
        if items.ndim == 2 and items.dtype.kind in "biuO":
            with suppress(TypeError, ValueError):
                return items.astype(np.float64)
        return items

    def centers(self, items: Any, indices: NDArray) -> Any:
        return self.encode(items, {})[indices]


class _BaseCompat(BaseKMedian):
    _lacks = ("max_time", "fixed_centers")
    metric_params = candidates = n_jobs = None
    verbose = 0
    n_clusters: int
    init: Any
    max_iter: int

    @property
    def _size_name(self) -> str:  # type: ignore[override]
        return "n_clusters" if isinstance(self.init, str) else "len(init)"

    def _solve(self, task: Task) -> Solution:
        max_iter = check_count(self.max_iter, "max_iter", 0)
        if task.random_state is None and self._is_deterministic():
            task.random_state = 0
        start = self._start(task, is_final=max_iter == 0)
        self.n_iter_ = 0
        if max_iter == 0:
            return Solution(start)
        problem = task.reduction.problem
        found = solve_kmedian(problem, start, task.rng, task.control, tol=1e-4)
        self.n_iter_ = found.n_iter
        return found

    def _publish(self, task: Task, solution: Solution) -> None:
        super()._publish(task, solution)
        self.inertia_ = np.float64(self.inertia_)

    def _describe(self, metric: Metric) -> Description:
        return _FunctionOfFloats(metric) if callable(metric) else describe(metric)

    def _read_new_rows(self, X: Any, in_any_order: bool = False) -> Input:
        return BaseKMedian._read_new_rows(self._with_current_centers(), X, in_any_order)

    def _sources_to_centers(self, X: Any) -> Iterator[tuple[slice, Source]]:
        return BaseKMedian._sources_to_centers(self._with_current_centers(), X)

    def _with_current_centers(self) -> Self:
        """Return a copy that predicts from the current centres, which the user may have set."""
        if self._task is not None:  # the fit has just set them
            return self
        model = copy.copy(self)
        if not hasattr(self, "_metric"):  # never fitted
            check_is_fitted(self, "_metric" if describe(self.metric).needs_data(None) else None)
            model._metric, model._sparse_centers = self.metric, None
            model._metric_params = describe(self.metric).check_params(None, 0)
        metric = describe(model._metric)
        if metric.holds_costs:
            check_is_fitted(self, "medoid_indices_")
            model.medoid_indices_ = np.asarray(self.medoid_indices_)
            model.cluster_centers_ = None
        elif not metric.takes_text:  # a mixed table's centres are checked when encoded
            check_is_fitted(self, "cluster_centers_")
            given = Input.of(self.cluster_centers_, "cluster_centers_")
            centers = metric.read_items(given, None)
            model.medoid_indices_ = np.arange(centers.shape[0])
            model.cluster_centers_ = centers
            if model._sparse_centers is not None:
                model._sparse_centers = type(model._sparse_centers)(centers)
            if metric.has_features:
                model.n_features_in_ = centers.shape[1]
        return model

    def _is_deterministic(self) -> bool:
        return not isinstance(self.init, str) or self.init in ("heuristic", "build")

    def _start(self, task: Task, is_final: bool) -> NDArray:
        if not isinstance(self.init, str):
            return self._rows_nearest_init(task)
        check_option(self.init, "init", ("heuristic", "build", "k-medoids++", "random"))
        k = task.check_n_clusters(self.n_clusters)
        problem = task.build_problem(k)
        if self.init == "heuristic" and is_final:
            return np.argsort(problem.source.totals(problem.weights), kind="stable")[:k]
        # The heuristic picks the k most central rows, a poor start that slows the search.
        init = "k-medoids++" if self.init == "heuristic" else self.init
        return initial_centers(init, k, task, plan(problem, k))

    def _rows_nearest_init(self, task: Task) -> NDArray:
        if task.metric.holds_costs and not task.metric.is_pairwise:
            raise ValueError("An array as init holds rows of X, which are no centres here.")
        # The rows of a square matrix serve as the samples' coordinates.
        is_matrix = task.sites is None
        metric = describe("chebyshev") if is_matrix else task.metric
        sites = task.X if is_matrix else task.sites
        points = metric.read_like(Input.of(self.init, "candidates"), task.X, None)
        if is_matrix and self._column_order is not None:
            points = points[:, self._column_order]
        points = metric.encode(points, task.metric_params)
        k = task.check_n_clusters(points.shape[0], "len(init)")
        task.build_problem(k)
        source = metric.source(points, sites, task.metric_params, None)
        source = source.subset(None, task.reduction.candidate_ids)
        chosen: list[int] = []
        for ranked in source.nearest(None, k)[0].tolist():
            chosen.append(next(row for row in ranked if row not in chosen))
        return np.array(chosen, np.intp)


@shared_entries
class KMedoids(_BaseCompat):
    """Replaces ``sklearn_extra.cluster.KMedoids``.

    Parameters
    ----------
    $n_clusters
    metric : str or callable, default="euclidean"
        As for :class:`~sklearn_kmedian.KMedian`.
    method : {"alternate", "pam"}, default="alternate"
        Has no effect: the search improves on both.
    init : str or array-like of shape (n_clusters, n_features), default="heuristic"
        ``"heuristic"``, ``"build"``, ``"k-medoids++"``, ``"random"``, or rows like
        those of X. The nearest start the search, and their number replaces `n_clusters`.
    max_iter : int, default=300
        0 returns the start. Any other value lets the search run to its end.
    $random_state

    Attributes
    ----------
    $attributes
    n_iter_ : int
        The rounds that ran.

    See Also
    --------
    sklearn_kmedian.KMedian : The same search, with weights and a proven gap.
    CLARA : The replacement for scikit-learn-extra's class of that name.

    Examples
    --------
    >>> from sklearn_kmedian.compat import KMedoids
    >>> KMedoids(2, method="pam").fit([[0], [1], [2], [10], [11], [12]]).labels_
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        metric: Metric = "euclidean",
        method: str = "alternate",
        init: Any = "heuristic",
        max_iter: int = 300,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.max_iter = max_iter
        self.random_state = random_state

    def _solve(self, task: Task) -> Solution:
        check_option(self.method, "method", ("alternate", "pam"))
        return super()._solve(task)


@shared_entries
class CLARA(_BaseCompat):
    """Replaces ``sklearn_extra.cluster.CLARA``.

    Parameters
    ----------
    $n_clusters
    metric : str or callable, default="euclidean"
        As for :class:`~sklearn_kmedian.KMedian`.
    init : str or array-like, default="build"
        As for :class:`KMedoids`.
    max_iter : int, default=300
        As for :class:`KMedoids`.
    n_sampling : int, default=None
        Has no effect: the search samples large inputs by itself.
    n_sampling_iter : int, default=5
        Has no effect.
    $random_state

    Attributes
    ----------
    $attributes
    n_iter_ : int
        The rounds that ran.

    See Also
    --------
    sklearn_kmedian.KMedian : Samples large inputs by itself, and takes weights.
    KMedoids : The replacement for scikit-learn-extra's class of that name.

    Examples
    --------
    >>> from sklearn_kmedian.compat import CLARA
    >>> CLARA(2).fit([[0], [1], [2], [10], [11], [12]]).medoid_indices_
    array([1, 4])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        metric: Metric = "euclidean",
        init: Any = "build",
        max_iter: int = 300,
        n_sampling: int | None = None,
        n_sampling_iter: int = 5,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.init = init
        self.max_iter = max_iter
        self.n_sampling = n_sampling
        self.n_sampling_iter = n_sampling_iter
        self.random_state = random_state

    def _solve(self, task: Task) -> Solution:
        check_count(self.n_sampling_iter, "n_sampling_iter")
        if self.n_sampling is not None:
            check_count(self.n_sampling, "n_sampling")
        return super()._solve(task)
