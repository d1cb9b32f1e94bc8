"""Incremental k-median: an ordering of centres in which every prefix is good."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._algorithms.nested.any_size import Orderings
from .._algorithms.nested.covering_level import ordering_through
from .._algorithms.nested.mettu_plaxton import mettu_plaxton
from .._algorithms.nested.nesting import SOLVERS, interpolate, nested_levels
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_option
from .._inputs.task import Task
from .._problem.problem import Problem
from .docstrings import shared_entries
from .nested_base import BaseNested


@shared_entries
class IncrementalKMedian(BaseNested):
    """An order in which to open centres that is good at every stage.

    Choose it for a roll-out in phases, where a site that has opened stays open.

    Parameters
    ----------
    $nested
    method : {"auto", "mettu-plaxton", "nesting"}, default="auto"
        ``"auto"`` searches over the ordering, to lower the mean and the worst ratio to
        the best cost for each k. The others are the algorithms of Mettu and Plaxton,
        and of Lin et al., as stated in [1]_.
    solver : {"local-search", "lp-rounding", "envelope"}, default="local-search"
        What ``"nesting"`` nests: solutions by single swaps, by
        :class:`HalfIntegralRounding`, or by dual fitting at many opening costs.
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $nested_attributes

    See Also
    --------
    HierarchicalKMedian : Nests the clusters too, and not only the centres.
    kmedian_path : Chooses the centres afresh for each number.

    Notes
    -----
    With metric costs between the samples, the paper's methods are within a constant
    factor of the optimum for every k: about 30 for Mettu-Plaxton, and for nesting 8
    times the solver's own ratio. Nesting here finds its buckets by a search over k,
    which presumes that the solver's cost falls with k. ``"auto"`` has no such factor,
    but is far closer in practice and shows it by `lower_bounds_`.

    ``"auto"`` and ``"nesting"`` solve only a small share of the values of k. ``"auto"``
    searches the first 200 to 1,000 positions and fills the rest greedily. Above some 12,000
    rows it searches on a coreset; `inertias_` always cover every row.

    References
    ----------
    .. [1] C. Nagarajan and D. Williamson, "An experimental evaluation of incremental
       and hierarchical k-median algorithms", 2011.

    Examples
    --------
    >>> from sklearn_kmedian import IncrementalKMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = IncrementalKMedian(2, random_state=0).fit(X)
    >>> len(model.ordering_), len(set(model.labels_at(3)))
    (6, 3)
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        max_clusters: int | None = None,
        certify: bool | str = "auto",
        method: str = "auto",
        solver: str = "local-search",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_clusters = max_clusters
        self.certify = certify
        self.method = method
        self.solver = solver
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_method(self) -> None:
        check_option(self.method, "method", ("auto", "mettu-plaxton", "nesting"))
        check_option(self.solver, "solver", SOLVERS)

    def _order(
        self, task: Task, problem: Problem, size: int, searched: Orderings | None
    ) -> NDArray:
        if searched is not None:
            order = searched.found[0]
            if len(problem.left_out(order[: self.n_clusters])):
                return ordering_through(problem, self._cover(task, problem), size, task.rng)
            return order
        if self.method == "mettu-plaxton":
            return mettu_plaxton(problem, size, task.control, task.between_clients())
        levels = nested_levels(problem, size, self.solver, task.rng, task.control)
        return interpolate(problem, levels)[:size]

    def _measure_all(self, task: Task) -> None:
        self.inertias_, changes, unserved = np.zeros(len(self.ordering_)), [], []
        for rows, block in self._blocks(task.X, len(self.ordering_)):
            paid, weights = np.minimum.accumulate(block, axis=1), task.weights[rows]
            self.inertias_ += (weights[weights > 0, None] * paid[weights > 0]).sum(axis=0)
            row, place = np.nonzero(paid[:, 1:] < paid[:, :-1])
            changes.append((rows[row], place + 1))
            unserved.append(np.outer([1, 0], rows[np.isinf(block[:, 0])]))
        self._stranded = np.hstack(unserved)
        # A row changes its centre only about log k times, so storing the changes takes far
        # less memory than storing the labels for every k.
        self._changed_rows, self._changed_to = map(np.concatenate, zip(*changes, strict=True))
        self._n_rows = task.X.shape[0]

    def _labels_at(self, k: int) -> NDArray:
        labels, happened = np.zeros(self._n_rows, np.intp), self._changed_to < k
        np.maximum.at(labels, self._changed_rows[happened], self._changed_to[happened])
        return labels
