/* The recurrences of `elastic.h`, on a VECTOR of the type REAL. With g = x[i] - y[j]:
 *
 *           from the diagonal                  from above; from the left likewise for y
 * DTW       |g|^2                              |g|^2
 * MSM       |g|                                c + |g clamped between 0 and x[i] - x[i-1]|
 * TWE       |g| + |g before| + 2 nu |i - j|    nu + lambda + |x[i] - x[i-1]|
 * matching  the substitution's cost            indel
 *
 * Exchanging x and y changes no rounding, so either may go in the lanes. */

#define N_LANES ((int)(KM_CELL_BYTES / sizeof(REAL)))
#define N_PARTS ((int)(KM_CELL_BYTES / sizeof(VECTOR)))
#define LANES for (int lane = 0; lane < N_LANES; lane++)
#define PARTS LOOP_HINT for (int part = 0; part < N_PARTS; part++)

/* Find what each step of y contributes to every row. Return the number of its states. */
KM_INLINE int32_t NAMED(prepare_columns)(
    int measure, ptrdiff_t n_channels, const KmMeasure *costs, const KmTables *tables,
    const REAL *y
) {
    REAL *terms = (REAL *)tables->y_terms;
    int32_t n_states = 0;
    for (ptrdiff_t j = 1; j <= tables->y_length && measure != KM_DTW; j++) {
        const REAL *now = y + j * costs->n_channels, *before = now - costs->n_channels;
        REAL fall = *before - *now, squares = fall * fall;
        if (measure == KM_MSM) {
            terms[2 * j] = KM_MIN(fall, 0), terms[2 * j + 1] = KM_MAX(fall, 0);
        } else if (measure == KM_TWE) {
            /* This takes the steps that a row takes for x, so that it rounds alike. */
            VECTOR sum = SPLAT(squares);
            for (ptrdiff_t c = 1; c < n_channels; c++)
                sum = ADD_SQUARE(sum, SPLAT(before[c] - now[c]));
            memcpy(&squares, &sum, sizeof(REAL));
            REAL size = n_channels == 1 ? SCALAR(fabs)(fall) : SCALAR(sqrt)(squares);
            terms[j] = (REAL)costs->step_cost + size;
        } else {
            int32_t state = (int32_t)*now, *place = tables->place_of_state + state;
            /* A place that an earlier y left behind points at another state, or at none. */
            if (*place >= n_states || tables->y_states[*place] != state)
                tables->y_states[*place = n_states++] = state;
            tables->state_of_step[j] = *place;
        }
    }
    return n_states;
}

/* Write for each of y's states what it costs to put it in the place of each lane's. */
KM_INLINE void NAMED(look_up_substitutions)(
    const KmMeasure *costs, const KmTables *tables, int32_t n_states,
    const REAL *__restrict x, REAL *__restrict out
) {
    REAL constant = (REAL)costs->match_cost;
    for (int32_t place = 0; place < n_states; place++, out += N_LANES) {
        int32_t state = tables->y_states[place];
        if (costs->substitutions) {
            const double *line = costs->substitutions + state * costs->n_states;
            LANES out[lane] = (REAL)line[(int32_t)x[lane]];
        } else {
            LANES out[lane] = x[lane] == (REAL)state ? 0 : constant;
        }
    }
}

/* Fill the tables a row at a time, and add each lane's last cell to `out`. `measure` and
 * `n_channels` are constants where this is inlined, so the other cases drop out. */
