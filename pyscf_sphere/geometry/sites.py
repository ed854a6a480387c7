"""The `sites` keyword: a count, an array of directions, text or a file."""

from typing import Any

import numpy as np

from .thomson import thomson


def resolve_sites(sites: Any, dim: int, *, verbose: int = 3) -> np.ndarray:
    """Unit vectors (m, dim+1)."""
    if isinstance(sites, int | np.integer):
        return thomson(int(sites), dim, verbose=verbose).sites
    points = np.array(sites, dtype=float)
    if points.ndim != 2 or points.shape[1] != dim + 1:
        raise ValueError(f"sites must have the shape (m, {dim + 1}), got {points.shape}")
    norms = np.linalg.norm(points, axis=1, keepdims=True)
    if not np.all(np.isfinite(norms) & (norms > 0)):
        raise ValueError("sites must be finite and not zero")
    return points / np.where(abs(norms - 1) < 1e-15, 1.0, norms)
