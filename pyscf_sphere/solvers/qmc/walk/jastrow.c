/* The Jastrow factor and the potential energy, which share their distances. jastrow.py defines the
 * factor, and is the NumPy reference.
 *
 * For u(r) with r = |x − p| and c = x·p:  ∇²u = (u″ − u′/r) (p² − c²) / r² + D c u′/r. */
#include "trial.h"

#define BATCH 16 /* pairs at a time; the product of their arguments stays within range */

typedef struct {
    vec polynomial, argument; /* u = polynomial ± a log(argument), with the smoothing in the first */
    vec inverse, slope, curvature; /* 1/r, u′/r and u″ − u′/r */
} Values;

/* Evaluate a radial function and its derivatives at the distance r. */
INLINE Values radial(const Radial *u, vec r)
{
    vec argument = 1 + fabs(u->cusp) * u->inverse_amplitude * r, shifted = r + u->range;
    vec all = 1 / (r * argument * shifted); /* one division serves three */
    vec inverse = all * argument * shifted, over = all * r * argument, cusp = u->cusp * all * r * shifted;
    vec s = r * over, ds = u->range * over * over;
    vec p = splat(u->powers[DEGREE]), dp = p, half_ddp = p;
    p = p * s + u->powers[DEGREE - 1];
    dp = dp * s + p, p = p * s + u->powers[DEGREE - 2];
    for (int k = DEGREE - 3; k >= 0; k--)
        half_ddp = half_ddp * s + dp, dp = dp * s + p, p = p * s + u->powers[k];
    vec first = cusp + dp * ds;
    vec second = 2 * ds * (half_ddp * ds - dp * over) - copysign(u->inverse_amplitude, u->cusp) * cusp * cusp;
    if (u->smoothing) {
        vec reach = 1 / (r + u->smoothing), term = u->cusp * u->smoothing * u->smoothing * reach;
        p += term, first -= term * reach, second += 2 * term * reach * reach;
    }
    vec slope = first * inverse;
    return (Values){p, argument, inverse, slope, second - slope};
}

/* Return R Σ v(R r) over a batch of chords r, by Clenshaw's recurrence for pair_series.py's series.
 * Four pairs go at a time, since each step of one must wait for the last. */
static vec pair_energies(const Trial *t, const vec *distances, int64_t count)
{
    const double b = t->pair_series[0], *c = t->pair_series + 1;
    vec sum = {0};
    for (int64_t first = 0; first < count; first += 4) {
        vec twice_x[4], inverse[4], last[4] = {{0}}, before[4] = {{0}};
        FOR(m, 4) {
            vec r = distances[first + m < count ? first + m : first], both = 1 / (r * (r + b));
            twice_x[m] = 2 * (2 + b) * r * r * both - 2, inverse[m] = (r + b) * both;
        }
        for (int64_t k = t->pair_terms - 1; k > 0; k--)
            FOR(m, 4) {
                vec next = twice_x[m] * last[m] + (c[k] - before[m]);
                before[m] = last[m], last[m] = next;
            }
        FOR(m, 4) if (first + m < count) sum += (twice_x[m] / 2 * last[m] + c[0] - before[m]) * inverse[m];
    }
    return sum;
}

/* Add Σ u(r_ij), its gradient and Laplacian, and the repulsion, to the sums. */
INLINE void add_pairs(const Trial *t, const vec *x, Sums *sums, const int64_t dims)
{
    Product product = {splat(1), splat(0)};
    vec polynomial = {0}, laplacian = {0}, inverses = {0}, repulsion = {0}, *gradient = sums->gradient;
    vec distances[BATCH];
    const int is_coulomb = t->pair_terms == 1;
    FOR(i, t->electrons)
        for (int64_t first = 0; first < i; first += BATCH) {
            const int64_t count = i - first < BATCH ? i - first : BATCH;
            FOR(k, count) { /* a loop of its own keeps the roots off the long chain below */
                vec d[MAX_DIMS] = {{0}};
                FOR(c, dims) d[c] = x[i * dims + c] - x[(first + k) * dims + c];
                distances[k] = root(dot(d, d, dims));
            }
            if (!is_coulomb) repulsion += pair_energies(t, distances, count);
            vec arguments = splat(1), own[MAX_DIMS];
            FOR(c, dims) own[c] = splat(0);
            FOR(k, count) {
                const int64_t j = first + k;
                vec r = distances[k], quarter = r * r / 4;
                Values u = radial(t->pairs + ((i < t->up) != (j < t->up)), r);
                polynomial += u.polynomial, arguments *= u.argument, inverses += u.inverse;
                laplacian += u.curvature * (1 - quarter) + (double)(dims - 1) * (1 - 2 * quarter) * u.slope;
                FOR(c, dims) {
                    vec term = u.slope * (x[i * dims + c] - x[j * dims + c]);
                    own[c] += term, gradient[j * dims + c] -= term;
                }
            }
            FOR(c, dims) gradient[i * dims + c] += own[c];
            multiply(&product, arguments);
        }
    sums->log += polynomial + logarithm(product) / t->pairs->inverse_amplitude;
    if (is_coulomb) repulsion = t->pair_series[1] * inverses;
    sums->laplacian += 2 * laplacian, sums->potential += repulsion / *t->radius;
}

void qmc_add_pairs(const Trial *t, const vec *x, Sums *sums) { WITH_DIMS(t->dims, add_pairs, t, x, sums); }

/* Add the one-body terms of the Jastrow factor, and the external potential, to the sums. */
void qmc_add_external(const Trial *t, const vec *x, const vec *table, Sums *sums)
{
    const int64_t dims = t->dims;
    Product product = {splat(1), splat(0)};
    FOR(i, t->electrons) {
        vec *gradient = sums->gradient + i * dims;
        FOR(j, t->external) {
            const vec *y = table + (i * t->harmonics + j) * (1 + dims);
            sums->potential += t->potential[j] * y[0];
            sums->log += t->one_body[j] * y[0];
            sums->laplacian -= t->one_body[j] * t->eigenvalues[j] * y[0];
            FOR(c, dims) gradient[c] += t->one_body[j] * y[1 + c];
        }
        FOR(m, t->sources) {
            const double *p = t->positions + m * dims;
            vec d[MAX_DIMS] = {{0}};
            FOR(c, dims) d[c] = x[i * dims + c] - p[c];
            Values u = radial(t->around + m, root(dot(d, d, dims)));
            flatten(d, x + i * dims, dims);
            sums->potential -= t->charges[m] / *t->radius * u.inverse;
            sums->log += u.polynomial;
            if (t->around[m].cusp < 0) u.argument = 1 / u.argument;
            multiply(&product, u.argument);
            sums->laplacian += u.curvature * dot(d, d, dims) * u.inverse * u.inverse +
                               (double)(dims - 1) * along(p, x + i * dims, dims) * u.slope;
            FOR(c, dims) gradient[c] += u.slope * d[c];
        }
    }
    sums->log += logarithm(product);
}
