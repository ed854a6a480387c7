/* The three uses of the series, each for the bra tiles from start to stop. twins.py has the twins. */
#include <math.h>

#include "series.h"

static inline double larger(double a, double b) { return a > b ? a : b; }

/* Store (ab|cd) for ab >= cd. Only contracted shells need to add to what is there. */
int64_t store_repulsion(const Tiles *t, int64_t start, int64_t stop, double cut, double scale,
                        int64_t contracted, double *restrict packed)
{
    int64_t stored = 0;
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
                    stored += TILE;
                    continue;
                }
                for (int k = 0; k < TILE; k++) {
                    if ((uint64_t)columns[k] > (uint64_t)ab) continue; /* padding, too */
                    row[columns[k]] = values.lanes[k] + (contracted ? row[columns[k]] : 0);
                    stored++;
                }
            }
        }
    return stored;
}

/* The densities that J and K are built from. */
typedef struct {
    int64_t size, coulombs, exchanges;
    const double *charges;  /* (coulombs, slot): D_ab + D_ba, or D_aa */
    const double *matrices; /* (exchanges, size, size) */
    const double *largest;  /* (tile): of the charges */
    const double *bounds;   /* (tile, a): the largest |D_ac| with c in the tile */
} Densities;

void density_bounds(const Tiles *t, const Densities *d, double *restrict bounds)
{
    for (int64_t slot = 0; slot < t->count * TILE; slot++)
        for (int64_t i = 0; i < d->exchanges; i++) {
            const double *a = d->matrices + (i * d->size + t->first[slot]) * d->size;
            const double *b = d->matrices + (i * d->size + t->second[slot]) * d->size;
            double *row = bounds + slot / TILE * d->size;
            for (int64_t c = 0; c < d->size; c++)
                row[c] = larger(row[c], larger(fabs(a[c]), fabs(b[c])));
        }
}

static inline double exchange_bound(const Tiles *t, const Densities *d, int64_t bra, int64_t ket)
{
    const double *bounds = d->bounds + bra * d->size;
    double bound = 0;
    for (int64_t slot = ket * TILE; slot < (ket + 1) * TILE; slot++)
        bound = larger(bound, larger(bounds[t->first[slot]], bounds[t->second[slot]]));
    return bound;
}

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

static inline void add_exchange(const Tiles *t, int64_t size, const double *density, double *half,
                                int64_t p, int64_t q, Row values)
{
    int64_t a = t->first[p] * size, b = t->second[p] * size;
    for (int k = 0; k < TILE; k++) {
        int64_t c = t->first[q + k], d = t->second[q + k];
        double value = values.lanes[k] * (a == b ? 0.5 : 1) * (c == d ? 0.5 : 1);
        half[a + c] += value * density[b + d];
        half[a + d] += value * density[b + c];
        half[b + c] += value * density[a + d];
        half[b + d] += value * density[a + c];
    }
}

/* Add to J by slot, and to the half of K that the caller completes with its transpose. */
void add_coulomb_exchange(const Tiles *t, int64_t start, int64_t stop, double cut,
                          const Densities *d, double *potentials, double *halves)
{
    int64_t slots = t->count * TILE, square = d->size * d->size;
    for (int64_t bra = start; bra < stop; bra++)
        for (int64_t ket = 0; ket <= bra; ket++) {
            double bound = d->exchanges ? exchange_bound(t, d, bra, ket) : 0;
            double charge = larger(d->largest[bra], d->largest[ket]);
            int64_t length = series_length(t, bra, ket, larger(bound, charge), cut);
            int exchange = bound * t->tails[bra * t->terms] * t->tails[ket * t->terms] > cut;
            for (int lane = 0; length && lane < TILE; lane++) {
                int64_t p = bra * TILE + lane, q = ket * TILE;
                Row values = repulsions(t, bra, lane, ket, length);
                if (ket == bra) EACH(v) values.vecs[v] *= 0.5;
                for (int64_t i = 0; i < d->coulombs; i++)
                    add_coulomb(d->charges + i * slots, potentials + i * slots, p, q, values);
                for (int64_t i = 0; exchange && i < d->exchanges; i++)
                    add_exchange(t, d->size, d->matrices + i * square, halves + i * square, p, q,
                                 values);
            }
        }
}

/* The weight of (ab|cd) in the energy: Coulomb less exchange. */
static inline Row pair_density(const Tiles *t, const Densities *d, int64_t p, int64_t q)
{
    Row weights;
    int64_t a = t->first[p] * d->size, b = t->second[p] * d->size;
    for (int k = 0; k < TILE; k++) {
        int64_t c = t->first[q + k], e = t->second[q + k];
        double exchange = 0;
        for (int64_t i = 0; i < d->exchanges; i++) {
            const double *m = d->matrices + i * d->size * d->size;
            exchange += m[a + c] * m[b + e] + m[a + e] * m[b + c];
        }
        weights.lanes[k] = d->charges[p] * d->charges[q + k] -
                           exchange * (a == b ? 1 : 2) * (c == e ? 0.5 : 1);
    }
    return weights;
}

/* Add the weighted (ab|cd) to moments[slot][0], and (r ab|cd) to the rest. See gradient.py. */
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
                Row value = series(amplitudes_of(t, bra) + lane, right, t->beta, x, length);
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
