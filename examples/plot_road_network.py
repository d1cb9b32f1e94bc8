"""
From a list of roads to a map and a report
==========================================

A town will open five clinics, one of which exists. A river with two bridges divides it,
so straight lines would mislead. The roads come as a table, as a GIS would export them.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from scipy.spatial import Delaunay

from sklearn_kmedian import KMedian
from sklearn_kmedian.plotting import ClusterMapDisplay
from sklearn_kmedian.tables import center_report, graph_from_edges

# %%
# A made-up town stands in for ``pd.read_csv("crossings.csv")`` and its roads.
rng = np.random.default_rng(0)
xy = rng.uniform(0, [12, 8], (3200, 2))
crossings = pd.DataFrame(xy, [f"n{number}" for number in range(len(xy))], ["x", "y"])
crossings["people"] = rng.poisson(60 * np.exp(-np.hypot(*(xy - [5, 4]).T) / 3))
u, v = Delaunay(xy).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).T
km, is_north = np.hypot(*(xy[u] - xy[v]).T), xy[:, 1] > 4 + np.sin(xy[:, 0] / 1.5)
is_bridge = np.abs(xy[u, :1] - [2, 9]).min(axis=1) < 0.1
roads = pd.DataFrame({"from": crossings.index[u], "to": crossings.index[v], "km": km})
roads = roads[(km < 0.6) & ((is_north[u] == is_north[v]) | is_bridge)]

# %%
# The graph has its nodes in sorted order, so the crossings are put in that order too.
network = graph_from_edges(roads, source="from", target="to", length="km", directed=False)
crossings = crossings.loc[network.nodes]
existing = crossings.index.get_indexer(["n7"])
model = KMedian(5, metric="graph", fixed_centers=existing, random_state=0)
model.fit(network.graph, sample_weight=crossings["people"])
print(f"mean trip: {model.inertia_ / crossings['people'].sum():.2f} km")
print(f"no other choice saves more than {model.optimality_gap_:.2%}")

places = crossings[["x", "y"]]
ax = ClusterMapDisplay.from_estimator(model, network.graph, positions=places).ax_
ends = np.stack([places.loc[roads["from"]], places.loc[roads["to"]]], axis=1)
ax.add_collection(LineCollection(ends, colors="lightgrey", linewidths=0.4, zorder=0))
plt.show()

# %%
# The last columns tell how much each site matters, in person-kilometres.
report = pd.DataFrame(center_report(model, network.graph, sample_weight=crossings["people"]))
for column in ("center", "replacement"):
    report[column] = network.nodes[report[column]]
report.round(2)
