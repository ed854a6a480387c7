/* Many determinants over one set of orbitals, Ψ = Σ_k c_k D↑_k D↓_k. expansion.py has the reference.
 *
 * The core orbitals, which every determinant of a spin holds, are eliminated first. That leaves a
 * small matrix B, of the other electrons in the active orbitals, and each D is det P times a minor
 * of B (P as in elimination.h). The minors share their Laplace expansions, which need no division.
 * Running the same steps backwards gives G = ∂ log Ψ / ∂B, and from that the W of orbitals.h. So all
 * derivatives cost about twice the value, as in Filippi, Assaraf and Moroni, J. Chem. Phys. 144,
 * 194105 (2016). */
#include "elimination.h"
#include "orbitals.h"

#define PIVOT_THRESHOLD 2 /* a small pivot would make the minors cancel */

/* One spin's part of the work space. */
typedef struct {
    Electrons electrons;
    const Minors *tree;
    vec *a, *w;             /* (electrons, orbitals) each */
    vec *swaps, *column;    /* (electrons) each */
    vec *minors, *adjoints; /* every minor of the tree, and ∂ log Ψ / ∂ of it */
    vec *end;
} Spin;

/* Divide the work space from `scratch` on among the arrays of one spin. */
static Spin lay_out(const Trial *t, int64_t spin, const vec *x, const vec *table, vec *scratch)
{
    const Orbitals *o = t->spins + spin;
    const int64_t first = spin * t->up, n = o->count;
    Spin s = {{o, o->centres, x + first * t->dims, table + first * t->harmonics * (1 + t->dims),
               scratch}, t->minors + spin};
    s.a = scratch + orbital_scratch(o), s.w = s.a + n * o->orbitals;
    s.swaps = s.w + n * o->orbitals, s.column = s.swaps + n;
    s.minors = s.column + n, s.adjoints = s.minors + s.tree->count;
    s.end = s.adjoints + s.tree->count;
    return s;
}

/* The vectors of work space that qmc_expansion needs. */
int64_t qmc_expansion_scratch(const Trial *t)
{
    int64_t size = 0;
    FOR(spin, 2) {
        const Orbitals *o = t->spins + spin;
        size += orbital_scratch(o) + 2 * o->count * (o->orbitals + 1) + 2 * t->minors[spin].count;
    }
    return size;
}

/* Multiply `scale` by det P, and set the minors of each order from those of the order below. */
static void forward(const Trial *t, const Spin *s, Product *scale)
{
    const Orbitals *o = s->electrons.orbitals;
    const int64_t n = o->count, m = o->orbitals, core = s->tree->core, *link = s->tree->links;
    WITH_KIND(o, t->dims, orbital_values, t, &s->electrons, s->a);
    eliminate((Elimination){s->a, n, m, PIVOT_THRESHOLD, s->swaps, s->column, scale}, core);
    vec *minors = s->minors, *next = minors;
    *next++ = splat(1);
    for (int64_t order = 1; order <= n - core; order++) {
        const vec *row = s->a + (core + order - 1) * m;
        FOR(k, s->tree->sizes[order - 1]) {
            vec sum = {0}; /* the signs alternate, and the last term's is + */
            FOR(j, order) sum = row[link[0]] * minors[link[1]] - sum, link += 2;
            *next++ = sum;
        }
    }
}

/* Pass the adjoints down the tree, which sets G in the active rows and columns of W. */
static void backward(const Spin *s)
{
    const Orbitals *o = s->electrons.orbitals;
    const int64_t n = o->count, m = o->orbitals, core = s->tree->core;
    const int64_t *link = s->tree->links + 2 * s->tree->link_count;
    const vec *minors = s->minors, *next = s->adjoints + s->tree->count;
    memset(s->w, 0, n * m * sizeof(vec));
    for (int64_t order = n - core; order > 0; order--) {
        const vec *row = s->a + (core + order - 1) * m;
        vec *g = s->w + (core + order - 1) * m, *adjoints = s->adjoints;
        FOR(k, s->tree->sizes[order - 1]) {
            vec adjoint = *--next;
            FOR(j, order) {
                link -= 2;
                const int64_t orbital = link[0], parent = link[1];
                g[orbital] += adjoint * minors[parent], adjoints[parent] += adjoint * row[orbital];
                adjoint = -adjoint;
            }
        }
    }
}

/* Complete W from G. Its active rows are (−G (P⁻¹Q)ᵀ, G), and its core rows are (P⁻ᵀ, 0) plus
 * (−R P⁻¹)ᵀ times those. Then the electrons return to their order. */
static void restore_core(const Spin *s)
{
    const Orbitals *o = s->electrons.orbitals;
    const int64_t n = o->count, m = o->orbitals, core = s->tree->core;
    const vec *a = s->a;
    vec *w = s->w;
    FOR(i, core) FOR(p, core) w[i * m + p] = a[p * m + i];
    for (int64_t i = core; i < n && m > core; i++) {
        FOR(p, core) w[i * m + p] = -dot(w + i * m + core, a + p * m + core, m - core);
        FOR(j, core) {
            const vec factor = a[i * m + j];
            FOR(p, m) w[j * m + p] += factor * w[i * m + p];
        }
    }
    for (int64_t k = core - 1; k >= 0; k--) swap_lines(w, m, k, s->swaps[k], m, 1);
}

/* Set the sums to log|Ψ| with its gradient and Laplacian, and return the sign. */
vec qmc_expansion(const Trial *t, const vec *x, const vec *table, Sums *sums, vec *scratch)
{
    const Spin up = lay_out(t, 0, x, table, scratch), down = lay_out(t, 1, x, table, up.end);
    const Spin *spins[2] = {&up, &down};
    Product value = {splat(1), splat(0)};
    FOR(spin, 2) {
        forward(t, spins[spin], &value);
        memset(spins[spin]->adjoints, 0, spins[spin]->tree->count * sizeof(vec));
    }
    vec total = {0}, laplacian = {0};
    const int64_t *pair = t->pairs_of_strings;
    const double *weights = t->weights;
    for (int64_t k = 0; k < t->determinants;) { /* they are sorted by their string of spin up */
        const int64_t a = pair[2 * k];
        vec minor = up.minors[a], sum = {0};
        for (; k < t->determinants && pair[2 * k] == a; k++) {
            const int64_t b = pair[2 * k + 1];
            const double c = weights[k];
            sum += c * down.minors[b], down.adjoints[b] += c * minor;
        }
        up.adjoints[a] = sum, total += sum * minor;
    }
    const vec inverse = 1 / total;
    FOR(spin, 2) {
        const Spin *s = spins[spin];
        const Orbitals *o = s->electrons.orbitals;
        FOR(k, s->tree->count) s->adjoints[k] *= inverse;
        backward(s);
        restore_core(s);
        laplacian += WITH_KIND(o, t->dims, orbital_derivatives, t, &s->electrons, s->w, o->orbitals,
                               1, sums->gradient + spin * t->up * t->dims);
    }
    multiply(&value, total);
    sums->log = logarithm(value);
    sums->laplacian = laplacian - dot(sums->gradient, sums->gradient, t->electrons * t->dims);
    return signum(value.mantissa);
}
