/* A sum of Slater determinants, Σ_k c_k D↑_k D↓_k. determinants.py has the NumPy reference.
 *
 * With D = det A and A = T C, where T holds the terms at the electrons, Jacobi's formula gives
 *
 *     ∇_i D / D = Σ_t (C A⁻¹)_ti ∇T_it,    and likewise for ∇². */
#include "trial.h"

/* Threshold pivoting: rows are swapped only for a pivot that is this many times as large. */
#define PIVOT_THRESHOLD 256

/* In each lane, swap the line `k` of a matrix with the line that `other` names. */
INLINE void swap_lines(vec *a, int64_t n, int64_t k, vec other, int64_t line, int64_t step)
{
    if (!any(other != (double)k)) return;
    FOR(lane, LANES) {
        const int64_t j = other[lane];
        if (j == k) continue;
        mask same = other == (double)j;
        FOR(m, n) {
            vec *p = a + k * line + m * step, *q = a + j * line + m * step;
            mask change = same & ((mask)*p ^ (mask)*q);
            *p = (vec)((mask)*p ^ change), *q = (vec)((mask)*q ^ change);
        }
        other = choose(same, splat(k), other);
    }
}

/* Choose the pivot of column k, swap its row into place, multiply the determinant by it, and return
 * its inverse. Swaps are costly, so column[k] stays unless it is far smaller than one below it. */
INLINE vec pivot(vec *a, vec *column, int64_t n, int64_t k, vec *rows, Product *determinant)
{
    vec best = column[k], row = splat(k), bar = magnitude(best) * PIVOT_THRESHOLD;
    mask beaten = {0};
    for (int64_t i = k + 1; i < n; i++) beaten |= magnitude(column[i]) > bar;
    if (any(beaten)) {
        for (int64_t i = k + 1; i < n; i++) {
            mask larger = magnitude(column[i]) > bar;
            best = choose(larger, column[i], best), row = choose(larger, splat(i), row);
            bar = choose(larger, magnitude(best), bar);
        }
        swap_lines(a, n, k, row, n, 1);
    }
    rows[k] = row;
    multiply(determinant, choose(row == (double)k, best, -best));
    return 1 / best;
}

/* Gauss and Jordan's inverse in place, with partial pivoting in each lane. Rows and columns go two at
 * a time, since loads and stores set the pace. */
static void invert(vec *a, int64_t n, Product *determinant, vec *restrict scratch)
{
    vec *rows = scratch, *column = rows + n;
    for (int64_t k = 0; k < n; k += 2) {
        vec *first = a + k * n, *second = first + n;
        FOR(i, n) column[i] = a[i * n + k];
        vec scale = pivot(a, column, n, k, rows, determinant);
        first[k] = splat(1);
        FOR(j, n) first[j] *= scale;
        if (k + 1 == n) {
            FOR(i, k) {
                vec *row = a + i * n, p = row[k];
                row[k] = splat(0);
                FOR(j, n) row[j] -= p * first[j];
            }
            break;
        }
        FOR(i, n) column[i] = a[i * n + k + 1] - a[i * n + k] * first[k + 1];
        scale = pivot(a, column, n, k + 1, rows, determinant);
        vec below = second[k], above = first[k + 1];
        second[k] = first[k + 1] = splat(0), second[k + 1] = splat(1);
        FOR(j, n) second[j] = (second[j] - below * first[j]) * scale, first[j] -= above * second[j];
        for (int64_t i = 0; i < n; i += 2) {
            if (i == k) continue;
            vec *row = a + i * n, *next = i + 1 < n ? row + n : row; /* an odd row is its own mate */
            vec p = row[k], q = row[k + 1], r = next[k], s = next[k + 1];
            row[k] = row[k + 1] = next[k] = next[k + 1] = splat(0);
#pragma GCC unroll 2
            FOR(j, n) {
                vec u = first[j], v = second[j], upper = row[j], lower = next[j];
                row[j] = upper - p * u - q * v, next[j] = lower - r * u - s * v;
            }
        }
    }
    for (int64_t k = n - 1; k >= 0; k--) swap_lines(a, n, k, rows[k], 1, n);
}

/* out_j = Σ_k in_k C[k × down + j × across], four sums at a time. */
INLINE void transform(vec *out, int64_t outs, const vec *in, int64_t ins, const double *c,
                      int64_t down, int64_t across)
{
    for (int64_t j = 0; j < outs; j += 4) {
        vec sum[4] = {{0}};
        const double *column[4];
        FOR(m, 4) column[m] = c + (j + m < outs ? j + m : j) * across;
        FOR(k, ins) FOR(m, 4) sum[m] += in[k] * column[m][k * down];
        FOR(m, 4) if (j + m < outs) out[j + m] = sum[m];
    }
}

