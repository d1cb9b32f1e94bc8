/* The loops that write and scan codes. */
#ifndef KM_CODE_LOOPS_H
#define KM_CODE_LOOPS_H

#include "common/codes.h"

#if KM_VERSION_AVX2
#include <immintrin.h>
#endif

/* Encode `size` costs, and prefetch those at `next`, which are likely to follow. `highest`
 * reaches KM_BITS_OF_INFINITY if a cost is negative, NaN or far off the scale. */
#define KM_ENCODE(name, type)                                                          \
    KM_TWICE(name,                                                                     \
        (KmCoding coding, const type *__restrict costs, ptrdiff_t size,                \
         const type *next, int16_t *__restrict out, uint32_t *__restrict highest),     \
        (coding, costs, size, next, out, highest),                                     \
        uint32_t seen[KM_BLOCK] = {0};                                                 \
        for (; size >= KM_BLOCK; size -= KM_BLOCK) {                                   \
            const type *ahead = size > 256 ? costs + 256 : next + (256 - size);        \
            for (int lane = 0; lane < KM_BLOCK; lane += 64 / sizeof(type))             \
                km_prefetch(ahead + lane);                                             \
            KM_LANES out[lane] = km_checked_code(coding, costs[lane], seen + lane);    \
            costs += KM_BLOCK, out += KM_BLOCK;                                        \
        }                                                                              \
        for (int lane = 0; lane < size; lane++)                                        \
            out[lane] = km_checked_code(coding, costs[lane], highest);                 \
        KM_LANES *highest = KM_MAX(*highest, seen[lane]);)

KM_ENCODE(encode_floats, float)
KM_ENCODE(encode_doubles, double)

#if KM_VERSION_AVX2
/* Transpose 16 lines of 8 codes, as two squares side by side. */
static inline void transpose_16_by_8(
    const int16_t *const *from, ptrdiff_t column, int16_t *const *to, ptrdiff_t row
) {
    __m256i a[8], b[8];
    for (int i = 0; i < 8; i++)
        a[i] = _mm256_inserti128_si256(
            _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)(from[i] + column))),
            _mm_loadu_si128((const __m128i *)(from[i + 8] + column)), 1);
    for (int round = 0; round < 3; round++) { /* three perfect shuffles transpose */
        for (int i = 0; i < 4; i++) {
            b[2 * i] = _mm256_unpacklo_epi16(a[i], a[i + 4]);
            b[2 * i + 1] = _mm256_unpackhi_epi16(a[i], a[i + 4]);
        }
        for (int i = 0; i < 8; i++) a[i] = b[i];
    }
    for (int i = 0; i < 8; i++) _mm256_storeu_si256((__m256i *)(to[i] + row), a[i]);
}

static inline void transpose_avx2(
    const int16_t *const *from, ptrdiff_t height, ptrdiff_t width, int16_t *const *to
) {
    for (ptrdiff_t column = 0; column < width; column += 8) {
        if (height > KM_BLOCK) /* else the lines are short, and in the cache */
            for (ptrdiff_t next = column + 16; next < column + 24 && next < width; next++)
                for (ptrdiff_t row = 0; row < height; row += 32) km_prefetch(to[next] + row);
        for (ptrdiff_t row = 0; row < height; row += 16)
            transpose_16_by_8(from + row, column, to + column, row);
    }
}
#endif

/* Transpose 8 lines of 8 codes, in loops that compilers turn into interleaving stores. */
static inline void transpose_8_by_8(
    const int16_t *const *from, ptrdiff_t column, int16_t *const *to, ptrdiff_t row
) {
    int16_t a[64], b[64];
    for (int i = 0; i < 8; i++) memcpy(a + 8 * i, from[i] + column, 16);
#define KM_SHUFFLE(in, out)                                                            \
    KM_LANES out[2 * lane] = in[lane], out[2 * lane + 1] = in[lane + 32];
    KM_SHUFFLE(a, b) KM_SHUFFLE(b, a) KM_SHUFFLE(a, b)
    for (int i = 0; i < 8; i++) memcpy(to[i] + row, b + 8 * i, 16);
}

/* Set to[c][r] = from[r][c] for `height` lines of `width` codes. */
KM_EITHER(void, KM_NOTHING, transpose,
    (const int16_t *const *from, ptrdiff_t height, ptrdiff_t width, int16_t *const *to),
    (from, height, width, to))

#ifdef KM_VERSION_AVX2
void KM_OWN(transpose)(
    const int16_t *const *from, ptrdiff_t height, ptrdiff_t width, int16_t *const *to
) {
    ptrdiff_t done_height = 0, done_width = width / 8 * 8;
#if KM_VERSION_AVX2
    transpose_avx2(from, done_height = height / 16 * 16, done_width, to);
#endif
    for (ptrdiff_t column = 0; column < done_width && done_height + 8 <= height; column += 8)
        for (ptrdiff_t row = done_height; row + 8 <= height; row += 8)
            transpose_8_by_8(from + row, column, to + column, row);
    done_height = height / 8 * 8;
    for (ptrdiff_t column = done_height < height ? 0 : done_width; column < width; column++)
        for (ptrdiff_t row = column < done_width ? done_height : 0; row < height; row++)
            to[column][row] = from[row][column];
}
#endif

/* When most pairs contribute to a sum, it is quicker to add them all than to select them.
 * These sums are of float32 levels, so that a vector holds many terms. */

static inline float km_saving(int code, int shift, float radius) {
    float level = km_level_of(code, shift);
    return radius - KM_MIN(level, radius);
}

