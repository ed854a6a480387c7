/* The wave function of trial.py, as kernels.py lays it out. Points are on the unit sphere. */
#ifndef SPHERE_TRIAL_H
#define SPHERE_TRIAL_H

#include "lanes.h"

#define DEGREE 8

typedef struct {
    double cusp, range, powers[DEGREE + 1], smoothing, inverse_amplitude;
} Radial;

/* What each orbital is: one s gaussian, one harmonic, or a combination of terms. */
enum { S_GAUSSIANS, HARMONICS, COMBINATIONS };

/* The Orbitals of determinants.py, for `count` electrons of one spin. */
typedef struct {
    int64_t kind, count, orbitals, gaussians, terms;
    const double *exponents, *centres; /* the centres of one determinant after another */
    const int64_t *gaussian, *harmonic;
    const double *coefficients; /* NULL if each term is an orbital */
} Orbitals;

/* The Minors of expansion.py. */
typedef struct {
    int64_t core, count, link_count;
    const int64_t *sizes, *links;
} Minors;

/* The Hamiltonian and all factors. `dims` is D + 1; the other integers count what they name. */
typedef struct {
    int64_t dims, electrons, up, antiperiodic, determinants, harmonics, external, sources;
    const double *radius, *weights;
    const int64_t *links;
    const double *steps, *eigenvalues;
    const Radial *pairs, *around;
    const double *charges, *positions, *potential, *one_body, *triples;
    int64_t pair_terms;
    const double *pair_series; /* b, and then the c_k of pair_series.py */
    Orbitals spins[2];
    const int64_t *pairs_of_strings; /* (determinants, 2) indices of minors; NULL but for a CI */
    Minors minors[2];
} Trial;

/* What a factor adds to log|ψ|, to its gradient (electrons, dims), to its Laplacian, and to V. */
typedef struct {
    vec log, *gradient, laplacian, potential;
} Sums;

/* `table` is (electrons, harmonics, 1 + dims): each value, then its gradient in space. */
void qmc_harmonics(const Trial *t, const vec *x, vec *table);
void qmc_add_pairs(const Trial *t, const vec *x, Sums *sums);
void qmc_add_external(const Trial *t, const vec *x, const vec *table, Sums *sums);
void qmc_add_triples(const Trial *t, const vec *x, Sums *sums, vec *scratch);
int64_t qmc_triples_scratch(const Trial *t);
/* This one sets the sums, so it comes first. It returns the sign. */
vec qmc_determinants(const Trial *t, const vec *x, const vec *table, Sums *sums, vec *scratch);
int64_t qmc_determinant_scratch(const Trial *t);
vec qmc_expansion(const Trial *t, const vec *x, const vec *table, Sums *sums, vec *scratch);
int64_t qmc_expansion_scratch(const Trial *t);

#endif
