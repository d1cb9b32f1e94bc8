"""Advice on instance files, and on the tables of pairs and edges that come from files."""

import gzip
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from following import STRICT, cost, each_remedy, told

from sklearn_kmedian.datasets import load_orlib, load_tsplib
from sklearn_kmedian.tables import costs_from_pairs, graph_from_edges

pytestmark = STRICT

#: Every repaired table gives these costs.
COSTS = np.array([[1.0, 3], [0, 2]])
HEAD, ROWS = "home,shop,km\n", "1,a,1\n1,b,3\n2,b,2\n"
LONG = 2**60


def read(text, **options):
    return pd.read_csv(StringIO(text), **options)


def trips(more="", **options):
    return read(HEAD + ROWS + more, **options)


def pairs(table, **names):
    names = {"client": "home", "candidate": "shop", "cost": "km"} | names
    return costs_from_pairs(table, **names).costs.toarray()


def roads(more, **options):
    table = read("u,v,km\n1,2,1\n2,3,2\n" + more, **options)
    data = graph_from_edges(table, source="u", target="v", length="km", directed=False)
    return cost(data.graph, 1, metric="graph")


TWICE = pd.concat([trips(), trips().km * 2], axis=1)
TIMES = trips().assign(km=pd.to_timedelta([1, 3, 2], "s"))
LONG_IDS = f"{HEAD}{LONG},a,1\n{LONG},b,3\n,,\n{LONG + 1},b,2\n"
GERMAN = "home;shop;km\n1;a;1,0\n1;b;3,0\n2;b;2.000,0\n2;a;-\n"
SPELLINGS = "u,v,km\n7,07,1\n7,7,0\n07,x,2\n"


def nodes(table):
    data = graph_from_edges(table, source="u", target="v", length="km", directed=False)
    return data.nodes.tolist()


@each_remedy(
    (
        "Fill it in or drop the row.",
        lambda: pairs(trips("2,,5\n")),
        (lambda: pairs(trips("2,,5\n").fillna("a")), [[1, 3], [5, 2]]),
        (lambda: pairs(trips("2,,5\n").drop(3)), COSTS),
    ),
    (
        "read the file with keep_default_na=False.",
        lambda: pairs(read(HEAD + ROWS.replace("a", "NA") + "2,NA,\n")),
        (
            lambda: pairs(
                read(HEAD + ROWS.replace("a", "NA") + "2,NA,\n", keep_default_na=False)
            ),
            COSTS,
        ),
    ),
    (
        "Rename or drop one.",
        lambda: pairs(TWICE),
        (lambda: pairs(TWICE.set_axis(["home", "shop", "km", "other"], axis=1)), COSTS),
        (lambda: pairs(TWICE.iloc[:, :3]), COSTS),
    ),
    (
        "If the file has lines above its header, skip them when you read it.",
        lambda: pairs(read("Trips,,\n" + HEAD + ROWS)),
        (lambda: pairs(read("Trips,,\n" + HEAD + ROWS, skiprows=1)), COSTS),
    ),
    (
        "Mind the upper and lower case.",
        lambda: pairs(trips(), cost="KM"),
        (lambda: pairs(trips(), cost="km"), COSTS),
    ),
    (
        "pass table.reset_index().",
        lambda: pairs(trips(index_col=[0, 1])),
        (lambda: pairs(trips(index_col=[0, 1]).reset_index()), COSTS),
    ),
    (
        "another separator, such as '{}'. Give it when you read it.",
        lambda: pairs(read((HEAD + ROWS).replace(",", ";"))),
        (lambda sep: pairs(read((HEAD + ROWS).replace(",", ";"), sep=sep)), COSTS),
    ),
    (
        "Read the ids as text, with dtype=str.",
        lambda: pairs(read(LONG_IDS)),
        (lambda: pairs(read(LONG_IDS, dtype=str)), COSTS),
    ),
    (
        "Read them all as text, with dtype=str.",
        lambda: nodes(read(SPELLINGS)),
        (lambda: nodes(read(SPELLINGS, dtype=str)), ["07", "7", "x"]),
    ),
    (
        "Turn durations into numbers with .dt.total_seconds().",
        lambda: pairs(TIMES),
        (lambda: pairs(TIMES.assign(km=TIMES.km.dt.total_seconds())), COSTS),
    ),
    (
        "For a trip that cannot be made, use inf.",
        lambda: pairs(trips("2,a,-1\n")),
        (lambda: pairs(trips("2,a,inf\n")), COSTS),
    ),
    (
        "Remove units and repeated headers",
        lambda: pairs(trips(HEAD + "2,a,5 km\n")),
        (lambda: pairs(trips(HEAD + "2,a,5\n").drop(3)), [[1, 3], [5, 2]]),
    ),
    (
        "Remove units and repeated headers, or read the file with its decimal mark, "
        "thousands separator and na_values.",
        lambda: pairs(read(GERMAN, sep=";")),
        (
            lambda: pairs(read(GERMAN, sep=";", decimal=",", thousands=".", na_values="-")),
            [[1, 3], [0, 2000]],
        ),
    ),
    (
        "Keep one row for each pair, such as the cheapest.",
        lambda: pairs(trips("1,a,9\n")),
        (
            lambda: pairs(trips("1,a,9\n").groupby(["home", "shop"], as_index=False).min()),
            COSTS,
        ),
    ),
    (
        "Fill it in; if the road is closed, drop the row or use inf.",
        lambda: roads("1,3,\n"),
        (lambda: roads("1,3,1\n"), 2),
        (lambda: roads(""), 3),
        (lambda: roads("1,3,inf\n"), 3),
    ),
)
def test_advice_on_long_tables(words, mistake, remedy, answer):
    np.testing.assert_array_equal(remedy(*told(words, mistake)), answer)


def tsplib(kind, body):
    return f"TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: {kind}\n{body}\nEOF\n".encode()


def triangle(layout):
    return tsplib("EXPLICIT", f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n0 1 0 3 2 0")


PLACES, LINE = "NODE_COORD_SECTION\n1 48.75 2\n2 0 0\n3 1 1", b"3 2 1\n1 2 1.5\n2 3 2\n"


@pytest.mark.parametrize(
    ("words", "load", "wrong", "right", "first_row"),
    [
        ("unpack it first", load_orlib, gzip.compress(LINE, mtime=0), LINE, [0, 1.5, 3.5]),
        (
            "(use a decimal point, and no commas)",
            load_orlib,
            LINE.replace(b".", b","),
            LINE,
            [0, 1.5, 3.5],
        ),
        (
            "for decimal degrees set EDGE_WEIGHT_TYPE to GEOM",
            load_tsplib,
            tsplib("GEO", PLACES),
            tsplib("GEOM", PLACES),
            [48.75, 2],
        ),
        (
            "check that the layout is UPPER_DIAG_ROW",
            load_tsplib,
            triangle("UPPER_DIAG_ROW"),
            triangle("LOWER_DIAG_ROW"),
            [0, 1, 3],
        ),
    ],
    ids=["packed", "commas", "degrees", "layout"],
)
def test_advice_on_instance_files(words, load, wrong, right, first_row, tmp_path):
    path = tmp_path / "instance"
    path.write_bytes(wrong)
    told(words, lambda: load(path))
    path.write_bytes(right)
    instance = load(path)
    values = instance.data if instance.distances is None else instance.distances
    assert values[0].tolist() == first_row
