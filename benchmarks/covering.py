"""MaximalCovering, and cut-offs on points."""

from itertools import product

import numpy as np
import pandas as pd
from common import data_path, peak_megabytes, timed
from planners import road_network
from report import header, row, run

from sklearn_kmedian import KMedian, MaximalCovering
from sklearn_kmedian.metrics import pairwise_costs

EARTH = 6371  # km


def san_francisco():
    name = "SF_network_distance_candidateStore_16_censusTract_205_new.csv"
    trips = pd.read_csv(data_path("san_francisco", name))
    metres = trips.pivot(index="DestinationName", columns="name", values="distance")
    return metres.to_numpy(), trips.groupby("DestinationName")["demand"].first().to_numpy()


def cities(name, column):
    table = pd.read_csv(data_path("cities", name))
    return np.radians(table[["lat", "lon"]].to_numpy()), table[column].to_numpy()


def us_cities():
    X, people = cities("us-cities-top-1k.csv", "Population")
    return EARTH * pairwise_costs(X, metric="haversine"), people


def spopt_optimum(costs, people, radius, k):
    """Return the seconds for building the model and for solving it, and the optimum."""
    import pulp
    from spopt.locate import LSCP, MCLP

    if k is None:  # it has no answer if a client is out of all reach
        building, peer = timed(
            LSCP.from_cost_matrix, costs[costs.min(axis=1) <= radius], radius
        )
    else:
        building, peer = timed(MCLP.from_cost_matrix, costs, people, radius, k)
    solving = timed(peer.problem.solve, pulp.HiGHS(msg=False, gapRel=0))[0]
    return building, solving, round(peer.problem.objective.value())


def beside_spopt():
    header(
        "covering-spopt",
        *("Data", "Problem", "Cases", 'Where "exact" equals spopt', '"exact" (s)'),
        *("spopt (s)", "Its solver alone (s)", '"auto" (s)', 'Where "auto" is optimal'),
        *("Its mean share of the optimum (%)", "Its worst share (%)"),
    )
    for name, (costs, people), radii, sizes in [
        ("San Francisco", san_francisco(), (1500, 2500, 3500, 5000, 7000), (2, 4, 6, 9)),
        ("US cities", us_cities(), (50, 100, 200, 300, 500), (5, 10, 20, 50)),
    ]:
        between = np.union1d(radii, np.convolve(radii, [0.5, 0.5], "valid"))
        for problem, cases in [
            ("most", product(radii, sizes)),
            ("fewest", product(between, [None])),
        ]:
            results = []
            for radius, k in cases:
                *seconds, best = spopt_optimum(costs, people, radius, k)
                for method in ("exact", "auto"):
                    model = MaximalCovering(
                        k, radius=radius, method=method, metric="cost_matrix"
                    )
                    model.set_params(random_state=0)
                    seconds.append(timed(model.fit, costs, sample_weight=people)[0])
                    seconds.append(
                        model.covered_weight_ / best if k else best / model.n_clusters_
                    )
                    assert model.is_optimal_ or method == "auto"
                results.append(seconds)
            building, solving, exact, is_equal, auto, shares = np.transpose(results)
            row(
                *(name, problem, len(results), int(sum(is_equal == 1)), exact.sum()),
                *(
                    building.sum() + solving.sum(),
                    solving.sum(),
                    auto.sum(),
                    int(sum(shares == 1)),
                ),
                *(f"{100 * each:.3f}" for each in (shares.mean(), shares.min())),
            )


def large_input(name):
    """Return X, the weights, the metric, and the unit of a radius."""
    if name == "Sydney":
        return road_network("sydney"), None, "graph", 1
    return *cities("geonames_cities_2018.csv", "population"), "haversine", 1 / EARTH


def fit_large(name, radius, k):
    X, people, metric, unit = large_input(name)
    model = MaximalCovering(k, radius=radius * unit, metric=metric, random_state=0)
    seconds = timed(model.fit, X, sample_weight=people)[0]
    total = X.shape[0] if people is None else people.sum()
    print(seconds, model.n_clusters_, model.covered_weight_ / total, model.optimality_gap_)


def large():
    header(
        "covering-large",
        *("Input", "Radius (km)", "k", "Weight served (%)", "Proven gap (%)", "Time (s)"),
        *("Time ÷ KMedian's", "Peak memory (MB)"),
    )
    for name, radii, usual in [("World cities", (200,), 200), ("Sydney", (1, 3, 5, 8), 100)]:
        X, people, metric, _ = large_input(name)
        middle = radii[(len(radii) - 1) // 2]
        for radius, k in [
            *product(radii, [usual]),
            *product([middle], [usual // 10, 10 * usual, None]),
        ]:
            peak, (line,) = peak_megabytes(
                f"from covering import *\nfit_large{name, radius, k}"
            )
            seconds, size, share, gap = map(float, line.split())
            plain = KMedian(int(size), metric=metric, random_state=0)
            ratio = seconds / timed(plain.fit, X, sample_weight=people)[0]
            label = k or f"fewest: {size:.0f}"
            row(name, radius, label, 100 * share, 100 * gap, seconds, ratio, round(peak))


def fit_cut_off(n, k):
    """The cut-off is a little below the longest trip that the fit without it has."""
    X = np.random.default_rng(0).random((n, 2))
    free = KMedian(k, certify=False, random_state=0)
    plain = timed(free.fit, X)[0]
    cutoff = 0.98 * np.linalg.norm(X - free.cluster_centers_[free.labels_], axis=1).max()
    model = KMedian(k, certify=False, metric_params={"cutoff": cutoff}, random_state=0)
    print(n * np.pi * cutoff**2, plain, timed(model.fit, X)[0], model.inertia_ / free.inertia_)


def cut_offs():
    header(
        "cut-off-points",
        *("Points", "k", "Points in reach of each", "Without the cut-off (s)"),
        *("With it (s)", "Cost that it adds (%)", "Peak memory (MB)"),
    )
    for n, k in [(10_000, 100), (100_000, 100), (100_000, 1000), (1_000_000, 10_000)]:
        peak, (line,) = peak_megabytes(f"from covering import *\nfit_cut_off{n, k}")
        reach, plain, seconds, ratio = map(float, line.split())
        row(n, k, round(reach), plain, seconds, 100 * (ratio - 1), round(peak))


if __name__ == "__main__":
    run(beside_spopt, large, cut_offs)
