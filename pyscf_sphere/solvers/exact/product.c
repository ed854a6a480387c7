/* An operator times a vector of determinants. product.py has the equation and the reference.
 *
 * Creating electrons in the inner strings permutes the lanes of SIMD vectors, which is slow. So it
 * is done once for a whole batch of blocks, into the arrays of intermediates.h. Creating electrons
 * in an outer string then only selects a row of those.
 */
#include <sched.h>

#include "intermediates.h"

#define ROWS 4 /* of the pair matrix, whose sums are kept in registers together */

/* A class of remainders: strings[g] to strings[g] + counts[g] in each group g, of which `inner` is
 * the inner one. Its pairs and its matrix start at these indices. `mixed_sign` is that of moving an
 * electron past the first string. */
typedef struct {
    int64_t strings[2], counts[2], pairs, pair_count, matrix, multiplicity, mixed_sign, inner;
} Block;

/* A pair is open for an outer string if none of its orbitals is occupied there. It then has a
 * fermionic sign, and a row of the intermediates. */
typedef struct {
    int32_t pair, row;
    double sign;
} OpenPair;

/* The lengths of the arrays of a Workspace, which suffice for any batch. */
typedef struct {
    int64_t rows, pairs, intermediates, parts, open_pairs, outer_strings;
} Lengths;

typedef struct {
    vec *rows, *amplitudes;                 /* of all intermediates, and of one outer string's pairs */
    Intermediate *intermediates, **by_part; /* by the part's index; NULL if the batch has none */
    OpenPair *open_pairs;                   /* of one outer string after another */
    int64_t *open_counts;                   /* how many each outer string has */
} Workspace;

/* Consecutive blocks with the same inner strings, from `first` up to `stop`. */
typedef struct {
    const Block *blocks, *end;
    const Group *inner, *outer;
    int64_t first, stop, intermediates;
} Batch;

/* The CI vector x, and the product y. All threads add to the one y, so each block of it has a lock,
 * found by its first string. Blocks may share one. */
typedef struct {
    const double *x;
    double *y;
    int64_t *locks, lock_count;
} Vectors;

/* Return the number of doubles that hold a Workspace. */
int64_t exact_workspace_size(const Lengths *n)
{
    return ((2 * n->rows + n->pairs) * TILE * sizeof(double) + n->intermediates * sizeof(Intermediate)
            + n->parts * sizeof(Intermediate *) + n->open_pairs * sizeof(OpenPair)
            + n->outer_strings * sizeof(int64_t)) / sizeof(double) + 1;
}

/* Divide `memory` among the arrays of a Workspace that has no intermediates yet. */
static Workspace workspace_in(double *memory, const Lengths *n)
{
    Workspace work = {.rows = (vec *)memory};
    work.amplitudes = work.rows + 2 * n->rows * VECTORS;
    work.intermediates = (Intermediate *)(work.amplitudes + n->pairs * VECTORS);
    work.open_pairs = (OpenPair *)(work.intermediates + n->intermediates);
    work.open_counts = (int64_t *)(work.open_pairs + n->open_pairs);
    work.by_part = (Intermediate **)(work.open_counts + n->outer_strings);
    for (int64_t i = 0; i < n->parts; i++) work.by_part[i] = NULL;
    return work;
}

/* Give a batch the intermediate of a part, over the class of this outer string. Return NULL in its
 * place if the Pauli principle forbids the part in every inner string: the sector may then lack
 * that class. */
static Intermediate *add_intermediate(Batch *batch, const Part *part, int64_t string, Intermediate *all)
{
    for (int64_t t = batch->first; t < batch->stop; t++) {
        int64_t created = t;
        if (!create(batch->inner, part, &created)) continue;
        Intermediate *d = all + batch->intermediates++;
        d->part = part;
        d->string = string - batch->outer->positions[string];
        d->count = batch->outer->class_sizes[string];
        d->first_row = d == all ? 0 : d[-1].first_row + d[-1].count;
        d->block_string = batch->blocks->inner ? d->string : created - batch->inner->positions[created];
        return d;
    }
    return NULL;
}

/* List the open pairs of each outer string of a batch, and the intermediates that they need. */
static void list_open_pairs(Batch *batch, const Part (*pairs)[2], Workspace work)
{
    int64_t g = !batch->blocks->inner; /* the outer group */
    OpenPair *open = work.open_pairs;
    for (const Block *block = batch->blocks; block < batch->end; block++)
        for (int64_t s = 0; s < block->counts[g]; s++) {
            const OpenPair *first = open;
            for (int64_t p = 0; p < block->pair_count; p++) {
                const Part *pair = pairs[block->pairs + p];
                int64_t string = block->strings[g] + s, sign = create(batch->outer, pair + g, &string);
                Intermediate **d = work.by_part + pair[!g].index;
                if (!*d && sign) *d = add_intermediate(batch, pair + !g, string, work.intermediates);
                if (!*d) continue;
                int is_mixed = pair[0].orbitals[0] >= 0 && pair[1].orbitals[0] >= 0;
                int64_t row = (*d)->first_row + string - (*d)->string;
                *open = (OpenPair){p, row, is_mixed ? block->mixed_sign * sign : sign};
                open += sign != 0;
            }
            *work.open_counts++ = open - first;
        }
    for (int64_t i = 0; i < batch->intermediates; i++) work.by_part[work.intermediates[i].part->index] = NULL;
}

