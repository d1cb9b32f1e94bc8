"""The incremental and hierarchical methods beside Nagarajan and Williamson's tables."""

import numpy as np
from common import fasterpam, orlib, peak_megabytes, read_csv, timed
from report import header, row, run

from sklearn_kmedian import HierarchicalKMedian, IncrementalKMedian

# The paper's column for each method and solver.
VARIANTS = {
    IncrementalKMedian: {
        "linc": ("nesting", "local-search"),
        "lprinc": ("nesting", "lp-rounding"),
        "ginc": ("nesting", "envelope"),
        "mpinc": ("mettu-plaxton", "local-search"),
        "": ("auto", "local-search"),
    },
    HierarchicalKMedian: {
        "hl": ("nesting", "local-search"),
        "lprh": ("nesting", "lp-rounding"),
        "hg": ("nesting", "envelope"),
        "phli": ("plaxton", "local-search"),
        "phmp": ("plaxton", "mettu-plaxton"),
        "": ("auto", "local-search"),
    },
}


def quality():
    matrices = [distances for _, distances, _, _ in orlib()]
    common = {"metric": "precomputed", "random_state": 0}
    certifier = IncrementalKMedian(method="mettu-plaxton", certify=True, **common)
    bounds = [certifier.fit(distances).lower_bounds_[:-1] for distances in matrices]
    for estimator, variants in VARIANTS.items():
        name = estimator.__name__.removesuffix("KMedian").lower()
        published = read_csv("published", f"{name}.csv")
        header(
            name,
            *("Method", "Solver", "Mean ratio", "Paper's mean", "Largest ratio"),
            "Paper's largest",
        )
        for column, (method, solver) in variants.items():
            model, ratios = estimator(method=method, solver=solver, **common), []
            for distances, bound in zip(matrices, bounds, strict=True):
                model.fit(distances)
                ratios.append(model.inertias_[:-1] / bound)
            cells = []
            for statistic in (np.mean, np.max):
                key = f"{column}_{'mean' if statistic is np.mean else 'max'}"
                theirs = [
                    float(line[key]) for line in published if line.get(key, "*") not in "*"
                ]
                cells.append(f"{np.mean([statistic(each) for each in ratios]):.4f}")
                cells.append(f"{np.mean(theirs):.3f}" if theirs else "")
            label = solver + ", filled up to k" * (solver == "lp-rounding")
            row(method, label if method in ("nesting", "plaxton") else "", *cells)


def speed_and_memory():
    ((_, distances, _, _),) = orlib([40])
    header("every-k-speed", "Method", "Time for all 900 values of k (s)")
    row("FasterPAM once for each", sum(fasterpam(distances, k)[0] for k in range(1, 901)))
    for estimator in VARIANTS:
        model = estimator(metric="precomputed", random_state=0)
        row(estimator.__name__, timed(model.fit, distances)[0])
    header("every-k-memory", "Estimator", "Time (s)", "Peak memory (MB)")
    for estimator in VARIANTS:
        megabytes, (seconds,) = peak_megabytes(
            "from nested import *\nfrom common import tsplib_points\n"
            f"model = {estimator.__name__}(max_clusters=200, random_state=0)\n"
            "print(timed(model.fit, tsplib_points('usa13509'))[0])"
        )
        row(estimator.__name__, float(seconds), round(megabytes))


if __name__ == "__main__":
    run(quality, speed_and_memory)
