"""
Territories of equal size
=========================

Eight sales offices share 1,200 customers. Sent to the nearest office, the city's customers
would swamp a few of them. With limits, each office gets the same work within 3%.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_kmedian import CapacitatedKMedian, KMedian
from sklearn_kmedian.plotting import ClusterMapDisplay

rng = np.random.default_rng(0)
customers = np.vstack([rng.normal([30, 60], 6, (700, 2)), rng.uniform(0, 100, (500, 2))])

models = {
    "nearest office": KMedian(8, random_state=0),
    "equal territories": CapacitatedKMedian(8, size_min=146, size_max=154, random_state=0),
}
_, axes = plt.subplots(1, 2, figsize=(11, 5.5), layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    sizes = np.bincount(model.fit_predict(customers))
    ClusterMapDisplay.from_estimator(model, customers, ax=ax)
    ax.set_title(
        f"{name}: {sizes.min()} to {sizes.max()} customers each\n"
        f"mean trip {model.inertia_ / len(customers):.1f} km, "
        f"proven within {model.optimality_gap_:.2%}"
    )
plt.show()
