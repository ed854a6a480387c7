"""A basis on a grid that is fine enough for integrals linear in the products of its functions."""

from collections.abc import Iterator

import numpy as np

from ..basis import Basis, Harmonics
from ..geometry.sphere import tangent_frames
from .base import FREE_WORKSPACE, require_memory
from .coulomb import bandwidth
from .spectral.transform import Grid, grid_shape

BLOCK = 4_000_000  # values that are held at a time
STENCIL = {1: 2 / 3, -1: -2 / 3, 2: -1 / 12, -2: 1 / 12}  # of the first derivative


def product_degree(basis: Basis, error: float = 1e-12) -> int:
    """The degree past which the harmonics of a product of two functions are below the error."""
    if isinstance(basis, Harmonics):
        return int(2 * basis.lmax)
    return bandwidth(basis.primitives, error**2) + basis.antiperiodic


def affordable_grid(dim: int, degree: int, max_memory: float, purpose: str, rows: int = 0) -> Grid:
    """Exact up to twice the degree, with room for `rows` functions on it."""
    points = np.prod(grid_shape(dim, degree), dtype=float)
    doubles = (2 * dim + 4 + rows) * points + 2 * (dim - 1) * degree**3
    remedy = "Use softer functions, or s functions alone"
    require_memory(doubles, max(max_memory, FREE_WORKSPACE), f"The grid for {purpose}", remedy)
    return Grid(dim, degree)


def blocks(basis: Basis, count: int) -> Iterator[slice]:
    step = 1 + BLOCK // (basis.size * (basis.dim + 1))
    return (slice(start, start + step) for start in range(0, count, step))


def slopes(basis: Basis, points: np.ndarray) -> np.ndarray:
    """∇χ along the axes of `tangent_frames(points)`, as (D, size, npoints), to about 1e-11."""
    step = 2e-3 / (1 + product_degree(basis))
    result = np.zeros((basis.dim, basis.size, len(points)))
    for slope, axis in zip(result, tangent_frames(points).swapaxes(0, 1)):
        for multiple, weight in STENCIL.items():
            moved = np.cos(multiple * step) * points + np.sin(multiple * step) * axis
            values = basis.values(moved)
            if basis.antiperiodic:  # a point that crosses φ = π must not change sign
                turn = np.arctan2(*moved.T[::-1]) - np.arctan2(*points.T[::-1])
                values *= np.sign(np.cos(turn / 2))
            slope += weight / step * values
    return result


def with_gradients(
    basis: Basis, max_memory: float, purpose: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Points, their weights and ∇χ (D+1, size, npoints), a block at a time, for ∫ χ x ∇χ."""
    grid = affordable_grid(basis.dim, product_degree(basis) // 2 + 2, max_memory, purpose)
    for block in blocks(basis, len(grid.points)):
        points = grid.points[block]
        gradients = np.einsum("pkj,kap->jap", tangent_frames(points), slopes(basis, points))
        yield points, grid.weights[block], gradients
