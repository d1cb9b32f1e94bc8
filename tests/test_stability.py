"""The two promises: programs keep working, and pickles keep opening.

After adding to the API, `python tests/test_stability.py` records the new names, and
pickles any new class. It never rewrites a pickle.
"""

import inspect
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, clone
from support import public_objects

from sklearn_kmedian import CapacitatedKMedian, KMedian, MaximalCovering
from sklearn_kmedian._estimators.base import _PICKLE_FORMAT
from sklearn_kmedian.metrics import make_metric

STORED = Path(__file__).parent / "stored"
X = np.random.default_rng(0).random((14, 2))
ESTIMATORS = [
    each
    for each in public_objects().values()
    if inspect.isclass(each) and issubclass(each, BaseEstimator)
]


def plain_signature(function):
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature(parameters))


def describe_api():
    lines = []
    for name, public in public_objects().items():
        lines.append(name + plain_signature(public))
        for member, value in inspect.getmembers(public, inspect.isroutine):
            is_ours = str(getattr(value, "__module__", "")).startswith("sklearn_kmedian")
            if is_ours and not member.startswith("_"):
                lines.append(f"{name}.{member}{plain_signature(value)}")
        if public in ESTIMATORS:
            fitted = [each for each in vars(public().fit(X)) if each[0] != "_" == each[-1]]
            lines.append(f"{name}: {' '.join(sorted(fitted))}")
    return lines


def test_public_names_and_signatures():
    assert describe_api() == (STORED / "api.txt").read_text().splitlines()


def test_every_estimator_has_a_stored_pickle():
    stored = {path.stem for path in STORED.glob(f"format_{_PICKLE_FORMAT}/*.pkl")}
    assert {each.__name__ for each in ESTIMATORS} <= stored


@pytest.mark.filterwarnings("ignore:X has no column labels")
@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.pkl")), ids=lambda path: path.stem)
def test_stored_pickles_open_whole(path):
    model, queries, labels, distances, score, attributes = pickle.loads(path.read_bytes())
    assert_array_equal(model.predict(queries), labels)
    assert_allclose(model.transform(queries), distances, atol=1e-12)
    assert model.score(queries) == pytest.approx(score)
    for name, value in attributes.items():
        pair = getattr(model, name), value
        assert_array_equal(
            *(each.toarray() if sparse.issparse(each) else each for each in pair)
        )
    if hasattr(model, "labels_at"):
        assert_array_equal(model.labels_at(3), model.predict(X, n_clusters=3))
    if hasattr(model, "assign"):
        assert_array_equal(np.bincount(model.assign(X)), model.loads_)
    assert clone(model).get_params() == model.get_params()


def store(name, model, data, queries=None):
    path = STORED / f"format_{_PICKLE_FORMAT}" / f"{name}.pkl"
    if not path.exists():
        model.fit(data)
        if queries is None:
            queries = 0.9 * (data.to_numpy() if isinstance(data, pd.DataFrame) else data)
        attributes = {
            key: value for key, value in vars(model).items() if key[0] != "_" == key[-1]
        }
        answers = model.predict(queries), model.transform(queries), model.score(queries)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(pickle.dumps((model, queries, *answers, attributes), protocol=4))


if __name__ == "__main__":
    (STORED / "api.txt").write_text("\n".join(describe_api()) + "\n")
    for estimator in ESTIMATORS:
        store(estimator.__name__, estimator(3), X)
    store("KMedian-mahalanobis", KMedian(3, metric="mahalanobis"), X)
    store("KMedian-cost_matrix", KMedian(2, metric="cost_matrix"), X)
    store("KMedian-sparse", KMedian(3, metric="cosine"), sparse.csr_matrix(X))
    store("KMedian-gower", KMedian(3, metric="gower"), X)
    distances = pd.DataFrame(cdist(X, X), range(101, 115), range(101, 115))
    store("KMedian-labelled", KMedian(3, metric="precomputed"), distances.iloc[:, ::-1])
    store("CapacitatedKMedian-limited", CapacitatedKMedian(3, size_max=5), X)
    store("MaximalCovering-limited", MaximalCovering(3, radius=0.2, size_max=3), X)
    store("KMedian-cutoff", KMedian(5, metric_params={"cutoff": 0.4}), X)
    store(
        "KMedian-asymmetric",
        KMedian(3, metric="gower", metric_params={"asymmetric": 0}),
        X > 0.5,
        X > 0.6,
    )
    store("KMedian-graph", KMedian(3, metric="graph"), sparse.csr_array(cdist(X, X)))
    series, words = X.reshape(7, 2, 2), ["abc", "abd", "b", "bb", "cdcd", "cdc"]
    for name in ("dtw", "msm", "twe"):
        model = KMedian(3, metric=name, metric_params={"window": 1})
        store(f"KMedian-{name}", model, series, X.reshape(2, 2, 7))
    store("KMedian-jensenshannon", KMedian(3, metric="jensenshannon"), X)
    for name, metric, params in [
        ("levenshtein", "levenshtein", {"normalize": True}),
        ("optimal_matching", "optimal_matching", {"substitution": "transitions"}),
        ("make_metric", make_metric(math.dist, symmetric=True), None),
    ]:
        data = (X, X[:3]) if params is None else (words, ["abz", "dcd"])
        store(f"KMedian-{name}", KMedian(3, metric=metric, metric_params=params), *data)
