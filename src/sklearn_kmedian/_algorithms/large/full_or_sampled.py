"""k centres for a problem of any size: the full search, or a summary and refinement."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control
from ..._problem.duals import PROOF_TOLERANCE, Goal
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Cardinality
from ..proofs.covers import cover_nearby
from ..proofs.guided_search import GuidedSearch
from ..search.greedy import forward_greedy
from .effort import effort_for, is_large, summary_size
from .nearby_swaps import swap_nearby
from .refinement import refine
from .screening import swap_screened
from .summary import summarize


def solve_kmedian(
    problem: Problem,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    *,
    tol: float,
    max_iter: float | None = None,
    certify: bool | str = "auto",
) -> Solution:
    """Improve on `start`. The bound is for all the data, or NaN."""
    rule = Cardinality(len(start))
    if is_large(problem, rule.k):
        best = _search_summary(problem, start, rng, control, tol, max_iter)
        if certify is not True:
            return best
        start = best.centers
    # With one centre no pass can skip a pair, and a single pass tries all there is.
    is_alone = rule.k == 1 and problem.source.lists_pairs and not problem.outlier_weight
    if is_alone and len(centers := forward_greedy(problem, 1, control)):
        cost = problem.cost(centers)
        return Solution(centers, cost, cost * (1 - PROOF_TOLERANCE) if certify else np.nan, 1)
    best = GuidedSearch(problem, rule, start, Goal(problem, rule, tol), rng, control).run(
        max_iter
    )
    return best if certify else Solution(best.centers, best.cost, n_iter=best.n_iter)


def _search_summary(
    problem: Problem,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    tol: float,
    max_iter: float | None,
) -> Solution:
    rule, effort = Cardinality(len(start)), effort_for(problem, len(start))
    if max_iter is not None and effort.max_rounds:  # the user has said how long to go on
        effort = effort._replace(max_rounds=int(min(max_iter, 100)))
    problem.source.forget()  # the steps below need the memory for sketches of their own
    summary = summarize(problem, start, summary_size(problem, rule.k), rng)
    # Closing the summary's gap beyond its own sampling error would buy nothing.
    goal = Goal(summary.problem, rule, max(tol, 1e-3))
    found = GuidedSearch(
        summary.problem, rule, summary.places(start), goal, rng, control.muted()
    ).run(3 if max_iter in (None, np.inf) else max_iter)
    summary.problem.source.forget()
    centers, results = summary.candidates[found.centers], [Solution(start, summary.rough_cost)]
    # The summary may have lacked the clients that are hardest to reach.
    if problem.source.lists_pairs or len(problem.left_out(centers)):
        centers = cover_nearby(problem, rule, centers, rng, control, otherwise=start)
        results.append(swap_nearby(problem, centers, rng, control))
    else:
        centers, screened = swap_screened(problem, centers, effort, rng, control)
        results += [
            screened,
            Solution(*refine(problem, centers, effort.medoid_steps, rng, control)),
        ]
    # Steps that rest on a sample can make things worse.
    best = min(reversed(results), key=lambda each: each.cost)
    return replace(best, n_iter=found.n_iter)
