/* The loops over all clients in one step of the volume algorithm. */
#ifndef KM_VOLUME_H
#define KM_VOLUME_H

#include "common/simd.h"

/* Run the statements for each `at` below `size`. They may add to `first` and `second`, whose
 * totals go to `sums`. Partial sums in fixed lanes let the compiler vectorise the loop. */
#define KM_TWO_SUMS(...)                                                               \
    double firsts[KM_BLOCK] = {0}, seconds[KM_BLOCK] = {0};                            \
    ptrdiff_t whole = size / KM_BLOCK * KM_BLOCK;                                      \
    for (ptrdiff_t start = 0; start < whole; start += KM_BLOCK)                        \
        KM_LANES {                                                                     \
            ptrdiff_t at = start + lane;                                               \
            double first = 0, second = 0;                                              \
            __VA_ARGS__                                                                \
            firsts[lane] += first, seconds[lane] += second;                            \
        }                                                                              \
    sums[0] = sums[1] = 0;                                                             \
    for (ptrdiff_t at = whole; at < size; at++) {                                      \
        double first = 0, second = 0;                                                  \
        __VA_ARGS__                                                                    \
        sums[0] += first, sums[1] += second;                                           \
    }                                                                                  \
    KM_LANES sums[0] += firsts[lane], sums[1] += seconds[lane];

/* Step the multipliers along the direction, within their limits, and sum the new ones. Also
 * reset the subgradient to 1, from which the evaluation subtracts each client's service. */
KM_TWICE(move_multipliers,
    (const double *__restrict multipliers, const double *__restrict direction,
     const double *__restrict scale, const double *__restrict low,
     const double *__restrict high, double length, ptrdiff_t size, double *__restrict trial,
     double *__restrict subgradient, double *__restrict sums),
    (multipliers, direction, scale, low, high, length, size, trial, subgradient, sums),
    KM_TWO_SUMS(
        double moved = multipliers[at] + length * scale[at] * direction[at];
        moved = KM_MAX(moved, low[at]);
        first = trial[at] = moved < high[at] ? moved : high[at];
        subgradient[at] = 1;))

/* Sum the scaled products of the subgradient with the direction, and with itself. */
KM_TWICE(compare_directions,
    (const double *__restrict direction, const double *__restrict subgradient,
     const double *__restrict scale, ptrdiff_t size, double *__restrict sums),
    (direction, subgradient, scale, size, sums),
    KM_TWO_SUMS(
        first = scale[at] * subgradient[at] * direction[at];
        second = scale[at] * subgradient[at] * subgradient[at];))

/* Mix a share of the subgradient into the direction, and sum its scaled squares. A multiplier
 * at its upper limit cannot rise further, and so is left out of the sum. */
KM_TWICE(mix_directions,
    (double *__restrict direction, const double *__restrict subgradient,
     const double *__restrict scale, const double *__restrict multipliers,
     const double *__restrict high, double share, ptrdiff_t size, double *__restrict sums),
    (direction, subgradient, scale, multipliers, high, share, size, sums),
    KM_TWO_SUMS(
        double mixed = direction[at] + share * (subgradient[at] - direction[at]);
        double square = scale[at] * mixed * mixed;
        direction[at] = mixed;
        first = ((mixed < 0) | (multipliers[at] < high[at])) ? square : 0;))

#endif
