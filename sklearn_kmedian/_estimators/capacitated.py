"""k-median with lower and upper limits on the demand at each centre."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._inputs.metrics.description import Metric
from .._inputs.metrics.registry import describe
from .._inputs.parameters import (
    check_certify,
    check_count,
    check_method_and_tol,
    check_option,
    check_weights,
)
from .._inputs.size_limits import check_demand, check_sizes
from .._inputs.task import Task
from .._problem.assignment import Assignment
from .._problem.problem import Solution, places_in
from .._solving.limited import solve_request
from .._solving.limited_problem import Request
from .base import BaseKMedian, fingerprint, weighted_sum
from .docstrings import shared_entries


@shared_entries
class CapacitatedKMedian(BaseKMedian):
    """k-median with limits on the demand at each centre, such as equal cluster sizes.

    A row may then go to a centre other than its nearest. Simulated annealing changes centres
    and assignment together, guided by a Lagrangian bound that includes the limits.

    Parameters
    ----------
    n_clusters : int or None, default=8
        The number of centres. None, which needs `opening_cost`, leaves it free.
    size_min, size_max : float or array-like of shape (n_candidates,), default=None
        The least and the most demand at an open centre. Without weights or demands they
        count rows.
    split : bool, default=False
        Whether a row may be shared among centres. If not, and the rows are the candidates,
        a centre belongs to its own cluster.
    opening_cost : float or array-like of shape (n_candidates,), default=None
        What each open centre adds to the cost.
    method : {"auto", "exact"}, default="auto"
        ``"exact"`` goes on to prove the optimum, which suits a few hundred rows.
    tol : float, default=None
        Stop once the proven gap is at most this. None is 1e-4, or 0 for ``"exact"``.
    max_time : float, default=None
        Seconds after which the best answer so far is returned, with a
        ``ConvergenceWarning``. While it sees a gap, ``"auto"`` uses them all. The first
        assignment is always completed.
    certify : {"auto", True, False}, default="auto"
        Whether to give a lower bound. ``"auto"`` gives it up to some 10,000 rows.
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    assignment_ : sparse array of shape (n_samples, n_clusters)
        The share of each row at each centre. `labels_` names the largest.
    loads_ : ndarray of shape (n_clusters,)
        The demand at each centre.
    n_clusters_ : int
        The number of centres.
    total_cost_ : float
        `inertia_` plus the opening costs.
    $total_cost_bound

    See Also
    --------
    KMedian : Lets clusters have any size.
    MaximalCovering : Serves as much as fits, if the demand exceeds the capacity.
    FacilityLocation : Opening costs without size limits.

    Notes
    -----
    `labels_`, `fit_predict` and `inertia_` respect the limits. `predict`, `transform` and
    `score` go by the nearest centre, since new rows have no claim on capacity; `assign`
    places them within the limits.

    Examples
    --------
    >>> from sklearn_kmedian import CapacitatedKMedian
    >>> X = [[0], [1], [2], [3], [10], [11]]
    >>> model = CapacitatedKMedian(2, size_max=3, random_state=0).fit(X)
    >>> model.labels_, model.loads_, model.is_optimal_
    (array([0, 0, 0, 1, 1, 1]), array([3., 3.]), True)
    """

    _has_bound = True

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        size_min: ArrayLike | None = None,
        size_max: ArrayLike | None = None,
        split: bool = False,
        opening_cost: ArrayLike | None = None,
        method: str = "auto",
        tol: float | None = None,
        max_time: float | None = None,
        certify: bool | str = "auto",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.split = split
        self.opening_cost = opening_cost
        self.method = method
        self.tol = tol
        self.max_time = max_time
        self.certify = certify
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
        """Choose the centres, and assign the rows within the limits.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Points, costs or a graph, as `metric` says.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative factors on the rows' costs.
        demand : array-like of shape (n_samples,), default=None
            How much of a centre's capacity each row fills; by default its weight. Where the
            rows are the candidates, one with neither cannot be a centre.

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
            self._publish(task, self._solve(task, demands))

    def _solve(self, task: Task, demands: NDArray | None = None) -> Solution:
        request = self._read_request(task, task.weights if demands is None else demands)
        solution, assignment = solve_request(task, request)
        self._set_assignment(task, request, solution.centers, assignment)
        return solution

    def _read_request(self, task: Task, demands: NDArray) -> Request:
        is_exact, tol = check_method_and_tol(self.method, self.tol)
        costs = None
        if self.opening_cost is not None:
            costs = task.check_opening_costs(self.opening_cost)
        elif self.n_clusters is None:
            raise ValueError("n_clusters=None needs an opening_cost, which then decides it.")
        low, high = check_sizes(task, self.size_min, self.size_max)
        return Request(
            k=None if self.n_clusters is None else check_count(self.n_clusters, "n_clusters"),
            demands=demands,
            low=low,
            high=high,
            is_split=bool(check_option(self.split, "split", (False, True))),
            opening_costs=costs,
            is_exact=is_exact,
            tol=tol,
            certify=check_certify(self.certify),
        )

    def _set_assignment(
        self, task: Task, request: Request, centers: NDArray, assignment: Assignment | None
    ) -> None:
        """Set the fitted attributes. Without an assignment, rows go to the nearest centre."""
        paid, ids = super()._measure(task, centers), self.medoid_indices_
        rows = np.flatnonzero(self.labels_ >= 0)
        places, shares = self.labels_[rows], np.ones(len(rows))
        self._nearest_key = fingerprint(self.labels_, paid)
        if assignment is not None:
            clients = task.reduction.client_ids
            rest = rows[~np.isin(rows, clients)]  # rows with neither weight nor demand
            rows = np.append(clients[assignment.clients], rest)
            shares = np.append(assignment.amounts, np.ones(len(rest)))
            places = places_in(ids, task.reduction.candidate_ids[assignment.candidates])
            places = np.append(places, self.labels_[rest])
            paid[clients] = assignment.client_costs()
        self.assignment_ = sparse.csr_array((shares, (rows, places)), (len(paid), len(ids)))
        # The last write to a row wins: its largest share, and on ties the lowest label.
        by_share = np.lexsort((-places, shares))
        self.labels_[rows[by_share]] = places[by_share]
        self.inertia_, self._paid = weighted_sum(paid, task.weights), paid
        self.loads_ = np.bincount(places, shares * request.demands[rows], len(ids))
        self.n_clusters_, self._sizes = len(ids), (request.low[ids], request.high[ids])
        self._is_split = request.is_split
        opening_costs = request.opening_costs
        self._opening_total = 0.0 if opening_costs is None else float(opening_costs[ids].sum())
        self.total_cost_ = self.inertia_ + self._opening_total

    def _measure(self, task: Task, centers: NDArray) -> NDArray:
        return self._paid  # `_solve` has already set the attributes

    def _objective(self) -> float:
        return self.total_cost_

    def assign(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        *,
        return_shares: bool = False,
    ) -> Any:
        """Place a new batch of rows at the fitted centres, within their limits.

        The limits apply to this batch alone, as if the centres were empty.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            As for `predict`.
        sample_weight : array-like of shape (n_queries,), default=None
            Non-negative factors on the rows' costs.
        demand : array-like of shape (n_queries,), default=None
            How much of a centre's capacity each row fills; by default its weight.
        return_shares : bool, default=False
            Whether to return shares like `assignment_`, and not labels.

        Returns
        -------
        labels : ndarray of shape (n_queries,), or sparse array
            Indices into `medoid_indices_`; with `split`, that of each row's largest share.
        """
        rows = self._read_new_rows(X)
        X = rows.values
        weights = check_weights(sample_weight, X.shape[0], rows.row_ids)
        demands, (low, high) = check_demand(demand, weights, rows.row_ids), self._sizes
        metric = describe(self._metric)
        is_stored = metric.holds_costs and not metric.is_graph and sparse.issparse(X)
        costs = (
            X[:, self.medoid_indices_] if is_stored else self._costs_to_centers(X, np.float64)
        )
        names = "method", "tol", "max_time", "verbose"
        settings = {name: getattr(self, name) for name in names}
        model = CapacitatedKMedian(
            len(low), size_min=low, size_max=high, split=self._is_split, **settings
        )
        model.set_params(metric="cost_matrix", random_state=0)
        model.set_params(metric_params={"cutoff": self._cutoff if is_stored else None})
        with warnings.catch_warnings():
            # The warnings about a cost matrix would be about one that the user never saw.
            warnings.filterwarnings("ignore", "X looks like|The .* triangle")
            try:
                model.fit(costs, sample_weight=weights, demand=demands)
            except ValueError as error:
                raise ValueError(
                    f"This batch alone must meet the fit's limits at every centre. {error} A "
                    "change of the parameters counts only after another fit."
                ) from None
        return model.assignment_ if return_shares else model.labels_

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the cost of serving the rows at their nearest centres, and of opening.

        The limits play no part.

        $score_sections
        """
        return super().score(X, y, sample_weight) - self._opening_total
