"""Hundreds or thousands of representatives, beside Faiss's k-means and its nearest rows."""

import faiss
import numpy as np
import real_sets
from common import geometric_mean, header, percent_above, row, timed
from sklearn.metrics import pairwise_distances_argmin_min

from sklearn_kmedian import KMedian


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


def main():
    header(
        *("set", "k", "Faiss (s)", "KMedian (s)", "cost over Faiss (%)"),
        *("certify=True (s)", "over one product", "gap (%)"),
    )
    ratios = []
    for name, X, metric in [
        ("sentences", real_sets.sentence_embeddings(), "cosine"),
        ("images", real_sets.shifted_components(), "euclidean"),
    ]:
        product_time = timed(symmetric_product, X)[0]
        for k in (600, 1000, 3000):
            peer_time, rows = timed(nearest_to_means, X, k, metric)
            peer_cost = pairwise_distances_argmin_min(X, X[rows], metric=metric)[1].sum(
                dtype=np.float64
            )
            model = KMedian(k, metric=metric, certify=False, random_state=0)
            seconds = timed(model.fit, X)[0]
            cells = [peer_time, seconds, percent_above(model.inertia_, peer_cost), "", "", ""]
            if k == 1000:
                proof_time = timed(model.set_params(certify=True).fit, X)[0]
                cells[3:] = proof_time, proof_time / product_time, 100 * model.optimality_gap_
            row(name, k, *cells)
            ratios.append(seconds / peer_time)
    print(f"\nOur time over Faiss's, geometric mean: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
