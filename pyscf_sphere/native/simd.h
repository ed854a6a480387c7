/* A vector of doubles as wide as the instruction set that this build is for. */
#ifndef SPHERE_SIMD_H
#define SPHERE_SIMD_H

#include <math.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

/* Aligned as a double, so that any double* may be read as a vec*. */
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));

/* Return a vector with x in every lane. */
static inline vec splat(double x) { return x - (vec){0}; }

/* Return the square root of each lane. */
INLINE vec root(vec x)
{
    for (int lane = 0; lane < LANES; lane++) x[lane] = sqrt(x[lane]);
    return x;
}

/* Return the sum of the lanes. */
static inline double sum_lanes(vec v)
{
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += v[lane];
    return sum;
}

#endif
