"""k-median (k-medoids, p-median) clustering for scikit-learn."""

from . import compat, datasets, metrics, plotting, tables
from ._estimators.capacitated import CapacitatedKMedian
from ._estimators.charikar_li import CharikarLiRounding
from ._estimators.covering import MaximalCovering
from ._estimators.exact import KMedianExact
from ._estimators.facility_location import FacilityLocation
from ._estimators.functions import kmedian_path, lower_bound
from ._estimators.greedy import GreedyKMedian
from ._estimators.half_integral import HalfIntegralRounding
from ._estimators.hierarchical import HierarchicalKMedian
from ._estimators.incremental import IncrementalKMedian
from ._estimators.kmedian import KMedian
from ._estimators.knapsack import KnapsackMedian
from ._estimators.local_search import KMedianLocalSearch
from ._estimators.matroid import MatroidMedian
from ._estimators.primal_dual import PrimalDualKMedian
from ._estimators.robust import RobustKMedian
from ._estimators.sampled_greedy import SampledGreedyKMedian
from ._estimators.silhouette import SilhouetteKMedian
from ._versions import __version__ as __version__
from ._versions import show_versions

__all__ = [
    "CapacitatedKMedian",
    "CharikarLiRounding",
    "FacilityLocation",
    "GreedyKMedian",
    "HalfIntegralRounding",
    "HierarchicalKMedian",
    "IncrementalKMedian",
    "KMedian",
    "KMedianExact",
    "KMedianLocalSearch",
    "KnapsackMedian",
    "MatroidMedian",
    "MaximalCovering",
    "PrimalDualKMedian",
    "RobustKMedian",
    "SampledGreedyKMedian",
    "SilhouetteKMedian",
    "compat",
    "datasets",
    "kmedian_path",
    "lower_bound",
    "metrics",
    "plotting",
    "show_versions",
    "tables",
]
