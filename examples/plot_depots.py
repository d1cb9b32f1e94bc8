"""
Depots on a road network
========================

A firm has two depots and will add three. Towns have populations, travel follows roads,
and no town may be more than 60 km from its depot.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.neighbors import kneighbors_graph

from sklearn_kmedian import KMedianExact
from sklearn_kmedian.plotting import ClusterMapDisplay

rng = np.random.default_rng(0)
towns, people = rng.uniform(0, 100, (300, 2)), rng.integers(500, 20_000, 300)
roads = kneighbors_graph(towns, 5, mode="distance")
roads = roads.maximum(roads.T)  # they run both ways
sites = np.arange(40)  # the towns with room for a depot

model = KMedianExact(5, metric="graph", metric_params={"cutoff": 60}, candidates=sites)
model.set_params(fixed_centers=[0, 1], random_state=0).fit(roads, sample_weight=people)
print("new depots:", np.setdiff1d(model.medoid_indices_, [0, 1]))
print(f"mean trip: {model.inertia_ / people.sum():.1f} km; optimal: {model.is_optimal_}")

ax = ClusterMapDisplay.from_estimator(model, roads, positions=towns).ax_
ax.scatter(*towns[:2].T, s=400, facecolors="none", edgecolors="black", label="existing")
ax.legend()
plt.show()
