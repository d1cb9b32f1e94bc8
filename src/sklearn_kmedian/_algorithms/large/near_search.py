"""The search for many centres among many rows, on lists of the near pairs alone.

A candidate matters only to the clients that are nearer to it than to their second centre.
With many centres those are too few for a sample to hold, but cells of nearby rows find most of
them. A round lists them for a pool of candidates, and swaps on the lists. The first round's
pool is everyone. The second keeps the most promising, and reads more cells for each.

For the bound, one pass over all pairs makes the lists complete. If every pair that they lack
is charged only its client's radius, no solution gets dearer and the problem is sparse. So the
Lagrangian bound of that problem holds for the true one.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.near_pairs import all_near_pairs, near_pairs
from ..._costs.neighbors import Neighbors
from ..._costs.stored_pairs import PairSource
from ..._problem.control import Control, OutOfTime
from ..._problem.duals import Goal, objective
from ..._problem.problem import Problem, Solution, places_in
from ..._problem.rules import Rule
from ..proofs.ascent import climb_until_stalled
from ..search.seeding import nearest_sites
from ..search.swap_search import pair_density
from ..search.swaps_on_lists import list_ceiling, search_on
from .plan import Plan
from .refinement import refine
from .summary import sample_clients

#: For each round, its share of the candidates and of the plan's reading. A third round costs
#: another pass over the centres, and saves no more than that reading does in these two.
_ROUNDS = ((1, 0.4), (0.25, 0.6))
#: Lists reach to this centre, so that they still hold a client's second after a swap.
_RANK = 3
#: Of a sample's centres, on all clients; each takes a pass over the centres.
_MEDOID_STEPS = 1


class NearPairSearch:
    def __init__(
        self,
        problem: Problem,
        rule: Rule,
        plan: Plan,
        rng: np.random.Generator,
        control: Control,
    ) -> None:
        self._problem, self._rule, self._plan = problem, rule, plan
        self._rng, self._control = rng, control
        problem.source.forget()  # the lists need the memory
        self._rough = problem.roughly()

    def run(self, start: NDArray, tol: float, max_iter: float | None) -> Solution:
        """Improve on `start`. The cost is inf if time ran out before any was known."""
        if self._control.expired():
            return Solution(start, np.inf, n_iter=1)
        if self._plan.n_clients < self._problem.n_clients:
            return self._from_sample(start, max_iter)
        best = self._swap_in_rounds(start, max_iter)
        with suppress(OutOfTime):
            if self._plan.has_bound:
                best = self._with_bound(best, tol)
        return best

    def _from_sample(self, start: NDArray, max_iter: float | None) -> Solution:
        """Search a weighted sample of the clients, and then move the centres for them all."""
        rough, rng, control = self._rough, self._rng, self._control
        clients, weights = sample_clients(rough, start, self._plan.n_clients, rng)
        sites = np.arange(rough.n_candidates)
        if rough.n_candidates > len(clients):
            sites = np.union1d(nearest_sites(rough, clients), start)
        small = Problem(
            rough.source.subset(clients, sites),
            weights,
            places_in(sites, rough.fixed),
            outlier_weight=rough.outlier_weight * weights.sum() / rough.weights.sum(),
        )
        search = NearPairSearch(
            small, self._rule.subset(sites), self._plan, rng, control.muted()
        )
        found = search._swap_in_rounds(places_in(sites, start), max_iter)
        best = refine(
            self._problem, self._rule, sites[found.centers], _MEDOID_STEPS, rng, control
        )
        return replace(best, n_iter=found.n_iter)

    def _swap_in_rounds(self, centers: NDArray, max_iter: float | None) -> Solution:
        """Run the rounds once; or, if `max_iter` is given, again while that saves."""
        rough, n_iter, last_turn = self._rough, 0, np.inf
        best, ranked = Solution(centers, np.inf), np.arange(rough.n_candidates)
        with suppress(OutOfTime):
            for pool_share, read_share in cycle(_ROUNDS):
                centers = np.sort(centers)
                places, costs = rough.source.nearest(centers, _RANK)
                cost = objective(rough, self._rule, centers, rough.total(costs[:, 0]))
                self._control.report(cost)
                # The lists leave pairs out, so a round can end dearer than it began.
                best = Solution(centers, cost) if cost < best.cost else best
                if n_iter >= (max_iter or len(_ROUNDS)) or not cost:
                    break
                if pool_share == 1:
                    if best.cost >= last_turn:
                        break
                    ranked, last_turn = np.arange(rough.n_candidates), best.cost
                self._control.check()
                pool = np.setdiff1d(ranked[: int(pool_share * rough.n_candidates)], centers)
                known = Neighbors.of_nearest(centers, _radii(rough, costs, cost), places, costs)
                n_reads = read_share * self._plan.n_reads
                lists = near_pairs(rough.source, known, pool, n_reads, self._rng, self._control)
                centers, ranked = self._swap_on(lists, centers)
                n_iter += 1
                del lists  # before the next are made
        return replace(best, n_iter=max(n_iter, 1))

    def _swap_on(self, lists: Neighbors, centers: NDArray) -> tuple[NDArray, NDArray]:
        """Return better centres, and all that are listed from the most promising on."""
        rough, pool = self._rough, lists.candidates
        rule, places = self._rule.subset(pool), np.arange(len(pool))
        listed = Problem(
            rough.source.subset(None, pool),
            rough.weights,
            places_in(pool, rough.fixed),
            outlier_weight=rough.outlier_weight,
        )
        # A client that loses both its listed centres is taken to find another at its radius. A
        # higher guess holds back swaps that do save.
        search = search_on(listed, rule, replace(lists, candidates=places), lists.radii)
        search.move_to(places_in(pool, centers))
        search.descend(self._rng.permutation(places), 0, self._control.expired)
        return pool[search.centers], pool[np.argsort(search.changes, kind="stable")]

    def _with_bound(self, best: Solution, tol: float) -> Solution:
        """Swap on complete lists, and climb on them."""
        problem, rough, rule, control = self._problem, self._rough, self._rule, self._control
        control.check()
        costs = rough.source.nearest(best.centers, _RANK)[1]
        # The radii may be rough, but the costs within them must not be overstated.
        for radii in (_radii(rough, costs[:, :rank], best.cost) for rank in (_RANK, 2)):
            most = memory.listed_pairs(problem.n_clients)
            if pair_density(rough, radii) * problem.n_clients * problem.n_candidates < most / 2:
                break
        if (matrix := all_near_pairs(problem.source, radii, most, control)) is None:
            return best
        source = PairSource.by_candidate(matrix).penalized(radii)
        capped = Problem(
            source, problem.weights, problem.fixed, outlier_weight=problem.outlier_weight
        )
        lists = source.stored_lists()
        assert lists is not None
        centers = self._swap_on(lists, best.centers)[0]
        if (cost := objective(rough, rule, centers)) < best.cost:
            best = replace(best, centers=centers, cost=cost)
        goal, target = (
            Goal(capped, rule, tol, rounds_up=False),
            objective(capped, rule, best.centers),
        )
        ascent = climb_until_stalled(capped, rule, best.centers, target, goal, control)
        return replace(best, lower_bound=ascent.bound)


def _radii(problem: Problem, costs: NDArray, cost: float) -> NDArray:
    """Return the costs at the last of each client's nearest centres, within reason."""
    return np.minimum(costs[:, -1], list_ceiling(problem, costs[:, 0], cost))
