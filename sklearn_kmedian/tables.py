"""Inputs from the long tables that routing tools write, and a fit's report as a table."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils import Bunch

from ._estimators.base import BaseKMedian
from ._inputs.reading.frame_labels import labeled
from ._inputs.reading.long_tables import LongTable, read_long_table
from ._report import report_on

__all__ = ["center_report", "costs_from_pairs", "graph_from_edges"]


def costs_from_pairs(table: Any, *, client: Any, candidate: Any, cost: Any) -> Bunch:
    """Turn a table with one pair in each row into an X for ``metric="cost_matrix"``.

    Parameters
    ----------
    table : DataFrame
        From pandas or polars. Empty rows are skipped, and spaces around text dropped.
    client, candidate : column names
        The columns of ids, which may be anything hashable.
    cost : column name
        The column of costs. A blank or ``inf`` forbids the pair, as leaving it out does.
        A pair may be listed twice only with the same cost.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        With these entries:

        costs : sparse array of shape (n_clients, n_candidates)
            The allowed pairs, those of cost 0 included.
        clients, candidates : ndarray
            The ids of its rows and of its columns, sorted.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.tables import costs_from_pairs
    >>> trips = pd.DataFrame({"home": [1, 1, 2], "shop": ["a", "b", "b"], "km": [1, 3, 2]})
    >>> data = costs_from_pairs(trips, client="home", candidate="shop", cost="km")
    >>> model = KMedian(1, metric="cost_matrix").fit(data.costs)
    >>> data.candidates[model.medoid_indices_].tolist(), model.inertia_
    (['b'], 5.0)
    """
    names = {"client": client, "candidate": candidate, "cost": cost}
    pairs = read_long_table(table, names, share_ids=False)
    (rows, columns), (clients, candidates) = pairs.ends, pairs.ids
    costs = np.where(np.isnan(pairs.amounts), np.inf, pairs.amounts)
    order, is_first = _by_pair(rows, columns)
    is_clash = ~is_first[1:] & (costs[order[1:]] != costs[order[:-1]])
    if is_clash.any():
        one, other = order[np.argmax(is_clash) :][:2]
        raise ValueError(
            f"Rows {pairs.rows[one]} and {pairs.rows[other]} of the table give the client "
            f"{clients.item(rows[one])!r} and the candidate {candidates.item(columns[one])!r} "
            f"two costs, {pairs.amounts[one]} and {pairs.amounts[other]}. Keep one row for "
            "each pair, such as the cheapest."
        )
    kept, shape = order[is_first], (len(clients), len(candidates))
    matrix = _finite_entries(costs[kept], rows[kept], columns[kept], shape)
    matrix = labeled(matrix, clients, candidates)
    return Bunch(costs=matrix, clients=clients, candidates=candidates)


def graph_from_edges(
    table: Any, *, source: Any, target: Any, length: Any, directed: bool | str
) -> Bunch:
    """Turn a table with one edge in each row into an X for ``metric="graph"``.

    Parameters
    ----------
    table : DataFrame
        From pandas or polars. Empty rows are skipped, and spaces around text dropped.
    source, target : column names
        The columns with the ids of an edge's two nodes, which may be anything hashable.
    length : column name
        The column of lengths or times. Of parallel edges the shortest counts. One of
        length 0 stays, one of length ``inf`` is closed, and a blank is an error.
    directed : bool or str
        Whether an edge leads only from its source to its target, or the name of a column, such
        as ``"oneway"``, that says so for each. The other edges run both ways. Flags are
        booleans, 0 and 1, or the words true, false, yes and no; a blank is an error.

    Returns
    -------
    data : :class:`~sklearn.utils.Bunch`
        With these entries:

        graph : sparse array of shape (n_nodes, n_nodes)
            Entry [u, v] is the length of the edge from u to v.
        nodes : ndarray
            The ids of the nodes, sorted.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.tables import graph_from_edges
    >>> roads = pd.DataFrame({"u": ["a", "b"], "v": ["b", "c"], "km": [1, 2]})
    >>> data = graph_from_edges(roads, source="u", target="v", length="km", directed=False)
    >>> model = KMedian(1, metric="graph").fit(data.graph)
    >>> data.nodes[model.medoid_indices_].tolist(), model.inertia_
    (['b'], 3.0)
    """
    names = {"source": source, "target": target, "length": length}
    if isinstance(directed, str) and directed.lower() not in ("true", "false", "yes", "no"):
        names["directed"] = directed
    elif not isinstance(directed, Integral | np.bool_) or directed not in (True, False):
        raise ValueError(f"directed must be True, False or a column's name; got {directed!r}.")
    edges = read_long_table(table, names, share_ids=True)
    (tails, heads), lengths, nodes = edges.ends, edges.amounts, edges.ids[0]
    if np.isnan(lengths).any():
        raise ValueError(
            f"Row {edges.rows[np.argmax(np.isnan(lengths))]} of the table has no length in "
            f"column {length!r}. Fill it in; if the road is closed, drop the row or use inf."
        )
    is_two_way = _two_way(edges) if edges.others else np.full(len(lengths), not directed)
    tails, heads = np.append(tails, heads[is_two_way]), np.append(heads, tails[is_two_way])
    lengths = np.append(lengths, lengths[is_two_way])
    order, is_first = _by_pair(tails, heads)
    shortest = np.minimum.reduceat(lengths[order], np.flatnonzero(is_first))
    kept = order[is_first]
    graph = _finite_entries(shortest, tails[kept], heads[kept], (len(nodes), len(nodes)))
    return Bunch(graph=labeled(graph, nodes, nodes), nodes=nodes)


def _two_way(edges: LongTable) -> NDArray:
    (column,) = edges.others
    flags = column.flags()[edges.rows]
    if np.isnan(flags).any():
        raise ValueError(
            f"Row {edges.rows[np.argmax(np.isnan(flags))]} of the table has no flag in column "
            f"{column.name!r}. If such roads run both ways, fill the blanks with False."
        )
    return flags == 0


def _by_pair(rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
    """Return an order by row and column, and a mask of each pair's first entry in it."""
    keys = rows.astype(np.int64) * (columns.max() + 1) + columns
    order = np.argsort(keys, kind="stable")
    return order, np.diff(keys[order], prepend=-1) > 0


