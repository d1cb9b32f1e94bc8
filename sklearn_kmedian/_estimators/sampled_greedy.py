"""k-median by reverse greedy on a random sample."""

from typing import Any

from .._algorithms.search.sampled_greedy import sampled_greedy
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_count, check_number, check_option
from .._inputs.task import Task
from .._problem.problem import Solution
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class SampledGreedyKMedian(BaseKMedian):
    """k-median by Wang's algorithm: open a random sample, then close centres greedily.

    It computes distances only to its sample. Choose it to study that algorithm;
    :class:`KMedian` gives a lower cost.

    Parameters
    ----------
    $n_clusters
    balance : float, default=0.5
        The smallest cluster that you expect, as a share in (0, 1] of the mean size.
        The sample has ``(2 + sqrt(3)) * k / balance * ln(2 k)`` draws.
    n_init : int, default=10
        The number of samples, of which the best result is kept.
    removal : {"size", "cost"}, default="size"
        Close the centre that serves the least weight, as the paper's algorithm does,
        or the one whose closing costs least, as its proof assumes.
    $metric
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes

    See Also
    --------
    GreedyKMedian : Reverse greedy on all candidates.
    KMedian : The recommended estimator.

    Notes
    -----
    With metric costs and optimal clusters as balanced as `balance` says, a sample holds
    with probability 1/2 some k centres within 3 times the optimum in expectation. The
    greedy closing need not find them: the ratio in [1]_ grows with the spread of the
    distances, so there is no constant guarantee.

    For n rows and a sample of s, a run takes O(n s) time in practice and O(n) memory.
    Separate candidates add O(s m) time to find the one nearest to each draw.

    References
    ----------
    .. [1] S. Wang, "Research on randomized greedy algorithm for k-median problem".

    Examples
    --------
    >>> from sklearn_kmedian import SampledGreedyKMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = SampledGreedyKMedian(2, random_state=0).fit(X)
    >>> model.labels_
    array([0, 0, 0, 1, 1, 1])
    """

    _lacks = ("max_time", "fixed_centers")

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        balance: float = 0.5,
        n_init: int = 10,
        removal: str = "size",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.balance = balance
        self.n_init = n_init
        self.removal = removal
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        balance = check_number(self.balance, "balance", "[]", low=1e-12, high=1)
        n_init = check_count(self.n_init, "n_init")
        by_size = check_option(self.removal, "removal", ("size", "cost")) == "size"
        problem = task.build_problem(k)
        runs = (
            sampled_greedy(problem, k, balance, by_size, task.rng, task.control)
            for _ in range(n_init)
        )
        return Solution(min(runs, key=problem.cost))
