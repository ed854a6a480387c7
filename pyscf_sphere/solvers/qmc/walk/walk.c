/* The drift-diffusion step of VMC and DMC. All electrons move at once, along geodesics:
 *
 *     x′ = exp_x(τ̄ ∇log|ψ| + √τ η),    η normal in the tangent plane,  τ = time step / R²
 *     acceptance = min(1, |ψ(x′)|² G(x′ → x) / |ψ(x)|² G(x → x′))
 *     weight ×= exp(−time step × (mean E_L − E_T)),    if the move is accepted
 *
 * G is the gaussian density of a proposal; the Jacobian of the exponential map cancels. In DMC a move
 * across a node is rejected. See Reynolds, Ceperley, Alder and Lester, J. Chem. Phys. 77, 5593 (1982),
 * and for the limited drift Umrigar, Nightingale and Runge, J. Chem. Phys. 99, 2865 (1993).
 * metropolis.py is the NumPy reference.
 *
 * A walker is a row: its points, the gradient of log|ψ|, and then the four numbers below. */
#include "trial.h"

enum { LOG, SIGN, ENERGY, POTENTIAL, NUMBERS };
enum { WEIGHT, WEIGHTS, EXCESS, SQUARES, POTENTIALS, ACCEPTED, TALLIES };

#define LONGEST 4.0 /* the square of the longest arc, in radians */
#define SERIES_ORDER 22 /* of cos and sin, which reaches rounding error at that arc */

/* The vectors that hold the harmonics, with their gradients, at all electrons. */
static int64_t table_size(const Trial *t) { return t->electrons * t->harmonics * (1 + t->dims); }

/* The vectors of work space that `evaluate` needs. */
static int64_t scratch_size(const Trial *t)
{
    return table_size(t) + qmc_determinant_scratch(t) + qmc_triples_scratch(t);
}

/* Compute a walker's gradient, log|ψ|, sign, local energy and potential energy from its points. */
static void evaluate(const Trial *t, vec *walker, vec *table)
{
    const int64_t size = t->electrons * t->dims;
    Sums sums = {.gradient = memset(walker + size, 0, size * sizeof(vec))};
    vec *numbers = walker + 2 * size;
    if (t->determinants || t->external) qmc_harmonics(t, walker, table);
    numbers[SIGN] = t->determinants ? qmc_determinants(t, walker, table, &sums, table + table_size(t))
                                    : splat(1);
    qmc_add_pairs(t, walker, &sums);
    if (*t->triples) qmc_add_triples(t, walker, &sums, table + table_size(t));
    if (t->external) qmc_add_external(t, walker, table, &sums);
    FOR(i, t->electrons)
        WITH_DIMS(t->dims, flatten, sums.gradient + i * t->dims, walker + i * t->dims);
    vec curvature = sums.laplacian + dot(sums.gradient, sums.gradient, size);
    numbers[LOG] = sums.log, numbers[POTENTIAL] = sums.potential;
    numbers[ENERGY] = sums.potential - curvature / (2 * *t->radius * *t->radius);
}

/* Return τ̄. The drift τ̄ ∇log|ψ| tends to the length √(2τ) at a node, where the gradient diverges. */
INLINE vec drift_time(const vec *gradient, double tau, int64_t dims)
{
    vec steep = dot(gradient, gradient, dims) * (tau / 2);
    return tau / root(root(1 + steep * steep));
}

/* Move `old` to `new`, and set `back` to the tangents that lead back. Returns the sign that ψ
 * takes on from an antiperiodic boundary, or 0 if an arc is too long. */
INLINE vec propose(const Trial *t, const vec *old, const vec *noise, double tau, vec *new, vec *back,
                   const int64_t dims)
{
    vec sign = splat(1);
    FOR(i, t->electrons) {
        const vec *x = old + i * dims, *gradient = x + t->electrons * dims, *eta = noise + i * (dims - 1);
        /* The reflection that takes the last axis to ∓x makes η tangent, as in tangent_frames. */
        vec v[MAX_DIMS], *y = new + i * dims, time = drift_time(gradient, tau, dims);
        vec pole = x[dims - 1] + signum(x[dims - 1]), share = dot(eta, x, dims - 1) / magnitude(pole);
        FOR(c, dims - 1) v[c] = sqrt(tau) * (eta[c] - share * x[c]) + time * gradient[c];
        v[dims - 1] = time * gradient[dims - 1] - sqrt(tau) * share * pole;
        vec square = dot(v, v, dims), cosine = splat(1), sinc = splat(1);
        sign = choose(square < LONGEST, sign, splat(0));
        square = choose(square < LONGEST, square, splat(0));
#pragma GCC unroll 11
        for (int k = SERIES_ORDER; k > 0; k -= 2) {
            cosine = 1 - square * (1. / (k * (k - 1))) * cosine;
            sinc = 1 - square * (1. / (k * (k + 1))) * sinc;
        }
        FOR(c, dims) y[c] = cosine * x[c] + sinc * v[c];
        FOR(c, dims) back[i * dims + c] = square * sinc * x[c] - cosine * v[c];
        vec shrink = 1.5 - dot(y, y, dims) / 2; /* or rounding would pile up */
        FOR(c, dims) y[c] *= shrink;
        if (t->antiperiodic) {
            mask left = x[0] * magnitude(y[1]) + y[0] * magnitude(x[1]) < 0;
            sign = choose(left & ((x[1] < 0) ^ (y[1] < 0)), -sign, sign);
        }
    }
    return sign;
}

