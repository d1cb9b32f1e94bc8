/* How many bits two packed rows share. */
#ifndef KM_OVERLAPS_H
#define KM_OVERLAPS_H

#include "common/simd.h"

#ifndef _MSC_VER
#define km_count_bits(word) __builtin_popcountll(word)
#elif KM_VERSION_AVX2
#define km_count_bits(word) __popcnt64(word)
#else
static inline int km_count_bits(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555;
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
    return (int)(((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56);
}
#endif

/* Rows are a multiple of four words long. */
KM_TWICE(shared_bits,
    (const uint64_t *row, const uint64_t *others, const ptrdiff_t *places, ptrdiff_t size,
     ptrdiff_t n_words, double *out),
    (row, others, places, size, n_words, out),
    for (ptrdiff_t at = 0; at < size; at++) {
        const uint64_t *other = others + places[at] * n_words;
        int64_t count = 0;
        for (ptrdiff_t first = 0; first < n_words; first += 4)
            for (int word = 0; word < 4; word++)
                count += km_count_bits(row[first + word] & other[first + word]);
        out[at] = (double)count;
    })

#endif
