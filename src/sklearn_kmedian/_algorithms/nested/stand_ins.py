"""A small problem that stands in for a large one at every k up to some number."""

import numpy as np
from numpy.typing import NDArray

from ..._problem.control import Control
from ..._problem.problem import Problem
from ..large.effort import effort_for, summary_size
from ..large.screening import screen
from ..large.summary import restricted, sample_served, summarize
from ..search.seeding import kmedoids_plusplus
from ..search.standing import Standing
from ..search.swap_search import swap_search
from .frontier import sizes_between

_N_CLIENTS, _POOL = 14_000, 1000
_STEP = 3  # between the values of k for which candidates are screened


def stand_ins(
    problem: Problem, size: int, rng: np.random.Generator, control: Control
) -> tuple[Problem, NDArray]:
    """Return the problem, and the numbers of its candidates."""
    problem.source.forget()
    rough = kmedoids_plusplus(problem, size, rng)
    summary = summarize(problem, rough, summary_size(problem, size), rng)
    if summary.gathered is not None or problem.source.lists_pairs:
        return summary.problem, summary.candidates
    # With more features, the good centres are too rare for a sample to hold them.
    sizes = sizes_between(max(len(problem.fixed), min(2, size)), size, _STEP)
    solutions = []
    for k in sizes:
        start = summary.places(rough[:k])
        found = swap_search(summary.problem, start, rng, control.muted(), max_iter=3)
        solutions.append(np.sort(summary.candidates[found.centers]))
    del summary
    pool, free = problem.fixed, np.zeros(problem.n_candidates)
    shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
    for centers, share in zip(solutions, shares, strict=True):
        places, costs = problem.source.nearest(centers, 2)
        standing = Standing.among(problem, centers, places, costs)
        effort = effort_for(problem, len(centers), is_selective=True)
        effort = effort._replace(shortlist=int(share * max(_POOL, 4 * size)))
        pool = np.union1d(pool, screen(problem, standing, free, effort, rng, control))
        pool = np.union1d(pool, centers)
    n_clients = max(_N_CLIENTS, summary_size(problem, size))
    n_clients = problem.n_clients if problem.n_clients < 1.5 * n_clients else n_clients
    clients, weights = sample_served(problem, standing.labels, costs[:, 0], n_clients, rng)
    return restricted(problem, clients, weights, pool), pool
