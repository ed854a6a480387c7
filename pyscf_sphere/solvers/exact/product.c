/* An operator times a vector of determinants. product.py has the equation and the reference. */
#include <stdlib.h>

#include "../../native/simd.h"

#define TILE 64           /* strings that are treated together, in the lanes of vectors */
#define STRIDE (TILE + 8) /* of a row of amplitudes; not a power of 2, which the cache dislikes */
#define ROWS 4            /* of the pair matrix, whose sums are kept in registers together */

/* One group of spin orbitals: the table of a+_p |string>, and each string's part of an address. */
typedef struct {
    int64_t orbitals;
    const int64_t *creation, *addresses;
} Group;

/* A class of remainders: strings[g] to strings[g] + counts[g] in each group g. Its pairs and its
 * matrix start at these indices. `mixed_sign` is that of moving an electron past the first string. */
typedef struct {
    int64_t strings[2], counts[2], pairs, pair_count, matrix, multiplicity, mixed_sign;
} Block;

/* The orbitals that a pair fills in each group, in the order of their creation, or -1 for none. */
typedef struct {
    int64_t orbitals[2][2];
} Pair;

/* For one pair, the signs and the addresses of the strings that it makes from those of a tile. */
typedef struct {
    double signs[TILE];
    int32_t addresses[TILE];
    int64_t is_contiguous; /* if so, addresses[k] = addresses[0] + k */
} Lanes;

/* A pair that is not blocked by the other group's string, with that string's address and sign. */
typedef struct {
    int64_t pair, address;
    double sign;
} Open;

/* Add up to two electrons to a string, and set its address. Return the sign, or 0 if an orbital is
 * occupied. That is as good as random, so no branch depends on it. */
INLINE int64_t create(const Group *group, int64_t string, const int64_t *orbitals, int64_t *address)
{
    int64_t sign = 1;
    for (int i = 0; i < 2 && orbitals[i] >= 0; i++) {
        int64_t entry = group->creation[string * group->orbitals + orbitals[i]];
        sign *= (entry > 0) - (entry < 0);
        string = llabs(entry) - (entry != 0);
    }
    *address = group->addresses[string];
    return sign;
}

/* Tabulate what adding electrons in `orbitals` does to `width` strings from `string` on. */
INLINE void fill_lanes(Lanes *lanes, const Group *group, int64_t string, int64_t width,
                       const int64_t *orbitals, int64_t factor)
{
    for (int64_t k = 0; k < width; k++) {
        int64_t address, sign = create(group, string + k, orbitals, &address);
        lanes->signs[k] = factor * sign;
        lanes->addresses[k] = k + (address - k) * (sign != 0);
    }
    for (int64_t k = width; k % LANES; k++) lanes->signs[k] = 0, lanes->addresses[k] = k;
}

/* Compute ROWS rows of matrix x amplitudes from row i on, for `vectors` vectors of lanes. */
INLINE void multiply(const double *matrix, int64_t size, const Open *open, int64_t count, int64_t i,
                     const double *amplitudes, double *products, int vectors)
{
    const double *rows[ROWS];
    vec sums[ROWS][2] = {0};
    for (int r = 0; r < ROWS; r++) rows[r] = matrix + size * open[i + r < count ? i + r : i].pair;
    for (int64_t j = 0; j < count; j++) {
        const vec *amplitude = (const vec *)(amplitudes + j * STRIDE);
        for (int r = 0; r < ROWS; r++)
            for (int v = 0; v < vectors; v++) sums[r][v] += rows[r][open[j].pair] * amplitude[v];
    }
    for (int r = 0; r < ROWS; r++)
        for (int v = 0; v < vectors; v++) ((vec *)(products + r * STRIDE))[v] = sums[r][v];
}