KM_TWICE(sum_savings,
    (const int16_t *__restrict codes, int shift, const float *__restrict radii,
     const float *__restrict weights, ptrdiff_t size, double *total),
    (codes, shift, radii, weights, size, total),
    float sums[KM_BLOCK] = {0};
    for (; size >= KM_BLOCK; size -= KM_BLOCK) {
        km_prefetch(codes + 1024);
        KM_LANES sums[lane] += weights[lane] * km_saving(codes[lane], shift, radii[lane]);
        codes += KM_BLOCK, radii += KM_BLOCK, weights += KM_BLOCK;
    }
    for (int lane = 0; lane < size; lane++)
        *total += weights[lane] * km_saving(codes[lane], shift, radii[lane]);
    KM_LANES *total += sums[lane];)

typedef struct {
    float first, second, weight;
    int32_t label;
} KmFloatClient;

/* Given each client's codes for a block of candidates, add up what the clients would
 * gain there, and for each centre what its clients would pay more without it. Meanwhile
 * prefetch the next `size` codes of each of the candidates' `lines`. */
KM_TWICE(add_swap_terms,
    (const int16_t *__restrict codes, const int16_t *const *lines, int shift,
     const KmFloatClient *__restrict clients, size_t size, float *__restrict gains,
     float *__restrict extras),
    (codes, lines, shift, clients, size, gains, extras),
    for (size_t at = 0; at < size; at++, codes += KM_BLOCK) {
        KmFloatClient client = clients[at];
        float *__restrict extra = extras + (ptrdiff_t)client.label * KM_BLOCK;
        km_prefetch(lines[at % KM_BLOCK] + size + at / KM_BLOCK * KM_BLOCK);
        KM_LANES {
            float level = km_level_of(codes[lane], shift);
            float paid = KM_MIN(level, client.first);
            gains[lane] += client.weight * (client.first - paid);
            extra[lane] += client.weight * (KM_MIN(level, client.second) - paid);
        }
    })

#if KM_VERSION_AVX2
static inline uint64_t under_32(const int16_t *codes, const int16_t *limits) {
    const __m256i *code = (const __m256i *)codes, *limit = (const __m256i *)limits;
    __m256i both = _mm256_packs_epi16(
        _mm256_cmpgt_epi16(_mm256_loadu_si256(limit), _mm256_loadu_si256(code)),
        _mm256_cmpgt_epi16(_mm256_loadu_si256(limit + 1), _mm256_loadu_si256(code + 1)));
    return (uint32_t)_mm256_movemask_epi8(_mm256_permute4x64_epi64(both, 0xd8));
}

static inline ptrdiff_t under_avx2(
    const int16_t *codes, const int16_t *limits, ptrdiff_t size, int32_t *places
) {
    ptrdiff_t count = 0;
    for (ptrdiff_t at = 0; at + 64 <= size; at += 64) {
        uint64_t mask = under_32(codes + at, limits + at)
                        | under_32(codes + at + 32, limits + at + 32) << 32;
        int32_t *next = places + count;
        km_prefetch(codes + at + 1024), km_prefetch(codes + at + 1056);
        count += _mm_popcnt_u64(mask);
        if (!places) continue;
        /* Writing a few too many costs less than a mispredicted branch. */
        do {
            for (int i = 0; i < 4; i++, mask = _blsr_u64(mask))
                *next++ = (int32_t)(at + _tzcnt_u64(mask));
        } while (mask);
    }
    return count;
}
#endif

/* Looking these up lets a loop vectorise where a shift by the lane would not. */
#define KM_FOUR_BITS(first) 1u << first, 2u << first, 4u << first, 8u << first
static const uint32_t km_lane_bits[KM_BLOCK] = {
    KM_FOUR_BITS(0),  KM_FOUR_BITS(4),  KM_FOUR_BITS(8),  KM_FOUR_BITS(12),
    KM_FOUR_BITS(16), KM_FOUR_BITS(20), KM_FOUR_BITS(24), KM_FOUR_BITS(28)};

static inline uint32_t under_portable(const int16_t *codes, const int16_t *limits) {
    uint32_t mask = 0;
    KM_LANES mask |= km_lane_bits[lane] & -(uint32_t)(codes[lane] < limits[lane]);
    return mask;
}

/* Count the codes that are under their limits. `places`, unless NULL, receives their
 * indices, and needs room for `size` + 4. */
KM_EITHER(ptrdiff_t, return, under,
    (const int16_t *codes, const int16_t *limits, ptrdiff_t size, int32_t *places),
    (codes, limits, size, places))

#ifdef KM_VERSION_AVX2
ptrdiff_t KM_OWN(under)(
    const int16_t *codes, const int16_t *limits, ptrdiff_t size, int32_t *places
) {
    ptrdiff_t count = 0, at = 0;
#if KM_VERSION_AVX2
    count = under_avx2(codes, limits, size, places), at = size / 64 * 64;
#endif
    if (places) {
        for (; at + KM_BLOCK <= size; at += KM_BLOCK)
            for (uint32_t mask = under_portable(codes + at, limits + at); mask; mask &= mask - 1)
                places[count++] = (int32_t)at + km_lowest_bit(mask);
        for (; at < size; at++) places[count] = (int32_t)at, count += codes[at] < limits[at];
    }
    for (; at < size; at += 4096) { /* 16-bit counters fit the most to a vector */
        ptrdiff_t stop = KM_MIN(at + 4096, size);
        int16_t found = 0;
        for (ptrdiff_t i = at; i < stop; i++) found += codes[i] < limits[i];
        count += found;
    }
    return count;
}
#endif

#endif
