"""What each part of the guided search and of the swap search is worth: switch it off, and see.

The first row of a table runs the whole search with other seeds, and so shows how much of any
difference is chance.
"""

from collections import defaultdict
from functools import partial
from itertools import islice
from unittest.mock import patch

import numpy as np
import real_sets
from common import (
    data_path,
    geometric_mean,
    orlib,
    percent_above,
    read_csv,
    rounded_down,
    timed,
)
from common import tsplib_points as points
from planners import cut_offs, least_cover, road_network
from report import header, row, run

from sklearn_kmedian import (
    KMedian,
    KMedianExact,
    KMedianLocalSearch,
    KnapsackMedian,
    RobustKMedian,
)
from sklearn_kmedian._algorithms.proofs import ascent, core, guided_search, restarts
from sklearn_kmedian._algorithms.search import swap_search, swaps_on_codes
from sklearn_kmedian._costs.caches import filtered

SEEDS, OTHER_SEEDS = range(3), range(3, 6)
#: For each part, the attribute that switches it off, and its value for that.
GUIDED_PARTS = {
    "the first swaps": (guided_search, "_FIRST_SWAP_ROUNDS", 0),
    "restarts": (restarts.Restarts, "run", lambda _, centers, *__: centers),
    "further batches of restarts": (guided_search, "_MOST_BATCHES", 1),
    "keeping centres in restarts": (restarts, "_SHARE_KEPT", 0),
    "partition crossover": (restarts, "crossover", lambda *_: None),
    "deep lists for few centres": (guided_search, "_RANK_AMONG_FEW", 4),
    "the average's candidates in the pool": (guided_search, "_LIKELY_OPENING", 1),
    "less effort for few centres": (guided_search.GuidedSearch, "_is_steady", False),
    "walks among covers": (guided_search, "_WALK_GAP", 0),
    "the ascent on quantised costs": (ascent, "_GAP_OVER_ERROR", np.inf),
    "a least step size": (ascent, "_LEAST_STEP_SIZE", 0),
    "shrinking shares in the averages": (ascent, "_SHARE_DECAY", 1),
    "thinning out near-duplicate candidates": (core, "_RUNS_PER_PLACE", 10**9),
    "spreading the entering candidates": (core, "_evenly", lambda items, count: items[:count]),
}
SWAP_PARTS = {
    "quantised costs": (filtered, "_QUANTIZING_WORK", np.inf),
    "sweeping only the best": (swaps_on_codes, "SWEPT_PER_CENTER", 10**6),
    "lists of all candidates": (swap_search, "_FULL_LIST_PAIRS", 0),
    "keeping those lists": (swap_search._Search, "_widen", lambda *_: None),
    "short shortlists": (swap_search, "_SHORTLIST_PAIRS", 400),
}


def plain_cases(estimator):
    """Yield a family, an estimator that lacks only its seed, and the arguments of its fit."""
    for family, X, metric, sizes in [
        ("tables", real_sets.letters()[10_000:13_000], "euclidean", (8, 80)),
        ("tables", real_sets.gas_turbine()[::15], "euclidean", (25,)),
        ("embeddings", real_sets.sentence_embeddings()[20_000:22_000], "cosine", (6, 60)),
        ("text", real_sets.posts()[12_000:14_000], "cosine", (15, 100)),
        ("small maps", rounded_down(points("vm1748")), "precomputed", (15, 150)),
        ("small maps", points("fl3795"), "euclidean", (40, 400)),
        ("large maps", points("usa13509"), "euclidean", (30, 800)),
        ("roads", road_network("pittsburgh"), "graph", (10, 200)),
    ]:
        for k in sizes:
            yield family, partial(estimator, k, metric=metric), (X,)
    for _, distances, k, _ in orlib([17, 25, 31, 36, 40]):
        yield "OR-Library", partial(estimator, k, metric="precomputed"), (distances,)


def guided_cases():
    yield from plain_cases(KMedian)
    X = real_sets.anuran_calls()[::6]
    opening_costs = np.random.default_rng(0).uniform(1, 3, len(X))
    yield "rules", partial(RobustKMedian, 12), (X,)
    yield "rules", partial(KnapsackMedian, 40, opening_cost=opening_costs), (X,)
    for costs, weights in islice(cut_offs(800), 2):
        model = partial(KMedian, least_cover(costs)[1], metric="cost_matrix")
        yield "cut-offs", model, (costs, None, weights)
    for line in read_csv("kochetov", "optima.csv")[:2]:
        costs = np.loadtxt(data_path("kochetov", line["file"]), skiprows=2)[:, 2:].T
        yield "Kochetov", partial(KMedian, int(line["k"]), metric="cost_matrix"), (costs,)
    for _, distances, k, _ in orlib([16, 22]):
        yield "proofs", partial(KMedianExact, k, metric="precomputed"), (distances,)
    yield "the largest map", partial(KMedian, 100), (points("sw24978"),)
    yield "cells", partial(KMedian, 20, certify=True), (points("usa115475"),)


def swap_cases():
    yield from plain_cases(KMedianLocalSearch)
    yield "many centres", partial(KMedianLocalSearch, 500), (real_sets.gas_turbine()[::3, :8],)


def measure(make, arguments, seeds=SEEDS):
    """Return the seconds, and the mean cost and gap in percent."""
    models = [make(random_state=seed) for seed in seeds]
    seconds = sum(timed(model.fit, *arguments)[0] for model in models)
    gaps = [100 * getattr(model, "optimality_gap_", 0) for model in models]
    return seconds, np.mean([model.inertia_ for model in models]), np.mean(gaps)


def switch_off(table, parts, cases, *, has_gap):
    changes = defaultdict(lambda: defaultdict(list))
    for family, make, arguments in cases:
        whole = [measure(make, arguments)]
        found = {"nothing, other seeds": measure(make, arguments, OTHER_SEEDS)}
        for number, (name, switch) in enumerate(parts.items()):
            with patch.object(*switch):
                found[name] = measure(make, arguments)
            if number % 5 == 4:  # the machine's speed drifts
                whole.append(measure(make, arguments))
        seconds, cost, gap = np.median(whole, axis=0)
        for name, new in found.items():
            change = new[0] / seconds, percent_above(new[1], cost), new[2] - gap
            changes[name][family].append(change)

    measures = [
        (("Time ÷ whole search's", "Worst time"), geometric_mean, ".2f"),
        (("Change in cost (%)", "Worst cost"), np.mean, "+z.3f"),
    ]
    if has_gap:
        measures.append((("Change in gap (points)", "Worst gap"), np.mean, "+z.3f"))
    header(table, "Switched off", *(title for titles, _, _ in measures for title in titles))
    for name, by_family in changes.items():
        cells = []
        for at, (_, mean, form) in enumerate(measures):
            means = {key: mean(np.array(each)[:, at]) for key, each in by_family.items()}
            worst = max(means, key=means.get)
            cells += [f"{mean([*means.values()]):{form}}", f"{means[worst]:{form}} {worst}"]
        row(name, *cells)


def guided():
    switch_off("parts-guided", GUIDED_PARTS, guided_cases(), has_gap=True)


def swaps():
    switch_off("parts-swaps", SWAP_PARTS, swap_cases(), has_gap=False)


if __name__ == "__main__":
    run(guided, swaps)
