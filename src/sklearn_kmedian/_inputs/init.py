"""The `init` parameter."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.large.effort import summary_size
from .._algorithms.large.plan import Route, plan
from .._algorithms.large.summary import summarize
from .._algorithms.search.greedy import forward_greedy
from .._algorithms.search.seeding import fill_at_random, kmedoids_plusplus
from .._algorithms.search.swap_search import needs_sketch
from .._problem.control import OutOfTime
from .._problem.rules import Cardinality
from .parameters import check_option
from .task import Task


def check_init(init: Any, k: int, task: Task, name: str = "n_clusters") -> NDArray | None:
    """Return the indices that `init` gives, or None if it names a method."""
    if isinstance(init, str) or init is None:
        check_option(init, "init", ("k-medoids++", "build", "random"))
        return None
    indices = task.check_centers(init, "init")
    if len(indices) != k:
        raise ValueError(f"init has {len(indices)} entries, but {name}={k}.")
    missing = np.setdiff1d(task.fixed, indices)
    if len(missing):
        raise ValueError(f"init must include fixed_centers, but lacks {missing[0]}.")
    return indices


def initial_centers(init: Any, k: int, task: Task, may_sample: bool = False) -> NDArray:
    """Return k candidates of the task's problem, as a checked `init` asks."""
    problem = task.reduction.problem
    if not isinstance(init, str):
        return task.reduction.candidates_for(np.asarray(init).astype(np.intp))
    if init == "random":
        return fill_at_random(problem, problem.fixed, k, task.rng)
    route = plan(problem, Cardinality(k), k).route if may_sample else Route.FULL
    is_sampled = route is not Route.FULL
    if init == "k-medoids++":
        if route is Route.NEAR_PAIRS:
            problem = problem.roughly()
        elif not is_sampled and needs_sketch(problem, k):
            with suppress(OutOfTime):
                problem = problem.sketched(task.control)
        return kmedoids_plusplus(problem, k, task.rng, task.control)
    if is_sampled:
        rough = kmedoids_plusplus(problem, k, task.rng, task.control)
        summary = summarize(problem, rough, summary_size(problem, k), task.rng)
        start = summary.candidates[forward_greedy(summary.problem, k, task.control)]
    else:
        start = forward_greedy(problem, k, task.control)
    return fill_at_random(problem, start, k, task.rng)
