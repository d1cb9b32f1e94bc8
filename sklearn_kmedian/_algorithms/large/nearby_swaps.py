"""Swap search on all clients, for sources that list a candidate's near clients cheaply."""

import numpy as np
from numpy.typing import NDArray

from ..._kernels.common.labels import by_label
from ..._problem.control import Control
from ..._problem.problem import Problem, Solution
from ..._problem.rules import Rule
from ..search.swap_search import swap_search
from ..search.swaps_on_lists import list_ceiling, search_on
from .client_samples import sample_evenly
from .rounds import LEAST_PROGRESS, Service, until_stalled

#: A larger pool finds more swaps but takes longer to list. This gives some 30 pairs per client.
_POOL_PER_CENTER = 12
#: A cluster's pool is drawn from the first share of its candidates, the nearest to its centre.
#: Where the pool would be the second share of all candidates, they are all tried.
_INNER_SHARE, _MOST_POOL_SHARE = 0.08, 0.25
#: Among nearby candidates the centres drift on for many rounds, each of which searches the
#: whole graph. They stop once a round saves less than this share of the cost.
_LEAST_DRIFT = 5e-4


def swap_nearby(
    problem: Problem, rule: Rule, centers: NDArray, rng: np.random.Generator, control: Control
) -> Solution:
    """Swap among candidates near the centres, or among all if their places are unknown."""
    between = problem.source.between_candidates()
    if _MOST_POOL_SHARE * problem.n_candidates <= _POOL_PER_CENTER * len(centers):
        between = None
    if between is None and rule.is_count_only:
        return swap_search(problem, centers, rng, control, tol=LEAST_PROGRESS / len(centers))
    sampling_weights = rule.sampling_weights(problem.n_candidates)

    def step(now: Service) -> Service:
        pool = np.arange(problem.n_candidates)
        if between is not None:
            labels, distances = now.labels, now.paid
            if not problem.clients_are_candidates or problem.n_candidates > problem.n_clients:
                labels, distances = (part[:, 0] for part in between.nearest(now.centers))
            pool = np.union1d(now.centers, _draw_near(labels, distances, rng))
            if sampling_weights is not None:
                pool = np.union1d(
                    pool, sample_evenly(sampling_weights, sampling_weights, len(pool), rng)[0]
                )
        # The moves are short, so no client will need more than its second centre.
        second = np.minimum(now.costs[:, 1], list_ceiling(problem, now.paid, now.cost))
        lists = problem.source.neighbors(second, pool, control=control)
        assert lists is not None
        search = search_on(problem, rule, lists, second)
        search.move_to(lists.places(now.centers))
        search.descend(rng.permutation(len(pool)), 0, control.expired)
        return Service.by(problem, rule, pool[search.centers], 2)

    first = Service.by(problem, rule, centers, 2)
    least = LEAST_PROGRESS if between is None else _LEAST_DRIFT
    best = until_stalled(first, step, np.inf, control, least_progress=least)
    return Solution(best.centers, best.cost)


def _draw_near(labels: NDArray, distances: NDArray, rng: np.random.Generator) -> NDArray:
    """Draw candidates from each cluster, at geometrically spaced ranks of distance."""
    order = np.argsort(distances)
    order = order[by_label(labels[order] + 1, labels.max() + 2)]
    _, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    steps = np.arange(_POOL_PER_CENTER) + rng.random((len(sizes), _POOL_PER_CENTER))
    ranks = (_INNER_SHARE * sizes[:, None]) ** (steps / _POOL_PER_CENTER) + steps
    whole_ranks = np.minimum(ranks.astype(np.intp), sizes[:, None] - 1)
    return order[starts[:, None] + whole_ranks].ravel()
