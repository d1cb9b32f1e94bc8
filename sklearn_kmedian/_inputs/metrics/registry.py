"""Every metric that has a name."""

from difflib import get_close_matches
from typing import Any

from ..._kernels.distances.costs import Kind
from ..._kernels.distances.elastic import Recurrence
from ..._kernels.distances.overlaps import Formula
from .angular import Cosine, Haversine
from .coordinates import Coordinates, Minkowski
from .description import Description
from .distributions import JensenShannon
from .edits import Levenshtein, OptimalMatching
from .flags import Flags, Hamming
from .gower import Gower
from .objects import Function
from .scaled import Mahalanobis, Standardized
from .series import TimeSeries
from .stored import CostMatrix, Graph, Precomputed

_DESCRIPTIONS = [
    Precomputed("precomputed"),
    CostMatrix("cost_matrix"),
    Graph("graph"),
    *(Coordinates(name, Kind.EUCLIDEAN) for name in ("euclidean", "l2")),
    *(Coordinates(name, Kind.MANHATTAN) for name in ("manhattan", "cityblock", "l1")),
    Coordinates("sqeuclidean", Kind.SQEUCLIDEAN),
    Coordinates("chebyshev", Kind.CHEBYSHEV),
    Coordinates("canberra", formula=Formula.CANBERRA),
    Coordinates("braycurtis", formula=Formula.BRAYCURTIS),
    Coordinates("nan_euclidean", takes_nan=True),
    Minkowski("minkowski"),
    Standardized("seuclidean"),
    Mahalanobis("mahalanobis"),
    Cosine("cosine", centered=False),
    Cosine("correlation", centered=True),
    Haversine("haversine", Kind.ARC),
    Hamming("hamming", Formula.HAMMING),
    Flags("jaccard", Formula.JACCARD),
    Flags("dice", Formula.DICE),
    Flags("rogerstanimoto", Formula.ROGERSTANIMOTO),
    Flags("russellrao", Formula.RUSSELLRAO),
    Flags("sokalsneath", Formula.SOKALSNEATH),
    Flags("yule", Formula.YULE),
    Gower("gower"),
    JensenShannon("jensenshannon"),
    TimeSeries("dtw", Recurrence.DTW, squared=False),
    TimeSeries("msm", Recurrence.MSM, c=1.0),
    TimeSeries("twe", Recurrence.TWE, nu=0.001, lmbda=1.0),
    Levenshtein("levenshtein", normalize=False),
    OptimalMatching("optimal_matching", indel=1.0, substitution=2, normalize=False),
]
_BY_NAME = {each.metric: each for each in _DESCRIPTIONS}
# Newer releases of SciPy and scikit-learn know these two only by their other names.
_BY_NAME |= {"matching": _BY_NAME["hamming"], "sokalmichener": _BY_NAME["rogerstanimoto"]}


def describe(metric: Any) -> Description:
    """Return the description of a metric, or a default one if the metric is invalid.

    This must not raise, since scikit-learn asks for an estimator's tags before any check.
    """
    if callable(metric):
        return Function(metric)
    return (isinstance(metric, str) and _BY_NAME.get(metric)) or Coordinates(metric)


def check_metric(metric: Any, params: Any, candidates: Any) -> None:
    if not callable(metric) and not isinstance(metric, str):
        raise ValueError(f"metric must be a name or a function; got {metric!r}.")
    if isinstance(metric, str) and metric not in _BY_NAME:
        guesses = get_close_matches(metric.lower(), _BY_NAME, 1)
        raise ValueError(
            f"metric={metric!r} is unknown. "
            + "".join(f"Did you mean {guess!r}? " for guess in guesses)
            + f"The names are {', '.join(sorted(_BY_NAME))}. For any other distance, pass a "
            "function of two items as metric."
        )
    if params is not None and not isinstance(params, dict):
        raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
    description = describe(metric)
    description.check_options(description.split_cutoff(params)[0], candidates)
