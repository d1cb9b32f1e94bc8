"""Every Python block of the README and the manual runs as written, and gives a right answer."""

import ast
import re
import sys
from datetime import datetime, timedelta
from importlib.util import find_spec
from itertools import combinations, product
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import r5py_stand_in
import scipy
from manual_pages import SECTIONS, all_sections, need, needs_pages
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics.pairwise import haversine_distances
from support import cost_of, optimum

from sklearn_kmedian import SilhouetteKMedian, compat

pytestmark = needs_pages

SHOWN = set()


def shows(page, heading):
    """Hand a test the section whose blocks it runs."""
    SHOWN.add((page, heading))
    return pytest.mark.parametrize("section", [(page, heading)], indirect=True, ids=[page])


@pytest.fixture
def section(request):
    assert request.param in SECTIONS, "the heading has changed; give @shows the new one"
    return SECTIONS[request.param]


@pytest.fixture(autouse=True)
def leave_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def run_the_others(sections):
    for key, section in sections.items():
        if section.blocks and key not in SHOWN:
            section.run()


def test_blocks_without_a_test_of_their_own_run():
    """If one lacks a name here, write it a test with @shows that supplies the name."""
    run_the_others(SECTIONS)


@pytest.mark.parametrize(
    "block",
    [
        "```python\n# no heading\nKMedian(2).fit(unknown)\n```",
        "  ```python\n  # in a list\n  KMedian(2).fit(unknown)\n  ```",
        "```{code-block} python\n\nKMedian(2).fit(unknown)\n```",
    ],
)
def test_a_new_block_that_cannot_run_fails_at_its_line(tmp_path, block):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text("```sh\nnot Python\n```\n")
    (tmp_path / "docs/new.md").write_text(f"# New\n\n{block}\n")
    with pytest.raises(NameError, match="unknown") as caught:
        run_the_others(all_sections(tmp_path))
    assert (caught.traceback[-1].path.name, caught.traceback[-1].lineno + 1) == ("new.md", 5)


def check_digits(section):
    names, (centers, gap) = section.run()
    X = load_digits().data
    distances = cdist(X, X)
    cost = cost_of(distances, centers)
    assert len(set(centers)) == 10
    assert names["model"].inertia_ == pytest.approx(cost)
    rival = pytest.importorskip("kmedoids").fasterpam(distances, 10, random_state=0, n_cpu=1)
    assert 0 <= gap < 0.01
    assert cost <= rival.loss * (1 + 1e-9)


@shows("README.md", "sklearn_kmedian")
def test_readme(section):
    check_digits(section)


@shows("index.md", "sklearn_kmedian")
def test_front_page(section):
    check_digits(section)


def run_as_printed(section, capsys, **given):
    names = section.run(**given)[0]
    assert capsys.readouterr().out.split() == section.output.split()
    return names


TUTORIAL = [key for key, each in SECTIONS.items() if key[0] == "tutorial.md" and each.blocks]
SHOWN.update(TUTORIAL)


@pytest.mark.filterwarnings("error", "ignore:FigureCanvasAgg is non-interactive")
def test_tutorial(capsys):
    names = {}
    for key in TUTORIAL:
        names = run_as_printed(SECTIONS[key], capsys, **names)
    X = names["X"]
    distances = cdist(X, X)
    pairs = np.minimum(distances[:, None], distances[None])
    best = min(
        np.minimum(pairs[at, at:, None], distances[at:]).sum(2).min() for at in range(178)
    )
    assert names["model"].inertia_ == pytest.approx(best) and len(plt.get_fignums()) == 2
    assert min(np.bincount(SilhouetteKMedian(8, random_state=0).fit(X).labels_)) < 10


@shows("siting.md", "From coordinates")
def test_siting_from_coordinates(section, capsys):
    names = run_as_printed(section, capsys)
    costs = haversine_distances(names["X"]) * names["towns"][["people"]].to_numpy()
    assert names["model"].inertia_ == pytest.approx(optimum(costs, 2))


@shows("siting.md", "From travel times")
def test_siting_from_travel_times(section, capsys):
    names = run_as_printed(section, capsys)
    assert names["model"].inertia_ == 900 * 5 + 400 * 12 + 700 * 18 + 300 * 6
    assert names["cover"].covered_weight_ == 900 + 400


