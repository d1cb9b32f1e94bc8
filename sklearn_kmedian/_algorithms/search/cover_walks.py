"""Local search for covers: sets of centres that reach every client by an allowed pair.

The method is constraint weighting: a client's penalty rises while it is uncovered, until a
swap covers it at the expense of others. A walk is one such sequence of swaps.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._costs import memory
from ..._costs.neighbors import Lists
from ..._kernels.search.covering import CoverWalk
from ..._problem.control import Control
from ..._problem.needs import Needs
from ..._problem.problem import Problem, no_indices
from ..._problem.rules import MoveTerms, Rule
from .swap_search import pair_density

#: The work of a walk to any cover, in reads of each pair, and of one call of a walk to a cheap
#: cover, in pairs read. Longer walks find more covers, but waste more time where there is none.
_PASSES, _CHEAP_WORK = 300, 1e7
#: A client counts as uncovered if it pays this many times as much as all cheaper ones together.
_UNCOVERED_FACTOR = 4
#: With a larger share of pairs within reach, plain swaps move freely enough.
_MOST_DENSITY = 0.4
#: A penalty rises by `_RISE` of the clients' mean cost at each move, which forces a cover.
#: Every `_PERIOD` moves it keeps only `_KEPT` of its rise, so that the true costs count again.
_RISE, _PERIOD, _KEPT = 0.3, 20, 0.9


class AnyCover:
    """A walk to centres that meet the needs, within the quotas and any budget."""

    def __init__(self, needs: Needs, terms: MoveTerms, rng: np.random.Generator) -> None:
        columns, ones = needs.rows.tocsc(), np.ones(needs.rows.shape[0])
        lists = columns.indptr.astype(np.intp), columns.indices, np.zeros(columns.nnz)
        rows, free = (needs.rows.indptr, needs.rows.indices), np.zeros(needs.rows.shape[1])
        limits = needs.fixed, terms._replace(opening_costs=free), needs.allowance
        self._walk = CoverWalk(lists, rows, needs.weights, ones, ones, *limits, _seed(rng))
        self._work = _PASSES * (columns.nnz + 1000.0)

    def walk(
        self, start: NDArray, budget: float, control: Control, effort: float = 1
    ) -> NDArray | None:
        """Trim `start` to the budget and walk from there; return the first cover, or None."""
        self._walk.move_to(start)
        if self._walk.set_budget(budget):
            self._walk.walk(effort * self._work, 0, 1, control.expired)
        return self._walk.best

    def shrink(self, cover: NDArray, least: float, control: Control) -> NDArray:
        """Return the smallest cover, of at least so many centres, that walks lead to."""
        while len(cover) - 1 >= least and not control.expired():
            if (smaller := self.walk(cover, len(cover) - 1, control)) is None:
                break
            cover = smaller
        return cover


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


class CheapCovers:
    """A walk on the pairs that a good solution can afford, whatever the others cost.

    Where a few centres must reach everyone, almost any swap uncovers a client, and a plain
    search cannot leave its start. This one passes through such states at a moderate penalty.
    """

    def __init__(
        self, problem: Problem, rule: Rule, lists: Lists, spent: float, rng: np.random.Generator
    ) -> None:
        starts, clients, costs = lists
        shape, weights = (problem.n_clients, problem.n_candidates), problem.weights
        rows = sparse.csc_array((np.ones(len(costs), bool), clients, starts), shape).tocsr()
        dearest = np.zeros(problem.n_clients)
        np.maximum.at(dearest, clients, costs)
        spread = (np.sum(weights * (dearest - problem.least_costs)) + spent) / len(weights)
        rises = _RISE * (spread or weights.max()) / weights
        by_client = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
        terms = rule.move_terms(problem.n_candidates)
        floors, limits = dearest + rises, (problem.fixed, terms, 0)
        self._walk = CoverWalk(lists, by_client, weights, floors, rises, *limits, _seed(rng))

    @classmethod
    def around(
        cls,
        problem: Problem,
        rule: Rule,
        centers: NDArray,
        bound: float,
        rng: np.random.Generator,
        control: Control,
    ) -> "CheapCovers | None":
        """Return a walk that starts at `centers`, or None unless most pairs are too dear."""
        if problem.outlier_weight:  # an uncovered client is then simply an outlier
            return None
        spent = float(rule.opening_costs(problem.n_candidates)[centers].sum())
        radii = _affordable_radii(problem, centers, bound, spent)
        if pair_density(problem, radii) > _MOST_DENSITY:
            return None
        everyone, limit = np.arange(problem.n_candidates), memory.pair_allowance(0)
        pairs = problem.source.neighbors(radii, everyone, limit, control=control)
        if pairs is None:
            return None
        covers = cls(problem, rule, pairs.lists, spent, rng)
        covers._walk.move_to(centers)
        return covers

    def walk(self, control: Control) -> NDArray:
        """Go on for a while, and return the cheapest cover so far, or no centres."""
        self._walk.walk(_CHEAP_WORK, _PERIOD, _KEPT, control.expired)
        best = self._walk.best
        return no_indices() if best is None else best


def _affordable_radii(
    problem: Problem, centers: NDArray, bound: float, spent: float
) -> NDArray:
    """Return radii that no client reaches in a solution that serves all of them well."""
    paid = problem.client_costs(centers)
    extra = np.sort(problem.weights * (paid - problem.least_costs))
    most = extra.sum() + spent
    if bound < problem.total(paid) / 2:  # large finite costs may stand for forbidden pairs
        huge = extra[extra > _UNCOVERED_FACTOR * (np.cumsum(extra) - extra)]
        most = huge[-1] / 2 if len(huge) and huge[-1] > np.median(extra) else most
    return problem.allowed(np.nextafter(problem.least_costs + most / problem.weights, np.inf))
