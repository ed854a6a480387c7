"""Vector algebra over the last axis, for the NumPy references of the kernels."""

import numpy as np


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the scalar products of two arrays of vectors (..., D+1), as (..., 1)."""
    return np.sum(a * b, axis=-1, keepdims=True)


def tangent(vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the part of each vector (..., D+1) that is tangent to the unit sphere at its point."""
    return vectors - dot(vectors, points) * points
