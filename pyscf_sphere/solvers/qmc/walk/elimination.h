/* Gauss-Jordan elimination in place, with threshold pivoting of the rows in each lane.
 *
 * Eliminating the leading square block P of a matrix, whose rows may be reordered, turns
 *
 *     | P  Q |    into    |  P⁻¹     P⁻¹ Q       |
 *     | R  S |            | −R P⁻¹   S − R P⁻¹ Q |.
 *
 * If P is the whole matrix, that is its inverse. */
#ifndef SPHERE_ELIMINATION_H
#define SPHERE_ELIMINATION_H

#include "lanes.h"

/* A matrix in row-major order, and the record of its elimination. */
typedef struct {
    vec *entries;
    int64_t rows, columns;
    double threshold; /* rows are swapped only for a pivot that is this many times as large */
    vec *swaps;       /* (pivots): the row that was swapped with each pivot's */
    vec *column;      /* (rows): work space */
    Product *determinant; /* is multiplied by det P, with the sign of the swaps */
} Elimination;

/* In each lane, swap the line k of a matrix with the line that `other` names. A line is a row or a
 * column: it has `length` entries that are `step` apart, and lines are `line` apart. */
INLINE void swap_lines(vec *a, int64_t length, int64_t k, vec other, int64_t line, int64_t step)
{
    if (!any(other != (double)k)) return;
    FOR(lane, LANES) {
        const int64_t j = other[lane];
        if (j == k) continue;
        mask same = other == (double)j;
        FOR(m, length) {
            vec *p = a + k * line + m * step, *q = a + j * line + m * step;
            mask change = same & ((mask)*p ^ (mask)*q);
            *p = (vec)((mask)*p ^ change), *q = (vec)((mask)*q ^ change);
        }
        other = choose(same, splat(k), other);
    }
}

/* Choose the k-th pivot from `column`, swap its row into place, multiply the determinant by it, and
 * return its inverse. Swaps are costly, so row k stays unless its entry is far too small. */
INLINE vec pivot(const Elimination *e, int64_t k)
{
    const vec *column = e->column;
    vec best = column[k], row = splat(k), bar = magnitude(best) * e->threshold;
    mask beaten = {0};
    for (int64_t i = k + 1; i < e->rows; i++) beaten |= magnitude(column[i]) > bar;
    if (any(beaten)) {
        for (int64_t i = k + 1; i < e->rows; i++) {
            mask larger = magnitude(column[i]) > bar;
            best = choose(larger, column[i], best), row = choose(larger, splat(i), row);
            bar = choose(larger, magnitude(best), bar);
        }
        swap_lines(e->entries, e->columns, k, row, e->columns, 1);
    }
    e->swaps[k] = row;
    multiply(e->determinant, choose(row == (double)k, best, -best));
    return 1 / best;
}

/* Eliminate column k. */
INLINE void eliminate_one(const Elimination *e, int64_t k)
{
    const int64_t m = e->columns;
    vec *a = e->entries, *first = a + k * m;
    FOR(i, e->rows) e->column[i] = a[i * m + k];
    vec scale = pivot(e, k);
    first[k] = splat(1);
    FOR(j, m) first[j] *= scale;
    FOR(i, e->rows) {
        if (i == k) continue;
        vec *row = a + i * m, p = row[k];
        row[k] = splat(0);
        FOR(j, m) row[j] -= p * first[j];
    }
}

/* Eliminate the columns k and k + 1, for even k. Two rows are updated at a time as well, since loads
 * and stores set the pace. */
INLINE void eliminate_two(const Elimination *e, int64_t k)
{
    const int64_t n = e->rows, m = e->columns;
    vec *a = e->entries, *first = a + k * m, *second = first + m;
    FOR(i, n) e->column[i] = a[i * m + k];
    vec scale = pivot(e, k);
    first[k] = splat(1);
    FOR(j, m) first[j] *= scale;
    FOR(i, n) e->column[i] = a[i * m + k + 1] - a[i * m + k] * first[k + 1];
    scale = pivot(e, k + 1);
    vec below = second[k], above = first[k + 1];
    second[k] = first[k + 1] = splat(0), second[k + 1] = splat(1);
    FOR(j, m) second[j] = (second[j] - below * first[j]) * scale, first[j] -= above * second[j];
    for (int64_t i = 0; i < n; i += 2) {
        if (i == k) continue;
        vec *row = a + i * m, *next = i + 1 < n ? row + m : row; /* a last odd row is done twice */
        vec p = row[k], q = row[k + 1], r = next[k], s = next[k + 1];
        row[k] = row[k + 1] = next[k] = next[k + 1] = splat(0);
#pragma GCC unroll 2
        FOR(j, m) {
            vec u = first[j], v = second[j], upper = row[j], lower = next[j];
            row[j] = upper - p * u - q * v, next[j] = lower - r * u - s * v;
        }
    }
}

/* Eliminate the first `pivots` columns. The rows stay in the order that the swaps gave them. */
static void eliminate(Elimination e, int64_t pivots)
{
    int64_t k = 0;
    for (; k + 2 <= pivots; k += 2) eliminate_two(&e, k);
    if (k < pivots) eliminate_one(&e, k);
}

#endif
