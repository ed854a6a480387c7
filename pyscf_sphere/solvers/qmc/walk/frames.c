/* The orthogonal Ω that brings the points x Ω closest to a lattice. twins.py has the twin. */
#include "lanes.h"

typedef struct {
    int64_t n;
    const double *sites, *gains;
} Lattice;

INLINE void product(vec *out, const vec *a, const vec *b, const int64_t dims)
{
    vec result[MAX_DIMS * MAX_DIMS];
    FOR(p, dims) FOR(q, dims) {
        result[p * dims + q] = splat(0);
        FOR(c, dims) result[p * dims + q] += a[p * dims + c] * b[c * dims + q];
    }
    FOR(c, dims * dims) out[c] = result[c];
}

/* Turn by Newton's step towards the nearest sites. Returns Σ cosines from before the turn. */
INLINE vec turn(const Lattice *lattice, const vec *x, vec *frame, const int64_t dims)
{
    vec pull[MAX_DIMS * MAX_DIMS], step[MAX_DIMS * MAX_DIMS], score = {0};
    FOR(c, dims * dims) pull[c] = splat(0);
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
        FOR(p, dims) FOR(q, dims) pull[p * dims + q] += y[p] * nearest[q];
        score += best;
    }
    FOR(p, dims) FOR(q, dims)
        step[p * dims + q] = (double)(p == q) + lattice->gains[p * dims + q] * (pull[p * dims + q] - pull[q * dims + p]);
    product(frame, frame, step, dims);
    FOR(pass, 3) { /* Ω (3 − ΩᵀΩ) / 2 is nearer to orthogonal */
        FOR(p, dims) FOR(q, dims) {
            step[p * dims + q] = splat(1.5 * (p == q));
            FOR(c, dims) step[p * dims + q] -= frame[c * dims + p] * frame[c * dims + q] / 2;
        }
        product(frame, frame, step, dims);
    }
    return score;
}

INLINE void fit(const Lattice *lattice, const vec *x, const vec *anchors, int64_t anchor_count,
                const double *starts, int64_t start_count, int64_t rough, int64_t fine, vec *best,
                const int64_t dims)
{
    vec frame[MAX_DIMS * MAX_DIMS], record = splat(-INFINITY), score = record;
    FOR(c, dims * dims) best[c] = splat(0);
    FOR(a, anchor_count) FOR(s, start_count) {
        FOR(c, dims * dims) frame[c] = splat(starts[s * dims * dims + c]);
        product(frame, anchors + a * dims * dims, frame, dims);
        FOR(pass, rough) score = turn(lattice, x, frame, dims);
        FOR(c, dims * dims) best[c] = choose(score > record, frame[c], best[c]);
        record = choose(score > record, score, record);
    }
    FOR(pass, fine) turn(lattice, x, best, dims);
}

/* Each walker tries each of its `anchors` times each of the `starts`, and refines the best. */
int64_t qmc_fit_frames(const double *points, int64_t count, int64_t n, int64_t dims,
                       const double *sites, const double *gains, const double *anchors,
                       int64_t anchor_count, const double *starts, int64_t start_count,
                       int64_t rough, int64_t fine, double *frames)
{
    const Lattice lattice = {n, sites, gains};
    vec *x = allocate(n * dims + (anchor_count + 1) * dims * dims);
    if (!x) return 1;
    vec *best = x + n * dims, *own = best + dims * dims;
    for (int64_t first = 0; first < count; first += LANES) {
        load_rows(x, points, first, count, n * dims);
        load_rows(own, anchors, first, count, anchor_count * dims * dims);
        WITH_DIMS(dims, fit, &lattice, x, own, anchor_count, starts, start_count, rough, fine, best);
        store_rows(best, frames, first, count, dims * dims);
    }
    free(x);
    return 0;
}