KM_INLINE void NAMED(fill_tables)(
    int measure, ptrdiff_t n_channels, const KmMeasure *costs, const KmTables *tables,
    const VECTOR *__restrict x, const REAL *__restrict y, VECTOR *__restrict row,
    VECTOR *__restrict spare_row, double *__restrict out
) {
    const VECTOR zero = SPLAT(0), never = SPLAT((REAL)INFINITY);
    const VECTOR step_cost = SPLAT((REAL)costs->step_cost);
    const REAL stiffness = (REAL)costs->match_cost, *y_terms = (const REAL *)tables->y_terms;
    const ptrdiff_t m = tables->y_length, n = tables->lengths[N_LANES - 1];
    const ptrdiff_t stride = measure == KM_MSM || n_channels > 1 ? costs->n_channels : 1;
    const int32_t *state_of_step = tables->state_of_step;
    const int is_long = (double)n * m > KM_LONG_TABLE;
    const int32_t n_states = NAMED(prepare_columns)(measure, n_channels, costs, tables, y);

    /* A row spans the union of the bands. Outside their intersection, lanes are masked. */
    union { REAL lanes[N_LANES]; VECTOR parts[N_PARTS]; } below, beyond;
    int32_t low = 0, high = 0, shared_low = INT32_MIN, shared_high = INT32_MAX;
    LANES {
        int32_t own_low = tables->lows[lane], own_high = tables->highs[lane];
        below.lanes[lane] = own_low - (REAL)0.5, beyond.lanes[lane] = own_high + (REAL)0.5;
        low = KM_MIN(low, own_low), shared_low = KM_MAX(shared_low, own_low);
        high = KM_MAX(high, own_high), shared_high = KM_MIN(shared_high, own_high);
    }

    /* Under TWE a match also pays the gap of the cell that it leaves, so the spare row keeps
     * each cell with its gap added. */
    VECTOR edge = zero;
    for (ptrdiff_t at = 0; at <= m * N_PARTS; at += N_PARTS) {
        PARTS row[at + part] = edge;
        if (measure == KM_TWE) PARTS spare_row[at + part] = edge;
        edge = measure == KM_MATCHING ? ADD(edge, step_cost) : never;
    }

    int n_done = 0;
    for (ptrdiff_t i = 1;; i++) {
        for (; n_done < N_LANES && tables->lengths[n_done] < i; n_done++)
            out[n_done] += ((const REAL *)row)[m * N_LANES + n_done];
        const ptrdiff_t first = KM_MAX(1, i + low), last = KM_MIN(m, i + high);
        if (i > n || (is_long && tables->should_stop(tables->context, last - first + 1)))
            return;

        const VECTOR *now = x + i * stride * N_PARTS, *before = now - stride * N_PARTS;
        VECTOR left[N_PARTS], diagonal[N_PARTS];
        VECTOR least[N_PARTS], most[N_PARTS], deletion[N_PARTS];
        PARTS {
            diagonal[part] = (measure == KM_TWE ? spare_row : row)[(first - 1) * N_PARTS + part];
            row[part] = left[part] = measure == KM_MATCHING ? ADD(row[part], step_cost) : never;
            VECTOR rise = SUB(now[part], before[part]), squares = MUL(rise, rise);
            if (measure == KM_MSM) {
                least[part] = LESSER(rise, zero), most[part] = GREATER(rise, zero);
            } else if (measure == KM_TWE) {
                for (ptrdiff_t at = N_PARTS + part; at < n_channels * N_PARTS; at += N_PARTS)
                    squares = ADD_SQUARE(squares, SUB(now[at], before[at]));
                deletion[part] = ADD(step_cost, n_channels == 1 ? ABS(rise) : ROOT(squares));
                spare_row[part] = never;
            }
        }
        if (measure == KM_MATCHING)
            NAMED(look_up_substitutions)(
                costs, tables, n_states, (const REAL *)now, (REAL *)spare_row);

        for (ptrdiff_t j = first; j <= last; j++) {
            const REAL *there = y + j * stride, shift = (REAL)(j - i);
            const int is_ragged = j - i < shared_low || j - i > shared_high;
            VECTOR *cell = row + j * N_PARTS;
            VECTOR *spare = spare_row + (measure == KM_MATCHING ? state_of_step[j] : j) * N_PARTS;
            VECTOR gaps[N_PARTS]; /* of the one channel, or the squares summed over all */
            PARTS gaps[part] = SUB(now[part], SPLAT(*there));
            if (n_channels > 1) PARTS gaps[part] = MUL(gaps[part], gaps[part]);
            for (ptrdiff_t c = 1; c < n_channels; c++) PARTS {
                VECTOR gap = SUB(now[c * N_PARTS + part], SPLAT(there[c]));
                gaps[part] = ADD_SQUARE(gaps[part], gap);
            }
            PARTS {
                VECTOR above = cell[part], gap = gaps[part], best, down, across;
                if (measure == KM_DTW) {
                    best = CHEAPER(above, diagonal[part]), best = CHEAPER(best, left[part]);
                    best = n_channels == 1 ? ADD_SQUARE(best, gap) : ADD(best, gap);
                } else if (measure == KM_MSM) {
                    down = GREATER(gap, least[part]), down = LESSER(down, most[part]);
                    across = GREATER(gap, SPLAT(y_terms[2 * j]));
                    across = LESSER(across, SPLAT(y_terms[2 * j + 1]));
                    down = ADD(above, ABS(down)), across = ADD(left[part], ABS(across));
                    best = ADD(CHEAPER(down, across), step_cost);
                    best = CHEAPER(best, ADD(diagonal[part], ABS(gap)));
                } else if (measure == KM_TWE) {
                    gaps[part] = gap = n_channels == 1 ? ABS(gap) : ROOT(gap);
                    best = ADD(ADD(diagonal[part], gap), SPLAT(stiffness * SCALAR(fabs)(shift)));
                    best = CHEAPER(best, ADD(above, deletion[part]));
                    best = CHEAPER(best, ADD(left[part], SPLAT(y_terms[j])));
                } else {
                    best = ADD(CHEAPER(above, left[part]), step_cost);
                    best = CHEAPER(best, ADD(diagonal[part], spare[part]));
                }
                left[part] = best, diagonal[part] = measure == KM_TWE ? spare[part] : above;
            }
            if (measure != KM_MATCHING && is_ragged) PARTS {
                /* `excess` is never 0, and is positive outside the lane's band. */
                VECTOR excess = SUB(below.parts[part], SPLAT(shift));
                excess = GREATER(excess, SUB(SPLAT(shift), beyond.parts[part]));
                left[part] = GREATER(left[part], MUL(excess, never));
            }
            PARTS cell[part] = left[part];
            if (measure == KM_TWE) PARTS spare[part] = ADD(left[part], gaps[part]);
        }
    }
}

