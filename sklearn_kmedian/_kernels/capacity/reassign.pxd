from libc.stdint cimport int32_t

from .clusters cimport Clusters


cdef class Reassigner(Clusters):
    cdef double[::1] penalties, sums
    cdef Py_ssize_t[::1] counts
    cdef int32_t[::1] to_recenter
    cdef unsigned char[::1] is_queued
    cdef double min_penalty
    cdef bint has_minima, is_stopped
    cdef double checked_at
    cdef object expired

    cdef int32_t overflow  # the site at which clients go unserved, or -1

    cdef int is_late(self) except -1 nogil
    cdef double penalty_for(self, int32_t site, double change) noexcept nogil
    cdef bint fits(self, int32_t site, double change) noexcept nogil
    cdef int repair(self, Py_ssize_t max_moves) except -1 nogil
    cdef int32_t relieve(self, int32_t site, int32_t tabu) except -2 nogil
    cdef int polish(self) except -1 nogil
    cdef int attract(self, int32_t site) except -1 nogil
    cdef int push_in(self, int32_t client, int32_t site, double cost) except -1 nogil
    cdef int recenter(self, int32_t site) except -1 nogil
