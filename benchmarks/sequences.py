"""Series, life courses and strings, beside their own tools plus FasterPAM.

The peers are in the extra [bench-sequences].
"""

import contextlib
import io
import os
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from common import (
    data_path,
    fit_seeds,
    geometric_mean,
    peak_megabytes,
    peer_at_its_best,
    percent_above,
    timed,
)
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from report import header, row, run
from sklearn import config_context
from sklearn.metrics import adjusted_rand_score

from sklearn_kmedian import KMedian, KMedianLocalSearch
from sklearn_kmedian._algorithms.large.plan import Route
from sklearn_kmedian._costs.computed.elastic import ElasticSource
from sklearn_kmedian._imposed import imposed
from sklearn_kmedian.metrics import pairwise_costs

N_THREADS, SEEDS, MEASURES = os.cpu_count(), range(3), ("dtw", "msm", "twe")
N_TRIED = 1.5e8  # cells on which the peers are tried, so that only the fastest runs in full


def load_series(name):
    """Return an array, or a list if the lengths differ, and the classes."""
    with np.load(data_path("sequences", f"{name}.npz")) as file:
        X, y = file["X"].astype(float), file["y"]
        if "lengths" in file:
            X = [each[..., :n].copy() for each, n in zip(X, file["lengths"], strict=True)]
    return X, y


def by_aeon(X, metric, share):
    from aeon import distances

    function = getattr(distances, f"{metric}_pairwise_distance")
    X = [np.atleast_2d(each) for each in X] if isinstance(X, list) else X
    matrix = function(X, window=share, n_jobs=N_THREADS)
    return np.sqrt(matrix) if metric == "dtw" else matrix


def by_dtaidistance(X, radius, **options):
    from dtaidistance import dtw as dtw_1d
    from dtaidistance import dtw_ndim

    options["window"] = None if radius is None else radius + 1
    if X[0].ndim == 1:
        return dtw_1d.distance_matrix_fast(X, **options)
    return dtw_ndim.distance_matrix(
        [x.T.copy() for x in X], use_c=True, parallel=True, **options
    )


def by_tsdistances(X, metric, share):
    import tsdistances

    matrix = getattr(tsdistances, f"{metric}_distance")(X, band=share or 1.0)
    return np.sqrt(matrix) if metric == "dtw" else matrix


def peers_for(X, metric, share):
    peers = {"aeon": partial(by_aeon, metric=metric, share=share)}
    if metric == "dtw":
        radius = share and int(share * X[0].shape[-1])
        peers["dtaidistance"] = partial(by_dtaidistance, radius=radius)
        peers["dtaidistance, pruned"] = partial(peers["dtaidistance"], use_pruning=True)
    if getattr(X, "ndim", 0) == 2:
        peers["tsdistances"] = partial(by_tsdistances, metric=metric, share=share)
    return peers


def by_sequenzo(states, weights, substitution):
    """Return a function that computes the matrix; reading the frame is not timed."""
    from sequenzo import SequenceData, get_distance_matrix

    labels, frame = sorted(pd.unique(states.to_numpy().ravel())), states.reset_index()
    data = quietly(SequenceData, frame, list(states), labels, id_col="index", weights=weights)
    return lambda: quietly(get_distance_matrix, data, "OM", sm=substitution, indel=1).to_numpy()


def quietly(function, *args, **kwargs):
    with contextlib.redirect_stdout(io.StringIO()):
        return function(*args, **kwargs)


def load_courses(name):
    frame = pd.read_csv(data_path("sequences", f"{name}.csv"))
    return frame.iloc[:, 1:].astype(str), frame.iloc[:, 0].to_numpy(float)


def values():
    """Check the conventions on the migration page, at the default costs."""
    from tslearn.metrics import cdist_dtw

    def compare(peer, case, theirs, X, metric, **params):
        ours = pairwise_costs(X, metric=metric, metric_params=params)
        error = np.abs(ours - theirs).max() / ours.max()
        row(peer, metric, case, f"{error:.0e}")
        assert error < 1e-6

    header(None, "Peer", "Metric", "Case", "Largest difference ÷ largest value")
    for name in ("swedish_leaf", "uwave_xyz_train", "gesture_wiimote_x", "japanese_vowels"):
        X = load_series(name)[0][::20]
        for metric in MEASURES:
            for share in (None,) if isinstance(X, list) else (None, 0.1):
                theirs = by_aeon(X, metric, share)
                params = {"window": share, "time_axis": 2}
                compare("aeon", f"{name}, window {share}", theirs, X, metric, **params)
        for radius in (None, 7):
            case, turned = f"{name}, window {radius}", [x.T for x in X]
            theirs = cdist_dtw(turned, sakoe_chiba_radius=radius)
            compare("tslearn", case, theirs, turned, "dtw", window=radius, time_axis=1)
            theirs = by_dtaidistance(X, radius)
            compare("dtaidistance", case, theirs, X, "dtw", window=radius, time_axis=2)
    for name in ("biofam", "mvad"):
        states = load_courses(name)[0][:300]
        for theirs, ours in [("CONSTANT", 2), ("TRATE", "transitions")]:
            matrix, case = by_sequenzo(states, None, theirs)(), f"{name}, {theirs}"
            compare("sequenzo", case, matrix, states, "optimal_matching", substitution=ours)


