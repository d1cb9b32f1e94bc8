"""k-median with outliers."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_certify, check_count, check_number, check_option
from .._inputs.task import Task
from .._problem.problem import Solution, served_weights
from .._solving.outliers import OutlierRequest, solve_with_outliers
from .base import BaseKMedian, weighted_sum
from .docstrings import shared_entries


@shared_entries
class RobustKMedian(BaseKMedian):
    """k-median, or k-means among the candidates, that leaves the farthest rows out.

    Choose it when some rows are noise, or some clients need not be served.

    Parameters
    ----------
    $n_clusters
    n_outliers : int or float, default=0.05
        The weight to leave out: an int is an amount, and a float below 1 a share.
    power : {1, 2}, default=1
        The objective sums distances to this power.
    method : {"auto", "iterative-rounding", "local-search", "exact"}, default="auto"
        ``"local-search"`` swaps centres on the trimmed objective. ``"auto"`` guides
        those swaps by a bound, and ``"exact"`` goes on to prove the optimum.
        ``"iterative-rounding"`` is the algorithm of [1]_.
    allow_extra_center : bool, default=False
        Let ``"iterative-rounding"`` open ``n_clusters + 1`` centres. The other methods
        never do.
    max_time : float, default=None
        Seconds after which the best answer so far is returned, with a
        ``ConvergenceWarning``. ``"iterative-rounding"`` always runs to its end.
    $certify
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound
    outlier_mask_ : ndarray of shape (n_samples,)
        The rows left out. They have label -1 and add nothing to `inertia_`. A row whose
        weight is only partly left out keeps its label.
    outlier_threshold_ : float
        The largest distance that is served.

    See Also
    --------
    KMedian : Serves every row.
    MaximalCovering : Leaves out the rows beyond a radius, however many they are.

    Notes
    -----
    The bound refers to `n_clusters` centres, and is NaN for ``"local-search"``. On large
    inputs ``"auto"`` works from a coreset, as :class:`KMedian` does.

    With an extra centre and metric costs, iterative rounding costs in expectation at
    most 7.081 times the optimum, or 53.002 times for ``power=2``. For exactly k centres
    the paper's ratio needs an enumeration that cannot be run; a few guesses are tried
    instead, so only `lower_bound_` can be relied on. That variant holds all distances
    between rows, and takes at most 4,000.

    ``"local-search"`` and ``"auto"`` have no ratio, and take O(n m) time a round and
    linear memory. ``"exact"`` can take exponential time.

    $iterative_rounding_references

    Examples
    --------
    >>> from sklearn_kmedian import RobustKMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = RobustKMedian(1, n_outliers=3, candidates=[[1], [6]]).fit(X)
    >>> model.labels_, model.inertia_
    (array([ 0,  0,  0, -1, -1, -1]), 2.0)
    """

    _has_bound = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_outliers: float = 0.05,
        power: int = 1,
        method: str = "auto",
        allow_extra_center: bool = False,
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
        self.n_outliers = n_outliers
        self.power = power
        self.method = method
        self.allow_extra_center = allow_extra_center
        self.max_time = max_time
        self.certify = certify
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        methods = ("auto", "iterative-rounding", "local-search", "exact")
        method = check_option(self.method, "method", methods)
        self._power = int(check_option(self.power, "power", (1, 2)))
        extra = check_option(self.allow_extra_center, "allow_extra_center", (False, True))
        total = float(task.weights.sum())
        self._outlier_share = self._check_outliers(total) / total
        dropped, certify = self._outlier_weight(task.weights), check_certify(self.certify)
        request = OutlierRequest(k, dropped, self._power, method, bool(extra), certify)
        return solve_with_outliers(task, request)

    def _check_outliers(self, total: float) -> float:
        if not isinstance(self.n_outliers, Integral):
            return total * check_number(self.n_outliers, "A float n_outliers", high=1)
        if check_count(self.n_outliers, "n_outliers", 0) >= total:
            raise ValueError(
                f"n_outliers={self.n_outliers} leaves nothing to serve: the rows weigh "
                f"{total:g} in all. Lower it, or give a share as a float below 1."
            )
        return float(self.n_outliers)

    def _outlier_weight(self, weights: NDArray) -> float:
        amount = self._outlier_share * float(weights.sum())
        # Undo rounding error: 29% of 100 rows must be 29, not 28.999999999999996.
        fraction, exponent = math.frexp(amount)
        rounded = math.ldexp(round(fraction * 2**32), exponent - 32)
        return rounded if abs(amount - rounded) < 1e-14 * amount else amount

    def _measure(self, task: Task, centers: NDArray) -> NDArray:
        distances = super()._measure(task, centers)
        served = served_weights(distances, task.weights, self._outlier_weight(task.weights))
        self.inertia_ = weighted_sum(distances**self._power, served)
        self.outlier_threshold_ = float(distances[served > 0].max(initial=0))
        self.labels_ = self._without_outliers(self.labels_, distances, task.weights)[0]
        self.outlier_mask_ = (self.labels_ < 0) & (served == 0)
        return np.where(self.outlier_mask_, 0, distances)

    def _without_outliers(
        self, labels: NDArray, costs: NDArray, weights: NDArray
    ) -> tuple[NDArray, NDArray]:
        served = served_weights(costs, weights, self._outlier_weight(weights))
        is_outlier = np.where(weights > 0, served == 0, costs > self.outlier_threshold_)
        return np.where(is_outlier, -1, labels), served

    def predict(self, X: Any) -> NDArray:
        """Return the nearest centre of each row, or -1 beyond `outlier_threshold_`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            New points, or their costs to all the candidates of the fit.

        Returns
        -------
        labels : ndarray of shape (n_queries,)
            Indices into `medoid_indices_`, or -1.
        """
        labels, distances = self._assign(self._read_new_rows(X).values)
        return np.where(distances > self.outlier_threshold_, -1, labels)

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the objective, leaving out the same share of weight as `fit` did.

        $score_sections
        """
        distances, weights = self._costs_and_weights(X, sample_weight)
        served = served_weights(distances, weights, self._outlier_weight(weights))
        return -weighted_sum(distances**self._power, served)
