/* The repulsion of two products (products.py), whose frames differ by a rotation with the
 * Cayley-Klein parameters a and b:
 *
 *     (ab|cd) = Re sum z_mj conj(z'_(+-m')j') sum_n spectrum_mjn spectrum'_m'j'n D^n_(m, +-m')(a, b)
 *
 * D^n is a monomial in a and b times a polynomial in x = |a|^2 - |b|^2, so no angle is needed. */
#include "../../native/simd.h"

#define TILE 8
#define MAX_DEGREE 12
#define MAX_TERMS 49 /* of (m, j) at that degree */
#define INLINE static inline __attribute__((always_inline))
#define AT(array, row) (*(const vec *)((array) + (row) * TILE))

typedef struct {
    int64_t degree, functions;
    const double *spinors;      /* (4, TILE) */
    const double *coefficients; /* (function, mj, 2, TILE) */
    const double *spectra;      /* (mj, n, TILE) */
    const int64_t *places;      /* (function, TILE) */
    const int64_t *orders;      /* (TILE + 1); bit m is set if that order occurs; the last has all */
    const double *tails;        /* (n, TILE), then the largest of each n */
} Tile;

typedef struct {
    const double *steps;
    int64_t orders, terms;
} Wigner;

typedef struct { vec re, im; } Complex;

INLINE Complex times(Complex u, Complex v)
{
    return (Complex){u.re * v.re - u.im * v.im, u.re * v.im + u.im * v.re};
}

INLINE Complex conjugate(Complex u) { return (Complex){u.re, -u.im}; }

INLINE int radial_count(int degree, int m) { return (degree - m) / 2 + 1; }

INLINE int term_count(int degree) { return (degree + 2) * (degree + 2) / 4; }

/* The sums over n for up to 2 x 2 radial functions and both signs of m'. The three counts are
 * constants once this is inlined, so that all stays in registers. */
INLINE void sum_degrees(const double *bra, const double *ket, int64_t terms, const double *steps,
                        vec x, int64_t first, int64_t length, const int rows, const int columns,
                        const int signs, vec sums[2][2][2])
{
    vec start = splat(steps[3 * first + 2]);
    vec d[2] = {start, start}, before[2] = {{0}}, total[2][2][2] = {{{{0}}}};
#pragma GCC unroll 2
    for (int64_t n = first; n < length; n++) {
        const double *step = steps + 3 * n;
        vec factor = step[0] * x + step[1];
        for (int s = 0; s < signs; s++) {
            for (int k = 0; k < columns; k++) {
                vec right = AT(ket, k * terms + n);
                for (int j = 0; j < rows; j++) { /* grouped so that most products are shared */
                    double left = bra[(j * terms + n) * TILE];
                    if (rows < signs) total[s][j][k] += d[s] * (left * right);
                    else total[s][j][k] += left * (d[s] * right);
                }
            }
            vec next = factor * d[s] - before[s];
            before[s] = d[s], d[s] = next, factor -= step[1] + step[1];
        }
    }
    for (int s = 0; s < signs; s++)
        for (int j = 0; j < rows; j++)
            for (int k = 0; k < columns; k++) sums[s][j][k] = total[s][j][k];
}

/* The monomial of D_(m, sign m'), from the powers of conj(a) and conj(b). */
INLINE Complex monomial(const Complex *a, const Complex *b, int m, int other, int minus)
{
    int gap = m > other ? m - other : other - m;
    Complex u = a[minus ? gap : m + other], v = b[minus ? m + other : gap];
    if (other > m) u = minus ? conjugate(u) : u, v = minus ? v : conjugate(v);
    Complex w = times(u, v);
    double factor = (m && other ? 0.5 : 1) * ((minus ? m : m > other ? gap : 0) % 2 ? -1 : 1);
    return (Complex){w.re * factor, w.im * factor};
}

/* One bra and LANES kets. */
typedef struct {
    const double *coefficients, *bra, *ket; /* the last two are spectra */
    int64_t functions, count, length;
    vec x;
    Complex a[2 * MAX_DEGREE + 1], b[2 * MAX_DEGREE + 1]; /* powers of their conjugates */
    Complex half[MAX_TERMS][4];                           /* the sum over all but the ket's z */
} Quartets;

INLINE void relate_frames(Quartets *q, const double *bra, const double *ket, int degree)
{
    Complex p1 = {splat(bra[0]), splat(bra[TILE])}, q1 = {splat(bra[2 * TILE]), splat(bra[3 * TILE])};
    Complex p2 = {AT(ket, 0), AT(ket, 1)}, q2 = {AT(ket, 2), AT(ket, 3)};
    Complex u = times(p1, conjugate(p2)), v = times(q1, conjugate(q2));
    q->a[0] = q->b[0] = (Complex){splat(1), splat(0)};
    q->a[1] = (Complex){u.re + v.re, u.im + v.im};
    u = times(q1, p2), v = times(p1, q2);
    q->b[1] = (Complex){u.re - v.re, u.im - v.im};
    q->x = 1 - 2 * (q->b[1].re * q->b[1].re + q->b[1].im * q->b[1].im);
    for (int k = 2; k <= degree; k++)
        q->a[k] = times(q->a[k - 1], q->a[1]), q->b[k] = times(q->b[k - 1], q->b[1]);
}

