/* Binomial counts by inversion, side by side: the chances of 0, 1, 2, ... are taken from a uniform number until it is
 * used up. With fewer than 256 trials and a share of at most 1/2, the chance of 0 is a short product and cannot underflow. */

INLINE void binomial_step(const double *uniform, const double *trials, const double *share, double *out, COLUMNS) {
    vector rest[2], left[2], odds[2], chance[2], count[2];
    EACH {
        vector bits = left[j] = LOAD(trials, j), part = LOAD(share, j);
        rest[j] = LOAD(uniform, j), odds[j] = part / (1.0 - part), chance[j] = broadcast(1.0), count[j] = broadcast(0.0);
        UNROLLED for (int bit = 128; bit > 0; bit /= 2) {
            vector set = bits - (bit - 0.5);
            chance[j] *= chance[j] * (1.0 - where_positive(set, part));
            bits -= where_positive(set, broadcast(bit));
        }
    }
    for (int next = 1, done = 0; !done; next++) {
        done = 1;
        EACH {
            rest[j] = where_positive(left[j], rest[j] - chance[j]);
            count[j] += where_positive(rest[j], broadcast(1.0));
            chance[j] *= odds[j] * left[j] * (1.0 / next);
            left[j] -= 1.0;
            done &= all_within(rest[j], -DBL_MAX, 0.0);
        }
    }
    EACH STORE(out, j, count[j]);
}

static void binomial_counts(const double *uniform, const double *trials, const double *share, double *out, ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, binomial_step, uniform, trials, share, out);
}
