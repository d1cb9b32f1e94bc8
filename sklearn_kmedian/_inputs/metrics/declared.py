"""A user's function, together with what the user has declared about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..parameters import check_number, check_option


@dataclass(frozen=True, repr=False)
class DeclaredMetric:
    function: Callable
    symmetric: bool = False
    vectorized: bool = False
    seconds_per_pair: float | None = None
    cutoff: float | None = None

    def __call__(self, item: Any, center: Any, **params: Any) -> float:
        if not self.vectorized:
            return self.function(item, center, **params)
        sides = (
            each[None] if isinstance(each, np.ndarray) else [each] for each in (item, center)
        )
        return float(np.asarray(self.function(*sides, **params))[0, 0])

    @property
    def _declarations(self) -> dict:
        return {
            name: value
            for name, value in vars(self).items()
            if name != "function" and value is not None and value is not False
        }

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", None) or repr(self.function)
        options = "".join(f", {key}={value}" for key, value in self._declarations.items())
        return f"make_metric({name}{options})"

    def __reduce__(self) -> tuple:
        # It pickles as a call of the public function, so that this class can change.
        return partial(make_metric, **self._declarations), (self.function,)


def make_metric(
    function: Callable,
    *,
    symmetric: bool = False,
    vectorized: bool = False,
    seconds_per_pair: float | None = None,
    cutoff: float | None = None,
) -> Callable[..., float]:
    """Declare what is known about a distance function, so that a fit calls it less.

    Parameters
    ----------
    function : callable
        The distance, as ``function(sample, centre, **metric_params)``.
    symmetric : bool, default=False
        Whether the order of its arguments does not matter. A pair of rows is then asked for
        in one direction only, and only once while all pairs fit in `working_memory`.
    vectorized : bool, default=False
        Whether it takes two batches of items and returns their matrix, with a row for each
        item of the first. A batch is an array for rows of numbers, and otherwise a list.
    seconds_per_pair : float, default=None
        About how long one distance takes. It decides from how many rows on a fit
        :doc:`samples </scaling>`. By default 1e-6, or 1e-7 if `vectorized`.
    cutoff : float, default=None
        The :doc:`longest allowed trip </planning>`, as ``metric_params={"cutoff": ...}`` sets
        it for a named metric. A function's `metric_params` all go to the function.

    Returns
    -------
    metric : callable
        A value for any estimator's `metric`. It can be pickled if `function` can.

    Examples
    --------
    >>> from rapidfuzz import distance, process
    >>> from sklearn_kmedian import KMedian
    >>> from sklearn_kmedian.metrics import make_metric
    >>> metric = make_metric(process.cdist, symmetric=True, vectorized=True)
    >>> params = {"scorer": distance.OSA.distance}
    >>> model = KMedian(1, metric=metric, metric_params=params)
    >>> model.fit(["from", "form", "fomr"]).cluster_centers_
    array(['form'], dtype=object)
    """
    if not callable(function):
        raise TypeError(f"function must be callable; got {function!r}.")
    if isinstance(function, DeclaredMetric):
        cutoff = function.cutoff if cutoff is None else cutoff
        vectorized, function = vectorized or function.vectorized, function.function
    if seconds_per_pair is not None:
        seconds_per_pair = check_number(seconds_per_pair, "seconds_per_pair", "()")
    if cutoff is not None:
        cutoff = check_number(cutoff, "cutoff", "[]")
    symmetric = bool(check_option(symmetric, "symmetric", (False, True)))
    vectorized = bool(check_option(vectorized, "vectorized", (False, True)))
    return DeclaredMetric(function, symmetric, vectorized, seconds_per_pair, cutoff)


make_metric.__module__ = "sklearn_kmedian.metrics"  # which is what pickles store
