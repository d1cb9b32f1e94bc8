"""Orderings and hierarchies in which one level must serve every client.

Below the least number of centres that can, no level does, so the searches over all levels
may settle on a start that cannot be completed in time.
"""

import numpy as np
from numpy.typing import NDArray

from ..._costs.matrix import MatrixSource
from ..._problem.control import Control
from ..._problem.duals import Goal
from ..._problem.problem import Problem, places_in
from ..._problem.rules import Cardinality
from ..proofs.covers import find_cover
from ..proofs.guided_search import GuidedSearch
from ..search.greedy import forward_greedy
from ..search.seeding import kmedoids_plusplus
from .hierarchy import Hierarchy, nest_clusters
from .linkage import ancestors
from .nesting import interpolate


def _improved(problem: Problem, cover: NDArray, rng: np.random.Generator) -> NDArray:
    rule = Cardinality(len(cover))
    search = GuidedSearch(problem, rule, cover, Goal(problem, rule, 1e-4), rng, Control())
    return search.run(None).centers


def ordering_through(
    problem: Problem, cover: NDArray, size: int, rng: np.random.Generator
) -> NDArray:
    """Return an ordering that begins with as good a cover as `cover` leads to."""
    head = interpolate(problem, [_improved(problem, cover, rng)])
    return forward_greedy(problem, size, Control(), head)


def serves_all(problem: Problem, tree: Hierarchy, k: int) -> bool:
    if problem.penalties is None:
        return True
    costs = problem.source.block(None, tree.ordering)
    labels = ancestors(tree.parents, k)[costs.argmin(axis=1)]
    return bool((costs[np.arange(len(costs)), labels] < problem.penalties).all())


def hierarchy_through(
    problem: Problem, ordering: NDArray, k: int, rng: np.random.Generator, control: Control
) -> Hierarchy:
    """Return a tree on these centres that serves all with k of them, or raise NoCover.

    A finest cluster moves whole, so it acts as one client.
    """
    assert problem.penalties is not None
    costs = problem.source.block(None, ordering)
    finest = np.unique(costs.argmin(axis=1), return_inverse=True)[1]
    moved = np.zeros((finest.max() + 1, len(ordering)))
    is_allowed = costs < problem.penalties[:, None]
    np.add.at(moved, finest, np.where(is_allowed, problem.weights[:, None] * costs, np.inf))
    source, ones = MatrixSource(moved), np.ones(len(moved))
    penalties = ones * (2 * source.dearest().sum() or 1.0)
    fixed = places_in(ordering, problem.fixed)
    clusters = Problem(source.penalized(penalties), ones, fixed, penalties=penalties)
    start = kmedoids_plusplus(clusters, k, rng)
    cover = _improved(clusters, find_cover(clusters, Cardinality(k), start, rng, control), rng)
    return nest_clusters(problem, [ordering[cover], ordering], len(ordering))
