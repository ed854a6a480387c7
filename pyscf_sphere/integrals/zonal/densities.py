"""Density matrices as the kernels read them, with the bounds that screen the quartets."""

import ctypes

import numpy as np

from ...native import library
from .special import TILE
from .tiles import Tiles


class Densities:
    def __init__(self, tiles: Tiles, for_j: np.ndarray, for_k: np.ndarray) -> None:
        """Each matrix of `for_k` is symmetric or antisymmetric."""
        self.multiplicity = np.where(tiles.first == tiles.second, 1.0, 2.0)
        self.charges = pair_charges(tiles, for_j)
        self.matrices = np.ascontiguousarray(for_k)
        self.largest = np.abs(self.charges).max(axis=0, initial=0).reshape(-1, TILE).max(axis=1)
        self.bounds = np.zeros((len(tiles), for_k.shape[-1]))
        if len(for_k) and library.compiled():
            library.call("density_bounds", tiles.for_c(), self.for_c(), self.bounds)

    def for_c(self) -> ctypes.Array:
        """The struct `Densities` of series.c."""
        arrays = self.charges, self.matrices, self.largest, self.bounds
        words = [self.matrices.shape[-1], len(self.charges), len(self.matrices)]
        return (ctypes.c_int64 * 7)(*words, *(array.ctypes.data for array in arrays))


def pair_charges(tiles: Tiles, densities: np.ndarray) -> np.ndarray:
    """D_ab + D_ba, or D_aa, as (density, slot)."""
    a, b = tiles.first, tiles.second
    charges = (densities[:, a, b] + densities[:, b, a]) * np.where(a == b, 0.5, 1) * tiles.used
    return np.ascontiguousarray(charges)
