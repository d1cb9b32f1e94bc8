"""k-median by dependent rounding of the LP relaxation."""

from typing import Any

from .._algorithms.proofs.lp_optimum import solve_kmedian_lp
from .._algorithms.roundings.charikar_li import charikar_li
from .._algorithms.search.greedy import forward_greedy
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_count, check_number
from .._inputs.task import Task
from .._problem.problem import Solution
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class CharikarLiRounding(BaseKMedian):
    """k-median by Charikar and Li's dependent rounding of the LP relaxation.

    Choose it to study the algorithm or the LP's solution. Where the LP is integral it
    returns the optimum; elsewhere :class:`KMedian` is quicker and usually better.

    Parameters
    ----------
    $n_clusters
    n_draws : int, default=1000
        How many roundings are drawn; the cheapest is kept.
    bundle_radius : float, default=1.5
        A client's bundle reaches this many times half the distance to the next
        filtered client. At least 1; ``inf`` is allowed.
    $metric
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound
    $fractional_opening

    See Also
    --------
    HalfIntegralRounding : Rounds the same LP without random draws.
    KMedian : The recommended estimator, which needs no LP solver.

    Notes
    -----
    With metric costs and the default radius, one draw costs at most 3.25 times the LP
    optimum in expectation [1]_; with radius 1, 4 times. `lower_bound_` is that optimum.
    A draw can open two parts of one candidate; the missing centre is then added
    greedily.

    The LP takes most of the time: under a second for a thousand rows, growing faster
    than their square. It is built from a small part of the pairs, so memory is far
    below O(n m) in practice. A draw takes about O(n) time.

    References
    ----------
    .. [1] M. Charikar and S. Li, "A dependent LP-rounding approach for the k-median
       problem", 2012, as described by D. Dohan, S. Karp and B. Matejek, "K-median
       algorithms: theory in practice", 2015.

    Examples
    --------
    >>> from sklearn_kmedian import CharikarLiRounding
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = CharikarLiRounding(2).fit(X)
    >>> model.fractional_opening_
    array([0., 1., 0., 0., 1., 0.])
    """

    _lacks = ("max_time", "fixed_centers")
    _has_bound = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_draws: int = 1000,
        bundle_radius: float = 1.5,
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_draws = n_draws
        self.bundle_radius = bundle_radius
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        n_draws = check_count(self.n_draws, "n_draws")
        radius = check_number(self.bundle_radius, "bundle_radius", "[]", low=1)
        problem = task.build_problem(k)
        lp = solve_kmedian_lp(problem, k, task.control)
        self.fractional_opening_ = task.spread(lp.opening)
        centers = charikar_li(problem, lp.opening, n_draws, radius, task.rng)
        centers = forward_greedy(problem, k, task.control, centers)
        return Solution(centers, lower_bound=lp.lagrangian.bound)
