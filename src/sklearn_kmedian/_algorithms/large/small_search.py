"""The searches of a summary and of a shortlist, which stand in for a large problem."""

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control
from ..._problem.duals import Goal
from ..._problem.problem import Problem
from ..._problem.rules import Cardinality, Rule
from ..proofs.ascent import Head
from ..proofs.guided_search import GuidedSearch
from ..search.swap_search import swap_among

#: Closing a summary's gap beyond its own error would buy nothing.
SUMMARY_TOLERANCE = 1e-3
_ROUNDS = 3


def brief_rounds(rule: Rule) -> int:
    """Return for how many rounds a summary is searched. Other rules start from less."""
    return _ROUNDS if isinstance(rule, Cardinality) else 2 * _ROUNDS


def search_briefly(
    small: Problem, rule: Rule, start: NDArray, rng: np.random.Generator, control: Control
) -> GuidedSearch:
    """Improve on fair centres, under a rule for which single moves will not do.

    Those cannot trade one dear centre for two cheap ones, or exchange two groups.
    """
    goal = Goal(small, rule, SUMMARY_TOLERANCE / 2, rounds_up=False)
    search = GuidedSearch(small, rule, start, goal, rng, control.muted())
    search.run(_ROUNDS)
    return search
