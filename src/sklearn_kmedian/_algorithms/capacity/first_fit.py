"""A first allocation within the limits, or proof that there is none."""

import numpy as np
from numpy.typing import NDArray

from ..._lp.limited_models import LimitedModel, cannot_be_packed
from ..._problem.allocation import Allocation
from ..._problem.control import Control
from ..._problem.problem import Problem
from ..._problem.rules import Cardinality, Rule
from .annealing import Guide, anneal
from .flow import allocate

_FIRST_WORK, _LEAST_WORK = 1e4, 1e6  # reads of a pair: for each client, and in all
_FIRST_NODES, _GROWTH = 300, 4  # HiGHS's first turn, and the factor from turn to turn
_MOST_COLUMNS = 100_000  # HiGHS would not finish its first LP with more


class NoFit(Exception):
    """No allocation meets the limits; `breach` is the least miss that was seen."""

    def __init__(self, breach: float) -> None:
        self.breach = breach


def with_enough_room(problem: Problem, rule: Rule, centers: NDArray) -> NDArray:
    """Exchange or add centres until the sums of their limits enclose the demand, if easy."""
    limits, total = problem.size_limits, problem.size_limits.demands.sum()
    is_open = np.isin(np.arange(problem.n_candidates), centers)
    for sizes, wanted in ((limits.high, total), (-limits.low, -total)):
        order = np.setdiff1d(np.arange(len(sizes)), problem.fixed)
        order = order[np.argsort(sizes[order], kind="stable")]
        leaving, entering = (
            order[is_open[order]].tolist()[::-1],
            order[~is_open[order]].tolist(),
        )
        while sizes[is_open].sum() < wanted - limits.slack:
            if isinstance(rule, Cardinality):
                if not (leaving and entering and sizes[entering[-1]] > sizes[leaving[-1]]):
                    break
                is_open[leaving.pop()], is_open[entering.pop()] = False, True
            elif wanted > 0 and entering:
                is_open[entering.pop()] = True
            elif wanted < 0 and leaving and is_open.sum() > 1:
                is_open[leaving.pop()] = False
            else:
                break
    changed = np.flatnonzero(is_open)
    return centers if len(problem.left_out(changed)) else changed


def has_no_choice(problem: Problem, rule: Rule) -> bool:
    n_centers = rule.k if isinstance(rule, Cardinality) else -1
    return problem.n_candidates in (len(problem.fixed), n_centers) or n_centers == len(
        problem.fixed
    )


def first_fit(
    problem: Problem,
    rule: Rule,
    relaxed: Allocation,
    rng: np.random.Generator,
    control: Control,
    patience: Control,
) -> Allocation:
    """Return a fair allocation within the limits, from the flow to some centres.

    Annealing and HiGHS take turns until one is found, or raise NoFit, or OutOfTime when
    `patience` ends.
    """
    is_flow = problem.size_limits.is_flow
    if has_no_choice(problem, rule) and (is_flow or relaxed.breach):
        if relaxed.breach:
            raise NoFit(relaxed.breach)
        return relaxed
    best, work = relaxed, max(_FIRST_WORK * problem.n_clients, _LEAST_WORK)
    for effort in _GROWTH ** np.arange(99.0):
        guide = Guide.at_random(problem, best, rng)
        found = anneal(
            problem, rule, best, guide, effort * work, rng, control if effort == 1 else patience
        )
        best = (
            found
            if effort == 1 and not is_flow
            else min(best, found, key=lambda each: each.rank)
        )
        if best.breach:
            patience.check()
            best = _ask_highs(problem, rule, best, effort * _FIRST_NODES, patience)
        if not best.breach:
            break
    return best


def _ask_highs(
    problem: Problem, rule: Rule, best: Allocation, max_nodes: float, control: Control
) -> Allocation:
    """Return an allocation within the limits or else `best`, or raise NoFit."""

    def is_enough(cost: float, _: float, n_nodes: int) -> bool:
        return cost < np.inf or n_nodes >= max_nodes

    limits, everyone = problem.size_limits, np.arange(problem.n_candidates)
    if not limits.is_flow:  # without the costs and the choice of sites, far less is left
        highs, low = np.sort(limits.high)[::-1] + limits.slack, 0.0
        if isinstance(rule, Cardinality):
            highs, low = highs[: rule.k], limits.low.min() - limits.slack
        is_small = len(np.unique(limits.demands)) * len(highs) <= _MOST_COLUMNS
        if is_small and cannot_be_packed(limits.demands, low, highs, is_enough, control):
            raise NoFit(best.breach)
    radii = problem.allowed(np.full(problem.n_clients, np.inf))
    lists = problem.source.neighbors(radii, everyone, _MOST_COLUMNS, control=control)
    if lists is None:
        return best
    model = LimitedModel(problem, rule, lists, control)
    found = model.solve(is_enough)
    if model.bound == np.inf:
        raise NoFit(best.breach)
    if found is None:
        return best
    centers, usage = found
    if usage is None:
        return min(best, allocate(problem, rule, centers), key=lambda each: each.rank)
    return min(best, Allocation.of(problem, rule, centers, usage), key=lambda each: each.rank)
