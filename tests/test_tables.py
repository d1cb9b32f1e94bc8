import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from support import SIX, allowed_pairs, cut_off, streets

from sklearn_kmedian import HierarchicalKMedian, KMedian, KMedianExact, RobustKMedian
from sklearn_kmedian.tables import center_report, costs_from_pairs, graph_from_edges

PAIRS = {"client": "from", "candidate": "to", "cost": "km"}
EDGES = {"source": "from", "target": "to", "length": "km"}


def entries(matrix, rows, columns):
    matrix, rows, columns = matrix.tocoo(), rows.tolist(), columns.tolist()
    return {
        (rows[row], columns[column]): value
        for row, column, value in zip(matrix.row, matrix.col, matrix.data, strict=True)
    }


def pairs_in(table):
    data = costs_from_pairs(table, **PAIRS)
    return entries(data.costs, data.clients, data.candidates)


def edges_in(table, directed=True):
    data = graph_from_edges(table, **EDGES, directed=directed)
    return entries(data.graph, data.nodes, data.nodes)


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    "text",
    [
        "from,to,km\n10,b,0\n2,a,1.5\n2,b,\n",
        "from,to,km\n10,b,0\n,,\n2,a,1.5\n2,b,\n,,\n",
        "from,to,km\n 10,b,0\n , , \n2 ,a,1.5\n2,b,\n",
        "from , to, km\n10, b ,0\n2,a , 1.5 \n2,  b, \n",
        "\ufefffrom,to,km,note\r\n10,b,0,x\r\n2,a,1.5,\r\n2,b,inf,\r\n2,a,1.5,again\r\n",
    ],
)
def test_pairs_as_people_save_them(read, text):
    data = costs_from_pairs(read(io.BytesIO(text.encode())), **PAIRS)
    assert entries(data.costs, data.clients, data.candidates) == {(2, "a"): 1.5, (10, "b"): 0}
    assert data.clients.dtype.kind == "i" and data.clients.tolist() == [2, 10]
    assert data.candidates.tolist() == ["a", "b"]


def test_a_client_with_only_blank_costs_stays_to_be_noticed():
    data = costs_from_pairs(csv("from,to,km\n1,a,2\n2,a,\n"), **PAIRS)
    with pytest.raises(ValueError, match="No site reaches.* client 1 "):
        KMedian(1, metric="cost_matrix").fit(data.costs)


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7"],
        [2**62 + 1, 2**62 + 2],
        [(0, 1), (1, 0)],
        [0.5, 1],
        [3, "a"],
        list(pd.to_datetime(["2020-01-01", "2021-01-01"])),
    ],
    ids=repr,
)
def test_any_hashable_ids_come_back_sorted(ids):
    table = pd.DataFrame({"from": ids[::-1], "to": "x", "km": [2, 1]})
    for each in (table, table.astype({"to": "category", "km": "Int64"})):
        data = costs_from_pairs(each, **PAIRS)
        assert list(data.clients) == ids and data.costs.toarray().ravel().tolist() == [1, 2]


