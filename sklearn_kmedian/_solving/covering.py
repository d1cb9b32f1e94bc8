"""The centres that cover the most weight, or the fewest that cover all; then short trips."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._algorithms.large.solve import solve_kmedian
from .._algorithms.proofs.best_covers import least_cover, most_cover
from .._algorithms.proofs.exact_search import solve_exactly
from .._algorithms.proofs.guided_search import GuidedSearch
from .._algorithms.search.nearest_centers import NearestCenters
from .._algorithms.search.seeding import fill_at_random, kmedoids_plusplus
from .._algorithms.search.swap_search import swap_search
from .._costs import memory
from .._inputs.task import Task
from .._problem.coverage import Reach
from .._problem.duals import Goal
from .._problem.problem import Problem, Solution
from .._problem.rules import Cardinality

#: Where the pairs within reach are too many to store, every round computes them again. "auto"
#: then stops at this gap, and seeks a bound only for so many times the pairs that would fit.
_UNSTORED_TOLERANCE, _MOST_UNSTORED = 0.01, 10
#: Trips are shortened by branching on so few pairs, for so many nodes, and otherwise by rounds
#: of swaps. Higher limits would find shorter trips ever more seldom.
_TREE_PAIRS, _TREE_NODES, _SWAP_ROUNDS = 2000, 200, 10


def reach_of(task: Task, problem: Problem, radius: float) -> Reach:
    """Return the pairs within the radius, without the clients that have none."""
    longest = radius
    if task.forbids_pairs:
        longest = min(radius, task.longest_allowed)
    elif radius == np.inf:
        longest = 2 * problem.client_costs(np.zeros(1, np.intp)).max()
    beyond = Reach(problem, radius, longest).left_out()
    if len(beyond) == problem.n_clients:
        shortest = task.costs.subset(task.reduction.client_ids, task.reduction.candidate_ids)
        raise ValueError(_reaches_nobody(shortest.nearest(None)[1].min()))
    if len(beyond):
        kept = np.delete(np.arange(problem.n_clients), beyond)
        problem = problem.with_clients(kept)
        clients = task.reduction.client_ids[kept]
        task.reduction = replace(task.reduction, problem=problem, client_ids=clients)
    return Reach(problem, radius, longest)


def _reaches_nobody(shortest: float) -> str:
    if shortest == np.inf:
        return "No centre reaches anybody, as every trip is forbidden. Allow more pairs."
    return (
        f"The radius reaches nobody: the shortest trip from a row to a candidate is "
        f"{float(shortest)!r}, in the metric's units. Raise radius."
    )


def cover_most(task: Task, reach: Reach, k: int, is_exact: bool, tol: float) -> Solution:
    """Return k centres, with a bound on the weight of the clients that any k leave out."""
    if reach.has_all_pairs:
        start = kmedoids_plusplus(reach.whole, k, task.rng, task.control)
        return Solution(_shorten_for_all(task, reach.whole, start), lower_bound=0.0)
    flat = reach.stored_flat() or reach.flat()
    best = _search(task, flat, k, is_exact, tol)
    centers = fill_at_random(flat, best.centers, k, task.rng)
    if best.cost:
        centers = _shorten(task, reach, flat, centers)
    else:
        del flat  # the trips need its memory
        centers = _shorten(task, reach, None, centers)
    return Solution(centers, lower_bound=float(np.fmax(best.lower_bound, 0)))


def cover_all(task: Task, reach: Reach, is_exact: bool, tol: float) -> Solution:
    """Return the fewest centres that cover, with a bound on their number."""
    if reach.has_all_pairs:
        k = max(1, len(reach.whole.fixed))
        return replace(cover_most(task, reach, k, is_exact, tol), lower_bound=k)
    problem = reach.whole if reach.radius == np.inf else reach.trips()
    best = least_cover(problem, task.rng, task.control, is_exact, tol)
    return replace(best, centers=_shorten(task, reach, None, best.centers))


def share_of_left_out(tol: float, flat: Problem, cost: float) -> float:
    """Turn a gap on the weight that is covered into one on the weight left out, or less."""
    return min(tol * (flat.weights.sum() - cost) / (cost or 1), 1.0)


def _search(task: Task, flat: Problem, k: int, is_exact: bool, tol: float) -> Solution:
    rng, control, source = task.rng, task.control.muted(), flat.source
    start = kmedoids_plusplus(flat, k, rng, control)
    if is_exact or not source.traits.fetches_lists:
        best = swap_search(flat, start, rng, control, max_iter=2)
    else:
        best = solve_kmedian(flat, start, rng, control, tol=tol, certify=False)
        tol = max(tol, _UNSTORED_TOLERANCE)
        is_affordable = source.n_allowed() <= _MOST_UNSTORED * memory.flagged_pairs()
        if share_of_left_out(tol, flat, best.cost) == 1 or not is_affordable:
            return best
    share = share_of_left_out(tol, flat, best.cost)
    return most_cover(flat, best.centers, rng, control, is_exact, share)


def _shorten(task: Task, reach: Reach, flat: Problem | None, centers: NDArray) -> NDArray:
    """Return centres that cover as much by shorter trips. `flat` is None if all are covered."""
    trips, rng, control = reach.trips(), task.rng, task.control.muted()
    if control.expired():
        return centers
    if trips.n_clients * trips.n_candidates <= _TREE_PAIRS:
        trips, rule = trips.accelerated(), Cardinality(len(centers))
        search = GuidedSearch(trips, rule, centers, goal := Goal(trips, rule, 0), rng, control)
        best = solve_exactly(trips, rule, search.run(None), search, goal, control, _TREE_NODES)
        found = fill_at_random(trips, best.centers, len(centers), rng)
    elif flat is None:
        found = _shorten_for_all(task, trips.accelerated(), centers)
    else:
        found = _swap_without_loss(task, trips, flat, centers)
    # The penalty is finite, so short trips could make up for a tiny loss of weight.
    return found if reach.weight_left_out(found) <= reach.weight_left_out(centers) else centers


def _shorten_for_all(task: Task, problem: Problem, start: NDArray) -> NDArray:
    control = task.control.muted()
    return solve_kmedian(problem, start, task.rng, control, tol=1e-4, certify=False).centers


def _swap_without_loss(task: Task, trips: Problem, flat: Problem, centers: NDArray) -> NDArray:
    """Swap among the few candidates that can replace a centre and leave no more weight out."""
    control = task.control.muted()
    for _ in range(_SWAP_ROUNDS):
        centers = np.sort(centers)
        nearest = NearestCenters.among(flat, centers, *flat.source.nearest(centers, 2))
        losses = nearest.best_changes(flat.source, flat.weights, task.untimed)
        pool = np.union1d(centers, np.flatnonzero(losses <= 1e-13 * flat.weights.sum()))
        among = trips.with_candidates(pool).accelerated()
        found = swap_search(among, np.searchsorted(pool, centers), task.rng, control)
        centers = pool[found.centers]
        if not found.n_swaps or control.expired():
            break
    return centers
