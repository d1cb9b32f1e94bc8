"""What this process may use: the instruction set and the number of threads."""

import os

from joblib import cpu_count

from .contention import is_contended


cdef extern from "common/processor.h":
    bint km_has_avx2()

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define KM_OPENMP 1
    #else
    #define KM_OPENMP 0
    #define omp_get_max_threads() 1
    #endif
    """
    const bint KM_OPENMP
    int omp_get_max_threads()

HAS_OPENMP = KM_OPENMP
USE_AVX2 = km_has_avx2() and os.environ.get("SKLEARN_KMEDIAN_NO_AVX2") != "1"

# Loops that last many time slices gain from threads even under CPU contention.
LONG_WORK = 2e8

# joblib sees container quotas, which OpenMP does not.
cdef int thread_cap = 2**30 if "OMP_NUM_THREADS" in os.environ else cpu_count()


def _stay_serial():
    global thread_cap
    thread_cap = 1


# GNU OpenMP hangs when a forked child starts a team of its own.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stay_serial)


def threads_for(double work):
    """Return how many threads to start for about `work` simple operations."""
    wanted = min(omp_get_max_threads(), thread_cap, 1 + <long long>(work / 1e5))
    return 1 if wanted > 1 and is_contended() and work < LONG_WORK else wanted
