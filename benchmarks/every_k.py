"""Nagarajan and Williamson's Table 1: three solvers against the LP, for every k."""

import numpy as np
from common import orlib, read_csv
from papers import as_problem
from report import header, row, run

from sklearn_kmedian import KMedianExact
from sklearn_kmedian._algorithms.proofs.ascent import climb_until_stalled
from sklearn_kmedian._algorithms.proofs.lp_optimum import warm_engine
from sklearn_kmedian._algorithms.roundings.half_integral import half_integral
from sklearn_kmedian._algorithms.search.greedy import forward_greedy
from sklearn_kmedian._algorithms.search.swap_search import swap_search
from sklearn_kmedian._problem.control import Control
from sklearn_kmedian._problem.duals import Goal
from sklearn_kmedian._problem.rules import Cardinality, Limit

# Our rows, and the paper's column for each.
COLUMNS = {
    "integer optimum": "ip",
    "local search": "local",
    "LP rounding alone": "lpr",
    "LP rounding, filled up to k": None,
}
SOLVES_PER_MODEL = 40
N_EXACT = 27  # the instances for which the paper has integer optima


class Countdown(Cardinality):
    """At most k centres, where k falls between the solves of one model."""

    def lower(self, k):
        object.__setattr__(self, "k", k)

    def limits(self, n_candidates):
        return [Limit(np.ones(n_candidates), -np.inf, self.k)]

    def broken_limits(self, opening):
        return self.limits(len(opening)) if opening.sum() > self.k + 0.5 else []


def local_optima(problem, rng):
    """As in the paper, each search starts from the answer for k - 1."""
    centers, found = None, {}
    for k in range(1, problem.n_candidates):
        start = forward_greedy(problem, k, Control(), centers)
        found[k] = swap_search(problem, start, rng, Control())
        centers = found[k].centers
    return found


def lp_optima(problem, known):
    """Yield k and a vertex optimum, mostly from the basis for k + 1."""
    for step, k in enumerate(sorted(known, reverse=True)):
        # Old cuts slow a model down, and with few centres the basis changes too much.
        if step % SOLVES_PER_MODEL == 0 or k < SOLVES_PER_MODEL:
            rule, start = Countdown(k), (known[k].centers, known[k].cost)
            goal = Goal(problem, rule, 0, rounds_up=False)
            ascent = climb_until_stalled(problem, rule, *start, goal, Control(), 6)
            engine = warm_engine(ascent, *start, Control())
        rule.lower(k)
        yield k, engine.solve_relaxation()


def ratios_to_lp(distances, exact):
    """Return a row for each k, with the ratios in the order of COLUMNS."""
    problem, rng = as_problem(distances), np.random.default_rng(0)
    local, ratios = local_optima(problem, rng), []
    for k, lp in lp_optima(problem, local):
        rounded = half_integral(problem, lp.opening, k)
        filled = forward_greedy(problem, k, Control(), rounded)
        costs = [local[k].cost, problem.cost(rounded), problem.cost(filled)]
        optimum = min(costs) if exact else np.nan
        if optimum > np.ceil(lp.lagrangian.bound):  # costs are whole numbers
            optimum = (
                KMedianExact(k, metric="precomputed", random_state=0).fit(distances).inertia_
            )
        ratios.append(np.divide([optimum, *costs], lp.lagrangian.bound))
    return np.array(ratios)


def beside(ours, theirs):
    if np.isnan(ours):
        return ""
    return f"{ours:.4f}" + ("" if np.isnan(theirs) else f" ({theirs:.4f})")


def main():
    header(None, "Mean; largest", *COLUMNS)
    ours, theirs = [], []  # by instance, statistic and column
    for (name, distances, _, _), line in zip(
        orlib(), read_csv("published", "kmedian.csv"), strict=True
    ):
        ratios = ratios_to_lp(distances, exact=len(ours) < N_EXACT)
        ours.append([ratios.mean(axis=0), ratios.max(axis=0)])
        theirs.append(
            [
                [float(line.get(f"{key}_{each}") or "nan") for key in COLUMNS.values()]
                for each in ("mean", "max")
            ]
        )
        means, maxima = map(map, [beside] * 2, ours[-1], theirs[-1])
        row(name, *map("; ".join, zip(means, maxima, strict=True)))
    header("every-k", "Solver", "Instances", "Mean ratio to the LP", "Largest ratio")
    for name, mine, published in zip(
        COLUMNS, np.transpose(ours), np.transpose(theirs), strict=True
    ):
        count = np.isfinite(mine[0]).sum()
        averages = (each[:, :count].mean(axis=1) for each in (mine, published))
        row(name, f"pmed1-{count}", *map(beside, *averages))


if __name__ == "__main__":
    run(main)
