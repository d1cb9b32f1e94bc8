from libc.stdint cimport int16_t, int32_t, uint32_t


cdef extern from "common/code_loops.h" nogil:
    enum:
        TOP_CODE "KM_TOP_CODE"
        BITS_OF_INFINITY "KM_BITS_OF_INFINITY"

    const double ROUND_DOWN "KM_ROUND_DOWN"

    ctypedef struct Coding "KmCoding":
        double unit, per_unit
        int shift

    ctypedef struct FloatClient "KmFloatClient":
        float first, second, weight
        int32_t label

    int16_t km_code_of(float units, int shift)
    float km_level_of(int code, int shift)
    double km_floor_of(Coding coding, int code)
    int16_t km_checked_code(Coding coding, double cost, uint32_t* highest)
    void km_encode_floats(
        bint, Coding, const float*, Py_ssize_t, const float*, int16_t*, uint32_t*
    )
    void km_encode_doubles(
        bint, Coding, const double*, Py_ssize_t, const double*, int16_t*, uint32_t*
    )
    void km_add_swap_terms(
        bint, const int16_t*, const int16_t**, int, const FloatClient*, size_t, float*, float*
    )
    void km_transpose(bint, const int16_t**, Py_ssize_t, Py_ssize_t, int16_t**)
    void km_sum_savings(
        bint, const int16_t*, int, const float*, const float*, Py_ssize_t, double*
    )
    Py_ssize_t km_under(bint, const int16_t*, const int16_t*, Py_ssize_t, int32_t*)


cdef inline Coding coding_from(scale):
    """Convert a `scale.Scale` to the struct that the C loops take."""
    return Coding(scale.unit, 1 / scale.unit, scale.shift)
