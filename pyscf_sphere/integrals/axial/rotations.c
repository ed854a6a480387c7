/* The repulsion of two products (products.c). Their frames are turned about their poles until both
 * first axes lie along the great circle between them, which leaves a rotation through beta:
 *
 *     (ab|cd) = sum (S+ + S-) Re z_mj Re z'_m'j' + (S+ - S-) Im z_mj Im z'_m'j'
 *     S+-     = sum_n spectrum_mjn spectrum'_m'j'n d^n_(m, +-m')(beta) / 2
 *
 * Each step serves all the quartets of two tiles, so that its loops cost little at any degree. */
#include "tile.h"

typedef vec Block[LANES]; /* by ket, with the bras in the lanes */

typedef struct { Block re, im; } ComplexBlock;

typedef struct {
    Block x;                                                        /* cos beta */
    Block cos[2 * MAX_DEGREE + 1], sin[2 * MAX_DEGREE + 1];         /* powers, of half beta */
    Complex bra[MAX_DEGREE + 1][LANES], ket[MAX_DEGREE + 1][LANES]; /* the turns, by order */
} Rotation;

/* Return one lane of a vector in all lanes. */
INLINE vec spread(const vec *v, int lane) { return splat(((const double *)v)[lane]); }

/* Return one lane of a complex vector in all lanes. */
INLINE Complex lane_of(const Complex *u, int lane)
{
    return (Complex){spread(&u->re, lane), spread(&u->im, lane)};
}

/* Return v moved off zero by 1e-20. Where two poles meet any great circle will do, but there
 * must be one. */
INLINE vec never_zero(vec v) { return v + (vec)(((mask)v & INT64_MIN) | (mask)splat(1e-20)); }

/* Set the rotations between the frames of the bras and each ket. It uses the Cayley-Klein
 * parameters a and b, so that no angle is needed. */
static void relate_frames(Rotation *r, const Tile *bra, const Tile *ket)
{
    Complex p2 = bra->spinors[0], q2 = bra->spinors[1], a[LANES], b[LANES];
    EACH(i) {
        Complex p1 = lane_of(ket->spinors, i), q1 = lane_of(ket->spinors + 1, i);
        a[i] = plus(times(p1, conjugate(p2)), times(q1, conjugate(q2)));
        b[i] = minus(times(p1, q2), times(q1, p2));
        a[i].re = never_zero(a[i].re), b[i].re = never_zero(b[i].re);
        r->x[i] = 1 - 2 * norm(b[i]);
        r->cos[1][i] = root(norm(a[i])), r->sin[1][i] = root(norm(b[i]));
    }
    EACH(i) {
        Complex scale = scaled(a[i], 1 / (r->cos[1][i] * r->sin[1][i]));
        r->ket[1][i] = times(scale, b[i]), r->bra[1][i] = times(scale, (Complex){-b[i].re, b[i].im});
    }
    for (int k = 2; k <= degree_of(bra) + degree_of(ket); k++)
        EACH(i) {
            r->cos[k][i] = r->cos[k - 1][i] * r->cos[1][i];
            r->sin[k][i] = r->sin[k - 1][i] * r->sin[1][i];
        }
    for (int m = 2; m <= degree_of(bra); m++)
        EACH(i) r->bra[m][i] = times(r->bra[m - 1][i], r->bra[1][i]);
    for (int m = 2; m <= degree_of(ket); m++)
        EACH(i) r->ket[m][i] = times(r->ket[m - 1][i], r->ket[1][i]);
}

/* Set the ket's z in its rotated frame, as (function pair, mj). It is real for m = 0. */
static void turn_ket(const Rotation *r, const Tile *ket, ComplexBlock *turned)
{
    const Complex *z = ket->coefficients;
    for (int g = function_pairs(ket), degree = degree_of(ket); g--;)
        for (int m = 0; m <= degree; m++)
            for (int j = radial_count(degree, m); j--; z++, turned++) {
                if (!m) EACH(i) turned->re[i] = spread(&z->re, i);
                else EACH(i) {
                    Complex product = times(lane_of(z, i), r->ket[m][i]);
                    turned->re[i] = product.re, turned->im[i] = product.im;
                }
            }
}

/* Take one step down in n of Clenshaw's sum, which overwrites `next`. */
INLINE void clenshaw_step(const double step[3], const int sign, const Block x, vec bra,
                          const vec *ket, const Block now, Block next)
{
    EACH(i) {
        vec factor = step[0] * x[i];
        if (sign) factor += sign * step[1];
        next[i] = factor * now[i] + (bra * spread(ket, i) - next[i]);
    }
}

/* Set `even` to the sum of bra_n ket_n e_n / e_first (recurrence.py). The sign is that of B_n,
 * which may be 0. */
INLINE void sum_degrees(const double (*steps)[3], const int sign, const Block x, const vec *bra,
                        const vec *ket, int64_t first, int64_t length, Block even)
{
    Block odd;
    EACH(i) even[i] = odd[i] = splat(0);
    int64_t n = length - 1;
    if (n >= first && (n - first) % 2 == 0) {
        EACH(i) even[i] = bra[n] * spread(ket + n, i);
        n--;
    }
    for (; n > first; n -= 2) {
        clenshaw_step(steps[n], sign, x, bra[n], ket + n, even, odd);
        clenshaw_step(steps[n - 1], sign, x, bra[n - 1], ket + n - 1, odd, even);
    }
}