def test_an_id_is_one_node_whether_it_was_read_as_text_or_as_a_number():
    assert edges_in(csv("from,to,km\n1,02,5\n02,depot,6\n,,\n")) == {
        ("1", "02"): 5,
        ("02", "depot"): 6,
    }
    with pytest.raises(ValueError, match="may be '02' or '2'.*dtype=str"):
        edges_in(csv("from,to,km\n2,02,5\n1,2,6\n1,depot,1\n"))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_parallel_edges_zero_lengths_and_directions(frame):
    table = frame(
        {"from": [5, 5, 7, 7, 9], "to": [7, 7, 5, 9, 1], "km": [4.0, 3, 2, 0, np.inf]}
    )
    assert edges_in(table) == {(5, 7): 3, (7, 5): 2, (7, 9): 0}
    assert edges_in(table, False) == {(5, 7): 2, (7, 5): 2, (7, 9): 0, (9, 7): 0}
    assert graph_from_edges(table, **EDGES, directed=True).nodes.tolist() == [1, 5, 7, 9]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (csv("from,to,km\n1,a,2\n,,\n1,a,3\n"), "Rows 0 and 2 .* client 1 .* 'a' two costs"),
        (csv("from,to,km\n1,a,2\n1,a,\n"), "two costs, 2.0 and nan"),
        (csv("from,to,km\n1,a,2\n2,NA,3\n"), "Row 1 .* no id in column 'to'.*keep_default_na"),
        (csv("from;to;km\n1;a;2\n"), "another separator"),
        (csv("from;to;km\n1;a;2,5\n", sep=";"), "Row 0 .* '2,5' .* decimal mark"),
        (csv("from,to,km\n1,a,2\nfrom,to,km\n"), "Row 1 .* repeated headers"),
        (csv("from,to,km\n1,a,2\n1,b,-1\n"), "Row 1 .* -1 .* use inf"),
        (csv("from,to,km\n9007199254740993,a,2\n,,\n"), "lost digits"),
        (csv("from,to,km\n1,a,2\n", index_col=[0, 1]), "reset_index"),
        (csv("from,to,km\n,,\n"), "only empty"),
        (csv("from,to,km\n"), "no rows"),
        (pd.DataFrame({"from": [1], "to": [1], "km": [pd.Timedelta(1)]}), "total_seconds"),
        (pd.DataFrame({"from": [[1]], "to": [1], "km": [1]}), "cannot hold ids"),
        (pd.DataFrame([[1, 1, 1, 1]], columns=["from", "to", "km", "km"]), "names 2 columns"),
        (np.ones((2, 3)), "must be a pandas or polars DataFrame"),
    ],
)
def test_faults_in_a_table_are_named(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pairs_in(table)


def test_faults_in_edges_are_named():
    with pytest.raises(ValueError, match="Row 1 of the table has no length"):
        edges_in(csv("from,to,km\n1,2,3\n2,3,\n"))
    with pytest.raises(ValueError, match="directed must be"):
        edges_in(csv("from,to,km\n1,2,3\n"), directed="no")


def test_san_francisco_equals_the_pivoted_table(public_data):
    table = pd.read_csv(next((public_data / "san_francisco").glob("SF_network*")))
    data = costs_from_pairs(table, client="DestinationName", candidate="name", cost="distance")
    wide = table.pivot(index="DestinationName", columns="name", values="distance")
    assert_array_equal(data.costs.toarray(), wide)
    assert list(data.clients) == list(wide.index) and list(data.candidates) == list(wide)


def report_case(name):
    """A model, X, the dense costs, and the candidates."""
    rng = np.random.default_rng(0)
    points, sites, graph = rng.random((36, 2)), rng.random((9, 2)), streets(6)
    tight, nodes = cut_off(3, 36, 20, 42)[0], np.arange(1, 36, 3)
    rows = np.flatnonzero(np.arange(36) % 4)  # those with weight
    return {
        "points": (KMedian(3), points, cdist(points, points), rows),
        "one centre": (KMedian(1), points, cdist(points, points), rows),
        "sites": (KMedian(3, candidates=sites), points, cdist(points, sites), range(9)),
        "all open": (KMedian(9, candidates=sites), points, cdist(points, sites), range(9)),
        "matrix": (KMedian(3, metric="precomputed"), *[cdist(points, points)] * 2, rows),
        "outliers": (RobustKMedian(3, n_outliers=4), points, cdist(points, points), rows),
        "hierarchy": (HierarchicalKMedian(3), points, cdist(points, points), rows),
        "cut-off": (KMedianExact(4, metric="cost_matrix"), tight, tight, range(20)),
        "pairs": (
            KMedianExact(4, metric="cost_matrix"),
            allowed_pairs(tight),
            tight,
            range(20),
        ),
        "graph": (KMedian(3, metric="graph"), graph, dijkstra(graph), range(36)),
        "nodes": (KMedian(1, metric="graph", candidates=nodes), graph, dijkstra(graph), nodes),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        "points",
        "one centre",
        "sites",
        "all open",
        "matrix",
        "outliers",
        "hierarchy",
        "cut-off",
        "pairs",
        "graph",
        "nodes",
    ],
)
def test_the_report_against_trying_every_replacement(name):
    model, X, costs, candidates = report_case(name)
    weights = 1.0 * (np.arange(36) % 4 > 0) * (1 if name == "outliers" else np.arange(36))
    model.set_params(random_state=0).fit(X, sample_weight=weights)
    report = pd.DataFrame(center_report(model, X, sample_weight=weights))
    centers, is_served = model.medoid_indices_, (model.labels_ >= 0) & (weights > 0)
    assert report["center"].tolist() == centers.tolist()
    assert np.nansum(report["weight"] * report["mean_cost"]) == pytest.approx(model.inertia_)
    costs, weights, labels = costs[is_served], weights[is_served], model.labels_[is_served]
    paid = costs[np.arange(len(costs)), centers[labels]]
    for label, line in report.iterrows():
        assert line["n_rows"] == np.sum(model.labels_ == label)
        assert line["weight"] == weights[labels == label].sum()
        assert_allclose(line["max_cost"], max(paid[labels == label], default=np.nan))
        others = costs[:, np.delete(centers, label)].min(axis=1, initial=np.inf)
        without = np.where(labels == label, others, paid)
        assert_allclose(line["closing_adds"], weights @ (without - paid))
        adds = {-1: np.inf} | {
            site: weights @ (np.minimum(without, costs[:, site]) - paid)
            for site in set(candidates) - set(centers)
        }
        assert_allclose(line["replacement_adds"], min(adds.values()), atol=1e-12)
        assert_allclose(adds[line["replacement"]], line["replacement_adds"], atol=1e-12)


