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
    const double *tails;        /* (TILE + 1, n); the last row has the largest */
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

/* The sums over n for up to 2 x 2 radial functions. The counts are constants once inlined. */
INLINE void sum_degrees(const double *bra, const double *ket, int64_t terms, const double *steps,
                        vec x, int64_t first, int64_t length, const int rows, const int columns,
                        vec sums[2][2])
{
    vec d = splat(steps[3]), before = {0}, total[2][2] = {{{0}}};
    for (int64_t n = first; n < length; n++) {
        for (int k = 0; k < columns; k++) {
            vec weighted = d * AT(ket, k * terms + n);
            for (int j = 0; j < rows; j++) total[j][k] += bra[(j * terms + n) * TILE] * weighted;
        }
        vec next = (steps[4 * n] * x + steps[4 * n + 1]) * d - steps[4 * n + 2] * before;
        before = d, d = next;
    }
    for (int j = 0; j < rows; j++)
        for (int k = 0; k < columns; k++) sums[j][k] = total[j][k];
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

/* half[f][m'j'] for one bra (lane `lane`) and the kets from lane `part` on. */
static void couple(const Wigner *w, const Tile *bra, int lane, const Tile *ket, int part,
                   int64_t length, Complex half[4][MAX_TERMS])
{
    const double *s = bra->spinors + lane, *t = ket->spinors + part;
    Complex p = {splat(s[0]), splat(s[TILE])}, q = {splat(s[2 * TILE]), splat(s[3 * TILE])};
    Complex pk = {AT(t, 0), AT(t, 1)}, qk = {AT(t, 2), AT(t, 3)};
    Complex u = times(p, conjugate(pk)), v = times(q, conjugate(qk));
    Complex a[2 * MAX_DEGREE + 1], b[2 * MAX_DEGREE + 1];
    a[0] = b[0] = (Complex){splat(1), splat(0)};
    a[1] = (Complex){u.re + v.re, u.im + v.im};
    u = times(q, pk), v = times(p, qk);
    b[1] = (Complex){u.re - v.re, u.im - v.im};
    vec x = 1 - 2 * (b[1].re * b[1].re + b[1].im * b[1].im);
    for (int k = 2; k <= bra->degree + ket->degree; k++)
        a[k] = times(a[k - 1], a[1]), b[k] = times(b[k - 1], b[1]);

    int count = term_count(bra->degree);
    for (int f = 0; f < bra->functions; f++)
        for (int k = 0; k < term_count(ket->degree); k++) half[f][k] = (Complex){{0}, {0}};

    for (int m = 0, row = 0; m <= bra->degree; row += radial_count(bra->degree, m++))
    for (int other = 0, column = 0; other <= ket->degree; column += radial_count(ket->degree, other++))
    for (int minus = 0; minus <= (m && other); minus++) {
        const double *steps = w->steps + ((m * w->orders + other) * 2 + minus) * w->terms * 4;
        Complex phase = monomial(a, b, m, other, minus);
        int first = m > other ? m : other;
        for (int j = row, rows = radial_count(bra->degree, m); rows > 0; j += 2, rows -= 2)
        for (int k = column, columns = radial_count(ket->degree, other); columns > 0; k += 2, columns -= 2) {
            const double *left = bra->spectra + j * w->terms * TILE + lane;
            const double *right = ket->spectra + k * w->terms * TILE + part;
            vec sums[2][2];
#define SUM(r, c) sum_degrees(left, right, w->terms, steps, x, first, length, r, c, sums)
            if (rows > 1) columns > 1 ? SUM(2, 2) : SUM(2, 1);
            else columns > 1 ? SUM(1, 2) : SUM(1, 1);
            for (int f = 0; f < bra->functions; f++)
                for (int i = 0; i < 1 + (rows > 1); i++) {
                    const double *z = bra->coefficients + (f * count + j + i) * 2 * TILE + lane;
                    Complex turned = times((Complex){splat(z[0]), splat(z[TILE])}, phase);
                    if (minus) turned = conjugate(turned);
                    for (int l = 0; l < 1 + (columns > 1); l++) {
                        half[f][k + l].re += turned.re * sums[i][l];
                        half[f][k + l].im += turned.im * sums[i][l];
                    }
                }
        }
    }
}

INLINE int64_t store(const Tile *bra, int lane, const Tile *ket, int part,
                     Complex half[4][MAX_TERMS], double scale, int64_t contracted, double *packed)
{
    int64_t stored = 0, count = term_count(ket->degree);
    for (int f = 0; f < bra->functions; f++) {
        int64_t ab = bra->places[f * TILE + lane];
        for (int g = 0; ab >= 0 && g < ket->functions; g++) {
            const double *z = ket->coefficients + g * count * 2 * TILE + part;
            vec value = {0};
            for (int k = 0; k < count; k++)
                value += half[f][k].re * AT(z, 2 * k) + half[f][k].im * AT(z, 2 * k + 1);
            double *row = packed + ab * (ab + 1) / 2;
            for (int k = 0; k < LANES; k++) {
                int64_t cd = ket->places[g * TILE + part + k];
                if ((uint64_t)cd > (uint64_t)ab) continue; /* padding, too */
                row[cd] = scale * value[k] + (contracted ? row[cd] : 0);
                stored++;
            }
        }
    }
    return stored;
}

/* Store (ab|cd) for ab >= cd and the bra tiles from start to stop, but for all-s quartets. */
int64_t store_shells(const Tile *tiles, int64_t start, int64_t stop, const double *steps,
                     int64_t orders, int64_t terms, double cut, double scale, int64_t contracted,
                     double *packed)
{
    Wigner wigner = {steps, orders, terms};
    Complex half[4][MAX_TERMS];
    int64_t stored = 0;
    for (const Tile *bra = tiles + start; bra < tiles + stop; bra++)
        for (const Tile *ket = tiles; ket < tiles + stop; ket++)
            for (int lane = 0; lane < TILE && bra->degree + ket->degree; lane++) {
                const double *left = bra->tails + lane * terms, *right = ket->tails + TILE * terms;
                if (left[0] * right[0] <= cut) break; /* the lanes descend in size */
                int64_t length = 0;
                for (int64_t n = 0; n < terms; n++) length += left[n] * right[n] > cut;
                for (int part = 0; part < TILE; part += LANES) {
                    couple(&wigner, bra, lane, ket, part, length, half);
                    stored += store(bra, lane, ket, part, half, scale, contracted, packed);
                }
            }
    return stored;
}
