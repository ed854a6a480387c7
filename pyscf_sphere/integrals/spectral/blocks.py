"""Repulsion integrals as products of blocks of factors, each cut at the degree that it needs."""

import numpy as np

from ...native import library
from ..base import packed_index
from ..unit_interaction import signed_product

PAIRS_PER_BLOCK = 384  # enough for a matrix product to run at full speed


class FactorBlock:
    """The factors B_K,ab of some pairs, with a bound on what each degree and those above add."""

    def __init__(self, index: np.ndarray, factors: np.ndarray, edges: np.ndarray) -> None:
        """Keep the factors (K, pair) of the packed pairs `index`. Degree n starts at edges[n]."""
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
    """Put scale × (ab|cd) between two blocks in the 8-fold packed array, to within `cut`."""
    rows = bra.edges[np.count_nonzero(bra.tails * ket.tails > cut)]
    if rows == 0:
        return
    values = signed_product(bra.factors[:rows], signs[:rows], ket.factors[:rows])
    if library.compiled():
        library.call("store_block", values, *values.shape, bra.index, ket.index, scale, packed)
    else:
        packed[packed_index(bra.index[:, None], ket.index)] = scale * values
