"""What each centre of a fitted estimator serves, and what it would cost to lose it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._algorithms.search.replacements import best_replacements
from ._costs.source import Source
from ._costs.stored.cut_off import cut_off
from ._estimators.base import BaseKMedian
from ._estimators.covering import MaximalCovering
from ._inputs.forbidden import allowed_pairs_of, require_served
from ._inputs.parameters import check_weights
from ._inputs.reading.containers import Input
from ._kernels.common.labels import members_by_label


def report_on(model: BaseKMedian, X: Any, sample_weight: Any) -> dict[str, NDArray]:
    rows = model._read_new_rows(X)
    X = rows.values
    weights = check_weights(sample_weight, X.shape[0], rows.row_ids)
    labels, paid = model._placed(X)
    labels, served = model._without_outliers(labels, paid, weights)
    require_served(paid, served, "Give it a sample_weight of 0 to leave it out of the report.")
    centers = np.array(model.medoid_indices_)
    is_left_out = labels < 0
    k, clients = len(centers), np.flatnonzero(served)
    n_rows = np.bincount(labels[labels >= 0], minlength=k)
    fallback = _costs_at_other_centers(model, X, labels)[clients]
    labels, paid, served = labels[clients], paid[clients], served[clients]

    weight, largest = np.bincount(labels, served, k), np.full(k, np.nan)
    np.fmax.at(largest, labels, paid)
    source, closed = _closed_candidates(model, rows, weights)
    source, fallback[fallback > model._radius] = cut_off(source, model._radius), np.inf
    best, changes = best_replacements(
        source.subset(clients, closed), served, members_by_label(labels, k), paid, fallback
    )
    report = {
        "center": centers,
        "n_rows": n_rows,
        "weight": weight,
        "mean_cost": np.bincount(labels, served * paid, k) / np.where(weight, weight, np.nan),
        "max_cost": largest,
        "closing_adds": np.bincount(labels, served * (fallback - paid), k),
        "replacement": np.append(closed, -1)[best],
        "replacement_adds": changes,
    }
    if not (isinstance(model, MaximalCovering) and is_left_out.any()):
        return report
    last = -1, is_left_out.sum(), weights[is_left_out].sum(), np.nan, np.nan, 0.0, -1, np.inf
    return {name: np.append(report[name], end) for name, end in zip(report, last, strict=True)}


def _costs_at_other_centers(model: BaseKMedian, X: Any, labels: NDArray) -> NDArray:
    """Return each row's cost at the nearest centre other than its own."""
    parts = [source.nearest(None, 2) for _, source in model._sources_to_centers(X)]
    places, costs = map(np.concatenate, zip(*parts, strict=True))
    return np.where(places[:, 0] == labels, costs[:, 1], costs[:, 0])


def _closed_candidates(
    model: BaseKMedian, rows: Input, weights: NDArray
) -> tuple[Source, NDArray]:
    """Return the costs from checked rows to all candidates, and the closed candidates."""
    metric, X = model._describe(model._metric), rows.values
    source: Source
    if model.candidates is not None and not metric.holds_costs:
        params = model._metric_params
        sites = metric.read_items(Input.of(model.candidates, "candidates"), params)
        source = model._source(X, metric.encode(sites, params))
        return source, np.setdiff1d(np.arange(source.n_candidates), model.medoid_indices_)
    if rows.has_infinite and not sparse.issparse(X) and model._cutoff == np.inf:
        source = allowed_pairs_of(X, most=1)
    else:
        source = model._source(X, X)
    candidates = metric.read_candidates(rows, model)
    pool = np.arange(source.n_candidates) if candidates.nodes is None else candidates.nodes
    if candidates.are_samples:
        pool = pool[weights > 0] if len(weights) == len(pool) else pool
        if not metric.holds_costs and not _are_centers_among(model, X):
            return source, pool
    return source, np.setdiff1d(pool, model.medoid_indices_)


def _are_centers_among(model: BaseKMedian, X: Any) -> bool:
    """Return whether `medoid_indices_` point at the centres in this X, as in the fit's."""
    centers = np.asarray(model.medoid_indices_)
    if centers.max() >= X.shape[0]:
        return False
    costs = np.vstack([each.block() for _, each in model._sources_to_centers(X[centers])])
    return bool((costs.diagonal() <= 1e-9 * costs.mean()).all())
