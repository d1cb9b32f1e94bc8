from libc.stdint cimport uint32_t


cdef extern from "common/blocks.h" nogil:
    enum:
        BLOCK "KM_BLOCK"

    void km_prefetch(const void* address)
    int km_lowest_bit(uint32_t mask)
    uint32_t km_below(bint avx2, const double* values, double limit)
    void km_sum_squares(bint, const double*, const double*, Py_ssize_t, double*)
    void km_sum_gaps(bint, const double*, const double*, Py_ssize_t, double*)
    void km_largest_gap(bint, const double*, const double*, Py_ssize_t, double*)
    void km_mean_gaps(bint, const double*, const double*, Py_ssize_t, const double*, double*)
    void km_square_roots(bint, double*)
    void km_widen(bint, const float*, double*)
    void km_add_costs(bint, const double* costs, double weight, double* total)
    void km_add_savings(
        bint, const double* costs, double low, double high, double weight, double*
    )
    void km_count_outside_float(bint, const float*, Py_ssize_t, float, ptrdiff_t*)
    void km_count_outside_double(bint, const double*, Py_ssize_t, double, ptrdiff_t*)
