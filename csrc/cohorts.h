/* Cohorts down the years of a table [years, ages]. A few vectors of ages stay in registers from the first year to the
 * last, and move one lane along in each. */

/* 1 in the lane of a plus group, if the vector that begins at `column` has it, and 0 in the others. */
INLINE vector plus_lane(int plus_group, ptrdiff_t column, ptrdiff_t ages) {
    static const double ONE_AMONG_ZEROS[16] = {[7] = 1.0};
    return load(ONE_AMONG_ZEROS + (plus_group && ages - column <= LANES ? 8 - (ages - column) : 8));
}

INLINE void grow_older_step(const double *before, const double *survival, const double *recruits, double *after,
                            ptrdiff_t ages, int plus_group, ptrdiff_t years, COLUMNS) {
    vector numbers[MOST_VECTORS], plus = plus_lane(plus_group, column + (vectors - 1) * LANES, ages);
    EACH numbers[j] = LOAD(before, j);
    for (ptrdiff_t year = 0; year < years; year++, before = after, survival += ages, after += ages) {
        vector younger = broadcast(column ? before[column - 1] * survival[column - 1] : recruits ? recruits[year] : 0.0);
        EACH {
            vector survivors = numbers[j] * LOAD(survival, j);
            numbers[j] = shift_up(younger, survivors), younger = survivors;
        }
        numbers[vectors - 1] += where_positive(plus, younger);
        EACH STORE(after, j, numbers[j]);
    }
}

static void grow_older(const double *before, const double *survival, const double *recruits, double *after,
                       ptrdiff_t ages, int plus_group, ptrdiff_t years) {
    ACROSS_COLUMNS(ages, MOST_VECTORS, grow_older_step, before, survival, recruits, after, ages, plus_group, years);
}

/* The step's columns are counted from the age `first`. */
INLINE void reverse_grow_older_step(const double *numbers, const double *survival, double *by_numbers,
                                    double *by_survival, double *by_recruits, ptrdiff_t ages, int plus_group,
                                    ptrdiff_t years, ptrdiff_t first, COLUMNS) {
    ptrdiff_t end = (column += first) + vectors * LANES;
    vector later[MOST_VECTORS + 1], plus = plus_lane(plus_group, end - LANES, ages);
    EACH later[j] = LOAD(by_numbers + years * ages, j);
    for (ptrdiff_t year = years - 1, at = year * ages; year >= 0; year--, at -= ages) {
        later[vectors] = broadcast(end < ages ? by_numbers[at + ages + end] : 0.0);
        if (!column) by_recruits[year] += first_lane(later[0]);
        EACH {
            vector pull = shift_down(later[j], later[j + 1]);
            if (j == vectors - 1) pull += where_positive(plus, later[j]);
            later[j] = multiply_add(pull, LOAD(survival + at, j), LOAD(by_numbers + at, j));
            STORE(by_survival + at, j, multiply_add(pull, LOAD(numbers + at, j), LOAD(by_survival + at, j)));
            STORE(by_numbers + at, j, later[j]);
        }
    }
}

/* The oldest ages go first, since the younger need their adjoint. */
static void reverse_grow_older(const double *numbers, const double *survival, double *by_numbers, double *by_survival,
                               double *by_recruits, ptrdiff_t ages, int plus_group, ptrdiff_t years) {
    for (ptrdiff_t end = ages, first; end > 0; end = first) {
        first = (end - 1) / (MOST_VECTORS * LANES) * (MOST_VECTORS * LANES);
        ACROSS_COLUMNS(end - first, MOST_VECTORS, reverse_grow_older_step, numbers, survival, by_numbers, by_survival,
                       by_recruits, ages, plus_group, years, first);
    }
}
