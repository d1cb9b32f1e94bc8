"""A fit needs `working_memory` and a linear term, however many pairs there are."""

import subprocess
import sys

import pytest
from support import slow_after

N_ROWS = 6500  # even the 16-bit codes of all pairs would take 84 MB
WORKING_MEMORY = 12
BYTES_PER_ROW = 3000  # lists of 64 pairs, a batch of codes, and two copies of a row

SCRIPT = """
import numpy as np, scipy.sparse as sp, sklearn
from scipy.spatial.distance import cdist
from sklearn_kmedian import *

def status(field):
    return 1024 * int(open("/proc/self/status").read().split(field)[1].split()[0])

n, rng = {n}, np.random.default_rng(0)
points = rng.normal(size=(n, 24)) + 2 * rng.normal(size=(30, 24))[np.arange(n) % 30]
X, model = {data}, {model}
if hasattr(model, "random_state"):  # the peak varies by some megabytes with the seed
    model.set_params(random_state=0)
warm = X[:1500, :1500] if model.metric == "precomputed" else X[:1500]
with sklearn.config_context(working_memory={working_memory}):
    sklearn.clone(model).fit(warm)  # libraries and threads take their own memory
    open("/proc/self/clear_refs", "w").write("5")
    before = status("VmRSS:")
    model.fit(X)
print(status("VmHWM:") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("data", "model"),
    slow_after(
        1,
        [
            ("points", "KMedianLocalSearch(10)"),
            ("points", "KMedian(30, metric='cosine', certify=True, max_iter=3)"),
            ("points", "GreedyKMedian(5, metric='manhattan')"),
            ("points", "SilhouetteKMedian(4)"),
            ("points.round()", "KMedianLocalSearch(30, metric='gower')"),
            ("np.tile(points, 4) > 0", "KMedianLocalSearch(100, metric='jaccard')"),
            (
                "sp.random_array((n, 3000), density=0.004, rng=0).tocsr()",
                "KMedianLocalSearch(5)",
            ),
            (
                "cdist(points, points).astype('f4')",
                "KMedianLocalSearch(10, metric='precomputed')",
            ),
        ],
    ),
)
def test_peak_memory(data, model):
    script = SCRIPT.format(n=N_ROWS, data=data, model=model, working_memory=WORKING_MEMORY)
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not result.returncode, result.stderr
    assert int(result.stdout) < WORKING_MEMORY * 2**20 + BYTES_PER_ROW * N_ROWS
