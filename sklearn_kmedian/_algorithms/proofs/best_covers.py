"""Set covering and maximal covering, each with a bound.

Both are problems with free trips and a penalty for a client left out, so the Lagrangian bounds
them. Ties abound there, which makes its tree large, so HiGHS closes what gap is left.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.stored.pairs import PairSource
from ..._lp.cover_model import CoverModel, least_unmet
from ..._lp.model import SolverError
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal
from ..._problem.needs import Needs
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Cardinality, OpeningCosts
from ..search.cover_walks import AnyCover
from .ascent import Ascent
from .covers import SOLVER_TOLERANCE, with_fewer_candidates
from .exact_search import solve_exactly
from .guided_search import GuidedSearch
from .search_then_branch import AUTO_TREE_PAIRS

#: "auto" asks HiGHS on so few entries, for so many nodes. More would prove more, but its first
#: LP alone then takes many times as long as the walks.
_AUTO_ENTRIES, _AUTO_NODES = 20_000, 20
#: Maximal covering branches for so many nodes. More spare it HiGHS more often, but take time.
_TREE_NODES = 10


def most_cover(
    flat: Problem,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    is_exact: bool,
    tol: float,
) -> Solution:
    """Improve on `start`, in a problem whose cost is the weight left out."""
    k, rule = len(start), Cardinality(len(start))
    goal = Goal(flat, rule, tol)
    search = GuidedSearch(flat, rule, start, goal, rng, control)
    best = search.run(None)
    if flat.n_clients * flat.n_candidates <= AUTO_TREE_PAIRS:
        best = solve_exactly(flat, rule, best, search, goal, control, _TREE_NODES)
    with suppress(OutOfTime, SolverError):
        while is_exact and search.ascent and best.lower_bound < goal.enough(best.cost):
            control.check()
            before = best.cost
            best, bound = _ask_highs(flat, k, best, search.ascent, goal, control)
            if 2 * best.cost > before:  # or its tolerances were too wide for the new cost
                bound = goal.tightened(min(bound, goal.enough(best.cost)))
                return replace(best, lower_bound=max(best.lower_bound, bound))
    return best


def _ask_highs(
    flat: Problem, k: int, best: Solution, ascent: Ascent, goal: Goal, control: Control
) -> tuple[Solution, float]:
    """Search the candidates that the ascent leaves; return the best, and a bound on those."""
    is_closed, _ = ascent.fixed_by_reduced_cost(goal.enough(best.cost))
    sites = np.union1d(ascent.alive[~is_closed], best.centers)  # which give HiGHS a start
    needs = Needs.of(replace(flat.with_candidates(sites), outlier_weight=best.cost), control)
    lost, start = flat.cost(sites), np.searchsorted(sites, best.centers)  # these reach no site
    found, bound = least_unmet(
        needs, k, start, lambda unmet: goal.enough(unmet + lost) - lost, control
    )
    if len(found) and (cost := flat.cost(sites[found])) < best.cost:
        best = replace(best, centers=sites[found], cost=cost)
    return best, bound + lost


def least_cover(
    problem: Problem, rng: np.random.Generator, control: Control, is_exact: bool, tol: float
) -> Solution:
    """Return a cover, however soon time runs out. Every client must have an allowed pair."""
    untimed, most_pairs = control.without_deadline(), memory.flagged_pairs() / 2
    thinned = None if is_exact else with_fewer_candidates(problem, problem.fixed, most_pairs)
    if thinned is None:
        return _least(Needs.of(problem, untimed), rng, control, is_exact, tol)
    small, sites = thinned
    centers = sites[_least(Needs.of(small, untimed), rng, control, False, tol).centers]
    # To cover only some clients takes no more centres. Those with few sites in reach need most.
    assert small.penalties is not None
    rows = small.source.allowed_rows(small.penalties, small.weights, False)
    n_options = np.concatenate([np.diff(flags.indptr) for flags, _ in rows])
    size = 1 + problem.n_clients * len(sites) // problem.n_candidates
    drawn = np.argsort(n_options * rng.exponential(size=len(n_options)))[:size]
    some = problem.with_clients(np.sort(drawn))
    bound = _least(Needs.of(some, untimed), rng, control, False, tol).lower_bound
    return Solution(centers, len(centers), bound)


def _least(
    needs: Needs, rng: np.random.Generator, control: Control, is_exact: bool, tol: float
) -> Solution:
    if not needs.rows.shape[0]:
        return Solution(needs.fixed, len(needs.fixed), len(needs.fixed))
    needs = needs.without_dominated()
    terms = Cardinality(0).move_terms(needs.rows.shape[1])
    walker, bound = AnyCover(needs, terms, rng), needs.least_size(terms.sizes)
    centers = walker.walk(needs.fixed, np.inf, control.without_deadline(), np.inf)
    assert centers is not None
    centers = walker.shrink(centers, bound, control)
    if bound < (1 - tol) * len(centers):
        guided = _guided(needs, centers, tol, rng, control)
        bound = max(bound, guided.lower_bound)
        if len(guided.centers) < len(centers) and needs.are_met(guided.centers):
            centers = guided.centers
        centers = walker.shrink(centers, bound / (1 - tol) // 1, control)
    is_small = needs.rows.nnz <= _AUTO_ENTRIES
    if bound < (1 - tol) * len(centers) and (is_exact or is_small) and not control.expired():

        def is_enough(size: float, least: float, n_nodes: int) -> bool:
            is_close = max(least, bound) >= (1 - tol) * size
            return is_close or (n_nodes >= _AUTO_NODES and not is_exact)

        model = CoverModel(needs, terms, control)
        found = model.solve(centers, is_enough)
        centers = centers if found is None else min(centers, found, key=len)
        bound = max(bound, math.ceil(model.bound * (1 - SOLVER_TOLERANCE)))
    return Solution(centers, len(centers), bound)


def _guided(
    needs: Needs, cover: NDArray, tol: float, rng: np.random.Generator, control: Control
) -> Solution:
    """Search it as facility location, at a cost of 1 for a centre and 2 for an unmet row."""
    sites = np.union1d(needs.rows.indices, cover)
    rows, fixed = needs.rows[:, sites], np.searchsorted(sites, needs.fixed)
    penalties, rule = np.full(rows.shape[0], 2.0), OpeningCosts(np.ones(len(sites)))
    source = PairSource.of_flags(rows).penalized(penalties)
    flat = Problem(source, needs.weights, fixed, penalties=penalties, is_least_zero=True)
    start, goal = np.searchsorted(sites, cover), Goal(flat, rule, tol)
    best = GuidedSearch(flat, rule, start, goal, rng, control.muted()).run(None)
    return replace(best, centers=sites[best.centers])
