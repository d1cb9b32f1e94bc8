"""Knapsack median: the centres' opening costs must fit a budget."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._algorithms.roundings.constrained_rounding import require_guessable, round_knapsack
from .._algorithms.search.starts_under_rules import allowed_start
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_certify, check_number, check_option
from .._inputs.task import Task
from .._problem.budget import Budget
from .._problem.problem import Solution
from .._problem.rules import Cardinality
from .._solving.full_service import full_service
from .._solving.methods import auto_or_exact, start_for_rounding
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class KnapsackMedian(BaseKMedian):
    """k-median with an opening cost for each candidate and a budget for them all.

    Choose it when sites differ in cost and the money is fixed. The opening costs only
    limit the choice; :class:`FacilityLocation` adds them to the objective instead.

    Parameters
    ----------
    budget : float, default=8
        The most that the centres may cost together, the fixed ones included.
    opening_cost : float or array-like of shape (n_candidates,), default=1.0
        What each candidate takes of the budget.
    method : {"auto", "iterative-rounding", "exact"}, default="auto"
        ``"auto"`` is the bound-guided search of :class:`KMedian`, and ``"exact"`` goes
        on to prove the optimum. ``"iterative-rounding"`` is the algorithm of [1]_.
    $method_time
    $certify
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    $bound
    n_clusters_ : int
        The number of centres.

    See Also
    --------
    FacilityLocation : Adds the opening costs to the objective instead.
    MatroidMedian : Limits the number of centres in each group.

    Notes
    -----
    The constant ratio of [1]_ needs an enumeration that cannot be run. Iterative
    rounding tries a few guesses instead, so only `lower_bound_` can be relied on; it
    holds all distances between rows, and takes at most 4,000. ``"auto"`` has no ratio
    but its proven gap, and takes O(n m) time a round and linear memory. On large inputs
    it works from a coreset, as :class:`KMedian` does. ``"exact"`` can take exponential time.

    $iterative_rounding_references

    Examples
    --------
    >>> from sklearn_kmedian import KnapsackMedian
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = KnapsackMedian(5, opening_cost=[3, 9, 4, 9, 2, 9]).fit(X)
    >>> model.medoid_indices_
    array([0, 4])
    """

    _has_bound = True
    _size_name = "budget"

    def __init__(
        self,
        budget: float = 8,
        *,
        opening_cost: ArrayLike = 1.0,
        method: str = "auto",
        max_time: float | None = None,
        certify: bool | str = "auto",
        metric: Metric = "euclidean",
        metric_params: dict | None = None,
        candidates: Any = None,
        fixed_centers: ArrayLike | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.budget = budget
        self.opening_cost = opening_cost
        self.method = method
        self.max_time = max_time
        self.certify = certify
        self.metric = metric
        self.metric_params = metric_params
        self.candidates = candidates
        self.fixed_centers = fixed_centers
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _solve(self, task: Task) -> Solution:
        certify = check_certify(self.certify)
        method = check_option(self.method, "method", ("auto", "iterative-rounding", "exact"))
        budget = check_number(self.budget, "budget")
        costs = task.check_opening_costs(self.opening_cost)
        problem = task.build_problem(1, keep_copies=np.ptp(costs) > 0)
        rule = Budget(costs[task.reduction.candidate_ids], budget)
        if not rule.allows(problem.fixed):
            raise ValueError(
                f"fixed_centers cost {costs[task.fixed].sum():g}, more than budget={budget:g}."
            )
        start = allowed_start(problem, rule, task.rng, task.control)
        if not len(start):
            raise ValueError(
                f"budget={budget:g} buys no centre: the cheapest costs {rule.sizes.min():g}."
            )
        if method == "iterative-rounding":
            require_guessable(problem)
            known = start_for_rounding(task, problem, rule, start)
            best = round_knapsack(problem, rule, known, task.rng, task.untimed)
        else:
            start = full_service(task, problem, rule, start, is_exact=method == "exact")
            # With equal opening costs, the budget only limits the number of centres.
            simplest_rule = rule if np.ptp(rule.sizes) else Cardinality(len(start))
            best = auto_or_exact(task, problem, simplest_rule, start, method, certify)
        self.n_clusters_ = len(best.centers)
        return best
