"""k-median by rounding the LP relaxation through a half-integral solution."""

from typing import Any

from .._algorithms.proofs.lp_optimum import solve_kmedian_lp
from .._algorithms.roundings.half_integral import half_integral
from .._algorithms.search.greedy import forward_greedy
from .._inputs.metrics.description import Metric
from .._inputs.task import Task
from .._problem.problem import Solution
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class HalfIntegralRounding(BaseKMedian):
    """k-median by the LP rounding of Charikar, Guha, Tardos and Shmoys.

    The first constant-factor algorithm, and a deterministic one. Choose it to study
    that algorithm; :class:`KMedian` is quicker and better.

    Parameters
    ----------
    $n_clusters
    $metric
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound
    $fractional_opening

    See Also
    --------
    CharikarLiRounding : Rounds the same LP by random draws, with a better ratio.
    KMedian : The recommended estimator, which needs no LP solver.

    Notes
    -----
    When the samples are the candidates and the costs are metric, the result costs at
    most 8 times the LP optimum, which is `lower_bound_` [1]_. With other candidates, the
    one nearest to each chosen client opens, and that ratio is not claimed.

    The rounding often opens fewer than `n_clusters` centres, and the rest are added
    greedily. That step is not in the paper, and in practice it removes most of the
    rounding's excess over the optimum.

    Time and memory are those of the LP, as for :class:`CharikarLiRounding`; the
    rounding takes O(n k) time.

    References
    ----------
    .. [1] M. Charikar, S. Guha, E. Tardos and D. Shmoys, "A constant-factor
       approximation algorithm for the k-median problem", 1999, as stated by
       C. Nagarajan and D. Williamson, 2011.

    Examples
    --------
    >>> from sklearn_kmedian import HalfIntegralRounding
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = HalfIntegralRounding(2).fit(X)
    >>> model.medoid_indices_
    array([1, 4])
    """

    _lacks = ("max_time", "fixed_centers", "random_state")
    _has_bound = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        problem = task.build_problem(k)
        lp = solve_kmedian_lp(problem, k, task.control)
        self.fractional_opening_ = task.spread(lp.opening)
        centers = half_integral(problem, lp.opening, k)
        centers = forward_greedy(problem, k, task.control, centers)
        return Solution(centers, lower_bound=lp.lagrangian.bound)
