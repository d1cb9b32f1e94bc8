"""Variants of Charikar and Li's rounding on the OR-Library, from one LP per instance."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from common import orlib, percent_above
from papers import as_problem
from report import header, row, run

from sklearn_kmedian import CharikarLiRounding
from sklearn_kmedian._algorithms.roundings.charikar_li import bundle, match
from sklearn_kmedian._algorithms.roundings.filtering import (
    Copies,
    filter_clients,
    split_candidates,
)
from sklearn_kmedian._kernels.roundings.rounding import draw_copies
from sklearn_kmedian._problem.assignment import assign

N_DRAWS = 2000
N_PUBLISHED = 37
RADII = (1, 1.5, 10, 100, np.inf)


@dataclass
class Relaxed:
    number: int
    distances: np.ndarray
    k: int
    optimum: float
    opening: np.ndarray

    def bundled(self, radius=1.5, split=True):
        """Return the copies, the bundle of each, and each bundle's partner."""
        problem = as_problem(self.distances)
        usage = assign(problem.source, self.opening)
        copies, lp_costs = split_candidates(self.opening, usage), usage.client_costs()
        if not split:  # a client counts as using the whole of each candidate it touches
            support = np.flatnonzero(self.opening)
            places = np.searchsorted(support, usage.candidates)
            sizes = self.opening[support]
            copies = Copies(support, sizes, usage.clients, places, usage.costs)
            lp_costs = np.bincount(usage.clients, sizes[places] * usage.costs)
        filtered = filter_clients(problem, self.opening, lp_costs)
        return copies, bundle(copies, filtered, radius), match(filtered.distances)

    def excess(self, copies, draws):
        costs = self.distances[copies.candidates]
        totals = np.array([costs[is_open].min(axis=0).sum() for is_open in draws])
        return percent_above(totals, self.optimum)

    def dependent(self, radius=1.5):
        copies, bundles, partners = self.bundled(radius)
        draws = draw_copies(copies.sizes, bundles, partners, N_DRAWS, self.number)
        return self.excess(copies, draws)

    def redrawn(self, split, uniform):
        copies, bundles, partners = self.bundled(split=split)
        rng, kept = np.random.default_rng(self.number), []
        while len(kept) < N_DRAWS:
            draws = draw_independently(copies.sizes, bundles, partners, uniform, rng)
            kept.extend(draws[draws.sum(axis=1) == self.k])
        return self.excess(copies, kept[:N_DRAWS])


def draw_independently(sizes, bundles, partners, uniform, rng):
    """Dohan, Karp and Matejek's Algorithm 4, which leaves open how a bundle picks."""
    draws = (rng.random((N_DRAWS, len(sizes))) < sizes) & (bundles < 0)
    volumes = np.bincount(bundles + 1, sizes, len(partners) + 1)[1:]
    luck = rng.random((len(partners), N_DRAWS))
    for own, partner in enumerate(partners):
        # The two of a pair share a number, and close at opposite ends of its range.
        number = 1 - luck[partner] if 0 <= partner < own else luck[own]
        opens = np.flatnonzero(number < volumes[own])
        members = np.flatnonzero(bundles == own)
        odds = None if uniform else sizes[members] / volumes[own]
        draws[opens, rng.choice(members, len(opens), p=odds)] = True
    return draws


def solve_lps(seed=None):
    """With a seed the points are shuffled, which leads to other optimal vertices."""
    for number, (_, distances, k, optimum) in enumerate(orlib(), 1):
        order = np.arange(len(distances))
        if seed is not None:
            np.random.default_rng(seed).shuffle(order)
        model = CharikarLiRounding(k, n_draws=1, metric="precomputed")
        model.fit(distances[np.ix_(order, order)])
        opening = model.fractional_opening_[np.argsort(order)]
        yield Relaxed(number, distances, k, optimum, opening)


def fractional(lps):
    """Leave out the integral ones, which every variant returns as they are."""
    return [lp for lp in lps if not np.isin(lp.opening, (0, 1)).all()]


def on_sampling(lps):
    variants = {
        ("dependent", "yes", "by opening"): Relaxed.dependent,
        ("redrawn", "yes", "by opening"): lambda lp: lp.redrawn(True, False),
        ("redrawn", "no", "by opening"): lambda lp: lp.redrawn(False, False),
        ("redrawn", "yes", "uniformly"): lambda lp: lp.redrawn(True, True),
        ("redrawn", "no", "uniformly"): lambda lp: lp.redrawn(False, True),
    }
    header(
        "rounding-variants",
        *("Sampling", "Splits candidates", "A bundle picks", "Mean above optimum (%)"),
        *("95% of such means", "Mean for the best of 1,000 draws (%)"),
        "Worst on pmed31 (%)",
    )
    for names, variant in variants.items():
        by_number = {lp.number: variant(lp) for lp in lps}
        excess = np.array(list(by_number.values()))
        means = excess.sum(axis=0) / N_PUBLISHED
        best = excess.reshape(len(excess), -1, 1000).min(axis=2)
        row(
            *names,
            f"{means.mean():.2f}",
            "{:.2f} to {:.2f}".format(*np.percentile(means, [2.5, 97.5])),
            f"{best.sum(axis=0).mean() / N_PUBLISHED:.2f}",
            f"{by_number[31].max():.2f}",
        )
    row("published", "", "", "2.41", "", "0.08", "11.53")


def on_vertices(lps):
    header(
        "rounding-vertices",
        *("Shuffle", "Instances with another fractional vertex", "Mean above optimum (%)"),
    )
    for seed in range(3):
        others = list(islice(solve_lps(seed), N_PUBLISHED))
        n_moved = sum(
            not np.allclose(lp.opening, lps[lp.number - 1].opening) for lp in fractional(others)
        )
        total = sum(lp.dependent().mean() for lp in fractional(others))
        row(seed, n_moved, f"{total / N_PUBLISHED:.2f}")


def on_radius(lps):
    header(
        "rounding-radius",
        *("Radius", "Instances whose bundles differ from 1.5's"),
        *("Opening that is in bundles (%)", "Mean above optimum (%)", "Worst instance (%)"),
    )
    for radius in RADII:
        n_changed, shares = 0, []
        for lp in lps:
            copies, bundles, _ = lp.bundled(radius)
            n_changed += (bundles != lp.bundled()[1]).any()
            shares.append(100 * copies.sizes[bundles >= 0].sum() / lp.k)
        excess = np.array([lp.dependent(radius) for lp in lps])
        means = excess.mean(axis=0)
        row(
            str(radius),
            n_changed,
            f"{np.mean(shares):.1f}",
            f"{means.mean():.2f} ± {means.std() / np.sqrt(N_DRAWS):.2f}",
            f"{excess.max(axis=0).mean():.1f}",
        )


def main():
    lps = list(solve_lps())
    on_sampling(fractional(lps[:N_PUBLISHED]))
    on_vertices(lps)
    on_radius(fractional(lps))


if __name__ == "__main__":
    run(main)
