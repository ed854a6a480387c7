"""Quadrature grids for the one-electron integrals of any basis."""

from collections.abc import Iterator

import numpy as np

from ..basis import Basis
from ..geometry.sphere import tangent_frames
from .base import BLOCK, require_workspace, slices
from .spectral.transform import Grid, grid_size


def affordable_grid(dim: int, degree: int, max_memory: float, purpose: str, rows: int = 0) -> Grid:
    """Return a quadrature grid on the D-sphere that is exact for polynomials up to 2 × `degree`.

    It raises MemoryError, naming the `purpose`, if the grid and the values of `rows` functions on
    it would not fit in `max_memory` MB.
    """
    doubles = (2 * dim + 4 + rows) * grid_size(dim, degree) + 2 * (dim - 1) * degree**3
    remedy = "Use softer functions, or s functions alone"
    require_workspace(doubles, max_memory, f"The grid for {purpose}", remedy)
    return Grid(dim, degree)


def blocks(basis: Basis, count: int) -> list[slice]:
    """Split `count` grid points into slices on which the basis's gradients take BLOCK floats."""
    return slices(count, 1 + BLOCK // (basis.size * (basis.dim + 1)))


def slopes(basis: Basis, points: np.ndarray) -> np.ndarray:
    """Return the basis functions' derivatives along D tangent axes at each point.

    The axes are those of `tangent_frames(points)`, and the result is (D, size, npoints).
    """
    return np.einsum("pkj,jap->kap", tangent_frames(points), basis.gradients(points))


def with_gradients(
    basis: Basis, max_memory: float, purpose: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield a quadrature grid in blocks: its points, its weights and the basis's gradients there.

    The gradients are (D+1, size, npoints). The grid resolves the product of a basis function, a
    coordinate and the gradient of another basis function.
    """
    grid = affordable_grid(basis.dim, basis.bandwidth() // 2 + 2, max_memory, purpose)
    for block in blocks(basis, len(grid.points)):
        yield grid.points[block], grid.weights[block], basis.gradients(grid.points[block])
