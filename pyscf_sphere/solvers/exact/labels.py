"""The additive quantum numbers of a determinant, packed into one integer.

From the lowest bits up, a label holds the number of electrons of spin up, that of spin down, the
doubled weight in each plane, and the parity. The label of a determinant is the sum of its spin
orbitals' labels modulo 2^62, which leaves one bit to the parity.
"""

import numpy as np
from numpy.typing import ArrayLike

from .shells import Shells

COUNT_BITS = 11
WEIGHT_BITS = 39  # shared among the planes
PARITY_SHIFT = 2 * COUNT_BITS + WEIGHT_BITS
MASK = 2 ** (PARITY_SHIFT + 1) - 1


def pack(n_up: ArrayLike, n_down: ArrayLike, weights: ArrayLike, odd: ArrayLike) -> np.ndarray:
    """Return the electron counts, 2m of each plane (..., planes) and parity as one integer."""
    up, down, weights, odd = (np.asarray(x, dtype=np.int64) for x in (n_up, n_down, weights, odd))
    spatial = (weights << _weight_shifts(weights.shape[-1])).sum(axis=-1) + (odd << PARITY_SHIFT)
    return (up + (down << COUNT_BITS) + spatial) & MASK


def electrons(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of up and of down electrons from quantum numbers packed in integers."""
    return labels % 2**COUNT_BITS, (labels >> COUNT_BITS) % 2**COUNT_BITS


def spatial_part(labels: np.ndarray) -> np.ndarray:
    """Return the bits for Lz and parity of packed quantum numbers, without the electron counts."""
    return labels >> 2 * COUNT_BITS


def weights_and_parity(labels: np.ndarray, planes: int) -> tuple[np.ndarray, np.ndarray]:
    """Unpack 2Lz (count, planes) and the parity (1 if odd) from bit-packed quantum numbers."""
    half = 2 ** (WEIGHT_BITS // planes - 1)
    positive = (labels + pack(0, 0, np.full(planes, half), 0)) & MASK
    digits = (positive[:, None] >> _weight_shifts(planes)) % (2 * half)
    return digits - half, positive >> PARITY_SHIFT


def of_spin_orbitals(shells: Shells) -> np.ndarray:
    """Return each spin orbital's spin, 2m and parity packed in one integer, spin up first."""
    return pack([[1], [0]], [[0], [1]], shells.weights, shells.odd).ravel()


def find(known: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Look up packed quantum numbers, `labels`, in the array `known` of distinct ones.

    Returns the index of each, and whether it was found. If not, its index means nothing.
    """
    order = np.argsort(known)
    index = order[np.searchsorted(known, labels & MASK, sorter=order) % len(known)]
    return index, known[index] == labels & MASK


def _weight_shifts(planes: int) -> np.ndarray:
    """Return the bit offset of each rotation plane's 2m in bit-packed quantum numbers."""
    return 2 * COUNT_BITS + WEIGHT_BITS // planes * np.arange(planes)
