"""k-median solved to proven optimality, by branch and bound with cuts."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._algorithms.proofs.search_then_branch import MAX_EXACT_PAIRS
from .._algorithms.search.seeding import fill_at_random, kmedoids_plusplus
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_number
from .._inputs.task import Task
from .._problem.problem import Solution
from .._problem.rules import Cardinality
from .._solving.methods import auto_or_exact
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class KMedianExact(BaseKMedian):
    """Optimal k-median clustering, with proof.

    It runs :class:`KMedian`, rules out the candidates that the bound shows to be
    useless, and closes the gap by cuts and by branch and bound. Choose it when the last
    fraction of a percent matters.

    Parameters
    ----------
    $n_clusters
    tol : float, default=0.0
        Stop once the proven gap is at most this.
    $max_time
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound

    See Also
    --------
    KMedian : Stops at a small gap, in a time that is easier to foresee.
    lower_bound : A bound alone, for centres from elsewhere.

    Notes
    -----
    The proof holds to about nine digits. It is exact if costs and weights are whole numbers
    and the total is below ``1e12 / n``.

    The problem is NP-hard, and time and memory can grow exponentially. A few thousand
    rows usually take seconds, but grids and non-metric costs can take far longer: set
    `max_time` to get the best answer and bound within a limit.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianExact
    >>> costs = [[0, 4, 2], [4, 0, 2], [3, 3, 1]]
    >>> model = KMedianExact(1, metric="cost_matrix").fit(costs)
    >>> model.medoid_indices_, model.inertia_, model.is_optimal_
    (array([2]), 5.0, True)
    """

    _has_bound = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        tol: float = 0.0,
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
        self.tol = tol
        self.max_time = max_time
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        k = task.check_n_clusters(self.n_clusters)
        tol = check_number(self.tol, "tol", high=1)
        problem, rule = task.build_problem(k), Cardinality(k)
        if self.max_time is None:
            problem.require_pairs(MAX_EXACT_PAIRS, "KMedianExact without max_time", "KMedian")
        start = kmedoids_plusplus(problem, k, task.rng, task.control)
        best = auto_or_exact(task, problem, rule, start, "exact", tol=tol)
        return replace(best, centers=fill_at_random(problem, best.centers, k, task.rng))
