/* The intermediates D_q[s, t] = <s, q + t|x> of product.c, and their transfer from and to CI vectors.
 *
 * s is a string of the outer group, t one of the inner group, and q the part of a pair that lies in
 * the inner group. The inner strings fill the lanes of SIMD vectors, a tile of them at a time.
 */
#ifndef SPHERE_INTERMEDIATES_H
#define SPHERE_INTERMEDIATES_H

#include <stdlib.h>

#include "../../native/simd.h"

#define VECTORS 4              /* the most in a tile */
#define TILE (VECTORS * LANES) /* inner strings */
#define AHEAD 32 /* doubles to prefetch by: the processor cannot follow as many streams as lanes */

/* One group of spin orbitals, with the table of a+_p |string>. For each string it has its part of
 * an address, its position in its class, and the size of that class. */
typedef struct {
    int64_t orbitals;
    const int64_t *creation, *addresses, *positions, *class_sizes;
} Group;

/* The part of a pair in one group: the orbitals in the order of their creation, or -1 for none.
 * Equal parts of different pairs have the same index. */
typedef struct {
    int64_t orbitals[2], index;
} Part;

/* D_q has a row for each of `count` outer strings from `string` on. For each lane t of the present
 * tile it has the sign and the address of q + t. `open` lists the lanes where that sign is not 0.
 * All its determinants lie in the sector's block whose rows start with the string `block_string`. */
typedef struct {
    const Part *part;
    int64_t string, count, first_row, block_string, open_count;
    double signs[TILE];
    int32_t addresses[TILE], open[TILE];
} Intermediate;

/* A row is `vectors` vectors of amplitudes, and then as many that collect the results. */
INLINE vec *amplitudes_of(vec *rows, int64_t row, int vectors) { return rows + 2 * row * vectors; }
INLINE vec *results_of(vec *rows, int64_t row, int vectors) { return rows + (2 * row + 1) * vectors; }

/* Add a part's electrons to a string. Return the sign, or 0 if an orbital is occupied. The
 * processor cannot predict which, so no branch depends on it. */
INLINE int64_t create(const Group *group, const Part *part, int64_t *string)
{
    int64_t sign = 1;
    for (int i = 0; i < 2 && part->orbitals[i] >= 0; i++) {
        int64_t entry = group->creation[*string * group->orbitals + part->orbitals[i]];
        sign *= (entry > 0) - (entry < 0);
        *string = llabs(entry) - (entry != 0);
    }
    return sign;
}

/* Set the signs and addresses of an intermediate for the `width` inner strings from `first` on. */
INLINE void select_tile(Intermediate *d, const Group *inner, int64_t first, int64_t width)
{
    int64_t open_count = 0;
    for (int64_t t = 0; t < width; t++) {
        int64_t string = first + t, sign = create(inner, d->part, &string);
        d->signs[t] = sign;
        d->addresses[t] = inner->addresses[string] * (sign != 0);
        d->open[open_count] = t;
        open_count += sign != 0;
    }
    for (int64_t t = width; t % LANES; t++) d->signs[t] = d->addresses[t] = 0;
    d->open_count = open_count;
}

/* Fill an intermediate's amplitudes from x, and clear its results. If successive outer strings
 * have adjacent addresses, squares of LANES of them by LANES inner strings are moved at once. */
INLINE void gather(const Intermediate *d, const Group *outer, int is_adjacent, const double *x,
                   vec *rows, int vectors)
{
    const int64_t *addresses = outer->addresses + d->string;
    int64_t s = 0;
    for (; is_adjacent && s + LANES <= d->count; s += LANES)
        for (int v = 0; v < vectors; v++) {
            vec square[LANES];
            for (int i = 0, t = v * LANES; i < LANES; i++, t++) {
                const double *source = x + addresses[s] + d->addresses[t];
                __builtin_prefetch(source + AHEAD);
                square[i] = d->signs[t] * *(const vec *)source;
            }
            transpose(square);
            for (int i = 0; i < LANES; i++) {
                amplitudes_of(rows, d->first_row + s + i, vectors)[v] = square[i];
                results_of(rows, d->first_row + s + i, vectors)[v] = splat(0);
            }
        }
    for (; s < d->count; s++) {
        vec *row = amplitudes_of(rows, d->first_row + s, vectors);
        for (int v = 0; v < 2 * vectors; v++) row[v] = splat(0);
        for (const int32_t *t = d->open; t < d->open + d->open_count; t++)
            ((double *)row)[*t] = d->signs[*t] * x[addresses[s] + d->addresses[*t]];
    }
}

/* Add an intermediate's results to y, at the addresses from which `gather` takes its amplitudes. */
INLINE void scatter(const Intermediate *d, const Group *outer, int is_adjacent, double *y,
                    vec *rows, int vectors)
{
    const int64_t *addresses = outer->addresses + d->string;
    int64_t s = 0;
    for (; is_adjacent && s + LANES <= d->count; s += LANES) {
        vec columns[TILE];
        for (int v = 0; v < vectors; v++) {
            vec square[LANES];
            for (int i = 0; i < LANES; i++) square[i] = results_of(rows, d->first_row + s + i, vectors)[v];
            transpose(square);
            for (int i = 0; i < LANES; i++) columns[v * LANES + i] = square[i];
        }
        for (const int32_t *t = d->open; t < d->open + d->open_count; t++) {
            double *target = y + addresses[s] + d->addresses[*t];
            __builtin_prefetch(target + AHEAD);
            *(vec *)target += d->signs[*t] * columns[*t];
        }
    }
    for (; s < d->count; s++) {
        const double *row = (double *)results_of(rows, d->first_row + s, vectors);
        for (const int32_t *t = d->open; t < d->open + d->open_count; t++)
            y[addresses[s] + d->addresses[*t]] += d->signs[*t] * row[*t];
    }
}

#endif
