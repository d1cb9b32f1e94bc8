"""The methods of `RobustKMedian`, and the penalties that forbidden pairs need with outliers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._algorithms.roundings.constrained_rounding import require_guessable, round_with_outliers
from .._algorithms.search.seeding import fill_at_random, kmedoids_plusplus
from .._algorithms.search.swap_search import swap_search
from .._inputs.task import Task
from .._problem.granularity import granularity
from .._problem.problem import Solution, served_weights
from .._problem.rules import Cardinality
from .methods import auto_or_exact, start_for_rounding


@dataclass(frozen=True)
class OutlierRequest:
    """The checked parameters of a `RobustKMedian`."""

    k: int
    outlier_weight: float
    power: int
    method: str
    allow_extra_center: bool
    certify: bool | str


def solve_with_outliers(task: Task, request: OutlierRequest) -> Solution:
    weights, dropped = task.weights, request.outlier_weight
    least_served = _estimate_least_served(weights, dropped) if dropped else np.inf
    while True:
        best = _search(task, request, least_served)
        if not task.forbids_pairs or not dropped:
            return best
        # A forbidden pair's penalty deters only a weight of `least_served` or more. If the
        # solution serves less than that by such pairs, search again with higher penalties.
        costs = task.costs.nearest(task.reduction.candidate_ids[best.centers])[1][:, 0]
        forbidden = served_weights(costs, weights, dropped)[np.isinf(costs)].sum()
        if not 0 < forbidden < least_served:
            return best
        least_served = forbidden / 2


def _estimate_least_served(weights: NDArray, dropped: float) -> float:
    """Estimate the smallest part of a row's weight that can remain after the outliers."""
    step = granularity(weights)
    least = (-dropped % step or step) if step else 0.0
    return max(least, 1e-4 * float(weights[weights > 0].min()))


def _search(task: Task, request: OutlierRequest, least_served: float) -> Solution:
    k, power, extra = request.k, request.power, request.allow_extra_center
    unsquared = task.build_problem(
        k, power=power, outlier_weight=request.outlier_weight, least_served=least_served
    )
    problem = unsquared if power == 1 else unsquared.squared()
    rule, rng = Cardinality(k), task.rng
    start = kmedoids_plusplus(problem, k, rng, task.control)
    if request.method == "local-search":
        return swap_search(problem, start, rng, task.control)
    if request.method == "iterative-rounding":
        if not extra:
            require_guessable(problem)
        known = start_for_rounding(task, problem, rule, start)
        return round_with_outliers(problem, unsquared, power, known, extra, rng, task.untimed)
    best = auto_or_exact(task, problem, rule, start, request.method, request.certify)
    return replace(best, centers=fill_at_random(problem, best.centers, k, rng))
