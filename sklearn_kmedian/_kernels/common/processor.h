/* Whether this processor runs the AVX2 loops. setup.py compiles this like a header of loops. */
#ifndef KM_PROCESSOR_H
#define KM_PROCESSOR_H

int km_has_avx2(void);

#if defined(KM_VERSION_AVX2) && !KM_VERSION_AVX2
#ifndef KM_WITH_AVX2
int km_has_avx2(void) { return 0; }
#elif defined(_MSC_VER)
#include <intrin.h>

#define KM_HAS_ALL(word, bits) (((word) & (bits)) == (bits))
#ifdef __clang__
__attribute__((target("xsave")))
#endif
int km_has_avx2(void) {
    int highest[4], basic[4], extended[4];
    __cpuid(highest, 0), __cpuid(basic, 1), __cpuidex(extended, 7, 0);
    return highest[0] >= 7
           && KM_HAS_ALL(basic[2], 1 << 12 | 1 << 23 | 1 << 27) /* FMA, POPCNT and XGETBV */
           && KM_HAS_ALL(_xgetbv(0), 6) /* the system saves the wide registers */
           && KM_HAS_ALL(extended[1], 1 << 3 | 1 << 5 | 1 << 8); /* BMI, AVX2 and BMI2 */
}
#else
int km_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
           && __builtin_cpu_supports("bmi");
}
#endif
#endif

#endif
