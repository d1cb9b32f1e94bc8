"""Centres that serve every client in spite of forbidden pairs, or proof that none do.

This is set covering. Local search (`cover_walks`) finds most covers at once; HiGHS finds the
rest, and does the proving. They alternate with growing amounts of work, not of time, so that
the answer does not depend on the machine's speed.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._costs import memory
from ..._costs.arrays import evenly_spaced
from ..._lp.cover_model import CoverModel
from ..._lp.model import Infeasible
from ..._problem.control import Control, OutOfTime
from ..._problem.needs import Needs
from ..._problem.problem import Problem
from ..._problem.rules import Cardinality, MoveTerms, Rule
from ..search.cover_walks import AnyCover

_FIRST_NODES, _GROWTH = 1000, 8  # HiGHS's first node limit, and the factor per turn
#: HiGHS would not finish its first LP on a covering matrix with more entries.
_MOST_SOLVER_ENTRIES = 10**6
#: Once a budget is proven too small, the time spent on finding the least that would do.
_SECONDS_FOR_LEAST = 10.0
SOLVER_TOLERANCE = 1e-7  # the relative error allowed for in HiGHS's bound


@dataclass
class NoCover(Exception):
    """What is known of the least cover, by the sizes in the rule's `move_terms`."""

    #: The sum of the sizes that the rule allows.
    budget: float
    #: No cover is smaller; inf if the rule's other limits admit none.
    least: float = 0.0
    #: The size of the smallest cover that was found within those limits.
    enough: float = np.inf

    @property
    def is_proven(self) -> bool:
        return self.least > self.budget


def find_cover(
    problem: Problem,
    rule: Rule,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    *,
    wants_least: bool = True,
) -> NDArray:
    """Return allowed centres that leave nobody out, or raise NoCover."""
    if not len(problem.left_out(start)):
        return start
    terms = rule.move_terms(problem.n_candidates)
    if problem.outlier_weight:  # serving all is a far smaller problem, and often possible
        serving_all = replace(problem, outlier_weight=0)
        centers = cover_nearby(serving_all, rule, start, rng, control, start)
        if not len(problem.left_out(centers)):
            return _filled(rule, centers, problem.n_candidates, rng)
    if problem.source.traits.fetches_lists:  # then a walk lists only some of the pairs
        centers = cover_nearby(problem, rule, start, rng, control, start)
        if not len(problem.left_out(centers)):
            return _filled(rule, centers, problem.n_candidates, rng)
    known, found = NoCover(terms.budget), None
    with suppress(OutOfTime):
        needs = Needs.of(problem, control)
        if needs.are_met(start):  # it fell short by a rounding error
            return start
        found = _CoverSearch(needs, rule, terms, known, rng).run(start, control, wants_least)
    if found is None:
        raise known
    return _filled(rule, found, problem.n_candidates, rng)


def cover_nearby(
    problem: Problem,
    rule: Rule,
    start: NDArray,
    rng: np.random.Generator,
    control: Control,
    otherwise: NDArray,
) -> NDArray:
    """Return a cover that a short walk from `start` leads to, or else `otherwise`."""
    if not len(problem.left_out(start)):
        return start
    most_pairs = memory.listed_pairs(problem.n_clients) / 4
    if (thinned := with_fewer_candidates(problem, start, most_pairs)) is not None:
        small, sites = thinned
        found = _walk(small, rule.subset(sites), np.searchsorted(sites, start), rng, control)
        return otherwise if found is None else sites[found]
    found = _walk(problem, rule, start, rng, control)
    return otherwise if found is None else found


def _walk(
    problem: Problem, rule: Rule, start: NDArray, rng: np.random.Generator, control: Control
) -> NDArray | None:
    with suppress(OutOfTime):
        needs, terms = Needs.of(problem, control), rule.move_terms(problem.n_candidates)
        if needs.are_met(start):
            return start
        if needs.least_size(terms.sizes) <= terms.budget:
            return AnyCover(needs, terms, rng).walk(start, terms.budget, control)
    return None


def with_fewer_candidates(
    problem: Problem, kept: NDArray, most_pairs: float
) -> tuple[Problem, NDArray] | None:
    """Return the problem on evenly spread sites, if it fetches more than `most_pairs`."""
    source, m = problem.source, problem.n_candidates
    if not source.traits.fetches_lists:
        return None
    size = int(m * most_pairs / (1 + source.n_allowed()))
    sites = np.union1d(np.union1d(kept, problem.fixed), evenly_spaced(m, max(size, 1)))
    beyond = problem.left_out(sites)
    sites = np.union1d(sites, source.nearest(None, 1, beyond)[0][:, 0])
    if len(sites) == m:
        return None
    return problem.with_candidates(sites), sites


