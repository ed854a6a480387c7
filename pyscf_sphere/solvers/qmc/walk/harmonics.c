/* The harmonics and their gradients, by Gegenbauer's recurrence in the table of recurrence.py:
 *
 *     Y_j = a_j x_axis Y_last − b_j r² Y_before */
#include "trial.h"

/* Set y to cos(φ/2), or to sin(φ/2) if `sine` is 1, and its gradient, for φ in (−π, π]. */
INLINE void half_wave(const vec *x, int64_t sine, vec *y)
{
    vec c = choose(x[0] > 0, 1 + x[0], magnitude(x[1]));
    vec s = choose(x[0] > 0, x[1], signum(x[1]) * (1 - x[0]));
    vec scale = 1 / root(c * c + s * s), slope = (sine ? c : -s) * scale / 2;
    y[0] = (sine ? s : c) * scale, y[1] = -slope * x[1], y[2] = slope * x[0];
}

/* Fill the table (harmonics, 1 + dims) with each value and its gradient at one point x. */
INLINE void recur(const Trial *t, const vec *x, vec *table, const int64_t dims)
{
    vec squares[MAX_DIMS];
    FOR(c, dims) squares[c] = x[c] * x[c] + (c ? squares[c - 1] : splat(0));
    table[0] = splat(1);
    FOR(c, dims) table[1 + c] = splat(0);
    for (int64_t j = 1; j < t->harmonics; j++) {
        const int64_t *link = t->links + 3 * j, axis = link[0], top = axis > 1 ? axis : 1;
        vec *y = table + j * (1 + dims);
        if (axis < 0) {
            half_wave(x, link[1], y);
            continue;
        }
        const vec *last = table + link[1] * (1 + dims), *before = table + link[2] * (1 + dims);
        const double a = t->steps[2 * j], b = t->steps[2 * j + 1];
        vec height = a * x[axis], square = b * squares[top];
        FOR(k, 1 + dims) y[k] = height * last[k] - square * before[k];
        FOR(c, dims) if (c <= top) y[1 + c] -= 2 * b * before[0] * x[c];
        y[1 + axis] += a * last[0];
    }
}

/* Fill the table (electrons, harmonics, 1 + dims) for all electrons. */
void qmc_harmonics(const Trial *t, const vec *x, vec *table)
{
    FOR(i, t->electrons)
        WITH_DIMS(t->dims, recur, t, x + i * t->dims, table + i * t->harmonics * (1 + t->dims));
}
