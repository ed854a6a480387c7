/* J on the 2-sphere through the multipoles of the density. multipoles.py has the formula. */
#include <math.h>

#include "series.h"

#define GROUP 4 /* tiles that share each row of the table while it is in the cache */

typedef struct { Row real, imaginary; } Power; /* (x + iy)^m */

/* Sum over the harmonics of order m of one tile, by degree n.
 * `table` has the multipoles as
 * (m, n, cos or sin, lane). With `gather` they are summed against the pairs into `values`; without,
 * the pairs add to them with the charges that are in `power`. */
INLINE void
sum_order(const Tiles *t, int64_t tile, int64_t m, int64_t length, const double *recurrence,
     Power *power, double *table, double *values, const int gather)
{
    const vec *p = (const vec *)(t->centres + tile * 3 * TILE);
    const vec *amplitudes = (const vec *)amplitudes_of(t, tile);
    const double *steps = recurrence + m * t->terms * 2;
    const Row real = power->real, imaginary = power->imaginary;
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
        vec *value = (vec *)(values + tile * TILE) + v;
        if (gather) *value += cosine.vecs[v] * real.vecs[v] + sine.vecs[v] * imaginary.vecs[v];
        power->real.vecs[v] = real.vecs[v] * p[v] - imaginary.vecs[v] * p[VECS + v];
        power->imaginary.vecs[v] = real.vecs[v] * p[VECS + v] + imaginary.vecs[v] * p[v];
    }
}

/* Return the number of orders m that a tile needs. P_n^m is negligible well beyond m = n
 * sin(theta), so a tile near a pole has few. */
static inline int64_t orders_of(const Tiles *t, int64_t tile, int64_t length)
{
    const double *z = t->centres + (tile * 3 + 2) * TILE;
    double lowest = 1;
    for (int lane = 0; lane < TILE; lane++) lowest = fmin(lowest, z[lane] * z[lane]);
    double turning = length * sqrt(1 - lowest);
    return (int64_t)fmin(length, turning + 12 * cbrt(turning) + 20);
}

/* Run sum_order over all orders of the tiles from start to stop, each up to its own length. */
INLINE void
sum_tiles(const Tiles *t, int64_t start, int64_t stop, const int64_t *lengths, const double *recurrence,
      double rescaling, double *table, double *values, const int gather)
{
    for (int64_t first = start; first < stop; first += GROUP) {
        int64_t count = stop - first < GROUP ? stop - first : GROUP, orders[GROUP];
        Power powers[GROUP] = {0};
        for (int64_t k = 0; k < count; k++) {
            const vec *charges = (const vec *)(values + (first + k) * TILE);
            EACH(v) powers[k].real.vecs[v] = splat(rescaling);
            if (!gather) EACH(v) powers[k].real.vecs[v] *= charges[v];
            orders[k] = orders_of(t, first + k, lengths[first + k]);
        }
        for (int64_t m = 0; m < t->terms; m++)
            for (int64_t k = 0; k < count; k++)
                if (m < orders[k])
                    sum_order(t, first + k, m, lengths[first + k], recurrence, powers + k, table, values, gather);
    }
}

/* Return the number of doubles in a SIMD vector of this build. */
int64_t vector_lanes(void) { return LANES; }

/* Add the multipoles of the tiles' pairs, each with its charge, to table (m, n, cos or sin,
 * lane). */
void add_multipoles(const Tiles *t, int64_t start, int64_t stop, const int64_t *lengths,
                    const double *recurrence, double rescaling, double *table, double *charges)
{
    sum_tiles(t, start, stop, lengths, recurrence, rescaling, table, charges, 0);
}

/* Add the potential of the multipoles in table (m, n, cos or sin) to each pair of the tiles. */
void add_potentials(const Tiles *t, int64_t start, int64_t stop, const int64_t *lengths,
                    const double *recurrence, double rescaling, double *table, double *potentials)
{
    sum_tiles(t, start, stop, lengths, recurrence, rescaling, table, potentials, 1);
}
