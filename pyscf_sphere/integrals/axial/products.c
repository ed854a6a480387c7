/* Products of two primitives on the 2-sphere, in the harmonics whose pole is their centre P.
 *
 * With t = P.r, and w = sin(theta) exp(i phi) in a frame at P, a product of degree L = l_a + l_b is
 *
 *     chi_a chi_b = Re sum z_mj t^(L-m-2j) |w|^(2j) w^m exp(zeta (t - 1))
 *
 * The spectrum of a term is its part of each degree n, times sqrt|w_n| and recurrence.py's s_mn.
 * The bra's has the sign of w_n too. */
#include "tile.h"

#define ROUNDING 2e-15

/* What tiles.py gives for a tile. */
typedef struct {
    vec zeta, decay;
    Complex spinors[2];
    struct {
        vec weight, function; /* the first function of the shell */
        Complex tangent[3];   /* its own w, as a sum of t, w and conj(w) */
    } shells[2];
    vec used; /* 0 in a spare lane */
} Source;

typedef struct {
    int64_t terms, nodes;
    const double *cos, *sin;  /* (node) */
    const double *projectors; /* (m, n, node) */
    const double *scales;     /* (m, n) */
} Rule;

/* By the powers of w and conj(w); t makes up the degree. */
typedef Complex Polynomial[MAX_L + 1][MAX_L + 1];

/* Set the polynomials of a shell's two functions in the frame at P. They are the real and
 * imaginary parts of the l-th power of the shell's own w. */
static void angular_parts(int l, vec weight, const Complex tangent[3], Polynomial parts[2])
{
    Polynomial power;
    power[0][0] = (Complex){weight / sqrt(l ? M_PI : 2 * M_PI), splat(0)};
    for (int degree = 1; degree <= l; degree++)
        for (int i = degree; i >= 0; i--)
            for (int k = degree - i; k >= 0; k--) {
                Complex sum = i + k < degree ? times(tangent[0], power[i][k]) : (Complex){{0}, {0}};
                if (i) sum = plus(sum, times(tangent[1], power[i - 1][k]));
                if (k) sum = plus(sum, times(tangent[2], power[i][k - 1]));
                power[i][k] = sum;
            }
    for (int i = 0; i <= l; i++)
        for (int k = 0; i + k <= l; k++) {
            Complex mirrored = conjugate(power[k][i]);
            parts[0][i][k] = scaled(plus(power[i][k], mirrored), splat(0.5));
            parts[1][i][k] = times(minus(power[i][k], mirrored), (Complex){splat(0), splat(-0.5)});
        }
}

/* Return the coefficient of w^up conj(w)^down in the product of two polynomials. */
static Complex product_term(const int64_t l[2], Polynomial left, Polynomial right, int up, int down)
{
    Complex sum = {{0}, {0}};
    for (int i = 0; i <= up && i <= l[0]; i++)
        for (int k = 0; k <= down && i + k <= l[0]; k++)
            if (up - i + down - k <= l[1]) sum = plus(sum, times(left[i][k], right[up - i][down - k]));
    return sum;
}

/* Set the coefficients z_mj (see the top of this file) that expand each product of two functions
 * about its own centre. */
static void set_coefficients(Tile *tile, const Source *source)
{
    Polynomial parts[2][2];
    for (int s = 0; s < 2; s++)
        angular_parts(tile->l[s], source->shells[s].weight, source->shells[s].tangent, parts[s]);
    Complex *z = tile->coefficients;
    for (int f = 0; f < shell_size(tile->l[0]); f++)
        for (int g = 0; g < shell_size(tile->l[1]); g++)
            for (int m = 0; m <= degree_of(tile); m++)
                for (int j = 0; j < radial_count(degree_of(tile), m); j++)
                    *z++ = scaled(product_term(tile->l, parts[0][f], parts[1][g], m + j, j),
                                  source->decay * (m ? 2. : 1.));
}

