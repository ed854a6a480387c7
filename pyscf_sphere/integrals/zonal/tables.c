/* The tables of the pairs for the series of series.h. special.py and tiles.py have the NumPy
 * references. */
#include <math.h>

#include "series.h"

/* Set table[tile][n][lane] to scale * factors[n] * I_(n+lambda)(zeta) / I_lambda(zeta). The
 * ratios of successive orders come from a continued fraction, which is stable downwards. */
void bessel_ratios(double *table, int64_t tiles, int64_t terms, int64_t dim, const double *zeta,
                   const double *scale, const double *factors)
{
    for (int64_t tile = 0; tile < tiles; tile++, zeta += TILE, scale += TILE) {
        double *rows = table + tile * terms * TILE, largest = 0;
        for (int lane = 0; lane < TILE; lane++) largest = zeta[lane] > largest ? zeta[lane] : largest;

        const vec *z = (const vec *)zeta;
        Row ratio = {0};
        for (int64_t n = (int64_t)sqrt((double)terms * terms + 40 * largest) + 16; n > 0; n--) {
            EACH(v) ratio.vecs[v] = z[v] / ((double)(2 * n + dim - 1) + z[v] * ratio.vecs[v]);
            if (n < terms) EACH(v) ((vec *)rows)[n * VECS + v] = ratio.vecs[v];
        }

        double product[TILE];
        for (int lane = 0; lane < TILE; lane++) product[lane] = scale[lane], rows[lane] = 1;
        for (int64_t n = 0; n < terms; n++)
            for (int lane = 0; lane < TILE; lane++) {
                double next = product[lane] * rows[n * TILE + lane];
                product[lane] = fabs(next) > 1e-100 ? next : 0; /* denormals are slow */
                rows[n * TILE + lane] = product[lane] * factors[n];
            }
    }
}

/* Set tails[tile][n] to the Schwarz bound on the repulsion series from degree n on: the root of the
 * sum of amplitude_k^2 / sigma_k over k >= n, at its largest among the pairs of the tile. */
void tile_tails(double *tails, int64_t tiles, int64_t terms, const double *amplitudes,
                const double *sigma)
{
    for (int64_t tile = 0; tile < tiles; tile++) {
        Row sum = {0};
        for (int64_t n = terms - 1; n >= 0; n--) {
            const vec *row = (const vec *)(amplitudes + (tile * terms + n) * TILE);
            double largest = 0, weight = 1 / sigma[n];
            EACH(v) sum.vecs[v] += row[v] * row[v] * weight;
            for (int lane = 0; lane < TILE; lane++)
                largest = sum.lanes[lane] > largest ? sum.lanes[lane] : largest;
            tails[tile * terms + n] = sqrt(largest);
        }
    }
}
