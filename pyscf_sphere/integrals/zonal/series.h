/* The repulsion series between one pair and a tile of pairs: Eq. (18) of Gill, Loos and Agboola,
 * J. Chem. Phys. 141, 244102 (2014), in the form that tiles.py gives. */
#ifndef SPHERE_SERIES_H
#define SPHERE_SERIES_H

#include "../../native/simd.h"

#define TILE 16
#define VECS (TILE / LANES)
#define EACH(v) for (int v = 0; v < VECS; v++)

/* The table of pairs, as tiles.py lays it out. */
typedef struct {
    int64_t coordinates, terms, count;
    const double *centres;    /* (tile, coordinate, TILE) */
    const double *amplitudes; /* (tile, term, TILE) */
    const double *bras;       /* the same, times the sign of each term's weight */
    const double *tails;      /* (tile, term) */
    const double *beta;
    const int64_t *first, *second, *index; /* (tile, TILE) */
} Tiles;

_Static_assert(sizeof(void *) == sizeof(int64_t), "Python lays out Tiles in 64-bit words");

/* One number for each pair of a tile. */
typedef union {
    vec vecs[VECS];
    double lanes[TILE];
} Row;

/* Return the coefficients (degree, TILE) of the repulsion series for one tile, which is a block of
 * TILE pairs of primitives. */
static inline const double *amplitudes_of(const Tiles *t, int64_t tile)
{
    return t->amplitudes + tile * t->terms * TILE;
}

/* Return the series coefficients of one pair of primitives, times the interaction's sign for each
 * degree. Successive degrees lie TILE apart. */
static inline const double *bra_of(const Tiles *t, int64_t tile, int lane)
{
    return t->bras + tile * t->terms * TILE + lane;
}

/* Return the number of terms to sum between two tiles, so that `weight` times the rest stays
 * below `cut`. It is 0 if the Cauchy-Schwarz bound, Eq. (19), drops the whole quartet. */
static inline int64_t series_length(const Tiles *t, int64_t bra, int64_t ket, double weight,
                                    double cut)
{
    const double *left = t->tails + bra * t->terms, *right = t->tails + ket * t->terms;
    if (weight * left[0] * right[0] <= cut) return 0;
    int64_t low = 0, high = t->terms;
    while (high - low > 1) {
        int64_t middle = (low + high) / 2;
        if (weight * left[middle] * right[middle] > cut) low = middle;
        else high = middle;
    }
    return high;
}

/* Return twice the cosine of the angle between the centre of pair `lane` of tile `bra` and that of
 * each pair of tile `ket`. */
static inline Row twice_cosines(const Tiles *t, int64_t bra, int lane, int64_t ket)
{
    const double *p = t->centres + bra * t->coordinates * TILE + lane;
    const vec *q = (const vec *)(t->centres + ket * t->coordinates * TILE);
    Row x = {0};
    for (int64_t i = 0; i < t->coordinates; i++)
        EACH(v) x.vecs[v] += 2 * p[i * TILE] * q[i * VECS + v];
    return x;
}

/* Return the sum of bra_n ket_n Q_n by Clenshaw's form of Eqs. (22) to (24), whose state stays
 * in registers. x is twice the cosine, and successive terms lie TILE apart. */
static inline Row series(const double *bra, const double *ket, const double *beta, Row x,
                         int64_t length)
{
    Row next = {0}, after = {0};
#pragma GCC unroll 2
    for (int64_t n = length - 1; n >= 0; n--) {
        const vec *right = (const vec *)(ket + n * TILE);
        EACH(v) {
            vec term = bra[n * TILE] * right[v] - beta[n + 1] * after.vecs[v];
            after.vecs[v] = next.vecs[v];
            next.vecs[v] = x.vecs[v] * next.vecs[v] + term;
        }
    }
    return next;
}

/* Return (ab|cd) between pair `lane` of tile `bra` and each pair of tile `ket`. */
static inline Row repulsions(const Tiles *t, int64_t bra, int lane, int64_t ket, int64_t length)
{
    return series(bra_of(t, bra, lane), amplitudes_of(t, ket), t->beta,
                  twice_cosines(t, bra, lane, ket), length);
}

#endif
