"""A basis on a grid that is fine enough for integrals linear in the products of its functions."""

from collections.abc import Iterator

import numpy as np

from ..basis import Basis
from ..geometry.sphere import tangent_frames
from .base import FREE_WORKSPACE, require_memory
from .spectral.transform import Grid, grid_size

BLOCK = 4_000_000  # values that are held at a time


def affordable_grid(dim: int, degree: int, max_memory: float, purpose: str, rows: int = 0) -> Grid:
    """Exact up to twice the degree, with room for `rows` functions on it."""
    doubles = (2 * dim + 4 + rows) * grid_size(dim, degree) + 2 * (dim - 1) * degree**3
    remedy = "Use softer functions, or s functions alone"
    require_memory(doubles, max(max_memory, FREE_WORKSPACE), f"The grid for {purpose}", remedy)
    return Grid(dim, degree)


def blocks(basis: Basis, count: int) -> Iterator[slice]:
    step = 1 + BLOCK // (basis.size * (basis.dim + 1))
    return (slice(start, start + step) for start in range(0, count, step))


def product_degree(basis: Basis, error: float) -> int:
    """Return `basis.bandwidth(error)`."""
    return basis.bandwidth(error)


def slopes(basis: Basis, points: np.ndarray) -> np.ndarray:
    """Return the gradients along the axes of `tangent_frames(points)`, as (D, size, npoints)."""
    return np.einsum("pkj,jap->kap", tangent_frames(points), basis.gradients(points))


def with_gradients(
    basis: Basis, max_memory: float, purpose: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Points, their weights and ∇χ (D+1, size, npoints), a block at a time, for ∫ χ x ∇χ."""
    grid = affordable_grid(basis.dim, basis.bandwidth() // 2 + 2, max_memory, purpose)
    for block in blocks(basis, len(grid.points)):
        yield grid.points[block], grid.weights[block], basis.gradients(grid.points[block])
