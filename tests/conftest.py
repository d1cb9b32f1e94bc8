import gc
import os

# Test workers share the cores, where OpenMP's spinning threads would starve each other.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--thorough",
        action="store_true",
        help="run the slow sweeps, and all examples of property tests",
    )


def pytest_configure(config):
    # The process that only hands tests to workers would keep them waiting with its imports.
    if hasattr(config, "workerinput") or not config.getoption("numprocesses", None):
        gc.set_threshold(200_000)  # it would search all modules and tests again and again
        config.pluginmanager.import_plugin("harness")
