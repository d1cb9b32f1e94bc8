"""The medoid silhouette, and the estimator that maximises it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._algorithms.large.plan import Purpose, plan
from .._algorithms.large.sampled_silhouettes import most_silhouette_centers, walk_sampled
from .._algorithms.proofs.covers import shrink_cover
from .._algorithms.search.silhouette_walk import walk_silhouettes
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_count
from .._inputs.task import Task
from .._problem.problem import Solution
from .._problem.rules import Cardinality
from .._solving.full_service import cover_clock, full_service
from .._solving.starts import check_init, initial_centers
from .base import BaseKMedian
from .docstrings import shared_entries

_TIE = 1e-12  # silhouettes this close count as equal, and the fewer centres win


def mean_silhouette(nearest_two: NDArray, weights: NDArray) -> float:
    """Return the weighted mean of 1 - d1 / d2, in which 0 / 0 is 0 and inf / inf is 1."""
    if nearest_two.shape[1] < 2:
        return 0.0
    first, second = nearest_two.astype(np.float64).T
    is_defined = (second > 0) & (first < np.inf)
    ratios = np.divide(first, second, out=1.0 * (first > 0), where=is_defined)
    return float(np.average(1 - ratios, weights=weights))


def silhouette_of(model: BaseKMedian, task: Task) -> float:
    """Return the silhouette of a model's centres on the rows of the task."""
    rank, sources = min(2, len(model.medoid_indices_)), model._sources_to_centers(task.X)
    costs = [source.nearest(None, rank)[1] for _, source in sources]
    return mean_silhouette(np.concatenate(costs), task.weights)


