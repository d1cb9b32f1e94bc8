"""Cut-offs, road networks and sparse costs."""

import re
from itertools import count, islice

import highspy
import numpy as np
import pandas as pd
from common import (
    data_path,
    geometric_mean,
    peak_megabytes,
    peer_at_its_best,
    percent_above,
    timed,
)
from report import header, row, run
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sklearn_kmedian import KMedian, KMedianExact
from sklearn_kmedian.tables import graph_from_edges


def cut_offs(n_clients):
    """Yield costs and weights for each seed at which every client reaches a site."""
    for seed in count():
        rng = np.random.default_rng(seed)
        costs = 100 * cdist(rng.random((n_clients, 2)), rng.random((150, 2)))
        costs[costs > 19] = np.inf
        if np.isfinite(costs).any(axis=1).all():
            yield costs, rng.integers(1, 500, n_clients)


def highs(objective, rows, low, high, n_integer):
    """Return the seconds of the solve alone, and the optimum. All variables lie in [0, 1]."""
    solver, rows, size = highspy.Highs(), sparse.csr_array(rows, dtype=float), len(objective)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.addVars(size, np.zeros(size), np.ones(size))
    solver.changeColsCost(size, np.arange(size), objective)
    solver.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    solver.changeColsIntegrality(n_integer, np.arange(n_integer), np.ones(n_integer, np.uint8))
    return timed(solver.run)[0], solver.getInfo().objective_function_value


def least_cover(costs):
    n, m = costs.shape
    seconds, k = highs(np.ones(m), np.isfinite(costs), np.ones(n), np.full(n, np.inf), m)
    return seconds, round(k)


def textbook(costs, weights, k):
    """A variable for each site and for each allowed pair."""
    (n, m), (clients, sites) = costs.shape, np.nonzero(np.isfinite(costs))
    rows = sparse.block_array(
        [
            [None, sparse.eye_array(n, format="csc")[:, clients]],
            [-sparse.eye_array(m, format="csr")[sites], sparse.eye_array(len(sites))],
            [np.ones((1, m)), None],
        ]
    )
    low = np.concatenate([np.ones(n), np.full(len(sites), -np.inf), [k]])
    objective = np.append(np.zeros(m), weights[clients] * costs[clients, sites])
    return highs(objective, rows, low, np.maximum(low, 0), m)


def refusal(model, costs, weights):
    try:
        model.fit(costs, sample_weight=weights)
    except ValueError as error:
        return str(error)
    return ""


def covers():
    header(
        "cut-off-covers",
        *("Instances", "Wrongly refused", "KMedian (s)", "Proven gap (%)"),
        *("HiGHS finds the least k (s)", "Errors that give the right k"),
        *("Time to the error (s)", "That time ÷ HiGHS's, at worst"),
    )
    results = []
    for costs, weights in islice(cut_offs(1500), 100):
        peer, k = least_cover(costs)
        model, short = (
            KMedian(size, metric="cost_matrix", random_state=0) for size in (k, k - 1)
        )
        fit, false = timed(refusal, model, costs, weights)
        seconds, message = timed(refusal, short, costs, weights)
        is_right = bool(re.search(f"least number that does is {k}\\. ", message))
        gap = np.nan if false else 100 * model.optimality_gap_
        results.append((bool(false), fit, gap, peer, is_right, seconds))
    false, fit, gap, peer, is_right, seconds = np.transpose(results)
    row(
        *(len(results), int(false.sum()), fit.mean(), gap.mean(), peer.mean()),
        *(int(is_right.sum()), seconds.mean(), max(seconds / peer)),
    )


def proofs():
    header(
        "cut-off-proofs",
        *("Instances", "KMedianExact, in all (s)", "Its longest (s)", "HiGHS, in all (s)"),
        *("HiGHS's longest (s)", "Instances where we are slower"),
    )
    times = []
    for costs, weights in islice(cut_offs(400), 30):
        k = least_cover(costs)[1]
        model = KMedianExact(k, metric="cost_matrix", random_state=0)
        seconds = timed(model.fit, costs, sample_weight=weights)[0]
        peer, optimum = textbook(costs, weights, k)
        assert model.is_optimal_ and np.isclose(model.inertia_, optimum, rtol=1e-7)
        times.append((seconds, peer))
    ours, peer = np.transpose(times)
    row(len(times), ours.sum(), ours.max(), peer.sum(), peer.max(), int(sum(ours > peer)))


