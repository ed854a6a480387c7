"""CI vectors in other orbitals."""

import math
from itertools import pairwise

import numpy as np
from scipy.linalg.blas import drot

from ..strings import all_strings


def rotate(vectors: np.ndarray, n: int, u: np.ndarray) -> np.ndarray:
    """Return the same states (rows) in the orbitals q' = sum_p p u[p, q], for an orthogonal u.

    u is taken apart into rotations of neighbouring orbitals m and m + 1. Each of them mixes the
    determinants that hold only m with those that hold only m + 1, in order and without signs.
    """
    rotations, signs = _neighbour_rotations(u)
    strings = np.asfortranarray(all_strings(len(u), n))
    holds = [(strings == m).any(axis=1) for m in range(len(u))]
    partners = [(np.flatnonzero(a & ~b), np.flatnonzero(b & ~a)) for a, b in pairwise(holds)]
    vectors = np.array(vectors, dtype=float)
    for vector in vectors:
        for m, cos, sin in rotations:
            low, high = partners[m]
            if low.size:
                vector[low], vector[high] = drot(
                    vector.take(low), vector.take(high), cos, sin, overwrite_x=1, overwrite_y=1
                )
    for orbitals in strings.T:
        vectors *= signs[orbitals]
    return vectors


def _neighbour_rotations(u: np.ndarray) -> tuple[list[tuple[int, float, float]], np.ndarray]:
    """Return the Givens rotations (m, cos, sin) that make u diagonal, and its signs then."""
    u = np.array(u, dtype=float)
    rotations = []
    for column in range(len(u)):
        for m in reversed(range(column, len(u) - 1)):
            a, b = u[m : m + 2, column]
            if abs(b) > 1e-15:
                cos, sin = a / math.hypot(a, b), b / math.hypot(a, b)
                u[m : m + 2] = np.array([[cos, sin], [-sin, cos]]) @ u[m : m + 2]
                rotations.append((m, cos, sin))
    return rotations, np.sign(u.diagonal())
