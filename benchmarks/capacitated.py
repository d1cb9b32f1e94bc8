"""CapacitatedKMedian on published instances, beside spopt and k-means-constrained.

k-means-constrained loads OR-Tools, whose HiGHS clashes with highspy's, so it runs in a process
of its own, under $PEER_PYTHON if that is set.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import data_path, peak_megabytes, percent_above, read_csv, timed, tsplib_points
from joblib import Parallel, delayed
from report import header, row, run
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import CapacitatedKMedian, KMedian

PEER = """
import sys, time, numpy as np
from k_means_constrained import KMeansConstrained
X, start = np.load(sys.argv[1]), time.perf_counter()
labels = KMeansConstrained(20, 960, 1040, n_init=1, random_state=0).fit_predict(X)
print(time.perf_counter() - start, *labels)
"""


def instances(*prefixes):
    """Yield the line of optima.csv, X, the demands and an estimator with defaults."""
    for line in read_csv("capacitated", "optima.csv"):
        if line["file"].startswith(prefixes):
            numbers = np.array(
                data_path("capacitated", line["file"]).read_text().split(), float
            )
            table = numbers[2:].reshape(-1, 4)
            model = CapacitatedKMedian(int(numbers[1]), size_max=table[0, 2], random_state=0)
            X = table[:, :2].copy()
            if line["rounding"] == "floor":
                X, model.metric = np.floor(cdist(X, X)), "precomputed"
            yield line, X, table[:, 3], model


def fit(model, X, demands, line):
    """Return the seconds, and the cost and the bound above the best known in percent."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    seconds, best = timed(model.fit, X, demand=demands)[0], float(line["best_known"])
    assert np.bincount(model.labels_, demands).max() <= model.size_max
    centers = model.medoid_indices_[model.labels_]
    is_matrix = model.metric == "precomputed"
    paid = X[np.arange(len(X)), centers] if is_matrix else np.hypot(*(X - X[centers]).T)
    assert np.isclose(paid.sum(), model.inertia_) and (centers[centers] == centers).all()
    assert model.lower_bound_ <= best + 0.01
    return seconds, percent_above(model.inertia_, best), 100 * model.optimality_gap_


def small():
    header(
        "capacity-small",
        *("Set", "Instances", "Time for all (s)", "Mean cost above optimum (%)"),
        *("Worst (%)", "Proven gap (%)"),
    )
    for prefix in ("cpmp", "SJC"):
        results = [
            fit(model, X, demands, line) for line, X, demands, model in instances(prefix)
        ]
        seconds, excess, gap = np.transpose(results)
        row(
            prefix,
            len(results),
            seconds.sum(),
            *np.round([excess.mean(), excess.max()], 3),
            gap.mean(),
        )


def spopt_seconds(costs, demands, model):
    """Return NaN if it takes over a minute."""
    import pulp
    from spopt.locate import PMedian

    # Its weights are its demands too, so they are divided out of the costs.
    capacities = np.full(len(costs), model.size_max)
    peer = PMedian.from_cost_matrix(
        costs / demands[:, None], demands, model.n_clusters, facility_capacities=capacities
    )
    solver = pulp.HiGHS(msg=False, timeLimit=60, gapRel=0)
    seconds = timed(peer.problem.solve, solver)[0]
    return seconds if peer.problem.sol_status == pulp.LpSolutionOptimal else np.nan


def proofs():
    header(
        "capacity-proofs",
        *("Instances", "Proven by us", "Proven by spopt", "Our time on those (s)"),
        *("spopt's time on those (s)", "Times faster, at least"),
    )
    results = []
    for line, X, demands, model in instances("cpmp"):
        model.set_params(method="exact", max_time=120)
        seconds, excess, _ = fit(model, X, demands, line)
        assert excess == 0 or not model.is_optimal_
        results.append((model.is_optimal_, seconds, spopt_seconds(X, demands, model)))
    proven, ours, peer = np.transpose(results)
    ours, peer = ours[peer > 0], peer[peer > 0]
    row(len(results), int(proven.sum()), len(peer), ours.sum(), peer.sum(), min(peer / ours))


def large():
    header(
        "capacity-large",
        *("Instance", "KMedian, without limits (s)", "Default fit (s)"),
        *("Cost above best known (%)", "Proven gap (%)"),
        *("After 60 s: above best known (%)", "After 60 s: gap (%)"),
        *("IRMA: above best known (%)", "IRMA (s)"),
    )
    cases, table = list(instances("ali535", "u724", "p3038", "fnl4461")), []
    for line, X, demands, model in cases:
        plain = timed(KMedian(model.n_clusters, random_state=0).fit, X)[0]
        table.append([plain, *fit(model, X, demands, line)])
    # The annealing uses one core, so two of these run side by side.
    longer = Parallel(2)(
        delayed(fit)(model.set_params(max_time=60), X, demands, line)
        for line, X, demands, model in cases
    )
    for (line, *_), cells, result in zip(cases, table, longer, strict=True):
        irma = percent_above(float(line["irma_mean"]), float(line["best_known"]))
        cells += [*result[1:], irma, float(line["irma_seconds"])]
        row(Path(line["file"]).stem, *np.round(cells[:-1], 2) + 0, round(cells[-1]))
    means = np.mean(table, axis=0)
    row("mean", *np.round(means[:-1], 2), round(means[-1]))


