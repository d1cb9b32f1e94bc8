"""Draw front_page.png: python docs/figures/front_page.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, make_blobs

from sklearn_kmedian import KMedian
from sklearn_kmedian.plotting import ClusterMapDisplay


def draw_depots(ax):
    towns, _ = make_blobs(500, centers=9, cluster_std=9, center_box=(0, 100), random_state=4)
    model = KMedian(7, random_state=0).fit(towns)
    ClusterMapDisplay.from_estimator(model, towns, ax=ax)
    gap = np.ceil(1e4 * model.optimality_gap_) / 100
    ax.set_title(f"Depots, proven within {gap:g}% of the best")


def draw_digits(ax):
    X = load_digits().data
    medoids = KMedian(10, random_state=0).fit(X).cluster_centers_
    means = KMeans(10, init=medoids).fit(X).cluster_centers_
    for top, images, name in [
        (24, medoids, "k-medoids: real images"),
        (0, means, "k-means: averages"),
    ]:
        for at, image in enumerate(images):
            x, y = 8.5 * (at % 5), top + 9 * (at < 5)
            ax.imshow(image.reshape(8, 8), cmap="gray_r", extent=(x, x + 8, y, y + 8))
        ax.text(21, top - 3, name, ha="center")
    ax.set(xlim=(0, 42), ylim=(-5, 42), title="Ten centres for 1,797 digits")


def draw_series(ax):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 80)
    shapes = [
        lambda t: np.exp(-((t / 0.07) ** 2)),
        lambda t: 1 / (1 + np.exp(-t / 0.02)),
        lambda t: np.sin(25 * t) * np.exp(-((t / 0.15) ** 2)) / 1.5 + 0.5,
    ]
    series = np.array([each(time - rng.uniform(0.3, 0.7)) for each in shapes * 12])
    series += rng.normal(0, 0.025, series.shape)
    model = KMedian(3, metric="dtw", random_state=0).fit(series)
    for label, center in enumerate(model.medoid_indices_):
        members = series[model.labels_ == label].T + 1.4 * label
        ax.plot(time, members, color=f"C{label}", alpha=0.25, linewidth=1)
        ax.plot(time, series[center] + 1.4 * label, color=f"C{label}", linewidth=2.5)
    ax.set_title("Typical time series, under DTW")


if __name__ == "__main__":
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
    for draw, panel in zip((draw_depots, draw_digits, draw_series), panels, strict=True):
        draw(panel)
        panel.axis("off")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
