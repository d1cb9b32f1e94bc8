"""
Who is within reach?
====================

Clinics serve the villages within 15 km. Six of them cannot reach everyone, and reach fewer
still if each takes 40,000 people at most. The last map has the fewest that leave nobody out.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs

from sklearn_kmedian import MaximalCovering
from sklearn_kmedian.plotting import ClusterMapDisplay

villages, _ = make_blobs(400, centers=7, cluster_std=8, center_box=(0, 100), random_state=4)
people = np.random.default_rng(0).integers(100, 1500, 400)

plans = {
    "Six clinics": MaximalCovering(6, radius=15),
    "Six small clinics": MaximalCovering(6, radius=15, size_max=40_000),
    "Everyone": MaximalCovering(None, radius=15),
}
_, axes = plt.subplots(1, 3, figsize=(13, 4.5), layout="constrained")
for ax, (name, model) in zip(axes, plans.items(), strict=True):
    model.set_params(random_state=0).fit(villages, sample_weight=people)
    ClusterMapDisplay.from_estimator(model, villages, ax=ax)
    share = model.covered_weight_ / people.sum()
    ax.set_title(f"{name}: {share:.1%} served by {model.n_clusters_}")
    print(f"{name}: proven within {model.optimality_gap_:.2%} of the best possible")
plt.show()
