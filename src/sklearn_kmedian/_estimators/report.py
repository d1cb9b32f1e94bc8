"""What each centre of a fitted estimator serves, and what it would cost to lose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._algorithms.search.replacements import best_replacements
from .._costs.metric import point_source
from .._costs.source import Source
from .._inputs import gower, points
from .._inputs.containers import in_memory
from .._inputs.forbidden import allowed_pairs_of, require_served
from .._inputs.matrices import stored_source
from .._inputs.parameters import check_weights
from .._inputs.sparse_costs import check_nodes
from .._kernels.labels import members_by_label
from .base import BaseKMedian


def report_on(model: BaseKMedian, X: Any, sample_weight: Any) -> dict[str, NDArray]:
    given = in_memory(X, "X")
    X = model._check_new_rows(given)
    weights = check_weights(sample_weight, X.shape[0], given, model._metric)
    labels, paid = model._placed(X)
    labels, served = model._without_outliers(labels, paid, weights)
    require_served(paid, served, "Give it a sample_weight of 0 to leave it out of the report.")
    centers = np.array(model.medoid_indices_)
    k, clients = len(centers), np.flatnonzero(served)
    n_rows = np.bincount(labels[labels >= 0], minlength=k)
    fallback = _costs_elsewhere(model, X, labels)[clients]
    labels, paid, served = labels[clients], paid[clients], served[clients]

    weight, largest = np.bincount(labels, served, k), np.full(k, np.nan)
    np.fmax.at(largest, labels, paid)
    source, closed = _closed_candidates(model, X, weights)
    best, changes = best_replacements(
        source.subset(clients, closed), served, members_by_label(labels, k), paid, fallback
    )
    return {
        "center": centers,
        "n_rows": n_rows,
        "weight": weight,
        "mean_cost": np.bincount(labels, served * paid, k) / np.where(weight, weight, np.nan),
        "max_cost": largest,
        "closing_adds": np.bincount(labels, served * (fallback - paid), k),
        "replacement": np.append(closed, -1)[best],
        "replacement_adds": changes,
    }


def _costs_elsewhere(model: BaseKMedian, X: Any, labels: NDArray) -> NDArray:
    """Return each row's cost at the nearest centre other than its own."""
    parts = [source.nearest(None, 2) for _, source in model._sources_to_centers(X)]
    places, costs = map(np.concatenate, zip(*parts, strict=True))
    return np.where(places[:, 0] == labels, costs[:, 1], costs[:, 0])


def _closed_candidates(model: BaseKMedian, X: Any, weights: NDArray) -> tuple[Source, NDArray]:
    """Return the costs from checked rows to all candidates, and who else could open."""
    metric, centers = model._metric, np.asarray(model.medoid_indices_)
    source: Source
    if metric == "cost_matrix" and not sparse.issparse(X) and X.max() == np.inf:
        source = allowed_pairs_of(X, most=1)
    elif points.is_matrix_metric(metric):
        source = stored_source(X, metric)
    else:
        sites = X
        if model.candidates is not None:
            sites = points.read_points(
                model.candidates, "candidates", metric, model._metric_params
            )
            sites = gower.encode(sites, model._metric_params) if metric == "gower" else sites
        source = point_source(X, sites, metric, model._metric_params, model.n_jobs)
    pool = np.arange(source.n_candidates)
    if metric == "graph" and model.candidates is not None:
        pool = check_nodes(model.candidates, len(pool))
    elif metric not in ("graph", "cost_matrix") and model.candidates is None:
        pool = pool[weights > 0] if len(weights) == len(pool) else pool
        if metric != "precomputed" and not _are_centers_among(model, X):
            return source, pool
    return source, np.setdiff1d(pool, centers)


def _are_centers_among(model: BaseKMedian, X: Any) -> bool:
    """Return whether `medoid_indices_` are the centres' rows in these points too."""
    centers = np.asarray(model.medoid_indices_)
    if centers.max() >= X.shape[0]:
        return False
    costs = np.vstack([each.block() for _, each in model._sources_to_centers(X[centers])])
    return bool((costs.diagonal() <= 1e-9 * costs.mean()).all())
