"""k-median by forward or reverse greedy."""

from typing import Any

from numpy.typing import ArrayLike

from .._algorithms.search.greedy import forward_greedy, reverse_greedy
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_option
from .._inputs.task import Task
from .._problem.problem import Solution
from .base import BaseKMedian
from .docstrings import shared_entries

#: Larger inputs are refused, since greedy makes several passes over all the pairs.
_MAX_PAIRS = 10**11


@shared_entries
class GreedyKMedian(BaseKMedian):
    """k-median by opening, or closing, the best centre one at a time.

    Choose it as a deterministic baseline; local search is both quicker and better.

    Parameters
    ----------
    $n_clusters
    method : {"forward", "reverse"}, default="forward"
        ``"forward"`` starts with no centre and opens the candidate that lowers the
        cost most (PAM's BUILD). ``"reverse"`` starts with all and closes the one that
        raises it least.
    $metric
    $fixed_centers
    $n_jobs

    Attributes
    ----------
    $attributes

    See Also
    --------
    KMedianLocalSearch : Improves on forward greedy by swaps, with ``init="build"``.
    SampledGreedyKMedian : Reverse greedy on a sample of the candidates.
    KMedian : The recommended estimator.

    Notes
    -----
    With metric costs, reverse greedy is within O(log n) of the optimum [1]_. Forward
    greedy has no such guarantee, though it is usually the better of the two.

    For n rows and m candidates both take a few passes of O(n m) time in practice;
    forward greedy takes O(k n m) at worst. Memory is `working_memory` plus O(n + m).

    References
    ----------
    .. [1] M. Chrobak, C. Kenyon and N. Young, "The reverse greedy algorithm for the
       metric k-median problem", 2006.

    Examples
    --------
    >>> from sklearn_kmedian import GreedyKMedian
    >>> GreedyKMedian(2).fit([[0], [1], [2], [3], [11], [12], [13]]).medoid_indices_
    array([3, 5])
    """

    _lacks = ("max_time", "random_state")

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        method: str = "forward",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        method = check_option(self.method, "method", ("forward", "reverse"))
        problem = task.build_problem(k)
        problem.require_pairs(_MAX_PAIRS, "GreedyKMedian", "KMedianLocalSearch")
        if method == "forward":
            return Solution(forward_greedy(problem, k, task.control))
        return Solution(reverse_greedy(problem, k)[0])
