/* What the three kernels share. The Python files lay each struct out in 64-bit words. */
#ifndef SPHERE_TILE_H
#define SPHERE_TILE_H

#include "../../native/simd.h"

#define MAX_L 6
#define MAX_DEGREE (2 * MAX_L)
#define EACH(i) _Pragma("GCC unroll 8") for (int i = 0; i < LANES; i++)

typedef struct { vec re, im; } Complex;

/* LANES products of two primitives, whose l are the same in each lane. products.c fills its
 * arrays, which lie in this order. */
typedef struct {
    int64_t l[2];
    Complex *spinors;      /* (2): the frame at P */
    Complex *coefficients; /* z as (function pair, mj) */
    vec *spectra;          /* (mj, n) */
    double *tails;         /* (n): bounds the root of each self-repulsion from degree n on */
    mask *places;          /* (function pair): the packed index, or -1 if it is not needed */
    int64_t orders;        /* bit m is set if that order occurs, as few do on one centre */
} Tile;

typedef struct {
    int64_t orders, terms;
    const double (*steps)[3]; /* (m, m', n), as in recurrence.py */
} Wigner;

/* Return the index of an unordered pair in a packed lower triangle. */
INLINE int64_t pair(int64_t a, int64_t b)
{
    return a > b ? (a * (a + 1) >> 1) + b : (b * (b + 1) >> 1) + a;
}

/* Return l_a + l_b, the degree of the polynomial in a tile's products. */
INLINE int degree_of(const Tile *tile) { return tile->l[0] + tile->l[1]; }

/* Return the number of functions in a shell on the 2-sphere. */
INLINE int shell_size(int64_t l) { return l ? 2 : 1; }

/* Return the number of pairs of functions in each of a tile's products. */
INLINE int function_pairs(const Tile *tile) { return shell_size(tile->l[0]) * shell_size(tile->l[1]); }

/* Return the number of terms j of order m in a product of this degree. */
INLINE int radial_count(unsigned degree, unsigned m) { return (degree - m) / 2 + 1; }

/* Return the number of terms mj in a product of this degree. */
INLINE int term_count(unsigned degree) { return (degree + 2) * (degree + 2) / 4; }

/* Return u + v. */
INLINE Complex plus(Complex u, Complex v) { return (Complex){u.re + v.re, u.im + v.im}; }

/* Return u - v. */
INLINE Complex minus(Complex u, Complex v) { return (Complex){u.re - v.re, u.im - v.im}; }

/* Return u v. */
INLINE Complex times(Complex u, Complex v)
{
    return (Complex){u.re * v.re - u.im * v.im, u.re * v.im + u.im * v.re};
}

/* Return u times a real factor. */
INLINE Complex scaled(Complex u, vec factor) { return (Complex){u.re * factor, u.im * factor}; }

/* Return the complex conjugate of u. */
INLINE Complex conjugate(Complex u) { return (Complex){u.re, -u.im}; }

/* Return |u|^2. */
INLINE vec norm(Complex u) { return u.re * u.re + u.im * u.im; }

/* Add (ab|cd) to rows[cd][ab], with the bra's products in the lanes. Returns 0 if all are cut. */
int add_repulsions(const Wigner *wigner, const Tile *bra, const Tile *kets, int64_t count,
                   double cut, vec *rows);

#endif
