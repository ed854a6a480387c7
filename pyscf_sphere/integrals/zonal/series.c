/* The three uses of the repulsion series: stored integrals, J and K, and the energy gradient. Each
 * treats the bra tiles from start to stop. reference.py has the NumPy references. */
#include <math.h>

#include "series.h"

/* Return the larger of two numbers. */
static inline double larger(double a, double b) { return a > b ? a : b; }

/* Store scale * (ab|cd) for ab >= cd in the 8-fold packed array. Only contracted shells need to
 * add to what is there. */
void store_repulsion(const Tiles *t, int64_t start, int64_t stop, double cut, double scale,
                     int64_t contracted, double *restrict packed)
{
    for (int64_t bra = start; bra < stop; bra++)
        for (int64_t ket = 0; ket < stop; ket++) {
            int64_t length = series_length(t, bra, ket, 1, cut);
            if (!length) continue;
            const int64_t *columns = t->index + ket * TILE;
            int plain = ket < start && columns[TILE - 1] >= 0 && !contracted;
            for (int lane = 0; lane < TILE && t->index[bra * TILE + lane] >= 0; lane++) {
                int64_t ab = t->index[bra * TILE + lane];
                double *row = packed + ab * (ab + 1) / 2;
                Row values = repulsions(t, bra, lane, ket, length);
                EACH(v) values.vecs[v] *= scale;
                if (plain) {
                    for (int k = 0; k < TILE; k++) row[columns[k]] = values.lanes[k];
                    continue;
                }
                for (int k = 0; k < TILE; k++) {
                    if ((uint64_t)columns[k] > (uint64_t)ab) continue; /* padding, too */
                    row[columns[k]] = values.lanes[k] + (contracted ? row[columns[k]] : 0);
                }
            }
        }
}

/* The densities that J and K are built from, for one chunk of bra tiles. */
typedef struct {
    int64_t coulombs, exchanges, height, size, first_slot;
    const int64_t *rows;    /* (bra slot, 2): those of its two functions in the matrices */
    const double *charges;  /* (coulombs, slot): D_ab + D_ba, or D_aa */
    const double *matrices; /* (exchanges, height, size) */
    const double *largest;  /* (tile): of the charges */
    const double *bounds;   /* (bra tile, c): the largest |D_ac| with a in the tile */
} Densities;

/* Return the offset in a density matrix of the row of a slot's first (0) or second (1) function. */
static inline int64_t row_of(const Densities *d, int64_t slot, int which)
{
    return d->rows[2 * (slot - d->first_slot) + which] * d->size;
}

/* Set bounds[tile][c] to the largest |D_ac| over all densities, for a in the bra tile. */
void density_bounds(const Densities *d, int64_t rows, double *restrict bounds)
{
    for (int64_t k = 0; k < rows; k++)
        for (int64_t i = 0; i < d->exchanges; i++) {
            const double *row = d->matrices + (i * d->height + d->rows[k]) * d->size;
            double *bound = bounds + k / (2 * TILE) * d->size;
            for (int64_t c = 0; c < d->size; c++) bound[c] = larger(bound[c], fabs(row[c]));
        }
}

/* Return the largest density matrix element that joins the two tiles in K. */
static inline double exchange_bound(const Tiles *t, const Densities *d, int64_t bra, int64_t ket)
{
    const double *bounds = d->bounds + (bra - d->first_slot / TILE) * d->size;
    double bound = 0;
    for (int64_t slot = ket * TILE; slot < (ket + 1) * TILE; slot++)
        bound = larger(bound, larger(bounds[t->first[slot]], bounds[t->second[slot]]));
    return bound;
}

/* Return the largest density matrix element that joins the bra pair p to a ket tile in K. */
static inline double own_bound(const Tiles *t, const Densities *d, int64_t p, int64_t ket)
{
    double bound = 0;
    for (int64_t i = 0; i < d->exchanges; i++) {
        const double *matrix = d->matrices + i * d->height * d->size;
        const double *a = matrix + row_of(d, p, 0), *b = matrix + row_of(d, p, 1);
        for (int64_t slot = ket * TILE; slot < (ket + 1) * TILE; slot++) {
            int64_t c = t->first[slot], e = t->second[slot];
            double of_a = larger(fabs(a[c]), fabs(a[e])), of_b = larger(fabs(b[c]), fabs(b[e]));
            bound = larger(bound, larger(of_a, of_b));
        }
    }
    return bound;
}

/* Add the integrals between pair p and the tile that starts at slot q to J on both sides. */
static inline void add_coulomb(const double *charges, double *potentials, int64_t p, int64_t q,
                               Row values)
{
    vec sum = {0};
    EACH(v) {
        sum += values.vecs[v] * ((const vec *)(charges + q))[v];
        ((vec *)(potentials + q))[v] += values.vecs[v] * charges[p];
    }
    potentials[p] += sum_lanes(sum);
}

