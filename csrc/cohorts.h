/* Cohorts down the years of a table [years, ages]. A vector of ages stays in a register from the first year to the last,
 * and moves one lane along in each. */

/* 1 in the lane of a plus group, if the vector that begins at `column` has it, and 0 in the others. */
INLINE vector plus_lane(int plus_group, ptrdiff_t column, ptrdiff_t ages) {
    static const double ONE_AMONG_ZEROS[16] = {[7] = 1.0};
    return load(ONE_AMONG_ZEROS + (plus_group && ages - column <= LANES ? 8 - (ages - column) : 8));
}

INLINE void grow_older_step(const double *before, const double *survival, const double *recruits, double *after,
                            ptrdiff_t ages, int plus_group, ptrdiff_t years, COLUMNS) {
    vector numbers = LOAD(before, 0), plus = plus_lane(plus_group, column, ages);
    for (ptrdiff_t year = 0; year < years; year++, before = after, survival += ages, after += ages) {
        double younger = column ? before[column - 1] * survival[column - 1] : recruits ? recruits[year] : 0.0;
        vector survivors = numbers * LOAD(survival, 0);
        numbers = shift_up(broadcast(younger), survivors) + where_positive(plus, survivors);
        STORE(after, 0, numbers);
    }
}

static void grow_older(const double *before, const double *survival, const double *recruits, double *after,
                       ptrdiff_t ages, int plus_group, ptrdiff_t years) {
    ACROSS_COLUMNS(ages, 1, grow_older_step, before, survival, recruits, after, ages, plus_group, years);
}

INLINE void reverse_grow_older_step(const double *numbers, const double *survival, double *by_numbers,
                                    double *by_survival, double *by_recruits, ptrdiff_t ages, int plus_group,
                                    ptrdiff_t years, COLUMNS) {
    vector later = LOAD(by_numbers + years * ages, 0), plus = plus_lane(plus_group, column, ages);
    for (ptrdiff_t year = years - 1, at = year * ages; year >= 0; year--, at -= ages) {
        double older = column + LANES < ages ? by_numbers[at + ages + column + LANES] : 0.0;
        vector pull = shift_down(later, broadcast(older)) + where_positive(plus, later);
        if (!column) by_recruits[year] += first_lane(later);
        later = multiply_add(pull, LOAD(survival + at, 0), LOAD(by_numbers + at, 0));
        STORE(by_survival + at, 0, multiply_add(pull, LOAD(numbers + at, 0), LOAD(by_survival + at, 0)));
        STORE(by_numbers + at, 0, later);
    }
}

/* The oldest ages go first, since the younger need their adjoint. */
static void reverse_grow_older(const double *numbers, const double *survival, double *by_numbers, double *by_survival,
                               double *by_recruits, ptrdiff_t ages, int plus_group, ptrdiff_t years) {
    ptrdiff_t column = ages - ages % LANES;
    if (column < ages)
        reverse_grow_older_step(numbers, survival, by_numbers, by_survival, by_recruits, ages, plus_group, years, column,
                                1, 1, first_lanes(ages - column));
    for (column -= LANES; column >= 0; column -= LANES)
        reverse_grow_older_step(numbers, survival, by_numbers, by_survival, by_recruits, ages, plus_group, years, column,
                                1, 0, first_lanes(LANES));
}
