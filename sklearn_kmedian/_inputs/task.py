"""One call of `fit`: the checked input, on its way to an algorithm."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._costs.acceleration import accelerated, memoized
from .._costs.checks import checked_costs
from .._costs.source import Source
from .._costs.stored.cut_off import CutOffSource, cut_off
from .._costs.stored.graph import GraphSource
from .._costs.stored.listed import ListedSource
from .._costs.stored.matrix import MatrixSource, NotCosts
from .._problem.control import Control, OutOfTime
from .._problem.problem import Problem, no_indices
from .forbidden import allowed_pairs_of, penalties_for, require_reachable
from .metrics.description import Candidates, Description
from .metrics.stored import Stored
from .parameters import check_amounts, check_count, check_indices, make_generator
from .reading.containers import in_memory
from .reading.frame_labels import Ids, warn_if_reordered
from .reduction import Reduction, reduce_input, sorted_rows


@dataclass
class Task:
    #: The encoded rows, or the checked matrix or graph.
    X: Any
    weights: NDArray
    #: The encoded candidates: X itself, other items, or None where X holds the costs.
    sites: Any
    #: The same before they were encoded.
    site_items: Any
    candidates: Candidates
    row_ids: Ids
    metric: Description
    metric_params: dict
    #: Whether X itself forbids pairs; None while the entries of a matrix are unchecked.
    has_infinite: bool | None
    #: Pairs that cost more are forbidden too.
    cutoff: float
    #: That of the user's X, if it has one.
    dtype: Any
    n_jobs: int | None
    fixed_centers: Any
    random_state: Any
    control: Control
    #: Whether there is an answer, such as a bound, even if a client cannot be served.
    may_leave_unserved: bool = False
    #: Set by `build_problem`.
    reduction: Reduction = field(init=False)

    def __post_init__(self) -> None:
        if self.metric.is_graph:  # it forbids a pair only where a client has no path at all
            paths = self.stored.subset(*map(np.flatnonzero, (self.weights, self.is_eligible)))
            self.has_infinite = not (isinstance(paths, GraphSource) and paths.is_complete())

    @property
    def forbids_pairs(self) -> bool:
        return bool(self.has_infinite) or self.cutoff < np.inf

    @property
    def longest_allowed(self) -> float:
        """A cost that no allowed pair exceeds, where some are forbidden."""
        return self.cutoff if self.cutoff < np.inf else float(self.stored.highest_costs().max())

    @cached_property
    def is_eligible(self) -> NDArray:
        """Which of the user's candidates, or of a graph's nodes, may be centres."""
        if self.candidates.are_samples:
            return self.weights > 0
        if self.candidates.nodes is not None:
            return np.isin(np.arange(self.candidates.n_indices), self.candidates.nodes)
        return np.ones(self.candidates.n_indices, bool)

    def check_centers(self, values: Any, name: str) -> NDArray:
        """Return distinct indices of candidates that may be centres."""
        if self.candidates.nodes is None:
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
            if self.candidates.are_samples:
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
        warn_if_reordered(values, name, self.candidates.ids)

    def check_opening_costs(self, values: Any) -> NDArray:
        values = in_memory(values, "opening_cost")
        costs = check_amounts(values, "opening_cost", self.n_candidates, "candidate")
        self.check_order(values, "opening_cost")
        return self.by_index(costs)

    @property
    def n_candidates(self) -> int:
        """How many candidates the user gave, eligible or not."""
        return len(self.is_eligible if self.candidates.nodes is None else self.candidates.nodes)

    def by_index(self, values: NDArray) -> NDArray:
        """Rearrange one value per candidate so that `medoid_indices_` can index it."""
        if self.candidates.nodes is None:
            return values
        out = np.full(len(self.is_eligible), values[0])
        out[self.candidates.nodes] = values
        return out

    @property
    def untimed(self) -> Control:
        """The control for a method that has no answer to give before it ends."""
        return self.control.without_deadline()

    def center_ids(self, centers: NDArray) -> NDArray:
        """Return the user's indices of the problem's `centers`, in their labels' order."""
        return sorted_rows(self._site_keys, np.sort(self.reduction.candidate_ids[centers]))[0]

    def spread(self, values: NDArray) -> NDArray:
        """Turn one value per candidate of the problem into one per user's candidate."""
        out = np.zeros(len(self.is_eligible))
        out[self.reduction.candidate_ids] = values
        return out if self.candidates.nodes is None else out[self.candidates.nodes]

    @cached_property
    def stored(self) -> Stored:
        """The costs of a checked matrix or graph, with inf for the forbidden pairs."""
        source = self._source(self.X, None)
        assert isinstance(source, Stored)
        return source

    @cached_property
    def computed(self) -> Source:
        """The costs from all rows to all sites, where X holds items."""
        source = memoized(self._source(self.X, self.sites))
        if self.candidates.are_samples:
            self.metric.check_costs(source)
        return source

    @property
    def costs(self) -> Source:
        """The costs from all rows to all sites, with inf for every forbidden pair."""
        return cut_off(self.stored if self.sites is None else self.computed, self.cutoff)

    @cached_property
    def _site_keys(self) -> Any:
        return None if self.sites is None else self.metric.sort_keys(self.sites)

    @property
    def _row_keys(self) -> Any:
        is_same = self.sites is None or self.sites is self.X
        return self._site_keys if is_same else self.metric.sort_keys(self.X)

    def between_clients(self) -> Source | None:
        """Return the distances between the problem's clients, if their points give them."""
        if self.candidates.nodes is not None:
            between = self.stored.subset(*[self.reduction.client_ids] * 2)
            is_metric = isinstance(between, GraphSource) and between.is_complete()
            return accelerated(between) if is_metric else None
        if self.sites is None or self.candidates.are_samples:
            return None
        points = self.X[self.reduction.client_ids]
        if not self.metric.compares_clients(points, self.metric_params):
            return None
        return accelerated(self._source(points, points))

    def _source(self, clients: Any, sites: Any) -> Source:
        return self.metric.source(clients, sites, self.metric_params, self.n_jobs)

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
        must_reach: bool = True,
    ) -> Problem:
        """Reduce the input, keeping the candidates in `named` under their numbers.

        Equal rows merge, except candidates with `keep_copies` and all with `keep_rows`.
        `other_costs` is the most that a solution can pay besides serving the clients, whose
        costs are raised to `power`. `least_served` is the least weight of a row that may
        remain to be served once outliers are dropped. These three set the penalties. With
        `must_reach`, a client that has only forbidden pairs is an error.
        """

        def reduce(source: Source, penalties: NDArray | None = None) -> Problem:
            is_every_node = self.metric.is_graph and self.candidates.nodes is None
            reduction = reduce_input(
                source,
                self.weights,
                client_points=None if keep_rows else self._row_keys,
                candidate_points=None if keep_rows else self._site_keys,
                is_eligible=self.is_eligible,
                clients_are_candidates=self.candidates.are_samples or is_every_node,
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

        def check_reach(source: Source, sites: NDArray) -> None:
            if must_reach:
                manner = self.may_leave_unserved, self.metric.is_graph
                require_reachable(
                    source.subset(None, sites), self.weights, outlier_weight, *manner
                )

        if self.has_infinite is None and self.cutoff == np.inf:
            with suppress(NotCosts):
                problem = reduce(matrix := MatrixSource(self.X, unchecked=True))
                with suppress(OutOfTime):
                    problem.quantized(self.control)
                matrix.check_rest()
                return problem
        if self.has_infinite is None:
            self.X, self.has_infinite = checked_costs(self.X, "X")
        if not self.forbids_pairs:
            return reduce(self.costs)
        terms = other_costs, power, least_served
        if self.sites is not None:
            # Items are cut off after they are merged and sorted, which lets passes skip pairs.
            problem = reduce(self.computed)
            reach = CutOffSource(problem.source, np.full(problem.n_clients, self.cutoff))
            penalties = penalties_for(reach, problem.weights, *terms)
            problem = replace(problem, source=reach.penalized(penalties).prepared())
            problem = replace(problem, penalties=penalties)
            self.reduction = replace(self.reduction, problem=problem)
            if must_reach and len(problem.left_out(np.arange(problem.n_candidates))):
                check_reach(self.costs, self.reduction.candidate_ids)
            return problem
        is_listed = sparse.issparse(self.X) or self.cutoff < np.inf
        source = self.costs if is_listed else allowed_pairs_of(self.X)
        assert isinstance(source, ListedSource | MatrixSource)
        check_reach(source, np.flatnonzero(self.is_eligible))
        penalties = penalties_for(source, self.weights, *terms)
        return reduce(source.penalized(penalties), penalties)
