/* L-BFGS descent of the Coulomb energy of unit vectors. relax.py has the NumPy reference. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "../native/simd.h"

#define MAX_WIDTH 11
#define HISTORY 6
#define AT(pointer) (*(vec *)(pointer))

typedef float floats __attribute__((vector_size(8 * LANES), aligned(4), may_alias));

typedef struct {
    int64_t n, m, width, stride; /* n sites, in the orbits of m free ones */
    const int64_t *starts;       /* (m + 1): of the orbits */
    const double *maps;
    void *rows; /* of length stride: the coordinates, the forces, and one to work in */
} Problem;

/* Return 1 / sqrt(s) in each lane, in double precision. */
INLINE vec inverse_root_double(vec s)
{
#ifdef __AVX512F__
    vec y = (vec)_mm512_rsqrt14_pd((__m512d)s), e = 1 - s * y * y; /* then (1 - e)^(-1/2) */
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#else
    for (int lane = 0; lane < LANES; lane++) s[lane] = 1 / sqrt(s[lane]);
    return s;
#endif
}

/* Return 1 / sqrt(s) in each lane, in single precision. */
INLINE floats inverse_root_float(floats s)
{
#if defined(__AVX512F__)
    floats y = (floats)_mm512_rsqrt14_ps((__m512)s);
#elif defined(__AVX2__)
    floats y = (floats)_mm256_rsqrt_ps((__m256)s);
#elif defined(__x86_64__)
    floats y = (floats)_mm_rsqrt_ps((__m128)s);
#else
    floats y = s;
    for (int lane = 0; lane < 2 * LANES; lane++) y[lane] = 1 / sqrtf(s[lane]);
#endif
    return y * (1.5f - (0.5f * s) * (y * y));
}

/* Return the sum of the lanes of a vector of doubles. */
INLINE double total_double(vec v) { return sum_lanes(v); }

/* Return the sum of the lanes of a vector of floats. */
INLINE double total_float(floats v)
{
    for (int half = LANES; half; half /= 2)
        for (int lane = 0; lane < half; lane++) v[lane] += v[lane + half];
    return v[0];
}

#define real double
#define reals vec
#define NAMED(name) name##_double
#include "forces.h"

#define real float
#define reals floats
#define NAMED(name) name##_float
#include "forces.h"

/* Return the Coulomb energy of the lattice whose symmetry-independent sites are y, and write its
 * gradient. The pair forces are in single precision if `single`. */
static double evaluate(const Problem *p, double *y, double *gradient, int single)
{
#define WIDTH(w) \
    case w: return single ? evaluate_float(p, y, gradient, w) : evaluate_double(p, y, gradient, w)
    switch (p->width) { /* a constant width keeps the coordinates in registers */
        WIDTH(2); WIDTH(3); WIDTH(4); WIDTH(5); WIDTH(6);
        WIDTH(7); WIDTH(8); WIDTH(9); WIDTH(10); WIDTH(11);
    }
    return NAN;
}

/* The scalar product. The lengths below are padded with zeros to whole blocks of four vectors. */
static double dot(int64_t size, const double *a, const double *b)
{
    vec sums[4] = {{0}};
    for (int64_t i = 0; i < size; i += 4 * LANES)
        for (int k = 0; k < 4; k++) sums[k] += AT(a + i + k * LANES) * AT(b + i + k * LANES);
    return sum_lanes(sums[0] + sums[1] + sums[2] + sums[3]);
}

/* out = a + factor b. */
static void combine(int64_t size, double *out, const double *a, double factor, const double *b)
{
    for (int64_t i = 0; i < size; i += LANES) AT(out + i) = AT(a + i) + factor * AT(b + i);
}

typedef struct {
    int64_t size, count;
    double *moves, *changes, curvature[HISTORY], scale;
} History;