def facilities():
    header(
        "capacity-facilities",
        *("Instances", "Optima reached", "Proven", "Time for all (s)", "Longest (s)"),
    )
    results = []
    for line in read_csv("capacitated", "facility", "optima.csv"):
        numbers = np.array(
            data_path("capacitated", "facility", line["file"]).read_text().split(), float
        )
        m = int(numbers[0])
        sites, clients = (
            numbers[2 : 2 + 2 * m].reshape(m, 2),
            numbers[2 + 2 * m :].reshape(-1, m + 1),
        )
        model = CapacitatedKMedian(
            None, size_max=sites[:, 0], opening_cost=sites[:, 1], split=True
        )
        model.set_params(method="exact", metric="cost_matrix", random_state=0)
        seconds = timed(model.fit, clients[:, 1:], demand=clients[:, 0])[0]
        is_reached = abs(model.total_cost_ - float(line["optimum"])) < 0.002
        results.append((is_reached, model.is_optimal_, seconds))
    reached, proven, seconds = np.transpose(results)
    row(len(results), int(reached.sum()), int(proven.sum()), seconds.sum(), seconds.max())


def letters():
    header(
        "capacity-letters",
        *("k-means-constrained (s)", "Ours (s)", "Times faster", "Cost above peer's (%)"),
    )
    X = np.loadtxt(
        data_path("real", "letter.csv"), skiprows=1, delimiter=",", usecols=range(1, 17)
    )
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), X)
        command = [os.environ.get("PEER_PYTHON", sys.executable), "-c", PEER, path]
        peer, *labels = map(float, subprocess.check_output(command, text=True).split())
    clusters = [X[np.equal(labels, label)] for label in range(20)]
    medoids = sum(cdist(each, each).sum(axis=0).min() for each in clusters)
    models = [
        CapacitatedKMedian(20, size_min=960, size_max=1040, random_state=s) for s in range(3)
    ]
    seconds = max(timed(model.fit, X)[0] for model in models)
    row(peer, seconds, peer / seconds, percent_above(max(m.inertia_ for m in models), medoids))


def fit_plane(n, shape):
    rng = np.random.default_rng(0)
    towns, X = rng.uniform(0, 12, (12, 2)), rng.uniform(0, 12, (n, 2))
    if shape != "even":
        X = towns[rng.integers(12, size=n)] + rng.normal(size=(n, 2)) * rng.uniform(
            0.2, 1, (n, 1)
        )
    demands = rng.integers(1, 101, n) if shape == "towns, unequal demands" else np.ones(n)
    low, high = demands.sum() / 200 * np.array([0.96, 1.04])
    model = CapacitatedKMedian(200, size_min=low, size_max=high, random_state=0)
    print(timed(model.fit, X, demand=demands)[0])


def scale():
    header(
        "capacity-scale",
        *("Points", "20,000 of them (s)", "200,000 of them (s)", "Growth in time"),
        "Peak memory (MB)",
    )
    for shape in ("even", "towns", "towns, unequal demands"):
        (_, (few,)), (peak, (many,)) = (
            peak_megabytes(f"from capacitated import fit_plane\nfit_plane({n}, {shape!r})")
            for n in (20_000, 200_000)
        )
        row(shape, float(few), float(many), float(many) / float(few), round(peak))


def halving_cost(X, k):
    """Cut across the widest coordinate until there are k parts, each around its medoid."""
    if k == 1:
        return cdist(X, X).sum(axis=0).min()
    cut = len(X) * (k // 2) // k
    X = X[np.argpartition(X[:, np.ptp(X, axis=0).argmax()], cut)]
    return halving_cost(X[:cut], k // 2) + halving_cost(X[cut:], k - k // 2)


def territories():
    header(
        "territories",
        *("Points", "Rows", "k", "Time (s)", "Time ÷ KMeans's", "Cost"),
        *("Saved against halving (%)", "With max_time=2: time (s)"),
        "With max_time=2: saved (%)",
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name, n, k in [
        *(("30 towns", n, k) for n, k in [(1000, 10), (10_000, 100), (100_000, 500)]),
        *(("usa115475", n, k) for n, k in [(6144, 64), (61_440, 512), (61_440, 48)]),
        *(("even", n, k) for n, k in [(65_536, 256), (1_024_000, 4096)]),
    ]:
        rng = np.random.default_rng(0)
        if name == "30 towns":
            X = rng.random((30, 2))[rng.integers(30, size=n)] + 0.02 * rng.normal(size=(n, 2))
        else:
            X = (
                rng.random((n, 2))
                if name == "even"
                else rng.permutation(tsplib_points(name))[:n]
            )
        means, plain = KMeans(k, n_init=1, random_state=0), halving_cost(X, k)
        peer = timed(means.fit, X)[0] if n < 10**6 else np.nan  # which would take minutes
        model = CapacitatedKMedian(k, size_min=n // k, size_max=n // k, random_state=0)
        seconds, cost = timed(model.fit, X)[0], model.inertia_
        hurried = timed(model.set_params(max_time=2).fit, X)[0]
        row(
            *(name, n, k, seconds, seconds / peer, f"{cost:.6g}", -percent_above(cost, plain)),
            *(hurried, -percent_above(model.inertia_, plain)),
        )


if __name__ == "__main__":
    run(small, proofs, large, facilities, letters, scale, territories)