@shared_entries
class SilhouetteKMedian(BaseKMedian):
    """Chooses the centres, and their number, with the highest medoid silhouette.

    A row's medoid silhouette is 1 - (nearest centre / second nearest centre). Swaps raise
    the mean of it for each number of centres in turn, starting from the centres that were
    found for the numbers next to it.

    Parameters
    ----------
    max_clusters : int, default=10
        The most centres; lowered to the number of candidates, of which equal points count
        once. If this many win, more might score higher.
    min_clusters : int, default=2
        The fewest, at least 2. Equal limits fix the number.
    init : {"k-medoids++", "build", "random"} or array-like of int, default="k-medoids++"
        The first start, as for :class:`KMedian`, with `max_clusters` centres. The search
        also draws others.
    $max_time
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    n_clusters_ : int
        The number of centres with the highest silhouette; the lowest on ties.
    silhouette_ : float
        That silhouette, as :func:`~sklearn_kmedian.metrics.medoid_silhouette_score` gives it.
    n_clusters_tried_ : ndarray of int
        The numbers between the limits, in increasing order. It omits those below the number
        of `fixed_centers`, those for which no centres were found that serve every client,
        and on large inputs those that `max_time` left no time for.
    silhouettes_ : ndarray of float
        The highest silhouette that was found for each.

    See Also
    --------
    KMedian : The cheapest centres, once their number is chosen.
    kmedian_path : The cost for many numbers of centres.
    sklearn_kmedian.metrics.medoid_silhouette_score : Scores any centres.
    sklearn_kmedian.plotting.CostCurveDisplay : Draws the silhouette for each number.

    Notes
    -----
    Unless the input is large or time runs out, no exchange of one centre for a candidate
    raises the silhouette of the result. Copies of the other centres do not count.

    The silhouette favours two clusters, and centres on single far points. The result can
    then be one large cluster and some tiny ones. A remote candidate that is no row can even
    win with an empty cluster, which gives a warning. The cost plays no part:
    :class:`KMedian` with the same number of centres aims for a low one.

    For n rows and m candidates, each number takes O(n m) time. Memory is `working_memory`
    plus O(n `max_clusters` + m). On a :doc:`large input </scaling>` a coreset and a shortlist
    are searched, in linear time. The silhouettes always cover every row.

    References
    ----------
    L. Lenssen and E. Schubert, "Medoid Silhouette clustering with automatic cluster number
    selection", Information Systems 120, 2024. The swaps and the way down from
    `max_clusters` are theirs; this search also restarts, and walks up from two centres.

    Examples
    --------
    >>> from sklearn_kmedian import SilhouetteKMedian
    >>> X = [[0], [1], [2], [20], [21], [22], [40], [41], [42]]
    >>> model = SilhouetteKMedian(4, random_state=0).fit(X)
    >>> model.n_clusters_, model.medoid_indices_, round(model.silhouette_, 3)
    (3, array([1, 4, 7]), 0.966)
    """

    _size_name = "min_clusters"

    def __init__(
        self,
        max_clusters: int = 10,
        *,
        min_clusters: int = 2,
        init: str | ArrayLike = "k-medoids++",
        max_time: float | None = None,
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.max_clusters = max_clusters
        self.min_clusters = min_clusters
        self.init = init
        self.max_time = max_time
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_limits(self, task: Task) -> tuple[int, int]:
        least = check_count(self.min_clusters, "min_clusters", 2)
        most = check_count(self.max_clusters, "max_clusters", 2)
        if most < least:
            raise ValueError(
                f"max_clusters={most} is below min_clusters={least}. Raise max_clusters; "
                "equal limits fix the number of centres."
            )
        if (available := int(task.is_eligible.sum())) < 2:
            raise ValueError(
                "A silhouette needs two centres, but there is only one candidate "
                f"(n_samples={task.X.shape[0]}). Use KMedian(1)."
            )
        least = task.check_n_clusters(max(least, len(task.fixed)), "min_clusters")
        return least, task.check_n_clusters(min(most, available), "max_clusters")

    def _solve(self, task: Task) -> Solution:
        least, most = self._check_limits(task)
        name = "max_clusters" if most == self.max_clusters else "n_candidates"
        problem = task.build_problem(least, check_init(self.init, most, task, name))
        most, cover = min(most, problem.n_candidates), None
        if most > (limit := most_silhouette_centers(problem.n_clients)):
            names = "min_clusters and " * (least > limit) + "max_clusters"
            raise ValueError(
                f"{most} centres for {problem.n_clients} rows are beyond the limit. Set "
                f"{names} to at most {limit}, or use KMedian."
            )
        start = initial_centers(self.init, most, task, plan(problem, most))
        if problem.penalties is not None:
            start = full_service(task, problem, Cardinality(most), start, name="max_clusters")
            cover = shrink_cover(problem, start, least, task.rng, cover_clock(task))
            least = len(cover)
        is_large = plan(problem, most, purpose=Purpose.SILHOUETTE).is_large
        walk = walk_sampled if is_large else walk_silhouettes
        curve = walk(problem, least, start, cover, task.rng, task.control)
        self.n_clusters_tried_ = np.array(sorted(curve))
        self.silhouettes_ = 1 - np.array([curve[k].cost for k in sorted(curve)])
        best = np.argmax(self.silhouettes_ >= self.silhouettes_.max() - _TIE)
        self.n_clusters_ = int(self.n_clusters_tried_[best])
        return curve[self.n_clusters_]

    def _measure(self, task: Task, centers: NDArray) -> NDArray:
        costs = super()._measure(task, centers)
        self.silhouette_ = silhouette_of(self, task)
        self.silhouettes_[self.n_clusters_tried_ == self.n_clusters_] = self.silhouette_
        return costs

    def _warn_about_result(self, task: Task) -> None:
        super()._warn_about_result(task)
        is_used = np.isin(self.medoid_indices_, task.fixed)
        is_used[self.labels_[task.weights > 0]] = True
        # A distance matrix computed from dot products is not exactly 0 between equal points.
        is_perfect = self.inertia_ == 0 or (
            task.metric.is_pairwise and self.silhouette_ > 1 - 1e-7
        )
        if is_perfect and self.min_clusters < self.n_clusters_:
            k = self.n_clusters_
            rows = "rows" if k == np.count_nonzero(task.weights) else "distinct rows"
            message = (
                f"Each of the {k} {rows} is a centre, which always has a silhouette of 1. Set "
                f"max_clusters well below the number of {rows}."
            )
        elif self.inertia_ > 0 and not is_used.all():
            message = (
                f"The centre at candidate {self.medoid_indices_[np.argmin(is_used)]} serves no "
                "row. It raises the silhouette merely by being far from them all. Leave remote "
                "candidates out, or choose k for KMedian with medoid_silhouette_scorer."
            )
        else:
            return
        warnings.warn(message, UserWarning, stacklevel=2)
