"""SilhouetteKMedian beside DynMSC and FasterMSC, and the k that it chooses."""

from functools import partial

import kmedoids
import numpy as np
import real_sets
from common import fit_seeds, geometric_mean, peak_megabytes, timed, tsplib_points
from report import header, row, run
from scipy.spatial.distance import pdist
from sklearn import config_context, datasets
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import scale

from sklearn_kmedian import SilhouetteKMedian
from sklearn_kmedian._imposed import imposed

SEEDS = range(3)
SETS = {
    "letters": lambda: real_sets.letters()[:8000],
    "MNIST": real_sets.mnist,
    "pcb3038": partial(tsplib_points, "pcb3038"),
}
LIMITS = [(2, 30), (2, 2), (5, 5), (10, 10), (20, 20), (30, 30)]


def silhouette(distances, centers):
    """Judge both sides alike; the loss that `dynmsc` reports can be above its centres'."""
    first, second = np.sort(distances[:, centers], axis=1)[:, :2].T
    return 1 - np.mean(first / np.where(second > 0, second, 1))


def peers():
    header(
        "silhouette",
        *("Data", "k", "Peer (s)", "Times faster", "Peer's silhouette", "Our silhouette"),
        *("Our worst minus peer's mean", "Our worst minus peer's best"),
    )
    results = {"dynmsc": [], "fastermsc": []}
    for name, load in SETS.items():
        X = load()
        matrix_time = timed(pairwise_distances, X)[0]
        seconds, distances = timed(pairwise_distances, X)
        matrix_time = min(matrix_time, seconds)
        matrix = min(  # symmetric, so .T is free
            (distances, distances.T),
            key=lambda each: timed(kmedoids.fastermsc, each, 5, random_state=0)[0],
        )
        for least, most in LIMITS:
            peer = "fastermsc" if least == most else "dynmsc"
            runs = [timed(getattr(kmedoids, peer), matrix, most, random_state=s) for s in SEEDS]
            peer_time = matrix_time + np.median([seconds for seconds, _ in runs])
            theirs = [silhouette(distances, found.medoids) for _, found in runs]
            seconds, _, models = fit_seeds(
                SilhouetteKMedian(most, min_clusters=least), X, SEEDS
            )
            ours = [silhouette(distances, model.medoid_indices_) for model in models]
            cells = [peer_time / seconds, np.mean(theirs), np.mean(ours)]
            cells += [min(ours) - np.mean(theirs), min(ours) - max(theirs)]
            results[peer].append(cells)
            sizes = most if least == most else f"{least} to {most}"
            row(name, sizes, peer_time, *shown(*cells))
    for peer, cells in (results | {"all": [*results["dynmsc"], *results["fastermsc"]]}).items():
        ratios, theirs, ours, *margins = np.transpose(cells)
        means = geometric_mean(ratios), theirs.mean(), ours.mean(), *np.min(margins, axis=1)
        row(f"mean or worst, {peer}", "", "", *shown(*means))


def shown(ratio, theirs, ours, *margins):
    return ratio, f"{theirs:.4f}", f"{ours:.4f}", *(f"{m:+z.4f}" for m in margins)


def blob_set(seed, separation):
    """Return 2 to 20 blobs of unequal sizes, the nearest two `separation` radii apart."""
    rng = np.random.default_rng(seed)
    k, width = rng.integers(2, 21), rng.choice([2, 4, 8, 16, 64])
    # The best of some draws, so that one close pair does not set the scale for all.
    centers = max(rng.random((200, k, width)), key=lambda each: pdist(each).min())
    centers *= separation * width**0.5 / pdist(centers).min()
    sizes = rng.integers(50, 250, k)
    return datasets.make_blobs(sizes, width, centers=centers, random_state=seed)[0], k


def blobs():
    header(
        "silhouette-blobs",
        *("Radii between the nearest blobs", "We find the true k, of 20"),
        "DynMSC finds it, of 20",
    )
    for separation in (6, 4, 3, 2):
        ours = theirs = 0
        for seed in range(20):
            X, k = blob_set(seed, separation)
            ours += SilhouetteKMedian(30, random_state=seed).fit(X).n_clusters_ == k
            found = kmedoids.dynmsc(pairwise_distances(X).T, 30, random_state=seed)
            theirs += len(found.medoids) == k
        row(separation, ours, theirs)


def labelled():
    header(
        "silhouette-labelled",
        *("Data", "Classes", "k chosen", "Silhouette", "Rows in the largest cluster (%)"),
    )
    for name, n_classes, X in [
        ("iris", 3, datasets.load_iris().data),
        ("wine", 3, scale(datasets.load_wine().data)),
        ("digits", 10, datasets.load_digits().data),
        ("letters", 26, SETS["letters"]()),
    ]:
        model = SilhouetteKMedian(30, random_state=0).fit(X)
        share = 100 * np.bincount(model.labels_).max() / len(X)
        row(name, n_classes, model.n_clusters_, model.silhouette_, share)


def fit_in_full(X):
    with config_context(working_memory=8192), imposed(is_slow=False):
        return SilhouetteKMedian(random_state=0).fit(X)


def large():
    header(
        "silhouette-large",
        *("Data", "Rows", "Default fit (s)", "Full search (s)", "Silhouette lost"),
        "Lost at the worst k",
    )
    for name, X in [
        ("letters", real_sets.letters()),
        ("gas turbine", real_sets.gas_turbine()),
        ("shifted MNIST", real_sets.shifted_mnist()[::2]),
        ("sw24978", tsplib_points("sw24978")),
    ]:
        seconds, model = timed(SilhouetteKMedian(random_state=0).fit, X)
        full_time, full = timed(fit_in_full, X)
        losses = (
            full.silhouette_ - model.silhouette_,
            max(full.silhouettes_ - model.silhouettes_),
        )
        row(name, len(X), seconds, full_time, *(f"{each:z.4f}" for each in losses))


def million():
    header("silhouette-million", "k chosen", "Time (s)", "Peak memory (MB)")
    megabytes, (line,) = peak_megabytes(
        "from silhouette import *\n"
        "X = datasets.make_blobs(10**6, 32, centers=7, random_state=0)[0]\n"
        "seconds, model = timed(SilhouetteKMedian(random_state=0).fit, X)\n"
        "print(model.n_clusters_, seconds)"
    )
    row(*map(float, line.split()), round(megabytes))


if __name__ == "__main__":
    run(peers, blobs, labelled, large, million)