@shows("sequences.md", "Strings and states")
def test_strings(section, capsys):
    run_as_printed(section, capsys)


@shows("embeddings.md", "Pick representatives")
def test_embeddings(section, capsys):
    sizes = np.arange(3, 23)
    X, topics = make_blobs(sizes, centers=30 * np.eye(20), random_state=0)
    section.run(embeddings=X.astype(np.float32), texts=[f"topic{each}" for each in topics])
    expected = [f"{sizes[topic]} topic{topic}" for topic in range(19, 14, -1)]
    assert capsys.readouterr().out.splitlines() == expected


@shows("embeddings.md", "Add to what you have")
def test_more_embeddings(section):
    X, topics = make_blobs(130, centers=30 * np.eye(13), shuffle=False, random_state=0)
    names = section.run(embeddings=X, labelled=[0, 10, 20], np=np)[0]
    assert sorted(topics[names["to_label"]]) == list(range(3, 13))


@shows("choosing_k.md", "Choosing k")
def test_choosing_k(section):
    X, _ = make_blobs(200, centers=30 * np.eye(4), random_state=0)
    names, ((k, silhouette), display) = section.run(X=X)
    model = names["model"]
    first, second = np.sort(cdist(X, X[model.medoid_indices_]))[:, :2].T
    assert k == 4
    assert silhouette == pytest.approx(np.mean(1 - first / second))
    curves = [line.get_xydata() for axes in display.figure_.axes for line in axes.lines]
    expected = np.column_stack([range(2, 21), model.silhouettes_])
    assert any(np.array_equal(curve, expected) for curve in curves)


@shows("inputs.md", "Mixed tables")
def test_mixed_tables(section, rng):
    start, ride, fare = rng.integers(9000, size=13), rng.integers(60, size=13), rng.random(13)
    passengers, payment = rng.integers(1, 6, 13), rng.choice(["cash", "card"], 13)
    ends = {"pickup": start, "dropoff": start + ride}
    dates = {name: pd.to_datetime(minutes, unit="m") for name, minutes in ends.items()}
    table = pd.DataFrame(dates).assign(passengers=passengers, fare=fare, payment=payment)
    table.to_csv("taxis.csv", index=False)
    names, (typical,) = section.run(pd=pd)
    terms = [abs(x[:, None] - x) / np.ptp(x) for x in (*ends.values(), fare, fare)]
    terms += [x[:, None] != x for x in (passengers, payment)]
    distances = np.mean(terms, axis=0)
    assert names["model"].inertia_ == pytest.approx(optimum(distances, 6))
    assert cost_of(distances, typical.index) == pytest.approx(names["model"].inertia_)


def check_best_allowed(model, costs, allowed):
    model.set_params(metric="cost_matrix").fit(costs)
    assert tuple(model.medoid_indices_) in allowed
    assert model.inertia_ == pytest.approx(min(cost_of(costs, each) for each in allowed))
    assert model.inertia_ > optimum(costs, len(model.medoid_indices_)), "the rule must bind"


@shows("constraints.md", "Quotas")
def test_quotas(section, rng):
    regions = np.repeat(["north", "south", "east"], [4, 4, 6])
    _, (model,) = section.run(region_of_each_site=regions)
    allowed = [
        sites
        for sites in combinations(range(14), 10)
        if (names := regions[list(sites)].tolist()).count("north") <= 2
        and names.count("south") <= 3
    ]
    check_best_allowed(model, rng.random((80, 14)) + 0.2 * (regions == "east"), allowed)


@shows("constraints.md", "Other matroids")
def test_graphic_matroid(section, rng):
    edges = [(0, 1), (1, 2), (2, 0), (0, 1), (2, 3), (3, 4), (4, 0), (1, 3)]
    names, _ = section.run(edges=edges)
    trees = [
        chosen
        for chosen in combinations(range(8), 4)
        if nx.is_forest(nx.MultiGraph([edges[each] for each in chosen]))
    ]
    check_best_allowed(names["model"], rng.random((30, 8)) + 0.3 * (np.arange(8) > 3), trees)


