import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from support import seeds

from sklearn_kmedian import KMedian
from sklearn_kmedian.metrics import medoid_silhouette_score, medoid_silhouette_scorer

X, BLOB = make_blobs(160, centers=[[0, 0], [0, 30], [30, 0], [30, 30]], random_state=0)


def search(estimator, name="n_clusters", scoring=medoid_silhouette_scorer, **options):
    return GridSearchCV(
        estimator, {name: range(1, 8)}, scoring=scoring, cv=2, error_score="raise", **options
    )


@given(seed=seeds)
def test_matches_the_kmedoids_package(kmedoids, seed):
    rng = np.random.default_rng(seed)
    points, centers = (rng.integers(0, 5, (30, 2)), rng.choice(30, rng.integers(2, 9), False))
    distances, weights = cdist(points, points), rng.integers(1, 4, 30)
    expected, each = kmedoids.medoid_silhouette(distances, centers, samples=True)
    assert medoid_silhouette_score(points, centers) == pytest.approx(expected)
    weighted = medoid_silhouette_score(
        distances, centers, metric="precomputed", sample_weight=weights
    )
    assert weighted == pytest.approx(np.average(each, weights=weights))


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("metric", "data", "n_jobs"),
    [
        ("euclidean", X, None),
        ("euclidean", X, 2),
        ("precomputed", cdist(X, X), None),
        ("cost_matrix", cdist(X, X[:50]), None),
    ],
)
def test_finds_the_true_k(metric, data, n_jobs):
    found = search(KMedian(metric=metric, random_state=0), n_jobs=n_jobs).fit(data)
    assert pickle.loads(pickle.dumps(found)).best_params_ == {"n_clusters": 4}


def test_in_a_pipeline():
    pipeline = Pipeline([("scale", StandardScaler()), ("cluster", KMedian(random_state=0))])
    assert search(pipeline, "cluster__n_clusters").fit(X).best_params_ == {
        "cluster__n_clusters": 4
    }


def test_the_plain_score_picks_the_largest():
    assert search(KMedian(random_state=0), scoring=None).fit(X).best_params_ == {
        "n_clusters": 7
    }


def test_weights_reach_the_fit_and_the_scorer():
    with config_context(enable_metadata_routing=True):
        model, weights = (KMedian(random_state=0).set_fit_request(sample_weight=True), BLOB < 3)
        found = search(model).fit(X, sample_weight=weights)
        blind = medoid_silhouette_scorer.set_score_request(sample_weight=False)
        unweighted = search(model, scoring=blind).fit(X, sample_weight=weights)
    assert found.best_params_ == {"n_clusters": 3}
    assert found.best_score_ > 0.9 > unweighted.best_score_
