"""Quadrature grids for the one-electron integrals of any basis."""

from collections.abc import Iterator

import numpy as np

from ..basis import Basis
from ..geometry.sphere import tangent_frames
from .base import BLOCK, require_workspace, slices
from .spectral.transform import Grid, grid_size


def affordable_grid(dim: int, degree: int, max_memory: float, purpose: str, rows: int = 0) -> Grid:
    """Return the grid that is exact up to twice the degree, or raise MemoryError.

    The check of memory leaves room for `rows` functions on the grid.
    """
    doubles = (2 * dim + 4 + rows) * grid_size(dim, degree) + 2 * (dim - 1) * degree**3
    remedy = "Use softer functions, or s functions alone"
    require_workspace(doubles, max_memory, f"The grid for {purpose}", remedy)
    return Grid(dim, degree)


def blocks(basis: Basis, count: int) -> list[slice]:
    """Return slices of `count` points, so short that the basis's gradients fit in BLOCK."""
    return slices(count, 1 + BLOCK // (basis.size * (basis.dim + 1)))


def slopes(basis: Basis, points: np.ndarray) -> np.ndarray:
    """Return the gradients along the axes of `tangent_frames(points)`, as (D, size, npoints)."""
    return np.einsum("pkj,jap->kap", tangent_frames(points), basis.gradients(points))


def with_gradients(
    basis: Basis, max_memory: float, purpose: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the points, weights and gradients ∇χ (D+1, size, npoints) of a grid, block by block.

    The grid is exact for integrals of the form ∫ χ x ∇χ.
    """
    grid = affordable_grid(basis.dim, basis.bandwidth() // 2 + 2, max_memory, purpose)
    for block in blocks(basis, len(grid.points)):
        yield grid.points[block], grid.weights[block], basis.gradients(grid.points[block])
