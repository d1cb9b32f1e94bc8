"""Hundreds or thousands of representatives, beside Faiss's k-means and its nearest rows."""

import tempfile
from pathlib import Path

import dask.array as da
import faiss
import numpy as np
import real_sets
from common import peak_megabytes, percent_above, timed
from report import header, row, run
from sklearn.metrics import pairwise_distances_argmin_min

from sklearn_kmedian import KMedian
from sklearn_kmedian.dask import DaskKMedian

SETS = {
    "sentences": (real_sets.sentence_embeddings, "cosine"),
    "images": (real_sets.shifted_components, "euclidean"),
}
#: For the sentences, from the full search with 12 GB of `working_memory`.
BEST_KNOWN = {30: 34_466.4, 300: 26_823.5, 1000: 22_703.6, 3000: 18_430.6}


def nearest_to_means(X, k, metric):
    means = faiss.Kmeans(X.shape[1], k, niter=20, spherical=metric == "cosine")
    means.train(X)
    index = faiss.IndexFlatL2(X.shape[1])
    index.add(X)
    return index.search(means.centroids, 1)[1][:, 0]


def symmetric_product(X, side=4096):
    for start in range(0, len(X), side):
        for other in range(start, len(X), side):
            X[start : start + side] @ X[other : other + side].T


def run_faiss(X, k, metric):
    """Return its seconds and its cost."""
    seconds, rows = timed(nearest_to_means, X, k, metric)
    costs = pairwise_distances_argmin_min(X, X[rows], metric=metric)[1]
    return seconds, costs.sum(dtype=np.float64)


def beside_faiss():
    header(
        "faiss",
        *("Data", "k", "Faiss (s)", "Ours, certify=False (s)", "Cost above Faiss's (%)"),
        *("Cost above best known (%)", "Ours, by default (s)", "Proven gap (%)"),
    )
    for name, (load, metric) in SETS.items():
        X, known = load(), BEST_KNOWN if name == "sentences" else {}
        for k in (30, 300, 600, 1000, 3000):
            peer_time, peer_cost = run_faiss(X, k, metric)
            (seconds, plain), (auto_time, auto) = (
                timed(KMedian(k, metric=metric, certify=certify, random_state=0).fit, X)
                for certify in (False, "auto")
            )
            row(
                *(name, k, peer_time, seconds, percent_above(plain.inertia_, peer_cost)),
                percent_above(plain.inertia_, known[k]) if k in known else "",
                *(auto_time, 100 * auto.optimality_gap_ if auto.lower_bound_ > 0 else ""),
            )


def proofs():
    header(
        "one-pass",
        *("Data", "k", "certify=True (s)", "That time ÷ one product's", "Proven gap (%)"),
    )
    for name, (load, metric) in SETS.items():
        X = load()
        product_time = timed(symmetric_product, X)[0]
        for k in (30, 300, 1000, 3000):
            model = KMedian(k, metric=metric, certify=True, random_state=0)
            seconds = timed(model.fit, X)[0]
            row(name, k, seconds, seconds / product_time, 100 * model.optimality_gap_)


def million_images():
    return real_sets.shifted_components(reach=5, width=128)[: 10**6]


def million():
    header(
        "million",
        *("k", "Faiss (s)", "Our time ÷ Faiss's", "Cost above Faiss's (%)"),
        "Peak memory (MB)",
    )
    X = million_images()
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)
        for k in (1000, 10_000):
            peer_time, peer_cost = run_faiss(X, k, "euclidean")
            megabytes, (line,) = peak_megabytes(
                "from common import *\nfrom sklearn_kmedian import KMedian\n"
                f"X, model = np.load({str(path)!r}), KMedian({k}, random_state=0)\n"
                "print(timed(model.fit, X)[0], model.inertia_)"
            )
            seconds, cost = map(float, line.split())
            excess = percent_above(cost, peer_cost)
            row(k, peer_time, seconds / peer_time, excess, round(megabytes))


def on_dask():
    header("dask", "k", "KMedian (s)", "DaskKMedian (s)", "Its cost above KMedian's (%)")
    X = million_images()[:100_000]
    for k in (100, 300, 1000, 3000):
        seconds, model = timed(KMedian(k, certify=False, random_state=0).fit, X)
        blocks = da.from_array(X, (25_000, -1))
        dask_time, spread = timed(DaskKMedian(k, random_state=0).fit, blocks)
        row(k, seconds, dask_time, percent_above(spread.inertia_, model.inertia_))


if __name__ == "__main__":
    run(beside_faiss, proofs, million, on_dask)