def least_with_capacities(costs, demand, room, *, k=None, rent=0, split=False):
    n, m = costs.shape
    rows = [
        LinearConstraint(np.c_[np.kron(np.eye(n), np.ones(m)), np.zeros((n, m))], 1, 1),
        LinearConstraint(np.c_[np.kron(demand, np.eye(m)), -np.diag(room)], ub=0),
        LinearConstraint(np.r_[np.zeros(n * m), np.ones(m)], ub=k or m),
    ]
    return milp(
        np.r_[costs.ravel(), np.broadcast_to(rent, m)],
        constraints=rows,
        integrality=np.r_[np.full(n * m, not split), np.ones(m)],
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


@shows("capacities.md", "Capacities and cluster sizes")
def test_capacities(section, rng):
    # The limits ask for 20,000 rows. Two of the heaps must give and take some.
    heaps = 50 * np.array(list(product(range(4), range(5))))
    X, _ = make_blobs([1100, 900] + [1000] * 18, centers=heaps, random_state=0)
    homes, sites = rng.random((20, 2)), rng.random((12, 2))
    patients, beds = rng.integers(1, 4, 20), rng.integers(4, 7, 12)
    room, rent = rng.integers(3, 8, 12), rng.random(12)
    _, (equal, hospitals, rented) = section.run(
        X=X, homes=homes, sites=sites, patients=patients, beds=beds, room=room, rent=rent
    )

    sizes = np.bincount(equal.labels_)
    assert (len(sizes), sizes.min(), sizes.max()) == (20, 960, 1040)
    paid = np.linalg.norm(X - X[equal.medoid_indices_[equal.labels_]], axis=1)
    assert equal.inertia_ == pytest.approx(paid.sum())

    costs, chosen = cdist(homes, sites), hospitals.medoid_indices_[hospitals.labels_]
    least = least_with_capacities(costs, patients, beds, k=10)
    assert (np.bincount(chosen, patients, 12) <= beds).all()
    assert costs[range(20), chosen].sum() == pytest.approx(least)

    rented.fit(costs, demand=patients)
    least = least_with_capacities(costs, patients, room, rent=rent, split=True)
    assert rented.inertia_ + rent[rented.medoid_indices_].sum() == pytest.approx(least)


@shows("datasets.md", "`make_facility_location`")
def test_generator(section):
    instance = section.run()[0]["instance"]
    assert instance.candidates.shape == (110, 2)
    assert 0 <= instance.candidates.min() < instance.candidates.max() <= 100
    assert instance.data.shape == (len(instance.groups), 2)
    assert len(set(instance.groups)) == 10


@shows("migration.md", "scikit-learn-extra")
def test_imports_for_scikit_learn_extra(section, rng):
    names, _ = section.run()
    X = rng.random((12, 2))
    for name in ("KMedoids", "CLARA"):
        assert names[name] is getattr(compat, name)
        assert names[name](3).fit(X).inertia_ == pytest.approx(optimum(cdist(X, X), 3))


@shows("planning.md", "OSMnx")
@pytest.mark.parametrize("roads_projected", [False, True])
@pytest.mark.parametrize("homes_projected", [False, True])
def test_osmnx(section, rng, roads_projected, homes_projected):
    ox, geopandas = need("osmnx"), need("geopandas")
    ids = (10**10 + rng.permutation(1000)[:17]).tolist()
    places = [(24.9 + 0.01 * i, 60.1 + 0.01 * j) for i, j in product(range(4), repeat=2)]
    roads, seconds = nx.MultiDiGraph(crs="epsg:4326"), np.full((17, 17), np.inf)
    for node, (x, y) in zip(ids, [*places, (24.89, 60.1)], strict=True):
        roads.add_node(node, x=x, y=y)
    # Each direction has its own time, some streets are doubled, and node 16 has no way back.
    streets = [
        (4 * a + b, 4 * c + d) for (a, b), (c, d) in nx.DiGraph(nx.grid_2d_graph(4, 4)).edges
    ]
    for u, v in [*streets, *streets[::5], (0, 16)]:
        metres, speed = rng.uniform(500, 2000), rng.choice([20, 50, 80])
        roads.add_edge(ids[u], ids[v], length=metres, maxspeed=str(speed), highway="primary")
        seconds[u, v] = min(seconds[u, v], 3.6 * metres / speed)
    seconds = scipy.sparse.csgraph.floyd_warshall(seconds[:16, :16])

    at, people = rng.integers(15, size=60), rng.integers(1, 50, 60)
    points = geopandas.points_from_xy(*(np.array(places)[at] + rng.normal(0, 3e-4, (60, 2))).T)
    homes = geopandas.GeoDataFrame(
        {"people": people}, index=rng.permutation(60), geometry=points, crs=4326
    )
    names, (chosen,) = section.run(
        roads=ox.projection.project_graph(roads) if roads_projected else roads,
        homes=homes.to_crs(3857) if homes_projected else homes,
    )

    weights = np.bincount(at, people, 16)
    least = optimum(seconds, 10, weights)
    assert names["model"].inertia_ == pytest.approx(least)
    assert cost_of(seconds, map(ids.index, chosen), weights) == pytest.approx(least)
    outward = names["model"].fit(
        eval(section.inline("network.graph"), names), sample_weight=names["people"]
    )
    assert outward.inertia_ == pytest.approx(optimum(seconds.T, 10, weights))
    assert outward.inertia_ != pytest.approx(least)


@pytest.fixture
def town(rng, monkeypatch):
    """Put the stand-in in place; return homes and sites that have ids in common."""
    monkeypatch.setitem(sys.modules, "r5py", r5py_stand_in)
    homes, sites = (
        pd.DataFrame(rng.uniform(0, 90, (n, 2)), columns=["x", "y"]).assign(
            id=rng.permutation(n)
        )
        for n in (40, 13)
    )
    homes["people"] = rng.integers(1, 50, 40)
    return {"homes": homes, "sites": sites, "transport_network": None}


@shows("planning.md", "r5py")
@pytest.mark.parametrize("id_type", [int, str])
def test_r5py_recipe_on_a_stand_in(section, town, id_type):
    homes, sites = town["homes"], town["sites"]
    homes["id"], sites["id"] = homes["id"].astype(id_type), sites["id"].astype(id_type)
    names, (chosen,) = section.run(**town)
    minutes, people = r5py_stand_in.minutes_between(homes, sites), homes["people"].to_numpy()
    minutes[minutes > 45] = np.inf
    least = optimum(minutes, 10, people)
    assert names["times"]["travel_time"].isna().any()
    assert names["model"].inertia_ == least
    assert cost_of(minutes, map(sites["id"].tolist().index, chosen), people) == least


@shows("planning.md", "r5py")
def test_r5py_recipe_says_when_and_how_people_travel(section, town):
    one, other = (section.run(**town)[0]["times"].attrs for _ in range(2))
    assert isinstance(one["departure"], datetime)
    assert one["departure"] == other["departure"]
    assert {mode.name for mode in one["transport_modes"]} == {"TRANSIT", "WALK"}


def r5py_source(module, name):
    """A class of the installed r5py, parsed: to import it would start a download."""
    if (spec := find_spec("r5py")) is None:
        pytest.skip("needs r5py, of the extra [snippets]")
    tree = ast.parse((Path(spec.origin).parent / f"r5/{module}.py").read_text(encoding="utf-8"))
    return member(tree, name)


def member(tree, name):
    return next(each for each in tree.body if getattr(each, "name", None) == name)


@shows("planning.md", "r5py")
def test_r5py_call_fits_the_real_signature(section):
    matrix = member(r5py_source("travel_time_matrix", "TravelTimeMatrix"), "__init__").args
    task = member(r5py_source("regional_task", "RegionalTask"), "__init__").args
    (call,) = [
        node
        for node in ast.walk(ast.parse(section.blocks[0]))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "r5py.TravelTimeMatrix"
    ]
    assert [each.id for each in call.args] == [matrix.args[1].arg]
    assert matrix.kwarg, "the other keywords go on to RegionalTask"
    assert {each.arg for each in call.keywords} <= {
        each.arg for each in matrix.args + task.args
    }
    modes = ast.unparse(r5py_source("transport_mode", "TransportMode"))
    for mode in re.findall(r"TransportMode\.(\w+)", section.blocks[0] + section.prose):
        assert re.search(rf"^ +{mode} = ", modes, re.MULTILINE)


def test_stand_in_makes_the_table_that_r5py_would():
    """The methods that turn R5's numbers into a table need no Java, so they can run alone."""
    methods = [
        member(r5py_source("travel_time_matrix", "TravelTimeMatrix"), "_parse_results"),
        member(r5py_source("base_travel_time_matrix", "BaseTravelTimeMatrix"), "_fill_nulls"),
    ]
    real = {"pandas": pd, "numpy": np, "MAX_INT32": 2**31 - 1}
    exec(compile(ast.Module(methods, []), "r5py", "exec"), real)
    sites = pd.DataFrame({"id": [5, 7, 9], "x": [10, 20, 60], "y": 0})
    matrix = SimpleNamespace(
        destinations=sites,
        request=SimpleNamespace(percentiles=[50]),
        _fill_nulls=lambda table: real["_fill_nulls"](None, table),
    )
    routed = SimpleNamespace(getValues=lambda: [[10, 20, real["MAX_INT32"]]])
    expected = real["_parse_results"](matrix, 7, SimpleNamespace(travelTimes=routed))
    home = pd.DataFrame({"id": [7], "x": 0, "y": 0})
    table = r5py_stand_in.TravelTimeMatrix(
        None, origins=home, destinations=sites, max_time=timedelta(minutes=45)
    )
    np.testing.assert_array_equal(expected["travel_time"], [10, 0, np.nan])
    pd.testing.assert_frame_equal(table, expected)


@shows("planning.md", "Cut-offs")
def test_cut_off(section):
    X = np.append(np.repeat(100.0 * np.arange(9), 2), [1000, 1000, 1000, 1005, 1011])[:, None]
    _, (model,) = section.run(X=X)
    assert model.inertia_ == 21


@shows("planning.md", "Covering")
def test_covering(section, rng):
    is_near, people = rng.random((60, 14)) < 0.1, rng.integers(1, 50, 60)
    minutes = np.where(
        is_near, rng.choice([0, 15], (60, 14)), rng.choice([16, np.inf], (60, 14))
    )
    _, (reached, bound, is_left_out) = section.run(minutes=minutes, people=people)
    choices = combinations(range(14), 10)
    best = max(people[is_near[:, sites].any(axis=1)].sum() for sites in choices)
    assert reached == best == people[~is_left_out].sum() <= bound


@shows("planning.md", "Covering")
def test_covering_from_the_table_of_r5py(section, town):
    names, _ = SECTIONS["planning.md", "r5py"].run(**town)
    _, (reached, *_) = section.run(minutes=names["data"].costs, people=names["people"])
    too_far = r5py_stand_in.minutes_between(town["homes"], town["sites"]) > 15
    people = town["homes"]["people"].to_numpy()
    assert reached == people.sum() - optimum(too_far, 10, people)


@shows("sequences.md", "Any RapidFuzz scorer")
def test_rapidfuzz_scorer(section):
    words = ["martha", "marhta", "marta", "dwayne", "duane", "dixon", "dicksonx", "dickson"]
    names, _ = section.run(words=words)
    distance = names["distance"].JaroWinkler.distance
    costs = np.array([[distance(a, b) for b in words] for a in words])
    assert names["model"].inertia_ == pytest.approx(optimum(costs, 3))


@shows("sequences.md", "Molecules, by RDKit's Tanimoto")
def test_tanimoto(section):
    need("rdkit")
    smiles = [core + "C" * n for core in ("c1ccccc1", "OC(=O)", "N1CCOCC1") for n in (1, 2, 4)]
    names, _ = section.run(smiles=smiles)
    bits = np.array([list(each) for each in names["fingerprints"]], bool)
    assert names["model"].inertia_ == pytest.approx(optimum(cdist(bits, bits, "jaccard"), 3))


@shows("sequences.md", "Conformations, by mdtraj's RMSD")
def test_rmsd(section, rng):
    shapes = np.repeat(rng.normal(size=(3, 20, 3)), 4, axis=0) + rng.normal(0, 0.2, (12, 20, 3))
    shapes -= shapes.mean(axis=1, keepdims=True)
    turned = [Rotation.random(rng=rng).apply(each) + 1 for each in shapes]
    names, _ = section.run(trajectory=need("mdtraj").Trajectory(np.array(turned), None))
    costs = np.array([[Rotation.align_vectors(a, b)[1] for b in shapes] for a in shapes])
    assert names["model"].inertia_ == pytest.approx(optimum(costs, 3) / 20**0.5, rel=0.01)
    assert sorted(names["model"].medoid_indices_ // 4) == [0, 1, 2]
