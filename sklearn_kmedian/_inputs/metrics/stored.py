"""Metrics whose X holds the costs themselves, or a graph that gives them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._costs.checks import are_costs, checked_costs, few_rows
from ..._costs.source import Source
from ..._costs.stored.graph import GraphSource
from ..._costs.stored.matrix import MatrixSource
from ..._costs.stored.pairs import PairSource
from ..reading.columns import check_columns, match_columns_to_rows
from ..reading.containers import Input, in_memory
from ..reading.frame_labels import Ids, sparse_ids
from .coordinates import Coordinates
from .dense_costs import check_both_triangles, check_square, read_matrix
from .description import Candidates, Description
from .id_columns import warn_about_ids
from .lookalikes import warn_about_square_costs
from .sparse_costs import check_graph, check_nodes, check_pairs

Stored = MatrixSource | PairSource | GraphSource


class StoredCosts(Description):
    """A metric whose X has a row for each client and a column for each candidate."""

    holds_costs = True
    #: What `tables` calls the ids of the rows and the columns of a sparse X.
    _id_names = "clients", "candidates"

    def check_options(self, params: dict | None, candidates: Any) -> None:
        if params or candidates is not None:
            raise ValueError(
                f"With metric={self.metric!r} the columns of X are the candidates and its "
                "entries the costs, so candidates and metric_params must be None, but for "
                'a "cutoff".'
            )

    def widened(self, longest: float, dtype: Any) -> float:
        if dtype == np.float32 and longest < 1e38:  # as NumPy compares such entries
            longest = max(longest, float(np.float32(longest)))
        return super().widened(longest, dtype) if self.is_graph else longest

    def load(self, X: Any, in_any_order: bool = False) -> Input:
        loaded = super().load(X, in_any_order)
        if not sparse.issparse(X):
            return loaded
        row_ids, column_ids = sparse_ids(X, *self._id_names)
        return replace(loaded, row_ids=row_ids, column_ids=column_ids)

    def row_ids(self, X: Any) -> Ids:
        has_ids = self.takes_sparse and sparse.issparse(X)
        return sparse_ids(X, *self._id_names)[0] if has_ids else super().row_ids(X)

    def check_lazy_frame(self, X: Any) -> None:
        Coordinates(self.metric).check_lazy_frame(X)  # costs must be numbers too

    def read_candidates(self, X: Input, estimator: Any) -> Candidates:
        ids = self.candidate_ids(X, estimator.candidates)
        return Candidates(X.values.shape[1], ids, are_samples=self.is_pairwise)

    def candidate_ids(self, X: Input, candidates: Any) -> Ids:
        return X.column_ids

    def source(self, clients: Any, sites: Any, params: dict, n_jobs: int | None) -> Source:
        return PairSource(clients) if sparse.issparse(clients) else MatrixSource(clients)

    def _with_pairs(self, X: Input, pairs: Any, estimator: Any, reset: bool) -> Input:
        check_columns(estimator, Input(pairs), reset=reset, are_sites=True)
        if reset:
            warn_about_square_costs(pairs, self.is_graph)
        return replace(X, values=pairs, has_infinite=pairs.nnz < math.prod(pairs.shape))


class CostMatrix(StoredCosts):
    """Costs from clients to sites, in which inf or a missing sparse entry forbids a pair."""

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        if sparse.issparse(X.values):
            return self._with_pairs(X, check_pairs(X.values, self.metric), estimator, reset)
        matrix = read_matrix(X, self.metric, reset)
        if reset:
            warn_about_ids(X.columns or [], matrix)
        if reset and matrix.shape[0] == matrix.shape[1]:
            check_both_triangles(matrix, self.metric)
        matrix, has_infinite = checked_costs(matrix, "X", allow_infinite=True)
        check_columns(estimator, X if X.columns else Input(matrix), reset=reset, are_sites=True)
        if reset:
            warn_about_square_costs(matrix, is_graph=False)
        return replace(X, values=matrix, has_infinite=has_infinite)

    def has_own_sites(self, candidates: Any) -> bool:
        return True


class Precomputed(StoredCosts):
    """All distances between the samples."""

    is_pairwise, takes_sparse = True, False

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        matrix, has_infinite = read_matrix(X, self.metric, reset), None
        is_square = matrix.shape[0] == matrix.shape[1]
        if reset and not is_square:
            warn_about_ids(X.columns or [], matrix)
        header, matrix = match_columns_to_rows(estimator, X, matrix, reset=reset)
        if is_square:
            check_both_triangles(matrix, self.metric)
        # Some estimators check the entries while they quantise them, which saves a pass. The
        # few entries that `check_square` reads must be valid already.
        may_wait = reset and is_square and estimator._checks_while_quantizing
        if not (may_wait and all(map(are_costs, (few_rows(matrix), matrix.diagonal()[None])))):
            matrix, has_infinite = checked_costs(matrix, "X")
        header = header if X.columns else Input(matrix)
        check_columns(estimator, header, reset=reset, are_sites=True)
        if reset:
            check_square(matrix)
        return replace(X, values=matrix, has_infinite=has_infinite)

    def candidate_ids(self, X: Input, candidates: Any) -> Ids:
        return X.column_ids if X.row_ids.labels is None else X.row_ids


class Graph(StoredCosts):
    """The lengths of edges. The costs are shortest paths, and `candidates` lists nodes."""

    is_graph = True
    _id_names = "nodes", "nodes"

    def check_options(self, params: dict | None, candidates: Any) -> None:
        if params:
            raise ValueError(
                'metric="graph" takes no metric_params but a "cutoff". X[u, v] is the edge '
                "from u to v, so a road that runs both ways is stored twice."
            )

    def load(self, X: Any, in_any_order: bool = False) -> Input:
        if sparse.issparse(X):
            return super().load(X)
        # `read` refuses any other container, so advice on masks or lazy frames would mislead.
        return Input(in_memory(X, "X", in_any_order=in_any_order))

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        return self._with_pairs(X, check_graph(X.values, reset=reset), estimator, reset)

    def read_candidates(self, X: Input, estimator: Any) -> Candidates:
        every_node = super().read_candidates(X, estimator)
        if estimator.candidates is None:
            return every_node
        nodes = check_nodes(estimator.candidates, every_node.n_indices)
        return replace(every_node, nodes=nodes)

    def candidate_ids(self, X: Input, candidates: Any) -> Ids:
        if candidates is None:
            return X.column_ids
        if not isinstance(nodes := X.column_ids.labels, np.ndarray):
            return Ids()
        return Ids(nodes[check_nodes(candidates, len(nodes))], "data.nodes[candidates]")

    def has_own_sites(self, candidates: Any) -> bool:
        return False

    def source(self, clients: Any, sites: Any, params: dict, n_jobs: int | None) -> Source:
        return GraphSource(clients)
