/* Elastic distances from one sequence to several at once, a pair in each vector lane.
 *
 * Each fills a table D whose cell (i, j) is the cost of aligning the first i steps of x with
 * the first j of y. A cell is the least of three ways to reach it: from the diagonal, from
 * above and from the left. Each cell waits for its left neighbour, so one table cannot use
 * vectors well, but the tables of different pairs are independent.
 *
 * `recurrence.h` holds the driver, which is compiled here in both precisions. */
#ifndef KM_ELASTIC_H
#define KM_ELASTIC_H

#include <string.h>

#include "common/simd.h"

enum { KM_DTW, KM_MSM, KM_TWE, KM_MATCHING };

/* The lanes of one cell fill four AVX2 vectors, which hides the latency of each. */
#define KM_CELL_BYTES 128
#define KM_MOST_LANES 32

typedef struct {
    int measure;
    ptrdiff_t n_channels;
    /* What a step in one sequence alone costs: MSM's c, TWE's nu + lambda, or the indel. */
    double step_cost;
    /* What a match costs: TWE's 2 nu for each step of shift, or a substitution. */
    double match_cost;
    /* A symmetric table of substitution costs that replaces `match_cost`, or NULL. */
    const double *substitutions;
    ptrdiff_t n_states;
} KmMeasure;

/* The tables from the sequences x in the lanes to one y. Steps count from 1, and step 0 holds
 * zeros. The arrays without a type are in the precision of the function that gets them,
 * and those that hold lanes are aligned to a cell. */
typedef struct {
    void *x; /* by step, channel and lane */
    void *y; /* by step and channel */
    ptrdiff_t lengths[KM_MOST_LANES], y_length; /* the lengths ascend */
    /* Each lane's band, as the least and the greatest j - i. */
    int32_t lows[KM_MOST_LANES], highs[KM_MOST_LANES];
    /* Scratch: two rows of cells, two numbers for each step of y, and for optimal matching
     * a state and a position for each step of y, and a position for each state. */
    void *row, *spare_row, *y_terms;
    int32_t *y_states, *state_of_step, *place_of_state;
    /* Called with the number of cells after each row of long tables. True stops the work. */
    int (*should_stop)(void *, ptrdiff_t);
    void *context;
} KmTables;

/* Write each lane's distance to `out`; for DTW, its square. */
KM_EITHER(void, KM_NOTHING, align,
    (int in_floats, const KmMeasure *costs, const KmTables *tables, double *out),
    (in_floats, costs, tables, out))

#ifdef KM_VERSION_AVX2
#define KM_LONG_TABLE 1e6 /* cells, which take a few milliseconds */

#if !KM_VERSION_AVX2
/* In the portable form a vector is one number, and the compiler may vectorise the lanes. */
#define LOOP_HINT KM_VECTOR_OF(8)
#define VECTOR REAL
#define SPLAT(a) (a)
#define ADD(a, b) ((a) + (b))
#define SUB(a, b) ((a) - (b))
#define MUL(a, b) ((a) * (b))
#define ADD_SQUARE(sum, a) ((sum) + (a) * (a))
#define LESSER KM_MIN
#define GREATER KM_MAX
#define ABS(a) SCALAR(fabs)(a)
#define ROOT(a) SCALAR(sqrt)(a)

#define REAL float
#define SCALAR(name) name##f
#define CHEAPER LESSER
#define NAMED(name) name##_floats
#include "distances/recurrence.h"

#define REAL double
#define SCALAR(name) name
#define CHEAPER LESSER
#define NAMED(name) name##_doubles
#include "distances/recurrence.h"
#else
/* Only explicit vectors stay in registers from one cell to the next. */
#include <immintrin.h>

#if defined(__GNUC__) || defined(__clang__)
#define LOOP_HINT _Pragma("GCC unroll 4")
#else
#define LOOP_HINT
#endif
#define SPLAT(a) INTRINSIC(set1)(a)
#define ADD INTRINSIC(add)
#define SUB INTRINSIC(sub)
#define MUL INTRINSIC(mul)
#define ADD_SQUARE(sum, a) INTRINSIC(fmadd)(a, a, sum)
#define LESSER INTRINSIC(min)
#define GREATER INTRINSIC(max)
#define ABS(a) INTRINSIC(andnot)(SPLAT((REAL)-0.0), a)
#define ROOT INTRINSIC(sqrt)

#define REAL float
#define VECTOR __m256
#define INTRINSIC(name) _mm256_##name##_ps
#define SCALAR(name) name##f
/* Costs are never negative, so they sort as their bits do, and integers compare faster. */
#define CHEAPER(a, b)                                                                  \
    _mm256_castsi256_ps(_mm256_min_epi32(_mm256_castps_si256(a), _mm256_castps_si256(b)))
#define NAMED(name) name##_floats
#include "distances/recurrence.h"
#undef VECTOR
#undef INTRINSIC

#define REAL double
#define VECTOR __m256d
#define INTRINSIC(name) _mm256_##name##_pd
#define SCALAR(name) name
#define CHEAPER LESSER
#define NAMED(name) name##_doubles
#include "distances/recurrence.h"
#endif

void KM_OWN(align)(int in_floats, const KmMeasure *costs, const KmTables *tables, double *out) {
    (in_floats ? align_floats : align_doubles)(costs, tables, out);
}
#endif

#endif
