"""The time of KMedian over a grid of rows and centres, across all of its routes."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import real_sets
from common import timed, tsplib_points
from report import chart, header, row, run

from sklearn_kmedian import KMedian

ROWS = np.array([10_000, 20_000, 45_000, 100_000, 200_000])
CENTERS = np.array([10, 30, 100, 300, 1000, 2500, 5000])
#: Each gives so many rows, and has a metric.
SETS = {
    "the plane": (lambda n: real_sets.blended(tsplib_points("ara238025"), n), "euclidean"),
    "11 features": (lambda n: real_sets.blended(real_sets.gas_turbine(), n), "euclidean"),
    "embeddings": (lambda n: real_sets.blended(real_sets.sentence_embeddings(), n), "cosine"),
    "sparse text": (real_sets.excerpts, "cosine"),
}


def least_seconds(model, X):
    """Short fits run twice, since one pause of the machine would look like a cliff."""
    seconds = timed(model.fit, X)[0]
    return min(seconds, timed(model.fit, X)[0]) if seconds < 4 else seconds


def grid_of_times(load, metric):
    seconds = np.empty((len(ROWS), len(CENTERS)))
    for at, n in enumerate(ROWS):
        X = load(n)
        models = (KMedian(k, metric=metric, certify=False, random_state=0) for k in CENTERS)
        seconds[at] = [least_seconds(model, X) for model in models]
    return seconds


def worst_fall(seconds):
    """Return the most by which a fit is slower than one with more rows or more centres."""
    places = product(range(len(ROWS)), range(len(CENTERS)))
    return max(seconds[at, to] / seconds[at:, to:].min() for at, to in places)


def worst_rise(seconds, sizes):
    """Return the steepest growth along the first axis, as a factor for each doubling."""
    return np.max((seconds[1:] / seconds[:-1]) ** (1 / np.diff(np.log2(sizes)))[:, None])


def main():
    header(
        "no-cliff",
        *("Data", "Time ÷ a larger fit's, at worst", "Growth for twice the rows, at worst"),
        *("Growth for twice the centres, at worst", "Longest fit (s)"),
    )
    figure, panels = plt.subplots(
        2, 2, figsize=(8, 6), sharex=True, sharey=True, layout="tight"
    )
    for panel, (name, (load, metric)) in zip(panels.flat, SETS.items(), strict=True):
        seconds = grid_of_times(load, metric)
        rises = worst_rise(seconds, ROWS), worst_rise(seconds.T, CENTERS)
        row(name, worst_fall(seconds), *rises, seconds.max())
        panel.loglog(CENTERS, seconds.T, marker=".", label=[f"{n:,} rows" for n in ROWS])
        panel.set(title=name, xlabel="centres", ylabel="seconds")
        panel.label_outer()
    panels[0, 0].legend(fontsize="small", reverse=True)
    chart("no_cliff", figure)


if __name__ == "__main__":
    run(main)
