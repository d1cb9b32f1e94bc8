"""Every practical estimator on large inputs, and the bound for all the data on large maps."""

import warnings

import numpy as np
from common import peak_megabytes, percent_above, timed, tsplib_points
from real_sets import letters
from report import header, row, run
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import (
    CapacitatedKMedian,
    FacilityLocation,
    HierarchicalKMedian,
    IncrementalKMedian,
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    KnapsackMedian,
    MatroidMedian,
    RobustKMedian,
)
from sklearn_kmedian._imposed import imposed

#: For each set, an opening cost for each row at which about 20 centres pay.
PRICES = {"letters": 0.019, "blobs": 0.15}


def rows_of(name, n):
    """Return n rows of 16 features. More letters than there are get drawn, with noise."""
    rng = np.random.default_rng(0)
    if name == "letters" and n == 20_000:
        return letters()
    means, spread = (
        (letters(), 0.2) if name == "letters" else (rng.uniform(-10, 10, (50, 16)), 4)
    )
    X = rng.normal(0, spread, (n, 16))
    for start in range(0, n, 10_000):
        X[start : start + 10_000] += means[rng.integers(len(means), size=10_000)]
    return X


def estimators(X, price, k=20):
    """Each opens about k centres. Prices vary by site, and two groups are small."""
    n, rng = len(X), np.random.default_rng(1)
    groups = np.digitize(X[:, 0], np.quantile(X[:, 0], [0.05, 0.2, 0.6]))
    models = [
        KMedian(k),
        FacilityLocation(price * n * rng.uniform(1, 3, n)),
        MatroidMedian(k, groups=groups, quotas=k // 4),
        KnapsackMedian(1.1 * k, opening_cost=rng.uniform(1, 3, n)),
        IncrementalKMedian(k, max_clusters=50),
        HierarchicalKMedian(k, max_clusters=50),
    ]
    return [model.set_params(random_state=0) for model in models]


def costs_of(model):
    return getattr(model, "inertias_", getattr(model, "total_cost_", model.inertia_))


def fit_one(name, n, place):
    X = rows_of(name, n)
    model = estimators(X, PRICES[name])[place]
    print(type(model).__name__, timed(model.fit, X)[0], len(model.medoid_indices_))


def rules():
    header(
        "rules",
        *("Data", "Estimator", "Centres", "100,000 rows (s)", "Time ÷ KMedian's"),
        *("Peak memory there (MB)", "Growth in time to a million rows"),
        "Peak memory at a million (MB)",
    )
    for name in PRICES:
        for place in range(6):
            (small, (line,)), (big, (other,)) = (
                peak_megabytes(f"from any_size import *\nfit_one({name!r}, {n}, {place})")
                for n in (10**5, 10**6)
            )
            estimator, seconds, k = line.split()
            seconds = float(seconds)
            if not place:
                unit = seconds
            growth = float(other.split()[1]) / seconds
            row(name, estimator, k, seconds, seconds / unit, round(small), growth, round(big))


def accuracy():
    """At this size only the orderings would sample, so the others are made to."""
    header(
        "rules-sampled",
        *("Data", "Estimator", "Full search (s)", "Sampled search's cost above it (%)"),
        "Above it at the worst k (%)",
    )
    for name, price in PRICES.items():
        X = rows_of(name, 20_000)
        for model in estimators(X, price)[1:]:
            with imposed(is_slow=False):
                seconds, full = timed(clone(model).fit, X)
            with imposed(is_slow=True):
                excess = percent_above(costs_of(model.fit(X)), costs_of(full))
            worst = np.max(excess) if np.ndim(excess) else ""
            row(name, type(model).__name__, seconds, np.mean(excess), worst)


def bounds():
    header(
        "certify",
        *("Data", "k", "False (s)", "Its cost above True's (%)", '"auto": time ÷ False\'s'),
        *('"auto": proven gap (%)', "True: time ÷ False's", "True: proven gap (%)"),
    )
    for name in ("pla85900", "usa115475", "ara238025"):
        X = tsplib_points(name)
        for k in (10, 100, 1000):
            (unit, plain), (quick, auto), (slow, tight) = (
                timed(KMedian(k, certify=certify, random_state=0).fit, X)
                for certify in (False, "auto", True)
            )
            row(
                *(name, k, unit, percent_above(plain.inertia_, tight.inertia_)),
                *(quick / unit, 100 * auto.optimality_gap_),
                *(slow / unit, 100 * tight.optimality_gap_),
            )


def defaults():
    header(
        "orderings",
        *("Rows", "Centres ordered", "IncrementalKMedian (s)", "HierarchicalKMedian (s)"),
    )
    for n in (3000, 6000, 20_000, 100_000, 10**6):
        X = letters()[:n] if n <= 20_000 else rows_of("letters", n)
        fits = [
            timed(kind(random_state=0).fit, X)
            for kind in (IncrementalKMedian, HierarchicalKMedian)
        ]
        row(n, fits[0][1].max_clusters_, *(seconds for seconds, _ in fits))


def clock(max_time=1):
    header(
        "overrun",
        *("Input", "k", "predict (s)", "Mean overrun (s)", "Longest overrun (s)"),
        "Latest estimator",
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name, X, k in (
        ("ara238025", tsplib_points("ara238025"), 1000),
        ("letters, 100,000", rows_of("letters", 10**5), 1000),
        ("letters, a million", rows_of("letters", 10**6), 20),
    ):
        models = estimators(X, PRICES["letters"] * 20 / k, k)[:4]
        models += [KMedian(k, certify=True), KMedianLocalSearch(k), KMedianExact(k)]
        models += [RobustKMedian(k), CapacitatedKMedian(k, size_max=int(1.1 * len(X) / k))]
        late = [
            timed(each.set_params(max_time=max_time, random_state=0).fit, X)[0] - max_time
            for each in models
        ]
        latest = type(models[np.argmax(late)]).__name__
        row(name, k, timed(models[0].predict, X)[0], np.mean(late), max(late), latest)


if __name__ == "__main__":
    run(rules, accuracy, bounds, defaults, clock)
