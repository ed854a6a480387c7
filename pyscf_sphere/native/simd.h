/* A vector of doubles as wide as the instruction set that this build is for. */
#ifndef SPHERE_SIMD_H
#define SPHERE_SIMD_H

#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

/* Aligned as a double, so that any double* may be read as a vec*. */
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

static inline vec splat(double x) { return x - (vec){0}; }

static inline double sum_lanes(vec v)
{
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += v[lane];
    return sum;
}

#endif
