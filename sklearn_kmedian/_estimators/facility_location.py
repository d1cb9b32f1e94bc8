"""Uncapacitated facility location: opening costs decide the number of centres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._algorithms.large.refinement import cost_alone
from .._algorithms.roundings.primal_dual import MAX_PAIRS, METHODS, DualAscent
from .._algorithms.search.starts_under_rules import facility_start
from .._inputs.metrics.description import Metric
from .._inputs.parameters import check_certify, check_option
from .._inputs.task import Task
from .._problem.problem import Problem, Solution
from .._problem.rules import OpeningCosts
from .._solving.methods import auto_or_exact
from .base import BaseKMedian
from .docstrings import shared_entries


@shared_entries
class FacilityLocation(BaseKMedian):
    """Open as many centres as are worth their cost (uncapacitated facility location).

    Choose it when each centre has an opening cost and their number is free.

    Parameters
    ----------
    opening_cost : float or array-like of shape (n_candidates,), default=None
        The cost of opening each candidate, in the units of weight times distance. None
        takes 5% of the cost of serving everyone from the best single centre.
    method : {"auto", "exact", "jain-vazirani", "dual-fitting"}, default="auto"
        ``"auto"`` is the bound-guided search of :class:`KMedian`, and ``"exact"`` goes
        on to prove the optimum. The other two are the algorithms of
        :class:`PrimalDualKMedian`.
    $method_time
    $certify
    $metric
    $fixed_centers
    $random_state
    $n_jobs

    Attributes
    ----------
    $attributes
    n_clusters_ : int
        The number of centres.
    total_cost_ : float
        `inertia_` plus the opening costs of all centres, the fixed ones included.
    $total_cost_bound

    See Also
    --------
    KMedian : Opens a given number of centres.
    KnapsackMedian : Keeps the opening costs within a budget.
    CapacitatedKMedian : Also limits the size of the clusters.

    Notes
    -----
    With metric costs, ``"jain-vazirani"`` is within 3 times the optimum and
    ``"dual-fitting"`` within 1.61 times; both take O(n m log n) time and 12 n m bytes.
    ``"auto"`` has no ratio but its proven gap, and takes O(n m) time a round and linear
    memory. On large inputs it works from a coreset, as :class:`KMedian` does. ``"exact"``
    can take exponential time.

    Examples
    --------
    >>> from sklearn_kmedian import FacilityLocation
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> model = FacilityLocation(opening_cost=5).fit(X)
    >>> model.medoid_indices_, model.total_cost_
    (array([1, 4]), 14.0)
    """

    _has_bound = True
    _size_name = "the number of sites that are fixed or cost nothing"

    def __init__(
        self,
        opening_cost: ArrayLike | None = None,
        *,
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
        method = check_option(self.method, "method", ("auto", "exact", *METHODS))
        problem, costs = self._problem_and_opening_costs(task)
        rule = OpeningCosts(costs)
        if method in METHODS:
            problem.require_pairs(MAX_PAIRS, f"method={method!r}", 'method="auto"')
            ascent = DualAscent(problem, method)
            run = ascent.run(costs)
            best = Solution(run.centers, lower_bound=ascent.bound(run, rule))
        else:
            start = facility_start(problem, costs, task.rng, task.control)
            best = auto_or_exact(task, problem, rule, start, method, certify)
        self._opening_total = float(costs[best.centers].sum())
        self.n_clusters_ = len(best.centers)
        return best

    def _problem_and_opening_costs(self, task: Task) -> tuple[Problem, NDArray]:
        if self.opening_cost is not None:
            costs = task.check_opening_costs(self.opening_cost)
            costs_differ = np.ptp(costs) > 0
            problem = task.build_problem(1, keep_copies=costs_differ, other_costs=costs.sum())
            return problem, costs[task.reduction.candidate_ids]
        if task.forbids_pairs:
            raise ValueError(
                "With forbidden pairs there is no natural scale for opening_cost=None. "
                "Give an opening_cost."
            )
        problem = task.build_problem(1)
        one_center_cost = cost_alone(problem, task.control)
        return problem, np.full(problem.n_candidates, 0.05 * one_center_cost or 1.0)

    def _objective(self) -> float:
        self.total_cost_ = self.inertia_ + self._opening_total
        return self.total_cost_

    @shared_entries
    def score(self, X: Any, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the cost of serving the rows and of opening the centres.

        $score_sections
        """
        return super().score(X, y, sample_weight) - self._opening_total
