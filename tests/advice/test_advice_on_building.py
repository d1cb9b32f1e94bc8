"""The error from a checkout in which the kernels are not built."""

import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import sklearn_kmedian

PACKAGE = Path(sklearn_kmedian.__file__).parent
SCRIPT = """
import importlib, shutil, sys
sys.path.insert(0, {folder!r})
try:
    import sklearn_kmedian
except ImportError as error:
    print(error)
shutil.copytree({built!r}, {copy!r}, copy_function=shutil.copy, dirs_exist_ok=True)
importlib.invalidate_caches()
import sklearn_kmedian
assert sklearn_kmedian.__file__.startswith({folder!r})
"""


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    """The build itself takes minutes, so its products are copied in; CI runs the command."""

    copy, compiled = tmp_path / PACKAGE.name, [f"*{each}" for each in EXTENSION_SUFFIXES]
    # The default way to copy calls a function of Windows that Wine lacks.
    shutil.copytree(
        PACKAGE, copy, ignore=shutil.ignore_patterns(*compiled), copy_function=shutil.copy
    )
    advice = (
        "Run pip install -e . in that folder; or, to use an installed copy, start Python "
        "elsewhere."
    )
    script = SCRIPT.format(folder=str(tmp_path), built=str(PACKAGE), copy=str(copy))
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"in {tmp_path} is not built" in run.stdout and advice in run.stdout
    assert run.returncode == 0, run.stderr
