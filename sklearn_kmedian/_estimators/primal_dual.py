"""k-median by Lagrangian relaxation to facility location, and bi-point rounding."""

from dataclasses import replace
from typing import Any

from .._algorithms.roundings.primal_dual import MAX_PAIRS, METHODS, primal_dual_kmedian
from .._algorithms.search.greedy import forward_greedy
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_option
from .._inputs.task import Task
from .._problem.problem import Solution
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class PrimalDualKMedian(BaseKMedian):
    """k-median through facility location, bisecting the cost of opening a centre.

    Choose it to study these algorithms, which need no LP solver. Their answers are
    some percent above those of :class:`KMedian`.

    Parameters
    ----------
    $n_clusters
    method : {"jain-vazirani", "dual-fitting"}, default="jain-vazirani"
        The facility location algorithm: the primal-dual one of [1]_, or the greedy one
        of [2]_.
    $metric
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound

    See Also
    --------
    FacilityLocation : The same algorithms, for given opening costs.
    KMedian : The recommended estimator.

    Notes
    -----
    If no opening cost gives exactly `n_clusters` centres, the two closest solutions are
    combined by the randomised bi-point rounding of [1]_. With metric costs the result
    costs in expectation at most 6 times the optimum, or 4 times for dual fitting, up
    to the bisection's relative tolerance of 1e-4. `lower_bound_` comes from the duals.

    For n rows and m candidates it sorts all pairs, in O(n m log n) time and 12 n m
    bytes, and then takes about O(n m) time for each of some 20 opening costs.

    References
    ----------
    .. [1] K. Jain and V. Vazirani, "Approximation algorithms for metric facility
       location and k-median problems using the primal-dual schema and Lagrangian
       relaxation", 2001.
    .. [2] K. Jain, M. Mahdian, E. Markakis, A. Saberi and V. Vazirani, "Greedy facility
       location algorithms analyzed using dual fitting with factor-revealing LP", 2003.

    Examples
    --------
    >>> from sklearn_kmedian import PrimalDualKMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = PrimalDualKMedian(2).fit(X)
    >>> model.medoid_indices_
    array([1, 4])
    """

    _lacks = ("max_time", "fixed_centers")
    _has_bound = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        method: str = "jain-vazirani",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        method = check_option(self.method, "method", METHODS)
        problem = task.build_problem(k)
        problem.require_pairs(MAX_PAIRS, "PrimalDualKMedian", "KMedian")
        found = primal_dual_kmedian(problem, k, method, task.rng, task.control)
        return replace(found, centers=forward_greedy(problem, k, task.control, found.centers))