/* Set the packed index of each pair of functions in a tile, or -1 where it is not needed. */
static void set_places(Tile *tile, const Source *source)
{
    vec first = source->shells[0].function, second = source->shells[1].function;
    mask *places = tile->places;
    for (int f = 0; f < shell_size(tile->l[0]); f++)
        for (int g = 0; g < shell_size(tile->l[1]); g++, places++)
            for (int lane = 0; lane < LANES; lane++) {
                int needed = source->used[lane] && (first[lane] != second[lane] || f >= g);
                (*places)[lane] = needed ? pair(first[lane] + f, second[lane] + g) : -1;
            }
}

/* Set spectrum[n] to the quadrature of values, from node `first` on, against each degree n of
 * order m. */
static void project(const Rule *rule, int m, const vec *values, int64_t first, vec *spectrum)
{
    for (int64_t n = 0; n < rule->terms; n += 4) { /* four sums at once, as each waits on itself */
        const double *rows[4];
        vec sums[4] = {{0}};
        for (int k = 0; k < 4; k++)
            rows[k] = rule->projectors + (m * rule->terms + (n + k) % rule->terms) * rule->nodes;
        for (int64_t node = first; node < rule->nodes; node++)
            for (int k = 0; k < 4; k++) sums[k] += rows[k][node] * values[node];
        for (int k = 0; k < 4 && n + k < rule->terms; k++) spectrum[n + k] = sums[k];
    }
}

/* Set the harmonic coefficients of each term of the products in a tile, the bounds on truncating
 * them, and the orders m that occur. The bounds take the norm of z over the function pairs, so they
 * hold for symmetry-equivalent products too. */
static void set_spectra(Tile *tile, const Source *source, const Rule *rule)
{
    int degree = degree_of(tile), count = term_count(degree);
    vec gaussian[rule->nodes], values[rule->nodes], bounds[rule->terms], sizes[MAX_DEGREE + 1] = {{0}};
    int64_t first = rule->nodes; /* the nodes ascend, and those before it are too far from P */
    for (int reached = 1; first && reached;) {
        vec exponent = source->zeta * (rule->cos[--first] - 1);
        reached = 0;
        for (int lane = 0; lane < LANES; lane++) {
            gaussian[first][lane] = exponent[lane] > -100 ? exp(exponent[lane]) : 0;
            reached |= exponent[lane] > -100;
        }
    }
    for (int64_t n = 0; n < rule->terms; n++) bounds[n] = splat(0);

    for (int m = 0, term = 0; m <= degree; m++)
        for (int j = 0; j < radial_count(degree, m); j++, term++) {
            for (int64_t node = first; node < rule->nodes; node++) {
                double radial = 1;
                for (int k = 0; k < degree; k++) radial *= k < m + 2 * j ? rule->sin[node] : rule->cos[node];
                values[node] = radial * gaussian[node];
            }
            vec *spectrum = tile->spectra + term * rule->terms, weight = {0}, tail = {0};
            project(rule, m, values, first, spectrum);
            for (int f = 0; f < function_pairs(tile); f++) weight += norm(tile->coefficients[f * count + term]);
            for (int64_t n = rule->terms - 1; n >= 0; n--) {
                tail += weight * spectrum[n] * spectrum[n];
                bounds[n] += root(tail), spectrum[n] *= rule->scales[m * rule->terms + n];
            }
            sizes[m] += root(tail);
        }

    for (int64_t n = 0; n < rule->terms; n++) {
        tile->tails[n] = 0;
        EACH(lane) if (bounds[n][lane] > tile->tails[n]) tile->tails[n] = bounds[n][lane];
    }
    for (int m = 0; m <= degree; m++)
        EACH(lane) tile->orders |= (sizes[m][lane] > ROUNDING * bounds[0][lane]) << m;
}

/* Expand the products of two primitives in `count` tiles in harmonics about their own centres. */
void expand_products(Tile *tiles, const Source *sources, int64_t count, const Rule *rule)
{
    for (int64_t k = 0; k < count; k++) {
        tiles[k].spinors[0] = sources[k].spinors[0], tiles[k].spinors[1] = sources[k].spinors[1];
        set_places(tiles + k, sources + k);
        set_coefficients(tiles + k, sources + k);
        set_spectra(tiles + k, sources + k, rule);
    }
}
