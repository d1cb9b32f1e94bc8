"""Real data too large for KMedian's full search, and how time grows on the way there."""

import numpy as np
import real_sets
from common import fit_seeds, peer_at_its_best, percent_above, timed
from onebatch import OneBatchPAM
from report import header, row, run
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin_min

from sklearn_kmedian import KMedian, KMedianLocalSearch

SIZES = (10, 100)


def peer_times(X):
    seconds, distances = timed(pairwise_distances, X)
    return {k: seconds + peer_at_its_best(distances, k, [0], "F")[0] for k in SIZES}


def beside_peers(name, X, peer_dtype, search_seeds):
    peers = peer_times(X.astype(peer_dtype))
    for k in SIZES:
        seconds, cost, _ = fit_seeds(KMedian(k), X, range(3))
        search_time, search_cost, _ = fit_seeds(KMedianLocalSearch(k), X, search_seeds)
        batch = OneBatchPAM(k, distance="euclidean", random_state=0)
        batch_time = timed(batch.fit, X.astype(np.float32))[0]
        batch_cost = pairwise_distances_argmin_min(X, X[batch.medoid_indices_])[1].sum()
        row(
            *(name, k, seconds, seconds / peers[k]),
            *(search_time, percent_above(cost, search_cost)),
            *(batch_time, percent_above(cost, batch_cost)),
        )


def growth():
    header(
        "growth",
        *("Rows", "Local search (s)", "Its nanoseconds for a pair", "KMedian (s)"),
        "Proven gap (%)",
    )
    X = np.random.default_rng(0).permutation(real_sets.shifted_mnist())
    for n in (8000, 12_000, 16_000, 18_000, 20_000, 24_000, 30_000):
        search_time = fit_seeds(KMedianLocalSearch(30), X[:n], [0])[0]
        seconds, _, (model,) = fit_seeds(KMedian(30), X[:n], [0])
        row(n, search_time, search_time / n**2 * 1e9, seconds, 100 * model.optimality_gap_)


def sampled():
    header(
        "real-large",
        *("Data", "k", "KMedian (s)", "Its time ÷ FasterPAM's", "Full local search (s)"),
        *("Our cost above full search's (%)", "OneBatchPAM (s)"),
        "Our cost above OneBatchPAM's (%)",
    )
    beside_peers("gas turbine", real_sets.gas_turbine(), np.float64, range(3))
    # In float64 the peer's matrix would take 20 GB.
    beside_peers("shifted MNIST", real_sets.shifted_mnist(), np.float32, [0])


if __name__ == "__main__":
    run(sampled, growth)
