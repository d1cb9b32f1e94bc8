"""Distances between items, and scores for choosing the number of centres."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import gen_batches
from sklearn.utils.metadata_routing import MetadataRequest

from ._costs.source import Source
from ._estimators.docstrings import shared_entries
from ._estimators.kmedian import KMedian
from ._estimators.silhouette import mean_silhouette, silhouette_of
from ._inputs.metrics.declared import make_metric
from ._inputs.metrics.description import Metric
from ._inputs.metrics.registry import describe
from ._inputs.parameters import check_indices, check_weights
from ._inputs.reading.containers import Input

__all__ = [
    "make_metric",
    "medoid_silhouette_score",
    "medoid_silhouette_scorer",
    "pairwise_costs",
]

_STRIPE = 64  # columns of a symmetric matrix at once; their square is computed both ways


def pairwise_costs(
    X: Any,
    Y: Any = None,
    *,
    metric: Metric = "euclidean",
    metric_params: dict | None = None,
    n_jobs: int | None = None,
) -> NDArray:
    """Return the matrix of distances that the estimators would see.

    Parameters
    ----------
    X : array-like of length n_samples
        Points, a mixed table, series, strings or other items, as for
        :meth:`~sklearn_kmedian.KMedian.fit`.
    Y : array-like of length n_others, default=None
        Items of the same kind; by default X itself.
    metric : str or callable, default="euclidean"
        Any metric that the estimators take on items.
    metric_params : dict, default=None
        Its parameters. Those that come from data, such as scales, come from X.
    n_jobs : int, default=None
        joblib workers for metrics without a compiled kernel.

    Returns
    -------
    costs : ndarray of shape (n_samples, n_others)
        In float64, with ``inf`` beyond any cut-off.

    Examples
    --------
    >>> from sklearn_kmedian.metrics import pairwise_costs
    >>> pairwise_costs(["kitten", "mitten"], ["sitting"], metric="levenshtein")
    array([[3.],
           [3.]])
    """
    if describe(metric).holds_costs:
        raise ValueError(f"With metric={metric!r}, X holds costs and no items to compare.")
    others = None if Y is None else Input.of(Y, "Y")
    model = KMedian(
        metric=metric, metric_params=metric_params, candidates=others, n_jobs=n_jobs
    )
    task = model._start_task(X, None)
    out = (
        _symmetric_block(task.computed) if task.computed.is_symmetric else task.computed.block()
    )
    if task.cutoff < np.inf:
        out[out > task.cutoff] = np.inf
    return out


def _symmetric_block(source: Source) -> NDArray:
    out = np.empty((source.n_clients, source.n_clients))
    for stripe in gen_batches(len(out), _STRIPE):
        rows = np.arange(stripe.start, len(out))
        block = source.block(rows, rows[: stripe.stop - stripe.start])
        out[stripe, stripe.start :], out[stripe.start :, stripe] = block.T, block
    return out


@shared_entries
def medoid_silhouette_score(
    X: Any,
    medoid_indices: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: dict | None = None,
    candidates: Any = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the mean over the rows of 1 - (nearest centre / second nearest centre).

    It is near 1 when each row clearly belongs to one centre. Unlike the cost, it does
    not improve with every added centre, and it takes only O(n k) time.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Points or costs, as for :meth:`~sklearn_kmedian.KMedian.fit`.
    medoid_indices : array-like of int
        The centres.
    $metric
    sample_weight : array-like of shape (n_samples,), default=None
        Non-negative weights.

    Returns
    -------
    score : float
        From 0 to 1. A single centre scores 0, so that it wins no comparison.

    Examples
    --------
    >>> from sklearn_kmedian.metrics import medoid_silhouette_score
    >>> round(medoid_silhouette_score([[0], [1], [2], [10], [11], [12]], [1, 4]), 3)
    0.933
    """
    model = KMedian(metric=metric, metric_params=metric_params, candidates=candidates)
    task = model._start_task(X, sample_weight)
    ids = check_indices(medoid_indices, "medoid_indices", np.ones_like(task.is_eligible))
    if not len(ids):
        raise ValueError("medoid_indices must hold at least one index.")
    model._set_centers(task, ids)
    return silhouette_of(model, task)


class _SilhouetteScorer:
    """The medoid silhouette as a scorer: ``GridSearchCV(..., scoring=this)``.

    It needs only a ``transform`` that gives the distances to the centres, so it suits
    pipelines and every kind of input. Under metadata routing it asks for
    ``sample_weight``.

    Examples
    --------
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.metrics import medoid_silhouette_scorer
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> round(medoid_silhouette_scorer(KMedian(2).fit(X), X), 3)
    0.933
    """

    def __init__(self, request: bool | str | None = True) -> None:
        self._request = request

    def __call__(
        self, estimator: Any, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> float:
        distances = np.asarray(estimator.transform(X))
        nearest_two = np.partition(distances, min(1, distances.shape[1] - 1), axis=1)[:, :2]
        row_ids = describe(getattr(estimator, "metric", None)).row_ids(X)
        weights = check_weights(sample_weight, len(distances), row_ids)
        return mean_silhouette(nearest_two, weights)

    def set_score_request(self, *, sample_weight: bool | str | None = True) -> Self:
        """Return a scorer with another request for weights; this shared one stays as is."""
        return type(self)(sample_weight)

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self._request)
        return request

    def _accept_sample_weight(self) -> bool:  # scikit-learn's multi-metric search calls it
        return True

    def __repr__(self) -> str:
        return "medoid_silhouette_scorer"

    def __reduce__(self) -> Any:
        # The shared scorer pickles as its public name, so that this class can be renamed.
        return repr(self) if self is medoid_silhouette_scorer else super().__reduce__()


medoid_silhouette_scorer = _SilhouetteScorer()
