"""The default number of threads beside one thread, with a busy process on every core."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import real_sets
from common import geometric_mean, rounded_down, timed, tsplib_points
from report import header, row, run
from threadpoolctl import threadpool_limits

from sklearn_kmedian import KMedian, KMedianLocalSearch


@contextmanager
def busy_cores():
    command = [sys.executable, "-c", "while True: pass"]
    processes = [subprocess.Popen(command) for _ in range(os.cpu_count())]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def one_thread(model, X):
    with threadpool_limits(1):
        return timed(model.fit, X)[0]


def main():
    pcb3038 = tsplib_points("pcb3038")
    cases = {
        "pcb3038, matrix": (rounded_down(pcb3038), "precomputed"),
        "usa13509": (tsplib_points("usa13509"), "euclidean"),
        "anuran calls": (real_sets.anuran_calls(), "euclidean"),
        "MNIST, 5,000": (real_sets.mnist()[:5000], "euclidean"),
    }
    header("busy", "Data", "Estimator", "One thread (s)", "Default's time ÷ one thread's")
    ratios = []
    with busy_cores():
        for name, (X, metric) in cases.items():
            for estimator in (KMedianLocalSearch, KMedian):
                model = estimator(50, metric=metric, random_state=0)
                runs = [(one_thread(model, X), timed(model.fit, X)[0]) for _ in range(5)]
                alone, default = np.median(runs, axis=0)
                ratios.append(default / alone)
                row(name, estimator.__name__, alone, ratios[-1])
    row("mean", "", "", geometric_mean(ratios))


if __name__ == "__main__":
    run(main)
