"""Coresets: a weighted sample of the clients, or cells of them, that stands for them all.

The sample is drawn by sensitivity sampling. Under k rough centres, a client's chance follows
w / (k * its cluster's weight) + w / total weight + w * its cost / total cost.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._costs.acceleration import accelerated
from ..._costs.source import Source
from ..._kernels.common.labels import by_label
from ..._problem.control import Control
from ..._problem.problem import Problem, places_in, served_weights
from ..search.seeding import kmedoids_plusplus, nearest_candidates
from .client_samples import sample_evenly
from .on_cells import CellProblem
from .plan import ROWS_PER_CENTER, Plan, Route
from .rounds import Service

#: On a graph each candidate takes a shortest-path search, however few the clients. This caps
#: the work of a pass over a coreset, at the expense of fewer candidates.
_MOST_PASS_WORK = 5e7


@dataclass(frozen=True)
class Coreset:
    problem: Problem
    #: Indices in the whole problem. A cell is listed by the client nearest to its mean.
    clients: NDArray
    candidates: NDArray
    #: What the rough centres cost on all the clients.
    rough_cost: float
    #: The cells that serve as its clients, or None if those are a sample.
    on_cells: CellProblem | None

    def places(self, candidates: NDArray) -> NDArray:
        return places_in(self.candidates, candidates)


def rough_centers(
    problem: Problem, k: int, chosen: Plan, rng: np.random.Generator, control: Control
) -> NDArray:
    """Draw k-medoids++ seeds; from a sample, if a coreset will then catch what they miss."""
    if chosen.route is Route.NEAR_PAIRS:
        problem = problem.roughly()
    elif (
        chosen.route is Route.SHORTLIST
        and problem.penalties is None
        and problem.clients_are_candidates
        and chosen.n_clients < problem.n_clients
    ):
        weights = problem.weights
        clients, weights = sample_evenly(weights, weights, chosen.n_clients, rng)
        sites = np.append(clients, np.setdiff1d(problem.fixed, clients))
        small = restricted(problem, clients, weights, sites)
        small = replace(small, clients_are_candidates=True)
        return sites[kmedoids_plusplus(small.roughly(), k, rng, control)]
    return kmedoids_plusplus(problem, k, rng, control)


def sample_clients(
    problem: Problem, rough: NDArray, size: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Sample clients by their sensitivity under the `rough` centres."""
    labels, paid = (part[:, 0] for part in problem.source.nearest(np.sort(rough)))
    return sample_served(problem, labels, paid, size, rng)


def sample_served(
    problem: Problem, labels: NDArray, paid: NDArray, size: int, rng: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """Sample clients that have these labels and costs; return them with their weights.

    A client counts by its share of the cost and of its cluster, so that small and
    distant clusters are not lost.
    """
    weights, k = problem.weights, int(labels.max()) + 1
    if problem.outlier_weight:  # outliers form one more cluster, so their share is kept
        labels = np.where(served_weights(paid, weights, problem.outlier_weight), labels, k)
        paid = np.minimum(paid, problem.outlier_threshold(paid))
    shares = weights / np.bincount(labels, weights)[labels]
    costs = weights * paid
    mass = shares / shares.sum() + weights / weights.sum() + costs / (costs.sum() or 1)
    order = by_label(labels, k + 1)
    taken, new_weights = sample_evenly(mass[order], weights[order], size, rng)
    # Scaling each cluster to its true weight removes most of the remaining error.
    clients, labels_taken = order[taken], labels[order[taken]]
    found = np.bincount(labels_taken, new_weights)[labels_taken]
    new_weights = new_weights * np.bincount(labels, weights)[labels_taken] / found
    restored = np.argsort(clients)
    return clients[restored], new_weights[restored]


def build_coreset(
    problem: Problem,
    rough: NDArray,
    size: int,
    rng: np.random.Generator,
    sampling_weights: NDArray | None = None,
) -> Coreset:
    """Return a small problem whose candidates include `rough`, and some drawn by weight."""
    labels, paid = (part[:, 0] for part in problem.source.nearest(np.sort(rough)))
    n_candidates, on_cells = _most_candidates(problem, size, len(rough)), None
    if problem.source.traits.has_cells:
        on_cells = CellProblem(problem, labels, paid, size)
        clients, weights = on_cells.cells.middles(), on_cells.cells.weights
    else:
        clients, weights = sample_served(problem, labels, paid, size, rng)
    given = rough
    if sampling_weights is not None:
        n_candidates //= 2
        given = np.union1d(
            rough, sample_evenly(sampling_weights, sampling_weights, n_candidates, rng)[0]
        )
    are_own_sites = problem.clients_are_candidates and n_candidates >= size and not on_cells
    if are_own_sites:
        candidates = np.append(clients, np.setdiff1d(given, clients))
    elif problem.n_candidates <= n_candidates:
        candidates = np.arange(problem.n_candidates)
    else:
        some = clients
        if n_candidates < size:
            order = by_label(labels[clients], len(rough))
            # Costly clients are favoured, since no other candidate may be near them.
            costs = (weights * paid[clients])[order]
            mass = 1 / len(order) + costs / (costs.sum() or 1)
            some = clients[order[sample_evenly(mass, mass, n_candidates, rng)[0]]]
        candidates = np.union1d(nearest_candidates(problem, some), given)
    if on_cells is not None:
        small = on_cells.problem.with_candidates(candidates)
    else:
        source = None
        if (contracted := problem.source.contracted(clients, candidates)) is not None:
            source, owners = contracted
            # The clients' Voronoi cells weigh them far more accurately than their chances do.
            cell_weights = np.bincount(owners, problem.weights, len(clients))
            weights = cell_weights if cell_weights.all() else weights
        small = restricted(problem, clients, weights, candidates, source)
        small = replace(small, clients_are_candidates=are_own_sites)
    return Coreset(small, clients, candidates, problem.total(paid), on_cells)


def _most_candidates(problem: Problem, size: int, k: int) -> int:
    if not problem.source.traits.lists_pairs:
        return size
    affordable = problem.n_candidates * _MOST_PASS_WORK / problem.source.pass_work(k)
    return max(int(affordable), ROWS_PER_CENTER * k)


def shortlisted(
    problem: Problem,
    service: Service,
    pools: list[NDArray],
    size: int,
    rng: np.random.Generator,
) -> Coreset:
    """Return the problem on the candidates of all `pools`, for about `size` clients."""
    pool = np.unique(np.concatenate(pools))
    clients, weights = sample_served(problem, service.labels, service.paid, size, rng)
    small = restricted(problem, clients, weights, pool)
    return Coreset(small, clients, pool, problem.total(service.paid), None)


def restricted(
    problem: Problem,
    clients: NDArray,
    weights: NDArray,
    candidates: NDArray,
    source: Source | None = None,
) -> Problem:
    """Return the problem on some clients, with new weights, and some candidates."""
    return Problem(
        accelerated(source or problem.source.subset(clients, candidates)),
        weights,
        places_in(candidates, problem.fixed),
        outlier_weight=problem.outlier_weight * weights.sum() / problem.weights.sum(),
        penalties=None if problem.penalties is None else problem.penalties[clients],
    )