/* For one string of the outer group and a tile of the inner one: gather, multiply and scatter. */
INLINE void apply_tile(const double *matrix, int64_t size, const Open *open, int64_t count,
                       const Lanes *lanes, int64_t width, double factor, double *amplitudes,
                       const double *x, double *y)
{
    for (int64_t j = 0; j < count; j++) {
        const Lanes *own = lanes + open[j].pair;
        const double *row = x + open[j].address;
        for (int64_t k = 0; k < width; k += LANES) {
            vec gathered;
            if (own->is_contiguous)
                gathered = *(const vec *)(row + own->addresses[0] + k);
            else
                for (int lane = 0; lane < LANES; lane++) gathered[lane] = row[own->addresses[k + lane]];
            *(vec *)(amplitudes + j * STRIDE + k) = open[j].sign * *(vec *)(own->signs + k) * gathered;
        }
    }
    for (int64_t i = 0; i < count; i += ROWS) {
        double products[ROWS * STRIDE] __attribute__((aligned(64)));
        int64_t k = 0;
        for (; k + LANES < width; k += 2 * LANES)
            multiply(matrix, size, open, count, i, amplitudes + k, products + k, 2);
        if (k < width) multiply(matrix, size, open, count, i, amplitudes + k, products + k, 1);
        for (int64_t r = 0; r < ROWS && i + r < count; r++) {
            const Lanes *own = lanes + open[i + r].pair;
            double *row = y + open[i + r].address, sign = factor * open[i + r].sign;
            for (k = 0; k < width; k += LANES) {
                vec sum = sign * *(vec *)(own->signs + k) * *(vec *)(products + r * STRIDE + k);
                if (own->is_contiguous)
                    *(vec *)(row + own->addresses[0] + k) += sum;
                else
                    for (int lane = 0; lane < LANES; lane++) row[own->addresses[k + lane]] += sum[lane];
            }
        }
    }
}

/* Add the blocks' part of the product to y. Both x and y have TILE spare elements at their end:
 * a lane that Pauli's principle blocks adds zero to an address of its own, which saves a branch. */
void exact_product(const Group *first, const Group *second, const Block *blocks, int64_t block_count,
                   const Pair *all_pairs, const double *matrices, const double *x, double *y,
                   double *workspace)
{
    const Group *groups[2] = {first, second};
    for (const Block *block = blocks; block < blocks + block_count; block++) {
        const Pair *pairs = all_pairs + block->pairs;
        int64_t size = block->pair_count;
        double *amplitudes = workspace;
        Lanes *lanes = (Lanes *)(amplitudes + size * STRIDE);
        Open *open = (Open *)(lanes + size);
        /* The second group's addresses are adjacent, so it fills the lanes unless it is short. */
        int inner = block->counts[1] >= TILE / 2 || block->counts[1] >= block->counts[0];
        int outer = !inner;
        for (int64_t start = 0; start < block->counts[inner]; start += TILE) {
            int64_t width = block->counts[inner] - start < TILE ? block->counts[inner] - start : TILE;
            for (int64_t p = 0; p < size; p++) {
                int is_mixed = pairs[p].orbitals[0][0] >= 0 && pairs[p].orbitals[1][0] >= 0;
                fill_lanes(lanes + p, groups[inner], block->strings[inner] + start, width,
                           pairs[p].orbitals[inner], is_mixed ? block->mixed_sign : 1);
                lanes[p].is_contiguous = inner && pairs[p].orbitals[inner][0] < 0;
            }
            for (int64_t s = 0; s < block->counts[outer]; s++) {
                int64_t count = 0;
                for (int64_t p = 0; p < size; p++) {
                    open[count].pair = p;
                    int64_t sign = create(groups[outer], block->strings[outer] + s, pairs[p].orbitals[outer], &open[count].address);
                    open[count].sign = sign;
                    count += sign != 0;
                }
                apply_tile(matrices + block->matrix, size, open, count, lanes, width,
                           block->multiplicity, amplitudes, x, y);
            }
        }
    }
}
