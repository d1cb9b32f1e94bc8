"""KMedianExact and KMedian beside the published results of Benders decomposition.

Those are for Euclidean distances rounded down.
"""

import warnings

import numpy as np
from common import percent_above, read_csv, rounded_down, timed, tsplib_points
from report import header, row, run
from scipy.spatial import KDTree
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import KMedian, KMedianExact

SMALL, OTHERS = ("rl1304", "fl1400", "pcb3038"), ("u1432", "vm1748", "d2103", "fl3795")
#: A few of each large instance's rows, from the fewest centres to the most.
LARGE = {
    "usa13509": (10, 100, 1000, 5000),
    "sw24978": (10, 75, 100, 250, 500, 1000, 10_000),
    "ch71009": (10_000, 30_000),
    "ara238025": (10_000, 50_000),
}


def prove(distances, k):
    model = KMedianExact(k, metric="precomputed", max_time=30, random_state=0)
    seconds = timed(model.fit, distances)[0]
    return model, f"{seconds:.2g}" if model.is_optimal_ else f"gap {model.optimality_gap_:.3%}"


def proofs():
    warnings.simplefilter("ignore", ConvergenceWarning)
    lines = read_csv("tsplib", "benders.csv")
    header(
        "benders",
        *("Instance", "k", "KMedianExact: seconds to a proof, or the gap left"),
        "Benders: seconds to a proof",
    )
    for name in SMALL:
        distances = rounded_down(tsplib_points(name))
        for line in (line for line in lines if line["instance"] == name):
            model, text = prove(distances, int(line["k"]))
            best, is_proven = int(line["best_known"]), line["proven"] == "yes"
            assert model.lower_bound_ <= best and (model.inertia_ >= best or not is_proven)
            row(name, line["k"], text, line["seconds"] if is_proven else "not proven")
    for name in OTHERS:
        distances = rounded_down(tsplib_points(name))
        for k in (10, 20, 100, 300, 500):
            row(name, k, prove(distances, k)[1], "")


def large():
    """KMedian sees true distances; its centres are then priced apart, on the rounded ones."""
    header(
        "benders-large",
        *("Instance", "k", "Best known cost", "Proven by Benders", "Benders (s)"),
        *("KMedian's cost", "Above best known (%)", "KMedian (s)"),
    )
    for line in read_csv("tsplib", "benders.csv"):
        name, k, best = line["instance"], int(line["k"]), int(line["best_known"])
        if k in LARGE.get(name, ()):
            X = tsplib_points(name)
            seconds, model = timed(KMedian(k, random_state=0).fit, X)
            cost = int(np.floor(KDTree(X[model.medoid_indices_]).query(X)[0]).sum())
            known = best, line["proven"], line["seconds"]
            row(name, k, *known, cost, percent_above(cost, best), seconds)


if __name__ == "__main__":
    run(proofs, large)
