"""The tables of Dohan, Karp and Matejek, and of Wang, with ours beside theirs."""

import numpy as np
from common import orlib, peak_megabytes, percent_above, timed
from report import header, row, run

import sklearn_kmedian as km
from sklearn_kmedian._algorithms.roundings.half_integral import half_integral
from sklearn_kmedian._algorithms.search.sampled_greedy import sample_size
from sklearn_kmedian._costs.stored.matrix import MatrixSource
from sklearn_kmedian._problem.problem import Problem
from sklearn_kmedian.datasets import make_facility_location

ALGORITHMS = {
    "Charikar-Li, 1 draw": lambda k: km.CharikarLiRounding(k, n_draws=1, random_state=0),
    "1,000 draws": lambda k: km.CharikarLiRounding(k, random_state=0),
    "forward greedy": km.GreedyKMedian,
    "Jain-Vazirani": lambda k: km.PrimalDualKMedian(k, random_state=0),
    "reverse greedy": lambda k: km.GreedyKMedian(k, method="reverse"),
    "PAM": lambda k: km.KMedianLocalSearch(k, init="build", random_state=0),
}
OTHERS = {
    "dual fitting": lambda k: km.PrimalDualKMedian(k, method="dual-fitting", random_state=0),
    "half-integral, filled up to k": km.HalfIntegralRounding,
}
# Section 6.1: mean, median and worst, in the order of ALGORITHMS.
PUBLISHED_ORLIB = [
    (2.41, 0, 15.19),
    (0.08, 0, 0.93),
    (1.57, 1.62, 3.88),
    (6.05, 5.86, 11.57),  # Table 8, where it has an answer, without pmed25
    (4.15, 4.2, 7.39),
    (0.24, 0.1, 1.06),
]
# Tables 2 and 9.
PUBLISHED_FAMILIES = {
    7: {
        "gauss_constant": (0.13, 0.01, 3.12, 2.91, 1.89, 0.24),
        "gauss_expo": (0.08, 0.0, 3.98, 2.64, 1.26, 0.16),
        "gauss_normal": (0.28, 0.01, 3.99, 3.21, 1.95, 0.26),
        "uniform_constant": (0.94, 0.03, 4.53, 4.1, 3.87, 0.66),
        "uniform_expo": (0.93, 0.03, 4.17, 4.18, 3.76, 0.58),
        "uniform_normal": (0.78, 0.02, 4.78, 4.22, 3.83, 0.66),
    },
    100: {
        "gauss_constant": (0.004, 0, 0.199, 2.217, 0.002, 0.001),
        "gauss_expo": (0.001, 0, 0.1, 1.449, 0, 0),
        "gauss_normal": (0.004, 0, 0.18, 1.682, 0.001, 0),
        "uniform_constant": (0.049, 0.002, 1.604, 2.444, 0.028, 0.015),
        "uniform_expo": (0.039, 0.002, 1.347, 2.483, 0.024, 0.012),
        "uniform_normal": (0.038, 0.002, 1.518, 2.501, 0.02, 0.011),
    },
}
# Wang's Table 1: distinct candidates, and the mean and least ratio of its runs.
PUBLISHED_WANG = {
    1: (56, 1.073, 1.012), 6: (67, 1.049, 1.015), 7: (135, 1.069, 1.024),
    11: (73, 1.068, 1.005), 12: (156, 1.054, 1.016), 16: (76, 1.054, 1.012),
    17: (169, 1.054, 1.020), 21: (77, 1.085, 1.027), 22: (180, 1.059, 1.026),
    26: (78, 1.072, 1.018), 27: (185, 1.064, 1.024), 31: (79, 1.079, 1.028),
    32: (189, 1.057, 1.023), 35: (79, 1.070, 1.018), 36: (194, 1.052, 1.020),
    38: (80, 1.067, 1.012), 39: (197, 1.060, 1.028),
}  # fmt: skip
# Its text says ten runs, but its means of whole costs move in steps of 1/50.
WANG_RUNS = 50


def beside(ours, theirs, digits=2):
    return f"{ours:.{digits}f}" + ("" if theirs is None else f" ({theirs:.{digits}f})")


