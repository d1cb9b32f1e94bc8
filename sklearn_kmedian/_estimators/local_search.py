"""k-median by local search with single or multiple swaps."""

import warnings
from typing import Any

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.search.multi_swap import multi_swap_search, sweep_work
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_count, check_number
from .._inputs.task import Task
from .._problem.problem import Solution
from .._solving.starts import check_init, initial_centers
from .base import BaseKMedian
from .docstrings import shared_entries

#: The most distances that one sweep over all swaps may read, unless `max_time` is set.
_MAX_SWEEP_WORK = 10**12


@shared_entries
class KMedianLocalSearch(BaseKMedian):
    """k-median by swapping centres until no swap lowers the cost.

    With ``swap_size=1`` it ends at the same kind of optimum as PAM and FasterPAM.
    Choose it when a quick answer matters more than the last percent of cost.

    Parameters
    ----------
    $n_clusters
    swap_size : int, default=1
        The most centres that one swap exchanges.
    $init
    n_init : int, default=1
        The number of searches, of which the best is kept.
    tol : float, default=0.0
        A swap must save more than this share of the cost.
    max_iter : int, default=300
        The most rounds in one search. A round makes any number of single swaps on
        one set of candidates.
    $max_time
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    n_iter_ : int
        The rounds of the best search.
    n_swaps_ : int
        The swaps of the best search.

    See Also
    --------
    KMedian : Usually ends cheaper, and proves its gap.
    GreedyKMedian : The start that ``init="build"`` takes.
    lower_bound : Tells how far from the optimum an answer can be.

    Notes
    -----
    A search that ends without a warning is a local optimum: no swap of up to
    `swap_size` centres saves more than `tol`, up to rounding. With metric costs and
    ``tol=0`` it then costs at most ``3 + 2 / swap_size`` times the optimum [1]_.

    For n rows and m candidates a round takes O(n m) time at most, and much less for
    points in few dimensions. Memory is `working_memory` plus O(n + m). Swaps of p
    centres take up to O(k^p m^p n) time, and suit small inputs only.

    References
    ----------
    .. [1] V. Arya, N. Garg, R. Khandekar, A. Meyerson, K. Munagala and V. Pandit,
       "Local search heuristics for k-median and facility location problems", 2004.

    Examples
    --------
    >>> from sklearn_kmedian import KMedianLocalSearch
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = KMedianLocalSearch(2, random_state=0).fit(X)
    >>> model.medoid_indices_, model.inertia_
    (array([1, 4]), 4.0)
    """

    _checks_while_quantizing = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        swap_size: int = 1,
        init: str | ArrayLike = "k-medoids++",
        n_init: int = 1,
        tol: float = 0.0,
        max_iter: int = 300,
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
        self.swap_size = swap_size
        self.init = init
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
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
        swap_size = check_count(self.swap_size, "swap_size")
        n_init = check_count(self.n_init, "n_init")
        tol = check_number(self.tol, "tol", high=1)
        max_iter = check_count(self.max_iter, "max_iter")
        problem = task.build_problem(k, check_init(self.init, k, task))
        if self.max_time is None and sweep_work(problem, k, swap_size) > _MAX_SWEEP_WORK:
            raise ValueError(
                f"swap_size={swap_size} with {k} centres, {problem.n_clients} rows and "
                f"{problem.n_candidates} candidates would read more than the limit of "
                f"{_MAX_SWEEP_WORK:.0e} distances per sweep. Use KMedianLocalSearch "
                "with swap_size=1, or set max_time."
            )

        runs: list[Solution] = []
        while len(runs) < n_init and not (runs and task.control.expired()):
            start = initial_centers(self.init, k, task)
            found = multi_swap_search(
                problem, start, swap_size, task.rng, task.control, tol=tol, max_iter=max_iter
            )
            runs.append(found)
        best = min(runs, key=lambda run: run.cost)
        if not best.converged and not task.control.timed_out:
            warnings.warn(
                f"The search reached max_iter={max_iter} before it could confirm a "
                "local optimum. Raise max_iter.",
                ConvergenceWarning,
                stacklevel=3,
            )
        self.n_iter_, self.n_swaps_ = best.n_iter, best.n_swaps
        return best
