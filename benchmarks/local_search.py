"""KMedianLocalSearch beside FasterPAM at its best: time, cost and memory."""

import numpy as np
from common import (
    fit_seeds,
    geometric_mean,
    peak_megabytes,
    peer_at_its_best,
    percent_above,
    timed,
    tsplib_points,
)
from report import header, row, run
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances

from sklearn_kmedian import KMedianLocalSearch


def beside_fasterpam():
    sets = {
        "pcb3038": tsplib_points("pcb3038"),
        "usa13509": tsplib_points("usa13509"),
        "blobs": make_blobs(10_000, 32, centers=50, cluster_std=5, random_state=0)[0],
    }
    header(
        "local-search",
        *("Data", "k", "Distances plus FasterPAM (s)", "From points: times faster"),
        *("From points: cost above peer's (%)", "FasterPAM alone (s)"),
        *("From a matrix: times faster", "From a matrix: cost above peer's (%)"),
    )
    results = []
    for name, X in sets.items():
        matrix_time = min(timed(pairwise_distances, X)[0] for _ in range(3))
        distances = pairwise_distances(X)
        for k in (10, 100, 500):
            peer_time, peer_cost = peer_at_its_best(distances, k)
            cells = []
            on_matrix = KMedianLocalSearch(k, metric="precomputed")
            for peer, (seconds, cost, _) in (
                (peer_time + matrix_time, fit_seeds(KMedianLocalSearch(k), X)),
                (peer_time, fit_seeds(on_matrix, distances)),
            ):
                cells += [peer, peer / seconds, percent_above(cost, peer_cost)]
            row(name, k, *cells)
            results.append(cells)
    columns = np.transpose(results)
    means = [("", geometric_mean(columns[c + 1]), columns[c + 2].mean()) for c in (0, 3)]
    row("mean", "", *means[0], *means[1])


def memory():
    header("local-search-memory", "Data", "k", "Time (s)", "Peak memory (MB)")
    megabytes, (seconds,) = peak_megabytes(
        "from local_search import *\n"
        "X = tsplib_points('pla85900')\n"
        "print(timed(KMedianLocalSearch(100, random_state=0).fit, X)[0])"
    )
    row("pla85900", 100, float(seconds), round(megabytes))


if __name__ == "__main__":
    run(beside_fasterpam, memory)
