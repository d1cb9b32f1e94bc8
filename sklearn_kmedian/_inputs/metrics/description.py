"""The interface through which the rest of the library uses a metric."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._costs.source import Source
from ..parameters import check_longest_trip
from ..reading.columns import check_candidate_columns, check_columns
from ..reading.containers import Input
from ..reading.frame_labels import Ids, row_labels

#: The `metric` parameter.
Metric = str | Callable[..., float]
#: A computed cost may be this share off, so that 0.1 + 0.2 lies within a cut-off of 0.3.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Candidates:
    """Where centres may stand."""

    #: How many rows, columns or nodes there are for `medoid_indices_` to refer to.
    n_indices: int
    ids: Ids
    #: Whether they are the rows of X, of which those of weight zero are then ruled out.
    are_samples: bool = False
    #: The user's own items, as `read_items` gives them.
    items: Any = None
    #: The nodes of a graph that the user listed.
    nodes: NDArray | None = None


class Description(ABC):
    """How a metric's X is read, what is fitted to it, and which source serves it.

    A fit calls `read`, `read_candidates`, `fit`, `encode` and `source`, in that order. New rows
    go through `read`, `encode` and `source`. An estimator stores only what `fit` returns.
    """

    #: Whether X holds the costs, or a graph that gives them, and not items to compare.
    holds_costs = False
    is_graph = False
    #: Whether all items have the same number of features.
    has_features = True
    #: The most dimensions that an array of items may have.
    most_dimensions = 2
    # The rest are scikit-learn's tags.
    is_pairwise = False
    takes_sparse = True
    takes_nan = False
    takes_text = False
    keeps_float32 = True

    def __init__(self, metric: Any) -> None:
        self.metric = metric

    def split_cutoff(self, params: dict | None) -> tuple[dict | None, float]:
        """Return the metric's own parameters, and the longest allowed trip or inf."""
        if not params or "cutoff" not in params:
            return params, np.inf
        own = dict(params)
        return own, check_longest_trip(own.pop("cutoff"), 'metric_params["cutoff"]')

    def widened(self, longest: float, dtype: Any) -> float:
        """Return the highest cost that is a trip of `longest`, but for rounding."""
        return longest * (1 + _ROUNDING)

    def check_options(self, params: dict | None, candidates: Any) -> None:  # noqa: B027
        """Refuse `metric_params` or `candidates` where they have no meaning."""

    def load(self, X: Any, in_any_order: bool = False) -> Input:
        """Return X with its labels, and its values as yet unchecked."""
        return Input.of(X, in_any_order=in_any_order)

    def row_ids(self, X: Any) -> Ids:
        """Return the labels of the rows of any object, without loading or checking it."""
        return Ids(row_labels(X), "X.index")

    def read(self, X: Input, estimator: Any, *, reset: bool) -> Input:
        """Check the values of X, and record or compare its columns on the estimator."""
        if X.columns is not None:  # wrong columns would explain any other fault
            check_columns(estimator, X, reset=reset)
        items = self.read_items(X, estimator.metric_params)
        if X.columns is None:
            check_columns(estimator, Input(items), reset=reset)
        return replace(X, values=items)

    def check_columns(self, X: Input, estimator: Any, *, reset: bool) -> None:
        """Record or compare the columns alone, for a Dask collection."""
        check_columns(estimator, X, reset=reset)

    def read_items(self, given: Input, params: dict | None) -> Any:
        """Return checked items: the rows of X, candidates, or centres that were set by hand."""
        raise NotImplementedError

    def check_lazy_frame(self, X: Any) -> None:
        """Name the faulty columns of a Dask frame, whose blocks reach workers unlabelled."""
        if any(each.kind not in "biuf" for each in X.dtypes):
            self.read_items(Input.of(X.head(1, npartitions=-1)), None)

    def read_candidates(self, X: Input, estimator: Any) -> Candidates:
        ids = self.candidate_ids(X, estimator.candidates)
        if estimator.candidates is None:
            return Candidates(X.values.shape[0], ids, are_samples=True)
        given = Input.of(estimator.candidates, "candidates")
        check_candidate_columns(estimator, given)
        items = self.read_like(given, X.values, estimator.metric_params)
        if items is X.values:  # a source would conclude that the clients are the candidates
            items = items.copy()
        return Candidates(items.shape[0], ids, items=items)

    def read_like(self, given: Input, rows: Any, params: dict | None) -> Any:
        """Return candidates in the same form as the checked `rows`."""
        items = self.read_items(given, params)
        if items.shape[1] != rows.shape[1]:
            raise ValueError(
                f"{given.name} has {items.shape[1]} features, but X has {rows.shape[1]}. It "
                "holds the points at which centres may stand, not indices."
            )
        return items

    def candidate_ids(self, X: Input, candidates: Any) -> Ids:
        if candidates is None:
            return X.row_ids
        return Ids(row_labels(candidates), "candidates.index")

    def has_own_sites(self, candidates: Any) -> bool:
        """Return whether the indices of centres refer to something other than the rows of X."""
        return candidates is not None

    def needs_data(self, params: dict | None) -> bool:
        """Return whether `fit` would have to read the rows."""
        return False

    def check_params(self, params: dict | None, n_features: int) -> dict:
        """Return the checked parameters, in place of `fit`, where `needs_data` is false."""
        return dict(params or {})

    def fit(self, params: dict | None, rows: Any, sites: Any, weights: NDArray) -> dict:
        """Return the checked parameters, with any that the data gives. `sites` may be None."""
        return self.check_params(params, rows.shape[1])

    def encode(self, items: Any, params: dict) -> Any:
        """Turn checked items into the array that `source` takes."""
        return items

    def sort_keys(self, items: Any) -> Any:
        """Return rows of numbers that order the encoded items, and are equal for equal ones."""
        return items

    def centers(self, items: Any, indices: NDArray) -> Any:
        """Return some of the checked items as `cluster_centers_` will hold them."""
        return items[indices]

    def encode_centers(self, centers: Any, params: dict) -> Any:
        """Encode what `centers` returned. Override this together with `encode`."""
        return centers

    @abstractmethod
    def source(self, clients: Any, sites: Any, params: dict, n_jobs: int | None) -> Source:
        """Return the costs between encoded items, or those that `clients` itself holds."""

    def check_costs(self, source: Source) -> None:  # noqa: B027
        """Warn if the costs between the rows of X do not look like distances."""

    def compares_clients(self, clients: Any, params: dict) -> bool:
        """Return whether the metric also gives distances from one client to another."""
        return True

    def on_map(self, points: NDArray) -> NDArray:
        """Return the x and y at which points of two features are drawn."""
        return points
