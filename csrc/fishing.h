/* The passes over whole tables that fishing and its reverse need, each fused into one. */

INLINE void mortality_step(const double *natural, const double *fishing, double *total, double *survival, ptrdiff_t n,
                           COLUMNS) {
    vector sums[MOST_VECTORS];
    EACH sums[j] = LOAD(natural, j) + LOAD(fishing, j);
    EACH STORE(total, j, sums[j]);
    EACH sums[j] = -sums[j];
    store_mapped(EXP, sums, survival, n, column, vectors, masked, mask);
}

static void survive(const double *natural, const double *fishing, double *total, double *survival, ptrdiff_t n) {
    ACROSS_COLUMNS(n, MOST_VECTORS, mortality_step, natural, fishing, total, survival, n);
}

INLINE void reverse_survive_step(const double *survival, const double *by_survival, double *by_total,
                                 double *by_fishing, COLUMNS) {
    EACH {
        vector whole = multiply_add(-LOAD(by_survival, j), LOAD(survival, j), LOAD(by_total, j));
        STORE(by_total, j, whole);
        STORE(by_fishing, j, LOAD(by_fishing, j) + whole);
    }
}

static void reverse_survive(const double *survival, const double *by_survival, double *by_total, double *by_fishing,
                            ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, reverse_survive_step, survival, by_survival, by_total, by_fishing);
}

INLINE void mean_alive_step(const double *total, const double *survival, double *mean, double *slope, double least,
                            int *large, COLUMNS) {
    EACH {
        vector rate = LOAD_OR_ONE(total, j), left = LOAD(survival, j), inverse = 1.0 / rate;
        vector alive = (1.0 - left) * inverse;
        *large &= all_within(rate, least, DBL_MAX);
        STORE(mean, j, alive);
        STORE(slope, j, (left - alive) * inverse);
    }
}

static int mean_alive(const double *total, const double *survival, double *mean, double *slope, double least,
                      ptrdiff_t n) {
    int large = 1;
    ACROSS_COLUMNS(n, 2, mean_alive_step, total, survival, mean, slope, least, &large);
    return large;
}

INLINE void catch_step(const double *numbers, const double *fishing, const double *mean, double *out, COLUMNS) {
    EACH STORE(out, j, LOAD(numbers, j) * LOAD(fishing, j) * LOAD(mean, j));
}

static void take_catch(const double *numbers, const double *fishing, const double *mean, double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, catch_step, numbers, fishing, mean, out);
}

INLINE void reverse_catch_step(const double *numbers, const double *fishing, const double *mean, const double *slope,
                               const double *seed, double *by_numbers, double *by_fishing, double *by_total, COLUMNS) {
    EACH {
        vector alive = LOAD(numbers, j), rate = LOAD(fishing, j), pull = LOAD(seed, j), part = pull * LOAD(mean, j);
        STORE(by_total, j, multiply_add(pull * LOAD(slope, j), alive * rate, LOAD(by_total, j)));
        STORE(by_numbers, j, multiply_add(part, rate, LOAD(by_numbers, j)));
        STORE(by_fishing, j, multiply_add(part, alive, LOAD(by_fishing, j)));
    }
}

static void reverse_catch(const double *numbers, const double *fishing, const double *mean, const double *slope,
                          const double *seed, double *by_numbers, double *by_fishing, double *by_total, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 1, reverse_catch_step, numbers, fishing, mean, slope, seed, by_numbers, by_fishing, by_total);
}
