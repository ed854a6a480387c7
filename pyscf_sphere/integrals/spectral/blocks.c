/* Storing a block of repulsion integrals. blocks.py has the NumPy reference. */
#include <stdint.h>

/* Put scale * values (rows, columns) in the packed triangle, at the pairs bra[i] and ket[j].
 * Both indices ascend, and each pass writes along rows. */
void store_block(const double *values, int64_t rows, int64_t columns, const int64_t *bra,
                 const int64_t *ket, double scale, double *packed)
{
    for (int64_t i = 0; i < rows; i++) {
        double *row = packed + bra[i] * (bra[i] + 1) / 2;
        for (int64_t j = 0; j < columns && ket[j] <= bra[i]; j++)
            row[ket[j]] = scale * values[i * columns + j];
    }
    for (int64_t j = 0; j < columns; j++) {
        double *row = packed + ket[j] * (ket[j] + 1) / 2;
        for (int64_t i = 0; i < rows && bra[i] < ket[j]; i++)
            row[bra[i]] = scale * values[i * columns + j];
    }
}
