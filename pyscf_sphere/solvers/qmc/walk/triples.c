/* The three-body term U = (λ/2) Σ_i |N_i|², where N_i = Σ_j ξ d, d = x_i − x_j and ξ = (w + d²)⁻².
 * This is the squared-force form of Kwon, Ceperley and Martin, Phys. Rev. B 48, 12037 (1993).
 *
 * With T = ξ + 2ξ′ d dᵀ, S_i = Σ_j T, and P_i the projector on the tangents at x_i,
 *
 *     ∇_i U = λ Σ_j T (N_i − N_j)
 *     ∇_i² U = λ [Σ_j (N_i − N_j)·∇²(ξ d) + Σ_j |T P_i|² + |S_i P_i|²] */
#include "trial.h"

/* Add U, its gradient and its Laplacian to the sums. */
INLINE void add_triples(const Trial *t, const vec *restrict x, Sums *sums, vec *restrict scratch,
                        const int64_t dims)
{
    const int64_t n = t->electrons, width = dims + dims * dims; /* N_i, then S_i's lower half */
    const double strength = t->triples[0], dim = dims - 1;
    vec *inverses = scratch + n * width, *inverse = inverses, *restrict gradient = sums->gradient;
    vec laplacian = {0}, squares = {0}, d[MAX_DIMS] = {{0}};
    FOR(i, n) {
        vec own[MAX_DIMS * (MAX_DIMS + 1)];
        FOR(c, width) own[c] = splat(0);
        FOR(j, i) {
            FOR(c, dims) d[c] = x[i * dims + c] - x[j * dims + c];
            vec over = *inverse++ = 1 / (t->triples[1] + dot(d, d, dims)), xi = over * over;
            vec *other = scratch + j * width;
            FOR(c, dims) {
                own[c] += xi * d[c], other[c] -= xi * d[c];
                vec row = -4 * xi * over * d[c];
                FOR(e, c + 1) {
                    vec entry = row * d[e];
                    if (e == c) entry += xi;
                    own[(c + 1) * dims + e] += entry, other[(c + 1) * dims + e] += entry;
                }
            }
        }
        FOR(c, width) scratch[i * width + c] = own[c];
    }
    inverse = inverses;
    FOR(i, n) {
        const vec *own = scratch + i * width;
        vec own_gradient[MAX_DIMS], change[MAX_DIMS] = {{0}};
        FOR(c, dims) own_gradient[c] = splat(0);
        FOR(j, i) {
            FOR(c, dims) d[c] = x[i * dims + c] - x[j * dims + c], change[c] = own[c] - scratch[j * width + c];
            vec over = *inverse++, q = dot(d, d, dims), across = q * (1 - q / 4), shared = dot(change, d, dims);
            vec xi = over * over, slope = -4 * xi * over; /* 2ξ′ */
            laplacian += shared * (slope * ((2 - q) * dim + 4 - q - 12 * over * across) - dim * xi);
            laplacian += 2 * (dim * xi * xi + slope * (2 * xi + slope * q) * across);
            FOR(c, dims) {
                vec term = strength * xi * change[c] + strength * slope * shared * d[c];
                own_gradient[c] += term, gradient[j * dims + c] -= term;
            }
        }
        squares += dot(own, own, dims);
        FOR(c, dims) {
            vec normal = {0};
            FOR(e, dims) {
                vec entry = own[e < c ? (c + 1) * dims + e : (e + 1) * dims + c];
                laplacian += entry * entry, normal += entry * x[i * dims + e];
            }
            laplacian -= normal * normal, gradient[i * dims + c] += own_gradient[c];
        }
    }
    sums->log += strength / 2 * squares, sums->laplacian += strength * laplacian;
}

/* The vectors of work space: N_i and S_i of each electron, and 1 / (w + d²) of each pair. */
int64_t qmc_triples_scratch(const Trial *t) { return t->electrons * (t->dims * (1 + t->dims) + t->electrons / 2); }

void qmc_add_triples(const Trial *t, const vec *x, Sums *sums, vec *scratch)
{
    WITH_DIMS(t->dims, add_triples, t, x, sums, scratch);
}
