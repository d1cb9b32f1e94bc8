"""Text that several public docstrings share, and the decorator that inserts it."""

import re
import textwrap
from typing import TypeVar

_ENTRIES = {
    "n_clusters": """
        n_clusters : int, default=8
            The number of centres. Exactly this many distinct ones come back.
    """,
    "init": """
        init : {"k-medoids++", "build", "random"} or array-like of int, \
default="k-medoids++"
            The start: centres drawn in proportion to cost, chosen by forward greedy,
            drawn uniformly, or given as `n_clusters` indices of candidates, which
            must include `fixed_centers`.
    """,
    "max_time": """
        max_time : float, default=None
            Seconds after which the best answer so far is returned, with a
            ``ConvergenceWarning``.
    """,
    "certify": """
        certify : {"auto", True, False}, default="auto"
            Whether to give a lower bound; without one, `lower_bound_` and `optimality_gap_`
            are NaN. Small inputs get one unless this is False. On :doc:`large inputs
            </scaling>` it takes extra work. ``"auto"`` then gives a rough bound for points of
            up to four features, and for others gives one only if that at most triples the
            time. True always gives a tight one, which can take time quadratic in the rows.
            False also starts to sample sooner, from 8,000 rows on.
    """,
    "metric": """
        metric : str or callable, default="euclidean"
            A name that :func:`~sklearn.metrics.pairwise_distances` knows, or a function
            ``metric(sample, centre)``. With ``"precomputed"``, X is a square matrix of
            distances. With ``"cost_matrix"``, ``X[j, i]`` is the cost of serving client
            j from candidate i; ``inf``, or no entry in a sparse matrix, forbids the pair.
            With ``"graph"``, the sparse ``X[u, v]`` is the length of the edge from node u
            to v, and costs are shortest paths. With ``"gower"``, X is a table of
            numbers, dates, categories and blanks. ``"dtw"``, ``"msm"`` and ``"twe"`` compare
            :doc:`time series </sequences>`, ``"levenshtein"`` and ``"optimal_matching"``
            strings or sequences of states, and ``"jensenshannon"`` distributions.
        metric_params : dict, default=None
            Keyword arguments for the metric; for ``"gower"``, the columns' ``weights``
            and which are ``categorical`` or ``asymmetric``; for time series, a ``window``.
            Under any named metric, a ``cutoff`` forbids :doc:`longer trips </planning>`.
            Values derived from the data are fixed at `fit`.
        candidates : array-like of shape (n_candidates, n_features), default=None
            The points at which centres may stand, if these are not the rows of X. For a
            graph, a list of node numbers.
    """,
    "fixed_centers": """
        fixed_centers : array-like of int, default=None
            Indices of candidates that are already open. They count as centres.
    """,
    "random_state": """
        random_state : int, RandomState, Generator or None, default=None
            An integer gives the same result on every call, at any number of threads.
    """,
    "n_jobs": """
        n_jobs : int, default=None
            joblib workers for metrics without a compiled kernel. The kernels use
            OpenMP threads, which threadpoolctl controls.
        verbose : int, default=0
            1 shows the route of the search, and a progress bar with the cost and the gap.
    """,
    "bound": """
        lower_bound_ : float
            A value that is never above the optimum.
        optimality_gap_ : float
            ``(inertia_ - lower_bound_) / inertia_``, or 0 at zero cost.
        is_optimal_ : bool
            Whether `lower_bound_` meets the cost, to about nine digits.
    """,
    "total_cost_bound": """
        lower_bound_ : float
            A value that is never above the least `total_cost_`; NaN if none was computed.
        optimality_gap_ : float
            ``(total_cost_ - lower_bound_) / total_cost_``, or 0 at zero cost.
        is_optimal_ : bool
            Whether `lower_bound_` meets `total_cost_`, to about nine digits.
    """,
    "fractional_opening": """
        fractional_opening_ : ndarray of shape (n_candidates,)
            How far the LP opens each candidate. Of equal points, one holds the amount.
    """,
    "method_time": """
        max_time : float, default=None
            Seconds after which ``"auto"`` and ``"exact"`` return the best answer so far,
            with a ``ConvergenceWarning``.
    """,
    "new_rows": """
        X : {array-like, sparse matrix} of shape (n_queries, n_features)
            New points, their costs to all the candidates of the fit, or a graph on the
            nodes of the fit.
    """,
    "scored_rows": """
        $new_rows
        y : None
            Ignored.
        sample_weight : array-like of shape (n_queries,), default=None
            Non-negative weights.
    """,
    "score_sections": """
        Parameters
        ----------
        $scored_rows

        Returns
        -------
        score : float
            Higher is better.
    """,
    "iterative_rounding_references": """
        References
        ----------
        .. [1] R. Krishnaswamy, S. Li and S. Sandeep, "Constant approximation for k-median
           and k-means with outliers via iterative rounding", 2018.
    """,
    "nested": """
        n_clusters : int, default=8
            The number of centres for `labels_`, `inertia_`, `predict` and `transform`.
        max_clusters : int, default=None
            The length of the ordering. None orders every candidate if there are up to 5,000
            rows. With n rows beyond that it orders 25,000,000 / n centres, but at least 100
            and at least `n_clusters`.
        certify : {"auto", True, False}, default="auto"
            Whether to give `lower_bounds_`. ``"auto"`` gives those that
            ``method="auto"`` finds on the way, unless the input is large for
            :class:`KMedian`. True gives tighter ones, for any method and size.
    """,
    "nested_attributes": """
        max_clusters_ : int
            How many centres were ordered.
        ordering_ : ndarray of shape (max_clusters,)
            The centres in opening order, `fixed_centers` first. Labels index into it.
        inertias_ : ndarray of shape (max_clusters,)
            Entry k - 1 is the cost with k centres.
        lower_bounds_ : ndarray of shape (max_clusters,)
            Entry k - 1 is never above the optimum for k centres; NaN if not computed.
    """,
    "ax": """
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure.
    """,
    "plot_sections": """
        Parameters
        ----------
        $ax

        Returns
        -------
        self : object
            With the drawing.
    """,
    "display": """
        ax_ : matplotlib Axes
            The axes that were drawn on.
        figure_ : matplotlib Figure
            Their figure.
    """,
    "attributes": """
        medoid_indices_ : ndarray of shape (n_clusters,)
            The centres, as rows of X, rows of `candidates`, columns of the matrix or
            nodes of the graph.
        cluster_centers_ : ndarray of shape (n_clusters, n_features) or None
            The centres' coordinates, or the items themselves; None when X is a matrix of
            costs or a graph.
        labels_ : ndarray of shape (n_samples,)
            The cluster of each row; -1 for one of weight zero that reaches no centre.
        inertia_ : float
            The weighted sum of the costs from the rows to their centres.
        n_features_in_ : int
            The number of columns seen in `fit`; not set for series and sequences.
        feature_names_in_ : ndarray of shape (n_features,)
            Their names, if X had string column names.
    """,
}

_Documented = TypeVar("_Documented")


def shared_entries(target: _Documented) -> _Documented:
    """Replace each docstring line such as ``$metric`` with the entry of that name."""
    if target.__doc__:  # None under python -OO
        target.__doc__ = _expand(target.__doc__)
    return target


def _expand(text: str) -> str:
    def entry(match: re.Match) -> str:
        indent, name = match.groups()
        return textwrap.indent(_expand(textwrap.dedent(_ENTRIES[name]).strip()), indent)

    return re.sub(r"(?m)^( *)\$(\w+)$", entry, text)
