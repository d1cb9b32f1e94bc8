/* Loops over the costs of one block of candidates. */
#ifndef KM_BLOCKS_H
#define KM_BLOCKS_H

#include "common/simd.h"

/* A packed block holds feature 0 of all its candidates, then feature 1, and so on.
 * Starting from the first feature, not from zeros, keeps the sums in registers. */
#define KM_NORM(name, first, update)                                                   \
    KM_TWICE(name,                                                                     \
        (const double *__restrict x, const double *__restrict block,                   \
         ptrdiff_t n_features, double *__restrict out),                                \
        (x, block, n_features, out),                                                   \
        KM_LANES { double gap = block[lane] - *x; out[lane] = first; }                 \
        while (--n_features > 0) {                                                     \
            x++, block += KM_BLOCK;                                                    \
            KM_LANES { double gap = block[lane] - *x; out[lane] = update; }            \
        })

KM_NORM(sum_squares, gap * gap, out[lane] + gap * gap)
KM_NORM(sum_gaps, fabs(gap), out[lane] + fabs(gap))
KM_NORM(largest_gap, fabs(gap), KM_MAX(out[lane], fabs(gap)))

/* Gower's mean over the features that are NaN on neither side. `terms` holds each one's
 * weight, and its weight over its range, or 0 where only inequality counts, or -1 for a flag
 * whose shared absence does not count. That still adds a trace of weight, so that two rows
 * with nothing else in common are at distance 0. */
KM_TWICE(mean_gaps,
    (const double *__restrict x, const double *__restrict block, ptrdiff_t n_features,
     const double *__restrict terms, double *__restrict out),
    (x, block, n_features, terms, out),
    double shared[KM_BLOCK];
    KM_LANES out[lane] = shared[lane] = 0;
    for (; n_features--; x++, block += KM_BLOCK, terms += 2) {
        double weight = terms[0], slope = terms[1];
        if (slope > 0) KM_LANES {
            double term = slope * fabs(block[lane] - *x);
            out[lane] += term > 0 ? term : 0;
            shared[lane] += term >= 0 ? weight : 0;
        }
        else {
            double if_equal = slope < 0 && *x == 0 ? 1e-150 * weight : weight;
            KM_LANES {
                double gap = fabs(block[lane] - *x);
                out[lane] += gap > 0 ? weight : 0;
                shared[lane] += gap > 0 ? weight : gap == 0 ? if_equal : 0;
            }
        }
    }
    KM_LANES {
        double none = shared[lane] > 0 ? 0 : 1;
        out[lane] = (out[lane] + none) / (shared[lane] + none);
    })

KM_TWICE(square_roots, (double *values), (values),
    KM_LANES values[lane] = sqrt(values[lane]);)

KM_TWICE(widen, (const float *__restrict values, double *__restrict out), (values, out),
    KM_LANES out[lane] = values[lane];)

KM_TWICE(add_costs,
    (const double *__restrict costs, double weight, double *__restrict total),
    (costs, weight, total),
    KM_LANES total[lane] += weight * costs[lane];)

/* Add what a client saves at each candidate, if it pays `high` now and cannot pay less
 * than `low`. The cost is clamped, so that infinite padding adds exactly zero. */
KM_TWICE(add_savings,
    (const double *__restrict costs, double low, double high, double weight,
     double *__restrict total),
    (costs, low, high, weight, total),
    KM_LANES {
        double paid = costs[lane] > low ? costs[lane] : low;
        paid = paid < high ? paid : high;
        total[lane] += weight * (high - paid);
    })

/* Count the values outside [0, limit]. NaN is outside. */
#define KM_COUNT_OUTSIDE(name, type, counter)                                          \
    KM_TWICE(name, (const type *values, ptrdiff_t size, type limit, ptrdiff_t *out),   \
        (values, size, limit, out),                                                    \
        counter inside = 0;                                                            \
        for (ptrdiff_t start = 0; start < size; start += 64) {                         \
            ptrdiff_t stop = start + 64 < size ? start + 64 : size;                    \
            for (int lane = 0; lane < 64; lane += 64 / sizeof(type))                   \
                km_prefetch(values + start + 512 + lane);                              \
            for (ptrdiff_t at = start; at < stop; at++)                                \
                inside += (values[at] >= 0) & (values[at] <= limit);                   \
        }                                                                              \
        *out = size - (ptrdiff_t)inside;)

KM_COUNT_OUTSIDE(count_outside_float, float, uint32_t)
KM_COUNT_OUTSIDE(count_outside_double, double, uint64_t)

/* One bit for each value that is below the limit. */
KM_EITHER(uint32_t, return, below, (const double *values, double limit), (values, limit))

#if KM_VERSION_AVX2
#include <immintrin.h>

uint32_t km_below_avx2(const double *values, double limit) {
    __m256d limits = _mm256_set1_pd(limit);
    uint32_t mask = 0;
    for (int lane = 0; lane < KM_BLOCK; lane += 4) {
        __m256d hits = _mm256_cmp_pd(_mm256_loadu_pd(values + lane), limits, _CMP_LT_OQ);
        mask |= (uint32_t)_mm256_movemask_pd(hits) << lane;
    }
    return mask;
}
#elif defined(KM_VERSION_AVX2)
uint32_t km_below_portable(const double *values, double limit) {
    uint32_t mask = 0;
    KM_LANES mask |= (uint32_t)(values[lane] < limit) << lane;
    return mask;
}
#endif

#endif
