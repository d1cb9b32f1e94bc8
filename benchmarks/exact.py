"""KMedianExact beside pbp-pmedian and spopt, and on instances built to defeat the LP."""

import warnings

import numpy as np
import pbp_pmedian
import pulp
from common import data_path, orlib, read_csv, timed
from report import header, row, run
from sklearn.exceptions import ConvergenceWarning
from spopt.locate import PMedian

from sklearn_kmedian import KMedian, KMedianExact

PEER_NUMBERS = (1, 6, 10, 11, 16, 20, 22, 26, 30, 35, 40)  # all forty would take too long


def spopt_cost(distances, k):
    model = PMedian.from_cost_matrix(distances, np.ones(len(distances)), k)
    return model.solve(pulp.HiGHS(msg=False), results=False).problem.objective.value()


def on_orlib():
    header("exact", "Instance", "KMedianExact (s)", "pbp-pmedian (s)", "spopt (s)")
    ours, peers = {}, {}
    for number, (name, distances, k, optimum) in enumerate(orlib(), 1):
        model = KMedianExact(k, metric="precomputed", random_state=0)
        ours[number] = timed(model.fit, distances)[0]
        assert model.is_optimal_ and model.inertia_ == optimum
        if number in PEER_NUMBERS:
            peers[number], result = timed(pbp_pmedian.solve, distances, p=k)
            assert round(result[0]) == optimum
            spopt_time = ""
            if number in (1, 6, 11):
                spopt_time, cost = timed(spopt_cost, distances, k)
                assert round(cost) == optimum
            row(name, ours[number], peers[number], spopt_time)
    row("these", sum(ours[number] for number in peers), sum(peers.values()), "")
    row("all 40", sum(ours.values()), "", "")


def on_kochetov(max_time=10):
    header(
        "kochetov",
        *("Instance", "Optimum", "KMedian (s)", "Its cost", "Its gap (%)"),
        *("KMedianExact (s)", "Exact's cost", "Exact's gap (%)", "Proven"),
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    for line in read_csv("kochetov", "optima.csv"):
        costs = np.loadtxt(data_path("kochetov", line["file"]), skiprows=2)[:, 2:].T
        k, optimum, cells = int(line["k"]), int(line["optimum"]), []
        for model in (KMedian(k), KMedianExact(k, max_time=max_time)):
            model.set_params(metric="cost_matrix", random_state=0)
            seconds = timed(model.fit, costs)[0]
            assert model.lower_bound_ <= optimum <= model.inertia_
            cells += [seconds, int(model.inertia_), 100 * model.optimality_gap_]
        assert model.inertia_ == optimum or not model.is_optimal_
        row(
            line["file"].removesuffix(".txt"),
            optimum,
            *cells,
            "yes" if model.is_optimal_ else "no",
        )


if __name__ == "__main__":
    run(on_orlib, on_kochetov)
