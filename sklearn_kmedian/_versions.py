"""What a bug report or a question about speed needs to say about the installation."""

import platform
import sys
from importlib.metadata import PackageNotFoundError, version

from threadpoolctl import threadpool_info

from ._kernels.common import runtime

__version__ = "0.1.0"

_REQUIRED = (
    *("scikit-learn", "numpy", "scipy", "highspy", "joblib"),
    *("narwhals", "rapidfuzz", "threadpoolctl", "tqdm"),
)
_OPTIONAL = ("matplotlib", "pandas", "polars", "pyarrow", "dask", "distributed")
#: What compilers use on each kind of processor without being asked.
_BASELINES = {"x86_64": "SSE2", "amd64": "SSE2", "aarch64": "NEON", "arm64": "NEON"}


def show_versions() -> None:
    """Print the versions, the threads and the vector instructions in use.

    Include the output in a bug report. It also shows whether the installation
    runs at full speed: see the lines "OpenMP" and "vector instructions".

    Examples
    --------
    >>> from sklearn_kmedian import show_versions
    >>> show_versions()  # doctest: +ELLIPSIS
    System
      sklearn_kmedian: ...
    """
    has_gil = getattr(sys, "_is_gil_enabled", lambda: True)()
    baseline = _BASELINES.get(platform.machine().lower(), "the compiler's default")
    sections: dict[str, list[tuple[str, object]]] = {
        "System": [
            ("sklearn_kmedian", __version__),
            ("Python", platform.python_version() + ", without the GIL" * (not has_gil)),
            ("platform", platform.platform()),
        ],
        "Kernels": [
            ("OpenMP", "yes" if runtime.HAS_OPENMP else "no"),
            ("threads", runtime.threads_for(sys.maxsize)),
            ("vector instructions", "AVX2" if runtime.USE_AVX2 else baseline),
        ],
        "Thread pools": [
            (pool["prefix"], f"{pool['num_threads']} threads for {pool['user_api']}")
            for pool in threadpool_info()
        ],
        "Dependencies": [(name, _installed_version(name)) for name in _REQUIRED],
        "Optional packages": [(name, _installed_version(name)) for name in _OPTIONAL],
    }
    for title, entries in sections.items():
        print(title, *(f"  {name}: {value}" for name, value in entries), sep="\n")


def _installed_version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"
