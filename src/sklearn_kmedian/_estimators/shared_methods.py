"""The values of `method` that the estimators with a rule have in common."""

import numpy as np
from numpy.typing import NDArray

from .._algorithms.proofs.guided_search import GuidedSearch
from .._algorithms.proofs.lp_optimum import MAX_LP_PAIRS
from .._algorithms.proofs.search_then_branch import MAX_EXACT_PAIRS, search_then_branch
from .._inputs.task import Task
from .._problem.control import Control
from .._problem.duals import Goal
from .._problem.problem import Problem, Solution
from .._problem.rules import Rule
from .full_service import full_service


def auto_or_exact(
    task: Task, problem: Problem, rule: Rule, start: NDArray, method: str, tol: float = 0.0
) -> Solution:
    """Run method="auto" or method="exact" from some allowed centres."""
    if method == "exact" and task.control.remaining() == np.inf:
        problem.require_pairs(
            MAX_EXACT_PAIRS, 'method="exact" without max_time', 'method="auto"'
        )
    start = full_service(task, problem, rule, start, is_exact=method == "exact")
    return search_then_branch(
        problem, rule, start, task.rng, task.control, exact=method == "exact", tol=tol
    )


def start_for_rounding(task: Task, problem: Problem, rule: Rule, start: NDArray) -> NDArray:
    """Return good allowed centres, from which a rounding's LP and guesses start."""
    problem.require_pairs(MAX_LP_PAIRS, 'method="iterative-rounding"', 'method="auto"')
    start, goal = full_service(task, problem, rule, start), Goal(problem, rule, 0.01)
    return GuidedSearch(problem, rule, start, goal, task.rng, Control()).run(2).centers
