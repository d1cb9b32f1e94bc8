/* How a loop is compiled twice, for AVX2 and for any processor.
 *
 * MSVC cannot choose an instruction set for a single function. So setup.py compiles each
 * header of loops by itself, with KM_VERSION_AVX2 as 0 and again as 1, into a library. A kernel
 * that includes the header sees only a km_ function, whose first argument picks the version.
 * No header of loops may include another. */
#ifndef KM_SIMD_H
#define KM_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define KM_BLOCK 32 /* candidates that a loop handles at once */
#ifdef __clang__ /* left alone, it unrolls these loops and then vectorises only a part */
#define KM_PRAGMA(text) _Pragma(#text)
#define KM_VECTOR_OF(size) KM_PRAGMA(clang loop unroll(disable) vectorize_width(size))
#else
#define KM_VECTOR_OF(size)
#endif
#define KM_LANES KM_VECTOR_OF(KM_BLOCK) for (int lane = 0; lane < KM_BLOCK; lane++)
#define KM_MAX(a, b) ((a) > (b) ? (a) : (b))
#define KM_MIN(a, b) ((a) < (b) ? (a) : (b))

#ifdef _MSC_VER
#include <intrin.h>
#define KM_INLINE static __forceinline
#ifdef _M_X64
#define km_prefetch(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define km_prefetch(address) ((void)0)
#endif
static inline int km_lowest_bit(uint32_t mask) {
    unsigned long bit;
    _BitScanForward(&bit, mask);
    return (int)bit;
}
#else
#define KM_INLINE static inline __attribute__((always_inline))
#define km_prefetch(address) __builtin_prefetch(address)
#define km_lowest_bit(mask) __builtin_ctz(mask)
#endif

/* Declare both versions, and km_<name>, which calls one. `result` is `return`, or nothing. */
#define KM_UNWRAP(...) __VA_ARGS__
#ifdef KM_WITH_AVX2
#define KM_EITHER(type, result, name, parameters, arguments)                           \
    type km_##name##_portable parameters;                                              \
    type km_##name##_avx2 parameters;                                                  \
    static inline type km_##name(int avx2, KM_UNWRAP parameters) {                     \
        if (avx2) result km_##name##_avx2 arguments;                                   \
        else result km_##name##_portable arguments;                                    \
    }
#else
#define KM_EITHER(type, result, name, parameters, arguments)                           \
    type km_##name##_portable parameters;                                              \
    static inline type km_##name(int avx2, KM_UNWRAP parameters) {                     \
        result km_##name##_portable arguments;                                         \
    }
#endif
#define KM_NOTHING

/* KM_OWN names the version that is being compiled. KM_TWICE gives both the same statements. */
#ifdef KM_VERSION_AVX2
#if KM_VERSION_AVX2
#define KM_OWN(name) km_##name##_avx2
#else
#define KM_OWN(name) km_##name##_portable
#endif
#define KM_TWICE(name, parameters, arguments, ...)                                     \
    void KM_OWN(name) parameters { __VA_ARGS__ }
#else
#define KM_TWICE(name, parameters, arguments, ...)                                     \
    KM_EITHER(void, KM_NOTHING, name, parameters, arguments)
#endif

#endif
