/* Convert between determinants and their symmetry-adapted combinations. See subspace.py. */
#include <stdlib.h>

#include "../../native/simd.h"

/* The number of an orbit's `order` entries that are its first determinant. */
INLINE int stabiliser(const int32_t *orbit, int64_t order)
{
    int count = 0;
    for (int64_t g = 0; g < order; g++) count += orbit[g] == orbit[0];
    return count;
}

/* Write the coefficients of `count` symmetrised combinations into the vector of determinants x.
 * An orbit holds its determinants as sign x (address + 1). */
void exact_expand(const int32_t *orbits, int64_t order, int64_t count, const double *coefficients,
                  double *x)
{
    double norms[5];
    for (int s = 1; s <= order; s++) norms[s] = sqrt((double)s / order);
    for (int64_t i = 0; i < count; i++, orbits += order) {
        double value = coefficients[i] * norms[stabiliser(orbits, order)];
        for (int64_t g = 0; g < order; g++) x[abs(orbits[g]) - 1] = copysign(1, orbits[g]) * value;
    }
}

/* Project the vector of determinants y on `count` symmetrised combinations. */
void exact_project(const int32_t *orbits, int64_t order, int64_t count, const double *y,
                   double *coefficients)
{
    double norms[5];
    for (int s = 1; s <= order; s++) norms[s] = 1 / sqrt((double)s * order);
    for (int64_t i = 0; i < count; i++, orbits += order) {
        double sum = 0;
        for (int64_t g = 0; g < order; g++) sum += copysign(1, orbits[g]) * y[abs(orbits[g]) - 1];
        coefficients[i] = sum * norms[stabiliser(orbits, order)];
    }
}
