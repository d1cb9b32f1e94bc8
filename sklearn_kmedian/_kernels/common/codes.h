/* Costs rounded down to 16 bits.
 *
 * A cost's level is the float32 1 + cost / unit. Its code is the level's bit pattern, less
 * that of 1, without the lowest `shift` bits, so codes sort as costs do. They start at
 * -32768, because AVX2 compares only signed integers. A code's floor is the cost that it
 * decodes to, a lower bound on every cost with that code. */
#ifndef KM_CODES_H
#define KM_CODES_H

#include <string.h>

#include "common/simd.h"

#define KM_ZERO_CODE (-32768)
#define KM_TOP_CODE 32766 /* leaves room for a limit that is above every code */
#define KM_BITS_OF_ONE 0x3f800000
#define KM_BITS_OF_INFINITY 0x7f800000
/* Decoding multiplies a level by this, because float32 may have rounded the level up. */
#define KM_ROUND_DOWN (1 - 1.0 / (1 << 22))

typedef struct {
    double unit, per_unit; /* powers of two */
    int shift;
} KmCoding;

static inline int16_t km_code_of(float units, int shift) {
    float level = 1 + units;
    int32_t bits;
    memcpy(&bits, &level, 4);
    bits = ((bits & INT32_MAX) - KM_BITS_OF_ONE) >> shift;
    return (int16_t)KM_MIN(bits + KM_ZERO_CODE, KM_TOP_CODE);
}

static inline float km_level_of(int code, int shift) {
    uint32_t bits = ((uint32_t)code << shift) + (KM_BITS_OF_ONE + (32768u << shift));
    float level;
    memcpy(&level, &bits, 4);
    return level;
}

static inline double km_floor_of(KmCoding coding, int code) {
    double level = km_level_of(code, coding.shift) * KM_ROUND_DOWN;
    return (KM_MAX(level, 1) - 1) * coding.unit;
}

static inline int16_t km_checked_code(KmCoding coding, double cost, uint32_t *highest) {
    float units = (float)(cost * coding.per_unit);
    uint32_t bits;
    memcpy(&bits, &units, 4);
    *highest = KM_MAX(*highest, bits);
    return km_code_of(units, coding.shift);
}

#endif
