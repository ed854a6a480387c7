/* L-BFGS descent of the Coulomb energy of unit vectors. relax.py has the twin and the formulae. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "../native/simd.h"

#define MAX_WIDTH 11
#define HISTORY 6
#define AT(pointer) (*(vec *)(pointer))

typedef struct {
    int64_t n, m, width, stride; /* n sites, of which the first m are free */
    const int64_t *owner;
    const double *maps;
    double *weight, *x, *force, *potential, *real; /* rows of length stride */
} Problem;

static inline vec inverse_root(vec s)
{
#ifdef __AVX512F__
    vec y = (vec)_mm512_rsqrt14_pd((__m512d)s), e = 1 - s * y * y; /* then (1 - e)^(-1/2) */
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#else
    for (int lane = 0; lane < LANES; lane++) s[lane] = 1 / sqrt(s[lane]);
    return s;
#endif
}

/* Forces and potentials from the pairs (i, j > i) with a free i. */
static inline __attribute__((always_inline)) void add_pairs(const Problem *p, const int width)
{
    static const double ramp[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    const int64_t n = p->n, m = p->m, stride = p->stride;
    const double *x = p->x, *real = p->real;
    double *force = p->force, *potential = p->potential;
    for (int64_t i = 0; i < m; i++) {
        vec here[MAX_WIDTH], push[MAX_WIDTH], gap[MAX_WIDTH], sum = {0};
        for (int c = 0; c < width; c++) here[c] = splat(x[c * stride + i]), push[c] = splat(0);
        vec beyond = AT(ramp + 8 - (i + 1) % LANES);
        for (int64_t j = (i + 1) / LANES * LANES; j < n; j += LANES, beyond = splat(1)) {
            vec square = splat(1e-30); /* keeps coincident sites finite */
            for (int c = 0; c < width; c++) {
                gap[c] = here[c] - AT(x + c * stride + j);
                square += gap[c] * gap[c];
            }
            vec inverse = inverse_root(square) * (beyond * AT(real + j));
            vec cube = inverse * inverse * inverse;
            sum += inverse;
            for (int c = 0; c < width; c++) push[c] += cube * gap[c];
            if (j >= m) continue;
            AT(potential + j) += inverse;
            for (int c = 0; c < width; c++) AT(force + c * stride + j) -= cube * gap[c];
        }
        potential[i] += sum_lanes(sum);
        for (int c = 0; c < width; c++) force[c * stride + i] += sum_lanes(push[c]);
    }
}

/* Normalises the free sites y (m, width), and gives the energy and its tangent gradient. */
static inline __attribute__((always_inline)) double
evaluate_width(const Problem *p, double *y, double *gradient, const int width)
{
    const int64_t stride = p->stride;
    for (int64_t i = 0; i < p->m; i++) {
        double square = 0, *site = y + i * width;
        for (int c = 0; c < width; c++) square += site[c] * site[c];
        double scale = 1 / sqrt(square);
        for (int c = 0; c < width; c++) p->x[c * stride + i] = site[c] *= scale;
    }
    for (int64_t k = p->m; k < p->n; k++)
        for (int c = 0; c < width; c++) {
            const double *row = p->maps + (k * width + c) * width, *site = y + p->owner[k] * width;
            double image = 0;
            for (int d = 0; d < width; d++) image += row[d] * site[d];
            p->x[c * stride + k] = image;
        }
    memset(p->force, 0, (width + 1) * stride * sizeof(double)); /* and the potential after it */
    add_pairs(p, width);
    double energy = 0;
    for (int64_t i = 0; i < p->m; i++) {
        double force[MAX_WIDTH] = {0}, radial = 0, *site = y + i * width;
        for (int c = 0; c < width; c++) {
            if (p->m == p->n) force[c] = p->force[c * stride + i]; /* no axis or mirror holds it */
            else
                for (int d = 0; d < width; d++)
                    force[c] += p->maps[(i * width + c) * width + d] * p->force[d * stride + i];
            radial += force[c] * site[c];
        }
        for (int c = 0; c < width; c++)
            gradient[i * width + c] = p->weight[i] * (radial * site[c] - force[c]);
        energy += p->weight[i] * p->potential[i] / 2;
    }
    return energy;
}

static double evaluate(const Problem *p, double *y, double *gradient)
{
#define WIDTH(w) case w: return evaluate_width(p, y, gradient, w)
    switch (p->width) { /* a constant width keeps the coordinates in registers */
        WIDTH(2); WIDTH(3); WIDTH(4); WIDTH(5); WIDTH(6);
        WIDTH(7); WIDTH(8); WIDTH(9); WIDTH(10); WIDTH(11);
    }
    return NAN;
}

/* The lengths below are padded with zeros to whole vectors. */
static double dot(int64_t size, const double *a, const double *b)
{
    vec sum = {0};
    for (int64_t i = 0; i < size; i += LANES) sum += AT(a + i) * AT(b + i);
    return sum_lanes(sum);
}

static void combine(int64_t size, double *out, const double *a, double factor, const double *b)
{
    for (int64_t i = 0; i < size; i += LANES) AT(out + i) = AT(a + i) + factor * AT(b + i);
}

typedef struct {
    int64_t size, count;
    double *moves, *changes, curvature[HISTORY], scale;
} History;

/* The two-loop recursion: step = -(inverse Hessian) gradient. */
static void propose(const History *h, const double *gradient, double *step)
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

static int64_t whole_vectors(int64_t count) { return (count + LANES - 1) / LANES * LANES; }

/* Moves `free_sites` downhill. Returns the number of evaluations, or -1 if memory ran out. */
int64_t relax_sites(int64_t n, int64_t m, int64_t width, double *free_sites, const int64_t *owner,
                    const double *maps, double reach, double tolerance, double ceiling,
                    int64_t max_steps, double *energy)
{
    const int64_t stride = whole_vectors(n), size = whole_vectors(m * width);
    double *block = calloc((2 * width + 3) * stride + (5 + 2 * HISTORY) * size + 8, sizeof(double));
    if (!block) return -1;
    double *rows = block + (-(uintptr_t)block % 64) / sizeof(double);
    Problem p = {n, m, width, stride, owner, maps, .weight = rows, .real = rows + stride,
                 .x = rows + 2 * stride, .force = rows + (2 + width) * stride,
                 .potential = rows + (2 + 2 * width) * stride};
    double *y = p.potential + stride, *gradient = y + size, *step = y + 2 * size;
    double *next = y + 3 * size, *next_gradient = y + 4 * size;
    History history = {size, 0, y + 5 * size, y + (5 + HISTORY) * size, {0}, 1};
    for (int64_t k = 0; k < n; k++) p.real[k] = 1, p.weight[owner[k]] += 1;
    memcpy(y, free_sites, m * width * sizeof(double));

    int64_t steps = 1;
    *energy = evaluate(&p, y, gradient);
    while (steps < max_steps) {
        double slope = dot(size, gradient, gradient), longest = 0, trial;
        if (slope <= tolerance * tolerance || *energy - 30 * slope > ceiling) break;
        propose(&history, gradient, step);
        for (int64_t i = 0; i < size; i++) longest = fabs(step[i]) > longest ? fabs(step[i]) : longest;
        double length = fmin(1, reach / longest), allowed = *energy * (1 + 1e-14);
        do {
            combine(size, next, y, length, step);
            trial = evaluate(&p, next, next_gradient);
            length /= 4;
        } while (++steps < max_steps && !(trial <= allowed));
        if (!(trial <= allowed)) break;
        combine(size, y, next, -1, y);
        combine(size, gradient, next_gradient, -1, gradient);
        remember(&history, y, gradient);
        memcpy(y, next, 2 * size * sizeof(double)); /* and the gradient after it */
        *energy = trial;
    }
    memcpy(free_sites, y, m * width * sizeof(double));
    free(block);
    return steps;
}
