"""What the displays share."""

from typing import Any


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install this package with its extra [plot]."
        ) from error
    return plt


class Display:
    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("sklearn_kmedian."):
            cls.__module__ = "sklearn_kmedian.plotting"  # which is what pickles store

    @staticmethod
    def _labels_of(estimator: Any, X: Any) -> Any:
        labels = estimator.predict(X)
        if (
            getattr(estimator, "_nearest_key", None) is not None
        ):  # size limits can overrule the nearest centre
            labels = estimator._placed(estimator._read_new_rows(X).values)[0]
        return labels

    def _use_axes(self, ax: Any) -> Any:
        if ax is None:
            ax = pyplot().subplots(layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax
