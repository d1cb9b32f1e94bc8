"""Guided search, then branch and bound, under any rule: method="auto" and method="exact"."""

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control
from ..._problem.duals import Goal
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Rule
from .exact_search import solve_exactly
from .guided_search import GuidedSearch

#: Beyond this, a proof without a time limit is refused.
MAX_EXACT_PAIRS = 10**9
#: "auto" stops at this relative gap, and branches only on so few pairs, for so many nodes.
#: A smaller gap and larger limits prove more, but take longer.
AUTO_TOLERANCE = 1e-4
AUTO_TREE_PAIRS, _AUTO_TREE_NODES = 10**6, 60


def search_then_branch(
    problem: Problem,
    rule: Rule,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    *,
    exact: bool,
    tol: float = 0.0,
) -> Solution:
    """Search from the allowed centres `start`; then branch, briefly or to the end."""
    goal = Goal(problem, rule, tol if exact else AUTO_TOLERANCE)
    search = GuidedSearch(problem, rule, start, goal, rng, control)
    best = search.run(None)
    if exact or problem.n_clients * problem.n_candidates <= AUTO_TREE_PAIRS:
        max_nodes = np.inf if exact else _AUTO_TREE_NODES
        best = solve_exactly(problem, rule, best, search, goal, control, max_nodes)
    return best
