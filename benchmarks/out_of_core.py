"""DaskKMedian on ten million rows from disk, with workers that cannot hold them."""

import tempfile
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from common import percent_above, timed
from distributed import Client, LocalCluster
from large import blobs
from report import header, row, run

from sklearn_kmedian import KMedian
from sklearn_kmedian.dask import DaskKMedian

ROWS, MEMORY_LIMIT = 200_000, "800MB"


def from_disk(folder, n_blocks):
    load = dask.delayed(np.load)
    blocks = [load(Path(folder, f"{number}.npy")) for number in range(n_blocks)]
    return da.concatenate([da.from_delayed(each, (ROWS, 32), float) for each in blocks])


def main():
    header("out-of-core", "Rows", "k", "Time (s)", "Cost above KMedian's (%)")
    X = blobs(50 * ROWS)
    with tempfile.TemporaryDirectory() as folder:
        for number, block in enumerate(np.split(X, 50)):
            np.save(Path(folder, f"{number}.npy"), block)
        costs = {k: KMedian(k, random_state=0).fit(X[: 5 * ROWS]).inertia_ for k in (10, 100)}
        options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": MEMORY_LIMIT}
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster),
        ):
            for k, cost in costs.items():
                seconds, model = timed(DaskKMedian(k, random_state=0).fit, from_disk(folder, 5))
                row(5 * ROWS, k, seconds, percent_above(model.inertia_, cost))
            seconds = timed(DaskKMedian(10, random_state=0).fit, from_disk(folder, 50))[0]
            row(len(X), 10, seconds, "")


if __name__ == "__main__":
    run(main)