def shrink_cover(
    problem: Problem, cover: NDArray, k: int, rng: np.random.Generator, control: Control
) -> NDArray:
    """Return a cover of k centres, or else the smallest that walks from `cover` lead to."""
    rule = Cardinality(k)
    with suppress(OutOfTime):
        needs, terms = Needs.of(problem, control), rule.move_terms(problem.n_candidates)
        least = max(k, needs.least_size(terms.sizes))
        cover = AnyCover(needs, terms, rng).shrink(cover, least, control)
    return cover if len(cover) >= k else _filled(rule, cover, problem.n_candidates, rng)


def _filled(
    rule: Rule, centers: NDArray, n_candidates: int, rng: np.random.Generator
) -> NDArray:
    """Add as many further centres as the rule allows at no cost."""
    return rule.pick(0.1 * rng.random(n_candidates), centers)


class _CoverSearch:
    def __init__(
        self,
        needs: Needs,
        rule: Rule,
        terms: MoveTerms,
        known: NoCover,
        rng: np.random.Generator,
    ) -> None:
        self._needs, self._rule, self._terms = needs, rule, terms
        self._known, self._walker = known, AnyCover(needs, terms, rng)
        self._smallest: NDArray | None = None
        self._model: CoverModel | None = None

    def run(self, start: NDArray, control: Control, wants_least: bool) -> NDArray | None:
        """Return an allowed cover, or leave in `known` why there is none."""
        known, effort = self._known, 1
        self._raise_least(self._needs.least_size(self._terms.sizes))
        # Under a matroid oracle the user has no budget to raise, so the least is of no use.
        wants_least &= self._terms.permits is None
        while not known.is_proven:
            control.check()
            centers = self._walker.walk(start, known.budget, control, effort)
            if centers is None:
                centers = self._bracket_least(start, effort, control, wants_least)
            if centers is not None:
                return centers
            effort *= _GROWTH
        if wants_least and effort == 1:
            self._bracket_least(start, _GROWTH, control.within(_SECONDS_FOR_LEAST), wants_least)
        return None

    def _bracket_least(
        self, start: NDArray, effort: int, control: Control, wants_least: bool
    ) -> NDArray | None:
        """Narrow down the least size from both sides; return an allowed cover on the way."""
        known, centers = self._known, self._smallest
        if centers is None:
            centers = self._walker.walk(start, np.inf, control, effort)
        while centers is not None:
            if self._rule.allows(centers):
                return centers
            self._record_cover(centers)
            if known.least >= known.enough or control.expired():
                return None
            budget = known.enough * (1 - SOLVER_TOLERANCE)
            centers = self._walker.walk(centers, budget, control, effort)
        if self._needs.rows.nnz > _MOST_SOLVER_ENTRIES:
            return None
        return self._solve(effort * _FIRST_NODES, control, wants_least)

    def _raise_least(self, bound: float) -> None:
        bound *= 1 - SOLVER_TOLERANCE
        if (self._terms.sizes % 1 == 0).all():
            bound = math.ceil(bound)
        self._known.least = max(self._known.least, bound)

    def _record_cover(self, centers: NDArray) -> None:
        size = float(self._terms.sizes[centers].sum())
        if size < self._known.enough:
            self._smallest, self._known.enough = centers, size

    def _solve(self, max_nodes: float, control: Control, wants_least: bool) -> NDArray | None:
        """Give HiGHS a turn, and return an allowed cover if it finds one."""
        budget, clock = self._terms.budget, control.within(_SECONDS_FOR_LEAST)

        def is_enough(size: float, bound: float, n_nodes: int) -> bool:
            if bound * (1 - SOLVER_TOLERANCE) > budget:
                return not wants_least or not clock.remaining()
            return size <= budget or n_nodes >= max_nodes

        model = self._model = self._model or CoverModel(self._needs, self._terms, control)
        while True:
            try:
                centers = model.solve(self._smallest, is_enough)
            except Infeasible:
                self._known.least = np.inf
                return None
            self._raise_least(model.bound)
            if centers is None:
                return None
            if self._rule.allows(centers):
                return centers
            if self._terms.permits is None:
                self._record_cover(centers)
                if model.bound >= self._known.enough * (1 - 1e-12):  # solved to the end
                    self._known.least = self._known.enough
                return None
            if self._known.is_proven or len(centers) > budget:
                return None
            opening = np.isin(np.arange(len(self._terms.sizes)), centers).astype(float)
            for limit in self._rule.broken_limits(opening):
                model.add_limit(limit)