def road_network(name):
    """The largest strong component."""
    edges = pd.read_csv(data_path("roads", f"{name}_edges.csv"))
    columns = {"source": "from", "target": "to", "length": "length"}
    graph = graph_from_edges(edges, **columns, directed=name != "california").graph
    labels = connected_components(graph, connection="strong")[1]
    kept = np.flatnonzero(labels == np.bincount(labels).argmax())
    return graph[kept][:, kept]


def streets(side):
    nodes = np.arange(side * side).reshape(side, side)
    tails, heads = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    lengths = np.random.default_rng(0).uniform(0.5, 1.5, len(tails))
    one_way = sparse.csr_array((lengths, (tails, heads)), (side * side, side * side))
    return one_way + one_way.T


def nearest_sites(n_clients, n_sites=5000):
    """Clients and sites in a square, with the costs of each client's nearest 30."""
    rng = np.random.default_rng(0)
    costs, sites = KDTree(rng.random((n_sites, 2))).query(rng.random((n_clients, 2)), 30)
    starts = np.arange(0, costs.size + 1, 30, dtype=np.int32)
    matrix = sparse.csr_array((costs.ravel(), sites.astype(np.int32).ravel(), starts))
    matrix.sort_indices()
    return matrix


def fit_alone(maker, k, metric):
    """Fit in a process of its own; return seconds, cost, gap and peak megabytes."""
    peak, (line,) = peak_megabytes(
        f"from planners import *\nX = {maker}\n"
        f"seconds, model = timed(KMedian({k}, metric={metric!r}, random_state=0).fit, X)\n"
        "print(seconds, model.inertia_, 100 * model.optimality_gap_)"
    )
    return *map(float, line.split()), round(peak)


def roads():
    header(
        "roads",
        *("Network", "Nodes", "k", "Dijkstra (s)", "FasterPAM (s)", "KMedian (s)"),
        *("Times faster", "Cost above peer's (%)", "Proven gap (%)", "Peak memory (MB)"),
    )
    ratios = []
    for name in ("california", "sydney"):
        graph = road_network(name)
        paths, to_centers = timed(dijkstra, graph.T.tocsr())
        for k in (10, 100):
            # The peer gets the transpose, which has a row for each client.
            search, peer_cost = peer_at_its_best(to_centers, k, range(3), orders="F")
            seconds, cost, gap, peak = fit_alone(f"road_network({name!r})", k, "graph")
            ratios.append((paths + search) / seconds)
            row(
                *(name.title(), graph.shape[0], k, paths, search, seconds, ratios[-1]),
                *(percent_above(cost, peer_cost), gap, peak),
            )
        del to_centers
    row("mean", *[""] * 5, geometric_mean(ratios), "", "", "")


def scale():
    header(
        "sparse-scale",
        *("Input", "k", "Fit on a tenth (s)", "Its proven gap (%)", "Fit on all (s)"),
        *("Growth in time", "Peak memory (MB)"),
    )
    for name, small, large, k, metric in [
        ("500 x 500 streets", "streets(158)", "streets(500)", 100, "graph"),
        *(
            (
                "a million clients",
                "nearest_sites(10**5)",
                "nearest_sites(10**6)",
                k,
                "cost_matrix",
            )
            for k in (350, 500, 2000)
        ),
    ]:
        tenth, _, gap, _ = fit_alone(small, k, metric)
        seconds, _, _, peak = fit_alone(large, k, metric)
        row(name, k, tenth, gap, seconds, seconds / tenth, peak)


def fit_streets(side, k):
    graph = streets(side)
    one = min(
        timed(dijkstra, graph, indices=node)[0] for node in range(0, side**2, side**2 // 5)
    )
    seconds, model = timed(KMedian(k, metric="graph", certify=False, random_state=0).fit, graph)
    print(seconds, seconds / one, model.inertia_)


def large_graphs():
    header(
        "street-grids",
        *("Streets", "k", "Time (s)", "Time ÷ one Dijkstra search's", "Cost"),
        "Peak memory (MB)",
    )
    for side, k in [(133, 60), (420, 6), (420, 60), (420, 600), (1000, 200)]:
        peak, (line,) = peak_megabytes(f"from planners import *\nfit_streets{side, k}")
        seconds, ratio, cost = map(float, line.split())
        row(f"{side} x {side}", k, seconds, round(ratio), round(cost), round(peak))


if __name__ == "__main__":
    run(covers, proofs, roads, scale, large_graphs)
