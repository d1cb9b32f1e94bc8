"""The fixtures, and which cases and how many examples a run takes. `conftest` loads this."""

import os
import signal
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from sklearn.base import clone
from support import ALL_EXAMPLES, VARIANTS, WAYS_IN

from sklearn_kmedian._imposed import imposed


def pytest_configure(config):
    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=ALL_EXAMPLES if config.getoption("thorough") else ALL_EXAMPLES // 10,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # so that `-m slow` sees the marks that this adds
def pytest_collection_modifyitems(config, items):
    sweeps = defaultdict(list)
    for each in items:
        if (mark := each.get_closest_marker("sweep")) and "slow" not in each.keywords:
            sweeps[each.function, *mark.args].append(each)
    for (_, count), cases in sweeps.items():
        kept = np.linspace(0, len(cases) - 1, count).round()
        for at in np.setdiff1d(range(len(cases)), kept):
            cases[at].add_marker("slow")
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[each for each in items if "slow" in each.keywords])
        items[:] = [each for each in items if "slow" not in each.keywords]


@pytest.fixture(autouse=True)
def same_draws_every_run():
    """Fits without a random_state draw on NumPy's global generator."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def no_figures_left():
    """Pyplot keeps every figure, so a later test would draw on it or count it."""
    yield
    if plt := sys.modules.get("matplotlib.pyplot"):
        plt.close("all")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public instances; see docs/datasets.md."""
    folder = os.environ.get("KMEDIAN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set KMEDIAN_DATA to the folder of public instances")
    return Path(folder)


@pytest.fixture(params=VARIANTS, ids=repr)
def make(request):
    """Build each estimator in turn; skip those that lack a requested parameter."""

    def build(n_clusters=None, random_state=0, **params):
        estimator = clone(request.param)
        known = estimator.get_params()
        if n_clusters is not None and "min_clusters" in known:
            if n_clusters == 1:
                pytest.skip("needs two centres")
            params |= {"min_clusters": n_clusters, "max_clusters": n_clusters}
        elif n_clusters is not None:
            params["n_clusters"] = n_clusters
        if "random_state" in known:
            params["random_state"] = random_state
        if missing := set(params) - set(known):
            pytest.skip(f"has no {min(missing)}")
        return estimator.set_params(**params)

    return build


@pytest.fixture(params=list(WAYS_IN))
def way_in(request):
    """Each estimator and function in turn; see `support.WAYS_IN`."""
    return WAYS_IN[request.param]


@pytest.fixture(scope="session")
def kmedoids():
    return pytest.importorskip("kmedoids")


@pytest.fixture
def hears_ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored, and Python keeps that."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def quiet():
    """Turn the warnings about inputs into errors, unless `pytest.warns` expects them."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", "The centre at candidate")  # that is of the result
        yield


@pytest.fixture
def small_is_large():
    with imposed(is_slow=True, side=600):
        yield


@pytest.fixture
def cuts_at_once():
    """Give exact searches to the cuts and their own tree, however few the centres."""
    with imposed(cuts_first=True):
        yield
