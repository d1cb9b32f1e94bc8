"""One call of `fit`: the checked input, on its way to an algorithm."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._costs.acceleration import accelerated
from .._costs.checks import checked_costs
from .._costs.graph import GraphSource
from .._costs.matrix import MatrixSource, NotCosts
from .._costs.metric import point_source
from .._costs.metric_calls import is_zero_on_each
from .._costs.source import Source
from .._problem.control import Control, OutOfTime
from .._problem.problem import Problem, no_indices
from .containers import in_memory
from .forbidden import allowed_pairs_of, penalties_for, require_reachable
from .frame_labels import warn_if_reordered
from .matrices import Stored, stored_source
from .parameters import check_amounts, check_count, check_indices, make_generator
from .reduction import Reduction, reduce_input, sorted_rows
from .sparse_costs import check_nodes
from .table_reading import Table


@dataclass
class Task:
    X: Any
    weights: NDArray
    #: The candidates' coordinates: X itself, other points, or None for a matrix.
    sites: Any
    metric: Any
    metric_params: dict
    #: Whether pairs are forbidden; None while the entries of a matrix are unchecked.
    has_infinite: bool | None
    n_jobs: int | None
    fixed_centers: Any
    random_state: Any
    control: Control
    #: Under Gower's distance, the candidates as they were before encoding.
    site_table: Table | None = None
    #: The candidates' labels or None, and where the user finds them.
    candidate_labels: tuple[Any, str] = (None, "")
    #: The nodes of a graph that the user listed as candidates.
    candidate_nodes: NDArray | None = None
    #: Whether there is an answer, such as a bound, even if a client cannot be served.
    may_leave_unserved: bool = False
    #: Set by `build_problem`.
    reduction: Reduction = field(init=False)

    @property
    def samples_are_candidates(self) -> bool:
        return self.sites is self.X or self.metric == "precomputed"

    @cached_property
    def is_eligible(self) -> NDArray:
        """Which of the user's candidates, or of a graph's nodes, may be centres."""
        if self.samples_are_candidates:
            return self.weights > 0
        size = self.X.shape[1] if self.sites is None else self.sites.shape[0]
        if self.candidate_nodes is not None:
            return np.isin(np.arange(size), self.candidate_nodes)
        return np.ones(size, bool)

    def settle_graph(self, candidates: Any) -> None:
        """Read the graph's candidates, and see whether all its clients reach them all."""
        if candidates is not None:
            self.candidate_nodes = check_nodes(candidates, self.X.shape[0])
        paths = self.stored.subset(*map(np.flatnonzero, (self.weights, self.is_eligible)))
        self.has_infinite = not (isinstance(paths, GraphSource) and paths.is_complete())

    def check_centers(self, values: Any, name: str) -> NDArray:
        """Return distinct indices of candidates that may be centres."""
        if self.candidate_nodes is None:
            return check_indices(values, name, self.is_eligible)
        return check_indices(values, name, self.is_eligible, "is not among the candidates")

    @cached_property
    def fixed(self) -> NDArray:
        return self.check_centers(self.fixed_centers, "fixed_centers")

    @cached_property
    def rng(self) -> np.random.Generator:
        return make_generator(self.random_state)

    def check_n_clusters(self, value: Any, name: str = "n_clusters") -> int:
        k, available = check_count(value, name), int(self.is_eligible.sum())
        if k > available:
            pool = f"{available} candidates"
            if self.samples_are_candidates:
                pool = f"n_samples={available}"
                pool += "" if self.is_eligible.all() else " with non-zero weight"
            raise ValueError(f"{name}={k} is more than the {pool}. Lower {name}.")
        if k < len(self.fixed):
            raise ValueError(
                f"fixed_centers has {len(self.fixed)} entries, more than {name}={k}. "
                f"They count toward {name}, so raise it."
            )
        return k

    def check_order(self, values: Any, name: str) -> None:
        """Warn if one value per candidate comes labelled in another order."""
        warn_if_reordered(values, name, *self.candidate_labels)

    def check_opening_costs(self, values: Any) -> NDArray:
        values = in_memory(values, "opening_cost")
        costs = check_amounts(values, "opening_cost", self.n_candidates, "candidate")
        self.check_order(values, "opening_cost")
        return self.by_index(costs)

    @property
    def n_candidates(self) -> int:
        """How many candidates the user gave, eligible or not."""
        return len(self.is_eligible if self.candidate_nodes is None else self.candidate_nodes)

    def by_index(self, values: NDArray) -> NDArray:
        """Put one value per candidate where the indices of centres will find it."""
        if self.candidate_nodes is None:
            return values
        out = np.full(len(self.is_eligible), values[0])
        out[self.candidate_nodes] = values
        return out

    @property
    def untimed(self) -> Control:
        """The control for a method that has no answer to give before it ends."""
        return self.control.without_deadline()

    def center_ids(self, centers: NDArray) -> NDArray:
        """Return the user's indices of the problem's `centers`, in their labels' order."""
        return sorted_rows(self.sites, np.sort(self.reduction.candidate_ids[centers]))[0]

    def spread(self, values: NDArray) -> NDArray:
        """Turn one value per candidate of the problem into one per user's candidate."""
        out = np.zeros(len(self.is_eligible))
        out[self.reduction.candidate_ids] = values
        return out if self.candidate_nodes is None else out[self.candidate_nodes]

    @cached_property
    def stored(self) -> Stored:
        """The costs of a checked matrix or graph, with inf for the forbidden pairs."""
        return stored_source(self.X, self.metric)

    def between_clients(self) -> Source | None:
        """Return the distances between the problem's clients, if their points give them."""
        if self.candidate_nodes is not None:
            between = self.stored.subset(*[self.reduction.client_ids] * 2)
            is_metric = isinstance(between, GraphSource) and between.is_complete()
            return accelerated(between) if is_metric else None
        if self.sites is None or self.samples_are_candidates:
            return None
        points = self.X[self.reduction.client_ids]
        if callable(self.metric) and not is_zero_on_each(
            self.metric, self.metric_params, points
        ):
            return None  # it may take other things on its two sides
        return accelerated(
            point_source(points, points, self.metric, self.metric_params, self.n_jobs)
        )

    def build_problem(
        self,
        min_candidates: int,
        named: NDArray | None = None,
        *,
        keep_copies: bool = False,
        keep_rows: bool = False,
        other_costs: float = 0.0,
        power: int = 1,
        outlier_weight: float = 0.0,
        least_served: float = np.inf,
    ) -> Problem:
        """Reduce the input, keeping the candidates in `named` under their numbers.

        Equal candidates merge unless `keep_copies`, and nothing does with `keep_rows`.
        `other_costs` is the most that a solution can pay besides serving the clients, whose
        costs count to this `power`. Outliers may leave as little as `least_served` of a row
        to be served.
        """

        def reduce(source: Source, penalties: NDArray | None = None) -> Problem:
            is_every_node = self.metric == "graph" and self.candidate_nodes is None
            reduction = reduce_input(
                source,
                self.weights,
                client_points=None if self.sites is None or keep_rows else self.X,
                candidate_points=None if keep_rows else self.sites,
                is_eligible=self.is_eligible,
                clients_are_candidates=self.samples_are_candidates or is_every_node,
                fixed=self.fixed,
                named=no_indices() if named is None else named,
                min_candidates=self.n_candidates if keep_copies else min_candidates,
            )
            problem = replace(
                reduction.problem,
                outlier_weight=outlier_weight,
                penalties=None if penalties is None else penalties[reduction.client_ids],
            )
            self.reduction = replace(reduction, problem=problem)
            return problem

        if self.sites is not None:
            return reduce(
                point_source(self.X, self.sites, self.metric, self.metric_params, self.n_jobs)
            )
        if self.has_infinite is None:
            with suppress(NotCosts):
                problem = reduce(matrix := MatrixSource(self.X, unchecked=True))
                with suppress(OutOfTime):
                    problem.sketched(self.control)
                matrix.check_rest()
                return problem
            self.X, self.has_infinite = checked_costs(self.X, "X")
        if not self.has_infinite:
            return reduce(self.stored)
        source = self.stored if sparse.issparse(self.X) else allowed_pairs_of(self.X)
        eligible = source.subset(None, np.flatnonzero(self.is_eligible))
        require_reachable(eligible, self.weights, outlier_weight, self.may_leave_unserved)
        del eligible  # which may hold a copy of the pairs
        penalties = penalties_for(source, self.weights, other_costs, power, least_served)
        return reduce(source.penalized(penalties), penalties)
