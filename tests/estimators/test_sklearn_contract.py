import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks
from support import SIX, VARIANTS, slow_after

from sklearn_kmedian import HierarchicalKMedian, KMedian, MatroidMedian, RobustKMedian
from sklearn_kmedian.compat import CLARA, KMedoids
from sklearn_kmedian.dask import DaskKMedian

CHECKED = [
    *VARIANTS,
    RobustKMedian(),
    RobustKMedian(power=2, method="local-search"),
    MatroidMedian(),
    DaskKMedian(),
    KMedoids(),
    CLARA(),
    HierarchicalKMedian(max_clusters=8),
]

# Several checks fit fewer distinct points than there are centres.
pytestmark = [
    pytest.mark.filterwarnings("ignore:There are fewer distinct points"),
    pytest.mark.filterwarnings("ignore:Each of the .* rows is a centre"),
    pytest.mark.filterwarnings("ignore:The diagonal"),
    pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names"),
]


def expected_failures(estimator):
    if estimator.metric == "precomputed":
        return {"check_clustering": "it ignores the pairwise tag"}
    return {}


# These differ most in what they fit or publish. The others are a slow sweep.
UNLIKE = [KMedian(), HierarchicalKMedian(max_clusters=8), DaskKMedian(), KMedoids()]
FURTHER = [each for each in CHECKED if repr(each) not in map(repr, UNLIKE)]
ON_MATRICES = [clone(each).set_params(metric="precomputed") for each in CHECKED]


@estimator_checks.parametrize_with_checks(
    UNLIKE + ON_MATRICES[:1], expected_failed_checks=expected_failures
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", FURTHER + ON_MATRICES[1:], ids=repr)
def test_estimator_checks_on_further_variants(estimator):
    estimator_checks.check_estimator(
        estimator, expected_failed_checks=expected_failures(estimator), on_skip=None
    )


@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
@pytest.mark.parametrize("estimator", slow_after(2, UNLIKE + FURTHER), ids=repr)
def test_feature_names_and_set_output(estimator, name):
    getattr(estimator_checks, name)(type(estimator).__name__, estimator)


def test_pickle_is_small_and_names_no_private_module(make):
    X = np.random.default_rng(0).random((120, 2))
    stored = pickle.dumps(make().fit(X))
    assert len(stored) < 120 * 120 * 2
    assert b"sklearn_kmedian._" not in stored


def test_pickle_from_a_newer_release_is_refused(make):
    model = make(2).fit(SIX)
    state = {**model.__getstate__(), "_pickle_format": 10**6}
    with pytest.raises(ValueError, match="newer sklearn_kmedian"):
        clone(model).__setstate__(state)