/* One spin's determinant. Sets ∇D/D and returns Σ_i ∇²D/D. If `plain`, C is 1 and every Y is 1. */
INLINE vec one_spin(const Trial *t, const Orbitals *o, const double *centres, const vec *x,
                    const vec *table, Product *determinant, vec *gradient, vec *scratch,
                    const int plain, const int64_t dims)
{
    const int64_t n = o->count, count = o->gaussians, stride = t->harmonics * (1 + dims);
    const double *exponents = o->exponents;
    vec *a = scratch, *gaussians = a + n * n, *cosines = gaussians + n * count;
    vec *terms = cosines + n * count, *rest = terms + o->terms, laplacian = {0}, here[MAX_DIMS] = {{0}};
    FOR(i, n) {
        vec *g = gaussians + i * count, *cosine = cosines + i * count;
        FOR(c, dims) here[c] = x[i * dims + c];
        FOR(p, count) cosine[p] = along(centres + p * dims, here, dims);
        FOR(p, count) {
            g[p] = exponential(exponents[p] * cosine[p] - exponents[p]);
            if (plain) a[i * n + p] = g[p];
        }
        if (plain) continue;
        FOR(k, o->terms) terms[k] = g[o->gaussian[k]] * table[i * stride + o->harmonic[k] * (1 + dims)];
        transform(a + i * n, n, terms, o->terms, o->coefficients, n, 1);
    }
    invert(a, n, determinant, rest);
    FOR(i, n) {
        if (!plain) {
            FOR(p, n) rest[p] = a[p * n + i];
            transform(terms, o->terms, rest, n, o->coefficients, 1, n);
        }
        vec sum[MAX_DIMS] = {{0}};
        FOR(c, dims) here[c] = x[i * dims + c];
        FOR(k, o->terms) {
            const int64_t p = plain ? k : o->gaussian[k], h = plain ? 0 : o->harmonic[k];
            const double alpha = exponents[p], *centre = centres + p * dims;
            vec weight = (plain ? a[k * n + i] : terms[k]) * gaussians[i * count + p];
            vec cosine = cosines[i * count + p];
            if (h) {
                const vec *y = table + i * stride + h * (1 + dims);
                vec cross = along(centre, y + 1, dims) - cosine * dot(here, y + 1, dims);
                laplacian += weight * (2 * alpha * cross - t->eigenvalues[h] * y[0]);
                FOR(c, dims) sum[c] += weight * y[1 + c];
                weight *= y[0];
            }
            weight *= alpha;
            laplacian += weight * (alpha - cosine * (alpha * cosine + (double)(dims - 1)));
            FOR(c, dims) sum[c] += weight * centre[c];
        }
        flatten(sum, here, dims);
        FOR(c, dims) gradient[i * dims + c] = sum[c];
    }
    return laplacian;
}

/* Call one_spin, compiled for this kind of orbitals and this dimension. */
static vec any_spin(const Trial *t, const Orbitals *o, const double *centres, const vec *x,
                    const vec *table, Product *determinant, vec *gradient, vec *scratch)
{
    if (o->coefficients)
        return WITH_DIMS(t->dims, one_spin, t, o, centres, x, table, determinant, gradient, scratch, 0);
    return WITH_DIMS(t->dims, one_spin, t, o, centres, x, table, determinant, gradient, scratch, 1);
}

/* The vectors of work space that qmc_determinants needs. */
int64_t qmc_determinant_scratch(const Trial *t)
{
    int64_t size = t->electrons * t->dims;
    for (const Orbitals *o = t->spins; o < t->spins + 2; o++)
        size += o->count * (o->count + 2 * o->gaussians + 2) + o->terms;
    return size;
}

/* Set the sums to log|ψ| of the determinants with its gradient and Laplacian, and return the sign. */
vec qmc_determinants(const Trial *t, const vec *x, const vec *table, Sums *sums, vec *scratch)
{
    const int64_t dims = t->dims, size = t->electrons * dims;
    vec *gradient = scratch, laplacian = {0};
    Product total = {splat(0), splat(0)}; /* in the scale of the first determinant */
    FOR(k, t->determinants) {
        Product determinant = {splat(t->weights[k]), splat(0)};
        vec curvature = {0};
        FOR(spin, 2) {
            const Orbitals *o = t->spins + spin;
            const int64_t i = spin * t->up;
            if (!o->count) continue;
            curvature += any_spin(t, o, o->centres + k * o->gaussians * dims,
                                  x + i * dims, table + i * t->harmonics * (1 + dims), &determinant,
                                  gradient + i * dims, scratch + size);
        }
        if (!k) total.exponent = determinant.exponent;
        vec term = determinant.mantissa * exponential(LN2 * (determinant.exponent - total.exponent));
        total.mantissa += term, laplacian += term * curvature;
        FOR(c, size) sums->gradient[c] += term * gradient[c];
    }
    vec inverse = 1 / total.mantissa;
    FOR(c, size) sums->gradient[c] *= inverse;
    sums->log = logarithm(total);
    sums->laplacian = laplacian * inverse - dot(sums->gradient, sums->gradient, size);
    return signum(total.mantissa);
}
