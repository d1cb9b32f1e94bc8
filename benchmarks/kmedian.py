"""KMedian and the LP bound beside FasterPAM's ordinary call."""

import kmedoids
import numpy as np
from common import (
    fasterpam,
    geometric_mean,
    orlib,
    percent_above,
    read_csv,
    rounded_down,
    timed,
    tsplib_points,
)
from report import header, row, run

from sklearn_kmedian import KMedian, lower_bound


def fit(X, k, metric="precomputed", seed=0):
    return timed(KMedian(k, metric=metric, random_state=seed).fit, X)


def on_orlib():
    instances = list(orlib())
    header(
        "orlib",
        *("Method", "Time for all 40 (s)", "Time ÷ FasterPAM's", "Optima reached, of 40"),
        *("Mean cost above optimum (%)", "Proven gap (%)"),
    )
    optima = np.array([optimum for *_, optimum in instances])

    def show(name, times, costs, gap=""):
        excess = percent_above(np.array(costs), optima)
        ratio = sum(times) / sum(peer_times)
        row(name, sum(times), ratio, int((abs(excess) < 1e-7).sum()), excess.mean(), gap)

    peer_times, costs = zip(*[fasterpam(D, k) for _, D, k, _ in instances], strict=True)
    show("FasterPAM", peer_times, costs)
    for seed in range(3):
        fits = [fit(D, k, seed=seed) for _, D, k, _ in instances]
        times, costs = zip(*[(t, model.inertia_) for t, model in fits], strict=True)
        gap = 100 * max(model.optimality_gap_ for _, model in fits)
        show(f"KMedian, seed {seed}", times, costs, gap)
    bounds = [
        timed(lower_bound, D, k, metric="precomputed", method="lp") for _, D, k, _ in instances
    ]
    show("LP bound", *zip(*bounds, strict=True))


def on_tsplib(table, names, reference, find_reference):
    header(
        table,
        *("Data", "k", "FasterPAM (s)", f"Its cost above {reference} (%)", "Our time ÷ peer's"),
        *(f"Our cost above {reference} (%)", "Proven gap (%)"),
    )
    results = []
    for name in names:
        distances = rounded_down(tsplib_points(name))
        for k in (10, 50, 100, 300):
            peer = np.array([fasterpam(distances, k, seed) for seed in range(3)])
            times, models = zip(*(fit(distances, k, seed=s) for s in range(3)), strict=True)
            peer_time, least = np.median(peer[:, 0]), find_reference(name, k, models)
            results.append(
                [
                    peer_time,
                    percent_above(peer[:, 1].mean(), least),
                    np.median(times) / peer_time,
                    percent_above(np.mean([m.inertia_ for m in models]), least),
                    100 * np.mean([m.optimality_gap_ for m in models]),
                ]
            )
            row(name, k, *results[-1])
    _, peer_excess, ratio, excess, gap = np.transpose(results)
    row("mean", "", "", peer_excess.mean(), geometric_mean(ratio), excess.mean(), gap.mean())


def known_optima():
    optima = {
        (line["instance"], int(line["k"])): float(line["optimum"])
        for line in read_csv("tsplib", "optima.csv")
    }
    names = ["rl1304", "fl1400", "pcb3038"]
    on_tsplib("tsplib", names, "optimum", lambda name, k, _: optima[name, k])


def unknown_optima():
    def highest_bound(name, k, models):
        return max(each.lower_bound_ for each in models)

    names = ["u1432", "vm1748", "d2103", "fl3795"]
    on_tsplib("tsplib-others", names, "the bound", highest_bound)


def on_points():
    X = tsplib_points("usa13509")
    header(
        "usa13509",
        *("k", "FasterPAM (s)", "KMedian (s)", "Peer's cost above ours (%)"),
        "Proven gap (%)",
    )
    for k in (10, 100, 1000):
        peer = kmedoids.KMedoids(k, metric="euclidean", random_state=0)
        peer_time, (seconds, model) = timed(peer.fit, X)[0], fit(X, k, "euclidean")
        excess = percent_above(peer.inertia_, model.inertia_)
        row(k, peer_time, seconds, excess, 100 * model.optimality_gap_)


if __name__ == "__main__":
    run(on_orlib, known_optima, unknown_optima, on_points)
