"""Dohan, Karp and Matejek's Tables 5 to 7: swaps of one and two centres, at k = 7."""

import warnings

import numpy as np
from common import percent_above, timed
from papers import family_instances
from report import header, row, run
from sklearn.exceptions import ConvergenceWarning

from sklearn_kmedian import CharikarLiRounding, KMedianLocalSearch

# Mean, median and worst, for 1,000 draws, single swaps and double swaps.
PUBLISHED = {
    "gauss_constant": [(0.1, 0, 16.4), (0.42, 0, 8.31), (2.54, 0, 29.45)],
    "gauss_expo": [(0.1, 0, 21.69), (0.44, 0, 11.81), (3.61, 0, 30.77)],
    "gauss_normal": [(0.19, 0, 24.96), (0.46, 0, 9.96), (3.64, 0, 43.41)],
    "uniform_constant": [(0.99, 0, 40.67), (1.05, 0.48, 17.04), (5.78, 4.16, 68.78)],
    "uniform_expo": [(0.93, 0, 43.79), (0.97, 0.34, 20.52), (4.84, 3.98, 80.5)],
    "uniform_normal": [(0.81, 0, 33.43), (1.07, 0.5, 19.52), (5.91, 4.27, 140.21)],
}
N_INSTANCES = 50


def excesses(instance):
    """As in the paper, a search may take as long as the rounding did."""
    common = {"candidates": instance.candidates, "random_state": 0}
    seconds, rounding = timed(CharikarLiRounding(7, **common).fit, instance.data)
    models = [rounding]
    for size, limit in [(1, seconds), (2, seconds), (2, None)]:
        search = KMedianLocalSearch(7, swap_size=size, init="build", max_time=limit, **common)
        models.append(search.fit(instance.data))
    return [percent_above(each.inertia_, rounding.lower_bound_) for each in models]


def summary(values):
    return "{:.2f} / {:.2f} / {:.1f}".format(*values)


def main():
    warnings.simplefilter("ignore", ConvergenceWarning)
    header(
        "multi-swap",
        *("Above the LP (%)", "1,000 draws", "PAM", "Two swaps"),
        "Two swaps, no time limit",
    )
    for family, published in PUBLISHED.items():
        table = [excesses(each) for each in family_instances(family, 7, N_INSTANCES)]
        ours = [
            summary((each.mean(), np.median(each), each.max())) for each in np.transpose(table)
        ]
        for at, theirs in enumerate(published):
            ours[at] += f" ({summary(theirs)})"
        row(family, *ours)


if __name__ == "__main__":
    run(main)