static void NAMED(align)(const KmMeasure *costs, const KmTables *tables, double *out) {
    const ptrdiff_t n_channels = costs->n_channels;
#define FILL(measure, width, channel)                                                  \
    NAMED(fill_tables)(                                                                \
        measure, width, costs, tables, (const VECTOR *)tables->x + channel * N_PARTS,  \
        (const REAL *)tables->y + channel, (VECTOR *)tables->row,                      \
        (VECTOR *)tables->spare_row, out)
    LANES out[lane] = 0;
    if (costs->measure == KM_MATCHING) FILL(KM_MATCHING, 1, 0);
    else if (costs->measure == KM_MSM)
        for (ptrdiff_t channel = 0; channel < n_channels; channel++) FILL(KM_MSM, 1, channel);
    else if (costs->measure == KM_DTW && n_channels <= 1) FILL(KM_DTW, 1, 0);
    else if (costs->measure == KM_DTW) FILL(KM_DTW, n_channels, 0);
    else if (n_channels <= 1) FILL(KM_TWE, 1, 0);
    else FILL(KM_TWE, n_channels, 0);
}

#undef FILL
#undef N_LANES
#undef N_PARTS
#undef LANES
#undef PARTS
#undef REAL
#undef CHEAPER
#undef SCALAR
#undef NAMED
