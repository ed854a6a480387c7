"""Repulsion integrals as products of blocks of factors, each cut at the degree that it needs."""

import numpy as np

from ...native import library
from ..base import packed_index

BLOCK = 384


class FactorBlock:
    def __init__(self, index: np.ndarray, factors: np.ndarray, edges: np.ndarray) -> None:
        """Factors (K, pair) of the packed pairs `index`; degree n starts at row edges[n]."""
        self.index, self.factors, self.edges = index, factors, edges
        spectrum = [np.einsum("kp,kp->p", rows, rows) for rows in np.split(factors, edges[1:-1])]
        self.tails = np.sqrt(np.cumsum(spectrum[::-1], axis=0).max(axis=1))[::-1]


def store_products(
    bra: FactorBlock, ket: FactorBlock, cut: float, scale: float, packed: np.ndarray
) -> None:
    rows = bra.edges[np.count_nonzero(bra.tails * ket.tails > cut)]
    if rows == 0:
        return
    values = bra.factors[:rows].T @ ket.factors[:rows]
    if library.compiled():
        library.call("store_block", values, *values.shape, bra.index, ket.index, scale, packed)
    else:
        packed[packed_index(bra.index[:, None], ket.index)] = scale * values