/* The two-loop recursion: step = -(inverse Hessian) gradient. */
static void lbfgs_step(const History *h, const double *gradient, double *step)
{
    const int64_t size = h->size, oldest = h->count > HISTORY ? h->count - HISTORY : 0;
    double share[HISTORY];
    for (int64_t i = 0; i < size; i++) step[i] = -gradient[i];
    for (int64_t t = h->count - 1; t >= oldest; t--) {
        int64_t k = t % HISTORY;
        share[k] = dot(size, h->moves + k * size, step) / h->curvature[k];
        combine(size, step, step, -share[k], h->changes + k * size);
    }
    for (int64_t i = 0; i < size; i++) step[i] *= h->scale;
    for (int64_t t = oldest; t < h->count; t++) {
        int64_t k = t % HISTORY;
        double back = dot(size, h->changes + k * size, step) / h->curvature[k];
        combine(size, step, step, share[k] - back, h->moves + k * size);
    }
}

/* Adds a step and the change of the gradient along it to the L-BFGS history. */
static void remember(History *h, const double *move, const double *change)
{
    double curvature = dot(h->size, move, change);
    if (!(curvature > 0)) { /* concave here: start afresh, with longer steps */
        h->count = 0, h->scale = fmin(2 * h->scale, 1e3);
        return;
    }
    int64_t k = h->count++ % HISTORY;
    memcpy(h->moves + k * h->size, move, h->size * sizeof(double));
    memcpy(h->changes + k * h->size, change, h->size * sizeof(double));
    h->curvature[k] = curvature;
    h->scale = curvature / dot(h->size, change, change);
}

/* Return a count of doubles, rounded up to whole blocks of four SIMD vectors. */
static int64_t whole_blocks(int64_t count) { return (count + 4 * LANES - 1) / (4 * LANES) * 4 * LANES; }

/* Minimise the Coulomb energy over the m symmetry-independent `free_sites` by L-BFGS, perhaps with
 * pair forces in `single` precision; the last energy is then in double, unless it is above the
 * ceiling. Returns the number of evaluations, or -1 if memory ran out. */
int64_t relax_sites(int64_t n, int64_t m, int64_t width, double *free_sites, const int64_t *starts,
                    const double *maps, int64_t single, double max_step, double tolerance,
                    double ceiling, double gain, int64_t max_steps, double *energy)
{
    const int64_t stride = whole_blocks(n), size = whole_blocks(m * width);
    double *block = calloc((2 * width + 1) * stride + (5 + 2 * HISTORY) * size + 8, sizeof(double));
    if (!block) return -1;
    double *rows = block + (-(uintptr_t)block % 64) / sizeof(double);
    Problem p = {n, m, width, stride, starts, maps, rows};
    double *y = rows + (2 * width + 1) * stride, *gradient = y + size, *step = y + 2 * size;
    double *next = y + 3 * size, *next_gradient = y + 4 * size;
    History history = {size, 0, y + 5 * size, y + (5 + HISTORY) * size, {0}, 1};
    memcpy(y, free_sites, m * width * sizeof(double));

    int64_t steps = 1;
    *energy = evaluate(&p, y, gradient, single);
    while (steps < max_steps) {
        double slope = dot(size, gradient, gradient), longest = 0, trial;
        if (slope <= tolerance * tolerance || *energy - gain * slope > ceiling) break;
        lbfgs_step(&history, gradient, step);
        for (int64_t i = 0; i < size; i++) longest = fabs(step[i]) > longest ? fabs(step[i]) : longest;
        double length = fmin(1, max_step / longest), allowed = *energy * (1 + (single ? 1e-7 : 1e-14));
        do {
            combine(size, next, y, length, step);
            trial = evaluate(&p, next, next_gradient, single);
            length /= 4;
        } while (++steps < max_steps && !(trial <= allowed));
        if (!(trial <= allowed)) break;
        combine(size, y, next, -1, y);
        combine(size, gradient, next_gradient, -1, gradient);
        remember(&history, y, gradient);
        memcpy(y, next, 2 * size * sizeof(double)); /* and the gradient after it */
        *energy = trial;
    }
    if (single && *energy < ceiling) *energy = evaluate(&p, y, gradient, 0);
    memcpy(free_sites, y, m * width * sizeof(double));
    free(block);
    return steps;
}
