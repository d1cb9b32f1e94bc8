"""KMedian and RobustKMedian on large inputs, beside OneBatchPAM, KMeans and FasterPAM."""

import numpy as np
from common import peak_megabytes, percent_above, read_csv, timed, tsplib_points
from kmedoids import fasterpam
from onebatch import OneBatchPAM
from report import header, row, run
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import (
    adjusted_rand_score,
    pairwise_distances,
    pairwise_distances_argmin_min,
)

from sklearn_kmedian import KMedian, RobustKMedian


def blobs(n):
    """Generated in place, so that making them does not set the peak memory."""
    rng = np.random.default_rng(0)
    means, X = rng.uniform(-10, 10, (50, 32)), rng.normal(0, 5, (n, 32))
    for start in range(0, n, 10_000):
        X[start : start + 10_000] += means[rng.integers(50, size=10_000)]
    return X


def cost_at(X, centers):
    return pairwise_distances_argmin_min(X, centers)[1].sum()


def beside_peers():
    header(
        "large-blobs",
        *("Data", "k", "KMedian (s)", "OneBatchPAM (s)", "Its cost above ours (%)"),
        "KMeans (s)",
    )
    for name in ("pla85900", 100_000, 1_000_000):
        X = tsplib_points(name) if isinstance(name, str) else blobs(name)
        single = X.astype(np.float32)  # the peer's own type, converted outside its time
        for k in (10, 100):
            seconds, ours = timed(KMedian(k, certify=False, random_state=0).fit, X)
            peer = OneBatchPAM(k, distance="euclidean", random_state=0)
            peer_time = timed(peer.fit, single)[0]
            excess = percent_above(cost_at(X, X[peer.medoid_indices_]), ours.inertia_)
            means_time = timed(KMeans(k, random_state=0).fit, X)[0]
            row(name, k, seconds, peer_time, excess, means_time)


def fit_cities():
    lines = read_csv("cities", "geonames_cities_2018.csv")
    table = np.array(
        [[line[key] for key in ("lat", "lon", "population")] for line in lines], float
    )
    model = KMedian(100, metric="haversine", random_state=0)
    return timed(model.fit, np.radians(table[:, :2]), sample_weight=table[:, 2])


def fit_million():
    return timed(KMedian(100, random_state=0).fit, blobs(10**6))


def noisy_blobs(n_features):
    rng = np.random.default_rng(0)
    means = 15.0 * rng.permutation(np.indices((5, 4)).reshape(2, -1).T)
    means = np.hstack([means, rng.uniform(0, 60, (20, n_features - 2))])
    X, labels = make_blobs(98_000, centers=means, random_state=0)
    noise = rng.normal(size=(2000, n_features))
    noise *= rng.uniform(300, 3000, (2000, 1)) / np.linalg.norm(noise, axis=1, keepdims=True)
    return np.vstack([X, noise]), np.append(labels, np.full(2000, -1))


def fit_noisy():
    return timed(RobustKMedian(20, n_outliers=0.02, random_state=0).fit, noisy_blobs(16)[0])


def with_noise():
    header("noise", "Features", "Estimator", "Time (s)", "Adjusted Rand index")
    for n_features in (2, 16):
        X, truth = noisy_blobs(n_features)
        for model in (RobustKMedian(20, n_outliers=0.02), KMedian(20), KMeans(20)):
            seconds = timed(model.set_params(random_state=0).fit, X)[0]
            row(
                n_features,
                type(model).__name__,
                seconds,
                adjusted_rand_score(truth, model.labels_),
            )
        sample = X[np.random.default_rng(0).choice(len(X), 5000, replace=False)]
        seconds, found = timed(
            lambda S=sample: fasterpam(pairwise_distances(S).T, 20, n_cpu=1, random_state=0)
        )
        labels = pairwise_distances_argmin_min(X, sample[found.medoids])[0]
        row(n_features, "FasterPAM on 5,000 rows", seconds, adjusted_rand_score(truth, labels))


def memory():
    header("large-memory", "Input", "Time (s)", "Proven gap (%)", "Peak memory (MB)")
    for name, fit in [
        ("a million rows that take 256 MB, k = 100", fit_million),
        ("world cities, k = 100", fit_cities),
        ("the noisy blobs of 16 features", fit_noisy),
    ]:
        megabytes, (line,) = peak_megabytes(
            f"from large import *\nseconds, model = {fit.__name__}()\n"
            "print(seconds, 100 * model.optimality_gap_)"
        )
        row(name, *map(float, line.split()), round(megabytes))


if __name__ == "__main__":
    run(beside_peers, with_noise, memory)
