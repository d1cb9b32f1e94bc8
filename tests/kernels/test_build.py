"""What the kernels assume of the compiler and of SciPy."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

#: Offers NumPy's BLAS, which takes 64-bit integers, in the way that SciPy would.
WIDE_BLAS = """
import ctypes, sys
import numpy as np, threadpoolctl
from scipy.linalg import cython_blas
libraries = [ctypes.CDLL(each["filepath"]) for each in threadpoolctl.threadpool_info()]
found = [each.scipy_sgemm_64_ for each in libraries if hasattr(each, "scipy_sgemm_64_")]
if not found:
    sys.exit(77)
new = ctypes.pythonapi.PyCapsule_New
new.restype = ctypes.py_object
new.argtypes = [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p]
import scipy.cluster, sklearn.cluster  # they bind the usual function first
signature = b"void (char *, char *, blas_int *, blas_int *, blas_int *)"
cython_blas.__pyx_capi__["sgemm"] = new(ctypes.cast(found[0], ctypes.c_void_p), signature, None)

from sklearn_kmedian import KMedian
from sklearn_kmedian._kernels.quantized import blas
X = np.random.default_rng(0).random((1500, 64))
problem = KMedian()._start_task(X, None).build_problem(1)
codes, exact = problem.source.quantized().block(), problem.source.block()
assert blas.HAS_WIDE_INTEGERS and (codes != exact).any()
assert np.allclose(codes, exact, rtol=5e-3)
"""


def test_a_blas_with_64_bit_integers():
    run = subprocess.run([sys.executable, "-c", WIDE_BLAS], capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("NumPy brings no such BLAS here")
    assert run.returncode == 0, run.stderr


@pytest.mark.skipif(not shutil.which("gcc") or sys.platform != "linux", reason="needs GCC")
@pytest.mark.parametrize("has_flags", [False, True])
def test_the_probe_for_openmp_heeds_ldflags(tmp_path, monkeypatch, has_flags):
    """Like Apple's, this compiler links OpenMP only when told where its library is."""
    setuptools = pytest.importorskip("setuptools")
    compiler = tmp_path / "cc"
    compiler.write_text(
        '#!/bin/sh\ncase " $* " in *" -c "*|*" -L/libomp "*) exec gcc "$@";; esac\nexit 1\n'
    )
    compiler.chmod(0o755)
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setenv("LDSHARED", f"{compiler} -shared")
    monkeypatch.setenv("LDFLAGS", "-L/libomp" * has_flags)
    monkeypatch.delenv("SKLEARN_KMEDIAN_NO_OPENMP", raising=False)
    for name in ("Cython", "Cython.Build", "Cython.Compiler"):  # only a real build has them
        monkeypatch.setitem(sys.modules, name, mock.Mock())
    build = runpy.run_path(Path(__file__).parents[2] / "setup.py")["BuildKernels"]
    command = build(setuptools.Distribution({"ext_modules": [setuptools.Extension("a", [])]}))
    command.ensure_finalized()
    chosen = []
    command.build_extensions = lambda: chosen.extend(command._find_openmp())
    command.run()
    assert chosen[1] == ["-fopenmp"] * has_flags
