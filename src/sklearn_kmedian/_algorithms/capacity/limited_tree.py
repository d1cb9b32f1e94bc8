"""Proof of optimality under size limits: branching on the centres, and HiGHS for the rest."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.neighbors import Neighbors
from ..._lp.limited_models import LimitedModel
from ..._lp.model import SolverError
from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.duals import Goal
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Rule
from ..proofs.ascent import Ascent
from ..proofs.branch_and_bound import Tree
from .flow import allocate

_LEAF_ROUNDS = 4  # of the ascent, before a leaf goes to HiGHS
_FEW_PAIRS, _NODES_BEFORE_HIGHS = 1600, 30


class LimitedTree(Tree):
    """A leaf has its centres settled. A flow finishes it, or HiGHS if clients go whole."""

    _n_steps, _most_doubtful = 100, 0.45

    def __init__(
        self, problem: Problem, rule: Rule, best: Allocation, goal: Goal, control: Control
    ) -> None:
        super().__init__(problem, rule, Solution(best.centers, best.cost), goal, control)
        self.best = best
        self._tried: set[bytes] = set()

    def _adopt(self, found: Allocation) -> None:
        if found < self.best:
            self.best, self.centers, self.cost = found, found.centers, found.cost

    def _offer(self, centers: NDArray) -> None:
        problem, limits = self._problem, self._problem.size_limits
        if limits.is_flow and len(centers) and centers.tobytes() not in self._tried:
            self._tried.add(centers.tobytes())
            is_possible = self._rule.allows(centers) and limits.hold_total(centers)
            if is_possible and not len(problem.left_out(centers)):
                self._adopt(allocate(problem, self._rule, centers))

    def _is_leaf(self, node: Ascent) -> bool:
        limits = node.problem.size_limits
        if limits.high.sum() + limits.slack * len(node.alive) < limits.demands.sum():
            return True
        if not super()._is_leaf(node):
            return False
        if limits.is_flow or not len(node.alive) or len(self._problem.left_out(node.alive)):
            return True
        for _ in range(_LEAF_ROUNDS):
            node.climb(
                self.cost + 0.5 * (self._enough - node.bound), self._enough, self._n_steps
            )
            if node.bound >= self._enough:
                return True
        self._bound_in_hand = node.bound
        bound = self._solve(node)
        self._control.check()
        self._least_unproven = min(self._least_unproven, bound)
        return True

    def _nodes_before_highs(self, root: Ascent) -> float:
        # Beyond that its relaxation, which lacks the knapsacks, is by far the weaker.
        is_small = root.problem.n_clients * root.problem.n_candidates <= _FEW_PAIRS
        return _NODES_BEFORE_HIGHS if is_small else np.inf

    def _hand_to_highs(self, root: Ascent) -> bool:
        self._highs_bound = self._solve(root)
        return self._highs_bound >= self._enough

    def _solve(self, node: Ascent) -> float:
        """Let HiGHS look for a cheaper solution within a node; return a bound on those."""
        try:
            model = LimitedModel(
                node.problem, node.rule, self._useful_pairs(node), self._control, self._enough
            )
            found = model.solve()
        except SolverError:
            return node.bound
        if found is not None:
            centers, usage = found
            self._offer(node.alive[centers])
            if usage is not None:
                usage = replace(usage, candidates=node.alive[usage.candidates])
                self._adopt(
                    Allocation.of(self._problem, self._rule, node.alive[centers], usage)
                )
        return max(model.bound, node.bound)

    def _useful_pairs(self, node: Ascent) -> Neighbors:
        """List the pairs that a solution can use without its bound becoming enough."""
        problem, pricing = node.problem, node.pricing
        everyone, weights = np.arange(problem.n_candidates), problem.weights
        free = pricing.prices + problem.reaches  # up to here, a pair need not lower a gain
        gap = (self._enough - pricing.bound) * (1 + 1e-9) + 1e-12 * self.cost
        if problem.size_limits.is_split:  # a small share of any pair may be of use
            gap = np.inf
        lists = problem.source.neighbors(problem.allowed(free + gap / weights), everyone)
        assert lists is not None
        losses = node.rule.flip_losses(pricing.values, pricing.opening, problem.fixed)
        losses = np.where(pricing.opening > 0, 0, losses)[lists.owners]
        losses += weights[lists.clients] * np.maximum(lists.costs - free[lists.clients], 0)
        return lists.where(losses <= gap)
