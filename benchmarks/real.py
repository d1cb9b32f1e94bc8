"""Images, embeddings, text, flags and tables, beside FasterPAM at its best."""

from functools import partial

import gower
import numpy as np
import real_sets
from common import fit_seeds, geometric_mean, peer_at_its_best, percent_above, timed
from report import header, row, run
from sklearn.metrics import pairwise_distances

from sklearn_kmedian import KMedian, KMedianLocalSearch

SEEDS = range(3)
WIDE = {
    "MNIST": (real_sets.mnist, "euclidean"),
    "MNIST, cosine": (real_sets.mnist, "cosine"),
    "posts": (real_sets.posts, "cosine"),
    "embeddings": (lambda: real_sets.sentence_embeddings()[:8000], "cosine"),
}
NARROW = {
    "letters": (real_sets.letters, "euclidean"),
    "anuran calls": (real_sets.anuran_calls, "euclidean"),
}
OTHERS = {
    "flags": (real_sets.thresholded_mnist, "jaccard"),
    "taxis": (real_sets.taxis, "gower"),
}


def peer_matrix(X, metric):
    """Return the peer's least time for the distances, and the distances."""
    compute = partial(pairwise_distances, X, metric=metric)
    if metric == "gower":
        # The package knows neither dates nor gaps, so those become seconds and a category.
        table = X.fillna("missing").astype(object)
        for name in X.select_dtypes("datetime"):
            table[name] = (X[name] - X[name].min()).dt.total_seconds()
        is_text = ~X.columns.isin(X.select_dtypes(["number", "datetime"]).columns)
        compute = partial(gower.gower_matrix, table.to_numpy(), cat_features=is_text)
    first = timed(compute)[0]
    seconds, distances = timed(compute)
    return min(first, seconds), distances


def peer_search(distances, k):
    # C order is many times slower for the peer, which would take minutes on large sets.
    return peer_at_its_best(distances, k, SEEDS, "FC" if len(distances) <= 10_000 else "F")


def compare(X, metric, sizes):
    matrix_time, distances = peer_matrix(X, metric)
    for k in sizes:
        search_time, peer_cost = peer_search(distances, k)
        peer_time = matrix_time + search_time
        on_matrix = KMedianLocalSearch(k, metric="precomputed")
        stored_time, stored_cost, _ = fit_seeds(on_matrix, distances, SEEDS)
        seconds, cost, _ = fit_seeds(KMedianLocalSearch(k, metric=metric), X, SEEDS)
        proof_time, _, models = fit_seeds(KMedian(k, metric=metric), X, SEEDS)
        gap = max(model.optimality_gap_ for model in models)
        if metric == "gower":  # gaps are treated differently, so compare on one matrix
            cost = stored_cost
            models = fit_seeds(KMedian(k, metric="precomputed"), distances, SEEDS)[2]
        yield (
            k,
            [
                peer_time,
                peer_time / seconds,
                percent_above(cost, peer_cost),
                search_time,
                search_time / stored_time,
                proof_time / peer_time,
                percent_above(max(model.inertia_ for model in models), peer_cost),
                100 * gap,
            ],
        )


def whole_sets(sizes=(10, 100)):
    header(
        "real",
        *("Data", "k", "Distances plus FasterPAM (s)", "Local search: times faster"),
        *("Its cost above peer's (%)", "FasterPAM alone (s)"),
        *("Local search from a matrix: times faster", "KMedian's time ÷ peer's"),
        *("KMedian's cost above peer's (%)", "Proven gap (%)"),
    )
    results = {}
    for name, (load, metric) in (WIDE | NARROW | OTHERS).items():
        for k, cells in compare(load(), metric, sizes):
            row(name, k, *cells)
            results.setdefault(name, []).append(cells)
    for label, names in (("wide", WIDE), ("wide and narrow", WIDE | NARROW)):
        columns = np.concatenate([results[name] for name in names]).T
        means = [np.mean, geometric_mean, np.mean] * 2 + [np.mean] * 2
        means[5] = geometric_mean
        cells = [mean(column) for mean, column in zip(means, columns, strict=True)]
        row(f"mean, {label}", "", "", *cells[1:3], "", *cells[4:])


def fewer_rows():
    """The peer's time falls with the square of the rows, and the proof's does not."""
    header(
        "real-fewer-rows",
        *("Data", "Rows", "k", "Distances plus FasterPAM (s)", "KMedian's time ÷ peer's"),
        *("Its cost above peer's (%)", "Proven gap (%)"),
    )
    for name, X, metric, sizes in [
        ("posts", real_sets.posts()[9000:], "cosine", [10, 150]),
        ("MNIST", real_sets.mnist()[:6000], "euclidean", [30, 400]),
        ("embeddings", real_sets.sentence_embeddings()[:1500], "cosine", [10, 50]),
    ]:
        for k, cells in compare(X, metric, sizes):
            row(name, X.shape[0], k, cells[0], *cells[5:])


if __name__ == "__main__":
    run(whole_sets, fewer_rows)
