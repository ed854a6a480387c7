"""Density matrices as the kernels read them, with the bounds that screen the quartets."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ...native import library
from .special import TILE
from .tiles import Tiles

type Matrix = np.ndarray | scipy.sparse.csr_array


class Charges:
    """The density matrix elements that J needs, for each slot of the tiles.

    `values` (density, slot) holds D_ab + D_ba, or D_aa, and `largest` (tile,) bounds them.
    """

    def __init__(self, tiles: Tiles, densities: Sequence[Matrix]) -> None:
        """Gather the density matrix elements that multiply each pair of primitives in a J build.

        `values` (density, pair) gets D_ab + D_ba, or D_aa, for the pairs in the order of `tiles`,
        and 0 for padding. `largest` gets their largest magnitude in each block of TILE pairs, for
        screening.
        """
        a, b = tiles.first, tiles.second
        weights = np.where(a == b, 0.5, 1) * tiles.used
        self.values = np.reshape([(d[a, b] + d[b, a]) * weights for d in densities], (-1, len(a)))
        self.largest = np.abs(self.values).max(axis=0, initial=0).reshape(-1, TILE).max(axis=1)


class Densities:
    """The rows of the density matrices that K needs for one chunk of bra tiles, with bounds."""

    def __init__(
        self, tiles: Tiles, task: tuple[int, int], charges: Charges, matrices: Sequence[Matrix]
    ) -> None:
        """Gather the rows of the density matrices that one thread's part of a K build reads.

        They are the rows of the basis functions in the bra pairs of blocks task[0] to task[1] of
        `tiles`. `matrices` are symmetric or antisymmetric. With the C kernels, `bounds`
        (block, size) gets their largest magnitudes, for screening.
        """
        slots, size = slice(task[0] * TILE, task[1] * TILE), matrices[0].shape[1] if matrices else 0
        self.functions, rows = np.unique(
            [tiles.first[slots], tiles.second[slots]], return_inverse=True
        )
        self.rows = np.ascontiguousarray(rows.reshape(2, -1).T, np.int64)  # (bra slot, a or b)
        self.charges, self.first_slot = charges, slots.start
        self.matrices = np.empty((len(matrices), len(self.functions), size))
        for part, matrix in zip(self.matrices, matrices):
            part[:] = dense(matrix[self.functions])
        self.bounds = np.zeros((task[1] - task[0], size))
        if matrices and library.compiled():
            library.call("density_bounds", self.for_c(), self.rows.size, self.bounds)

    def for_c(self) -> library.Struct:
        """Return the density matrix rows and their bounds as the struct `Densities` of series.c."""
        arrays = self.rows, self.charges.values, self.matrices, self.charges.largest, self.bounds
        words = [len(self.charges.values), *self.matrices.shape, self.first_slot]
        return library.Struct(*words, *arrays)


def dense(matrix: Matrix) -> np.ndarray:
    """Return a dense or sparse matrix as a dense array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
