/* Elementary functions of a SIMD vector. Each lane belongs to one walker, so the kernels are
 * written as if for one walker, and treat LANES of them at once. */
#ifndef SPHERE_LANES_H
#define SPHERE_LANES_H

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "../../../native/simd.h"

#define FOR(i, count) for (int64_t i = 0; i < (count); i++)
#define MAX_DIMS 11 /* D + 1 for the largest D */
#define LN2 0.6931471805599453

/* Call an inline function whose last argument is D + 1, as a constant where that pays. */
#define WITH_DIMS(dims, function, ...)                                                             \
    ((dims) == 2   ? function(__VA_ARGS__, 2)                                                      \
     : (dims) == 3 ? function(__VA_ARGS__, 3)                                                      \
     : (dims) == 4 ? function(__VA_ARGS__, 4)                                                      \
                   : function(__VA_ARGS__, dims))

typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

/* In each lane, a where `yes` holds and b elsewhere. */
INLINE vec choose(mask yes, vec a, vec b) { return (vec)((bits)b ^ ((bits)yes & ((bits)a ^ (bits)b))); }
/* The absolute value. */
INLINE vec magnitude(vec x) { return (vec)((bits)x & INT64_MAX); }
/* −1 where x is negative, and +1 elsewhere. */
INLINE vec signum(vec x) { return choose(x < 0, splat(-1), splat(1)); }

/* Whether the condition holds in any lane. */
INLINE int any(mask yes)
{
    int64_t all = 0;
    FOR(lane, LANES) all |= yes[lane];
    return all != 0;
}

/* x held within ±limit. */
INLINE vec clip(vec x, double limit)
{
#if LANES == 4 /* compilers do not find these two instructions */
    return __builtin_ia32_maxpd256(splat(-limit), __builtin_ia32_minpd256(splat(limit), x));
#else
    return choose(x > limit, splat(limit), choose(x < -limit, splat(-limit), x));
#endif
}

/* The scalar product of two arrays of `dims` vectors. */
INLINE vec dot(const vec *a, const vec *b, int64_t dims)
{
    vec sum = a[0] * b[0];
    for (int64_t c = 1; c < dims; c++) sum += a[c] * b[c];
    return sum;
}

/* The scalar product of b with an array a that all lanes share. */
INLINE vec along(const double *a, const vec *b, int64_t dims)
{
    vec sum = a[0] * b[0];
    for (int64_t c = 1; c < dims; c++) sum += a[c] * b[c];
    return sum;
}

/* Keep the part of v that is tangent at x. */
INLINE void flatten(vec *v, const vec *x, int64_t dims)
{
    vec normal = dot(v, x, dims);
    FOR(c, dims) v[c] -= normal * x[c];
}

/* exp(x) = 2^k exp(r), by Taylor's series for |r| ≤ ln 2 / 2. x is held within ±300 so that products
 * stay in range. Adding 1.5 × 2^52 rounds to an integer, and ln 2 is split into two parts so that
 * k ln 2 is exact (Cody and Waite, Software Manual for the Elementary Functions (1980)). */
INLINE vec exponential(vec x)
{
    x = clip(x, 300);
    vec rounded = x * (1 / LN2) + 0x1.8p52, k = rounded - 0x1.8p52;
    vec r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, r2 = r * r, r4 = r2 * r2;
    vec low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
    vec middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
    vec high = 1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800));
    return (vec)((bits)(low + r4 * (middle + r4 * high)) + ((bits)rounded << 52));
}

/* A product too large or too small for a double: mantissa × 2^exponent. */
typedef struct {
    vec mantissa, exponent;
} Product;

/* Multiply a Product by a factor, and move the binary exponent of the result out of the mantissa. */
INLINE void multiply(Product *product, vec factor)
{
    const uint64_t field = 0x7ffULL << 52;
    bits raw = (bits)(product->mantissa * factor);
    product->exponent += (vec)((raw & field) >> 52 | (bits)splat(0x1p52)) - (0x1p52 + 1023);
    product->mantissa = (vec)((raw & ~field) | (bits)splat(1));
}

/* The logarithm of the absolute value of a Product. */
INLINE vec logarithm(Product product)
{
    FOR(lane, LANES) product.mantissa[lane] = log(fabs(product.mantissa[lane]));
    return product.mantissa + LN2 * product.exponent;
}

/* Memory for that many vectors, aligned to a cache line; NULL if there is none. */
INLINE vec *allocate(int64_t vectors) { return aligned_alloc(64, (vectors / 4 + 1) * 4 * sizeof(vec)); }

/* Turn the rows from `first` on into lanes. Lanes past the last row repeat it. */
INLINE void load_rows(vec *lanes, const double *rows, int64_t first, int64_t count, int64_t width)
{
    const double *row[LANES];
    FOR(lane, LANES) row[lane] = rows + (first + lane < count ? first + lane : count - 1) * width;
    FOR(k, width) {
        vec column;
        FOR(lane, LANES) column[lane] = row[lane][k];
        lanes[k] = column;
    }
}

/* Write lanes back to the rows from `first` on, as many as exist. */
INLINE void store_rows(const vec *lanes, double *rows, int64_t first, int64_t count, int64_t width)
{
    for (int64_t lane = 0; lane < LANES && first + lane < count; lane++)
        FOR(k, width) rows[(first + lane) * width + k] = lanes[k][lane];
}

#endif