def count_cells(X, share):
    """Return the cells within the bands of all pairs, each pair counted once."""
    lengths = np.array([each.shape[-1] for each in X], float)
    if share is None:
        return (lengths.sum() ** 2 - (lengths**2).sum()) / 2
    n, radius = lengths[0], int(share * lengths[0])
    return len(X) * (len(X) - 1) / 2 * (n * (2 * radius + 1) - radius * (radius + 1))


def fastest_peer(X, metric, share):
    cut, times = X[:: int(np.ceil(np.sqrt(count_cells(X, share) / N_TRIED)))], {}
    peers = peers_for(X, metric, share)
    for name, peer in peers.items():
        peer(cut[:3])  # aeon compiles on its first call
        times[name] = min(timed(peer, cut)[0] for _ in range(2))
    name = min(times, key=times.get)
    return name, peers[name]


def series(metric):
    header(
        f"series-{metric}",
        *("Data", "Window", "Fastest peer", "Peer (s)", "KMedian (s)", "Times faster"),
        *("Peer's nanoseconds for a cell", "Our nanoseconds for a cell"),
        *("Cost above peer's (%)", "Proven gap (%)"),
    )
    groups = {("faces_ucr", "swedish_leaf", "crop_train"): (None, 0.1)}
    groups["plaid", "uwave_xyz_train"] = (None,)
    for names, shares in groups.items():
        gains = [one_series_case(name, metric, each) for name in names for each in shares]
        row("mean", *[""] * 4, geometric_mean(gains), *[""] * 4)


def dtw():
    series("dtw")


def msm():
    series("msm")


def twe():
    series("twe")


def one_series_case(name, metric, share):
    X, y = load_series(name)
    k, params = len(set(y)), {"window": share}
    peer, function = fastest_peer(X, metric, share)
    matrix_seconds, matrix = timed(function, X)
    # Costs compare only under one distance. tsdistances has a band of another shape.
    ours = pairwise_costs(X[:200], metric=metric, metric_params=params)
    if not np.allclose(matrix[:200, :200], ours):
        matrix = pairwise_costs(X, metric=metric, metric_params=params)
    search_seconds, peer_cost = peer_at_its_best(np.asarray(matrix), k, SEEDS)
    seconds, _, models = fit_seeds(KMedian(k, metric=metric, metric_params=params), X, SEEDS)
    total, per_cell = matrix_seconds + search_seconds, 1e9 / count_cells(X, share)
    row(
        *(name, share or "", peer, total, seconds, total / seconds),
        *(matrix_seconds * per_cell, seconds * per_cell, *worst_of(models, peer_cost)),
    )
    return total / seconds


def worst_of(models, peer_cost):
    """Return the worst seed's cost above the peer's mean and its gap, in percent."""
    cost = percent_above(max(each.inertia_ for each in models), peer_cost)
    gaps = [getattr(each, "optimality_gap_", np.nan) for each in models]
    return f"{cost:z.3f}", f"{100 * np.max(gaps):.3f}".replace("nan", "")


def classes():
    from aeon.clustering import TimeSeriesKMedoids

    X, y = (each[::4] for each in load_series("swedish_leaf"))
    k, options = len(set(y)), {"metric": "dtw", "metric_params": {"squared": True}}
    TimeSeriesKMedoids(2, distance="dtw", n_init=1).fit(X[:6])  # compiles
    peer_seconds, peer = timed(TimeSeriesKMedoids(k, distance="dtw", random_state=0).fit, X)
    seconds, model = timed(KMedian(k, random_state=0, **options).fit, X)
    peer_cost = pairwise_costs(X, peer.cluster_centers_[:, 0], **options).min(axis=1).sum()
    scores = (adjusted_rand_score(y, each.labels_) for each in (peer, model))
    header(
        "aeon",
        *("aeon (s)", "KMedian (s)", "aeon's adjusted Rand index"),
        *("Our adjusted Rand index", "Cost above aeon's (%)"),
    )
    row(peer_seconds, seconds, *scores, percent_above(model.inertia_, peer_cost))


