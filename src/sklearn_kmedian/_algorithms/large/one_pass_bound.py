"""A bound for all the data, from one pass over all pairs.

With many centres, the pass lists every pair within the clients' radii. If each other pair is
charged only its client's radius, no solution gets dearer and the problem is sparse. So the
Lagrangian bound of that problem holds for the true one.

With few centres those lists would be too long. The guided search then runs on a shortlist, and
the pass finds what every candidate would gain if its prices were a little higher. It runs
again, below those caps, on the candidates that gain most. The others' gains at the caps are
ceilings, so few of them need to be read again.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.near_pairs import all_gains, all_near_pairs
from ..._costs.sketch import Sketch
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal, objective, price_crowd
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Rule
from ..proofs.ascent import Ascent, Head, climb_until_stalled
from ..proofs.guided_search import GuidedSearch
from ..search.swap_search import pair_density
from .near_search import capped, radii_of, search_lists
from .plan import Plan
from .rounds import RANK, Service
from .screening import screen
from .small_search import BOUND_ROUNDS
from .summary import restricted

#: The caps lie this share of the ascent's scale above the prices. With more, the ceilings of
#: too many candidates are above the gains of the centres.
_ROOM = 0.1


def with_bound(
    problem: Problem,
    rule: Rule,
    best: Solution,
    chosen: Plan,
    tol: float,
    rng: np.random.Generator,
    control: Control,
) -> Solution:
    """Return `best` or a cheaper solution, with a bound if time allows."""
    with suppress(OutOfTime):
        control.check()
        service = Service.by(problem, rule, best.centers, RANK)
        best = replace(best, cost=service.cost)
        if (listed := _complete_lists(problem, service, control)) is None:
            centers, bound = _on_shortlists(problem, rule, service, chosen, tol, rng, control)
        else:
            centers, bound = _on_lists(problem, listed, rule, best.centers, tol, rng, control)
        if (cost := objective(problem, rule, centers)) < best.cost:
            best = replace(best, centers=centers, cost=cost)
        best = replace(best, lower_bound=Goal(problem, rule, tol).tightened(bound))
    return best


def _complete_lists(problem: Problem, service: Service, control: Control) -> Problem | None:
    """Return the sparse problem with the longest radii whose pairs fit in memory, if any do."""
    most = memory.listed_pairs(problem.n_clients)
    for rank in (RANK, 2):
        radii = radii_of(problem, service, rank)
        n_pairs = pair_density(problem, radii) * problem.n_clients * problem.n_candidates
        # That is a rough estimate, and the longer lists are not worth a risk.
        if n_pairs * (rank - 1) < most:
            matrix = all_near_pairs(problem.source, radii, most, control)
            return None if matrix is None else capped(problem, matrix, radii)
    return None


def _on_lists(
    problem: Problem,
    listed: Problem,
    rule: Rule,
    start: NDArray,
    tol: float,
    rng: np.random.Generator,
    control: Control,
) -> tuple[NDArray, float]:
    """Search on complete lists, and climb on them. Return the centres and the bound."""
    lists = listed.source.stored_lists()
    assert lists is not None
    centers = search_lists(problem, rule, lists, start, rng, control)[0]
    goal, target = Goal(listed, rule, tol, rounds_up=False), objective(listed, rule, centers)
    return centers, climb_until_stalled(listed, rule, centers, target, goal, control).bound


def _on_shortlists(
    problem: Problem,
    rule: Rule,
    now: Service,
    chosen: Plan,
    tol: float,
    rng: np.random.Generator,
    control: Control,
) -> tuple[NDArray, float]:
    """Do the same on a shortlist, and again on those that the pass shows to gain most."""
    m, size = problem.n_candidates, 2 * chosen.shortlist
    charges, average, centers = rule.opening_costs(m), np.zeros(m), now.centers

    def climb(
        pool: NDArray, prices: NDArray | None = None, caps: NDArray | None = None
    ) -> Ascent:
        nonlocal centers
        small = restricted(problem, np.arange(problem.n_clients), problem.weights, pool)
        small, own = replace(small, is_least_zero=True).sketched(control), rule.subset(pool)
        head = None if prices is None else Head(prices, average[pool], caps)
        start, goal = np.searchsorted(pool, centers), Goal(small, own, tol, rounds_up=False)
        search = GuidedSearch(
            small, own, start, goal, rng, control.muted(), may_narrow=False, head=head
        )
        start = search.run(BOUND_ROUNDS).centers
        ascent = search.ascent or Ascent(small, own, start, control, head)
        centers, average[pool] = pool[start], ascent.average
        return ascent

    groups = rule.move_terms(m).groups
    ascent = climb(
        screen(problem, now, charges, replace(chosen, shortlist=size), rng, control, groups)
    )
    prices, caps = ascent.best_prices, ascent.best_prices + _ROOM * ascent.scale
    del ascent  # with its sketch
    gains = all_gains(problem.source, problem.weights, caps, control)
    pool = np.union1d(np.argsort(charges - gains)[: 2 * size], np.flatnonzero(average))
    ascent = climb(pool := np.union1d(pool, centers), prices, caps)
    prices = np.minimum(ascent.best_prices, caps)
    gains[pool] = ascent.problem.source.gains(problem.weights, prices, control=control)
    del ascent
    passing = replace(problem, source=Sketch.passing(problem.source.plain()))
    return centers, price_crowd(passing, rule, prices, control, gains).bound