/* Add the terms of orders m and +-other, for the radial functions from j and from k on. */
INLINE void add_block(const Wigner *w, Quartets *q, int m, int other, int j, int k, const int rows,
                      const int columns, const int signs)
{
    vec sums[2][2][2];
    sum_degrees(q->bra + j * w->terms * TILE, q->ket + k * w->terms * TILE, w->terms,
                w->steps + (m * w->orders + other) * w->terms * 3, q->x, m > other ? m : other,
                q->length, rows, columns, signs, sums);
    Complex plus = monomial(q->a, q->b, m, other, 0), minus = monomial(q->a, q->b, m, other, 1);
    for (int i = 0; i < rows; i++)
        for (int l = 0; l < columns; l++) { /* half += z u + conj(z v) */
            Complex u = {plus.re * sums[0][i][l], plus.im * sums[0][i][l]}, even = u, odd = u;
            if (signs == 2) {
                Complex v = {minus.re * sums[1][i][l], minus.im * sums[1][i][l]};
                even = (Complex){u.re + v.re, u.im + v.im}, odd = (Complex){u.re - v.re, u.im - v.im};
            }
            for (int f = 0; f < q->functions; f++) {
                const double *z = q->coefficients + (f * q->count + j + i) * 2 * TILE;
                Complex *half = &q->half[k + l][f];
                half->re = half->re + z[0] * even.re - z[TILE] * even.im;
                half->im = half->im + z[0] * odd.im + z[TILE] * odd.re;
            }
        }
}

INLINE void add_orders(const Wigner *w, Quartets *q, int m, int other, int j, int k, int rows,
                       int columns, const int signs)
{
    for (int r = 0; r < rows; r += 2)
        for (int c = 0; c < columns; c += 2) {
#define ADD(height, width) add_block(w, q, m, other, j + r, k + c, height, width, signs)
            if (rows - r > 1) columns - c > 1 ? ADD(2, 2) : ADD(2, 1);
            else columns - c > 1 ? ADD(1, 2) : ADD(1, 1);
        }
}

static void couple(const Wigner *w, Quartets *q, const Tile *bra, int lane, const Tile *ket, int part)
{
    q->coefficients = bra->coefficients + lane;
    q->bra = bra->spectra + lane, q->ket = ket->spectra + part;
    q->functions = bra->functions, q->count = term_count(bra->degree);
    relate_frames(q, bra->spinors + lane, ket->spinors + part, bra->degree + ket->degree);
    for (int k = 0; k < term_count(ket->degree); k++)
        for (int f = 0; f < q->functions; f++) q->half[k][f] = (Complex){{0}, {0}};

    for (int m = 0, j = 0; m <= bra->degree; j += radial_count(bra->degree, m++))
        for (int other = 0, k = 0; other <= ket->degree; k += radial_count(ket->degree, other++)) {
            if (!(bra->orders[lane] >> m & ket->orders[TILE] >> other & 1)) continue;
            int rows = radial_count(bra->degree, m), columns = radial_count(ket->degree, other);
            if (m && other) add_orders(w, q, m, other, j, k, rows, columns, 2);
            else add_orders(w, q, m, other, j, k, rows, columns, 1);
        }
}

INLINE int64_t store(const Tile *bra, int lane, const Tile *ket, int part,
                     Complex half[MAX_TERMS][4], double scale, int64_t contracted, double *packed)
{
    int64_t stored = 0, count = term_count(ket->degree);
    for (int f = 0; f < bra->functions; f++) {
        int64_t ab = bra->places[f * TILE + lane];
        for (int g = 0; ab >= 0 && g < ket->functions; g++) {
            const double *z = ket->coefficients + g * count * 2 * TILE + part;
            vec value = {0};
            for (int k = 0; k < count; k++)
                value += half[k][f].re * AT(z, 2 * k) + half[k][f].im * AT(z, 2 * k + 1);
            value *= scale;
            for (int k = 0; k < LANES; k++) {
                int64_t cd = ket->places[g * TILE + part + k];
                if (cd < 0 || (bra == ket && cd > ab)) continue;
                int64_t row = ab > cd ? ab : cd;
                double *place = packed + row * (row - 1) / 2 + ab + cd;
                /* Two tiles meet once, so within one function pair they stand for both orders. */
                if (contracted) *place += value[k] * (ab == cd && bra != ket ? 2 : 1);
                else *place = value[k];
                stored++;
            }
        }
    }
    return stored;
}

/* Store (ab|cd) for a range of bra tiles and a range of ket tiles, but for all-s quartets. */
int64_t store_shells(const Tile *tiles, int64_t start, int64_t stop, int64_t ket_start,
                     int64_t ket_stop, const double *steps, int64_t orders, int64_t terms,
                     double cut, double scale, int64_t contracted, double *packed)
{
    Wigner wigner = {steps, orders, terms};
    Quartets q;
    int64_t stored = 0;
    for (const Tile *bra = tiles + start; bra < tiles + stop; bra++)
        for (const Tile *ket = tiles + ket_start; ket < tiles + ket_stop && ket <= bra; ket++) {
            if (bra->degree + ket->degree == 0) continue;
            const double *largest = ket->tails + terms * TILE;
            int64_t lengths[TILE] = {0};
            for (int64_t n = 0; n < terms && bra->tails[terms * TILE + n] * largest[n] > cut; n++)
#pragma GCC unroll 1
                for (int lane = 0; lane < TILE; lane++)
                    lengths[lane] += bra->tails[n * TILE + lane] * largest[n] > cut;
            for (int lane = 0; lane < TILE && (q.length = lengths[lane]); lane++) /* they descend */
                for (int part = 0; part < TILE; part += LANES) {
                    couple(&wigner, &q, bra, lane, ket, part);
                    stored += store(bra, lane, ket, part, q.half, scale, contracted, packed);
                }
        }
    return stored;
}