def test_a_report_on_other_rows_offers_them_all():
    model = KMedian(2, random_state=0).fit(SIX)
    assert center_report(model, SIX + 5)["replacement"].tolist() == [1, 4]


def test_a_replacement_must_reach_every_row():
    costs = [[1, np.inf, np.inf], [1, 0, 9]]
    model = KMedian(1, metric="cost_matrix").fit(costs)
    assert center_report(model, costs)["replacement"].tolist() == [-1]


def test_reports_that_cannot_be_made():
    model = KMedian(1, metric="cost_matrix").fit([[1, 2]])
    with pytest.raises(ValueError, match="client 0 is left unserved.*sample_weight of 0"):
        center_report(model, [[np.inf, 2]])
    with pytest.raises(TypeError, match=r"pipeline\[-1\]"):
        center_report(make_pipeline(model), [[1, 2]])
    with pytest.raises(ValueError, match="not fitted"):
        center_report(KMedian(), SIX)


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    "flags",
    [
        [True, None, False, True],
        [1, None, 0, 1],
        ["True ", "", "no", "YES"],
        [1.0, None, 0.0, 1.0],
    ],
)
def test_a_column_says_which_edges_are_one_way(library, flags):
    ends = {"u": ["a", None, "b", "c"], "v": ["b", None, "c", "b"], "km": [1, None, 5, 2]}
    table = library.DataFrame(ends | {"oneway": flags})
    data = graph_from_edges(table, source="u", target="v", length="km", directed="oneway")
    assert data.graph.toarray().tolist() == [[0, 1, 0], [0, 0, 5], [0, 2, 0]]


@pytest.mark.parametrize(
    ("directed", "words"),
    [("Oneway", "not among the table's"), ("km", "different columns"), (None, "must be")],
)
def test_directed_must_be_a_flag_or_a_column_of_its_own(directed, words):
    table = pd.DataFrame({"u": [0], "v": [1], "km": [1], "oneway": [True]})
    with pytest.raises(ValueError, match=words):
        graph_from_edges(table, source="u", target="v", length="km", directed=directed)