/* Add the pair matrix times the amplitudes of one outer string's open pairs to their results. */
INLINE void multiply(const Block *block, const double *matrices, const OpenPair *open, int64_t count,
                     vec *restrict rows, vec *restrict amplitudes, int vectors)
{
    const double *matrix = matrices + block->matrix, multiplicity = block->multiplicity;
    const int64_t size = block->pair_count;
    for (int64_t j = 0; j < count; j++)
        for (int v = 0; v < vectors; v++)
            amplitudes[j * vectors + v] = open[j].sign * amplitudes_of(rows, open[j].row, vectors)[v];
    for (int64_t i = 0; i < count; i += ROWS) {
        const double *elements[ROWS];
        vec sums[ROWS][VECTORS] = {0};
        for (int r = 0; r < ROWS; r++) elements[r] = matrix + size * open[i + r < count ? i + r : i].pair;
        for (int64_t j = 0; j < count; j++)
            for (int r = 0; r < ROWS; r++)
                for (int v = 0; v < vectors; v++)
                    sums[r][v] += elements[r][open[j].pair] * amplitudes[j * vectors + v];
        for (int r = 0; r < ROWS && i + r < count; r++) {
            vec *results = results_of(rows, open[i + r].row, vectors);
            double factor = multiplicity * open[i + r].sign;
            for (int v = 0; v < vectors; v++) results[v] += factor * sums[r][v];
        }
    }
}

/* For the `width` inner strings of a batch from `first` on: gather from x, multiply, and add to y. */
INLINE void apply_tile(const Batch *batch, int64_t first, int64_t width, const double *matrices,
                       Workspace work, const Vectors *ci, int vectors)
{
    int g = !batch->blocks->inner, is_adjacent = g == 1; /* the second group numbers a row of x */
    for (int64_t i = 0; i < batch->intermediates; i++) {
        select_tile(work.intermediates + i, batch->inner, first, width);
        gather(work.intermediates + i, batch->outer, is_adjacent, ci->x, work.rows, vectors);
    }
    for (const Block *block = batch->blocks; block < batch->end; block++)
        for (int64_t s = 0; s < block->counts[g]; s++) {
            int64_t count = *work.open_counts++;
            multiply(block, matrices, work.open_pairs, count, work.rows, work.amplitudes, vectors);
            work.open_pairs += count;
        }
    for (int64_t i = 0; i < batch->intermediates; i++) {
        int64_t *lock = ci->locks + work.intermediates[i].block_string % ci->lock_count;
        while (__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE)) sched_yield();
        scatter(work.intermediates + i, batch->outer, is_adjacent, ci->y, work.rows, vectors);
        __atomic_store_n(lock, 0, __ATOMIC_RELEASE);
    }
}

/* Add the blocks' part of the product to y. Blocks with the same inner strings are consecutive. */
void exact_product(const Group *first, const Group *second, const Block *blocks, int64_t block_count,
                   const Part (*pairs)[2], const double *matrices, const Vectors *ci,
                   const Lengths *lengths, double *memory)
{
    Workspace work = workspace_in(memory, lengths);
    for (const Block *block = blocks, *end = blocks + block_count; block < end;) {
        int64_t g = block->inner;
        Batch batch = {.blocks = block, .inner = g ? second : first, .outer = g ? first : second,
                       .first = block->strings[g], .stop = block->strings[g] + block->counts[g]};
        while (block < end && block->inner == g && block->strings[g] == batch.first) block++;
        batch.end = block;
        list_open_pairs(&batch, pairs, work);
        for (int64_t t = batch.first; t < batch.stop; t += TILE) {
            int64_t width = batch.stop - t < TILE ? batch.stop - t : TILE;
            switch ((width + LANES - 1) / LANES) { /* a constant count keeps the sums in registers */
            case 1: apply_tile(&batch, t, width, matrices, work, ci, 1); break;
            case 2: apply_tile(&batch, t, width, matrices, work, ci, 2); break;
            case 3: apply_tile(&batch, t, width, matrices, work, ci, 3); break;
            default: apply_tile(&batch, t, width, matrices, work, ci, VECTORS);
            }
        }
    }
}
