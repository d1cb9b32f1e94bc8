"""Both sides of each row in docs/migration.md run, taken from the page, and agree."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from manual_pages import LIBRARY, SECTIONS, code_in, need, needs_pages
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score
from support import cost_of, optimum

# spopt builds each variable in a way that PuLP has deprecated.
pytestmark = [needs_pages, pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")]

TRANSLATED = set()


class Row:
    """The pieces of code in the two cells of the row that begins with `start`."""

    def __init__(self, peer, start):
        rows = SECTIONS["migration.md", peer].rows()
        found = [cells for cells in rows if cells[0].lstrip("`").startswith(start)]
        assert len(found) == 1, f"{len(found)} rows under {peer} begin with {start}"
        self.there, self.here = map(code_in, found[0])


def translates(peer, *starts):
    """Hand a test each of the rows that begin so."""
    TRANSLATED.update((peer, start) for start in starts)
    return pytest.mark.parametrize(
        "row", [(peer, s) for s in starts], indirect=True, ids=starts
    )


@pytest.fixture
def row(request):
    return Row(*request.param)


def attributes(thing):
    """Its public attributes, for the cells that name them bare."""
    public = [name for name in dir(thing) if not name.startswith("_")]
    return {name: getattr(thing, name) for name in public if hasattr(thing, name)}


def with_argument(call, argument):
    """Add an argument to the first call of a chain such as `Model(...).fit(...)`."""
    assert ")." in call
    return call.replace(").", f", {argument}).", 1)


def test_every_row_has_a_test():
    # The table for scikit-learn-extra lists differences, and has no code to run. The tools
    # for series pin other versions of our dependencies, so a benchmark checks their values.
    exempt = "scikit-learn-extra", "Tools for series and sequences"
    for (page, peer), section in SECTIONS.items():
        if page == "migration.md" and peer not in exempt:
            starts = tuple(start for name, start in TRANSLATED if name == peer)
            for there, _ in section.rows():
                assert there.lstrip("`").startswith(starts), f"no test @translates {there}"


@pytest.fixture
def kmedoids():
    """The names in its table, on three heaps with costs that differ by direction."""
    peer = pytest.importorskip("kmedoids")
    X, labels = make_blobs(18, centers=12 * np.eye(3), random_state=0)
    D = cdist(X, X) * np.random.default_rng(0).uniform(1, 2, (18, 18))
    medoids = np.unique(labels, return_index=True)[1]
    given = {"X": X, "D": D, "k": 3, "a": 2, "labels": labels, "medoids": medoids}
    return attributes(peer) | LIBRARY | given | {"silhouette_score": silhouette_score}


@translates("kmedoids", "KMedoids(k)")
def test_kmedoids_estimator(row, kmedoids):
    theirs, ours = (eval(c[0], kmedoids).fit(kmedoids["D"]) for c in (row.there, row.here))
    assert theirs.metric == eval(row.there[1])
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    assert set(ours.medoid_indices_) == set(theirs.medoid_indices_)


@translates("kmedoids", "fasterpam(D, k)", "pam(D, k)", "pam_build", "An array")
def test_kmedoids_searches(row, kmedoids):
    ours = eval(row.here[0], kmedoids)
    for call in row.there:
        theirs = eval(call, kmedoids)
        assert ours.inertia_ == pytest.approx(theirs.loss)
        assert set(ours.medoid_indices_) == set(theirs.medoids)


@translates("kmedoids", "alternating")
def test_alternating(row, kmedoids):
    theirs, ours = eval(row.there[0], kmedoids), eval(row.here[0], kmedoids)
    assert theirs.loss == pytest.approx(cost_of(kmedoids["D"], theirs.medoids))
    assert ours.inertia_ == pytest.approx(optimum(kmedoids["D"], 3))


@translates("kmedoids", "fasterpam(D, k)")
def test_diagonal_counts_only_here(row, kmedoids):
    names = kmedoids | {"D": kmedoids["D"] + 0.1 * np.eye(18), "np": np}
    loss = eval(row.there[0], names).loss
    assert eval(row.here[0], names).inertia_ == pytest.approx(loss + 0.3)
    eval(SECTIONS["migration.md", "kmedoids"].inline("np.fill_diagonal"), names)
    assert eval(row.here[0], names).inertia_ == pytest.approx(loss)


@translates("kmedoids", "result.medoids")
def test_kmedoids_result(row, kmedoids):
    search = Row("kmedoids", "fasterpam(D, k)")
    result, model = eval(search.there[0], kmedoids), eval(search.here[0], kmedoids)
    medoids, labels, loss = (getattr(result, code.split(".")[1]) for code in row.there)
    centers, clusters, cost = (getattr(model, code) for code in row.here)
    np.testing.assert_array_equal(centers, np.sort(medoids))
    np.testing.assert_array_equal(centers[clusters], medoids[labels])
    assert cost == pytest.approx(loss)


@translates("kmedoids", "fasterpam(gower")
@pytest.mark.parametrize(
    ("column", "agrees"),
    [
        ([3, -1, 2, 5, 0, 9], True),
        ([True, False, True, True, False, False], True),
        (pd.Series(["a", None, None, "b", "a", "b"], dtype=object), False),
        (pd.to_datetime([1, 2, 4, 40, 45, 90], unit="D"), False),
        ([0, -1, -2, -5, -9, -4], False),
    ],
    ids=["numbers", "booleans", "gaps", "dates", "largest 0"],
)
def test_gower(row, kmedoids, column, agrees):
    text = pd.Series(list("xxxyyy"), dtype=object)  # the only kind that gower takes
    frame = pd.DataFrame({"size": [1.0, 2, 4, 9, 11, 16], "kind": text, "other": column})
    names = kmedoids | {"gower": need("gower"), "frame": frame, "k": 2}
    theirs, ours = eval(row.there[0], names), eval(row.here[0], names)
    assert (ours.inertia_ == pytest.approx(theirs.loss, rel=1e-5)) == agrees


@translates("kmedoids", "dynmsc", "fastermsc")
def test_silhouette_searches(row, kmedoids):
    ours = eval(row.here[0], kmedoids)
    for call in row.there:
        theirs = eval(call, kmedoids)
        assert ours.silhouette_ == pytest.approx(theirs.loss)
        assert set(ours.medoid_indices_) == set(theirs.medoids)


@translates("kmedoids", "Their")
def test_silhouette_results(row, kmedoids):
    search, names = Row("kmedoids", "dynmsc"), kmedoids | {"a": 3, "k": 4}
    result, model = eval(search.there[0], names), eval(search.here[0], names)
    for there, here in zip(row.there, row.here, strict=True):
        # The searches differ, so the silhouettes need only be close.
        np.testing.assert_allclose(getattr(model, here), getattr(result, there[1:]), rtol=0.02)


@translates("kmedoids", "medoid_silhouette", "silhouette(")
def test_scores(row, kmedoids):
    assert eval(row.here[0], kmedoids) == pytest.approx(eval(row.there[0], kmedoids))


@translates("kmedoids", "medoid_silhouette")
def test_score_of_one_centre(row, kmedoids):
    names = kmedoids | {"medoids": np.array([4])}
    assert (eval(row.there[0], names), eval(row.here[0], names)) == (1, 0)


@translates("kmedoids", "pamsil")
def test_nearest_to_pamsil(row, kmedoids):
    ours = eval(row.here[0], kmedoids)(3, min_clusters=3, metric="precomputed")
    theirs = eval(row.there[0], kmedoids)
    assert adjusted_rand_score(ours.fit_predict(kmedoids["D"]), theirs.labels) == 1


@pytest.fixture
def spopt():
    """The names in its table, for 15 clients and 7 sites."""
    locate, rng = need("spopt.locate"), np.random.default_rng(0)
    given = {"C": rng.random((15, 7)), "weights": rng.integers(1, 9, 15), "p": 3, "np": np}
    return attributes(locate) | LIBRARY | given | {"solver": need("pulp").HiGHS(msg=False)}


def solve_both(names, there="", here="", start="PMedian.from_cost_matrix"):
    """Run a row, with a further argument on each side."""
    row = Row("spopt", start)
    theirs = eval(with_argument(row.there[0], there), names)
    return theirs, eval(with_argument(row.here[0], here), names)


def check_same_plan(theirs, ours):
    opened = [site for site, flag in enumerate(theirs.fac_vars) if flag.value() > 0.5]
    assert sorted(ours.medoid_indices_) == opened
    assert ours.inertia_ == pytest.approx(theirs.problem.objective.value())


@translates("spopt", "PMedian.from_cost_matrix")
def test_p_median(row, spopt):
    check_same_plan(eval(row.there[0], spopt), eval(row.here[0], spopt))


@pytest.fixture
def frames():
    geopandas, rng = need("geopandas"), np.random.default_rng(0)
    clients, sites = (
        geopandas.GeoDataFrame(
            geometry=geopandas.points_from_xy(*rng.uniform(0, 5000, (2, n))), crs=3067
        )
        for n in (15, 7)
    )
    return {"clients": clients.assign(people=rng.integers(1, 9, 15)), "sites": sites}


@translates("spopt", "PMedian.from_geodataframe")
@pytest.mark.parametrize("areas", [None, "sites", "clients"])
@pytest.mark.filterwarnings("ignore:.*mixed type geometries")
def test_geodataframes(row, spopt, frames, areas):
    if areas:  # whose corners must not become candidates or clients
        frames[areas].geometry = frames[areas].buffer(200)
    check_same_plan(eval(row.there[0], spopt | frames), eval(row.here[0], spopt | frames))


@translates("spopt", "distance_metric")
def test_distance_metric(row, spopt, frames):
    start = "PMedian.from_geodataframe"
    check_same_plan(*solve_both(spopt | frames, row.there[0], row.here[0], start))


@translates("spopt", "MCLP")
def test_maximal_covering(row, spopt):
    rng = np.random.default_rng(0)
    minutes = rng.choice([3, 15, 16, np.inf], (60, 14), p=[0.05, 0.05, 0.5, 0.4])
    names = spopt | {"minutes": minutes, "people": rng.integers(1, 50, 60)}
    reached = eval(row.there[0], names).problem.objective.value()
    assert eval(row.here[0], names).covered_weight_ == pytest.approx(reached)


@translates("spopt", "LSCP")
def test_set_covering(row, spopt):
    minutes = np.random.default_rng(0).choice([3, 15, 16], (60, 14), p=[0.2, 0.2, 0.6])
    minutes[np.arange(60), np.arange(60) % 5] = 15
    names = spopt | {"minutes": minutes}
    fewest = eval(row.there[0], names).problem.objective.value()
    assert eval(row.here[0], names).n_clusters_ == pytest.approx(fewest)
    minutes[0] = 16
    assert eval(row.here[0], names).labels_[0] == -1
    with pytest.raises(RuntimeError, match="Infeasible"):
        eval(row.there[0], names)


def check_predefined(row, names, fixed):
    theirs, ours = solve_both(names, row.there[0], row.here[0])
    check_same_plan(theirs, ours)
    assert [site for site, flag in enumerate(theirs.fac_vars) if flag.lowBound] == fixed
    assert sorted(ours.fixed_centers) == fixed


@translates("spopt", "A mask")
@pytest.mark.parametrize(("dtype", "shape"), [(int, 7), (bool, 7), (float, 7), (int, (7, 1))])
def test_predefined_mask(row, spopt, dtype, shape):
    mask = np.array([0, 0, 1, 0, 0, 1, 0], dtype).reshape(shape)
    check_predefined(row, spopt | {"mask": mask}, [2, 5])


@translates("spopt", "Any shorter array")
@pytest.mark.parametrize("indices", [[2, 5], [0, 1], [0], [1], [6, 5, 4, 3, 2, 0]], ids=str)
def test_predefined_indices(row, spopt, indices):
    given = {"indices": np.array(indices), "p": max(3, len(indices))}
    check_predefined(row, spopt | given, sorted(indices))


@translates("spopt", "cli2fac", "fac2cli", "mean_dist")
def test_spopt_results(row, spopt):
    theirs, ours = (attributes(each) | spopt for each in solve_both(spopt))
    for j, i in product(range(15), range(7)):
        at = {"i": i, "j": j}
        assert eval(row.here[0], ours | at) == pytest.approx(eval(row.there[0], theirs | at))


@translates("spopt", "facility_capacities")
def test_capacities(row, spopt):
    names = spopt | {"capacities": spopt["weights"].sum() // 3 + np.arange(7) % 3}
    theirs, unlimited = solve_both(names, there=row.there[0])
    ours = eval(row.here[0], names)
    check_same_plan(theirs, ours)
    assert ours.inertia_ > unlimited.inertia_


@pytest.fixture
def constrained():
    """Both estimators and X, whose heaps of 9, 6 and 3 rows break the limits."""
    row, peer = Row("k-means-constrained", "KMeansConstrained"), need("k_means_constrained")
    names = LIBRARY | {"KMeansConstrained": peer.KMeansConstrained, "k": 3, "a": 5, "b": 7}
    X, _ = make_blobs([9, 6, 3], centers=[[0, 0], [0, 60], [20, 0]], random_state=0)
    return eval(row.there[0], names).fit(X), eval(row.here[0], names).fit(X), X


@translates("k-means-constrained", "KMeansConstrained")
def test_constrained_costs_are_squares(row, constrained):
    theirs, ours, X = constrained
    for model in (theirs, ours):
        squares = (X - model.cluster_centers_[model.labels_]) ** 2
        assert model.inertia_ == pytest.approx(squares.sum())
    # The best row of a cluster costs at most twice as much as its mean.
    assert theirs.inertia_ <= ours.inertia_ <= 2 * theirs.inertia_


@translates("k-means-constrained", "fit_predict")
def test_constrained_labels(row, constrained):
    *models, X = constrained
    for code in row.there:
        theirs, ours = (eval(code, attributes(model) | {"X": X}) for model in models)
        assert sorted(np.bincount(ours)) == sorted(np.bincount(theirs)) == [5, 6, 7]
        assert adjusted_rand_score(theirs, ours) == 1


@translates("k-means-constrained", "predict")
def test_constrained_predictions(row, constrained):
    theirs, ours, X = constrained
    expected = eval(row.there[0], attributes(theirs) | {"X": X})
    assert adjusted_rand_score(eval(row.here[0], attributes(ours) | {"X": X}), expected) == 1
    nearest = cdist(X, ours.cluster_centers_).argmin(axis=1)
    np.testing.assert_array_equal(getattr(ours, row.here[1])(X), nearest)
    assert adjusted_rand_score(nearest, expected) < 1


@translates("k-means-constrained", "n_init")
def test_constrained_effort(row, constrained):
    theirs, ours, _ = constrained
    assert set(row.there) <= set(theirs.get_params())
    assert set(row.here) <= set(ours.get_params())
