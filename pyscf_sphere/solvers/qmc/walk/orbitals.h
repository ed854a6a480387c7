/* The orbitals of one spin at its electrons, and the derivatives of a function Ψ of those values.
 *
 * A_ia = φ_a(x_i) = Σ_t T_it C_ta, where the term T is a gaussian times a harmonic. Determinants are
 * linear in each row of A. So, with W = ∂ log Ψ / ∂A,
 *
 *     ∇_i Ψ / Ψ = Σ_a W_ia ∇φ_a(x_i),    and likewise for ∇_i². */
#ifndef SPHERE_ORBITALS_H
#define SPHERE_ORBITALS_H

#include "trial.h"

/* Call an inline function whose last arguments are the kind of orbitals and D + 1, as constants. */
#define WITH_KIND(o, dims, function, ...)                                                          \
    ((o)->kind == S_GAUSSIANS ? WITH_DIMS(dims, function, __VA_ARGS__, S_GAUSSIANS)                \
     : (o)->kind == HARMONICS ? WITH_DIMS(dims, function, __VA_ARGS__, HARMONICS)                  \
                              : WITH_DIMS(dims, function, __VA_ARGS__, COMBINATIONS))

/* The electrons of one spin, and what both functions below need at them. */
typedef struct {
    const Orbitals *orbitals;
    const double *centres;    /* of the gaussians of this determinant */
    const vec *x, *harmonics; /* (electrons, dims) and (electrons, harmonics, 1 + dims) */
    vec *scratch;             /* the gaussians and the cosines to their centres, then work space */
} Electrons;

/* The vectors of work space that one Electrons needs. */
INLINE int64_t orbital_scratch(const Orbitals *o)
{
    return 2 * o->count * o->gaussians + o->terms + o->orbitals;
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

/* Set A (electrons, orbitals). */
INLINE void orbital_values(const Trial *t, const Electrons *e, vec *a, const int kind,
                           const int64_t dims)
{
    const Orbitals *o = e->orbitals;
    const int64_t n = o->count, m = o->orbitals, count = o->gaussians;
    const double *exponents = o->exponents, *centres = e->centres;
    vec *gaussians = e->scratch, *cosines = gaussians + n * count, *terms = cosines + n * count;
    vec here[MAX_DIMS] = {{0}};
    FOR(i, n) {
        const vec *y = e->harmonics + i * t->harmonics * (1 + dims);
        if (kind == HARMONICS) {
            FOR(k, m) a[i * m + k] = y[o->harmonic[k] * (1 + dims)];
            continue;
        }
        vec *g = gaussians + i * count, *cosine = cosines + i * count;
        FOR(c, dims) here[c] = e->x[i * dims + c];
        FOR(p, count) cosine[p] = along(centres + p * dims, here, dims);
        FOR(p, count) {
            g[p] = exponential(exponents[p] * cosine[p] - exponents[p]);
            if (kind == S_GAUSSIANS) a[i * m + p] = g[p];
        }
        if (kind == S_GAUSSIANS) continue;
        FOR(k, o->terms) terms[k] = g[o->gaussian[k]] * y[o->harmonic[k] * (1 + dims)];
        transform(a + i * m, m, terms, o->terms, o->coefficients, m, 1);
    }
}

/* Set ∇_i Ψ / Ψ and return Σ_i ∇_i² Ψ / Ψ, after orbital_values. W_ia is w[i × row + a × step]. */
INLINE vec orbital_derivatives(const Trial *t, const Electrons *e, const vec *w, int64_t row,
                               int64_t step, vec *gradient, const int kind, const int64_t dims)
{
    const Orbitals *o = e->orbitals;
    const int64_t n = o->count, m = o->orbitals, count = o->gaussians;
    const double *exponents = o->exponents, *centres = e->centres;
    vec *gaussians = e->scratch, *cosines = gaussians + n * count, *terms = cosines + n * count;
    vec *line = terms + o->terms, laplacian = {0}, here[MAX_DIMS] = {{0}};
    FOR(i, n) {
        const vec *table = e->harmonics + i * t->harmonics * (1 + dims);
        if (kind == COMBINATIONS) {
            FOR(p, m) line[p] = w[i * row + p * step];
            transform(terms, o->terms, line, m, o->coefficients, 1, m);
        }
        vec sum[MAX_DIMS] = {{0}};
        FOR(c, dims) here[c] = e->x[i * dims + c];
        FOR(k, o->terms) {
            const int64_t p = kind == COMBINATIONS ? o->gaussian[k] : k;
            const int64_t h = kind == S_GAUSSIANS ? 0 : o->harmonic[k];
            const vec *y = table + h * (1 + dims);
            vec weight = kind == COMBINATIONS ? terms[k] : w[i * row + k * step];
            if (kind == HARMONICS) {
                laplacian -= weight * (t->eigenvalues[h] * y[0]);
                FOR(c, dims) sum[c] += weight * y[1 + c];
                continue;
            }
            const double alpha = exponents[p], *centre = centres + p * dims;
            vec cosine = cosines[i * count + p];
            weight *= gaussians[i * count + p];
            if (h) {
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

#endif
