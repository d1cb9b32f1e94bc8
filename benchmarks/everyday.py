"""The sizes that most people fit, beside `pairwise_distances` plus FasterPAM at its best."""

from functools import partial

import numpy as np
import real_sets
from common import fasterpam, geometric_mean, percent_above, timed
from report import header, row, run
from sklearn import datasets
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from sklearn_kmedian import KMedian, KMedianLocalSearch, kmedian_path

SEEDS = range(3)
SETS = {
    "breast cancer": (lambda: scale(datasets.load_breast_cancer().data), "euclidean"),
    "few letters": (lambda: real_sets.letters()[:1000], "euclidean"),
    "embeddings": (lambda: real_sets.sentence_embeddings()[:1500], "cosine"),
    "digits": (lambda: datasets.load_digits().data, "euclidean"),
    "MNIST": (lambda: real_sets.mnist()[:2000], "euclidean"),
    "posts": (lambda: real_sets.posts()[:2500], "cosine"),
    "anuran calls": (lambda: real_sets.anuran_calls()[:3000], "euclidean"),
    "more embeddings": (lambda: real_sets.sentence_embeddings()[-4000:], "cosine"),
    "letters": (lambda: real_sets.letters()[-5000:], "euclidean"),
}
OTHER_SETS = {
    "few embeddings": (lambda: real_sets.sentence_embeddings()[9000:9700], "cosine"),
    "few posts": (lambda: real_sets.posts()[-1200:], "cosine"),
    "gas turbine": (lambda: real_sets.gas_turbine()[::20], "euclidean"),
    "letters, Manhattan": (lambda: real_sets.letters()[5000:7500], "manhattan"),
    "MNIST, cosine": (lambda: real_sets.mnist()[-3500:], "cosine"),
    "posts": (lambda: real_sets.posts()[5000:10_000], "cosine"),
}
SIZES, OTHER_SIZES = (3, 10, 50), (5, 20, 120)


def least_time(function, n_runs=3):
    """Return the least seconds of some calls, and the last result."""
    runs = [timed(function) for _ in range(n_runs)]
    return min(seconds for seconds, _ in runs), runs[-1][1]


def peer_matrix(X, metric):
    """Return the least seconds for the matrix, on one thread of BLAS or on all, and it."""
    compute = partial(pairwise_distances, X, metric=metric)
    seconds = least_time(compute)[0]
    with threadpool_limits(1):
        serial_seconds, distances = least_time(compute)
    return min(seconds, serial_seconds), distances


def peer(distances, k):
    """Return the mean seconds over the seeds in the fastest setting, and the mean cost."""
    times, costs = [], []
    for matrix in (distances.T, distances):
        for n_cpu in (1, 2):
            search = partial(fasterpam, matrix, k, n_cpu=n_cpu)
            # A setting that starts twice as slow cannot be the best.
            if not times or search(SEEDS[0])[0] < 2 * min(times):
                runs = [min(search(seed) for _ in range(3)) for seed in SEEDS]
                times.append(np.mean([seconds for seconds, _ in runs]))
                costs += [cost for _, cost in runs]
    return min(times), np.mean(costs)


def ours(model, X):
    """Return the mean seconds over the seeds, and the fitted models."""
    models = [clone(model).set_params(random_state=seed) for seed in SEEDS]
    return np.mean([least_time(partial(each.fit, X))[0] for each in models]), models


def compare(X, metric, sizes):
    matrix_time, distances = peer_matrix(X, metric)
    for k in sizes:
        search_time, peer_cost = peer(distances, k)
        peer_time, ratios = matrix_time + search_time, []
        for estimator in (KMedianLocalSearch, KMedian):
            seconds, models = ours(estimator(k, metric=metric), X)
            stored_time = ours(estimator(k, metric="precomputed"), distances)[0]
            ratios = [seconds / peer_time, stored_time / search_time, *ratios]
        excess = percent_above(max(model.inertia_ for model in models), peer_cost)
        gap = 100 * np.mean([model.optimality_gap_ for model in models])
        yield k, 1e3 * peer_time, 1e3 * search_time, [*ratios, excess, gap]


def searches(table, sets, sizes):
    header(
        table,
        *("Data", "Rows", "k", "Distances plus FasterPAM (ms)", "FasterPAM alone (ms)"),
        *("KMedian's time ÷ peer's", "KMedian from a matrix ÷ FasterPAM alone"),
        *("Local search's time ÷ peer's", "Local search from a matrix ÷ FasterPAM alone"),
        *("KMedian's cost above peer's (%)", "Proven gap (%)"),
    )
    results = []
    for name, (load, metric) in sets.items():
        X = load()
        for *first, cells in compare(X, metric, sizes):
            row(name, X.shape[0], *first, *cells[:4], f"{cells[4]:z.3f}", f"{cells[5]:.3f}")
            results.append(cells)
    columns = np.transpose(results)
    means = [*map(geometric_mean, columns[:4]), *columns[4:].mean(axis=1)]
    for name, cells in (("mean", means), ("worst", columns.max(axis=1))):
        row(name, "", "", "", "", *cells[:4], f"{cells[4]:z.3f}", f"{cells[5]:.3f}")


def tuned():
    searches("everyday", SETS, SIZES)


def held_out():
    """Sets and numbers of centres on which nothing was tuned."""
    searches("everyday-held-out", OTHER_SETS, OTHER_SIZES)


def iris():
    header(
        "iris",
        *("k", "Distances plus FasterPAM (ms)", "KMeans (ms)", "Local search (ms)"),
        "KMedian (ms)",
    )
    X = datasets.load_iris().data
    matrix_time, distances = peer_matrix(X, "euclidean")
    for k in SIZES:
        models = KMeans(k, n_init=1), KMedianLocalSearch(k), KMedian(k)
        times = [matrix_time + peer(distances, k)[0], *(ours(each, X)[0] for each in models)]
        row(k, *(1e3 * seconds for seconds in times))


def path():
    header(
        "path",
        *("Data", "Distances plus FasterPAM (s)", "Our time ÷ peer's"),
        *("Mean cost above peer's (%)", "Above it at the worst k (%)", "Proven gap (%)"),
    )
    sizes = range(2, 31)
    for name, X, metric in [
        ("letters", real_sets.letters()[:2000], "euclidean"),
        ("MNIST", real_sets.mnist()[:2000], "euclidean"),
        ("embeddings", real_sets.sentence_embeddings()[:2000], "cosine"),
        ("posts", real_sets.posts()[:2000], "cosine"),
    ]:
        matrix_time, distances = peer_matrix(X, metric)
        times, costs = np.transpose([peer(distances, k) for k in sizes])
        peer_time = matrix_time + times.sum()
        seconds, found = least_time(
            partial(kmedian_path, X, sizes, metric=metric, random_state=0)
        )
        excess, gap = percent_above(found.inertias, costs), 100 * found.optimality_gaps.mean()
        row(name, peer_time, seconds / peer_time, excess.mean(), excess.max(), gap)


if __name__ == "__main__":
    run(tuned, held_out, iris, path)
