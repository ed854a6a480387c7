/* Store the rows (ab|..) of a tile of products, and those of its images under the sites' symmetry:
 *
 *     (ab|cd) = sum T_aa' T_bb' T_cc' T_dd' (a'b'|c'd') */
#include <string.h>

#include "tile.h"

typedef double Turn[2][2]; /* T, from the functions of a shell's origin to its own */

/* Each table is (operation, shell), as images.py has it. */
typedef struct {
    int64_t order, shells;
    const int64_t *targets, *origins;
    const Turn *turns;
} Group;

/* What engine.py gives for each tile of bras. */
typedef struct {
    int64_t kets; /* how many tiles of them its rows need */
    int64_t shells[2][LANES];
    int64_t wanted[][LANES]; /* by operation */
} Plan;

typedef struct {
    int64_t size, contracted;
    const int64_t *offsets; /* each shell's first function */
    double *packed;
} Output;

/* A tile under one operation. */
typedef struct {
    const int64_t *origins;
    const Turn *turns;
    int64_t high[4][LANES], low[4][LANES]; /* a >= b by function pair; a is -1 if not wanted */
    int64_t highest;
    vec mixing[4][4]; /* T_aa' T_bb' */
} Image;

/* Set the pairs of functions that one operation takes a tile to, and the matrix that mixes them. */
static void find_image(const Tile *bra, const Plan *plan, const Group *group, int64_t operation,
                       const int64_t *offsets, double scale, Image *image)
{
    int width = shell_size(bra->l[1]);
    const int64_t *targets = group->targets + operation * group->shells;
    image->origins = group->origins + operation * group->shells;
    image->turns = group->turns + operation * group->shells;
    image->highest = -1;
    for (int lane = 0; lane < LANES; lane++) {
        int64_t A = targets[plan->shells[0][lane]], B = targets[plan->shells[1][lane]];
        for (int f = 0; f < function_pairs(bra); f++) {
            int64_t a = offsets[A] + f / width, b = offsets[B] + f % width;
            int64_t high = !plan->wanted[operation][lane] || (A == B && a < b) ? -1 : a > b ? a : b;
            image->high[f][lane] = high, image->low[f][lane] = a > b ? b : a;
            if (high > image->highest) image->highest = high;
            const double *left = image->turns[A][f / width], *right = image->turns[B][f % width];
            for (int g = 0; g < function_pairs(bra); g++)
                image->mixing[f][g][lane] = scale * left[g / width] * right[g % width];
        }
    }
}

/* Return one function of a transformed shell: a row of T times the shell's one or two values. */
INLINE vec turn(const double row[2], const int size, vec first, vec last)
{
    if (size == 1) return first;
    return row[0] * first + row[1] * last;
}

/* Transform the integrals with the ket shells C and D into lines[c][ab][d]. The counts are
 * constants once inlined. */
INLINE void turn_shells(const vec *rows, const Image *image, const Output *out, int64_t C, int64_t D,
                        const int height, const int cs, const int ds, vec *restrict lines)
{
    int64_t c0 = out->offsets[image->origins[C]], d0 = out->offsets[image->origins[D]];
    const vec *from[2][2];
    vec half[2], turned[2][2][4];
    for (int c = 0; c < cs; c++)
        for (int d = 0; d < ds; d++) from[c][d] = rows + pair(c0 + c, d0 + d) * height;
    for (int g = 0; g < height; g++)
        for (int c = 0; c < cs; c++) {
            for (int d = 0; d < ds; d++)
                half[d] = turn(image->turns[C][c], cs, from[0][d][g], from[cs - 1][d][g]);
            for (int d = 0; d < ds; d++)
                turned[c][d][g] = turn(image->turns[D][d], ds, half[0], half[ds - 1]);
        }
    for (int c = 0; c < cs; c++)
        for (int d = 0; d < ds; d++)
            for (int f = 0; f < height; f++) {
                vec sum = image->mixing[f][0] * turned[c][d][0];
                for (int g = 1; g < height; g++) sum += image->mixing[f][g] * turned[c][d][g];
                lines[(c * height + f) * out->size + out->offsets[D] + d] = sum;
            }
}

/* Transform the integrals with the ket shell C and each shell D <= C. */
INLINE void turn_lines(const vec *rows, const Image *image, const Output *out, int64_t C,
                       const int height, vec *lines)
{
#define IS_S(shell) (out->offsets[shell + 1] - out->offsets[shell] == 1)
#define TURN(cs, ds) turn_shells(rows, image, out, C, D, height, cs, ds, lines)
    for (int64_t D = 0; D <= C; D++)
        if (IS_S(C)) IS_S(D) ? TURN(1, 1) : TURN(1, 2);
        else IS_S(D) ? TURN(2, 1) : TURN(2, 2);
}

/* Store the integrals of one function c, for each ab >= cd. Only contracted shells add to what
 * is there. */
static void store_line(const vec *line, int height, const Image *image, const Output *out, int64_t c)
{
    for (int f = 0; f < height; f++)
        for (int lane = 0; lane < LANES; lane++) {
            int64_t a = image->high[f][lane], b = image->low[f][lane], count = (c < a ? c : b) + 1;
            if (c > a) continue;
            double *restrict to = out->packed + pair(pair(a, b), pair(c, 0));
            const double *from = (const double *)(line + f * out->size) + lane;
            for (int64_t d = 0; c + 2 < a && d < count; d += 8) __builtin_prefetch(to + 2 * count + d, 1);
            if (out->contracted) for (int64_t d = 0; d < count; d++) to[d] += from[d * LANES];
            else for (int64_t d = 0; d < count; d++) to[d] = from[d * LANES];
        }
}

/* Transform a tile's rows of integrals by one operation, and store them in the packed array. */
static void store_image(const vec *rows, int height, const Image *image, const Output *out, vec *lines)
{
    for (int64_t C = 0; out->offsets[C] <= image->highest; C++) {
        if (height == 1) turn_lines(rows, image, out, C, 1, lines);
        else if (height == 2) turn_lines(rows, image, out, C, 2, lines);
        else turn_lines(rows, image, out, C, 4, lines);
        for (int64_t first = out->offsets[C], c = first; c < out->offsets[C + 1]; c++)
            store_line(lines + (c - first) * height * out->size, height, image, out, c);
    }
}

/* Compute (ab|cd) for the pairs ab in `count` bra tiles, and store them and their copies under the
 * point group in the packed array. `work` has 4 (2 size + pairs + 1) vectors. */
void store_rows(const Tile *bras, const int64_t *plans, int64_t count, const Tile *kets,
                const Group *group, const Wigner *wigner, double cut, double scale,
                const Output *out, vec *work)
{
    vec *lines = work, *rows = lines + 8 * out->size + 4; /* the place -1 lies between them */
    Image image;
    for (const Tile *bra = bras; bra < bras + count; bra++, plans += 1 + (2 + group->order) * LANES) {
        const Plan *plan = (const Plan *)plans;
        int height = function_pairs(bra);
        memset(rows - height, 0, (pair(out->size, 0) + 1) * height * sizeof(vec));
        if (!add_repulsions(wigner, bra, kets, plan->kets, cut, rows)) continue;
        for (int64_t operation = 0; operation < group->order; operation++) {
            find_image(bra, plan, group, operation, out->offsets, scale, &image);
            store_image(rows, height, &image, out, lines);
        }
    }
}
