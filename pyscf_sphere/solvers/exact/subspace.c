/* Convert between determinants and their symmetry-adapted combinations. See subspace.py.
 *
 * An orbit lists a determinant's images under 1, 2 or 4 operations, each as sign x (address + 1).
 * The loops are compiled for each of those orders, so that they are unrolled.
 */
#include <stdlib.h>

#include "../../native/simd.h"

#define AHEAD 48 /* orbits to prefetch by: the images of successive determinants lie far apart */

/* The number of an orbit's `order` entries that are its first determinant. */
INLINE int stabiliser(const int32_t *orbit, int order)
{
    int count = 0;
    for (int g = 0; g < order; g++) count += orbit[g] == orbit[0];
    return count;
}

/* exact_expand, for a constant order. */
INLINE void expand(const int32_t *orbits, int order, int64_t count, const double *coefficients, double *x)
{
    double norms[5];
    for (int s = 1; s <= order; s++) norms[s] = sqrt((double)s / order);
    for (int64_t i = 0; i < count; i++, orbits += order) {
        double value = coefficients[i] * norms[stabiliser(orbits, order)];
        for (int g = 0; g < order; g++) {
            if (g && i + AHEAD < count) __builtin_prefetch(x + abs(orbits[AHEAD * order + g]) - 1);
            x[abs(orbits[g]) - 1] = copysign(1, orbits[g]) * value;
        }
    }
}

/* exact_project, for a constant order. */
INLINE void project(const int32_t *orbits, int order, int64_t count, const double *y, double *coefficients)
{
    double norms[5];
    for (int s = 1; s <= order; s++) norms[s] = 1 / sqrt((double)s * order);
    for (int64_t i = 0; i < count; i++, orbits += order) {
        double sum = 0;
        for (int g = 0; g < order; g++) {
            if (g && i + AHEAD < count) __builtin_prefetch(y + abs(orbits[AHEAD * order + g]) - 1);
            sum += copysign(1, orbits[g]) * y[abs(orbits[g]) - 1];
        }
        coefficients[i] = sum * norms[stabiliser(orbits, order)];
    }
}

/* Write the coefficients of `count` symmetrised combinations into the vector of determinants x. */
void exact_expand(const int32_t *orbits, int64_t order, int64_t count, const double *coefficients,
                  double *x)
{
    if (order == 1) expand(orbits, 1, count, coefficients, x);
    if (order == 2) expand(orbits, 2, count, coefficients, x);
    if (order == 4) expand(orbits, 4, count, coefficients, x);
}

/* Project the vector of determinants y on `count` symmetrised combinations. */
void exact_project(const int32_t *orbits, int64_t order, int64_t count, const double *y,
                   double *coefficients)
{
    if (order == 1) project(orbits, 1, count, y, coefficients);
    if (order == 2) project(orbits, 2, count, y, coefficients);
    if (order == 4) project(orbits, 4, count, y, coefficients);
}