def as_problem(distances):
    weights = np.ones(len(distances))
    return Problem(MatrixSource(distances), weights, clients_are_candidates=True)


def excess_without_fill(distances, k, optimum):
    model = km.HalfIntegralRounding(k, metric="precomputed").fit(distances)
    problem = as_problem(distances)
    centers = half_integral(problem, model.fractional_opening_, k)
    return percent_above(problem.cost(centers), optimum)


def on_orlib():
    instances = list(orlib())
    lp_time = sum(
        timed(km.lower_bound, D, k, metric="precomputed", method="lp")[0]
        for _, D, k, _ in instances
    )
    header(
        "dohan-orlib",
        *("Algorithm", "Mean above optimum (%)", "Median (%)", "Worst (%)"),
        "Time ÷ the LP's",
    )
    published = dict(zip(ALGORITHMS, PUBLISHED_ORLIB, strict=True))
    for name, make in (ALGORITHMS | OTHERS).items():
        fits = [
            timed(make(k).set_params(metric="precomputed").fit, D) for _, D, k, _ in instances
        ]
        excess = [
            percent_above(fit[1].inertia_, each[3])
            for fit, each in zip(fits, instances, strict=True)
        ][:37]
        ours = np.mean(excess), np.median(excess), max(excess)
        cells = map(beside, ours, published.get(name) or [None] * 3)
        row(name, *cells, sum(seconds for seconds, _ in fits) / lp_time)
    excess = [excess_without_fill(*each[1:]) for each in instances[:37]]
    ours = np.mean(excess), np.median(excess), max(excess)
    row("half-integral, rounding alone", *map(beside, ours, [None] * 3), "")


def family_instances(family, k, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield make_facility_location(
            family,
            n_groups=int(rng.integers(5, 31)),
            n_candidates=int(rng.choice([110, 210] if k > 7 else [10, 110, 210])),
            random_state=seed,
        )


def excess_over_lp(model, instance):
    model.set_params(candidates=instance.candidates).fit(instance.data)
    return model.inertia_, getattr(model, "lower_bound_", None)


def on_families(count=20):
    for k, families in PUBLISHED_FAMILIES.items():
        header(f"dohan-families-{k}", f"Mean above the LP at k = {k} (%)", *ALGORITHMS)
        for family, published in families.items():
            excess = []
            for instance in family_instances(family, k, count):
                fits = [excess_over_lp(make(k), instance) for make in ALGORITHMS.values()]
                excess.append([percent_above(cost, fits[0][1]) for cost, _ in fits])
            row(family, *map(beside, np.mean(excess, axis=0), published))


def on_wang():
    instances = list(orlib())
    header(
        "wang",
        *("Instance", "Expected sample", "Mean ratio", "Best ratio of 50"),
        'Mean ratio with removal="cost"',
    )
    table = []
    for number, published in PUBLISHED_WANG.items():
        name, D, k, optimum = instances[number - 1]
        ratios = [
            [
                km.SampledGreedyKMedian(
                    k, n_init=1, removal=removal, metric="precomputed", random_state=seed
                )
                .fit(D)
                .inertia_
                / optimum
                for seed in range(WANG_RUNS * number, WANG_RUNS * (number + 1))
            ]
            for removal in ("size", "cost")
        ]
        distinct = len(D) * (1 - (1 - 1 / len(D)) ** sample_size(k, 0.5))
        ours = distinct, np.mean(ratios[0]), min(ratios[0])
        table.append([*ours, *published, np.mean(ratios[1])])
        row(name, *map(beside, ours, published, (0, 3, 3)), f"{table[-1][-1]:.3f}")
    means = np.mean(table, axis=0)
    row("mean", *map(beside, means[:3], means[3:6], (0, 3, 3)), f"{means[6]:.3f}")


def memory():
    header("rounding-memory", "Data", "k", "CharikarLiRounding (s)", "Peak memory (MB)")
    megabytes, (seconds,) = peak_megabytes(
        "from papers import *\nfrom common import tsplib_points\n"
        "print(timed(km.CharikarLiRounding(100).fit, tsplib_points('pcb3038'))[0])"
    )
    row("pcb3038", 100, float(seconds), round(megabytes))


if __name__ == "__main__":
    run(on_orlib, on_families, on_wang, memory)
