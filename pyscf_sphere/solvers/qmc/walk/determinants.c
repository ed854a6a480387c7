/* A sum of Slater determinants, Σ_k c_k D↑_k D↓_k. determinants.py has the NumPy reference.
 *
 * For D = det A, Jacobi's formula gives the W of orbitals.h as the transpose of A⁻¹. */
#include "elimination.h"
#include "orbitals.h"

#define PIVOT_THRESHOLD 256 /* an inverse needs few swaps to keep ten digits */

/* Multiply `determinant` by one spin's D, set ∇_i D / D, and return Σ_i ∇_i² D / D. */
INLINE vec one_spin(const Trial *t, const Electrons *e, Product *determinant, vec *gradient,
                    const int kind, const int64_t dims)
{
    const int64_t n = e->orbitals->count;
    vec *a = e->scratch + orbital_scratch(e->orbitals), *swaps = a + n * n;
    orbital_values(t, e, a, kind, dims);
    eliminate((Elimination){a, n, n, PIVOT_THRESHOLD, swaps, swaps + n, determinant}, n);
    for (int64_t k = n - 1; k >= 0; k--) swap_lines(a, n, k, swaps[k], 1, n);
    return orbital_derivatives(t, e, a, 1, n, gradient, kind, dims);
}

/* Call one_spin, compiled for this kind of orbitals and this dimension. */
static vec any_spin(const Trial *t, const Electrons *e, Product *determinant, vec *gradient)
{
    return WITH_KIND(e->orbitals, t->dims, one_spin, t, e, determinant, gradient);
}

/* The vectors of work space that qmc_determinants needs. */
int64_t qmc_determinant_scratch(const Trial *t)
{
    if (t->pairs_of_strings) return qmc_expansion_scratch(t);
    int64_t size = t->electrons * t->dims;
    for (const Orbitals *o = t->spins; o < t->spins + 2; o++)
        size += o->count * (o->count + 2) + orbital_scratch(o);
    return size;
}

/* Set the sums to log|ψ| of the determinants with its gradient and Laplacian, and return the sign. */
vec qmc_determinants(const Trial *t, const vec *x, const vec *table, Sums *sums, vec *scratch)
{
    if (t->pairs_of_strings) return qmc_expansion(t, x, table, sums, scratch);
    const int64_t dims = t->dims, size = t->electrons * dims;
    vec *gradient = scratch, laplacian = {0};
    Product total = {splat(0), splat(0)}; /* in the scale of the first determinant */
    FOR(k, t->determinants) {
        Product determinant = {splat(t->weights[k]), splat(0)};
        vec curvature = {0};
        FOR(spin, 2) {
            const Orbitals *o = t->spins + spin;
            const int64_t i = spin * t->up;
            const Electrons e = {o, o->centres + k * o->gaussians * dims, x + i * dims,
                                 table + i * t->harmonics * (1 + dims), scratch + size};
            if (o->count) curvature += any_spin(t, &e, &determinant, gradient + i * dims);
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
