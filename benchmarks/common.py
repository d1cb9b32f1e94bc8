"""Shared by the benchmarks: the public instances, the usual peer, and timing."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import kmedoids
import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone

from sklearn_kmedian.datasets import load_orlib, load_tsplib


def data_path(*parts):
    folder = os.environ.get("KMEDIAN_DATA")
    if not folder:
        sys.exit("Set KMEDIAN_DATA to the public instances; see docs/datasets.md.")
    return Path(folder, *parts)


def read_csv(*parts):
    with data_path(*parts).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tsplib_points(name):
    return load_tsplib(data_path("tsplib", f"{name}.tsp")).data


def rounded_down(points):
    return np.floor(cdist(points, points))


def orlib(numbers=range(1, 41)):
    """Yield (name, distances, k, optimum)."""
    lines = data_path("orlib", "pmedopt.txt").read_text().splitlines()[1:]
    optima = dict(line.split() for line in lines if line.strip())
    for number in numbers:
        name = f"pmed{number}"
        instance = load_orlib(data_path("orlib", f"{name}.txt"))
        yield name, instance.distances, instance.n_clusters, float(optima[name])


def timed(function, *args, **kwargs):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


def fasterpam(distances, k, seed=0, **options):
    """Return the seconds and the cost of one FasterPAM run."""
    seconds, result = timed(kmedoids.fasterpam, distances, k, random_state=seed, **options)
    return seconds, float(result.loss)


def peer_at_its_best(distances, k, seeds=range(5), orders="FC"):
    """Return the median time of the fastest setting, and the mean cost of all runs."""
    times, costs = [], []
    for order in orders:
        matrix = distances.T if order == "F" else distances  # symmetric, so .T is free
        for n_cpu in (1, os.cpu_count()):
            runs = [fasterpam(matrix, k, seeds[0], n_cpu=n_cpu)]
            # A setting that starts twice as slow cannot be the best.
            if not times or runs[0][0] < 2 * min(times):
                runs += [fasterpam(matrix, k, seed, n_cpu=n_cpu) for seed in seeds[1:]]
                costs += [cost for _, cost in runs]
            times.append(np.median([seconds for seconds, _ in runs]))
    return min(times), np.mean(costs)


def fit_seeds(model, X, seeds=range(5)):
    """Return the median time, the mean cost and the fitted models."""
    models = [clone(model).set_params(random_state=seed) for seed in seeds]
    seconds = np.median([timed(each.fit, X)[0] for each in models])
    return seconds, np.mean([each.inertia_ for each in models]), models


def peak_megabytes(code):
    """Run `code` in a fresh interpreter; return its peak resident memory and output."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.run(
        [sys.executable, "-c", code + report],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    return int(output[-1]) * 1024 / 1e6, output[:-1]


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def percent_above(cost, reference):
    return 100 * (cost / reference - 1)
