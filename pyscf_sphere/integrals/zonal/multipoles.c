/* J on the 2-sphere through the multipoles of the density. multipoles.py has the twin. */
#include "series.h"

/* Walk the harmonics of one tile by order m, then by degree n. `table` has the multipoles as
 * (m, n, cos or sin, lane). With `gather` they are summed against the pairs into `values`; without,
 * the pairs add to them with the charges in `values`. */
static inline void walk(const Tiles *t, int64_t tile, int64_t length, const double *recurrence,
                        double *table, double *values, const int gather)
{
    const vec *p = (const vec *)(t->centres + tile * 3 * TILE);
    const vec *amplitudes = (const vec *)amplitudes_of(t, tile);
    vec *value = (vec *)(values + tile * TILE);
    Row real, imaginary = {0}; /* (x + iy)^m */
    EACH(v) real.vecs[v] = gather ? splat(1) : value[v];
    for (int64_t m = 0; m < length; m++) {
        const double *steps = recurrence + m * t->terms * 2;
        Row cosine = {0}, sine = {0}, last, before = {0};
        EACH(v) last.vecs[v] = splat(steps[2 * m]);
        for (int64_t n = m; n < length; n++) {
            double *entry = table + (m * t->terms + n) * 2 * (gather ? 1 : LANES);
            vec real_sum = {0}, imaginary_sum = {0};
            EACH(v) {
                vec term = last.vecs[v] * amplitudes[n * VECS + v];
                if (gather) cosine.vecs[v] += term * entry[0], sine.vecs[v] += term * entry[1];
                else real_sum += term * real.vecs[v], imaginary_sum += term * imaginary.vecs[v];
                if (n + 1 == length) continue;
                vec next = steps[2 * n + 2] * p[2 * VECS + v] * last.vecs[v] -
                           steps[2 * n + 3] * before.vecs[v];
                before.vecs[v] = last.vecs[v], last.vecs[v] = next;
            }
            if (!gather) ((vec *)entry)[0] += real_sum, ((vec *)entry)[1] += imaginary_sum;
        }
        EACH(v) {
            if (gather) value[v] += cosine.vecs[v] * real.vecs[v] + sine.vecs[v] * imaginary.vecs[v];
            vec next = real.vecs[v] * p[v] - imaginary.vecs[v] * p[VECS + v];
            imaginary.vecs[v] = real.vecs[v] * p[VECS + v] + imaginary.vecs[v] * p[v];
            real.vecs[v] = next;
        }
    }
}

int64_t vector_lanes(void) { return LANES; }

void add_multipoles(const Tiles *t, int64_t start, int64_t stop, const int64_t *lengths,
                    const double *recurrence, double *table, double *charges)
{
    for (int64_t tile = start; tile < stop; tile++)
        walk(t, tile, lengths[tile], recurrence, table, charges, 0);
}

void add_potentials(const Tiles *t, int64_t start, int64_t stop, const int64_t *lengths,
                    const double *recurrence, double *table, double *potentials)
{
    for (int64_t tile = start; tile < stop; tile++)
        walk(t, tile, lengths[tile], recurrence, table, potentials, 1);
}
