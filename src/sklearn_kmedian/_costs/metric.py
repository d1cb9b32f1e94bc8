"""From a metric's name or function to the source that suits it and the points."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.costs import Kind
from .._kernels.overlaps import Formula
from . import memory
from .embedding import EMBEDDED_METRICS, embed, embed_sparse
from .function import FunctionSource
from .metric_calls import call_metric, library_distances
from .metric_scales import FITTED_PARAMETER, Metric
from .overlaps import BOOLEAN_FORMULAS, boolean_source, is_boolean, sparse_source
from .points import PointSource
from .source import Source

__all__ = ["POINT_METRICS", "Metric", "point_source"]

_KINDS = {
    "euclidean": Kind.EUCLIDEAN,
    "l2": Kind.EUCLIDEAN,
    "seuclidean": Kind.EUCLIDEAN,
    "mahalanobis": Kind.EUCLIDEAN,
    "sqeuclidean": Kind.SQEUCLIDEAN,
    "cosine": Kind.SQEUCLIDEAN,
    "correlation": Kind.SQEUCLIDEAN,
    "manhattan": Kind.MANHATTAN,
    "cityblock": Kind.MANHATTAN,
    "l1": Kind.MANHATTAN,
    "chebyshev": Kind.CHEBYSHEV,
    "haversine": Kind.ARC,
}
_MINKOWSKI_KINDS = {1: Kind.MANHATTAN, 2: Kind.EUCLIDEAN, np.inf: Kind.CHEBYSHEV}
_SPARSE_ONLY_FORMULAS = {
    "canberra": Formula.CANBERRA,
    "braycurtis": Formula.BRAYCURTIS,
    "hamming": Formula.MISMATCHES,
}
#: Every name that `point_source` takes. scikit-learn computes those that have no kernel.
POINT_METRICS = (
    *{**_KINDS, **_SPARSE_ONLY_FORMULAS, **BOOLEAN_FORMULAS},
    *("gower", "matching", "minkowski", "nan_euclidean"),
)
_NEED_DENSE = ("mahalanobis", "haversine")
_MAX_DENSIFIED_FEATURES = 128


def point_source(
    clients: Any, candidates: Any, metric: Metric, params: dict, n_jobs: int | None
) -> Source:
    """Return the distances from `clients` to `candidates`, which may be the same."""
    if callable(metric):
        pairwise = partial(call_metric, metric, params, n_jobs)
        return FunctionSource(pairwise, clients, candidates, pair_work=2500)
    if metric == "gower":
        return PointSource(Kind.GOWER, clients, candidates, terms=params["terms"])
    is_hamming = metric == "hamming" and not params
    is_on_flags = metric in BOOLEAN_FORMULAS and not params
    if is_on_flags and (not is_hamming or (is_boolean(clients) and is_boolean(candidates))):
        return boolean_source(clients, candidates, metric)

    width = clients.shape[1]
    formula = _sparse_formula(metric, params)
    if sparse.issparse(clients) and width > _MAX_DENSIFIED_FEATURES and formula is not None:
        left = embed_sparse(clients, metric, params)
        right = left if candidates is clients else embed_sparse(candidates, metric, params)
        options = {"power": params.get("p", 1), "centered": metric == "correlation"}
        return sparse_source(formula, left, right, width, **options)

    kind = Kind.GOWER if is_hamming else _compiled_kind(metric, params)
    if kind is None:
        pairwise = partial(library_distances, metric, params, n_jobs)
        return FunctionSource(pairwise, clients, candidates, pair_work=40 + 3 * width)
    # Hamming's distance is Gower's on columns of codes.
    terms = np.tile([1.0, 0.0], (width, 1)) if is_hamming else None
    convert = partial(embed, metric=metric, params=params)
    is_copied = metric in EMBEDDED_METRICS or sparse.issparse(clients)
    if is_copied and 8 * clients.shape[0] * width > memory.cache_bytes() // 4:
        is_bounded = metric in ("cosine", "correlation") and not sparse.issparse(clients)
        return PointSource(
            kind, clients, candidates, convert=convert, is_bounded=is_bounded, terms=terms
        )
    points = convert(clients)
    sites = points if candidates is clients else convert(candidates)
    return PointSource(kind, points, sites, terms=terms)


def _compiled_kind(metric: str, params: dict) -> Kind | None:
    if metric == "minkowski" and set(params) <= {"p"}:
        return _MINKOWSKI_KINDS.get(params.get("p", 2))
    return _KINDS.get(metric) if set(params) <= {FITTED_PARAMETER.get(metric)} else None


def _sparse_formula(metric: str, params: dict) -> Formula | None:
    kind, power = _compiled_kind(metric, params), params.get("p")
    if kind is not None:
        return None if metric in _NEED_DENSE else Formula[kind.name]
    if metric == "minkowski" and set(params) == {"p"} and isinstance(power, Real):
        return Formula.MINKOWSKI if float(power) > 0 else None
    return None if params else _SPARSE_ONLY_FORMULAS.get(metric)
