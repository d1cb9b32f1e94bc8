"""Advice on how many centres to ask for, and on which."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from following import STRICT, cost, each_remedy, told
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV
from support import SIX, col

from sklearn_kmedian import (
    CapacitatedKMedian,
    FacilityLocation,
    HierarchicalKMedian,
    IncrementalKMedian,
    KMedian,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
    SilhouetteKMedian,
)
from sklearn_kmedian._estimators import base
from sklearn_kmedian.compat import KMedoids
from sklearn_kmedian.metrics import medoid_silhouette_scorer

pytestmark = STRICT

TWINS, REMOTE = col(0, 0, 0, 5, 5, 5), col(1, 11, 1000)
MASK, HALVES, NO_FIRST = [1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 1, 1, 1, 1, 1]
ANY_TWO = SimpleNamespace(is_independent=lambda indices: len(indices) <= 2)
PATH = sparse.csr_array(np.eye(3, k=1) + np.eye(3, k=-1))


def matroid(**params):
    return cost(SIX, 2, MatroidMedian, **params)


def levels(max_clusters):
    return IncrementalKMedian(2, max_clusters=max_clusters, random_state=0).fit(SIX)


def chosen_by_the_scorer():
    everything = [(np.arange(6), np.arange(6))]
    model, sizes = KMedian(candidates=REMOTE, random_state=0), {"n_clusters": [2, 3]}
    search = GridSearchCV(model, sizes, scoring=medoid_silhouette_scorer, cv=everything)
    return search.fit(SIX).best_estimator_.medoid_indices_.tolist()


@each_remedy(
    (
        "is more than the n_samples={}. Lower n_clusters.",
        lambda: cost(SIX, 7),
        (lambda n: cost(SIX, int(n)), 0),
    ),
    (
        "Lower min_clusters.",
        lambda: cost(SIX, 9, SilhouetteKMedian, min_clusters=7),
        (lambda: cost(SIX, 9, SilhouetteKMedian, min_clusters=6), 0),
    ),
    (
        "has {} entries, more than n_clusters=1. They count toward n_clusters, so raise it.",
        lambda: cost(SIX, 1, fixed_centers=[0, 3]),
        (lambda n: cost(SIX, int(n), fixed_centers=[0, 3]), 6),
    ),
    (
        "points ({}) than centres (3), so some clusters are empty. Lower n_clusters.",
        lambda: cost(TWINS, 3),
        (lambda n: cost(TWINS, int(n)), 0),
    ),
    (
        "some clusters are empty. Lower budget.",
        lambda: cost(TWINS, 6, KnapsackMedian, opening_cost=[1, 1, 1, 1, 1, 2]),
        (lambda: cost(TWINS, 2, KnapsackMedian, opening_cost=[1, 1, 1, 1, 1, 2]), 0),
    ),
    (
        "some clusters are empty. Lower the number of sites that are fixed or cost nothing.",
        lambda: cost(TWINS, 1, FacilityLocation, fixed_centers=[0, 1]),
        (lambda: cost(TWINS, 1, FacilityLocation, fixed_centers=[0]), 0),
    ),
    (
        "Lower the number of sites that are fixed or cost nothing.",
        lambda: cost(TWINS, [0, 0, 0, 0, 0, 1], FacilityLocation, method="jain-vazirani"),
        (lambda: cost(TWINS, [0, 1, 1, 0, 1, 1], FacilityLocation, method="jain-vazirani"), 0),
    ),
    (
        "some clusters are empty. Lower len(init).",
        lambda: cost(TWINS, 2, KMedoids, init=col(0, 0, 5)),
        (lambda: cost(TWINS, 2, KMedoids, init=col(0, 5)), 0),
    ),
    (
        "Lower it, or give a share as a float below 1.",
        lambda: cost(SIX, 2, RobustKMedian, n_outliers=50),
        (lambda: cost(SIX, 2, RobustKMedian, n_outliers=1), 3),
        (lambda: cost(SIX, 2, RobustKMedian, n_outliers=0.5), 1),
    ),
    (
        "n_clusters=None needs an opening_cost, which then decides it.",
        lambda: cost(SIX, None, CapacitatedKMedian),
        (lambda: cost(SIX, None, CapacitatedKMedian, opening_cost=5), 4),
    ),
    (
        "Give either groups and quotas, or matroid, but not both.",
        lambda: matroid(groups=HALVES, quotas=1, matroid=ANY_TWO),
        (lambda: matroid(groups=HALVES, quotas=1), 4),
        (lambda: matroid(matroid=ANY_TWO), 4),
    ),
    (
        "groups and quotas go together; give both or neither.",
        lambda: matroid(groups=HALVES),
        (lambda: matroid(groups=HALVES, quotas=1), 4),
        (matroid, 4),
    ),
    (
        "Fit again with a larger max_clusters.",
        lambda: levels(3).labels_at(6),
        (lambda: len(set(levels(6).labels_at(6))), 6),
    ),
    (
        "the {} centres that were ordered. There are no more candidates, so ask for fewer.",
        lambda: HierarchicalKMedian(2, max_clusters=9).fit(SIX).labels_at(7),
        (lambda n: len(set(HierarchicalKMedian(2).fit(SIX).labels_at(int(n)))), 6),
    ),
    (
        "min_clusters={}. Raise max_clusters; equal limits fix the number of centres.",
        lambda: cost(SIX, 2, SilhouetteKMedian, min_clusters=3),
        (lambda k: SilhouetteKMedian(int(k), min_clusters=3).fit(SIX).n_clusters_, 3),
    ),
    (
        "Use KMedian(1).",
        lambda: SilhouetteKMedian(candidates=col(2)).fit(SIX),
        (lambda: cost(SIX, 1, candidates=col(2)), 30),
    ),
    (
        "Set max_clusters well below the number of rows.",
        lambda: SilhouetteKMedian().fit(SIX),
        (lambda: cost(SIX, 3, SilhouetteKMedian), 4),
    ),
    (
        "candidate {} serves no row. It raises the silhouette merely by being far from them "
        "all. Leave remote candidates out, or choose k for KMedian with "
        "medoid_silhouette_scorer.",
        lambda: SilhouetteKMedian(candidates=REMOTE).fit(SIX),
        (lambda i: cost(SIX, 9, SilhouetteKMedian, candidates=np.delete(REMOTE, int(i), 0)), 4),
        (lambda _: chosen_by_the_scorer(), [0, 1]),
    ),
    (
        "must list indices. Pass np.flatnonzero(fixed_centers).",
        lambda: cost(SIX, fixed_centers=MASK),
        (lambda: cost(SIX, fixed_centers=np.flatnonzero(MASK)), 5),
    ),
    (
        "turn a mask into indices with np.flatnonzero",
        lambda: cost(SIX, candidates=col(0, 11), fixed_centers=[True, False]),
        (lambda: cost(SIX, candidates=col(0, 11), fixed_centers=np.flatnonzero([1, 0])), 5),
    ),
    (
        "turn labels into positions with Index.get_indexer",
        lambda: cost(pd.DataFrame(SIX, list("abcdef")), fixed_centers=["d"]),
        (lambda: cost(SIX, fixed_centers=pd.Index(list("abcdef")).get_indexer(["d"])), 5),
    ),
    (
        "give it a weight, or pass the sites as candidates or as a cost matrix",
        lambda: cost(SIX, weights=NO_FIRST, fixed_centers=[0]),
        (lambda: cost(SIX, weights=np.ones(6), fixed_centers=[0]), 5),
        (lambda: cost(SIX, weights=NO_FIRST, fixed_centers=[0], candidates=SIX), 5),
        (
            lambda: cost(
                cdist(SIX, SIX), weights=NO_FIRST, fixed_centers=[0], metric="cost_matrix"
            ),
            5,
        ),
    ),
    (
        "It holds the points at which centres may stand, not indices.",
        lambda: cost(SIX, candidates=[[0, 3]]),
        (lambda: cost(SIX, candidates=SIX[[0, 3]]), 6),
    ),
    (
        "Pass None to make every node one.",
        lambda: cost(PATH, 1, metric="graph", candidates=[]),
        (lambda: cost(PATH, 1, metric="graph", candidates=None), 2),
    ),
)
def test_advice_on_centres(words, mistake, remedy, answer):
    assert remedy(*told(words, mistake)) == pytest.approx(answer)


def test_a_release_that_knows_the_format_loads_the_pickle(monkeypatch):
    newer, model = base._PICKLE_FORMAT + 1, KMedian()
    state = {**KMedian(2).fit(SIX).__getstate__(), "_pickle_format": newer}
    told("Upgrade the package to load it.", lambda: model.__setstate__(state))
    monkeypatch.setattr(base, "_PICKLE_FORMAT", newer)
    model.__setstate__(state)
    assert model.score(SIX) == -4
