"""Rounds that repeat while they lower the cost, and the solution that they pass on."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control, OutOfTime
from ..._problem.duals import objective
from ..._problem.problem import Problem
from ..._problem.rules import Rule

#: The share of the cost that a round must save for another to follow.
LEAST_PROGRESS = 2e-4
#: How many nearest centres are kept for each client. Lists that reach the third are longer,
#: but still hold a client's second-nearest centre after a swap.
RANK = 3


class _HasCost(Protocol):
    @property
    def cost(self) -> float: ...


State = TypeVar("State", bound=_HasCost)


def until_stalled(
    best: State,
    step: Callable[[State], State],
    max_rounds: float,
    control: Control,
    key: Callable[[State], Any] = attrgetter("cost"),
    least_progress: float = LEAST_PROGRESS,
) -> State:
    """Repeat `step`; return the least state by `key`, as a sampled step can make it worse."""
    control.report(best.cost)
    with suppress(OutOfTime):
        while max_rounds > 0 and best.cost and not control.expired():
            before, found, max_rounds = best.cost, step(best), max_rounds - 1
            best = min(best, found, key=key)
            control.report(best.cost)
            if best.cost >= before * (1 - least_progress):
                break
    return best


@dataclass(frozen=True)
class Service:
    """Sorted centres, and each client's nearest few, as positions in them and as costs."""

    centers: NDArray
    places: NDArray
    costs: NDArray
    #: The objective, opening costs included.
    cost: float

    @classmethod
    def by(cls, problem: Problem, rule: Rule, centers: NDArray, rank: int = 1) -> Self:
        centers = np.sort(centers)
        places, costs = problem.source.nearest(centers, rank)
        cost = objective(problem, rule, centers, problem.total(costs[:, 0]))
        return cls(centers, places, costs, cost)

    @property
    def labels(self) -> NDArray:
        return self.places[:, 0]

    @property
    def paid(self) -> NDArray:
        return self.costs[:, 0]