/* Set S+ + S- and S+ - S- between one term of the bra, of order m, and each term of the ket. */
static void couple(const Wigner *w, const Rotation *r, const vec *bra, int m, const Tile *ket,
                   int64_t length, ComplexBlock *coupling)
{
    const vec *spectrum = ket->spectra;
    for (int other = 0, degree = degree_of(ket); other <= degree; other++) {
        int64_t first = m > other ? m : other, sum = m + other, gap = 2 * first - sum;
        int64_t needed = ket->orders >> other & 1 ? length : 0;
        const double(*steps)[3] = w->steps + (m * w->orders + other) * w->terms;
        double start = steps[first][2], signed_start = (first - gap) & 1 ? -start : start;
        for (int j = radial_count(degree, other); j--; spectrum += w->terms, coupling++) {
            Block same, opposite;
            if (!m || !other) { /* then S+ = S- */
                sum_degrees(steps, 0, r->x, bra, spectrum, first, needed, same);
                EACH(i) coupling->re[i] = start * r->cos[gap][i] * r->sin[gap][i] * same[i];
                continue;
            }
            sum_degrees(steps, 1, r->x, bra, spectrum, first, needed, same);
            sum_degrees(steps, -1, r->x, bra, spectrum, first, needed, opposite);
            EACH(i) {
                same[i] *= signed_start / 2 * r->cos[sum][i] * r->sin[gap][i];
                opposite[i] *= start / 2 * r->cos[gap][i] * r->sin[sum][i];
                coupling->re[i] = same[i] + opposite[i], coupling->im[i] = same[i] - opposite[i];
            }
        }
    }
}

/* Sum the couplings of one term of the bra over the ket's z, for each function pair of the ket,
 * and rotate the sums back to the bra's own frame. */
static void contract_ket(const Rotation *r, int m, const Tile *ket, const ComplexBlock *z,
                         const ComplexBlock *coupling, ComplexBlock *half)
{
    int64_t count = term_count(degree_of(ket)), real = radial_count(degree_of(ket), 0);
    for (int g = function_pairs(ket); g--; z += count, half++) {
        Block re = {{0}}, im = {{0}};
        for (int64_t k = 0; k < count; k++) EACH(i) re[i] += z[k].re[i] * coupling[k].re[i];
        if (!m) {
            EACH(i) half->re[i] = re[i];
            continue;
        }
        for (int64_t k = real; k < count; k++) EACH(i) im[i] += z[k].im[i] * coupling[k].im[i];
        EACH(i) {
            Complex product = times((Complex){re[i], im[i]}, r->bra[m][i]);
            half->re[i] = product.re, half->im[i] = product.im;
        }
    }
}

/* Sum the results of contract_ket over the bra's z, and add the integrals to rows[cd][ab]. */
static void contract_bra(const Tile *bra, const Tile *ket, const ComplexBlock *half, vec *rows)
{
    int64_t count = term_count(degree_of(bra)), real = radial_count(degree_of(bra), 0);
    int64_t height = function_pairs(bra), width = function_pairs(ket);
    for (int64_t g = 0; g < width; g++, half++)
        for (int64_t f = 0; f < height; f++) {
            const Complex *z = bra->coefficients + f * count;
            Block sum = {{0}};
            for (int64_t j = 0; j < count; j++) EACH(i) sum[i] += z[j].re * half[j * width].re[i];
            for (int64_t j = real; j < count; j++) EACH(i) sum[i] += z[j].im * half[j * width].im[i];
            EACH(i) rows[ket->places[g][i] * height + f] += sum[i];
        }
}

/* Add all the integrals between two tiles to rows[cd][ab], with `length` terms in each series. */
static void add_quartets(const Wigner *w, Rotation *r, const Tile *bra, const Tile *ket,
                         int64_t length, vec *rows)
{
    int count = term_count(degree_of(ket)), width = function_pairs(ket), degree = degree_of(bra);
    ComplexBlock turned[width * count], coupling[count], half[term_count(degree) * width];
    relate_frames(r, bra, ket);
    turn_ket(r, ket, turned);
    for (int m = 0, j = 0; m <= degree; m++)
        for (int left = radial_count(degree, m); left--; j++) {
            int64_t needed = bra->orders >> m & 1 ? length : 0;
            couple(w, r, bra->spectra + j * w->terms, m, ket, needed, coupling);
            contract_ket(r, m, ket, turned, coupling, half + j * width);
        }
    contract_bra(bra, ket, half, rows);
}

/* Start loading a tile into the cache. The kets outgrow it, and are read in runs too short for
 * the processor to foresee. */
INLINE void prefetch(const Tile *tile, int64_t terms, int64_t length)
{
    for (const vec *v = &tile->spinors->re; v < tile->spectra; v += 8 / LANES) __builtin_prefetch(v);
    for (int j = term_count(degree_of(tile)); j--;)
        for (int64_t n = 0; n < length; n += 8 / LANES) __builtin_prefetch(tile->spectra + j * terms + n);
    __builtin_prefetch(tile->tails + length), __builtin_prefetch(tile->places);
}

/* Add the integrals of the bra tile with each ket tile that passes the cut-off; see tile.h. */
int add_repulsions(const Wigner *w, const Tile *bra, const Tile *kets, int64_t count, double cut,
                   vec *rows)
{
    Rotation r;
    EACH(i) r.cos[0][i] = r.sin[0][i] = splat(1);
    int added = 0;
    int64_t length = 0; /* like tiles follow one another, so the last length is a close guess */
    for (const Tile *ket = kets; ket < kets + count; ket++) {
        while (length < w->terms && bra->tails[length] * ket->tails[length] > cut) length++;
        while (length && bra->tails[length - 1] * ket->tails[length - 1] <= cut) length--;
        if (!length) continue;
        if (ket + 1 < kets + count) prefetch(ket + 1, w->terms, length);
        add_quartets(w, &r, bra, ket, length, rows);
        added = 1;
    }
    return added;
}
