/* The body frame: the orthogonal Ω that brings the points x Ω closest to a lattice, by the iterative
 * closest point method. frames.py has the citations and the NumPy reference. */
#include "lanes.h"

#define ORTHOGONALISING_STEPS 3

typedef struct {
    int64_t n;
    const double *sites, *inverse_moments;
} Lattice;

/* out = a b for square matrices. out may be a or b. */
INLINE void product(vec *out, const vec *a, const vec *b, const int64_t dims)
{
    vec result[MAX_DIMS * MAX_DIMS];
    FOR(p, dims) FOR(q, dims) {
        result[p * dims + q] = splat(0);
        FOR(c, dims) result[p * dims + q] += a[p * dims + c] * b[c * dims + q];
    }
    FOR(c, dims * dims) out[c] = result[c];
}

/* Rotate the frame by one Newton step towards the nearest sites. Returns the score from before the
 * step: the sum of the cosines from each electron to its nearest site. */
INLINE vec newton_step(const Lattice *lattice, const vec *x, vec *frame, const int64_t dims)
{
    vec overlap[MAX_DIMS * MAX_DIMS], step[MAX_DIMS * MAX_DIMS], score = {0};
    FOR(c, dims * dims) overlap[c] = splat(0);
    FOR(i, lattice->n) {
        vec y[MAX_DIMS], nearest[MAX_DIMS], best = splat(-2);
        FOR(q, dims) {
            y[q] = nearest[q] = splat(0);
            FOR(c, dims) y[q] += x[i * dims + c] * frame[c * dims + q];
        }
        FOR(a, lattice->n) {
            const double *site = lattice->sites + a * dims;
            vec cosine = along(site, y, dims);
            mask closer = cosine > best;
            best = choose(closer, cosine, best);
            FOR(c, dims) nearest[c] = choose(closer, splat(site[c]), nearest[c]);
        }
        FOR(p, dims) FOR(q, dims) overlap[p * dims + q] += y[p] * nearest[q];
        score += best;
    }
    FOR(p, dims) FOR(q, dims)
        step[p * dims + q] = (double)(p == q) + lattice->inverse_moments[p * dims + q] *
                                                    (overlap[p * dims + q] - overlap[q * dims + p]);
    product(frame, frame, step, dims);
    FOR(pass, ORTHOGONALISING_STEPS) { /* Newton and Schulz: Ω (3 − ΩᵀΩ) / 2 is nearer to orthogonal */
        FOR(p, dims) FOR(q, dims) {
            step[p * dims + q] = splat(1.5 * (p == q));
            FOR(c, dims) step[p * dims + q] -= frame[c * dims + p] * frame[c * dims + q] / 2;
        }
        product(frame, frame, step, dims);
    }
    return score;
}

/* Take `screening` steps from every start, and `refining` more from the best, which ends in `best`. */
INLINE void fit(const Lattice *lattice, const vec *x, const vec *electron_axes,
                int64_t electron_count, const double *lattice_axes, int64_t lattice_count,
                int64_t screening, int64_t refining, vec *best, const int64_t dims)
{
    vec frame[MAX_DIMS * MAX_DIMS], best_score = splat(-INFINITY), score = best_score;
    FOR(c, dims * dims) best[c] = splat(0);
    FOR(a, electron_count) FOR(s, lattice_count) {
        FOR(c, dims * dims) frame[c] = splat(lattice_axes[s * dims * dims + c]);
        product(frame, electron_axes + a * dims * dims, frame, dims);
        FOR(pass, screening) score = newton_step(lattice, x, frame, dims);
        FOR(c, dims * dims) best[c] = choose(score > best_score, frame[c], best[c]);
        best_score = choose(score > best_score, score, best_score);
    }
    FOR(pass, refining) newton_step(lattice, x, best, dims);
}

/* Set the frames (count, dims, dims) of the points (count, n, dims). Each walker starts from each of
 * its `electron_axes` times each of the `lattice_axes`. Returns 1 if there is no memory. */
int64_t qmc_fit_frames(const double *points, int64_t count, int64_t n, int64_t dims,
                       const double *sites, const double *inverse_moments,
                       const double *electron_axes, int64_t electron_count,
                       const double *lattice_axes, int64_t lattice_count, int64_t screening,
                       int64_t refining, double *frames)
{
    const Lattice lattice = {n, sites, inverse_moments};
    vec *x = allocate(n * dims + (electron_count + 1) * dims * dims);
    if (!x) return 1;
    vec *best = x + n * dims, *own = best + dims * dims;
    for (int64_t first = 0; first < count; first += LANES) {
        load_rows(x, points, first, count, n * dims);
        load_rows(own, electron_axes, first, count, electron_count * dims * dims);
        WITH_DIMS(dims, fit, &lattice, x, own, electron_count, lattice_axes, lattice_count,
                  screening, refining, best);
        store_rows(best, frames, first, count, dims * dims);
    }
    free(x);
    return 0;
}
