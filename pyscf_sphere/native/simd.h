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

/* Return the lanes `indices` of a followed by b. */
INLINE vec shuffle(vec a, vec b, mask indices)
{
#ifdef __clang__ /* which lacks the builtin, but compiles this loop to the same instruction */
    vec result = a;
    for (int lane = 0; lane < LANES; lane++) result[lane] = (indices[lane] < LANES ? a : b)[indices[lane] % LANES];
    return result;
#else
    return __builtin_shuffle(a, b, indices);
#endif
}

/* Transpose a square matrix, by exchanging blocks of size 1, 2, 4, ... across the diagonal. */
INLINE void transpose(vec rows[LANES])
{
#pragma GCC unroll 3
    for (int size = 1; size < LANES; size *= 2) {
        mask upper = {0};
        for (int lane = 0; lane < LANES; lane++) upper[lane] = lane & size ? LANES + lane - size : lane;
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++) {
            if (i & size) continue;
            vec a = rows[i], b = rows[i + size];
            rows[i] = shuffle(a, b, upper);
            rows[i + size] = shuffle(a, b, upper + size);
        }
    }
}

#endif
