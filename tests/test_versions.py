"""show_versions, and the metadata that must agree with the code."""

import re
import tomllib
from pathlib import Path

import pytest
import scipy
from threadpoolctl import threadpool_limits

import sklearn_kmedian
from sklearn_kmedian import _versions, show_versions
from sklearn_kmedian._kernels.common import runtime

ROOT = Path(__file__).parents[1]


def shown(capsys):
    show_versions()
    return dict(re.findall("  (.+?): (.+)", capsys.readouterr().out))


def test_names_every_dependency(capsys, monkeypatch):
    monkeypatch.setattr(_versions, "_OPTIONAL", ["no-such-package"])
    lines = shown(capsys)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {re.match(r"[\w-]+", each)[0] for each in project["dependencies"]} <= set(lines)
    assert lines["scipy"] == scipy.__version__ and lines["no-such-package"] == "not installed"


@pytest.mark.parametrize("uses_avx2", [False, True])
def test_follows_the_limits_in_force(capsys, monkeypatch, uses_avx2):
    monkeypatch.setattr(runtime, "USE_AVX2", uses_avx2)
    with threadpool_limits(1):
        lines = shown(capsys)
    assert lines["threads"] == "1" and (lines["vector instructions"] == "AVX2") == uses_avx2
    assert shown(capsys)["threads"] == str(runtime.threads_for(1e12))


def test_the_citation_is_for_this_version():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {sklearn_kmedian.__version__}\n" in citation
