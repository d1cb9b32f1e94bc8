"""Rows and their centres on a map."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._estimators.docstrings import shared_entries
from .._inputs.metrics.registry import describe
from .._inputs.reading.containers import Input, read_numbers
from .._inputs.reading.frame_labels import Ids, row_labels, warn_if_reordered
from ._display import Display


@shared_entries
class ClusterMapDisplay(Display):
    """Rows, centres, assignments and those left out, in two dimensions.

    Parameters
    ----------
    points : array-like of shape (n_samples, 2)
        Where the rows lie.
    centers : array-like of shape (n_clusters, 2)
        Where the centres lie.
    labels : array-like of shape (n_samples,)
        The cluster of each row, or -1 for an outlier or another row that is left out.

    Attributes
    ----------
    $display

    Examples
    --------
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.plotting import ClusterMapDisplay
    >>> X = [[0, 0], [1, 1], [2, 2], [9, 0]]
    >>> ClusterMapDisplay.from_estimator(KMedian(2).fit(X), X).labels
    array([0, 0, 0, 1])
    """

    _left_out_label = "outliers"

    def __init__(self, points: ArrayLike, centers: ArrayLike, labels: ArrayLike) -> None:
        self.points, self.centers = _positions(points), _positions(centers)
        self.labels = np.asarray(labels)
        warn_if_reordered(labels, "labels", Ids(row_labels(points), "points.index"))
        if self.labels.shape != (len(self.points),):
            raise ValueError(f"Got {len(self.points)} positions for {len(self.labels)} rows.")

    @classmethod
    @shared_entries
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        positions: ArrayLike | None = None,
        candidate_positions: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw how a fitted estimator assigns X.

        Parameters
        ----------
        estimator : estimator
            Fitted.
        X : array-like of shape (n_samples, n_features)
            As for ``predict``. With the haversine metric, longitude runs across. The rows
            of a fit with capacities are shown where that fit put them.
        positions : array-like of shape (n_samples, 2), default=None
            Where to draw the rows, if X does not have two features.
        candidate_positions : array-like of shape (n_candidates, 2), default=None
            Where to draw the candidates. By default they are at `positions`, which
            suits a graph, and the rows of the fit when those are the candidates.
        $ax

        Returns
        -------
        display : ClusterMapDisplay
            With the drawing.
        """
        labels, metric = cls._labels_of(estimator, X), describe(estimator.metric)
        lacks_sites = candidate_positions is None and metric.has_own_sites(estimator.candidates)
        if positions is None:
            needed = "positions and candidate_positions" if lacks_sites else "positions"
            if estimator.cluster_centers_ is None:
                raise ValueError(f"A matrix or a graph has no coordinates; give {needed}.")
            points, centers = _positions(X, needed), _positions(estimator.cluster_centers_)
            return cls(metric.on_map(points), metric.on_map(centers), labels)._of(estimator, ax)
        rows = metric.load(X)
        warn_if_reordered(positions, "positions", rows.row_ids)
        candidate_ids = metric.candidate_ids(rows, estimator.candidates)
        warn_if_reordered(candidate_positions, "candidate_positions", candidate_ids)
        if lacks_sites:
            raise ValueError("The candidates are not the rows; give candidate_positions.")
        if candidate_positions is None:
            candidate_positions = positions
        centers = _positions(candidate_positions)[estimator.medoid_indices_]
        return cls(positions, centers, labels)._of(estimator, ax)

    def _of(self, estimator: Any, ax: Any) -> Self:
        if hasattr(estimator, "covered_weight_"):
            self._left_out_label = "left out"
        return self.plot(ax)

    @shared_entries
    def plot(self, ax: Any = None) -> Self:
        """Draw the display. Lines to the centres are left out beyond 3,000 rows.

        $plot_sections
        """
        ax, is_served = self._use_axes(ax), self.labels >= 0
        from matplotlib import colormaps
        from matplotlib.collections import LineCollection

        points, labels = self.points[is_served], self.labels[is_served]
        # Entry 7 of tab10 is grey, which is reserved for the outliers.
        bright = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)
        palette = np.vstack([bright, colormaps["tab20b"]([0, 4, 8, 12, 16, 3, 7, 11, 15, 19])])
        colors, size = palette[labels % len(palette)], np.clip(8000 / len(self.points), 1, 16)
        if len(points) <= 3000:
            segments = list(np.stack([points, self.centers[labels]], axis=1))
            lines = LineCollection(segments, colors=colors, linewidths=0.5, alpha=0.35)
            ax.add_collection(lines)
        ax.scatter(*points.T, c=colors, s=size, linewidths=0)
        if not is_served.all():
            crosses = {
                "marker": "x",
                "c": "grey",
                "s": 1.25 * size,
                "linewidths": size**0.5 / 3,
            }
            ax.scatter(*self.points[~is_served].T, label=self._left_out_label, **crosses)
        style = {"marker": "*", "c": "black", "edgecolors": "white", "s": 180, "zorder": 3}
        ax.scatter(*self.centers.T, label="centres", **style)
        ax.set_aspect("equal", adjustable="datalim")
        ax.legend()
        return self


def _positions(values: Any, needed: str = "positions") -> NDArray:
    advice = f"Give two coordinates as {needed}, such as a PCA projection."
    rules = {"dtype": np.float64, "accept_sparse": True, "ensure_2d": False, "allow_nd": True}
    points = read_numbers(Input.of(values, "positions"), advice, ensure_min_samples=0, **rules)
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(
            f"A map needs two coordinates per point; got shape {points.shape}. Give "
            f"{needed}, such as a PCA projection."
        )
    return points.toarray() if sparse.issparse(points) else points
