"""Hierarchical k-median: nested clusterings, each cluster with its own centre."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._algorithms.nested.any_size import Orderings
from .._algorithms.nested.covering_level import hierarchy_through, serves_all
from .._algorithms.nested.hierarchy import (
    CLUSTER_BASE,
    Hierarchy,
    nest_clusters,
    plaxton,
    search_hierarchy,
)
from .._algorithms.nested.linkage import ancestors, build_linkage
from .._algorithms.nested.mettu_plaxton import mettu_plaxton
from .._algorithms.nested.nesting import SOLVERS, interpolate, nested_levels
from .._algorithms.proofs.covers import NoCover
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_option
from .._inputs.task import Task
from .._problem.problem import Problem
from .._solving.full_service import cover_clock
from .docstrings import shared_entries
from .nested_base import BaseNested


@shared_entries
class HierarchicalKMedian(BaseNested):
    """A hierarchy of clusters in which every cluster has a real centre.

    Going from k clusters to k - 1, one centre closes and its whole cluster joins
    another. A row pays the distance to the centre of its own cluster, which need not be
    its nearest; a new row follows its nearest centre of the finest level. Choose it for
    a dendrogram, or for territories that merge without being redrawn.

    Parameters
    ----------
    $nested
    method : {"auto", "plaxton", "nesting"}, default="auto"
        ``"auto"`` searches over the tree, to lower the mean and the worst ratio to the
        best cost for each k. ``"plaxton"`` puts Plaxton's parent function on an
        ordering, and ``"nesting"`` is the algorithm of Lin et al.; see [1]_ for both.
    solver : str, default="local-search"
        ``"local-search"``, ``"lp-rounding"`` or ``"envelope"``, as for
        :class:`IncrementalKMedian`. ``"plaxton"`` also takes ``"mettu-plaxton"``.
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $nested_attributes
    parents_ : ndarray of shape (max_clusters,)
        For each position in `ordering_`, the earlier position whose centre takes over its
        cluster; -1 for the first.
    children_ : ndarray of shape (n_samples - 1, 2)
        The merges, as in :class:`~sklearn.cluster.AgglomerativeClustering`.
    linkage_ : ndarray of shape (n_samples - 1, 4)
        The tree for :mod:`scipy.cluster.hierarchy`. A merge's height is the total cost
        after it; the rows of a finest cluster merge at height 0.

    See Also
    --------
    IncrementalKMedian : Nests only the centres, and lets rows change clusters.
    sklearn_kmedian.plotting.DendrogramDisplay : Draws the hierarchy.

    Notes
    -----
    With metric costs between the samples, the paper's methods are within a constant
    factor of the optimum for every k. It is in the hundreds for ``"plaxton"``, and for
    ``"nesting"`` at most 30 times the ratio of local search or LP rounding, provided
    that the solver's cost falls with k. ``"auto"`` has no such factor, but is closer in
    practice and shows it by `lower_bounds_`.

    ``"nesting"`` takes one solution for each factor of 6 in cost. The factor of 2 that
    [1]_ lists for orderings is too small to bound the cost of moving whole clusters.
    Between two such levels, clusters with the same destination merge cheapest first.

    Time and memory are those of :class:`IncrementalKMedian`, plus O(max_clusters^2), so
    `max_clusters` is 5,000 at most.

    References
    ----------
    .. [1] C. Nagarajan and D. Williamson, "An experimental evaluation of incremental
       and hierarchical k-median algorithms", 2011.

    Examples
    --------
    >>> from sklearn_kmedian import HierarchicalKMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = HierarchicalKMedian(2, random_state=0).fit(X)
    >>> model.linkage_.shape, len(set(model.labels_[:3]))
    ((5, 4), 1)
    """

    _most_centers = 5000  # the search stores the cost of every cluster at every centre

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
        method = check_option(self.method, "method", ("auto", "plaxton", "nesting"))
        solvers = (*SOLVERS, "mettu-plaxton") if method == "plaxton" else SOLVERS
        check_option(self.solver, "solver", solvers)

    def _order(
        self, task: Task, problem: Problem, size: int, searched: Orderings | None
    ) -> NDArray:
        if searched is not None:
            tree = search_hierarchy(problem, searched.found, searched.costs)
            if not serves_all(problem, tree, min(self.n_clusters, size)):
                tree = self._serving_tree(task, problem, size)
        elif self.solver == "mettu-plaxton":
            ordering = mettu_plaxton(problem, size, task.control, task.between_clients())
            tree = plaxton(problem, ordering)
        elif self.method == "plaxton":
            levels = nested_levels(problem, size, self.solver, task.rng, task.control)
            tree = plaxton(problem, interpolate(problem, levels)[:size])
        else:
            levels = nested_levels(
                problem, size, self.solver, task.rng, task.control, base=CLUSTER_BASE
            )
            tree = nest_clusters(problem, levels, size)
        self.parents_ = tree.parents
        return tree.ordering

    def _serving_tree(self, task: Task, problem: Problem, size: int) -> Hierarchy:
        """Return a hierarchy whose level `n_clusters` uses no forbidden pair, or raise."""
        cover = self._cover(task, problem)
        try:
            return hierarchy_through(problem, cover, size, task.rng, cover_clock(task))
        except NoCover as found:
            known = f" Those tried take {found.enough:g}." if found.enough < np.inf else ""
            raise ValueError(
                f"{len(cover)} centres can serve every client, but a hierarchy moves its "
                f"{size} finest clusters whole, and with any that were found a client is left "
                f"unserved.{known} Raise n_clusters, or lower max_clusters to {len(cover)}."
            ) from None

    def _measure_all(self, task: Task) -> None:
        size, n_distinct = len(self.ordering_), len(self.parents_)
        self._finest = np.empty(task.X.shape[0], np.intp)
        self.parents_ = np.pad(self.parents_, (0, size - n_distinct))
        if size > n_distinct:  # the parent of a duplicate point is the point that it repeats
            copies = task.sites[self.ordering_[n_distinct:]]
            self.parents_[n_distinct:] = super()._labels_and_costs(copies, n_distinct)[0]
        self.inertias_, unserved = np.zeros(size), [np.empty((2, 0), np.intp)]
        for rows, block in self._blocks(task.X, size):
            labels = self._finest[rows] = block.argmin(axis=1)
            weighted, all_rows = np.flatnonzero(task.weights[rows] > 0), np.arange(len(rows))
            weights = task.weights[rows[weighted]]
            is_new = np.ones(len(rows), bool)
            # Going down to k clusters merges cluster k into its parent; at k = size, none.
            for k in range(size, 0, -1):
                is_moved = labels == k
                is_new |= is_moved
                labels[is_moved] = self.parents_[k % size]
                costs = block[all_rows, labels]
                self.inertias_[k - 1] += np.sum(weights * costs[weighted])
                if (is_new := is_new & np.isinf(costs)).any():
                    unserved.append(np.array([rows[is_new], labels[is_new]]))
                    is_new[:] = False
        self._stranded = np.hstack(unserved)
        self.linkage_ = build_linkage(self._finest, self.parents_, self.inertias_)
        self.children_ = self.linkage_[:, :2].astype(np.intp)

    def _labels_at(self, k: int) -> NDArray:
        return ancestors(self.parents_, k)[self._finest]

    def _labels_and_costs(self, X: Any, k: int) -> tuple[NDArray, NDArray]:
        ancestor = ancestors(self.parents_, k)
        labels, costs = np.empty(X.shape[0], np.intp), np.empty(X.shape[0])
        for rows, block in self._blocks(X, len(self.ordering_)):
            labels[rows] = ancestor[block.argmin(axis=1)]
            costs[rows] = block[np.arange(len(rows)), labels[rows]]
        return labels, costs
