"""Maximal covering and set covering, with or without capacities."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_longest_trip, check_method_and_tol
from .._inputs.size_limits import check_demand, check_sizes, in_units
from .._inputs.task import Task
from .._problem.assignment import Assignment
from .._problem.duals import proves_optimal
from .._problem.problem import Solution, places_in
from .._solving.covering import cover_all, cover_most, reach_of
from .._solving.limited import with_tiny_weights
from .._solving.limited_covering import cover_all_within_limits, cover_most_within_limits
from .base import BaseKMedian, fingerprint, weighted_sum
from .docstrings import shared_entries


@shared_entries
class MaximalCovering(BaseKMedian):
    """Centres that serve the most weight within a radius, or the fewest that serve all.

    These are the maximal covering and the set covering location problems. Among
    answers that serve as much, it prefers short trips. Rows that are left out have the
    label -1.

    Parameters
    ----------
    n_clusters : int or None, default=8
        The number of centres. None opens the fewest that serve every row within reach of a
        candidate.
    radius : float, default=None
        The longest trip that counts, in the metric's units; one of exactly this length does.
        None allows every pair that X allows.
    size_max : float or array-like of shape (n_candidates,), default=None
        The most demand at a centre. Without weights or demands it counts rows. A row is
        served whole, by one centre, or not at all.
    method : {"auto", "exact"}, default="auto"
        ``"exact"`` goes on to prove the weight that is served, or the number of centres.
    tol : float, default=None
        Stop once the proven gap on that is at most this. None is 1e-4, or 0 for ``"exact"``.
    $max_time
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    covered_weight_ : float
        The weight of the rows that are served, over which `inertia_` sums too.
    upper_bound_ : float
        No `n_clusters` centres serve more weight.
    n_clusters_ : int
        The number of centres.
    min_clusters_bound_ : int
        With ``n_clusters=None``, no fewer centres serve every row within reach; else None.
    optimality_gap_ : float
        ``1 - covered_weight_ / upper_bound_``, or with ``n_clusters=None``
        ``1 - min_clusters_bound_ / n_clusters_``. The trips have no bound.
    is_optimal_ : bool
        Whether that gap is closed, to about nine digits.

    See Also
    --------
    KMedian : Serves everyone, within a ``cutoff`` if `metric_params` has one.
    CapacitatedKMedian : Serves all the demand, and also takes least sizes and split rows.

    Notes
    -----
    `labels_` respects the capacities. `predict`, `transform` and `score` go by the nearest
    centre, and `transform` also gives distances beyond the radius.

    Time and memory follow the pairs within reach; see :doc:`/planning`.

    Examples
    --------
    >>> from sklearn_kmedian import MaximalCovering
    >>> X = [[0], [1], [2], [10], [11], [30]]
    >>> model = MaximalCovering(1, radius=1).fit(X)
    >>> model.labels_, model.covered_weight_, model.is_optimal_
    (array([ 0,  0,  0, -1, -1, -1]), 3.0, True)
    >>> MaximalCovering(None, radius=1).fit(X).n_clusters_
    3
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        radius: float | None = None,
        size_max: ArrayLike | None = None,
        method: str = "auto",
        tol: float | None = None,
        max_time: float | None = None,
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.radius = radius
        self.size_max = size_max
        self.method = method
        self.tol = tol
        self.max_time = max_time
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: None = None,
        sample_weight: ArrayLike | None = None,
        demand: ArrayLike | None = None,
    ) -> Self:
        """Choose the centres, and the rows that they serve.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Points, costs or a graph, as `metric` says.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            What it is worth to serve each row, such as its population.
        demand : array-like of shape (n_samples,), default=None
            How much of `size_max` each row fills; by default its weight. A row with neither
            need not be served, and where the rows are the candidates cannot be a centre.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit_or_restore(X, sample_weight, demand)

    def _fit(self, X: Any, sample_weight: ArrayLike | None, demand: Any = None) -> None:
        task = self._start_task(X, sample_weight)
        demands = check_demand(demand, task.weights, task.row_ids)
        with task.control:
            self._solve(task, demands)
            task.control.report(self.inertia_, steps=0)
            self._warn_about_result(task)

    def _solve(self, task: Task, demands: NDArray | None = None) -> Solution:
        """Solve, and also set the fitted attributes."""
        demands = task.weights if demands is None else demands
        is_exact, tol = check_method_and_tol(self.method, self.tol)
        self._radius = task.metric.widened(
            check_longest_trip(self.radius, "radius"), task.dtype
        )
        low, high = check_sizes(task, None, self.size_max)
        has_limits, searched = high.min() < demands.sum(), with_tiny_weights(task, demands)
        k = None if self.n_clusters is None else searched.check_n_clusters(self.n_clusters)
        problem = searched.build_problem(k or 1, keep_rows=has_limits, must_reach=False)
        usage = None
        if has_limits:
            clients, ids = searched.reduction.client_ids, searched.reduction.candidate_ids
            nobody = np.full(len(ids), -1, np.intp)
            limits, unit = in_units(demands[clients], low[ids], high[ids], nobody, False)
            reach = reach_of(searched, replace(problem, limits=limits), self._radius)
            if k is None:
                best, usage = cover_all_within_limits(searched, reach, unit, is_exact, tol)
            else:
                best, usage = cover_most_within_limits(searched, reach, unit, k, is_exact, tol)
        else:
            reach = reach_of(searched, problem, self._radius)
            if k is None:
                best = cover_all(searched, reach, is_exact, tol)
            else:
                best = cover_most(searched, reach, k, is_exact, tol)
        task.reduction = searched.reduction
        self._set_service(task, best.centers, usage, demands)
        self._set_bounds(task, best.lower_bound, float(reach.whole.weights.sum()))
        return best

    def _set_service(
        self, task: Task, centers: NDArray, usage: Assignment | None, demands: NDArray
    ) -> None:
        paid = self._measure(task, centers)
        self._nearest_key, self._paid = None, np.empty(0)
        if usage is not None:
            self._nearest_key, self._paid = fingerprint(self.labels_, paid), paid
            self.labels_[demands > 0], paid[demands > 0] = -1, np.inf
            rows = task.reduction.client_ids[usage.clients]
            sites = task.reduction.candidate_ids[usage.candidates]
            self.labels_[rows], paid[rows] = places_in(self.medoid_indices_, sites), usage.costs
        served = task.weights * (self.labels_ >= 0)
        self.inertia_, self.covered_weight_ = weighted_sum(paid, served), float(served.sum())
        self.n_clusters_ = len(centers)

    def _set_bounds(self, task: Task, bound: float, reachable: float) -> None:
        covered, n_rows = self.covered_weight_, len(self.labels_)
        if self.n_clusters is None:
            self.min_clusters_bound_: int | None = int(np.ceil(bound * (1 - 1e-9)))
            self.upper_bound_ = covered
            self.optimality_gap_ = 1 - self.min_clusters_bound_ / self.n_clusters_
            self.is_optimal_ = self.min_clusters_bound_ >= self.n_clusters_
            return
        self.min_clusters_bound_, self.upper_bound_ = None, max(reachable - bound, covered)
        self.optimality_gap_ = 1 - covered / self.upper_bound_ if self.upper_bound_ else 0.0
        # The search works on the weight left out, so its last digits are relative to that.
        self.is_optimal_ = proves_optimal(self.upper_bound_, covered, n_rows) or proves_optimal(
            reachable - covered, bound, n_rows
        )

    def _assign(self, X: Any) -> tuple[NDArray, NDArray]:
        labels, costs = super()._assign(X)
        labels[costs > self._radius], costs[costs > self._radius] = -1, np.inf
        return labels, costs

    def _without_outliers(
        self, labels: NDArray, costs: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        return labels, weights * (labels >= 0)

    @shared_entries
    def predict(self, X: Any) -> NDArray:
        """Return the nearest centre of each row, or -1 if none is within the radius.

        Parameters
        ----------
        $new_rows

        Returns
        -------
        labels : ndarray of shape (n_queries,)
            Indices into `medoid_indices_`, or -1.
        """
        return self._assign(self._read_new_rows(X).values)[0]

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the weight within the radius of a centre. Capacities play no part.

        $score_sections
        """
        costs, weights = self._costs_and_weights(X, sample_weight)
        return float(weights[costs < np.inf].sum())
