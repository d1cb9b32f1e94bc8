"""Charts of cost against time, beside three peers."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import real_sets
from common import percent_above, timed
from many_centers import nearest_to_means
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from onebatch import OneBatchPAM
from real import SEEDS, peer_matrix, peer_search
from report import chart, header, row, run
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import KMedian, KMedianLocalSearch

CASES = [
    ("10,000 MNIST images", real_sets.mnist, "euclidean", 100),
    ("8,000 sentence embeddings", lambda: real_sets.sentence_embeddings()[:8000], "cosine", 10),
    ("20,000 letters", real_sets.letters, "euclidean", 100),
    ("1,797 small digits", lambda: load_digits().data, "euclidean", 50),
]
STYLES = {
    "KMedian": ("o", "tab:blue"),
    "KMedian, five times as long": ("*", "navy"),
    "KMedianLocalSearch": ("D", "tab:cyan"),
    "Distances plus FasterPAM": ("s", "tab:orange"),
    "OneBatchPAM": ("^", "tab:red"),
    "Rows nearest to Faiss's k-means": ("v", "tab:gray"),
}


def measure(X, metric, k):
    """Return each method's median seconds and mean cost, and the best bound."""
    matrix_time, distances = peer_matrix(X, metric)
    seconds, cost = peer_search(distances, k)
    results = {"Distances plus FasterPAM": (matrix_time + seconds, cost)}
    single, bounds = X.astype(np.float32), []  # the other peers' own type

    def record(name, choose):
        times, centers = zip(*[timed(choose, seed) for seed in SEEDS], strict=True)
        costs = [distances[each].min(axis=0).sum(dtype=float) for each in centers]
        results[name] = np.median(times), np.mean(costs)

    def ours(estimator, **params):
        def choose(seed):
            model = estimator(k, metric=metric, random_state=seed, **params).fit(X)
            bounds.append(getattr(model, "lower_bound_", 0))
            return model.medoid_indices_

        return choose

    def one_batch(seed):
        return OneBatchPAM(k, distance=metric, random_state=seed).fit(single).medoid_indices_

    record("KMedianLocalSearch", ours(KMedianLocalSearch))
    record("KMedian", ours(KMedian))
    record("KMedian, five times as long", ours(KMedian, max_time=5 * results["KMedian"][0]))
    record("OneBatchPAM", one_batch)
    record("Rows nearest to Faiss's k-means", lambda _: nearest_to_means(single, k, metric))
    return results, np.nanmax(bounds)


def main():
    warnings.simplefilter("ignore", ConvergenceWarning)
    header("tradeoff", "Data", "k", "Method", "Time (s)", "Cost above the bound (%)")
    figure, panels = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
    for panel, (name, load, metric, k) in zip(panels.flat, CASES, strict=True):
        results, bound = measure(load(), metric, k)
        for method, (marker, color) in STYLES.items():
            seconds, excess = results[method][0], percent_above(results[method][1], bound)
            row(name, k, method, seconds, excess)
            panel.loglog(seconds, excess, marker, color=color, markersize=9, label=method)
        panel.set(title=f"{name}, k = {k}", xlabel="seconds", ylabel="cost above the bound (%)")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        panel.margins(0.12)
        panel.grid(alpha=0.3)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    chart("tradeoff", figure)


if __name__ == "__main__":
    run(main)
