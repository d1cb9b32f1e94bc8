"""KMedianExact and KMedian beside the published results of Benders decomposition.

Those are for Euclidean distances rounded down. Give "proofs" or "large" to run one part.
"""

import sys
import warnings

import numpy as np
from common import header, percent_above, read_csv, rounded_down, row, timed, tsplib_points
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
    lines, quick = read_csv("tsplib", "benders.csv"), []
    header("instance", "k: our seconds (theirs)")
    for name in SMALL:
        distances, cells = rounded_down(tsplib_points(name)), []
        for line in (line for line in lines if line["instance"] == name):
            model, text = prove(distances, int(line["k"]))
            best, is_proven = int(line["best_known"]), line["proven"] == "yes"
            assert model.lower_bound_ <= best and (model.inertia_ >= best or not is_proven)
            cells.append(f"{line['k']}: {text} ({line['seconds'] if is_proven else 'open'})")
            quick += [model.is_optimal_] * (float(line["seconds"]) < 20)
        row(name, "; ".join(cells))
    for name in OTHERS:
        distances = rounded_down(tsplib_points(name))
        row(name, "; ".join(f"{k}: {prove(distances, k)[1]}" for k in (10, 20, 100, 300, 500)))
    print(f"\nProven, of the rows that took them under 20 s: {sum(quick)} of {len(quick)}")


def large():
    """KMedian sees true distances; its centres are then priced apart, on the rounded ones."""
    header(
        "instance", "k", "best known", "proven", "their seconds", "ours", "above (%)", "seconds"
    )
    for line in read_csv("tsplib", "benders.csv"):
        name, k, best = line["instance"], int(line["k"]), int(line["best_known"])
        if k in LARGE.get(name, ()) or (name in LARGE and "--all" in sys.argv):
            X = tsplib_points(name)
            seconds, model = timed(KMedian(k, random_state=0).fit, X)
            cost = int(np.floor(KDTree(X[model.medoid_indices_]).query(X)[0]).sum())
            known = best, line["proven"], line["seconds"]
            row(name, k, *known, cost, percent_above(cost, best), seconds)


if __name__ == "__main__":
    for part in (proofs, large):
        if part.__name__ in sys.argv or not {"proofs", "large"} & set(sys.argv):
            part()