def courses():
    from sequenzo.clustering import KMedoids

    header(
        "courses",
        *("Data", "k", "sequenzo (s)", "KMedian (s)", "Times faster"),
        *("Cost above peer's (%)", "Proven gap (%)"),
    )
    for name in ("pairfam_family", "mvad", "biofam"):
        states, weights = load_courses(name)
        compute = by_sequenzo(states, weights, "TRATE")
        matrix_seconds, matrix = min((timed(compute) for _ in SEEDS), key=lambda run: run[0])
        params = {"substitution": "transitions"}
        for k in (5, 20):
            runs = [timed(quietly, KMedoids, matrix, k, weights.copy()) for _ in SEEDS]
            costs = [weights @ matrix[:, np.unique(ids) - 1].min(axis=1) for _, ids in runs]
            total = matrix_seconds + min(seconds for seconds, _ in runs)
            options = {"metric": "optimal_matching", "metric_params": params}
            models = [KMedian(k, random_state=seed, **options) for seed in SEEDS]
            seconds = np.median(
                [timed(m.fit, states, sample_weight=weights)[0] for m in models]
            )
            row(name, k, total, seconds, total / seconds, *worst_of(models, np.mean(costs)))


def load_strings(name):
    frame = pd.read_csv(data_path("sequences", f"{name}.csv"), keep_default_na=False)
    return frame.iloc[:, 0].tolist()


def names():
    header(
        "strings",
        *("Data", "Rows", "k", "RapidFuzz plus FasterPAM (s)"),
        *("Local search: times faster", "Its cost above peer's (%)"),
        *("KMedian's time ÷ peer's", "KMedian's cost above peer's (%)", "Proven gap (%)"),
    )
    surnames, receptors = load_strings("surnames"), load_strings("tcr_cdr3b")[::3]
    cases = [("surnames", surnames[:15_000], k) for k in (100, 10, 1000)]
    cases += [("surnames", surnames[:1500], 10), ("T-cell receptors", receptors, 100)]
    for name, X, k in cases:
        compute = partial(process.cdist, X, scorer=Levenshtein.distance, workers=N_THREADS)
        # Given the same list twice, RapidFuzz may use symmetry in the place of vectors.
        ways = [(Y, dtype) for Y in (X, list(X)) for dtype in (np.float32, np.int32)]
        matrix_seconds = min(timed(compute, Y, dtype=dtype)[0] for Y, dtype in ways)
        search_seconds, peer_cost = peer_at_its_best(compute(X, dtype=np.float32), k, SEEDS)
        total = matrix_seconds + search_seconds
        quick, cost, _ = fit_seeds(KMedianLocalSearch(k, metric="levenshtein"), X, SEEDS)
        seconds, _, models = fit_seeds(KMedian(k, metric="levenshtein"), X, SEEDS)
        local = total / quick, percent_above(cost, peer_cost)
        row(name, len(X), k, total, *local, seconds / total, *worst_of(models, peer_cost))


def many_names():
    header(
        "many-strings",
        *("Data", "Rows", "k", "Full local search (s)", "KMedian (s)"),
        *("Its time ÷ full search's", "Cost above full search's (%)", "Peak memory (MB)"),
    )
    for name, k in [("surnames", 500), ("tcr_cdr3b", 200)]:
        X = load_strings(name)
        full = KMedianLocalSearch(k, metric="levenshtein", random_state=0)
        full_seconds = timed(full.fit, X)[0]
        memory, (line,) = peak_megabytes(
            f"from sequences import *\nX = load_strings({name!r})\n"
            f"model = KMedian({k}, metric='levenshtein', random_state=0)\n"
            "print(timed(model.fit, X)[0], model.inertia_)"
        )
        seconds, cost = map(float, line.split())
        shares = seconds / full_seconds, percent_above(cost, full.inertia_)
        row(name, len(X), k, full_seconds, seconds, *shares, round(memory))


def many_series():
    X, rng = load_series("crop_train")[0], np.random.default_rng(0)
    X = X[rng.integers(len(X), size=100_000)]
    X += rng.normal(0, 0.1 * X.std(), X.shape)
    with imposed(route=Route.FULL), config_context(working_memory=2048):
        full_seconds, full = timed(KMedian(24, metric="dtw", random_state=0).fit, X[:20_000])
    reference, compute = -full.score(X), ElasticSource._run
    header(
        "many-series",
        *("Seed", "Full search on 20,000 (s)", "KMedian on all (s)"),
        *("Cost above the reference (%)", "Share of all pairs computed (%)"),
    )
    for seed in SEEDS:
        counts = []

        def counting(source, lanes, singles, tasks, out, is_rough, counts=counts):
            counts.append(len(out))
            compute(source, lanes, singles, tasks, out, is_rough)

        with mock.patch.object(ElasticSource, "_run", counting):
            seconds, model = timed(KMedian(24, metric="dtw", random_state=seed).fit, X)
        share = 100 * sum(counts) / (len(X) * (len(X) - 1) / 2)
        row(seed, full_seconds, seconds, percent_above(model.inertia_, reference), share)


if __name__ == "__main__":
    run(values, dtw, msm, twe, classes, courses, names, many_names, many_series)