/* Add the integrals between pair p and the tile that starts at slot q to half of K. */
static inline void add_exchange(const Tiles *t, const Densities *d, const double *density,
                                double *half, int64_t p, int64_t q, Row values)
{
    int64_t a = row_of(d, p, 0), b = row_of(d, p, 1);
    for (int k = 0; k < TILE; k++) {
        int64_t c = t->first[q + k], e = t->second[q + k];
        double value = values.lanes[k] * (a == b ? 0.5 : 1) * (c == e ? 0.5 : 1);
        half[a + c] += value * density[b + e];
        half[a + e] += value * density[b + c];
        half[b + c] += value * density[a + e];
        half[b + e] += value * density[a + c];
    }
}

/* Add the terms of the bra tiles `start` to `stop` to the Coulomb matrix element of each pair of
 * primitives, and to their rows of a matrix H, where exchange is H plus or minus its transpose. */
void add_coulomb_exchange(const Tiles *t, int64_t start, int64_t stop, double cut,
                          const Densities *d, double *potentials, double *halves)
{
    int64_t slots = t->count * TILE, block = d->height * d->size;
    for (int64_t bra = start; bra < stop; bra++)
        for (int64_t ket = 0; ket <= bra; ket++) {
            double bound = d->exchanges ? exchange_bound(t, d, bra, ket) : 0;
            double charge = larger(d->largest[bra], d->largest[ket]);
            int64_t longest = series_length(t, bra, ket, larger(bound, charge), cut);
            double schwarz = t->tails[bra * t->terms] * t->tails[ket * t->terms];
            for (int lane = 0; longest && lane < TILE; lane++) {
                int64_t p = bra * TILE + lane, q = ket * TILE, length = longest;
                if (!d->coulombs) { /* K alone: most lanes need less than their tile */
                    length = series_length(t, bra, ket, own_bound(t, d, p, ket), cut);
                    if (!length) continue;
                }
                Row values = repulsions(t, bra, lane, ket, length);
                if (ket == bra) EACH(v) values.vecs[v] *= 0.5;
                for (int64_t i = 0; i < d->coulombs; i++)
                    add_coulomb(d->charges + i * slots, potentials + i * slots, p, q, values);
                for (int64_t i = 0; bound * schwarz > cut && i < d->exchanges; i++)
                    add_exchange(t, d, d->matrices + i * block, halves + i * block, p, q, values);
            }
        }
}

/* Return the weight of each (ab|cd) in the Hartree-Fock energy: Coulomb less exchange. */
static inline Row pair_density(const Tiles *t, const Densities *d, int64_t p, int64_t q)
{
    Row weights;
    int64_t a = row_of(d, p, 0), b = row_of(d, p, 1);
    for (int k = 0; k < TILE; k++) {
        int64_t c = t->first[q + k], e = t->second[q + k];
        double exchange = 0;
        for (int64_t i = 0; i < d->exchanges; i++) {
            const double *m = d->matrices + i * d->height * d->size;
            exchange += m[a + c] * m[b + e] + m[a + e] * m[b + c];
        }
        weights.lanes[k] = d->charges[p] * d->charges[q + k] -
                           exchange * (a == b ? 1 : 2) * (c == e ? 0.5 : 1);
    }
    return weights;
}

/* For the energy gradient, add (ab|cd) times the two-particle density to moments[ab][0], and (r
 * ab|cd) times it to the rest of that row. r is the position vector. See gradient.py. */
void add_moments(const Tiles *t, int64_t start, int64_t stop, double cut, const Densities *d,
                 const double *radial, const double *tangential, const double *raised_beta,
                 double *moments)
{
    for (int64_t bra = start; bra < stop; bra++)
        for (int64_t ket = 0; ket < t->count; ket++) {
            double bound = exchange_bound(t, d, bra, ket);
            double weight = d->largest[bra] * d->largest[ket] + 4 * d->exchanges * bound * bound;
            int64_t length = series_length(t, bra, ket, weight, cut);
            if (!length) continue;
            length = length + 2 < t->terms ? length + 2 : t->terms; /* r raises the degree */
            const double *right = amplitudes_of(t, ket);
            const vec *q = (const vec *)(t->centres + ket * t->coordinates * TILE);
            for (int lane = 0; lane < TILE; lane++) {
                int64_t slot = bra * TILE + lane, left = (bra - start) * t->terms * TILE + lane;
                Row x = twice_cosines(t, bra, lane, ket);
                Row weights = pair_density(t, d, slot, ket * TILE);
                Row value = series(bra_of(t, bra, lane), right, t->beta, x, length);
                Row along = series(radial + left, right, t->beta, x, length);
                Row across = series(tangential + left + TILE, right + TILE, raised_beta, x, length - 1);
                double *out = moments + slot * (t->coordinates + 1);
                EACH(v) out[0] += sum_lanes(weights.vecs[v] * value.vecs[v]);
                for (int64_t i = 0; i < t->coordinates; i++) {
                    double p = t->centres[(bra * t->coordinates + i) * TILE + lane];
                    vec sum = {0};
                    EACH(v) {
                        vec tangent = q[i * VECS + v] - 0.5 * p * x.vecs[v];
                        sum += weights.vecs[v] * (p * along.vecs[v] + tangent * across.vecs[v]);
                    }
                    out[i + 1] += sum_lanes(sum);
                }
            }
        }
}
