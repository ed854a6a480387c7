"""Repulsion integrals as products of blocks of factors, each cut at the degree that it needs."""

import numpy as np

from ...native import library
from ..base import packed_index
from ..unit_interaction import signed_product

PAIRS_PER_BLOCK = 384  # enough for a matrix product to run at full speed


class FactorBlock:
    """The factors B_K,ab of some pairs, with a bound on what each degree and those above add."""

    def __init__(self, index: np.ndarray, factors: np.ndarray, edges: np.ndarray) -> None:
        """Keep the density-fitting factors (harmonic, pair) of some pairs, and bound their tails.

        `index` has the lower-triangle index of each pair of basis functions, and the harmonics of
        degree n start at row edges[n]. `tails[n]` is set to the largest norm, over the pairs, of
        the factors from degree n on.
        """
        self.index, self.factors, self.edges = index, factors, edges
        spectrum = [np.einsum("kp,kp->p", rows, rows) for rows in np.split(factors, edges[1:-1])]
        self.tails = np.sqrt(np.cumsum(spectrum[::-1], axis=0).max(axis=1))[::-1]


def store_products(
    bra: FactorBlock,
    ket: FactorBlock,
    signs: np.ndarray,
    cut: float,
    scale: float,
    packed: np.ndarray,
) -> None:
    """Write scale × (ab|cd) between two blocks of function pairs into an 8-fold packed array.

    (ab|cd) = Σ_K signs_K B_K,ab B_K,cd, for the blocks' density-fitting factors B. The sum over
    harmonics K stops at the degree past which it changes by less than `cut`.
    """
    rows = bra.edges[np.count_nonzero(bra.tails * ket.tails > cut)]
    if rows == 0:
        return
    values = signed_product(bra.factors[:rows], signs[:rows], ket.factors[:rows])
    if library.compiled():
        library.call("store_block", values, *values.shape, bra.index, ket.index, scale, packed)
    else:
        packed[packed_index(bra.index[:, None], ket.index)] = scale * values