def _finite_entries(
    values: NDArray, rows: NDArray, columns: NDArray, shape: tuple[int, int]
) -> Any:
    is_kept = values < np.inf
    places = rows[is_kept].astype(np.int32), columns[is_kept].astype(np.int32)
    return sparse.csr_array((values[is_kept], places), shape)


def center_report(
    estimator: Any, X: Any, *, sample_weight: ArrayLike | None = None
) -> dict[str, NDArray]:
    """Describe what each centre of a fit serves, and what it would cost to lose it.

    Parameters
    ----------
    estimator : estimator
        A fitted one of this package.
    X : {array-like, sparse matrix}
        As for ``predict``. If the fit's rows were its candidates and points, the
        replacements are rows of this X.
    sample_weight : array-like of shape (n_samples,), default=None
        Non-negative weights.

    Returns
    -------
    report : dict of ndarray of shape (n_clusters,)
        Columns for ``pandas.DataFrame`` or ``polars.DataFrame``, in the order of the labels:

        center
            Its entry of ``medoid_indices_``.
        n_rows, weight
            The rows that have its label, and the weight that it serves.
        mean_cost, max_cost
            The weighted mean and the largest cost of that weight; NaN if there is none.
        closing_adds
            How much the weighted sum of costs rises if its rows move to their nearest other
            centres; ``inf`` if one has none.
        replacement, replacement_adds
            The closed candidate that would best take its place, and how much the sum rises
            then; -1 and ``inf`` if none keeps every row served.

        If :class:`~sklearn_kmedian.MaximalCovering` leaves rows out, one more entry at the end
        has the center -1, their number and their weight.

    Notes
    -----
    Costs are those of ``transform``, within any radius, and outliers stay left out. Opening
    costs, budgets, quotas and capacities play no part in the last three columns, so a
    replacement may save. Finding them takes about three passes over all pairs.

    Examples
    --------
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.tables import center_report
    >>> X = [[0], [1], [3], [10], [11], [15]]
    >>> report = center_report(KMedian(2, random_state=0).fit(X), X)
    >>> report["center"], report["closing_adds"], report["replacement_adds"]
    (array([1, 4]), array([26., 28.]), array([1., 1.]))
    """
    if not isinstance(estimator, BaseKMedian):
        raise TypeError(
            f"estimator must be one of sklearn_kmedian; got a {type(estimator).__name__}. "
            "For a Pipeline, pass pipeline[-1] and pipeline[:-1].transform(X)."
        )
    return report_on(estimator, X, sample_weight)