/* Return |η|² of the proposal that would lead back. */
INLINE vec reverse_noise(const Trial *t, const vec *gradient, const vec *back, double tau, const int64_t dims)
{
    vec sum = {0};
    FOR(i, t->electrons) {
        vec eta[MAX_DIMS] = {{0}}, time = drift_time(gradient + i * dims, tau, dims);
        FOR(c, dims) eta[c] = back[i * dims + c] - time * gradient[i * dims + c];
        sum += dot(eta, eta, dims);
    }
    return sum / tau;
}

/* Fill in walkers (count, width) from their points. Returns 1 if there is no memory, and else 0. */
int64_t qmc_evaluate(const Trial *t, double *walkers, int64_t count)
{
    const int64_t width = 2 * t->electrons * t->dims + NUMBERS;
    vec *walker = allocate(width + scratch_size(t));
    if (!walker) return 1;
    for (int64_t first = 0; first < count; first += LANES) {
        load_rows(walker, walkers, first, count, width);
        evaluate(t, walker, walker + width);
        store_rows(walker, walkers, first, count, width);
    }
    free(walker);
    return 0;
}

/* Propagate walkers through a block of steps, and write their tallies, as rows.py lists them.
 * `noise` is normal, (steps, count, electrons × D), and `uniform` is (steps, count). */
int64_t qmc_walk(const Trial *t, double *walkers, int64_t steps, int64_t count, const double *noise,
                 const double *uniform, double time_step, double reference, double cutoff,
                 int64_t branching, double *tallies)
{
    const int64_t size = t->electrons * t->dims, width = 2 * size + NUMBERS, normals = size - t->electrons;
    const double tau = time_step / (*t->radius * *t->radius);
    vec *old = allocate(2 * width + 2 * size + scratch_size(t));
    if (!old) return 1;
    vec *new = old + width, *back = new + width, *eta = back + size, *table = eta + size;
    const vec *was = old + 2 * size, *is = new + 2 * size;
    for (int64_t first = 0; first < count; first += LANES) {
        vec tally[TALLIES] = {splat(1)}, threshold;
        load_rows(old, walkers, first, count, width);
        FOR(k, steps) {
            load_rows(eta, noise + k * count * normals, first, count, normals);
            load_rows(&threshold, uniform + k * count, first, count, 1);
            vec sign = WITH_DIMS(t->dims, propose, t, old, eta, tau, new, back);
            evaluate(t, new, table);
            vec reverse = WITH_DIMS(t->dims, reverse_noise, t, new + size, back, tau);
            vec ratio = 2 * (is[LOG] - was[LOG]) + (dot(eta, eta, normals) - reverse) / 2;
            sign *= is[SIGN] * was[SIGN];
            if (!branching) sign = magnitude(sign);
            mask allowed = sign + 0 * (ratio + is[ENERGY]) > 0; /* not so unless both are finite */
            vec p = choose(allowed, exponential(choose(ratio < 0, ratio, splat(0))), splat(0));
            vec mean = (clip(was[ENERGY] - reference, cutoff) + clip(is[ENERGY] - reference, cutoff)) / 2;
            mask accept = threshold < p;
            FOR(c, width) old[c] = choose(accept, new[c], old[c]);
            /* No time passes for a walker that stays, so one that is stuck cannot multiply. */
            if (branching) tally[WEIGHT] *= exponential(choose(accept, -time_step * mean, splat(0)));
            vec weight = tally[WEIGHT], excess = was[ENERGY] - reference;
            tally[WEIGHTS] += weight, tally[EXCESS] += weight * excess;
            tally[SQUARES] += weight * excess * excess;
            tally[POTENTIALS] += was[POTENTIAL], tally[ACCEPTED] += p;
        }
        store_rows(old, walkers, first, count, width);
        store_rows(tally, tallies, first, count, TALLIES);
    }
    free(old);
    return 0;
}
