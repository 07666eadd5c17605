/* Binomial counts by inversion, side by side: the chances of 0, 1, 2, ... of the less likely outcome are taken from a
 * uniform number until it is used up. With fewer than 256 trials the chance of 0 is a short product that cannot underflow. */

INLINE vector choose(vector test, vector if_positive, vector otherwise) {
    return where_positive(test, if_positive) + (otherwise - where_positive(test, otherwise));
}

INLINE void binomial_step(const double *uniform, const double *trials, const double *a, const double *b, double *out,
                          COLUMNS) {
    vector lead[2], rest[2], first[2], odds[2], chance[2], count[2];
    EACH {
        lead[j] = LOAD_OR_ONE(b, j) - LOAD(a, j);
        vector share = choose(lead[j], LOAD(a, j), LOAD(b, j)) / (LOAD(a, j) + LOAD_OR_ONE(b, j));
        vector bits = where_positive(256.0 - LOAD(trials, j), LOAD(trials, j));
        rest[j] = choose(lead[j], LOAD(uniform, j), 1.0 - LOAD(uniform, j));
        odds[j] = share / (1.0 - share), first[j] = odds[j] * (bits + 1.0);
        chance[j] = broadcast(1.0), count[j] = broadcast(0.0);
        UNROLLED for (int bit = 128; bit > 0; bit /= 2) {
            vector set = bits - (bit - 0.5);
            chance[j] *= chance[j] * (1.0 - where_positive(set, share));
            bits -= where_positive(set, broadcast(bit));
        }
    }
    /* Rounding may leave a rest after the last trial, so the loop and the count have limits. */
    for (double next = 1.0; next < 256.0; next += 2.0) {
        vector going = broadcast(0.0);
        UNROLLED for (int later = 0; later < 2; later++) EACH {
            rest[j] -= chance[j];
            count[j] += where_positive(rest[j], broadcast(1.0));
            chance[j] *= multiply_add(first[j], broadcast(1.0 / (next + later)), -odds[j]);
        }
        EACH going = larger(rest[j], going);
        if (all_within(going, 0.0, 0.0)) break;
    }
    EACH count[j] = -larger(-count[j], -LOAD(trials, j));
    EACH STORE(out, j, where_positive(LOAD(a, j), choose(lead[j], count[j], LOAD(trials, j) - count[j])));
}

static void binomial_counts(const double *uniform, const double *trials, const double *a, const double *b, double *out,
                            ptrdiff_t n) {
    ACROSS_COLUMNS(n, 2, binomial_step, uniform, trials, a, b, out);
}
